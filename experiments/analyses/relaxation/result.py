"""The cases of one scenario, judged."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from stopline.core import InputError, Scenario
from stopline.core.errors import suggest
from stopline.core.metrics import MAIN_METRICS
from stopline.core.outcome import Outcome
from stopline.core.result import json_ready
from stopline.core.scenario import INTERSECTION
from stopline.core.text import kind_of
from stopline.experiments.analyses.queues.spillback import link_figures
from stopline.experiments.judge.comparison import Check
from stopline.experiments.judge.validation import Validation
from stopline.experiments.judge.verdicts import relative_error

if TYPE_CHECKING:
    import pandas as pd


_COLUMNS = (
    *("theory", "simulated", "low", "high"),
    *("error", "error_low", "error_high"),
    *("change", "change_low", "change_high"),
)


@dataclass(frozen=True, kw_only=True)
class Case:
    """The ideal world with some `assumptions`, such as "AC", relaxed.

    `settings` says in words what `scenario` changes. `changes` holds, by scope and figure, the
    simulated value less the ideal world's on the same random numbers, and its 95% interval.
    """

    name: str
    assumptions: str
    title: str
    settings: str
    scenario: Scenario
    validation: Validation
    changes: Mapping[tuple[str, str], tuple[float, float, float]]

    @property
    def models(self) -> list[str]:
        return [each.model for each in self.validation.comparisons]

    @property
    def letters(self) -> str:
        """The relaxed assumptions as tables show them, such as "A+C"."""
        return "all" if len(self.assumptions) > 2 else "+".join(self.assumptions)

    def check(self, metric: str, scope: str = INTERSECTION, model: str | None = None) -> Check:
        """One figure from both sides. The model is by default the first."""
        at = self.models.index(model) if model else 0
        return self.validation.comparisons[at].check(metric, scope)


class Line(NamedTuple):
    """One model's main metrics in one case."""

    case: Case
    model: str
    checks: list[Check]


@dataclass(frozen=True, kw_only=True, repr=False)
class Relaxation(Outcome):
    """`skipped` says why each missing case was not run. Summaries and pictures show `scope`."""

    scenario: Scenario
    cases: tuple[Case, ...]
    skipped: Mapping[str, str]
    scope: str
    tolerance: float

    def case(self, name: str) -> Case:
        cases = {each.name: each for each in self.cases}
        if name in self.skipped:
            raise InputError(f"case '{name}' was skipped: {self.skipped[name]}")
        if name not in cases:
            raise InputError(f"there is no case '{name}'. {suggest(name, cases)}")
        return cases[name]

    @property
    def subject(self) -> str:
        """The scope that is shown, in words."""
        return "the intersection" if self.scope == INTERSECTION else f"approach {self.scope}"

    def lines(self) -> Iterator[Line]:
        """Yield a line for each case and model, at the scope that is shown."""
        for case in self.cases:
            for model in case.models:
                yield Line(case, model, [case.check(m, self.scope, model) for m in MAIN_METRICS])

    @property
    def warnings(self) -> list[str]:
        """Each once, with the cases that it concerns. One stands for all that differ in numbers."""
        alike: dict[str, dict[str, str]] = {}
        for case in self.cases:
            for warning in case.validation.warnings:
                # What the scenario as written leaves idle, such as an offset, other cases use.
                if getattr(warning, "code", "") != "unused-setting":
                    alike.setdefault(kind_of(warning), {}).setdefault(case.name, warning)
        found = [self._gathered(by_case) for by_case in alike.values()]
        return found + [f"Skipped {name}: {reason}" for name, reason in self.skipped.items()]

    def table(self) -> "pd.DataFrame":
        """One row per case, model, scope and figure."""
        import pandas as pd

        rows = [
            {"case": case.name, "assumptions": case.assumptions, **row}
            for case in self.cases
            for row in _rows(case)
        ]
        return pd.DataFrame(rows).astype(dict.fromkeys(_COLUMNS, float))

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON data."""
        cases = {
            case.name: {
                "assumptions": list(case.assumptions),
                "title": case.title,
                "settings": case.settings,
                "engine": case.validation.simulation.source,
                "replications": case.validation.replications,
                "cycle": case.validation.scenario.cycle,
                "figures": list(_rows(case)),
                "links": link_figures(case.validation.scenario, case.validation.simulation),
            }
            for case in self.cases
        }
        document: dict[str, Any] = json_ready(
            {
                "cases": cases,
                "skipped": self.skipped,
                "tolerance": self.tolerance,
                "warnings": self.warnings,
            }
        )
        return document

    def _gathered(self, by_case: Mapping[str, str]) -> str:
        name, warning = list(by_case.items())[-1]
        if len(set(by_case.values())) > 1:
            return f"In {name}: {warning} Likewise in {self._naming(list(by_case), name)}."
        everywhere = len(by_case) == len(self.cases)
        return warning if everywhere else f"In {self._naming(list(by_case))}: {warning}"

    def _naming(self, names: Sequence[str], besides: str = "") -> str:
        """These cases, or the others if that is shorter."""
        rest = [case.name for case in self.cases if case.name not in names]
        if len(rest) + 1 >= len(names):
            return ", ".join(name for name in names if name != besides)
        every = "every other case" if besides else "every case"
        return f"{every} but {', '.join(rest)}" if rest else every


def error_interval(check: Check) -> tuple[float | None, float | None]:
    """The errors against the two ends of the simulated interval. None has no bound."""
    return relative_error(check.theory, check.high), relative_error(check.theory, check.low)


def _rows(case: Case) -> Iterator[dict[str, Any]]:
    for comparison in case.validation.comparisons:
        for check in comparison.checks:
            if check.metric in MAIN_METRICS:
                numbers = (
                    *(check.theory, check.simulated, check.low, check.high),
                    *(check.error, *error_interval(check)),
                    *case.changes[check.scope, check.metric],
                )
                yield {
                    "model": check.model,
                    "scope": check.scope,
                    "metric": check.metric,
                    **dict(zip(_COLUMNS, numbers, strict=True)),
                    "verdict": check.verdict,
                }
