"""Work out the UTDF records that stand for one controller's new timing."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from stopline.core import InputError, Scenario
from stopline.core.notices import Notice
from stopline.core.text import listing
from stopline.importers.utdf.cells import Cells
from stopline.importers.utdf.offsets import (
    phase_start,
    reference_times,
    running_columns,
    states_times,
)
from stopline.importers.utdf.plan import yellow_and_all_red
from stopline.importers.utdf.records import Records

_SAME_S = 1e-6


def _tenths(seconds: float) -> float:
    """Round to Synchro's step. Halves go up, so that a difference of whole tenths is kept."""
    return math.floor(seconds * 10 + 0.5 + _SAME_S) / 10


class Times(NamedTuple):
    """A phase's start on the network's clock, its split, and its maximum green if it has one."""

    start: float
    split: float
    max_green: float | None


class WrittenPlan(NamedTuple):
    """What an export writes of a controller, in tenths of a second."""

    cycle: float
    phases: dict[str, Times]

    def matches(self, other: "WrittenPlan") -> bool:
        """Tell whether two plans are the same. A fixed plan has no maximum greens to compare."""
        pairs = ((own, other.phases[name]) for name, own in self.phases.items())
        return (self.cycle, self.phases.keys()) == (other.cycle, other.phases.keys()) and all(
            one == two if one.max_green and two.max_green else one[:2] == two[:2]
            for one, two in pairs
        )


@dataclass(frozen=True)
class Retimer:
    """The controller whose plan `node` holds. It runs `scenario` from `offset` in the file."""

    node: str
    timing: Records
    phases: Records
    scenario: Scenario
    offset: float

    @cached_property
    def columns(self) -> dict[str, str]:
        return running_columns(self.scenario, self.phases)

    @property
    def present(self) -> WrittenPlan:
        return self.plan_of(self.scenario, self.offset)

    def check_phases(self, new: Scenario) -> None:
        """Refuse a scenario that does not have the file's phases, in the file's rings and order."""
        own, other = (_sequence(each) for each in (self.scenario, new))
        if own != other:
            raise InputError(
                f"its phases are {other}, but those of node {self.node} in the UTDF file are "
                f"{own}.",
                "Only times are exported. Change the phases in Synchro, and import the file again.",
                code="unmatched-phases",
            )

    def offset_that_keeps_reference(self, new: Scenario) -> float:
        """Return the offset at which the point that Offset refers to stays where it is."""
        stated = _within(self.offset + self._reference(self.scenario), self.scenario.cycle)
        return stated - self._reference(new)

    def plan_of(self, scenario: Scenario, offset: float) -> WrittenPlan:
        """Round the instants at which phases change, so that every ring still fills the cycle."""
        cycle, offset, phases = _tenths(scenario.cycle), _tenths(offset), {}
        for phase in (each for each in scenario.phases if each.name in self.columns):
            start = _tenths(phase_start(scenario, phase.name))
            split = _within(_tenths(scenario.spans[phase.name].end) - start, cycle) or cycle
            longest = None
            if scenario.control == "nema":
                # A maximum that is the split's own green stays so, whichever way that is rounded.
                beyond = phase.displayed_limits[1] - (phase.split - phase.clearance)
                own = split - phase.clearance if abs(beyond) < 0.05 else phase.displayed_limits[1]
                longest = _tenths(own)
            phases[phase.name] = Times(_within(offset + start, cycle), split, longest)
        return WrittenPlan(cycle, phases)

    def write(self, cells: Cells, new: Scenario, offset: float) -> Iterator[Notice]:
        """Set the cells of a plan that differs from the file's, and yield what to know of it."""
        was, plan = self.present, self.plan_of(new, offset)
        cells.set(self.node, "Cycle Length", "DATA", plan.cycle)
        zero = _within(_tenths(offset) + _tenths(self._reference(new)), plan.cycle)
        cells.set(self.node, "Offset", "DATA", zero)
        changed = [
            name
            for name, (_, split, longest) in plan.phases.items()
            if split != was.phases[name].split or longest not in (None, was.phases[name].max_green)
        ]
        timed = states_times(self.phases, self.columns.values())
        for name, column in self.columns.items():
            before, after = was.phases[name], plan.phases[name]
            clearance = sum(yellow_and_all_red(self.phases, column))
            green = round(after.split - clearance, 2)
            if name in changed:
                yield from self._check_split(name, before, after, green)
            if changed:
                # A phase that only rested up to its barrier gets the whole of its split too.
                cells.set(self.node, "MaxGreen", column, after.max_green or green)
                # Only Synchro can give its estimate of an actuated green again.
                pretimed = self.timing.code("Control Type") == 0
                cells.set(self.node, "ActGreen", column, green if pretimed else None)
            if timed:  # Yield is when the green ends, and Yield170 when the walk does.
                early = cells.get(self.node, "Yield170", column)
                old_yield = before.start + before.split - clearance
                flashing = 0.0 if early is None else _within(old_yield - early, was.cycle)
                times = {"Start": 0.0, "Yield": green, "Yield170": green - flashing}
                for record, time in (times | {"End": after.split}).items():
                    for prefix, origin in (("", 0.0), ("Local", zero)):
                        value = _within(after.start + time - origin, plan.cycle)
                        cells.set(self.node, prefix + record, column, value)

    def _check_split(self, name: str, was: Times, new: Times, green: float) -> Iterator[Notice]:
        if green <= 0:
            raise InputError(
                f"phase {name}'s split of {new.split:g} s leaves no green before the UTDF file's "
                f"yellow and all-red of {new.split - green:g} s.",
                "Lengthen the split.",
            )
        least = self.phases.number_or_none("MinSplit", self.columns[name]) or 0.0
        if new.split != was.split and new.split < least - _SAME_S:
            text = f"phase {name}'s split of {new.split:g} s is below its MinSplit of {least:g} s."
            yield Notice(text, "below-min-split", size=least - new.split)
        if new.max_green and abs(new.max_green - green) > 0.05:
            text = (
                f"phase {name}'s max_green of {new.max_green:g} s is not its split's green of "
                f"{green:g} s. Both are written, but Synchro has one setting for the two."
            )
            yield Notice(text, "max-green-differs", size=abs(new.max_green - green))

    def _reference(self, scenario: Scenario) -> float:
        """Return when the point that Offset refers to comes, in s after the first barrier."""
        if times := reference_times(scenario, self.timing, self.phases):
            return times[0]
        stated = self.timing.number_or_none("Offset")
        return 0.0 if stated is None else stated - self.offset


def _within(seconds: float, cycle: float) -> float:
    return round(round(seconds, 2) % cycle, 2) % cycle


def _sequence(scenario: Scenario) -> str:
    """Describe the rings, as in "1 2 | 4 and 5 6 | 8", without the times when one waits."""
    rings: dict[int, dict[int, list[str]]] = {}
    for phase in sorted(scenario.phases, key=lambda each: (each.ring, each.barrier)):
        if not phase.name.startswith("idle-"):
            rings.setdefault(phase.ring, {}).setdefault(phase.barrier, []).append(phase.name)
    return listing(f"[{' | '.join(map(' '.join, ring.values()))}]" for ring in rings.values())
