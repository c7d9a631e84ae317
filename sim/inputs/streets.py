"""A network as every engine sees it: a road for each lane group, and where vehicles enter."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from stopline.core import InputError, Network
from stopline.core.distribution import Floats
from stopline.core.network.filling import filling_seconds
from stopline.core.network.flows import carried
from stopline.core.network.parts import Group, at_signal
from stopline.sim.inputs import streams
from stopline.sim.inputs.arrivals import check_arrivals
from stopline.sim.inputs.road import Road, drawn_as

_TRIPS_AFTER_PERIOD = 3
"""Traffic keeps coming for this many of the longest mean trip, so that late trips meet it too."""


@dataclass(frozen=True, eq=False)
class Streets:
    """Lane groups are numbered in the order of `network.groups`.

    Attributes
    ----------
    roads : tuple of Road
        Each lane group under its full name, with its greens on the network's clock.
    origins : dict of Road
        By lane group, the road whose arrival times are the vehicles that enter the network there:
        an entry's own road, or one for the group's part of what its link gains in mid-block.
    """

    network: Network
    roads: tuple[Road, ...]
    origins: dict[int, Road]
    numbers: dict[str, int]

    @classmethod
    def of(cls, network: Network) -> Self:
        later = _TRIPS_AFTER_PERIOD * _longest_mean_trip(network)
        used = {name for shares in network.moves.values() for name in shares if shares[name]}
        tables: dict[int, Floats] = {}
        roads, origins = [], {}
        for number, (name, group) in enumerate(network.groups.items()):
            try:
                road = _road(network, group, later, tables, used=name in used)
            except InputError as error:
                raise at_signal(error, group.signal.name).within(network.source) from None
            roads.append(road)
            if network.is_entry(name):
                origins[number] = road
            elif gain := _gain(network, name):
                origins[number] = _gained(road, gain)
        numbers = {name: number for number, name in enumerate(network.groups)}
        return cls(network, tuple(roads), origins, numbers)

    @cached_property
    def filling(self) -> dict[str, float]:
        """By lane group, the seconds until traffic from the entries reaches it in full."""
        return filling_seconds(self.network)

    def vehicle_id(self, origin: int, number: Any) -> Any:
        """Return what identifies a vehicle in a replication, given where it entered and when."""
        return number * len(self.roads) + origin


def _road(
    network: Network, group: Group, later: float, tables: dict[int, Floats], *, used: bool
) -> Road:
    scenario, approach = group.signal.scenario, group.approach
    is_plain = scenario.traffic_of(approach).arrivals in ("uniform", "poisson")
    if not (is_plain or network.is_entry(group.name)):  # its vehicles come as the link brings them
        approach = replace(approach, traffic={**approach.traffic, "arrivals": "poisson"})
    road = Road.of(scenario, approach, group.signal.offset)
    if used and not approach.flow:  # replayed vehicles may still come, and must be able to leave
        Road.of(scenario, replace(approach, flow=1))
    check_arrivals(road)

    # One signal keeps its approaches' bare names, so that it draws the scenario's own vehicles.
    stream = group.name if len(network.signals) > 1 else approach.name
    key = partial(streams.stream_key, road.seed, stream)
    return replace(
        road,
        arrival_key=key("arrival"),
        driver_key=key("driver"),
        choice_key=key("choice"),
        loss_key=key("loss"),
        approach=replace(approach, name=group.name),
        horizon=road.horizon + later,
        length=network.storage_length(group.name),
        tables=tables.setdefault(hash(road.tables.tobytes()), road.tables),  # many are alike
    )


def _gain(network: Network, name: str) -> float:
    balance = network.balances[network.link_into[name].name]
    return balance.gain * balance.split[name]


def _gained(road: Road, gain: float) -> Road:
    """Return the road of the vehicles that join in mid-block. They follow its demand."""
    demand = [(start, flow * gain / road.approach.flow) for start, flow in road.demand]
    return replace(road, flow=gain / 3600, demand=demand, arrivals=drawn_as(road.traffic))


def _longest_mean_trip(network: Network) -> float:
    """Return about how long the rest of a trip takes from the worst lane group, in s."""

    def time_to_pass(name: str) -> float:
        group = network.groups[name]
        driving = 3.6 * network.link_into[name].length / group.approach.speed
        return driving + group.signal.scenario.cycle / 4

    next_leg = {
        name: sum(share * time_to_pass(other) for other, share in shares.items())
        for name, shares in network.moves.items()
    }
    onward = {name: {k: s for k, s in each.items() if s} for name, each in network.moves.items()}
    return float(np.max([*carried(next_leg, onward).values()]))
