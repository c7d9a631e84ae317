"""From the times at which SUMO's vehicles pass detectors to their delay at each stop line.

A vehicle's `exit` is when it would have passed the line at free speed to be where it is later on.
At its last line that is measured, far down the exit. At the others the next queue may be near, so
it is the crossing time plus the least that the vehicle must still lose in getting up to speed. What
it loses beyond that counts at its next line, so that the sum over a whole trip is exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from stopline.core.distribution import Floats
from stopline.sim.inputs.streets import Streets
from stopline.sim.measure.network.records import CROSSING
from stopline.sim.sumo.counting import NOISE_S
from stopline.sim.sumo.network.fleet import LAST_DETECTOR_M, Fleet
from stopline.sim.sumo.network.trips import Trip


@dataclass(frozen=True)
class Legs:
    """Each trip's way to each of its stop lines, trip after trip. Times not reached are NaN."""

    crossings: Any  # CROSSING records, whose `slot` is the trip's index
    departures: Floats  # when the vehicle's front crosses the line
    speeds: Floats  # and how fast
    lengths: Floats  # of the link that leads to the line, in m
    inside: Floats  # how far past the line it is timed, where it has crossed all other paths

    @classmethod
    def of(
        cls, streets: Streets, fleet: Fleet, trips: Sequence[Trip], cars: Any, passages: Any
    ) -> Self:
        legs = _planned(streets, trips)
        at_line, beyond = _passed(legs, passages, 0), _passed(legs, passages, 1)
        legs["lane"] = at_line["lane"]
        inside = np.array([*map(fleet.layout.length_inside, streets.numbers)])[legs["group"]]
        _time_legs(streets, fleet, legs, cars, at_line, beyond["time"], inside)
        begin, end = (_by_group(streets, name)[legs["group"]] for name in ("begin", "end"))
        legs["in_period"] = (begin <= at_line["time"]) & (at_line["time"] < end)
        links = map(streets.network.link_into.get, streets.numbers)
        lengths = np.array([link.length if link else np.inf for link in links])
        return cls(legs, at_line["time"], at_line["speed"], lengths[legs["group"]], inside)

    def at(self, states: Any) -> Any:
        """Return the leg that each vehicle is on at each time. Its exit belongs to its last leg."""
        legs = self.crossings
        found: Any = np.searchsorted(legs["vehicle"], states["vehicle"])
        later = np.arange(len(states))
        while len(later):
            past = states["time"][later] > self.departures[found[later]]
            later = later[past & ~legs["last"][found[later]]]
            found[later] += 1
        return found


def _planned(streets: Streets, trips: Sequence[Trip]) -> Any:
    sizes = np.array([len(trip.way) for trip in trips], np.int64)
    legs = np.zeros(sizes.sum(), CROSSING)
    legs["slot"] = slots = np.repeat(np.arange(len(trips)), sizes)
    legs["hop"] = np.arange(len(legs)) - (np.cumsum(sizes) - sizes)[slots]
    legs["last"] = legs["hop"] == sizes[slots] - 1
    legs["group"] = [streets.numbers[name] for trip in trips for name in trip.way]
    for column, name in (("vehicle", "id"), ("drawn", "drawn"), ("heavy", "heavy")):
        legs[column] = np.array([getattr(trip, name) for trip in trips])[slots]
    origins = legs["group"][legs["hop"] == 0][slots]
    begin, middle, end = (_by_group(streets, name)[origins] for name in ("begin", "middle", "end"))
    legs["measured"] = (begin <= legs["drawn"]) & (legs["drawn"] < end)
    legs["early"] = legs["drawn"] < middle
    return legs


def _passed(legs: Any, passages: Any, further: int) -> Any:
    """Return each leg's passage over its stop line, or over the detector `further` on."""
    missing = np.array([(-1, np.nan, np.nan, 0)], passages.dtype)
    places = np.searchsorted(passages["vehicle"], legs["vehicle"]) + legs["hop"] + further
    found = np.concatenate([passages, missing])[np.minimum(places, len(passages))]
    found[found["vehicle"] != legs["vehicle"]] = missing
    return found


def _time_legs(
    streets: Streets,
    fleet: Fleet,
    legs: Any,
    cars: Any,
    at_line: Any,
    beyond: Floats,
    inside: Floats,
) -> None:
    """Fill in each leg's `drawn`, `arrival`, `exit` and `delay`."""
    layout, groups, first = fleet.layout, legs["group"], legs["hop"] == 0
    names, factor = list(streets.numbers), cars["speed_factor"][legs["slot"]]
    speed = factor * _by_group(streets, "speed")[groups]
    hosts = np.array([streets.numbers[layout.host[name]] for name in names])[groups]
    start_speed = factor * _by_group(streets, "speed")[hosts]  # a bay has a speed of its own
    before = np.where(first, start_speed, np.roll(speed, 1))
    after = np.where(legs["last"], speed, np.roll(start_speed, -1))
    heavy_per_a = np.array([1 / road.traffic.heavy_acceleration for road in streets.roads])
    per_a = np.maximum(_by_group(streets, "per_a")[groups], legs["heavy"] * heavy_per_a[groups])
    per_b = _by_group(streets, "per_b")[groups]

    # Changing to the next road's speed takes time too, but that is not delay.
    changing = _change(before, start_speed, per_a, 0.0) + _change(start_speed, speed, per_a, per_b)
    changing += _change(speed, after, 0.0, per_b)
    travel = np.array([layout.time_on_link(name) for name in names])[groups] / factor
    to_lose = _change(at_line["speed"], after, per_a, 0.0) - _change(speed, after, per_a, 0.0)
    travel += np.roll(inside / speed, 1)
    to_lose -= inside / speed
    run_out = inside + np.array([round(layout.ends[name].exit, 4) for name in names])[groups]
    exits = np.where(
        legs["last"], beyond - (run_out - LAST_DETECTOR_M) / speed, at_line["time"] + to_lose
    )
    # A vehicle that has crossed but is still on its exit is not measured, so the estimate will do.
    exits = np.where(np.isnan(exits), at_line["time"] + to_lose, exits)
    for hop in range(legs["hop"].max(initial=0) + 1):
        own = np.flatnonzero(legs["hop"] == hop)
        free = legs["exit"][own - 1] + travel[own] if hop else legs["drawn"][own]
        legs["arrival"][own] = free + changing[own]
        legs["drawn"][own] = legs["arrival"][own] if hop else free
        legs["exit"][own] = np.maximum(exits[own], legs["arrival"][own])
    entering = first & np.array([streets.network.is_entry(name) for name in names])[groups]
    baseline = legs["arrival"].copy()
    _space_arrivals(legs, np.flatnonzero(entering), cars, speed)
    if streets.network.run.baseline == "no-signal":
        baseline = legs["arrival"]
    delays = legs["exit"] - baseline
    legs["delay"] = np.where(delays <= NOISE_S, 0.0, delays)


def _space_arrivals(legs: Any, entering: Any, cars: Any, speeds: Floats) -> None:
    """Make each arrival at an entry keep its driver's headway, as it would with no signal."""
    leaders: dict[tuple[int, int], tuple[float, float]] = {}
    for index in entering[np.argsort(legs["drawn"][entering], kind="stable")].tolist():
        leg = legs[index]
        car, lane = cars[leg["slot"]], (leg["group"], leg["lane"])
        arrival, extra_length = leaders.get(lane, (-np.inf, 0.0))
        headway = car["time_gap"] + (car["spacing"] + extra_length) / speeds[index]
        leg["arrival"] = max(leg["arrival"], arrival + headway)
        leaders[lane] = leg["arrival"], car["extra_length"]


def _change(old: Floats, new: Floats, per_a: Floats | float, per_b: Floats | float) -> Floats:
    """Return the time that a change of speed loses against driving at the higher of the two."""
    return np.asarray(
        (new - old) ** 2 * np.where(new > old, per_a, per_b) / (2 * np.maximum(old, new))
    )


def _by_group(streets: Streets, name: str) -> Floats:
    return np.array([getattr(road, name) for road in streets.roads])
