"""What every import does last: name the signal, set the user's keys, and note what they imply."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from stopline.core import Approach, Limits, Network, Phase, Scenario, limits, with_values
from stopline.core.arguments import argument
from stopline.core.greens import closing_losses
from stopline.core.network.document import to_document
from stopline.core.network.file import tables
from stopline.core.network.model import Case, as_network

_NOTABLE_S = 0.25
_ROOM = 1.2  # The longest cycle is at least this many times the minimum splits.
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


def finished(
    case: Case, comments: Mapping[str, str], values: Mapping[str, Any] | None
) -> tuple[Case, dict[str, str]]:
    """Set the user's keys, and only then add the notes that depend on them."""
    case, comments = with_overrides(case, comments, values)
    if isinstance(case, Scenario):
        return with_start_up_notes(case), comments  # type: ignore[return-value, unused-ignore]
    noted = (replace(each, scenario=with_start_up_notes(each.scenario)) for each in case.signals)
    return replace(case, signals=tuple(noted)), comments


def with_overrides(
    case: Case, comments: Mapping[str, str], values: Mapping[str, Any] | None
) -> tuple[Case, dict[str, str]]:
    """Set dotted keys in a scenario or a network, and mark those values in its comments."""
    if not values:
        return case, dict(comments)
    keys = [key.strip() for key in values]
    changed: Case = with_values(case, values)
    note = f"Changed afterwards with {argument('values', flag='--set')}: {', '.join(keys)}."
    return replace(changed, notes=(*changed.notes, note)), _marked(comments, keys, case, changed)


def dotted_keys(case: Scenario | Network) -> dict[str, Any]:
    """Return the value of every key in a network's tables, defaults included."""
    document = to_document(as_network(case), defaults=True)
    return {
        f"{where}.{name}": value
        for _, where, _, table in tables(document, document)
        for name, value in table.items()
        if where
    }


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


def _marked(
    comments: Mapping[str, str],
    keys: list[str],
    before: Scenario | Network,
    after: Scenario | Network,
) -> dict[str, str]:
    option = argument("values", flag="--set")
    if isinstance(before, Scenario) and isinstance(after, Scenario):
        marked = _renamed(comments, before, after)
        keys = [each for key in keys for each in _expanded(key, after)]
    else:  # In a network, a new flow changes those downstream too.
        old, new = dotted_keys(before), dotted_keys(after)
        moved = (key for key, value in new.items() if old.get(key, value) != value)
        marked = {**comments, **dict.fromkeys(moved, f"changed by {option}")}
    return marked | dict.fromkeys(keys, f"given with {option}")


def _expanded(key: str, scenario: Scenario) -> list[str]:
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


def intersection_name(streets: Iterable[str]) -> str:
    """Name an intersection, as in "Elm St & Oak Ave". Each street stands once, however spelt."""
    spellings: dict[str, str] = {}
    for street in filter(None, streets):
        spellings.setdefault("".join(street.casefold().split()), street)
    return " & ".join(spellings.values())


def approach_summary(scenario: Scenario, approach: Approach) -> dict[str, Any]:
    """Describe a lane group for an import's JSON."""
    return {
        "flow": approach.flow,
        "lanes": approach.lanes,
        "phase": list(approach.phase),
        "permitted_phase": list(approach.permitted_phase),
        "capacity": scenario.capacity(approach),
        "degree_of_saturation": scenario.degree_of_saturation(approach),
        "notes": list(approach.notes),
    }
