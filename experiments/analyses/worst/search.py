"""The search for a model's largest error, in the unit cube of the varied keys.

A formula is quick to evaluate, and may go wrong in a narrow place. The simulation is slow, but
changes smoothly. So the formula is tried at many points, the simulation is interpolated between a
few, and the points where the two differ most are simulated next.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from stopline.experiments.analyses.sweep.accuracy import (
    error_interval,
    error_share,
    is_answered,
    least_value,
)
from stopline.experiments.batch.sampling import Space
from stopline.experiments.judge.comparison import Check

Places = NDArray[np.float64]
"""Points of the unit cube, as rows."""

FINALISTS = 4

_ROUNDS, _PER_ROUND = 5, 6
_REACHES = (0.15, 0.06, 0.025)  # of a range: how far each step of a round looks
_NARROWING, _CLIMBERS = 0.7, 4
_MARGIN = 0.04  # of a range, beyond each end: points drawn there lie on the edge
_APART = 0.05


@dataclass
class Search:
    """`simulate` gives each place's check, and `predict` the model's value there, or NaN.

    `predict` is also given the index of the nearest simulated place, for its mean splits.
    """

    space: Space
    simulate: Callable[[Places], Sequence[Check]]
    predict: Callable[[Places, Sequence[int]], Sequence[float]]
    seed: int
    checks: list[Check] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.places = np.empty((0, len(self.space.axes)))
        self._rng = np.random.default_rng(self.seed)
        self._tried, self._values = self.places, np.empty(0)

    def start(self, count: int) -> None:
        self._simulate(self._spread(count, self.seed))

    def refine(self, screened: int) -> None:
        """Try the formula at `screened` points, and then close in on its largest errors."""
        self._try(self._spread(screened, self._rng))
        for turn in range(_ROUNDS):
            # Trying the formula is cheap, so several steps climb its error before any simulating.
            for reach in np.array(_REACHES) * _NARROWING**turn:
                centres = self._promising(_CLIMBERS, _REACHES[0])
                cloud = reach * (2 * self.space.sobol(_per_step(screened), self._rng) - 1)
                near = [at + cloud for at in (*self.places[self.best(1)[:1]], *centres)]
                self._try(self._new(np.concatenate([self.places[:0], *near]), self._tried))
            self._simulate(self._promising(_PER_ROUND, _REACHES[0] * _NARROWING**turn))

    def best(self, count: int) -> list[int]:
        """Return the indices of the worst checks: in turn, the surest and the largest errors."""
        answered = [at for at, check in enumerate(self.checks) if is_answered(check)]
        surest = sorted(answered, key=lambda at: -_sure_error(self.checks[at]))
        largest = sorted(answered, key=lambda at: -abs(error_share(self.checks[at])))
        order = [at for pair in zip(surest, largest, strict=True) for at in pair]
        # The first two may be neighbours, as one of them is likely to be the answer.
        first = list(dict.fromkeys(order[:2]))
        return _apart(self.places, order, count, _APART, first)

    def _spread(self, count: int, seed: int | np.random.Generator) -> Places:
        drawn = self.space.sobol(count, seed)
        return self._new(drawn * (1 + 2 * _MARGIN) - _MARGIN, self.places)

    def _new(self, places: Places, known: Places) -> Places:
        """Move places to the values that they stand for, and drop those that are known."""
        seen = set(map(tuple, known))
        snapped = dict.fromkeys(self.space.snapped(each) for each in np.clip(places, 0, 1))
        return np.array([each for each in snapped if each not in seen]).reshape(-1, known.shape[1])

    def _simulate(self, places: Places) -> None:
        if len(places):
            self.checks += self.simulate(places)
            self.places = np.concatenate([self.places, places])

    def _measured(self) -> list[int]:
        return [at for at, check in enumerate(self.checks) if check.simulated is not None]

    def _try(self, places: Places) -> None:
        from scipy.spatial import KDTree

        if len(places):
            measured = np.array(self._measured())
            nearest = measured[KDTree(self.places[measured]).query(places)[1]]
            self._values = np.concatenate([self._values, self.predict(places, nearest.tolist())])
            self._tried = np.concatenate([self._tried, places])

    def _promising(self, count: int, apart: float) -> Places:
        """Return the places not yet simulated at which the error is expected to be largest."""
        from scipy.spatial import KDTree

        distances, nearest = KDTree(self.places).query(self._tried)
        # Beside a point that had no simulated value, as in gridlock, there is likely to be none.
        open_ = np.isfinite(self._values) & (distances > 0) & np.isin(nearest, self._measured())
        if not open_.any():
            return self.places[:0]
        places, least = self._tried[open_], least_value(self.checks[0].metric)
        simulated = self._interpolated(places, least)
        errors = np.abs(self._values[open_] - simulated) / np.maximum(simulated, least)
        order = np.argsort(-errors, kind="stable").tolist()
        return np.asarray(places[_apart(places, order, count, apart)])

    def _interpolated(self, places: Places, least: float) -> NDArray[np.float64]:
        from scipy.interpolate import RBFInterpolator

        measured = self._measured()
        logs = np.log([(self.checks[at].simulated or 0) + least for at in measured])
        known = self.places[measured]
        curve = RBFInterpolator(known, logs, kernel="linear", degree=0, smoothing=1e-9)
        # The smoother kernel needs points that do not all lie in one plane.
        if np.linalg.matrix_rank(known - known[0]) == known.shape[1]:
            with suppress(np.linalg.LinAlgError):
                curve = RBFInterpolator(known, logs, smoothing=1e-4)
        within = np.clip(curve(places), logs.min() - 0.5, logs.max() + 0.5)
        return np.asarray(np.maximum(0, np.exp(within) - least))


def most_points(sample: int, screened: int) -> int:
    """Return the most points that a search simulates or tries the formula at."""
    climbed = len(_REACHES) * (_CLIMBERS + 1) * _per_step(screened)
    return sample + screened + _ROUNDS * (climbed + _PER_ROUND) + FINALISTS


def _per_step(screened: int) -> int:
    return max(4, screened // 96)


def _sure_error(check: Check) -> float:
    """Return the least error that the interval allows. It is negative if that may be none."""
    low, high = error_interval(check) or (error_share(check),) * 2
    return max(low, -high)


def _apart(
    places: Places, order: Sequence[int], count: int, distance: float, first: Sequence[int] = ()
) -> list[int]:
    """Return the first indices in `order` whose places are not within `distance` of each other."""
    chosen = list(first)
    for at in order:
        if len(chosen) >= count:
            break
        if not chosen or np.abs(places[chosen] - places[at]).max(axis=1).min() > distance:
            chosen.append(at)
    return chosen
