"""The Markov chain of one queue and the bit of memory of the stream that joins it."""

import math
from functools import cached_property, lru_cache

import numpy as np

from stopline.core.distribution import Floats
from stopline.theory.interface import LaneGroup, OutsideModel
from stopline.theory.models.profile.instants import Instants
from stopline.theory.models.random.chain import Step
from stopline.theory.models.random.counts import certain, more_than

_SETTLED = 6e-3  # the probability that a cycle may still move, well below capacity
_MOST_CELLS = 2e6  # instants times places in the queue
_MOST_WORK = 1e9  # cells that are multiplied, which takes a few seconds
_WORK_OF_A_STEP = 2_000  # cells that take as long as the call itself
_RARE = 1e-5  # a queue that is less likely is left out
_OPEN_ROAD_QUEUE = 40  # vehicles
# [whether a platoon runs through, (upstream bit, own bit), bit passed on]
_PASSED_ON = np.eye(2)[[[0, 1, 0, 1], [0, 1, 1, 1]]]


def too_large() -> OutsideModel:
    text = "model 'random-profile' cannot follow so long a queue. Lower its flow, cycle or "
    return OutsideModel(text + "run.minutes, use 'hcm', or simulate", code="too-large")


class Chain:
    """The mean measured cycle, from a road that starts empty.

    `states[instant, bit, queue]` is the chance of each state just before an instant's arrivals.
    `queues[instant, queue]` leaves out the bit, and has one more row for the cycle's end.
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
        state = np.zeros((stream.shape[2], size))
        state[0, 0] = 1.0
        if spare > 0 and instants.afters[-1]:  # a better first guess: empty as the red began
            state = self._advance(state, first=instants.afters[-1])
        settled = _SETTLED * min(1.0, max(0.0, spare) ** 2 / variance)
        self._run(state, group.warmup_cycles, cycles, settled)
        states = self._table[:, :, 1 + lanes :]
        states = states / np.einsum("sbq->s", states)[:, None, None]  # the longest queues were cut
        self.states, self.queues = states[:-1], states.sum(axis=1)

    def _run(self, state: Floats, warmup: int, cycles: int, settled: float) -> None:
        """Fill in the mean measured cycle. Stop early once the rest of the run can be foreseen."""
        total, change, moved = 0 * state, 0 * state, np.inf
        for cycle in range(cycles):
            if cycle * len(self._steps) * (self._origins.size + _WORK_OF_A_STEP) > _MOST_WORK:
                raise too_large()
            if cycle >= warmup:
                total += state
            after = self._advance(state)
            state, change, last_change, last_moved = after, after - state, change, moved
            moved = np.abs(change).sum()
            if moved < settled and cycle < warmup:
                return
            # Each cycle comes to change the state by a fixed part of what the one before did.
            ratio = min(1.0, moved / max(last_moved, 1e-30))
            if np.abs(change - ratio * last_change).sum() < settled * (1 - ratio):
                steps = (ratio ** np.arange(cycles - cycle - 1)).cumsum() - 1
                steps = steps[max(0, warmup - cycle - 1) :]
                total += np.maximum(0.0, len(steps) * state + steps.sum() * change)
                break
        self._advance(total / total.sum())

    def _prepare(self, size: int) -> None:
        """Make each step one product, of the chances of each change and the states before it.

        A row of the table has a cell that stays 0, then queues below zero, and then the queues.
        """
        lanes, (count, most, bits, _) = self.instants.lanes, self.stream.shape
        width, empty = most + lanes, 1 + lanes
        changes = np.zeros((count, bits, bits, width))
        stream = self.stream.transpose(0, 3, 2, 1)
        for served, chance in enumerate(self.instants.service.T):
            changes[..., lanes - served : width - served] += stream * chance[:, None, None, None]
        queues = np.arange(empty + size) - 1 - np.arange(width)[:, None]
        origins = np.where((queues >= 0) & (queues < size), empty + queues, 0)
        self._origins = np.concatenate([origins + bit * (empty + size) for bit in range(bits)])
        self._table = np.zeros((count + 1, bits, empty + size))
        is_green = (self.instants.shares > 0).tolist()
        self._steps = list(
            zip(changes.reshape(count, bits, -1), self._table[1:], is_green, strict=True)
        )

    def _advance(self, start: Floats, first: int = 0) -> Floats:
        """Fill in the states from an instant to the cycle's end, and return the last."""
        state, origins, empty = self._table[first], self._origins, 1 + self.instants.lanes
        state[:, :empty], state[:, empty:] = 0.0, start
        idle = np.ones(empty + 1)
        for change, after, is_green in self._steps[first:]:
            state = change.dot(state.take(origins, mode="clip"), after)
            if is_green:  # a lane that finds nobody waiting serves nobody
                state[:, empty] = state[:, : empty + 1].dot(idle)
        return np.asarray(state[:, empty:] / state[:, empty:].sum())

    @cached_property
    def places(self) -> Floats:
        """The vehicles a cycle that come at each instant and find each number ahead of them."""
        lanes, (count, most, _, _) = self.instants.lanes, self.stream.shape
        size = 1 + int(np.nonzero(self.queues.sum(axis=0) > _RARE * count)[0][-1])
        width = lanes * -(-(size + most) // lanes)
        several = np.einsum("scab->sca", self.stream)[:, :0:-1].cumsum(axis=1)[:, ::-1]
        found = np.zeros((count, most - 1, width + 1))
        found[:, :, :size] = (several + 1e-30) @ self.states[:, :, :size]
        # Read with rows one shorter, each later vehicle of an instant stands one place back.
        shifted = found.reshape(count, -1)[:, : (most - 1) * width].reshape(count, -1, width)
        return np.asarray(shifted.sum(axis=1))

    @cached_property
    def coming(self) -> Floats:
        """The mean vehicles that come at each instant."""
        return np.asarray(self.places.sum(axis=1))

    @property
    def going(self) -> Floats:
        """The mean vehicles that cross the stop line at each instant."""
        waiting = self.queues @ np.arange(self.queues.shape[1])
        gone = np.maximum(0.0, self.coming + waiting[:-1] - waiting[1:])
        return np.asarray((gone + 1e-30) * (self.instants.shares > 0))

    @cached_property
    def leaving(self) -> Floats:
        """The joint stream that crosses the stop line.

        Its bit is set while a queue remains, or while a platoon from upstream runs through.
        """
        lanes, (count, most, bits, _) = self.instants.lanes, self.stream.shape
        states = self.states[:, :, : lanes + 2].copy()
        states[:, :, -1] = self.states[:, :, lanes + 1 :].sum(axis=2)
        # [instant, upstream bit before, upstream bit after, queue, arrivals]
        chances = states[:, :, None, :, None] * self.stream.transpose(0, 2, 3, 1)[:, :, :, None]
        outcomes = self.instants.service @ _outcomes(lanes, most)
        by_bits = chances.reshape(count, bits**2, -1) @ outcomes.reshape(count, -1, 4 * lanes + 4)
        by_bits = by_bits.reshape(count, bits, bits, lanes + 1, 2, 2)
        if bits == 1:
            return np.asarray(by_bits[:, 0, 0])
        runs_on = self.stream[:, :, 1].sum(axis=2) @ np.arange(most) > lanes / 2
        passing = _PASSED_ON[runs_on.astype(int)]
        before = by_bits.transpose(0, 3, 2, 5, 1, 4).reshape(count, -1, 4) @ passing
        before = before.reshape(count, -1, 4, 2).swapaxes(2, 3).reshape(count, -1, 4)
        after = before @ np.concatenate([passing[1:], passing[:1]])
        return np.asarray(after.reshape(count, -1, 2, 2))


def open_road_places(counts: Floats, lanes: int) -> Floats:
    """Return the steady `Chain.places` of even traffic with no signal, well below saturation."""
    state = Step(counts, certain(lanes), repeats=256).matrix(_OPEN_ROAD_QUEUE)[0]
    return np.convolve(state[state > _RARE / 10], more_than(counts))


@lru_cache(maxsize=64)
def _outcomes(lanes: int, most: int) -> Floats:
    """Map open lanes to [queue, arrivals, vehicles that go, a queue before, a queue after]."""
    open_lanes, queue, arrivals = np.indices((lanes + 1, lanes + 2, most))
    going = np.minimum(queue + arrivals, open_lanes)
    outcomes = 4 * going + 2 * (queue > 0) + (queue + arrivals > going)
    return np.asarray(np.eye(4 * (lanes + 1))[outcomes].reshape(lanes + 1, -1))
