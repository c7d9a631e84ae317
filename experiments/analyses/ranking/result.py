"""Many intersections side by side, ranked by their delay and by the models' error."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from stopline.core import NoAnswerError
from stopline.core.network.scopes import approaches_of, notes_by_scope
from stopline.core.notices import Notice
from stopline.core.outcome import Outcome
from stopline.core.result import AT_CAPACITY, json_document
from stopline.core.text import short_repr, some
from stopline.experiments.judge.comparison import COLUMNS, VALUES, Check
from stopline.experiments.judge.validation import Validation

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class Site:
    """What one scenario gave, without the distributions, so that thousands fit in memory.

    `saturation` is each approach's degree of saturation. `notes` are by scope. `agrees` says that
    every metric does. A network is one site, whose `flow` counts every stop-line crossing.
    """

    file: str
    name: str
    cycle: float | None
    flow: float
    saturation: Mapping[str, float]
    level_of_service: str | None
    checks: tuple[Check, ...]
    agrees: bool
    basis: str
    notes: Mapping[str, tuple[str, ...]]
    warnings: tuple[str, ...]
    gridlock_share: float | None = None

    __repr__ = short_repr

    @classmethod
    def of(cls, file: str, validation: Validation) -> Self:
        scenario, measured = validation.scenario, validation.simulation
        return cls(
            file=file,
            name=scenario.name,
            cycle=measured.cycle,
            flow=sum(each.flow for each in approaches_of(scenario).values()),
            saturation={n: s.degree_of_saturation or 0.0 for n, s in measured.approaches.items()},
            level_of_service=measured.intersection.level_of_service,
            checks=tuple(validation.checks),
            agrees=not validation.failures,
            basis=validation.basis,
            notes=notes_by_scope(scenario),
            warnings=tuple(validation.warnings),
            gridlock_share=measured.intersection.gridlock_share,
        )

    @property
    def over_capacity(self) -> list[str]:
        return [name for name, degree in self.saturation.items() if degree > AT_CAPACITY]

    def mean_delays(self, model: str) -> dict[str, Check]:
        """Return a model's checks of the mean delay, by scope."""
        return {c.scope: c for c in self.checks if c.model == model and c.metric == "mean_delay"}


class Standing(NamedTuple):
    """One intersection's mean delay under one model. Rank 1 is the longest, or the largest error.

    `worst_approach` has the largest error of those whose own mean delay `differs`.
    """

    file: str
    name: str | None = None
    model: str | None = None
    delay_rank: int | None = None
    error_rank: int | None = None
    cycle: float | None = None
    flow: float | None = None
    degree_of_saturation: float | None = None
    level_of_service: str | None = None
    theory: float | None = None
    simulated: float | None = None
    low: float | None = None
    high: float | None = None
    error: float | None = None
    verdict: str | None = None
    worst_approach: str | None = None
    worst_error: float | None = None
    note: str = ""

    @property
    def label(self) -> str:
        """The name, with as much of the file's as it does not already say."""
        stem = self.file.rpartition(".")[0]
        if self.name and not re.match(rf"(\w+ )?{re.escape(stem)}(:|$)", self.name):
            return f"{stem}: {self.name}"
        return self.name or stem


@dataclass(frozen=True, kw_only=True, repr=False)
class Ranking(Outcome):
    """A folder's scenarios, judged: `sites` in the order of their files, and those `skipped`."""

    sites: tuple[Site, ...]
    skipped: Mapping[str, str]
    tolerance: float
    values: Mapping[str, Any] = field(default_factory=dict)  # set on top of every file

    @cached_property
    def models(self) -> list[str]:
        return list(dict.fromkeys(check.model for site in self.sites for check in site.checks))

    @cached_property
    def standings(self) -> list[Standing]:
        """The longest delay first, and each intersection's models together."""
        rows: list[Standing] = []
        for model in self.models:
            own = [_standing(site, model) for site in self.sites if site.mean_delays(model)]
            errors = _ranks({row.file: abs(row.error) for row in own if row.error is not None})
            rows += [row._replace(error_rank=errors.get(row.file)) for row in own]
        delays = _ranks({row.file: row.simulated for row in rows if row.simulated is not None})
        places = {site.file: place for place, site in enumerate(self.sites)}
        rows.sort(key=lambda row: (delays.get(row.file, math.inf), places[row.file]))
        return [row._replace(delay_rank=delays.get(row.file)) for row in rows]

    def by_error(self, model: str) -> list[Standing]:
        """Return a model's standings, largest error first, without those that have no answer."""
        ranked = (row for row in self.standings if row.model == model and row.error_rank)
        return sorted(ranked, key=lambda row: row.error_rank or 0)

    @property
    def warnings(self) -> list[str]:
        """The warnings about the folder as a whole, and those that all its scenarios share."""
        found: list[str] = [
            Notice(f"{file} is skipped: {reason}", "skipped", subject=file)
            for file, reason in self.skipped.items()
        ]
        if over := [site.file for site in self.sites if site.over_capacity]:
            text = (
                f"An approach is over capacity in {some(over)}. Delay there grows with the length "
                "of the run (run.minutes, run.warmup_minutes)."
            )
            found.append(Notice(text, "over-capacity", size=len(over)))
        if locked := [site.file for site in self.sites if site.gridlock_share]:
            text = f"The network of {some(locked)} locked, so it has no mean delay and no rank."
            found.append(Notice(text, "gridlock", size=len(locked)))
        first, *others = (site.warnings for site in self.sites)
        return found + [each for each in first if all(each in other for other in others)]

    def require_agreement(self) -> None:
        """Raise NoAnswerError if a file was skipped, or any metric of any scenario fails."""
        problems = []
        if failing := [site.file for site in self.sites if not site.agrees]:
            problems.append(
                f"not every metric agrees within {100 * self.tolerance:g}% in {some(failing)}"
            )
        if self.skipped:
            problems.append(f"{some(self.skipped)} could not be validated")
        if problems:
            fix = "Validate a file alone to see why."
            raise NoAnswerError(f"{'; '.join(problems)}.", fix, code="no-agreement")

    def table(self) -> "pd.DataFrame":
        """Return the `standings`, and then a row for each skipped file."""
        import pandas as pd

        left_out = [Standing(file, note=f"skipped: {why}") for file, why in self.skipped.items()]
        numbers = ("cycle", "flow", "degree_of_saturation", *VALUES, "error", "worst_error")
        kinds: dict[str, Any] = dict.fromkeys(numbers, float)
        kinds |= dict.fromkeys(("delay_rank", "error_rank"), "Int64")
        return pd.DataFrame([*self.standings, *left_out]).astype(kinds)

    def checks(self) -> "pd.DataFrame":
        """Return one row per file, model, scope and metric."""
        import pandas as pd

        columns = ["model", *COLUMNS, "error"]
        rows = [
            [site.file, *(getattr(check, name) for name in columns)]
            for site in self.sites
            for check in site.checks
        ]
        kinds = dict.fromkeys((*VALUES, "error"), float)
        return pd.DataFrame(rows, columns=["file", *columns]).astype(kinds)

    def to_dict(self) -> dict[str, Any]:
        """Return strict JSON data."""
        rows = [row._asdict() for row in self.standings]
        return json_document(
            self.warnings, ranking=rows, skipped=self.skipped, tolerance=self.tolerance
        )


def _standing(site: Site, model: str) -> Standing:
    *parts, whole = site.mean_delays(model).values()
    of_approaches = {check.scope: check for check in parts if check.scope in site.saturation}
    differing = [check for check in of_approaches.values() if check.verdict == "differs"]
    worst = max(differing, key=lambda check: abs(check.error or 0), default=None)
    unanswered = [
        name for name, c in of_approaches.items() if c.theory is None and site.saturation[name]
    ]
    note = {
        "gridlock" if site.gridlock_share else "no traffic was measured": whole.simulated is None,
        f"over capacity: {some(site.over_capacity)}": bool(site.over_capacity),
        f"no answer for {some(unanswered)}": not set(unanswered) <= set(site.over_capacity),
    }
    return Standing(
        file=site.file,
        name=site.name,
        model=model,
        cycle=site.cycle and round(site.cycle, 6),
        flow=site.flow,
        degree_of_saturation=max(site.saturation.values()),
        level_of_service=site.level_of_service,
        theory=whole.theory,
        simulated=whole.simulated,
        low=whole.low,
        high=whole.high,
        error=whole.error,
        verdict=whole.verdict,
        worst_approach=worst.scope if worst else None,
        worst_error=worst.error if worst else None,
        note="; ".join(text for text, holds in note.items() if holds),
    )


def _ranks(values: Mapping[str, float]) -> dict[str, int]:
    """Rank from the largest value down. Equal values keep their order."""
    ordered = sorted(values, key=lambda file: -values[file])
    return {file: place + 1 for place, file in enumerate(ordered)}
