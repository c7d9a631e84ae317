"""Registering studies, and what each is given."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from stopline.core import Scenario, with_values
from stopline.experiments.report import Block
from stopline.experiments.studies.discovery import import_modules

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
        """`base` with the user's `--set` values, if `settable`. The report lists it."""
        scenario = with_values(base, self.values) if settable else base
        self.values_used |= settable
        if scenario not in self.scenarios:
            self.scenarios.append(scenario)
        return scenario

    def shared(self, compute: Callable[["Context"], Value]) -> Value:
        """`compute(self)`, worked out once however many studies ask."""
        if compute not in self._cache:
            self._cache[compute] = compute(self)
        value: Value = self._cache[compute]
        return value


StudyFunction = Callable[[Context], Iterable[Block]]


@dataclass(frozen=True, kw_only=True)
class Study:
    name: str
    function: StudyFunction
    section: str
    order: int
    default: bool
    unavailable: Callable[[], str | None] | None

    @property
    def summary(self) -> str:
        return (self.function.__doc__ or "").strip().partition("\n")[0]


_STUDIES: dict[str, Study] = {}


def study(
    name: str,
    *,
    section: str,
    order: int,
    default: bool = False,
    unavailable: Callable[[], str | None] | None = None,
) -> Callable[[StudyFunction], StudyFunction]:
    """Register a function that returns or yields findings, pictures, tables and paragraphs.

    Studies run by `order`, and those with the same `section` share it in the report. The
    `default` ones run when none is named. `unavailable` gives the reason, if any, why the study
    cannot run here. The first line of the function's docstring is shown by `--list`.
    """

    def register(function: StudyFunction) -> StudyFunction:
        _STUDIES[name] = Study(
            name=name,
            function=function,
            section=section,
            order=order,
            default=default,
            unavailable=unavailable,
        )
        return function

    return register


def all_studies() -> list[Study]:
    import_modules("stopline.experiments.studies")
    return sorted(_STUDIES.values(), key=lambda each: (each.order, each.name))
