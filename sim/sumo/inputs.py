"""SUMO's input files."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

from stopline.core.files import write_text
from stopline.sim.sumo.street import BODY_SHARE, Street

SIGNAL, NO_SIGNAL = "signal.sumocfg", "permanent-green.sumocfg"
TRIPS, CROSSINGS, STATISTICS = "tripinfo.xml", "crossings.xml", "statistics.xml"

_MODELS = {"krauss": "Krauss", "idm": "IDM", "wiedemann": "W99"}

_NETWORK, _ROUTES = "network.net.xml", "vehicles.rou.xml"
_DETECTORS, _ALL_GREEN = "detectors.add.xml", "permanent-green.add.xml"
_LANE_WIDTH_M = 3.2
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
    all_green = (_signal(replace(street, greens=()), "permanent-green") for street in streets)
    files = {
        _NETWORK: _tag("net", *_network(streets), version="1.20"),
        _ROUTES: _tag("routes", *_routes(streets)),
        _DETECTORS: _tag("additional", *_detectors(streets)),
        _ALL_GREEN: _tag("additional", *all_green),
        SIGNAL: _configuration(streets, seed, _DETECTORS, prefix=""),
        NO_SIGNAL: _configuration(streets, seed, f"{_DETECTORS},{_ALL_GREEN}", prefix="green-"),
    }
    for name, text in files.items():
        write_text(folder / name, f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n')


def output_of(configuration: Path, name: str) -> Path:
    return configuration.with_name(f"green-{name}" if configuration.name == NO_SIGNAL else name)


def _tag(tag: str, /, *children: str, **attributes: Any) -> str:
    opening = tag + "".join(
        f" {name.rstrip('_')}={_quoted(value)}" for name, value in attributes.items()
    )
    if not children:
        return f"<{opening}/>"
    inside = "\n".join(children).replace("\n", "\n    ")
    return f"<{opening}>\n    {inside}\n</{tag}>"


def _quoted(value: Any) -> str:
    if isinstance(value, str):
        return quoteattr(_NOT_XML.sub("\ufffd", value))
    return f'"{round(value, 6):.12g}"'


def _configuration(streets: Sequence[Street], seed: int, additional: str, prefix: str) -> str:
    options = {
        "net-file": _NETWORK,
        "route-files": _ROUTES,
        "additional-files": additional,
        "step-length": streets[0].drivers.sumo.step,
        "step-method.ballistic": "true",  # the default would let speed jump at each step
        "seed": seed,
        "extrapolate-departpos": "true",  # vehicles enter between steps, at their own times
        "lanechange.overtake-right": "true",
        "collision.action": "warn",
        "collision.mingap-factor": 0,
        # Only a vehicle that no green can free waits so long. Its teleport is then reported.
        "time-to-teleport": math.ceil(600 + 3 * max(street.period for street in streets)),
        "xml-validation": "never",
        "xml-validation.routes": "never",
        "precision": 4,
        **({"output-prefix": prefix} if prefix else {}),
        "tripinfo-output": TRIPS,
        "statistic-output": STATISTICS,
    }
    return _tag("configuration", *(_tag(name, value=value) for name, value in options.items()))


def _network(streets: Sequence[Street]) -> Iterator[str]:
    """Yield streets that are drawn as crossing but share no junction, each with its own signal."""
    reach = math.ceil(max(street.length + street.exit_length for street in streets))
    box = f"{-reach},{-reach},{reach},{reach}"
    yield _tag("location", netOffset="0,0", convBoundary=box, origBoundary=box, projParameter="!")
    setback = _LANE_WIDTH_M * (1 + max(street.lanes for street in streets))
    headings = 2 * math.ceil(len(streets) / 2) if len(streets) != 2 else 4
    parts = [
        _street(street, 2 * math.pi * index / headings, setback)
        for index, street in enumerate(streets)
    ]
    for same_kind in zip(*parts, strict=True):  # SUMO wants all edges first, and so on
        for elements in same_kind:
            yield from elements


def _street(street: Street, heading: float, setback: float) -> list[list[str]]:
    """Return a street's edges, signal, junctions and connections as XML."""

    def point(along: float, lane: float = street.lanes - 0.5) -> str:
        along, right = along - setback, (street.lanes - 0.5 - lane) * _LANE_WIDTH_M
        cos, sin = math.cos(heading), math.sin(heading)
        return f"{along * cos + right * sin:.2f},{along * sin - right * cos:.2f}"

    def edge(name: str, start: str, end: str) -> str:
        since, until = places[start], places[end]
        drawn = (
            _tag(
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
        return _tag("edge", *drawn, id=name, from_=start, to=end, name=street.name)

    def junction(name: str, kind: str, incoming: str, *requests: str) -> str:
        x, y = point(places[name]).split(",")
        entering = " ".join(f"{incoming}_{lane}" for lane in lanes if incoming)
        return _tag(
            "junction", *requests, id=name, type=kind, x=x, y=y, incLanes=entering, intLanes=""
        )

    lanes, way_in, way_out = range(street.lanes), street.id, f"{street.id}.exit"
    start, line, end = (f"{street.id}.{place}" for place in ("start", "line", "end"))
    places = {start: -street.length, line: 0.0, end: street.exit_length}
    nobody = "0" * street.lanes
    requests = (_tag("request", index=lane, response=nobody, foes=nobody) for lane in lanes)
    link = {"from_": way_in, "to": way_out, "tl": line, "dir": "s", "state": "O"}
    return [
        [edge(way_in, start, line), edge(way_out, line, end)],
        [_signal(street, "plan")],
        [
            junction(start, "dead_end", ""),
            junction(line, "traffic_light", way_in, *requests),
            junction(end, "dead_end", way_out),
        ],
        [_tag("connection", **link, fromLane=n, toLane=n, linkIndex=n) for n in lanes],
    ]


def _signal(street: Street, program: str) -> str:
    greens, period = street.greens, street.period
    changes, first = [(period, "G")], 0.0
    if greens:
        changes, first = [], greens[0][0]
        next_starts = [*(start for start, _ in greens[1:]), first + period]
        for (_, end), following in zip(greens, next_starts, strict=True):
            changes += [(end, "G"), (min(end + street.yellow, following), "y"), (following, "r")]
    phases, reached = [], round(first, 3)
    for until, light in changes:
        if (duration := round(until, 3) - reached) > 1e-4:
            phases.append(_tag("phase", duration=duration, state=light * street.lanes))
            reached += duration
    # The light of time t governs the step that ends at t, so it is set one step late.
    offset = round(first + street.drivers.sumo.step, 3)
    return _tag(
        "tlLogic", *phases, id=f"{street.id}.line", type="static", programID=program, offset=offset
    )


def _detectors(streets: Sequence[Street]) -> Iterator[str]:
    for street in streets:
        for lane in (f"{street.id}_{index}" for index in range(street.lanes)):
            yield _tag(
                "instantInductionLoop", id=lane, lane=lane, pos=street.length, file=CROSSINGS
            )


def _routes(streets: Sequence[Street]) -> Iterator[str]:
    kinds: dict[tuple[Any, ...], str] = {}
    departures: list[tuple[float, int, str]] = []
    for street in streets:
        name = street.id
        yield _tag("route", id=name, edges=f"{name} {name}.exit")
        for number, lane, depart, standing_at, entry, factor, *own in street.vehicles.tolist():
            own = [round(value, 2) for value in own]  # so that drivers share types
            kind = (street.drivers, *own)
            if kind not in kinds:
                kinds[kind] = f"driver{len(kinds)}"
                yield _vehicle_type(street, kinds[kind], *own)
            place = street.length - standing_at if standing_at else 0
            speed = 0 if standing_at else entry or "desired"
            line = (
                f'<vehicle id="{name}.{number}" type="{kinds[kind]}" route="{name}" '
                f'depart="{depart:.3f}" departLane="{lane}" departPos="{place:.2f}" '
                f'departSpeed="{speed}" speedFactor="{factor}"/>'
            )
            departures.append((depart, len(departures), line))
    # SUMO drops a vehicle that is listed after a later one.
    yield from (line for *_, line in sorted(departures))


def _vehicle_type(
    street: Street, name: str, time_gap: float, spacing: float, extra: float, acceleration: float
) -> str:
    drivers = street.drivers
    model = drivers.sumo.car_following
    own = {
        "krauss": {"sigma": drivers.sumo.imperfection},
        "idm": {},
        "wiedemann": {"cc1": time_gap, "cc8": acceleration},
    }[model]
    return _tag(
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
