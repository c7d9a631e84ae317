"""The shock-wave model's metrics for many timings at once. Each row of `splits` is a timing."""

from collections.abc import Sequence

import numpy as np

from stopline.theory.models.shockwave import FULL
from stopline.theory.timing.layout import Layout
from stopline.theory.timing.linear import Floats, evaluate


class Queues:
    """The shock-wave model's metrics, for timings of one layout in which every queue clears."""

    def __init__(self, layout: Layout) -> None:
        services, size = layout.services, layout.cycle.size
        greens = [
            (service.flow, stretch, backlog)
            for service in services
            for stretch, backlog in zip(service.stretches, service.backlogs, strict=True)
            if stretch.discharge > 0
        ]
        self._cycle = layout.cycle
        self._total_flow = sum(service.flow for service in services)
        self._flows = np.array([flow for flow, _, _ in greens])
        self._discharges = np.array([stretch.discharge for _, stretch, _ in greens])
        self._durations = np.array([stretch.duration for _, stretch, _ in greens])
        self._backlogs = _padded([backlog for _, _, backlog in greens], size)
        self._peaks = _padded([service.peaks for service in services], size)
        self._reach_per_vehicle = np.array([service.reach_per_vehicle for service in services])
        self._reds = np.array([layout.cycle - service.green for service in services])
        self._lengths = np.array([service.approach.length for service in services])

    def mean(self, splits: Floats) -> Floats:
        """Return the mean delay in s (Eqs. 16 and 28)."""
        first, last, share = self._blocks(splits)
        return np.asarray((share * (first + last)).sum(axis=1) / 2)

    def variance(self, splits: Floats) -> Floats:
        """Return the variance of delay in s² (Eqs. 15 and 27)."""
        first, last, share = self._blocks(splits)
        mean = (share * (first + last)).sum(axis=1) / 2
        return np.asarray((share * (first**2 + first * last + last**2)).sum(axis=1) / 3 - mean**2)

    def total(self, splits: Floats) -> Floats:
        """Return the total delay in veh·s per cycle (Eq. 20)."""
        return self.mean(splits) * self._total_flow * evaluate(self._cycle, splits)

    def p95(self, splits: Floats) -> Floats:
        """Return the 95th percentile of the delay distribution (Eqs. 14 and 26), in s."""
        first, last, share = self._blocks(splits)
        low = np.minimum(first, last)
        high = np.maximum(np.maximum(first, last), low + 1e-9)
        edges = np.sort(np.hstack([np.zeros((len(splits), 1)), low, high]), axis=1)
        beyond = np.clip((high[:, None] - edges[..., None]) / (high - low)[:, None], 0, 1)
        tail = (beyond * share[:, None]).sum(axis=2)
        rows, after = np.arange(len(splits)), np.maximum(1, (tail <= 0.05).argmax(axis=1))
        drop = np.maximum(tail[rows, after - 1] - tail[rows, after], 1e-300)
        part = np.maximum(tail[rows, after - 1] - 0.05, 0) / drop
        return np.asarray((1 - part) * edges[rows, after - 1] + part * edges[rows, after])

    def reach(self, splits: Floats) -> Floats:
        """Return the queue reach in m (Eq. 2), with a column for each approach with traffic."""
        return np.asarray(_largest(self._peaks, splits) * self._reach_per_vehicle)

    def inverse_margin(self, splits: Floats) -> Floats:
        """Return the spillback index's terms 1 / (rmax - r) (Eq. 18). A full link's is inf."""
        filled = self.reach(splits) / self._lengths
        margin = np.maximum(evaluate(self._reds, splits) * (1 - filled), 1e-100)
        return np.where(filled >= FULL, np.inf, filled / margin)

    def _blocks(self, splits: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each green's first and last queued vehicles' delays, and its share of vehicles."""
        queue = _largest(self._backlogs, splits)
        net = self._discharges - self._flows
        clears_after = np.where(net > 0, queue / np.maximum(net, 1e-100), np.inf)
        busy = np.minimum(evaluate(self._durations, splits), clears_after)
        vehicles = self._total_flow * evaluate(self._cycle, splits)[:, None]
        left = np.maximum(queue - net * busy, 0.0)
        queued = np.where((queue > 0) | (net < 0), self._discharges * busy, 0.0)
        return queue / self._flows, left / self._flows, queued / vehicles


def _padded(groups: Sequence[Sequence[Floats]], size: int) -> Floats:
    """Join the groups of forms into one array, filling each up with at least one zero form."""
    padded = np.zeros((len(groups), 1 + max(map(len, groups)), size))
    for row, forms in zip(padded, groups, strict=True):
        row[: len(forms)] = np.reshape(forms, (-1, size))
    return padded


def _largest(forms: Floats, splits: Floats) -> Floats:
    values = evaluate(forms.reshape(-1, forms.shape[-1]), splits)
    return np.asarray(values.reshape(len(splits), *forms.shape[:2]).max(axis=2))
