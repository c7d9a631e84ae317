"""A table of real greens as engines and formulas take it: effective greens, and their means.

The table has displayed greens. A split ends with the yellow and all-red, and its effective green
is shorter by the phase's loss, as under any other control. It is red before the table's first
green, and after its last cycle the table starts again.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from stopline.core import limits
from stopline.core.distribution import Floats
from stopline.core.features import traffic_key
from stopline.core.gaps import yielding_of
from stopline.core.greens import GreenWindow, Span, phase_spans, separate_greens, served_windows
from stopline.core.network.model import Case, Network, scenarios_of
from stopline.core.notices import Notice
from stopline.core.scenario import Approach, Scenario
from stopline.core.text import some

_SAME_CYCLE = 0.01
"""A mean cycle within this share of the plan's is the plan's, timed by a clock that drifts."""
_LONG_GAP_CYCLES = 3


@dataclass(frozen=True, eq=False)
class Replay:
    """One signal's part of a table of greens. Times are in s on the run's clock."""

    scenario: Scenario

    @cached_property
    def spans(self) -> dict[str, dict[str, list[Span]]]:
        """For each approach that the table lists, when each of its phases ran."""
        phases = {phase.name: phase for phase in self.scenario.phases}
        found: dict[str, dict[str, list[Span]]] = {}
        for approach, listed in self.scenario.listed_greens.items():
            log = self.scenario.traffic_of(self.scenario.approach(approach)).greens_file
            for name, rows in listed.items():
                phase, spans = phases[name], found.setdefault(approach, {}).setdefault(name, [])
                all_red = 0.0 if log and log.whole_splits else phase.all_red or 0.0
                for start, end, red in rows:
                    last = end + phase.clearance if red is None else red + all_red
                    spans.append(Span(start, last - phase.loss, last))
        return found

    @cached_property
    def extent(self) -> tuple[float, float]:
        """When its first green starts and its last ends."""
        rows = [each for own in self.scenario.listed_greens.values() for each in own.values()]
        return min(each[0][0] for each in rows), max(each[-1][1] for each in rows)

    @cached_property
    def _starts(self) -> Floats:
        """The starts of the green that is skipped least, by which cycles are counted."""
        scenario, series = self.scenario, []
        for name, listed in scenario.listed_greens.items():
            planned = separate_greens(scenario.greens(scenario.approach(name)), scenario.cycle)
            for rows in listed.values():
                start, end = np.array([row[:2] for row in rows]).T
                starts = start[np.append(True, start[1:] > end[:-1])]
                series.append(starts[:: len(planned) if len(listed) == 1 else 1])
        return np.asarray(max(series, key=len))

    @cached_property
    def cycle(self) -> float:
        """The mean cycle in s. One green shows none, so the plan's then stands in."""
        if len(self._starts) == 1:
            return max(self.scenario.cycle, self.extent[1] - self.extent[0])
        cycle = float(np.diff(self._starts).mean())
        if not limits.MIN_CYCLE_S <= cycle <= limits.MAX_CYCLE_S:
            fix = f"Give its times in seconds. A cycle may last up to {limits.MAX_CYCLE_S:,} s."
            raise self.scenario.error(f"its mean cycle is {cycle:.4g} s.", fix, key=self.key)
        return cycle

    @cached_property
    def cycle_starts(self) -> Floats:
        """When each of the cycles starts that it takes to hold all its greens."""
        first, last = self.extent
        extra = max(0, math.ceil((last - first) / self.cycle - 1e-9) - len(self._starts))
        return np.append(self._starts, self._starts[-1] + self.cycle * np.arange(1, extra + 1))

    @property
    def period(self) -> float:
        """The time after which the table starts again."""
        return self.cycle * len(self.cycle_starts)

    @property
    def key(self) -> str:
        """The dotted key that names the table."""
        return traffic_key(self.scenario.approach(next(iter(self.spans))), "greens_file")

    def cycles_before(self, time: float) -> int:
        """Count the cycles that start before a time, with those of the table's repeats."""
        repeats, rest = divmod(max(0.0, time - self.cycle_starts[0]), self.period)
        within = np.searchsorted(self.cycle_starts - self.cycle_starts[0], rest - 1e-6)
        return int(repeats * len(self.cycle_starts) + within)

    def windows(
        self, approach: Approach, yielding_flow: float | None = None
    ) -> tuple[GreenWindow, ...]:
        """Return all the effective greens of an approach that the table lists."""
        windows = served_windows(approach, self.spans[approach.name], math.inf, yielding_flow)
        if not windows:
            problem = f"the loss uses up every green of approach '{approach.name}'."
            raise self.scenario.error(problem, "Give the times in seconds.", key=self.key)
        return windows

    @property
    def _measured(self) -> tuple[float, float]:
        first, cycle = self.scenario.warmup_cycles, self.scenario.cycle
        return first * cycle, (first + self.scenario.measured_cycles) * cycle

    def check_clock(self) -> None:
        """Refuse a table that has nothing to do with the measured period."""
        (first, last), (begin, end) = self.extent, self._measured
        if first >= end or last <= begin:
            raise self.scenario.error(
                f"its greens run from {first:.10g} to {last:.10g} s, but the measured period is "
                f"{begin:g} to {end:g} s.",
                "Count its times from the start of the run, or set run.warmup_minutes and "
                "run.minutes.",
                key=self.key,
            )

    def warnings(self) -> Iterator[Notice]:
        """Say where the run goes beyond what the table holds."""
        scenario, (first, last), (begin, end) = self.scenario, self.extent, self._measured
        others = (each for each in scenario.approaches if each.flow and not each.free_flowing)
        if unlisted := [each.name for each in others if each.name not in self.spans]:
            text = f"The table of greens has no rows for {some(unlisted)}: the fixed plan is used."
            yield Notice(text, "greens-not-listed", size=len(unlisted))
        outside = max(first - begin - self.cycle, end - first - self.period)
        if outside > 0.1 * self.cycle:
            text = (
                f"The table's greens run from {first:g} to {last:g} s, but the measured period is "
                f"{begin:g} to {end:g} s. It is red before the first, and the table repeats after "
                "the last. Set run.warmup_minutes and run.minutes to match."
            )
            yield Notice(text, "greens-do-not-cover", size=outside)
        spans = sorted(
            span for own in self.spans.values() for each in own.values() for span in each
        )
        starts, _, ends = np.array(spans).T
        gaps = starts[1:] - np.maximum.accumulate(ends)[:-1]
        if len(gaps) > 1 and gaps.max() > _LONG_GAP_CYCLES * np.median(np.diff(self.cycle_starts)):
            text = (
                f"The table has no green in the {gaps.max():.4g} s before "
                f"{starts[1 + gaps.argmax()]:g} s. That counts as red, so add any missing rows."
            )
            yield Notice(text, "gap-in-greens", size=float(gaps.max()))


@dataclass(frozen=True, kw_only=True)
class MeanPlan(Scenario):
    """The fixed plan with a table's mean cycle and mean greens, which formulas are given.

    Its greens keep their mean place in the cycle, counted from the signal's `offset`.
    """

    replay: Replay = field(compare=False, repr=False)
    offset: float = 0.0

    @cached_property
    def spans(self) -> Mapping[str, Span]:
        scale = self.replay.cycle / self.replay.scenario.cycle
        scale = 1.0 if abs(scale - 1) < _SAME_CYCLE else scale
        planned = phase_spans(self.phases).items()
        return {name: Span(*(scale * time for time in span)) for name, span in planned}

    def greens(self, approach: Approach) -> tuple[GreenWindow, ...]:
        if approach.name not in self.replay.spans:
            return super().greens(approach)
        return self._mean(self.replay.windows(approach))

    def equivalent_greens(self, approach: Approach) -> tuple[GreenWindow, ...]:
        if approach.name not in self.replay.spans:
            return super().equivalent_greens(approach)
        yielding = yielding_of(self, approach)
        return self._mean(self.replay.windows(approach, yielding.flow if yielding else None))

    def _mean(self, windows: Sequence[GreenWindow]) -> tuple[GreenWindow, ...]:
        """Return one unbroken green, with the mean time in a cycle at each saturation flow."""
        cycle, seconds = self.cycle, dict.fromkeys((each.saturation_flow for each in windows), 0.0)
        for each in windows:
            seconds[each.saturation_flow] += each.duration * cycle / self.replay.period
        opening = {each.split_end: each.start for each in reversed(windows)}
        closing = {each.split_end: each.split_end - each.end for each in windows}
        turns = np.exp(2j * np.pi * (np.array([*opening.values()]) - self.offset) / cycle)
        start = round(float(np.angle(turns.mean())) / (2 * np.pi) * cycle, 9) % cycle
        green = min(cycle, sum(seconds.values()))
        split_end = start + min(cycle, green + float(np.mean([*closing.values()])))
        found = []
        for flow, length in seconds.items():
            end, shift = min(start + length, split_end), cycle * (start >= cycle)
            found.append(GreenWindow(start - shift, end - shift, flow, split_end - shift))
            start = end
        return tuple(sorted(found, key=lambda window: window.start))


def mean_plan(scenario: Scenario, offset: float = 0.0) -> Scenario:
    """Return the plan of a table's mean greens, or the scenario itself if it replays none."""
    if not scenario.listed_greens:
        return scenario
    plain = _without_greens(scenario)
    values: dict[str, Any] = {each.name: getattr(plain, each.name) for each in fields(Scenario)}
    values["control"] = "fixed"
    return MeanPlan(**values, replay=Replay(scenario), offset=offset)


def without_greens(case: Case) -> Case:
    """Return a scenario or a network that runs its own plans, and no table of greens."""
    if isinstance(case, Scenario):
        return _without_greens(case)  # type: ignore[return-value, unused-ignore]
    if not any(signal.scenario.listed_greens for signal in case.signals):
        return case
    signals = (replace(each, scenario=_without_greens(each.scenario)) for each in case.signals)
    traffic = replace(case.traffic, greens_file=None, start_lag=0.0)
    return replace(case, signals=tuple(signals), traffic=traffic)


def check_listed(case: Scenario | Network) -> None:
    """Refuse a table of greens that names nothing in the scenario or the network."""
    scenarios = scenarios_of(case)
    if any(each.listed_greens for each in scenarios):
        return
    for scenario in scenarios:
        for approach in scenario.approaches:
            if log := scenario.traffic_of(approach).greens_file:
                raise case.error(
                    f"none of the names in the table ({some(log.rows)}) is that of "
                    f"{'a phase' if log.by_phase else 'an approach'} here.",
                    "Correct them. SIGNAL.NAME needs a signal, or a scenario, named SIGNAL.",
                    key="traffic.greens_file",
                )


def _without_greens(scenario: Scenario) -> Scenario:
    def plain(approach: Approach) -> Approach:
        own = {k: v for k, v in approach.traffic.items() if k not in ("greens_file", "start_lag")}
        return replace(approach, traffic=own)

    if not any(scenario.traffic_of(each).greens_file for each in scenario.approaches):
        return scenario
    traffic = replace(scenario.traffic, greens_file=None, start_lag=0.0)
    return replace(scenario, traffic=traffic, approaches=tuple(map(plain, scenario.approaches)))
