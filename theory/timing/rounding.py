"""Splits in whole steps that are still feasible, and still add up to the cycle."""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

from stopline.theory.timing.feasible import Region
from stopline.theory.timing.linear import TOLERANCE_S, Floats, free_directions, insisting
from stopline.theory.timing.search import Candidate

_NEIGHBOURS = 5_000


def round_splits(candidates: Sequence[Candidate], step: float) -> Candidate | None:
    """Return the best feasible timing in multiples of `step` near the candidates, or None."""
    best = None
    for candidate in candidates:
        if best and best.value <= candidate.value:
            break
        start = nearest_steps(candidate.region, candidate.splits, step)
        if start is not None:
            rounded = _descend(candidate, start, step)
            best = rounded if best is None or rounded.value < best.value else best
    return best


def nearest_steps(region: Region, splits: Floats, step: float) -> Floats | None:
    """Find the feasible whole numbers of steps nearest to `splits`, by an integer program."""
    from scipy.optimize import LinearConstraint, milp

    above, equal = region.inequalities, region.equalities
    count, target = splits.size, splits / step
    unit = np.eye(count)

    def of_steps(forms: Floats) -> Floats:
        return np.hstack([step * forms[:, :-1], np.zeros((len(forms), count))])

    # The solver's own tolerance is wider than ours, so a near miss is solved again with a margin.
    for margin in (-TOLERANCE_S, 1e-5):
        rules = [
            LinearConstraint(
                of_steps(above), margin * (above[:, :-1] % 1).any(axis=1) - above[:, -1]
            ),
            LinearConstraint(np.block([[unit, unit], [-unit, unit]]), np.append(target, -target)),
        ]
        if len(equal):
            rules.append(LinearConstraint(of_steps(equal), -equal[:, -1], -equal[:, -1]))
        answer = insisting(
            milp,
            np.repeat([0.0, 1.0], count),
            integrality=np.repeat([1, 0], count),
            constraints=rules,
            options={},
        )
        if answer.x is None:
            return None
        if region.contains(step * (steps := np.round(answer.x[:count]))):
            return np.asarray(steps)
    return None


def _descend(candidate: Candidate, steps: Floats, step: float) -> Candidate:
    """Move to the best feasible neighbour for as long as there is a better one."""
    region, function = candidate.region, candidate.function
    directions = free_directions(region.constraints)
    moves = np.round(_moves(len(directions)) @ directions)
    value = float(function(step * steps[None])[0])
    while True:
        near = steps + moves
        near = near[region.contains(step * near)]
        values = function(step * near)
        if not values.min() < value * (1 - 1e-12):
            return Candidate(value, step * steps, region, function)
        steps, value = near[values.argmin()], float(values.min())


def _moves(count: int) -> Floats:
    """Return the largest box of whole moves that is quick, or moves in up to 3 directions."""
    if count == 0:
        return np.zeros((1, 0))
    radius = int((_NEIGHBOURS ** (1 / count) - 1) / 2)
    if radius:
        return np.array(list(product(range(-radius, radius + 1), repeat=count)), dtype=float)
    signs = np.array(list(product((-1.0, 0.0, 1.0), repeat=3)))
    return np.vstack([signs @ np.eye(count)[list(some)] for some in combinations(range(count), 3)])
