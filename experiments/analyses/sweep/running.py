"""Validation at many points, each of which is a task for any worker."""

import pickle
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import closing, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from stopline.core import InputError, Scenario, StoplineError
from stopline.core.errors import suggest
from stopline.core.files import PathLike
from stopline.core.metrics import compared_metrics
from stopline.core.scenario import INTERSECTION
from stopline.experiments.analyses.sweep.result import Sweep
from stopline.experiments.batch.checkpoint import Checkpoint, open_checkpoint
from stopline.experiments.batch.designs import Setting, check_settings, grid, with_tables_read
from stopline.experiments.batch.points import Point, Task, run_point
from stopline.experiments.judge.validation import Models, resolve_models
from stopline.experiments.judge.verdicts import DEFAULT_TOLERANCE, check_tolerance
from stopline.theory import predict
from stopline.theory.interface import DelayModel
from stopline.theory.models.registry import find_model
from stopline.theory.models.user import UserModel

MAX_FIGURES = 2_500_000
"""Over all points, models and scopes. They are all held in memory."""

_MOST_THREADED_POINTS = 50
_MOST_SUMO_FOLDERS = 100


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Iterable[Any]] | Sequence[Setting],
    model: Models = "shockwave",
    *,
    hold_cycle: bool = False,
    engine: str | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    precision: float | None = None,
    max_replications: int | None = None,
    scope: str = INTERSECTION,
    metric: str = "mean_delay",
    keep_results: bool = False,
    out: PathLike | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Sweep:
    """`validate` over a grid of dotted keys, or at a list of settings, on the same random numbers.

    A point that is invalid or oversaturated, or at which a user's model fails, is marked. It is
    an error only if no point can be judged.

    hold_cycle: the other phases give up what a varied split gains.
    precision: add replications, up to `max_replications`, until every mean delay's interval
        reaches no further than this share to each side.
    scope, metric: what the pictures and summaries show. The table has everything.
    keep_results: keep each point's whole `Validation`. Saved points are then run again.
    out: save points here as they finish, carry on from those saved, and write the report.
    """
    from stopline.sim.engines import check_engine

    check_tolerance(tolerance)
    _check_precision(precision, max_replications)
    check_engine(engine)
    check_shown(scenario, scope, metric)
    settings = grid(vary) if isinstance(vary, Mapping) else list(vary)
    if not (vary and settings):
        raise InputError("there is nothing to sweep over. Give a key and its values.")
    check_settings(scenario, settings)
    common = Task(
        scenario=replace(scenario, source=""),  # so that no point's problem holds a path
        setting=settings[0],
        models=_models(model, scenario, settings),
        hold_cycle=hold_cycle,
        engine=engine,
        tolerance=tolerance,
        keep_results=keep_results,
        precision=precision,
        max_replications=max_replications,
    )
    _check_size(scenario, len(settings), len(common.models))
    tasks = _tasks(common, settings)
    _require_answers(tasks)
    with nullcontext() if out is None else open_checkpoint(out, tasks) as checkpoint:
        saved = checkpoint.points if checkpoint and not keep_results else {}
        points = _run(tasks, saved, checkpoint, jobs, cluster, progress)
    if all(point.status == "invalid" for point in points):
        raise scenario.error(f"no point can be run. At {points[0].name}: {points[0].problem}")
    done = Sweep(
        scenario=scenario,
        points=points,
        models=tuple(common.models),
        tolerance=tolerance,
        hold_cycle=hold_cycle,
        precision=precision,
        settings=tuple(settings),
        max_replications=max_replications,
        scope=scope,
        metric=metric,
        resumed=len(saved),
        remarks=checkpoint.warnings if checkpoint and saved else (),
    )
    if out is not None and engine == "sumo":
        _keep_sumo_files(tasks, points, Path(out, "sumo"))
    return done


def _keep_sumo_files(tasks: Sequence[Task], points: Sequence[Point], folder: Path) -> None:
    from stopline.sim.sumo import save_files

    for index, point in enumerate(points[:_MOST_SUMO_FOLDERS]):
        if point.status != "invalid" and (timed := tasks[index].applied()).vehicles_per_replication:
            save_files(timed, folder / f"point-{index + 1}")


def check_shown(scenario: Scenario, scope: str, metric: str = "mean_delay") -> None:
    scopes = [*(each.name for each in scenario.approaches), INTERSECTION]
    if scope not in scopes:
        raise InputError(f"--scope: there is no approach '{scope}'. {suggest(scope, scopes)}")
    if metric not in compared_metrics(scope):
        fix = suggest(metric, compared_metrics(scope))
        if metric in compared_metrics(scopes[0]):
            fix = "Name an approach with --scope."
        raise InputError(f"--metric: '{scope}' has no figure '{metric}'. {fix}")


def _check_precision(precision: float | None, max_replications: int | None) -> None:
    if precision is not None and not 0 < precision < 1:
        raise InputError(f"--precision: {precision:g} is not between 0 and 1. For 2%, give 0.02.")
    if max_replications is not None and precision is None:
        raise InputError(
            "--max-replications: it only caps --precision. Add that, or set run.replications."
        )
    if max_replications is not None and max_replications < 1:
        raise InputError(f"--max-replications: {max_replications} is too few. Give 1 or more.")


def _check_size(scenario: Scenario, points: int, models: int) -> None:
    scopes = [*(each.name for each in scenario.approaches), INTERSECTION]
    each = models * sum(len(compared_metrics(scope)) for scope in scopes)
    if points * each > MAX_FIGURES:
        raise InputError(
            f"{points:,} points of {each:,} figures each is past the limit of {MAX_FIGURES:,} "
            f"figures. Keep to {MAX_FIGURES // each:,} points, or use fewer models."
        )


def _models(
    model: Models, scenario: Scenario, settings: Sequence[Setting]
) -> dict[str, DelayModel]:
    """The same at every point, even if only some have a demand table."""
    varies = any(key.strip().endswith(".demand") for s in settings for key in s.values)
    return dict(resolve_models(model, scenario, demand_varies=varies))


def _tasks(common: Task, settings: Sequence[Setting]) -> list[Task]:
    tables: dict[tuple[str, str], Any] = {}
    tasks = []
    for setting in settings:
        try:
            tasks.append(replace(common, setting=with_tables_read(setting, tables)))
        except InputError as error:
            tasks.append(replace(common, setting=setting, problem=str(error)))
    return tasks


def _require_answers(tasks: Sequence[Task]) -> None:
    """A user's model that fails at every point is an error, found before any is simulated."""
    for model in (each for each in tasks[0].models.values() if isinstance(each, UserModel)):
        failure = None
        for task in tasks:
            try:
                scenario = task.applied()
            except StoplineError:
                continue
            try:
                predict(scenario, model)
            except StoplineError as error:
                failure = failure or error
            else:
                failure = None
                break
        if failure:
            raise failure


def _run(
    tasks: Sequence[Task],
    saved: Mapping[int, Point],
    checkpoint: Checkpoint | None,
    jobs: int | None,
    cluster: str | None,
    progress: Callable[[int, int], None] | None,
) -> tuple[Point, ...]:
    """Every task's point. Those that are not `saved` are run, and saved."""
    points = dict(saved)
    left = [index for index in range(len(tasks)) if index not in points]
    # Closed at once after an error, or workers would run on for as long as its traceback lives.
    with closing(_finished([tasks[index] for index in left], jobs, cluster)) as finished:
        for index, point in zip(left, finished, strict=True):
            points[index] = point
            if checkpoint:
                checkpoint.add(index, point)
            if progress:
                progress(len(points), len(tasks))
    return tuple(points[index] for index in range(len(tasks)))


def _finished(
    tasks: Sequence[Task], jobs: int | None, cluster: str | None
) -> Generator[Point, None, None]:
    from stopline.sim.parallel.workers import ordered_map

    # Compiled code runs free of the interpreter's lock, and threads cost nothing to start. Many
    # small points are mostly Python, though, and a user's model may not be safe in threads.
    threads = len(tasks) <= _MOST_THREADED_POINTS and all(
        task.engine == "fast" and find_model(model).thread_safe
        for task in tasks
        for model in task.models.values()
    )
    try:
        yield from ordered_map(run_point, tasks, jobs=jobs, cluster=cluster, threads=threads)
    except pickle.PicklingError as error:
        raise InputError(
            "a function of yours holds something that cannot be sent to other machines, such as "
            "an open file. Open it inside the function, or leave out `cluster`."
        ) from error
