"""Find when a signal's first barrier starts on the network's clock."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from stopline.core import InputError, Scenario
from stopline.core.notices import Notice
from stopline.core.text import listing
from stopline.importers.utdf.plan import first_part, phase_columns, phase_name
from stopline.importers.utdf.records import Records

_POINTS = (
    "last start of green",
    "first start of yellow",
    "first end of all-red",
    "first start of green",
    "first start of flashing don't walk",
)
"""The points of the reference phases to which an Offset can refer, by `Referenced To`."""
_LAST_GREEN, _YELLOW, _END, _FIRST_GREEN, _WALK_END = range(len(_POINTS))
_BEFORE_END = {_END: (), _YELLOW: ("Yellow", "AllRed"), _WALK_END: ("Yellow", "AllRed", "DontWalk")}
_USUAL_REFERENCE = 206  # phases 2 and 6
_AGREES_S = 0.5


def read_offset(
    scenario: Scenario, timing: Records, phases: Records, warnings: list[Notice]
) -> tuple[float, str]:
    """Return the offset in s, and a comment on where it comes from.

    The phases' Start times are on the network's clock already, so they decide. The plan's Offset
    is a check on them, and stands in where they are blank.
    """
    cycle, meant, words = scenario.cycle, list[float](), ""
    with suppress(InputError):
        meant, words = _offsets_meant(scenario, timing, phases)
    offset = _from_start_times(scenario, phases)
    if offset is None and meant:
        return round(meant[0] % cycle, 3), f"s: {words}"
    if offset is None:
        text = "Its offset is taken as 0, as it has no Start times and no Offset that can be used."
        warnings.append(Notice(text, "offset-assumed"))
        return 0.0, "s, assumed"
    if meant:
        miss = min(abs((each - offset + cycle / 2) % cycle - cycle / 2) for each in meant)
        if miss <= _AGREES_S:
            return offset, f"s: {words}"
        text = (
            f"Its Start times are used, but are {miss:.1f} s from its plan: {words}. To use the "
            "Offset, delete its Start and End lines."
        )
        warnings.append(Notice(text, "offsets-disagree", size=miss, brief=f"{miss:.1f} s"))
    return offset, "s: from Start in [Phases]"


def reference_phases(code: int | None) -> list[str]:
    """Name the one or two phases in a `Reference Phase`, in which 206 stands for 2 and 6."""
    return [str(number) for number in divmod(code or _USUAL_REFERENCE, 100) if number]


def with_exact_cycle(scenario: Scenario, timing: Records) -> Scenario:
    """Give the last phases what rounding took from the cycle, as the offset would drift without."""
    lack = round(timing.needed("Cycle Length") - scenario.cycle, 6)
    if not lack:
        return scenario
    end = min(scenario.cycle, scenario.cycle + lack)
    last = {(each.barrier, each.ring): each for each in scenario.phases}.values()
    splits = {
        each.name: round(scenario.cycle + lack - span.start, 3)
        for each in last
        if (span := scenario.spans[each.name]).end >= end - 1e-6
    }
    phases = (
        replace(each, split=splits[each.name], loss=min(each.loss, splits[each.name]))
        if each.name in splits
        else each
        for each in scenario.phases
    )
    return replace(scenario, phases=tuple(phases))


def phase_start(scenario: Scenario, name: str) -> float:
    """Return when one of the file's phases starts, in s after the first barrier."""
    return scenario.spans.get(first_part(name), scenario.spans[name]).start


def running_columns(scenario: Scenario, phases: Records) -> dict[str, str]:
    """Map the name of each phase that runs to its column in [Phases]."""
    named = {phase_name(column): column for column in phase_columns(phases)}
    return {name: column for name, column in named.items() if name in scenario.spans}


def states_times(phases: Records, columns: Iterable[str]) -> bool:
    """Tell whether there is a Start or an End. Some programs write zeros for unknown times."""
    return any(phases.number(record, each) for each in columns for record in ("Start", "End"))


def _from_start_times(scenario: Scenario, phases: Records) -> float | None:
    columns = running_columns(scenario, phases)
    if not states_times(phases, columns.values()):
        return None
    for name in sorted(columns, key=lambda name: phase_start(scenario, name)):
        if (start := phases.number("Start", columns[name])) is not None:
            return round((start - phase_start(scenario, name)) % scenario.cycle, 3)
    return None


def reference_times(scenario: Scenario, timing: Records, phases: Records) -> list[float]:
    """Return when each reference phase passes the point that an Offset refers to.

    The times are in s after the first barrier, and the first of them is the one that Synchro uses.
    """
    point, columns = timing.whole("Referenced To") or _LAST_GREEN, running_columns(scenario, phases)

    def time_of(name: str) -> float:
        if point in (_LAST_GREEN, _FIRST_GREEN):
            return phase_start(scenario, name)
        early = sum(phases.number(record, columns[name]) or 0 for record in _BEFORE_END[point])
        return scenario.spans[name].end - early

    names = _running_references(scenario, timing, phases) if point < len(_POINTS) else []
    return sorted(map(time_of, names), reverse=point == _LAST_GREEN)


def _running_references(scenario: Scenario, timing: Records, phases: Records) -> list[str]:
    names = reference_phases(timing.whole("Reference Phase"))
    return [name for name in names if name in running_columns(scenario, phases)]


def _offsets_meant(scenario: Scenario, timing: Records, phases: Records) -> tuple[list[float], str]:
    """Return the offsets that the file's Offset can mean, likeliest first, and what it says."""
    stated = timing.number("Offset", least=-scenario.cycle)
    if stated is None or not (times := reference_times(scenario, timing, phases)):
        return [], ""
    names = _running_references(scenario, timing, phases)
    which, _, moment = _POINTS[timing.whole("Referenced To") or _LAST_GREEN].partition(" ")
    moment = f"{which} {moment} of phases" if len(names) > 1 else f"{moment} of phase"
    words = f"Offset {stated:g} is the {moment} {listing(names)}"
    return [stated - time for time in times], words
