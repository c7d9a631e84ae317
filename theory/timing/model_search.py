"""The best timing under any delay model, within the limits that only the model can check.

Whole vehicles ripple the random model's objectives with a period of one headway. So slopes are
taken across a headway, which hides the ripple from a descent, and small moves then find the best
trough. Other models are quicker and smoother, so they get more starts and a finer descent too.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import combinations

import numpy as np

from stopline.core import NoAnswerError
from stopline.core.arguments import argument
from stopline.core.text import some
from stopline.theory.timing.conflict import no_timing, no_whole_timing
from stopline.theory.timing.feasible import Region
from stopline.theory.timing.linear import Floats, Limit, evaluate, free_directions
from stopline.theory.timing.model_objective import ModelObjective, Valuation
from stopline.theory.timing.rings import full_splits
from stopline.theory.timing.rounding import nearest_steps
from stopline.theory.timing.search import CLOSE_REGIONS, Optimum, search
from stopline.theory.timing.webster import webster_splits

_HALF_HEADWAY_S = 1.0
_FINE_S = 1e-3
_MOVES_S = (1.0, 0.5, 0.25)
_FINE_MOVES_S = (0.1, 0.03)
_MOST_DESCENT_POINTS = 25
_MOST_SWEEPS = 6
# In a longer cycle the ripple is negligible, and each value takes a tenth of a second or more.
_LONG_CYCLE_S = 500
_MOST_POINTS_IF_LONG = 5
_SCATTERED = 60  # starts at random
_LEAST_GAIN = 1e-4  # as a share
_BINDS_FROM = {"max_spillback": 0.97, "max_delay": 0.99, "max_saturation": 0.99}  # of the ceiling


def minimise(
    goal: ModelObjective, regions: Sequence[Region], step: float | None, known: Sequence[Floats]
) -> Optimum | None:
    """Return the best splits in multiples of `step`, or None if every region is empty.

    The `known` timings are among the starts.
    """
    searches = [_Search(goal, *start) for start in _starts(goal, regions, known)]
    if not searches:
        return None
    best = min(searches, key=lambda each: each.rank)
    if math.isinf(best.valuation.value):
        goal.explain_failure()
        reason = goal.refusal or "each one that was tried fills a link"
        raise NoAnswerError(f"no timing can be judged: {reason}.", source=goal.scenario.source)
    best.meet_ceilings()
    if best.rank[0] > 0:
        raise _over_a_ceiling(best)
    best.improve(polished=step is None)
    if step is not None:
        refusal = no_whole_timing(goal.scenario, best.splits, step)
        if (steps := nearest_steps(best.region, best.splits, step)) is None:
            raise refusal
        best = _Search(goal, best.region, step * steps)
        if best.rank[0] > 0 or not best.is_long:
            sizes = sorted({step * math.ceil(size / step) for size in _MOVES_S}, reverse=True)
            best.polish(sizes, whole=True)
        if best.rank[0] > 0 or math.isinf(best.valuation.value):
            raise refusal
    if not goal.exact:
        goal = ModelObjective(goal.scenario, goal.model, goal.objective, exact=True)
    return Optimum(goal(best.splits).value, best.splits, best.region, best.at_ceilings())


def _starts(
    goal: ModelObjective, regions: Sequence[Region], known: Sequence[Floats]
) -> list[tuple[Region, Floats]]:
    """Return starting points: the approximation's optima, Webster's timing and the present one."""
    scenario = goal.scenario
    problems = [(region, goal.rough(region.layout)) for region in regions]
    convex = goal.objective.name not in ("variance", "p95")
    rough = search(problems, convex=convex, smooth=True)[:CLOSE_REGIONS]
    # A ring that reaches its barrier early rests in its last phase.
    resting = full_splits(scenario)
    others = [[max(each.split, resting[each.name]) for each in scenario.phases]]
    with suppress(NoAnswerError):
        others.append(list(webster_splits(scenario).values()))
    found = [(each.region, each.splits) for each in rough]
    for each in () if goal.ripples else rough:
        points = _scattered(each.region, each.splits, _SCATTERED // len(rough))
        found += [(each.region, point) for point in points]
    tried = [*np.array(others), *known]
    return found + [(r, splits) for splits in tried for r in regions if r.contains(splits)]


def _scattered(region: Region, start: Floats, count: int) -> Iterator[Floats]:
    """Walk at random through a region, in steps that are of the order of the cycle."""
    directions, random, point = free_directions(region.constraints), np.random.default_rng(0), start
    cycle = float(evaluate(region.layout.cycle, start))
    # Near capacity the region is a thin wedge, along which all greens grow together.
    along = np.linalg.lstsq(directions.T, start / cycle, rcond=None)[0] @ directions
    for turn in range(count if directions.size else 0):
        move = random.normal(size=len(directions)) @ directions / 4 if turn % 3 else along
        ahead, back = (cycle * _room(region, point, sign * cycle * move) for sign in (1, -1))
        point = point + random.uniform(-back, ahead) * move
        yield point
        if evaluate(region.layout.cycle, point) > 4 * cycle:
            point = (start + point) / 2


def _room(region: Region, splits: Floats, move: Floats) -> float:
    """Return the part of a move that stays in the region."""
    slacks = np.maximum(0.0, evaluate(region.inequalities, splits))
    rates = region.inequalities[:, :-1] @ move
    falling = rates < -1e-9
    return float((slacks[falling] / -rates[falling]).min(initial=1.0))


def _over_a_ceiling(best: "_Search") -> NoAnswerError:
    """Return the error for limits that the search could not meet, with a value that it could."""
    goal, loads = best.goal, best.valuation.loads
    (kind, name), ceiling = list(goal.ceilings.items())[int(loads.argmax())]
    least = float(loads.max()) * ceiling
    if kind == "max_spillback":
        enough = argument(kind, math.ceil(1000 * least + 0.5) / 1000)
        reason = f"approach '{name}' spills back in {least:.1%} of cycles, over {ceiling:.2%}."
        code, fix = "spillback", f"Give {enough}, or lengthen approach.{name}.length."
    elif kind == "max_delay":
        reason = f"approach '{name}' has a mean delay of {least:.1f} s, over {ceiling:g} s."
        enough = argument(kind, math.ceil(1.01 * least))
        code, fix = "long-delay", f"Give {enough}, or ease another limit."
    else:
        reason = f"approach '{name}' has a degree of saturation of {least:.2f}, over {ceiling:g}."
        code, fix = "over-capacity", f"Give {argument(kind, math.ceil(100 * least + 1) / 100)}."
    others = [*best.at_ceilings(), *best.region.binding(best.splits)]
    if others := [each for each in others if each != (kind, name)]:
        reason += f" That limit conflicts with {some([str(each) for each in others], 8)}."
    return no_timing(goal.scenario, code, f"at best, {reason}", fix)


def _greatest_load(order: int, unit: float, valuation: Valuation) -> float:
    """Return a smooth stand-in for the greatest load, which is closer for a higher `order`."""
    most = valuation.loads.max(initial=1e-9)
    return float(unit * most * np.linalg.norm(valuation.loads / most, order))


class _Enough(Exception):
    """Raised to end a descent."""


class _Search:
    """A search of one region, which ranks timings by their excess over a ceiling, then by value."""

    def __init__(self, goal: ModelObjective, region: Region, splits: Floats) -> None:
        self.goal, self.region = goal, region
        self.directions = free_directions(region.constraints)
        self.splits, self.valuation = splits, goal(splits)

    @property
    def rank(self) -> tuple[float, float]:
        return self._rank(self.valuation)

    @property
    def is_long(self) -> bool:
        cycle = evaluate(self.region.layout.cycle, self.splits)
        return self.goal.ripples and bool(cycle > _LONG_CYCLE_S)

    def at_ceilings(self) -> tuple[Limit, ...]:
        """Return the ceilings that the timing touches, or is as far over as over any."""
        loads = self.valuation.loads / self.valuation.loads.max(initial=1.0)
        pairs = zip(self.goal.ceilings, loads, strict=True)
        return tuple(limit for limit, load in pairs if load >= _BINDS_FROM[limit.kind])

    def meet_ceilings(self) -> None:
        """Lower the greatest load until it is within its ceiling, or will go no lower."""
        unit = min([1.0, *self.goal.ceilings.values()])  # so that spillback is measured as a share
        for order, reach in (8, _HALF_HEADWAY_S), (64, self._finest), (512, self._finest):
            if self.rank[0] > 0:
                self.descend(partial(_greatest_load, order, unit), reach, capped=False)
            if self.rank[0] > 0 and order == 8:
                self.polish(_MOVES_S)

    def improve(self, *, polished: bool) -> None:
        """Lower the objective within the ceilings."""
        if not (self.is_long and Limit("cycle_limit") in self.region.binding(self.splits)):
            for reach in dict.fromkeys((_HALF_HEADWAY_S, self._finest)):
                self.descend(lambda valuation: valuation.value, reach, capped=True)
        if polished and not self.is_long:
            self.polish(_MOVES_S if self.goal.ripples else _MOVES_S + _FINE_MOVES_S)

    @property
    def _finest(self) -> float:
        return _HALF_HEADWAY_S if self.goal.ripples else _FINE_S

    def descend(self, measure: Callable[[Valuation], float], reach: float, *, capped: bool) -> None:
        """Lower `measure` within the ceilings if `capped`, or else until they are met.

        Slopes are taken from `reach` s on each side.
        """
        from scipy.optimize import minimize

        if not self.directions.size:
            return
        start, over, seen = self.splits, self.rank[0] > 0, set()
        slacks = evaluate(self.region.inequalities, start)
        rates = self.region.inequalities[:, :-1] @ self.directions.T
        fine = reach == _FINE_S
        # A coarse descent keeps clear of a ceiling. A fine one keeps just inside every limit.
        margin, floor, inside = (0.99999, 1e-9, 1e-7) if fine else (0.995, 1e-3, 0.0)

        def scores(move: Floats) -> Floats:
            """Return the measure in per cent, then each ceiling's slack, on a logarithmic scale."""
            valuation = self._offer(start + move @ self.directions)
            room = np.log(margin / (valuation.loads + floor))
            return np.append(100 * math.log(min(measure(valuation), 1e30) + 1e-3), room)

        def value(move: Floats) -> float:
            seen.add(move.tobytes())
            most = _MOST_POINTS_IF_LONG if self.is_long and not over else _MOST_DESCENT_POINTS
            if len(seen) > most * (1 + 2 * fine) or (over and self.rank[0] == 0):
                raise _Enough
            return float(scores(move)[0])

        def slopes(move: Floats) -> Floats:
            changes = []
            for step in reach * np.eye(len(move)):
                # Where the model has no answer on one side, the other side must do.
                ahead, back = (
                    self._answers(start + (move + s) @ self.directions) for s in (step, -step)
                )
                change = scores(move + ahead * step) - scores(move - back * step)
                changes.append(change / (max(1, ahead + back) * reach))
            return np.array(changes).T

        rules = [
            {"type": "ineq", "fun": lambda m: slacks - inside + rates @ m, "jac": lambda _: rates}
        ]
        if capped and self.goal.ceilings:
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
                options={"ftol": 1e-6 if fine else 100 * _LEAST_GAIN},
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
                    part = _room(self.region, self.splits, move)
                    if part > (1 - 1e-9 if whole else 1e-3):
                        self._offer(self.splits + (1 if whole else part) * move)
                if self.rank >= (before[0] * (1 - _LEAST_GAIN), before[1] * (1 - _LEAST_GAIN)):
                    break

    def _answers(self, splits: Floats) -> bool:
        return math.isfinite(self.goal(splits).value)

    def _offer(self, splits: Floats) -> Valuation:
        valuation = self.goal(splits)
        if self._rank(valuation) < self.rank and self.region.contains(splits):
            self.splits, self.valuation = splits, valuation
        return valuation

    def _rank(self, valuation: Valuation) -> tuple[float, float]:
        return float(valuation.loads.max(initial=1.0)) - 1, valuation.value
