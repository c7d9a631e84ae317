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
from stopline.theory.models.profile.chain import Chain, too_large
from stopline.theory.models.profile.instants import Instants
from stopline.theory.models.profile.links import Inflow, Source
from stopline.theory.models.random.delays import binned_blocks

_TIMINGS = 12
_MOST_INSTANTS = 2_000
_MOST_AT_AN_INSTANT = 500
_INSTANT_S = 1e-6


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
        return self._profile(self.chain.places.sum(axis=1))

    @cached_property
    def leaving(self) -> ArrivalProfile:
        return self._profile(self.chain.leaving.sum(axis=(2, 3)) @ np.arange(self.group.lanes + 1))

    def follow(self, times: Floats, draws: Floats) -> tuple[Floats, Floats, Floats]:
        delays, waits, vehicles = self._outcomes
        at = (self.instants.place_at(times) + (draws[1] if self._inflow else 0.5)).astype(int)
        at %= len(self.instants)
        reached = vehicles.cumsum(axis=1)
        reached = reached / reached[:, -1:] + np.arange(len(reached))[:, None]
        drawn = reached.ravel().searchsorted(at + np.clip(draws[0], 1e-9, 1 - 1e-9))
        waited = waits.ravel()[drawn]
        return delays.ravel()[drawn], waited, self.instants.times[at] + waited

    def delays(self) -> DelayDistribution:
        delays, _, vehicles = self._outcomes
        headway, total = 3600 / self.group.saturation_flow, vehicles.sum()
        delayed = (delays > _INSTANT_S) & (vehicles > 1e-10 * total)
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
        waits, vehicles = _waits(self.chain)
        if not self._from_open_road:
            return waits, waits, vehicles
        # The wait on an open road is no delay. The two waits are taken to rise together.
        road = _chain(_open_road(self.group, self._inflow), self._inflow)
        at = road.instants.place_at(self.instants.times).round().astype(int) % len(road.instants)
        unhindered, chances = (each[at] for each in _waits(road))
        reached = np.hstack(
            [each.cumsum(axis=1) / each.sum(axis=1)[:, None] for each in (vehicles, chances)]
        )
        order = np.argsort(reached, axis=1, kind="stable")
        is_own, rows = order < waits.shape[1], np.arange(len(waits))[:, None]
        own = np.minimum(is_own.cumsum(axis=1) - is_own, waits.shape[1] - 1)
        other = np.minimum(np.arange(order.shape[1]) - own, unhindered.shape[1] - 1)
        shares = np.diff(reached[rows, order], prepend=0.0)
        delays = np.maximum(0.0, waits[rows, own] - unhindered[rows, other])
        return delays, waits[rows, own], shares * vehicles.sum(axis=1)[:, None]


def _chain(group: LaneGroup, inflow: Inflow[RandomQueue] | None) -> Chain:
    instants = Instants.of(group)
    if inflow is None:
        means = group.flow * np.diff(group.own_profile.arrived(instants.bounds))
    else:
        means = inflow.even * np.diff(instants.bounds) / group.cycle
    means = np.maximum(0.0, means) * group.cycle / 3600
    if means.max() > _MOST_AT_AN_INSTANT:
        raise too_large()
    levels, joints = (np.arange(_TIMINGS) + 0.5) / _TIMINGS, []
    for source in inflow.sources if inflow else ():
        arrivals = source.arrival_times(source.queue.instants.times, levels, group)
        sent = streams.thinned(source.queue.chain.leaving, source.share)
        joints.append(streams.regrouped(sent, arrivals, instants))
    others = streams.poisson_counts(means, min(1.0, group.headway_cv**2))
    return Chain(group, instants, streams.merged(joints, others))


def _open_road(group: LaneGroup, inflow: Inflow[RandomQueue] | None) -> LaneGroup:
    """Return the group with no signal. Under even traffic, a few headways will do for its cycle."""
    if inflow or not group.own_profile.is_flat:
        return replace(group, greens=group.endless_green)
    flow = group.endless_green[0].saturation_flow
    cycle = min(group.cycle, 4 * 3600 / flow)
    return replace(
        group,
        cycle=cycle,
        greens=(GreenWindow(0.0, cycle, flow, cycle),),
        scenario=None,
        warmup_cycles=round(group.warmup_cycles * group.cycle / cycle),
        measured_cycles=round(group.measured_cycles * group.cycle / cycle),
    )


def _waits(chain: Chain) -> tuple[Floats, Floats]:
    by_place = chain.places.sum(axis=0)
    size = 1 + int(np.flatnonzero(by_place > 1e-7 * by_place.max())[-1])
    waits, chances = chain.instants.waits(size)
    vehicles = (chances * chain.places[:, :size, None]).reshape(len(waits), -1)
    return np.where(waits > _INSTANT_S, waits, 0.0).reshape(len(waits), -1), vehicles + 1e-40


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
