"""The Markov chain of one queue and the bit of memory of the stream that joins it."""

import math
from functools import cached_property, lru_cache

import numpy as np

from stopline.core.distribution import Floats
from stopline.theory.interface import LaneGroup, OutsideModel
from stopline.theory.models.profile.instants import Instants

_SETTLED = 2e-3
_MOST_CELLS = 2e6  # instants times places in the queue
_MOST_WORK = 1e9  # cells that are multiplied, which takes a few seconds
_WORK_OF_A_STEP = 2_000


def too_large() -> OutsideModel:
    text = "model 'random-profile' cannot follow so long a queue. Lower its flow, cycle or "
    return OutsideModel(text + "run.minutes, use 'hcm', or simulate", code="too-large")


class Chain:
    """The mean measured cycle, from a road that starts empty.

    `states[instant, bit, queue]` is the chance of each state just before an instant's arrivals.
    """

    def __init__(self, group: LaneGroup, instants: Instants, stream: Floats) -> None:
        self.instants, self.stream = instants, stream
        lanes, arriving = instants.lanes, group.flow * group.cycle / 3600
        cycles = group.warmup_cycles + group.measured_cycles
        spare, variance = lanes * instants.shares.sum() - arriving, 1.2 * arriving + 1
        backlog = max(0.0, -spare) * cycles + 4 * math.sqrt(variance * cycles)
        backlog = min(backlog, 4 * variance / spare) if spare > 0 else backlog
        size = int(arriving + 3 * math.sqrt(variance) + backlog) + lanes + 3
        if len(instants) * size > _MOST_CELLS:
            raise too_large()

        self._prepare(size)
        settled = _SETTLED * min(1.0, max(0.0, spare) ** 2 / variance)
        state = np.zeros((stream.shape[2], size))
        total, state[0, 0] = state.copy(), 1.0
        for cycle in range(cycles):
            if cycle * len(instants) * (self._origins.size + _WORK_OF_A_STEP) > _MOST_WORK:
                raise too_large()
            if cycle >= group.warmup_cycles:
                total += state
            before, state = state, self._advance(state)
            if np.abs(state - before).sum() < settled:
                total += state * (cycles - cycle - 1) * (cycle >= group.warmup_cycles)
                break
        if total.any():
            self._advance(total / total.sum())
        self.states /= self.states.sum(axis=(1, 2), keepdims=True)  # the longest queues were cut

    def _prepare(self, size: int) -> None:
        """Make each step one product, of the chances of each change and the states before it.

        A row of the table has a cell that stays 0, then queues below zero, and then the queues.
        """
        lanes, (count, most, bits, _) = self.instants.lanes, self.stream.shape
        width, empty = most + lanes, 1 + lanes
        changes = np.zeros((count, width, bits, bits))
        for served, chance in enumerate(self.instants.service.T):
            changes[:, lanes - served : width - served] += self.stream * chance[:, None, None, None]
        queues = np.arange(empty + size) - 1 - np.arange(width)[:, None]
        origins = np.where((queues >= 0) & (queues < size), empty + queues, 0)
        self._origins = np.concatenate([origins + bit * (empty + size) for bit in range(bits)])
        self._table = table = np.zeros((count + 1, bits, empty + size))
        self.states = table[:-1, :, empty:]
        self._steps = list(
            zip(
                changes.transpose(0, 3, 2, 1).reshape(count, bits, -1),
                table[1:],
                (self.instants.shares > 0).tolist(),
                strict=True,
            )
        )

    def _advance(self, start: Floats) -> Floats:
        """Fill in the states of one cycle, and return the state after it."""
        self.states[0] = start
        state, origins, empty = self._table[0], self._origins, 1 + self.instants.lanes
        idle = np.ones(empty + 1)
        for change, after, is_green in self._steps:
            state = change.dot(state.take(origins), after)
            if is_green:  # a lane that finds nobody waiting serves nobody
                state[:, empty] = state[:, : empty + 1].dot(idle)
        return np.asarray(state[:, empty:] / state[:, empty:].sum())

    @cached_property
    def places(self) -> Floats:
        """The vehicles a cycle that come at each instant and find each number ahead of them."""
        more_than = self.stream.sum(axis=3)[:, :0:-1].cumsum(axis=1)[:, ::-1]
        found, size = more_than @ self.states, self.states.shape[2]
        places = 1e-30 * self.states.sum(axis=1)  # so that every instant has an answer
        for before in range(min(size, found.shape[1])):
            places[:, before:] += found[:, before, : size - before]
        return np.asarray(places)

    @cached_property
    def leaving(self) -> Floats:
        """The joint stream that crosses the stop line.

        Its bit is set while a queue remains, or while a platoon from upstream runs through.
        """
        lanes, (count, most, bits, _) = self.instants.lanes, self.stream.shape
        states = self.states[:, :, : lanes + 2].copy()
        states[:, :, -1] = self.states[:, :, lanes + 1 :].sum(axis=2)
        means = self.stream.sum(axis=3)[:, :, -1] @ np.arange(most)
        runs_on = (means > lanes / 2) * (bits - 1)
        chances = np.einsum("syq,skyz,sl->syzqkl", states, self.stream, self.instants.service)
        by_bits = chances.reshape(count, bits, bits, -1) @ _outcomes(lanes, most)
        by_bits = by_bits.reshape(count, bits, bits, lanes + 1, 2, 2)
        # [instant, upstream bit, own bit, bit passed on]
        passing = np.zeros((count, bits, 2, 2))
        passing[:, :, 1, 1] = 1.0
        passing[:, :, 0, 1] = np.outer(runs_on, np.arange(bits))
        passing[:, :, 0, 0] = 1 - passing[:, :, 0, 1]
        before = np.einsum("syzcab,syaA->szcAb", by_bits, passing)
        return np.asarray(np.einsum("szcAb,szbB->scAB", before, np.roll(passing, -1, axis=0)))


@lru_cache(maxsize=64)
def _outcomes(lanes: int, most: int) -> Floats:
    """Map (queue, arrivals, open lanes) to (vehicles that go, a queue before, a queue after)."""
    queue, arrivals, open_lanes = np.indices((lanes + 2, most, lanes + 1)).reshape(3, -1)
    going = np.minimum(queue + arrivals, open_lanes)
    outcomes = 4 * going + 2 * (queue > 0) + (queue + arrivals > going)
    return np.asarray(np.eye(4 * (lanes + 1))[outcomes])
