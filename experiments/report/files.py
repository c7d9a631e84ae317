"""Results as JSON and CSV files."""

import json
from pathlib import Path
from typing import Any

from stopline.core import Result
from stopline.core.files import PathLike, write_csv, write_text
from stopline.core.result import json_ready


def json_text(document: Any) -> str:
    """Strict JSON: null for NaN and infinity."""
    return json.dumps(json_ready(document), indent=2, allow_nan=False)


def write_json(path: PathLike, document: Any) -> None:
    write_text(path, json_text(document) + "\n")


def save_result(result: Result, folder: PathLike) -> None:
    """Write theory.json and theory.csv, or simulation.json and simulation.csv."""
    write_json(Path(folder) / f"{result.kind}.json", result.to_dict())
    write_csv(Path(folder) / f"{result.kind}.csv", result.table().reset_index())
