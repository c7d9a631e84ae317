"""Motor vehicles and heavy vehicles from the classes of a count, with no total counted twice."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from stopline.core import InputError
from stopline.core.tables.options import column_option
from stopline.core.text import some
from stopline.importers.counts.clock import time_text
from stopline.importers.counts.options import Remarks, quoted, sheets_option
from stopline.importers.counts.repeats import Cells
from stopline.importers.counts.vocabulary import kind_of

Classes = frozenset[str]

_MOST_CLASSES = 12


def add_up(cells: Cells, file: str, remarks: Remarks) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return all vehicles, and the heavy ones if there are classes, by interval and movement.

    A total is used where the cars are missing, and otherwise as a check.
    """
    count = _Classes(cells, file, remarks)
    light, heavy = count.light, count.heavy
    wholes = count.of("all") + sorted(count.of("mixed"), key=len, reverse=True)
    has_cars = any(each & {"car", "light"} for each in light)
    if not wholes:
        every, heavies, used = count.total(light + heavy), count.heavies, light + heavy
        if not has_cars:
            remarks.warn(f"The count has no cars, only {count.named(used)}.", "no-cars")
    elif has_cars:
        every, heavies, used = count.checked_by(wholes[0])
    else:
        every, heavies, used = count.taken_from(wholes[0])
    for whole in wholes[1:] if has_cars else ():
        count.compare(whole)
    motor = count.of("all", "mixed", "light", "heavy")
    if sums := [each for each in motor if each not in (*used, *heavy, *light)]:
        remarks.leave_out("Totals of other classes", count.named(sums))
    if others := count.of("not motor"):
        remarks.leave_out("Not motor vehicles", count.named(others))
    added = {count.named([each]): count.layers[each] for each in used}
    _report_gaps(every, {} if (wholes and has_cars) or cells.omits_zeros else added, remarks)
    heavy_table = None if heavies is None else by_movement(heavies.fillna(0)[every.notna()])
    return by_movement(every.dropna()), heavy_table


class _Sum(NamedTuple):
    every: pd.Series
    heavy: pd.Series | None
    used: list[Classes]


class _Classes:
    def __init__(self, cells: Cells, file: str, remarks: Remarks) -> None:
        self.layers, self.sheets, self.says_total = cells.layers, cells.sheets, cells.says_total
        self.file, self.remarks = file, remarks
        self.light = self._without_near_subtotals(_without_subtotals(self.of("light"), self.layers))
        self.heavy = self._without_near_subtotals(_without_subtotals(self.of("heavy"), self.layers))
        self.heavies = self.total(self.heavy) if self.heavy else None

    def of(self, *kinds: str) -> list[Classes]:
        return [classes for classes in self.layers if kind_of(classes) in kinds]

    def total(self, names: list[Classes]) -> pd.Series:
        """Add up these classes. The sum is NaN where none of them has a value."""
        index = next(iter(self.layers.values())).index
        counts = np.array([self.layers[each] for each in names], float).reshape(-1, len(index))
        sums = np.where(np.isnan(counts).all(axis=0), np.nan, np.nansum(counts, axis=0))
        return pd.Series(sums, index)

    def named(self, names: list[Classes]) -> str:
        """Name classes for a message, by their sheets if each class has its own."""
        own = sum(map(len, self.sheets.values())) == len(set().union(*self.sheets.values())) > 1
        if own:
            return quoted(sheet for n in names for sheet in sorted(self.sheets[n]))
        return quoted(" ".join(sorted(each)) or "total" for each in names)

    def _without_near_subtotals(self, names: list[Classes]) -> list[Classes]:
        """Drop a class such as "Heavy" that is the sum of the others in all but a few cells."""
        for name in names if len(names) > 2 else ():
            parts = [each for each in names if each != name]
            stated, added = self.layers[name].fillna(0), self.total(parts).fillna(0)
            wrong = stated.index[stated != added]
            if name & {"heavy", "light"} and 0 < len(wrong) < (stated > 0).sum() / 5:
                self._warn_of_difference(parts, name, wrong[0])
                return parts
        return names

    def compare(self, whole: Classes) -> None:
        """Warn if a further total, such as "Cars & Trucks", is not the sum of its classes."""
        parts = [each for each in self.light + self.heavy if _within(each, whole)]
        stated, added = self.layers[whole], self.total(parts)
        wrong = stated.index[
            ((stated - added).abs() > 0) & (stated != self.total(self.light + self.heavy))
        ]
        if len(wrong):
            self._warn_of_difference(parts, whole, wrong[0])

    def _difference(self, parts: list[Classes], whole: Classes, cell: tuple[int, str]) -> str:
        return (
            f"{self.named(parts)} add up to {self.total(parts)[cell]:g} for {_cell(cell)}, but "
            f"{self.named([whole])} has {self.layers[whole][cell]:g}."
        )

    def _warn_of_difference(
        self, parts: list[Classes], whole: Classes, cell: tuple[int, str]
    ) -> None:
        text = f"{self._difference(parts, whole, cell)} The classes are used."
        self.remarks.warn(text, "totals-differ")

    def checked_by(self, whole: Classes) -> _Sum:
        """Add up the classes and check them against a total, which may include bicycles."""
        used = self.light + self.heavy
        every, stated = self.total(used), self.layers[whole]
        completed = self.total([whole, *(each for each in used if not _within(each, whole))])
        excess = stated - every
        bicycles = self.total(self.of("not motor")).fillna(0)
        differs = ((excess < 0) | (excess > bicycles)) & (completed != every)
        wrong = every.index[differs & self.total(self.light).notna()]
        if len(wrong) and not self.heavy and not (excess < 0).any():
            self.remarks.warn(
                f"What {self.named([whole])} has beyond {self.named(self.light)} is taken as "
                "heavy vehicles.",
                "heavy-by-difference",
            )
            return _Sum(stated.fillna(every), excess, [whole])
        if len(wrong):
            if self.sheets[whole] != set().union(*(self.sheets[each] for each in used)):
                raise InputError(
                    self._difference(used, whole, wrong[0]),
                    f"Name the sheets to count with {sheets_option()}.",
                    source=self.file,
                    code="totals-differ",
                )
            self._warn_of_difference(used, whole, wrong[0])
        classed = self.total(self.light).notna() | stated.isna()
        return _Sum(every.where(classed, completed), self.heavies, used)

    def taken_from(self, whole: Classes) -> _Sum:
        """Use a total as the count, and add any classes that its name leaves out."""
        rest = [each for each in self.light + self.heavy if not _within(each, whole)]
        inside = [each for each in self.heavy if each not in rest]
        every = self.total([whole, *rest])
        if len(over := every.index[self.total(inside) > self.layers[whole]]):
            raise InputError(
                f"{self.named(inside)} has more than {self.named([whole])} for {_cell(over[0])}.",
                f"If that has only the cars, say so with {column_option('cars', 'NAME')}.",
                source=self.file,
            )
        if inside and (whole or self.says_total):
            self.remarks.leave_out(f"Already in {self.named([whole])}", self.named(inside))
        elif inside:
            self.remarks.warn(
                f"The counts with no class are taken to include {self.named(inside)}. If they are "
                f"only cars, call them 'Cars', in the file or with "
                f"{column_option('cars', 'NAME')}.",
                "class-assumed",
            )
        heavies = self.heavies if inside else None
        return _Sum(every.fillna(self.total(self.light + self.heavy)), heavies, [whole, *rest])


def _within(part: Classes, whole: Classes) -> bool:
    """Return True if a total includes a class.

    Buses are among "Lights & Heavies", but not among "Cars & Trucks".
    """
    if not whole or part & whole or kind_of(part) in whole:
        return True
    return "truck" in whole and kind_of(part) == "heavy" and not part & {"bus", "tram", "school"}


def _without_subtotals(names: list[Classes], layers: dict[Classes, pd.Series]) -> list[Classes]:
    """Drop each class that is the sum of others, as "Heavy" may be of "Trucks" and "Buses"."""
    counts = {each: layers[each].fillna(0).to_numpy() for each in names}
    sums = {each: counts[each].sum() for each in names}
    kept = list(names)
    for name in sorted(names, key=lambda each: -sums[each]) if len(names) <= _MOST_CLASSES else ():
        others = [each for each in kept if each != name and sums[each]]
        general = bool(name & {"heavy", "light"}) or any(each < name for each in others)
        groups = (g for n in range(2 - general, len(others) + 1) for g in combinations(others, n))
        if any(
            sum(sums[each] for each in group) == sums[name]
            and np.array_equal(sum(counts[each] for each in group), counts[name])
            for group in groups
        ):
            kept.remove(name)
    return kept


def _cell(key: tuple[int, str]) -> str:
    return f"{key[1]} at {time_text(key[0])}"


def _report_gaps(every: pd.Series, used: dict[str, pd.Series], remarks: Remarks) -> None:
    starts = every.dropna().index.get_level_values("start").unique()
    for name, layer in (used if len(used) > 1 else {"": every}).items():
        table = layer.dropna().unstack().reindex(starts)
        rows, columns = np.nonzero(table.isna().to_numpy())
        if len(rows):
            gaps = [
                _cell((starts[r], table.columns[int(c)]))
                for r, c in zip(rows[:4], columns, strict=False)
            ]
            where = f" in {name}" if name else ""
            remarks.warn(
                f"These counts have no value{where}, and are taken as 0: "
                f"{some(gaps, total=len(rows))}.",
                "missing-counts",
                size=len(rows),
            )


def by_movement(counts: pd.Series) -> pd.DataFrame:
    """Tabulate counts by interval and movement, adding variants such as "hard left" in."""
    table = counts.unstack(fill_value=0).sort_index()
    movements, which = np.unique([str(turn)[:3] for turn in table.columns], return_inverse=True)
    sums = table.to_numpy("int64") @ (which[:, None] == np.arange(len(movements)))
    return pd.DataFrame(sums, table.index, pd.Index(movements.tolist(), name="turn"))
