"""One replication's vehicles on an approach, and a street long enough for their queue."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from stopline.core.distribution import Floats
from stopline.sim.inputs import draws, streams
from stopline.sim.inputs.arrivals import arrival_times
from stopline.sim.inputs.road import Road
from stopline.sim.sumo.calibration import Calibration
from stopline.sim.sumo.street import Street

LONGEST_STREET_M = 5_000

_SHORTEST_STREET_M = 300
_ROOM_TO_SPARE = 1.2
_FOLLOWING_S = 20.0


@dataclass(frozen=True)
class Arrivals:
    """`drawn` is when each of the street's vehicles would reach the line on an empty road.

    The street's own times are on SUMO's clock.
    """

    street: Street
    drawn: Floats
    heavy: Any


def arrivals_of(road: Road, fit: Calibration, edge: str, replication: int, lead: float) -> Arrivals:
    """Draw a street's vehicles. SUMO's clock runs `lead` ahead, so that they can enter early."""
    drivers, traffic = fit.drivers, road.traffic
    drawn = arrival_times(road, replication)
    headways, spacings, lanes, heavy = draws.drivers(
        road.parameters, road.tables, replication, len(drawn), traffic.heavy_share
    )
    if not road.random_lanes:
        lanes = np.arange(len(drawn)) % road.lanes  # in turn: the next is the first to be free
    key = streams.stream_key(road.seed, road.name, "speed")
    speeds = streams.uniforms(key, replication, len(drawn))
    vehicles = drivers.cars(fit.time_gap, headways, spacings, speeds)
    vehicles["lane"], vehicles["extra_length"] = lanes, heavy * traffic.heavy_extra_length
    vehicles["acceleration"][heavy] = min(traffic.acceleration, traffic.heavy_acceleration)

    reach, last = _queues(road, fit, drawn, vehicles)
    needed = 100 * math.ceil((_ROOM_TO_SPARE * reach + drivers.run_up) / 100)
    length = min(longest_street(fit), max(_SHORTEST_STREET_M, needed))
    kept = np.searchsorted(drawn, last + _FOLLOWING_S)
    drawn, vehicles = drawn[:kept], vehicles[:kept]
    vehicles["depart"] = lead + drawn - length / (drivers.speed * vehicles["speed_factor"])
    drivers.space_entries(vehicles)
    period, greens = fit.lights(road.cycle)
    slowest = traffic.heavy_acceleration if traffic.heavy_share else math.inf
    street = Street(
        id=edge,
        name=road.name,
        drivers=drivers,
        lanes=road.lanes,
        length=length,
        exit_length=drivers.run_out(min(traffic.acceleration, slowest)),
        period=period,
        greens=greens,
        vehicles=vehicles,
    )
    return Arrivals(street, drawn, heavy[:kept])


def longest_street(fit: Calibration) -> float:
    return max(LONGEST_STREET_M, math.ceil(2 * fit.drivers.run_up))


def _queues(road: Road, fit: Calibration, drawn: Floats, vehicles: Any) -> tuple[float, float]:
    """Estimate how far back the period's queues reach, and when the last vehicle joins them.

    This is a point queue on a clock that runs only in green. It only sizes the street.
    """
    if not fit.greens:
        return 0.0, road.end
    cycles = np.arange(-1, math.ceil(road.horizon / road.cycle) + 2)
    starts = (road.cycle * cycles[:, None] + [green.start for green in fit.greens]).ravel()
    lengths = np.tile([green.discharge * road.headway for green in fit.greens], len(cycles))
    lengths = np.minimum(lengths, np.diff(starts, append=math.inf))
    clock_at = np.cumsum(lengths) - lengths
    red_before = starts - clock_at
    reach, last = 0.0, road.end
    for lane in range(road.lanes):
        own = vehicles["lane"] == lane
        times, extra = drawn[own], vehicles["extra_length"][own]
        if not len(times):
            continue
        green = np.searchsorted(starts, times, side="right") - 1
        clock = clock_at[green] + np.minimum(times - starts[green], lengths[green])
        headways = road.headway + 2 * extra / road.speed  # twice, as trucks are slow too
        ahead = np.cumsum(headways) - headways
        spare = clock - ahead
        least_spare = np.maximum.accumulate(spare)
        leaves = least_spare + ahead
        # A vehicle meets the wave of each green since which less red has passed than its wait,
        # unless the queue has cleared in between.
        oldest = np.searchsorted(red_before, times - leaves - 1e-6)
        cleared = times[np.searchsorted(least_spare, least_spare)]
        oldest = np.maximum(oldest, np.searchsorted(starts, cleared))
        queued = (clock_at[oldest] <= leaves + 1e-6) & (starts[oldest] < road.end + road.cycle)
        places = 1 + (leaves - clock_at[oldest])[queued] / headways.mean()
        reach = max(reach, places.max(initial=0.0) * (road.spacing + extra.mean()))
        measured = queued & (starts[oldest] < road.end)
        last = max(last, times[measured].max(initial=0.0))
    return reach, last
