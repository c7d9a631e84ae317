"""Simulating and judging many points, and judging saved ones again without simulating."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from stopline.core import InputError, Network, Notice, Scenario, StoplineError
from stopline.core.files import PathLike
from stopline.core.network.model import scenarios_of
from stopline.core.text import count
from stopline.experiments.batch.checkpoint import Checkpoint, open_checkpoint
from stopline.experiments.batch.designs import Setting, with_tables_read
from stopline.experiments.batch.measured import Measured
from stopline.experiments.batch.points import Point, invalid_point, judged_point
from stopline.experiments.batch.runner import Execution, run_cases
from stopline.experiments.batch.task import Task
from stopline.experiments.judge.validation import Models, resolve_models
from stopline.sim import Simulation
from stopline.theory import predict
from stopline.theory.interface import Model
from stopline.theory.models.registry import MODELS
from stopline.theory.models.user import UserModel


class Judged(NamedTuple):
    """A point for each task. `resumed` of them were saved ones, which `remarks` are about."""

    points: tuple[Point, ...]
    resumed: int
    remarks: tuple[str, ...]


def models_for(
    model: Models, scenario: Scenario | Network, settings: Sequence[Setting]
) -> Mapping[str, Model]:
    demand_varies = any(key.strip().endswith(".demand") for s in settings for key in s.values)
    return resolve_models(model, scenario, demand_varies=demand_varies)


def tasks_at(common: Task, settings: Sequence[Setting]) -> list[Task]:
    """Return the task at each setting, with any files that it names already read."""
    tables: dict[tuple[str, str], Any] = {}
    tasks = []
    for setting in settings:
        try:
            tasks.append(replace(common, setting=with_tables_read(setting, tables)))
        except InputError as error:
            tasks.append(replace(common, setting=setting, error=error))
    return tasks


def require_answers(tasks: Sequence[Task]) -> None:
    """Raise the error of a user's model that fails at every point, before any is simulated."""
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


def run_points(
    tasks: Sequence[Task],
    execution: Execution,
    out: PathLike | None,
    *,
    shown: Sequence[str] = (),
    keep_results: bool = False,
) -> Judged:
    """Simulate and judge each task that the checkpoint in `out` lacks, and save it there.

    `shown` is the scope and the metric that the checkpoint keeps for `load_sweep`.
    """
    engine = execution.engine
    checkpoint = nullcontext() if out is None else open_checkpoint(out, tasks, engine, shown)
    with checkpoint as file:
        saved = _brought_up_to_date(file, tasks, execution) if file else {}
        known = {} if keep_results else saved

        def save(index: int, outcome: Point | StoplineError) -> None:
            if file and isinstance(outcome, Point):
                file.add(index, outcome)

        keep = partial(_point, keep_results)
        outcomes = run_cases(dict(enumerate(tasks)), execution, keep, known=known, finished=save)
    points = tuple(map(as_point, tasks, outcomes.values()))
    return Judged(points, len(known), file.warnings if file and not keep_results else ())


def as_point(task: Task, outcome: Point | StoplineError) -> Point:
    if isinstance(outcome, Point):
        return outcome
    return invalid_point(task.setting.labels, task.scenario, task.models, outcome)


def judged_again(
    saved: Mapping[int, Point], tasks: Sequence[Task], execution: Execution
) -> dict[int, Point | StoplineError]:
    """Judge the tasks' models against the simulations that the points of the same index hold."""
    again = {index: replace(tasks[index], saved=point) for index, point in saved.items()}
    return run_cases(again, execution, partial(_point, False))


def with_measured(point: Point, task: Task) -> Point | None:
    """Complete a point that release 0.1.0 saved, or return None if it lacks its mean splits.

    Its warnings do not say whose they are, so those that its models give, or that name them, go.
    """
    if point.measured:
        return point
    case = task.applied()
    if any(each.control != "fixed" for each in scenarios_of(case)):
        return None
    models = {check.model for check in point.checks}
    theirs = {text for name in models & MODELS.keys() for text in predict(case, name).warnings}
    signs = [sign for name in models for sign in (f"'{name}'", f"{name}: ", f"{name} gave ")]
    own = (text for text in point.warnings if not any(sign in text for sign in (*signs, *theirs)))
    return replace(point, measured=Measured(tuple(own), {}))


def _brought_up_to_date(
    file: Checkpoint, tasks: Sequence[Task], execution: Execution
) -> dict[int, Point]:
    """Return the saved points as today's models judge them, and leave the file holding those."""
    # A formula may import what has changed, so its saved answers are never trusted.
    own = any(isinstance(model, UserModel) for model in tasks[0].models.values())
    points = dict(file.points) if file.same_judges else {}
    if own or not file.same_judges:
        saved = {at: with_measured(point, tasks[at]) for at, point in file.points.items()}
        whole = {at: point for at, point in saved.items() if point}
        quiet = replace(execution, progress=None) if file.same_judges else execution
        for at, point in judged_again(whole, tasks, quiet).items():
            old = points.pop(at, None)
            if isinstance(point, Point):
                # A point from release 0.1.0 keeps its own warnings for as long as its checks hold.
                stands = old and not old.measured and old.checks == point.checks
                points[at] = old if old and stands else point
    if lost := len(file.points) - len(points):
        text = (
            f"{count(lost, 'saved point')} had to be simulated again. Early releases did not save "
            "the mean splits that a new model needs at an actuated signal."
        )
        file.warnings += (Notice(text, "simulated-again", size=lost),)
    file.restate(points)
    return points


def _point(keep_results: bool, task: Task, run: Simulation) -> Point:
    if not keep_results:  # only a kept validation shows the distances, which are slow to work out
        run = run.with_stats(lambda stats: replace(stats, distribution=None))
    saturation = task.saved.degree_of_saturation if task.saved else None
    labels, models = task.setting.labels, task.models
    point = judged_point(labels, run, models, task.tolerance, task.applied(), saturation)
    return point if keep_results else replace(point, validation=None)
