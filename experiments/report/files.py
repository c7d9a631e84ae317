"""Writing a report as a page, with its pictures, tables and JSON beside it."""

import json
from pathlib import Path
from typing import Any

from stopline.core import Result
from stopline.core.files import PathLike, write_csv, write_text
from stopline.core.result import json_ready
from stopline.experiments.report.blocks import Picture, Report, Table
from stopline.experiments.report.page import render


def write_report(report: Report, folder: PathLike) -> list[Path]:
    """Write the report's own files, each named picture and table, and then report.html."""
    from stopline.experiments.plots import save_figure

    written = [Path(folder) / name for name in report.files]
    for path, write in zip(written, report.files.values(), strict=True):
        write(path)
    for block in report.blocks:
        if isinstance(block, Picture) and block.name:
            written += save_figure(block.figure, folder, block.name, png=block.png)
        elif isinstance(block, Table) and block.name:
            written.append(Path(folder) / f"{block.name}.csv")
            write_csv(written[-1], block.frame)
    written.append(Path(folder) / "report.html")
    write_text(written[-1], render(report))
    return written


def json_text(document: Any) -> str:
    """Strict JSON: null for NaN and infinity."""
    return json.dumps(json_ready(document), indent=2, allow_nan=False)


def write_json(path: PathLike, document: Any) -> None:
    write_text(path, json_text(document) + "\n")


def save_result(result: Result, folder: PathLike) -> None:
    """Write theory.json and theory.csv, or simulation.json and simulation.csv."""
    write_json(Path(folder) / f"{result.kind}.json", result.to_dict())
    write_csv(Path(folder) / f"{result.kind}.csv", result.table().reset_index())
