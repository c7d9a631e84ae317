"""From phases to green windows, the only form of a signal plan that engines and models read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Protocol

from stopline.core.approach import Approach
from stopline.core.phase import Phase
from stopline.core.traffic import Traffic

_SAME_INSTANT_S = 1e-6


class Span(NamedTuple):
    """When a phase runs, in s from the start of the cycle. Its effective green ends first."""

    start: float
    green_end: float
    end: float


@dataclass(frozen=True)
class GreenWindow:
    """One effective green of a lane group, in s from the start of the cycle.

    `start` lies within the cycle; `end` may pass the cycle's end. Nobody may cross after
    `split_end`. The saturation flow is in veh/h per lane.
    """

    start: float
    end: float
    saturation_flow: float
    split_end: float

    @property
    def duration(self) -> float:
        return self.end - self.start


class Plan(Protocol):
    """A `Scenario`, as the estimates of capacity that it is built on see it."""

    @property
    def name(self) -> str: ...
    @property
    def control(self) -> str: ...
    @property
    def coordinated(self) -> tuple[str, ...]: ...
    @property
    def cycle(self) -> float: ...
    @property
    def spans(self) -> Mapping[str, Span]: ...
    def approach(self, name: str) -> Approach: ...
    def greens(self, approach: Approach) -> tuple[GreenWindow, ...]: ...
    def traffic_of(self, approach: Approach) -> Traffic: ...


def phase_spans(phases: Sequence[Phase]) -> dict[str, Span]:
    """Lay the phases out in time. Rings run side by side and cross each barrier together."""
    spans = {}
    barrier_start = 0.0
    for barrier in sorted({phase.barrier for phase in phases}):
        rings: dict[int, list[Phase]] = {}
        for phase in phases:
            if phase.barrier == barrier:
                rings.setdefault(phase.ring, []).append(phase)
        barrier_end = barrier_start + max(sum(p.split for p in ring) for ring in rings.values())
        for ring in rings.values():
            start = barrier_start
            for phase in ring:
                # A ring that is early rests in its last phase, as a controller does.
                end = barrier_end if phase is ring[-1] else start + phase.split
                spans[phase.name] = Span(start, end - phase.loss, end)
                start = end
        barrier_start = barrier_end
    return spans


def green_windows(
    approach: Approach,
    spans: Mapping[str, Span],
    cycle: float,
    yielding_flow: float | None = None,
) -> tuple[GreenWindow, ...]:
    """Return an approach's greens. Phases that touch or overlap form one, which loses time once.

    Such a green is cut into windows where its saturation flow changes. A `yielding_flow`, in veh/h
    per lane, stands for waiting for gaps: it holds in all but a protected turn's effective green.
    """
    each_once = {name: [span] for name, span in spans.items()}
    return served_windows(approach, each_once, cycle, yielding_flow)


def served_windows(
    approach: Approach,
    spans: Mapping[str, Sequence[Span]],
    cycle: float,
    yielding_flow: float | None = None,
) -> tuple[GreenWindow, ...]:
    """Return `green_windows` where a phase may run any number of times. The cycle may be inf."""
    flow = approach.saturation_flow if yielding_flow is None else yielding_flow
    if approach.free_flowing:
        return (GreenWindow(0.0, cycle, flow, cycle),)
    permitted_flow = approach.permitted_saturation_flow or flow
    served = [(span, flow) for name in approach.phase for span in spans.get(name, ())]
    if yielding_flow is not None and approach.permitted_phase:
        full = approach.saturation_flow
        served += [(span._replace(end=span.green_end), full) for span, _ in served]
    for name in approach.permitted_phase:
        served += [(span, permitted_flow) for span in spans.get(name, ())]
    windows = [window for run in _runs(served, cycle) for window in _cut(run, cycle)]
    return tuple(sorted(windows, key=lambda window: window.start))


def separate_greens(windows: Sequence[GreenWindow], cycle: float) -> list[list[GreenWindow]]:
    """Group the windows by unbroken green, in the order in which drivers meet them."""
    greens: dict[float, list[GreenWindow]] = {}
    for window in windows:
        # The windows of one green share its end, less a cycle for those that wrap round.
        ends = (end for end in greens if abs(abs(end - window.split_end) - cycle) < _SAME_INSTANT_S)
        greens.setdefault(next(ends, window.split_end), []).append(window)
    return [sorted(green, key=lambda each: each.end - each.split_end) for green in greens.values()]


def closing_losses(windows: Sequence[GreenWindow], cycle: float) -> list[float]:
    """Return the time that each unbroken green loses, in s."""
    return [green[-1].split_end - green[-1].end for green in separate_greens(windows, cycle)]


_Run = list[tuple[Span, float]]


def _runs(served: _Run, cycle: float) -> list[_Run]:
    runs: list[_Run] = []
    reached = -cycle
    for span, flow in sorted(served):
        if span.start > reached + _SAME_INSTANT_S:
            runs.append([])
        runs[-1].append((span, flow))
        reached = max(reached, span.end)
    first_start = runs[0][0][0].start
    if len(runs) > 1 and first_start + cycle <= reached + _SAME_INSTANT_S:
        wrapped = runs.pop(0)
        runs[-1] += [(Span(*(time + cycle for time in span)), flow) for span, flow in wrapped]
    return runs


def _cut(run: _Run, cycle: float) -> list[GreenWindow]:
    green_end = max(span.green_end for span, _ in run)
    split_end = max(span.end for span, _ in run)
    changes = {time for span, _ in run for time in (span.start, span.end) if time < green_end}
    pieces: list[list[float]] = []
    for start, end in pairwise([*sorted(changes), green_end]):
        if end - start <= _SAME_INSTANT_S:
            continue
        middle = (start + end) / 2
        flow = max(flow for span, flow in run if span.start <= middle <= span.end)
        if pieces and pieces[-1][2] == flow:
            pieces[-1][1] = end
        else:
            pieces.append([start, end, flow])
    windows = []
    for start, end, flow in pieces:
        shift = cycle if start >= cycle else 0.0
        windows.append(GreenWindow(start - shift, end - shift, flow, split_end - shift))
    return windows
