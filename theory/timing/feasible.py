"""The feasible set: undersaturation (5) and (24), spillback (8), minimum times (11), the cycle."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from stopline.core import limits
from stopline.theory.timing.layout import Layout, Service
from stopline.theory.timing.linear import (
    TOLERANCE_S,
    Constraint,
    Floats,
    Limit,
    evaluate,
    plus,
    stack,
)

_BINDS_WITHIN_S = 1e-6
_ALWAYS_TIGHT = ("cycle", "rings", "order")


@dataclass(frozen=True)
class Region:
    """The feasible timings of one layout: a polytope whose every face has a name."""

    layout: Layout
    constraints: tuple[Constraint, ...]

    @classmethod
    def of(cls, layout: Layout, cycle: float | None, max_cycle: float | None) -> Self:
        constraints = list(layout.constraints)
        for service in layout.services:
            constraints += _traffic_constraints(service, layout)
        return cls(layout, (*constraints, *_cycle_constraints(layout.cycle, cycle, max_cycle)))

    @cached_property
    def inequalities(self) -> Floats:
        return stack(self.constraints, equality=False)

    @cached_property
    def equalities(self) -> Floats:
        return stack(self.constraints, equality=True)

    def contains(self, splits: Floats) -> NDArray[np.bool_]:
        """Return whether a timing, or each row of `splits`, is feasible."""
        above = (evaluate(self.inequalities, splits) >= -TOLERANCE_S).all(axis=-1)
        level = (np.abs(evaluate(self.equalities, splits)) <= 10 * TOLERANCE_S).all(axis=-1)
        return np.asarray(above & level)

    def binding(self, splits: Floats) -> tuple[Limit, ...]:
        """Return the limits that this timing touches, except those that every timing touches."""
        slacks = evaluate(np.array([each.form for each in self.constraints]), splits).tolist()
        touched = (
            each.limit
            for each, slack in zip(self.constraints, slacks, strict=True)
            if slack < _BINDS_WITHIN_S and each.limit.kind not in _ALWAYS_TIGHT
        )
        return tuple(dict.fromkeys(touched))


def _traffic_constraints(service: Service, layout: Layout) -> list[Constraint]:
    name, length = service.approach.name, service.approach.length
    limit = Limit("capacity" if layout.max_saturation == 1 else "max_saturation", name)
    needed = service.flow_ratio / layout.max_saturation * layout.cycle
    found = [Constraint(limit, service.green - needed)]
    if math.isfinite(length):
        longest_red = length / (service.reach_per_vehicle * service.flow)
        found += [
            Constraint(Limit("spillback", name), plus(peak / -service.flow, longest_red))
            for peak in service.peaks
        ]
    return found


def _cycle_constraints(
    form: Floats, cycle: float | None, max_cycle: float | None
) -> list[Constraint]:
    if cycle is not None:
        return [Constraint(Limit("cycle"), plus(form, -cycle), equality=True)]
    longest = Limit("cycle_limit" if max_cycle is None else "max_cycle")
    return [
        Constraint(longest, plus(-form, max_cycle or limits.MAX_CYCLE_S)),
        Constraint(Limit("cycle_limit"), plus(form, -limits.MIN_CYCLE_S)),
    ]
