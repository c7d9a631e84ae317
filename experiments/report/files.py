"""Writing a report as a page, with its pictures, tables and JSON beside it."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from stopline.core.files import PathLike, write_csv, write_text
from stopline.core.outputs import check_write
from stopline.core.result import json_ready
from stopline.core.saving import save_texts
from stopline.experiments.report.blocks import Picture, Report, Table
from stopline.experiments.report.page import render


def write_report(report: Report, folder: PathLike, *, overwrite: bool = False) -> list[Path]:
    """Write the report's own files, each named picture and table, and then report.html."""
    from stopline.experiments.plots import save_figure

    tables = [f"{b.name}.csv" for b in report.blocks if isinstance(b, Table) and b.name]
    for name in (*report.files, *tables):
        check_write(Path(folder) / name)
    texts = report.editable(Path(folder)) if report.editable else {}
    written = save_texts(texts, folder, overwrite=overwrite) + write_files(report, folder)
    for block in report.blocks:
        if isinstance(block, Picture) and block.name:
            written += save_figure(block.figure, folder, block.name, png=block.png)
        elif isinstance(block, Table) and block.name:
            written.append(Path(folder) / f"{block.name}.csv")
            write_csv(written[-1], block.frame)
    written.append(Path(folder) / "report.html")
    write_text(written[-1], render(report))
    return written


def write_files(report: Report, folder: PathLike) -> list[Path]:
    """Write only the report's own files, which needs nothing to be drawn."""
    for name, write in report.files.items():
        write(Path(folder) / name)
    return [Path(folder) / name for name in report.files]


def json_text(document: Any) -> str:
    """Return strict JSON, with null for NaN and infinity."""
    return json.dumps(json_ready(document), indent=2, allow_nan=False)


def json_file(document: Callable[[], Any]) -> Callable[[Path], None]:
    """Return the function that writes a document as one of a report's files."""
    return lambda path: write_text(path, json_text(document()) + "\n")
