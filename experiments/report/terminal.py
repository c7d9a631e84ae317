"""A report as text: its summary's tables, and last of all its answer."""

import textwrap
from collections.abc import Iterator

from stopline.core.text import printable
from stopline.experiments.report.blocks import Cells, Finding, Paragraph, Report, Table, tone_of

_MOST_ROWS = 200
_TEXT_WIDTH = 100
_NARROWEST_TEXT = 8
_TIGHT_HEADING = 12
_COLOURS = {"good": "green", "bad": "red", "open": "yellow", "": ""}


def render_text(report: Report, width: int) -> str:
    """Return the report for a terminal of this many columns."""
    parts = [_wrapped(report.title, width)]
    for block in report.shown:
        if isinstance(block, Table):
            caption, note = _wrapped(block.caption, width), _wrapped(block.note, width)
            parts += [caption, *_grid(block, width), note]
        elif isinstance(block, Finding):
            parts.append(_wrapped(f"[{block.outcome}] {block.claim} {block.evidence}", width))
        elif isinstance(block, Paragraph):
            items = (_wrapped(item, width - 2).replace("\n", "\n  ") for item in block.items)
            parts.append("\n- ".join([_wrapped(block.text, width), *items]))
            parts.append(f"    {printable(block.code)}" if block.code else "")
    return "\n\n".join(filter(None, [*parts, _wrapped(report.headline, width)]))


def _wrapped(text: str, width: int) -> str:
    return "\n".join(_lines(text, min(width, _TEXT_WIDTH)))


def _lines(text: str, width: int, *, at_hyphens: bool = False) -> list[str]:
    return textwrap.wrap(
        printable(text).strip(), width, break_long_words=False, break_on_hyphens=at_hyphens
    )


def _columns(cells: Cells, *, tight: bool) -> tuple[list[list[str]], list[int]]:
    """Return each column's heading, in about two lines where it is long, and its width."""
    widths = [max(map(len, column)) for column in zip(*cells.rows, strict=True)]
    most = _TIGHT_HEADING if tight else _TEXT_WIDTH
    headings = [
        _lines(name, max(least, min(2 * len(name) // 3 + 1, most)), at_hyphens=tight)
        for name, least in zip(cells.header, widths, strict=True)
    ]
    return headings, [max([n, *map(len, own)]) for own, n in zip(headings, widths, strict=True)]


def _narrowed(cells: Cells, spare: str, width: int) -> Cells:
    """Fit a table by leaving out its spare column, and then by giving each group its own line."""

    def fits(each: Cells) -> bool:
        return sum(widths := _columns(each, tight=True)[1]) + len(widths) - 1 <= width

    def without(each: Cells, at: int) -> Cells:
        rows = [row[:at] + row[at + 1 :] for row in (each.header, *each.rows)]
        return Cells(rows[0], rows[1:], each.numeric[:at] + each.numeric[at + 1 :], each.left_out)

    if not fits(cells):
        cells = without(cells, cells.header.index(spare))
    if fits(cells):
        return cells
    rows = []
    for group, name, *rest in cells.rows:
        if group:
            rows.append(["", group, *("" for _ in rest)])
        rows.append(["", f" {name}", *rest])
    return without(cells._replace(rows=rows), 0)


def _without_labels(cells: Cells, labels: int, width: int) -> tuple[Cells, list[str]]:
    """Take the first columns out of a table that fits only without them, and return their text."""
    widths = [each + 1 for each in _columns(cells, tight=False)[1]]
    if not sum(widths[labels:]) < width < sum(widths) - 1:
        return cells, []
    header, *rows = (["", *row[labels:]] for row in (cells.header, *cells.rows))
    texts = [": ".join(filter(None, row[:labels])) for row in cells.rows]
    return Cells(header, rows, [False, *cells.numeric[labels:]], cells.left_out), texts


def _grid(table: Table, width: int) -> Iterator[str]:
    """Lay out a table. Text wraps where the terminal is narrow, and numbers do so last of all."""
    from rich import box
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    cells, room = table.cells(_MOST_ROWS), width
    if not cells.rows:
        return
    cells = cells._replace(rows=[[printable(cell) for cell in row] for row in cells.rows])
    cells, labels = _without_labels(cells, table.labels, width)
    if table.spare:
        room = min(width, _TEXT_WIDTH)
        cells = _narrowed(cells, table.spare, room)
    _, rows, numeric, left_out = cells
    headings, widths = _columns(cells, tight=bool(table.spare))
    roomy = sum(widths) + 2 * (len(widths) - 1) <= room
    needed = (
        own if n else min(own, _NARROWEST_TEXT) for own, n in zip(widths, numeric, strict=True)
    )
    numbers_fit = sum(needed) + len(widths) <= width
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, roomy, 0, 0))
    for lines, is_number in zip(headings, numeric, strict=True):
        grid.add_column(
            Text("\n".join(lines)),
            justify="right" if is_number else "left",
            overflow="fold",
            no_wrap=numbers_fit and is_number,
        )
    for row in rows:
        grid.add_row(*(Text(cell, style=_COLOURS[tone_of(cell)]) for cell in row))
    console = Console(width=width, height=1, highlight=False)  # a dumb terminal needs both
    with console.capture() as captured:
        console.print(grid)
    lines = [line.rstrip() for line in captured.get().splitlines()]
    if labels:
        pairs = zip(labels, lines[-len(labels) :], strict=True)
        lines[-len(labels) :] = [line for pair in pairs for line in pair if line]
    yield "\n".join(lines)
    if left_out:
        yield f"The JSON and the saved files have the other {left_out:,} rows."
