"""Read the pedestrians of each crosswalk, and give them to the phase that runs beside it."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from stopline.core import InputError, Phase, limits
from stopline.importers.counts.cells import alike_rows, label_meaning, under_titles
from stopline.importers.counts.compass import OPPOSITE, eighths_right
from stopline.importers.counts.days import Days
from stopline.importers.counts.header import Heading
from stopline.importers.counts.meaning import combined, direction_of
from stopline.importers.counts.options import Reading, Remarks
from stopline.importers.counts.plan import Plan
from stopline.importers.counts.tables import Table
from stopline.importers.counts.timeline import set_intervals
from stopline.importers.counts.totals import column_numbers
from stopline.importers.counts.values import NO_VALUE

_WALK_S = 7.0
LANE_WIDTH_M, WALKING_SPEED = 3.6, 1.07  # m/s, which is 3.5 ft/s
_ON_FOOT = frozenset({"pedestrian"})


class _Series(NamedTuple):
    """Some rows of one column, which count pedestrians across the approach of one direction."""

    direction: str
    rows: list[int]
    column: Heading
    is_total: bool


def leg_of(direction: str) -> str:
    """Name the leg by which traffic in this direction comes in: S for NB."""
    return OPPOSITE[direction].removesuffix("B")


def read_pedestrians(
    tables: Sequence[Table], days: Days, minutes: int, reading: Reading, remarks: Remarks
) -> pd.DataFrame:
    """Return the pedestrians by interval and by the direction whose approach they cross.

    Where several tables count one crosswalk, the largest count is taken, as it may hold the rest.
    """
    found: dict[tuple[int, str], float] = {}
    for table in tables:
        if not (series := list(_series(table, reading.directions, remarks))):
            continue
        try:
            set_intervals([table], days, reading.times, Remarks())
        except (InputError, KeyError):  # The second is for a day with no vehicles.
            text = f"{table.page.place(table.header_row)}: the pedestrians are left out, as their "
            remarks.warn(text + "times do not match the vehicles'.", "pedestrians-not-counted")
            continue
        times = table.intervals.tolist()
        numbers = {column: column_numbers(table, column) for column in {e.column for e in series}}
        unread = {
            row.line: row
            for _, rows, column, _ in series
            for row in (table.entries[at].row for at in rows if np.isnan(numbers[column][at]))
            if not NO_VALUE.fullmatch(row.text(column.position))
        }
        if unread:
            text = "Some counts of pedestrians are not whole numbers, and are left out: "
            remarks.warn(
                f"{text}{table.page.places([*unread.values()])}.", "pedestrians-not-counted"
            )
        parts, totals = Counter[tuple[int, str]](), Counter[tuple[int, str]]()
        for direction, rows, column, is_total in series:
            counts: dict[int, int] = {}
            for at in rows:
                (start, length), count = times[at], numbers[column][at]
                if length == minutes and not np.isnan(count):
                    # A row that repeats a time is a copy, or a total of the hour.
                    counts[start] = min(int(count), counts.get(start, int(count)))
            (totals if is_total else parts).update({(t, direction): n for t, n in counts.items()})
        for cell, count in (parts | totals).items():
            found[cell] = max(count, found.get(cell, 0))
    return pd.Series(found).unstack(fill_value=0) if found else pd.DataFrame()


def _series(table: Table, sense: str | None, remarks: Remarks) -> Iterator[_Series]:
    columns = [*table.columns, *(h for h in table.others if h.understood and not h.role)]
    named = any(column.meaning.classes == _ON_FOOT for column in columns)
    rates = [entry.titles.rate and entry.titles.rate.how == "stated" for entry in table.entries]
    for alike in alike_rows(table):
        if not (rows := [at for at in alike if not rates[at]]):
            continue
        first = table.entries[rows[0]]
        said = list(map(label_meaning, table.qualifiers, first.labels))
        for column in columns:
            own = combined([column.meaning, *said])
            meaning = under_titles(own, first.titles.meaning)
            # A count board has four keys for each approach, and the fourth is for pedestrians.
            fourth_key = not named and meaning.classes > _ON_FOOT and meaning.turn == "U"
            if meaning.derived or meaning.rate or not (fourth_key or meaning.classes == _ON_FOOT):
                continue
            try:
                direction = direction_of(meaning, column.text, sense or "from")
            except InputError:
                if not own.total and np.nansum(column_numbers(table, column)[rows]):
                    remarks.leave_out("Pedestrians with no crosswalk", f"'{column.text}'")
                continue
            if fourth_key:
                remarks.notes.append(
                    "Where bicycles and pedestrians share a table, its U-turns are taken as the "
                    "pedestrians."
                )
            yield _Series(direction, rows, column, own.total)


def with_crosswalks(
    plan: Plan, pedestrians: Mapping[str, int], keep_left: bool
) -> Iterator[tuple[Phase, list[str]]]:
    """Yield each phase with its pedestrians, and the legs that they cross. No split changes."""
    crossed: dict[str, list[str]] = {}
    for direction in (each for each, count in pedestrians.items() if count):
        crossed.setdefault(_phase_beside(direction, plan, keep_left), []).append(direction)
    for phase in plan.timing.phases:
        if directions := crossed.get(phase.name, []):
            width = LANE_WIDTH_M * max(_lanes_across(each, plan) for each in directions)
            phase = replace(
                phase,
                walk=_WALK_S,
                pedestrian_clearance=round(width / WALKING_SPEED),
                pedestrians=min(
                    sum(map(pedestrians.__getitem__, directions)), limits.MAX_PEDESTRIANS
                ),
            )
        yield phase, [leg_of(each) for each in directions]


def _phase_beside(direction: str, plan: Plan, keep_left: bool) -> str:
    """Find the phase of the traffic that passes this approach's crosswalk on its kerb side."""
    kerb_side = 6 if keep_left else 2
    ranked = [
        (each.group.turns == "L", abs(off % 4 - 2), off != kerb_side, each.phase)
        for each in plan.served
        if (off := eighths_right(direction, each.group.direction)) % 4
    ]
    return min(ranked)[-1] if ranked else "other"


def _lanes_across(direction: str, plan: Plan) -> int:
    """Count the lanes of a leg: its own, and as many going out as the opposite through lanes."""
    groups = [each.group for each in plan.served]
    coming = sum(each.lanes for each in groups if each.direction == direction)
    going = sum(g.lanes for g in groups if g.direction == OPPOSITE[direction] and "T" in g.turns)
    return max(coming, 1) + max(going, 1)
