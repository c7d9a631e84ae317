"""A lane group's queue under random traffic in platoons, and its vehicles' delays."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from stopline.core import DelayDistribution, GreenWindow
from stopline.core.distribution import Floats
from stopline.core.platoons import keeps_step, upstream_green
from stopline.core.profile import ArrivalProfile
from stopline.theory.interface import LaneGroup
from stopline.theory.models.profile import streams
from stopline.theory.models.profile.chain import Chain, open_road_places, too_large
from stopline.theory.models.profile.instants import Instants
from stopline.theory.models.profile.links import Inflow, Source
from stopline.theory.models.random.delays import binned_blocks

_TIMINGS = 12  # of a platoon against the instants at which it is counted
_MOST_INSTANTS = 2_000
_MOST_AT_AN_INSTANT = 500  # vehicles
_INSTANT_S = 1e-6
_MINOR = 0.05  # the most of the arrivals' variance that may be lost by taking a feeder as Poisson
_WELL_BELOW_SATURATION = 0.8
_OFTEN_FULL = 0.6  # a degree of saturation
_FILLS = 0.97  # of the capacity


class RandomQueue:
    """A lane group's mean measured cycle under random traffic."""

    settled = 5e-3

    def __init__(self, group: LaneGroup, inflow: Inflow["RandomQueue"] | None) -> None:
        if group.cycle * group.saturation_flow / 3600 > _MOST_INSTANTS:
            raise too_large()
        self.group = group
        self._inflow = inflow = inflow or _made_up_platoons(group)
        self._from_open_road = inflow.disperses if inflow else group.baseline == "no-signal"
        self.chain = _chain(group, inflow)
        self.instants = self.chain.instants

    @cached_property
    def arriving(self) -> ArrivalProfile:
        return self._profile(self.chain.coming)

    @cached_property
    def leaving(self) -> ArrivalProfile:
        return self._profile(self.chain.going)

    @property
    def meets_full_platoons(self) -> bool:
        """Whether one green upstream is often full, and then sends enough to fill this green."""
        return any(
            each.queue.group.degree_of_saturation >= _OFTEN_FULL
            and each.share * each.queue.group.capacity >= _FILLS * self.group.capacity
            for each in (self._inflow.sources if self._inflow else ())
        )

    def follow(self, times: Floats, draws: Floats) -> tuple[Floats, Floats, Floats]:
        delays, waits, vehicles = self._outcomes
        at = (self.instants.place_at(times) + (draws[1] if self._inflow else 0.5)).astype(int)
        at %= len(self.instants)
        reached = vehicles.cumsum(axis=1)
        reached = reached / reached[:, -1:] + np.arange(len(reached))[:, None]
        drawn = reached.ravel().searchsorted(at + draws[0])
        waited = waits.ravel()[drawn]
        return delays.ravel()[drawn], waited, self.instants.times[at] + waited

    def delays(self) -> DelayDistribution:
        delays, _, vehicles = self._outcomes
        headway, total = 3600 / self.group.saturation_flow, vehicles.sum()
        delayed = (delays > _INSTANT_S) & (vehicles > 1e-9 * total)
        delays, shares = delays[delayed], vehicles[delayed] / total
        # Each came at any time near its instant, so some who leave at that instant have waited.
        reach = np.minimum(delays, headway / 2)
        brief = min(max(0.0, 1 - shares.sum()), shares[delays < 1.5 * headway].sum() / 2)
        lows, highs = np.append(delays - reach, 0.0), np.append(delays + reach, headway / 2)
        return binned_blocks(lows, highs, np.append(shares, brief), headway / 4)

    def _profile(self, counts: Floats) -> ArrivalProfile:
        bounds, arrived = self.instants.bounds, np.append(0.0, counts.cumsum())
        return ArrivalProfile(bounds - bounds[0], arrived / arrived[-1]).later(bounds[0])

    @cached_property
    def _outcomes(self) -> tuple[Floats, Floats, Floats]:
        """By instant: the possible delays, the whole waits, and the vehicles that have them."""
        waits, vehicles = self.instants.waits(self.chain.places)
        if not self._from_open_road:
            return waits, waits, vehicles
        # The wait on an open road is no delay. The two waits are taken to rise together.
        unhindered, chances = self._open_road()
        own, other = vehicles.cumsum(axis=1), chances.cumsum(axis=1)
        reached = np.concatenate([own, other * (own[:, -1:] / other[:, -1:])], axis=1)
        size, rows = waits.shape[1], np.arange(len(waits))[:, None]
        is_own = reached.argsort(axis=1, kind="stable") < size
        reached.sort(axis=1)
        reached[:, 1:] -= reached[:, :-1].copy()
        before = is_own.cumsum(axis=1) - is_own
        waits = waits.take(np.minimum(before, size - 1) + size * rows)
        spared = unhindered.take(np.arange(reached.shape[1]) - before, mode="clip")
        return np.maximum(0.0, waits - spared), waits, reached

    def _open_road(self) -> tuple[Floats, Floats]:
        """Return the waits with no signal, and their chances at each instant or at all alike."""
        group, lanes = replace(self.group, greens=self.group.endless_green), self.group.lanes
        headway = 3600 / group.greens[0].saturation_flow
        mean = group.flow * headway / 3600
        if self._inflow or mean > _WELL_BELOW_SATURATION * lanes or not group.own_profile.is_flat:
            road = _chain(group, self._inflow)
            at = road.instants.place_at(self.instants.times).round().astype(int)
            places, headway = road.places[at % len(road.instants)], road.instants.greens[0, 1]
        else:
            places = open_road_places(_poisson(group, np.array([mean]))[0], lanes)[None]
        rows = np.add.reduceat(places, np.arange(0, places.shape[1], lanes), axis=1)
        return headway * np.arange(rows.shape[1], dtype=np.float64), rows


def _chain(group: LaneGroup, inflow: Inflow[RandomQueue] | None) -> Chain:
    instants, joints = Instants.of(group, in_platoons=inflow is not None), []
    if inflow is None:
        arrived = group.flow * group.own_profile.arrived(instants.bounds)
    else:
        # A small part of another queue's traffic is as good as Poisson, with that queue's profile.
        minor = [each for each in inflow.sources if each.share * each.flow < _MINOR * group.flow]
        curves = replace(inflow, sources=minor).curves(group)
        arrived = inflow.arrived(curves, instants.bounds, group.cycle)
        levels = (np.arange(_TIMINGS) + 0.5) / _TIMINGS
        for source in (each for each in inflow.sources if each not in minor):
            arrivals = source.arrival_times(source.queue.instants.times, levels, group)
            sent = streams.thinned(source.queue.chain.leaving, source.share)
            joints.append(streams.regrouped(sent, arrivals, instants))
    others = _poisson(group, (arrived[1:] - arrived[:-1]) * (group.cycle / 3600))
    return Chain(group, instants, streams.merged(joints, others))


def _poisson(group: LaneGroup, means: Floats) -> Floats:
    if means.max() > _MOST_AT_AN_INSTANT:
        raise too_large()
    return streams.poisson_counts(means, min(1.0, group.headway_cv**2))


def _made_up_platoons(group: LaneGroup) -> Inflow[RandomQueue] | None:
    """Return the traffic of `arrivals = "platoon"`: that of a like signal upstream."""
    if group.arrivals != "platoon" or not (group.scenario and keeps_step(group.scenario)):
        return None
    head, green = upstream_green(group.scenario, group.scenario.approach(group.name))
    window = GreenWindow(0.0, green, group.saturation_flow, green)
    upstream = replace(group, greens=(window,), arrivals="poisson", scenario=None)
    # Its vehicles come one by one, and not a row of lanes at a time.
    lead = head + 1800 / group.saturation_flow * (1 - 1 / group.lanes)
    source = Source(RandomQueue(upstream, None), 1.0, group.flow, lead, np.zeros(1))
    return Inflow([source], 0.0, disperses=False)
