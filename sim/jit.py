"""Compiling with numba, with a cache that survives edits and read-only installs."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numba.extending import register_jitable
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


def _compile(function: Function, **options: Any) -> Function:
    jit = numba.njit(cache=bool(_CACHE_FOLDER), nogil=True, error_model="numpy", **options)
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE_FOLDER or ""
    try:
        return cast(Function, jit(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def compiled(function: Function) -> Function:
    return _compile(function)


def hot(function: Function) -> Function:
    """Compile code that allocates nothing, without the reference counts that would dominate it."""
    return _compile(function, _nrt=False, forceinline=True)


def inner(function: Function) -> Function:
    """Compile `hot` code that only compiled code calls. Python must never call it: it would crash.

    It needs no cache and no way in from Python, which for many arrays takes long to compile.
    """
    return _internal(function, forceinline=True)


def shared(function: Function) -> Function:
    """Compile `inner` code that has several callers, and is not worth a copy in each of them."""
    return _internal(function)


def plain(function: Function) -> Function:
    """Let compiled code call a function that stays as it is for Python, which may pass objects."""
    return cast(Function, register_jitable(_nrt=False, error_model="numpy")(function))


def spliced(function: Function) -> Function:
    """Compile large `inner` code that has one caller as a part of that caller.

    Otherwise numba optimises it by itself, and then again with each function above it.
    """
    return _internal(function, inline="always")


def _internal(function: Function, **options: Any) -> Function:
    options |= {"_nrt": False, "error_model": "numpy"}
    jit = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)
    return cast(Function, jit(function))
