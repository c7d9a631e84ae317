"""How well a least-squares fit fixes its parameters: intervals, and those that it cannot fix."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, stdtrit

from stopline.core.distribution import Floats
from stopline.experiments.judge.verdicts import NORMAL_95

_NO_EFFECT = 1e-7  # of a residual, when a parameter changes by its own size
_SAME_EFFECT = 1e-5  # a singular value, of slopes that were scaled to a length of 1
_INFLATED = 50  # the other parameters multiply its variance by this: a correlation of 0.99
_WIDE = 0.5  # a margin, as a share of the parameter's size


class Uncertainty(NamedTuple):
    """`margins` are half the widths of the 95% intervals: None for a value left open."""

    margins: Mapping[str, float | None]
    idle: tuple[str, ...]  # parameters that change no prediction
    tangled: tuple[tuple[str, ...], ...]  # sets of parameters that can make up for each other


def uncertainty(
    names: Sequence[str],
    *,
    slopes: Floats,
    residuals: Floats,
    noise: Floats,
    groups: NDArray[np.intp],
    sizes: Floats,
    shared_noise: bool,
) -> Uncertainty:
    """Judge a fit by its residuals, their `noise`, and their `slopes` against each parameter.

    A margin rests on the scatter of the groups about the fit, so it needs neither equal noise nor a
    formula of the right shape. It is never less than the known noise alone would make it, and is
    just that if the noise explains the scatter.
    """
    lengths = np.linalg.norm(slopes, axis=0)
    active = lengths * np.where(sizes > 0, sizes, 1) > _NO_EFFECT * np.sqrt(len(residuals))
    idle = tuple(name for name, acts in zip(names, active, strict=True) if not acts)
    margins: dict[str, float | None] = dict.fromkeys(names)
    if not active.any():
        return Uncertainty(margins, idle, ())
    left, singular, right = np.linalg.svd(slopes[:, active] / lengths[active], full_matrices=False)
    kept = singular > _SAME_EFFECT
    basis = left[:, kept]
    covariance = (right.T / np.maximum(singular, _SAME_EFFECT / 100) ** 2) @ right
    inflation = np.diag(covariance)
    related = np.abs(covariance) / np.sqrt(np.outer(inflation, inflation)) > 0.5
    scatter = _Scatter(basis, residuals, groups)
    only_noise = _is_only_noise(basis, residuals, noise) and len(set(groups)) == len(groups)
    acting, loose = [name for name in names if name not in idle], {}
    for at, name in enumerate(acting):
        # The parameter moves by `lever @ basis.T @ change` when the residuals change.
        lever = right[kept, at] / singular[kept] / lengths[active][at]
        parts, margin = basis @ lever * noise, scatter.margin(lever)
        if shared_noise:  # at worst it pushes the same way at every point, and leaves no scatter
            margin = float(np.hypot(margin, NORMAL_95 * np.abs(parts).sum()))
        else:
            in_groups = np.bincount(scatter.index, np.abs(parts))
            least = NORMAL_95 * float(np.linalg.norm(in_groups))
            margin = least if only_noise else max(margin, least)
        is_free = np.linalg.norm(right[~kept, at]) > 1e-3
        if is_free or (inflation[at] > _INFLATED and margin > _WIDE * sizes[active][at]):
            loose[name] = {other for other, close in zip(acting, related[at], strict=True) if close}
        elif np.isfinite(margin):
            margins[name] = margin
    tangled = _tangles(loose, acting)
    return Uncertainty(margins | {name: None for each in tangled for name in each}, idle, tangled)


def _tangles(loose: Mapping[str, set[str]], names: Sequence[str]) -> tuple[tuple[str, ...], ...]:
    """Join each loose parameter to the loose ones that it is related to, or else to any."""
    sets: list[set[str]] = []
    for related in loose.values():
        own = next(each for each in (related & {*loose}, related, {*names}) if len(each) > 1)
        own = own.union(*(each for each in sets if each & own))
        sets = [*(each for each in sets if not each & own), own]
    return tuple(tuple(name for name in names if name in each) for each in sets)


def _is_only_noise(basis: Floats, residuals: Floats, noise: Floats) -> bool:
    """Test the sum of squared residuals against what noise leaves, as a scaled chi-square."""
    expected = noise**2 * (1 - np.sum(basis**2, axis=1))
    if not (noise > 0).all() or expected.sum() <= 1e-6 * np.sum(noise**2):
        return False
    scale = np.sum(expected**2) / expected.sum()
    return bool(chdtrc(expected.sum() / scale, np.sum(residuals**2) / scale) > 0.05)


class _Scatter:
    """Bell and McCaffrey's bias-reduced sandwich estimate, with their degrees of freedom."""

    def __init__(self, basis: Floats, residuals: Floats, groups: NDArray[np.intp]) -> None:
        names, self.index = np.unique(groups, return_inverse=True)
        rank = basis.shape[1]
        self.leverage, self.pull = np.zeros((len(names), rank, rank)), np.zeros((len(names), rank))
        np.add.at(self.leverage, self.index, basis[:, :, None] * basis[:, None, :])
        np.add.at(self.pull, self.index, basis * residuals[:, None])
        # The fit bends towards each group, and this undoes the shrinking of its residuals.
        shares, axes = np.linalg.eigh(self.leverage)
        stretch = np.where(shares < 1 - 1e-8, np.maximum(1 - shares, 1e-8) ** -0.5, 0.0)
        self.undo = np.einsum("gij,gj,gkj->gik", axes, stretch, axes)

    def margin(self, lever: Floats) -> float:
        levers = self.undo @ lever
        variance = np.sum(np.sum(levers * self.pull, axis=1) ** 2)
        bent = np.einsum("gij,gj->gi", self.leverage, levers)
        own, lost = np.sum(levers * bent, axis=1), np.sum(bent**2, axis=1)
        mean = np.sum(own - lost)
        spread = np.sum(own**2 - 2 * own * lost) + np.sum((bent.T @ bent) ** 2)
        if mean < 0.01 * lever @ lever:  # one group alone decides it, so no scatter can test it
            return np.inf
        freedom = max(1.0, mean**2 / spread) if spread > 0 else 1.0
        return float(stdtrit(freedom, 0.975) * np.sqrt(variance * (lever @ lever) / mean))
