"""Lanes and phasing: as given, or assumed from the flows."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from stopline.core import InputError, limits
from stopline.core.arguments import argument
from stopline.core.errors import suggest
from stopline.core.gaps import flow_through_gaps
from stopline.core.keys import one_of, option
from stopline.importers.counts.compass import OPPOSITE, STREETS

Flows = Mapping[str, float]
"""veh/h by movement. Here L is always the turn across opposing traffic, and has the U-turns."""

Layout = dict[str, int]
"""The assumed lanes of one direction, under each turn that has its own, and "" for the shared."""

_OWN_LANE_FROM = {"L": 100, "R": 300}
_FLOW_PER_LANE = {"L": 300, "T": 600, "R": 500}
MOST_ASSUMED_LANES = {"L": 3, "T": 5, "R": 3}
_PROTECTED_FROM = 240
_PROTECTED_FROM_PRODUCT = {1: 50_000, 2: 90_000}
_PROTECTED_FROM_PRODUCT_WIDE = 110_000
_PROTECTED_FROM_FLOW_RATIO = 0.3
_OWN_LANE_FROM_FLOW_RATIO = 0.15
_LEAST_PERMITTED_FLOW = 150
PROTECTED_PERMITTED = "protected-permitted"
_PHASINGS = ("permitted", "protected", PROTECTED_PERMITTED, "split")
_MIRROR = str.maketrans("LR", "RL")


@dataclass(frozen=True)
class Group:
    """A lane group: lanes that share their traffic. `turns` are its turns that have any."""

    direction: str
    turns: str
    lanes: int
    assumed: bool

    @property
    def main_turn(self) -> str:
        return min(self.turns, key="TLR".index)

    def flow(self, flows: Flows) -> float:
        return sum(flows[self.direction + turn] for turn in self.turns)


def mirrored(turns: str, keep_left: bool) -> str:
    """Swap left and right where traffic keeps left, so that L is always the crossing turn."""
    return turns.translate(_MIRROR) if keep_left else turns


def parse_lanes(given: Mapping[str, str | int], keep_left: bool) -> dict[str, list[str]]:
    """Read the user's lanes. Returns, for each direction, the turns that each lane allows."""
    parsed = {}
    for name, text in given.items():
        direction, lanes = name.strip().upper(), str(text).strip().upper()
        if direction not in OPPOSITE:
            raise InputError(
                f"'{name}' is not a direction.", suggest(name, OPPOSITE), key=argument("lanes")
            )
        shared = re.fullmatch(r"[0-9]{1,3}", lanes)
        uses = ["LTR"] * int(lanes) if shared else re.split(r"[\s,|]+", lanes)
        if not (
            0 < len(uses) <= limits.MAX_LANES and all(re.fullmatch("[LTRU]+", u) for u in uses)
        ):
            raise InputError(
                f"'{text}' does not describe the lanes of {direction}.",
                "Give each lane's turns, as in L,T,TR, or a number of shared lanes. "
                f"The limit is {limits.MAX_LANES} lanes.",
                key=argument("lanes"),
            )
        parsed[direction] = [mirrored(use, keep_left).replace("U", "L") for use in uses]
    return parsed


def parse_phasing(given: str | Mapping[str, str] | None) -> dict[str, str]:
    """Read the user's phasing. Returns, for each street such as NS, how its left turns run."""
    pairs = dict.fromkeys(STREETS, given) if isinstance(given, str) else given or {}
    parsed = {}
    for name, kind in pairs.items():
        street = re.sub(r"[-/ ]", "", name.upper())
        if street not in STREETS:
            fix = f"Choose from: {', '.join(STREETS)}."
            raise InputError(f"'{name}' is not a street.", fix, key=argument("phasing"))
        parsed[street] = option("phasing", one_of(*_PHASINGS), kind)
    return parsed


def given_groups(direction: str, uses: list[str], flows: Flows, keep_left: bool) -> list[Group]:
    """Group the lanes that the user gave. Lanes that allow the same turn form one group."""
    wanted = _turns(direction, flows)
    if lacking := [turn for turn in wanted if not any(turn in use for use in uses)]:
        turn = mirrored(lacking[0], keep_left)
        raise InputError(
            f"no lane of {direction} allows {turn}, which has {flows[direction + lacking[0]]:,.0f} "
            f"veh/h{' with U-turns' if lacking[0] == 'L' else ''}.",
            f"Add {turn} to a lane.",
            key=argument("lanes"),
        )
    joined: list[tuple[set[str], int]] = []
    for use in uses:
        if turns := set(use) & set(wanted):
            linked = [each for each in joined if each[0] & turns]
            joined = [each for each in joined if each not in linked]
            joined.append((turns.union(*(t for t, _ in linked)), 1 + sum(n for _, n in linked)))
    groups = (
        Group(direction, "".join(sorted(turns, key="LTR".index)), lanes, assumed=False)
        for turns, lanes in joined
    )
    return sorted(groups, key=lambda group: "LTR".index(group.turns[0]))


def turns_with_own_lanes(direction: str, flows: Flows, protected: bool) -> list[str]:
    """Return the turns that are busy, protected or much opposed, and so get lanes of their own."""
    turns = _turns(direction, flows)
    own = [turn for turn in turns if flows[direction + turn] >= _OWN_LANE_FROM.get(turn, math.inf)]
    blocks = _yielding_ratio(direction, flows) > _OWN_LANE_FROM_FLOW_RATIO
    return [*own, "L"] if "L" in turns and (protected or blocks) else own


def assumed_groups(direction: str, flows: Flows, layout: Layout) -> list[Group]:
    """Return the lane groups of an assumed layout that have traffic in this hour."""
    turns = _turns(direction, flows)
    shared = "".join(turn for turn in turns if turn not in layout)
    groups = [
        Group(direction, turn or shared, lanes, assumed=True)
        for turn, lanes in layout.items()
        if (turn in turns if turn else shared)
    ]
    return sorted(groups, key=lambda group: "LTR".index(group.turns[0]))


def lanes_for_flow(group: Group, flows: Flows) -> int:
    lanes = math.ceil(group.flow(flows) / _FLOW_PER_LANE[group.main_turn])
    return min(lanes, MOST_ASSUMED_LANES[group.main_turn])


def opposing_flow(direction: str, flows: Flows) -> float:
    return sum(flows.get(OPPOSITE[direction] + turn, 0) for turn in "TR")


def needs_protection(direction: str, flows: Flows, opposing_uses: list[str] | None) -> bool:
    """Return True if the left turn needs a protected phase.

    It does if its flow, or its flow times the opposing flow, passes a threshold, or if opposing
    traffic leaves too few gaps.
    """
    turning, opposing = flows.get(direction + "L", 0), opposing_flow(direction, flows)
    lanes = math.ceil(opposing / _FLOW_PER_LANE["T"])
    if opposing_uses:
        lanes = sum("T" in use for use in opposing_uses)
    limit = _PROTECTED_FROM_PRODUCT.get(max(lanes, 1), _PROTECTED_FROM_PRODUCT_WIDE)
    few_gaps = _yielding_ratio(direction, flows) > _PROTECTED_FROM_FLOW_RATIO
    return opposing > 0 and (turning >= _PROTECTED_FROM or turning * opposing > limit or few_gaps)


def through_gaps(opposing: float) -> float:
    """Return the saturation flow (veh/h) of a turn that yields to a random opposing flow.

    The opposing traffic is taken to pass in half of the cycle, and so at twice its flow.
    """
    return max(flow_through_gaps(2 * opposing), _LEAST_PERMITTED_FLOW)


def _yielding_ratio(direction: str, flows: Flows) -> float:
    opposing = opposing_flow(direction, flows)
    return flows.get(direction + "L", 0) / through_gaps(opposing) if opposing else 0.0


def _turns(direction: str, flows: Flows) -> str:
    return "".join(turn for turn in "LTR" if flows.get(direction + turn))
