"""From a network or a signal to a new timing, which is then simulated beside the present one."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from stopline.core import Network, Notice, Scenario
from stopline.core.keys import number, option
from stopline.core.network.model import as_network
from stopline.experiments.analyses.network.bands import green_band
from stopline.experiments.analyses.retiming import (
    SIMULATED_OBJECTIVES,
    SIMULATION,
    comparing,
    findings,
)
from stopline.experiments.analyses.retiming.refusals import check_offsets_alone, check_search
from stopline.experiments.analyses.retiming.result import Alternative, Retiming, SignalTiming
from stopline.experiments.analyses.retiming.searching import (
    PRESENT,
    QUICKEST,
    RECOMMENDED,
    STEADIEST,
    search,
)
from stopline.experiments.batch.runner import Execution, simulate_cases
from stopline.experiments.batch.task import Task
from stopline.sim import Simulation
from stopline.sim.engines import engine_for
from stopline.theory.timing.conflict import over_capacity
from stopline.theory.timing.critical_path import critical_path
from stopline.theory.timing.in_force import checked_cap, checked_step, is_websters, retimed
from stopline.theory.timing.layout import layouts
from stopline.theory.timing.network.plans import Plan, Plans
from stopline.theory.timing.network.starts import starting_plans

_NETWORK_REPLICATIONS = 60
_PROGRESS_STEPS, _SEARCH_STEPS = 100, 85


def retime(
    case: Scenario | Network,
    objective: str = "delay",
    *,
    model: str = SIMULATION,
    only: str | None = None,
    cycle: float | str | None = None,
    round_to: float | None = None,
    max_spillback: float | None = None,
    effort: float | None = None,
    starts: Sequence[Mapping[str, float]] = (),
    engine: str | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **limits: Any,
) -> Retiming:
    """Search for a timing. The arguments are those of `optimize`, with the rest of its limits.

    `starts` are further splits of one signal from which to search.
    """
    execution = Execution(engine, jobs, cluster)
    engine_for(case, engine)
    network = as_network(case)
    check_search(case, network, objective, model, only)
    step, max_spillback = checked_step(round_to) or 1.0, checked_cap(max_spillback)
    effort = option("effort", number("", 0.01, 100), effort) or 1.0
    if is_websters(cycle):
        cycle = _webster_cycle(Plans(network, step, cycle="free", **limits))
    plans = Plans(network, step, only_offsets=bool(only), cycle=cycle, **limits)
    if round_to is None and not only and (step := plans.coarsest_step) < 1:
        plans = Plans(network, step, cycle=cycle, **limits)
    if only:
        check_offsets_alone(plans, {"cycle": cycle, **limits})
    first = starting_plans(plans, may_pass_capacity=isinstance(case, Network))
    first += [plan for each in starts if (plan := _plan_of(plans, first[0], each))]

    def tell(done: float) -> None:
        if progress:
            progress(round(done), _PROGRESS_STEPS)

    tell(0)
    before = simulated({PRESENT: case}, execution)[PRESENT]  # first, as it may be refused
    found = search(
        plans,
        first,
        objective,
        model=model,
        max_spillback=max_spillback,
        effort=effort,
        execution=execution,
        progress=lambda share: tell(_SEARCH_STEPS * share),
    )
    cases = {name: _case_of(case, plans, plan) for name, plan in found.items()}
    cases = {n: c for n, c in cases.items() if n == RECOMMENDED or c != cases[RECOMMENDED]}
    rest = _PROGRESS_STEPS - _SEARCH_STEPS
    reporting = replace(execution, progress=lambda done, of: tell(_SEARCH_STEPS + rest * done / of))
    runs = {PRESENT: before, **simulated(cases, reporting)}
    options = {
        "cycle": (not only and plans.held) or "free",
        **limits,
        "max_cycle": plans.network.limits.max_cycle,
        "round_to": step,
        "max_spillback": max_spillback,
        "only": only,
        "effort": effort,
    }
    model = "maxband" if objective == "bandwidth" else model
    return _result(
        plans, found[RECOMMENDED], {PRESENT: case, **cases}, runs, objective, model, options
    )


def simulated(
    cases: Mapping[str, Scenario | Network], execution: Execution
) -> dict[str, Simulation]:
    """Simulate timings on the same traffic. Any but the first is left out if it fails."""
    first, case = next(iter(cases.items()))
    usual = engine_for(case, execution.engine).default_replications
    usual = min(usual, _NETWORK_REPLICATIONS) if isinstance(case, Network) else usual
    run = replace(case.run, replications=case.run.replications or usual)
    tasks = {name: Task(scenario=replace(each, run=run)) for name, each in cases.items()}
    runs = simulate_cases(tasks, execution, needed=first)
    return {name: each for name, each in runs.items() if isinstance(each, Simulation)}


def _result(
    plans: Plans,
    plan: Plan,
    cases: Mapping[str, Any],
    runs: Mapping[str, Simulation],
    objective: str,
    model: str,
    options: Mapping[str, Any],
) -> Retiming:
    present, before, after = cases[PRESENT], runs[PRESENT], runs[RECOMMENDED]
    network, metric = plans.network_of(plan), comparing.metric_of(objective, present)
    if plans.is_alone:
        plan = plan._replace(cycle=network.signals[0].scenario.cycle)
    change, value = comparing.difference(after, before, metric), comparing.figure(after, metric)
    left = findings.queues_left(plans, after)
    why = findings.why_worse(plans, before, objective)
    worse = comparing.worse_notice(before, after, metric, change, "The new timing", why)
    warnings = [
        *([worse] if worse else []),
        *findings.about_limits(plans, after, options["max_spillback"]),
        *findings.notices(plans, plan, left),
        *(Notice.of(each).within("New timing") for each in after.warnings),
    ]
    bands = {
        route.name: (_band(plans.given, route.through), _band(network, route.through))
        for route in network.routes
    }
    if objective == "bandwidth":
        value = sum(new or 0.0 for _, new in bands.values())
    signals, least = _timings(plans, plan, network, present)
    return Retiming(
        cycle=round(plan.cycle, 6),
        signals=signals,
        objective=value**2 if value and objective == "variance" else value,
        objective_name=objective,
        model=model,
        present=present,
        scenario=cases[RECOMMENDED],
        before=before,
        after=after,
        metric=metric,
        values=(comparing.figure(before, metric), comparing.figure(after, metric)),
        difference=change,
        bands=bands,
        alternatives=_alternatives(cases, runs),
        queues_left=left,
        least_splits=least,
        binding=tuple(findings.binding(plans, plan, after)),
        warnings=tuple(warnings),
        _options=options,
    )


def _timings(
    plans: Plans, plan: Plan, network: Network, present: Scenario | Network
) -> tuple[dict[str, SignalTiming], dict[str, dict[str, float]]]:
    """Return each signal's timing, and its minimum splits."""
    owner = {place: at for at, own in enumerate(plans.signals) for place in own}
    timings, least = {}, {}
    for place, signal in enumerate(network.signals):
        at, own = owner[place], signal.scenario
        name = signal.name if isinstance(present, Network) else present.name or signal.name
        runs: Any = "half" if own.cycle < 0.75 * plan.cycle else "common"
        if plans.controllers[at].runs_free or at not in plans.common:
            runs = "free"
        splits = {phase.name: phase.split for phase in own.phases}
        timings[name] = SignalTiming(signal.offset, splits, round(own.cycle, 6), runs)
        least[name] = plans.controllers[at].minimums
    return timings, least


def _case_of(case: Scenario | Network, plans: Plans, plan: Plan) -> Scenario | Network:
    if isinstance(case, Network):
        return plans.network_of(plan)
    splits = dict(zip(plans.controllers[0].names, plan.splits[0], strict=True))
    return retimed(case, splits, any_control=True)


def _plan_of(plans: Plans, like: Plan, splits: Mapping[str, float]) -> Plan | None:
    """Return one signal's splits as a plan in whole steps, or None if they break a limit."""
    controller = plans.controllers[0]
    wanted = tuple(splits[name] for name in controller.names)
    cycle = min(max(controller.cycle(wanted), controller.shortest), plans.longest([0]))
    fitted = controller.fitted(wanted, plans.held or cycle)
    return None if controller.excess(fitted) else like.with_splits(0, fitted)


def _band(network: Network, through: Sequence[str]) -> float | None:
    band = green_band(network, through)
    return band and round(band.width, 6)


def _alternatives(
    cases: Mapping[str, Any], runs: Mapping[str, Simulation]
) -> tuple[Alternative, ...]:
    found = {name: _alternative(name, cases[name], run) for name, run in runs.items()}
    for name, figure in ((STEADIEST, "sd"), (QUICKEST, "mean_delay")):
        own, ours = (getattr(found.get(each), figure, None) for each in (name, RECOMMENDED))
        if own is None or own >= (ours or math.inf):  # the model was wrong to call it that
            found.pop(name, None)
    return tuple(found.values())


def _alternative(name: str, case: Scenario | Network, run: Simulation) -> Alternative:
    cycle = Plans(case).present_cycle if isinstance(case, Network) else case.cycle
    metrics = (comparing.metric_of(each, case) for each in SIMULATED_OBJECTIVES)
    mean, sd, p95 = (comparing.figure(run, metric) for metric in metrics)
    return Alternative(name, round(cycle, 6), mean, sd, p95, case)


def _webster_cycle(plans: Plans) -> float:
    """Return the longest of the signals' cycles by Webster's rule, within the limits."""
    members, cycles = plans.common or [0], []
    for controller in (plans.controllers[at] for at in members):
        for scenario in (s for s in controller.scenarios if any(a.flow for a in s.approaches)):
            if (path := critical_path(scenario, layouts(scenario))).flow_ratio >= 1:
                raise over_capacity(scenario, path)
            cycles += [path.webster_cycle, controller.shortest]
    whole = round(math.ceil(max(cycles, default=0) / plans.step - 1e-9) * plans.step, 6)
    return min(whole, plans.longest(members))
