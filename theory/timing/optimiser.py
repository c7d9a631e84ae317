"""From a scenario and an objective to a timing: checks the options and picks the solver."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stopline.core import InputError, Notice, Scenario, limits
from stopline.core.arguments import argument
from stopline.core.network.model import refuse_network
from stopline.core.replay import without_greens
from stopline.theory.interface import DelayModel, Model
from stopline.theory.models.registry import find_model
from stopline.theory.timing.advice import advice
from stopline.theory.timing.conflict import over_capacity
from stopline.theory.timing.critical_path import critical_path
from stopline.theory.timing.in_force import (
    checked_cap,
    checked_step,
    is_websters,
    least_splits,
    most_saturation,
    resolve_limits,
)
from stopline.theory.timing.layout import Layout, layouts
from stopline.theory.timing.linear import Floats, evaluate
from stopline.theory.timing.objectives import Objective
from stopline.theory.timing.present import broken_limits, worse_than_present
from stopline.theory.timing.problem import Problem
from stopline.theory.timing.result import Timing


def optimize(
    scenario: Scenario,
    objective: str = "delay",
    *,
    cycle: float | str | None = None,
    max_cycle: float | None = None,
    weights: Mapping[str, float] | None = None,
    delay_weight: float | None = None,
    round_to: float | None = None,
    model: str | DelayModel = "shockwave",
    max_spillback: float | None = None,
    max_saturation: float | None = None,
    max_delay: float | None = None,
    pedestrian_overrun: bool | None = None,
) -> Timing:
    """Find the splits that minimise an objective, within the limits.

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
    model : str or function
        Any model that `predict` takes, if it gives the metrics that the objective needs. The
        default is the paper's. "random" allows for random arrivals.
    max_spillback : float, optional
        With a model that gives it, such as "random", the largest share of cycles in which a queue
        may pass the end of its link. From 0.5 up, even the typical queue need not fit its link.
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
    scenario = without_greens(scenario)
    found = _model(model)
    if not any(approach.flow for approach in scenario.approaches):
        text = "no approach has traffic, so no timing is better than another."
        raise scenario.error(text, "Give a flow above 0.", key="approach.*.flow")
    goal = Objective.of(scenario, objective, weights, delay_weight)
    cap = _spillback_cap(scenario, found, max_spillback)
    limited = resolve_limits(
        scenario,
        cycle=cycle,
        max_cycle=max_cycle,
        max_saturation=max_saturation,
        max_delay=max_delay,
        pedestrian_overrun=pedestrian_overrun,
    )
    if found.closed_form and most_saturation(limited) > 1:
        limited = resolve_limits(limited, max_saturation=1)  # its queues must clear
    round_to = checked_step(round_to)
    limited, about_cycle = _with_cycle(limited, cycle, round_to)
    problem, best = Problem(limited, found, goal, round_to, cap).solve()
    layout, in_force = best.region.layout, limited.limits
    splits = _tidy(limited, layout, best.splits)
    timing = Timing(
        cycle=in_force.cycle or round(float(evaluate(layout.cycle, splits)), 9),
        splits=dict(zip((phase.name for phase in scenario.phases), splits.tolist(), strict=True)),
        objective=best.value,
        objective_name=objective,
        model=found.name,
        binding=tuple(dict.fromkeys(best.region.binding(splits) + best.binding)),
        warnings=(),
        present=scenario,
        limits=in_force,
        _model=found,
        _region=best.region,
        _goal=goal,
        _options={
            "cycle": in_force.cycle or "free",
            "max_cycle": in_force.max_cycle,
            "weights": weights,
            "delay_weight": delay_weight,
            "round_to": round_to,
            "max_spillback": cap,
            "max_saturation": in_force.max_saturation,
            "max_delay": in_force.max_delay,
            "pedestrian_overrun": in_force.pedestrian_overrun,
        },
    )
    warnings = (_if_worse(timing, problem), *about_cycle, *advice(timing, problem))
    return replace(timing, warnings=tuple(filter(None, warnings)))


def _if_worse(timing: Timing, problem: Problem) -> Notice | None:
    limited, goal = problem.scenario, problem.objective
    if problem.model.closed_form and _is_plain(limited) and not problem.spilling:
        # Predicting the present timing would take several times as long as finding the new one.
        present = np.array([[phase.split for phase in limited.phases]])
        with np.errstate(all="ignore"):
            if goal.function(timing._region.layout)(present)[0] >= timing.objective:
                return None
    now = timing.present_theory
    if (before := goal.value(limited, now.approaches, now.intersection, now.cycle)) is None:
        return None
    broken = broken_limits(limited, now, problem.step, problem.cap)
    return worse_than_present(limited, goal.name, timing.model, (before, timing.objective), broken)


def _is_plain(scenario: Scenario) -> bool:
    """Tell whether one layout holds every timing of a signal, the present one included."""
    one_ring = len({phase.ring for phase in scenario.phases}) == 1
    waiting = any(each.yields_to for each in scenario.approaches)
    return scenario.control == "fixed" and one_ring and not waiting


def _model(model: str | DelayModel) -> Model:
    try:
        return find_model(model)
    except InputError as error:
        raise (error if error.source else error.within(key=argument("model"))) from None


def _spillback_cap(scenario: Scenario, model: Model, max_spillback: float | None) -> float | None:
    if max_spillback is None:
        return None
    key = argument("max_spillback")
    if model.closed_form:
        problem = f"model '{model.name}' gives no probability of spillback."
        raise InputError(problem, f"Add {argument('model', 'random')}.", key=key)
    cap = checked_cap(max_spillback)
    if all(math.isinf(each.length) for each in scenario.approaches if each.flow > 0):
        problem = "no link with traffic has a length, so none can spill back."
        fix = f"Give the lengths in m, or remove {key}."
        raise scenario.error(problem, fix, key="approach.*.length")
    return cap


def _with_cycle(
    scenario: Scenario, cycle: float | str | None, step: float | None
) -> tuple[Scenario, list[str]]:
    """Put Webster's cycle into the limits if it is asked for, with any warning about it."""
    if is_websters(cycle):
        longest = scenario.limits.max_cycle or limits.MAX_CYCLE_S
        seconds, warnings = _webster_cycle(scenario, longest, step)
        return resolve_limits(scenario, cycle=seconds), warnings
    if step and (fixed := scenario.limits.cycle) and abs(math.remainder(fixed, step)) > 1e-10:
        problem = f"multiples of {step:g} s cannot add up to a cycle of {fixed:g} s."
        fix = f"Give another step, or another {argument('cycle')}."
        raise InputError(problem, fix, key=argument("round_to", flag="--round"))
    return scenario, []


def _webster_cycle(
    scenario: Scenario, longest: float, step: float | None
) -> tuple[float, list[str]]:
    path = critical_path(scenario, layouts(scenario))
    if path.flow_ratio >= 1:
        options = f"{argument('model', 'random')} and {argument('max_saturation')} above 1"
        raise over_capacity(scenario, path, f"give a cycle in seconds, with {options}")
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
