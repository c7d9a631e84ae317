"""Give a timing plan the settings of its controller, and note each one that had to be changed."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from stopline.core import Approach, Phase, Scenario, limits
from stopline.core.phase import DEFAULT_MIN_GREEN_S
from stopline.core.text import listing
from stopline.importers.utdf.lanes import LaneGroup
from stopline.importers.utdf.offsets import reference_phases
from stopline.importers.utdf.plan import Plan
from stopline.importers.utdf.records import Records

_RECALLS = {0: "none", 1: "min", 2: "pedestrian", 3: "max", 4: "pedestrian"}
_REST_IN_WALK = 4
_HELD_TO_THE_YIELD_POINT = (
    "the green is held until the yield point, but the file's ActGreen shows that Synchro ends it "
    "sooner. The other phases may therefore get less time here, and more delay."
)
_NOTABLE_S = 0.5
_SHORTEST_PASSAGE_S = 0.1
_LONGEST_DETECTOR_M = 200


@dataclass
class Controller:
    """One controller's records. `elsewhere` has the phases that serve its other nodes too."""

    plan: Plan
    timing: Records
    phases: Records
    elsewhere: Collection[str]
    _noted: dict[str, list[str]] = field(default_factory=dict)

    def pretimed(self, scenario: Scenario) -> Scenario:
        """Return the scenario with each phase's yellow, all-red and pedestrians."""
        phases = tuple(replace(each, **self._intervals(each)) for each in scenario.phases)
        return replace(scenario, phases=phases)

    def actuated(
        self, scenario: Scenario, groups: Sequence[LaneGroup], *, coordinated: bool
    ) -> Scenario:
        """Return the scenario under dual-ring actuated control."""
        scenario = self.pretimed(scenario)
        held = self._coordinated(scenario.phases) if coordinated else []
        served = {name for group in groups for name in group.phases}
        uncalled = {name for group in groups for name in group.uncounted} - served
        phases = [
            self._actuated(each, held, uncalled) if each.name in self.plan.columns else each
            for each in scenario.phases
        ]
        return replace(scenario, control="nema", coordinated=tuple(held), phases=tuple(phases))

    @property
    def notes(self) -> Iterator[str]:
        """What was assumed or changed, with like notes on several phases joined."""
        for text, names in self._noted.items():
            yield f"Phase{'s' if len(names) > 1 else ''} {listing(names)}: {text}"

    def _note(self, phase: Phase, text: str) -> None:
        self._noted.setdefault(text, []).append(phase.name)

    def _read(self, phase: Phase, record: str, most: float = limits.MAX_CYCLE_S) -> float | None:
        """Read one setting. One that cannot be used is noted, and then counts as blank."""
        column = self.plan.columns[phase.name]
        value = self.phases.number_or_none(record, column)
        if value is not None and 0 <= value <= most:
            return value
        if column in self.phases.filled(record):
            cell = self.phases.text(record, column)
            self._note(phase, f"the {record}{f' of {cell}' if cell else ''} cannot be used.")
        return None

    def _intervals(self, phase: Phase) -> dict[str, Any]:
        if phase.name not in self.plan.columns:
            return {}
        yellow, all_red = self.plan.clearances[phase.name]
        all_red = min(all_red, max(0.0, round(phase.split - yellow, 3)))
        keys: dict[str, Any] = {"yellow": min(yellow, phase.split), "all_red": all_red}
        walk, clearance = self._read(phase, "Walk"), self._read(phase, "DontWalk")
        calls = self._read(phase, "PedCalls", limits.MAX_PEDESTRIANS) or 0.0
        if walk or clearance:
            keys |= {"walk": walk or 0.0, "pedestrian_clearance": clearance, "pedestrians": calls}
        elif calls:
            self._note(phase, "the pedestrian calls are left out, as there is no Walk or DontWalk.")
        return keys

    def _coordinated(self, phases: Sequence[Phase]) -> list[str]:
        """Name the reference phases that can be green together, or else the longest phase."""
        wanted = reference_phases(self.timing.code("Reference Phase"))
        named = [each for name in wanted for each in phases if each.name == name]
        if not named:
            longest = max((p for p in phases if p.name in self.plan.columns), key=lambda p: p.split)
            self._note(longest, "it is taken as coordinated, as no Reference Phase runs.")
            return [longest.name]
        first, last = named[0], named[-1]
        if first is not last and (first.barrier != last.barrier or first.ring == last.ring):
            self._note(last, f"it is not coordinated, as it cannot run beside phase {first.name}.")
            return [first.name]
        return list(dict.fromkeys(each.name for each in named))

    def _actuated(self, phase: Phase, held: Collection[str], uncalled: Collection[str]) -> Phase:
        column = self.plan.columns[phase.name]
        mean_green = self._read(phase, "ActGreen")
        mean_split = None if mean_green is None else round(mean_green + phase.clearance, 3)
        phase = replace(
            phase,
            **self._green_limits(phase, coordinated=bool(held)),
            **self._gaps(phase),
            recall=self._recall(phase, held, uncalled),
            dual_entry=bool(self.phases.code("DualEntry", column)),
            inhibit_max=bool(held and self.phases.code("InhibitMax", column)),
            mean_split=min(mean_split, limits.MAX_CYCLE_S) if mean_split else None,
        )
        if phase.name in held and mean_split and mean_split < phase.split - _NOTABLE_S:
            self._note(phase, _HELD_TO_THE_YIELD_POINT)
        walks = phase.pedestrians or phase.recall == "pedestrian"
        if held and walks and phase.pedestrian_time > phase.split - phase.clearance + 1e-6:
            self._note(phase, "the walk and pedestrian clearance do not fit in the split.")
        return phase

    def _green_limits(self, phase: Phase, *, coordinated: bool) -> dict[str, Any]:
        green = round(phase.split - phase.clearance, 3)
        least, most = self._read(phase, "MinGreen"), self._read(phase, "MaxGreen") or green
        if green <= 0:
            return {}
        if not least:
            least = min(DEFAULT_MIN_GREEN_S, most, green)
            self._note(phase, f"a minimum green of {least:g} s is assumed, for want of a MinGreen.")
        if coordinated and least > green:
            self._note(phase, f"the MinGreen of {least:g} s is cut to the split's {green:g} s.")
            least = green
        if least > most:
            self._note(phase, f"the MaxGreen of {most:g} s is raised to the minimum green.")
        return {"min_green": least, "max_green": max(least, most)}

    def _gaps(self, phase: Phase) -> dict[str, Any]:
        passage = self._read(phase, "VehExt")
        if passage is None:
            passage = Phase.passage
            self._note(phase, f"a passage of {passage:g} s is assumed, for want of a VehExt.")
        elif passage < _SHORTEST_PASSAGE_S:
            self._note(phase, f"the VehExt of {passage:g} s is raised to {_SHORTEST_PASSAGE_S} s.")
        keys = {"passage": max(passage, _SHORTEST_PASSAGE_S)}
        before, during = (self._read(phase, name) for name in ("TimeBeforeReduce", "TimeToReduce"))
        # Synchro fills in MinGap for every phase, so only these two times switch reduction on.
        gap = self._read(phase, "MinGap") if before or during else None
        if gap is not None and gap < passage:
            keys["min_gap"] = gap
            keys |= {"time_before_reduce": before or 0, "time_to_reduce": during or 0}
        return keys

    def _recall(self, phase: Phase, held: Collection[str], uncalled: Collection[str]) -> str:
        code = self._read(phase, "Recall", max(_RECALLS))
        recall = _RECALLS[int(code or 0)]
        if recall == "pedestrian" and phase.walk is None:
            self._note(phase, "pedestrian recall is taken as minimum recall, for want of a Walk.")
            recall = "min"
        elif code == _REST_IN_WALK:
            self._note(phase, "resting in walk is taken as pedestrian recall.")
        if phase.name in held or recall == "max":
            return recall
        if phase.name in self.elsewhere:
            self._note(phase, "maximum recall stands in for the calls from the other nodes.")
            return "max"
        if phase.name in uncalled and recall == "none":
            self._note(phase, "minimum recall stands in for the calls of a turn in a shared lane.")
            return "min"
        return recall


def detector_keys(group: LaneGroup, lanes: Records, metres: float) -> dict[str, float]:
    """Return the length of one detector at the stop line that stands for a lane group's own.

    `metres` is the size of the file's unit of length. Departures go into the group's notes.
    """

    def read(record: str) -> float | None:
        value = lanes.number_or_none(record, group.name)
        return None if value is None or value < 0 else value

    numbers = [record.removeprefix("DetectSize") for record in lanes.numbered("DetectSize")]
    loops = [(read(f"DetectPos{n}") or 0, read(f"DetectSize{n}")) for n in numbers]
    edges = [at + part for at, size in loops if size is not None for part in (0, size)]
    if not edges and (leading := read("FirstDetect")) is not None:
        edges = [leading, read("LastDetect") or 0]
    named = [lanes.code(record, group.name) for record in lanes.numbered("DetectPhase")]
    called = {str(number) for number in named if number}
    if not edges or read("numDetects") == 0 or (named and not called):
        group.notes.append(
            f"Assumed: a detector of {Approach.detector_length:g} m at the stop line, as the file "
            "gives none."
        )
        return {}
    if min(edges) > 0:
        group.notes.append(
            f"Its detector is taken to end at the stop line, not {min(edges) * metres:.0f} m "
            "before it."
        )
    if any(read(f"Detect{kind}{n}") for kind in ("Delay", "Extend", "Queue") for n in numbers):
        group.notes.append("Its detectors' delay, extend and queue times are not simulated.")
    if called and called != set(own := group.protected or group.permitted):
        group.notes.append(
            f"Its detector calls phase {listing(own)}, where the file has "
            f"{listing(sorted(called, key=int))}."
        )
    length = round((max(edges) - min(edges)) * metres, 1)
    return {"detector_length": min(length, _LONGEST_DETECTOR_M)}
