"""Join imported signals into one network, with comments on where its values come from."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from stopline.core import Approach
from stopline.core.network import parts
from stopline.core.network.filling import filling_seconds, warmup_for
from stopline.core.network.flows import reached
from stopline.core.network.model import Network
from stopline.core.text import listing, short_repr, some
from stopline.importers.finishing import finished
from stopline.importers.utdf.balance import LinkCounts
from stopline.importers.utdf.lanes import SHARE_DIGITS, LaneGroup, turn_of
from stopline.importers.utdf.links import Leg
from stopline.importers.utdf.routes import main_routes
from stopline.importers.utdf.signal import NOTES_OF_EVERY_SIGNAL, RANDOM_ARRIVALS, Signal

_OTHER_LENGTH = 0.1
_LONGEST_M = 10**6
_LONGEST_WARMUP_MINUTES = 60
_TOP = """A Synchro network. Each signal is named by its node's number.
Rings run side by side, and cross each barrier together. A signal's offset is when its first
barrier starts on the network's clock. The links and the routes come after the signals."""


@dataclass(frozen=True, kw_only=True)
class Joined:
    """A network, the comments of its file, its counts by link, and its unconnected parts."""

    network: Network
    comments: Mapping[str, str] = field(repr=False)
    counts: Mapping[str, LinkCounts]
    parts: Sequence[Sequence[str]]

    __repr__ = short_repr


def join(
    signals: Mapping[str, Signal], legs: Sequence[Leg], values: Mapping[str, Any] | None
) -> Joined:
    """Make the network of these signals and their approaches, and set dotted keys in it."""
    comments, links, counts = {"": _TOP}, [], {}
    approaches: dict[str, Approach] = {}
    for leg, name in zip(legs, _link_names(legs), strict=True):
        own = [signals[leg.signal].scenario.approach(group.name) for group in leg.groups]
        link = _link(leg, name, comments)
        for group, approach in zip(leg.groups, own, strict=True):
            approaches[leg.name_of(group)] = _approach(approach, group, leg, link, comments)
        links += [link] if link else []
        if link and leg.feeders:
            brings = sum(each.flow for each in leg.feeders)
            counts[name] = LinkCounts(link.length, brings, leg.side_streets, leg.flow)
            comments[f"link.{name}.to"] = counts[name].comment
    signals = _with_one_max_cycle(signals)
    network = Network(
        signals=tuple(_signal(name, each, approaches, comments) for name, each in signals.items()),
        links=tuple(links),
        notes=tuple(_notes(signals, legs)),
    )
    routes = main_routes(legs, network.moves)
    streets = Counter(leg.road.street for leg in legs if leg.road.street and leg.feeders)
    title = listing(street for street, _ in streets.most_common(2)) or "Synchro network"
    first = next(iter(signals.values()))
    run = replace(first.scenario.run, warmup_minutes=_warmup_minutes(network))
    if "run.minutes" in first.comments:
        comments["run.minutes"] = first.comments["run.minutes"]
    comments["run.warmup_minutes"] = "for traffic from the entries to fill the network"
    network = replace(network, name=title, routes=tuple(routes), run=run)
    if routes:
        comments[f"route.{routes[0].name}"] = "Routes along the streets, the busiest first."
    network, comments = finished(network, comments, values)
    return Joined(network=network, comments=comments, counts=counts, parts=_parts(signals, legs))


def _warmup_minutes(network: Network) -> float:
    """Allow the time that traffic from the entries takes to reach nearly every lane group.

    A network starts empty, so with a shorter warm-up its inner signals get too little traffic.
    """
    minutes = warmup_for(max(filling_seconds(network).values()))
    return max(network.run.warmup_minutes, min(minutes, _LONGEST_WARMUP_MINUTES))


def _with_one_max_cycle(signals: Mapping[str, Signal]) -> dict[str, Signal]:
    """Give every signal the longest of their maximum cycles, as the one that needs most sets it."""
    longest = max(each.scenario.limits.max_cycle or 0 for each in signals.values()) or None
    return {
        name: replace(each, scenario=replace(own, limits=replace(own.limits, max_cycle=longest)))
        for name, each in signals.items()
        for own in [each.scenario]
    }


def _link_names(legs: Sequence[Leg]) -> list[str]:
    """Name a link after its two signals, with its direction where two would share a name."""
    names = [
        f"{leg.main_feeder.leg.signal if leg.feeders else 'entry'}-{leg.signal}" for leg in legs
    ]
    uses = Counter(names)
    return [
        name if leg.feeders and uses[name] == 1 else f"{name}-{leg.road.direction}"
        for leg, name in zip(legs, names, strict=True)
    ]


def _link(leg: Leg, name: str, comments: dict[str, str]) -> parts.Link | None:
    """Return the link that ends at an approach. An entry needs one only to hold its bays."""
    road, where = leg.road, f"link.{name}"
    comments[where] = f"{road.street} {road.direction}".strip()
    if leg.feeders:
        main = leg.main_feeder
        length, passed = main.length, [each.end for each in main.roads[:-1]]
        comments[where] += f" from signal {main.leg.signal} to {leg.signal}"
        comments[where] += f", through node {some(passed)}" if passed else ""
    elif road.length and len(leg.groups) > 1 and any(group.bay for group in leg.groups):
        length = road.length
        comments[where] += f" into signal {leg.signal}: an entry road, which holds the bays"
    else:
        return None
    comments[f"{where}.length"] = "m"
    return parts.Link(
        name=name,
        from_=_origins(leg),
        to=tuple(map(leg.name_of, leg.groups)),
        length=min(max(round(length, 1), 0.1), _LONGEST_M),
        side_streets=round(leg.side_streets, 1),
    )


def _origins(leg: Leg) -> dict[str, float]:
    """Return a link's `from`. Shares are rounded down, so that a turn's never add to over 1."""
    origins: dict[str, float] = {}
    for each in leg.feeders:
        turn, shares = turn_of(each.movement), each.group.shares
        alike = [movement for movement in shares if turn_of(movement) == turn]
        name = each.leg.name_of(each.group) + (f".{turn}" if len(alike) < len(shares) else "")
        part = shares[each.movement] / sum(shares[movement] for movement in alike)
        origins[name] = origins.get(name, 0.0) + part * each.share
    scale = 10**SHARE_DIGITS
    return {name: math.floor(share * scale + 1e-6) / scale for name, share in origins.items()}


def _approach(
    approach: Approach,
    group: LaneGroup,
    leg: Leg,
    link: parts.Link | None,
    comments: dict[str, str],
) -> Approach:
    """Give a lane group its turning shares, its side, and the length and speed of its link."""
    where = f"signal.{leg.signal}.approach.{group.name}."
    changes: dict[str, Any] = group.share_keys
    if group.bay:
        # If every group is a bay, the longest stands in line with the road.
        in_line = max(leg.groups, key=lambda each: each.bay or math.inf)
        changes["side"] = "right" if group.place > in_line.place else "left"
        comments[where + "side"] = ""
    elif link:
        changes["length"], comments[where + "length"] = link.length, "m: the link"
    roads = leg.main_feeder.roads if leg.feeders else ()
    if len({road.speed for road in roads}) > 1:
        hours = sum(road.length / (road.speed or approach.speed) for road in roads)
        speed = round(leg.main_feeder.length / hours, 1)
        if max(1, approach.saturation_flow / approach.jam_density) < speed <= 300:
            changes["speed"], comments[where + "speed"] = speed, "km/h: the mean over the link"
    return replace(approach, **changes)


def _signal(
    name: str, signal: Signal, approaches: Mapping[str, Approach], comments: dict[str, str]
) -> parts.Signal:
    scenario, where = signal.scenario, f"signal.{name}"
    for key, comment in signal.comments.items():
        if not key.startswith("run."):
            comments.setdefault(f"{where}.{key}", comment)
    comments[where] = f"{scenario.name} ({signal.control}, with a cycle of {scenario.cycle:g} s)"
    # Where several files have a node, its name starts with its file's, and so does its controller.
    controller = signal.controller and name.removesuffix(signal.id) + signal.controller
    scenario = replace(
        scenario,
        name=name,
        approaches=tuple(approaches[f"{name}.{each.name}"] for each in scenario.approaches),
        notes=tuple(
            n for n in scenario.notes if n not in (RANDOM_ARRIVALS, *NOTES_OF_EVERY_SIGNAL)
        ),
    )
    return parts.Signal(
        name=name, scenario=scenario, offset=signal.offset or 0.0, controller=controller
    )


def _notes(signals: Mapping[str, Signal], legs: Sequence[Leg]) -> Iterator[str]:
    yield (
        "Assumed: traffic enters the network at random. Every lane group has the file's flow, and "
        "what its link does not account for enters or leaves in mid-block."
    )
    first = next(iter(signals.values()))
    yield from (note for note in first.scenario.notes if note in NOTES_OF_EVERY_SIGNAL)
    fed = [leg for leg in legs if leg.feeders]
    if passed := [road.end for leg in fed for each in leg.feeders for road in each.roads[:-1]]:
        yield (
            f"Traffic passes node {some(passed)} without delay. Stop signs, roundabouts and lane "
            "drops between the signals are not simulated."
        )
    merges = [
        f"{leg.road.direction} at signal {leg.signal}"
        for leg in fed
        for length in [leg.main_feeder.length]
        if any(abs(each.length - length) > _OTHER_LENGTH * length for each in leg.feeders)
    ]
    if merges:
        yield (
            f"Roads of different lengths merge before {some(merges)}. All their traffic takes the "
            "length of the busiest, so the platoons from the others come early or late."
        )
    fixed = {name: each for name, each in signals.items() if each.scenario.control == "fixed"}
    if any("coordinated" in signal.control for signal in fixed.values()):
        yield (
            "Actuated signals run at their full splits, so their main streets never return to "
            "green early. Offsets that rely on an early return look worse here than they are."
        )
    if free := [name for name, signal in fixed.items() if signal.control == "actuated"]:
        yield (
            f"There is no coordination at signal {some(free)}. The cycle and the offset are fixed "
            "here, but vary in the street."
        )


def _parts(signals: Mapping[str, Signal], legs: Sequence[Leg]) -> list[list[str]]:
    """Group the signals that links connect, the largest group first."""
    neighbours: dict[str, dict[str, float]] = {name: {} for name in signals}
    for leg in legs:
        for each in leg.feeders:
            neighbours[leg.signal][each.leg.signal] = neighbours[each.leg.signal][leg.signal] = 1
    first_of: dict[str, str] = {}
    found: dict[str, list[str]] = {}
    for name in signals:
        if name not in first_of:
            first_of |= dict.fromkeys(reached({name}, neighbours), name)
        found.setdefault(first_of[name], []).append(name)
    return sorted(found.values(), key=len, reverse=True)
