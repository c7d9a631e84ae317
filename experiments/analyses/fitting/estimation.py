"""Least squares with held-out predictions, for any source of predictions and measurements."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from stopline.core import NoAnswerError
from stopline.core.distribution import Floats
from stopline.core.text import count, listing
from stopline.experiments.analyses.fitting.uncertainty import Uncertainty, uncertainty

Predictor = Callable[[Mapping[str, float]], Floats]
"""Takes each parameter's value, and returns a prediction for every point: NaN where it has none."""

Mask = NDArray[np.bool_]

_FOLDS = 5
_SMOOTH_STEP = 1e-5
_FLAT = 1e-4  # a singular value, of slopes that were scaled to a length of 1
_NOISIEST = 0.3  # the most relative noise for which the correction of its bias holds


class Unknown(NamedTuple):
    """A parameter to estimate. Give a `step` if predictions are rough on any smaller scale."""

    start: float
    least: float = -math.inf
    most: float = math.inf
    step: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Measurements:
    """The points to fit. Those of one group may depend on each other, and are held out together."""

    values: Floats
    groups: NDArray[np.intp]
    weights: Floats | float = 1.0
    noise: Floats | float = 0.0  # each value's standard error, where it is known
    shared_noise: bool = False  # the groups' noise comes from the same random numbers
    relative_above: float | None = None  # errors are shares of the value, or of this if it is more

    @cached_property
    def scale(self) -> Floats:
        """What each error is divided by."""
        if self.relative_above is None:
            return np.ones_like(self.values)
        return np.maximum(self.values, self.relative_above)

    @cached_property
    def factor(self) -> Floats:
        """What turns a difference into a residual of the least squares."""
        return np.asarray(np.sqrt(self.weights / np.mean(self.weights)) / self.scale)

    @cached_property
    def targets(self) -> Floats:
        """The values, raised to undo the extra weight that a share gives to those low by chance."""
        if self.relative_above is None:
            return self.values
        spread = np.minimum(self.noise / self.scale, _NOISIEST)
        return np.asarray(self.values * (1 + 2 * spread**2 * (self.values > self.relative_above)))


class Errors(NamedTuple):
    """The root mean square and the mean of the errors, and the points that had no answer."""

    rmse: float
    bias: float
    unanswered: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate:
    """The best values, how sure they are, and the predictions at each of the `data`'s points."""

    unknowns: Mapping[str, Unknown]
    data: Measurements
    values: Mapping[str, float]
    uncertainty: Uncertainty
    first: Floats  # with the first guesses
    fitted: Floats
    held_out: Floats  # each with values that were fitted without its group
    folds: int
    converged: bool

    @property
    def used(self) -> Mask:
        """The points that have an answer with the first guesses or with the fitted values."""
        return np.isfinite(self.first) | np.isfinite(self.fitted)

    @property
    def before(self) -> Errors:
        return self._errors(self.first, self.held_out)

    @property
    def after(self) -> Errors:
        return self._errors(self.held_out, self.first)

    def _errors(self, predicted: Floats, other: Floats) -> Errors:
        """Count no answer as an answer of zero, or as the `other` answer if that is further off."""
        data, missing = self.data, np.isnan(predicted)
        worse = np.where(np.abs(other - data.values) > np.abs(data.values), other, 0.0)
        errors = ((np.where(missing, worse, predicted) - data.values) / data.scale)[self.used]
        weights = np.broadcast_to(data.weights, missing.shape)[self.used]
        square, mean = (float(np.average(each, weights=weights)) for each in (errors**2, errors))
        return Errors(math.sqrt(square), mean, int(missing.sum()))


def estimate(
    predictor: Predictor,
    unknowns: Mapping[str, Unknown],
    data: Measurements,
    *,
    folds: int = _FOLDS,
    most_steps: int = 200,
    progress: Callable[[int, int], None] | None = None,
) -> Estimate:
    """Fit all the points, and then again without each of `folds` random parts of their groups.

    Every search starts at the first guesses, so nothing of the held-out points leaks into it. A
    step of a search calls `predictor` up to twice for each unknown, and once more.
    """
    search = _Search(predictor, unknowns, data, most_steps)
    first = search.predict(search.start)
    names = np.unique(data.groups[np.isfinite(first)])
    answered = np.isfinite(first).sum()
    if len(names) < 2 or answered <= len(unknowns):
        raise NoAnswerError(
            f"the data are too few to fit {listing(unknowns)} and to test the fit. They make "
            f"{count(len(first), 'point')}, and the first guesses answer {answered:,}.",
            "Give more data, fewer parameters, or other first guesses.",
            code="too-few-points",
        )
    folds = min(folds, len(names))
    # Points with no first answer come last, so that every fold has its share of the others.
    order = [*np.random.default_rng(0).permutation(names), *np.setdiff1d(data.groups, names)]
    fold_of = {group: at % folds for at, group in enumerate(order)}
    fold = np.array([fold_of[group] for group in data.groups])
    best, converged = search.run(fold >= 0)
    held_out = np.full_like(first, np.nan)
    for each in range(folds):
        if progress:
            progress(each + 1, folds + 1)
        held_out[fold == each] = search.predict(search.run(fold != each)[0])[fold == each]
    fitted = search.predict(best)
    used = np.isfinite(fitted)
    sizes = np.maximum(np.abs(best), np.abs(search.start))
    found = uncertainty(
        list(unknowns),
        slopes=(search.slopes(best) * data.factor[:, None])[used],
        residuals=((fitted - data.targets) * data.factor)[used],
        noise=(data.noise * data.factor)[used],
        groups=data.groups[used],
        sizes=sizes,
        shared_noise=data.shared_noise,
    )
    return Estimate(
        unknowns=unknowns,
        data=data,
        values=dict(zip(unknowns, best.tolist(), strict=True)),
        uncertainty=found,
        first=first,
        fitted=fitted,
        held_out=held_out,
        folds=folds,
        converged=converged,
    )


class _Search:
    def __init__(
        self, predictor: Predictor, unknowns: Mapping[str, Unknown], data: Measurements, steps: int
    ) -> None:
        self.predictor, self.names, self.data, self.steps = predictor, list(unknowns), data, steps
        rows = [(each.start, each.least, each.most, each.step or 0) for each in unknowns.values()]
        self.start, self.least, self.most, self.rough = np.array(rows, dtype=float).T
        # The search moves in these units, and its first step is about one of them long.
        self.unit = np.where(self.rough > 0, 3 * self.rough, np.abs(self.start))
        self.unit[self.unit == 0] = 1.0
        self.known: dict[bytes, Floats] = {}

    def predict(self, values: Floats) -> Floats:
        if (key := values.tobytes()) not in self.known:
            found = self.predictor(dict(zip(self.names, values.tolist(), strict=True)))
            self.known[key] = np.where(np.isfinite(found), found, np.nan)
        return self.known[key]

    def slopes(self, values: Floats, *, quick: bool = False) -> Floats:
        """Return central differences, or one-sided ones if `quick` or where a side has none."""
        smooth = _SMOOTH_STEP * np.maximum(np.abs(values), self.unit)
        here, columns = self.predict(values), []
        for at, move in enumerate(np.diag(np.where(self.rough > 0, self.rough, smooth))):
            rise, run = np.zeros_like(here), np.zeros_like(here)
            for sign in (1, -1):
                there = np.clip(values + sign * move, self.least, self.most)
                change = sign * (self.predict(there) - here)
                rise += np.nan_to_num(change)
                run += np.isfinite(change) * abs(there[at] - values[at])
                if quick and (run > 0)[np.isfinite(here)].all():
                    break
            columns.append(np.divide(rise, run, out=np.zeros_like(rise), where=run > 0))
        return np.column_stack(columns)

    def run(self, points: Mask) -> tuple[Floats, bool]:
        """Fit those of the points that have an answer, and again whenever more gain one."""
        values, converged, used = self.start, True, np.zeros_like(points)
        while ((answered := points & np.isfinite(self.predict(values))) & ~used).any():
            used = used | answered
            values, converged = self._descend(values, used)
        return values, converged

    def _descend(self, origin: Floats, used: Mask) -> tuple[Floats, bool]:
        factor, targets = self.data.factor[used], self.data.targets[used]

        def values_at(moved: Floats) -> Floats:
            return np.asarray(np.clip(origin + (moved - 1) * self.unit, self.least, self.most))

        def residuals(moved: Floats) -> Floats:
            # scipy refuses a step to where one is not finite, so losing an answer never pays.
            errors = self.predict(values_at(moved))[used] - targets
            return np.concatenate([errors * factor, np.zeros_like(moved)])

        def slopes(moved: Floats) -> Floats:
            found = self.slopes(values_at(moved), quick=not self.rough.any())
            return _with_brakes(found[used] * factor[:, None] * self.unit)

        # scipy measures its first step and its tolerance against the start, so that is put at 1.
        start = np.ones_like(origin)
        bounds = tuple(1 + (end - origin) / self.unit for end in (self.least, self.most))
        try:
            with np.errstate(all="ignore"):
                found = least_squares(
                    residuals,
                    start,
                    slopes,
                    bounds,
                    xtol=0.02 if self.rough.any() else 1e-6,
                    ftol=1e-6,
                    gtol=1e-12,
                    max_nfev=self.steps,
                )
        except ValueError:
            # scipy starts just inside a bound, where there may be no answer.
            if np.isfinite(residuals(np.clip(start, bounds[0] + 1e-10, bounds[1] - 1e-10))).all():
                raise
            return origin, False
        return values_at(found.x), found.status > 0


def _with_brakes(slopes: Floats) -> Floats:
    """Add rows that keep the search from wandering in directions that change no prediction."""
    lengths = np.linalg.norm(slopes, axis=0)
    lengths[lengths == 0] = 1.0
    squares, directions = np.linalg.eigh((slopes / lengths).T @ (slopes / lengths))
    return np.vstack([slopes, (directions * (squares < _FLAT**2)).T * lengths])
