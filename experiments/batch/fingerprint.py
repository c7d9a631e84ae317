"""Describing a sweep as plain data, so that a folder's saved points can be told from another's.

Saved descriptions are compared with new ones, so this form is part of the checkpoint's format.
"""

import dataclasses
import functools
import hashlib
import json
import numbers
import os
import types
from collections.abc import Mapping, Sequence
from typing import Any

from stopline.core import Network, Scenario, StoplineError
from stopline.core.features import FORMULA_KEYS, NEMA_KEYS
from stopline.core.green_log import GreenLog
from stopline.core.recorded import ArrivalLog, Demand
from stopline.core.scenario_file import document_of
from stopline.experiments.batch.task import Task
from stopline.theory import predict
from stopline.theory.interface import DelayModel
from stopline.theory.models.user import UserModel

_DEEPEST = 8
_PROBES = 5
_COMMENTARY = ("name", "notes", "format")
_NEWER_KEYS = {
    *(name for table in (NEMA_KEYS, FORMULA_KEYS) for names in table.values() for name in names),
    *("yellow", "all_red", "yields_to", "critical_gap", "follow_up", "right_on_red"),
    *("side", "left_share", "right_share", "travel_time_cv", "greens_file", "start_lag"),
}


def describe(tasks: Sequence[Task], engine: str | None) -> dict[str, Any]:
    """Describe all that decides the points' results, under the names that a refusal uses."""
    first = tasks[0]
    return {
        "scenario": describe_scenario(first.scenario),
        "grid": describe_grid(tasks),
        "model": [[name, _model(model, tasks)] for name, model in first.models.items()],
        "--engine": engine,
        "--hold-cycle": first.hold_cycle,
        "--tolerance": _plain(first.tolerance),
        "--precision": _plain(first.precision),
        "--max-replications": first.max_replications,
    }


def name_of_simulations(tasks: Sequence[Task], engine: str | None) -> str:
    """Return a short name that tells what the tasks simulate, whatever models they judge."""
    first = tasks[0]
    about = [describe_scenario(first.scenario), describe_grid(tasks), engine, first.hold_cycle]
    return _digest(about)[:16]


def describe_grid(tasks: Sequence[Task]) -> dict[str, Any]:
    tables: dict[int, Any] = {}

    def value(each: Any) -> Any:
        if not isinstance(each, ArrivalLog | GreenLog | Demand):
            return _plain(each)
        if id(each) not in tables:  # a table is shared by many points, and may be long
            tables[id(each)] = _plain(each)
        return tables[id(each)]

    points = [
        [_plain(t.setting.labels), [[k, value(v)] for k, v in t.setting.values.items()]]
        + ([True] if t.error else [])
        for t in tasks
    ]
    return {"points": len(tasks), "sha256": _digest(points)}


def describe_scenario(scenario: Scenario | Network) -> Any:
    """Describe a scenario without its defaults, so that a new key changes no description."""
    document = document_of(scenario)
    for signal in document.get("signal", [document]):
        for table in (signal, *signal["approach"]):
            table.pop("notes", None)
    return _plain({k: v for k, v in document.items() if k not in _COMMENTARY and v != {}})


def _model(model: DelayModel, tasks: Sequence[Task]) -> Any:
    """Describe a user's model by its code and a few answers, which reveal edited imports."""
    if not isinstance(model, UserModel):
        return "built in"
    answers: list[Any] = []
    for index in sorted({step * (len(tasks) - 1) // (_PROBES - 1) for step in range(_PROBES)}):
        try:
            scopes = predict(tasks[index].applied(), model).approaches.values()
            answers.append([f"{s.mean_delay or 0:.6g} {s.sd_delay or 0:.6g}" for s in scopes])
        except StoplineError:
            answers.append(None)
    code = model.source or _plain(model.function)
    code = [code, _plain(model.parameters)] if model.parameters else code
    return {"sha256": _digest(code), "answers": _digest(answers)}


def _plain(value: Any, depth: int = 0) -> Any:
    """Return JSON data that is equal for equal values, in any process."""

    def inner(item: Any) -> Any:
        return _plain(item, depth + 1)

    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        whole = float(value).is_integer()
        return int(float(value)) if whole else repr(float(value))
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, ArrivalLog):
        return _digest(sorted(value.times.items()))
    if isinstance(value, GreenLog):
        return _digest([sorted(value.rows.items()), value.by_phase, value.whole_splits])
    if isinstance(value, Demand):
        return _digest([sorted(value.steps.items()), value.absolute])
    if depth > _DEEPEST or isinstance(value, type | types.ModuleType):
        return getattr(value, "__name__", type(value).__name__)
    if isinstance(value, Mapping):
        return {str(key): inner(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [inner(item) for item in value]
    if hasattr(value, "tolist"):
        return _digest(inner(value.tolist()))
    return _digest([type(value).__name__, inner(_parts(value))])


def _parts(value: Any) -> Any:
    """Return what makes one function, or other object, behave unlike another."""
    if isinstance(value, types.FunctionType):
        code = value.__code__
        used = [value.__globals__.get(name) for name in code.co_names]
        held = [*used, *(cell.cell_contents for cell in value.__closure__ or ())]
        # Lists and dictionaries are left out: they are as often a cache or a log as a parameter.
        fixed = [each for each in held if each is not value and not isinstance(each, list | dict)]
        return [code, value.__defaults__, value.__kwdefaults__, fixed]
    if isinstance(value, types.CodeType):
        return [value.co_code.hex(), value.co_consts, value.co_names]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if dataclasses.is_dataclass(value):
        return [getattr(value, f.name) for f in dataclasses.fields(value) if _counts(value, f)]
    public = {k: v for k, v in getattr(value, "__dict__", {}).items() if not k.startswith("_")}
    return [getattr(value, "__name__", None), public]


def _counts(table: Any, field: "dataclasses.Field[Any]") -> bool:
    """Return False for a field that format 1 lacked, unless it is set and can change a result."""
    if field.name == "overrides":
        return False
    newer = "check" in field.metadata and field.name in _NEWER_KEYS
    return not newer or getattr(table, field.name) != field.default


def _digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()
