"""Simulating one scenario, or reading its observed delays, and judging models against that."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from stopline.core import InputError, Result, Scenario
from stopline.core.files import PathLike, make_folder
from stopline.experiments.judge.validation import Models, Validation, kept_files, resolve_models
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
    from stopline.experiments.observed import read_observed
    from stopline.sim import simulate

    check_tolerance(tolerance)
    models = resolve_models(model, scenario)
    if out is not None:
        make_folder(out)
    if observed is None:
        run = simulate(
            scenario,
            engine=engine,
            out=kept_files(engine, out),
            controller=controller,
            jobs=jobs,
            cluster=cluster,
            progress=progress,
        )
        timed, observed = run.timed, run
    elif engine is not None or controller is not None:
        raise InputError("--observed takes the place of a simulation. Leave out --engine.")
    else:
        timed = scenario
    measured = observed if isinstance(observed, Result) else read_observed(observed, scenario)
    replications = measured.details.get("replications")
    validation = Validation.of(
        timed, measured, models, tolerance=tolerance, replications=replications
    )
    return replace(validation, given=scenario)
