"""Tell the columns of a log that has no headings by what they hold."""

import re
from collections import Counter
from collections.abc import Sequence

from stopline.core.tables import Row
from stopline.importers.events import codes

_KINDS = {
    "timestamp": re.compile(
        r".*\d[-/. ]\w+[-/., ]+\d.*[T ,_]\d\d?:\d.*|\d{8}[T _]?\d{2,}([.,]\d+)?|\d{5}[.,]\d+"
    ),
    "time": re.compile(r"\d\d?:\d\d?:\d.*"),
    "date": re.compile(r"\w+[-/. ]\w+[-/., ]+\d{2,4}|\d{4}[-/.]\d\d?[-/.]\d\d?"),
    "number": re.compile(r"-?\d{1,9}([.,]0)?"),
}
_LEAST_CODES = 3
_MOST_PHASES = 40


def guess_headings(rows: Sequence[Row]) -> list[str] | None:
    """Return a heading for each column of a log's first rows, or None if they are unclear.

    The event code is the column that holds the codes of greens and detectors. Of the other
    numbers, the parameter is the one that holds the greens' phases. The device is what is left.
    """
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    columns = [[row.text(at) for row in rows if len(row.cells) == width] for at in range(width)]
    kinds = [_kind(column) for column in columns]
    headings = [kind if kind != "number" and kinds.count(kind) == 1 else "" for kind in kinds]
    numbers = {
        at: set(map(_number, column))
        for at, column in enumerate(columns)
        if kinds[at] == "number" and len(set(column)) < len(column)  # A row's number never repeats.
    }
    known = {at: values & set(codes.USED) for at, values in numbers.items()}
    fitting = [at for at in known if len(known[at]) >= _LEAST_CODES]
    fitting = [at for at in fitting if codes.DETECTOR_ON in known[at]] or fitting
    if len(fitting) != 1 or not {"timestamp", "time"} & set(headings):
        return None
    (code,) = fitting
    greens = [row for row, cell in enumerate(columns[code]) if _number(cell) in codes.OF_PHASE]
    small = [
        at
        for at in numbers
        if at != code
        and len(numbers[at]) > 1
        and 2 * sum(0 < _number(columns[at][row]) <= _MOST_PHASES for row in greens) > len(greens)
    ]
    if len(small) > 1:  # Devices may have low numbers too, but the parameter follows the code.
        small = [at for at in small if at == code + 1]
    if len(small) != 1:
        return None
    headings[code], headings[small[0]] = "event_code", "parameter"
    for at, column in enumerate(columns):
        # An event's description changes with its code, and with nothing else.
        pairs = set(zip(columns[code], column, strict=True))
        describes = len(set(column)) > 1 and len(pairs) == len(set(columns[code]))
        if not headings[at] and not describes and len(set(column)) < len(column) and all(column):
            headings[at] = "device"
            break
    return headings


def _number(cell: str) -> int:
    return int(re.split("[.,]", cell)[0]) if _KINDS["number"].fullmatch(cell) else -1


def _kind(cells: Sequence[str]) -> str:
    for kind, pattern in _KINDS.items():
        if 2 * sum(bool(pattern.fullmatch(cell)) for cell in cells) > len(cells):
            return kind
    return ""
