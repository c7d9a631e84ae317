"""A sweep's scenario and settings as JSON data, from which a saved sweep is loaded again.

What JSON has no form for is a dictionary whose key "$" names its kind. A table of demand, arrivals
or greens is held once, in full, so the folder needs no other file. Of a function, only the
name is.
"""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NoReturn

from stopline.core import InputError, Network, Scenario
from stopline.core import document as scenarios
from stopline.core.green_log import GreenLog, Shown
from stopline.core.network import document as networks
from stopline.core.recorded import ArrivalLog, Demand
from stopline.core.scenario_file import document_of
from stopline.core.text import name_of
from stopline.experiments.batch.designs import Setting
from stopline.experiments.batch.task import Task


@dataclass(frozen=True)
class _Absent:
    """Stands for a Python function that made arrivals. No model calls it."""

    __name__: str

    def __call__(self, *arguments: Any) -> NoReturn:
        problem = f"a saved sweep holds only the name of the function {self.__name__}."
        raise InputError(problem, "Set arrivals to it again.")


def stored(tasks: Sequence[Task]) -> dict[str, Any]:
    """Return the tasks' scenario and settings. A setting's values are left out if its labels do."""
    places: dict[int, int] = {}
    tables: list[Any] = []

    def data(value: Any) -> Any:
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, Demand | ArrivalLog | GreenLog):
            if places.setdefault(id(value), len(tables)) == len(tables):
                tables.append({f.name: getattr(value, f.name) for f in fields(value) if f.compare})
            return {"$": "table", "is": places[id(value)]}
        if isinstance(value, Mapping):
            return {str(key): data(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [data(item) for item in value]
        if value is None or isinstance(value, str | int):
            return value
        if isinstance(value, numbers.Real):
            return float(value) if math.isfinite(value) else {"$": "number", "is": str(value)}
        return {"$": "function", "is": name_of(value)} if callable(value) else str(value)

    document = data(document_of(tasks[0].scenario))
    pairs = ((data(task.setting.labels), data(task.setting.values)) for task in tasks)
    settings = [[labels] if labels == values else [labels, values] for labels, values in pairs]
    return {"scenario": document, "settings": settings, "tables": tables}


def restored(inputs: Mapping[str, Any]) -> tuple[Scenario | Network, list[Setting]]:
    """Return the scenario and settings that `stored` described."""
    tables = list(map(_table, inputs["tables"]))
    kinds: dict[str, Any] = {"table": tables.__getitem__, "number": float, "function": _Absent}

    def value(data: Any) -> Any:
        if isinstance(data, dict) and data.keys() == {"$", "is"}:
            return kinds[data["$"]](data["is"])
        if isinstance(data, dict):
            return {key: value(item) for key, item in data.items()}
        return [value(item) for item in data] if isinstance(data, list) else data

    document = value(inputs["scenario"])
    build = networks.from_document if "signal" in document else scenarios.from_document
    return build(document), [Setting(each[0], each[-1]) for each in value(inputs["settings"])]


def _table(data: Mapping[str, Any]) -> Demand | ArrivalLog | GreenLog:
    if "times" in data:
        return ArrivalLog({name: tuple(times) for name, times in data["times"].items()})
    if "steps" in data:
        steps = {name: tuple(map(tuple, rows)) for name, rows in data["steps"].items()}
        return Demand(steps, data["absolute"])
    greens = {name: tuple(Shown(*row) for row in rows) for name, rows in data["rows"].items()}
    return GreenLog(greens, data["by_phase"], data["whole_splits"])
