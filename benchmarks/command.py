"""What a whole command costs, in a fresh process and an empty folder."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

STOPLINE = Path(sys.executable).with_name("stopline")


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


def run(*arguments, program=STOPLINE, cold=False):
    """Run `stopline`. If `cold`, it has no compiled code, as after a fresh install."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        environment = os.environ | ({"NUMBA_CACHE_DIR": folder} if cold else {})
        process = subprocess.Popen([program, *arguments], cwd=folder, env=environment, **quiet)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"failed: stopline {' '.join(map(str, arguments))}")
    per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
    return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / per_megabyte)
