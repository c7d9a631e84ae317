"""Running tasks on a Dask scheduler."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from importlib.metadata import version
from itertools import islice
from typing import Any
from uuid import uuid4

from stopline.core import InputError

_CONNECT_S = 3
_WITHOUT_WORKERS_S = 60
_TASKS_IN_FLIGHT = 2_000


def cluster_map(
    function: Callable[[Any], Any], tasks: Sequence[Any], address: str
) -> Iterator[Any]:
    """Results in order. Dask runs again whatever a lost worker held."""
    client = _connect(address)
    import cloudpickle
    from distributed import KilledWorker

    run, name = _runner(version("stopline")), f"stopline-{uuid4().hex}"
    # Sent as bytes, so that only the workers need this package, and not the scheduler.
    futures = (
        client.submit(
            run, cloudpickle.dumps((function, task)), key=f"{name}-{index}", priority=-index
        )
        for index, task in enumerate(tasks)
    )
    with client:
        flying = deque(islice(futures, _TASKS_IN_FLIGHT))
        while flying:
            try:
                problem, outcome = _wait(client, flying.popleft(), address)
            except (CancelledError, KilledWorker, OSError) as error:
                raise InputError(
                    f"--cluster {address}: the work was lost ({type(error).__name__}). Check the "
                    "scheduler and its workers, and run the same command again."
                ) from None
            if problem:
                raise InputError(f"--cluster {address}: {problem}")
            succeeded, value = cloudpickle.loads(outcome)
            if not succeeded:
                raise value
            yield value
            flying.extend(islice(futures, 1))


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--cluster needs Dask. In the project\'s folder, run: pip install ".[cluster]"'
        ) from None
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("--cluster: give the scheduler's address, such as tcp://HOST:8786.")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its failures are reported here
    try:
        return Client(address, timeout=_CONNECT_S, set_as_default=False)
    except Exception as error:  # each transport fails in its own way
        raise InputError(
            f"--cluster {address}: no Dask scheduler answers there ({error}). Start one with "
            "`dask scheduler`, and give its address as tcp://HOST:PORT."
        ) from None


def _wait(client: Any, future: Any, address: str) -> Any:
    staffed = time.monotonic()
    while True:
        try:
            return future.result(timeout=1)
        except TimeoutError:
            if client.status != "running":
                raise CancelledError from None
            if client.nthreads():
                staffed = time.monotonic()
            elif time.monotonic() - staffed > _WITHOUT_WORKERS_S:
                raise InputError(
                    f"--cluster {address}: it has had no workers for {_WITHOUT_WORKERS_S} s. "
                    f"Start some with `dask worker {address}`."
                ) from None


def _runner(wanted: str) -> Callable[[bytes], tuple[str, bytes]]:
    # Nested, so that it travels by value and can speak from a worker that lacks the package.
    def run(payload: bytes) -> tuple[str, bytes]:
        from importlib import metadata

        import cloudpickle

        try:
            found = f"stopline {metadata.version('stopline')}"
        except metadata.PackageNotFoundError:
            found = "no stopline"
        if found != f"stopline {wanted}":
            return f"a worker has {found}. Install stopline {wanted} on every worker.", b""
        try:
            function, task = cloudpickle.loads(payload)
        except ImportError as error:
            return f"a worker cannot load the work: {error}. Install that on every worker.", b""
        try:
            return "", cloudpickle.dumps((True, function(task)))
        except Exception as error:
            return "", cloudpickle.dumps((False, error))

    return run
