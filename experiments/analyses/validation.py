"""Simulating one scenario, or reading its observed delays, and judging models against that."""

from collections.abc import Callable
from typing import Any

from stopline.core import InputError, Result, Scenario
from stopline.core.arguments import argument
from stopline.core.files import PathLike, make_folder
from stopline.experiments.batch.task import Task
from stopline.experiments.judge.validation import Models, Validation, resolve_models
from stopline.experiments.judge.verdicts import DEFAULT_TOLERANCE, check_tolerance


def validate(
    scenario: Scenario,
    model: Models = "shockwave",
    *,
    engine: str | None = None,
    observed: Result | PathLike | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    out: PathLike | None = None,
    controller: Any = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Validation:
    """Simulate once, and judge a model, or each of a list of them, against that.

    `observed` takes the simulation's place: a file of delays, or what `read_observed` made of one.
    With `out`, the numbers, pictures and a report are written there.
    """
    check_tolerance(tolerance)
    models = resolve_models(model, scenario)
    task = Task(
        scenario=scenario, controller=controller, models=models, tolerance=tolerance, out=out
    )
    if out is not None:
        make_folder(out)
    if observed is None:
        return task.judge(task.simulate(engine, jobs=jobs, cluster=cluster, progress=progress))
    from stopline.experiments.observed import read_observed

    if engine is not None or controller is not None:
        fix = f"Leave out {argument('engine' if engine else 'controller')}."
        raise InputError("it takes the place of a simulation.", fix, key=argument("observed"))
    measured = observed if isinstance(observed, Result) else read_observed(observed, scenario)
    replications = measured.details.get("replications")
    return Validation.of(scenario, measured, models, tolerance=tolerance, replications=replications)
