"""A timing in whole seconds, as it is keyed into controllers."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from stopline.core import Network, Scenario
from stopline.core.platoons import keeps_step
from stopline.theory.timing.rings import Barriers, barrier_lengths, barriers_of, filled, full_splits

_SAME_S = 1e-6


class PhaseLine(NamedTuple):
    """One phase on a timing sheet. Times are in s.

    `offset` is when the signal's first barrier starts and `start` when this phase does, both on the
    network's clock. A signal that runs free has neither. Yellow and all-red are never rounded, and
    are `assumed` where the scenario gives only a `loss` in the place of one.
    """

    signal: str
    cycle: int
    offset: int | None
    phase: str
    ring: int
    barrier: int
    start: int | None
    split: int
    green: float
    yellow: float
    all_red: float
    min_split: float
    assumed: bool


def timing_sheet(network: Network, least: Mapping[str, Mapping[str, float]]) -> list[PhaseLine]:
    """Round a timing, keeping the minimum splits that `least` gives by signal and phase.

    Every ring fills each barrier, and signals that share a cycle or a controller still do.
    """
    floors = {
        name: _floors(network.signal(name).scenario, [least[each] for each in names])
        for names in network.controllers
        for name in names
    }
    cycles, lines = _cycles(network, floors), []
    for signal in network.signals:
        scenario, cycle = signal.scenario, cycles[signal.name]
        offset = _nearest(signal.offset % scenario.cycle) % cycle if keeps_step(scenario) else None
        exact = [*full_splits(scenario).values()]
        splits = filled(barriers_of(scenario), cycle, exact, floors[signal.name])
        starts = _starts(barriers_of(scenario), splits)
        by_ring = sorted(enumerate(scenario.phases), key=lambda e: (e[1].ring, e[1].barrier))
        for at, phase in by_ring:
            line = PhaseLine(
                signal=signal.name,
                cycle=cycle,
                offset=offset,
                phase=phase.name,
                ring=phase.ring,
                barrier=phase.barrier,
                start=None if offset is None else (offset + starts[at]) % cycle,
                split=splits[at],
                green=round(splits[at] - phase.clearance, 6),
                yellow=round(phase.yellow_time, 6),
                all_red=round(phase.clearance - phase.yellow_time, 6),
                min_split=round(least[signal.name][phase.name], 6),
                assumed=phase.clearance > 0 and None in (phase.yellow, phase.all_red),
            )
            lines.append(line)
    return lines


def _nearest(seconds: float) -> int:
    return math.floor(seconds + 0.5)


def _floors(scenario: Scenario, least: Sequence[Mapping[str, float]]) -> list[int]:
    """Keep the minimum splits of all a controller's signals, but leave a split that is shorter."""
    splits, floors = full_splits(scenario), []
    for phase in scenario.phases:
        needed = min(max(each.get(phase.name, 0.0) for each in least), splits[phase.name])
        floors.append(math.ceil(max(needed, phase.clearance) - _SAME_S))
    return floors


def _cycles(network: Network, floors: Mapping[str, Sequence[int]]) -> dict[str, int]:
    """Give signals that keep step one whole cycle, or half of it, which holds all their minima."""
    exact = {each.name: round(each.scenario.cycle, 3) for each in network.signals}
    timed = {exact[each.name] for each in network.signals if keeps_step(each.scenario)}
    groups: dict[float | str, dict[str, int]] = {}  # how many times each signal cycles
    for signal in network.signals:
        own = exact[signal.name]
        if not keeps_step(signal.scenario):
            groups[signal.name] = {signal.name: 1}
        else:
            common = next((each for each in timed if abs(each - 2 * own) < 0.01), own)
            groups.setdefault(common, {})[signal.name] = round(common / own)
    shortest = {
        each.name: sum(barrier_lengths(barriers_of(each.scenario), floors[each.name]))
        for each in network.signals
    }
    cycles: dict[str, int] = {}
    for repeats in groups.values():
        step = max(repeats.values())
        wanted = max(
            max(_nearest(exact[name] * times / step), math.ceil(shortest[name] * times / step))
            for name, times in repeats.items()
        )
        cycles |= {name: wanted * step // times for name, times in repeats.items()}
    return cycles


def _starts(barriers: Barriers, splits: Sequence[int]) -> dict[int, int]:
    """Return when each phase starts in the cycle."""
    starts: dict[int, int] = {}
    opening = 0
    for side in barriers:
        for ring in side:
            starts |= {at: opening + sum(splits[e] for e in ring if e < at) for at in ring}
        opening += sum(splits[at] for at in side[0])
    return starts
