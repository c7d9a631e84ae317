"""One point of a sweep: a pure task that any worker can run, and what it gives."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

from stopline.core import InputError, Result, Scenario, StoplineError
from stopline.core.metrics import compared_metrics
from stopline.core.result import AT_CAPACITY
from stopline.core.scenario import INTERSECTION
from stopline.core.text import name_of
from stopline.experiments.batch.designs import Setting
from stopline.experiments.judge.comparison import Check
from stopline.experiments.judge.validation import Validation
from stopline.experiments.judge.verdicts import NEGLIGIBLE
from stopline.theory import predict
from stopline.theory.interface import DelayModel, OutsideModel
from stopline.theory.models.user import ModelError, UserModel

if TYPE_CHECKING:
    from stopline.sim import Simulation

Status = Literal["ok", "oversaturated", "invalid", "model error"]

FAST_CAP, SLOW_CAP = 10_000, 1_000
"""The most replications that `precision` asks of the fast engine, and of the others."""

_LEAST_FOR_PRECISION = 10
_LEFT_OUT = "left out after its error"  # the point's problem says more, so this is not passed on


@dataclass(frozen=True, kw_only=True)
class Task:
    """All that a worker needs for one point. It names no file that must be read."""

    scenario: Scenario
    setting: Setting
    models: Mapping[str, DelayModel]
    hold_cycle: bool
    engine: str | None
    tolerance: float
    keep_results: bool
    precision: float | None = None
    max_replications: int | None = None
    problem: str = ""  # what is already known to make the point invalid

    def applied(self) -> Scenario:
        if self.problem:
            raise InputError(self.problem)
        return self.setting.apply(self.scenario, hold_cycle=self.hold_cycle)


@dataclass(frozen=True, kw_only=True)
class Point:
    """What one point gave: small, plain data unless the whole `validation` was kept.

    An invalid point has checks with no values; after a model's error, only that model's are
    missing. `problem` says what went wrong.
    """

    labels: Mapping[str, Any]
    status: Status
    checks: tuple[Check, ...]
    problem: str = ""
    failed_models: tuple[str, ...] = ()
    degree_of_saturation: float | None = None  # the highest of any approach
    engine: str = ""
    replications: int | None = None
    warnings: tuple[str, ...] = ()
    validation: Validation | None = field(default=None, repr=False, compare=False)

    def check(self, metric: str, scope: str = INTERSECTION, model: str | None = None) -> Check:
        """By default, the first model's."""
        wanted = (model or self.checks[0].model, scope, metric)
        for each in self.checks:
            if each[:3] == wanted:
                return each
        raise KeyError(wanted)

    @property
    def name(self) -> str:
        return ", ".join(f"{key}={name_of(value)}" for key, value in self.labels.items())


def run_point(task: Task) -> Point:
    """A pure function of the task, on one core."""
    try:
        run, shortfall = _simulate(task)
    except StoplineError as error:
        return invalid_point(task.setting.labels, task.scenario, task.models, str(error))
    if not task.keep_results:
        run = _without_distributions(run)
    point = judged_point(task.setting.labels, run, task.models, task.tolerance)
    kept = point.validation if task.keep_results else None
    return replace(point, warnings=(*point.warnings, *shortfall), validation=kept)


def judged_point(
    labels: Mapping[str, Any], run: "Simulation", models: Mapping[str, DelayModel], tolerance: float
) -> Point:
    """A user's model that fails here has no answer here, and spoils nothing else."""
    timed, problems = run.timed, {}

    def judged(models: Mapping[str, DelayModel]) -> Validation:
        return Validation.of(timed, run, models, tolerance=tolerance, replications=run.replications)

    try:
        validation = judged(models)
    except ModelError:
        working = dict(models)
        for name, model in models.items():
            try:
                predict(timed, model)
            except ModelError as error:
                problems[name] = str(error)
                working[name] = UserModel(name, _no_answer)
        validation = judged(working)
    saturation = max(timed.degree_of_saturation(each) for each in timed.approaches)
    side_by_side = zip(*(each.checks for each in validation.comparisons), strict=True)
    return Point(
        labels=labels,
        status="model error" if problems else "oversaturated" if saturation > AT_CAPACITY else "ok",
        checks=tuple(check for row in side_by_side for check in row),
        problem="; ".join(problems.values()),
        failed_models=tuple(problems),
        degree_of_saturation=saturation,
        engine=run.source,
        replications=run.replications,
        warnings=tuple(each for each in validation.warnings if _LEFT_OUT not in each),
        validation=validation,
    )


def invalid_point(
    labels: Mapping[str, Any], scenario: Scenario, models: Mapping[str, DelayModel], problem: str
) -> Point:
    scopes = [*(approach.name for approach in scenario.approaches), INTERSECTION]
    checks = tuple(
        Check(model, scope, metric)
        for scope in scopes
        for metric in compared_metrics(scope)
        for model in models
    )
    return Point(labels=labels, status="invalid", checks=checks, problem=problem)


def with_replications(scenario: Scenario, count: int | None) -> Scenario:
    return replace(scenario, run=replace(scenario.run, replications=count))


def _without_distributions(run: "Simulation") -> "Simulation":
    """Only a kept validation shows the distances between them, which are slow to work out."""
    bare = {name: replace(stats, distribution=None) for name, stats in run.scopes.items()}
    intersection = bare.pop(INTERSECTION)
    return replace(run, approaches=bare, intersection=intersection)


def _no_answer(group: object) -> None:
    raise OutsideModel(_LEFT_OUT)


def _simulate(task: Task) -> tuple["Simulation", list[str]]:
    """Each try starts afresh, so that the result is that of a plain run with its count."""
    from stopline.sim import simulate

    scenario, cap = task.applied(), task.max_replications
    if cap and (scenario.run.replications or 0) > cap:
        scenario = with_replications(scenario, cap)
    run = simulate(scenario, engine=task.engine, jobs=1)
    if cap and run.replications > cap:  # the engine's default, unknown until it was chosen
        run = simulate(with_replications(scenario, cap), engine=task.engine, jobs=1)
    if task.precision is None:
        return run, []
    cap = cap or max(run.replications, FAST_CAP if run.source == "fast" else SLOW_CAP)
    while (spread := _spread(run)) > task.precision:
        missed = f"--precision {task.precision:g} was not reached"
        if math.isfinite(spread):
            missed += f": a mean delay is known to ±{spread:.1%}"
        if run.replications >= cap:
            return run, [f"{missed} at the cap of {cap:,} replications. Raise --max-replications."]
        count = min(cap, _next_count(run.replications, spread / task.precision))
        try:
            run = simulate(with_replications(scenario, count), engine=task.engine, jobs=1)
        except InputError as error:
            return run, [f"{missed}, and more replications are refused: {error}"]
    return run, []


def _spread(run: Result) -> float:
    """The widest half-interval of any mean delay, as a share of that mean."""
    widest = 0.0
    for stats in run.scopes.values():
        if stats.mean_delay is not None:
            low, high = (stats.ci95 or {}).get("mean_delay") or (0.0, math.inf)
            if (half := max(high - stats.mean_delay, stats.mean_delay - low)) > NEGLIGIBLE:
                widest = max(widest, half / max(stats.mean_delay, NEGLIGIBLE))
    return widest


def _next_count(count: int, too_wide: float) -> int:
    """A fifth more than should do, as a second miss costs a whole run; rounded to two digits."""
    if count < _LEAST_FOR_PRECISION:
        return _LEAST_FOR_PRECISION
    needed = 1.2 * count * (too_wide**2 if math.isfinite(too_wide) else 10)
    step: int = 10 ** (int(math.log10(needed)) - 1)
    return math.ceil(needed / step) * step
