"""The law of one vehicle's delay, in the one form that models and simulations share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stopline.core.errors import InputError
from stopline.core.text import short_repr

Floats = NDArray[np.float64]

_NARROWEST_S = 1e-9


@dataclass(frozen=True, eq=False, init=False)
class DelayDistribution:
    """The distribution of one vehicle's delay: a share with none, and a histogram of the rest.

    Parameters
    ----------
    atom : float
        The share of vehicles with no delay.
    edges : array
        The edges of the histogram's bins in s, rising from 0 or more.
    masses : array
        The share of vehicles in each bin, spread evenly over it. With `atom`, they sum to 1.

    Examples
    --------
    >>> delays = DelayDistribution(0.25, [0, 60], [0.75])
    >>> delays.mean, delays.quantile(0.5)
    (22.5, 20.0)
    """

    atom: float
    edges: Floats
    masses: Floats

    __repr__ = short_repr

    def __init__(self, atom: float, edges: ArrayLike = (0.0,), masses: ArrayLike = ()) -> None:
        edges, masses = np.array(edges, dtype=float), np.array(masses, dtype=float)
        rising = edges.ndim == 1 and np.isfinite(edges).all() and (np.diff(edges) > 0).all()
        if not rising or masses.shape != (edges.size - 1,) or edges[0] < 0:
            raise InputError("edges must rise from 0 or more, and be one more than the masses.")
        total = atom + masses.sum()
        if not (abs(total - 1) <= 1e-6 and atom >= -1e-9 and (masses >= -1e-9).all()):
            raise InputError(f"atom and masses must be probabilities that sum to 1, not {total:g}.")
        object.__setattr__(self, "atom", max(0.0, float(atom)))
        object.__setattr__(self, "edges", edges)
        object.__setattr__(self, "masses", np.maximum(masses, 0.0))

    @classmethod
    def from_blocks(cls, blocks: Iterable[tuple[float, float, float]]) -> Self:
        """Build it from blocks of (low s, high s, share), which may overlap. The rest have none."""
        blocks = list(blocks)
        for low, high, share in blocks:
            if not share >= -1e-9 or (share > 1e-9 and not high >= low - 1e-6):
                raise InputError(
                    f"the block ({low:g}, {high:g}, {share:g}) is not (low, high, probability)."
                )
        parts = [
            cls(0.0, [low, max(high, low + _NARROWEST_S * max(1.0, low))], [1.0])
            for low, high, _ in blocks
        ]
        shares = [share for _, _, share in blocks]
        if sum(shares) > 1 + 1e-6:
            raise InputError(f"the blocks' probabilities sum to {sum(shares):g}, which is over 1.")
        return cls.mixture([cls(1.0), *parts], [max(0.0, 1 - sum(shares)), *shares])

    @classmethod
    def mixture(cls, parts: Sequence["DelayDistribution"], weights: Sequence[float]) -> Self:
        """Return the distribution of a vehicle drawn from `parts` in proportion to `weights`."""
        if not 0 < sum(weights) < np.inf:
            raise InputError(f"the weights must have a sum above 0, not {sum(weights):g}.")
        edges = np.unique(np.concatenate([[0.0], *(part.edges for part in parts)]))
        shares = np.asarray(weights) / sum(weights)
        cdf = np.sum([s * part.cdf(edges) for s, part in zip(shares, parts, strict=True)], axis=0)
        return cls(cdf[0], edges, np.diff(cdf))

    def density(self, delay: ArrayLike) -> Floats:
        """Return the probability per second at a delay in s, leaving out the atom at zero."""
        heights = np.concatenate([[0.0], self.masses / np.diff(self.edges), [0.0]])
        return np.asarray(heights[np.searchsorted(self.edges, np.asarray(delay))])

    def cdf(self, delay: ArrayLike) -> Floats:
        """Return the probability that a vehicle's delay is at most this many seconds."""
        at = np.asarray(delay, dtype=float)
        return np.where(at < 0, 0.0, np.interp(at, self.edges, self._cumulative()))

    def quantile(self, probability: float) -> float:
        """Return the least delay in s that at least this share of vehicles does not exceed."""
        if not 0 <= probability <= 1:
            raise InputError(f"a probability lies between 0 and 1, not at {probability}.")
        cumulative = self._cumulative()
        probability = min(probability, cumulative[-1])
        if probability <= self.atom:
            return 0.0
        block = int(np.searchsorted(cumulative, probability)) - 1
        part = min(1.0, (probability - cumulative[block]) / self.masses[block])
        return float(self.edges[block] + part * (self.edges[block + 1] - self.edges[block]))

    def moment(self, order: int) -> float:
        """Return the mean of the delay in s raised to the power `order`."""
        low, high = self.edges[:-1], self.edges[1:]
        # The sum form of (high^(n+1) - low^(n+1)) / (high - low) is safe for narrow blocks.
        powers = sum(low**k * high ** (order - k) for k in range(order + 1)) / (order + 1)
        return float(np.sum(self.masses * powers)) + (self.atom if order == 0 else 0.0)

    @property
    def mean(self) -> float:
        return self.moment(1)

    @property
    def variance(self) -> float:
        return max(0.0, self.moment(2) - self.mean**2)

    @property
    def sd(self) -> float:
        return float(np.sqrt(self.variance))

    def _cumulative(self) -> Floats:
        return np.asarray(self.atom + np.concatenate([[0.0], np.cumsum(self.masses)]))
