"""Choose the routes to measure: the busiest streets, each in both directions."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from stopline.core.network.parts import Route
from stopline.importers.utdf.lanes import turn_of
from stopline.importers.utdf.links import Feeder, Leg

_MOST_ROUTES = 40
_MOST_SIGNALS_ON_ROUTE = 20
_LEAST_FLOW = 10  # veh/h that stay on a route from end to end, so that there are some to measure

Moves = Mapping[str, Mapping[str, float]]
Chain = list[tuple[Leg, str]]
"""The approaches along one direction of a street, each with the lane group that stays on it."""


def main_routes(legs: Sequence[Leg], moves: Moves) -> list[Route]:
    """Return routes along the streets, the busiest first. `moves` is the network's."""
    streets: dict[frozenset[str], list[Chain]] = {}
    for chain in _chains(legs):
        streets.setdefault(frozenset(leg.signal for leg, _ in chain), []).append(chain)
    routes: list[Route] = []
    names: Counter[str] = Counter()
    for street in sorted(streets.values(), key=_traffic, reverse=True):
        for stretch in _stretches(street, moves):
            if len(routes) + len(stretch) > _MOST_ROUTES:
                return routes
            for chain in stretch:
                name = _name(chain)
                names[name] += 1
                name += f" ({names[name]})" if names[name] > 1 else ""
                routes.append(Route(name=name, through=tuple(group for _, group in chain)))
    return routes


def _traffic(street: Sequence[Chain]) -> float:
    return sum(leg.flow for chain in street for leg, _ in chain)


def _claim(feeder: Feeder) -> int | None:
    """Rank a movement as the street's way through its signal. A side street's turn has no rank."""
    through = turn_of(feeder.movement) == "through"
    if not any(each.flow for each in feeder.leg.feeders):
        return 1 if through else 0
    if through:
        return 2
    # A main street can turn a corner at a signal.
    return 1 if feeder.flow > feeder.leg.flow / 2 and feeder.movement[2] != "U" else None


def _chains(legs: Sequence[Leg]) -> Iterator[Chain]:
    claims = [
        (claim, feeder.flow, feeder, leg)
        for leg in legs
        for feeder in leg.feeders
        if leg.flow and feeder.flow and (claim := _claim(feeder)) is not None
    ]
    onward: dict[Leg, tuple[Leg, str]] = {}
    continued: set[Leg] = set()
    for _, _, feeder, leg in sorted(claims, key=lambda each: each[:2], reverse=True):
        if feeder.leg not in onward and leg not in continued and feeder.leg.signal != leg.signal:
            onward[feeder.leg] = leg, feeder.leg.name_of(feeder.group)
            continued.add(leg)
    for leg in sorted(onward, key=continued.__contains__):  # What is left at the end is a ring.
        chain: Chain = []
        while leg in onward:
            following, group = onward.pop(leg)
            chain.append((leg, group))
            leg = following
        if chain and leg is not chain[0][0]:
            busy = (group for group in leg.groups if group.flow)
            last = max(busy, key=lambda group: (group.name[2] == "T", group.flow))
            chain.append((leg, leg.name_of(last)))
        if len(chain) > 1:
            yield chain


def _stretches(street: Sequence[Chain], moves: Moves) -> list[list[Chain]]:
    """Divide a street into the fewest stretches that some vehicles drive from end to end."""
    links = min(map(len, street)) - 1

    def part(chain: Chain, first: int, last: int) -> Chain:
        if chain[0][0].signal == street[0][0][0].signal:
            return chain[first : last + 1]
        return chain[links - last : links - first + 1]

    count = math.ceil(links / (_MOST_SIGNALS_ON_ROUTE - 1))
    while True:
        ends = [round(links * place / count) for place in range(count + 1)]
        stretches = [[part(chain, *span) for chain in street] for span in pairwise(ends)]
        chains = (chain for stretch in stretches for chain in stretch)
        if count >= links or all(_has_traffic(chain, moves) for chain in chains):
            return stretches
        count = max(count + 1, min(links, count * 5 // 4))


def _has_traffic(chain: Chain, moves: Moves) -> bool:
    """Tell whether enough vehicles stay on to the end. Where few start, half of them is enough."""
    (leg, name), *_ = chain
    flow = next(group.flow for group in leg.groups if leg.name_of(group) == name)
    staying = math.prod(moves[one].get(other, 0) for (_, one), (_, other) in pairwise(chain))
    return staying >= min(0.5, _LEAST_FLOW / flow)


def _name(chain: Chain) -> str:
    """Name a route by its street, direction and end signals, as in "Main Street EB 1 to 4"."""
    roads = [leg.road for leg, _ in chain[1:]]
    streets = Counter(road.street for road in roads if road.street).most_common(1)
    direction = Counter(road.direction for road in roads).most_common(1)[0][0]
    ends = f"{chain[0][0].signal} to {chain[-1][0].signal}"
    return " ".join([*(street for street, _ in streets), direction, ends])
