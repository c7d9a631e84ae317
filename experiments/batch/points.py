"""What is kept of one judged case: little enough that a sweep can hold many thousands."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from stopline.core import Network, Notice, Scenario, StoplineError
from stopline.core.network.model import Case
from stopline.core.network.scopes import blank_result
from stopline.core.outcome import Outcome
from stopline.core.result import AT_CAPACITY
from stopline.core.text import name_of
from stopline.experiments.batch.measured import Measured
from stopline.experiments.judge.comparison import Check, side_by_side
from stopline.experiments.judge.validation import Validation
from stopline.sim import Simulation
from stopline.theory.interface import DelayModel

Status = Literal["ok", "oversaturated", "gridlock", "invalid", "model error"]


@dataclass(frozen=True, kw_only=True, repr=False)
class Point(Outcome):
    """The checks at one point of a sweep: small, plain data unless its `validation` was kept.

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
    measured: Measured | None = field(default=None, repr=False, compare=False)

    def check(self, metric: str, scope: str | None = None, model: str | None = None) -> Check:
        """Return one metric's check: by default the first model's, over all vehicles together."""
        wanted = (model or self.checks[0].model, scope or self.checks[-1].scope, metric)
        for each in self.checks:
            if each[:3] == wanted:
                return each
        raise KeyError(wanted)

    def _run(self, case: Scenario | Network) -> Simulation:
        assert self.measured
        return self.measured.run(case, self.checks, self.engine, self.replications or 0)

    @property
    def name(self) -> str:
        return ", ".join(f"{key}={name_of(value)}" for key, value in self.labels.items())


def judged_point(
    labels: Mapping[str, Any],
    run: Simulation,
    models: Mapping[str, DelayModel],
    tolerance: float,
    given: Scenario | Network | None = None,
    saturation: float | None = None,
) -> Point:
    """Judge the models against a run. A user's model that fails here spoils no other's checks.

    `saturation` is the highest degree of saturation, for a run that no longer has them.
    """
    problems: dict[str, str] = {}
    validation = Validation.of(
        run.timed,
        run,
        models,
        tolerance=tolerance,
        replications=run.replications,
        problems=problems,
        given=given,
    )
    if saturation is None:
        saturation = max(stats.degree_of_saturation or 0.0 for stats in run.approaches.values())
    status: Status = "oversaturated" if saturation > AT_CAPACITY else "ok"
    if run.intersection.gridlock_share:
        status = "gridlock"
    return Point(
        labels=labels,
        status="model error" if problems else status,
        checks=tuple(side_by_side(validation.comparisons)),
        problem=Notice("; ".join(problems.values()), "model-error", subject=", ".join(problems)),
        failed_models=tuple(problems),
        degree_of_saturation=saturation,
        engine=run.source,
        replications=run.replications,
        warnings=tuple(validation.warnings),
        validation=validation,
        measured=Measured.of(run),
    )


def invalid_point(
    labels: Mapping[str, Any],
    scenario: Scenario | Network,
    models: Collection[str],
    error: StoplineError,
) -> Point:
    blank = blank_result(scenario)
    checks = tuple(
        Check(model, scope, metric)
        for scope in blank.scopes
        for metric in blank.compared(scope)
        for model in models
    )
    problem = Notice(str(error), "invalid-point", subject=error.key or error.problem)
    return Point(labels=labels, status="invalid", checks=checks, problem=problem)


def with_replications(scenario: Case, count: int | None) -> Case:
    return replace(scenario, run=replace(scenario.run, replications=count))
