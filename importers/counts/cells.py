"""Every count of every table in one frame, with each interval, movement and class once."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from stopline.core import InputError
from stopline.core.distribution import Floats
from stopline.core.tables.options import column_option
from stopline.importers.counts.clock import time_text
from stopline.importers.counts.header import Heading
from stopline.importers.counts.meaning import Meaning, combined, direction_of, meaning_of, turn_of
from stopline.importers.counts.options import Remarks, quoted, sheets_option
from stopline.importers.counts.tables import Table
from stopline.importers.counts.values import places
from stopline.importers.counts.vocabulary import kind_of

_KEY = ["start", "turn", "layer"]
_FIELDS = (*_KEY, "length", "summary", "count", "table", "entry")


class Cells(NamedTuple):
    """`layers` has the counts of each class of road user, all by the same (start, turn).

    A turn is a movement and any variant, such as "NBR red". `says_total` is whether a heading
    calls the counts that have no class a total.
    """

    layers: dict[frozenset[str], pd.Series]
    minutes: int
    streets: dict[str, str]
    sheets: dict[frozenset[str], set[str]]
    says_total: bool


class _Collector:
    def __init__(self, tables: Sequence[Table], sense: str | None, remarks: Remarks) -> None:
        self.tables, self.sense, self.remarks = tables, sense, remarks
        self.turns: dict[str, int] = {}
        self.layers: dict[frozenset[str], int] = {}
        self.streets: dict[str, str] = {}
        self.sheets: dict[frozenset[str], set[str]] = {}
        self.says_total = False

    def parts(
        self, number: int, values: Floats, intervals: list[tuple[int, int]]
    ) -> Iterator[dict[str, np.ndarray]]:
        table = self.tables[number]
        starts, lengths = np.array(intervals, dtype=np.int64).T
        summary = np.array([entry.titles.summary for entry in table.entries])
        alike: dict[tuple[Meaning, tuple[str, ...]], list[int]] = {}
        for index, entry in enumerate(table.entries):
            alike.setdefault((entry.titles.meaning, entry.labels), []).append(index)
        for (titled, labels), indices in alike.items():
            for at, turn, layer in self._columns(table, titled, labels, indices[0]):
                rows = np.array(indices)[~np.isnan(values[indices, at])]
                constants = {"turn": turn, "layer": layer, "table": number}
                yield {
                    "start": starts[rows],
                    "length": lengths[rows].astype(np.int32),
                    "summary": summary[rows],
                    "count": values[rows, at].astype(np.int32),
                    "entry": rows.astype(np.int32),
                    **{key: np.full(len(rows), code, np.int32) for key, code in constants.items()},
                }

    def _columns(
        self, table: Table, titled: Meaning, labels: tuple[str, ...], first: int
    ) -> Iterator[tuple[int, int, int]]:
        """(column, turn, layer) for the rows that have these titles and labels."""
        row = table.entries[first].row if labels else table.header_row
        said = [_label(*each) for each in zip(table.qualifiers, labels, strict=True)]
        for qualifier, label in zip(table.qualifiers, said, strict=True):
            if qualifier.role != "class" and label.total and not (label.turns or label.classes):
                return
        taken: dict[tuple[str, frozenset[str]], Heading] = {}
        for at, column in enumerate(table.columns):
            text = " ".join(filter(None, (*labels, column.text)))
            own = combined([column.meaning, *said])
            meaning = combined([own, titled])._replace(bearings=own.bearings or titled.bearings)
            if meaning.derived or not (meaning.is_motor or meaning.turns):
                continue
            try:
                _check_labels(table.qualifiers, labels, said, meaning)
                direction = direction_of(meaning, text, self.sense)
            except InputError as error:
                if not meaning.is_motor:
                    continue
                raise error.within(table.page.place(row)) from None
            key = (direction + turn_of(meaning, direction), meaning.classes)
            if (other := taken.setdefault(key, column)) is not column:
                if meaning.total or not meaning.is_motor:
                    continue
                raise InputError(
                    f"{table.page.place(table.header_row)}: '{other.text}' (column "
                    f"{other.position + 1}) and '{column.text}' (column {column.position + 1}) are "
                    f"both {key[0]}. Mend the headings, or remove one column.",
                    code="ambiguous-column",
                )
            if street := table.streets.get(column.position) or _street(table.qualifiers, said):
                self.streets.setdefault(direction, " ".join(street.split()))
            self.sheets.setdefault(key[1], set()).add(table.page.name)
            self.says_total |= meaning.total and not meaning.classes
            turn = self.turns.setdefault(key[0], len(self.turns))
            yield at, turn, self.layers.setdefault(key[1], len(self.layers))

    def of_kind(self, frame: pd.DataFrame, *kinds: str) -> pd.Series:
        codes = [code for classes, code in self.layers.items() if kind_of(classes) in kinds]
        return frame["layer"].isin(codes)

    def places(self, frame: pd.DataFrame) -> str:
        table = self.tables[frame["table"].iloc[0]]
        entries = frame["entry"][frame["table"] == frame["table"].iloc[0]].unique()
        more = " and elsewhere" if frame["table"].nunique() > 1 else ""
        return places(table, [table.entries[index].row for index in sorted(entries)]) + more


def gather(
    tables: Sequence[Table],
    values: Sequence[Floats],
    intervals: Sequence[list[tuple[int, int]]],
    sense: str | None,
    remarks: Remarks,
) -> Cells:
    found = _Collector(tables, sense, remarks)
    parts = [p for n in range(len(tables)) for p in found.parts(n, values[n], intervals[n])]
    parts = parts or [dict.fromkeys(_FIELDS, np.empty(0))]
    frame = pd.DataFrame({key: np.concatenate([part[key] for part in parts]) for key in _FIELDS})
    motor = ~found.of_kind(frame, "not motor")
    if not motor.any():
        raise InputError(
            f"{tables[0].page.file}: has no turning counts of motor vehicles. Check the file, and "
            f"{sheets_option()} if you gave it.",
            code="no-counts",
        )
    minutes = int(frame["length"][motor].min())
    frame = _without_longer(frame[motor | (frame["length"] == minutes)], minutes, found)
    frame = _each_once(_without_summaries(frame, found), found)
    counts = frame.pivot(index=["start", "turn"], columns="layer", values="count")
    counts = counts.rename(index=dict(enumerate(found.turns)), level="turn")
    layers = {name: counts[code] for name, code in found.layers.items() if code in counts}
    return Cells(layers, minutes, found.streets, found.sheets, found.says_total)


def _label(qualifier: Heading, text: str) -> Meaning:
    meaning = meaning_of("T" if qualifier.role == "turn" and text.upper() == "S" else text)
    if qualifier.role == "exit":
        return Meaning(exit=meaning.bearings[0].point) if meaning.bearings else Meaning()
    return meaning.as_legs() if qualifier.role == "leg" else meaning


def _street(qualifiers: list[Heading], said: list[Meaning]) -> str:
    roles = (each.role for each in qualifiers)
    named = (m.unknown for role, m in zip(roles, said, strict=True) if role in ("leg", "direction"))
    return max(named, key=len, default="")


def _check_labels(
    qualifiers: list[Heading], labels: tuple[str, ...], said: list[Meaning], meaning: Meaning
) -> None:
    for qualifier, text, label in zip(qualifiers, labels, said, strict=True):
        no_class = qualifier.role == "class" and label.unknown and len(qualifiers) > 1
        if no_class or (qualifier.role in ("turn", "exit") and not meaning.turns):
            example = "trucks" if no_class else "left"
            raise InputError(
                f"{qualifier.own} '{text[:40]}' is not known. Say what it means, as with "
                f"{column_option(example, text[:40])}."
            )


def _without_longer(frame: pd.DataFrame, minutes: int, found: _Collector) -> pd.DataFrame:
    """Longer intervals are totals of the shortest, where those were counted too."""
    fine, longer = frame[frame["length"] == minutes], frame[frame["length"] > minutes]
    if longer.empty:
        return fine
    of_class = longer["layer"].isin(fine["layer"]) | found.of_kind(longer, "all", "mixed")
    starts = np.unique(fine["start"])
    reach = np.searchsorted(starts, [longer["start"] - minutes, longer["start"] + longer["length"]])
    if not (alone := longer[~of_class | (reach[0] == reach[1])]).empty:
        raise InputError(
            f"{found.tables[0].page.file}: {found.places(alone)}: intervals of "
            f"{alone['length'].iloc[0]} minutes stand beside others of {minutes}. Keep one length"
            + (f", or choose with {sheets_option()}." if found.tables[0].page.name else ".")
        )
    found.remarks.leave_out("Totals of longer intervals", found.places(longer))
    return fine


def _without_summaries(frame: pd.DataFrame, found: _Collector) -> pd.DataFrame:
    """Rows under a title such as "Peak hour" give way to others for the same time."""
    if frame["summary"].all() or not frame["summary"].any():
        return frame

    def also_in(others: pd.DataFrame, keys: list[str]) -> np.ndarray:
        return pd.MultiIndex.from_frame(frame[keys]).isin(pd.MultiIndex.from_frame(others[keys]))

    plain = frame[~frame["summary"]]
    classed = plain[found.of_kind(plain, "light", "mixed")]
    repeats = also_in(plain, _KEY) | (found.of_kind(frame, "all") & also_in(classed, _KEY[:2]))
    if (repeats := repeats & frame["summary"]).any():
        found.remarks.leave_out("Summaries of other rows", found.places(frame[repeats]))
    kept: pd.DataFrame = frame[~repeats]
    return kept


def _each_once(frame: pd.DataFrame, found: _Collector) -> pd.DataFrame:
    repeated = frame.duplicated(_KEY)
    if not repeated.any():
        return frame
    motor = frame[~found.of_kind(frame, "not motor")]
    distinct = motor.drop_duplicates([*_KEY, "count"])
    clashes = distinct[distinct.duplicated(_KEY, keep=False)].sort_values(_KEY, kind="stable")
    if not clashes.empty:
        first, second = clashes.iloc[:1], clashes.iloc[1:2]
        pages = [found.tables[each["table"].item()].page for each in (first, second)]
        fix = "Mend the time, or give each day its date and each site or class its name."
        if pages[0].name != pages[1].name:
            names = quoted(found.tables[n].page.name for n in clashes["table"].unique())
            fix = (
                f"Choose among {names} with {sheets_option()}. Or say which holds the cars, "
                f"trucks, total, bicycles or pedestrians, as with "
                f"{column_option('cars', pages[0].name)}."
            )
        raise InputError(
            f"{pages[0].file}: {list(found.turns)[first['turn'].item()]} at "
            f"{time_text(first['start'].item())} is {first['count'].item()} in "
            f"{found.places(first)}, but {second['count'].item()} in {found.places(second)}.",
            fix,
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
