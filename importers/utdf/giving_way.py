"""Work out whose traffic each permitted left turn crosses, and each right turn on red joins."""

from collections.abc import Sequence
from itertools import product
from typing import Any

from stopline.core import Approach, Phase
from stopline.importers.utdf.lanes import (
    WIDEST_MISS,
    LaneGroup,
    angle_between,
    heading_after,
    turn_of,
)
from stopline.importers.utdf.records import Records, node_id

_GAP_RECORDS = {"critical_gap": "criticalgap", "follow_up": "followuptime"}
_LONGEST_GAP_S = 60


def set_giving_way(groups: Sequence[LaneGroup], lanes: Records, phases: Sequence[Phase]) -> None:
    """Fill in each lane group's `yields_to` and `right_on_red`."""
    for group in groups:
        if "left" in group.turn_shares and group.permitted:
            opposite = _opposite(group, groups, lanes)
            moving = [each for each in opposite if _green_together(group, each, phases)]
            # Synchro leaves out right turns that have their own lanes, unless nothing goes ahead.
            ahead = [each for each in moving if each.makes("through")]
            group.yields_to = [e.name for e in ahead or moving if ahead or e.makes("right")]
        rights = [name for name in group.shares if turn_of(name) == "right"]
        allowed = [name for name in rights if lanes.code("Allow RTOR", name)]
        if allowed and not group.free_flowing:
            group.right_on_red = [
                other.name
                for other in groups
                if other.direction != group.direction
                and any(_merge(*pair, lanes) for pair in product(allowed, other.movements))
            ]
            if not group.right_on_red:
                group.notes.append(
                    "Right turns on red are allowed, but not counted, as the file has no traffic "
                    "for them to give way to."
                )


def giving_way_keys(group: LaneGroup, settings: Records) -> dict[str, Any]:
    """Return the keys that make a lane group give way. `settings` are those of [Network]."""
    keys: dict[str, Any] = {"yields_to": group.yields_to, "right_on_red": group.right_on_red}
    keys |= group.share_keys
    for key, record in _GAP_RECORDS.items() if group.yields_to or group.right_on_red else ():
        seconds = settings.number_or_none(record)
        if seconds and 0 < seconds <= _LONGEST_GAP_S:
            keys[key] = seconds
        elif record in settings:
            group.notes.append(
                f"Assumed: a {key} of {getattr(Approach, key):g} s, as the file's {record} of "
                f"'{settings.text(record)}' cannot be used."
            )
    if group.yields_to and turn_of(group.name) == "through" and not group.protected:
        # The through traffic has the right of way in this green. Only the left turns give way.
        keys |= {"phase": group.permitted, "permitted_phase": ()}
    return keys


def _opposite(group: LaneGroup, groups: Sequence[LaneGroup], lanes: Records) -> list[LaneGroup]:
    """List the lane groups that come from where this one's through traffic goes."""
    others = [each for each in groups if each.direction != group.direction]
    if ahead := node_id(lanes.text("Dest Node", f"{group.direction}T")):
        starts = {each.name: node_id(lanes.text("Up Node", each.name)) for each in others}
        if any(starts.values()):
            return [each for each in others if starts[each.name] == ahead]
    back = heading_after(f"{group.direction}U")
    misses = {e.name: angle_between(back, heading_after(f"{e.direction}T")) for e in others}
    least = min([WIDEST_MISS, *misses.values()])
    return [each for each in others if misses[each.name] == least]


def _green_together(group: LaneGroup, other: LaneGroup, phases: Sequence[Phase]) -> bool:
    """Tell whether the other group can move during one of this group's permitted phases."""
    own = [phase for phase in phases if phase.name in group.permitted]
    theirs = [phase for phase in phases if phase.name in other.phases]
    return (other.free_flowing and other.makes("through")) or any(
        one is another or (one.barrier == another.barrier and one.ring != another.ring)
        for one, another in product(own, theirs)
    )


def _merge(one: str, other: str, lanes: Records) -> bool:
    """Tell whether two movements leave by the same road."""
    ends = [node_id(lanes.text("Dest Node", movement)) for movement in (one, other)]
    if all(ends):
        return ends[0] == ends[1]
    return angle_between(heading_after(one), heading_after(other)) <= WIDEST_MISS
