"""A result as engineers tabulate it: by lane group, approach, signal and route."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

from stopline.core import Network, Result, Scenario, Stats
from stopline.core.network.model import as_network
from stopline.core.result import level_of_service

Level = Literal["lane group", "approach", "signal", "route", "network"]

_COMPASS = re.compile(r"([NSEW]B|[NS][EW])([ULTR2]*|[ _+-].*)")


class Figures(NamedTuple):
    """How one scope performs. Its v/c and queue are the greatest of its `groups`."""

    level: Level
    scope: str
    groups: tuple[str, ...]
    stats: Stats


def performance(case: Scenario | Network, result: Result) -> Iterator[Figures]:
    """Yield each signal's lane groups by approach and then the signal, then routes and network."""
    network, joined = as_network(case), isinstance(case, Network)
    own: dict[str, Stats] = {}

    def figures(level: Level, scope: str, groups: Sequence[str], delays: Stats) -> Figures:
        degree = _greatest(own[name].degree_of_saturation for name in groups)
        grade = delays.level_of_service or level_of_service(delays.mean_delay)
        if level == "route" and delays.mean_delay is not None:
            grade = level_of_service(delays.mean_delay / len(groups))
        stats = Stats(
            mean_delay=delays.mean_delay,
            sd_delay=delays.sd_delay,
            p95_delay=delays.p95_delay,
            level_of_service=grade,
            degree_of_saturation=degree,
            p95_queue=_greatest(_p95_queue(own[name], result) for name in groups),
            spillback_share=delays.spillback_share,
            mean_travel_time=delays.mean_travel_time,
            sd_travel_time=delays.sd_travel_time,
        )
        return Figures(level, scope, tuple(groups), stats)

    for signal in network.signals:
        prefix, flows = f"{signal.name}." if joined else "", dict[str, float]()
        for leg, names in _legs(network, signal.name).items():
            of_leg = {prefix + name: signal.scenario.approach(name).flow for name in names}
            for name in of_leg:
                own[name] = result.approaches[name]
                yield figures("lane group", name, [name], own[name])
            parts = [(flow, own[name]) for name, flow in of_leg.items()]
            yield figures("approach", prefix + leg, list(of_leg), _pooled(parts))
            flows |= of_leg
        scope = signal.name if joined else result.whole
        yield figures("signal", scope, list(flows), result.scopes[scope])
    if joined:
        for route in network.routes:
            yield figures("route", route.name, route.through, result.scopes[route.name])
        yield figures("network", result.whole, list(own), result.intersection)


def _legs(network: Network, signal: str) -> dict[str, list[str]]:
    """Put lane groups together by their link, or else by the compass point in their names."""
    legs: dict[tuple[bool, str], list[str]] = {}
    for approach in network.signal(signal).scenario.approaches:
        link = network.link_into.get(f"{signal}.{approach.name}")
        key = link.name if link else _direction(approach.name)
        legs.setdefault((bool(link), key), []).append(approach.name)
    named: dict[str, list[str]] = {}
    for names in legs.values():
        name = "+".join(dict.fromkeys(map(_direction, names)))
        named["+".join(names) if name in named else name] = names
    return named


def _direction(name: str) -> str:
    found = _COMPASS.fullmatch(name)
    return found[1] if found else name


def _pooled(parts: Sequence[tuple[float, Stats]]) -> Stats:
    """Weigh lane groups by their vehicles. One with traffic but no delay leaves them none."""
    if len(parts) == 1:
        return Stats(mean_delay=(one := parts[0][1]).mean_delay, sd_delay=one.sd_delay)
    weighed = [(flow if s.vehicles is None else s.vehicles, s) for flow, s in parts]
    known = [(n, s.mean_delay, s.sd_delay) for n, s in weighed if n and s.mean_delay is not None]
    if not known or len(known) < sum(n > 0 for n, _ in weighed):
        return Stats()
    total = sum(n for n, _, _ in known)
    mean = sum(n * delay for n, delay, _ in known) / total
    squares = [n * (sd**2 + (delay - mean) ** 2) for n, delay, sd in known if sd is not None]
    sd = (sum(squares) / total) ** 0.5 if len(squares) == len(known) else None
    return Stats(mean_delay=mean, sd_delay=sd)


def _p95_queue(stats: Stats, result: Result) -> float | None:
    """In the shock-wave models every cycle is alike, and so is its queue."""
    alike = result.kind == "theory" and result.source in ("shockwave", "shockwave-profile")
    return stats.queue_reach if alike else stats.p95_queue


def _greatest(values: Iterable[float | None]) -> float | None:
    return max((each for each in values if each is not None), default=None)
