"""A recommended timing against its rivals, simulated on the same traffic."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from stopline.core import InputError, Run, Scenario, StoplineError
from stopline.core.network.model import refuse_network
from stopline.core.notices import Notice
from stopline.core.outcome import Outcome
from stopline.core.recorded import Demand
from stopline.core.result import json_document
from stopline.core.text import short_repr
from stopline.experiments.batch.runner import Execution, simulate_cases, skip_reason
from stopline.experiments.batch.task import Task
from stopline.experiments.judge.differences import Difference as Difference
from stopline.sim import Simulation, paired_difference
from stopline.sim.engines import engine_for
from stopline.theory import Timing, optimize
from stopline.theory.models.registry import find_model
from stopline.theory.timing import webster_splits

if TYPE_CHECKING:
    import pandas as pd

RECOMMENDED = "recommended"
MORE_DEMAND = 1.1
METRICS = ("mean_delay", "sd_delay", "p95_delay")

_OF_OBJECTIVE = {"variance": "sd_delay", "p95": "p95_delay"}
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
    timing: Timing | None = None

    @property
    def replications(self) -> int:
        return self.trials[0].simulation.replications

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
        return json_document(self.warnings, **basis, timings=timings, trials=trials)


def verify(
    timing: Timing,
    *,
    engine: str | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Verification:
    """Simulate a recommended timing and three rivals on the same traffic, and with 10% more.

    The timings are "recommended", "present", "paper" (the shock-wave optimum with the same
    objective and options) and "webster" (within a given or maximum cycle). One that does not exist
    or cannot run is left out, with a warning.

    Parameters
    ----------
    timing : Timing
        What `optimize` returned.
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
        Each timing's delays in s, and its paired difference from the recommended timing.

    Examples
    --------
    >>> import stopline
    >>> scenario = stopline.load_scenario("examples/equal-greens.toml")
    >>> done = stopline.verify(stopline.optimize(scenario, model="random", cycle=60))
    >>> done.trial("present").differences["mean_delay"].verdict
    'better'
    """
    refuse_network(timing, "verify", "Optimize that, and verify its timing.")
    execution = Execution(engine, jobs, cluster, progress)
    warnings: list[str] = []
    present = timing.present
    timings, demands = _timings(timing, warnings), _demands(present, warnings)
    # Paired runs need equal replications. An actuated present timing has the slowest engine.
    count = present.run.replications or engine_for(present, engine).default_replications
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
            changes = {m: Difference(*paired_difference(ours, run, m)) for m in metrics}
            trials.append(Trial(name, demand, run, changes))
    warnings += [Notice.of(each).within("Simulated") for each in trials[0].simulation.warnings]
    return Verification(
        timing=timing,
        timings=timings,
        trials=tuple(trials),
        metric=_OF_OBJECTIVE.get(timing.objective_name, "mean_delay"),
        warnings=tuple(warnings),
    )


def _timings(timing: Timing, warnings: list[str]) -> dict[str, Scenario]:
    present, options = timing.present, timing._options
    cycle = None if options["cycle"] == "free" else options["cycle"]
    rivals: dict[str, Callable[[], Mapping[str, float]]] = {
        "paper": lambda: (
            timing.splits
            if find_model(timing.model).closed_form
            else optimize(present, timing.objective_name, **options).splits
        ),
        "webster": lambda: webster_splits(present, cycle, options["max_cycle"]),
    }
    fixed = replace(present, control="fixed")
    timings = {RECOMMENDED: fixed.with_splits(timing.splits), "present": present}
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
