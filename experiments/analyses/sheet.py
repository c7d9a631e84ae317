"""A timing in whole seconds, as it is keyed into controllers."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from stopline.core import Network, Phase, Scenario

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
    floors = {}
    for names in network.controllers:
        for name in names:
            own = network.signal(name).scenario
            floors[name] = {
                each.name: _floor(own, each, max(least[n].get(each.name, 0.0) for n in names))
                for each in own.phases
            }
    cycles, lines = _cycles(network, floors), []
    for signal in network.signals:
        scenario, cycle = signal.scenario, cycles[signal.name]
        offset = None if _runs_free(scenario) else _nearest(signal.offset % scenario.cycle) % cycle
        times = _whole_times(scenario, floors[signal.name], cycle)
        for phase in sorted(scenario.phases, key=lambda each: (each.ring, each.barrier)):
            start, split = times[phase.name]
            line = PhaseLine(
                signal=signal.name,
                cycle=cycle,
                offset=offset,
                phase=phase.name,
                ring=phase.ring,
                barrier=phase.barrier,
                start=None if offset is None else (offset + start) % cycle,
                split=split,
                green=round(split - phase.clearance, 6),
                yellow=round(phase.yellow_time, 6),
                all_red=round(phase.clearance - phase.yellow_time, 6),
                min_split=round(least[signal.name][phase.name], 6),
                assumed=phase.clearance > 0 and None in (phase.yellow, phase.all_red),
            )
            lines.append(line)
    return lines


def duration(scenario: Scenario, phase: str) -> float:
    """Return a phase's split, with the time for which it rests until the other rings are ready."""
    return scenario.spans[phase].end - scenario.spans[phase].start


def _runs_free(scenario: Scenario) -> bool:
    return scenario.control != "fixed" and not scenario.coordinated


def _nearest(seconds: float) -> int:
    return math.floor(seconds + 0.5)


def _floor(scenario: Scenario, phase: Phase, least: float) -> int:
    """A split that was kept below its minimum is not made any shorter."""
    needed = max(min(least, duration(scenario, phase.name)), phase.clearance)
    return math.ceil(needed - _SAME_S)


def _barriers(scenario: Scenario) -> list[list[list[str]]]:
    """List the names of the phases, by barrier and then by ring."""
    found: dict[int, dict[int, list[str]]] = {}
    for phase in sorted(scenario.phases, key=lambda each: each.barrier):
        found.setdefault(phase.barrier, {}).setdefault(phase.ring, []).append(phase.name)
    return [list(rings.values()) for rings in found.values()]


def _barrier_floors(scenario: Scenario, floors: Mapping[str, int]) -> list[int]:
    return [max(sum(map(floors.__getitem__, r)) for r in rings) for rings in _barriers(scenario)]


def _cycles(network: Network, floors: Mapping[str, Mapping[str, int]]) -> dict[str, int]:
    """Give signals that keep step one whole cycle, or half of it, which holds all their minima."""
    exact = {each.name: round(each.scenario.cycle, 3) for each in network.signals}
    timed = {exact[each.name] for each in network.signals if not _runs_free(each.scenario)}
    groups: dict[float | str, dict[str, int]] = {}  # how many times each signal cycles
    for signal in network.signals:
        own = exact[signal.name]
        if _runs_free(signal.scenario):
            groups[signal.name] = {signal.name: 1}
        else:
            common = next((each for each in timed if abs(each - 2 * own) < 0.01), own)
            groups.setdefault(common, {})[signal.name] = round(common / own)
    cycles: dict[str, int] = {}
    for repeats in groups.values():
        step = max(repeats.values())
        wanted = max(
            max(
                _nearest(exact[name] * times / step),
                math.ceil(
                    sum(_barrier_floors(network.signal(name).scenario, floors[name])) * times / step
                ),
            )
            for name, times in repeats.items()
        )
        cycles |= {name: wanted * step // times for name, times in repeats.items()}
    return cycles


def _whole_times(
    scenario: Scenario, floors: Mapping[str, int], cycle: int
) -> dict[str, tuple[int, int]]:
    """Return each phase's start in the cycle and its split."""
    barriers, times, opening = _barriers(scenario), {}, 0
    exact = [sum(duration(scenario, name) for name in rings[0]) for rings in barriers]
    lengths = _shared_out(cycle, exact, _barrier_floors(scenario, floors))
    for rings, length in zip(barriers, lengths, strict=True):
        for ring in rings:
            wanted, start = [duration(scenario, name) for name in ring], opening
            splits = _shared_out(length, wanted, [floors[name] for name in ring])
            for name, split in zip(ring, splits, strict=True):
                times[name] = start, split
                start += split
        opening += length
    return times


def _shared_out(total: int, wanted: Sequence[float], floors: Sequence[int]) -> list[int]:
    """Find the whole numbers nearest to `wanted` that add up to `total` and keep their floors."""
    shares = list(floors)
    for _ in range(total - sum(floors)):
        shares[max(range(len(shares)), key=lambda at: wanted[at] - shares[at])] += 1
    return shares
