"""Follow traffic along a network's roads, through its bends and its nodes without signals."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from stopline.core import InputError
from stopline.core.notices import Notice
from stopline.importers.utdf.lanes import (
    HEADINGS,
    MOVEMENT,
    WIDEST_MISS,
    angle_between,
    design_flow,
    heading_after,
    of_approach,
)
from stopline.importers.utdf.nodes import Units, is_edge
from stopline.importers.utdf.records import Utdf, node_id

_LEAST_SHARE = 0.005  # Smaller branches are not followed, which bounds the work in a street grid.


@dataclass(eq=False)
class Road:
    """The one-way road from the node `start` to one approach of the node `end`.

    Its length is in m and its speed in km/h. Each is 0 where the file gives none that can be used.
    """

    start: str | None
    end: str
    direction: str
    street: str
    length: float = 0.0
    speed: float = 0.0


class Way(NamedTuple):
    """The roads that a `share` of some traffic takes, in order, as far as a signal."""

    roads: tuple[Road, ...]
    share: float


class Roads:
    """The roads of one UTDF network. A node whose records cannot be read is named in `warnings`."""

    def __init__(self, utdf: Utdf, units: Units, signals: Collection[str]) -> None:
        self.utdf, self.signals = utdf, set(signals)
        self.warnings: list[tuple[str, Notice]] = []
        self.into: dict[str, dict[str, Road]] = {}
        self._out_of: dict[str | None, dict[str, Road]] = {}
        self._counts: dict[Road, dict[Road | None, float]] = {}
        self._ways: dict[Road, list[Way]] = {}
        for node in sorted({*utdf.nodes("Links"), *utdf.nodes("Lanes")}, key=int):
            self.into[node] = {road.direction: road for road in _roads_into(utdf, node, units)}
            for road in self.into[node].values():
                self._out_of.setdefault(road.start, {}).setdefault(node, road)

    def exit(self, node: str, movement: str) -> Road | None:
        """Return the road that a movement takes: to its Dest Node, or else by the compass."""
        leaving = self._out_of.get(node, {})
        if end := node_id(self.utdf.of("Lanes", node).text("Dest Node", movement)):
            return leaving.get(end)
        headings = {end: HEADINGS[road.direction] for end, road in leaving.items()}
        # A road may bend before its far end, so the approach from there is a better guide.
        for direction, road in self.into[node].items():
            headings[road.start or direction] = HEADINGS[direction] + 180
        aim = heading_after(movement)
        misses = {end: angle_between(each, aim) for end, each in headings.items()}
        own = self.into[node].get(movement[:2])
        if own and own.start and movement[2] != "U":
            misses.pop(own.start, None)
        near = [end for end, miss in misses.items() if miss <= WIDEST_MISS]
        return leaving.get(min(near, key=misses.__getitem__)) if near else None

    def ways(self, first: Road) -> list[Way]:
        """List the ways from this road to the next signals. The rest of its traffic leaves."""
        if first not in self._ways:
            found, waiting = [], [Way((first,), 1.0)]
            while waiting:
                roads, share = way = waiting.pop()
                if roads[-1].end in self.signals:
                    found.append(way)
                    continue
                for road, part in self._onward(roads[-1]).items():
                    if road and road not in roads and share * part >= _LEAST_SHARE:
                        waiting.append(Way((*roads, road), share * part))
            self._ways[first] = found
        return self._ways[first]

    def counts(self, road: Road) -> Mapping[Road | None, float]:
        """Return the flows counted from a road onto each next one, at a node with no signal."""
        if road not in self._counts:
            lanes, counts = self.utdf.of("Lanes", road.end), dict[Road | None, float]()
            try:
                for movement in filter(MOVEMENT.fullmatch, lanes.columns("Volume")):
                    if movement[:2] == road.direction and (flow := design_flow(lanes, movement)):
                        onto = self.exit(road.end, movement)
                        counts[onto] = counts.get(onto, 0.0) + flow
            except InputError as error:
                counts = {}
                text = f"its {road.direction} counts are not used, because of {error}"
                self.warnings.append((road.end, Notice(text, "counts-unread", scope=road.end)))
            self._counts[road] = counts
        return self._counts[road]

    def next_counted(self, road: Road) -> Road | None:
        """Follow a road through its bends to counts at a node with no signal, if it has any."""
        passed = set()
        while road.end not in self.signals and road not in passed:
            if self.counts(road):
                return road
            passed.add(road)
            if len(onward := list(filter(None, self._onward(road)))) == 1:
                road = onward[0]
        return None

    def _onward(self, road: Road) -> Mapping[Road | None, float]:
        """Divide a road's traffic by the counts at its end. With none, it goes straight on."""
        if is_edge(self.utdf, road.end):
            return {}
        if counts := self.counts(road):
            return {onto: flow / sum(counts.values()) for onto, flow in counts.items()}
        ahead = self.exit(road.end, f"{road.direction}T")
        leaving = self._out_of.get(road.end, {}).values()
        choices = [ahead] if ahead else [each for each in leaving if each.end != road.start]
        return {each: 1 / len(choices) for each in choices}


def _roads_into(utdf: Utdf, node: str, units: Units) -> Iterator[Road]:
    links, lanes = utdf.of("Links", node), utdf.of("Lanes", node)
    movements = list(filter(MOVEMENT.fullmatch, [*lanes.filled("Up Node"), *lanes.filled("Lanes")]))
    present = {*links.filled("Up ID"), *(movement[:2] for movement in movements)}
    for direction in (each for each in HEADINGS if each in present):
        starts = [lanes.text("Up Node", each) for each in movements if each[:2] == direction]
        start = next(filter(None, map(node_id, [links.text("Up ID", direction), *starts])), None)
        road = Road(start, node, direction, links.text("Name", direction))
        with suppress(InputError):
            road.length = (of_approach(links, lanes, "Distance", direction) or 0) * units.length
            road.speed = (of_approach(links, lanes, "Speed", direction) or 0) * units.speed
        yield road
