"""Keeping calibrations between runs. A cache that cannot be read or written only costs time."""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from stopline.core import InputError
from stopline.core.files import read_text, write_text
from stopline.sim.sumo import program

_FORMAT = 1
_MAX_BYTES = 2**16

_in_memory: dict[Path, list[float]] = {}


def remembered(question: str, measure: Callable[[], list[float]]) -> list[float]:
    """Return what `measure` gives. It may depend only on `question`, SUMO and this code."""
    key = _digest(f"{_FORMAT} {program.version()} {_code()} {question}")
    path = _folder() / f"{key}.json"
    if path not in _in_memory:
        answer = _read(path, key)
        if answer is None:
            answer = measure()
            entry = {"format": _FORMAT, "question": question, "answer": answer}
            with suppress(InputError):
                write_text(path, json.dumps(entry | {"check": _digest(f"{key} {answer}")}))
        _in_memory[path] = answer
    return _in_memory[path]


def _read(path: Path, key: str) -> list[float] | None:
    with suppress(ValueError, TypeError, KeyError, RecursionError):
        entry = json.loads(read_text(path, _MAX_BYTES))
        answer: list[float] = entry["answer"]
        if entry["check"] == _digest(f"{key} {answer}"):
            return answer
    return None


def _folder() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(base) / "stopline" / "sumo"


@cache
def _code() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return _digest("".join(path.read_text("utf-8") for path in sources))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]
