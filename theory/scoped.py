"""One figure of a prediction, for a formula that is to be tried many times on the same case."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from stopline.core import Network, Result, Scenario
from stopline.theory.interface import LaneGroup, Model
from stopline.theory.predict import MOST_EDGES, along_route, combined, predict_approach


@dataclass(frozen=True)
class ScopedCase:
    """The lane groups that make up one scope of a scenario or a network, described only once."""

    case: Scenario | Network
    scope: str
    level: str
    groups: dict[str, LaneGroup]  # those with traffic

    @classmethod
    def of_every_scope(
        cls, case: Scenario | Network, predict: Callable[[Model], Result]
    ) -> dict[str, Self]:
        """Note the lane groups that `predict` gives to a model."""
        seen: list[LaneGroup] = []
        result = predict(Model("recorder", seen.append))
        groups = {".".join(filter(None, (each.signal, each.name))): each for each in seen}
        parts = {name: [name] for name in groups} | {result.whole: list(groups)}
        if isinstance(case, Network):
            parts |= {route.name: list(route.through) for route in case.routes}
            for name, group in groups.items():
                parts.setdefault(str(group.signal), []).append(name)
        return {
            scope: cls(case, scope, result.level(scope), {n: groups[n] for n in own})
            for scope, own in parts.items()
            if own and all(name in groups for name in own)
        }

    def value(self, model: Model, metric: str) -> float | None:
        """Return what `predict` would give for this scope and metric."""
        each = {name: predict_approach(group, model)[0] for name, group in self.groups.items()}
        if self.level == "approach":
            stats = each[self.scope]
        elif self.level == "route" and isinstance(self.case, Network):
            route = next(route for route in self.case.routes if route.name == self.scope)
            stats = along_route(self.case, route, each)
        else:
            loaded = [(group.mean_flow, each[name]) for name, group in self.groups.items()]
            cycle = next(iter(self.groups.values())).cycle
            stats = combined(loaded, cycle, MOST_EDGES if self.level == "network" else None)
        found: float | None = getattr(stats, metric)
        return found
