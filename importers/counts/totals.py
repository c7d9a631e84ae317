"""Checking what was read against the totals that the file itself gives."""

import re
from bisect import bisect
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

import numpy as np
import pandas as pd

from stopline.core.distribution import Floats
from stopline.core.tables import Row
from stopline.importers.counts.classes import by_movement
from stopline.importers.counts.clock import DAY
from stopline.importers.counts.header import Heading
from stopline.importers.counts.meaning import meaning_of
from stopline.importers.counts.options import Remarks, quoted
from stopline.importers.counts.repeats import Cells
from stopline.importers.counts.tables import Table, total_labels
from stopline.importers.counts.values import ROWS_IN_AN_HOUR, running_sums
from stopline.importers.counts.vocabulary import kind_of

_TOTAL = re.compile(r"(?<![a-z])(sub)?(tot(al)?s?|ttl|sum|all)(?![a-z])", re.IGNORECASE)
_NOT_A_SUM = re.compile(
    r"%|percent|pc[ue]|phf|factor|peak|av(g|erage)|mean|rate|exit|\bout|depart|ped|bi[kc]|cycl",
    re.IGNORECASE,
)
_PEAK_HOUR = re.compile(r"peak[ -]*(?:hour|hr)\b", re.IGNORECASE)
_OF_SEVERAL_ROWS = re.compile(r"hour|\bhr|rolling|running|cum|60", re.IGNORECASE)
_TITLE_TOTAL = re.compile(
    r"(?:^|\t)((?:grand |count |intersection )?total(?: (?:motor |entering )?(?:vehicles|volume|"
    r"count|traffic)(?: counted)?)?)[:=\s]+(\d+(?:[,.' ]\d{3})?)(?: veh\w*)?(?:$|\t+[^\d\t])",
    re.IGNORECASE,
)
_SURELY_OTHER_SUM = 2.5  # times ours, as the sum of an hour or of other sheets is


def check_tables(tables: Sequence[Table], remarks: Remarks) -> None:
    """Warn where a row or a column of totals differs from the counts that were read."""
    earlier: dict[object, Floats] = {}
    for table in tables:
        counts = np.nan_to_num(table.values)
        layout = (table.page.name, tuple(column.text for column in table.columns))
        before = earlier.get(layout, np.zeros(counts.shape[1]))
        if any(entry.titles.meaning.is_motor for entry in table.entries):
            _check_columns(table, counts, remarks)
            _check_labelled_rows(table, counts, remarks)
            if not table.mixes_sites:
                _check_rows(table, counts, before, remarks)
        earlier[layout] = before + counts.sum(axis=0)


def check_restated(cells: Cells, vehicles: pd.DataFrame, remarks: Remarks) -> None:
    """Warn where hourly totals or a summary differ from the intervals that they sum up."""
    for table, classes, frame in cells.restated:
        if kind_of(classes) == "not motor" or (classes and classes not in cells.layers):
            continue
        ours = by_movement(cells.layers[classes].dropna()) if classes else vehicles
        frame = frame.assign(turn=frame["turn"].str[:3])
        frame = frame.groupby(["line", "start", "length", "turn"], as_index=False)[["count"]].sum()
        frame = frame[frame["turn"].isin(ours.columns)]
        start, length, stated = (frame[key].to_numpy() for key in ("start", "length", "count"))
        sums = running_sums(ours.to_numpy(float))
        column = ours.columns.get_indexer(pd.Index(frame["turn"]))
        readings = []
        # A row may sum up its own interval or an hour, and its time may be the start or the end.
        for lead, span in ((0, length), (length, length), (0, 60), (60 - length, 60), (60, 60)):
            low, high = np.searchsorted(ours.index, [start - lead, start - lead + span])
            whole = (high - low) * cells.minutes == span
            readings.append(np.where(whole, sums[high, column] - sums[low, column], np.nan))
        found = max(readings, key=lambda each: (each == stated).sum())
        if (wrong := np.flatnonzero((found != stated) & ~np.isnan(found))).size:
            at = wrong[0]
            row, turn = Row(frame["line"].iloc[at], ()), frame["turn"].iloc[at]
            _warn(table, row, turn, stated[at], found[at], len(wrong), remarks)


def check_titles(
    tables: Sequence[Table], vehicles: pd.DataFrame, minutes: int, remarks: Remarks
) -> None:
    """Warn where a line above or below the counts, as "Total vehicles: 3,306", matches no sum.

    It may total the whole count, a sheet, a table, a day, a period or an hour.
    """
    every, totals = vehicles.sum(axis=1), [np.nansum(table.values) for table in tables]
    periods = (np.diff(every.index, prepend=0) > minutes).cumsum()
    sums = {every.sum(), sum(totals), *totals}
    sums |= {*every.groupby(periods).sum(), *every.groupby(every.index // DAY).sum()}
    sums |= {*every.rolling(60 // minutes).sum()}
    for table in {table.page.name: table for table in tables}.values():
        own = [at for at, each in enumerate(tables) if each.page.name == table.page.name]
        if not any(tables[at].entries[0].titles.meaning.is_motor for at in own):
            continue
        read = {entry.row.line for at in own for entry in tables[at].entries}
        read |= {row.line for at in own for row in tables[at].untimed}
        sheet = sum(totals[at] for at in own)
        for row in (row for row in table.page.rows if row.line not in read):
            found = _TITLE_TOTAL.search("\t".join(map(row.text, range(len(row.cells)))))
            if found and (stated := _number(found[2])) not in {0, sheet, *sums}:
                _warn(table, row, found[1], stated, every.sum(), 1, remarks)
                return


def _warn(
    table: Table, row: Row, name: str, stated: float, ours: float, cases: int, remarks: Remarks
) -> None:
    others = f" In all, {cases:,} totals differ." if cases > 1 else ""
    remarks.warn(
        f"{table.page.place(row)}: the file's total under {quoted([name])} is {stated:,.0f}, but "
        f"the counts that were read add up to {ours:,.0f}.{others} The counts are used. Check "
        "that no row or column was misread or left out.",
        "totals-differ",
        size=abs(stated - ours),
    )


def _number(text: str) -> float:
    digits = re.sub(r"[.,'\s](?=\d{3}$)|[.,]0+$", "", text)
    return float(digits) if digits.isdecimal() else np.nan


def column_numbers(table: Table, heading: Heading) -> Floats:
    """Read a column that holds no turning counts. Whatever is not a whole number is NaN."""
    return np.array([_number(entry.row.text(heading.position)) for entry in table.entries])


def _check_columns(table: Table, counts: Floats, remarks: Remarks) -> None:
    totals = [h for h in table.others if _TOTAL.search(h.own) and not _NOT_A_SUM.search(h.text)]
    read = dict(zip(table.columns, counts.T, strict=True))
    for each in table.others if totals else ():  # A total may include the pedestrians.
        if not each.meaning.is_motor and not _TOTAL.search(each.own):
            read[each] = np.nan_to_num(column_numbers(table, each))
    for total in totals:
        stated = column_numbers(table, total)
        given = ~np.isnan(stated)
        if not stated[given].any():  # Formulas can be saved without their values.
            continue
        sums = (
            np.sum([read[h] for h in parts], axis=0) for parts in _sums_meant(total, list(read))
        )
        ours = min(
            sums, key=lambda each: ((each != stated)[given].sum(), abs(each - stated)[given].sum())
        )
        wrong = np.flatnonzero(given & (ours != stated))
        other_sum = stated[given].sum() > _SURELY_OTHER_SUM * counts[given].sum()
        if len(wrong) > given.sum() / 2 and (other_sum or _OF_SEVERAL_ROWS.search(total.own)):
            continue
        if wrong.size:
            at, row = wrong[0], table.entries[wrong[0]].row
            _warn(table, row, total.text, stated[at], ours[at], len(wrong), remarks)


def _sums_meant(total: Heading, columns: list[Heading]) -> Iterator[list[Heading]]:
    """Yield the sets of columns that a total may stand for: all, a street, a leg or a class."""
    columns = sorted(columns, key=lambda each: each.position)
    legs: dict[object, list[Heading]] = {}
    leg = next((each.meaning.bearings[:1] for each in columns if each.meaning.bearings), ())
    for each in columns:
        leg = each.meaning.bearings[:1] or leg
        legs.setdefault(leg, []).append(each)
    streets = [
        [h for h in columns if h.meaning.bearings and h.meaning.bearings[0].point in points]
        for points in ("NS", "EW")
    ]
    beside = [list(run) for _, run in groupby(columns, key=lambda h: h.position < total.position)]
    for group in (columns, *legs.values(), *streets, *beside):
        on_wheels = [each for each in group if "pedestrian" not in each.meaning.classes]
        motor = [each for each in group if each.meaning.is_motor]
        no_u_turns = [each for each in motor if each.meaning.turn != "U"]
        yield from filter(None, (motor, on_wheels, group, no_u_turns))
        for key in (
            lambda h: h.meaning.classes,
            lambda h: kind_of(h.meaning.classes),
            lambda h: h.meaning.turn,
        ):
            for value in dict.fromkeys(map(key, motor)):
                yield [each for each in motor if key(each) == value]


def _check_labelled_rows(table: Table, counts: Floats, remarks: Remarks) -> None:
    """Check the rows of a list whose direction or movement reads "Total"."""
    distinct = {entry.labels for entry in table.entries}
    marks = {labels: total_labels(table, map(meaning_of, labels)) for labels in distinct}
    if not any(map(any, marks.values())):
        return
    intervals: dict[object, list[int]] = {}
    for at, entry in enumerate(table.entries):
        intervals.setdefault((entry.date, entry.clock, entry.titles), []).append(at)
    for rows in intervals.values():
        labels = {at: table.entries[at].labels for at in rows}
        plain = [at for at in rows if not any(marks[labels[at]])]
        for at in sorted(set(rows) - set(plain)):
            kept = [n for n, total in enumerate(marks[labels[at]]) if not total]
            parts = [row for row in plain if all(labels[row][n] == labels[at][n] for n in kept)]
            sums = [counts[each].sum(axis=0) for each in (parts, plain)]
            if parts and not any((each == counts[at]).all() for each in sums):
                column = int((sums[0] != counts[at]).argmax())
                name, row = table.columns[column].text, table.entries[at].row
                _warn(table, row, name, counts[at, column], sums[0][column], 1, remarks)
                return


def _check_rows(table: Table, counts: Floats, before: Floats, remarks: Remarks) -> None:
    """Check each row of totals. It must add up an hour, or the rows between two natural breaks.

    `before` has the sums of earlier tables like this one, which a grand total may include.
    """
    totals = [row for row in table.untimed if _names_total(table, row)]
    if not totals:
        return
    shortest = min(entry.clock.length or 0 for entry in table.entries)
    plain = [
        at
        for at, entry in enumerate(table.entries)
        if (entry.clock.length or 0) == shortest
        if not any(total_labels(table, map(meaning_of, entry.labels)))
    ]
    entries, sums = [table.entries[at] for at in plain], running_sums(counts[plain])
    lines = [entry.row.line for entry in entries]
    breaks = {0, len(lines), *(bisect(lines, row.line) for row in table.untimed)}
    for at, (entry, later) in enumerate(pairwise(entries), start=1):
        if later.titles != entry.titles or not 0 <= later.clock.minute - entry.clock.minute <= 60:
            breaks.add(at)
    starts = {tuple(-before), *(tuple(sums[at]) for at in breaks)}
    hours = {tuple(each) for n in ROWS_IN_AN_HOUR for each in sums[n:] - sums[:-n]}
    for row in totals:
        stated = np.array([_number(row.text(column.position)) for column in table.columns])
        if np.isfinite(stated).sum() == 1 < len(stated):  # one total for all the movements
            whole = {0.0, *(sum(each) for each in hours), sums[-1].sum() + before.sum()}
            whole |= {
                abs(sums[at] - sums[edge]).sum()
                for at in breaks
                for edge in (0, bisect(lines, row.line))
            }
            if np.nansum(stated) not in whole:
                _warn(table, row, "Total", np.nansum(stated), sums[-1].sum(), 1, remarks)
            continue
        if (np.isnan(stated) & (sums[-1] > 0)).any() or not (stated := np.nan_to_num(stated)).any():
            continue  # It has one total for each leg, or no values.
        above = bisect(lines, row.line)
        if tuple(stated) in hours or any(
            tuple(sums[at] - stated) in starts for at in (above, *breaks)
        ):
            continue
        spans = [sums[max(at, above)] - sums[min(at, above)] for at in breaks - {above}]
        if _PEAK_HOUR.search(_label(table, row)):
            spans += map(np.array, sorted(hours))
        ours = min([*spans, sums[-1]], key=lambda each: abs(each - stated).sum())
        wrong = np.flatnonzero(ours != stated)
        at = wrong[0]
        _warn(table, row, table.columns[at].text, stated[at], ours[at], len(wrong), remarks)
        return


def _label(table: Table, row: Row) -> str:
    return f"{table.margin(row)} {row.text(table.time.position)}"


def _names_total(table: Table, row: Row) -> bool:
    """Return True for a row that totals every road user and direction of its table."""
    label = _PEAK_HOUR.sub("", _label(table, row))
    said = meaning_of(label)
    classes = {entry.titles.meaning.classes for entry in table.entries} if said.classes else None
    return bool(_TOTAL.search(label)) and not (
        _NOT_A_SUM.search(label) or classes not in (None, {said.classes}) or said.bearings
    )
