"""MAXBAND (Little, Kelson and Gartner, 1981): the offsets that give the routes the widest bands.

A band is the time in each cycle in which a vehicle can start a route and meet no red. The
mixed-integer program has each controller's offset, each band's start and width, and at each stop
line the number of cycles that have passed. Its objective weighs the bands by the routes' flows, and
a lighter route's band must be at least its share of the heaviest one's, as in the paper.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stopline.core.distribution import Floats
from stopline.core.greens import separate_greens
from stopline.theory.timing.network.plans import Plan, Plans

_SENSIBLE = 1.2
"""The most delay for random arrivals that a cycle may have, over that of the best cycle."""
_MOST_NODES = 20_000
"""A limit on the solver that, unlike one of time, gives the same answer on every machine."""


class _Gate(NamedTuple):
    """A route's green at one stop line, as the times at which to start the route and meet it."""

    route: int
    controller: int
    opens: float  # s, if the controller's offset is 0
    green: float
    cycle: float


def best_of_cycles(plans: Plans, starts: Sequence[Plan]) -> Plan:
    """Return the plan whose bands are the greatest share of its cycle, among sensible cycles.

    That share grows with the cycle as the lost time shrinks, so MAXBAND needs a range of cycles.
    """
    delays = [
        sum(
            own.cost(s) * own.flows.sum()
            for own, s in zip(plans.controllers, each.splits, strict=True)
        )
        for each in starts
    ]
    near = [
        each for each, own in zip(starts, delays, strict=True) if own <= _SENSIBLE * min(delays)
    ]
    found = [widest_bands(plans, each) for each in near]
    return max(found, key=lambda each: round(each[1] / each[0].cycle, 6))[0]


def widest_bands(plans: Plans, plan: Plan) -> tuple[Plan, float]:
    """Return the plan with MAXBAND's offsets, and the bands' mean width in s, weighted by flow."""
    gates, routes = list(_gates(plans, plan)), plans.network.routes
    if not gates:
        return plan, 0.0
    groups = plans.network.groups
    flows = np.array([np.mean([groups[n].approach.flow for n in each.through]) for each in routes])
    flows = np.where(np.isin(range(len(routes)), [g.route for g in gates]), flows + 1e-9, 0.0)
    weights = flows / flows.sum()
    offsets, widths = _solve(plans, plan, gates, weights, balanced=True)
    if widths[np.argmax(weights)] < 1e-6:  # some route can have no band at all
        offsets, widths = _solve(plans, plan, gates, weights, balanced=False)
    return plans.anchored(plan._replace(offsets=offsets)), float(weights @ widths)


def _gates(plans: Plans, plan: Plan) -> Iterator[_Gate]:
    network = plans.network
    names = list(network.groups)
    places = {names[row]: (at, k) for at in plans.common for k, row in enumerate(plans.rows[at])}
    for number, route in enumerate(network.routes):
        driven = 0.0
        for hop, name in enumerate(route.through):
            group = network.groups[name]
            driven += 3.6 * network.link_into[name].length / group.approach.speed if hop else 0
            if name in places:
                at, place = places[name]
                controller, splits = plans.controllers[at], plan.splits[at]
                cycle = controller.cycle(splits)
                greens = separate_greens(controller.service(splits).greens[place], cycle)
                green, start = max(
                    (sum(w.duration for w in each), each[0].start) for each in greens
                )
                later = group.signal.offset - network.signals[plans.signals[at][0]].offset
                if green < cycle - 1e-6:
                    yield _Gate(number, at, start + later - driven, green, cycle)


def _solve(
    plans: Plans, plan: Plan, gates: list[_Gate], weights: Floats, *, balanced: bool
) -> tuple[tuple[float, ...], Floats]:
    from scipy.optimize import Bounds, LinearConstraint, milp

    cycle, step, count = plan.cycle, plans.step, len(plan.offsets)
    # The columns: offsets in steps; each band's start, width and existence; each gate's cycles.
    start, width, exists, turns = (count + k * len(weights) for k in range(4))
    size = turns + len(gates)
    rows: list[tuple[dict[int, float], float]] = []  # each sum is at most its number
    low, high = np.zeros(size), np.zeros(size)
    for k, (route, at, opens, green, own) in enumerate(gates):
        opens %= own
        gate = {at: step, turns + k: own, start + route: -1.0}
        rows.append(({**gate, exists + route: cycle}, cycle - opens))
        closing = {column: -value for column, value in gate.items()}
        rows.append(({**closing, width + route: 1, exists + route: cycle}, cycle + opens + green))
        low[turns + k], high[turns + k] = -3, round(cycle / own)
        high[[at, start + route, width + route, exists + route]] = own / step, cycle, cycle, 1
    high[gates[0].controller] = 0
    heaviest = int(np.argmax(weights))
    for route in np.flatnonzero(weights).tolist():
        rows.append(({width + route: 1, exists + route: -cycle}, 0))
        if balanced and route != heaviest:
            ratio = weights[route] / weights[heaviest]
            rows.append(({width + heaviest: ratio, width + route: -1}, 0))
            if math.isclose(ratio, 1):
                rows.append(({width + heaviest: -1, width + route: 1}, 0))
    matrix = np.zeros((len(rows), size))
    for line, (terms, _) in zip(matrix, rows, strict=True):
        line[list(terms)] = list(terms.values())
    constraint = LinearConstraint(matrix, ub=[most for _, most in rows])
    costs, whole = np.zeros(size), np.arange(size) >= exists
    costs[width:exists] = -weights

    # Whole offsets are far quicker to find once the bands' cycles are known.
    found = np.zeros(size)
    for _ in range(2):
        options = {"node_limit": _MOST_NODES, "mip_rel_gap": 1e-6}
        bounds = Bounds(low, high)
        answer = milp(
            costs, constraints=constraint, integrality=whole, bounds=bounds, options=options
        )
        found = found if answer.x is None else answer.x
        low[whole] = high[whole] = found[whole].round()
        whole[:count] = True

    # A signal that limits no band has the bands in the middle of its greens.
    offsets = list(plan.offsets)
    for at in {gate.controller for gate in gates}:
        slack = [
            constraint.ub[2 * k : 2 * k + 2] - matrix[2 * k : 2 * k + 2] @ found
            for k, gate in enumerate(gates)
            if gate.controller == at and found[width + gate.route] > 1e-6
        ]
        later, earlier = np.floor(np.min(slack or [(0, 0)], axis=0) / step + 1e-6)
        offsets[at] = round((round(found[at]) + int((later - earlier) / 2)) * step % cycle, 6)
    return tuple(offsets), found[width:exists]
