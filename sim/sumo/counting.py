"""From what SUMO reports of a street to the tally and rows that every engine gives."""

from typing import Any

import numpy as np

from stopline.core.distribution import Floats
from stopline.sim.inputs.road import Road
from stopline.sim.measure import tally
from stopline.sim.measure.rows import vehicle_rows
from stopline.sim.measure.tally import Tally
from stopline.sim.sumo.arrivals import Arrivals
from stopline.sim.sumo.calibration import Calibration
from stopline.sim.sumo.street import Drivers

NOISE_S = 2e-3
"""SUMO keeps time in milliseconds, so a smaller delay is rounding."""
_NOTABLE_WAIT_S, _NOTABLE_WAIT_SHARE = 5.0, 0.1


def rows_of(
    road: Road, arrivals: Arrivals, trips: Any, unhindered: Any, replication: int, index: int
) -> Any:
    """Return the vehicles' rows, from `trips` under the signal and `unhindered` ones without."""
    drawn, vehicles = arrivals.drawn, arrivals.street.vehicles
    delays = trips["exit"] - (drawn if road.free_flow_baseline else unhindered["exit"])
    return vehicle_rows(
        replication,
        index,
        lane=vehicles["lane"],
        vehicle=vehicles["number"],
        arrival=unhindered["crossing"],
        departure=trips["crossing"],
        # Drivers with random noise can happen to do better than under permanent green.
        delay=np.where(delays > NOISE_S, delays, 0.0),
        stops=trips["stops"],
        drawn=drawn,
        heavy=arrivals.heavy,
    )


def count(
    counts: Tally, index: int, group: int, road: Road, fit: Calibration, rows: Any, queues: Floats
) -> None:
    """Add one replication of a street, given the rows of all its vehicles."""
    own = rows[is_measured(road, rows)]
    early = int(np.sum(own["drawn"] < road.middle))
    counts.add_delays(index, group, own["delay"], road.undelayed_below, early)
    sums, departures = counts.sums[index, group], rows["departure"]
    sums[tally.STOPS] += own["stops"].sum()
    sums[tally.CROSSED] += np.sum((departures >= road.begin) & (departures < road.end))
    if fit.greens and len(rows):
        greens = greens_until(road, fit, departures.max())
        counts.add_reaches(index, group, reaches(road, fit.drivers, queues, *greens), road.length)
        sums[tally.OVERFLOWS] += len(overflows(road, fit.drivers, rows, *greens))


def greens_until(road: Road, fit: Calibration, time: float) -> tuple[Floats, Floats, Any]:
    """Return the start, the mean end and the cycle of each green light, to beyond this time."""
    cycles = np.arange(road.first_period, time // road.cycle + 2, dtype=int)
    starts = road.cycle * cycles[:, None] + [green.start for green in fit.greens]
    ends = starts + np.array([green.shown for green in fit.greens])
    return starts.ravel(), ends.ravel(), np.repeat(cycles, len(fit.greens))


def open_road_jams(road: Road, rows: Any, extra_lengths: Floats) -> bool:
    """Return True if vehicles wait far longer in permanent green than saturation flow explains."""
    measured, waits = is_measured(road, rows), np.zeros(len(rows))
    if not measured.any():
        return False
    for lane in range(road.lanes):
        own = rows["lane"] == lane
        headways = road.headway + extra_lengths[own] / road.speed
        spare = rows["drawn"][own] - (np.cumsum(headways) - headways)
        waits[own] = np.maximum.accumulate(spare) - spare
    excess = (rows["arrival"] - rows["drawn"] - waits)[measured].mean()
    explained = (rows["delay"] + waits)[measured].mean()
    return bool(excess > max(_NOTABLE_WAIT_S, _NOTABLE_WAIT_SHARE * explained))


def is_measured(road: Road, rows: Any) -> Any:
    return (rows["drawn"] >= road.begin) & (rows["drawn"] < road.end)


def reaches(
    road: Road, drivers: Drivers, queues: Floats, starts: Floats, ends: Floats, cycles: Any
) -> Floats:
    """Return how far back a vehicle stood in the queue of each measured cycle, in m."""
    time, reach = queues.T
    # Traced back to the line at the waves' speed, a standing vehicle lands in its own red.
    at_line = time - reach * drivers.reaction / road.spacing
    whose = cycles[np.minimum(len(cycles) - 1, np.searchsorted((starts + ends) / 2, at_line))]
    measured = _in_period(road, whose)
    furthest = np.zeros(road.end_cycle - road.first_cycle)
    np.maximum.at(furthest, whose[measured] - road.first_cycle, reach[measured])
    return furthest


def overflows(
    road: Road, drivers: Drivers, rows: Any, starts: Floats, ends: Floats, cycles: Any
) -> Any:
    """Return the measured cycles that serve a vehicle which came in time for the green before."""
    used = np.searchsorted(starts, rows["departure"], side="right") - 1
    in_time = ends[used - 1] + drivers.speed / (2 * drivers.deceleration) - drivers.sumo.step
    left_over = (used > 0) & (rows["arrival"] <= in_time)
    found = np.unique(cycles[used[left_over]])
    return found[_in_period(road, found)]


def _in_period(road: Road, cycles: Any) -> Any:
    return (cycles >= road.first_cycle) & (cycles < road.end_cycle)
