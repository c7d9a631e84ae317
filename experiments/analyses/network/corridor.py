"""Choosing a street through a network, and simulating a few cycles of its vehicles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING

import numpy as np

from stopline.core import Network

if TYPE_CHECKING:
    import pandas as pd

MOST_SIGNALS_SIMULATED = 40

_MOST_SIGNALS_DRAWN = 12
_LONGEST_WARM_UP_S = 900.0
_CYCLES_DRAWN = 3, 6

Path = tuple[str, ...]
"""Lane groups that a vehicle can pass one after another."""


@dataclass(frozen=True)
class Corridor:
    """A street: its lane groups in one direction and, if traffic comes back, in the other.

    `places` gives the distance of each of its signals from the first, in m. `route` is empty
    if the street is not one of the network's routes.
    """

    directions: tuple[Path, ...]
    places: dict[str, float]
    route: str


@dataclass(frozen=True, eq=False)
class CorridorSample:
    """The vehicles on a corridor from `start` to `end` s, in one run of `network`.

    If the run locked, and its vehicles last moved before the end, `locked` is that time.
    """

    network: Network
    corridor: Corridor
    start: float
    end: float
    trajectories: "pd.DataFrame"
    locked: float | None
    phase_greens: "pd.DataFrame | None" = None

    def greens(self, name: str) -> list[tuple[float, float]]:
        """Return when a lane group's effective greens began and ended in this run, in s."""
        signal, approach = self.network.groups[name].signal, self.network.groups[name].approach
        scenario, rows = signal.scenario, self.phase_greens
        if rows is None or scenario.control == "fixed" or approach.free_flowing:
            first = signal.offset % scenario.cycle - 2 * scenario.cycle
            return [
                (begin + green.start, begin + green.end)
                for begin in np.arange(first, self.end, scenario.cycle).tolist()
                for green in scenario.greens(approach)
            ]
        phases = {phase.name: phase for phase in scenario.phases}
        serving = rows["phase"].isin(approach.phase + approach.permitted_phase)
        own = rows[serving & (rows["signal"] == signal.name)].sort_values("start")
        greens: list[tuple[float, float]] = []
        cleared = -math.inf
        for phase, start, yellow in zip(own["phase"], own["start"], own["end"], strict=True):
            split_end = yellow + phases[phase].clearance
            end = split_end - phases[phase].loss
            if start <= cleared + 1e-6:  # phases that touch form one green, which loses time once
                start, end = greens[-1][0], max(end, greens.pop()[1])
            greens.append((start, end))
            cleared = max(cleared, split_end)
        return greens


def main_corridor(network: Network) -> Corridor | None:
    """Return the street of the first route that has a link, or else the busiest street."""
    paths = ((route.name, _simple(network, route.through)) for route in network.routes)
    first = next(((name, path) for name, path in paths if len(path) > 1), None)
    name, forward = first or ("", _busiest_path(network))
    if len(forward) < 2:
        return None
    signals = _signals(network, forward)
    lengths = (network.link_into[each].length for each in forward[1:])
    named = (_within(network, route.through, signals) for route in network.routes)
    backward = next((path for path in named if _signals(network, path) == signals[::-1]), None)
    backward = backward or _path_along(network, signals[::-1])
    return Corridor(
        (forward, backward) if backward else (forward,),
        dict(zip(signals, accumulate(lengths, initial=0.0), strict=True)),
        name,
    )


def corridor_sample(network: Network, corridor: Corridor) -> CorridorSample:
    """Simulate one short replication. Of a large network, only the nearest signals take part."""
    from stopline.sim import simulate

    part = _around(network, list(corridor.places))
    cycle = max(network.signal(name).scenario.cycle for name in corridor.places)
    speed = network.groups[corridor.directions[0][-1]].approach.speed / 3.6
    trip = max(corridor.places.values()) / speed
    # The run is measured from its start, as only measured vehicles have trajectories.
    warm_up = max(2 * trip, min(60 * network.run.warmup_minutes, _LONGEST_WARM_UP_S))
    start = cycle * (1 + warm_up // cycle)
    end = start + cycle * min(max(_CYCLES_DRAWN[0], 2 + trip // cycle), _CYCLES_DRAWN[1])
    longest = max(signal.scenario.cycle for signal in part.signals)
    run = replace(part.run, replications=1, warmup_minutes=0, minutes=(end + longest) / 60)
    done = simulate(replace(part, run=run), trajectories=True, jobs=1)
    assert done.trajectories is not None
    rows, locked = done.trajectories[done.trajectories["signal"].isin(corridor.places)], None
    last = max(rows.loc[rows["position"] <= 0, "time"], default=0.0)
    if done.intersection.gridlock_share and last < end - cycle:  # show how it came to that
        earlier = min(start, cycle * ((end - last) // cycle - 1))
        start, end, locked = start - earlier, end - earlier, last
    return CorridorSample(part, corridor, start, end, rows, locked, done.phase_greens)


def _signals(network: Network, path: Sequence[str]) -> list[str]:
    return [network.groups[name].signal.name for name in path]


def _within(network: Network, path: Path, signals: Sequence[str]) -> Path:
    return tuple(name for name in path if network.groups[name].signal.name in signals)


def _simple(network: Network, path: Path) -> Path:
    """Return as much of a path as can be drawn, which ends before it returns to a signal."""
    signals = _signals(network, path[:_MOST_SIGNALS_DRAWN])
    again = (at for at, name in enumerate(signals) if name in signals[:at])
    return path[: next(again, len(signals))]


def _flows(network: Network) -> dict[tuple[str, str], float]:
    """Return the flow from each lane group to each that can follow it, in veh/h."""
    return {
        (name, following): share * network.groups[name].approach.flow
        for name, shares in network.moves.items()
        for following, share in shares.items()
    }


def _busiest_path(network: Network) -> Path:
    """Chain the largest movements, and return the chain on which most vehicles meet a signal."""
    flows, onward, fed = _flows(network), dict[str, str](), set[str]()
    for name, following in sorted(flows, key=lambda move: -flows[move]):
        if name not in onward and following not in fed:
            onward[name] = following
            fed.add(following)
    paths = []
    for first in onward:
        path = [first]
        while path[-1] in onward and len(path) < _MOST_SIGNALS_DRAWN:
            path.append(onward[path[-1]])
        paths.append(_simple(network, tuple(path)))
    return max(paths, key=lambda path: sum(flows[move] for move in pairwise(path)), default=())


def _path_along(network: Network, signals: Sequence[str]) -> Path:
    """Return the busiest of the longest paths that pass some of these signals in their order."""
    flows = _flows(network)
    best: dict[str, tuple[int, float, Path]] = {}
    for step in pairwise(signals):
        for (name, following), flow in flows.items():
            if tuple(_signals(network, (name, following))) == step:
                links, total, path = best.get(name, (0, 0.0, (name,)))
                longer = links + 1, total + flow, (*path, following)
                best[following] = max(best.get(following, longer), longer)
    return max(best.values())[2] if best else ()


def _around(network: Network, signals: list[str]) -> Network:
    """Return the signals nearest to these. What the others would send enters in mid-block."""
    if len(network.signals) <= MOST_SIGNALS_SIMULATED:
        return network
    neighbours: dict[str, list[str]] = {}
    for move in _flows(network):
        one, other = _signals(network, move)
        neighbours.setdefault(one, []).append(other)
        neighbours.setdefault(other, []).append(one)
    for name in signals:  # the list grows as it is read, nearest first
        if len(signals) < MOST_SIGNALS_SIMULATED:
            signals += [each for each in dict.fromkeys(neighbours[name]) if each not in signals]
    groups = {name for name, group in network.groups.items() if group.signal.name in signals}
    links = []
    for link in (link for link in network.links if link.to[0] in groups):
        origins = {
            name: share
            for name, share in link.from_.items()
            if (name if name in network.groups else name.rpartition(".")[0]) in groups
        }
        links.append(replace(link, from_=origins))
    kept = tuple(signal for signal in network.signals if signal.name in signals)
    return replace(network, signals=kept, links=tuple(links), routes=())
