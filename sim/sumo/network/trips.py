"""One replication's trips, with the arrivals, drivers and turns that the other engines draw."""

from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from stopline.sim.inputs import draws, streams
from stopline.sim.inputs.arrivals import arrival_times
from stopline.sim.inputs.streets import Streets
from stopline.sim.inputs.turns import manners_of, moves_of
from stopline.sim.physics import gaps


class Trip(NamedTuple):
    """A vehicle. It would reach its first stop line at the time `drawn` on an empty road."""

    id: int
    way: tuple[str, ...]  # the lane groups that it passes
    turns: tuple[int, ...]  # that it makes at each
    drawn: float
    headway_rank: float  # from 0 to 1, among all drivers
    spacing_rank: float
    speed_rank: float
    heavy: bool
    lane: int  # on the street where it enters, from the left


def trips_of(streets: Streets, replication: int) -> list[Trip]:
    """Draw the vehicles that enter the network in a replication, in the order of their ids."""
    network = streets.network
    manners = {name: manners_of(group) for name, group in network.groups.items()}
    moves = {
        (name, turn): list(zip(accumulate(shares.values()), shares, strict=True))
        for name in network.groups
        for turn, shares in moves_of(network, name).items()
    }

    def way_from(group: str | None, driver: np.uint64) -> Iterator[tuple[str, int]]:
        hop, leg = 0, driver
        while group is not None:
            turn = gaps.turn_of(manners[group], draws.lane_share(leg))
            yield group, turn
            hop += 1
            leg = np.uint64(streams.word(driver, hop))
            share = draws.low_share(leg)
            group = next((onward for below, onward in moves[group, turn] if share < below), None)

    trips = []
    for origin, road in streets.origins.items():
        times = arrival_times(road, replication).tolist()
        key = np.uint64(streams.word(road.driver_key, replication))
        speed_key = streams.stream_key(road.seed, road.name, "speed")
        speeds = streams.uniforms(speed_key, replication, len(times))
        last_taken = [-1] * road.lanes
        for number, drawn in enumerate(times):
            driver = np.uint64(streams.word(key, number))
            way, turns = zip(*way_from(road.name, driver), strict=True)
            usable = gaps.lanes_for(manners[road.name], draws.lane_share(driver), road.lanes)
            in_turn = min(range(*usable), key=last_taken.__getitem__)  # it is the first to be free
            last_taken[in_turn] = number
            trip = Trip(
                id=streets.vehicle_id(origin, number),
                way=way,
                turns=turns,
                drawn=drawn,
                headway_rank=draws.table_row(driver) / streams.TABLE_SIZE,
                spacing_rank=draws.spacing_row(driver) / streams.TABLE_SIZE,
                speed_rank=speeds[number],
                heavy=draws.low_share(driver) < road.traffic.heavy_share,
                lane=draws.random_lane(driver, road.lanes) if road.random_lanes else in_turn,
            )
            trips.append(trip)
    return sorted(trips)
