"""Rendering a report. It holds no paths or times, so equal runs give equal pages."""

import base64
import platform
import re
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from itertools import groupby
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from stopline.core.files import PathLike, write_csv, write_text
from stopline.core.scenario_file import scenario_text
from stopline.core.text import MISSING, number
from stopline.experiments.plots import save_figure
from stopline.experiments.report.blocks import Finding, Picture, Report, Table

_LIBRARIES = ("stopline", "numpy", "scipy", "numba", "simpy", "pandas", "matplotlib")
_MOST_ROWS = 2_000
_NUMERIC = re.compile(r"([*?] )?[+-]?[\d∞][\d,.e+-]*%?( (to |[±+]).*)?")
_TONES = {
    **dict.fromkeys(("held", "agrees"), "good"),
    **dict.fromkeys(("did not hold", "differs"), "bad"),
    **dict.fromkeys(("partly held", "undecided"), "open"),
}


def write_report(report: Report, folder: PathLike) -> list[Path]:
    """Write each named picture and table, and then report.html."""
    written = []
    for block in report.blocks:
        if isinstance(block, Picture) and block.name:
            written += save_figure(block.figure, folder, block.name, png=block.png)
        elif isinstance(block, Table) and block.name:
            written.append(Path(folder) / f"{block.name}.csv")
            write_csv(written[-1], block.rows)
    written.append(Path(folder) / "report.html")
    write_text(written[-1], render(report))
    return written


def render(report: Report) -> str:
    """The report as one HTML page that needs no other file."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("stopline.experiments.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        base64=lambda data: base64.b64encode(data).decode(),
        cells=_cells,
        folded_last=lambda blocks: sorted(blocks, key=lambda b: isinstance(b, Table) and b.folded),
        kind=lambda block: type(block).__name__,
        tone=lambda word: _TONES.get(word, ""),
        with_rules=_with_rules,
    )
    findings = [
        (section.title, found)
        for section in report.sections
        if (found := [block for block in section.blocks if isinstance(block, Finding)])
    ]
    versions = [f"{name} {version(name)}" for name in _LIBRARIES]
    return environment.get_template("page.html").render(
        report=report,
        findings=findings,
        sections=[s for s in report.sections if not all(isinstance(b, Finding) for b in s.blocks)],
        scenarios=[(each, scenario_text(each, defaults=True)) for each in report.scenarios],
        versions=", ".join([*versions, f"Python {platform.python_version()}"]),
    )


def _with_rules(findings: Sequence[Finding]) -> Iterator[tuple[Finding, int]]:
    """A rule that neighbours share stands once: with the first of them, and their number."""
    for rule, run in groupby(findings, key=lambda finding: finding.rule):
        first, *others = run
        yield first, 1 + len(others) if rule else 0
        yield from ((finding, 0) for finding in others)


def _cells(table: Table) -> dict[str, Any]:
    frame = table.rows if table.shown is None else table.shown
    rows = [
        [MISSING if cell is pd.NA else number(cell) for cell in row]
        for row in frame.head(_MOST_ROWS).itertuples(index=False)
    ]
    numeric = [
        all(row[column] in ("", MISSING) or _NUMERIC.fullmatch(row[column]) for row in rows)
        for column in range(frame.shape[1])
    ]
    return {
        "header": [str(name) for name in frame.columns],
        "rows": rows,
        "numeric": numeric,
        "left_out": len(frame) - len(rows),
    }
