"""The public `optimize`: it chooses between a formula and a search on the simulator."""

from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import Any

from stopline import theory
from stopline.core import InputError, Network, Notice, Scenario
from stopline.core.arguments import argument
from stopline.core.replay import without_greens
from stopline.core.text import name_of
from stopline.experiments.analyses.retiming import SIMULATED_OBJECTIVES, SIMULATION
from stopline.experiments.analyses.retiming.in_step import FOLDED, with_folded_replay
from stopline.theory import Timing
from stopline.theory.timing.in_force import resolve_limits
from stopline.theory.timing.present import WORSE, breaches, broken_limits


def optimize(
    scenario: Scenario | Network,
    objective: str = "delay",
    *,
    cycle: float | str | None = None,
    max_cycle: float | None = None,
    weights: Mapping[str, float] | None = None,
    delay_weight: float | None = None,
    round_to: float | None = None,
    model: str | Callable[..., Any] | None = None,
    max_spillback: float | None = None,
    max_saturation: float | None = None,
    max_delay: float | None = None,
    pedestrian_overrun: bool | None = None,
    only: str | None = None,
    effort: float | None = None,
    engine: str | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Timing | Any:
    """Find the best splits for a signal, or the best cycle, splits and offsets for a network.

    A fixed-time signal is timed by a formula. A network or an actuated signal is timed on the
    simulator, and its new timing is then compared with the present one on fresh traffic.

    Parameters
    ----------
    scenario : Scenario or Network
        What to retime. Phases keep their order, losses and minimum splits.
    objective : str
        "delay", the mean over all stop-line crossings; "variance" or "p95", of a signal's delay or
        of a network's routes' travel time; or for a network "bandwidth". A formula also takes
        "total-delay", "queue", "spillback", "spillback-linear", "mixed" and "mixed-linear".
    cycle : float or str, optional
        The cycle in s, "webster" for Webster's, or "free". This and the other limits are by default
        those of the scenario's `limits`.
    max_cycle : float, optional
        The longest cycle allowed, in s.
    weights : mapping, optional
        Each approach's share in a queue, spillback or mixed objective. By default all are equal.
    delay_weight : float, optional
        The share of total delay in a mixed objective, from 0 to 1. The default is 0.5.
    round_to : float, optional
        Make splits and offsets multiples of this many seconds. On the simulator the default is 1.
    model : str or function, optional
        "simulation", or a formula as `theory.optimize` takes it. The default is "shockwave" for a
        fixed-time signal, and otherwise "simulation". For a network, "shockwave-profile" leaves out
        the search on the simulator, and "random-profile" takes its place.
    max_spillback : float, optional
        The largest share of cycles in which a queue may pass the end of its link.
    max_saturation : float, optional
        The highest degree of saturation of any approach. Above 1, the timing is the best for the
        scenario's period.
    max_delay : float, optional
        The longest mean delay of any approach, in s.
    pedestrian_overrun : bool, optional
        Let a walk that is not on recall last longer than its phase's split.
    only : {"offsets"}, optional
        Keep a network's cycle and splits.
    effort : float, optional
        How long to search on the simulator, as a multiple of the usual.
    engine : {"fast", "simpy", "sumo"}, optional
        The engine that compares the new timing with the present one. The search uses "fast".
    jobs : int, optional
        The most workers to use: by default one for each core. The result does not depend on it.
    cluster : str, optional
        The address of a Dask scheduler to do the simulations.
    progress : function, optional
        Called with the work done and its total.

    Returns
    -------
    Timing or Retiming
        A `Timing` from a formula, and a `Retiming` from the simulator.

    Raises
    ------
    NoAnswerError
        If no timing meets the limits. It says what would help.

    Examples
    --------
    >>> from stopline import load_scenario
    >>> scenario = load_scenario("examples/equal-greens.toml")
    >>> optimize(scenario, "variance", cycle=90, round_to=1).splits
    {'major': 50.0, 'minor': 40.0}
    >>> street = load_scenario("examples/corridor.toml", {"run.replications": 2})
    >>> optimize(street, "bandwidth", only="offsets").signals["Ash"].offset
    0.0
    """
    scenario = without_greens(scenario)  # type: ignore[type-var]
    limits: dict[str, Any] = {
        "cycle": cycle,
        "max_cycle": max_cycle,
        "round_to": round_to,
        "max_spillback": max_spillback,
        "max_saturation": max_saturation,
        "max_delay": max_delay,
        "pedestrian_overrun": pedestrian_overrun,
    }
    weighing: dict[str, Any] = {"delay_weight": delay_weight, "weights": weights or None}
    running: dict[str, Any] = {
        "engine": engine,
        "jobs": jobs,
        "cluster": cluster,
        "progress": progress,
    }
    if only is not None and not isinstance(scenario, Network):
        raise InputError("one signal has no offsets.", "Give a network.", key=argument("only"))
    given = scenario
    if isinstance(scenario, Scenario) and scenario.limits.cycle:
        held = resolve_limits(scenario, cycle=cycle, max_cycle=max_cycle).limits.cycle
        scenario = with_folded_replay(scenario, held)
    found: Any
    if uses_simulator(scenario, objective, model):
        # Loaded here, so that a formula's answer does not wait for the simulator to be imported.
        from stopline.experiments.analyses.retiming.running import retime

        _refuse("the simulator's objectives have no weights.", **weighing)
        named = name_of(model or SIMULATION)
        found = retime(
            scenario, objective, model=named, only=only, effort=effort, **limits, **running
        )
    else:
        assert isinstance(scenario, Scenario)
        searching, formula = argument("model", SIMULATION), model or "shockwave"
        _refuse(f"only {searching} searches for longer or shorter.", effort=effort)
        found = theory.optimize(scenario, objective, model=formula, **limits, **weighing)
        if scenario.control != "fixed":
            found = _against_controller(found, running)
    if scenario is given:
        return found
    others = (each for each in found.warnings if Notice.of(each).code != FOLDED.code)
    return replace(found, warnings=(*others, FOLDED))


def uses_simulator(case: Scenario | Network, objective: str, model: object) -> bool:
    """Tell whether `optimize` searches on the simulator, and not with a formula."""
    if isinstance(case, Network) or model == SIMULATION:
        return True
    if model is not None or case.control == "fixed" or objective not in SIMULATED_OBJECTIVES:
        return False
    from stopline.sim.engines import engine_for

    try:
        return bool(engine_for(case))
    except InputError:  # a formula still answers for a controller that no engine can run
        return False


def _refuse(problem: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            key = argument(name, flag="--weight" if name == "weights" else "")
            raise InputError(problem, "Remove this.", key=key)


def _against_controller(timing: Timing, running: Mapping[str, Any]) -> Timing:
    """Simulate a formula's fixed plan against the actuated control that runs today."""
    from stopline.experiments.analyses.retiming import comparing
    from stopline.experiments.analyses.retiming.result import SimulatedTiming
    from stopline.experiments.analyses.retiming.running import simulated
    from stopline.experiments.batch.runner import Execution

    cases = {"before": timing.present, "after": replace(timing.scenario, control="fixed")}
    reason = "the fixed plan cannot be simulated."
    try:
        runs = simulated(cases, Execution(**running))
    except InputError as error:
        if running["engine"] or running["cluster"]:
            raise
        runs, reason = {}, error.problem
    if len(runs) < len(cases):
        text = f"This fixed plan was not compared with today's actuated control: {reason}"
        return replace(timing, warnings=(*timing.warnings, Notice(text, "skipped")))
    before, after = runs.values()
    metric = comparing.metric_of(timing.objective_name, timing.present)
    change = comparing.difference(after, before, metric)
    how = f"For splits that suit the controller, give {argument('model', SIMULATION)}."
    broken = breaches(broken_limits(replace(timing.present, limits=timing.limits)), timing.limits)
    why = f"{broken} Today's control is actuated, which a formula leaves out. {how}".strip()
    verdict = "beats" if change.verdict == "better" else "does about as well as"
    figures = comparing.in_words(before, after, metric, change)
    text = f"This fixed plan {verdict} today's actuated control: its {figures} {how}"
    worse = comparing.worse_notice(before, after, metric, change, "This fixed plan", why)
    notice = worse or Notice(text, "fixed-plan-simulated")
    own = {each.name: getattr(timing, each.name) for each in fields(timing)}
    own["warnings"] = (notice, *(w for w in timing.warnings if Notice.of(w).code != WORSE))
    return SimulatedTiming(**own, before=before, after=after, metric=metric, difference=change)
