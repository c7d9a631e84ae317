"""When each row's interval starts and how long it is."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from stopline.core import InputError
from stopline.core.arguments import argument
from stopline.importers.counts.clock import DAY, NOON, says_utc, time_text
from stopline.importers.counts.days import Days
from stopline.importers.counts.options import Remarks
from stopline.importers.counts.tables import Entry, Table

_LATEST_BARE_AFTERNOON = 7 * 60
_USUAL_LENGTH = 15


def set_intervals(tables: Sequence[Table], days: Days, marks: str | None, remarks: Remarks) -> None:
    """Give each table its `intervals`. `marks` is "start" or "end", if the user said which."""
    times = _times(tables, days, remarks)
    steps = [_step(table, own) for table, own in zip(tables, times, strict=True)]
    usual = min(filter(None, steps), default=_USUAL_LENGTH)
    for table, own, step in zip(tables, times, steps, strict=True):
        said = marks or table.time.marks or ("end" if table.entries[0].titles.ending else "")
        step = step or usual
        if not said and _look_like_ends(table, own, step):
            remarks.warn(
                f"The times run from {time_text(min(own))} to {time_text(max(own))}, and are "
                f"taken as the starts of intervals. If they are the ends, use "
                f"{argument('times', 'end')}.",
                "times-may-be-ends",
            )
        if says_utc(table.time.text(table.entries[0].row)):
            remarks.warn(
                "The times are marked as UTC and are used as they stand. If the street's clock "
                f"differs, give {argument('period')} in UTC, as am and pm will be wrong.",
                "utc-times",
            )
        stated = np.array([entry.clock.length or 0 for entry in table.entries])
        starts = np.array(own) - np.where((stated == 0) & (said == "end"), step, 0)
        table.intervals = np.column_stack([starts, np.where(stated, stated, step)])


def on_one_clock(tables: Sequence[Table]) -> dict[int, int]:
    """Undo a change to or from summer time, so that intervals neither repeat nor leave a gap.

    Returns the time that the street's clock showed at each start that was moved.
    """
    offsets = Counter(entry.clock.offset for table in tables for entry in table.entries)
    known = [offset for offset, _ in offsets.most_common() if offset is not None]
    if len(known) != 2 or abs(known[0] - known[1]) not in (30, 60):
        return {}
    shown, shift = dict[int, int](), known[0] - known[1]
    for table in tables:
        moved = np.array([entry.clock.offset == known[1] for entry in table.entries])
        shown |= {start + shift: start for start in table.intervals[moved, 0].tolist()}
        table.intervals[moved, 0] += shift
    return shown


def _look_like_ends(table: Table, times: list[int], step: int) -> bool:
    plain = not table.entries[0].clock.length
    return plain and step < 30 and min(times) % 30 == step and max(times) % 30 == 0


def _times(tables: Sequence[Table], days: Days, remarks: Remarks) -> list[list[int]]:
    """Return each row's time in minutes.

    Rows of one sheet, date, class and turn are taken to follow one another in time.
    """
    series: dict[object, list[tuple[int, int]]] = {}
    for number, table in enumerate(tables):
        kinds = frozenset(column.meaning._replace(unknown="") for column in table.columns)
        for index, entry in enumerate(table.entries):
            key = (table.page.name, kinds, entry.date, entry.titles.meaning, entry.labels)
            series.setdefault(key, []).append((number, index))
    times = [[0] * len(table.entries) for table in tables]
    for members in series.values():
        entries = [tables[number].entries[index] for number, index in members]
        halves = [tables[number].time.half for number, _ in members]
        midnight = DAY * days.numbers[entries[0].date]
        for (number, index), minute in zip(
            members, _minutes(entries, halves, remarks), strict=True
        ):
            times[number][index] = midnight + minute
    return times


def _minutes(entries: list[Entry], halves: list[str], remarks: Remarks) -> list[int]:
    """Count minutes from the first midnight, allowing for a 12-hour clock and for later days."""
    twelve_hour = not any(entry.clock.sure and not entry.clock.marked for entry in entries)
    minutes: list[int] = []
    seen: dict[int, int] = {}
    last, day, marked, afternoon = None, 0, False, False
    for entry, half in zip(entries, halves, strict=True):
        minute, sure = entry.clock.minute, entry.clock.sure
        half = half or entry.titles.half
        if entry.titles.summary and minute in seen and not (half and not sure):
            minutes.append(seen[minute])
            continue
        if twelve_hour and not sure:
            if marked and last is not None:  # as in 7:45 AM, 8:00
                minute = (last + (minute - last) % NOON) % DAY
            elif minute < NOON and (half == "pm" and (minute < 10 * 60 or afternoon)):
                minute, afternoon = minute + NOON, True
            elif last is not None and minute < NOON and half != "am":
                falls = minute < min(minutes[0], _LATEST_BARE_AFTERNOON) and last - minute > 60
                if falls and not afternoon and last < 13 * 60:
                    afternoon = True
                    remarks.warn(
                        f"The times have no AM or PM, so {time_text(minute)} after "
                        f"{time_text(last)} is taken as {time_text(minute + NOON)}.",
                        "afternoon-assumed",
                    )
                minute += NOON * afternoon
        marked |= entry.clock.marked
        if last is not None and 0 < minute + DAY - last <= 60:
            day += DAY
        last = minute
        seen[entry.clock.minute] = day + minute
        minutes.append(day + minute)
    return minutes


def _step(table: Table, times: list[int]) -> int | None:
    """Return the usual gap, in minutes, between the times that have no stated end."""
    bare = {t: e for t, e in zip(times, table.entries, strict=True) if not e.clock.length}
    gaps = [(later - time, later) for time, later in pairwise(sorted(bare))]
    if not gaps:
        return None
    frequency = Counter(gap for gap, _ in gaps)
    step = min(frequency, key=lambda gap: (-frequency[gap], gap))
    for (gap, later), (following, _) in pairwise([*gaps, (0, 0)]):
        if gap < step or (gap == following > step and gap in (15, 30, 60)):
            raise InputError(
                f"{time_text(later)} is {gap} minutes after the time before it, but most intervals "
                f"are {step} minutes.",
                "Correct the time, or keep only intervals of one length.",
                source=table.page.place(bare[later].row),
                code="uneven-intervals",
            )
    return step
