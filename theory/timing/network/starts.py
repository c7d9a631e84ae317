"""The cycles that are worth trying, each with splits for random arrivals, or why there is none."""

import math
from collections.abc import Sequence

import numpy as np

from stopline.core import NoAnswerError
from stopline.core.arguments import argument
from stopline.theory.timing.conflict import no_timing
from stopline.theory.timing.network.controller import Controller, Splits
from stopline.theory.timing.network.plans import Plan, Plans
from stopline.theory.timing.rings import is_whole

_MOST_CYCLES = 14


def starting_plans(plans: Plans, *, may_pass_capacity: bool) -> list[Plan]:
    """Return a plan within the limits for each of some cycles, with the present offsets.

    With `may_pass_capacity`, a controller that no timing keeps under capacity, and for which no
    limit was stated, loses that limit. Otherwise it is refused.
    """
    if plans.only_offsets:
        return [plans.present]
    splits = list(plans.present.splits)
    for at in plans.resplit:
        if at not in plans.common:
            found = _within_limits(plans, [at], plans.own_cycle(at), may_pass_capacity)
            splits[at] = min((own[at] for own in found.values()), key=plans.controllers[at].cost)
            if plans.controllers[at].runs_free:  # a formula knows little of maximum greens
                splits[at] = _like_present(plans, at, splits[at])
    if not plans.common:
        return [plans.present._replace(splits=tuple(splits))]
    return [
        Plan(cycle, plans.present.offsets, tuple(own.get(at, s) for at, s in enumerate(splits)))
        for cycle, own in _within_limits(plans, plans.common, plans.held, may_pass_capacity).items()
    ]


def at_cycle(plans: Plans, plan: Plan, cycle: float) -> Plan | None:
    """Return a plan like this one with another common cycle, or None if that breaks a limit."""
    if not _shortest(plans, plans.common) <= cycle <= plans.longest(plans.common):
        return None
    for at in plans.common:
        splits = _splits(plans, at, plan.splits[at], cycle, sizes=(1,))
        if plans.controllers[at].excess(splits):
            return None
        plan = plan.with_splits(at, splits)
    return plan._replace(cycle=cycle)


def like_present(plans: Plans, starts: Sequence[Plan]) -> Plan:
    """Return the start that is nearest to the present plan, with those of its splits that fit."""
    plan = min(starts, key=lambda each: abs(each.cycle - plans.present_cycle))
    for at in plans.resplit:
        plan = plan.with_splits(at, _like_present(plans, at, plan.splits[at]))
    return plan


def _like_present(plans: Plans, at: int, otherwise: Splits) -> Splits:
    controller = plans.controllers[at]
    cycle = controller.cycle(otherwise)
    if longest := plans.may_grow_to(at):
        cycle = min(longest, max(controller.shortest, controller.cycle(controller.present)))
    splits = controller.fitted(controller.present, cycle)
    return otherwise if controller.excess(splits) else splits


def _within_limits(
    plans: Plans, members: Sequence[int], held: float | None, may_pass_capacity: bool
) -> dict[float, dict[int, Splits]]:
    """Return, by cycle, the splits of controllers that share it."""
    cycles = _cycles(plans, members, held)
    table = {at: _for_each_cycle(plans, at, cycles) for at in members}
    for at in members:
        controller = plans.controllers[at]
        kept = [cycle for cycle in cycles if not controller.excess(table[at][cycle])]
        if not kept:
            is_stated = any(each.limits.max_saturation for each in controller.scenarios)
            if is_stated or not may_pass_capacity:
                least = min((table[at][cycle] for cycle in cycles), key=controller.excess)
                raise _too_full(plans, at, least, cycles)
            controller.most_saturation[:] = math.inf
            table[at] = _for_each_cycle(plans, at, cycles)
        cycles = kept or cycles
    return {cycle: {at: table[at][cycle] for at in members} for cycle in cycles}


def _for_each_cycle(plans: Plans, at: int, cycles: Sequence[float]) -> dict[float, Splits]:
    found, last = {}, plans.controllers[at].present
    for cycle in cycles:
        found[cycle] = last = _splits(plans, at, last, cycle)
    return found


def _splits(
    plans: Plans, at: int, near: Splits, cycle: float, sizes: Sequence[int] = (4, 1)
) -> Splits:
    """Return a controller's best splits. One that runs at half cycle goes on so where it can."""
    controller = plans.controllers[at]
    if at in plans.halves and is_whole(cycle / 2, plans.step) and cycle / 2 >= controller.shortest:
        splits = controller.balanced(near, cycle / 2, sizes)
        if not controller.excess(splits) or controller.scenarios[0].limits.cycle == cycle / 2:
            return splits
    return controller.balanced(near, cycle, sizes)


def _cycles(plans: Plans, members: Sequence[int], held: float | None) -> list[float]:
    shortest, longest = _shortest(plans, members), held or plans.longest(members)
    if held and not is_whole(held, plans.step):
        problem = f"multiples of {plans.step:g} s cannot add up to a cycle of {held:g} s."
        key = argument("round_to", flag="--round")
        raise plans.network.error(problem, f"Change that, or {argument('cycle')}.", key=key)
    if shortest > longest:
        at = max(members, key=lambda at: plans.controllers[at].shortest)
        raise _too_short(plans, plans.controllers[at], longest, held=bool(held))
    if held:
        return [held]
    # The cycles are an even number of steps, which a signal at half cycle needs.
    gap = plans.step * 2 * math.ceil(max(2.5, (longest - shortest) / _MOST_CYCLES / 2) / plans.step)
    grid = np.arange(math.ceil(shortest / gap) * gap, longest, gap).round(6).tolist()
    present = round(round(plans.present_cycle / plans.step) * plans.step, 6)
    return sorted(c for c in {*grid, present, shortest, longest} if shortest <= c <= longest)


def _shortest(plans: Plans, members: Sequence[int]) -> float:
    return max(plans.controllers[at].shortest for at in members)


def _too_short(plans: Plans, controller: Controller, cycle: float, *, held: bool) -> NoAnswerError:
    enough = argument("cycle" if held else "max_cycle", math.ceil(controller.shortest))
    fix = f"Give {enough} or more"
    first = controller.scenarios[0]
    if any(each.pedestrian_time for each in first.phases) and not first.limits.pedestrian_overrun:
        fix += f", or let walks overrun their splits with {argument('pedestrian_overrun', True)}"
    reason = (
        f"the minimum splits{_of(plans, first.name)}, in multiples of {plans.step:g} s, need a "
        f"cycle of {controller.shortest:g} s, and {cycle:g} s is the longest allowed."
    )
    return no_timing(plans.network, "short-cycle", reason, f"{fix}.")


def _too_full(plans: Plans, at: int, splits: Splits, cycles: Sequence[float]) -> NoAnswerError:
    controller = plans.controllers[at]
    x = controller.service(splits).saturation
    worst = int(np.argmax(x - controller.most_saturation))
    group = list(plans.network.groups.values())[plans.rows[at][worst]]
    which = f"of {cycles[0]:g} s" if len(cycles) == 1 else f"of up to {cycles[-1]:g} s"
    reason = (
        f"with a cycle {which}, the best splits leave approach '{group.approach.name}'"
        f"{_of(plans, group.signal.name)} with a degree of saturation of {x[worst]:.2f}, over its "
        f"limit of {controller.most_saturation[worst]:g}."
    )
    enough = argument("max_saturation", math.ceil(20 * x.max()) / 20)
    fix = f"For the best timing for the period, give {enough} or more, or allow a longer cycle."
    return no_timing(plans.network, "over-capacity", reason, fix)


def _of(plans: Plans, signal: str) -> str:
    return f" of signal '{signal}'" if len(plans.network.signals) > 1 else ""
