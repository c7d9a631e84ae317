"""What a user should know before trusting a recommended timing."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from stopline.core import Notice, Scenario, limits
from stopline.core.arguments import argument, either
from stopline.core.text import some
from stopline.theory.interface import Model
from stopline.theory.predict import predict
from stopline.theory.timing.in_force import least_splits
from stopline.theory.timing.layout import Layout
from stopline.theory.timing.linear import Floats, Limit, evaluate
from stopline.theory.timing.problem import Problem
from stopline.theory.timing.result import Timing

_NEAR_CAPACITY = 0.9
_LONG_CYCLE_S = 180


def advice(timing: Timing, problem: Problem) -> Iterator[Notice]:
    """Yield the warnings about a timing that solves this problem."""
    scenario, model, layout = problem.scenario, problem.model, timing._region.layout
    splits, cycle, binding = np.array(list(timing.splits.values())), timing.cycle, timing.binding
    if layout.max_saturation > 1 and (left := timing.queues_left):
        yield _about_queues_left(timing, left)
    yield from _about_capacity(layout, splits, cycle, model)
    if problem.spilling and not problem.cap:
        yield from _about_links(timing, problem)
    if not model.closed_form and (failure := problem.goal.failure):
        text = f"The formula failed at some timings, which were left out. The first: {failure}"
        yield Notice(text, "model-failed", subject=model.name)
    for name in (limit.name for limit in binding if limit.kind == "spillback"):
        text = f"The queue of approach '{name}' fills its link, with no room to spare."
        yield Notice(text, "link-filled", scope=name)
    if all(evaluate(service.green, splits) >= cycle - 1e-9 for service in layout.services):
        text = "No approach with traffic is ever red, so this timing is no better than any other."
        yield Notice(text, "never-red")
    if math.isinf(timing.objective):
        text = "Every feasible timing fills a link, so the spillback index is infinite."
        yield Notice(text, "infinite-objective")
    fix = f"Set {argument('max_cycle')}."
    if Limit("cycle_limit") in binding and cycle > limits.MAX_CYCLE_S - 1:
        text = f"The objective keeps falling up to the longest cycle, {limits.MAX_CYCLE_S:,} s."
        yield Notice(f"{text} {fix}", "unbounded-cycle", size=cycle)
    elif cycle > _LONG_CYCLE_S and not (timing.limits.cycle or timing.limits.max_cycle):
        text = f"A cycle of {cycle:.0f} s makes some waits very long."
        yield Notice(f"{text} {fix}", "long-cycle", size=cycle)
    lengths = (approach.length for approach in scenario.approaches if approach.flow)
    if timing.objective_name.startswith("mixed") and all(map(math.isinf, lengths)):
        text = "No link with traffic has a length, so only total delay was minimised."
        yield Notice(text, "no-lengths")
    yield from _about_the_scenario(scenario, layout, binding, model)


def _about_queues_left(timing: Timing, left: dict[str, float]) -> Notice:
    timed, run = timing.scenario, timing.present.run
    queues = [
        f"{vehicles:,.0f} vehicles at approach '{name}' (degree of saturation "
        f"{timed.degree_of_saturation(timed.approach(name)):.2f})"
        for name, vehicles in sorted(left.items(), key=lambda pair: -pair[1])
    ]
    warmup = f", after a warm-up of {run.warmup_minutes:g}" if run.warmup_minutes else ""
    text = (
        f"Demand is above capacity, so this timing is for a period of {run.minutes:g} minutes"
        f"{warmup}. It ends with a queue of about {some(queues, 8)}."
    )
    return Notice(text, "queue-left", size=sum(left.values()))


def _about_links(timing: Timing, problem: Problem) -> Iterator[Notice]:
    """Name the links that were given up, and that their queues do pass."""
    smooth = predict(timing.scenario).approaches
    passed = [
        f"'{each.name}' ({each.length:g} m)"
        for each in problem.scenario.approaches
        if each.name in problem.spilling and math.isfinite(each.length)
        if (reach := smooth[each.name].queue_reach) is None or reach > each.length
    ]
    if passed:
        text = (
            f"No timing within the limits keeps every queue in its link. This one lets the queue "
            f"of approach {some(passed, 8)} pass it. What that blocks is not counted."
        )
        yield Notice(text, "link-overfilled", size=len(passed))


def _about_capacity(layout: Layout, splits: Floats, cycle: float, model: Model) -> Iterator[Notice]:
    verify = either(python="`verify`", command="--verify")
    risk = f"Delay there depends on run.minutes and rises steeply: {verify} tries 10% more traffic."
    if model.closed_form:
        risk = (
            "Random arrivals will overflow the green and wait far longer than predicted. "
            f"{argument('model', 'random')} allows for them, and {verify} simulates the timings."
        )
    tight: dict[str, dict[str, float]] = {"at-capacity": {}, "near-capacity": {}}
    for service in layout.services:
        x = service.flow_ratio * cycle / float(evaluate(service.green, splits))
        if x >= _NEAR_CAPACITY and (x <= 1 + 1e-6 or layout.max_saturation <= 1):
            tight["at-capacity" if x > 0.995 else "near-capacity"][service.approach.name] = x
    for code, found in tight.items():
        if found:
            names, (first, *others) = ", ".join(f"'{name}'" for name in found), found
            who = f"Approaches {names} are" if others else f"Approach {names} is"
            size = max(found.values())
            text = f"{who} left {code.replace('-', ' ')} (degree of saturation {size:.2f}). {risk}"
            yield Notice(text, code, scope=None if others else first, size=size)


def _about_the_scenario(
    scenario: Scenario, layout: Layout, binding: Sequence[Limit], model: Model
) -> Iterator[Notice]:
    loaded = [service.approach for service in layout.services]
    busy = {name for approach in loaded for name in approach.phase + approach.permitted_phase}
    for phase, least in zip(scenario.phases, least_splits(scenario), strict=True):
        at_default = (
            phase.min_split is None is phase.walk and Limit("min_split", phase.name) in binding
        )
        if phase.name not in busy and at_default:
            text = (
                f"Phase '{phase.name}' serves no traffic, so it got the default minimum of "
                f"{least:g} s. If pedestrians need longer, set its min_split."
            )
            yield Notice(text, "idle-phase", scope=phase.name)
    yield from model.broken_assumptions(scenario, loaded)
    traffic = [scenario.traffic_of(approach) for approach in loaded]
    if any(each.demand for each in traffic):
        text = "The limits of capacity and link length are for `flow`, not for the demand table."
        yield Notice(text, "limits-ignore-demand")
    if any(each.arrivals == "replay" for each in traffic):
        text = (
            "Replayed arrivals keep their times, so platoons that are in step with the present "
            'cycle fall out of step with another. Test the timing with arrivals = "poisson" too.'
        )
        yield Notice(text, "replay-retimed")
    if waiting := [f"'{each.name}'" for each in loaded if each.yields_to]:
        text = (
            f"Waiting for gaps ({some(waiting)}) was optimised as a lower saturation flow, from "
            "the Highway Capacity Manual. Simulate the timing before you rely on it."
        )
        yield Notice(text, "gaps-as-flow")
    if scenario.control != "fixed":
        text = 'The splits are for a fixed-time signal: set control = "fixed" to run them.'
        if scenario.control == "nema":
            text += " Left as it is, the controller takes them as its splits and maximum greens."
        yield Notice(text, "fixed-splits", fix={"control": "fixed"})
