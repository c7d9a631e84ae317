"""A network's timing as a few numbers, and the steps that lead from one such plan to another."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from stopline.core import Network, Scenario, limits
from stopline.core.distribution import Floats
from stopline.core.network.cycles import common_cycle, fits_cycle, same_cycle
from stopline.theory.timing.in_force import resolve_limits, retimed
from stopline.theory.timing.network.controller import Controller, Splits
from stopline.theory.timing.rings import is_whole

USUAL_LONGEST_S = 180.0
"""With no limit on the cycle, none longer than this is tried unless a signal has or needs it."""


class Plan(NamedTuple):
    """The common cycle, and each controller's offset and splits, in s."""

    cycle: float
    offsets: tuple[float, ...]
    splits: tuple[Splits, ...]

    def shifted(self, moved: Sequence[int], seconds: float) -> "Plan":
        """Return the plan with these controllers later."""
        offsets = list(self.offsets)
        for at in moved:
            offsets[at] = round((offsets[at] + seconds) % self.cycle, 6)
        return self._replace(offsets=tuple(offsets))

    def with_splits(self, at: int, splits: Splits) -> "Plan":
        return self._replace(splits=(*self.splits[:at], splits, *self.splits[at + 1 :]))


class Plans:
    """The plans that a network may have. The `options` are the limits of `optimize`.

    Attributes
    ----------
    given, network : Network
        The network as it came, and with the limits that are in force.
    controllers : list of Controller
    signals, rows : list of list of int
        Each controller's places among the network's signals, and among its lane groups.
    resplit : list of int
        The controllers whose splits may change. One with no traffic is left as it is.
    held : float or None
        The common cycle, if it may not change.
    common : list of int
        The controllers that run the common cycle, or half of it. The others run free or must keep
        a cycle of their own, so their offsets mean nothing.
    """

    def __init__(
        self, given: Network, step: float = 1.0, *, only_offsets: bool = False, **options: Any
    ) -> None:
        self.given, self.step, self.only_offsets = given, step, only_offsets
        self.network = network = resolve_limits(given, **options)
        place = {signal.name: at for at, signal in enumerate(network.signals)}
        self.signals = [[place[name] for name in names] for names in network.controllers]
        scenarios = [[network.signals[at].scenario for at in own] for own in self.signals]
        for each in scenarios:
            _check_alike(network, each)
        self.controllers = [Controller(each, step) for each in scenarios]
        firsts = [0, *accumulate(len(each.scenario.approaches) for each in network.signals)]
        self.rows = [
            [row for at in own for row in range(firsts[at], firsts[at + 1])] for own in self.signals
        ]
        used = [at for at, each in enumerate(self.controllers) if each.flows.any()]
        self.resplit = [] if only_offsets else used
        timed = [at for at in used if not self.controllers[at].runs_free]
        cycles = {at: scenarios[at][0].cycle for at in timed}
        self.present_cycle = common_cycle(list(cycles.values())) or scenarios[0][0].cycle
        self.halves = {at for at in timed if same_cycle(2 * cycles[at], self.present_cycle)}
        if not only_offsets:
            cycles = {at: kept for at in timed if (kept := scenarios[at][0].limits.cycle)}
        self.held = common_cycle(list(cycles.values()))
        self.halves |= {at for at in cycles if same_cycle(2 * cycles[at], self.held or 0)}
        self.common = [
            at for at in timed if at not in cycles or fits_cycle(cycles[at], self.held or 0)
        ]
        if self.is_alone:
            self.common, self.held = [0], scenarios[0][0].limits.cycle
        self._own_cycles = {at: kept for at, kept in cycles.items() if at not in self.common}
        self._retimed: dict[tuple[int, Splits], Scenario] = {}

    @property
    def is_alone(self) -> bool:
        return len(self.controllers) == 1

    @property
    def coarsest_step(self) -> float:
        """A whole second, or the longest part of one that fills the cycles which must be kept."""
        kept = [self.held or 0, *self._own_cycles.values()]
        return next((s for s in (1.0, 0.5, 0.1) if all(is_whole(c, s) for c in kept)), 0.01)

    @property
    def present(self) -> Plan:
        """The present plan with its offsets in whole steps. Its splits may break the limits."""
        offsets = (self.network.signals[own[0]].offset for own in self.signals)
        whole = tuple(round(round(each / self.step) * self.step, 6) for each in offsets)
        return Plan(self.present_cycle, whole, tuple(each.present for each in self.controllers))

    def longest(self, members: Sequence[int]) -> float:
        """Return the longest cycle that these controllers may share, in whole steps."""
        own = [self.controllers[at] for at in members]
        stated = [s.limits.max_cycle for each in own for s in each.scenarios if s.limits.max_cycle]
        needed = (max(each.cycle(each.present), 1.5 * each.shortest) for each in own)
        longest = min(stated, default=min(max(USUAL_LONGEST_S, *needed), limits.MAX_CYCLE_S))
        return round(math.floor(longest / self.step + 1e-9) * self.step, 6)

    def own_cycle(self, at: int) -> float | None:
        """Return the cycle that a controller must keep, apart from the common one."""
        return self._own_cycles.get(at)

    def may_grow_to(self, at: int) -> float:
        """Return the longest cycle of a controller that sets its own, and 0 for any other."""
        sets_own = not self.held if self.is_alone else self.controllers[at].runs_free
        return self.longest([at]) if sets_own else 0.0

    def network_of(self, plan: Plan) -> Network:
        """Return the network with this plan, and with the limits that it was given."""
        signals = list(self.given.signals)
        for at, (own, splits) in enumerate(zip(self.signals, plan.splits, strict=True)):
            shift = plan.offsets[at] - signals[own[0]].offset
            for place in own:
                scenario, offset = self._scenario(at, place, splits), signals[place].offset
                if at in self.common and not self.is_alone:
                    offset = round((offset + shift) % scenario.cycle, 6)
                keys = signals[place].own_traffic or frozenset()
                if scenario.traffic.profile != signals[place].scenario.traffic.profile:
                    keys |= {"profile"}  # stretched with its cycle, so no longer the network's
                signals[place] = replace(
                    signals[place], scenario=scenario, offset=offset, own_traffic=keys
                )
        return replace(self.given, signals=tuple(signals))

    def anchored(self, plan: Plan) -> Plan:
        """Return the same plan on a clock that leaves the first signal's offset as it is."""
        if not self.common:
            return plan
        first = self.common[0]
        return plan.shifted(self.common, self.present.offsets[first] - plan.offsets[first])

    @cached_property
    def max_delays(self) -> Floats:
        """Each lane group's limit on its mean delay in s, which is inf if it has none."""
        own = (group.signal.scenario.limits for group in self.network.groups.values())
        return np.array([each.max_delay or math.inf for each in own])

    @cached_property
    def route_flows(self) -> Floats:
        """The flow in veh/h that follows each route to its end."""
        groups, moves = self.network.groups, self.network.moves
        return np.array(
            [
                groups[route.through[0]].approach.flow
                * math.prod(moves[one][other] for one, other in pairwise(route.through))
                for route in self.network.routes
            ]
        )

    @cached_property
    def moves(self) -> dict[tuple[int, int], float]:
        """The flow in veh/h from each lane group to each that it feeds, by their rows."""
        groups = self.network.groups
        rows = {name: row for row, name in enumerate(groups)}
        return {
            (rows[name], rows[other]): share * groups[name].approach.flow
            for name, onward in self.network.moves.items()
            for other, share in onward.items()
            if share
        }

    @cached_property
    def joined(self) -> dict[tuple[int, int], float]:
        """The veh/h both ways between pairs of controllers on the common cycle, heaviest first."""
        owner = {row: at for at in self.common for row in self.rows[at]}
        flows: dict[tuple[int, int], float] = defaultdict(float)
        for (start, end), flow in self.moves.items():
            one, two = owner.get(start), owner.get(end)
            if one is not None and two is not None and one != two:
                flows[min(one, two), max(one, two)] += flow
        return {pair: flows[pair] for pair in sorted(flows, key=lambda p: -flows[p]) if flows[pair]}

    @cached_property
    def cuts(self) -> list[tuple[int, ...]]:
        """For each street between two controllers, all that are beyond it.

        Along an arterial, moving their offsets together changes that street alone.
        """
        part = {at: {at} for at in self.common}
        tree: list[tuple[int, int]] = []
        for one, other in self.joined:  # the heaviest links that make no loop
            if part[one] is not part[other]:
                tree.append((one, other))
                both = part[one] | part[other]
                part |= dict.fromkeys(both, both)
        return [_beyond(edge, tree) for edge in sorted(tree)]

    @cached_property
    def blocks(self) -> list[tuple[int, ...]]:
        """The sets of controllers whose offsets are worth moving: the cuts, and each by itself."""
        degree = Counter(at for pair in self.joined for at in pair)
        return list(dict.fromkeys([*self.cuts, *((at,) for at in self.common if degree[at] > 1)]))

    def split_steps(
        self, plan: Plan, at: int, seconds: float, *, every: bool = False
    ) -> Iterator[tuple[Splits, float]]:
        """Yield a controller's neighbouring splits within its limits, each with a shift in s.

        A main green can change at its end, or with the shift at its start.
        """
        controller, now = self.controllers[at], plan.splits[at]
        size, excess = controller.ticks_of(seconds), controller.excess(now)
        main = max(range(len(now)), key=now.__getitem__)
        for splits in controller.neighbours(now, size, longest=self.may_grow_to(at), every=every):
            if controller.excess(splits) <= excess:
                yield splits, 0.0
                if any(at in pair for pair in self.joined):
                    earlier = controller.end_of(now, main) - controller.end_of(splits, main)
                    if shift := round(earlier, 6):
                        yield splits, shift

    def _scenario(self, at: int, place: int, splits: Splits) -> Scenario:
        scenario = self.given.signals[place].scenario
        if at not in self.resplit:
            return scenario
        if (place, splits) not in self._retimed:
            named = dict(zip(self.controllers[at].names, splits, strict=True))
            self._retimed[place, splits] = retimed(scenario, named, any_control=True)
        return self._retimed[place, splits]


def _beyond(edge: tuple[int, int], tree: Sequence[tuple[int, int]]) -> tuple[int, ...]:
    found = {edge[1]}
    while more := {at for e in tree if e != edge and found & {*e} for at in e} - found:
        found |= more
    return tuple(sorted(found))


def _check_alike(network: Network, scenarios: Sequence[Scenario]) -> None:
    shapes = [
        (s.control, s.coordinated, [(p.name, p.ring, p.barrier) for p in s.phases])
        for s in scenarios
    ]
    for scenario, shape in zip(scenarios, shapes, strict=True):
        if shape != shapes[0]:
            raise network.error(
                f"it shares a controller with signal '{scenarios[0].name}', but has other phases "
                "or another kind of control.",
                "Give both the same, or remove the key.",
                key=f"signal.{scenario.name}.controller",
            )
