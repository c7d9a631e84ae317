"""Webster's timing: his cycle, with green shared so that critical approaches are equally full."""

from collections.abc import Sequence

import numpy as np

from stopline.core import Scenario, limits
from stopline.theory.timing.conflict import no_timing, over_capacity
from stopline.theory.timing.critical_path import critical_path
from stopline.theory.timing.in_force import least_splits
from stopline.theory.timing.layout import Layout, layouts
from stopline.theory.timing.linear import Floats, evaluate, plus, solve, stack


def webster_splits(
    scenario: Scenario, cycle: float | None = None, max_cycle: float | None = None
) -> dict[str, float]:
    """Return Webster's splits in s, which make the critical approaches equally saturated.

    Link lengths play no part. Raises NoAnswerError if demand is above capacity at every cycle, or
    if the minimum splits do not fit the cycle.

    Parameters
    ----------
    scenario : Scenario
        The signal to time.
    cycle : float, optional
        The cycle in s. By default it is Webster's, lengthened where minimum splits would leave an
        approach more saturated than his rule intends.
    max_cycle : float, optional
        The longest that the default cycle may be, in s.

    Examples
    --------
    >>> from stopline import load_scenario
    >>> scenario = load_scenario("examples/equal-greens.toml")
    >>> round(webster_splits(scenario, cycle=90)["minor"], 1)
    49.4
    """
    plans = layouts(scenario)
    if cycle is None:
        cycle = min(_own_cycle(scenario, plans), max_cycle or limits.MAX_CYCLE_S - 1)
    found = [answer for layout in plans if (answer := _equally_full(layout, cycle))]
    if not found:
        raise no_timing(scenario, "short-cycle", f"the phases do not fit a {cycle:.1f} s cycle.")
    splits = np.maximum(max(found, key=lambda answer: answer[0])[1], least_splits(scenario))
    return dict(zip((phase.name for phase in scenario.phases), splits.tolist(), strict=True))


def _own_cycle(scenario: Scenario, plans: Sequence[Layout]) -> float:
    path = critical_path(scenario, plans)
    if path.flow_ratio >= 1:
        raise over_capacity(scenario, path)
    fullest = path.flow_ratio / (1 - path.loss / path.webster_cycle)
    cycles = []
    for layout in plans:
        forms = [plus(layout.cycle, -path.webster_cycle)]
        for each in layout.services:
            if not each.approach.free_flowing:
                forms.append(plus(fullest * each.green - each.flow_ratio * layout.cycle, 1e-9))
        above = np.vstack([stack(layout.constraints, equality=False), forms])
        answer = solve(layout.cycle[:-1], above, stack(layout.constraints, equality=True))
        if answer.success:
            cycles.append(float(evaluate(layout.cycle, answer.x)))
    return min(cycles, default=path.webster_cycle)


def _equally_full(layout: Layout, cycle: float) -> tuple[list[float], Floats] | None:
    """Raise the least green per flow ratio as far as it goes, then the next least, and so on."""
    count = layout.cycle.size - 1
    above = list(stack(layout.constraints, equality=False))
    equal = np.vstack([stack(layout.constraints, equality=True), plus(layout.cycle, -cycle)])
    rising, levels, splits = list(layout.services), [], None
    while rising:
        shares = [np.insert(each.green, count, -each.flow_ratio) for each in rising]
        answer = solve(
            np.append(np.zeros(count), -1.0),
            np.vstack([shares, np.insert(above, count, 0.0, axis=1)]),
            np.insert(equal, count, 0.0, axis=1),
        )
        if not answer.success:
            break
        splits, level = answer.x[:-1], float(answer.x[-1])
        levels.append(round(level, 6))
        prices = -answer.ineqlin.marginals[: len(rising)]
        held = rising.pop(int(np.argmax(prices * [each.flow_ratio for each in rising])))
        above.append(plus(held.green, 1e-9 - level * held.flow_ratio))
    return None if splits is None else (levels, splits)
