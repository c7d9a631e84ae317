"""One controller's splits: those that are allowed, their neighbours, and the greens they give."""

import math
from collections.abc import Iterator, Sequence
from copy import copy
from itertools import permutations
from typing import NamedTuple

import numpy as np

from stopline.core import Approach, GreenWindow, Scenario
from stopline.core.distribution import Floats
from stopline.core.greens import phase_spans
from stopline.core.platoons import keeps_step
from stopline.theory.models.formulas import incremental_delay
from stopline.theory.timing.in_force import least_splits
from stopline.theory.timing.rings import barrier_lengths, barriers_of, filled, full_splits

Splits = tuple[float, ...]
"""In s, in the order of the phases of the controller's first signal."""

PENALTY = 1000.0
"""The seconds of delay that passing a limit by 100% counts as. It outweighs any real gain."""


class Service(NamedTuple):
    """What splits give each lane group of a controller's signals."""

    greens: tuple[tuple[GreenWindow, ...], ...]
    saturation: Floats
    delay: Floats  # s, for random arrivals


class Controller:
    """The signals that must have one set of splits. Most controllers run one signal.

    Splits are multiples of `step`, and the rings of a barrier are equally long. A *tick* is one
    step. The minimum splits are `minimums` in s and `least` in ticks. `scenarios` have the limits
    that are in force.
    """

    def __init__(self, scenarios: Sequence[Scenario], step: float) -> None:
        self.scenarios, self.step = tuple(scenarios), step
        first = scenarios[0]
        self.names = tuple(phase.name for phase in first.phases)
        needs = [
            dict(zip((p.name for p in each.phases), least_splits(each), strict=True))
            for each in scenarios
        ]
        self.minimums = {name: max(each[name] for each in needs) for name in self.names}
        self.least = tuple(math.ceil(least / step - 1e-7) for least in self.minimums.values())
        self.barriers = barriers_of(first)
        self.shortest = self.cycle(self._seconds(self.least))
        self.runs_free = not keeps_step(first)
        self.present = _programmed(first, runs_free=self.runs_free)
        self.approaches = [each for scenario in scenarios for each in scenario.approaches]
        self.flows = np.array([each.flow for each in self.approaches])
        # Unless a limit is stated, drivers who give way have none: their capacity is an estimate.
        self.most_saturation = np.array(
            [
                scenario.limits.max_saturation or (math.inf if _lives_on_gaps(each) else 1.0)
                for scenario in scenarios
                for each in scenario.approaches
            ]
        )
        self._known: dict[Splits, Service] = {}

    def cycle(self, splits: Splits) -> float:
        return round(sum(self.lengths(splits)), 6)

    def lengths(self, splits: Sequence[float]) -> list[float]:
        """Return the length of each barrier."""
        return barrier_lengths(self.barriers, splits)

    def end_of(self, splits: Splits, phase: int) -> float:
        """Return when a phase ends, in s from the start of the cycle."""
        side, ring = next(
            (s, r) for s, rings in enumerate(self.barriers) for r in rings if phase in r
        )
        return sum(self.lengths(splits)[:side]) + sum(splits[at] for at in ring if at <= phase)

    def fitted(self, wanted: Splits, cycle: float) -> Splits:
        """Return allowed splits that fill a cycle, as nearly as may be in these proportions."""
        return self._seconds(filled(self.barriers, round(cycle / self.step), wanted, self.least))

    def neighbours(
        self, splits: Splits, size: int, *, longest: float = 0.0, every: bool = False
    ) -> list[Splits]:
        """List the splits that differ by passing `size` steps from one phase to another.

        Across a barrier, time goes from the emptiest phases to the fullest, or with `every`
        between any places in the rings. Given a `longest` cycle, a barrier may also grow or shrink.
        """
        ticks = [round(each / self.step) for each in splits]
        spare = [own - least for own, least in zip(ticks, self.least, strict=True)]
        fullness = self._fullness(splits)

        def takers(side: list[list[int]]) -> Iterator[list[int]]:
            yield [max(ring, key=fullness.__getitem__) for ring in side]
            for place in range(max(map(len, side)) if every else 0):
                yield [ring[min(place, len(ring) - 1)] for ring in side]

        def givers(side: list[list[int]]) -> Iterator[list[int]]:
            able = [[at for at in ring if spare[at]] for ring in side]
            if all(able):
                yield [min(ring, key=fullness.__getitem__) for ring in able]
                for place in range(max(map(len, able)) if every else 0):
                    yield [ring[min(place, len(ring) - 1)] for ring in able]

        rings = [ring for side in self.barriers for ring in side]
        pairs = [([one], [other]) for ring in rings for one, other in permutations(ring, 2)]
        for one, other in permutations(self.barriers, 2):
            pairs += [(giving, taking) for giving in givers(one) for taking in takers(other)]
        if longest:
            # With one ring, each phase can grow or shrink by itself.
            sides = [
                each
                for side in self.barriers
                for each in ([[[at]] for at in side[0]] if len(side) == 1 else [side])
            ]
            pairs += [([], taking) for side in sides for taking in takers(side)]
            pairs += [(giving, []) for side in sides for giving in givers(side)]
        room = math.floor((longest - self.cycle(splits)) / self.step + 1e-9)
        found = []
        for giving, taking in pairs:
            moved = min(size, *([spare[at] for at in giving] or [room]))
            change = dict.fromkeys(giving, -moved) | dict.fromkeys(taking, moved)
            if moved > 0:
                found.append(self._seconds([t + change.get(at, 0) for at, t in enumerate(ticks)]))
        return list(dict.fromkeys(found))

    def balanced(self, start: Splits, cycle: float, sizes: Sequence[int] = (4, 1)) -> Splits:
        """Return the splits of a cycle with the least delay for random arrivals, within limits."""
        best = self.fitted(start, cycle)
        for size in sizes:
            while True:
                near = self.neighbours(best, self.ticks_of(size), every=self.excess(best) > 0)
                if (found := min([best, *near], key=self.cost)) == best:
                    break
                best = found
        return best

    def cost(self, splits: Splits) -> float:
        """Return the mean delay in s for random arrivals, and a penalty for passing a limit."""
        delay = self.service(splits).delay @ self.flows / max(self.flows.sum(), 1e-9)
        return float(delay + PENALTY * self.excess(splits))

    def excess(self, splits: Splits) -> float:
        """Return the sum of the amounts by which degrees of saturation pass their limits."""
        over = self.service(splits).saturation - self.most_saturation
        return float(np.maximum(0, over - 1e-9).sum())

    def service(self, splits: Splits) -> Service:
        if splits not in self._known:
            self._known[splits] = self._service(splits)
        return self._known[splits]

    def ticks_of(self, seconds: float) -> int:
        return max(1, round(seconds / self.step))

    def _service(self, splits: Splits) -> Service:
        greens: list[tuple[GreenWindow, ...]] = []
        for scenario in self.scenarios:
            sketch = _sketch(scenario, dict(zip(self.names, splits, strict=True)))
            greens += map(sketch.equivalent_greens, scenario.approaches)
        cycle, hours = self.cycle(splits), self.scenarios[0].run.minutes / 60
        green = np.array([sum(each.duration for each in own) for own in greens]) / cycle
        served = [sum(each.duration * each.saturation_flow for each in own) for own in greens]
        capacity = np.maximum(1e-6, np.array(served) * [a.lanes for a in self.approaches] / cycle)
        x = self.flows / capacity
        # The Highway Capacity Manual's uniform and incremental delays.
        uniform = cycle / 2 * (1 - green) ** 2 / np.maximum(1e-9, 1 - np.minimum(x, 1) * green)
        added = incremental_delay(x, 3600 * hours, capacity * hours, 4 * x)
        return Service(tuple(greens), x, uniform + added)

    def _fullness(self, splits: Splits) -> list[float]:
        """Return the highest degree of saturation among each phase's lane groups."""
        found = dict.fromkeys(self.names, 0.0)
        for each, x in zip(self.approaches, self.service(splits).saturation.tolist(), strict=True):
            for name in each.phase or each.permitted_phase:
                found[name] = max(found[name], x)
        return list(found.values())

    def _seconds(self, ticks: Sequence[int]) -> Splits:
        return tuple(round(float(each * self.step), 6) for each in ticks)


def _lives_on_gaps(approach: Approach) -> bool:
    """Tell whether gaps in other traffic make much of a lane group's capacity."""
    return bool(approach.yields_to or (approach.right_on_red and not 0 < approach.right_share < 1))


def _programmed(scenario: Scenario, *, runs_free: bool) -> Splits:
    """Return the present splits. A signal that runs free is timed by its maximum greens."""
    if not runs_free:
        return tuple(full_splits(scenario).values())
    if scenario.control == "nema":
        return tuple(each.displayed_limits[1] + each.clearance for each in scenario.phases)
    return tuple(each.effective_limits[1] + each.loss for each in scenario.phases)


def _sketch(scenario: Scenario, splits: dict[str, float]) -> Scenario:
    """Return a copy with other greens. It skips the checks, which would take most of a search."""
    phases = [copy(phase) for phase in scenario.phases]
    for phase in phases:
        vars(phase)["split"] = splits[phase.name]
    sketch, spans = copy(scenario), phase_spans(phases)
    vars(sketch).update(phases=phases, spans=spans, cycle=max(s.end for s in spans.values()))
    return sketch
