"""What `score` gives: the ranking in each regime, and every case's figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from stopline.core import Scenario
from stopline.core.outcome import Outcome
from stopline.core.result import json_document
from stopline.experiments.analyses.score.cases import REGIMES, VERSION, Case
from stopline.experiments.analyses.score.standings import Standing, standings
from stopline.experiments.analyses.sweep.accuracy import error_share, is_answered
from stopline.experiments.judge.comparison import Check
from stopline.experiments.judge.verdicts import DEFAULT_TOLERANCE

if TYPE_CHECKING:
    import pandas as pd

OVERALL = "overall"


@dataclass(frozen=True, kw_only=True, repr=False)
class Score(Outcome):
    """Models ranked on the fixed cases.

    Attributes
    ----------
    metric : str
        The metric that was scored.
    chosen : tuple of str
        The models that were asked for. The others are the built-in ones.
    version : int
        The version of the cases. Scores of different versions cannot be compared.
    resumed : int
        The number of cases whose simulations were read from `out`.
    warnings : tuple of str
        Those about the chosen models' answers, and about the saved simulations.
    """

    metric: str
    chosen: tuple[str, ...]
    version: int = VERSION
    resumed: int = field(default=0, compare=False)
    warnings: tuple[str, ...] = ()
    _cases: Sequence[Case]
    _checks: Mapping[str, Sequence[Check]]  # of each model, in the order of the cases

    @cached_property
    def ranking(self) -> list[Standing]:
        """Each model's standing in each regime, the best first. "overall" needs every regime."""
        places: dict[str, list[int]] = {}
        for at, case in enumerate(self._cases):
            places.setdefault(case.regime, []).append(at)
        if places.keys() == REGIMES.keys():
            places[OVERALL] = list(range(len(self._cases)))
        return [
            row
            for regime, among in places.items()
            for row in standings(
                regime, {model: [own[at] for at in among] for model, own in self._checks.items()}
            )
        ]

    @property
    def scenarios(self) -> dict[str, Scenario | Any]:
        """Each case's scenario or network by its name, such as "light 12"."""
        return {case.name: case.scenario for case in self._cases}

    def table(self) -> "pd.DataFrame":
        """Return the ranking, with a row for each regime and model."""
        import pandas as pd

        table = pd.DataFrame(self.ranking).astype({"bias": float})
        return table.assign(metric=self.metric, version=self.version)

    def case_table(self) -> "pd.DataFrame":
        """Return a row for each case: its values, the simulated figure, and each model's figures.

        A model has the columns `theory:NAME`, `error:NAME` and `verdict:NAME`. These errors are
        not cut off at 100%.
        """
        import pandas as pd

        keys, rows = dict.fromkeys(key for case in self._cases for key in case.values), []
        for case, *checks in zip(self._cases, *self._checks.values(), strict=True):
            row: dict[str, Any] = {"case": case.name, "regime": case.regime, "scope": case.scope}
            row |= keys | dict(case.values) | {"replications": case.scenario.run.replications}
            row |= {"metric": self.metric, "version": self.version}
            row |= {name: getattr(checks[0], name) for name in ("simulated", "low", "high")}
            for model, check in zip(self._checks, checks, strict=True):
                row[f"theory:{model}"] = check.theory
                row[f"error:{model}"] = error_share(check) if is_answered(check) else None
                row[f"verdict:{model}"] = check.verdict
            rows.append(row)
        return pd.DataFrame(rows)

    def to_dict(self) -> dict[str, Any]:
        """Return strict JSON data."""
        return json_document(
            self.warnings,
            version=self.version,
            metric=self.metric,
            tolerance=DEFAULT_TOLERANCE,
            cases=len(self._cases),
            chosen=list(self.chosen),
            ranking=[row._asdict() for row in self.ranking],
        )
