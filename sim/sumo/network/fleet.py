"""SUMO's files for one replication's trips: the vehicles, their types and the detectors.

A type of vehicle has one time gap, but each lane group needs its own to give its saturation flow.
So drivers come in a few classes, each with a type for every manner of driving, and SUMO's
calibrators change a driver's type where a road differs from the one before.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from stopline.core.distribution import Floats
from stopline.sim.inputs.road import HEADWAYS, SPACINGS, Road
from stopline.sim.sumo import inputs
from stopline.sim.sumo.calibration import Calibration
from stopline.sim.sumo.inputs import tag
from stopline.sim.sumo.network.conflicts import CROSSING_S, Stream, streams_of
from stopline.sim.sumo.network.layout import Layout
from stopline.sim.sumo.network.trips import Trip
from stopline.sim.sumo.street import VEHICLE, Drivers

LAST_DETECTOR_M = 1.0
"""How far before the end of an exit a vehicle is timed for the last time."""

_HEADWAY_CLASSES, _SPACING_CLASSES = 16, 8
_FOR_EVER_S = 10**9
_HARDEST_BRAKING = 50.0
"""In m/s². A junction of no size gives no notice of a driver who starts into one's lane."""


class _Driver(NamedTuple):
    """What a vehicle keeps on its whole trip. Lengths are in m."""

    headway_class: int
    spacing: float
    extra_length: float
    heavy: bool


class _Manner(NamedTuple):
    """How a lane group's vehicles drive."""

    drivers: Drivers
    time_gap: float
    heavy_acceleration: float
    critical_gap: float | None  # where they give way


class Fleet:
    """Puts trips on a layout. SUMO's clock runs `lead` s ahead, so that they can enter early."""

    def __init__(
        self, layout: Layout, roads: Mapping[str, Road], fits: Mapping[str, Calibration]
    ) -> None:
        self.layout, self.roads, self.fits = layout, roads, fits
        self._manners = {name: _manner(roads[name], fit) for name, fit in fits.items()}
        numbers = {each: n for n, each in enumerate(dict.fromkeys(self._manners.values()))}
        self._manner_numbers = {name: numbers[each] for name, each in self._manners.items()}
        self._spacings = {
            name: _class_means(roads[name].tables[SPACINGS], _SPACING_CLASSES).round(2).tolist()
            for name in fits
        }
        slowest = min(fit.drivers.least_speed for fit in fits.values())
        longest = max(edge.to_line for edge in layout.edges.values())
        self.lead = 100 * math.ceil(longest / slowest / 100)

    def cars(self, trips: Sequence[Trip]) -> Any:
        """Return a VEHICLE record of each trip as it enters the network."""
        cars, layout = np.zeros(len(trips), VEHICLE), self.layout
        origins: dict[str, list[int]] = {}
        for index, trip in enumerate(trips):
            origins.setdefault(trip.way[0], []).append(index)
        streets: dict[str, list[int]] = {}
        for name, indices in origins.items():
            own = [trips[index] for index in indices]
            speed_ranks = np.array([trip.speed_rank for trip in own])
            new = self._cars(name, [self._driver(trip) for trip in own], speed_ranks)
            run_in = layout.time_to_first_line(name) / new["speed_factor"]
            new["depart"] = self.lead + np.array([trip.drawn for trip in own]) - run_in
            new["lane"] = [layout.first_lane(name, trip.lane) for trip in own]
            cars[indices] = new
            streets.setdefault(layout.host[name], []).extend(indices)
        for host, indices in streets.items():
            entering = cars[indices]
            self.fits[host].drivers.space_entries(entering)
            cars[indices] = entering
        return cars

    def files(self, trips: Sequence[Trip], cars: Any) -> dict[str, Element]:
        """Return the route file and the additional file, by name."""
        drivers = [self._driver(trip) for trip in trips]
        classes = {driver: number for number, driver in enumerate(sorted(set(drivers)))}
        examples = {number: name for name, number in self._manner_numbers.items()}
        types = (
            self._type(name, driver, _type_id(own, manner))
            for manner, name in examples.items()
            for driver, own in classes.items()
        )
        taken = [tuple(map(Stream, each.way, each.turns)) for each in trips]
        ways = {way: f"way{n}" for n, way in enumerate(dict.fromkeys(taken))}
        routes = (tag("route", id=name, edges=self._edges(way)) for way, name in ways.items())
        vehicles = (
            inputs.vehicle(
                str(trips[at].id),
                cars["lane"][at],
                cars["depart"][at],
                cars["entry_speed"][at] or "desired",
                type=_type_id(classes[drivers[at]], self._manner_numbers[trips[at].way[0]]),
                route=ways[taken[at]],
                speedFactor=cars["speed_factor"][at],
            )
            # SUMO drops a vehicle that is listed after a later one.
            for at in np.argsort(cars["depart"], kind="stable").tolist()
        )
        changes = self._changes_of_type(len(classes))
        return {
            inputs.ROUTES: tag("routes", *routes, *vehicles),
            inputs.DETECTORS: tag("additional", *types, *self._detectors(), *changes),
        }

    def _driver(self, trip: Trip) -> _Driver:
        return _Driver(
            int(trip.headway_rank * _HEADWAY_CLASSES),
            self._spacings[trip.way[0]][int(trip.spacing_rank * _SPACING_CLASSES)],
            trip.heavy * self.roads[trip.way[0]].traffic.heavy_extra_length,
            trip.heavy,
        )

    def _cars(self, group: str, drivers: Sequence[_Driver], speed_ranks: Floats) -> Any:
        manner = self._manners[group]
        classes, spacings, extra_lengths, heavy = map(np.array, zip(*drivers, strict=True))
        headways = _class_means(self.roads[group].tables[HEADWAYS], _HEADWAY_CLASSES)[classes]
        cars = manner.drivers.cars(manner.time_gap, headways, spacings, speed_ranks)
        cars["extra_length"], cars["acceleration"][heavy] = extra_lengths, manner.heavy_acceleration
        return cars

    def _type(self, group: str, driver: _Driver, name: str) -> Element:
        car = self._cars(group, [driver], np.zeros(1))[0]
        own = (car[key] for key in ("time_gap", "spacing", "extra_length", "acceleration"))
        element = inputs.vehicle_type(self.fits[group].drivers, name, *own)
        if gap := self._manners[group].critical_gap:
            element.set("jmTimegapMinor", f"{gap - CROSSING_S:g}")
        element.set("lcKeepRight", "0")  # as in a town, all lanes are used alike
        braking = max(_HARDEST_BRAKING, self.fits[group].drivers.deceleration)
        element.set("emergencyDecel", str(braking))
        return element

    def _edges(self, way: Sequence[Stream]) -> str:
        layout = self.layout
        edges = [*layout.first_edges(way[0].group), layout.inside.get(way[0])]
        for origin, stream in pairwise(way):
            edges += [layout.stub(origin, stream.group), *layout.way_in[stream.group]]
            edges.append(layout.inside.get(stream))
        return " ".join(filter(None, [*edges, layout.exit(way[-1])]))

    def _detectors(self) -> Iterator[Element]:
        layout = self.layout
        for name in self.fits:
            streams = streams_of(layout.network, name)
            for edge in dict.fromkeys(map(layout.last_edge, streams)):
                yield from inputs.stop_line(edge.id, edge.lanes, edge.length)
            for edge in (layout.edges[layout.exit(stream)] for stream in streams):
                yield from inputs.stop_line(edge.id, edge.lanes, edge.length - LAST_DETECTOR_M)

    def _changes_of_type(self, classes: int) -> Iterator[Element]:
        """Yield a calibrator for each class of driver, on each edge where its manner may change."""
        layout, manners = self.layout, self._manner_numbers
        network, coming = layout.network, dict[str, set[int]]()
        for name, own in manners.items():
            for host in {layout.host[each] for each in network.moves[name] if each in manners}:
                coming.setdefault(host, set()).add(own)
            if (host := layout.host[name]) != name:
                coming.setdefault(name, set()).add(manners[host])
                coming.setdefault(host, set()).add(own)  # it may have entered as the bay's
        for name, before in sorted(coming.items()):
            edge = layout.way_in[name][0 if layout.host[name] == name else -1]
            others = sorted(before - {manners[name]})
            for driver in range(classes if others else 0):
                change = tag("flow", begin=0, end=_FOR_EVER_S, type=_type_id(driver, manners[name]))
                yield tag(
                    "calibrator",
                    change,
                    id=f"{edge}.driver{driver}",
                    edge=edge,
                    pos=0,
                    vTypes=" ".join(_type_id(driver, other) for other in others),
                    jamThreshold=0,  # or it would remove the vehicles of a queue
                )


def _manner(road: Road, fit: Calibration) -> _Manner:
    heavy = min(road.traffic.acceleration, road.traffic.heavy_acceleration)
    gap = road.approach.critical_gap if road.approach.gives_way else None
    return _Manner(fit.drivers, fit.time_gap, heavy, gap)


def _type_id(driver: int, manner: int) -> str:
    return f"driver{driver}.{manner}"


def _class_means(table: Floats, classes: int) -> Floats:
    """Cut a sorted table of equally likely values into equal classes, and return their means."""
    return np.asarray(table.reshape(classes, -1).mean(axis=1))
