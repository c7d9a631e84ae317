"""Improving a plan on the simulator, by small steps of its splits and offsets.

A step changes the delay mostly at nearby lane groups, so one run tries several steps that are far
apart. The steps that gained are then taken together, if fresh traffic confirms the gain.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from stopline.experiments.analyses.retiming.scoring import Scorer
from stopline.theory.timing.network.controller import Splits
from stopline.theory.timing.network.plans import Plan, Plans

_SIZES_S = (4, 2, 1)
_LEAST_ROUNDS, _MOST_ROUNDS = 5, 60
_MOST_FAILURES = 2


class Step(NamedTuple):
    """A shift of some controllers, with new splits for one, and the lane groups that it affects."""

    moved: tuple[int, ...]
    shift: float
    splits: Splits | None
    affects: frozenset[int]


def refined(plan: Plan, scorer: Scorer, replications: int, budget: float) -> Plan:
    """Return a plan that is no worse, after the budget is spent or no step gains."""
    began, level, failures, turn = scorer.spent, 0, 0.0, 0
    most_runs = max(4, int(budget / _LEAST_ROUNDS / scorer.cost(replications)) - 6)
    for _ in range(_MOST_ROUNDS):
        # The steps get smaller when they stop gaining, and in any case as the budget runs out.
        level = max(level, int(len(_SIZES_S) * (scorer.spent - began) / budget))
        if level >= len(_SIZES_S):
            break
        steps = _steps(scorer.plans, plan, _SIZES_S[level], local=scorer.objective == "delay")
        if not (runs := _packed(steps)):
            break
        tried = [runs[(turn + at) % len(runs)] for at in range(min(most_runs, len(runs)))]
        turn += len(tried)
        gained = _gains(plan, tried, scorer, replications)
        choices = [_taken(plan, each) for each in _choices(gained)]
        before, plan = plan, scorer.ranked([plan, *choices], 2 * replications)[0]
        failures += (plan == before) * len(tried) / len(runs)
        if failures >= (_MOST_FAILURES if level == len(_SIZES_S) - 1 else 1):
            level, failures = level + 1, 0
    return scorer.plans.anchored(plan)


def _steps(plans: Plans, plan: Plan, seconds: float, *, local: bool) -> Iterator[Step]:
    links, every_row = plans.moves, range(len(plans.network.groups))

    def around(changed: set[int]) -> frozenset[int]:
        """Return these lane groups, those that they feed, and those that they can block."""
        near = {b for a, b in links if a in changed} | {a for a, b in links if b in changed}
        return frozenset(changed | near if local else every_row)

    shift = plans.controllers[0].ticks_of(seconds) * plans.step
    has_loops = len(plans.cuts) < len(plans.joined)
    for block in plans.blocks if has_loops else plans.cuts:
        inside = {row for at in block for row in plans.rows[at]}
        affects = around({b for a, b in links if (a in inside) != (b in inside)})
        yield from (Step(block, sign * shift, None, affects) for sign in (1, -1))
    for at in plans.resplit:
        affects = around(set(plans.rows[at]))
        for splits, later in plans.split_steps(plan, at, seconds, every=plans.is_alone):
            yield Step((at,), later, splits, affects)


def _packed(steps: Iterable[Step]) -> list[list[Step]]:
    """Share the steps among as few runs as keep apart those that affect the same lane group."""
    runs: list[list[Step]] = []
    for step in steps:
        free = (run for run in runs if all(step.affects.isdisjoint(each.affects) for each in run))
        if (run := next(free, None)) is None:
            runs.append(run := [])
        run.append(step)
    return runs


def _gains(plan: Plan, runs: Sequence[list[Step]], scorer: Scorer, replications: int) -> list[Step]:
    """Return the steps that gained, the best first."""
    base, *scores = scorer.scores([plan, *(_taken(plan, run) for run in runs)], replications)
    changes = []
    for run, score in zip(runs, scores, strict=True):
        parts = score.parts - base.parts
        own = [float(parts[sorted(step.affects)].sum()) for step in run]
        # What is no lane group's, such as gridlock or the routes' spread, counts for every step.
        rest = score.total - base.total - float(parts.sum())
        changes += [(change + rest, step) for change, step in zip(own, run, strict=True)]
    gained = [each for each in changes if each[0] < -1e-9]
    return [step for _, step in sorted(gained, key=lambda each: each[0])]


def _choices(gained: Sequence[Step]) -> list[list[Step]]:
    """Return some sets of the steps that gained: the best for each part, half, and those apart."""
    best: dict[object, Step] = {}
    for step in gained:
        best.setdefault((step.moved, step.splits is None), step)
    steps = list(best.values())
    return [*_packed(steps)[:1], steps[: (len(steps) + 1) // 2], steps]


def _taken(plan: Plan, steps: Iterable[Step]) -> Plan:
    for moved, shift, splits, _ in steps:
        plan = (plan.with_splits(moved[0], splits) if splits else plan).shifted(moved, shift)
    return plan
