"""The capacity of turns that wait for gaps, by the Highway Capacity Manual's chapter 31.

Formulas, the optimiser and degrees of saturation rest on this estimate. The simulator's drivers
find their own gaps. docs/background/hcm.md gives the method and its sources.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from stopline.core.approach import CRITICAL_GAP_S, FOLLOW_UP_S, Approach
from stopline.core.greens import GreenWindow, Plan, green_windows, separate_greens
from stopline.core.platoons import share_on_green

_IDEAL_FLOW = 1900.0  # veh/h in a through lane
_LEFT_TURN_CARS = 1.05  # the through cars that a protected left turn is worth
_START_UP_S = 2.0
_LEAST_FLOW = 1e-3  # veh/h, so that a capacity is never zero
_LEAST_STATED_FLOW = 1.0  # veh/h: the least saturation flow that a scenario may have


class Discharge(NamedTuple):
    """A part of the cycle in s, in which a queue leaves at `flow`, in veh/h per lane.

    A further `sneakers` vehicles per lane, who waited in the intersection, leave as it ends.
    """

    start: float
    end: float
    flow: float
    sneakers: float = 0.0

    @property
    def vehicles(self) -> float:
        """The most vehicles per lane that it serves."""
        return (self.end - self.start) * self.flow / 3600 + self.sneakers


@dataclass(frozen=True)
class Yielding:
    """How a lane group that gives way is served in a cycle.

    `discharges` follow its greens in detail. `flow` is the one saturation flow, in veh/h per lane,
    at which its unprotected greens would serve as many vehicles.
    """

    discharges: tuple[Discharge, ...]
    flow: float


class _Stream(NamedTuple):
    """One green of an opposing lane group: its queue leaves until `clear`, and then it has gaps."""

    start: float
    clear: float
    end: float
    flow: float


def flow_through_gaps(
    opposing: float, critical_gap: float = CRITICAL_GAP_S, follow_up: float = FOLLOW_UP_S
) -> float:
    """Return the flow of an endless queue through the gaps in random traffic, both in veh/h."""
    rate = max(opposing, 1e-9) / 3600
    return 3600 * rate * math.exp(-rate * critical_gap) / -math.expm1(-rate * follow_up)


def yielding_of(scenario: Plan, approach: Approach) -> Yielding | None:
    """Work out how an approach is served while it gives way. Return None if it never does."""
    if not approach.yields_to:
        return None
    greens = green_windows(approach, scenario.spans, scenario.cycle, yielding_flow=0.0)
    protected = [Discharge(g.start, g.end, g.saturation_flow) for g in greens if g.saturation_flow]
    opposed = [green for green in greens if not green.saturation_flow]
    if not opposed:
        return Yielding(tuple(protected), approach.saturation_flow)
    streams = [each for name in approach.yields_to for each in _streams(scenario, name)]
    seconds = sum(green.duration for green in opposed)
    unhindered = seconds * approach.saturation_flow / 3600
    share = approach.left_share or 1.0

    # Left turns keep to one of several shared lanes, and the others leave it until all lanes are
    # equally full. If that empties it of through traffic, its left turns limit the whole group.
    others = approach.lanes - 1 if share < 1 else 0
    in_lane = share
    for _ in range(100):
        lane = [part for g in opposed for part in _lane(scenario, approach, g, streams, in_lane)]
        served = sum(part.vehicles for part in lane)
        before, in_lane = in_lane, min(1.0, share * (1 + others * unhindered / max(served, 1e-9)))
        if abs(in_lane - before) < 1e-9:
            break
    beside = min(others * unhindered, served * (1 / share - 1))
    parts = [
        Discharge(start, end, (flow + 3600 * beside / seconds) / (1 + others), late / (1 + others))
        for start, end, flow, late in lane
    ]
    flow = 3600 * sum(part.vehicles for part in parts) / seconds
    flow = min(max(flow, _LEAST_FLOW), approach.saturation_flow)
    return Yielding(tuple(sorted(protected + parts)), flow)


def without_giving_way(scenario: Plan, approach: Approach) -> Approach:
    """Return the approach with no turns on red, and an even flow in place of its gaps.

    That flow leaves its estimated capacity as it was.
    """
    alone = replace(approach, yields_to=(), right_on_red=())
    if not (yielding := yielding_of(scenario, approach)):
        return alone
    if not approach.permitted_phase:
        return replace(alone, saturation_flow=max(_LEAST_STATED_FLOW, yielding.flow))

    def served(each: Approach, flow: float | None = None) -> float:
        greens = green_windows(each, scenario.spans, scenario.cycle, flow)
        return sum(green.duration * green.saturation_flow for green in greens)

    # A stated flow lets a protected turn's clearance run at the full rate, which the estimate does
    # not. The permitted rate makes up for that, and the capacity is a straight line in that rate.
    low, high = _LEAST_STATED_FLOW, approach.saturation_flow
    least, most = served(replace(alone, permitted_saturation_flow=low)), served(alone)
    share = (served(approach, yielding.flow) - least) / (most - least) if most > least else 1.0
    return replace(alone, permitted_saturation_flow=min(high, low + max(0, share) * (high - low)))


def _streams(scenario: Plan, name: str) -> Iterator[_Stream]:
    """Yield an opposing group's greens in this cycle, and in the cycles before and after it."""
    other, cycle = scenario.approach(name), scenario.cycle
    windows = scenario.greens(other)
    green = sum(window.duration for window in windows)
    per_cycle, on_green = other.flow * cycle, share_on_green(scenario, other)
    red_flow = per_cycle * (1 - on_green) / max(cycle - green, 1e-9)
    green_flow = per_cycle * on_green / green
    crossing = other.flow * (1 - other.left_share if other.left_share < 1 else 1)
    for parts in separate_greens(windows, cycle):
        start, length = parts[0].start, sum(part.duration for part in parts)
        red = min((start - each.end + 1e-9) % cycle for each in windows)
        discharge = other.lanes * sum(p.duration * p.saturation_flow for p in parts) / length
        queue, gain = red_flow * red, discharge - green_flow
        end = start + length + parts[-1].split_end - parts[-1].end
        clear = start + queue / gain if queue < gain * length else end
        for shift in (-cycle, 0.0, cycle):
            yield _Stream(start + shift, clear + shift, end + shift, crossing)


def _lane(
    scenario: Plan,
    approach: Approach,
    green: GreenWindow,
    streams: Sequence[_Stream],
    share: float,
) -> list[Discharge]:
    """Follow one unprotected green in a lane in which `share` of the vehicles give way."""
    full, shared = approach.saturation_flow, 0 < approach.left_share < 1
    first_left = green.start + (_before_a_left(scenario, approach, green, share) if shared else 0)
    # A protected turn's yellow and all-red serve nobody, although a permitted green runs on.
    clearances = [
        _Stream(span.green_end + shift, span.end + shift, span.end + shift, 0.0)
        for span in (scenario.spans[name] for name in approach.phase if approach.permitted_phase)
        for shift in (0.0, scenario.cycle)
    ]
    streams = [*streams, *clearances]
    times = {first_left, *(time for stream in streams for time in stream[:3])}
    edges = [green.start, *sorted(t for t in times if green.start < t < green.end), green.end]
    # What slows a lane's protected flow, such as heavy vehicles, slows its flow through gaps too.
    slowed = min(1.0, full / _IDEAL_FLOW * (1 if shared else _LEFT_TURN_CARS))
    parts, waits = [], False
    for start, end in pairwise(edges):
        middle = (start + end) / 2
        showing = [stream for stream in streams if stream.start <= middle < stream.end]
        clear = max((stream.clear for stream in showing), default=-math.inf)
        if middle < first_left or not (showing or approach.permitted_phase):
            turning = full
        elif middle < clear:
            blocked = min(clear, green.end) - first_left
            turning = full / _cars_while_blocked(scenario, approach, blocked) if shared else 0.0
        else:
            opposing = sum(stream.flow for stream in showing)
            gaps = flow_through_gaps(opposing, approach.critical_gap, approach.follow_up)
            turning = min(full, slowed * gaps)
        waits |= turning < full
        parts.append(Discharge(start, end, full * turning / (turning + share * (full - turning))))
    if waits and green.duration < scenario.cycle - 1e-9:
        parts[-1] = parts[-1]._replace(sneakers=1 + share)
    return parts


def _before_a_left(scenario: Plan, approach: Approach, green: GreenWindow, share: float) -> float:
    """Return the green in s before a left turn first blocks a shared lane (Eqs. 31-96 to 31-99)."""
    lefts = approach.flow * approach.left_share * scenario.cycle / 3600
    scale, power = (0.860, 0.629) if approach.lanes == 1 else (0.882, 0.717)
    longest = 2 * (1 - share) / share * (1 - (1 - share) ** (green.duration / 2))
    return max(0.0, min(green.duration * math.exp(-scale * lefts**power), longest) - _START_UP_S)


def _cars_while_blocked(scenario: Plan, approach: Approach, seconds: float) -> float:
    """Return the through cars that a left turn is worth against a queue (Eqs. 31-102, 31-103).

    Only a queue in a single lane opens gaps, which it does when one of its own left turns waits.
    """
    other, *more = map(scenario.approach, approach.yields_to)
    if more or other.lanes > 1 or not 0 < other.left_share < 1:
        return math.inf
    cars: float = (1 - (1 - other.left_share) ** (0.278 * seconds)) / other.left_share
    return max(cars, _LEFT_TURN_CARS)
