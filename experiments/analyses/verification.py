"""A recommended timing against its rivals, simulated on the same traffic."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from stopline.core import InputError, Limits, Run, Scenario, StoplineError
from stopline.core.keys import keys_of, number, option
from stopline.core.network.model import refuse_network
from stopline.core.notices import Notice, warning_keys
from stopline.core.outcome import Outcome
from stopline.core.recorded import Demand
from stopline.core.result import json_document
from stopline.core.text import short_repr
from stopline.experiments.analyses.advice_cost import Cost, best_splits
from stopline.experiments.analyses.retiming import SIMULATED_OBJECTIVES
from stopline.experiments.analyses.retiming.comparing import difference, metric_of, worse_notice
from stopline.experiments.analyses.retiming.result import Retiming
from stopline.experiments.batch.runner import Execution, simulate_cases, skip_reason
from stopline.experiments.batch.task import Task
from stopline.experiments.judge.differences import Difference as Difference
from stopline.sim import Simulation
from stopline.sim.engines import engine_for
from stopline.theory import Timing, optimize
from stopline.theory.timing import webster_splits
from stopline.theory.timing.in_force import resolve_limits
from stopline.theory.timing.present import breaches, broken_limits, worse_warning

if TYPE_CHECKING:
    import pandas as pd

RECOMMENDED, BEST = "recommended", "best"
MORE_DEMAND = 1.1
METRICS = ("mean_delay", "sd_delay", "p95_delay")

_SHARED = (*keys_of(Limits), "weights", "delay_weight", "round_to")  # with the paper's timing
_COLUMNS = (
    *("demand", "timing", "cycle", "metric", "simulated", "low", "high"),
    *("difference", "difference_low", "difference_high", "verdict"),
)


class Trial(NamedTuple):
    """One timing, with every flow times `demand`. The recommended one has no `differences`."""

    timing: str
    demand: float
    simulation: Simulation
    differences: Mapping[str, Difference]

    def __repr__(self) -> str:
        return short_repr(self)


@dataclass(frozen=True, kw_only=True, repr=False)
class Verification(Outcome):
    """The simulated `timings`, compared. `metric` is the one nearest to the objective."""

    timings: Mapping[str, Scenario]
    trials: tuple[Trial, ...]
    metric: str
    warnings: tuple[str, ...]
    timing: Timing | Retiming | None = None

    @property
    def replications(self) -> int:
        return self.trials[0].simulation.replications

    @property
    def cost(self) -> Cost | None:
        """What the formula's advice costs against the "best" timing, if that was searched for."""
        best = next((each for each in self.trials if (each.timing, each.demand) == (BEST, 1)), None)
        if best is None or self.timing is None:
            return None
        own = getattr(best.simulation.intersection, self.metric)
        return Cost.of(self.timing.model, self.metric, best.differences[self.metric], own)

    @property
    def worse(self) -> Notice | None:
        """The warning that the timing is worse than the present one, by its model or simulated."""
        return (self.timing and self.timing.worse) or worse_warning(self.warnings)

    def trial(self, timing: str, demand: float = 1.0) -> Trial:
        """Return the simulation of a named timing, at `demand` (1 or 1.1) times the flows."""
        return {(each.timing, each.demand): each for each in self.trials}[timing, demand]

    def table(self) -> "pd.DataFrame":
        """Return one row per demand, timing and metric of the intersection."""
        import pandas as pd

        rows = []
        for timing, demand, run, differences in self.trials:
            for metric in METRICS:
                interval = (run.intersection.ci95 or {}).get(metric) or (None, None)
                own = [getattr(run.intersection, metric), *interval]
                change = differences.get(metric)
                paired = [None] * 4 if change is None else [*change, change.verdict]
                rows.append([demand, timing, run.cycle, metric, *own, *paired])
        return pd.DataFrame(rows, columns=_COLUMNS)

    def to_dict(self) -> dict[str, Any]:
        """Return strict JSON data."""
        timings = {
            name: {"cycle": each.cycle, "splits": {p.name: p.split for p in each.phases}}
            for name, each in self.timings.items()
        }
        trials = [
            {
                "timing": trial.timing,
                "demand": trial.demand,
                "simulation": trial.simulation.to_dict(),
                "differences": {
                    metric: {**change._asdict(), "verdict": change.verdict}
                    for metric, change in trial.differences.items()
                },
            }
            for trial in self.trials
        ]
        basis = {"metric": self.metric, "replications": self.replications}
        cost = self.cost and self.cost._asdict()
        return json_document(self.warnings, **basis, cost=cost, timings=timings, trials=trials)

    def _with_timing(self) -> dict[str, Any]:
        """Return the timing's JSON data with this under "verification", as the command prints."""
        assert self.timing, "`verify` keeps the timing that it tests"
        warnings = dict.fromkeys(filter(None, (self.worse, *self.timing.warnings)))
        return self.timing.to_dict() | warning_keys(warnings) | {"verification": self.to_dict()}


def verify(
    timing: Timing | Retiming,
    *,
    effort: float | None = None,
    engine: str | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Verification:
    """Simulate a recommended timing and its rivals on the same traffic, and with 10% more.

    The timings are "recommended", "present", "paper" (the shock-wave optimum with the same
    objective and options), "webster" (within a given or maximum cycle) and, beside a formula's
    advice, "best" (the fixed plan that a search on the simulator finds within the same limits).
    One that does not exist or cannot run is left out, with a warning.

    Parameters
    ----------
    timing : Timing or Retiming
        What `optimize` returned for one signal.
    effort : float, optional
        How long to search for the best timing, as a multiple of the usual. 0 leaves it out.
    engine : {"fast", "simpy", "sumo"}, optional
        By default "fast".
    jobs : int, optional
        The most workers to use: by default one for each core. The result does not depend on it.
    cluster : str, optional
        The address of a Dask scheduler to do the work.
    progress : function, optional
        Called with the number of simulations done and their total.

    Returns
    -------
    Verification
        Each timing's delays in s, and its paired difference from the recommended timing. Its `cost`
        is that difference for the best timing.

    Examples
    --------
    >>> import stopline
    >>> scenario = stopline.load_scenario("examples/equal-greens.toml")
    >>> done = stopline.verify(stopline.optimize(scenario, model="hcm", cycle=60), effort=0.1)
    >>> done.trial("present").differences["mean_delay"].verdict
    'better'
    """
    refuse_network(timing, "verify", "Optimize that, and verify its timing.")
    refuse_network(timing.present, "verify", "A network's new timing has been simulated already.")
    effort = option("effort", number("", 0, 100), effort)
    execution = Execution(engine, jobs, cluster, progress)
    warnings: list[str] = []
    present = timing.present
    # Paired runs need equal replications. An actuated present timing has the slowest engine.
    count = present.run.replications or engine_for(present, engine).default_replications
    timings, demands = _timings(timing, execution, effort, warnings), _demands(present, warnings)
    tasks = {
        (demand, name): _task(plan, demand, replace(present.run, replications=count))
        for demand in demands
        for name, plan in timings.items()
    }
    runs = simulate_cases(tasks, execution, needed=(1, RECOMMENDED))
    trials = []
    for (demand, name), run in runs.items():
        ours = runs[demand, RECOMMENDED]
        if isinstance(run, StoplineError):
            if name == RECOMMENDED or isinstance(ours, Simulation):
                who = "Every timing" if name == RECOMMENDED else f"Timing '{name}'"
                text = f"{who} is left out at {demand:.0%} of demand: {run}"
                warnings.append(Notice(text, "skipped", subject=name))
        elif isinstance(ours, Simulation):
            metrics = () if name == RECOMMENDED else METRICS
            changes = {m: difference(ours, run, m) for m in metrics}
            trials.append(Trial(name, demand, run, changes))
    warnings += [Notice.of(each).within("Simulated") for each in trials[0].simulation.warnings]
    metric = metric_of(timing.objective_name, present)
    return Verification(
        timing=timing,
        timings=timings,
        trials=tuple(trials),
        metric=metric,
        warnings=tuple(filter(None, (_if_worse(timing, trials, metric), *warnings))),
    )


def _if_worse(timing: Timing | Retiming, trials: list[Trial], metric: str) -> Notice | None:
    """Warn if the simulation shows a loss that the optimiser did not foresee."""
    for name, demand, before, changes in () if timing.worse else trials:
        if (name, demand) == ("present", 1) and (change := changes[metric]).verdict == "worse":
            limited = _limited(timing)
            why = breaches(broken_limits(limited, before), limited.limits)
            return worse_notice(before, trials[0].simulation, metric, change, "The new timing", why)
    return None


def _limited(timing: Timing | Retiming) -> Scenario:
    """Return the present scenario with the limits that were in force."""
    given = {name: value for name, value in timing._options.items() if name in keys_of(Limits)}
    return resolve_limits(timing.present, **given)


def _timings(
    timing: Timing | Retiming, execution: Execution, effort: float | None, warnings: list[str]
) -> dict[str, Scenario]:
    present = timing.present
    options = {name: value for name, value in timing._options.items() if name in _SHARED}
    limited = _limited(timing)
    rivals: dict[str, Callable[[], Mapping[str, float]]] = {
        "paper": lambda: (
            timing.splits
            if isinstance(timing, Timing) and timing._model and timing._model.closed_form
            else optimize(present, timing.objective_name, **options).splits
        ),
        "webster": lambda: webster_splits(limited, limited.limits.cycle, limited.limits.max_cycle),
    }
    fixed = replace(present, control="fixed")
    timings = {RECOMMENDED: timing.scenario, "present": present}
    if isinstance(timing, Timing):
        timings[RECOMMENDED] = fixed.with_splits(timing.splits)
        if timing.objective_name in SIMULATED_OBJECTIVES and effort != 0:
            rivals[BEST] = partial(best_splits, timing, execution, effort)
    for name, splits in rivals.items():
        try:
            timings[name] = fixed.with_splits(splits())
        except StoplineError as error:
            reason = skip_reason(error, present.source, advise=False)
            warnings.append(reason.within(f"Timing '{name}' is left out", subject=name))
    return timings


def _demands(scenario: Scenario, warnings: list[str]) -> tuple[float, ...]:
    if not any(scenario.traffic_of(each).arrivals == "replay" for each in scenario.approaches):
        return 1.0, MORE_DEMAND
    text = (
        "Replayed arrivals are those met by the present timing, and cannot be raised by 10%. "
        "For both levels of demand, set traffic.arrivals=poisson."
    )
    warnings.append(Notice(text, "demand-not-raised", fix={"traffic.arrivals": "poisson"}))
    return (1.0,)


def _task(scenario: Scenario, factor: float, run: Run) -> Task:
    """Make the task of one timing, with every flow times `factor`."""
    try:
        return Task(scenario=_with_demand(scenario, factor, run))
    except InputError as error:  # the flow passes its limit
        return Task(scenario=scenario, error=error)


def _with_demand(scenario: Scenario, factor: float, run: Run) -> Scenario:
    approaches = []
    for each in scenario.approaches:
        own = dict(each.traffic)
        if (table := scenario.traffic_of(each).demand) and table.absolute:
            steps = {
                name: tuple((minute, factor * flow) for minute, flow in rows)
                for name, rows in table.steps.items()
            }
            own["demand"] = Demand(steps, absolute=True)
        approaches.append(replace(each, flow=factor * each.flow, traffic=own))
    return replace(scenario, approaches=tuple(approaches), run=run)
