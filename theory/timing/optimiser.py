"""From a scenario and an objective to a timing: checks the options and picks the solver."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stopline.core import InputError, Notice, Scenario, limits
from stopline.core.arguments import argument
from stopline.core.errors import suggest
from stopline.core.network.model import refuse_network
from stopline.core.text import name_of
from stopline.theory.interface import Model
from stopline.theory.models.registry import MODELS
from stopline.theory.timing import random_search
from stopline.theory.timing.advice import advice
from stopline.theory.timing.conflict import conflict, no_whole_timing, over_capacity
from stopline.theory.timing.critical_path import CriticalPath, critical_path
from stopline.theory.timing.feasible import Region
from stopline.theory.timing.in_force import resolve_limits
from stopline.theory.timing.layout import Layout, layouts, least_splits, yielding_flows
from stopline.theory.timing.linear import Floats, evaluate
from stopline.theory.timing.objectives import Objective, option
from stopline.theory.timing.percentile import least_p95
from stopline.theory.timing.random_objective import RANDOM_OBJECTIVES
from stopline.theory.timing.result import Timing
from stopline.theory.timing.rounding import round_splits
from stopline.theory.timing.search import Candidate, Optimum, search
from stopline.theory.timing.two_phase import is_two_phase, solve_two_phase
from stopline.theory.timing.yielding import settle

# The typical queue must fit its link (Eq. 8), unless the cap on spillback is at least this lax.
_MOSTLY_SPILLING = 0.5


def optimize(
    scenario: Scenario,
    objective: str = "delay",
    *,
    cycle: float | str | None = None,
    max_cycle: float | None = None,
    weights: Mapping[str, float] | None = None,
    delay_weight: float | None = None,
    round_to: float | None = None,
    model: str = "shockwave",
    max_spillback: float | None = None,
    max_saturation: float | None = None,
    max_delay: float | None = None,
    pedestrian_overrun: bool | None = None,
) -> Timing:
    """Find the splits that minimise an objective, such that every queue clears and fits its link.

    Parameters
    ----------
    scenario : Scenario
        The signal to retime. Its phases keep their order, losses and minimum splits. An actuated
        signal is optimised as a fixed plan.
    objective : str
        "delay", "variance" or "p95" of delay, "total-delay", "queue", "spillback",
        "spillback-linear", "mixed" or "mixed-linear". docs/guides/optimize.md defines each.
    cycle : float or str, optional
        The cycle in s, "webster" for Webster's optimum cycle, or "free" to optimise it too. By
        default it is the scenario's `limits.cycle`, or else free. Every other limit that is not
        given here is taken from the scenario's `limits` too.
    max_cycle : float, optional
        The longest cycle allowed, in s.
    weights : mapping, optional
        Each approach's share in a queue, spillback or mixed objective. By default all are equal.
    delay_weight : float, optional
        The share of total delay in a mixed objective, from 0 to 1. The default is 0.5.
    round_to : float, optional
        Make each split a multiple of this many seconds.
    model : str
        "shockwave", the paper's model, or "random", which allows for random arrivals and
        minimises only "delay", "variance" and "p95".
    max_spillback : float, optional
        With "random", the largest share of cycles in which a queue may pass the end of its link.
        From 0.5 up, even the typical queue need not fit its link.
    max_saturation : float, optional
        The highest degree of saturation of any approach. The default is 1. Above that, a model
        that allows for a growing queue gives the best timing for the scenario's period.
    max_delay : float, optional
        The longest mean delay of any approach, in s.
    pedestrian_overrun : bool, optional
        Let a walk that is not on recall last longer than its phase's split.

    Returns
    -------
    Timing

    Raises
    ------
    NoAnswerError
        If no timing is feasible. It names the limits that conflict, and what would resolve them.

    Examples
    --------
    >>> from stopline import load_scenario
    >>> scenario = load_scenario("examples/equal-greens.toml")
    >>> optimize(scenario, "variance", cycle=90, round_to=1).splits
    {'major': 50.0, 'minor': 40.0}
    """
    refuse_network(scenario, "theory.optimize", "Or use stopline.optimize, which takes both.")
    found = _optimisable(model)
    _check_demand(scenario)
    goal = Objective.of(scenario, objective, weights, delay_weight)
    if not found.closed_form and objective not in RANDOM_OBJECTIVES:
        problem = f"model '{found.name}' cannot minimise '{objective}'."
        fix = f"{suggest('', RANDOM_OBJECTIVES)} To limit queues, give {argument('max_spillback')}."
        raise InputError(problem, fix, key=argument("objective"))
    cap = _spillback_cap(scenario, found, max_spillback)
    present, scenario = (
        scenario,
        resolve_limits(
            scenario,
            cycle=cycle,
            max_cycle=max_cycle,
            max_saturation=max_saturation,
            max_delay=max_delay,
            pedestrian_overrun=pedestrian_overrun,
        ),
    )
    max_cycle = scenario.limits.max_cycle
    if found.closed_form and (scenario.limits.max_saturation or 1) > 1:
        scenario = resolve_limits(scenario, max_saturation=1)
    if scenario.limits.max_delay:
        raise InputError("this limit cannot be kept yet.", key=argument("max_delay"))
    if round_to is not None:
        round_to = option(_round_to(), round_to, "s", 0.01, 60)
    bounded = _without_links(scenario) if cap and cap >= _MOSTLY_SPILLING else scenario
    plans = layouts(bounded)
    fixed, about_cycle = _fixed_cycle(scenario, plans, cycle, max_cycle, round_to)
    regions = [Region.of(layout, fixed, max_cycle) for layout in plans]

    def regions_at(flows: Mapping[str, float]) -> list[Region]:
        return [Region.of(layout, fixed, max_cycle) for layout in layouts(bounded, flows)]

    def solve(within: Sequence[Region]) -> Optimum | None:
        if found.closed_form:
            return _minimise(scenario, within, goal, round_to)
        return random_search.minimise(scenario, within, objective, cap, round_to)

    if yielding_flows(scenario):
        best = settle(scenario, regions_at, solve, goal if found.closed_form else None)
    else:
        best = solve(regions)
    if best is None:
        path = critical_path(scenario, plans)
        if path.flow_ratio >= 1:
            raise over_capacity(scenario, path)
        raise conflict(scenario, regions, fixed, max_cycle, may_spill=not found.closed_form)
    layout = best.region.layout
    splits = _tidy(scenario, layout, best.splits)
    binding = best.region.binding(splits) + best.binding
    free = not (fixed or max_cycle)
    warnings = advice(scenario, layout, splits, binding, objective, best.value, found, free=free)
    return Timing(
        cycle=round(float(evaluate(layout.cycle, splits)), 9) if fixed is None else fixed,
        splits=dict(zip((phase.name for phase in scenario.phases), splits.tolist(), strict=True)),
        objective=best.value,
        objective_name=objective,
        model=found.name,
        binding=binding,
        warnings=(*about_cycle, *warnings),
        present=present,
        limits=scenario.limits,
        _region=best.region,
        _goal=goal,
        _options={
            "cycle": fixed or "free",
            "max_cycle": max_cycle,
            "weights": weights,
            "delay_weight": delay_weight,
            "round_to": round_to,
            "max_saturation": scenario.limits.max_saturation,
            "max_delay": scenario.limits.max_delay,
            "pedestrian_overrun": scenario.limits.pedestrian_overrun,
        },
    )


def _without_links(scenario: Scenario) -> Scenario:
    approaches = (replace(each, length=math.inf) for each in scenario.approaches)
    return replace(scenario, approaches=tuple(approaches))


def _minimise(
    scenario: Scenario, regions: Sequence[Region], goal: Objective, step: float | None
) -> Optimum | None:
    """Minimise the shock-wave model's objective. Return None if every region is empty."""
    if not (candidates := _candidates(scenario, regions, goal)):
        return None
    best = round_splits(candidates, step) if step else candidates[0]
    if best is None:
        raise no_whole_timing(scenario, candidates[0].splits, step or 0)
    return Optimum(best.value, best.splits, best.region)


def _candidates(scenario: Scenario, regions: Sequence[Region], goal: Objective) -> list[Candidate]:
    first = regions[0]
    if is_two_phase(scenario, first):
        exact = solve_two_phase(scenario, first, goal)
        if exact is None:
            return []
        splits, value = exact
        return [Candidate(value, np.array(splits), first, lambda x: goal.function(first.layout)(x))]
    plain = all(service.is_plain for region in regions for service in region.layout.services)
    of_queues = any(goal.reach_weights) or any(goal.margin_weights)
    return search(
        [(region, goal.function(region.layout)) for region in regions],
        convex=plain and goal.name != "variance",
        smooth=goal.name != "p95" and (plain or not of_queues),
        exact=least_p95 if plain and goal.name == "p95" else None,
    )


def _optimisable(model: object) -> Model:
    able = {name: each for name, each in MODELS.items() if each.optimisable}
    if (name := name_of(model)) in able and model in (name, able[name], able[name].function):
        return able[name]
    raise InputError(f"'{name}' cannot be optimised.", suggest(name, able), key=argument("model"))


def _spillback_cap(scenario: Scenario, model: Model, max_spillback: float | None) -> float | None:
    if max_spillback is None:
        return None
    key = argument("max_spillback")
    if model.closed_form:
        problem = f"model '{model.name}' gives no probability of spillback."
        raise InputError(problem, f"Add {argument('model', 'random')}.", key=key)
    cap = option(key, max_spillback, "", 1e-4, 1)
    if all(math.isinf(each.length) for each in scenario.approaches if each.flow > 0):
        problem = "no link with traffic has a length, so none can spill back."
        fix = f"Give the lengths in m, or remove {key}."
        raise scenario.error(problem, fix, key="approach.*.length")
    return cap


def _check_demand(scenario: Scenario) -> None:
    if not any(approach.flow for approach in scenario.approaches):
        problem = "no approach has traffic, so no timing is better than another."
        raise scenario.error(problem, "Give a flow above 0.", key="approach.*.flow")
    for approach in scenario.approaches:
        ratio = approach.flow / (approach.saturation_flow * approach.lanes)
        if ratio >= 1:
            raise over_capacity(scenario, CriticalPath((approach.name,), ratio, 0.0))


def _round_to() -> str:
    return argument("round_to", flag="--round")


def _fixed_cycle(
    scenario: Scenario,
    plans: Sequence[Layout],
    cycle: float | str | None,
    max_cycle: float | None,
    step: float | None,
) -> tuple[float | None, list[str]]:
    """Return the cycle in s, or None if it is free, and any warning about it."""
    if isinstance(cycle, str) and cycle.strip().lower() == "webster":
        return _webster_cycle(scenario, plans, max_cycle or limits.MAX_CYCLE_S, step)
    if (seconds := scenario.limits.cycle) is None:
        return None, []
    if step and abs(math.remainder(seconds, step)) > 1e-10:
        problem = f"multiples of {step:g} s cannot add up to a cycle of {seconds:g} s."
        raise InputError(problem, "Change one of them.", key=_round_to())
    return seconds, []


def _webster_cycle(
    scenario: Scenario, plans: Sequence[Layout], longest: float, step: float | None
) -> tuple[float, list[str]]:
    path = critical_path(scenario, plans)
    if path.flow_ratio >= 1:
        raise over_capacity(scenario, path)
    cycle = float(min(round(path.webster_cycle, 12), longest))
    if step:
        steps = min(math.ceil(cycle / step - 1e-9), math.floor(longest / step + 1e-9))
        cycle = round(max(1, steps) * step, 9)
    if path.webster_cycle > longest + 1e-9:
        text = f"Webster's cycle of {path.webster_cycle:.1f} s was cut to {cycle:g} s."
        return cycle, [Notice(text, "cycle-cut", size=path.webster_cycle - cycle)]
    return cycle, []


def _tidy(scenario: Scenario, layout: Layout, splits: Floats) -> Floats:
    """Clear rounding errors, without taking a split or the cycle past its limit."""
    short = splits.round(6)
    splits = np.where(np.abs(splits - short) < 2e-12, short, splits)
    cycle = float(evaluate(layout.cycle, splits))
    whole = (splits % 0.25 == 0).all()  # such sums are exact
    if cycle > limits.MAX_CYCLE_S - 1e-9 and not whole:
        splits = splits * (limits.MAX_CYCLE_S - 1e-11) / cycle
    if cycle < limits.MIN_CYCLE_S + 1e-9 and not whole:
        splits = splits * (limits.MIN_CYCLE_S + 1e-13) / cycle
    return np.asarray(np.maximum(splits, least_splits(scenario)))
