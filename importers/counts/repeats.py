"""Every count of every table in one frame, with each interval, movement and class once."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from stopline.core import InputError
from stopline.core.arguments import argument
from stopline.core.tables.options import column_option
from stopline.importers.counts.cells import Collector
from stopline.importers.counts.clock import time_text
from stopline.importers.counts.options import Reading, Remarks, quoted, sheets_option
from stopline.importers.counts.tables import Table

_KEY = ["start", "turn", "layer"]
_FIELDS = (*_KEY, "length", "summary", "count", "table", "entry")
_SPARE_SHARE, _SPARE_SHARE_BESIDE_HEAVY = 0.01, 0.2
_MOST_SPLIT_SHARE = 0.2


class Restated(NamedTuple):
    """Counts that only sum up or repeat others: `start`, `length`, `turn`, `count` and `line`."""

    table: Table
    classes: frozenset[str]
    counts: pd.DataFrame


class Cells(NamedTuple):
    """The counts of each class of road user ("layers"), all indexed by (start, turn).

    A turn is a movement and any variant, such as "NBR red". `says_total` is whether a heading
    calls the counts that have no class a total. `omits_zeros` marks a list that has rows only
    where there was traffic.
    """

    layers: dict[frozenset[str], pd.Series]
    minutes: int
    streets: dict[str, str]
    sheets: dict[frozenset[str], set[str]]
    says_total: bool
    omits_zeros: bool
    restated: list[Restated]


def combine_tables(tables: Sequence[Table], reading: Reading, remarks: Remarks) -> Cells:
    """Combine the tables, leaving out whatever repeats or sums up other counts."""
    found = Collector(tables, reading.directions, remarks)
    parts = [part for number in range(len(tables)) for part in found.parts(number)]
    found.report_unplaced()
    parts = parts or [dict.fromkeys(_FIELDS, np.empty(0))]
    frame = pd.DataFrame({key: np.concatenate([part[key] for part in parts]) for key in _FIELDS})
    motor = ~found.of_kind(frame, "not motor")
    if not motor.any():
        raise InputError(
            "has no turning counts of motor vehicles.",
            f"Check the file, and {sheets_option()} if you gave it.",
            source=tables[0].page.file,
            code="no-counts",
        )
    minutes = int(frame["length"][motor].min())
    frame = _without_longer(frame[motor | (frame["length"] == minutes)], minutes, found)
    frame = _without_spare_tables(_without_summaries(frame, found), found)
    frame = _each_once(_split_rows_added(frame, found, reading.add_repeats), found)
    counts = frame.pivot(index=["start", "turn"], columns="layer", values="count")
    # The number in a heading such as 1L is a leg's or a lane's, and may differ between sheets.
    names = np.array([re.sub(r" \d+$", "", turn) for turn in found.turns], object)
    starts, turns = map(counts.index.get_level_values, ["start", "turn"])
    counts.index = pd.MultiIndex.from_arrays([starts, names[turns]], names=["start", "turn"])
    if counts.index.has_duplicates:
        counts = counts.groupby(level=["start", "turn"]).sum(min_count=1)
    layers = {name: counts[code] for name, code in found.layers.items() if code in counts}
    lists = all(table.qualifiers and not table.has_empty_rows for table in tables)
    omits_zeros = lists and bool(frame["count"].all())
    restated = [each for part in found.restated for each in _restated(part, found)]
    return Cells(
        layers, minutes, found.streets, found.sheets, found.says_total, omits_zeros, restated
    )


def _restated(frame: pd.DataFrame, found: Collector) -> Iterator[Restated]:
    turns = np.array(list(found.turns))
    for _, part in frame.groupby(["table", "layer"]):
        table = found.tables[part["table"].iloc[0]]
        lines = [table.entries[at].row.line for at in part["entry"]]
        counts = part.assign(turn=turns[part["turn"]], line=lines)
        yield Restated(table, list(found.layers)[part["layer"].iloc[0]], counts)


def _without_longer(frame: pd.DataFrame, minutes: int, found: Collector) -> pd.DataFrame:
    """Drop longer intervals, which are totals of the shortest where those were counted too."""
    fine, longer = frame[frame["length"] == minutes], frame[frame["length"] > minutes]
    if longer.empty:
        return fine
    of_class = longer["layer"].isin(fine["layer"]) | found.of_kind(longer, "all", "mixed")
    starts = np.unique(fine["start"])
    reach = np.searchsorted(starts, [longer["start"] - minutes, longer["start"] + longer["length"]])
    if not (alone := longer[~of_class | (reach[0] == reach[1])]).empty:
        page = found.tables[0].page
        raise InputError(
            f"intervals of {alone['length'].iloc[0]} minutes stand beside others of {minutes}.",
            "Keep one length" + (f", or choose with {sheets_option()}." if page.name else "."),
            source=f"{page.file}: {found.places(alone)}",
        )
    found.remarks.leave_out("Totals of longer intervals", found.places(longer))
    found.restated.append(longer)
    return fine


def _without_summaries(frame: pd.DataFrame, found: Collector) -> pd.DataFrame:
    """Drop rows under a title such as "Peak hour" where other rows cover the same time."""
    if frame["summary"].all() or not frame["summary"].any():
        return frame

    def also_in(others: pd.DataFrame, keys: list[str]) -> np.ndarray:
        return pd.MultiIndex.from_frame(frame[keys]).isin(pd.MultiIndex.from_frame(others[keys]))

    plain = frame[~frame["summary"]]
    classed = plain[found.of_kind(plain, "light", "mixed")]
    repeats = also_in(plain, _KEY) | (found.of_kind(frame, "all") & also_in(classed, _KEY[:2]))
    if (repeats := repeats & frame["summary"]).any():
        found.remarks.leave_out("Summaries of other rows", found.places(frame[repeats]))
        found.restated.append(frame[repeats])
    kept: pd.DataFrame = frame[~repeats]
    return kept


def _without_spare_tables(frame: pd.DataFrame, found: Collector) -> pd.DataFrame:
    """Drop the tables that name no class and add nothing to others for the same times.

    These are a count board's unused banks, and the parts of another table that is their sum.
    """
    motor, unnamed = ~found.of_kind(frame, "not motor"), found.of_kind(frame, "all")
    if not unnamed.any() or frame["table"].nunique() == 1:
        return frame
    cell = frame.groupby(_KEY[:2]).ngroup()
    own = frame["count"].where(motor, 0)
    others = own.groupby(cell).transform("sum") - own
    sharing = unnamed.groupby(cell).transform("sum")
    alike = own.where(unnamed, 0).groupby(cell).transform("sum") - own
    spare = pd.Series(False, frame.index)
    # Unless the heavy vehicles are known to be elsewhere, a small table may hold them.
    share = _SPARE_SHARE_BESIDE_HEAVY if found.of_kind(frame, "heavy").any() else _SPARE_SHARE
    for _, part in frame[unnamed].groupby("table"):
        rows, vehicles = part.index, int(part["count"].sum())
        if vehicles < share * others[rows].sum() and (others[rows] >= own[rows]).all():
            spare[rows] = True
            found.remarks.leave_out("Unused tables", _tables_named(part, found))
            if vehicles:
                found.remarks.warn(
                    f"{_tables_named(part, found)} names no class and holds few vehicles, so "
                    f"these ({vehicles:,}) are left out. To count them, say what they are, as "
                    f"with {column_option('buses', 'NAME')}.",
                    "spare-table",
                    size=vehicles,
                )
        elif (sharing[rows] > 2).all() and own[rows].equals(alike[rows].astype(own.dtype)):
            parts = unnamed & cell.isin(cell[rows]) & ~frame.index.isin(rows)
            if (own[parts] > 0).any() and own[parts].groupby(frame["table"]).sum().max() < vehicles:
                spare |= parts
                reason = f"Already in {_tables_named(part, found)}"
                found.remarks.leave_out(reason, _tables_named(frame[parts], found))
    return frame.loc[~spare]


def _tables_named(frame: pd.DataFrame, found: Collector) -> str:
    tables: list[Table] = [found.tables[number] for number in frame["table"].unique()]
    if tables[0].page.name:
        return quoted(table.page.name for table in tables)
    return tables[0].page.places([table.header_row for table in tables])


def _split_rows_added(frame: pd.DataFrame, found: Collector, asked: bool) -> pd.DataFrame:
    """Add up the rows of one table that share an interval, a movement and a class.

    Unless the user asks for it, only a few rows of a list are added, and only if they differ.
    Many such rows are more likely another day or site, and equal rows a copy.
    """
    keys = [*_KEY, "table"]
    split = frame.duplicated(keys, keep=False)
    if split.any() and not asked:
        lists = [number for number, table in enumerate(found.tables) if table.qualifiers]
        split &= frame["table"].isin(lists) & ~frame.duplicated([*keys, "count"], keep=False)
        if split.mean() > _MOST_SPLIT_SHARE:
            return frame
        if split.any():
            found.remarks.warn(
                "Some rows share an interval, a movement and a class, and are added up: "
                f"{found.places(frame[split])}.",
                "split-rows",
                size=int(split.sum()),
            )
    if not split.any():
        return frame
    parts = frame[split].assign(count=frame[split].groupby(keys)["count"].transform("sum"))
    return pd.concat([frame[~split], parts.drop_duplicates(keys)])


def _each_once(frame: pd.DataFrame, found: Collector) -> pd.DataFrame:
    """Count equal rows once, and refuse rows that give one count two values."""
    repeated = frame.duplicated(_KEY)
    if not repeated.any():
        return frame
    motor = frame[~found.of_kind(frame, "not motor")]
    distinct = motor.drop_duplicates([*_KEY, "count"])
    clashes = distinct[distinct.duplicated(_KEY, keep=False)].sort_values(_KEY, kind="stable")
    if not clashes.empty:
        first, second = clashes.iloc[:1], clashes.iloc[1:2]
        pages = [found.tables[each["table"].item()].page for each in (first, second)]
        fix = (
            "Correct the time, or give each day its date and each site or class its name. If the "
            f"rows of one table are parts of one count, use {argument('add_repeats', True)}."
        )
        if pages[0].name != pages[1].name:
            names = quoted(found.tables[n].page.name for n in clashes["table"].unique())
            fix = (
                f"Choose among {names} with {sheets_option()}. Or say which holds the cars, "
                f"trucks, total, bicycles or pedestrians, as with "
                f"{column_option('cars', pages[0].name)}."
            )
        raise InputError(
            f"{list(found.turns)[first['turn'].item()]} at {time_text(first['start'].item())} is "
            f"{first['count'].item()} in {found.places(first)}, but {second['count'].item()} in "
            f"{found.places(second)}.",
            fix,
            source=pages[0].file,
            code="counts-clash",
        )
    if not (twice := motor[motor.duplicated(_KEY)]).empty:
        expected = twice["summary"].all() or len({table.page.name for table in found.tables}) > 1
        if expected:
            found.remarks.leave_out("Repeats of other rows", found.places(twice))
        else:
            found.remarks.warn(
                f"Rows that repeat others are counted once: {found.places(twice)}.", "repeated-rows"
            )
    return frame[~repeated]
