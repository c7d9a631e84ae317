"""Say where the traffic that is counted at one node does not match that at the next."""

from collections.abc import Mapping
from typing import NamedTuple

from stopline.core.network.model import is_unbalanced
from stopline.core.notices import Notice, gather
from stopline.importers.utdf.roads import Road, Roads

_LEAST_IMBALANCE = 30  # veh/h; a smaller one is within the noise of a count


class LinkCounts(NamedTuple):
    """How a link's counts balance, in veh/h.

    It `brings` a flow from the signals upstream, and its `side_streets` add to that. Its lane
    groups have the flow that is `counted`.
    """

    length: float
    brings: float
    side_streets: float
    counted: float

    @property
    def imbalance(self) -> float:
        return self.counted - self.brings - self.side_streets

    @property
    def comment(self) -> str:
        joining = f", {self.side_streets:,.0f} from side streets" if self.side_streets else ""
        return f"veh/h: {self.brings:,.0f} from signals{joining}, {self.counted:,.0f} counted here"


def link_warnings(links: Mapping[str, LinkCounts]) -> list[Notice]:
    """Warn of the links whose counts do not balance. The worst speaks for the rest."""
    found = []
    for name, each in links.items():
        ending = f"The difference {'enters' if each.imbalance > 0 else 'leaves'} in mid-block."
        sent = each.brings + each.side_streets
        found += _mismatch(name, sent, each.counted, "unbalanced-link", ending)
    return gather(found, "Link", label="'{}'", apart=2)


def node_warnings(roads: Roads, sent: Mapping[Road, float]) -> list[Notice]:
    """Warn where the flow `sent` onto a road is not what a node without a signal then counts."""
    found, ending = [], "It has no signal, so only the shares of its turns are used."
    for first, flow in sent.items():
        if road := roads.next_counted(first):
            place, counted = f"{road.end} {road.direction}", sum(roads.counts(road).values())
            found += _mismatch(place, flow, counted, "unbalanced-node", ending)
    return gather(found, "Node", apart=2)


def _mismatch(
    place: str, sent: float, counted: float, code: str, ending: str
) -> list[tuple[str, Notice]]:
    """Return a place with its warning, unless its imbalance is small."""
    gain = counted - sent
    if abs(gain) < _LEAST_IMBALANCE or not is_unbalanced(sent, counted):
        return []
    text = (
        f"the counts do not balance, as {sent:,.0f} veh/h come from upstream and {counted:,.0f} "
        f"are counted there. {ending}"
    )
    return [(place, Notice(text, code, scope=place, size=abs(gain), brief=f"{gain:+,.0f} veh/h"))]
