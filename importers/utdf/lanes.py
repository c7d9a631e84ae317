"""Group a node's movements into lane groups, still in the file's own units."""

import re
from dataclasses import dataclass, field

from stopline.core.notices import Notice
from stopline.importers.utdf.records import Records

_TURNS = ("U", "L2", "L", "T", "R", "R2")  # from left to right
_DIRECTIONS = ("NB", "SB", "EB", "WB", "NE", "NW", "SE", "SW")
MOVEMENT = re.compile(f"({'|'.join(_DIRECTIONS)})({'|'.join(_TURNS)})")
HEADINGS = {"NB": 0, "NE": 45, "EB": 90, "SE": 135, "SB": 180, "SW": 225, "WB": 270, "NW": 315}
_TURN_ANGLES = {"U": 180, "L2": -135, "L": -90, "T": 0, "R": 90, "R2": 135}
WIDEST_MISS = 45  # degrees between where a movement points and the road that it takes
SHARE_DIGITS = 4
_SHARES_LEFT, _SHARES_RIGHT = 1, 2
_FREE = "-1"  # the phase of a movement that no signal stops
_LEAST_PHF = 0.1
_LEAST_GROWTH = 10


@dataclass(kw_only=True)
class LaneGroup:
    """A lane group, named after the movement that owns its lanes.

    Its saturation flows are for all its lanes together. `demand` has the flow that each movement
    puts into its lanes, from the volumes. `bay` is its Storage, if all its lanes are a bay.
    `uncounted` has the phases that serve one of its turns alone, which a shared lane cannot use.
    """

    name: str
    lanes: int
    movements: list[str]
    demand: dict[str, float] = field(default_factory=dict)
    flow: float = 0.0
    saturation_flow: float = 0.0
    permitted_saturation_flow: float = 0.0
    protected: list[str] = field(default_factory=list)
    permitted: list[str] = field(default_factory=list)
    uncounted: list[str] = field(default_factory=list)
    yields_to: list[str] = field(default_factory=list)
    right_on_red: list[str] = field(default_factory=list)
    free_flowing: bool = False
    bay: float | None = None
    lost_time: float | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def direction(self) -> str:
        return self.name[:2]

    @property
    def phases(self) -> list[str]:
        return self.protected + self.permitted

    @property
    def shares(self) -> dict[str, float]:
        """The share of its vehicles that makes each movement. With no volumes, all make its own."""
        total = sum(self.demand.values())
        shares = {name: flow / total for name, flow in self.demand.items() if flow}
        return shares or {self.name: 1.0}

    @property
    def turn_shares(self) -> dict[str, float]:
        """The rounded share of each turn that some of its vehicles make. They add up to 1."""
        shares: dict[str, float] = {}
        for movement, share in self.shares.items():
            shares[turn_of(movement)] = shares.get(turn_of(movement), 0.0) + share
        *smaller, largest = sorted(shares, key=shares.__getitem__)
        rounded = {t: max(round(shares[t], SHARE_DIGITS), 10**-SHARE_DIGITS) for t in smaller}
        return rounded | {largest: round(1 - sum(rounded.values()), SHARE_DIGITS)}

    @property
    def share_keys(self) -> dict[str, float]:
        """Its `left_share` and `right_share`, as a scenario has them."""
        return {f"{turn}_share": self.turn_shares.get(turn, 0.0) for turn in ("left", "right")}

    def makes(self, turn: str) -> bool:
        """Tell whether its lanes carry this turn: "left", "through" or "right"."""
        return turn in map(turn_of, self.movements)

    @property
    def place(self) -> int:
        """Its position across the approach, counted from the left."""
        return _TURNS.index(self.name[2:])


def turn_of(movement: str) -> str:
    """Return "left", "through" or "right". A U-turn counts as a left turn."""
    return {"T": "through", "R": "right"}.get(movement[2], "left")


def heading_after(movement: str) -> float:
    """Return where a movement points as it leaves, in degrees clockwise from north."""
    return HEADINGS[movement[:2]] + _TURN_ANGLES[movement[2:]]


def angle_between(one: float, other: float) -> float:
    return abs((one - other + 180) % 360 - 180)


def of_approach(links: Records, lanes: Records, name: str, direction: str) -> float | None:
    """Read an approach's Distance or Speed from [Links], or else from [Lanes]."""
    columns = [each for each in lanes.columns(name) if each[:2] == direction]
    return links.number(name, direction) or (lanes.number(name, columns[0]) if columns else None)


def lane_groups(lanes: Records, phases: set[str], warnings: list[Notice]) -> list[LaneGroup]:
    """Return the lane groups that one of `phases` serves. Warn of traffic that is left out."""
    columns = {*lanes.columns("Lanes"), *lanes.columns("Volume"), *lanes.columns("Lane Group Flow")}
    for column in sorted(columns - {"PED", "HOLD"}):
        if not MOVEMENT.fullmatch(column) and (volume := lanes.code("Volume", column)):
            text = f"{column} is not a movement, so its {volume} veh/h are left out."
            warnings.append(Notice(text, "unknown-movement", scope=column, size=volume))
    groups = []
    for direction in _DIRECTIONS:
        movements = [direction + turn for turn in _TURNS if direction + turn in columns]
        for group in _groups_of_direction(lanes, movements, warnings):
            _set_service(group, lanes, phases, warnings)
            if group.phases or group.free_flowing:
                groups.append(group)
            elif group.flow:
                text = f"No phase serves {group.name}, so its {group.flow:g} veh/h are left out."
                warnings.append(Notice(text, "unserved-traffic", scope=group.name, size=group.flow))
    return groups


def _groups_of_direction(
    lanes: Records, movements: list[str], warnings: list[Notice]
) -> list[LaneGroup]:
    groups = {
        name: LaneGroup(name=name, lanes=count, movements=[name])
        for name in movements
        if (count := lanes.whole("Lanes", name))
    }
    demand = {name: design_flow(lanes, name) for name in movements}
    if not groups:
        if total := sum(demand.values()):
            direction = movements[0][:2]
            text = f"{direction} has no lanes, so its {total:.0f} veh/h are left out."
            warnings.append(Notice(text, "traffic-without-lanes", scope=direction, size=total))
        return []
    for name in movements:
        sharer = _sharer(lanes, name, movements, groups)
        if name in groups:
            moved = min(1.0, (lanes.number("Traffic in shared lane", name) or 0) / 100)
            groups[name].demand[name] = demand[name] * (1 - moved if sharer else 1)
            if sharer and moved:
                groups[sharer].demand[name] = demand[name] * moved
                groups[sharer].movements.append(name)
        else:
            # Synchro puts such a turn in the nearest lanes even if they are not marked as shared.
            host = sharer or min(groups, key=lambda each: _distance(each, name))
            groups[host].demand[name] = demand[name]
            groups[host].flow += lanes.number("Lane Group Flow", name) or 0
            if demand[name]:
                groups[host].movements.append(name)
    _set_flows(lanes, groups, warnings)
    return list(groups.values())


def _distance(one: str, other: str) -> int:
    return abs(_TURNS.index(one[2:]) - _TURNS.index(other[2:]))


def _sharer(
    lanes: Records, name: str, movements: list[str], groups: dict[str, LaneGroup]
) -> str | None:
    """Find the neighbouring group whose lanes are marked as also carrying this movement."""
    place = movements.index(name)
    sides = ((movements[place + 1 :], _SHARES_LEFT), (movements[:place][::-1], _SHARES_RIGHT))
    for side, code in sides:
        neighbour = next((each for each in side if each in groups), None)
        if neighbour and (lanes.whole("Shared", neighbour) or 0) & code:
            return neighbour
    return None


def design_flow(lanes: Records, name: str) -> float:
    """Return a movement's flow in veh/h: its volume, after growth and the peak hour factor."""
    volume = lanes.number("Volume", name)
    if not volume:
        return 0.0
    factor, growth = lanes.number("PHF", name) or 1, lanes.number("Growth", name)
    if not _LEAST_PHF <= factor <= 1:
        raise lanes.error(
            "PHF", name, f"{factor:g} is not a peak hour factor from {_LEAST_PHF} to 1."
        )
    return volume / factor * (1 if growth is None else growth / 100)


def _set_flows(lanes: Records, groups: dict[str, LaneGroup], warnings: list[Notice]) -> None:
    computed = {name: sum(group.demand.values()) for name, group in groups.items()}
    for name, group in groups.items():
        stated = lanes.number("Lane Group Flow", name)
        if stated is None:
            if all(lanes.number("Volume", each) is None for each in group.movements):
                raise lanes.error("Volume", name, "it is missing. Give 0 if there is no traffic.")
            group.flow = round(computed[name])
            group.notes += _about_volumes(lanes, group)
        else:
            group.flow += stated
    total, expected = sum(each.flow for each in groups.values()), sum(computed.values())
    # Synchro rounds each movement. More than that means that somebody has edited the volumes.
    if "Volume" in lanes and abs(total - expected) > len(_TURNS) / 2 + 0.01 * expected:
        direction = next(iter(groups))[:2]
        text = (
            f"{direction}: Lane Group Flow adds up to {total:g} veh/h and is used, but Volume x "
            f"Growth / PHF gives {expected:.0f}. To use the volumes, delete the Lane Group Flow "
            "line."
        )
        warnings.append(Notice(text, "flows-disagree", scope=direction, size=abs(total - expected)))


def _about_volumes(lanes: Records, group: LaneGroup) -> list[str]:
    """Check the volumes from which a group's flow is computed, and note what is assumed."""
    counted = [name for name in group.movements if lanes.number("Volume", name)]
    for name in counted:
        growth = lanes.number("Growth", name)
        if growth is not None and growth < _LEAST_GROWTH:
            raise lanes.error("Growth", name, f"{growth:g}% is too low. Give 100 for no growth.")
    notes = ["Assumed: the flow is Volume x Growth / PHF."]
    if not all(lanes.number("PHF", name) for name in counted):
        notes.append("Assumed: a peak hour factor of 1, as the file has no PHF.")
    return notes


def phases_in_use(lanes: Records) -> set[str]:
    """Name the phases that serve traffic at a node. Cells that cannot be read are passed over."""
    found = set()
    for movement in filter(MOVEMENT.fullmatch, lanes.filled("Lanes")):
        if any(lanes.number_or_none(name, movement) for name in ("Volume", "Lane Group Flow")):
            for stem in ("Phase", "PermPhase"):
                found |= {str(lanes.code(record, movement)) for record in lanes.numbered(stem)}
    return found


def _phases_of(lanes: Records, stem: str, movement: str) -> list[str]:
    numbers = (lanes.whole(record, movement, least=-1) for record in lanes.numbered(stem))
    return list(dict.fromkeys(str(number) for number in numbers if number))


def _set_service(group: LaneGroup, lanes: Records, timed: set[str], warnings: list[Notice]) -> None:
    """Give a group the phases and the lost time of its first movement that has a phase."""
    service = {
        name: (_phases_of(lanes, "Phase", name), _phases_of(lanes, "PermPhase", name))
        for name in group.movements
    }
    leader = next((name for name, (one, other) in service.items() if one or other), group.name)
    protected, permitted = service[leader]
    group.lost_time = lanes.number("LostTime", leader, least=-60)
    if _FREE in protected + permitted:
        group.free_flowing = True
        return
    if untimed := [phase for phase in protected + permitted if phase not in timed]:
        text = f"{group.name} names phase {untimed[0]}, which has no timing."
        warnings.append(Notice(text, "untimed-phase", scope=group.name))
    # A left turn that waits for gaps holds up the lane that it shares.
    yielding = {
        phase
        for name, (own, in_gaps) in service.items()
        for phase in in_gaps
        if turn_of(name) == "left" and phase not in own
    }
    served = [phase for phase in dict.fromkeys(protected + permitted) if phase in timed]
    group.protected = [phase for phase in served if phase in protected and phase not in yielding]
    group.permitted = [phase for phase in served if phase not in group.protected]
    for name, (own, in_gaps) in service.items():
        if extra := [each for each in own + in_gaps if each in timed and each not in served]:
            group.uncounted += extra
            group.notes.append(
                f"Phase {extra[0]} is not counted: it serves {name} alone, in a shared lane."
            )
