"""The signal's queue and the open road's together, through the slots of one cycle.

Vehicles first wait their turn as they would with no signal (the columns of a state), and then
wait for the signal (its rows). Only the second wait is delay.
"""

from dataclasses import dataclass, field
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from stopline.core.distribution import Floats
from stopline.theory.models.random import counts
from stopline.theory.models.random.chain import Chain, Step
from stopline.theory.models.random.slots import Slot, Slots

_TAIL = 1e-7  # a queue this much less likely than the likeliest is dropped
_LEAST_FLOW = 1e-30  # veh/s: a lone vehicle still has a delay


Places = list[tuple[int, Floats]]
"""For each slot, a first place and the vehicles that take each place in the signal's queue."""


class State(NamedTuple):
    """The joint law: in `mass[i, j]`, `first` + i wait for the signal and j on the open road."""

    first: int
    mass: Floats

    def whole(self) -> Floats:
        """The law of both queues together."""
        rows, columns = self.mass.shape
        totals = self.first + np.arange(rows)[:, None] + np.arange(columns)
        return np.asarray(np.bincount(totals.ravel(), self.mass.ravel(), 1), dtype=float)


@dataclass
class Record:
    """What one cycle saw, in the units of its state's mass."""

    places: Places = field(default_factory=list)
    gate_queues: list[Floats] = field(default_factory=list)  # the whole queue as each wave starts
    overflows: list[float] = field(default_factory=list)  # the chance that each green leaves one


class Traffic:
    """A cycle's slots at one flow in veh/s. With no `open_road`, every wait is delay."""

    def __init__(self, slots: Slots, flow: float, open_road: bool) -> None:
        self.slots, self.flow, self.open_road = slots, max(_LEAST_FLOW, flow), open_road
        self.flow_ratio = self.flow * slots.headway / slots.lanes
        self.arrivals = cache(lambda seconds: counts.arrivals(self.flow * seconds, slots.spread))
        self._joining = cache(self._joining_matrices)

    def whole_queue(self) -> Chain:
        """Both waits together, which need no second dimension."""
        steps = []
        for share, run in groupby(self.slots.slots, key=lambda slot: slot.open_share):
            durations = [slot.duration for slot in run]
            if not share:
                steps.append(Step(self.arrivals(sum(durations)), counts.certain(0)))
                continue
            service = counts.binomial(self.slots.lanes, share)
            for duration, alike in groupby(durations):
                steps.append(Step(self.arrivals(duration), service, len(list(alike))))
        return Chain(steps)

    def road_queue(self) -> Chain:
        if not self.open_road:
            return Chain([])
        steps = []
        for (duration, passing), alike in groupby(self.slots.open_road):
            service = np.zeros(int(np.ceil(passing)) + 1)
            for count, chance in _rounded(passing):
                service[count] = chance
            steps.append(Step(self.arrivals(duration), service, len(list(alike))))
        return Chain(steps)

    def advance(self, state: State, record: Record | None = None) -> State:
        for index, slot in enumerate(self.slots.slots):
            if record and slot.opens:
                before_gate = self.arrivals(max(0.0, slot.duration - slot.lead))
                record.gate_queues.append(np.convolve(state.whole(), before_gate))
            if record and slot.closes:
                record.overflows.append(self._overflow(state, slot))
            state = self._serve(self._join(state, index, record), slot.open_share)
            if index % 4 == 3:
                state = _trimmed(state)
        return state

    def _joining_matrices(
        self, duration: float, passing: float, columns: int
    ) -> list[tuple[Floats, int]]:
        """Return `_joining_matrix`, times its chance, for each whole number that may pass."""
        found = []
        for count, chance in _rounded(passing) if self.open_road else [(np.inf, 1.0)]:
            matrix, most = self._joining_matrix(duration, columns, count)
            found.append((chance * matrix, most))
        return found

    def _joining_matrix(self, duration: float, columns: int, passing: float) -> tuple[Floats, int]:
        """Return what a slot does to each queue on the open road, and the most that leave it.

        The columns are the chances that each smaller number leaves, then those of each queue that
        remains after the most have left, and then those that a 1st, 2nd, ... vehicle leaves.
        """
        law = self.arrivals(duration)
        most = int(min(passing, columns + len(law) - 2))
        present = np.zeros((columns, columns + len(law) + most))
        rows = np.arange(columns)[:, None]
        present[rows, rows + np.arange(len(law))] = law
        at_least = present[:, ::-1].cumsum(axis=1)[:, ::-1]
        last = most + columns - 1
        present[:, last] = at_least[:, last]
        return np.hstack([present[:, : last + 1], at_least[:, 1 : most + 1]]), most

    def _join(self, state: State, slot: int, record: Record | None) -> State:
        """Let vehicles arrive, and move those that the open road releases to the signal's queue."""
        rows, columns = state.mass.shape
        choices = self._joining(*self.slots.open_road[slot], columns)
        size = rows + choices[-1][1]
        mass, places = np.zeros((size, columns)), np.zeros(size)
        for matrix, most in choices:
            spread = counts.times(state.mass, matrix)
            mass[most : most + rows] += spread[:, most : most + columns]
            for count in range(most):
                mass[count : count + rows, 0] += spread[:, count]
                if record:
                    places[count : count + rows] += spread[:, most + columns + count]
        if record:
            record.places.append((state.first + 1, places))
        return State(state.first, mass)

    def _serve(self, state: State, open_share: float) -> State:
        if not open_share:
            return state
        (first, mass), lanes = state, self.slots.lanes
        if open_share < 1:
            mass = np.zeros((len(mass) + lanes, mass.shape[1]))
            for shut, chance in enumerate(counts.binomial(lanes, 1 - open_share)):
                mass[shut : shut + len(state.mass)] += chance * state.mass
        if first >= lanes:
            return State(first - lanes, mass)
        empty = min(lanes - first, len(mass) - 1)
        mass[empty] = mass[: empty + 1].sum(axis=0)
        return State(0, mass[empty:])

    def _overflow(self, state: State, slot: Slot) -> float:
        """Return the mass that a green's last slot leaves waiting only because of a queue."""
        law = self.arrivals(slot.duration)
        waiting = state if state.first else State(1, state.mass[1:])  # somebody is at the signal
        queued = np.convolve(waiting.whole(), law)
        service = counts.binomial(self.slots.lanes, slot.open_share)
        return float(
            sum(chance * queued[count + 1 :].sum() for count, chance in enumerate(service))
        )


def coupled(whole: Floats, road: Floats, columns: int) -> State:
    """Return the state in which the whole queue and the open road's queue rise together."""
    whole_reached, road_reached = whole.cumsum(), road.cumsum() * (whole.sum() / road.sum())
    levels = np.sort(np.concatenate([[0.0], whole_reached, road_reached]))
    middles = (levels[:-1] + levels[1:]) / 2
    total = np.minimum(whole_reached.searchsorted(middles), len(whole) - 1)
    column = np.minimum(road_reached.searchsorted(middles), total)
    indices = (total - column) * columns + np.minimum(column, columns - 1)
    cells = np.bincount(indices, np.diff(levels), len(whole) * columns)
    return _trimmed(State(0, cells.astype(float).reshape(-1, columns)))


def summed(one: State, other: State) -> State:
    first = min(one.first, other.first)
    end = max(each.first + len(each.mass) for each in (one, other))
    mass = np.zeros((end - first, one.mass.shape[1]))
    for each in (one, other):
        mass[each.first - first :][: len(each.mass)] += each.mass
    return State(first, mass)


def _rounded(count: float) -> list[tuple[int, float]]:
    """Return the whole numbers on either side of `count`, with the chances that keep its mean."""
    whole, part = int(count), count % 1
    return [(whole, 1 - part), (whole + 1, part)] if part else [(whole, 1.0)]


def _trimmed(state: State) -> State:
    by_row = state.mass.sum(axis=1)
    (kept,) = (by_row > _TAIL * by_row.max()).nonzero()
    return State(state.first + int(kept[0]), state.mass[kept[0] : kept[-1] + 1])
