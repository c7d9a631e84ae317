"""The stops, queues, blocking and gridlock of SUMO's vehicles in a network, and their rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stopline.core.distribution import Floats
from stopline.sim.inputs.road import Road
from stopline.sim.measure.network.recorder import Recorder
from stopline.sim.measure.network.records import OVERFLOW, QUEUE, SPILLBACK
from stopline.sim.measure.network.trips import crossing_rows
from stopline.sim.measure.rows import RowSink
from stopline.sim.sumo import counting
from stopline.sim.sumo.calibration import Calibration
from stopline.sim.sumo.network.crossings import Legs
from stopline.sim.sumo.network.outputs import STATE, sampling
from stopline.sim.sumo.paths import trajectory_rows
from stopline.sim.sumo.program import SumoError
from stopline.sim.sumo.street import BODY_SHARE

Lights = tuple[Floats, Floats, Any]
"""The start, end and cycle of each of a lane group's green lights."""


def count_stops(legs: Legs, standing: Any, on_leg: Any, interval: float) -> None:
    """Fill in each leg's stops, given the states of standing vehicles and the leg of each."""
    same_vehicle = np.diff(standing["vehicle"], prepend=-1) == 0
    still = same_vehicle & (np.diff(standing["time"], prepend=-np.inf) < 1.5 * interval)
    legs.crossings["stops"] = np.bincount(on_leg[~still], minlength=len(legs.crossings))


def queues_of(
    group: int,
    road: Road,
    fit: Calibration,
    greens: Lights,
    rows: Any,
    times: Floats,
    reaches: Floats,
) -> Any:
    """Return a lane group's `Queue` records, given how far back a vehicle stood at each time."""
    queues = np.zeros(road.end_cycle - road.first_cycle, QUEUE)
    queues["group"], queues["cycle"] = group, np.arange(road.first_cycle, road.end_cycle)
    if not fit.greens:  # only the road ahead makes a queue
        cycles = (times // road.cycle).astype(int) - road.first_cycle
        measured = (cycles >= 0) & (cycles < len(queues))
        np.maximum.at(queues["reach"], cycles[measured], reaches[measured])
    else:
        standing = np.column_stack([times, reaches])
        queues["reach"] = counting.reaches(road, fit.drivers, standing, *greens)
        overflows = counting.overflows(road, fit.drivers, rows, *greens)
        queues["flags"][overflows - road.first_cycle] = OVERFLOW
    # A road is full once the next driver cannot keep its gap and get on to it.
    queues["flags"][queues["reach"] + (1 - BODY_SHARE) * road.spacing > road.length] |= SPILLBACK
    return queues


def blocked_green(road: Road, fit: Calibration, greens: Lights, standing: Any) -> float:
    """Return how long a lane's first vehicle stood in the measured greens, over all lanes, in s."""
    step, times = fit.drivers.sumo.step, standing["time"]
    first = (standing["position"] > -road.spacing) & (road.begin <= times) & (times < road.end)
    times = times[first]
    if fit.greens:
        starts, ends, _ = greens
        green = np.searchsorted(starts, times - 1.5 * step) - 1  # it needs a step to move off
        times = times[times <= ends[green]]
    return float(sampling(step) * len(times))


def report_gridlock(recorder: Recorder, legs: Legs, awaited: Any, links: Sequence[int]) -> None:
    """Name the loop of a locked network. `links` numbers the road that leads to each lane group."""
    stuck = is_held(legs)
    held, onward = legs.crossings[stuck], np.roll(legs.crossings["group"], -1)[stuck]
    heads: dict[int, tuple[int, int]] = {}
    # The vehicle that has been longest on a road, and wants to go on, is at its head.
    for index in np.argsort(held["drawn"], kind="stable").tolist():
        if not held["last"][index]:
            group = int(held["group"][index])
            heads.setdefault(links[group], (group, links[int(onward[index])]))
    waits = {link: wanted for link, (_, wanted) in heads.items()}
    if not waits or not waits.keys() >= set(waits.values()):
        raise SumoError(
            "SUMO's vehicles got stuck although no loop of links was full, as when two must swap "
            "lanes in a short link. Try another run.seed, or the fast engine."
        )
    group_of = {link: group for link, (group, _) in heads.items()}
    recorder.add_gridlock(waits, group_of, held["group"][awaited[held["slot"]]].tolist())


def is_held(legs: Legs) -> Any:
    """Return which legs their vehicles had begun but not finished when the run ended."""
    crossed = ~np.isnan(legs.departures)
    return ~crossed & ((legs.crossings["hop"] == 0) | np.roll(crossed, 1))


def send_rows(sink: RowSink, replication: int, legs: Legs, states: Any | None) -> None:
    """Send the rows of the measured vehicles, and their trajectories if there are `states`."""
    crossings, crossed = legs.crossings, ~np.isnan(legs.departures)
    rows = crossing_rows(replication, crossings)
    rows["departure"], rows["arrival"][~crossed] = legs.departures, np.nan
    sink("vehicles", rows[crossings["measured"] & (crossed | is_held(legs))])
    wanted = np.flatnonzero(crossings["measured"] & crossed)
    if states is None or not len(wanted):
        return
    # Each leg is traced as if it were a vehicle. Two legs share the moment at the stop line.
    traced = states.copy()
    traced["vehicle"] = legs.at(states)
    inner = wanted[~crossings["last"][wanted]]
    ends = np.zeros(len(inner), STATE)
    ends["vehicle"], ends["time"], ends["speed"] = inner, legs.departures[inner], legs.speeds[inner]
    starts = ends.copy()
    starts["vehicle"] += 1
    ends["position"] = legs.inside[inner]
    starts["position"] = -legs.lengths[inner + 1]
    traced = np.concatenate([starts, traced, ends])
    traced = traced[np.lexsort((traced["time"], traced["vehicle"]))]
    apart = (np.diff(traced["vehicle"], prepend=-1) != 0) | (np.diff(traced["time"], prepend=0) > 0)
    columns = [traced[name][apart] for name in ("vehicle", "time", "position", "speed")]
    rows = rows[wanted]
    rows["vehicle"] = wanted
    paths = trajectory_rows(rows, np.column_stack(columns))
    paths["vehicle"] = crossings["vehicle"][paths["vehicle"]]
    sink("trajectories", paths)
