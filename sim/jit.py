"""Compiling with numba, with a cache that survives edits and read-only installs."""

import hashlib
import logging
import multiprocessing
import os
import time
import zlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial, update_wrapper
from pathlib import Path
from typing import Any, Protocol, TypeVar, cast, get_type_hints

import numba
import numpy as np
from llvmlite import ir
from numba.core import event
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item", covariant=True)
Counts = NDArray[np.int64]


class Records(Protocol[Item]):
    """An array of records as compiled code sees it: their fields are attributes."""

    def __len__(self) -> int: ...
    def __getitem__(self, index: int | np.uint64, /) -> Item: ...


def record_type(fields: type, *, backwards: bool = False) -> np.dtype[np.void]:
    """Return the dtype with a class's annotated fields, so that mypy and numba see the same.

    Lay a record out `backwards` if a compiled function takes both it and its base class. Numba
    takes a record that starts with all of another's fields for a subtype, and warns of that.
    """
    hints = list(get_type_hints(fields).items())
    return np.dtype(hints[::-1] if backwards else hints, align=True)


def _cache_folder() -> str | None:
    package = Path(__file__).resolve().parent
    # numba notices edits to a function's own file, but not to the functions and constants that it
    # takes from others. Every file that supplies those imports this one, as a test checks.
    sources = (path.read_bytes() for path in sorted(package.rglob("*.py")))
    digest = hashlib.sha256(b"".join(text for text in sources if b"sim.jit import" in text))
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    for base in (numba.config.CACHE_DIR, package / "__pycache__", Path(user_cache) / "stopline"):
        if base:
            folder = Path(base) / f"kernels-{digest.hexdigest()[:16]}"
            try:
                folder.mkdir(parents=True, exist_ok=True)
            except OSError:
                continue
            if os.access(folder, os.W_OK):
                return str(folder)
    return None


_CACHE_FOLDER = _cache_folder()
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_NOTICEABLE_S = 1.0
_COMPILING = (
    "Compiling the simulator. This takes up to half a minute for each kind of signal or network, "
    "and later runs skip it."
)
_NO_CACHE = (
    "Compiling the simulator. Every run must do this, because no folder can be written to keep "
    "the result. Set NUMBA_CACHE_DIR to one that can."
)


def compiled(function: Function) -> Function:
    """Compile a function that Python or compiled code may call."""
    return _for_both(function, _internal(function, _nrt=True), _nrt=True)


def hot(function: Function) -> Function:
    """Compile code that allocates nothing, without the reference counts that would dominate it."""
    return _for_both(function, inner(function), _nrt=False)


def inner(function: Function) -> Function:
    """Compile `hot` code that only compiled code calls. Python must never call it: it would crash.

    It needs no cache, so it costs less to import.
    """
    return _internal(function, forceinline=True)


def shared(function: Function) -> Function:
    """Compile `inner` code that has several callers, and is not worth a copy in each of them."""
    return _internal(function)


def plain(function: Function) -> Function:
    """Let compiled code call a function that stays as it is for Python, which may pass objects."""
    return cast(Function, register_jitable(_nrt=False, **_OPTIONS)(function))


def spliced(function: Function) -> Function:
    """Compile large `inner` code that has one caller as a part of that caller.

    Otherwise numba optimises it by itself, and then again with each function above it.
    """
    return _internal(function, inline="always")


def _seldom(_: Any, condition: Any) -> Any:
    """Return a condition, and tell the compiler to spend no registers on its being true."""

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        bit = ir.IntType(1)
        expect = builder.module.declare_intrinsic(
            "llvm.expect", [bit], ir.FunctionType(bit, [bit, bit])
        )
        return builder.call(expect, [arguments[0], bit(0)])

    return numba.boolean(numba.boolean), emit


seldom: Callable[[bool], bool] = intrinsic(_seldom)


class _Wait(event.Listener):  # type: ignore[misc]
    """Says once that the simulator is being compiled, as soon as that has taken a second."""

    depth, began, told = 0, 0.0, False

    def on_start(self, started: Any) -> None:
        self.began = self.began if self.depth else time.monotonic()
        self.depth += 1
        is_ours = started.data["dispatcher"].py_func.__module__.startswith(__package__)
        if is_ours and not self.told and time.monotonic() - self.began > _NOTICEABLE_S:
            self.told = True
            if multiprocessing.current_process().name == "MainProcess":
                logging.getLogger("stopline").warning(_COMPILING if _CACHE_FOLDER else _NO_CACHE)

    def on_end(self, _: Any) -> None:
        self.depth -= 1


event.register("numba:compile", _Wait())


def _internal(function: Function, **options: Any) -> Function:
    jit = numba.njit(no_cpython_wrapper=True, **{"_nrt": False, **_OPTIONS, **options})
    return cast(Function, jit(function))


def _compile_once(stem: Path, load_or_compile: Callable[[Any], Any], types: Any) -> Any:
    """Wait for any other process that is compiling the same form, and then load what it made."""
    import fcntl

    lock = Path(f"{stem}-{zlib.crc32(str(types).encode())}.lock")
    with ExitStack() as held:
        with suppress(OSError):  # on a file system with no locks, each process compiles its own
            fcntl.flock(held.enter_context(lock.open("a")), fcntl.LOCK_EX)
        return load_or_compile(types)


def _for_both(function: Function, internal: Any, **options: Any) -> Function:
    """Return a cached function for Python, which compiled code takes to be `internal`.

    Each is compiled only if it is called. A way in from Python can take longer to compile than the
    function itself.
    """
    jit = numba.njit(cache=bool(_CACHE_FOLDER), nogil=True, **_OPTIONS, **options)
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE_FOLDER or ""
    try:
        both: Any = update_wrapper(partial(jit(function)), function)
    finally:
        numba.config.CACHE_DIR = users_folder
    if _CACHE_FOLDER and os.name == "posix":
        stem = Path(_CACHE_FOLDER, function.__name__)
        both.func.compile = partial(_compile_once, stem, both.func.compile)
    both.internal, both._numba_type_ = internal, numba.typeof(internal)
    return cast(Function, both)
