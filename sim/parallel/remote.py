"""What a cluster's worker runs first.

This file is sent as text, so it also runs where Stopline is missing or Python is another version.
There, a pickled function would crash the worker.
"""

import platform
from importlib import metadata

# How many leading parts of each version must be equal. Pickled code is tied to Python's minor
# version, and pickled arrays to NumPy's major one.
_MATCHED_PARTS = {"Python": 2, "stopline": 9, "distributed": 2, "numpy": 1}


def versions() -> dict[str, str]:
    """Return this process's versions, cut to the parts that must match. A missing one is empty."""
    found = {}
    for name, parts in _MATCHED_PARTS.items():
        try:
            whole = platform.python_version() if name == "Python" else metadata.version(name)
        except metadata.PackageNotFoundError:
            whole = ""
        found[name] = ".".join(whole.split(".")[:parts])
    return found


def run(wanted: dict[str, str], payload: bytes) -> tuple[str, bytes]:
    """Return what is wrong with this worker, or else the pickled outcome of the task, if any."""
    if differing := {name: own for name, own in versions().items() if own != wanted[name]}:
        has = (f"{name} {own}" if own else f"no {name}" for name, own in differing.items())
        needs = (f"{name} {wanted[name]}" for name in differing)
        return f"has {', '.join(has)}, but this machine has {', '.join(needs)}", b""
    if not payload:
        return "", b""
    import cloudpickle

    try:
        function, task = cloudpickle.loads(payload)
    except ImportError as error:
        return f"cannot load the work: {error}", b""
    try:
        return "", cloudpickle.dumps((True, function(task)))
    except Exception as error:
        return "", cloudpickle.dumps((False, error))
