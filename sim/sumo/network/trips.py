"""One replication's trips, with the arrivals, drivers and turns that the other engines draw."""

from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from stopline.sim.inputs import draws, streams
from stopline.sim.inputs.arrivals import arrival_times
from stopline.sim.inputs.streets import Streets


class Trip(NamedTuple):
    """A vehicle. It would reach its first stop line at the time `drawn` on an empty road."""

    id: int
    way: tuple[str, ...]  # the lane groups that it passes
    drawn: float
    headway_rank: float  # from 0 to 1, among all drivers
    spacing_rank: float
    speed_rank: float
    heavy: bool
    lane: int  # on the street where it enters, from the left


def trips_of(streets: Streets, replication: int) -> list[Trip]:
    """Draw the vehicles that enter the network in a replication, in the order of their ids."""
    turns = {
        name: list(zip(accumulate(shares.values()), shares, strict=True))
        for name, shares in streets.network.moves.items()
    }

    def way_from(group: str | None, driver: np.uint64) -> Iterator[str]:
        hop = 0
        while group is not None:
            yield group
            hop += 1
            share = draws.low_share(np.uint64(streams.word(driver, hop)))
            group = next((onward for below, onward in turns[group] if share < below), None)

    trips = []
    for origin, road in streets.origins.items():
        times = arrival_times(road, replication).tolist()
        key = np.uint64(streams.word(road.driver_key, replication))
        speed_key = streams.stream_key(road.seed, road.name, "speed")
        speeds = streams.uniforms(speed_key, replication, len(times))
        for number, drawn in enumerate(times):
            driver = np.uint64(streams.word(key, number))
            in_turn = number % road.lanes  # the next lane is the first to be free
            trip = Trip(
                id=streets.vehicle_id(origin, number),
                way=tuple(way_from(road.name, driver)),
                drawn=drawn,
                headway_rank=draws.table_row(driver) / streams.TABLE_SIZE,
                spacing_rank=draws.spacing_row(driver) / streams.TABLE_SIZE,
                speed_rank=speeds[number],
                heavy=draws.low_share(driver) < road.traffic.heavy_share,
                lane=draws.random_lane(driver, road.lanes) if road.random_lanes else in_turn,
            )
            trips.append(trip)
    return sorted(trips)
