"""What `worst` gives: the case in which a model is most wrong, and how it was found."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from stopline.core import Scenario
from stopline.core.outcome import Outcome
from stopline.core.result import json_document
from stopline.experiments.analyses.sweep.accuracy import error_interval, error_share, is_answered
from stopline.experiments.analyses.sweep.result import Sweep, checks_of, json_labels
from stopline.experiments.judge.comparison import VALUES, Check
from stopline.experiments.judge.verdicts import Verdict

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True, repr=False)
class Worst(Outcome):
    """The largest error that a search found and fresh replications confirmed.

    Attributes
    ----------
    scenario : Scenario or Network
        That case, with the seed and replications that confirmed it.
    confirmed : Sweep
        The best few cases on fresh replications, the worst first.
    search : Sweep
        Every point that the search simulated.
    gaps : mapping
        Where nothing could be judged, by the reason: "no answer", "model error", "invalid" or
        "no simulated value". Each has the number of `points` among those `tried`, the `ranges` of
        the keys over those points, and the `problem` at the first.
    warnings : tuple of str
        Those about the gaps, and those of the worst case.
    """

    scenario: Scenario | Any  # or a Network, typed as `load_scenario` types it
    confirmed: Sweep
    search: Sweep
    gaps: Mapping[str, Mapping[str, Any]]
    warnings: tuple[str, ...] = ()

    @property
    def values(self) -> dict[str, Any]:
        """The varied keys' values in the worst case."""
        return dict(self.confirmed.points[0].labels)

    @property
    def check(self) -> Check:
        """The model's value and the simulated one there, with its interval."""
        return checks_of(self.confirmed, self.confirmed.models[0])[0]

    @property
    def error(self) -> float:
        """The error as a share of the simulated value, positive where the model is too high."""
        return error_share(self.check)

    @property
    def verdict(self) -> Verdict | None:
        """The verdict there. Only "differs" shows a fault of the model."""
        return self.check.verdict

    def table(self) -> "pd.DataFrame":
        """Return a row for each confirmed case, the worst first, and then each of the search."""
        import pandas as pd

        return pd.DataFrame(
            {**row.pop("values"), "stage": stage, **row}
            for stage, done in (("confirmed", self.confirmed), ("search", self.search))
            for row in _rows(done)
        )

    def to_dict(self) -> dict[str, Any]:
        """Return strict JSON data."""
        cases = _rows(self.confirmed)
        return json_document(
            self.warnings,
            **cases[0],
            **{name: getattr(self.check, name) for name in ("model", "scope", "metric")},
            tolerance=self.confirmed.tolerance,
            seed=self.scenario.run.seed,
            confirmed=cases,
            simulated_points=len(self.search.points),
            gaps=self.gaps,
        )


def _rows(done: Sweep) -> list[dict[str, Any]]:
    rows = []
    for point, check in zip(done.points, checks_of(done, done.models[0]), strict=True):
        error = error_share(check) if is_answered(check) else None
        low, high = (error is not None and error_interval(check)) or (None, None)
        rows.append(
            {"values": json_labels(point), "error": error, "error_low": low, "error_high": high}
            | {name: getattr(check, name) for name in ("verdict", *VALUES)}
            | {"status": point.status, "replications": point.replications}
        )
    return rows
