"""Each replication of a network, once in SUMO."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from stopline.core import InputError, Notice
from stopline.core.features import Feature
from stopline.core.files import write_text
from stopline.core.network.flows import reached
from stopline.core.network.parts import Group, at_signal
from stopline.core.notices import gather
from stopline.sim.inputs.road import Road
from stopline.sim.measure.network.counts import NetworkTally
from stopline.sim.measure.network.recorder import Recorder
from stopline.sim.measure.network.trips import crossing_rows
from stopline.sim.measure.rows import RowSink
from stopline.sim.network_engine import NetworkEngine
from stopline.sim.sumo import inputs, program, refusals
from stopline.sim.sumo.arrivals import arrivals_of
from stopline.sim.sumo.base import CalibratedEngine, Troubles
from stopline.sim.sumo.calibration import Calibration, calibrate, queue_length
from stopline.sim.sumo.counting import greens_until
from stopline.sim.sumo.network import counting
from stopline.sim.sumo.network.build import network_files
from stopline.sim.sumo.network.conflicts import gap_warnings
from stopline.sim.sumo.network.controllers import (
    PROGRAMS,
    controllers_of,
    longest_cycle,
    planned_yellows,
)
from stopline.sim.sumo.network.crossings import Legs
from stopline.sim.sumo.network.fleet import Fleet
from stopline.sim.sumo.network.greens import Greens, record_greens
from stopline.sim.sumo.network.layout import Ends, Layout, hosts_of
from stopline.sim.sumo.network.outputs import NetworkRun, drive, sampling
from stopline.sim.sumo.network.refusals import check_network
from stopline.sim.sumo.network.rings import controller_warnings
from stopline.sim.sumo.network.trips import Trip, trips_of
from stopline.sim.sumo.street import BODY_SHARE, Drivers

CONFIGURATION = "network.sumocfg"

_UNUSED = Ends(entry=100.0, exit=100.0)  # of a lane group that has no traffic
_GREENS_IN_A_STREET = 2
_LAST_TRIPS_S = 300.0


@dataclass(eq=False)
class _Tally(NetworkTally):
    troubles: Troubles = field(default_factory=Troubles)


class SumoNetworkEngine(CalibratedEngine, NetworkEngine):
    supports = CalibratedEngine.supports | {
        *(Feature.NETWORK, Feature.BAYS, Feature.NEMA, Feature.YIELDING, Feature.RIGHT_ON_RED)
    }

    def calibrated(self) -> dict[int, Calibration]:
        network, roads = self.job.scenario, self.job.roads
        self.controllers = controllers_of(self.job.streets)
        entering = {
            roads[index].name
            for index, origin in self.job.streets.origins.items()
            if refusals.has_traffic(network.groups[origin.name].signal.scenario, origin.approach)
        }
        used, hosts = reached(entering, network.moves), hosts_of(network)
        used |= {hosts[name] for name in used}
        groups = {at: each for at, each in enumerate(network.groups.values()) if each.name in used}
        check_network(network, [group.name for group in groups.values()])
        refusals.check_size(self, {group.key: roads[index] for index, group in groups.items()})
        # Lane groups with the same drivers share a time gap, so that those keep their type.
        queues = dict[Drivers, int]()
        for road in (roads[index] for index in groups):
            drivers = Drivers.of(road, network.sumo)
            queues[drivers] = max(queues.get(drivers, 0), queue_length(road))
        return {index: _calibrated(group, queues) for index, group in groups.items()}

    def lay_out(self) -> None:
        roads = {road.name: road for road in self.job.roads}
        fits = {self.job.roads[index].name: fit for index, fit in self.fits.items()}
        ends = dict.fromkeys(roads, _UNUSED) | {name: self._ends(name, fits[name]) for name in fits}
        self.layout = layout = Layout(self.job.scenario, ends)
        self.fleet = Fleet(layout, roads, fits)
        self.shared_files = network_files(layout, fits, self.fleet.lead, self.controllers)
        slowest = min(fit.drivers.least_speed for fit in fits.values())
        longest = max(
            max(layout.edges[layout.way_in[name][0]].to_line, ends[name].exit) for name in fits
        )
        cycle = max(map(longest_cycle, self.job.scenario.signals))
        # Any vehicle that can move at all passes a detector within this time.
        self.patience = 3 * cycle + 2 * longest / slowest
        self.last_entry = max(road.horizon for road in roads.values())

    def write(self, folder: Path, replication: int) -> tuple[list[Trip], Any]:
        trips = trips_of(self.job.streets, replication)
        cars = self.fleet.cars(trips)
        own: dict[str, float | str] = {
            "time-to-teleport": -1,  # nobody jumps out of a queue, so a gridlock needs an end
            "emergencydecel.warning-threshold": 0.15,  # of the way to the hardest: about 10 m/s²
            "end": math.ceil(self.fleet.lead + 2 * self.last_entry),
        }
        if self.controllers:
            own["additional-files"] = f"{inputs.DETECTORS},{PROGRAMS}"
        options = inputs.configuration(self.job.scenario.sumo, self.seed(replication), own)
        inputs.write_files(folder, self.fleet.files(trips, cars) | {CONFIGURATION: options})
        for name, text in self.shared_files.items():
            write_text(folder / name, text)
        return trips, cars

    def run(self, groups: Sequence[range], sink: RowSink | None) -> NetworkTally:  # type: ignore[override]
        recorder, troubles = Recorder(self.job.streets, groups, sink=sink), Troubles()
        for replication in range(groups[0].start, groups[-1].stop):
            blocked = np.zeros(len(self.job.roads))
            greens = []
            if self.fits:
                greens = self._replicate(replication, recorder, troubles, blocked, sink)
            recorder.end_replication(blocked, record_greens(recorder, greens))
        return _Tally(**vars(recorder.tally), troubles=troubles)

    def is_controlled(self, road: int) -> bool:
        return any(self.job.roads[road] in each.roads for each in self.controllers)

    def warnings(self, parts: Sequence[Any]) -> list[Notice]:
        found = []
        for signal in self.job.scenario.signals:
            notices = [*controller_warnings(signal.scenario), *gap_warnings(signal.scenario)]
            found += [(signal.name, notice) for notice in notices]
        return super().warnings(parts) + self.about_signals(found)

    def about_signals(self, found: Sequence[tuple[str, Notice]]) -> list[Notice]:
        """Name each warning's signal, and group those that are alike."""
        return gather(((name, each.reworded(each, scope=name)) for name, each in found), "Signal")

    def _ends(self, name: str, fit: Calibration) -> Ends:
        """Size a lane group's entry for its own queue, with more room in case it is blocked."""
        streets, drivers = self.job.streets, fit.drivers
        road = streets.roads[streets.numbers[name]]
        served = max((green.discharge for green in fit.greens), default=0.0)
        needed = _GREENS_IN_A_STREET * served * road.spacing + drivers.run_up
        entry = 100 * math.ceil(needed / 100)
        alone = arrivals_of(road, fit, name, 0, 0.0).street
        is_entry = streets.network.is_entry(name)
        return Ends(entry=max(entry, alone.length * is_entry), exit=alone.exit_length)

    def _drive(self, replication: int) -> tuple[list[Trip], Any, Any, NetworkRun]:
        streets = self.job.streets
        with program.scratch() as folder:
            trips, cars = self.write(folder, replication)
            ends = {road.name: road.end for road in streets.roads}
            awaited = np.array([trip.drawn < ends[trip.way[0]] for trip in trips], bool)
            traffic = drive(
                folder / CONFIGURATION,
                self.layout,
                self.fleet.lead,
                {trip.id: len(trip.way) + 1 for trip in compress(trips, awaited)},
                until=max(ends.values()) + self.patience + _LAST_TRIPS_S,
                last_entry=self.last_entry,
                patience=self.patience,
                paths=self.job.trajectories,
            )
        traffic.incidents.check(f"in replication {replication}")
        return trips, cars, awaited, traffic

    def _replicate(
        self,
        replication: int,
        recorder: Recorder,
        troubles: Troubles,
        blocked: Any,
        sink: RowSink | None,
    ) -> list[Greens]:
        """Count a replication's traffic, and return the greens of its controllers."""
        streets = self.job.streets
        trips, cars, awaited, traffic = self._drive(replication)
        greens = [
            Greens.of(each, traffic.logs[each.id], traffic.until) for each in self.controllers
        ]
        if not trips:
            return greens
        shown = {road.name: each for each in greens for road in each.controller.roads}
        troubles.emergencies += traffic.incidents.emergencies
        legs = Legs.of(streets, self.fleet, trips, cars, traffic.passages)
        standing = traffic.standing
        on_leg = legs.at(standing)
        counting.count_stops(legs, standing, on_leg, sampling(streets.network.sumo.step))
        crossed = ~np.isnan(legs.departures)
        recorder.add_crossings(legs.crossings[crossed], len(trips))

        rows = crossing_rows(replication, legs.crossings[crossed])
        rows["departure"] = legs.departures[crossed]
        bodies = BODY_SHARE * cars["spacing"] + cars["extra_length"]
        reaches = bodies[legs.crossings["slot"][on_leg]] - standing["position"]
        groups = np.where(standing["position"] <= 0, legs.crossings["group"][on_leg], -1)
        for index, fit in self.fits.items():
            road, own = streets.roads[index], groups == index
            served, times = rows[rows["approach"] == index], standing["time"][own]
            lights = greens_until(road, fit, traffic.until)
            if actual := shown.get(road.name):
                road = replace(road, end_cycle=road.first_cycle + len(actual.measured))
                lights = actual.of_road(road)
            queues = counting.queues_of(index, road, fit, lights, served, times, reaches[own])
            recorder.add_queues(queues)
            blocked[index] = counting.blocked_green(road, fit, lights, standing[own])
            if index in streets.origins:
                street = self.layout.edges[self.layout.first_edges(road.name)[0]]
                full = street.to_line - fit.drivers.run_up
                troubles.filled[index] += bool(np.any(reaches[own][times < road.end] > full))
        if traffic.locked:
            hosts = [streets.numbers[self.layout.host[name]] for name in streets.numbers]
            counting.report_gridlock(recorder, legs, awaited, hosts)
        if sink:
            counting.send_rows(sink, replication, legs, traffic.paths)
        return greens


def _calibrated(group: Group, queues: Mapping[Drivers, int]) -> Calibration:
    """Calibrate a lane group as if alone, and put its greens on the network's clock."""
    scenario = group.signal.scenario
    road = Road.of(scenario, group.approach)
    queue = 0 if road.always_green else queues[Drivers.of(road, scenario.sumo)]
    try:
        yellows = planned_yellows(scenario, road) if scenario.control == "nema" else None
        fit = calibrate(road, scenario.sumo, queue, yellows)
    except InputError as error:
        raise at_signal(error, group.signal.name) from None
    offset = group.signal.offset % scenario.cycle
    greens = tuple(replace(green, start=green.start + offset) for green in fit.greens)
    return replace(fit, greens=greens)
