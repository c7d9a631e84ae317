"""The cases of one scenario, judged."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from stopline.core import InputError, Scenario
from stopline.core.errors import suggest
from stopline.core.metrics import MAIN_METRICS
from stopline.core.notices import Notice, gather
from stopline.core.outcome import Outcome
from stopline.core.result import json_document
from stopline.core.scenario import INTERSECTION
from stopline.core.text import short_repr
from stopline.experiments.analyses.queues.spillback import link_figures
from stopline.experiments.judge.comparison import VALUES, Check
from stopline.experiments.judge.validation import Validation
from stopline.experiments.judge.verdicts import relative_error

if TYPE_CHECKING:
    import pandas as pd

# Breaking assumptions is the purpose here, and a key that one case leaves unused, another uses.
_EXPECTED_CODES = ("outside-assumptions", "unused-setting")
_COLUMNS = (*VALUES, "error", "error_low", "error_high", "change", "change_low", "change_high")


@dataclass(frozen=True, kw_only=True)
class Case:
    """The ideal world with some `assumptions`, such as "AC", relaxed.

    `settings` says in words what `scenario` changes. `changes` holds, by scope and metric, the
    simulated value less the ideal world's on the same random numbers, and its 95% interval.
    """

    name: str
    assumptions: str
    title: str
    settings: str
    scenario: Scenario
    validation: Validation
    changes: Mapping[tuple[str, str], tuple[float, float, float]]

    __repr__ = short_repr

    @property
    def models(self) -> list[str]:
        return [each.model for each in self.validation.comparisons]

    @property
    def letters(self) -> str:
        """The relaxed assumptions as tables show them, such as "A+C"."""
        return "all" if len(self.assumptions) > 2 else "+".join(self.assumptions)

    def check(self, metric: str, scope: str = INTERSECTION, model: str | None = None) -> Check:
        """Return one metric's check at a scope, for the first model unless another is named."""
        at = self.models.index(model) if model else 0
        return self.validation.comparisons[at].check(metric, scope)


class Line(NamedTuple):
    """One model's main metrics in one case."""

    case: Case
    model: str
    checks: list[Check]

    def __repr__(self) -> str:
        return short_repr(self)


@dataclass(frozen=True, kw_only=True, repr=False)
class Relaxation(Outcome):
    """A scenario's judged cases, and why any were `skipped`. Its summaries show `scope`."""

    scenario: Scenario
    cases: tuple[Case, ...]
    skipped: Mapping[str, str]
    scope: str
    tolerance: float

    def case(self, name: str) -> Case:
        """Return the case with this name, such as "platoon"."""
        cases = {each.name: each for each in self.cases}
        if name in self.skipped:
            raise InputError(f"case '{name}' was skipped: {self.skipped[name]}", code="skipped")
        if name not in cases:
            raise InputError(f"there is no case '{name}'.", suggest(name, cases))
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
        """Each kind of warning once, in the case where it is worst, and the skipped cases."""
        found = [
            (case.name, notice)
            for case in self.cases
            for notice in map(Notice.of, case.validation.warnings)
            if notice.code not in _EXPECTED_CODES
        ]
        names = [case.name for case in self.cases]
        return [
            *gather(found, "In", named=3, noun="case", everywhere=names),
            *(
                Notice(f"Skipped {name}: {reason}", "skipped", subject=name)
                for name, reason in self.skipped.items()
            ),
        ]

    def table(self) -> "pd.DataFrame":
        """Return one row per case, model, scope and metric."""
        import pandas as pd

        rows = [
            {"case": case.name, "assumptions": case.assumptions, **row}
            for case in self.cases
            for row in _rows(case)
        ]
        return pd.DataFrame(rows).astype(dict.fromkeys(_COLUMNS, float))

    def to_dict(self) -> dict[str, Any]:
        """Return strict JSON data."""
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
        return json_document(
            self.warnings, cases=cases, skipped=self.skipped, tolerance=self.tolerance
        )


def error_interval(check: Check) -> tuple[float | None, float | None]:
    """Return the errors against the ends of the simulated interval. None means unbounded."""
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
