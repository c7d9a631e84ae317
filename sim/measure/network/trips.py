"""The rows of a network's vehicles and trajectories, sent trip by trip as vehicles leave."""

from typing import Any

import numpy as np

from stopline.sim.inputs import draws
from stopline.sim.inputs.arrivals import arrival_times
from stopline.sim.inputs.lines import STOP, Layout, Line
from stopline.sim.measure.network.records import CROSSING
from stopline.sim.measure.rows import RowSink, path_rows, vehicle_rows
from stopline.sim.physics.trips import HOLD, LEG, trace_trips

_ROWS_PER_WAVE, _ROWS_PER_LEG = 4, 6


class TripRows:
    """Holds a replication's measured crossings until their trips end, and then traces them."""

    def __init__(self, layout: Layout, sink: RowSink, *, trajectories: bool) -> None:
        self._layout, self._sink, self._trajectories = layout, sink, trajectories
        network, roads = layout.streets.network, layout.streets.roads
        self._legs = np.zeros(len(roads), LEG)
        self._legs["speed"] = [road.speed for road in roads]
        self._legs["per_b"] = [road.per_b for road in roads]
        links = (network.link_into.get(name) for name in network.groups)
        self._legs["length"] = [link.length if link else 0.0 for link in links]
        self._crossings, self._holds = np.empty(0, CROSSING), np.empty(0, HOLD)

    def add(self, replication: int, crossings: Any, holds: Any) -> None:
        """Take `Crossing` records, and the `Hold` records of the measured vehicles among them."""
        crossings = np.concatenate([self._crossings, crossings[crossings["measured"]]])
        holds = np.concatenate([self._holds, holds])
        ended = crossings["vehicle"][crossings["last"]]
        crossings, self._crossings, trip_of_crossing = _by_trip(crossings, ended)
        holds, self._holds, trip_of_hold = _by_trip(holds, ended)
        if not len(ended):
            return
        # A vehicle that a gridlock holds has no path on its last leg.
        crossed = ~np.isnan(crossings["exit"])
        hops = 1 + int(crossings["hop"].max())
        leg_keys = (trip_of_crossing * hops + crossings["hop"])[crossed]
        hold_keys = trip_of_hold * hops + holds["hop"]
        wanted = np.isin(hold_keys, leg_keys)

        legs = self._legs[crossings["group"][crossed]]
        legs["arrival"], legs["exit"] = crossings["arrival"][crossed], crossings["exit"][crossed]
        legs["end_hold"] = np.searchsorted(hold_keys[wanted], leg_keys, side="right")
        ends = np.flatnonzero(np.diff(leg_keys // hops, append=-1)) + 1
        paths = np.empty((_ROWS_PER_WAVE * len(holds) + _ROWS_PER_LEG * len(legs), 4))
        trace_trips(legs, holds[wanted], ends, paths)

        rows = crossing_rows(replication, crossings)
        rows["departure"][crossed] = legs["departure"]
        self._sink("vehicles", rows)
        if self._trajectories:
            sizes = legs["stretches"]
            self._sink("trajectories", path_rows(rows[crossed], paths[: sizes.sum()], sizes))

    def add_waiting(self, replication: int, line: Line, drawn_so_far: int) -> None:
        """Add the measured vehicles that a gridlock kept from even entering the network."""
        streets, way = self._layout.streets, self._layout.ways[line.group]
        road = streets.origins[line.group]
        times = arrival_times(road, replication)
        *_, lanes, heavy = draws.drivers(
            road.parameters, road.tables, replication, len(times), road.traffic.heavy_share
        )
        numbers = np.arange(len(times))
        waiting = (numbers >= drawn_so_far) & (road.begin <= times) & (times < road.end)
        if way.owns > 1 and line.kind == STOP:
            waiting &= lanes == line.lane_number
        held = stuck_crossings(int(waiting.sum()))
        held["vehicle"] = streets.vehicle_id(line.group, numbers[waiting])
        held["drawn"], held["heavy"], held["group"] = times[waiting], heavy[waiting], line.group
        self.add(replication, held, np.empty(0, HOLD))


def stuck_crossings(count: int) -> Any:
    """Return `Crossing` records for measured vehicles that never reach their next stop line."""
    crossings = np.zeros(count, CROSSING)
    crossings["arrival"] = crossings["exit"] = crossings["delay"] = np.nan
    crossings["measured"] = crossings["last"] = True
    return crossings


def crossing_rows(replication: int, crossings: Any) -> Any:
    """Return the rows of the vehicles table for `Crossing` records, each leaving at its exit."""
    names = ("lane", "vehicle", "arrival", "delay", "stops", "drawn", "heavy")
    columns = {name: crossings[name] for name in names}
    return vehicle_rows(replication, crossings["group"], departure=crossings["exit"], **columns)


def _by_trip(records: Any, ended: Any) -> tuple[Any, Any, Any]:
    """Return the records of the `ended` vehicles in that order, the rest, and each one's trip."""
    done = np.isin(records["vehicle"], ended)
    by_id = np.argsort(ended)
    trips = by_id[np.searchsorted(ended[by_id], records["vehicle"][done])]
    order = np.argsort(trips, kind="stable")
    return records[done][order], records[~done], trips[order]
