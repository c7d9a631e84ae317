"""Numbers with decimal points or commas, and with or without separators of thousands."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stopline.core.tables.grid import Cell
from stopline.core.tables.options import AmbiguousCellError, TableOptions, table_option

_STYLE = (
    r"^[+-]?([1-9]\d{{0,2}}([{0} '’]\d{{3}})+([{1}]\d*)?"
    r"|(\d+([{1}]\d*)?|[{1}]\d+)([eE][+-]?\d+)?)$"
)
_WITH_POINT, _WITH_COMMA = _STYLE.format(",", "."), _STYLE.format(".", ",")


def numbers_of(cells: Sequence[Cell], options: TableOptions | None = None) -> NDArray[np.float64]:
    """Read cells as numbers. Where a decimal mark is in doubt, the other cells settle it.

    Parameters
    ----------
    cells : sequence of str or float
        Cells of a `Row`, or any text.
    options : TableOptions, optional
        Its `decimal` settles the mark.

    Returns
    -------
    numpy.ndarray
        NaN stands for a cell that is not a number.

    Raises
    ------
    InputError
        If nothing settles a number such as 1,234. The error's `index` is that of the cell.

    Examples
    --------
    >>> numbers_of(["1.200", "2,5"]).tolist()
    [1200.0, 2.5]
    """
    import pyarrow as pa

    texts = pa.array([cell if isinstance(cell, str) else "" for cell in cells], pa.string())
    stored = np.array([np.nan if isinstance(cell, str) else cell for cell in cells], dtype=float)
    return np.where(np.isnan(stored), parse_numbers(texts, options), stored)


def marks_shown(cells: Iterable[str]) -> frozenset[str]:
    """Return the decimal marks of those cells that can be read in only one way."""
    fits = {(bool(re.match(_WITH_POINT, c)), bool(re.match(_WITH_COMMA, c))) for c in cells}
    return frozenset("point" if point else "comma" for point, comma in fits if point != comma)


def parse_numbers(
    texts: Any,
    options: TableOptions | None,
    *,
    units: Sequence[str] = (),
    marks_nearby: frozenset[str] = frozenset(),
    comma_separated: bool = False,
) -> NDArray[np.float64]:
    """Read an Arrow array of text as numbers. A cell may end in one of `units`."""
    import pyarrow.compute as pc

    def matching(pattern: str) -> NDArray[np.bool_]:
        return np.asarray(pc.match_substring_regex(texts, pattern), dtype=bool)

    typed = texts
    if not pc.all(pc.string_is_ascii(texts), min_count=0).as_py():
        texts = pc.replace_substring(pc.utf8_normalize(texts, "NFKC"), "−", "-")
    if units:
        texts = pc.replace_substring_regex(
            texts, rf"(?i)\s*({'|'.join(map(re.escape, units))})$", ""
        )
    point, comma = matching(_WITH_POINT), matching(_WITH_COMMA)
    marked = matching(r"[.,]")
    unclear = point & comma & marked
    mark = options.decimal if options else None
    if mark is None and unclear.any():
        own = {"point": (point & ~comma).any(), "comma": (comma & ~point).any()}
        shown = {name for name, seen in own.items() if seen} or set(marks_nearby)
        # Where commas part the cells, points are decimal, unless they look as in 800 and 1.200.
        grouped = (unclear & matching(r"0$")).any() and (point & ~marked).any()
        if not shown and comma_separated and not grouped and not matching(r"^[\d+-]+,").any():
            shown = {"point"}
        if len(shown) != 1:
            index = int(unclear.argmax())
            raise AmbiguousCellError.at(index, _two_readings(typed[index].as_py(), options))
        (mark,) = shown
    if options and options.decimal:
        point, comma = point & (mark == "point"), comma & (mark == "comma")
    comma &= ~point | (mark == "comma")
    values = np.full(len(texts), np.nan)
    for chosen, thousands in ((point & ~comma, ","), (comma, ".")):
        digits = pc.replace_substring_regex(texts.filter(chosen), f"[{thousands} '’+]", "")
        values[chosen] = np.asarray(pc.cast(pc.replace_substring(digits, ",", "."), "float64"))
    return values


def _two_readings(text: str, options: TableOptions | None) -> str:
    whole, fraction = re.sub(r"[.,]", "", text), text.replace(",", ".")
    in_file = f"Write it as {whole} or as {fraction}0, and the others alike."
    ways = (table_option("decimal", mark) for mark in ("point", "comma"))
    fix = f"Use {' or '.join(ways)}." if options else in_file
    return f"'{text}' could be {whole} or a number with three decimals. {fix}"
