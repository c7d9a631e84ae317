"""Build the fixed-time plan that has a log's mean timings."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from stopline.core import Phase, limits
from stopline.importers.events.cycles import Cycles, Served
from stopline.importers.events.rings import Place

_LEAST_IDLE_S = 2.0
"""A ring that waits for less at the barrier has that time added to its last phase's loss."""

_LEAST_SPLIT_S = 0.1


@dataclass(frozen=True, kw_only=True)
class Timing:
    """A phase as measured. `green` and `clearance` are in s per cycle, with 0 for a skip.

    `served` is the share of cycles in which it ran, and `greens` the number of its greens.
    """

    barrier: int
    ring: int
    green: float
    green_sd: float
    clearance: float
    served: float
    greens: int


def measure(
    cycles: Cycles,
    served: Mapping[int, Served],
    clearances: Mapping[int, float],
    places: Mapping[int, Place],
) -> dict[int, Timing]:
    """Measure each phase's mean timings, in the order of barrier, ring and position in the ring."""
    barriers = list(cycles.barriers)
    served = {p: s for p, s in served.items() if s.cycle.size and places[p].barrier in barriers}

    def turn(phase: int) -> tuple[int, int, float]:
        own, here = served[phase], places[phase]
        # Middles are timed from the barrier's first green, since earlier phases may be skipped.
        entries = np.full(len(cycles), np.inf)
        for other, greens in served.items():
            if places[other].barrier == here.barrier:
                np.minimum.at(entries, greens.cycle, greens.start)
        middle = np.mean((own.start + own.end) / 2 - entries[own.cycle])
        return barriers.index(here.barrier) + 1, here.ring, float(middle)

    timings = {}
    for (barrier, ring, _), phase in sorted((turn(phase), phase) for phase in served):
        own = served[phase]
        green = np.bincount(own.cycle, own.end - own.start, len(cycles))
        timings[phase] = Timing(
            barrier=barrier,
            ring=ring,
            green=float(green.mean()),
            green_sd=float(green.std()),
            clearance=clearances[phase] * len(own.cycle) / len(cycles),
            served=float(np.mean(green > 0)),
            greens=len(own.cycle),
        )
    return timings


def mean_plan(timings: Mapping[int, Timing], cycles: Cycles) -> list[Phase]:
    """Build a plan in which each phase keeps its mean green, and each barrier its mean length."""
    phases: list[Phase] = []
    spare = limits.MAX_PHASES - len(timings)
    for barrier, measured in enumerate(cycles.barriers.values(), start=1):
        rings: dict[int, list[Phase]] = {}
        for number, each in timings.items():
            if each.barrier == barrier:
                green, loss = max(_LEAST_SPLIT_S, round(each.green, 2)), round(each.clearance, 2)
                rings.setdefault(each.ring, []).append(
                    _phase(str(number), green + loss, loss, barrier, each.ring)
                )
        taken = {ring: sum(phase.split for phase in own) for ring, own in rings.items()}
        longest = max(taken.values(), default=0.0)
        length = max(round(measured, 2), longest)
        for ring, own in rings.items():
            wait, last = length - taken[ring], own[-1]
            if wait >= _LEAST_IDLE_S and spare > 0:
                spare -= 1
                idle = _phase(f"idle {barrier}.{ring}", wait, 0, barrier, ring)
                # What no ring explains belongs to phases that the log lacks, so it has to stay.
                own.append(replace(idle, min_split=max(_LEAST_SPLIT_S, round(length - longest, 2))))
            else:
                own[-1] = _phase(last.name, last.split + wait, last.loss + wait, barrier, ring)
            phases += own
    return phases


def _phase(name: str, split: float, loss: float, barrier: int, ring: int) -> Phase:
    return Phase(name=name, split=round(split, 2), loss=round(loss, 2), barrier=barrier, ring=ring)
