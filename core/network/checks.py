"""What a network's sizes, names and routes must keep to. `wiring` checks its links."""

from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise

from stopline.core import limits
from stopline.core.errors import InputError
from stopline.core.network.parts import NETWORK, Route, Signal
from stopline.core.network.wiring import Wiring


def check_count(table: str, count: int) -> None:
    """Refuse more signals, links or routes than a network may have."""
    if count > (limit := limits.MAX_IN_NETWORK[table]):
        fix = "Divide the network into parts."
        raise InputError(f"{count:,} is past the limit of {limit:,}.", fix, key=table)


def check_scopes(signals: Sequence[Signal], routes: Sequence[Route]) -> None:
    """Refuse names that a table of results could not tell apart."""
    named = []
    for signal in signals:
        where = f"signal.{signal.name}"
        named.append((signal.name, where))
        named += [
            (f"{signal.name}.{each.name}", f"{where}.approach.{each.name}")
            for each in signal.scenario.approaches
        ]
    named += [(route.name, f"route.{route.name}") for route in routes]
    taken = {NETWORK}
    for name, where in named:
        if name in taken:
            raise InputError(
                f"'{name}' already names a signal, a lane group, a route or the total.",
                "Give each its own name.",
                key=f"{where}.name",
            )
        taken.add(name)


def check_route(route: Route, wiring: Wiring, moves: Mapping[str, Collection[str]]) -> None:
    """Refuse a route that no vehicle can drive. `moves` has the lane groups that follow each."""
    where = f"route.{route.name}.through"
    if not 1 <= len(route.through) <= limits.MAX_ROUTE_GROUPS:
        fix = f"Name from 1 to {limits.MAX_ROUTE_GROUPS:,}."
        raise InputError(f"names {len(route.through):,} lane groups.", fix, key=where)
    for name in route.through:
        wiring.group(name, where)
    for first, second in pairwise(route.through):
        if second not in moves[first]:
            raise InputError(
                f"no link leads from '{first}' to '{second}'.",
                "Name every lane group on the way, in order, or add the link.",
                key=where,
            )
