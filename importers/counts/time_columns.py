"""Which columns under a header hold the times."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from stopline.core.tables import Row
from stopline.importers.counts.clock import Clock, clock_of, until
from stopline.importers.counts.header import Heading, is_number
from stopline.importers.counts.titles import half_in
from stopline.importers.counts.vocabulary import words_of

_ROWS_SAMPLED = 400
_STARTS = {"start", "starts", "starting", "begin", "begins", "beginning", "from", "starttime"}
_ENDS = {"end", "ends", "ending", "ended", "to", "finish", "until", "endtime"}
_TIMES = {"time", "timestamp", "datetime", "times"}
_SPANS = {"interval", "period", "bin", "hhmm", "hour"}
_WHOLE_HOUR = re.compile(r"([01]?\d|2[0-4])([.,]0)?")
_DOTTED = re.compile(r"[1-9]\d?[.,](15|30?|45)")
_PART_OF_DAY = re.compile(r"\d+[.,]\d{3,}")


@dataclass(frozen=True)
class TimeColumn:
    """A column of times.

    `marks` is "start", "end", or "" if the heading does not say. Where times are `in_hours`, as in
    7.45, a bare 8 is 08:00 and not 00:08.
    """

    position: int
    marks: str
    half: str
    end: int | None = None
    minutes: int | None = None
    in_hours: bool = False

    def text(self, row: Row) -> str:
        if self.minutes is not None and row.text(self.position):
            return f"{row.text(self.position)}:{row.text(self.minutes):0>2}"
        text = row.text(self.position)
        whole = _WHOLE_HOUR.fullmatch(text) if self.in_hours else None
        return f"{whole[1]}:00" if whole else text

    def clock(self, row: Row) -> Clock | None:
        start = clock_of(self.text(row))
        end = clock_of(row.text(self.end)) if start and self.end is not None else None
        return until(start, end) if start and end else start


def time_columns(
    headings: Sequence[Heading], counts: Sequence[int], body: Sequence[Row]
) -> dict[TimeColumn, list[int]]:
    """Pair each column of times with its columns of counts, as tables may stand side by side."""
    rows = [row for row in body[:_ROWS_SAMPLED] if any(is_number(row.text(at)) for at in counts)]
    roles = {each.role: each.position for each in headings}
    own = {each.position: each.own for each in headings}
    ranked = {}
    for position in range(max((len(row.cells) for row in rows), default=0)):
        heading = own.get(position, "")
        cells = [] if position in counts else [row.text(position) for row in rows]
        if rank := _rank(heading, cells):
            words = set(words_of(heading))
            marks = "start" if words & _STARTS else "end" if words & _ENDS else ""
            in_hours = any(map(_DOTTED.fullmatch, cells)) or all(map(_WHOLE_HOUR.fullmatch, cells))
            ranked[TimeColumn(position, marks, half_in(heading), in_hours=in_hours)] = rank
    if {"hour", "minute"} <= set(roles) and max(ranked.values(), default=0) < 4:
        return {TimeColumn(roles["hour"], "", "", minutes=roles["minute"]): list(counts)}
    panels: dict[int, list[TimeColumn]] = {}
    for column in ranked:
        if ranked[column] >= min(4, max(ranked.values())):
            panels.setdefault(sum(at < column.position for at in counts), []).append(column)
    chosen = [_one_of(columns, ranked) for columns in panels.values()]
    if len(chosen) > 1 and any(column.marks == "end" for column in chosen):
        chosen = [_one_of(chosen, ranked)] if len({c.marks for c in chosen}) > 1 else chosen
    served: dict[TimeColumn, list[int]] = {}
    for at in counts if chosen else ():
        before = [column for column in chosen if column.position < at] or chosen[:1]
        served.setdefault(before[-1], []).append(at)
    return served


def _rank(heading: str, cells: list[str]) -> int:
    """Score how surely a column holds times.

    It is 0 if it does not, 1 to 3 if only the heading says so, and 4 or more if the cells show it.
    """
    words = set(words_of(heading))
    named = 2 if words & _TIMES else 1 if words & (_STARTS | _ENDS | _SPANS) else 0
    clocks = {cell: clock for cell in set(cells) if (clock := clock_of(cell))}
    formed = any(
        ":" in cell or (_PART_OF_DAY.fullmatch(cell) and (named or not heading)) for cell in clocks
    )
    if len({clock.minute for clock in clocks.values()}) < 2:
        return int(named == 2 and bool(clocks))
    if formed or named:
        return named + (4 if formed else 1)
    on_marks = all(
        cell in clocks and clocks[cell].minute % 5 == 0 for cell in cells if is_number(cell)
    )
    return int(not heading and on_marks and len(clocks) >= 4)


def _one_of(columns: list[TimeColumn], ranked: dict[TimeColumn, int]) -> TimeColumn:
    starts = [column for column in columns if column.marks != "end"] or columns
    start = max(starts, key=ranked.__getitem__)
    ends = [column for column in columns if column.marks == "end" and column is not start]
    return replace(start, end=ends[0].position, marks="start") if ends else start
