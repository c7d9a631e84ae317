"""The paper's Algorithms 1-6 in corrected form: exact, and with no general solver.

Phase k's approaches share the effective red r[k] = the other split + their own loss. Every
optimum lies on an edge of the feasible polygon, and a fixed cycle is one such edge. Plain floats
are used throughout, since arrays this small are slower.
"""

import math
from collections.abc import Callable
from itertools import combinations, pairwise

from stopline.core import Scenario, limits
from stopline.theory.models.shockwave import FULL
from stopline.theory.timing.feasible import Region
from stopline.theory.timing.linear import TOLERANCE_S
from stopline.theory.timing.objectives import Objective
from stopline.theory.timing.polygon import Edge, Point, along, edges

Polynomial = list[float]  # coefficients, from the constant up


def is_two_phase(scenario: Scenario, region: Region) -> bool:
    """Return True if two phases take turns, and no approach with traffic has both of them."""
    return (
        len(scenario.phases) == 2
        and all(each.limit.kind != "rings" for each in region.constraints)
        and all(
            service.is_plain and len(service.approach.phase + service.approach.permitted_phase) < 2
            for service in region.layout.services
        )
    )


def solve_two_phase(
    scenario: Scenario, region: Region, objective: Objective
) -> tuple[Point, float] | None:
    """Return the best splits and the objective there, or None if no timing is feasible."""
    sides = edges(region.constraints)
    if not sides:
        return None
    model = _Model(scenario, region, objective)
    candidates = [end for edge in sides for end in edge]
    if objective.rises_with_each_red:
        # Algorithm 3: one corner has the least of both reds, unless a bound on the cycle cuts it.
        corner = min(candidates, key=sum)
        level = [edge for edge in sides if max(map(sum, edge)) <= sum(corner) + TOLERANCE_S]
        flat = len(sides) == 1 or sum(corner) <= limits.MIN_CYCLE_S + TOLERANCE_S
        candidates = [corner]
        if flat:
            candidates += [along(edge, model.least_sum(edge)) for edge in level]
    else:
        inner = model.kinks if objective.name == "p95" else model.stationary
        candidates += [along(edge, t) for edge in sides for t in inner(edge)]
    value, _, best = min((model.value(point), sum(point), point) for point in set(candidates))
    return best, value


class _Model:
    """The objective in terms of the two effective reds."""

    def __init__(self, scenario: Scenario, region: Region, objective: Objective) -> None:
        services = region.layout.services
        total_flow = sum(service.flow for service in services)
        self.name = objective.name
        self.losses = [phase.loss for phase in scenario.phases]
        self.total_weight = objective.total_weight * total_flow
        self.w = [0.0, 0.0]  # the paper's w, summed over each phase's approaches
        self.slopes = [0.0, 0.0]
        self.poles: list[tuple[int, float, float]] = []  # phase, ε, rmax
        for service, margin, reach in zip(
            services, objective.margin_weights, objective.reach_weights, strict=True
        ):
            approach = service.approach
            if approach.free_flowing:
                continue
            k = int(scenario.phases[1].name in approach.phase + approach.permitted_phase)
            reach_per_red = service.reach_per_vehicle * service.flow
            self.w[k] += service.flow / (total_flow * (1 - service.flow_ratio))
            self.slopes[k] += reach * reach_per_red
            if margin:
                self.poles.append((k, margin, approach.length / reach_per_red))

    def reds(self, splits: Point) -> Point:
        return splits[1] + self.losses[0], splits[0] + self.losses[1]

    def value(self, splits: Point) -> float:
        if self.name == "p95":
            return max(self._percentiles(splits))
        (w1, w2), r, cycle = self.w, self.reds(splits), sum(splits)
        squares = (w1 * r[0] ** 2 + w2 * r[1] ** 2) / 2
        if self.name == "delay":
            return squares / cycle
        if self.name == "variance":
            return (w1 * r[0] ** 3 + w2 * r[1] ** 3) / (3 * cycle) - (squares / cycle) ** 2
        margins = sum(
            weight / (longest - r[k]) if r[k] < FULL * longest else math.inf
            for k, weight, longest in self.poles
        )
        return self.total_weight * squares + self.slopes[0] * r[0] + self.slopes[1] * r[1] + margins

    def least_sum(self, edge: Edge) -> float:
        """Minimise a convex weighted sum along an edge, at its slope's zero (Algorithms 4, 5)."""
        start, end = self.reds(edge[0]), self.reds(edge[1])
        step = (end[0] - start[0], end[1] - start[1])
        curvature = self.total_weight * sum(self.w[k] * step[k] ** 2 for k in (0, 1))
        first = sum(
            (self.total_weight * self.w[k] * start[k] + self.slopes[k]) * step[k] for k in (0, 1)
        )
        poles = [
            (weight * step[k], longest - start[k], step[k]) for k, weight, longest in self.poles
        ]

        def slope(t: float) -> float:
            value = first + curvature * t
            for weight, margin, shrink in poles:
                value += weight / max(margin - shrink * t, 1e-100) ** 2
            return value

        if slope(0.0) >= 0:
            return 0.0
        if slope(1.0) <= 0:
            return 1.0
        return _zero(slope, 0.0, 1.0) if poles else -first / curvature

    def stationary(self, edge: Edge) -> list[float]:
        """Find an edge's stationary points. There the objective is P / C^n (Algorithms 1, 2, 6)."""
        cycle = [sum(edge[0]), sum(edge[1]) - sum(edge[0])]
        squares, cubes = [0.0] * 3, [0.0] * 4
        for w, r, end in zip(self.w, self.reds(edge[0]), self.reds(edge[1]), strict=True):
            d = end - r
            squares = _add(squares, [r * r, 2 * r * d, d * d], w / 2)
            cubes = _add(cubes, [r**3, 3 * r * r * d, 3 * r * d * d, d**3], w / 3)
        top, power = squares, 1
        if self.name == "variance":
            top, power = _add(_times(cubes, cycle), _times(squares, squares), -1), 2
        return _roots(_add(_times(_derivative(top), cycle), top, -power * cycle[1]))

    def kinks(self, edge: Edge) -> list[float]:
        """Find the percentile's kinks. It is the largest of a few linear functions, which cross."""
        lines = zip(self._percentiles(edge[0]), self._percentiles(edge[1]), strict=True)
        gaps = [(a[0] - b[0], a[1] - b[1]) for a, b in combinations(lines, 2)]
        return [start / (start - end) for start, end in gaps if start * end < 0]

    def _percentiles(self, splits: Point) -> list[float]:
        """Find the delay d that 5% of vehicles exceed. That share is Σ w·max(r - d, 0) / C."""
        (w1, w2), (r1, r2), tail = self.w, self.reds(splits), 0.05 * sum(splits)
        sums = ((w1, w1 * r1), (w2, w2 * r2), (w1 + w2, w1 * r1 + w2 * r2))
        return [0.0, *((moment - tail) / w for w, moment in sums if w)]


def _zero(function: Callable[[float], float], low: float, high: float) -> float:
    """Find a zero by bisection, to full precision, between ends of opposite sign."""
    rising = function(low) < 0
    for _ in range(52):
        middle = (low + high) / 2
        if (function(middle) < 0) == rising:
            low = middle
        else:
            high = middle
    return (low + high) / 2


def _roots(p: Polynomial) -> list[float]:
    """Return where a polynomial of degree 4 at most changes sign between 0 and 1."""
    if min(p) >= 0 or max(p) <= 0:
        return []
    if len(p) == 2:
        return [root] if (root := -p[0] / p[1]) < 1 else []
    a, b, c, d, e = [*p, 0.0, 0.0][:5]

    def value(t: float) -> float:
        return a + t * (b + t * (c + t * (d + t * e)))

    monotone = pairwise([0.0, *_roots(_derivative(p)), 1.0])
    return [
        _zero(value, low, high) for low, high in monotone if (value(low) < 0) != (value(high) < 0)
    ]


def _add(p: Polynomial, q: Polynomial, factor: float) -> Polynomial:
    return [a + factor * b for a, b in zip(p, q, strict=True)]


def _times(p: Polynomial, q: Polynomial) -> Polynomial:
    product = [0.0] * (len(p) + len(q) - 1)
    for i, a in enumerate(p):
        for j, b in enumerate(q):
            product[i + j] += a * b
    return product


def _derivative(p: Polynomial) -> Polynomial:
    return [power * a for power, a in enumerate(p)][1:]
