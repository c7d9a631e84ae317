"""Work out what reaches each approach of a signal: from which lane groups, and over what road."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from stopline.core.network.flows import reached, reversed_shares
from stopline.core.notices import Notice, gather
from stopline.core.text import some
from stopline.importers.utdf.balance import node_warnings
from stopline.importers.utdf.lanes import LaneGroup
from stopline.importers.utdf.roads import Road, Roads
from stopline.importers.utdf.signal import Signal


@dataclass(frozen=True)
class Feeder:
    """One movement of a lane group upstream, of whose vehicles a `share` arrives by `roads`."""

    leg: "Leg" = field(repr=False)
    group: LaneGroup
    movement: str
    roads: tuple[Road, ...]
    share: float

    @property
    def flow(self) -> float:
        """The flow that it brings, in veh/h."""
        return self.group.flow * self.group.shares[self.movement] * self.share

    @property
    def length(self) -> float:
        return sum(road.length for road in self.roads)


@dataclass(eq=False)
class Leg:
    """One approach of a signal, with its lane groups from left to right.

    `signal` is the name that the signal has in the network. `side_streets` is the flow, in veh/h,
    that is counted as joining at the nodes without signals on the way.
    """

    signal: str
    road: Road
    groups: list[LaneGroup] = field(default_factory=list)
    feeders: list[Feeder] = field(default_factory=list)
    side_streets: float = 0.0

    @property
    def flow(self) -> float:
        return sum(group.flow for group in self.groups)

    @property
    def main_feeder(self) -> Feeder:
        """The feeder whose road the link takes: the busiest from the signal that sends most."""
        sent: dict[tuple[Road, ...], float] = {}
        for each in self.feeders:
            sent[each.roads] = sent.get(each.roads, 0.0) + each.flow
        return max(self.feeders, key=lambda each: (sent[each.roads], each.flow, each.share))

    def name_of(self, group: LaneGroup) -> str:
        return f"{self.signal}.{group.name}"


def read_legs(roads: Roads, signals: Mapping[str, Signal], warnings: list[Notice]) -> list[Leg]:
    """Return the approaches of one file's `signals`, each with the movements that feed it."""
    legs: dict[Road, Leg] = {}
    for name, signal in signals.items():
        for group in signal.groups:
            road = roads.into[signal.id][group.direction]
            legs.setdefault(road, Leg(name, road)).groups.append(group)
    included = {signal.id for signal in signals.values()}
    around: dict[str, set[str]] = {}
    unmeasured: dict[Road, None] = {}
    sent: dict[Road, float] = {}
    for leg, group, movement, first in _departures(roads, legs):
        sent[first] = sent.get(first, 0.0) + group.flow * group.shares[movement]
        for way, share in roads.ways(first):
            if way[-1].end not in included:
                around.setdefault(way[-1].end, set()).add(leg.signal)
            elif way[-1] in legs and all(road.length for road in way):
                legs[way[-1]].feeders.append(Feeder(leg, group, movement, way, share))
            elif way[-1] in legs:
                unmeasured |= {road: None for road in way if not road.length}
    warnings += node_warnings(roads, sent)
    warnings += _open_loops(list(legs.values()))
    _count_side_streets(roads, legs)
    if unmeasured:
        text = (
            "[Links] has no Distance that can be used for "
            f"{some(f'{road.direction} at node {road.end}' for road in unmeasured)}. Traffic is "
            "not carried over such a road, and arrives beyond it at random."
        )
        warnings.append(Notice(text, "link-without-length", size=len(unmeasured)))
    if gaps := [node for node, neighbours in around.items() if len(neighbours) > 1]:
        text = (
            f"The network has a gap at signal {some(gaps)}. Traffic is not carried through a "
            "signal that is left out, and arrives beyond it at random."
        )
        warnings.append(Notice(text, "gap-in-network", size=len(gaps)))
    if len(signals) > 1 and not any(road.start for road in legs):
        text = (
            "No signals are linked, as the file does not say where its roads come from. Export it "
            "again with Up ID in [Links]."
        )
        warnings.append(Notice(text, "no-links"))
    warnings += gather(roads.warnings, "Node", apart=2)
    return list(legs.values())


def _departures(
    roads: Roads, legs: Mapping[Road, Leg]
) -> Iterator[tuple[Leg, LaneGroup, str, Road]]:
    """Yield each movement of each lane group, with the road that it takes."""
    for leg in legs.values():
        for group in leg.groups:
            for movement in group.shares:
                if first := roads.exit(leg.road.end, movement):
                    yield leg, group, movement, first


def _count_side_streets(roads: Roads, legs: Mapping[Road, Leg]) -> None:
    """Add up what joins the links from roads that bring no signal's traffic."""
    used = dict.fromkeys(r for leg in legs.values() for each in leg.feeders for r in each.roads)
    for node in dict.fromkeys(road.end for road in used if road.end not in roads.signals):
        for side in (road for road in roads.into[node].values() if road not in used):
            for onto, flow in roads.counts(side).items():
                for way, share in roads.ways(onto) if onto and onto in used else ():
                    if way[-1] in legs:
                        legs[way[-1]].side_streets += flow * share


def _open_loops(legs: list[Leg]) -> Iterator[Notice]:
    """Cut one link of each loop that no vehicle could leave, such as a ring road with no turns."""
    onward: dict[str, dict[str, float]] = {str(place): {} for place in range(len(legs))}
    places = {leg: str(place) for place, leg in enumerate(legs)}
    for leg in legs:
        for each in leg.feeders:
            source = each.leg
            weight = each.group.flow / source.flow if source.flow else 1 / len(source.groups)
            shares = onward[places[source]]
            part = weight * each.group.shares[each.movement] * each.share
            shares[places[leg]] = shares.get(places[leg], 0.0) + part
    upstream = reversed_shares(onward)
    free = reached(
        {name for name, shares in onward.items() if sum(shares.values()) < 0.999}, upstream
    )
    for leg in legs:
        if places[leg] not in free and leg.feeders:
            free |= reached({places[each.leg] for each in leg.feeders}, upstream)
            leg.feeders.clear()
            yield Notice(
                f"Node {leg.signal}: by the file's turns, its {leg.road.direction} traffic goes "
                "round a loop for ever. The loop is cut there, so that traffic arrives at random.",
                "loop-cut",
                scope=leg.signal,
            )
