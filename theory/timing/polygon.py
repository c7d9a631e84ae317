"""The polygon that linear constraints cut from a plane."""

import math
from collections.abc import Sequence

from stopline.theory.timing.linear import TOLERANCE_S, Constraint

Point = tuple[float, float]
Edge = tuple[Point, Point]


def edges(constraints: Sequence[Constraint]) -> list[Edge]:
    """Return the edges of the feasible polygon. A fixed cycle reduces it to one line segment."""
    sides = [each.form.tolist() for each in constraints if not each.equality]
    lines = [each.form.tolist() for each in constraints if each.equality] or sides
    return [edge for line in lines if (edge := _cut(line, sides))]


def _cut(line: Sequence[float], sides: Sequence[Sequence[float]]) -> Edge | None:
    """Return the part of a constraint's line that the other constraints allow."""
    a, b, c = line
    if not (a or b):
        return None
    x, y, dx, dy = (0.0, -c / b, 1.0, -a / b) if abs(b) >= abs(a) else (-c / a, 0.0, -b / a, 1.0)
    low, high = -math.inf, math.inf
    for a, b, c in sides:
        slack, rate = a * x + b * y + c, a * dx + b * dy
        if rate > 1e-14:
            low = max(low, -slack / rate)
        elif rate < -1e-14:
            high = min(high, -slack / rate)
        elif slack < -TOLERANCE_S:
            return None
    if low > high + TOLERANCE_S:
        return None
    return (x + low * dx, y + low * dy), (x + high * dx, y + high * dy)


def along(edge: Edge, t: float) -> Point:
    (x0, y0), (x1, y1) = edge
    return (1 - t) * x0 + t * x1, (1 - t) * y0 + t * y1
