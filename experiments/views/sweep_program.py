"""The Python that repeats a sweep, for its report."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from stopline.core.text import name_of
from stopline.experiments.analyses.sweep.result import Sweep


def sweep_program(done: Sweep, engine: str | None) -> str:
    """Write the Python that repeats the sweep, whether it was over a grid or over settings."""
    values = {
        key: {_literal(each.labels.get(key)): None for each in done.settings} for key in done.keys
    }
    lines = [f"        Setting({_literal(s.labels)}, {_literal(s.values)})," for s in done.settings]
    vary = ["    [", *lines, "    ],"]
    is_grid = math.prod(map(len, values.values())) == len(set(lines)) == len(lines)
    if is_grid and all(
        s.labels == s.values and len(s.labels) == len(values) for s in done.settings
    ):
        lines = [f"        {key!r}: [{', '.join(own)}]," for key, own in values.items()]
        vary = ["    {", *lines, "    },"]
    names = ("hold_cycle", "tolerance", "precision", "max_replications", "scope", "metric")
    options = {"engine": engine} | {name: getattr(done, name) for name in names}
    return "\n".join(
        [
            "# Save the scenario below as scenario.toml. Put in any functions of your own by hand.",
            "import stopline",
            "from stopline.experiments import Setting",
            "",
            "done = stopline.sweep(",
            '    stopline.load_scenario("scenario.toml"),',
            *vary,
            f"    {_literal(done.models)},",
            *(f"    {name}={_literal(value)}," for name, value in options.items() if value),
            ")",
        ]
    )


def _literal(value: Any) -> str:
    """Write a value as Python. A function goes by its name, and a file without its folder."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{key!r}: {_literal(each)}' for key, each in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, float) and not math.isfinite(value):
        return f"float('{value}')"
    if isinstance(value, str | os.PathLike):
        return repr(Path(value).name if Path(value).is_absolute() else os.fspath(value))
    return name_of(value) if callable(value) else repr(value)
