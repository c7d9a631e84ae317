"""Which movement and which class of road user each number of a table is for."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from stopline.core import InputError
from stopline.core.tables.options import column_option
from stopline.importers.counts.compass import DIRECTIONS, turn_towards
from stopline.importers.counts.header import Heading
from stopline.importers.counts.meaning import Meaning, combined, direction_of, meaning_of
from stopline.importers.counts.options import Remarks, quoted
from stopline.importers.counts.tables import Table, total_labels
from stopline.importers.counts.vocabulary import kind_of

_NO_APPROACH = re.compile(
    r"\b(un-?|not )(assign|classif|known|defin|identif|allocat|match|specif)|\b(n/a|none|misc)\b",
    re.IGNORECASE,
)


class Collector:
    """Turns tables into rows of one frame, and numbers their turns and classes ("layers")."""

    def __init__(self, tables: Sequence[Table], sense: str | None, remarks: Remarks) -> None:
        self.tables, self.sense, self.remarks = tables, sense, remarks
        self.turns: dict[str, int] = {}
        self.layers: dict[frozenset[str], int] = {}
        self.streets: dict[str, str] = {}
        self.sheets: dict[frozenset[str], set[str]] = {}
        self.says_total = False
        self.restated: list[pd.DataFrame] = []
        self._unplaced: list[tuple[str, float, InputError]] = []

    def parts(self, number: int) -> Iterator[dict[str, np.ndarray]]:
        """Yield the frame's rows for one table, a column of counts at a time."""
        table = self.tables[number]
        values, (starts, lengths) = table.values, table.intervals.T
        summary = np.array([entry.titles.summary for entry in table.entries])
        sense = self.sense or _sense_from_exits(table)
        for indices in alike_rows(table):
            for at, turn, layer in self._columns(table, indices, sense):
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
        self, table: Table, indices: list[int], sense: str | None
    ) -> Iterator[tuple[int, int, int]]:
        """Yield (column, turn, layer) for some entries, which have the same titles and labels."""
        first, sums = table.entries[indices[0]], np.nansum(table.values[indices], axis=0)
        labels, said = first.labels, list(map(label_meaning, table.qualifiers, first.labels))
        row = first.row if labels else table.header_row
        if any(total_labels(table, said)):
            return
        taken: dict[tuple[str, frozenset[str]], Heading] = {}
        for at, column in enumerate(table.columns):
            text = " ".join(filter(None, (*labels, column.text)))
            meaning = under_titles(combined([column.meaning, *said]), first.titles.meaning)
            if meaning.derived or not (meaning.is_motor or meaning.turns):
                continue
            try:
                _check_labels(table.qualifiers, labels, said, meaning)
                direction = direction_of(meaning, text, sense)
            except InputError as error:
                error = error.within(table.page.place(row))
                if meaning.is_motor and error.code == "ambiguous-direction":
                    raise error from None
                if meaning.is_motor:
                    self._unplaced.append((text, sums[at], error))
                continue
            movement = direction + (meaning.turn or turn_towards(direction, meaning.exit))
            if (other := taken.setdefault((movement, meaning.classes), column)) is not column:
                if meaning.total or meaning.rate or not meaning.is_motor:
                    continue
                raise InputError(
                    f"'{other.text}' (column {other.position + 1}) and '{column.text}' (column "
                    f"{column.position + 1}) are both {movement}.",
                    "Correct the headings, or remove one column.",
                    source=table.page.place(table.header_row),
                    code="ambiguous-column",
                )
            street = table.header.streets.get(column.position) or _street(table.qualifiers, said)
            if street:
                self.streets.setdefault(direction, " ".join(street.split()))
            self.sheets.setdefault(meaning.classes, set()).add(table.page.name)
            self.says_total |= meaning.total and not meaning.classes
            turn = self.turns.setdefault(movement, len(self.turns))
            yield at, turn, self.layers.setdefault(meaning.classes, len(self.layers))

    def report_unplaced(self) -> None:
        """Warn of counts that belong to no approach, or refuse them if they may be an approach."""
        directions = {turn[:2] for turn in self.turns}
        for text, vehicles, error in self._unplaced:
            spare = len(directions) >= 4 and error.code == "no-direction"
            if not directions or not (spare or not vehicles or _NO_APPROACH.search(text)):
                raise error
        names = quoted(text for text, _, _ in self._unplaced)
        if total := sum(vehicles for _, vehicles, _ in self._unplaced):
            self.remarks.warn(
                f"{total:,.0f} vehicles are left out, as the file gives them no direction or no "
                f"turn: {names}. If they use an approach, say which, as with "
                f"{column_option('NB')}.",
                "unassigned-counts",
                size=total,
            )
        elif names:
            self.remarks.leave_out("Columns with no counts", names)

    def of_kind(self, frame: pd.DataFrame, *kinds: str) -> pd.Series:
        codes = [code for classes, code in self.layers.items() if kind_of(classes) in kinds]
        return frame["layer"].isin(codes)

    def places(self, frame: pd.DataFrame) -> str:
        table: Table = self.tables[frame["table"].iloc[0]]
        entries = frame["entry"][frame["table"] == frame["table"].iloc[0]].unique()
        more = " and elsewhere" if frame["table"].nunique() > 1 else ""
        return table.page.places([table.entries[index].row for index in sorted(entries)]) + more


def alike_rows(table: Table) -> Iterable[list[int]]:
    """Group the indices of the entries whose titles and labels say the same."""
    alike: dict[object, list[int]] = {}
    for index, entry in enumerate(table.entries):
        alike.setdefault((entry.titles.meaning, entry.labels), []).append(index)
    return alike.values()


def under_titles(own: Meaning, titled: Meaning) -> Meaning:
    """Add what the titles say to a cell's own meaning. Its own direction goes before theirs."""
    return combined([own, titled])._replace(bearings=own.bearings or titled.bearings)


def _sense_from_exits(table: Table) -> str | None:
    """Tell whether a list's bare "S" is the south leg or southbound, by where that traffic leaves.

    Entering by S and leaving by N is through traffic if those are legs, and else a U-turn.
    """
    if not any(each.role == "exit" for each in table.qualifiers):
        return None
    vehicles: Counter[str] = Counter()
    for entry, count in zip(table.entries, np.nansum(table.values, axis=1), strict=True):
        said = combined(map(label_meaning, table.qualifiers, entry.labels))
        if said.bearings and said.exit:
            vehicles[turn_towards(DIRECTIONS[said.bearings[0].point], said.exit)] += count
    if vehicles["U"] > 2 * vehicles["T"]:
        return "from"
    return "travel" if vehicles["T"] > 2 * vehicles["U"] else None


def label_meaning(qualifier: Heading, text: str) -> Meaning:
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
                f"{column_option(example, text[:40])}.",
                code="unknown-label",
            )
