"""Running independent tasks on all cores, or on a cluster."""

import gc
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

from stopline.core import InputError
from stopline.core.arguments import argument, names_flags, naming_flags
from stopline.sim.parallel.cluster import run_on_cluster

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_LOOK_EVERY_S = 0.5
_WORTH_PROCESSES_S = 3.0
_CHUNK_S = 0.4


def ordered_map(
    function: Callable[[Task], Outcome], tasks: Iterable[Task], **options: Any
) -> Iterator[Outcome]:
    """Yield `function` of each task in the order of the tasks. The options are `run_tasks`'s."""
    return (outcome for _, outcome in run_tasks(function, tasks, in_order=True, **options))


def run_tasks(
    function: Callable[[Task], Outcome],
    tasks: Iterable[Task],
    *,
    jobs: int | None = None,
    cluster: str | None = None,
    threads: bool = False,
    in_order: bool = False,
) -> Generator[tuple[int, Outcome], None, None]:
    """Yield each task's index and `function` of it, as soon as it finishes or else `in_order`.

    Use `threads` if the function spends its time outside Python. Closing the generator stops the
    workers.
    """
    check_jobs(jobs)
    listed = list(tasks)
    if cluster is not None:
        return run_on_cluster(
            partial(_spelling, names_flags(), function), listed, cluster, in_order
        )
    workers = min(len(listed), jobs or len(listed))
    if workers > 1:
        from loky import cpu_count

        workers = min(workers, cpu_count())
    if workers <= 1:
        return _run_in_turn(function, listed)
    return _Pool(function, listed, workers, threads).outcomes(in_order)


def check_jobs(jobs: int | None) -> None:
    if jobs is not None and jobs < 1:
        raise InputError(
            f"{jobs} is not a number of workers.", "Give 1 or more.", key=argument("jobs")
        )


def _run_in_turn(
    function: Callable[[Task], Outcome], tasks: Sequence[Task]
) -> Generator[tuple[int, Outcome], None, None]:
    try:
        yield from enumerate(map(function, tasks))
    except SystemError as error:  # as which numba reports a Ctrl-C that came while a kernel ran
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise


class _Pool:
    """Workers that start at once in this process.

    Other processes join only if the work proves long, so short work never waits for them to start.
    """

    def __init__(
        self, function: Callable[[Any], Any], tasks: Sequence[Any], workers: int, threads: bool
    ) -> None:
        self.function, self.tasks, self.workers, self.threads = function, tasks, workers, threads
        self.changed = threading.Condition()
        self.turn = nullcontext() if threads else threading.Lock()  # one task at a time here
        self.finished: dict[int, tuple[bool, Any]] = {}
        self.taken = self.handed_over = 0
        self.stopped = False
        self.task_s = float("inf")  # how long the last task took here
        self.task_began = time.monotonic()
        self.processes: Any = None

    def outcomes(self, in_order: bool) -> Generator[tuple[int, Any], None, None]:
        def next_index() -> int:
            return self.handed_over if in_order else next(iter(self.finished), -1)

        look_at = time.monotonic() + _LOOK_EVERY_S
        try:
            for _ in range(self.workers if self.threads else 1):
                threading.Thread(target=self._work_here, daemon=True).start()
            while self.handed_over < len(self.tasks):
                with self.changed:
                    self.changed.wait_for(lambda: next_index() in self.finished, _LOOK_EVERY_S)
                    found = self.finished.pop(index := next_index(), None)
                    self.handed_over += found is not None
                    self.changed.notify_all()
                if not (self.threads or self.processes) and time.monotonic() > look_at:
                    look_at = time.monotonic() + _LOOK_EVERY_S
                    self._start_processes_if_slow()
                if found is not None:
                    succeeded, value = found
                    if not succeeded:
                        raise value
                    yield index, value
        finally:
            with self.changed:
                self.stopped = True
                self.changed.notify_all()
            if self.processes and self.handed_over < len(self.tasks):
                # Waiting, since a worker that outlived this process as it started would complain.
                self.processes.shutdown(wait=True, kill_workers=True)

    def _start_processes_if_slow(self) -> None:
        running_for = time.monotonic() - self.task_began
        each = running_for if self.task_s == float("inf") else max(self.task_s, running_for)
        if each * (len(self.tasks) - self.taken) > _WORTH_PROCESSES_S:
            from loky import get_reusable_executor

            self.processes = get_reusable_executor(
                self.workers - 1, initializer=_serve, initargs=(os.getpid(), gc.get_threshold())
            )
            for _ in range(self.workers - 1):
                threading.Thread(target=self._work_in_process, daemon=True).start()

    def _take(self, most: int) -> range:
        """Claim the next tasks, and fewer near the end, so that all workers finish together."""
        with self.changed:
            # Do not run far ahead of the caller: results wait in memory, unsaved.
            self.changed.wait_for(lambda: self.stopped or len(self.finished) < self._most_waiting())
            left = 0 if self.stopped else len(self.tasks) - self.taken
            first = self.taken
            self.taken += min(left, max(1, min(most, left // (2 * self.workers))))
            return range(first, self.taken)

    def _most_waiting(self) -> float:
        return 8 * self.workers * (1 + _CHUNK_S / self.task_s)

    def _report(self, index: int, succeeded: bool, value: Any) -> None:
        with self.changed:
            self.finished[index] = (succeeded, value)
            self.changed.notify_all()

    def _run_here(self, index: int) -> None:
        try:
            with self.turn:
                self._report(index, True, self.function(self.tasks[index]))
        except BaseException as error:
            self._report(index, False, error)

    def _work_here(self) -> None:
        while chunk := self._take(1):
            began = self.task_began = time.monotonic()
            self._run_here(chunk.start)
            self.task_s = max(1e-4, time.monotonic() - began)

    def _work_in_process(self) -> None:
        chunk, function = range(0), partial(_spelling, names_flags(), self.function)
        # Whatever goes wrong there, such as a task that cannot be pickled, is run again here,
        # where it either works or fails with its own traceback.
        with suppress(Exception):
            with _interrupts_held():
                ready = self.processes.submit(_get_ready)
            ready.result()
            while chunk := self._take(int(_CHUNK_S / self.task_s)):
                tasks = self.tasks[chunk.start : chunk.stop]
                values = self.processes.submit(_run_chunk, function, tasks).result()
                for index, value in zip(chunk, values, strict=True):
                    self._report(index, True, value)
        for index in chunk:
            if not self.stopped:
                self._run_here(index)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Make processes that start in the block deaf to Ctrl-C from birth: they inherit the mask."""
    if os.name != "posix":
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # now, because starting it clears the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(parent: int, collection_thresholds: tuple[int, int, int]) -> None:
    gc.set_threshold(*collection_thresholds)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the main process reports it, and ends these
    if os.name == "posix":  # elsewhere an orphan keeps its parent's number
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """A main process that is killed cannot end its workers."""
    while os.getppid() == parent:
        time.sleep(_LOOK_EVERY_S)
    os._exit(1)


def _get_ready() -> None:
    """Do a new process's slow imports before it is given tasks that others could finish."""
    import_module("scipy.special")


def _run_chunk(function: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
    return [function(task) for task in tasks]


def _spelling(flags: bool, function: Callable[[Task], Outcome], task: Task) -> Outcome:
    """Run a task in another process, whose messages must spell options as the caller's do."""
    with naming_flags(flags):
        return function(task)
