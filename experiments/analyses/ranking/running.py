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
from stopline.experiments.batch.task import Task, check_precision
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
    precision: float | None = None,
    max_replications: int | None = None,
    out: PathLike | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Ranking:
    """Validate each scenario in a folder, and rank them by delay and by the models' error.

    Each gets the result that `validate` gives it alone. A file that cannot be used is skipped, with
    its reason. It is an error only if all are skipped.

    Parameters
    ----------
    folder : path
        Holds the .toml files. Folders inside it are not read.
    model : str, function or list of them
        A built-in model's name, "FILE.py:function", or a function of a `LaneGroup`. Several models
        are judged against the same simulation.
    values : mapping, optional
        Dotted keys and their values, to set in every scenario.
    engine : {"fast", "simpy", "sumo"}, optional
        By default "fast".
    tolerance : float
        The error that still agrees, as a share of the measured value: 0.1 is 10%.
    precision : float, optional
        Add replications until the 95% interval of each judged delay, and of any other metric whose
        verdict is undecided, is within this share of its value to each side: 0.01 is ±1%.
    max_replications : int, optional
        The cap for `precision`: by default 10,000 on "fast" and 1,000 on other engines.
    out : path, optional
        A folder in which to write the report, with its tables and pictures.
    jobs : int, optional
        The most workers to use: by default one for each core. The result does not depend on it.
    cluster : str, optional
        The address of a Dask scheduler to do the work.
    progress : function, optional
        Called with the number of files done and their total.

    Returns
    -------
    Ranking
        The intersections in order, and the skipped files.

    Examples
    --------
    >>> from stopline.experiments import validate_folder
    >>> ranking = validate_folder("examples", values={"run.replications": 2}, jobs=1)
    >>> ranking.standings[0].delay_rank
    1
    """
    check_tolerance(tolerance)
    check_precision(precision, max_replications)
    execution = Execution(engine, jobs, cluster, progress)
    models = resolve_models(model)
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
            precision=precision,
            max_replications=max_replications,
            narrows_verdicts=True,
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
        named = (path for path in folder.iterdir() if path.suffix.lower() == ".toml")
        paths = [path for path in named if not (path.name.startswith(".") or path.is_dir())]
    except OSError as error:
        problem = f"cannot be read: {error.strerror}."
        raise InputError(problem, "Check the path.", source=folder) from None
    if not paths:
        fix = "Name a scenario, or the folder that holds some; folders inside it are not read."
        raise InputError("has no .toml files.", fix, source=folder)
    if len(paths) > MAX_SCENARIOS:
        problem = f"{len(paths):,} scenarios is past the limit of {MAX_SCENARIOS:,}."
        raise InputError(problem, "Share them out among folders.", source=folder, code="too-large")
    return sorted(paths, key=lambda p: (re.sub(r"\d+", lambda n: n[0].zfill(20), p.name), p.name))
