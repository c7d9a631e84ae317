"""Each approach's greens and reds as linear forms of the splits.

They are linear as long as the phases that serve one approach start and end in the same order.
Phases of different rings can pass each other, so such a plan has one layout for each order.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from stopline.core import Approach, Scenario
from stopline.core.gaps import yielding_of
from stopline.core.greens import Span, green_windows
from stopline.theory.interface import next_starts
from stopline.theory.timing.in_force import SHORTEST_S, least_splits, most_saturation
from stopline.theory.timing.linear import (
    Constraint,
    Floats,
    Limit,
    deepest,
    free_directions,
    plus,
)
from stopline.theory.timing.rings import barriers_of

MAX_LAYOUTS = 100

_START, _GREEN_END, _END = range(3)


class Stretch(NamedTuple):
    """A part of a cycle with one discharge flow, in veh/s over all lanes. A red's flow is zero."""

    duration: Floats
    discharge: float


@dataclass(frozen=True)
class Service:
    """One cycle of an approach that has traffic, from the start of a green."""

    approach: Approach
    stretches: tuple[Stretch, ...]

    @property
    def flow(self) -> float:
        """The arriving flow in veh/s."""
        return self.approach.flow / 3600

    @property
    def saturation_flow(self) -> float:
        """The saturation flow in veh/s, all lanes together."""
        return self.approach.saturation_flow * self.approach.lanes / 3600

    @property
    def flow_ratio(self) -> float:
        return self.flow / self.saturation_flow

    @property
    def reach_per_vehicle(self) -> float:
        """The queue reach in m for each vehicle of the longest queue (Eq. 2)."""
        return 1000 / (self.approach.lanes * self.approach.jam_density * (1 - self.flow_ratio))

    @property
    def is_plain(self) -> bool:
        """Whether it has one protected green, as in the paper."""
        discharges = [stretch.discharge for stretch in self.stretches]
        return discharges in ([self.saturation_flow], [self.saturation_flow, 0.0])

    @cached_property
    def green(self) -> Floats:
        """Effective green. Permitted green counts by its share of the full flow."""
        shares = [
            each.duration * (each.discharge / self.saturation_flow) for each in self.stretches
        ]
        return sum(shares[1:], shares[0])

    @cached_property
    def backlogs(self) -> list[list[Floats]]:
        """For each stretch, forms whose largest (or zero) is the queue at its start, in vehicles.

        The queue is what has built up since it was last empty, which is less than a cycle ago.
        """
        found = []
        for index in range(len(self.stretches)):
            forms: list[Floats] = []
            total = np.zeros_like(self.stretches[0].duration)
            for back in range(1, len(self.stretches)):
                duration, discharge = self.stretches[index - back]
                total = total + (self.flow - discharge) * duration
                if discharge < self.flow:
                    forms.append(total)
            found.append(forms)
        return found

    @cached_property
    def peaks(self) -> list[Floats]:
        """Forms whose largest is the longest queue of the cycle, in vehicles."""
        return [
            form
            for index, forms in enumerate(self.backlogs)
            if self.stretches[index - 1].discharge < self.flow <= self.stretches[index].discharge
            for form in forms
        ]


@dataclass(frozen=True)
class Layout:
    """One order of the phases' starts and ends, and the constraints that keep to that order."""

    cycle: Floats
    services: tuple[Service, ...]
    constraints: tuple[Constraint, ...]
    max_saturation: float = 1.0


def yielding_flows(scenario: Scenario) -> dict[str, float]:
    """Return the equivalent saturation flow of each approach with traffic that waits for gaps."""
    found = {each.name: yielding_of(scenario, each) for each in scenario.approaches if each.flow}
    return {name: yielding.flow for name, yielding in found.items() if yielding}


def layouts(scenario: Scenario, yielding: Mapping[str, float] | None = None) -> list[Layout]:
    """Return layouts that together hold every timing of the scenario's phases.

    They hold the `yielding` flows constant, by default at those of the present splits.
    """
    yielding = yielding or yielding_flows(scenario)
    times, cycle, rings = _times(scenario)
    least = least_splits(scenario)
    unit = np.eye(len(least), len(least) + 1)
    base = rings + [
        Constraint(Limit("min_split", phase.name), plus(row, -shortest))
        for phase, row, shortest in zip(scenario.phases, unit, least, strict=True)
    ]
    loaded = [approach for approach in scenario.approaches if approach.flow > 0]
    if not rings:
        orders = [(base, np.array(least) + 1)]
    else:
        crossings = _crossings(scenario, loaded, times)
        orders = [(order, _inside(order)) for order in _orders(scenario, base, crossings)]
    found = []
    for constraints, splits in orders:
        values = (times[..., :-1] @ splits + times[..., -1]).tolist()
        spans = {phase.name: Span(*row) for phase, row in zip(scenario.phases, values, strict=True)}
        forms = dict(zip(spans, times, strict=True))
        services = tuple(_service(a, spans, forms, cycle, yielding.get(a.name)) for a in loaded)
        found.append(Layout(cycle, services, tuple(constraints), most_saturation(scenario)))
    return found


def _times(scenario: Scenario) -> tuple[Floats, Floats, list[Constraint]]:
    """Return each phase's span as three forms, the cycle, and the equalities between rings."""
    phases = scenario.phases
    times = np.zeros((len(phases), 3, len(phases) + 1))
    barrier_start = np.zeros(len(phases) + 1)
    equalities = []
    for rings in barriers_of(scenario):
        ends = []
        for ring in rings:
            now = barrier_start.copy()
            for index in ring:
                times[index, _START] = now
                now[index] += 1
                times[index, _END] = now
            ends.append(now)
            times[ring[-1], _END] = ends[0]
        limit = Limit("rings", str(phases[rings[0][0]].barrier))
        equalities += [Constraint(limit, end - ends[0], equality=True) for end in ends[1:]]
        barrier_start = ends[0]
    times[:, _GREEN_END] = times[:, _END]
    times[:, _GREEN_END, -1] -= [phase.loss for phase in phases]
    return times, barrier_start, equalities


def _crossings(
    scenario: Scenario, approaches: Sequence[Approach], times: Floats
) -> list[tuple[Floats, bool]]:
    """Find the time differences whose sign shapes a green, and whether greens join at zero."""
    found: dict[tuple[float, ...], bool] = {}
    for approach in approaches:
        names = approach.phase + approach.permitted_phase
        serving = [
            pair for pair in zip(scenario.phases, times, strict=True) if pair[0].name in names
        ]
        for (one, first), (other, second) in combinations(serving, 2):
            if one.barrier != other.barrier or one.ring == other.ring:
                continue
            for a, b in np.ndindex(3, 3):
                form = first[a] - second[b]
                if {a, b} != {_START, _GREEN_END} and form[:-1].any():
                    key = tuple(form * np.sign(form[np.flatnonzero(form)[0]]))
                    found[key] = found.get(key, False) or {a, b} == {_START, _END}
    return [(np.array(key), joins) for key, joins in found.items()]


def _orders(
    scenario: Scenario, base: list[Constraint], crossings: Sequence[tuple[Floats, bool]]
) -> list[list[Constraint]]:
    orders = [base]
    for form, joins in crossings:
        if len(list(_sides(base, form, joins))) == 1:
            continue
        orders = [[*order, side] for order in orders for side in _sides(order, form, joins)]
        if len(orders) > MAX_LAYOUTS:
            raise scenario.error(
                f"approach.*.phase: phases of different rings that serve one approach can run in "
                f"over {MAX_LAYOUTS} orders, which is past the optimiser's limit. Put such phases "
                "in one ring, or add barriers between them."
            )
    return orders


def _sides(order: list[Constraint], form: Floats, joins: bool) -> Iterator[Constraint]:
    """List the signs that `form` can take. Zero is a case apart: joined greens lose time once."""
    limit = Limit("order")
    sides = [Constraint(limit, plus(sign * form, -SHORTEST_S * joins)) for sign in (1, -1)]
    sides = [side for side in sides if deepest([*order, side])[1] > SHORTEST_S]
    level = Constraint(limit, form, equality=True)
    if (joins or not sides) and deepest([*order, level])[1] > SHORTEST_S:
        yield level
    yield from sides


def _inside(constraints: Sequence[Constraint]) -> Floats:
    """Return splits at which no two times coincide by chance."""
    splits, slack = deepest(constraints)
    directions = free_directions(constraints)
    steps = np.random.default_rng(0).random(len(directions))
    return np.asarray(splits + slack / (4 * splits.size**2) * steps @ directions)


def _service(
    approach: Approach,
    spans: dict[str, Span],
    forms: dict[str, Floats],
    cycle: Floats,
    yielding_flow: float | None,
) -> Service:
    """Read the greens at one timing, and find the phase start or end behind each edge."""
    if approach.free_flowing:
        flow = yielding_flow or approach.saturation_flow
        return Service(approach, (Stretch(cycle, flow * approach.lanes / 3600),))
    length = max(span.end for span in spans.values())
    events = [
        (time + turns * length, name, part, turns)
        for turns in (0, 1, 2)
        for name in approach.phase + approach.permitted_phase
        for part, time in enumerate(spans[name])
    ]

    def form_of(time: float) -> Floats:
        _, name, part, turns = min(events, key=lambda event: abs(event[0] - time))
        form: Floats = forms[name][part]
        return form + turns * cycle if turns else form

    greens = green_windows(approach, spans, length, yielding_flow)
    stretches = []
    for green, next_start in zip(greens, next_starts(greens, length), strict=True):
        end = form_of(green.end)
        discharge = green.saturation_flow * approach.lanes / 3600
        stretches.append(Stretch(end - form_of(green.start), discharge))
        if next_start - green.end > 1e-9:
            stretches.append(Stretch(form_of(next_start) - end, 0.0))
    return Service(approach, tuple(stretches))
