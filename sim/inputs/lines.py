"""A network cut into lines: stretches of road whose vehicles take their turns in order.

Every lane group ends in a *stop* line. Its drivers take whichever of its lanes lets them leave
first, or, if they choose at random, each lane is a line of its own. A link with bays is cut at the
mouth of each bay, and up to the last mouth each of its lanes is a *trunk* line with no signal. A
*source* line has no length, and feeds a link with the vehicles that enter the network along it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Self

import numpy as np

from stopline.core import Link
from stopline.core.distribution import Floats
from stopline.sim.inputs import streams
from stopline.sim.inputs.streets import Streets
from stopline.sim.inputs.turns import manners_of, moves_of
from stopline.sim.jit import record_type
from stopline.sim.physics.gaps import Manners, shares_lanes

STOP, TRUNK, SOURCE = range(3)
NONE = -1


@dataclass(kw_only=True)
class Line:
    kind: int
    group: int  # the lane group whose drivers, speed and jam density it has
    lanes: int = 1
    first_lane: int = 0  # among all the network's lanes
    lane_number: int = 0  # of its first lane within its lane group
    travel: float = 0.0  # s from its start to its end, at free speed
    storage: float = math.inf  # cars that each of its lanes holds
    distance: float = 0.0  # m from its end to the stop line
    onward: int = NONE  # the trunk line that follows it in its lane
    draws: bool = False  # vehicles enter the network in it
    in_order: bool = False  # a source on an entry road, where the first to come goes first
    least_wave: float = -math.inf  # a vehicle that it delays less holds nobody out of it
    gives_way: bool = False  # some of its drivers wait for gaps at its end
    keeps_lanes: bool = False  # and cannot use all its lanes
    storage_key: np.uint64 = field(default=np.uint64(0))


@dataclass(kw_only=True)
class Way(Manners):
    """How vehicles come to one lane group, and where they go from it."""

    own: int = 0  # its first stop line
    owns: int = 1  # how many it has
    entrance: int = 0  # the first of the trunk lines by which its vehicles may enter its link
    entrances: int = 0  # how many. With none, they enter its stop lines at once
    mouth: float = math.inf  # m before the stop line at which its stop lines begin
    travel: float = 0.0  # s along its link, at free speed
    disperses: bool = False
    from_arrival: bool = False  # delay counts from the arrival with no signal, not from free flow
    first_move: int = 0
    end_move: int = 0


@dataclass(kw_only=True)
class Move:
    below: float  # taken by a driver whose draw is below this, and not below an earlier move's
    group: int
    turn: int


MOVE = record_type(Move)


@dataclass(eq=False)
class Layout:
    """The lines of a network, and a `Way` for each of its lane groups."""

    streets: Streets
    lines: list[Line] = field(default_factory=list)
    ways: list[Way] = field(default_factory=list)
    moves: list[Move] = field(default_factory=list)

    @classmethod
    def of(cls, streets: Streets) -> Self:
        network, layout = streets.network, cls(streets)
        for name, road in zip(network.groups, streets.roads, strict=True):
            turns, is_entry = moves_of(network, name), network.is_entry(name)
            disperses = not is_entry and road.traffic.travel_time_cv > 0
            way = Way(
                **vars(manners_of(network.groups[name])),
                disperses=disperses,
                from_arrival=disperses or (is_entry and not road.free_flow_baseline),
                first_move=len(layout.moves),
                end_move=len(layout.moves) + sum(map(len, turns.values())),
            )
            layout.ways.append(way)
            for turn, moves in turns.items():
                for other, below in zip(moves, accumulate(moves.values()), strict=True):
                    layout.moves.append(Move(below=below, group=streets.numbers[other], turn=turn))
        roads = [link for link in network.links if link.from_ or network.bays(link)]
        linked = {name for link in roads for name in link.to}
        for number, name in enumerate(network.groups):
            if name not in linked:
                layout._add_stop_lines(number, math.inf)
        for link in roads:
            layout._add_link(link)
        first_lane = 0
        for line in layout.lines:
            line.first_lane, first_lane = first_lane, first_lane + line.lanes
        return layout

    @property
    def lanes(self) -> int:
        return self.lines[-1].first_lane + self.lines[-1].lanes

    def stop_lines(self, group: int) -> range:
        way = self.ways[group]
        return range(way.own, way.own + way.owns)

    def entrances(self, group: int) -> range:
        """Return the lines by which a lane group's vehicles can enter its link."""
        way = self.ways[group]
        return range(way.entrance, way.entrance + way.entrances) or self.stop_lines(group)

    def following(self, line: Line) -> set[int]:
        """Return the lines into which this one can lead."""
        way, network = self.ways[line.group], self.streets.network
        if line.kind == SOURCE:
            return set(self.entrances(line.group))
        if line.kind == STOP:
            moves = self.moves[way.first_move : way.end_move]
            return {each for move in moves for each in self.entrances(move.group)}
        link = network.link_into[self.streets.roads[line.group].name]
        groups = (self.streets.numbers[name] for name in link.to)
        return {each for group in groups for each in self.stop_lines(group)} | (
            {line.onward} - {NONE}
        )

    def travel_factors(self, group: int) -> Floats:
        """Return equally likely ratios of a driver's travel time on a group's link to the mean."""
        spread = self.streets.roads[group].traffic.travel_time_cv
        return streams.lognormal_table(spread if self.ways[group].disperses else 0.0)

    def _add_link(self, link: Link) -> None:
        streets = self.streets
        groups = [streets.numbers[name] for name in link.to]
        bays = {streets.numbers[name] for name in streets.network.bays(link)}
        mouths = sorted({streets.roads[bay].length for bay in bays}, reverse=True)
        for group in groups:
            mouth = streets.roads[group].length if group in bays else min([link.length, *mouths])
            self._add_stop_lines(group, mouth)
        if bays:
            self._add_trunk([link.length, *mouths], [g for g in groups if g not in bays], bays)
        for group in (group for group in groups if group in streets.origins):
            self.lines.append(Line(kind=SOURCE, group=group, draws=True, in_order=not link.from_))

    def _add_stop_lines(self, group: int, length: float) -> None:
        road, way = self.streets.roads[group], self.ways[group]
        way.own, way.owns, way.mouth = (
            len(self.lines),
            road.lanes if road.random_lanes else 1,
            length,
        )
        for number in range(way.owns):
            line = Line(kind=STOP, group=group, lanes=road.lanes // way.owns, lane_number=number)
            line.draws = length == math.inf
            line.gives_way = road.approach.gives_way
            line.keeps_lanes = line.lanes > 1 and shares_lanes(way, line.lanes)
            self.lines.append(line if line.draws else self._sized(line, length))
        way.travel = self.lines[-1].travel

    def _add_trunk(self, cuts: Sequence[float], through: Sequence[int], bays: set[int]) -> None:
        """Add a line for each of the link's lanes, from left to right, between each two cuts."""
        roads, first = self.streets.roads, len(self.lines)
        lanes = [(group, number) for group in through for number in range(roads[group].lanes)]
        for start, end in pairwise(cuts):
            for group, number in lanes:
                onward = NONE if end == cuts[-1] else len(self.lines) + len(lanes)
                line = Line(
                    kind=TRUNK, group=group, lane_number=number, distance=end, onward=onward
                )
                self.lines.append(self._sized(line, start - end))
        for group in (*through, *bays):
            way = self.ways[group]
            if group in bays:
                lane, way.entrances = (
                    len(lanes) - 1 if roads[group].approach.side == "right" else 0,
                    1,
                )
            else:
                lane, way.entrances = lanes.index((group, 0)), roads[group].lanes
            way.entrance = first + lane
            way.travel += (cuts[0] - way.mouth) / roads[lanes[lane][0]].speed

    def _sized(self, line: Line, length: float) -> Line:
        road = self.streets.roads[line.group]
        line.travel, line.storage = length / road.speed, length / road.spacing
        stream = f"storage {line.distance:g} {line.lane_number}"
        line.storage_key = streams.stream_key(road.seed, road.name, stream)
        # Exits from several lanes, or after uneven travel times, jitter even on an open road.
        if line.lanes > 1 or self.ways[line.group].disperses:
            line.least_wave = road.headway
        return line
