"""One approach's greens, from a table or a fixed plan, and the mean plan of a signal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from stopline.core import InputError, Phase
from stopline.core.distribution import Floats
from stopline.core.green_log import Shown
from stopline.importers.trajectories.rows import Flags
from stopline.importers.trajectories.tracks import Line

_ASSUMED_YELLOW_S = 4.0

_SAME_CYCLE = 0.01
_MISSING_GREEN_CYCLES = 1.75


class Window(NamedTuple):
    """A green with its yellow in the mean plan: its `start` in the cycle and its `split`, in s."""

    start: float
    split: float
    yellow: float


class Plan(NamedTuple):
    """A signal's mean plan, whose first phase starts at `zero` on the tracks' clock.

    `windows`, which count from there, and `serving` are by the approaches' full names.
    """

    cycle: float
    zero: float
    phases: list[Phase]
    serving: Mapping[str, Sequence[str]]
    windows: Mapping[str, Window]


@dataclass(frozen=True, eq=False)
class Greens:
    """When greens `start` and their yellows end (`red`). A `fixed` plan has one, which repeats."""

    start: Floats
    red: Floats
    yellow: float
    cycle: float
    fixed: bool = False

    @classmethod
    def of_table(cls, rows: Sequence[Shown], name: str) -> Self:
        start, end, red = np.array(rows, float).T
        if len(start) < 2:
            raise InputError(f"the table has only one green for '{name}'.", "Give two or more.")
        red = np.where(np.isnan(red), end + _ASSUMED_YELLOW_S, red)
        cycles = np.diff(start)
        cycle = cycles[cycles < 3 * np.median(cycles)].mean()  # The log may have pauses.
        return cls(start, red, float(np.mean(red - end)), float(cycle))

    @classmethod
    def of_plan(cls, start: float, end: float, cycle: float) -> Self:
        split = (end - start) % cycle or cycle
        yellow = min(_ASSUMED_YELLOW_S, split / 2)
        return cls(np.array([start]), np.array([start + split]), yellow, cycle, fixed=True)

    def since_start(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the time since the latest green began, and that green's split and cycle."""
        latest = np.searchsorted(self.start, times, side="right") - 1
        cycles = np.append(np.diff(self.start), self.cycle)[latest]
        since = (times - self.start[np.maximum(latest, 0)]) % cycles
        return since, (self.red - self.start)[latest], cycles

    def wait(self, times: Floats) -> Floats:
        """Return the time until the next green, which is 0 in a green or its yellow."""
        since, split, cycle = self.since_start(times)
        return np.where(since <= split, 0, cycle - since)

    def covers(self, arrival: Floats, crossing: Floats) -> Flags:
        """Tell whether the signal's state is known throughout each vehicle's wait.

        A vehicle that crosses in a red of several cycles shows that the table lacks a green there.
        """
        known = (arrival >= self.start[0] - self.cycle) & (crossing <= self.start[-1] + self.cycle)
        since, _, cycle = self.since_start(crossing)
        usual = np.median(np.diff(self.start, append=self.start[-1] + self.cycle))
        in_gap = (cycle > _MISSING_GREEN_CYCLES * usual) & (since > usual - self.yellow)
        in_gap &= (self.wait(crossing) > self.yellow) & (crossing > self.start[0])
        return np.asarray(known & ~in_gap | self.fixed)


def mean_plans(timings: Mapping[Line, Greens]) -> dict[str, Plan]:
    """Return each signal's mean plan. Cycles that are nearly the same are made equal."""
    if not timings:
        return {}
    signals: dict[str, dict[str, Greens]] = {}
    for line, greens in timings.items():
        signals.setdefault(line.signal, {})[line.name] = greens
    cycles = {name: np.mean([g.cycle for g in own.values()]) for name, own in signals.items()}
    common = float(np.mean(list(cycles.values())))
    plans = {}
    for name, own in signals.items():
        cycle = float(common if abs(cycles[name] / common - 1) < _SAME_CYCLE else cycles[name])
        lead = next(iter(own.values()))
        cycle = lead.cycle if lead.fixed else round(cycle, 1)
        lead_start, windows = _mean_in_cycle(lead.start, cycle), {}
        for approach, greens in own.items():
            after = _mean_in_cycle(lead.since_start(greens.start)[0], cycle)
            split = min(round(float(np.mean(greens.red - greens.start)), 1), cycle)
            start = round(lead_start + after, 1) % cycle
            windows[approach] = Window(start, split, min(round(greens.yellow, 1), split))
        zero, phases, serving = phases_of(windows, cycle, name)
        moved = {key: w._replace(start=(w.start - zero) % cycle) for key, w in windows.items()}
        plans[name] = Plan(cycle, zero, phases, serving, moved)
    return plans


def phases_of(
    windows: Mapping[str, Window], cycle: float, signal: str
) -> tuple[float, list[Phase], dict[str, list[str]]]:
    """Return when the first phase starts, the phases, and those that serve each approach.

    Greens that overlap go in different rings. The rest of a ring is for traffic that was not seen.
    """

    def cut(zero: float) -> int:
        return sum(round((w.start - zero) % cycle + w.split, 3) > cycle for w in windows.values())

    zero = min([0.0, *(window.start for window in windows.values())], key=cut)
    names = {window: name.removeprefix(f"{signal}.") for name, window in [*windows.items()][::-1]}
    rings: list[list[tuple[float, float, str, float]]] = []
    serving: dict[Window, list[str]] = {}
    for window, name in sorted(names.items(), key=lambda pair: (pair[0].start - zero) % cycle):
        start = round((window.start - zero) % cycle, 3)
        end = round(start + window.split, 3)
        pieces = [(start, min(end, cycle), name, window.yellow)]
        if end > cycle:
            pieces.append((0.0, round(end - cycle, 3), f"{name} continued", window.yellow))
        free = (r for r in rings if all(a >= d or b <= c for a, b, *_ in r for c, d, *_ in pieces))
        if (ring := next(free, None)) is None:
            rings.append(ring := [])
        ring += pieces
        serving[window] = [piece[2] for piece in pieces]
    phases: list[Phase] = []
    for number, ring in enumerate(rings, start=1):
        now = 0.0
        for start, end, name, yellow in [*sorted(ring), (cycle, cycle, "", 0.0)]:
            if (rest := round(start - now, 3)) > 0:
                other = f"unobserved {len(phases) + 1}"
                phases.append(Phase(name=other, split=rest, loss=0, min_split=rest, ring=number))
            if (split := round(end - start, 3)) > 0:
                phases.append(Phase(name=name, split=split, loss=min(yellow, split), ring=number))
            now = end
    return zero, phases, {name: serving[window] for name, window in windows.items()}


def _mean_in_cycle(times: Floats, cycle: float) -> float:
    return float(np.angle(np.exp(2j * np.pi * times / cycle).sum()) / (2 * np.pi) * cycle)
