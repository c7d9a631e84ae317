"""Feet and mph. Reports are built in metric units, and converted here by what they are labelled."""

import math
import numbers
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from typing import Any

from stopline.core.keys import one_of, option
from stopline.core.network.model import as_network
from stopline.core.notices import Notice
from stopline.core.text import number
from stopline.experiments.report.blocks import (
    Block,
    Deferred,
    Finding,
    Paragraph,
    Picture,
    Report,
    Section,
    Table,
)

_US = {"m": ("ft", 1 / 0.3048), "km/h": ("mph", 1 / 1.609344)}
_NUMBER = r"(?<![\w.])(?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d+)?(?:e[+-]\d+)?"
_IN_CELL = re.compile(rf"{_NUMBER}(?![\d.,]*%)")
_IN_TEXT = rf"(?P<amount>(?:{_NUMBER} to )?{_NUMBER}) (?P<unit>m|km/h)(?![\w/²-])"
_HEADING = re.compile(r"\((m|km/h)\)$|_(m)$")

_chosen = "si"


def report_units(units: str) -> AbstractContextManager[object]:
    """Choose the units of reports: of their text, pictures and tables, and those tables' CSV files.

    Results, JSON and scenarios stay metric. In a `with` statement, the choice ends with the block.

    Parameters
    ----------
    units : {"si", "us"}
        Metres and km/h, as at the start, or feet and mph.

    Examples
    --------
    >>> import stopline
    >>> result = stopline.predict(stopline.load_scenario("examples/crossroads.toml"))
    >>> with report_units("us"):
    ...     "queue reach (ft)" in result._repr_html_()
    True
    """
    global _chosen
    before, _chosen = _chosen, option("units", one_of("si", "us"), units)
    undo = ExitStack()
    undo.callback(report_units, before)
    return undo


def in_chosen_units(report: Report) -> Report:
    """Return the report in the units that `report_units` has chosen."""
    if _chosen == "si":
        return report
    kept = sorted({name for name in _names(report) if re.search(_IN_TEXT, name)}, key=len)
    convert = _Converter(re.compile("|".join([*map(re.escape, reversed(kept)), _IN_TEXT])))

    def plot(axes: Any) -> None:
        if report.plot:
            report.plot(axes=axes)
        _relabel([axes])

    return replace(
        report,
        title=convert.text(report.title),
        headline=convert.text(report.headline),
        lead=report.lead and convert.picture(report.lead),
        plot=report.plot and plot,
        sections=[convert.section(each) for each in report.sections],
        warnings=[Notice.of(each).reworded(convert.text(each)) for each in report.warnings],
    )


def _names(report: Report) -> Iterator[str]:
    """Yield the user's own names, in which something like "300 m" stays as it is."""
    for case in report.scenarios:
        network = as_network(case)
        approaches = (group.approach for group in network.groups.values())
        parts: list[Any] = [case, *network.signals, *network.links, *network.routes, *approaches]
        yield from (each.name for each in parts)


@dataclass(frozen=True)
class _Converter:
    quantity: re.Pattern[str]

    def text(self, text: str) -> str:
        def converted(found: re.Match[str]) -> str:
            if not found["unit"]:
                return found[0]
            unit, factor = _US[found["unit"]]
            return f"{_scaled(found['amount'], factor)} {unit}"

        return self.quantity.sub(converted, text)

    def section(self, section: Section) -> Section:
        return replace(section, blocks=Deferred(map, self.block, section.blocks))

    def block(self, block: Block) -> Block:
        if isinstance(block, Section):
            return self.section(block)
        if isinstance(block, Picture):
            return self.picture(block)
        if isinstance(block, Paragraph):
            return replace(block, text=self.text(block.text), items=[*map(self.text, block.items)])
        if isinstance(block, Finding):
            claim, evidence, rule = map(self.text, (block.claim, block.evidence, block.rule))
            return replace(block, claim=claim, evidence=evidence, rule=rule)
        return self.table(block)

    def picture(self, picture: Picture) -> Picture:
        def draw() -> Any:
            _relabel(picture.figure.axes)
            return picture.figure

        return Picture(picture.name, self.text(picture.caption), draw)

    def table(self, table: Table) -> Table:
        def rows(source: Any) -> Any:
            source = source() if callable(source) else source
            if isinstance(source, Sequence):
                return [self.row(each) for each in source]
            # A frame with no rows keeps its headings, for its CSV file.
            return rows(source.to_dict("records")) or source.rename(columns=_relabelled)

        return replace(
            table,
            caption=self.text(table.caption),
            note=self.text(table.note),
            rows=lambda: rows(table.rows),
            shown=None if table.shown is None else lambda: rows(table.shown),
            spare=_relabelled(table.spare),
        )

    def row(self, row: Mapping[str, Any]) -> dict[str, Any]:
        """Convert the cells under a heading that names a unit, or after a `metric` that does."""
        converted, of_row = {}, None
        for heading, cell in row.items():
            factor = _factor(heading) or of_row
            if heading == "metric" and isinstance(cell, str):
                of_row, cell = _factor(cell), _relabelled(cell)
            elif isinstance(cell, str):
                spelled = self.text(cell)
                cell = _scaled(cell, factor) if factor and spelled == cell else spelled
            elif factor and isinstance(cell, numbers.Real) and not isinstance(cell, bool):
                cell = round(cell * factor) if isinstance(cell, int) else cell * factor
            converted[_relabelled(heading)] = cell
        return converted


def _factor(heading: str) -> float | None:
    found = _HEADING.search(heading)
    return _US[found[1] or found[2]][1] if found else None


def _relabelled(heading: str) -> str:
    return _HEADING.sub(lambda f: f"({_US[f[1]][0]})" if f[1] else f"_{_US[f[2]][0]}", heading)


def _scaled(text: str, factor: float) -> str:
    """Convert each number but a percentage. From 10 ft or mph, decimals would be noise."""

    def scaled(found: re.Match[str]) -> str:
        value = float(found[0].replace(",", "")) * factor
        return number(round(value) if 10 <= value < math.inf else value)

    return _IN_CELL.sub(scaled, text)


def _relabel(panels: Sequence[Any]) -> None:
    from stopline.experiments.plots.style import rescale

    for axis in (each for panel in panels for each in (panel.xaxis, panel.yaxis)):
        if factor := _factor(label := axis.get_label_text()):
            rescale(axis, factor, _relabelled(label))
