"""Minimising any function of the splits over the regions, for plans of more than two phases."""

import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from stopline.theory.timing.feasible import Region
from stopline.theory.timing.linear import (
    TOLERANCE_S,
    Floats,
    Limit,
    deepest,
    evaluate,
    free_directions,
    lowest,
    solve,
)
from stopline.theory.timing.objectives import Function

_STEP_S = 1e-5  # of finite differences
_HUGE = 1e30
CLOSE_REGIONS = 3  # the best after one descent, which are searched further


class Candidate(NamedTuple):
    """The best timing that was found in one region."""

    value: float
    splits: Floats
    region: Region
    function: Function


class Optimum(NamedTuple):
    """The answer of any search. `binding` are the limits outside its region that it touches."""

    value: float
    splits: Floats
    region: Region
    binding: tuple[Limit, ...] = ()


def search(
    problems: Sequence[tuple[Region, Function]],
    *,
    convex: bool,
    smooth: bool,
    exact: Callable[[Region], Floats | None] | None = None,
) -> list[Candidate]:
    """Return the best timing of each region that is not empty, the best of them first.

    One descent solves a convex function. Any other is also started from the region's corners and
    from points spread over it. One with kinks is finished by cutting planes. Where `exact`
    gives a region's optimum, there is no search.
    """
    searches = [each for problem in problems if (each := _Search(*problem)).start(exact)]
    searches.sort(key=lambda each: each.value)
    for each in searches[:CLOSE_REGIONS]:
        if each.directions.size and not each.solved:
            if not convex:
                each.explore(max(4, 24 // len(searches)))
            each.descend(each.best)
            if not smooth:
                each.cut()
    found = [Candidate(each.value, each.best, each.region, each.function) for each in searches]
    return sorted(found, key=lambda candidate: candidate.value)


class _Search:
    """A search of one region, which keeps the best feasible timing that it has seen."""

    def __init__(self, region: Region, function: Function) -> None:
        self.region, self.function = region, function
        self.directions = free_directions(region.constraints)
        self.rates = region.inequalities[:, :-1] @ self.directions.T
        self.centre, self.slack = deepest(region.constraints)
        self.best, self.value, self.solved = self.centre, np.inf, False
        self.random = np.random.default_rng(0)

    def start(self, exact: Callable[[Region], Floats | None] | None) -> bool:
        """Solve the region exactly, or descend once. Return False if the region is empty."""
        if self.slack < -TOLERANCE_S:
            return False
        if exact and self.directions.size and (optimum := exact(self.region)) is not None:
            self._offer(optimum)
            self.solved = self.value < np.inf
        if self.solved:
            return True
        self.value = float(self.function(self.centre[None])[0])
        if self.directions.size:
            self.descend(self.centre)
        return True

    def descend(self, start: Floats) -> None:
        from scipy.optimize import minimize

        scale = 0.01 * self.value if 0 < self.value < np.inf else 1.0

        # The logarithm tames the pole of (18), and gives every objective the same scale.
        def tamed(splits: Floats) -> Floats:
            return 100 * np.log1p(np.clip(self.function(splits), 0, _HUGE) / scale)

        def with_gradient(move: Floats) -> tuple[float, Floats]:
            values, gradients = self._slopes(tamed, (start + move @ self.directions)[None])
            return values[0], gradients[0]

        slacks = evaluate(self.region.inequalities, start)
        with warnings.catch_warnings(action="ignore"):  # trial steps may leave the region
            answer = minimize(
                with_gradient,
                np.zeros(len(self.directions)),
                jac=True,
                method="SLSQP",
                constraints={
                    "type": "ineq",
                    "fun": lambda move: slacks + self.rates @ move,
                    "jac": lambda _: self.rates,
                },
                options={"maxiter": 80, "ftol": 1e-10},
            )
        self._offer(start + answer.x @ self.directions)

    def explore(self, descents: int) -> None:
        """Descend from the best of many points, and from corners, where variance has minima too."""
        count = self.centre.size
        aims = [*np.eye(count), *-np.eye(count), *self.random.normal(size=(count, count))]
        found = (lowest(np.append(aim, 0.0), self.region.constraints) for aim in aims)
        corners = np.unique([self.centre, *(each for each in found if each is not None)], axis=0)
        mixes = self.random.dirichlet(np.full(len(corners), 0.2), 400) @ corners
        # A free cycle's corners lie an hour away, so most points are drawn near the best one.
        points = self.best + (mixes - self.best) * 10 ** self.random.uniform(-2.5, 0, (400, 1))
        for group in (0.999 * corners + 0.001 * self.centre, points):
            order = np.argsort(self.function(group))
            spread = np.geomspace(1, len(group), descents // 2) - 1
            chosen = order if len(group) <= descents else order[np.unique(spread.astype(int))]
            for start in group[chosen]:
                self.descend(start)

    def cut(self) -> None:
        """Step to the lowest point of nearby tangent planes, in a box that shrinks."""
        count, radius = len(self.directions), 2.0

        def capped(splits: Floats) -> Floats:
            return np.minimum(self.function(splits), _HUGE) / unit

        for _ in range(60):
            unit = self.value
            if radius < 1e-4 or not 0 < unit < np.inf:
                return
            moves = radius * self.random.uniform(-1, 1, (8 * count, count))
            moves *= self.random.choice([0.1, 1.0], (len(moves), 1))
            values, gradients = self._slopes(capped, self.best + moves @ self.directions)
            errors = np.abs(1 - values + (gradients * moves).sum(axis=1))
            planes = np.column_stack([-gradients, np.ones(len(moves)), errors])[errors < 1]
            slacks = np.maximum(evaluate(self.region.inequalities, self.best), 0)
            faces = np.column_stack([self.rates, np.zeros(len(slacks)), slacks])
            answer = solve(
                np.append(np.zeros(count), 1.0),
                np.vstack([planes, faces]),
                np.zeros((0, count + 2)),
                [(-radius, radius)] * count + [(-1, None)],
            )
            if answer.success:
                trials = self.best + np.outer(0.5 ** np.arange(6), answer.x[:-1] @ self.directions)
                self._offer(trials[np.argmin(self.function(trials))])
            if self.value > unit * (1 - 1e-5 * radius):
                radius /= 4

    def _slopes(self, function: Function, points: Floats) -> tuple[Floats, Floats]:
        """Return the values, and central differences along the free directions, from one call."""
        count = len(self.directions)
        steps = _STEP_S * np.vstack([self.directions, -self.directions, 0 * self.centre])
        values = function((points[:, None] + steps).reshape(-1, self.centre.size))
        values = values.reshape(len(points), -1)
        return values[:, -1], (values[:, :count] - values[:, count:-1]) / (2 * _STEP_S)

    def _offer(self, splits: Floats) -> None:
        """Move `splits` exactly onto the limits that they nearly touch, and keep them if better."""
        if not np.isfinite(splits).all():
            return
        slacks = evaluate(self.region.inequalities, splits)
        if (near := slacks < 1e-6).any():
            move = np.linalg.lstsq(self.rates[near], -slacks[near], rcond=1e-9)[0]
            splits = splits + move @ self.directions
        worst = evaluate(self.region.inequalities, splits).min()
        if worst < -TOLERANCE_S / 100 and self.slack > 0:
            splits = splits + (self.centre - splits) * worst / (worst - self.slack)
        if self.region.contains(splits):
            value = float(self.function(splits[None])[0])
            if value < self.value * (1 - 1e-12):
                self.best, self.value = splits, value
