"""Carrying traffic from signal to signal, for either model, and following it along routes."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np

from stopline.core import DelayDistribution, Network, Notice, Stats
from stopline.core.distribution import Floats
from stopline.core.network.parts import Signal
from stopline.core.platoons import keeps_step
from stopline.core.profile import ArrivalProfile
from stopline.core.text import some
from stopline.theory.interface import LaneGroup, OutsideModel
from stopline.theory.models.profile.links import Feed, Inflow, Source, in_order
from stopline.theory.models.profile.smooth import SmoothQueue

_MOST_SWEEPS = 30
_PROBES = 1_024  # vehicles that are followed along a route
_BINS = 1_000
_SAME_CYCLE_S = 1e-3
_SAME_MEAN_CYCLE = 0.03  # as a share
_IRRATIONAL = np.sqrt([5, 2, 3]) / [2, 1, 1] % 1  # their multiples spread evenly from 0 to 1


class Queue(Protocol):
    """One lane group's steady cycle under a model, on its signal's clock."""

    group: LaneGroup
    settled: float  # the share of a cycle's vehicles that a sweep round a loop may still move

    @property
    def arriving(self) -> ArrivalProfile: ...
    @property
    def leaving(self) -> ArrivalProfile: ...

    def follow(self, times: Floats, draws: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the delays, whole waits and exit times of vehicles that arrive at these times."""


Solved = TypeVar("Solved", bound=Queue)
Solver = Callable[[LaneGroup, Inflow[Any] | None], Solved]


@dataclass(eq=False)
class Street:
    """A network's lane groups, in its order. Nothing is computed until a model asks."""

    network: Network
    groups: Sequence[LaneGroup]
    _queues: dict[object, dict[int, Any]] = field(default_factory=dict)

    @cached_property
    def feeds(self) -> list[Feed]:
        return Feed.all_of(self.network)

    def profile(self, place: int) -> ArrivalProfile:
        """Return the profile of the smooth traffic that reaches a lane group."""
        return self.queue(SmoothQueue, place, self.groups[place]).arriving

    def queue(self, solver: Solver[Solved], place: int, group: LaneGroup) -> Solved:
        """Return a lane group's queue. A user's model may have altered the group."""
        queues = self._solved(solver)
        if place in queues and group == self.groups[place]:
            return queues[place]
        return solver(group, self._inflow(place, queues))

    def about_feeders(self, place: int) -> Iterator[Notice]:
        """Warn of a lane group's feeders that keep no step with it, or hold traffic back."""
        feeders = self.feeds[place].shares
        if apart := {self._signals[f].name: None for f in feeders if not self._in_step(f, place)}:
            text = (
                f"its signal shares no fixed cycle with {some(apart)}, so the traffic from there "
                "is taken to be even over the cycle"
            )
            yield Notice(text, "out-of-step")
        if full := [f for f in feeders if self.groups[f].degree_of_saturation > 1]:
            names = some([f"{self._signals[f].name}.{self.groups[f].name}" for f in full])
            text = f"the signal before it is over capacity at {names}, so only part of its flow "
            yield Notice(text + "arrives and its figures are rough", "held-upstream")

    def route(self, solver: Solver[Solved], path: Sequence[int]) -> Stats:
        """Follow evenly spread vehicles along a route, so that each one's delays stay together."""
        queues = self._solved(solver)
        times = queues[path[0]].arriving.time_of((np.arange(_PROBES) + 0.5) / _PROBES)
        delay, travel = np.zeros(_PROBES), np.zeros(_PROBES)
        for hop, place in enumerate(path):
            # Dealt out in order of time, a lattice covers every second's chances evenly.
            order = times.argsort(kind="stable")  # or ties would go by the processor
            times, delay, travel = times[order], delay[order], travel[order]
            draws = np.outer(_IRRATIONAL, np.arange(_PROBES) + 1 + hop * _PROBES)
            draws -= np.floor(draws)
            if hop:
                before, cycle = path[hop - 1], self.groups[place].cycle
                source = self._source(before, place, queues[before])
                driving = source.travel_times(times, draws[2], self.groups[place])
                times, travel = times + driving + source.lead, travel + driving
                times = times % cycle if self._in_step(before, place) else draws[1] * cycle
            lost, waited, times = queues[place].follow(times, draws[:2])
            times = times % self.groups[place].cycle
            delay, travel = delay + lost, travel + (waited if hop else lost)
        return Stats(
            mean_delay=float(delay.mean()),
            sd_delay=float(delay.std()),
            p95_delay=float(np.sort(delay)[int(0.95 * _PROBES)]),
            undelayed_share=float(np.mean(delay < self.groups[path[0]].undelayed_below)),
            distribution=_histogram(delay),
            mean_travel_time=float(travel.mean()),
            sd_travel_time=float(travel.std()),
            p95_travel_time=float(np.sort(travel)[int(0.95 * _PROBES)]),
            travel_times=_histogram(travel),
        )

    @cached_property
    def _signals(self) -> list[Signal]:
        return [group.signal for group in self.network.groups.values()]

    def _in_step(self, one: int, other: int) -> bool:
        first, second = self._signals[one].scenario, self._signals[other].scenario
        same = abs(first.cycle - second.cycle) < _SAME_CYCLE_S
        # The models are given mean greens, which may miss that cycle.
        same &= abs(self.groups[one].cycle / self.groups[other].cycle - 1) < _SAME_MEAN_CYCLE
        return same and keeps_step(first) and keeps_step(second)

    def _source(self, other: int, place: int, queue: Solved) -> Source[Solved]:
        share = self.feeds[place].shares.get(other, 0.0)
        lead = self._signals[other].offset - self._signals[place].offset
        return Source(queue, share, share * self.groups[other].flow, lead, self.feeds[place].travel)

    def _inflow(self, place: int, queues: dict[int, Solved]) -> Inflow[Solved] | None:
        feed, sources = self.feeds[place], []
        if feed.is_entry:
            return None
        even = feed.gain
        for other, share in feed.shares.items():
            if other in queues and self._in_step(other, place):
                sources.append(self._source(other, place, queues[other]))
            else:
                even += share * self.groups[other].flow
        return Inflow(sources, even, disperses=len(feed.travel) > 1)

    def _solved(self, solver: Solver[Solved]) -> dict[int, Solved]:
        """Solve each lane group after those that feed it, and go round loops until they settle."""
        if solver in self._queues:
            return self._queues[solver]
        queues: dict[int, Solved] = {}
        stages, has_loops = in_order(self.feeds, [group.flow for group in self.groups])
        order = [place for stage in stages for place in stage if self.groups[place].flow]
        stale = set(order)
        onward: dict[int, list[int]] = {place: [] for place in range(len(self.groups))}
        for place in order if has_loops else ():
            for other in self.feeds[place].shares:
                onward[other].append(place)
        for place in (each for _ in range(_MOST_SWEEPS) for each in order if each in stale):
            stale.remove(place)
            before = queues.get(place)
            with suppress(OutsideModel):  # its own prediction says why
                queues[place] = solver(self.groups[place], self._inflow(place, queues))
                if has_loops and (before is None or _has_moved(before, queues[place])):
                    stale.update(onward[place])
        self._queues[solver] = queues
        return queues


def _has_moved(before: Queue, after: Queue) -> bool:
    times = after.leaving.times
    return bool(np.abs(before.leaving.arrived(times) - after.leaving.shares).max() > after.settled)


def _histogram(seconds: Floats) -> DelayDistribution:
    some_time = seconds[seconds > 1e-6]
    width = (seconds.max() + 1e-3) / _BINS
    counts = np.bincount((some_time / width).astype(int), minlength=_BINS)
    edges = width * np.arange(_BINS + 1)
    return DelayDistribution(1 - len(some_time) / len(seconds), edges, counts / len(seconds))
