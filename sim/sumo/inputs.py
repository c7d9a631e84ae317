"""SUMO's input files for one signal, and the parts of them that a network shares."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, indent, tostring

from stopline.core import Sumo
from stopline.core.files import write_text
from stopline.sim.sumo.street import BODY_SHARE, Drivers, Street

SIGNAL, NO_SIGNAL = "signal.sumocfg", "permanent-green.sumocfg"
TRIPS, CROSSINGS, STATISTICS = "tripinfo.xml", "crossings.xml", "statistics.xml"
NETWORK, ROUTES, DETECTORS = "network.net.xml", "vehicles.rou.xml", "detectors.add.xml"
LANE_WIDTH_M = 3.2

_MODELS = {"krauss": "Krauss", "idm": "IDM", "wiedemann": "W99"}
_ALL_GREEN = "permanent-green.add.xml"
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def edge_ids(names: Sequence[str]) -> list[str]:
    """Turn names into distinct ids, without the many characters that SUMO bars."""
    ids: list[str] = []
    for name in names:
        found = re.sub(r"[^A-Za-z0-9_\-]+", "_", name)[:60]
        while found in ids or (found != name and found in names):
            found += "-"
        ids.append(found)
    return ids


def write_inputs(folder: Path, streets: Sequence[Street], seed: int) -> None:
    """Write two runs of the same vehicles: under the signal, and under permanent green."""
    all_green = (_signal(street, "permanent-green", ()) for street in streets)
    sumo = streets[0].drivers.sumo
    # Only a vehicle that no green can free waits so long. Its teleport is then reported.
    stuck = {"time-to-teleport": math.ceil(600 + 3 * max(street.period for street in streets))}
    no_signal = {"additional-files": f"{DETECTORS},{_ALL_GREEN}", "output-prefix": "green-"}
    detectors = (
        each for street in streets for each in stop_line(street.id, street.lanes, street.length)
    )
    files = {
        NETWORK: tag("net", *_network(streets), version="1.20"),
        ROUTES: tag("routes", *_routes(streets)),
        DETECTORS: tag("additional", *detectors),
        _ALL_GREEN: tag("additional", *all_green),
        SIGNAL: configuration(sumo, seed, stuck),
        NO_SIGNAL: configuration(sumo, seed, stuck | no_signal),
    }
    write_files(folder, files)


def write_files(folder: Path, files: Mapping[str, Element]) -> None:
    """Write XML files, given by name."""
    for name, root in files.items():
        indent(root, "    ")
        text = tostring(root, encoding="unicode")
        write_text(folder / name, f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n')


def output_of(configuration: Path, name: str) -> Path:
    return configuration.with_name(f"green-{name}" if configuration.name == NO_SIGNAL else name)


def tag(kind: str, /, *children: Element, **attributes: Any) -> Element:
    """Make an XML element. An attribute's name may end in an underscore, as `from_` must."""
    element = Element(kind, {name.rstrip("_"): _text(value) for name, value in attributes.items()})
    element.extend(children)
    return element


def settings(options: Mapping[str, Any]) -> Element:
    """Make a configuration file for one of SUMO's programs."""
    return tag("configuration", *(tag(name, value=value) for name, value in options.items()))


def configuration(sumo: Sumo, seed: int, own: Mapping[str, Any]) -> Element:
    """Make the configuration of a run: the options that all runs share, and its `own`."""
    return settings(
        {
            "net-file": NETWORK,
            "route-files": ROUTES,
            "additional-files": DETECTORS,
            "step-length": sumo.step,
            "step-method.ballistic": "true",  # the default would let speed jump at each step
            "seed": seed,
            "extrapolate-departpos": "true",  # vehicles enter between steps, at their own times
            "lanechange.overtake-right": "true",
            "collision.action": "warn",
            "collision.mingap-factor": 0,
            "xml-validation": "never",
            "xml-validation.routes": "never",
            "precision": 4,
            "tripinfo-output": TRIPS,
            "statistic-output": STATISTICS,
            **own,
        }
    )


def lights(
    drivers: Drivers,
    period: float,
    greens: Sequence[tuple[float, float]],
    connections: int,
    *,
    on_red: bool = False,
    **names: str,
) -> Element:
    """Make a signal program that shows one light to all its connections.

    `greens` are the (start, end) of each green light in the period. With none it is never red.
    With `on_red`, one more light lets drivers go on red after a stop.
    """
    changes, first = [(period, "G")], 0.0
    if greens:
        changes, first = [], greens[0][0]
        next_starts = [*(start for start, _ in greens[1:]), first + period]
        for (_, end), following in zip(greens, next_starts, strict=True):
            changes += [(end, "G"), (min(end + drivers.yellow, following), "y"), (following, "r")]
    phases, reached = [], round(first, 3)
    for until, light in changes:
        if (duration := round(until, 3) - reached) > 1e-4:
            state = light * connections + (light.replace("r", "s") if on_red else "")
            phases.append(tag("phase", duration=duration, state=state))
            reached += duration
    # The light of time t governs the step that ends at t, so it is set one step late.
    offset = round(first + drivers.sumo.step, 3)
    return tag("tlLogic", *phases, **names, type="static", offset=offset)


def stop_line(edge: str, lanes: int, length: float) -> Iterator[Element]:
    """Yield a detector for the end of each lane of an edge."""
    for lane in (f"{edge}_{index}" for index in range(lanes)):
        yield tag("instantInductionLoop", id=lane, lane=lane, pos=length, file=CROSSINGS)


def vehicle(
    name: str, lane: int, depart: float, speed: float | str, place: float = 0.0, **others: Any
) -> Element:
    """Make a vehicle that enters at time `depart`, `place` m along its first edge."""
    where = {"departLane": lane, "departPos": f"{place:.2f}", "departSpeed": speed}
    return tag("vehicle", id=name, depart=f"{depart:.3f}", **where, **others)


def _text(value: Any) -> str:
    return _NOT_XML.sub("\ufffd", value) if isinstance(value, str) else f"{round(value, 6):.12g}"


def _network(streets: Sequence[Street]) -> Iterator[Element]:
    """Yield streets that are drawn as crossing but share no junction, each with its own signal."""
    reach = math.ceil(max(street.length + street.exit_length for street in streets))
    box = f"{-reach},{-reach},{reach},{reach}"
    yield tag("location", netOffset="0,0", convBoundary=box, origBoundary=box, projParameter="!")
    setback = LANE_WIDTH_M * (1 + max(street.lanes for street in streets))
    headings = 2 * math.ceil(len(streets) / 2) if len(streets) != 2 else 4
    parts = [
        _street(street, 2 * math.pi * index / headings, setback)
        for index, street in enumerate(streets)
    ]
    for same_kind in zip(*parts, strict=True):  # SUMO wants all edges first, and so on
        for elements in same_kind:
            yield from elements


def _street(street: Street, heading: float, setback: float) -> list[list[Element]]:
    """Return a street's edges, signal, junctions and connections as XML."""

    def point(along: float, lane: float = street.lanes - 0.5) -> str:
        along, right = along - setback, (street.lanes - 0.5 - lane) * LANE_WIDTH_M
        cos, sin = math.cos(heading), math.sin(heading)
        return f"{along * cos + right * sin:.2f},{along * sin - right * cos:.2f}"

    def edge(name: str, start: str, end: str) -> Element:
        since, until = places[start], places[end]
        drawn = (
            tag(
                "lane",
                id=f"{name}_{lane}",
                index=lane,
                speed=street.drivers.speed,
                length=until - since,
                shape=f"{point(since, lane)} {point(until, lane)}",
                changeLeft="emergency",
                changeRight="emergency",
            )
            for lane in lanes
        )
        return tag("edge", *drawn, id=name, from_=start, to=end, name=street.name)

    def junction(name: str, kind: str, incoming: str, *requests: Element) -> Element:
        x, y = point(places[name]).split(",")
        entering = " ".join(f"{incoming}_{lane}" for lane in lanes if incoming)
        return tag(
            "junction", *requests, id=name, type=kind, x=x, y=y, incLanes=entering, intLanes=""
        )

    lanes, way_in, way_out = range(street.lanes), street.id, f"{street.id}.exit"
    start, line, end = (f"{street.id}.{place}" for place in ("start", "line", "end"))
    places = {start: -street.length, line: 0.0, end: street.exit_length}
    nobody = "0" * street.lanes
    requests = (tag("request", index=lane, response=nobody, foes=nobody) for lane in lanes)
    link = {"from_": way_in, "to": way_out, "tl": line, "dir": "s", "state": "O"}
    return [
        [edge(way_in, start, line), edge(way_out, line, end)],
        [_signal(street, "plan", street.greens)],
        [
            junction(start, "dead_end", ""),
            junction(line, "traffic_light", way_in, *requests),
            junction(end, "dead_end", way_out),
        ],
        [tag("connection", **link, fromLane=n, toLane=n, linkIndex=n) for n in lanes],
    ]


def _signal(street: Street, program: str, greens: Sequence[tuple[float, float]]) -> Element:
    line = f"{street.id}.line"
    return lights(street.drivers, street.period, greens, street.lanes, id=line, programID=program)


def _routes(streets: Sequence[Street]) -> Iterator[Element]:
    kinds: dict[tuple[Any, ...], str] = {}
    departures: list[tuple[float, int, Element]] = []
    for street in streets:
        name = street.id
        yield tag("route", id=name, edges=f"{name} {name}.exit")
        for number, lane, depart, standing_at, entry, factor, *own in street.vehicles.tolist():
            own = [round(value, 2) for value in own]  # so that drivers share types
            kind = (street.drivers, *own)
            if kind not in kinds:
                kinds[kind] = f"driver{len(kinds)}"
                yield vehicle_type(street.drivers, kinds[kind], *own)
            place = street.length - standing_at if standing_at else 0
            speed = 0 if standing_at else entry or "desired"
            element = vehicle(
                f"{name}.{number}",
                lane,
                depart,
                speed,
                place,
                type=kinds[kind],
                route=name,
                speedFactor=factor,
            )
            departures.append((depart, len(departures), element))
    # SUMO drops a vehicle that is listed after a later one.
    yield from (element for *_, element in sorted(departures))


def vehicle_type(
    drivers: Drivers, name: str, time_gap: float, spacing: float, extra: float, acceleration: float
) -> Element:
    """Make the type of a driver with this time gap, jam spacing, extra length and acceleration."""
    model = drivers.sumo.car_following
    own = {
        "krauss": {"sigma": drivers.sumo.imperfection},
        "idm": {},
        "wiedemann": {"cc1": time_gap, "cc8": acceleration},
    }[model]
    return tag(
        "vType",
        id=name,
        carFollowModel=_MODELS[model],
        tau=time_gap,
        length=BODY_SHARE * spacing + extra,
        minGap=(1 - BODY_SHARE) * spacing,
        accel=acceleration,
        decel=drivers.deceleration,
        emergencyDecel=max(9.0, drivers.deceleration),
        maxSpeed=2 * drivers.top_speed,
        speedDev=0,
        **own,
    )
