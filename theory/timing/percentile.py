"""The least 95th percentile of delay where each approach has one protected green."""

import numpy as np

from stopline.theory.timing.feasible import Region
from stopline.theory.timing.linear import Floats, solve

_TAIL = 0.05
_TIE_BREAK = 1e-7


def least_p95(region: Region) -> Floats | None:
    """Return the splits with the least 95th percentile of delay, or None if none is feasible.

    By (26), a share Σ w·max(0, r - d) / C of vehicles waits longer than d. With a variable
    u ≥ max(0, r - d) for each approach, the least d that holds it to 5% is a linear program.
    """
    services, cycle = region.layout.services, region.layout.cycle
    count, extra = cycle.size - 1, len(services) + 1  # the splits, and then each u and d
    reds = np.array([cycle - each.green for each in services])
    weights = np.array([each.flow / (1 - each.flow_ratio) for each in services])
    weights /= sum(each.flow for each in services)

    def widened(forms: Floats, columns: Floats | float = 0.0) -> Floats:
        middle = np.broadcast_to(columns, (len(forms), extra))
        return np.hstack([forms[:, :count], middle, forms[:, count:]])

    above = [
        widened(region.inequalities),
        widened(-reds, np.column_stack([np.eye(len(services)), np.ones(len(services))])),
        widened(_TAIL * cycle[None], np.append(-weights, 0.0)),
    ]
    # Reds below the percentile do not change it. Of such equals, short ones are best.
    ties = _TIE_BREAK * (weights @ reds + _TAIL * cycle)[:count]
    cost = np.concatenate([ties, np.zeros(len(services)), [1.0]])
    answer = solve(cost, np.vstack(above), widened(region.equalities))
    return np.asarray(answer.x[:count]) if answer.success else None
