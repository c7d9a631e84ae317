"""The best timing under the random model.

Whole vehicles ripple its objectives with a period of one headway. So slopes are taken across a
headway, which hides the ripple from a descent, and small moves then find the best trough.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import combinations

import numpy as np

from stopline.core import NoAnswerError, Scenario
from stopline.core.arguments import argument
from stopline.theory.timing.conflict import no_timing, no_whole_timing
from stopline.theory.timing.feasible import Region
from stopline.theory.timing.linear import Floats, Limit, evaluate, free_directions
from stopline.theory.timing.random_objective import Outcome, RandomObjective
from stopline.theory.timing.rounding import nearest_steps
from stopline.theory.timing.search import Optimum, search
from stopline.theory.timing.webster import webster_splits

_HALF_HEADWAY_S = 1.0
_MOVES_S = (1.0, 0.5, 0.25)
_MOST_DESCENT_POINTS = 25
_MOST_SWEEPS = 6
# In a longer cycle the ripple is negligible, and each value takes a tenth of a second or more.
_LONG_CYCLE_S = 500
_MOST_POINTS_IF_LONG = 5
_CLOSE_REGIONS = 3
_LEAST_GAIN = 1e-4
_BINDS_FROM = 0.97  # of the cap


def minimise(
    scenario: Scenario,
    regions: Sequence[Region],
    objective: str,
    cap: float | None,
    step: float | None,
) -> Optimum | None:
    """Return the best splits within `cap`, in multiples of `step`, or None if there are none."""
    goal = RandomObjective(scenario, objective, exact=cap is not None)
    searches = [_Search(goal, *start, cap) for start in _starts(goal, regions)]
    if not searches:
        return None
    best = min(searches, key=lambda each: each.rank)
    if math.isinf(best.outcome.value):
        raise NoAnswerError(f"no timing can be judged: {goal.refusal}.", source=scenario.source)
    if best.rank[0] > 0:
        best.descend(lambda outcome: float(np.linalg.norm(outcome.spillbacks, 8)), capped=False)
    if best.rank[0] > 0:
        best.polish(_MOVES_S)
    if best.rank[0] > 0:
        raise _spills(goal, best.outcome, best.cap)
    if not (best.is_long and Limit("cycle_limit") in best.region.binding(best.splits)):
        best.descend(lambda outcome: outcome.value, capped=best.cap < 1)
    if step is None:
        best.polish(() if best.is_long else _MOVES_S)
    else:
        refusal = no_whole_timing(goal.scenario, best.splits, step)
        if (steps := nearest_steps(best.region, best.splits, step)) is None:
            raise refusal
        best = _Search(goal, best.region, step * steps, cap)
        if best.rank[0] > 0 or not best.is_long:
            sizes = sorted({step * math.ceil(size / step) for size in _MOVES_S}, reverse=True)
            best.polish(sizes, whole=True)
        if best.rank[0] > 0:
            raise refusal
    shares = zip(goal.approaches, best.outcome.spillbacks, strict=True)
    tight = [each.name for each, share in shares if cap and cap < 1 and share >= _BINDS_FROM * cap]
    value = RandomObjective(scenario, objective, exact=True)(best.splits).value
    binding = tuple(Limit("max_spillback", name) for name in tight)
    return Optimum(value, best.splits, best.region, binding)


def _starts(goal: RandomObjective, regions: Sequence[Region]) -> list[tuple[Region, Floats]]:
    """Return starting points: the approximation's optima, Webster's timing and the present one."""
    problems = [(region, goal.rough(region.layout)) for region in regions]
    rough = search(problems, convex=goal.name == "delay", smooth=True)[:_CLOSE_REGIONS]
    known = [[phase.split for phase in goal.scenario.phases]]
    with suppress(NoAnswerError):
        known.append(list(webster_splits(goal.scenario).values()))
    found = [(each.region, each.splits) for each in rough]
    return found + [
        (r, splits) for splits in np.array(known) for r in regions if r.contains(splits)
    ]


def _spills(goal: RandomObjective, outcome: Outcome, cap: float) -> NoAnswerError:
    name, least = goal.approaches[int(outcome.spillbacks.argmax())].name, outcome.spillbacks.max()
    enough = argument("max_spillback", math.ceil(1000 * least + 0.5) / 1000)
    reason = f"at best, approach '{name}' spills back in {least:.1%} of cycles, over {cap:.2%}."
    fix = f"Give {enough}, or lengthen approach.{name}.length."
    return no_timing(goal.scenario, "spillback", reason, fix)


class _Enough(Exception):
    """Raised to end a descent."""


class _Search:
    """A search of one region, which ranks timings by spillback over the cap, then by value."""

    def __init__(self, goal: RandomObjective, region: Region, splits: Floats, cap: float | None):
        self.goal, self.region, self.cap = goal, region, cap or math.inf
        self.directions = free_directions(region.constraints)
        self.splits, self.outcome = splits, goal(splits)

    @property
    def rank(self) -> tuple[float, float]:
        return self._rank(self.outcome)

    @property
    def is_long(self) -> bool:
        return bool(evaluate(self.region.layout.cycle, self.splits) > _LONG_CYCLE_S)

    def descend(self, measure: Callable[[Outcome], float], *, capped: bool) -> None:
        """Lower `measure`, within the cap if `capped`, or else until the cap is met."""
        from scipy.optimize import minimize

        if not self.directions.size:
            return
        start, spilling, seen = self.splits, self.rank[0] > 0, set()
        slacks = evaluate(self.region.inequalities, start)
        rates = self.region.inequalities[:, :-1] @ self.directions.T
        linked = [math.isfinite(each.length) and capped for each in self.goal.approaches]

        def scores(move: Floats) -> Floats:
            """Return the measure in per cent, then each cap's slack, on a logarithmic scale."""
            outcome = self._offer(start + move @ self.directions)
            cap = min(1.0, self.cap)
            room = np.log(0.995 * cap / (outcome.spillbacks[linked] + 1e-3 * cap))
            return np.append(100 * math.log(min(measure(outcome), 1e30) + 1e-3), room)

        def value(move: Floats) -> float:
            seen.add(move.tobytes())
            most = _MOST_POINTS_IF_LONG if self.is_long and not spilling else _MOST_DESCENT_POINTS
            if len(seen) > most or (spilling and self.rank[0] == 0):
                raise _Enough
            return float(scores(move)[0])

        def slopes(move: Floats) -> Floats:
            steps = _HALF_HEADWAY_S * np.eye(len(move))
            changes = [scores(move + each) - scores(move - each) for each in steps]
            return np.array(changes).T / (2 * _HALF_HEADWAY_S)

        rules = [
            {"type": "ineq", "fun": lambda move: slacks + rates @ move, "jac": lambda _: rates}
        ]
        if any(linked):
            rules.append(
                {"type": "ineq", "fun": lambda m: scores(m)[1:], "jac": lambda m: slopes(m)[1:]}
            )
        with suppress(_Enough), warnings.catch_warnings(action="ignore"):
            minimize(
                value,
                np.zeros(len(self.directions)),
                jac=lambda move: slopes(move)[0].copy(),
                method="SLSQP",
                constraints=rules,
                options={"ftol": 100 * _LEAST_GAIN},
            )

    def polish(self, sizes: Sequence[float], *, whole: bool = False) -> None:
        """Take each move of one or two splits that helps. Unless `whole`, moves stop at a limit."""
        moves = [*self.directions]
        for one, other in combinations(self.directions, 2):
            moves += [one - other, one + other] if len(self.directions) < 4 else [one - other]
        for size in sizes:
            for _ in range(_MOST_SWEEPS):
                before = self.rank
                for move in (sign * size * each for each in moves for sign in (1, -1)):
                    part = self._room(move)
                    if part > (1 - 1e-9 if whole else 1e-3):
                        self._offer(self.splits + (1 if whole else part) * move)
                if self.rank >= (before[0] * (1 - _LEAST_GAIN), before[1] * (1 - _LEAST_GAIN)):
                    break

    def _room(self, move: Floats) -> float:
        """Return the part of a move from the best timing that stays in the region."""
        slacks = np.maximum(0.0, evaluate(self.region.inequalities, self.splits))
        rates = self.region.inequalities[:, :-1] @ move
        falling = rates < -1e-9
        return float((slacks[falling] / -rates[falling]).min(initial=1.0))

    def _offer(self, splits: Floats) -> Outcome:
        outcome = self.goal(splits)
        if self._rank(outcome) < self.rank and self.region.contains(splits):
            self.splits, self.outcome = splits, outcome
        return outcome

    def _rank(self, outcome: Outcome) -> tuple[float, float]:
        return max(0.0, float(outcome.spillbacks.max()) - self.cap), outcome.value
