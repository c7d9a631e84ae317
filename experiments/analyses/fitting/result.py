"""What a fit gives, whether it is of a formula's constants or of the simulator's drivers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stopline.core import Notice, Scenario
from stopline.core.files import PathLike
from stopline.core.metrics import METRICS
from stopline.core.outcome import Outcome
from stopline.core.result import json_document
from stopline.core.text import count, listing
from stopline.experiments.analyses.fitting.estimation import Errors, Estimate

if TYPE_CHECKING:
    import pandas as pd


class Parameter(NamedTuple):
    """A fitted value and its 95% interval, which is None if the data do not fix the value."""

    value: float
    low: float | None
    high: float | None
    start: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Fit(Outcome):
    """Fitted `parameters`, and the error `before` and `after` on points that were held out.

    `model` is the formula with the fitted values, for any function that takes a model.
    """

    scenario: Scenario | Any  # or a Network, typed as `load_scenario` types it
    name: str
    model: Any
    metric: str
    scope: str | None  # None where the points are of several approaches
    observed: bool
    estimate: Estimate = field(compare=False)
    labels: Sequence[Mapping[str, Any]]  # what tells each point from the others
    usage: str  # the text to paste, to use the fitted values
    point_noun: str = "point"
    group_noun: str = "point"  # what is held out whole
    remarks: tuple[str, ...] = ()  # the warnings about the data
    resumed: int = field(default=0, compare=False)
    _files: tuple[PathLike, ...] = field(default=(), compare=False)

    @property
    def parameters(self) -> dict[str, Parameter]:
        found = {}
        for name, value in self.estimate.values.items():
            unknown, margin = self.estimate.unknowns[name], self.estimate.uncertainty.margins[name]
            low = None if margin is None else max(value - margin, unknown.least)
            high = None if margin is None else min(value + margin, unknown.most)
            found[name] = Parameter(value, low, high, unknown.start)
        return found

    @property
    def before(self) -> Errors:
        """The errors with the first guesses."""
        return self.estimate.before

    @property
    def after(self) -> Errors:
        """The errors of each point with values that were fitted without it.

        A calibration of the simulator only steps towards such a fit, so these may be a little low.
        """
        return self.estimate.after

    @property
    def error_unit(self) -> str:
        """The unit of the errors: "relative" for shares of the measured value."""
        is_relative = self.estimate.data.relative_above is not None
        return "relative" if is_relative else METRICS[self.metric].unit or "share"

    @property
    def warnings(self) -> list[str]:
        return [*self._about_parameters(), *self._about_errors(), *self.remarks]

    def _about_parameters(self) -> Iterator[Notice]:
        estimate = self.estimate
        for names in estimate.uncertainty.tangled:
            text = (
                f"The data cannot tell {listing(names)} apart: a change in one can be made up for "
                "by another. Fit fewer of them, or add data in which they act differently."
            )
            yield Notice(text, "parameters-not-separable", subject=names[0])
        tangled = {name for names in estimate.uncertainty.tangled for name in names}
        for name, unknown in estimate.unknowns.items():
            each = self.parameters[name]
            near = (unknown.step or 0) / 10 or 1e-6 * max(abs(each.value), abs(each.start))
            if name in estimate.uncertainty.idle:
                text = f"{name} has no effect on the {METRICS[self.metric].label} in these data."
                yield Notice(f"{text} Its value means nothing.", "idle-parameter", subject=name)
            elif min(each.value - unknown.least, unknown.most - each.value) <= near:
                text = f"{name} stopped at the end of its range. The best value may lie beyond it."
                yield Notice(text, "parameter-at-bound", subject=name)
            elif each.low is None and name not in tangled:
                text = f"{name} rests on one {self.group_noun} alone, so it has no interval."
                yield Notice(f"{text} Add more like that one.", "too-few-points", subject=name)
        if not estimate.converged:
            text = "The search stopped before it settled. Try other first guesses, or give ranges."
            yield Notice(text, "fit-not-settled")

    def _about_errors(self) -> Iterator[Notice]:
        used = self.estimate.used
        if unused := int(np.sum(~used)):
            text = (
                f"{self.name} has no answer at {unused:,} of {count(len(used), self.point_noun)}, "
                "before or after the fit. The fit and both errors say nothing of those."
            )
            yield Notice(text, "unanswered-points", size=unused)
        for when, errors in {"first guesses": self.before, "held-out fits": self.after}.items():
            if more := errors.unanswered - unused:
                text = (
                    f"The {when} alone give no answer at {count(more, self.point_noun)}. Each "
                    "counts against them as an error of at least its whole value."
                )
                yield Notice(text, "unanswered-points", subject=when, size=more)
        if self.after.rmse >= self.before.rmse:
            text = "On held-out data, the RMS error is no lower than with the first guesses."
            yield Notice(text, "fit-gains-nothing")
        if self.estimate.data.shared_noise:
            text = (
                "The sweep's points share their random numbers, so the intervals allow for the "
                "worst that this can do, and the held-out error may be a little low. Points that "
                "`fit` simulates itself are independent, and give narrower intervals."
            )
            yield Notice(text, "shared-random-numbers")

    def table(self) -> "pd.DataFrame":
        """Return a row for each point: its measured value, and the three predictions of it."""
        import pandas as pd

        return pd.DataFrame([{**labels, **figures} for labels, figures in self._points()])

    def to_dict(self) -> dict[str, Any]:
        """Return strict JSON data."""
        return json_document(
            self.warnings,
            model=self.name,
            metric=self.metric,
            scope=self.scope,
            parameters={name: each._asdict() for name, each in self.parameters.items()},
            before=self.before._asdict(),
            after=self.after._asdict(),
            error_unit=self.error_unit,
            folds=self.estimate.folds,
            usage=self.usage,
            points=[{"values": labels, **figures} for labels, figures in self._points()],
        )

    def _points(self) -> Iterator[tuple[Mapping[str, Any], dict[str, float]]]:
        found = self.estimate
        names = "observed" if self.observed else "simulated", "before", "held_out", "fitted"
        rows = np.column_stack([found.data.values, found.first, found.held_out, found.fitted])
        for labels, row in zip(self.labels, rows.tolist(), strict=True):
            yield labels, dict(zip(names, row, strict=True))
