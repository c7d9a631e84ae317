"""One queue from cycle to cycle: in each step, queue = max(0, queue + arrivals - service)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stopline.core.distribution import Floats
from stopline.theory.models.random.counts import added, certain, mean_of, times, trimmed

MAX_QUEUE = 20_000  # vehicles

_SMALL_MATRIX, _MAX_MATRIX = 250, 1_500  # rows
_SETTLED = 1e-8  # the probability that a cycle may still move
_BLOCK = 16  # repeats of a step that are taken at once
_WIDEST_IN_BLOCKS = 40  # a step with more possible changes is taken singly
# Steps taken one at a time before a matrix is thought of, and where it cannot be had.
_FEW_STEPS, _MOST_STEPS = 1_500, 60_000


class TooLarge(Exception):
    """The chain would take more than a few seconds."""


@dataclass(frozen=True, eq=False)
class Step:
    """The laws of the vehicles that arrive and that can be served, in each of some like steps."""

    arrivals: Floats
    service: Floats
    repeats: int = 1

    @cached_property
    def change(self) -> Floats:
        """The distribution of arrivals less service, starting from the most that can be served."""
        return np.convolve(self.arrivals, self.service[::-1])

    def advance(self, queue: Floats) -> Floats:
        most, change = len(self.service) - 1, self.change
        in_blocks = most and self.repeats > 2 and len(change) <= _WIDEST_IN_BLOCKS
        blocks = math.ceil(self.repeats / _BLOCK) if in_blocks else 0
        for _ in range(blocks):
            # A queue too long to empty within a block only adds the block's changes.
            short, changes = self._block
            moved = queue[: len(short)] @ short[: len(queue)]
            if len(queue) > len(short):
                moved = added(moved, np.convolve(queue[len(short) :], changes))
            queue = trimmed(moved)
        for repeat in range(self.repeats % blocks if blocks else self.repeats):
            queue = np.convolve(queue, change)
            queue[most] = queue[: most + 1].sum()
            queue = trimmed(queue[most:]) if repeat % 8 == 7 else queue[most:]
        return queue

    def matrix(self, size: int) -> Floats:
        return np.linalg.matrix_power(self._once(size), self.repeats)

    @cached_property
    def _block(self) -> tuple[Floats, Floats]:
        """Where a block of repeats takes each queue that it may empty, and the shortest other."""
        repeats = self.repeats // math.ceil(self.repeats / _BLOCK)
        short, changes = repeats * (len(self.service) - 1), certain(0)
        for _ in range(repeats):
            changes = np.convolve(changes, self.change)
        changes = trimmed(changes, 1e-13)
        once = self._once(max(short, len(changes)) + len(self.change))
        rows = once[:short]
        for _ in range(repeats - 1):
            rows = times(rows, once)
        return rows, changes

    def _once(self, size: int) -> Floats:
        starts = np.arange(size)[:, None]
        ends = np.clip(starts + np.arange(len(self.change)) - len(self.service) + 1, 0, size - 1)
        cells = np.bincount((starts * size + ends).ravel(), np.tile(self.change, size), size * size)
        return cells.reshape(size, size).astype(float, copy=False)


class Chain:
    """The Markov chain of the queue at the start of each cycle. A "law" is a distribution."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self.steps = steps
        self.length = sum(step.repeats for step in steps)

    def advance(self, queue: Floats) -> Floats:
        for step in self.steps:
            queue = step.advance(queue)
        return trimmed(queue)

    def run(self, queue: Floats, cycles: int) -> tuple[Floats, Floats]:
        """Return the sum of the queue's laws at the start of each cycle, and its law after them."""
        total = np.zeros(1)
        for done in range(cycles):
            left = cycles - done
            if done * self.length >= _FEW_STEPS and min(left, self._settling) > self._affordable:
                rest, queue = self._leap(queue, left)
                return added(total, rest), queue
            total, before, queue = added(total, queue), queue, self.advance(queue)
            if len(queue) > MAX_QUEUE:
                raise TooLarge
            if _same(before, queue):
                return added(total, (left - 1) * queue), queue
        return total, queue

    def steady(self) -> Floats:
        """Return the queue's steady law. On average, fewer must arrive than can be served."""
        queue = certain(0)
        size = self._size(queue, math.inf)
        soon = self._settling * self.length <= 4 * _FEW_STEPS
        if soon or (size > _SMALL_MATRIX and self._settling <= self._affordable):
            return self.run(queue, 2 * self._affordable)[1]
        balance = self._matrix(size).T - np.eye(size)
        balance[-1] = 1.0
        return trimmed(np.maximum(0.0, np.linalg.solve(balance, certain(size - 1))))

    @cached_property
    def _moments(self) -> tuple[float, float]:
        """The mean and variance of a cycle's arrivals less its service."""
        drift = variance = 0.0
        for step in self.steps:
            mean = mean_of(step.change)
            drift += step.repeats * (mean - len(step.service) + 1)
            squares = (np.arange(len(step.change)) - mean) ** 2
            variance += step.repeats * float(step.change @ squares)
        return drift, variance

    @property
    def _settling(self) -> float:
        """About how many cycles the law takes to stop changing."""
        drift, variance = self._moments
        return 2 - 2 * math.log(_SETTLED) * variance / drift**2 if drift < -1e-9 else math.inf

    @property
    def _affordable(self) -> int:
        """The cycles that may be taken one at a time."""
        return _MOST_STEPS // self.length

    def _leap(self, queue: Floats, cycles: int) -> tuple[Floats, Floats]:
        """Do what `run` does, by doubling the number of cycles at each step."""
        size = self._size(queue, cycles)
        power, total = self._matrix(size), np.zeros(size)
        block = queue = added(total, queue)
        while cycles:
            if cycles % 2:
                total, queue = block + total @ power, queue @ power
            block, cycles = block + block @ power, cycles // 2
            if cycles and not _same(power[0], power[-1]):
                power = power @ power
                power /= power.sum(axis=1, keepdims=True)
        return trimmed(total), trimmed(queue)

    def _size(self, queue: Floats, cycles: float) -> int:
        """Return a queue length that these cycles almost never reach."""
        drift, variance = self._moments
        reach = 6 * math.sqrt(variance * cycles) + (drift * cycles if drift > 0 else 0.0)
        if drift < 0:
            reach = min(reach, 10 * variance / -drift)  # the tail falls by 2 drift / variance
        size = len(queue) + reach + variance + 6 * math.sqrt(variance) + 8
        return int(min(size, 10 * MAX_QUEUE))

    def _matrix(self, size: int) -> Floats:
        if size > _MAX_MATRIX:
            raise TooLarge
        product = self.steps[0].matrix(size)
        for step in self.steps[1:]:
            product = product @ step.matrix(size)
        return product


def _same(first: Floats, second: Floats) -> bool:
    return bool(np.abs(added(first, -second)).sum() < _SETTLED)
