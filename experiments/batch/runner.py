"""The one runner of cases, with its workers, cluster, progress and handling of failures."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, TypeVar

from stopline.core import InputError, Network, Notice, Scenario, StoplineError
from stopline.core.features import Feature, features_of
from stopline.core.files import PathLike
from stopline.experiments.batch.task import Task
from stopline.sim import Simulation
from stopline.sim.engines import check_engine, engine_for, engine_named
from stopline.sim.parallel.cluster import ClusterError
from stopline.sim.parallel.workers import check_jobs, run_tasks

Key = TypeVar("Key")
Kept = TypeVar("Kept")

_MOST_THREADED_CASES = 50
_REACTING = {Feature.ACTUATED, Feature.NEMA, Feature.YIELDING, Feature.RIGHT_ON_RED}


@dataclass(frozen=True)
class Execution:
    """Where cases are run. `progress` is called with the cases done and their total."""

    engine: str | None = None
    jobs: int | None = None
    cluster: str | None = None
    progress: Callable[[int, int], None] | None = None

    def __post_init__(self) -> None:
        check_engine(self.engine)
        check_jobs(self.jobs)


def run_cases(
    tasks: Mapping[Key, Task],
    execution: Execution,
    keep: Callable[[Task, Simulation], Kept],
    *,
    in_turn: bool = False,
    known: Mapping[Key, Kept | StoplineError] | None = None,
    finished: Callable[[Key, Kept | StoplineError], None] | None = None,
) -> dict[Key, Kept | StoplineError]:
    """Simulate each task, and return what `keep` makes of its run, or else the error that it met.

    Each case takes one core, and `keep` runs there. With `in_turn`, which suits a few cases of
    unequal cost, they run one after another, and each shares out its replications.

    The `known` outcomes are not run again. `finished` is given each new one as soon as it exists,
    in any order. The result is in the order of the tasks, and never depends on the workers.
    """
    outcomes = dict(known or {})
    to_run = {key: task for key, task in tasks.items() if key not in outcomes}
    left = list(to_run) if in_turn else _each_kernel_first(to_run)
    total, listed = len(outcomes) + len(left), [tasks[key] for key in left]
    shared: dict[str, Any] = {"jobs": execution.jobs, "cluster": execution.cluster}
    alone: dict[str, Any] = {"jobs": 1}
    within, between = (shared, alone) if in_turn else (alone, shared)
    run = partial(_run_case, execution.engine, within, keep)
    threads = _suits_threads(listed, execution.engine)
    # Closed at once after an error, or workers would run on for as long as its traceback lives.
    with closing(run_tasks(run, listed, threads=threads, **between)) as results:
        for index, outcome in results:
            outcomes[left[index]] = outcome
            if finished:
                finished(left[index], outcome)
            if execution.progress:
                execution.progress(len(outcomes), total)
    return {key: outcomes[key] for key in (*tasks, *outcomes)}


def simulate_cases(
    tasks: Mapping[Key, Task], execution: Execution, *, needed: Key | None = None
) -> dict[Key, Simulation | StoplineError]:
    """Simulate a few tasks in turn, and keep their whole runs. The `needed` one must not fail."""

    def require(key: Key, outcome: object) -> None:
        if key == needed and isinstance(outcome, StoplineError):
            raise outcome

    return run_cases(tasks, execution, lambda _, run: run, in_turn=True, finished=require)


def skip_reason(error: StoplineError, source: object, *, advise: bool = True) -> Notice:
    """Say why a case was skipped, without repeating the name of its own file, `source`."""
    file = "" if error.source == str(source) else error.source
    text = str(
        StoplineError(error.problem, error.fix if advise else "", key=error.key, source=file)
    )
    return Notice(text, "skipped", subject=text)


def keep_engine_files(
    engine: str | None, out: PathLike | None, scenarios: Iterable[tuple[str, Scenario | Any]]
) -> None:
    """Write each named scenario's input files under `out`, if the engine has any, as SUMO does."""
    if engine is not None and out is not None and engine_named(engine).keeps_files:
        for name, scenario in scenarios:
            with suppress(InputError):  # one that the engine cannot run has no files
                engine_for(scenario, engine).save_files(scenario, Path(out, engine, name))


def _run_case(
    engine: str | None,
    sharing: Mapping[str, Any],
    keep: Callable[[Task, Simulation], Kept],
    task: Task,
) -> Kept | StoplineError:
    try:
        return keep(task, task.simulate(engine, **sharing))
    except ClusterError:
        raise
    except StoplineError as error:
        return error.with_traceback(None)  # which would keep the whole run in memory


def _each_kernel_first(tasks: Mapping[Key, Task]) -> list[Key]:
    """Bring forward one task for each compiled part of the simulator, the slowest part first.

    The workers of a first run then compile different parts at once, and share them.
    """
    firsts: dict[int, Key] = {}
    for _, alike in groupby(tasks, lambda key: id(tasks[key].scenario)):  # a sweep has only one
        case = tasks[key := next(alike)].scenario
        reacts = not _REACTING.isdisjoint(features_of(case))
        firsts.setdefault(0 if reacts else 1 if isinstance(case, Network) else 2, key)
    return list(dict.fromkeys([*(firsts[part] for part in sorted(firsts)), *tasks]))


def _suits_threads(tasks: list[Task], engine: str | None) -> bool:
    """Return True if the work is mostly compiled code, which threads share at no cost to start.

    Many small cases are mostly Python, and a user's model may not be safe in threads.
    """
    return (
        engine is not None
        and engine_named(engine).threads
        and len(tasks) <= _MOST_THREADED_CASES
        and all(model.thread_safe for task in tasks for model in task.models.values())
    )
