"""Infer rings and barriers from which phases are green together and which never are."""

from collections.abc import Mapping
from itertools import combinations, count
from typing import NamedTuple

from stopline.importers.events.greens import Greens, seconds_together

TOGETHER_S = 0.5
_TOGETHER_SHARE = 0.01
_FEW_GREENS = 10
_LAST_PHASE_OF_RING_ONE = 4


class Place(NamedTuple):
    """A phase's barrier and ring. The barrier's number names it, and does not give its order."""

    barrier: int
    ring: int


def find_places(greens: Mapping[int, Greens]) -> dict[int, Place]:
    """Put phases that are green together into one barrier, each in a different ring."""
    fellows: dict[int, list[int]] = {phase: [] for phase in sorted(greens)}
    for one, other in combinations(fellows, 2):
        rare, common = sorted((greens[one].whole(), greens[other].whole()), key=lambda g: len(g[0]))
        together = (seconds_together(rare, common) > TOGETHER_S).sum()
        # Once may be a slip of the log, unless there are too few greens to expect more.
        least = 1 if len(rare[0]) < _FEW_GREENS else max(2, _TOGETHER_SHARE * len(rare[0]))
        if together >= least:
            fellows[one].append(other)
            fellows[other].append(one)
    places: dict[int, Place] = {}
    for first in fellows:
        if first in places:
            continue
        alone_in_ring_two = not fellows[first] and first > _LAST_PHASE_OF_RING_ONE
        places[first] = Place(first, 2 if alone_in_ring_two and any(fellows.values()) else 1)
        reached = [first]
        for phase in reached:
            for other in fellows[phase]:
                if other not in places:
                    taken = {places[each].ring for each in fellows[other] if each in places}
                    places[other] = Place(first, next(n for n in count(1) if n not in taken))
                    reached.append(other)
    return dict(sorted(places.items()))


def conflicts_of(places: Mapping[int, Place]) -> dict[int, list[int]]:
    """Map each phase to the others that cannot be green with it."""
    return {
        phase: [
            other
            for other, there in places.items()
            if other != phase and (there.barrier != here.barrier or there.ring == here.ring)
        ]
        for phase, here in places.items()
    }
