"""What every import does last: name the signal, set the user's keys, and note what they imply."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from stopline.core import Approach, Limits, Phase, Scenario, limits, with_values
from stopline.core.arguments import argument
from stopline.core.greens import closing_losses

_NOTABLE_S = 0.25
_ROOM = 1.2  # the longest cycle, at least, over the time that the minimum splits take
_LONGEST_CYCLE_S: dict[float, int] = {1: 90, 2: 90, 3: 120}
"""By the number of phases that run in turn. With more it is 150 s."""


def with_limits(
    scenario: Scenario, comments: dict[str, str], cycle: float | None = None
) -> Scenario:
    """Add practical limits for `optimize`, and say why in `comments`.

    `cycle` is the one that a coordinated signal shares with its neighbours.
    """
    in_turn = _along_the_longest_rings(scenario, lambda phase: phase.loss > 0)
    needed = _along_the_longest_rings(
        scenario, lambda phase: max(phase.least_split, phase.pedestrian_time + phase.clearance)
    )
    usual = max(_LONGEST_CYCLE_S.get(in_turn, 150), 10 * math.ceil(_ROOM * needed / 10))
    longest = min(max(usual, math.ceil(scenario.cycle - 1e-6), cycle or 0), limits.MAX_CYCLE_S)
    comments["limits"] = "`optimize` keeps to these, unless its options say otherwise."
    comments["limits.max_cycle"] = "s, assumed: a longer cycle makes side streets and walkers wait"
    if cycle:
        comments["limits.cycle"] = "s: its neighbours run this cycle too. --cycle free lifts it"
    if linked := any(math.isfinite(each.length) for each in scenario.approaches):
        comments["limits.may_spill"] = "a bay that is too short for every timing gets a warning"
    own = Limits(cycle=cycle, max_cycle=longest, may_spill=linked or None)
    return replace(scenario, limits=own)


def _along_the_longest_rings(scenario: Scenario, amount: Callable[[Phase], float]) -> float:
    barriers: dict[int, dict[int, float]] = {}
    for phase in scenario.phases:
        rings = barriers.setdefault(phase.barrier, {})
        rings[phase.ring] = rings.get(phase.ring, 0) + amount(phase)
    return sum(max(rings.values()) for rings in barriers.values())


def with_overrides(
    scenario: Scenario, comments: Mapping[str, str], values: Mapping[str, Any] | None
) -> tuple[Scenario, dict[str, str]]:
    """Set dotted keys in the scenario, and mark those values as given in its comments."""
    if not values:
        return scenario, dict(comments)
    keys, changed = [key.strip() for key in values], with_values(scenario, values)
    option = argument("values", flag="--set")
    given = dict.fromkeys(
        (each for key in keys for each in _spelt(key, changed)), f"given with {option}"
    )
    notes = (*changed.notes, f"Changed afterwards with {option}: {', '.join(keys)}.")
    return replace(changed, notes=notes), _renamed(comments, scenario, changed) | given


def with_start_up_notes(scenario: Scenario) -> Scenario:
    """Add a note to each approach whose drivers need longer to start than its lost time.

    The drivers are not made quicker to fit, as that would tune them towards the theory.
    """
    approaches = tuple(
        replace(each, notes=(*each.notes, note)) if (note := _start_up(scenario, each)) else each
        for each in scenario.approaches
    )
    if approaches == scenario.approaches:
        return scenario
    return replace(scenario, approaches=approaches)


def start_up_and_loss(scenario: Scenario, approach: Approach) -> tuple[float, float]:
    """Return the seconds that drivers lose in starting, and the approach's shortest lost time."""
    traffic, greens = scenario.traffic_of(approach), scenario.greens(approach)
    if traffic.start_up != "in_loss" or sum(each.duration for each in greens) >= scenario.cycle:
        return 0.0, 0.0
    cost = approach.speed / 3.6 / (2 * traffic.acceleration)
    return cost, min(closing_losses(greens, scenario.cycle), default=cost)


def _spelt(key: str, scenario: Scenario) -> list[str]:
    """Expand a key that has a `*` into one key for each phase or approach."""
    table, star, name = key.partition(".*.")
    entries = scenario.phases if table == "phase" else scenario.approaches
    return [f"{table}.{each.name}.{name}" for each in entries] if star else [key]


def _renamed(comments: Mapping[str, str], before: Scenario, after: Scenario) -> dict[str, str]:
    """Move the comments of a renamed phase or approach to its new name."""
    names = dict(zip(_tables(before), _tables(after), strict=True))

    def moved(key: str) -> str:
        table, dot, name = key.rpartition(".")
        return names.get(key) or names.get(table, table) + dot + name

    return {moved(key): comment for key, comment in comments.items()}


def _tables(scenario: Scenario) -> Iterator[str]:
    yield from (f"phase.{each.name}" for each in scenario.phases)
    yield from (f"approach.{each.name}" for each in scenario.approaches)


def _start_up(scenario: Scenario, approach: Approach) -> str:
    cost, loss = start_up_and_loss(scenario, approach)
    if cost <= loss + _NOTABLE_S:
        return ""
    return (
        f"Reaching {approach.speed:g} km/h costs simulated drivers {cost:.1f} s, which is more "
        f"than its lost time of {loss:.3g} s. They get less capacity than the formulas assume, "
        "unless its speed is lowered or its acceleration raised."
    )


def crossing(streets: Iterable[str]) -> str:
    """Name an intersection, as in "Elm St & Oak Ave". Each street stands once, however spelt."""
    spellings: dict[str, str] = {}
    for street in filter(None, streets):
        spellings.setdefault("".join(street.casefold().split()), street)
    return " & ".join(spellings.values())
