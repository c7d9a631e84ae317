"""A user's own formula: loading it, setting its parameters, and reporting its errors."""

import ast
import inspect
import re
import sys
import traceback
import types
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, Self

from stopline.core import InputError
from stopline.core.errors import suggest
from stopline.core.files import read_text
from stopline.core.text import name_of
from stopline.theory.interface import DelayModel, LaneGroup, Model, OutsideModel, Prediction
from stopline.theory.models.answers import ModelError as ModelError
from stopline.theory.models.answers import checked

_MAX_SOURCE_BYTES = 2**20
_NAMED = re.compile(r"(?P<file>.*?\.py):(?P<name>[^:(/\\]+?)\s*(?P<call>\(.*)?", re.DOTALL)


@dataclass(frozen=True)
class _InFile:
    """A file's function is held as its source, so that it can travel to workers and clusters."""

    file: str
    source: str
    name: str

    def __call__(self, group: LaneGroup, /, **parameters: Any) -> Any:
        return self.load()(group, **parameters)

    def load(self) -> Callable[..., Any]:
        return _load(self.file, self.source, self.name)


@dataclass(frozen=True)
class UserModel(Model):
    """A user's function, whose answers are checked. `source` is the text of its file, if named."""

    file: str = ""
    source: str = ""
    parameters: tuple[tuple[str, Any], ...] = ()  # the keyword arguments that it is called with
    moments_only: bool = False  # nothing is read of a distribution but its mean and SD

    @classmethod
    def of(cls, model: str | DelayModel) -> Self:
        if callable(model):
            inner = model.func if isinstance(model, partial) else model
            file = getattr(getattr(inner, "__code__", None), "co_filename", "")
            name = call_text(
                _function_name(model), model.keywords if isinstance(model, partial) else {}
            )
            return cls(getattr(model, "__name__", name), model, file, thread_safe=False)
        if not (isinstance(model, str) and (named := _NAMED.fullmatch(model))):
            raise InputError("name your model as FILE.py:function.", source=model)
        file, name, call = named.groups()
        source = read_text(file, _MAX_SOURCE_BYTES)
        _load(file, source, name)
        plain = cls(name, _InFile(file, source, name), file, source, thread_safe=False)
        if not call:
            return plain
        values = _keywords(call, model)
        return replace(plain.with_parameters(values), name=call_text(name, values))

    @property
    def function_name(self) -> str:
        return _function_name(self.function)

    @property
    def defaults(self) -> dict[str, Any]:
        """Each parameter that the function names, with its value here, or None if it has none."""
        named = {
            each.name: None if each.default is each.empty else each.default
            for each in self._signature()
            if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
        }
        return named | dict(self.parameters)

    def with_parameters(self, values: Mapping[str, Any]) -> Self:
        """Return the model with these keyword arguments too. Refuse any that it does not take."""
        known = self.defaults
        takes_any = any(each.kind == each.VAR_KEYWORD for each in self._signature())
        for name in (name for name in values if name not in known and not takes_any):
            fix = f"Give the function a keyword argument, as in (approach, {name}=1.0)."
            problem = f"{self.name} has no parameter '{name}'."
            raise ModelError(problem, suggest(name, known) if known else fix, source=self.file)
        return replace(self, parameters=tuple({**dict(self.parameters), **values}.items()))

    def _signature(self) -> list[inspect.Parameter]:
        function = self.function.load() if isinstance(self.function, _InFile) else self.function
        try:
            return list(inspect.signature(function).parameters.values())[1:]
        except (TypeError, ValueError):  # a compiled function may not tell
            return [inspect.Parameter("any", inspect.Parameter.VAR_KEYWORD)]

    def __call__(self, group: LaneGroup) -> Prediction:
        with _users_code(self.file, f" (approach '{group.name}')"):
            answer = self.function(group, **dict(self.parameters))
            try:
                return checked(answer, self.name, group, moments_only=self.moments_only)
            except ModelError as error:
                problem = f"{self.name} returned {error}"
        raise ModelError(problem, source=self.file)


def _function_name(function: Callable[..., Any]) -> str:
    inner = function.func if isinstance(function, partial) else function
    if isinstance(inner, _InFile):
        return inner.name
    return getattr(inner, "__name__", type(inner).__name__)


def call_text(name: str, values: Mapping[str, Any]) -> str:
    """Write a function with its keyword arguments, as in "delay(k=0.65)"."""
    texts = [
        f"{key}={value:.6g}" if isinstance(value, float) else f"{key}={name_of(value):.20}"
        for key, value in values.items()
    ]
    return f"{name}({', '.join(texts)})" if texts else name


def _keywords(call: str, model: str) -> dict[str, Any]:
    try:
        tree = ast.parse(f"f{call}", mode="eval").body
        if isinstance(tree, ast.Call) and isinstance(tree.func, ast.Name) and not tree.args:
            values = {each.arg: ast.literal_eval(each.value) for each in tree.keywords if each.arg}
            if len(values) == len(tree.keywords):
                return values
    except (SyntaxError, ValueError, TypeError, RecursionError):
        pass
    problem = "give each parameter once, by name, with a plain value."
    raise InputError(problem, "An example is 'FILE.py:function(a=1.2, b=3)'.", source=model)


@lru_cache(maxsize=32)
def _load(file: str, source: str, name: str) -> Callable[..., Any]:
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
    function: Callable[..., Any] = functions[name]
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
