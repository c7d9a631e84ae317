"""Carrying flows along links, and the difference that is left where counts do not balance."""

import graphlib
from collections.abc import Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from stopline.core.errors import InputError
from stopline.core.text import some

_SAME_FLOW = 1e-6


class Balance(NamedTuple):
    """How the flow that a link `brought` becomes that of its lane groups, in veh/h.

    `gain` enters in mid-block, in veh/h, and `loss` is the share that leaves there. At most one of
    them is above 0. `split` is the share of the link's vehicles that each lane group gets.
    """

    brought: float
    gain: float
    loss: float
    split: Mapping[str, float]


_Place = TypeVar("_Place")


def balance(brought: float, flows: Mapping[str, float]) -> Balance:
    """Compare what a link brings with the flows of the lane groups at its end."""
    total = sum(flows.values())
    split = {name: flow / total if total else 1 / len(flows) for name, flow in flows.items()}
    gain = total - brought if total > brought + _SAME_FLOW else 0.0
    loss = 1 - total / brought if total < brought - _SAME_FLOW else 0.0
    return Balance(brought, gain, loss, split)


def carried(own: Mapping[str, float], terms: Mapping[str, Mapping[str, float]]) -> dict[str, float]:
    """Solve value[name] = own[name] + the sum of share * value[other] over `terms[name]`."""
    try:
        order = list(graphlib.TopologicalSorter(terms).static_order())
    except graphlib.CycleError:
        return _carried_round_loops(own, terms)
    values = dict(own)
    for name in order:
        values[name] += sum(share * values[other] for other, share in terms.get(name, {}).items())
    return values


def reached(starts: set[_Place], onward: Mapping[_Place, Mapping[_Place, float]]) -> set[_Place]:
    """Return the lane groups that can be reached from `starts`, which are among them."""
    found, waiting = set(starts), list(starts)
    while waiting:
        new = {name for name, share in onward.get(waiting.pop(), {}).items() if share} - found
        found |= new
        waiting += new
    return found


def reversed_shares(shares: Mapping[str, Mapping[str, float]]) -> dict[str, dict[str, float]]:
    """Turn shares by origin and then destination into shares by destination and then origin."""
    turned: dict[str, dict[str, float]] = {}
    for name, others in shares.items():
        for other, share in others.items():
            turned.setdefault(other, {})[name] = share
    return turned


def refuse_traps(onward: Mapping[str, Mapping[str, float]]) -> None:
    """Refuse lane groups whose vehicles can never leave. `onward` has every group's shares."""
    ways_out = {name for name, shares in onward.items() if sum(shares.values()) < 1 - 1e-6}
    free = reached(ways_out, reversed_shares(onward))
    if trapped := [name for name in onward if name not in free]:
        raise InputError(
            f"vehicles at {some(trapped)} go round a loop that they can never leave.",
            "Give one of its links a share below 1.",
            key="link.*.from",
            code="closed-loop",
        )


def _carried_round_loops(
    own: Mapping[str, float], terms: Mapping[str, Mapping[str, float]]
) -> dict[str, float]:
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    index = {name: place for place, name in enumerate(own)}
    cells = [
        (share, index[name], index[other])
        for name, others in terms.items()
        for other, share in others.items()
    ]
    shares, rows, columns = zip(*cells, strict=True)
    passed = sparse.csc_matrix((shares, (rows, columns)), shape=(len(own), len(own)))
    values = spsolve(sparse.identity(len(own), format="csc") - passed, np.array([*own.values()]))
    return dict(zip(own, np.maximum(values, 0.0).tolist(), strict=True))
