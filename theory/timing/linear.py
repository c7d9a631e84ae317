"""Linear constraints on the splits, and linear programs over them.

A *form* is an affine function of the n splits: n coefficients and then a constant.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from stopline.core.distribution import Floats as Floats

TOLERANCE_S = 1e-10

_SOLVER_FAILED = 4  # scipy's status


class Limit(NamedTuple):
    """The name of a constraint: its kind, and the approach or phase that it concerns, if any."""

    kind: str
    name: str = ""

    def __str__(self) -> str:
        return _MEANINGS[self.kind].format(self.name)


_MEANINGS = {
    "capacity": "capacity of approach '{}'",
    "max_saturation": "the highest degree of saturation of approach '{}'",
    "max_delay": "the longest mean delay of approach '{}'",
    "spillback": "link length of approach '{}'",
    "max_spillback": "the cap on spillback of approach '{}'",
    "min_split": "minimum split of phase '{}'",
    "cycle": "the fixed cycle",
    "max_cycle": "the maximum cycle",
    "cycle_limit": "the limit on any scenario's cycle",
    "rings": "rings that cross barrier {} together",
    "order": "the order of phases in different rings",
}


class Constraint(NamedTuple):
    """A constraint that holds where `form`, in s, is at least zero, or is zero if `equality`."""

    limit: Limit
    form: Floats
    equality: bool = False


def evaluate(forms: Floats, splits: Floats) -> Floats:
    """Evaluate one form or a stack of them, at one timing or at each row of `splits`."""
    return np.asarray(splits @ forms[..., :-1].T + forms[..., -1])


def plus(form: Floats, constant: float) -> Floats:
    shifted = form.copy()
    shifted[-1] += constant
    return shifted


def stack(constraints: Sequence[Constraint], *, equality: bool) -> Floats:
    """Stack the forms of the equalities, or of the inequalities, as rows."""
    rows = [each.form for each in constraints if each.equality == equality]
    return np.array(rows).reshape(len(rows), constraints[0].form.size)


def lowest(form: Floats, constraints: Sequence[Constraint]) -> Floats | None:
    """Return the splits at which `form` is least, or None if the constraints conflict."""
    answer = solve(form[:-1], stack(constraints, equality=False), stack(constraints, equality=True))
    return np.asarray(answer.x) if answer.success else None


def deepest(constraints: Sequence[Constraint]) -> tuple[Floats, float]:
    """Return short splits that leave every inequality the most slack (up to 2 s), and the slack.

    The slack is negative when the constraints conflict.
    """
    above, equal = stack(constraints, equality=False), stack(constraints, equality=True)
    count = above.shape[1] - 1
    answer = solve(
        np.append(np.full(count, 1e-6), -1.0),
        np.insert(above, count, -1.0, axis=1),
        np.insert(equal, count, 0.0, axis=1),
        [(0, None)] * count + [(None, 2.0)],
    )
    return (answer.x[:-1], float(answer.x[-1])) if answer.success else (np.zeros(count), -np.inf)


def solve(cost: Floats, above: Floats, equal: Floats, bounds: Any = (0, None)) -> Any:
    """Minimise cost · x with scipy, keeping the forms `above` at least zero and `equal` at zero."""
    from scipy.optimize import linprog

    return insisting(
        linprog,
        cost,
        A_ub=-above[:, :-1],
        b_ub=above[:, -1],
        A_eq=equal[:, :-1],
        b_eq=-equal[:, -1],
        bounds=bounds,
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )


def insisting(
    solver: Callable[..., Any], cost: Floats, *, options: dict[str, Any], **problem: Any
) -> Any:
    """Solve, and retry without presolve if HiGHS fails, so that it is not read as infeasible."""
    answer = solver(cost, **problem, options=options)
    if answer.status == _SOLVER_FAILED:
        return solver(cost, **problem, options=options | {"presolve": False})
    return answer


def free_directions(constraints: Sequence[Constraint]) -> Floats:
    """Return rows that span the changes of splits which keep the equalities.

    Each row adds 1 s to a split that no other row changes, so whole steps stay whole.
    """
    rows = stack(constraints, equality=True)[:, :-1]
    directions = np.eye(rows.shape[1])
    for row in rows:
        effects = directions @ row
        if (moved := np.flatnonzero(np.abs(effects) > 1e-9)).size:
            pivot = moved[-1]
            directions = directions - np.outer(effects / effects[pivot], directions[pivot])
            directions = np.delete(directions, pivot, axis=0)
    return directions
