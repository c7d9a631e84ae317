"""SUMO's own speed in a lean set-up: a 1 s step, short links, one kind of driver and one run."""

import resource
from xml.etree import ElementTree

import numpy as np

from stopline.core import Sumo, with_values
from stopline.sim.engines import job_of
from stopline.sim.inputs.arrivals import arrival_times
from stopline.sim.inputs.road import Road
from stopline.sim.sumo import inputs, program
from stopline.sim.sumo.network.controllers import PROGRAMS
from stopline.sim.sumo.network.engine import CONFIGURATION, SumoNetworkEngine
from stopline.sim.sumo.network.layout import Ends
from stopline.sim.sumo.street import Drivers, Street

LEAN = "--precision 2 --step-method.ballistic false"


def time_sumo(scenario, minutes=360):
    """(vehicles, CPU seconds) of SUMO's process. Writing and reading its files is not timed.

    The run is long, so that starting SUMO is a small part of it.
    """
    scenario = with_values(scenario, {"run.minutes": minutes, "run.warmup_minutes": 0})
    roads = [Road.of(scenario, approach) for approach in scenario.approaches]
    streets = list(map(_street, roads, inputs.edge_ids([road.name for road in roads])))
    with program.scratch() as folder:
        inputs.write_inputs(folder, streets, seed=1)
        (folder / "none.xml").write_text("<additional/>")  # in place of the detectors
        began = _children_cpu()
        program.run(folder / inputs.SIGNAL, "--additional-files", "none.xml", *LEAN.split())
        spent = _children_cpu() - began
        return (folder / inputs.TRIPS).read_text().count("<tripinfo "), spent


def time_sumo_network(network, *, lean):
    """(stop-line crossings, CPU seconds) of SUMO's process for one replication of a network.

    Unless `lean`, it has the sumo engine's step, drivers and streets, but still no detectors
    except those of its controllers.
    """
    values = {"run.replications": 1} | ({"sumo.step": 1, "traffic.headway_cv": 0} if lean else {})
    engine = (_ShortEnds if lean else SumoNetworkEngine)(job_of(with_values(network, values)))
    with program.scratch() as folder:
        trips, _ = engine.write(folder, 0)
        types = ElementTree.parse(folder / inputs.DETECTORS).findall("vType")
        inputs.write_files(folder, {"none.xml": inputs.tag("additional", *types)})
        files = f"none.xml,{PROGRAMS}" if engine.controllers else "none.xml"
        options = ["--additional-files", files, *(LEAN.split() if lean else ())]
        began = _children_cpu()
        program.run(folder / CONFIGURATION, *options, "--end", "-1")
        return sum(len(trip.way) for trip in trips), _children_cpu() - began


class _ShortEnds(SumoNetworkEngine):
    def _ends(self, name, fit):
        return Ends(entry=200, exit=100)


def _street(road, edge):
    drivers = Drivers.of(road, Sumo(step=1.0))
    times = arrival_times(road, 0)
    times = times[times < road.end]
    alike = np.ones(len(times))
    cars = drivers.cars(drivers.reaction, drivers.headway * alike, drivers.spacing * alike, alike)
    cars["depart"], cars["lane"] = times, cars["number"] % road.lanes
    return Street(
        id=edge,
        name=road.name,
        drivers=drivers,
        lanes=road.lanes,
        length=200,
        exit_length=100,
        period=road.cycle,
        greens=tuple(
            zip(road.windows["start"].tolist(), road.windows["end"].tolist(), strict=True)
        ),
        vehicles=cars,
    )


def _children_cpu():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
