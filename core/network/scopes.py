"""The scopes of a scenario or a network, for code that takes either."""

from stopline.core.network.model import NETWORK, Network
from stopline.core.network.result import NetworkResult
from stopline.core.result import Result, Stats
from stopline.core.scenario import INTERSECTION, Approach, Scenario


def blank_result(case: Scenario | Network, source: str = "") -> Result:
    """Return a prediction that has the scopes of a scenario or a network, and no values."""
    if isinstance(case, Scenario):
        blank = {approach.name: Stats() for approach in case.approaches}
        return Result(
            kind="theory", source=source, cycle=None, approaches=blank, intersection=Stats()
        )
    return NetworkResult(
        kind="theory",
        source=source,
        signals={each.name: blank_result(each.scenario, source) for each in case.signals},
        routes={route.name: Stats() for route in case.routes},
        network=Stats(),
    )


def approaches_of(case: Scenario | Network) -> dict[str, Approach]:
    """Return every approach by its scope."""
    if isinstance(case, Scenario):
        return {approach.name: approach for approach in case.approaches}
    return {name: group.approach for name, group in case.groups.items()}


def notes_by_scope(case: Scenario | Network) -> dict[str, tuple[str, ...]]:
    """Return the notes of the scopes that have any, with those on the whole case first."""
    notes = {INTERSECTION: case.notes}
    if isinstance(case, Network):
        notes = {NETWORK: case.notes} | {each.name: each.scenario.notes for each in case.signals}
    notes |= {name: approach.notes for name, approach in approaches_of(case).items()}
    return {scope: own for scope, own in notes.items() if own}
