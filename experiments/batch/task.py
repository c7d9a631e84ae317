"""One case to simulate, and how many replications it gets."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from stopline.core import InputError, Notice, Scenario, StoplineError
from stopline.core.arguments import argument
from stopline.core.files import PathLike
from stopline.core.metrics import DELAY_METRICS, METRICS
from stopline.experiments.batch.designs import Setting
from stopline.experiments.batch.points import Point, with_replications
from stopline.experiments.judge.validation import Validation
from stopline.experiments.judge.verdicts import (
    DEFAULT_TOLERANCE,
    NEGLIGIBLE,
    Interval,
    rounded_up,
    with_unseen_events,
)
from stopline.sim import Simulation, simulate
from stopline.sim.engine import Engine
from stopline.sim.engines import engine_for, job_of
from stopline.sim.parallel.cluster import ClusterError
from stopline.theory.interface import Model

_CAP, _LEAST_CAP = 10_000, 1_000
_LEAST_FOR_PRECISION = 10


@dataclass(frozen=True, kw_only=True)
class Task:
    """All that a worker needs to simulate and judge one case. It names no file to be read."""

    scenario: Scenario | Any  # or a Network, typed as `load_scenario` types it
    setting: Setting = field(default_factory=lambda: Setting({}, {}))
    hold_cycle: bool = False
    engine: str | None = None  # in place of the execution's
    controller: Any = None
    rows: bool = False  # keep a table of the vehicles
    precision: float | None = None
    max_replications: int | None = None
    narrows_verdicts: bool = False  # `precision` applies to all that is judged, not only the means
    models: Mapping[str, Model] = field(default_factory=dict)
    tolerance: float = DEFAULT_TOLERANCE
    out: PathLike | None = None  # for the files of an engine that keeps any
    error: StoplineError | None = None  # what is already known to make the case invalid
    saved: Point | None = None  # holds its simulation, which is then not run again

    def applied(self) -> Scenario | Any:
        """Return the scenario with the setting's values."""
        if self.error:
            raise self.error
        if not self.setting.values:
            return self.scenario
        return self.setting.apply(self.scenario, hold_cycle=self.hold_cycle)

    def judge(self, run: Simulation) -> Validation:
        """Judge the models against a run, with the timings that it measured if it is actuated."""
        return Validation.of(
            run.timed,
            run,
            self.models,
            tolerance=self.tolerance,
            replications=run.replications,
            given=self.applied(),
        )

    def simulate(self, engine: str | None, **sharing: Any) -> Simulation:
        """Simulate the case. `sharing` is the `jobs`, `cluster` and `progress` of each run."""
        scenario = self.applied()
        if self.saved:
            return self.saved._run(scenario)
        job = job_of(scenario, controller=self.controller)
        kind = engine_for(job, self.engine or engine)
        asked = scenario.run.replications or kind.default_replications
        out = self.out if kind.keeps_files else None

        def run(count: int) -> Simulation:
            sized = scenario if count == asked else with_replications(scenario, count)
            options = {"rows": self.rows, "controller": self.controller, **sharing}
            return simulate(sized, engine=kind.name, out=out, **options)

        cap = self.max_replications or max(asked, budget(kind, _CAP, least=_LEAST_CAP))
        first = run(min(asked, cap))
        return first if self.precision is None else self._narrowed(first, run, self.precision, cap)

    def _narrowed(
        self, run: Simulation, rerun: Callable[[int], Simulation], precision: float, cap: int
    ) -> Simulation:
        """Add replications until the precision is reached.

        Each try starts afresh, so that the result is that of a plain run with its count.
        """
        while (spread := self._spread(run)) > precision:
            why = f"at the cap of {cap:,} replications. Raise {argument('max_replications')}."
            if run.replications < cap:
                try:
                    run = rerun(min(cap, _next_count(run.replications, spread / precision)))
                    continue
                except ClusterError:
                    raise
                except InputError as error:
                    why = f"and more replications are refused: {error}"
            text = f"{argument('precision', precision)} was not reached"
            if math.isfinite(spread):
                text += f": the widest interval is ±{spread:.1%} of its value"
            missed = Notice(f"{text} {why}", "precision-missed", size=min(spread, 1e9))
            return replace(run, warnings=(*run.warnings, missed))
        return run

    def _spread(self, run: Simulation) -> float:
        """Return the largest half-width that `precision` applies to, as a share of its value."""
        widths = [
            _relative_half_width("mean_delay", each.mean_delay, (each.ci95 or {}).get("mean_delay"))
            for each in run.scopes.values()
        ]
        # A small share or a queue of whole vehicles may never be known to a few percent, so those
        # count only while their verdicts are undecided.
        for check in self.judge(run).checks if self.narrows_verdicts else ():
            metric, interval = METRICS[check.metric], check.interval
            is_delay = check.metric in DELAY_METRICS and metric.unit
            if check.verdict == "undecided" and interval and metric.of_cycles:
                interval = with_unseen_events(interval, run.replications)
            if check.verdict == "undecided" or (check.verdict and is_delay):
                widths.append(_relative_half_width(check.metric, check.simulated, interval))
        return max(widths)


def budget(engine: type[Engine], replications: int, *, least: int = 1) -> int:
    """Return how many replications an engine gets where the fastest would get `replications`."""
    return max(least, replications // engine.cost)


def check_precision(precision: float | None, max_replications: int | None) -> None:
    share, cap = argument("precision"), argument("max_replications")
    if precision is not None and not 0 < precision < 1:
        raise InputError(f"{precision:g} is not between 0 and 1.", "For 2%, give 0.02.", key=share)
    if max_replications is not None and precision is None:
        raise InputError(f"it only caps {share}.", "Add that, or set run.replications.", key=cap)
    if max_replications is not None and max_replications < 1:
        raise InputError(f"{max_replications} is too few.", "Give 1 or more.", key=cap)


def _relative_half_width(metric: str, value: float | None, interval: Interval | None) -> float:
    if value is None:
        return 0.0
    low, high = interval or (0.0, math.inf)
    half = max(high - value, value - low)
    scale = max(value, METRICS[metric].least_scale, NEGLIGIBLE)
    return half / scale if half > NEGLIGIBLE else 0.0


def _next_count(count: int, too_wide: float) -> int:
    """Return a fifth more than should be enough, to two digits: a second miss costs a whole run."""
    if count < _LEAST_FOR_PRECISION:
        return _LEAST_FOR_PRECISION
    return rounded_up(1.2 * count * (too_wide**2 if math.isfinite(too_wide) else 10))
