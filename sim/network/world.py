"""Filling the event loop's arrays from a network's layout."""

import math
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from stopline.core.limits import MAX_LANES
from stopline.sim.control.arrays import Plans, as_records, new_watches
from stopline.sim.control.sights import SERVICE, SIGHT, Sights
from stopline.sim.inputs.lines import MOVE, NONE, STOP, Layout
from stopline.sim.inputs.order import NEVER, order_bits
from stopline.sim.inputs.road import PARAMETERS
from stopline.sim.measure.network.records import CROSSING, QUEUE
from stopline.sim.network.state import (
    CURSOR,
    GAPS_AT_ONCE,
    LANE,
    LINE,
    PLACE,
    VEHICLE,
    WAVE,
    WAY,
    World,
)
from stopline.sim.physics.trips import HOLD

NO_CYCLE = -(2**62)
_FROM_ROAD = (
    *("speed", "spacing", "per_a", "per_b", "spacing_varies", "always_green", "begin", "end"),
    *("arrival_key", "driver_key"),
)


def empty_world(layout: Layout, plans: Plans, sights: Sights) -> World:
    """Return the arrays as they are when a replication starts. The pools and logs have no size."""
    streets = layout.streets
    gains = {at: road for at, road in streets.origins.items() if road is not streets.roads[at]}
    roads = [*streets.roads, *gains.values()]
    tables, table_of = _distinct([road.tables for road in streets.roads])
    factors, factors_of = _distinct([layout.travel_factors(at) for at in range(len(layout.ways))])

    ways = _records(layout.ways, WAY)
    ways["factors"], ways["last_cycle"] = factors_of, NO_CYCLE
    ways["windows"] = [len(road.windows) for road in streets.roads]
    ways["first_window"] = np.cumsum(ways["windows"]) - ways["windows"]
    ways["origin"] = np.arange(len(ways))
    ways["origin"][list(gains)] = len(ways) + np.arange(len(gains))
    ways["heavy_share"] = [road.traffic.heavy_share for road in streets.roads]
    ways["heavy_per_a"] = [1 / road.traffic.heavy_acceleration for road in streets.roads]
    ways["heavy_extra_length"] = [road.traffic.heavy_extra_length for road in streets.roads]
    for name, rows in (("sight", sights.sights), ("service", sights.services)):
        ways[f"end_{name}"] = np.cumsum([len(each) for each in rows])
        ways[f"first_{name}"][1:] = ways[f"end_{name}"][:-1]

    parameters = _records(roads, PARAMETERS)
    lines = _records(layout.lines, LINE)
    for name in _FROM_ROAD:
        lines[name] = parameters[name][lines["group"]]
    lines["table"], lines["first"], lines["free"] = table_of[lines["group"]], NONE, lines["lanes"]
    lines["display"] = np.where(lines["kind"] == STOP, plans.display_of[lines["group"]], NONE)
    lines["held_at"] = -math.inf
    lines["mask"] = np.array(ring_sizes(layout)) - 1
    lines["ring"] = np.cumsum(lines["mask"] + 1) - (lines["mask"] + 1)
    feeders: list[list[int]] = [[] for _ in layout.lines]
    for line in layout.lines:
        for following in layout.following(line):
            feeders[following] += range(line.first_lane, line.first_lane + line.lanes)
    lines["end_feeder"] = np.cumsum([len(each) for each in feeders])
    lines["first_feeder"][1:] = lines["end_feeder"][:-1]

    cursor, sources = np.zeros(1, CURSOR), layout.lanes + len(plans.empty.signals)
    cursor["bits"], cursor["now"] = order_bits(sources), -math.inf
    cursor["levels"] = levels = (sources - 1).bit_length()
    cursor["free_vehicle"] = cursor["free_wave"] = NONE
    arrays: dict[str, Any] = {
        "roads": parameters,
        "windows": np.frombuffer(
            bytearray().join(road.windows.tobytes() for road in streets.roads),
            streets.roads[0].windows.dtype,
        ),
        "tables": tables,
        "factors": factors,
        "moves": _records(layout.moves, MOVE),
        "feeders": np.array([lane for each in feeders for lane in each], np.int64),
        "given": np.empty(0),
        "gaps": np.zeros((layout.lanes, GAPS_AT_ONCE)),
        "ways": ways,
        "lines": lines,
        "lanes": _lanes(lines, parameters),
        "events": np.full(2 << levels, NEVER),
        "cursor": cursor,
        "sights": _records([*chain(*sights.sights)], SIGHT),
        "services": _records([*chain(*sights.services)], SERVICE),
        "controls": plans.empty,
        "watches": new_watches(layout.lanes + MAX_LANES if len(plans.empty.signals) else 0),
        "scouts": np.zeros(MAX_LANES, LANE),
    }
    kinds = {"places": PLACE, "vehicles": VEHICLE, "waves": WAVE}
    kinds |= {"crossings": CROSSING, "queues": QUEUE, "holds": HOLD}
    return World(**arrays, **{name: np.empty(0, kind) for name, kind in kinds.items()})  # type: ignore[arg-type]


def ring_sizes(layout: Layout) -> list[int]:
    """Return how many places each line remembers: a power of two that is more than it holds."""
    return [
        1 << (line.lanes * int(line.storage + 1)).bit_length() if line.storage < math.inf else 1
        for line in layout.lines
    ]


def _lanes(lines: Any, roads: Any) -> Any:
    lanes = np.zeros(lines["lanes"].sum(), LANE)
    lanes["line"] = np.repeat(np.arange(len(lines)), lines["lanes"])
    own = lines[lanes["line"]]
    for name in ("exit", "arrival", "gate", "missed", "escape"):
        lanes[name] = -math.inf
    for name in ("vehicle", "green", "oldest", "stopping", "newest", "wants"):
        lanes[name] = NONE
    signalled = (own["kind"] == STOP) & ~roads["always_green"][own["group"]]
    lanes["latest"] = lanes["closes"] = np.where(signalled, -math.inf, math.inf)
    lanes["slowdown"], lanes["due"], lanes["per_a"] = 1.0, math.inf, own["per_a"]
    return lanes


def _records(objects: Sequence[Any], kind: Any) -> Any:
    return as_records([vars(each) for each in objects], kind)


def _distinct(arrays: Sequence[Any]) -> tuple[Any, Any]:
    """Stack each array once, however often it occurs, and return the row of each occurrence."""
    once = {id(each): each for each in arrays}
    rows = {key: row for row, key in enumerate(once)}
    return np.array([*once.values()]), np.array([rows[id(each)] for each in arrays])
