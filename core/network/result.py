"""What a model and a simulation both return for a network."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

from stopline.core.metrics import Level
from stopline.core.network.model import NETWORK
from stopline.core.notices import warning_keys
from stopline.core.result import Result, Stats, json_document


@dataclass(frozen=True, kw_only=True, repr=False)
class NetworkResult(Result):
    """A network's result. Code that loops over `scopes` can treat it as any other `Result`.

    Give it `signals`, `routes` and `network`, and the rest follows: `approaches` has every lane
    group by its full name, `intersection` is `network`, and `cycle` is the signals' common cycle,
    or None if they differ.
    """

    signals: Mapping[str, Result]
    routes: Mapping[str, Stats]
    network: Stats
    cycle: float | None = field(init=False)
    approaches: Mapping[str, Stats] = field(init=False, repr=False)
    intersection: Stats = field(init=False, repr=False)

    def __post_init__(self) -> None:
        cycles = {each.cycle and round(each.cycle, 6) for each in self.signals.values()}
        approaches = {
            f"{signal}.{name}": stats
            for signal, each in self.signals.items()
            for name, stats in each.approaches.items()
        }
        object.__setattr__(self, "cycle", cycles.pop() if len(cycles) == 1 else None)
        object.__setattr__(self, "approaches", approaches)
        object.__setattr__(self, "intersection", self.network)

    @property
    def scopes(self) -> dict[str, Stats]:
        """Each signal's lane groups and then the signal, then the routes, and the network last."""
        return self._scopes

    @property
    def whole(self) -> str:
        return NETWORK

    def level(self, scope: str) -> Level:
        """Return whether a scope is an approach, a signal, a route or the network."""
        if scope in self.approaches:
            return "approach"
        return "signal" if scope in self.signals else "route" if scope in self.routes else "network"

    def with_stats(self, change: Callable[[Stats], Stats]) -> Self:
        return replace(
            self,
            signals={name: each.with_stats(change) for name, each in self.signals.items()},
            routes={name: change(stats) for name, stats in self.routes.items()},
            network=change(self.network),
        )

    def by_scope(self, value: Callable[[str], Any]) -> dict[str, Any]:
        return {
            "signals": {
                signal: {
                    "approaches": {name: value(f"{signal}.{name}") for name in each.approaches},
                    "intersection": value(signal),
                }
                for signal, each in self.signals.items()
            },
            "routes": {name: value(name) for name in self.routes},
            NETWORK: value(NETWORK),
        }

    def to_dict(self) -> dict[str, Any]:
        """Return the result as strict JSON data."""
        document = self.by_scope(self._values)
        for name, each in self.signals.items():
            own = {**document["signals"][name], **each.details, **warning_keys(each.warnings)}
            document["signals"][name] = {"cycle": each.cycle, **own}
        return json_document(self.warnings, **document | dict(self.details))

    @cached_property
    def _scopes(self) -> dict[str, Stats]:
        scopes: dict[str, Stats] = {}
        for signal, each in self.signals.items():
            scopes |= {f"{signal}.{name}": stats for name, stats in each.approaches.items()}
            scopes[signal] = each.intersection
        return {**scopes, **self.routes, NETWORK: self.network}
