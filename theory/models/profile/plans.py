"""Smooth traffic through a whole network, for many signal plans at once.

The cycle is cut into equal steps. Arrays run over lane groups, then plans, then steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stopline.core import Network
from stopline.core.distribution import Floats
from stopline.core.platoons import arrival_profile
from stopline.theory.models.formulas import filtering, incremental_delay
from stopline.theory.models.polygon import LEAST_FLOW
from stopline.theory.models.profile.links import Feed, in_order

Spectra = NDArray[np.complex128]

_MOST_SWEEPS = 40
_SETTLED = 2e-3  # the share of a lane group's vehicles that a sweep may still move
_MOST_KEPT_CYCLES = 256
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What each plan gives. Arrays run over plans, and then lane groups or routes."""

    delay: Floats  # s, of smooth traffic that is held to capacity
    overflow: Floats  # s: the Highway Capacity Manual's incremental delay
    mean_delay: Floats  # s over all crossings, with the overflow
    route_sd: Floats  # s of travel time. These two are 0 unless routes were asked for
    route_p95: Floats  # with the overflow


@dataclass(frozen=True, eq=False)
class Cycles:
    """The steady cycle under each plan, on the network's clock, in vehicles."""

    cycle: Floats  # s, by plan
    service: Floats  # that each step could let go
    arrivals: Floats  # in each step, held to capacity
    queues: Floats  # at the start of each step, and at the end of the last
    saturation: Floats  # by lane group and plan


class PlanEvaluator:
    """A network's flows, links and routes, prepared once so that plans can be tried quickly."""

    def __init__(self, network: Network, steps: int = 60) -> None:
        self.steps, self.feeds = steps, Feed.all_of(network)
        self.groups = tuple(network.groups)
        groups = list(network.groups.values())
        self.flows = np.array([group.approach.flow for group in groups])
        places = {name: place for place, name in enumerate(self.groups)}
        self.paths = [[places[name] for name in route.through] for route in network.routes]
        counts = [len(signal.scenario.approaches) for signal in network.signals]
        self._signal_of = np.repeat(np.arange(len(counts)), counts)
        self._lanes = np.array([group.approach.lanes for group in groups])
        self._hours = network.run.minutes / 60
        self._gains = np.array([feed.gain for feed in self.feeds])
        self._profiles = {
            place: profile
            for place, group in enumerate(groups)
            if network.is_entry(group.name)
            and not (profile := arrival_profile(group.signal.scenario, group.approach)).is_flat
        }
        # Each group's feeders, padded with shares of zero.
        most = max(1, *(len(feed.shares) for feed in self.feeds))
        self._feeders = np.zeros((len(groups), most), int)
        self._brought = np.zeros((len(groups), most))
        for place, feed in enumerate(self.feeds):
            for column, (other, share) in enumerate(feed.shares.items()):
                self._feeders[place, column] = other
                self._brought[place, column] = share * self.flows[other]
        stages, self._has_loops = in_order(self.feeds, self.flows)
        self._stages = [np.array(stage) for stage in stages]
        self._known_spectra: dict[float, Spectra] = {}

    def evaluate(
        self, cycle: ArrayLike, greens: ArrayLike, offsets: ArrayLike, routes: bool = False
    ) -> Evaluation:
        """Evaluate plans. Each argument is for one plan, or has a first axis over plans.

        `greens` has each lane group's rows of (start, end, veh/h a lane), on its signal's clock.
        """
        run = self.cycles(cycle, greens, offsets)
        x, waiting = run.saturation, run.queues[..., 1:]
        delay = waiting.mean(axis=2) * run.cycle / run.arrivals.sum(axis=2)
        flows = np.maximum(self.flows, LEAST_FLOW)[:, None]
        upstream = np.einsum("gk,gkp->gp", self._brought, x[self._feeders]) / flows
        served = flows * self._hours / x
        overflow = incremental_delay(x, 3600 * self._hours, served, 4 * filtering(upstream) * x)
        sd, p95 = np.zeros((2, len(run.cycle), len(self.paths)))
        for place, path in enumerate(self.paths if routes else ()):
            times = np.add(*self.follow(run, path, 2 * self.steps))
            times += overflow[path].sum(axis=0)[:, None]
            sd[:, place], p95[:, place] = times.std(1), np.quantile(times, 0.95, axis=1)
        mean = np.sum(flows * (delay + overflow), axis=0) / flows.sum()
        return Evaluation(delay.T, overflow.T, mean, sd, p95)

    def cycles(self, cycle: ArrayLike, greens: ArrayLike, offsets: ArrayLike) -> Cycles:
        """Carry the traffic from signal to signal, and round any loops until it settles."""
        windows = np.array(greens, dtype=float, ndmin=4).transpose(3, 2, 1, 0)
        starts = np.array(offsets, dtype=float, ndmin=2).T[self._signal_of]
        count = max(np.size(cycle), windows.shape[3], starts.shape[1])
        cycles = np.broadcast_to(np.asarray(cycle, dtype=float), count)
        service = self._service(cycles, windows, starts)
        vehicles = np.maximum(self.flows, LEAST_FLOW)[:, None] * cycles / 3600
        capacity = np.maximum(service.sum(axis=2), 1e-9)
        held = np.minimum(vehicles, capacity)[..., None]

        # Shares of each group's vehicles, so that a signal over capacity starves none after it.
        coming = np.full(service.shape, 1 / self.steps)
        leaving, queues = coming.copy(), np.zeros((*service.shape[:2], self.steps + 1))
        for place, profile in self._profiles.items():
            edges = np.linspace(0, 1, self.steps + 1) - (starts[place] / cycles)[:, None]
            coming[place] = np.diff(profile.arrived(edges * profile.cycle))
        distinct, which = np.unique(cycles, return_inverse=True)
        spectra = np.stack([self._spectra(each) for each in distinct.tolist()], axis=1)
        for _ in range(_MOST_SWEEPS if self._has_loops else 1):
            before = leaving.copy() if self._has_loops else leaving
            for stage in self._stages:
                if len(fed := stage[self._brought[stage, 0] > 0]):
                    coming[fed] = self._carried(fed, leaving, spectra[fed][:, which])
                queues[stage] = _steady_queues(held[stage] * coming[stage] - service[stage])
                leaving[stage] = coming[stage] - np.diff(queues[stage]) / held[stage]
            if not self._has_loops or np.abs(leaving - before).sum(axis=2).max() < _SETTLED:
                break
        return Cycles(cycles, service, held * coming, queues, vehicles / capacity)

    def follow(self, run: Cycles, path: Sequence[int], probes: int) -> tuple[Floats, Floats]:
        """Follow evenly spaced vehicles along a route. Return their delays and driving times."""
        order = (np.arange(probes) + 0.5) / probes
        plans, step = np.arange(len(run.cycle))[:, None], run.cycle[:, None] / self.steps
        first = _totals(run.arrivals[path[0]])
        now = _when(first, order * first[:, -1:])  # in steps
        delays, driving = np.zeros(now.shape), np.zeros(probes)
        for hop, group in enumerate(path):
            if hop:
                # Each link deals its travel times out in an order of its own.
                travel, turn = self.feeds[group].travel, (hop * _GOLDEN) % 1 + 1e-3 * hop
                taken = travel[(np.arange(probes) * turn % 1 * len(travel)).astype(int)]
                now, driving = now + taken / step, driving + taken
            now = now % self.steps
            at, served = np.minimum(now.astype(int), self.steps - 1), _totals(run.service[group])
            turns = served + run.queues[group]
            place = turns[plans, at] + (now - at) * (turns[plans, at + 1] - turns[plans, at])
            leaves = np.maximum(now, _when(served, place + 1e-9))
            delays, now = delays + (leaves - now) * step, leaves
        return delays, driving

    def _service(self, cycles: Floats, windows: Floats, offsets: Floats) -> Floats:
        service = np.zeros((len(self.groups), len(cycles), self.steps + 1))
        edges = np.arange(self.steps + 1.0)
        for start, end, flow in windows.transpose(1, 0, 2, 3):
            if len(rows := np.flatnonzero((flow * (end - start)).any(axis=1))):
                opens = ((start[rows] + offsets[rows]) / cycles % 1 * self.steps)[..., None]
                lasts = ((end[rows] - start[rows]) / cycles * self.steps)[..., None]
                # The green of the cycle before may reach into this one.
                since = edges - opens
                green = np.clip(since, 0, lasts) + np.minimum(since + self.steps, lasts)
                rate = flow[rows] * self._lanes[rows, None] * cycles / (3600 * self.steps)
                service[rows] += rate[..., None] * green
        return np.diff(service)

    def _carried(self, fed: NDArray[np.intp], leaving: Floats, spectra: Spectra) -> Floats:
        brought, gains = self._brought[fed], self._gains[fed, None, None]
        sent = np.einsum("gk,gkps->gps", brought, leaving[self._feeders[fed]])
        come = np.maximum(0.0, np.fft.irfft(np.fft.rfft(sent) * spectra, self.steps))
        return np.asarray((come + gains / self.steps) / (brought.sum(1)[:, None, None] + gains))

    def _spectra(self, cycle: float) -> Spectra:
        if cycle not in self._known_spectra:
            if len(self._known_spectra) >= _MOST_KEPT_CYCLES:
                self._known_spectra.clear()
            lags = [feed.lags(cycle, self.steps) for feed in self.feeds]
            self._known_spectra[cycle] = np.fft.rfft(lags)
        return self._known_spectra[cycle]


def _totals(steps: Floats) -> Floats:
    """Return the running totals along the last axis, from zero."""
    totals = np.zeros((*steps.shape[:-1], steps.shape[-1] + 1))
    np.cumsum(steps, axis=-1, out=totals[..., 1:])
    return totals


def _steady_queues(surplus: Floats) -> Floats:
    """Return the queue of a steady cycle, given each step's arrivals less its service."""
    net = _totals(surplus)
    lowest = np.minimum.accumulate(net, axis=-1)
    return np.asarray(net - np.minimum(lowest, lowest[..., -1:] - net[..., -1:]))


def _when(totals: Floats, counts: Floats) -> Floats:
    """Return the step at which each plan's running total, cycle after cycle, reaches `counts`."""
    plans, steps = len(totals), totals.shape[1] - 1
    whole = np.maximum(totals[:, -1:], 1e-12)
    cycles, share = np.divmod(counts / whole, 1)
    apart = 2.0 * np.arange(plans)[:, None]  # so that one search serves all plans
    times = np.tile(np.arange(steps + 1.0), plans)
    return np.asarray(
        cycles * steps + np.interp(share + apart, (totals / whole + apart).ravel(), times)
    )
