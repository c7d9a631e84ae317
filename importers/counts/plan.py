"""A starting plan: lane groups, phases, saturation flows and splits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from stopline.core import InputError, Phase
from stopline.core.arguments import argument
from stopline.importers.counts import lanes as rules
from stopline.importers.counts.compass import OPPOSITE, STREETS
from stopline.importers.counts.lanes import Flows, Group, Layout
from stopline.importers.counts.splits import TARGET, TARGET_AT_PEAK, Timing, shortest_timing

Profiles = Mapping[str, list[float]]
"""veh/h in each step of the hour, by movement as in `Flows`."""

BASE_SATURATION_FLOW = 1900
TURN_FACTORS = {"L": 0.95, "T": 1.0, "R": 0.85}
HEAVY_EQUIVALENT = 2

_LOSS, _MIN_SPLIT, _MIN_TURN_SPLIT = 4, 15, 10
_COMFORTABLE_CYCLE = 120
_WORTH_A_LANE = 0.15


@dataclass(frozen=True, kw_only=True)
class Design:
    """What the user has said of the intersection."""

    lanes: Mapping[str, list[str]]
    phasing: Mapping[str, str]
    keep_left: bool
    cycle: float | None
    saturation_flow: float | None


class Demand(NamedTuple):
    """One hour's design flows, their profiles, and each movement's share of heavy vehicles."""

    flows: Flows
    profiles: Profiles
    heavy_shares: Mapping[str, float]


@dataclass(frozen=True)
class Served:
    """A lane group with its phase.

    Saturation flows are in veh/h per lane, and `yielding` is the lower one that applies if its
    turns wait for gaps.
    """

    group: Group
    phase: str
    heavy_share: float
    saturation_flow: float
    yielding: float | None

    def flow_ratio(self, demand: Demand) -> float:
        """Return flow / saturation flow, raised if the group's busiest step would overload it."""
        profiles = (demand.profiles[self.group.direction + turn] for turn in self.group.turns)
        steps = zip(*profiles, strict=True)
        flow = max(self.group.flow(demand.flows), max(map(sum, steps)) * TARGET / TARGET_AT_PEAK)
        return flow / (self.group.lanes * (self.yielding or self.saturation_flow))


@dataclass(frozen=True)
class Plan:
    """A starting plan. `phasing` says for each street how its crossing turns run."""

    served: list[Served]
    timing: Timing
    phasing: dict[str, str]


def guess_lanes(peaks: Sequence[Demand], design: Design) -> dict[str, Layout]:
    """Assume one set of lanes for all the hours of a count. `peaks` starts with the busiest.

    They are those of the busiest hour, with more only if another peak would pass the `TARGET`.
    """
    served = [peaks[0]]
    layouts = _lanes_serving(served, design)
    for demand in peaks[1:]:
        if _trial(demand, design, layouts, widen=False).timing.highest > TARGET:
            served.append(demand)
            layouts = _lanes_serving(served, design)
    return layouts


def _trial(demand: Demand, design: Design, layouts: Mapping[str, Layout], *, widen: bool) -> Plan:
    try:
        return starting_plan(demand, design, layouts, widen=widen)
    except InputError:  # The options suit the hour that was asked for, and not this one.
        return starting_plan(demand, replace(design, lanes={}, cycle=None), layouts, widen=widen)


def _lanes_serving(peaks: Sequence[Demand], design: Design) -> dict[str, Layout]:
    """Give each lane group the most lanes that any of these hours needs."""
    layouts: dict[str, Layout] = {direction: {"": 1} for direction in OPPOSITE}
    for flows, _, _ in peaks:
        for street, pair in STREETS.items():
            protected = _protected(street, flows, design)
            for direction in pair:
                own = rules.turns_with_own_lanes(direction, flows, direction in protected)
                layouts[direction] |= dict.fromkeys(own, 1)
    for demand in peaks:
        plan = _trial(demand, design, layouts, widen=True)
        for group in (each.group for each in plan.served if each.group.assumed):
            layout = layouts[group.direction]
            key = group.turns if group.turns in layout else ""
            layout[key] = max(layout[key], group.lanes)
    return layouts


def starting_plan(
    demand: Demand, design: Design, layouts: Mapping[str, Layout], *, widen: bool = False
) -> Plan:
    """Choose the phases and splits for one hour.

    With `widen`, assumed lanes are added until the flows fit a cycle of ordinary length.
    """
    flows = demand.flows
    phases: list[Phase] = []
    served: list[Served] = []
    phasing = {}
    for street, pair in STREETS.items():
        if directions := [d for d in pair if any(flows.get(d + turn) for turn in "LTR")]:
            kind, protected, groups = _street(street, directions, flows, design, layouts)
            if widen:
                groups = [
                    replace(g, lanes=rules.lanes_for_flow(g, flows)) if g.assumed else g
                    for g in groups
                ]
            barrier = 1 + max((phase.barrier for phase in phases), default=0)
            own, phase_of = _phases(street, groups, kind, protected, barrier)
            for group in groups:
                yields = kind != "split" and group.direction not in protected
                served.append(_served(group, phase_of[group], yields, demand, design))
            phases += own
            phasing[street] = kind
    if all(phase.barrier == 1 for phase in phases):
        phases.append(_phase("other", 2))
    while True:
        ratios = {phase.name: 0.0 for phase in phases}
        for each in served:
            ratios[each.phase] = max(ratios[each.phase], each.flow_ratio(demand))
        timing = shortest_timing(phases, ratios, design.cycle)
        narrow = [
            (each.flow_ratio(demand), at)
            for at, each in enumerate(served)
            if each.group.assumed
            and each.group.lanes < rules.MOST_ASSUMED_LANES[each.group.main_turn]
            and timing.saturation(each.phase, each.flow_ratio(demand)) > 0.9 * timing.highest
        ]
        fits = timing.highest <= TARGET and timing.cycle <= (design.cycle or _COMFORTABLE_CYCLE)
        ratio, at = max(narrow, default=(0, 0))
        if fits or not widen or ratio < _WORTH_A_LANE:
            return Plan(served, timing, phasing)
        group = served[at].group
        served[at] = replace(served[at], group=replace(group, lanes=group.lanes + 1))


def _protected(street: str, flows: Flows, design: Design) -> list[str]:
    """Return the directions of a street whose crossing turn should have a phase of its own."""
    opposed = [d for d in STREETS[street] if flows.get(d + "L") and rules.opposing_flow(d, flows)]
    if asked := design.phasing.get(street):
        return opposed if asked in ("protected", rules.PROTECTED_PERMITTED) else []
    return [d for d in opposed if rules.needs_protection(d, flows, design.lanes.get(OPPOSITE[d]))]


def _street(
    street: str, directions: list[str], flows: Flows, design: Design, layouts: Mapping[str, Layout]
) -> tuple[str, list[str], list[Group]]:
    """Return a street's phasing, its directions with a protected turn, and its lane groups."""
    asked = design.phasing.get(street)
    protected = [
        d for d in _protected(street, flows, design) if d in design.lanes or "L" in layouts[d]
    ]
    groups = []
    for direction in directions:
        if uses := design.lanes.get(direction):
            groups += rules.given_groups(direction, uses, flows, design.keep_left)
        else:
            groups += rules.assumed_groups(direction, flows, layouts[direction])
    shared = [
        g.direction for g in groups if g.direction in protected and g.turns[0] == "L" != g.turns
    ]
    if shared and asked:
        raise InputError(
            f"the turn from {shared[0]} shares a lane, so it cannot have a protected phase.",
            f"Give it a lane with {argument('lanes')}, or make the phasing of {street} split.",
            key=argument("phasing"),
        )
    if shared or asked == "split":
        return "split", [], groups
    return (asked or "protected") if protected else "permitted", protected, groups


def _phase(name: str, barrier: int, ring: int = 1, least: int = _MIN_SPLIT) -> Phase:
    return Phase(name=name, split=least, loss=_LOSS, min_split=least, barrier=barrier, ring=ring)


def _phases(
    street: str, groups: list[Group], kind: str, protected: list[str], barrier: int
) -> tuple[list[Phase], dict[Group, str]]:
    """Return a street's phases, and the phase of each lane group.

    A protected turn runs first, in one ring with the traffic that opposes it.
    """
    if kind == "permitted":
        return [_phase(street, barrier)], dict.fromkeys(groups, street)
    phase_of = {
        group: f"{group.direction}-turn"
        if group.direction in protected and group.turns == "L"
        else group.direction
        for group in groups
    }
    if kind == "split":
        return [_phase(name, barrier) for name in dict.fromkeys(phase_of.values())], phase_of
    rings = [
        [name for name in (f"{direction}-turn", OPPOSITE[direction]) if name in phase_of.values()]
        for direction in STREETS[street]
    ]
    phases = [
        _phase(name, barrier, ring, _MIN_TURN_SPLIT if name.endswith("-turn") else _MIN_SPLIT)
        for ring, names in enumerate(filter(None, rings), start=1)
        for name in names
    ]
    return phases, phase_of


def _served(group: Group, phase: str, yields: bool, demand: Demand, design: Design) -> Served:
    flows, heavy_shares = demand.flows, demand.heavy_shares
    base = design.saturation_flow or BASE_SATURATION_FLOW
    shares = {turn: flows[group.direction + turn] / group.flow(flows) for turn in group.turns}
    heavy = sum(share * heavy_shares[group.direction + turn] for turn, share in shares.items())

    def saturation_flow(crossing: float) -> float:
        rates = {turn: base * factor for turn, factor in TURN_FACTORS.items()} | {"L": crossing}
        headway = sum(share / rates[turn] for turn, share in shares.items())
        return round(1 / headway / (1 + heavy * (HEAVY_EQUIVALENT - 1)))

    free = base * TURN_FACTORS["L"]
    opposing = rules.opposing_flow(group.direction, flows) if yields and "L" in shares else 0
    yielding = saturation_flow(min(free, rules.through_gaps(opposing))) if opposing else None
    return Served(group, phase, heavy, saturation_flow(free), yielding)
