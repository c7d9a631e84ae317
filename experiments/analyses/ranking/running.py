"""Validating every scenario in a folder, and ranking them by delay and by the models' error."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from stopline.core import InputError, StoplineError, load_scenario
from stopline.core.files import PathLike, make_folder
from stopline.core.notices import gather
from stopline.experiments.analyses.ranking.result import Ranking, Site
from stopline.experiments.batch.runner import Execution, run_cases, skip_reason
from stopline.experiments.batch.task import Task
from stopline.experiments.judge.validation import Models, resolve_models
from stopline.experiments.judge.verdicts import DEFAULT_TOLERANCE, check_tolerance
from stopline.sim import Simulation

MAX_SCENARIOS = 10_000

_MOST_REASONS = 10


def validate_folder(
    folder: PathLike,
    model: Models = "shockwave",
    *,
    values: Mapping[str, Any] | None = None,
    engine: str | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    out: PathLike | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Ranking:
    """Give each .toml file in the folder the figures that `validate` gives it alone.

    A file that cannot be used is skipped, with its reason; only if all are is that an error.
    `values` overrides each scenario by dotted key. With `out`, the tables, pictures and a report
    are written there. `progress` is called with the scenarios done and their total.
    """
    check_tolerance(tolerance)
    execution = Execution(engine, jobs, cluster, progress)
    models = list(resolve_models(model).values())
    paths = _scenario_files(Path(folder))
    if out is not None:
        make_folder(out)
    tasks, unread = {}, {}
    for path in paths:
        try:
            scenario = load_scenario(path, values)
        except StoplineError as error:
            unread[path] = error
            continue
        tasks[path] = Task(
            scenario=scenario,
            models=resolve_models(models, scenario),
            tolerance=tolerance,
            out=None if out is None else Path(out, path.stem),
        )
    outcomes = run_cases(tasks, execution, _site, known=unread)
    sites, skipped = [], {}
    for path in paths:
        if isinstance(outcome := outcomes[path], Site):
            sites.append(outcome)
        else:
            skipped[path.name] = skip_reason(outcome, path)
    if not sites:
        reasons = gather(skipped.items(), "", named=0, noun="file")[:_MOST_REASONS]
        problem = "\n".join(["no scenario could be validated.", *reasons])
        raise InputError(problem, source=folder, code="no-valid-scenario")
    return Ranking(sites=tuple(sites), skipped=skipped, tolerance=tolerance, values=values or {})


def _site(task: Task, run: Simulation) -> Site:
    return Site.of(Path(task.scenario.source).name, task.judge(run))


def _scenario_files(folder: Path) -> list[Path]:
    """List the folder's .toml files, with 2.toml before 10.toml, and without hidden ones."""
    try:
        paths = [
            path
            for path in folder.iterdir()
            if path.suffix.lower() == ".toml"
            and not path.name.startswith(".")
            and not path.is_dir()
        ]
    except OSError as error:
        raise InputError(
            f"cannot be read: {error.strerror}.", "Check the path.", source=folder
        ) from None
    if not paths:
        fix = "Name a scenario, or the folder that holds some; folders inside it are not read."
        raise InputError("has no .toml files.", fix, source=folder)
    if len(paths) > MAX_SCENARIOS:
        problem = f"{len(paths):,} scenarios is past the limit of {MAX_SCENARIOS:,}."
        raise InputError(problem, "Share them out among folders.", source=folder, code="too-large")
    return sorted(paths, key=lambda p: (re.sub(r"\d+", lambda n: n[0].zfill(20), p.name), p.name))
