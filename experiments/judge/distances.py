"""How far apart two delay distributions are."""

from typing import NamedTuple

import numpy as np

from stopline.core import DelayDistribution


class Distances(NamedTuple):
    kolmogorov: float  # the largest gap between the two CDFs
    wasserstein: float  # the area between them, in s


def distances(one: DelayDistribution, other: DelayDistribution) -> Distances:
    """Return both distances. They are exact, since both CDFs are straight between their edges."""
    edges = np.unique(np.concatenate([[0.0], one.edges, other.edges]))
    gap = one.cdf(edges) - other.cdf(edges)
    left, right = np.abs(gap[:-1]), np.abs(gap[1:])
    heights = (left + right) / 2
    crossing = gap[:-1] * gap[1:] < 0  # two triangles, not a trapezium
    heights[crossing] = (left**2 + right**2)[crossing] / (4 * heights[crossing])
    return Distances(float(np.abs(gap).max()), float(np.sum(heights * np.diff(edges))))
