"""Running tasks on a Dask scheduler."""

import inspect
import logging
import pickle
import time
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any
from uuid import uuid4

from stopline.core import InputError
from stopline.core.arguments import argument
from stopline.sim.parallel import remote

_CONNECT_S = 3
_WITHOUT_WORKERS_S = 60
_TASKS_IN_FLIGHT = 2_000


class ClusterError(InputError):
    """The cluster cannot do the work, through no fault of the scenario."""


def run_on_cluster(
    function: Callable[[Any], Any], tasks: Sequence[Any], address: str, in_order: bool
) -> Generator[tuple[int, Any], None, None]:
    """Yield each task's index and outcome. Dask runs again whatever a lost worker held."""
    client = _connect(address)
    import cloudpickle
    from distributed import KilledWorker

    source, wanted = inspect.getsource(remote), remote.versions()
    name = f"stopline-{uuid4().hex}"
    flying: dict[int, Any] = {}
    ready: SimpleQueue[int] = SimpleQueue()

    def as_text(payload: bytes) -> Callable[[], tuple[str, bytes]]:
        """Return a call of `remote.run` that any Python can unpickle, as it holds no code."""
        names = {"source": source, "wanted": wanted, "payload": payload}
        return partial(eval, "exec(source) or run(wanted, payload)", names)

    def submit(index: int, task: Any) -> None:
        # Sent as bytes, so that only the workers need this package, and not the scheduler.
        try:
            call = as_text(cloudpickle.dumps((function, task)))
        except (pickle.PicklingError, TypeError) as error:
            problem = f"a function of yours holds something that cannot be sent ({error})."
            fix = "Make or open it inside the function, or run without a cluster."
            raise _error(address, problem, fix, "unsendable") from error
        flying[index] = client.submit(call, key=f"{name}-{index}", priority=-index)
        flying[index].add_done_callback(lambda _: ready.put(index))

    def require_fit(worker: str, problem: str) -> None:
        if problem:
            raise _error(address, f"{worker} {problem}.", "Install the same on every worker.")

    unsent, done = enumerate(tasks), set[int]()
    try:
        # A worker that joins later is checked by the first task that it gets.
        for worker, found in client.run(as_text(b""), on_error="ignore").items():
            require_fit(f"the worker at {worker}", found[0])
        for _ in tasks:
            for each in islice(unsent, _TASKS_IN_FLIGHT - len(flying)):
                submit(*each)
            while not (next(iter(flying)) in done if in_order else done):
                done.add(_wait(client, ready, address))
            done.remove(index := next(iter(flying if in_order else done)))
            problem, outcome = flying.pop(index).result()
            require_fit("a worker", problem)
            succeeded, value = cloudpickle.loads(outcome)
            if not succeeded:
                break
            yield index, value
        else:
            return
    except (CancelledError, KilledWorker, OSError) as error:
        fix = "Check the scheduler and its workers, and run it again."
        raise _error(address, f"the work was lost ({type(error).__name__}).", fix, "lost") from None
    finally:
        client.close()
    raise value  # the task's own error, which may be an OSError too


def _error(address: str, problem: str, fix: str, kind: str = "mismatch") -> ClusterError:
    return ClusterError(problem, fix, key=argument("cluster", address), code=f"cluster-{kind}")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.versions import VersionMismatchWarning
    except ImportError:
        fix = 'In the project\'s folder, run: pip install ".[cluster]"'
        raise _error(address, "Dask is not installed.", fix, "unreachable") from None
    fix = "Start one with `dask scheduler`, and give its address as tcp://HOST:PORT."
    if not address.strip():  # Dask would start a cluster of its own
        raise _error(address, "no scheduler is named.", fix, "unreachable")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its failures are reported here
    try:
        with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):  # likewise
            return Client(address, timeout=_CONNECT_S, set_as_default=False)
    except Exception as error:  # each transport fails in its own way
        problem = f"no Dask scheduler answers there ({error})."
        raise _error(address, problem, fix, "unreachable") from None


def _wait(client: Any, ready: "SimpleQueue[int]", address: str) -> int:
    """Return the index of the next task to finish, unless the scheduler or all workers are lost."""
    staffed = time.monotonic()
    while True:
        try:
            return ready.get(timeout=1)
        except Empty:
            if client.status != "running":
                raise CancelledError from None
            if client.nthreads():
                staffed = time.monotonic()
            elif time.monotonic() - staffed > _WITHOUT_WORKERS_S:
                problem = f"it has had no workers for {_WITHOUT_WORKERS_S} s."
                fix = f"Start some with `dask worker {address}`."
                raise _error(address, problem, fix, "idle") from None
