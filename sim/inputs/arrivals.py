"""Arrival processes. A new one is a function of (road, replication) and a line in PROCESSES.

Each gives the times at which vehicles would reach the stop line on an empty road, in order.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from stopline.core import InputError
from stopline.core.distribution import Floats
from stopline.core.profile import ArrivalProfile, check_within_cycle
from stopline.sim.inputs import draws, streams
from stopline.sim.inputs.road import GIVEN, Road
from stopline.sim.jit import compiled

MAX_HELD_VEHICLES = 20_000_000
"""For one approach in one replication, wherever its arrival times are held in memory at once."""

_UPSTREAM_WARMUP_CYCLES = 5


def arrival_times(road: Road, replication: int) -> Floats:
    """Return every arrival time drawn for the road in one replication, up to its horizon."""
    kind = road.traffic.arrivals
    if road.arrivals != GIVEN:
        times = _plain(road, replication)
    elif callable(kind):
        times = _from_function(road, replication, kind)
    else:
        times = PROCESSES[kind](road, replication)
    return np.ascontiguousarray(
        times[np.searchsorted(times, 0.0) : np.searchsorted(times, road.horizon)]
    )


def check_arrivals(road: Road) -> None:
    """Refuse what the road's arrival process cannot do, before any replication runs."""
    peak = max(flow for _, flow in road.demand)
    if road.traffic.arrivals == "bunched" and peak * _bunch_headway(road) >= 3600:
        raise InputError(
            f"{_bunch_headway(road):g} s between vehicles cannot carry {peak:g} veh/h.",
            f"Give less than {3600 / peak:.3g} s.",
            key=f"approach.{road.name}.bunch_headway",
        )
    if road.traffic.arrivals == "profile" and road.traffic.profile:
        check_within_cycle(road.traffic.profile, road.cycle, f"approach.{road.name}.profile")
    if road.traffic.arrivals == "platoon" and _upstream_green(road) > road.cycle + 1e-9:
        raise InputError(
            f"{_upstream_green(road):g} s is longer than the cycle of {road.cycle:g} s, which the "
            "upstream signal shares. Shorten it.",
            key=f"approach.{road.name}.upstream_green",
        )


def upstream_capacity(road: Road) -> float:
    """Return the most veh/h that an upstream signal lets arrive, or inf if there is none."""
    if road.traffic.arrivals != "platoon":
        return math.inf
    return 3600 * road.lanes / road.headway * _upstream_green(road) / road.cycle


def _plain(road: Road, replication: int) -> Floats:
    expected = road.flow * road.horizon
    if expected == 0:
        return np.empty(0)
    return _enough(
        lambda n: draws.plain_times(road.parameters, replication, n), expected, road.horizon
    )


def _poisson(road: Road, replication: int, since: float = 0.0) -> Floats:
    def gaps(count: int) -> Floats:
        return -np.log(_uniforms(road, replication, count))

    return _at_demand(road, gaps, since)


def _uniform(road: Road, replication: int) -> Floats:
    def gaps(count: int) -> Floats:
        return np.append(_uniforms(road, replication, 1), np.ones(count - 1))

    return _at_demand(road, gaps)


def _bunched(road: Road, replication: int) -> Floats:
    """Draw Cowan's M3: some follow at the bunch headway, and the rest add an exponential gap."""
    free, least = 1 - road.traffic.bunched_share, _bunch_headway(road)
    starts, flows = _steps(road, 0.0)

    def times(count: int) -> Floats:
        draw = _uniforms(road, replication, count + 1)
        extras = np.maximum(0.0, -np.log(draw[1:] / free)) / free
        # Time 0 falls within a gap, so that the flow is steady from the start.
        first_wait = draw[0] / flows[0] if draw[0] < flows[0] * least else 0.0
        if not first_wait:
            extras[0] = -math.log(draw[1]) / free
        return _bunched_times(extras, first_wait, least, starts, flows)

    return _enough(times, float(np.sum(flows * np.diff(starts))), road.horizon)


def _platoon(road: Road, replication: int) -> Floats:
    """Draw Poisson traffic as an upstream signal with the same cycle lets it go.

    The head of its platoon reaches the stop line `offset` s after this approach's green starts.
    """
    since = -_UPSTREAM_WARMUP_CYCLES * road.cycle
    head = road.windows["start"][0] + road.ramp + road.traffic.offset
    headway = road.headway / road.lanes
    waiting = _poisson(road, replication, since)
    return _released(waiting, head, _upstream_green(road), road.cycle, headway)


def _profile(road: Road, replication: int) -> Floats:
    """Draw Poisson traffic, and move each vehicle within its cycle so as to follow the profile."""
    assert road.traffic.profile is not None
    profile = ArrivalProfile.of(road.traffic.profile, road.cycle).later(road.offset)
    cycles, shares = np.divmod(_poisson(road, replication) / road.cycle, 1)
    return np.asarray(cycles * road.cycle + np.interp(shares, profile.shares, profile.times))


def _replay(road: Road, replication: int) -> Floats:
    assert road.traffic.arrivals_file is not None
    return np.array(road.traffic.arrivals_file.times_of(road.name), dtype=float)


PROCESSES: dict[str, Callable[[Road, int], Floats]] = {
    "poisson": _poisson,
    "uniform": _uniform,
    "bunched": _bunched,
    "platoon": _platoon,
    "profile": _profile,
    "replay": _replay,
}


def _from_function(road: Road, replication: int, function: Callable[..., Any]) -> Floats:
    rng = np.random.default_rng([int(road.arrival_key), replication])
    answer = function(rng, road.approach.flow, road.horizon)
    try:
        times = np.sort(np.asarray(answer if hasattr(answer, "__len__") else list(answer), float))
    except (TypeError, ValueError):
        times = np.array([math.nan])
    if times.ndim != 1 or not (np.isfinite(times) & (times >= 0)).all():
        raise InputError(
            "the function must return a flat sequence of times in s, each finite and at least 0.",
            key=f"approach.{road.name}.arrivals",
        )
    return times


def _bunch_headway(road: Road) -> float:
    given = road.traffic.bunch_headway
    return road.headway / road.lanes if given is None else given


def _upstream_green(road: Road) -> float:
    own = float(np.sum(road.windows["end"] - road.windows["start"])) / road.period_cycles
    return road.traffic.upstream_green or own


def _uniforms(road: Road, replication: int, count: int) -> Floats:
    return streams.uniforms(road.arrival_key, replication, count)


def _enough(times: Callable[[int], Floats], expected: float, until: float) -> Floats:
    count = int(expected + 5 * math.sqrt(expected)) + 16
    while (found := times(count))[-1] < until:
        count *= 2
    return found


def _steps(road: Road, since: float) -> tuple[Floats, Floats]:
    """Return when demand changes, from `since` to the horizon, and the veh/s in between."""
    later = [(road.begin + start, flow) for start, flow in road.demand[1:]]
    steps = [(since, road.demand[0][1]), *(step for step in later if step[0] < road.horizon)]
    starts, flows = np.array(steps).T
    return np.append(starts, road.horizon), flows / 3600


def _at_demand(road: Road, gaps: Callable[[int], Floats], since: float = 0.0) -> Floats:
    """Stretch gaps of mean 1 so that they follow the demand."""
    starts, flows = _steps(road, since)
    expected = np.append(0.0, np.cumsum(flows * np.diff(starts)))
    counts = _enough(lambda count: np.cumsum(gaps(count)), expected[-1], expected[-1])
    return np.asarray(np.interp(counts[counts < expected[-1]], expected, starts))


@compiled
def _bunched_times(
    extras: Floats, first_wait: float, least: float, starts: Floats, flows: Floats
) -> Floats:
    times = np.full(len(extras), np.inf)
    time, step = first_wait, 0
    for vehicle in range(len(extras)):
        left = extras[vehicle]
        while True:
            while step < len(flows) and starts[step + 1] <= time:
                step += 1
            if step == len(flows):
                return times
            rate = flows[step] / (1 - flows[step] * least)
            if left < rate * (starts[step + 1] - time):
                break
            left -= rate * (starts[step + 1] - time)
            time = starts[step + 1]
        time += left / rate
        times[vehicle] = time
        time += least
    return times


@compiled
def _released(waiting: Floats, head: float, green: float, cycle: float, headway: float) -> Floats:
    """Return when an upstream signal lets each go. Its clock runs only in green."""
    times = np.empty(len(waiting))
    last = -np.inf
    for vehicle in range(len(waiting)):
        cycles = math.floor((waiting[vehicle] - head) / cycle)
        clock = cycles * green + min(green, waiting[vehicle] - head - cycles * cycle)
        last = max(clock, last + headway)
        cycles = math.floor(last / green + 1e-9)
        times[vehicle] = head + cycles * cycle + max(0.0, last - cycles * green)
    return times
