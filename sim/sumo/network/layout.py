"""A network as SUMO's nodes, edges and connections.

Junctions have no size. Each lane group ends at a light of its own. From there a stub of 10 cm
leads to each road that its vehicles can take, and the stubs into one road take turns at a zipper.
Lane groups that give way, or are given way to, first go on to a junction that they share. Every
edge states its length, so coordinates are only for drawing.
"""

import cmath
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from stopline.core.network.model import Network
from stopline.core.network.parts import Link
from stopline.sim.inputs.turns import has_conflicts, moves_of
from stopline.sim.physics.gaps import SNEAKERS, THROUGH
from stopline.sim.sumo import inputs
from stopline.sim.sumo.network.conflicts import Stream, streams_of
from stopline.sim.sumo.network.sketch import sketch

STUB_M = 0.1
"""The shortest edge that SUMO allows."""

_STAGGER_M = 0.001
_NOSE_M = 2.0  # how far past the stop line the last sneaker waits


@dataclass(frozen=True, kw_only=True)
class Edge:
    """A stretch of road. Its start is `to_line` m before the stop line of `group`."""

    id: str
    start: str
    end: str
    group: str
    lanes: int
    length: float
    to_line: float
    changes_lanes: bool = False


@dataclass(frozen=True, kw_only=True)
class Ends:
    """The lengths of a lane group's roads from and to the world outside the network, in m."""

    entry: float
    exit: float


def hosts_of(network: Network) -> dict[str, str]:
    """Return, by lane group, the group on whose lanes its vehicles come: itself, unless a bay."""
    hosts = {name: name for name in network.groups}
    for link in network.links:
        bays = network.bays(link)
        through = [name for name in link.to if name not in bays]
        beside = {"left": through[0], "right": through[-1]}
        hosts |= {bay: beside[network.groups[bay].approach.side] for bay in bays}
    return hosts


@dataclass
class Layout:
    """The roads of a network. `places` are x + iy, and lane 0 is on the right, as in SUMO."""

    network: Network
    ends: Mapping[str, Ends]
    places: dict[str, complex] = field(default_factory=dict)
    edges: dict[str, Edge] = field(default_factory=dict)
    connections: list[tuple[str, int, str, int]] = field(default_factory=list)
    stubs: set[str] = field(default_factory=set)
    zippers: Counter[str] = field(default_factory=Counter)  # how many edges merge at each
    way_in: dict[str, list[str]] = field(default_factory=dict)
    """By lane group, the edges from the start of its link or street to its stop line."""
    inside: dict[Stream, str] = field(default_factory=dict)
    """The edge from the stop line to the junction where paths cross, for streams that pass one."""
    on_red: set[str] = field(default_factory=set)  # those edges that may be entered on red
    outlets: dict[str, Stream] = field(default_factory=dict)  # the exits and stubs

    def __post_init__(self) -> None:
        network = self.network
        self.ids = dict(zip(network.groups, inputs.edge_ids(list(network.groups)), strict=True))
        self.host = hosts_of(network)
        self._lines, self._headings = sketch(network)
        for name in network.groups:
            self.places[self.line(name)] = self._lines[name]
            if name not in network.link_into:
                self._add_road(name, self.ends[name].entry, (), changes_lanes=False)
        for link in network.links:
            self._add_link(link)
        for name, group in network.groups.items():
            if has_conflicts(group):
                self._add_inside(name)
            for turn, onward in moves_of(network, name).items():
                self._add_exit(Stream(name, turn))
                for host in dict.fromkeys(self.host[each] for each in onward):
                    self._add_stub(Stream(name, turn), host)

    def line(self, group: str) -> str:
        """Return the node, and the light, at a lane group's stop line."""
        return f"{self.ids[group]}.line"

    def last_edge(self, stream: Stream) -> Edge:
        """Return the edge at whose end a stream has passed its signal and all who cross its way."""
        return self.edges[self.inside.get(stream) or self.way_in[stream.group][-1]]

    def length_inside(self, group: str) -> float:
        """Return how far past the stop line a lane group's paths cross others, in m."""
        approach = self.network.groups[group].approach
        if approach.yields_to:
            return round((SNEAKERS - 1) * 1000 / approach.jam_density + _NOSE_M, 4)
        return STUB_M if has_conflicts(self.network.groups[group]) else 0.0

    def exit(self, stream: Stream) -> str:
        """Return the edge on which a stream's vehicles leave the network."""
        return f"{self._id(stream)}.exit"

    def stub(self, origin: Stream, group: str) -> str:
        """Return the edge from the signal of `origin` to the road that leads to `group`."""
        return f"{self._id(origin)}.to.{self.ids[self.host[group]]}"

    def first_edges(self, group: str) -> list[str]:
        """Return the edges that a vehicle drives if this is the first stop line on its trip."""
        if self.network.is_entry(group):
            return self.way_in[group]
        return [f"{self.ids[self.host[group]]}.gain", *self.way_in[group]]

    def first_lane(self, group: str, lane: int) -> int:
        """Return the lane on which a vehicle enters the network, given its own from the left."""
        lanes = self._lanes(self.host[group])
        return lanes - 1 - lane if self.host[group] == group else self._bay_lane(group, lanes)

    def time_to_first_line(self, group: str) -> float:
        """Return how long the `first_edges` take at free speed, in s."""
        return self._time_along(self.first_edges(group))

    def time_on_link(self, group: str) -> float:
        """Return the time from the stop line before to this group's at free speed, in s."""
        return self._time_along(self.way_in[group]) + STUB_M / self.speed(self.host[group])

    def speed(self, group: str) -> float:
        """Return the speed limit on a lane group's edges, in m/s."""
        return self.network.groups[group].approach.speed / 3.6

    def _id(self, stream: Stream) -> str:
        return self.ids[stream.group] + ("" if stream.turn == THROUGH else f".turn{stream.turn}")

    def _time_along(self, edges: Sequence[str]) -> float:
        return sum(self.edges[name].length / self.speed(self.edges[name].group) for name in edges)

    def _bay_lane(self, bay: str, lanes: int) -> int:
        """Return which of the lanes beside a bay leads into it."""
        return lanes - 1 if self.network.groups[bay].approach.side == "left" else 0

    def _add_link(self, link: Link) -> None:
        network, bays = self.network, self.network.bays(link)
        for host in (name for name in link.to if name not in bays):
            own = tuple(bay for bay in bays if self.host[bay] == host)
            entry = max(self.ends[name].entry for name in (host, *own))
            longest_bay = max(map(network.storage_length, own), default=0.0)
            length = link.length - STUB_M if link.from_ else longest_bay + entry
            self._add_road(host, length, own, changes_lanes=bool(link.from_ or own))
            if link.from_ and network.balances[link.name].gain:
                self._add_gain(host, entry)

    def _add_road(
        self, host: str, length: float, bays: tuple[str, ...], *, changes_lanes: bool
    ) -> None:
        """Add a lane group's own lanes, cut wherever one of these bays branches off."""
        forks = {
            bay: max(STUB_M, min(round(self.network.storage_length(bay), 1), length - STUB_M))
            for bay in bays
        }
        marks = [max(STUB_M, length), *sorted(set(forks.values()), reverse=True), 0.0]
        name, lanes = self.ids[host], self._lanes(host)
        nodes = [f"{name}.start", *(f"{name}.fork{n}" for n in range(len(marks) - 2))]
        nodes.append(self.line(host))
        way: list[str] = []
        for number, mark in enumerate(marks[:-1]):
            self.places[nodes[number]] = self._lines[host] - mark * self._headings[host]
            for bay in (bay for bay in bays if forks[bay] == mark and way):
                ends = nodes[number], self.line(bay)
                self._add(self.ids[bay], *ends, bay, mark, mark, changes_lanes=True)
                into = range(self._lanes(bay))
                lane = self._bay_lane(bay, lanes)
                self.connections += [(way[-1], lane, self.ids[bay], each) for each in into]
                self.way_in[bay] = [*way, self.ids[bay]]
            edge = name if number == len(marks) - 2 else f"{name}.part{number}"
            ends, piece = (nodes[number], nodes[number + 1]), mark - marks[number + 1]
            self._add(edge, *ends, host, piece, mark, changes_lanes=changes_lanes)
            if way:
                self._join(way[-1], edge)
            way.append(edge)
        self.way_in[host] = way

    def _add_gain(self, host: str, length: float) -> None:
        """Add a street without a signal, for the vehicles that a link gains in mid-block."""
        first, name = self.edges[self.way_in[host][0]], f"{self.ids[host]}.gain"
        aside = self._headings[host] * cmath.rect(length, math.pi / 4)
        self.places[f"{name}.start"] = self.places[first.start] - aside
        self._add(name, f"{name}.start", first.start, host, length, length + first.to_line)
        self._join(name, first.id)
        self.zippers[first.start] += 1

    def _add_inside(self, group: str) -> None:
        """Add the edges on which drivers who give way wait beyond their light."""
        approaches = self.network.groups[group].signal.scenario.approaches
        names = [f"{self.network.groups[group].signal.name}.{each.name}" for each in approaches]
        junction, green = f"{self.ids[names[0]]}.crossing", f"{self.ids[group]}.inside"
        self.places[junction] = sum(self._lines[name] for name in names) / len(names)
        road = self.line(group), junction, group, self.length_inside(group), 0.0
        self._add(green, *road)
        self._join(self.way_in[group][-1], green)
        for stream, habits in streams_of(self.network, group).items():
            self.inside[stream] = green
            if habits.on_red:
                self.inside[stream] = name = f"{self._id(stream)}.on-red"
                self._add(name, *road)
                self._join(self.way_in[group][-1], name, habits.lanes)
                self.on_red.add(name)

    def _add_outlet(self, stream: Stream, name: str, end: str, length: float) -> None:
        group, last = stream.group, self.last_edge(stream)
        self._add(name, last.end, end, group, length, -self.length_inside(group))
        self._join(last.id, name, streams_of(self.network, group)[stream].lanes)
        self.outlets[name] = stream

    def _add_exit(self, stream: Stream) -> None:
        group, name = stream.group, self.exit(stream)
        # It is drawn short and askew, so as not to hide the link that goes straight on.
        away = self._headings[group] * cmath.rect(40, -math.pi / 8)
        self.places[f"{name}.end"] = self._lines[group] + away
        self._add_outlet(stream, name, f"{name}.end", self.ends[group].exit)

    def _add_stub(self, origin: Stream, host: str) -> None:
        name, first = self.stub(origin, host), self.edges[self.way_in[host][0]]
        # Drivers who start at once from exactly as far away would each give way for ever.
        length = STUB_M + _STAGGER_M * self.zippers[first.start]
        self._add_outlet(origin, name, first.start, length)
        self.stubs.add(name)
        self._join(name, first.id)
        self.zippers[first.start] += 1

    def _add(
        self,
        name: str,
        start: str,
        end: str,
        group: str,
        length: float,
        to_line: float,
        *,
        changes_lanes: bool = False,
    ) -> None:
        self.edges[name] = Edge(
            id=name,
            start=start,
            end=end,
            group=group,
            lanes=self._lanes(group),
            length=round(max(STUB_M, length), 4),
            to_line=to_line,
            changes_lanes=changes_lanes,
        )

    def _join(self, first: str, second: str, only: range | None = None) -> None:
        """Connect lane to lane, or `only` some, counted from the left.

        The leftmost lanes merge or fan out where the counts differ.
        """
        before, after = self.edges[first].lanes, self.edges[second].lanes
        self.connections += [
            (first, min(lane, before - 1), second, min(lane, after - 1))
            for lane in range(max(before, after))
            if only is None or before - 1 - lane in only
        ]

    def _lanes(self, group: str) -> int:
        return self.network.groups[group].approach.lanes
