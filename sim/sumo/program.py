"""Finding SUMO, and running it."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from stopline.core import InputError, StoplineError

_PACKAGE = "eclipse-sumo"
_INSTALL = 'In the project\'s folder, run: pip install ".[sumo]"'
_MISSING = f"SUMO is not installed (a Mac needs Apple silicon and macOS 15 for it). {_INSTALL}"


class SumoError(StoplineError):
    """SUMO failed, or its traffic cannot be trusted."""


def unavailable() -> str | None:
    """Return why SUMO cannot be run here and how to install it, or None if it can be run.

    Examples
    --------
    >>> reason = unavailable()
    >>> reason is None or "pip install" in reason
    True
    """
    return None if _binary() else _MISSING


def version() -> str:
    return metadata.version(_PACKAGE)


@contextmanager
def scratch() -> Iterator[Path]:
    """Yield a temporary folder for one run's files."""
    try:
        with TemporaryDirectory(prefix="stopline-sumo-", ignore_cleanup_errors=True) as folder:
            yield Path(folder)
    except OSError as error:
        raise SumoError(
            f"SUMO's working files cannot be used: {error.strerror or error}. Free some space, or "
            "set TMPDIR to another folder."
        ) from None


def run(configuration: Path, *options: str) -> None:
    """Simulate, in the folder of the configuration file."""
    _start("sumo", configuration, "--no-step-log", *options)


def convert(configuration: Path) -> None:
    """Build a network with netconvert, in the folder of the configuration file."""
    _start("netconvert", configuration)


def _start(name: str, configuration: Path, *options: str) -> None:
    binary = _binary(name)
    if binary is None:
        raise InputError(_MISSING)
    try:
        done = subprocess.run(
            [binary, "-c", configuration.name, "--no-warnings", *options],
            cwd=configuration.parent,
            env={**os.environ, "SUMO_HOME": str(binary.parents[1])},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=False,
        )
    except OSError as error:
        raise SumoError(f"SUMO cannot be started: {error.strerror}. {_INSTALL}") from None
    if done.returncode:
        said = " ".join(done.stderr.decode(errors="replace").split())[:400]
        raise SumoError(f"SUMO stopped with status {done.returncode}: {said or 'no message'}")


def _binary(name: str = "sumo") -> Path | None:
    # The module's name proves little: any folder or script of the user's may be called sumo.
    try:
        home = metadata.distribution(_PACKAGE).locate_file("sumo") if find_spec("sumo") else None
    except (ImportError, ValueError):
        return None
    binary = Path(str(home), "bin", f"{name}.exe" if os.name == "nt" else name)
    return binary if home and binary.is_file() else None
