"""What to know about a new timing: the limits that it touches, the queues left, and warnings."""

from collections.abc import Iterator

from stopline.core import NetworkResult, NoAnswerError, Notice, Stats
from stopline.core.arguments import argument
from stopline.core.result import AT_CAPACITY
from stopline.core.text import listing, number, some
from stopline.sim import Simulation
from stopline.theory.timing import Limit
from stopline.theory.timing.network.plans import Plan, Plans
from stopline.theory.timing.present import breaches, broken_limits

_NEAR = 0.97
"""Whole seconds seldom land on a limit, so this share of one counts as touching it."""


def binding(plans: Plans, plan: Plan, after: Simulation) -> Iterator[Limit]:
    """Yield the limits that a plan touches. In a network, names begin with the signal's."""
    if plans.only_offsets:
        return
    names = list(after.approaches)
    for at in plans.resplit:
        controller, splits = plans.controllers[at], plan.splits[at]
        first = controller.scenarios[0]
        prefix = f"{first.name}." if isinstance(after, NetworkResult) else ""
        for name, split, least in zip(controller.names, splits, controller.least, strict=True):
            if split <= least * plans.step + 1e-6:
                yield Limit("min_split", prefix + name)
        full = controller.service(splits).saturation >= _NEAR * controller.most_saturation
        for row, is_full in zip(plans.rows[at], full, strict=True):
            name = names[row]
            if is_full:
                yield Limit("max_saturation" if first.limits.max_saturation else "capacity", name)
            if (after.approaches[name].mean_delay or 0) >= _NEAR * plans.max_delays[row]:
                yield Limit("max_delay", name)
    if plans.held:
        yield Limit("cycle")
    elif plans.common and plan.cycle >= plans.longest(plans.common):
        yield Limit("max_cycle")


def queues_left(plans: Plans, after: Simulation) -> dict[str, float]:
    """Return the vehicles that each lane group over capacity has not served as the period ends."""
    found, run = {}, plans.network.run
    groups = plans.network.groups.values()
    for (name, stats), group in zip(after.approaches.items(), groups, strict=True):
        if (stats.degree_of_saturation or 0) > AT_CAPACITY and stats.throughput is not None:
            steps = group.signal.scenario.demand_of(group.approach)
            # Under a constant demand, the queue grew in the warm-up too.
            hours = (run.minutes + run.warmup_minutes * (len(steps) == 1)) / 60
            ends = [*(min(start, 60 * run.minutes) for start, _ in steps[1:]), 60 * run.minutes]
            came = sum(
                flow * max(0, end - max(0, start))
                for (start, flow), end in zip(steps, ends, strict=True)
            )
            if (left := (came / (60 * run.minutes) - stats.throughput) * hours) >= 1:
                found[name] = round(left, 1)
    return found


def why_worse(plans: Plans, before: Simulation, objective: str) -> str:
    """Say which limit the present timing breaks, as that is why it could not be kept."""
    broken = _past_delays(plans, before, surely=False)
    scenarios = [each for at in plans.resplit for each in plans.controllers[at].scenarios]
    for step in (None, plans.step):  # whole seconds cost little, so they are named last
        for each in scenarios:
            where = f"at signal '{each.name}', " if len(plans.network.signals) > 1 else ""
            broken += [where + clause for clause in broken_limits(each, round_to=step)]
    band = "The widest band is not the least delay. " * (objective == "bandwidth")
    if broken:
        return band + breaches(broken, plans.network.signals[0].scenario.limits)
    return band or "The present timing breaks no limit, so keep it."


def about_limits(plans: Plans, after: Simulation, max_spillback: float | None) -> list[Notice]:
    """Refuse a timing that surely passes a limit in simulation, and warn if it may do so."""
    if missed := _missed_limits(plans, after, max_spillback, surely=True):
        raise NoAnswerError(
            f"no timing was found that meets the limits. In the nearest, {some(missed, 3, '; ')}.",
            "Raise the limit, or allow other cycles.",
            source=plans.network.source,
            code="limit-not-met",
        )
    missed = _missed_limits(plans, after, max_spillback, surely=False)
    text = f"The timing is at the edge of a limit. On fresh traffic, {some(missed, 3, '; ')}."
    return [Notice(text, "limit-at-edge")] if missed else []


def _missed_limits(
    plans: Plans, after: Simulation, max_spillback: float | None, *, surely: bool
) -> list[str]:
    found = _past_delays(plans, after, surely)
    for name, stats in after.approaches.items():
        if _passes(stats, "spillback_share", max_spillback, surely):
            found.append(
                f"approach '{name}' spills back in {stats.spillback_share:.1%} of cycles, over the "
                f"{argument('max_spillback')} of {max_spillback:g}"
            )
    return found


def notices(plans: Plans, plan: Plan, left: dict[str, float]) -> Iterator[Notice]:
    """Yield the warnings about a plan that need no comparison with the present one."""
    if longest := sorted(left.items(), key=lambda each: -each[1]):
        queues = some([f"{number(round(size))} at '{name}'" for name, size in longest], 5)
        text = (
            "Demand is above capacity, so this timing is the best only for the period. The "
            f"vehicles left at its end number {queues}."
        )
        yield Notice(text, "queue-left", size=sum(left.values()))
    if not plans.is_alone:
        names = [each.scenarios[0].name for each in plans.controllers]
        apart = [f"'{name}'" for at, name in enumerate(names) if at not in plans.common]
        if apart:
            text = (
                f"No new offset was sought for signal {some(apart)}. A signal keeps its offset if "
                "it runs free, has a cycle of its own or has no traffic."
            )
            yield Notice(text, "not-coordinated")
    stated = any(each.scenario.limits.max_cycle for each in plans.network.signals)
    at_longest = plan.cycle >= plans.longest(plans.common or [0])
    if at_longest and not (plans.only_offsets or plans.held or stated):
        text = (
            f"No cycle over {plan.cycle:g} s was tried, and a longer one may do better. To set the "
            f"limit, give {argument('max_cycle')}."
        )
        yield Notice(text, "unbounded-cycle")
    groups = plans.network.groups.values()
    kinds = {str(group.signal.scenario.traffic_of(group.approach).arrivals) for group in groups}
    if (timed := sorted(kinds & {"replay", "profile"})) and plan.cycle != plans.present_cycle:
        text = (
            f"Arrivals of the kind {listing(map(repr, timed))} were made by the present cycle, and "
            "may fall out of step with a new one. Keep that cycle, or set traffic.arrivals=poisson."
        )
        yield Notice(text, "replay-retimed", fix={"traffic.arrivals": "poisson"})


def _past_delays(plans: Plans, run: Simulation, surely: bool) -> list[str]:
    return [
        f"approach '{name}' has a mean delay of {number(stats.mean_delay)} s, over the limit of "
        f"{limit:g} s"
        for (name, stats), limit in zip(run.approaches.items(), plans.max_delays, strict=True)
        if _passes(stats, "mean_delay", limit, surely)
    ]


def _passes(stats: Stats, metric: str, limit: float | None, surely: bool) -> bool:
    value = getattr(stats, metric) or 0.0
    low = ((stats.ci95 or {}).get(metric) or (value,))[0]
    return bool(limit and (low * _NEAR if surely else value) > limit)
