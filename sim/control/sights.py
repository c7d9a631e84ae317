"""What drivers who give way watch: the lines that they cross, and the phases that run them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from stopline.core import Approach, Phase, Scenario
from stopline.core.network.parts import Group
from stopline.core.replay import Replay
from stopline.sim.control.arrays import Plans
from stopline.sim.control.plan import phase_order
from stopline.sim.inputs.lines import NONE, TRUNK, Layout
from stopline.sim.inputs.turns import has_conflicts
from stopline.sim.jit import plain, record_type


@dataclass(kw_only=True)
class Sight:
    """A line in which vehicles come to a lane group that has the right of way."""

    line: int
    group: int
    on_red: bool  # those who turn on red watch it, and not those who give way on green
    travel: float  # s from its end to the stop line


@dataclass(kw_only=True)
class Service:
    """A phase that serves a lane group. Its times are those of a fixed plan, in s."""

    phase: int  # its row among the controllers' phases, whose times then hold, or NONE
    protects: bool  # nobody in the lane group gives way in it
    start: float
    green_end: float
    split_end: float
    period: float
    margin: float  # from the end of the effective green to the last exit, on average


SIGHT, SERVICE = record_type(Sight), record_type(Service)


@dataclass(eq=False)
class Sights:
    """Each lane group's sights and services."""

    sights: list[list[Sight]] = field(default_factory=list)
    services: list[list[Service]] = field(default_factory=list)

    @classmethod
    def of(cls, layout: Layout, plans: Plans) -> Self:
        found = cls()
        for number, group in enumerate(layout.streets.network.groups.values()):
            matters = has_conflicts(group)
            found.sights.append([*_sights(layout, group)] if matters else [])
            found.services.append([*_services(layout, plans, group, number)] if matters else [])
        return found


@plain
def signal_at(services: Sequence[Service], phases: Any, time: float) -> tuple[bool, bool, float]:
    """Return whether a lane group has a green or yellow at a time, and whether that is protected.

    The third value is the start of a green that a controller has decided on but not begun, or inf.
    """
    shows, protected, coming = len(services) == 0, False, math.inf
    for index in range(len(services)):
        service = services[index]
        start, green_end, split_end = service.start, service.green_end, service.split_end
        if service.phase == NONE:
            then = start + (time - start) % service.period
        else:
            phase, then = phases[service.phase], time
            start, green_end, split_end = phase.start, phase.green_end, phase.split_end
            coming = min(coming, phase.next_start)
        shows |= start <= then <= split_end
        protected |= service.protects and start <= then <= green_end + service.margin
    return shows or time >= coming, protected, coming


def _sights(layout: Layout, group: Group) -> Iterator[Sight]:
    approach, streets = group.approach, layout.streets
    for on_red, names in enumerate((approach.yields_to, approach.right_on_red)):
        for other in (streets.numbers[f"{group.signal.name}.{name}"] for name in names):
            for number in (*layout.stop_lines(other), *_trunk(layout, other)):
                line = layout.lines[number]
                travel = line.distance / streets.roads[other].speed
                if travel < approach.critical_gap:
                    yield Sight(line=number, group=other, on_red=bool(on_red), travel=travel)


def _trunk(layout: Layout, group: int) -> Iterator[int]:
    """Yield the lines through which a lane group's vehicles come before its own lines begin."""
    for number in layout.entrances(group):
        while number != NONE and layout.lines[number].kind == TRUNK:
            yield number
            number = layout.lines[number].onward


def _services(layout: Layout, plans: Plans, group: Group, number: int) -> Iterator[Service]:
    scenario, approach, road = group.signal.scenario, group.approach, layout.streets.roads[number]
    signal, offset = plans.signal_of[number], group.signal.offset
    spans = {name: [scenario.spans[name]] for name in approach.phase + approach.permitted_phase}
    if approach.name in scenario.listed_greens:
        spans, offset = Replay(scenario).spans[approach.name], 0.0
    for index, phase in enumerate(phase_order(scenario)):
        for span in spans.get(phase.name, ()):
            yield Service(
                phase=NONE
                if signal == NONE
                else plans.empty.signals["first_phase"][signal] + index,
                protects=_protects(scenario, approach, phase),
                start=offset + span.start,
                green_end=offset + span.green_end,
                split_end=offset + span.end,
                period=road.period,
                margin=road.end_shift - road.extra_loss - road.headway / 2,
            )


def _protects(scenario: Scenario, approach: Approach, phase: Phase) -> bool:
    """Return True if the approach's file says so, or if no opposing green can show beside it."""
    if approach.permitted_phase:
        return phase.name in approach.phase
    beside = {
        each.name
        for each in scenario.phases
        if each is phase or (each.barrier == phase.barrier and each.ring != phase.ring)
    }
    opposing = map(scenario.approach, approach.yields_to)
    return not any(o.free_flowing or beside & {*o.phase, *o.permitted_phase} for o in opposing)
