"""From a file and the columns wanted to a table."""

import io
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

from stopline.core import limits
from stopline.core.arguments import argument
from stopline.core.errors import InputError, suggest, too_large
from stopline.core.files import PathLike
from stopline.core.tables import grid
from stopline.core.tables.grid import Sheet
from stopline.core.tables.headings import Column, Guess, Header, HeaderSearch
from stopline.core.tables.options import TableOptions, table_option
from stopline.core.tables.table import Table

_NO_DELIMITER = "\x1f"
_ROWS_TO_GUESS_FROM = 5_000


def read_table(
    path: PathLike,
    columns: Sequence[Column],
    options: TableOptions | None = None,
    *,
    skip_bad_rows: bool = False,
    guess: Guess | None = None,
) -> Table:
    """Find named columns in a text file, workbook or Parquet file.

    The header may stand anywhere in the first 200 rows. Empty rows, repeats of the header and
    rows of totals are left out. Of several sheets, the one that has the columns is read.

    Parameters
    ----------
    path : path
        The file, which may be compressed. The limits are 512 MiB and 20 million rows.
    columns : sequence of Column
        The columns to look for.
    options : TableOptions, optional
        What the user has said about the file.
    skip_bad_rows : bool
        Whether to mark a row that cannot be read as not `usable`, instead of raising an error.
    guess : callable, optional
        A function that names the columns of a table that has no header.

    Returns
    -------
    Table
        At least one row of data.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "delays.csv")
    ...     _ = path.write_text("Leg;Delay\\nNB;1,5\\n")
    ...     read_table(path, [Column("delay")]).numbers("delay").tolist()
    [1.5]
    """
    from stopline.core.tables import body

    search = HeaderSearch(columns, options, guess)
    kind, data = grid.load(path, limits.MAX_TABLE_BYTES)
    source, delimiter = str(path), None
    if kind == "parquet":
        header = search.header([body.parquet_headings(path, data)], source, place=None)
        cells = body.parquet_body(path, data, header)
    elif kind == "workbook":
        sheets = grid.workbook_sheets(path, data)
        sheet = _sheet(path, sheets, search)
        source += f", sheet '{sheet.name}'" if len(sheets) > 1 else ""
        header = search.guessed(sheet.rows[:_ROWS_TO_GUESS_FROM]) or search.header(
            sheet.rows[: grid.HEAD_ROWS], source, "row"
        )
        cells = body.sheet_body(sheet.rows, header)
    else:
        if data.count(b"\n") > limits.MAX_TABLE_ROWS + grid.HEAD_ROWS:
            raise too_large(path, limits.MAX_TABLE_ROWS, "rows")
        delimiter, header = layout(path, data, search)
        cells = body.text_body(path, data, delimiter, header)
    if not len(cells.lines):
        problem = "there are no rows of data under the headings."
        raise InputError(problem, "Add some.", source=source, code="empty")
    return Table(source, header, cells, options, skip_bad_rows=skip_bad_rows, delimiter=delimiter)


def read_sheets(path: PathLike) -> list[Sheet]:
    """Read every cell of a file, for layouts that have no single header.

    Parameters
    ----------
    path : path
        A text file, workbook or Parquet file of up to 64 MiB.

    Returns
    -------
    list of Sheet
        Each sheet that has cells. A text file is one sheet, and its rows may differ in length.
        A workbook's dates and times become text, such as "2024-05-13 15:00:00" and "07:15:00".

    Examples
    --------
    >>> read_sheets("examples/elm-and-oak.csv")[0].rows[1]
    Row(line=2, cells=('Date:', '2025-03-04'))
    """
    kind, data = grid.load(path, limits.MAX_GRID_BYTES)
    if kind == "workbook":
        return grid.workbook_sheets(path, data)
    if kind == "parquet":
        from stopline.core.tables.body import parquet_rows

        return [Sheet("", parquet_rows(path, data))]
    widths: dict[int, int] = {}
    rows = tuple(grid.text_rows(path, data, grid.delimiters(path, data)[0], widths))
    return [Sheet("", rows, widths)]


def layout(path: PathLike, data: bytes, search: HeaderSearch) -> tuple[str, Header]:
    """Return the separator under which the headings make sense, and the header."""
    likeliest, *others = grid.delimiters(path, data)
    heads = {likeliest: _head(path, data, likeliest)}
    for other in others:
        with suppress(InputError):
            heads[other] = _head(path, data, other)
    delimiter = max(heads, key=lambda each: search.score(heads[each]))
    for each in heads if search.guess and not search.score(heads[delimiter])[0] else ():
        if guessed := search.guessed(_head(path, data, each, _ROWS_TO_GUESS_FROM)):
            return each, guessed
    header = search.header(heads[delimiter], str(path), place="line")
    line = next(islice(io.BytesIO(data), header.row.line - 1, None)).decode().rstrip("\n")
    if delimiter in ", " and delimiter not in line and len(header.row.cells) == 1:
        # In a single column, the comma of 1,5 parts nothing.
        delimiter = _NO_DELIMITER
    return delimiter, header


def _head(
    path: PathLike, data: bytes, delimiter: str, rows: int = grid.HEAD_ROWS
) -> list[grid.Row]:
    return list(islice(grid.text_rows(path, data, delimiter), rows))


def _sheet(path: PathLike, sheets: list[Sheet], search: HeaderSearch) -> Sheet:
    options = search.options
    if options and options.sheet is not None:
        wanted = options.sheet.strip().casefold()
        for sheet in sheets:
            if sheet.name.strip().casefold() == wanted:
                return sheet
        choices = suggest(options.sheet, [sheet.name for sheet in sheets])
        raise InputError(
            f"no sheet '{options.sheet}' has cells.", choices, source=path, key=argument("sheet")
        )
    scores = {sheet.name: search.score(sheet.rows[: grid.HEAD_ROWS]) for sheet in sheets}
    fitting = [f"'{name}'" for name, (complete, _) in scores.items() if complete]
    if len(fitting) > 1:
        by_option = f"Choose one with {table_option('sheet', 'NAME')}."
        fix = by_option if options else "Save the one you mean as its own file."
        problem = f"the sheets {', '.join(fitting)} each have the columns."
        raise InputError(problem, fix, source=path, code="several-sheets")
    return max(sheets, key=lambda sheet: scores[sheet.name])
