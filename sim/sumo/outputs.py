"""Running SUMO on written inputs, and reading what became of each vehicle."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self
from xml.parsers import expat

import numpy as np

from stopline.core.distribution import Floats
from stopline.sim.sumo import inputs, program
from stopline.sim.sumo.street import Street

TRIP = np.dtype([("crossing", "f8"), ("exit", "f8"), ("stops", "i8")])
"""`exit` is when the line of its desired speed, drawn back, meets the stop line.
The times are NaN for a vehicle that did not get so far."""

_QUEUES, _PATHS = "queues.xml", "paths.xml"
_Attributes = dict[str, str]


@dataclass(frozen=True)
class Incidents:
    """How often SUMO's traffic went wrong in one run."""

    collisions: int
    teleports: int
    emergencies: int

    @classmethod
    def of(cls, configuration: Path) -> Self:
        totals = dict[str, _Attributes]()
        read(configuration, inputs.STATISTICS, totals.__setitem__)
        safety = totals["safety"]
        emergencies = int(safety["emergencyStops"]) + int(safety["emergencyBraking"])
        return cls(int(safety["collisions"]), int(totals["teleports"]["total"]), emergencies)

    def check(self, when: str, missing: int = 0) -> None:
        """Refuse a run with collisions, teleports or `missing` trips."""
        faults = {
            "collisions": self.collisions,
            "teleports of vehicles that were stuck": self.teleports,
            "missing trips": missing,
        }
        if found := [f"{what} ({count:,})" for what, count in faults.items() if count]:
            raise program.SumoError(
                f"SUMO had {' and '.join(found)} {when}, so its delays cannot be trusted. Lower "
                "sumo.step, or try another sumo.car_following."
            )


@dataclass(frozen=True)
class StreetsRun:
    """What SUMO reports, in lists by street. Positions are in m past the stop line."""

    trips: list[Any]  # TRIP records, in the order of the street's vehicles
    queues: list[Floats]  # time, and how far back a vehicle then stands
    paths: list[Floats]  # vehicle, time, position, speed
    incidents: Incidents

    def check(self, when: str, *, finished: bool = False) -> None:
        """Refuse traffic that went wrong, or with `finished` that did not all get through."""
        missing = sum(int(np.isnan(each["crossing"] + each["exit"]).sum()) for each in self.trips)
        self.incidents.check(when, missing * finished)


def read(configuration: Path, name: str, handle: Callable[[str, _Attributes], None]) -> None:
    """Give `handle` the tag and attributes of each element in one of a run's output files."""
    parser = expat.ParserCreate()
    parser.StartElementHandler = handle
    try:
        with inputs.output_of(configuration, name).open("rb") as file:
            parser.ParseFile(file)
    except expat.ExpatError:
        raise program.SumoError(
            f"SUMO's {name} is cut off. Free some space, or set TMPDIR to another folder."
        ) from None


def drive(
    configuration: Path,
    streets: Sequence[Street],
    lead: float = 0.0,
    *,
    until: float | None = None,
    queues: bool = False,
    paths: bool = False,
) -> StreetsRun:
    """Run SUMO until its last vehicle has left, or `until` that time.

    `lead` is taken off the times that it reports.
    """
    options = [] if until is None else ["--end", f"{until:.3f}"]
    if queues:
        options += ["--queue-output", _QUEUES]
    if paths:
        options += ["--fcd-output", _PATHS, "--fcd-output.attributes", "speed,pos,lane"]
    program.run(configuration, *options)
    reader = _Reader(streets, lead)
    read(configuration, inputs.TRIPS, reader.trip)
    read(configuration, inputs.CROSSINGS, reader.crossing)
    if queues:
        read(configuration, _QUEUES, reader.queue)
    if paths:
        read(configuration, _PATHS, reader.path)
    return StreetsRun(
        reader.trips,
        [np.array(rows).reshape(-1, 2) for rows in reader.queues],
        [np.array(rows).reshape(-1, 4) for rows in reader.paths],
        Incidents.of(configuration),
    )


class _Reader:
    def __init__(self, streets: Sequence[Street], lead: float) -> None:
        self.streets, self.lead = streets, lead
        self.indices = {street.id: index for index, street in enumerate(streets)}
        self.trips = [np.zeros(len(street.vehicles), TRIP) for street in streets]
        for trips in self.trips:
            trips["crossing"] = trips["exit"] = np.nan
        self.queues: list[list[float]] = [[] for _ in streets]
        self.paths: list[list[float]] = [[] for _ in streets]
        self.time = 0.0

    def trip(self, tag: str, trip: _Attributes) -> None:
        if tag != "tripinfo":
            return
        index, number = self._vehicle(trip["id"])
        street = self.streets[index]
        desired = street.drivers.speed * street.vehicles["speed_factor"][number]
        # SUMO rounds the trip's end to a step, but not the time lost on the way.
        free = float(trip["depart"]) + (street.length - float(trip["departPos"])) / desired
        self.trips[index]["exit"][number] = free + float(trip["timeLoss"]) - self.lead
        self.trips[index]["stops"][number] = int(trip["waitingCount"])

    def crossing(self, tag: str, event: _Attributes) -> None:
        if event.get("state") == "enter":
            index, number = self._vehicle(event["vehID"])
            self.trips[index]["crossing"][number] = float(event["time"]) - self.lead

    def queue(self, tag: str, lane: _Attributes) -> None:
        if tag == "data":
            self.time = float(lane["timestep"]) - self.lead
        elif tag == "lane" and (reach := float(lane["queueing_length"])):
            index = self.indices.get(lane["id"].rpartition("_")[0])
            if index is not None:
                self.queues[index] += (self.time, reach)

    def path(self, tag: str, state: _Attributes) -> None:
        if tag == "timestep":
            self.time = float(state["time"]) - self.lead
        elif tag == "vehicle":
            index, number = self._vehicle(state["id"])
            before = self.streets[index].length * ("." not in state["lane"])
            self.paths[index] += (
                number,
                self.time,
                float(state["pos"]) - before,
                float(state["speed"]),
            )

    def _vehicle(self, name: str) -> tuple[int, int]:
        street, _, number = name.rpartition(".")
        return self.indices[street], int(number)
