"""Which of a lane group's drivers turn and give way, and where each turn leads."""

from collections.abc import Mapping

from stopline.core import Network
from stopline.core.network.parts import Group
from stopline.sim.physics.gaps import LEFT, RIGHT, THROUGH, Manners

_TURNS = {"left": LEFT, "through": THROUGH, "right": RIGHT}


def has_conflicts(group: Group) -> bool:
    """Return True if the lane group gives way, or if another gives way to it."""
    own, approaches = group.approach, group.signal.scenario.approaches
    named = any(own.name in each.yields_to + each.right_on_red for each in approaches)
    return bool(named or own.gives_way)


def manners_of(group: Group) -> Manners:
    """Return how a lane group's drivers give way. With no turning shares, all of them do."""
    if not has_conflicts(group):
        return Manners()
    approach = group.approach
    left, right = approach.left_share, approach.right_share
    return Manners(
        left_below=left,
        right_from=1 - right,
        yields_below=(left or 1.0) if approach.yields_to else 0.0,
        on_red_from=1 - (right if left or right else 1.0) if approach.right_on_red else 1.0,
        critical_gap=approach.critical_gap,
        follow_up=approach.follow_up,
    )


def moves_of(network: Network, name: str) -> dict[int, Mapping[str, float]]:
    """By turn, the share of those vehicles that comes next to each other lane group.

    Where a lane group's turns matter to nobody at its signal, they are not told apart.
    """
    group = network.groups[name]
    if not has_conflicts(group):
        return {THROUGH: network.moves[name]}
    made = (turn for turn, share in group.turn_shares.items() if share)
    return {_TURNS[turn]: network.moves_of_turn(name, turn) for turn in made}
