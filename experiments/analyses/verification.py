"""A recommended timing against its rivals, simulated on the same traffic."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from stopline.core import InputError, Run, Scenario, StoplineError
from stopline.core.outcome import Outcome
from stopline.core.recorded import Demand
from stopline.core.result import json_ready
from stopline.core.text import listing
from stopline.theory import Timing, optimize
from stopline.theory.timing import webster_splits

if TYPE_CHECKING:
    import pandas as pd

    from stopline.sim import Simulation

RECOMMENDED = "recommended"
MORE_DEMAND = 1.1
METRICS = ("mean_delay", "sd_delay", "p95_delay")

_OF_OBJECTIVE = {"variance": "sd_delay", "p95": "p95_delay"}
_COLUMNS = (
    *("demand", "timing", "cycle", "metric", "simulated", "low", "high"),
    *("difference", "difference_low", "difference_high", "verdict"),
)
_NOTHING_S = 1e-9
_SPILLS = "passes the end of"
_NOTABLE_SPILLBACK = 0.01


class Difference(NamedTuple):
    """The recommended timing's figure less another's in s, with its paired 95% interval."""

    value: float
    low: float
    high: float

    @property
    def verdict(self) -> Literal["better", "worse", "same", "undecided"] | None:
        """What the recommended timing is. None if there is no interval."""
        if math.isnan(self.low + self.high):
            return None
        if max(abs(self.low), abs(self.high)) < _NOTHING_S:
            return "same"
        return "better" if self.high < 0 else "worse" if self.low > 0 else "undecided"


class Trial(NamedTuple):
    """One timing, with every flow times `demand`. The recommended one has no `differences`."""

    timing: str
    demand: float
    simulation: "Simulation"
    differences: Mapping[str, Difference]


@dataclass(frozen=True, kw_only=True, repr=False)
class Verification(Outcome):
    """`timings` are the scenarios that were run. `metric` is the figure nearest the objective."""

    timings: Mapping[str, Scenario]
    trials: tuple[Trial, ...]
    metric: str
    warnings: tuple[str, ...]
    timing: Timing | None = None

    @property
    def replications(self) -> int:
        return self.trials[0].simulation.replications

    def trial(self, timing: str, demand: float = 1.0) -> Trial:
        return {(each.timing, each.demand): each for each in self.trials}[timing, demand]

    def table(self) -> "pd.DataFrame":
        """One row per demand, timing and figure of the intersection."""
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
        """Strict JSON data."""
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
        document: dict[str, Any] = json_ready(
            {
                "metric": self.metric,
                "replications": self.replications,
                "timings": timings,
                "trials": trials,
                "warnings": self.warnings,
            }
        )
        return document


def verify(
    timing: Timing,
    *,
    engine: str | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Verification:
    """Simulate four timings on the same traffic, and again with 10% more.

    They are "recommended", "present", "paper" (the shock-wave optimum with the same objective and
    options) and "webster" (within a given or maximum cycle). One that does not exist or cannot run
    is left out, with a warning.
    """
    from stopline.sim import simulate

    run = partial(simulate, engine=engine, jobs=jobs, cluster=cluster)
    warnings: list[str] = []
    timings, demands = _timings(timing, warnings), _demands(timing.present, warnings)
    # The present timing goes first: if it is actuated, its engine sets the replications for all.
    first = run(timing.present)
    settings = replace(timing.present.run, replications=first.replications)
    trials: list[Trial] = []
    for demand in demands:
        runs = {}
        for name, plan in timings.items():
            try:
                is_first = (name, demand) == ("present", 1)
                runs[name] = first if is_first else run(_with_demand(plan, demand, settings))
            except InputError as error:
                if (name, demand) == (RECOMMENDED, 1):
                    raise
                who = "Every timing" if name == RECOMMENDED else f"Timing '{name}'"
                warnings.append(f"{who} is left out at {demand:.0%} of demand: {error}")
                if name == RECOMMENDED:
                    break
            if progress:
                progress(len(trials) + len(runs), len(demands) * len(timings))
        trials += _paired(runs, demand)
    return Verification(
        timing=timing,
        timings=timings,
        trials=tuple(trials),
        metric=_OF_OBJECTIVE.get(timing.objective_name, "mean_delay"),
        warnings=(*warnings, *_cautions(trials[0].simulation)),
    )


def _paired(runs: Mapping[str, "Simulation"], demand: float) -> Iterator[Trial]:
    from stopline.sim import paired_difference

    for name, other in runs.items():
        metrics = () if name == RECOMMENDED else METRICS
        changes = {m: Difference(*paired_difference(runs[RECOMMENDED], other, m)) for m in metrics}
        yield Trial(name, demand, other, changes)


def _cautions(run: "Simulation") -> Iterator[str]:
    """The recommended timing's warnings, with its many about spillback as one."""
    yield from (f"Simulated: {text}" for text in run.warnings if _SPILLS not in text)
    shares = {name: stats.spillback_share or 0.0 for name, stats in run.approaches.items()}
    if often := [f"'{name}' ({s:.1%})" for name, s in shares.items() if s >= _NOTABLE_SPILLBACK]:
        yield f"Simulated: the queue {_SPILLS} its link in some cycles at {listing(often)}."


def _timings(timing: Timing, warnings: list[str]) -> dict[str, Scenario]:
    present, options = timing.present, timing._options
    cycle = None if options["cycle"] == "free" else options["cycle"]
    rivals: dict[str, Callable[[], Mapping[str, float]]] = {
        "paper": lambda: (
            timing.splits
            if timing.model == "shockwave"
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
            reason = str(error).removeprefix(f"{present.source}: ").partition(". ")[0].rstrip(".")
            warnings.append(f"Timing '{name}' is left out: {reason}.")
    return timings


def _demands(scenario: Scenario, warnings: list[str]) -> tuple[float, ...]:
    if not any(scenario.traffic_of(each).arrivals == "replay" for each in scenario.approaches):
        return 1.0, MORE_DEMAND
    warnings.append(
        "Replayed arrivals are those met by the present timing, and cannot be raised by 10%. "
        "For both levels of demand, set traffic.arrivals=poisson."
    )
    return (1.0,)


def _with_demand(scenario: Scenario, factor: float, run: Run) -> Scenario:
    """Every flow times `factor`, those in demand tables too."""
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
