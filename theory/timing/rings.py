"""The rings and barriers of a plan, and splits in whole steps that fill them."""

import math
from collections.abc import Sequence

import numpy as np

from stopline.core import Scenario

Barriers = list[list[list[int]]]
"""The places of a scenario's phases, by barrier and then by ring."""


def barriers_of(scenario: Scenario) -> Barriers:
    found: dict[int, dict[int, list[int]]] = {}
    for place, phase in sorted(enumerate(scenario.phases), key=lambda each: each[1].barrier):
        found.setdefault(phase.barrier, {}).setdefault(phase.ring, []).append(place)
    return [list(rings.values()) for rings in found.values()]


def full_splits(scenario: Scenario) -> dict[str, float]:
    """Return each phase's split in s, with the time that it rests until the other rings end."""
    spans = ((each.name, scenario.spans[each.name]) for each in scenario.phases)
    return {name: round(span.end - span.start, 9) for name, span in spans}


def is_whole(seconds: float, step: float) -> bool:
    """Tell whether a time is a multiple of the step."""
    return abs(math.remainder(seconds, step)) < 1e-6


def barrier_lengths(barriers: Barriers, splits: Sequence[float]) -> list[float]:
    return [max(sum(splits[at] for at in ring) for ring in side) for side in barriers]


def filled(
    barriers: Barriers, total: int, wanted: Sequence[float], least: Sequence[int]
) -> list[int]:
    """Divide a cycle of `total` steps in proportion to `wanted`, so that rings meet at barriers."""
    shortest = [round(each) for each in barrier_lengths(barriers, least)]
    lengths, steps = _shared(total, barrier_lengths(barriers, wanted), shortest), [0] * len(wanted)
    for side, length in zip(barriers, lengths, strict=True):
        for ring in side:
            own = _shared(length, [wanted[at] for at in ring], [least[at] for at in ring])
            for at, share in zip(ring, own, strict=True):
                steps[at] = share
    return steps


def _shared(total: int, wanted: Sequence[float], least: Sequence[int]) -> list[int]:
    """Divide whole steps in proportion to `wanted`, giving nobody less than their `least`."""
    weights, floors = np.array(wanted, float), np.array(least)
    short = np.zeros(len(floors), bool)
    for _ in floors:
        scale = (total - floors[short].sum()) / max(weights[~short].sum(), 1e-9)
        exact = np.where(short, floors, weights * scale)
        short |= exact < floors
    whole = np.maximum(floors, np.floor(exact + 1e-9).astype(int))
    whole[np.argsort(whole - exact, kind="stable")[: total - whole.sum()]] += 1
    return [*whole.tolist()]
