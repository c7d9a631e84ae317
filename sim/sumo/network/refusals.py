"""What SUMO cannot represent in a network, beyond what it cannot at one signal."""

from collections.abc import Collection

from stopline.core import Network
from stopline.core.approach import FOLLOW_UP_S
from stopline.core.features import Feature, traffic_key
from stopline.core.network.parts import Group, key_in_network
from stopline.sim.sumo.network.conflicts import CROSSING_S


def check_network(network: Network, used: Collection[str]) -> None:
    """Refuse the first such key of the lane groups that are `used` by some traffic."""
    for name in used:
        group = network.groups[name]
        if group.approach.gives_way:
            _check_gaps(network, group)
        traffic = group.signal.scenario.traffic_of(group.approach)
        link = network.link_into.get(name)
        on_link = link is not None and bool(link.from_ or network.bays(link))
        if on_link and group.approach.lanes > 1 and traffic.lane_choice == "random":
            raise network.error(
                f"the sumo engine cannot simulate {Feature.RANDOM_LANES} on a link, where SUMO's "
                "drivers change lanes as they see fit.",
                'Set it to "earliest".',
                key=key_in_network(group.signal, traffic_key(group.approach, "lane_choice")),
                code="unsupported",
            )
        if link and network.moves[name].keys() & set(link.to):
            raise network.error(
                f"the sumo engine cannot simulate a link that leads from '{name}' back to itself.",
                "Let it pass another lane group on the way.",
                key=f"link.{link.name}.from",
                code="unsupported",
            )
        for other in (network.groups[each] for each in network.moves[name] if each in used):
            if other.approach.jam_density != group.approach.jam_density:
                raise network.error(
                    "the sumo engine cannot simulate a jam density that changes along a trip, "
                    f"since a vehicle keeps its length. At '{name}' it is "
                    f"{group.approach.jam_density:g} veh/km.",
                    "Give both the same.",
                    key=f"{other.key}.jam_density",
                    code="unsupported",
                )


def _check_gaps(network: Network, group: Group) -> None:
    if group.approach.follow_up != FOLLOW_UP_S:
        problem = "SUMO has no setting for the follow-up time."
        fix = "Leave it out, or use the fast engine."
        raise network.error(problem, fix, key=f"{group.key}.follow_up", code="unsupported")
    if group.approach.critical_gap < CROSSING_S:
        problem = f"SUMO's drivers need a gap of at least {CROSSING_S:g} s."
        fix = "Raise it, or use the fast engine."
        raise network.error(problem, fix, key=f"{group.key}.critical_gap", code="unsupported")
