"""A user's own formula: loading it, checking its answers, and reporting its errors."""

import numbers
import sys
import traceback
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np

from stopline.core import DelayDistribution, InputError
from stopline.core.errors import suggest
from stopline.core.files import read_text
from stopline.theory.interface import Answer, DelayModel, LaneGroup, Model, OutsideModel, Prediction

_MAX_SOURCE_BYTES = 2**20
_LONGEST_DELAY_S = 1e30  # beyond it a number stands for "infinite", and its sums overflow


class ModelError(InputError):
    """A user's model raised an error, or gave something that is not a delay."""


@dataclass(frozen=True)
class _InFile:
    """A file's function is held as its source, so that it can travel to workers and clusters."""

    file: str
    source: str
    name: str

    def __call__(self, group: LaneGroup) -> Any:
        return _load(self.file, self.source, self.name)(group)


@dataclass(frozen=True)
class UserModel(Model):
    """A user's function, whose answers are checked. `source` is the text of its file, if named."""

    file: str = ""
    source: str = ""

    @classmethod
    def of(cls, model: str | DelayModel) -> Self:
        if callable(model):
            file = getattr(getattr(model, "__code__", None), "co_filename", "")
            name = getattr(model, "__name__", type(model).__name__)
            return cls(name, model, file, thread_safe=False)
        file, _, name = model.rpartition(":")
        if not file.endswith(".py") or not name:
            raise InputError("name your model as FILE.py:function.", source=model)
        source = read_text(file, _MAX_SOURCE_BYTES)
        _load(file, source, name)
        return cls(name, _InFile(file, source, name), file, source, thread_safe=False)

    def __call__(self, group: LaneGroup) -> Answer:
        with _users_code(self.file, f" (approach '{group.name}')"):
            answer: Any = self.function(group)
            if hasattr(answer, "cdf") and (hasattr(answer, "ppf") or hasattr(answer, "icdf")):
                return _from_scipy(answer)
        if answer is None or isinstance(answer, Prediction | DelayDistribution):
            return answer
        if isinstance(answer, np.ndarray) and answer.ndim == 0:
            answer = answer.item()
        if isinstance(answer, bool) or not isinstance(answer, numbers.Complex):
            raise ModelError(
                f"{self.file}: {self.name} returned {answer!r:.60}. Return a mean delay in "
                "seconds, a DelayDistribution, a scipy.stats distribution, or None."
            )
        if not isinstance(answer, numbers.Real) or not 0 <= answer < _LONGEST_DELAY_S:  # type: ignore[operator]
            raise OutsideModel(f"{self.name} gave {answer!s:.30}, which is not a delay")
        return float(answer)


@lru_cache(maxsize=32)
def _load(file: str, source: str, name: str) -> Callable[[LaneGroup], Any]:
    module = types.ModuleType(f"_stopline_model_{Path(file).stem}")
    module.__file__ = file
    sys.modules[module.__name__] = module  # dataclasses look their module up
    folder = str(Path(file).resolve().parent)
    sys.path.append(folder)  # it may import its neighbours, as a script can
    try:
        with _users_code(file, ""):
            exec(compile(source, file, "exec"), vars(module))
    finally:
        sys.path.remove(folder)
    functions = {key: value for key, value in vars(module).items() if callable(value)}
    if name not in functions:
        hint = suggest(name, functions) if functions else "Define it."
        raise ModelError(f"{file}: there is no function '{name}'. {hint}")
    function: Callable[[LaneGroup], Any] = functions[name]
    return function


@contextmanager
def _users_code(file: str, context: str) -> Iterator[None]:
    try:
        with redirect_stdout(sys.stderr):  # a stray print must not spoil --json
            yield
    except OutsideModel:
        raise
    except SyntaxError as error:
        raise ModelError(f"{error.filename}, line {error.lineno}: {error.msg}") from error
    except (Exception, SystemExit) as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
        place = f"{file}, line {lines[-1]}" if lines else file
        raise ModelError(f"{place}: {type(error).__name__}: {error}{context}") from error


def _from_scipy(law: Any) -> DelayDistribution:
    """Turn a scipy.stats distribution into a fine histogram. Negative delays count as zero."""
    tail = np.geomspace(1e-3, 1e-10, 400)
    inverse = law.ppf if hasattr(law, "ppf") else law.icdf  # scipy's newer laws have the second
    quantiles = inverse(np.concatenate([tail, np.linspace(1e-3, 1 - 1e-3, 4000), 1 - tail]))
    if np.isnan(quantiles).all():
        raise OutsideModel("the scipy.stats law has parameters that are out of range")
    quantiles = quantiles[np.isfinite(quantiles) & (quantiles > 0)]
    # A second edge just below each quantile keeps a discrete law's jumps in place.
    edges = np.unique(np.concatenate([[0.0], quantiles, quantiles * (1 - 1e-9)]))
    cdf = law.cdf(edges)
    return DelayDistribution(cdf[0], edges, np.diff(cdf))
