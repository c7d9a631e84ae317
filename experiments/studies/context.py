"""What every study is given: the user's options, and the runs that studies share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from stopline.core import Scenario, with_values

Value = TypeVar("Value")


@dataclass(kw_only=True)
class Context:
    """The user's options, and what the studies of one run share.

    A study adds to `warnings`, and to `settings` whatever else is needed to repeat it.
    """

    engine: str | None = None
    jobs: int | None = None
    cluster: str | None = None
    values: Mapping[str, Any] = field(default_factory=dict)
    progress: Callable[[int, int], None] | None = None
    warnings: list[str] = field(default_factory=list)
    settings: dict[str, str] = field(default_factory=dict)
    scenarios: list[Scenario] = field(default_factory=list)
    values_used: bool = False
    _cache: dict[Callable[..., Any], Any] = field(default_factory=dict)

    def scenario(self, base: Scenario, *, settable: bool = True) -> Scenario:
        """Return `base` with the user's values, if it is `settable`, and list it in the report."""
        scenario = with_values(base, self.values) if settable else base
        self.values_used |= settable
        if scenario not in self.scenarios:
            self.scenarios.append(scenario)
        return scenario

    def shared(self, compute: Callable[["Context"], Value]) -> Value:
        """Return `compute(self)`, which is worked out once however many studies ask for it."""
        if compute not in self._cache:
            self._cache[compute] = compute(self)
        value: Value = self._cache[compute]
        return value
