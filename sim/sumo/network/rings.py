"""A signal's phases as SUMO's NEMA controller takes them, and the settings that it lacks.

That controller always has two rings and two sides of the barrier, with one or two phases in each
of the four places. A place that a signal leaves empty repeats the phases of the other ring.
"""

from collections.abc import Iterator

from stopline.core import InputError, Notice, Phase, Scenario
from stopline.core.greens import separate_greens
from stopline.core.text import some

Side = tuple[list[Phase], list[Phase]]
"""The phases of each ring on one side of the barrier, in their order."""

_IN_A_PLACE = 2
_SAME_S = 1e-6
_OTHER_ENGINE = "Use the fast engine."


def sides_of(scenario: Scenario) -> tuple[Side, Side]:
    """Return both sides of the barrier. The first has the coordinated phases, if there are any."""
    rings = {
        barrier: [
            own
            for ring in sorted({phase.ring for phase in scenario.phases})
            if (own := [p for p in scenario.phases if (p.barrier, p.ring) == (barrier, ring)])
        ]
        for barrier in sorted({phase.barrier for phase in scenario.phases})
    }
    places = list(rings.values())
    if all(len(side) == 1 for side in places):
        places = _single_ring([phase for side in places for phase in side[0]], scenario)
    if len(places) != 2:
        what = f"rings that cross {len(places)} barriers in a cycle, and not 2"
        raise _refusal(what, _OTHER_ENGINE, f"phase.{places[-1][-1][-1].name}.barrier")
    for side in places:
        if len(side) > 2:
            raise _refusal("a third ring", _OTHER_ENGINE, f"phase.{side[2][0].name}.ring")
        for ring in side:
            if len(ring) > _IN_A_PLACE:
                what = "a third phase of one ring between two barriers"
                raise _refusal(what, _OTHER_ENGINE, f"phase.{ring[_IN_A_PLACE].name}.barrier")
    places.sort(key=lambda side: not any(p.name in scenario.coordinated for r in side for p in r))
    first, second = ((side[0], side[-1]) for side in places)
    return first, second


def check_controller(scenario: Scenario, *, has_lights: bool) -> None:
    """Refuse the settings that SUMO's controller lacks, naming every key that asks for one."""
    if not has_lights:
        raise _refusal("a signal that shows nobody a red", 'Set it to "fixed".', "control")
    if lacking := list(_lacking(scenario, sides_of(scenario))):
        keys: dict[str, list[str]] = {}
        for what, _, key in lacking:
            keys.setdefault(what, []).append(key)
        what = " or ".join(f"{what} ({some(own)})" for what, own in keys.items())
        advice = "; ".join(dict.fromkeys(fix for _, fix, _ in lacking))
        raise _refusal(what, f"Use the fast engine, or else {advice}.", lacking[0][2])


def controller_warnings(scenario: Scenario) -> Iterator[Notice]:
    """Yield the rules of SUMO's controller that differ from this signal's settings."""
    if scenario.control != "nema":
        return
    last = [ring[-1] for ring in _uncoordinated_rings(scenario)]
    found = []
    if names := [p.name for p in last if not p.dual_entry and p.recall == "none"]:
        found.append(f"gives dual entry to phases {some(names)}")
    if names := [p.name for p in last if p.simultaneous_gap_out and p.recall != "max"]:
        found.append(f"has no simultaneous gap-out for phases {some(names)}")
    overlaps = [
        each.name
        for each in scenario.approaches
        if len(each.phase + each.permitted_phase)
        > len(separate_greens(scenario.greens(each), scenario.cycle))
    ]
    if overlaps:
        found.append(f"shows a yellow and an all-red between the phases of {some(overlaps)}")
    if found:
        text = (
            f"SUMO's controller {', and '.join(found)}. It "
            "has no setting for that, so its greens can differ from those of the other engines."
        )
        yield Notice(text, "sumo-controller")


def _uncoordinated_rings(scenario: Scenario) -> list[list[Phase]]:
    """List the places in which a ring runs beside another, and has no coordinated phase."""
    paired = (ring for side in sides_of(scenario) if side[0] != side[1] for ring in side)
    return [ring for ring in paired if not any(p.name in scenario.coordinated for p in ring)]


def _single_ring(phases: list[Phase], scenario: Scenario) -> list[list[list[Phase]]]:
    """Put a barrier after the coordinated phase of a single ring, and another half-way round."""
    if not 2 <= len(phases) <= 2 * _IN_A_PLACE:
        what = f"a single ring of {len(phases)} phases, and not 2 to 4"
        raise _refusal(what, _OTHER_ENGINE, "phase")
    half = len(phases) // 2
    last = next((at for at, p in enumerate(phases) if p.name in scenario.coordinated), half - 1)
    first = (last + 1 - half) % len(phases)
    turned = phases[first:] + phases[:first]
    return [[turned[:half]], [turned[half:]]]


def _lacking(scenario: Scenario, sides: tuple[Side, Side]) -> Iterator[tuple[str, str, str]]:
    """Yield each thing that SUMO cannot do, with the way to do without it, and its key."""
    idle = [ring for ring in sides[0] if not any(p.name in scenario.coordinated for p in ring)]
    if scenario.coordinated and idle:
        fix = f"coordinate phase {idle[0][-1].name} too"
        yield "a ring without a coordinated phase", fix, "coordinated"
    leading = [ring[0] for ring in _uncoordinated_rings(scenario) if len(ring) > 1]
    for phase in scenario.phases:
        key = f"phase.{phase.name}"
        if phase.min_gap is not None and phase.min_gap < phase.passage:
            yield "gap reduction", "remove min_gap", f"{key}.min_gap"
        if phase.pedestrians:
            yield "pedestrian calls", "set pedestrians to 0", f"{key}.pedestrians"
        if phase.dual_entry and phase.recall == "none" and phase in leading:
            what = "dual entry on the first of two phases"
            yield what, "set that dual_entry to false", f"{key}.dual_entry"
        if _maximum_can_end(scenario, phase):
            what = "a maximum green beside the force-off"
            yield what, "set inhibit_max to true", f"{key}.max_green"


def _maximum_can_end(scenario: Scenario, phase: Phase) -> bool:
    """Return True if a coordinated signal's phase could reach its maximum before its force-off."""
    if not scenario.coordinated or phase.name in scenario.coordinated or phase.inhibit_max:
        return False
    span = scenario.spans[phase.name]
    longest = span.end - span.start
    if scenario.force_off == "fixed":  # it may start as soon as the coordinated phases end
        longest = (span.end - scenario.spans[scenario.coordinated[0]].end) % scenario.cycle
    return phase.max_green is not None and phase.max_green < longest - phase.clearance - _SAME_S


def _refusal(what: str, fix: str, key: str) -> InputError:
    return InputError(
        f"SUMO's controller has no setting for {what}.", fix, key=key, code="unsupported"
    )
