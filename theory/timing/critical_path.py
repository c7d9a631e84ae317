"""The critical path through rings and barriers, and Webster's cycle for it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stopline.core import Scenario
from stopline.theory.timing.in_force import least_splits
from stopline.theory.timing.layout import Layout
from stopline.theory.timing.linear import plus, solve, stack
from stopline.theory.timing.rings import barriers_of

# Demand for so long a time outweighs any loss, so the path is chosen by its flow ratios.
_LONG_S = 1e6


class CriticalPath(NamedTuple):
    """The approaches that set the cycle, with the sums of their flow ratios and losses (s)."""

    approaches: tuple[str, ...]
    flow_ratio: float
    loss: float

    @property
    def webster_cycle(self) -> float:
        """Webster's optimum cycle in s, which exists only for a flow ratio below 1."""
        return (1.5 * self.loss + 5) / (1 - self.flow_ratio)


def critical_path(scenario: Scenario, layouts: Sequence[Layout]) -> CriticalPath:
    """Find the critical approaches. An idle phase's whole minimum split counts as lost time."""
    serving = {name for each in scenario.approaches for name in each.phase + each.permitted_phase}
    losses = [
        phase.loss if phase.name in serving else least
        for phase, least in zip(scenario.phases, least_splits(scenario), strict=True)
    ]
    approaches = [service.approach for service in layouts[0].services]
    if all(
        len(each.phase) <= 1 and not (each.permitted_phase or each.yields_to) for each in approaches
    ):
        return _by_rings(scenario, layouts[0], losses)
    paths = [path for layout in layouts if (path := _by_program(layout, losses))]
    return min(paths, key=_weight)


def _weight(path: CriticalPath) -> float:
    return path.flow_ratio * _LONG_S + path.loss


def _joined(paths: Sequence[CriticalPath]) -> CriticalPath:
    return CriticalPath(
        tuple(name for path in paths for name in path.approaches),
        sum(path.flow_ratio for path in paths),
        sum(path.loss for path in paths),
    )


def _by_rings(scenario: Scenario, layout: Layout, losses: Sequence[float]) -> CriticalPath:
    """Take the heaviest approach of each phase, along the heaviest ring of each barrier."""
    of_phases = []
    for phase, loss in zip(scenario.phases, losses, strict=True):
        served = [
            CriticalPath((service.approach.name,), service.flow_ratio, loss)
            for service in layout.services
            if phase.name in service.approach.phase
        ]
        of_phases.append(max(served, key=_weight, default=CriticalPath((), 0.0, loss)))
    of_barriers = [
        max((_joined([of_phases[at] for at in ring]) for ring in rings), key=_weight)
        for rings in barriers_of(scenario)
    ]
    return _joined(of_barriers)


def _by_program(layout: Layout, losses: Sequence[float]) -> CriticalPath | None:
    """Find Y and ΣL under overlaps: T seconds of demand need a cycle of at least Y·T + ΣL."""
    services = [service for service in layout.services if not service.approach.free_flowing]
    order = [c.form for c in layout.constraints if c.limit.kind == "order" and not c.equality]
    demands = [plus(service.green, -service.flow_ratio * _LONG_S) for service in services]
    above, equal = np.array(demands + order), stack(layout.constraints, equality=True)
    answer = solve(layout.cycle[:-1], above, equal, [(loss, None) for loss in losses])
    if not answer.success:
        return None
    prices = -answer.ineqlin.marginals[: len(services)]
    ratio = float(prices @ [service.flow_ratio for service in services])
    names = (
        each.approach.name for each, price in zip(services, prices, strict=True) if price > 1e-9
    )
    return CriticalPath(tuple(names), ratio, round(answer.fun - ratio * _LONG_S, 6))
