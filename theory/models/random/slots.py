"""A cycle cut into slots. In each, vehicles arrive, and then each open lane lets one go."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from stopline.core import GreenWindow
from stopline.theory.interface import LaneGroup, is_always_green
from stopline.theory.models.random.counts import binomial

_INSTANT_S = 1e-9


@dataclass(frozen=True, kw_only=True)
class Slot:
    end: float  # s into the cycle
    duration: float = 0.0
    open_share: float = 0.0  # the chance that a lane lets a vehicle go
    lead: float = 0.0  # how long before the slot's end a queued vehicle leaves
    opens: bool = False  # a wave starts in it: it is the first after a red or a slower green
    closes: bool = False  # it is the last before a red


@dataclass(frozen=True)
class Slots:
    slots: tuple[Slot, ...]
    cycle: float  # s
    lanes: int
    headway: float  # s, at the full saturation flow
    spread: float  # the variance of the headways that one vehicle needs

    @classmethod
    def of(cls, group: LaneGroup) -> Self:
        if is_always_green(group):
            headway = 3600 / group.greens[0].saturation_flow
            count = max(1, round(group.cycle / headway))
            slots = [
                Slot(end=(k + 1) * headway, duration=headway, open_share=1.0, lead=headway / 2)
                for k in range(count)
            ]
            return cls(tuple(slots), count * headway, group.lanes, headway, group.headway_cv**2)
        headway, greens = 3600 / group.saturation_flow, group.greens
        slots, capacity, variance = [], 0.0, 0.0
        for index, green in enumerate(greens):
            mean, own_variance = discharged(green, group.headway_cv)
            before, after = greens[index - 1], greens[(index + 1) % len(greens)]
            opens = _red_between(before, green, group.cycle)
            opens |= before.saturation_flow < green.saturation_flow
            closes = _red_between(green, after, group.cycle)
            slots += _green_slots(green, mean, group, opens, closes)
            capacity += mean
            # The green's last slot gives this much variance; the vehicles carry the rest.
            variance += own_variance - mean % 1 * (1 - mean % 1)
        spread = min(1.0, max(0.0, variance / capacity))
        filled = _with_reds(sorted(slots, key=lambda slot: slot.end), group.cycle, headway)
        return cls(filled, group.cycle, group.lanes, headway, spread)

    @property
    def always_green(self) -> bool:
        return not any(slot.open_share < 1 for slot in self.slots)

    @cached_property
    def open_road(self) -> list[tuple[float, float]]:
        """Each slot's duration, and how many vehicles a road with no signal lets go in it."""
        headways = (max(slot.duration / self.headway, slot.open_share > 0) for slot in self.slots)
        pairs = zip(self.slots, headways, strict=True)
        return [(slot.duration, round(self.lanes * each, 7)) for slot, each in pairs]

    @cached_property
    def capacity(self) -> float:
        """The vehicles that can leave in a cycle."""
        return self.lanes * sum(slot.open_share for slot in self.slots)

    @cached_property
    def red(self) -> float:
        """The s in which none can."""
        return sum(slot.duration for slot in self.slots if not slot.open_share)


def discharged(green: GreenWindow, headway_cv: float) -> tuple[float, float]:
    """Return the mean and variance of the vehicles that leave a lane's endless queue in a green.

    Vehicle k leaves k headways after the start, if that is before the green's end less a uniform
    part of one headway. The sum of k headways is taken as normal.
    """
    length = green.duration * green.saturation_flow / 3600
    reach = 2 + 8 * headway_cv * math.sqrt(length) + 40 * headway_cv**2
    sure = max(0, int(length - reach))
    chances = np.array(
        [
            _mean_excess(length - k, headway_cv * math.sqrt(k))
            - _mean_excess(length - k - 1, headway_cv * math.sqrt(k))
            for k in range(sure, int(length + reach) + 1)
        ]
    )
    more = float(chances.sum())
    return round(sure + more, 9), float(chances @ (2 * np.arange(len(chances)) + 1)) - more**2


def _mean_excess(mean: float, sd: float) -> float:
    """Return the mean of max(0, X) for a normal X."""
    if sd < 1e-12:
        return max(0.0, mean)
    z = mean / sd
    return mean * math.erfc(-z / math.sqrt(2)) / 2 + sd * math.exp(-z * z / 2) / math.sqrt(math.tau)


def _red_between(first: GreenWindow, second: GreenWindow, cycle: float) -> bool:
    return _INSTANT_S < (second.start - first.end) % cycle < cycle - _INSTANT_S


def _green_slots(
    green: GreenWindow, vehicles: float, group: LaneGroup, opens: bool, closes: bool
) -> list[Slot]:
    headway, lanes = 3600 / green.saturation_flow, group.lanes
    whole, part = int(vehicles), vehicles % 1
    # Placed so that the last of k free lanes shuts, on average, when it really does: 1 / (k + 1)
    # of a headway before the green's end. Besides its own, a vehicle finds each lane free or not.
    free = 1 - min(1.0, group.flow / (lanes * green.saturation_flow))
    choices = np.arange(1, lanes + 1)
    shifts = part + (1 - part) ** choices - 1 / (choices + 1)
    lead = headway * float(binomial(lanes - 1, free) @ shifts)
    return [
        Slot(
            end=(green.start + lead + k * headway) % group.cycle,
            duration=headway,
            open_share=1.0 if k < whole else part,
            lead=lead,
            opens=opens and k == 0,
            closes=closes and k == whole,
        )
        for k in range(whole + 1)
    ]


def _with_reds(greens: list[Slot], cycle: float, headway: float) -> tuple[Slot, ...]:
    """Fill the gaps with red slots, counted back from each green, and set the durations."""
    slots = []
    last = greens[-1].end - cycle
    for green in greens:
        red_end = green.end - green.duration
        reds = math.ceil((red_end - last) / headway - 1e-7)
        slots += [Slot(end=(red_end - k * headway) % cycle) for k in range(reds)]
        slots.append(green)
        last = green.end
    slots.sort(key=lambda slot: slot.end)
    spans = pairwise([slots[-1].end - cycle, *(slot.end for slot in slots)])
    return tuple(
        replace(slot, duration=round(end - start, 10))
        for slot, (start, end) in zip(slots, spans, strict=True)
    )
