"""From a file to the vehicles of each interval and movement at one intersection."""

from copy import copy
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd

from stopline.core import InputError
from stopline.core.errors import too_large
from stopline.core.files import PathLike
from stopline.core.tables.options import column_option
from stopline.importers.counts.classes import add_up
from stopline.importers.counts.clock import DAY, time_text
from stopline.importers.counts.compass import MOVEMENTS
from stopline.importers.counts.days import Days
from stopline.importers.counts.faults import check_not_cumulative, check_not_rates, check_spikes
from stopline.importers.counts.layout import find_tables
from stopline.importers.counts.options import Reading, Remarks
from stopline.importers.counts.pedestrians import read_pedestrians
from stopline.importers.counts.repeats import combine_tables
from stopline.importers.counts.sheets import Page, read_pages
from stopline.importers.counts.sites import keep_site
from stopline.importers.counts.tables import Table
from stopline.importers.counts.timeline import on_one_clock, set_intervals
from stopline.importers.counts.titles import Titles
from stopline.importers.counts.totals import check_restated, check_tables, check_titles
from stopline.importers.counts.values import convert_rates, read_values

_MAX_CELLS = 5_000_000


@dataclass(frozen=True, kw_only=True)
class Survey:
    """The vehicles of each interval and movement at one intersection.

    The tables are indexed by each interval's start on the street's clock, in minutes: see `Days`.
    `elapsed` has the same starts on a clock that is never set back or forward. `site` is set only
    where the file has several. `pedestrians` has a column for each direction whose approach they
    cross, and rows only where they were counted.
    """

    file: str
    vehicles: pd.DataFrame
    heavy: pd.DataFrame | None
    pedestrians: pd.DataFrame
    elapsed: np.ndarray
    minutes: int
    days: Days
    streets: dict[str, str]
    site: str
    site_name: str

    @property
    def stretches(self) -> list[np.ndarray]:
        """The rows of each span of time that was counted without a gap."""
        gaps = np.flatnonzero(np.diff(self.elapsed) > self.minutes)
        return np.split(np.arange(len(self.elapsed)), gaps + 1)

    def on(self, date: str | None) -> Self:
        """Keep only the day that the user asked for, if any."""
        if date is None:
            return self
        days = self.vehicles.index // DAY
        rows = days == self.days.find(date, list(days.unique()))
        heavy = None if self.heavy is None else self.heavy[rows]
        return replace(self, vehicles=self.vehicles[rows], heavy=heavy, elapsed=self.elapsed[rows])


def read_survey(path: PathLike, reading: Reading, remarks: Remarks) -> Survey:
    """Read one intersection's counts from a file, over all its days."""
    file = str(path)
    tables = _tables(file, read_pages(path, reading), remarks)
    site, site_name = keep_site(tables, reading.intersection)
    if sum(len(table.entries) * len(table.columns) for table in tables) > _MAX_CELLS:
        fix = "Keep only the days that you need."
        raise too_large(file, _MAX_CELLS, "counts for one intersection", fix)
    # Rows with no vehicles are dropped next, and they may have pedestrians.
    with_empty_rows = [copy(table) for table in tables if table.entries]
    for table in tables:
        _read_values(table, reading, remarks)
    if not (tables := [table for table in tables if table.entries]):
        problem = "no cell under the turns has a count of vehicles."
        raise InputError(problem, "Check it.", source=file)
    days = Days((e.date for table in tables for e in table.entries), reading.table, file, remarks)
    set_intervals(tables, days, reading.times, remarks)
    street_clock = on_one_clock(tables)
    check_tables(tables, remarks)
    for table in tables:
        convert_rates(table, remarks)
    cells = combine_tables(tables, reading, remarks)
    vehicles, heavy = add_up(cells, file, remarks)
    _check_intervals(file, list(vehicles.index), cells.minutes)
    check_restated(cells, vehicles, remarks)
    if not site:  # or else a title may total other sites too
        check_titles(tables, vehicles, cells.minutes, remarks)
    check_not_cumulative(file, vehicles, remarks)
    check_not_rates(file, vehicles, cells.minutes, remarks)
    check_spikes(vehicles.rename(index=street_clock), remarks)
    columns = [movement for movement in MOVEMENTS if movement in vehicles]
    return Survey(
        file=file,
        vehicles=vehicles[columns].rename(index=street_clock),
        heavy=None if heavy is None else heavy[columns].rename(index=street_clock),
        pedestrians=read_pedestrians(with_empty_rows, days, cells.minutes, reading, remarks),
        elapsed=vehicles.index.to_numpy(),
        minutes=cells.minutes,
        days=days,
        streets=cells.streets,
        site=site,
        site_name=site_name,
    )


def _tables(file: str, pages: list[Page], remarks: Remarks) -> list[Table]:
    tables = []
    for page in pages:
        try:
            tables += find_tables(page, remarks)
        except InputError:
            if Titles.of_sheet(page.label).sheet.is_motor:
                raise
            remarks.leave_out("Not motor vehicles", f"'{page.name}'")
    if not tables:
        raise InputError(
            "no rows of turning counts were found. A table needs a column of times, and headings "
            "such as NBL, or Left, Thru and Right under Northbound or From South.",
            " ".join(
                [f"Name other headings as with {column_option('NBL')}.", *remarks.warnings[:1]]
            ),
            source=file,
            code="no-counts",
        )
    return tables


def _read_values(table: Table, reading: Reading, remarks: Remarks) -> None:
    """Read a table's counts. A bad cell among bicycles or percentages is no error."""
    meanings = {entry.titles.meaning for entry in table.entries}
    if all(meaning.derived for meaning in meanings):
        remarks.leave_out("Not counts of vehicles", table.page.place(table.header_row))
        table.entries = []
    try:
        read_values(table, reading.table, remarks)
    except InputError:
        if any(meaning.is_motor for meaning in meanings):
            raise
        table.entries = []
        read_values(table, reading.table, remarks)


def _check_intervals(file: str, starts: list[int], minutes: int) -> None:
    if 60 % minutes:
        problem = f"intervals of {minutes} minutes do not make up an hour."
        fix = "Check the times, or count in intervals of 5 or 15 minutes."
        raise InputError(problem, fix, source=file)
    for start, later in pairwise(starts):
        if later - start < minutes:
            both = f"{time_text(start)} and {time_text(later)}"
            problem = f"the intervals from {both} overlap, as each is {minutes} minutes."
            raise InputError(problem, "Correct the times.", source=file)
