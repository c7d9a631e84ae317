"""Read UTDF sections into records that are looked up by node, name and column."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from stopline.core import InputError
from stopline.core.files import PathLike
from stopline.core.notices import Notice
from stopline.core.tables import Cell, Row, heading_key, numbers_of
from stopline.core.tables.grid import cell_text
from stopline.core.tables.options import AmbiguousCellError
from stopline.core.text import listing

WHOLE_NETWORK = ""
"""The node under which [Network] keeps its records."""

_TRUTHS = {"false": 0, "no": 0, "true": 1, "yes": 1}
_LARGEST = 10**7
EXPORT_AGAIN = "In Synchro, write the network as one combined UTDF file (CSV)."
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]{1,2})?")
_NO_VALUE = {"", "-", "–", "—", "na", "n/a", "#n/a", "null", "none", "nan"}
_USED = {
    "Network": "metric|vehlength|criticalgap|followuptime",
    "Nodes": "",
    "Links": "upid|name|distance|speed",
    "Lanes": r"lanes|shared|storage|stlanes|speed|distance|(perm)?phase\d+|losttime|idealflow"
    "|satflow(perm)?|allowrtor|volume|phf|growth|trafficinsharedlane|lanegroupflow|width"
    "|upnode|destnode|(first|last)detect|numdetects"
    r"|detect(phase|pos|size|delay|extend|queue)\d+",
    "Timeplans": r"controltype|cyclelength|node\d+|offset|referencedto|referencephase",
    "Phases": "brp|mingreen|maxgreen|yellow|allred|minsplit|start|end|walk|dontwalk|pedcalls"
    "|vehext|mingap|timebeforereduce|timetoreduce|recall|dualentry|inhibitmax|actgreen",
}
_READ_AS_TEXT = ("name", "width", "upid", "upnode", "destnode")


class Section(NamedTuple):
    """The rows of one section, such as [Lanes], and the file that holds them."""

    name: str
    path: PathLike
    rows: list[Row]


class Record(NamedTuple):
    """One row. `fault` says why it cannot be trusted, and is raised only if the row is used."""

    line: int
    cells: Mapping[str, Cell]
    fault: str = ""


@dataclass(frozen=True)
class Records:
    """What one section holds about one node. Names match whatever their case and spacing."""

    section: str
    records: Mapping[str, Record]
    numbers: Mapping[str, float]

    def __contains__(self, name: str) -> bool:
        """Treat a record whose cells are all blank as absent."""
        record = self.records.get(heading_key(name))
        return bool(record and (record.cells or record.fault))

    def columns(self, name: str) -> list[str]:
        """List the columns in which the record has a value."""
        return list(self._cells(name))

    def filled(self, name: str) -> list[str]:
        """Return the same columns as `columns`, but never raise an error for a faulty record."""
        record = self.records.get(heading_key(name))
        return list(record.cells) if record else []

    def numbered(self, stem: str) -> list[str]:
        """List the records whose name is `stem` and a number, such as Phase1 and Phase2."""
        ends = (name.removeprefix(heading_key(stem)) for name in self.records)
        return [f"{stem}{end}" for end in sorted(filter(str.isdecimal, ends), key=int)]

    def text(self, name: str, column: str = "DATA") -> str:
        record = self.records.get(heading_key(name))
        return "" if not record or record.fault else cell_text(record.cells.get(column, ""))

    def code(self, name: str, column: str = "DATA") -> int | None:
        """Read a whole number, with true as 1 and false as 0. Return None for anything else."""
        try:
            return self.whole(name, column)
        except InputError:
            return _TRUTHS.get(self.text(name, column).lstrip("*").lower())

    def number(self, name: str, column: str = "DATA", *, least: float = 0) -> float | None:
        cell = self._cells(name).get(column)
        if cell is None:
            return None
        value = self.numbers[cell] if isinstance(cell, str) else cell
        if not least <= value <= _LARGEST:
            fix = f"Give a number from {least:g} to {_LARGEST:,}."
            raise self.error(name, column, f"'{cell_text(cell)}' cannot be used. {fix}")
        return value

    def number_or_none(self, name: str, column: str = "DATA") -> float | None:
        """Read a number of either sign. Return None for anything else, and raise no error."""
        try:
            return self.number(name, column, least=-_LARGEST)
        except InputError:
            return None

    def whole(self, name: str, column: str = "DATA", *, least: int = 0) -> int | None:
        value = self.number(name, column, least=least)
        if value is not None and not float(value).is_integer():
            raise self.error(name, column, f"{value:g} is not whole. Give a whole number.")
        return None if value is None else int(value)

    def needed(self, name: str, column: str = "DATA") -> float:
        value = self.number(name, column)
        if value is None:
            raise self.error(name, column, "it is missing. Add it, or export the file again.")
        return value

    def error(self, name: str, column: str, problem: str) -> InputError:
        record = self.records.get(heading_key(name))
        line = f"line {record.line}, " if record else ""
        place = "" if column == "DATA" else f" of {column}"
        return InputError(problem, key=f"{line}[{self.section}] {name}{place}")

    def _cells(self, name: str) -> Mapping[str, Cell]:
        record = self.records.get(heading_key(name))
        if record and record.fault:
            raise self.error(name, "DATA", record.fault)
        return record.cells if record else {}


@dataclass
class Utdf:
    """One network, and the names of its files. In [Nodes], a node's TYPE is its one record."""

    source: str
    sections: dict[str, dict[str, dict[str, Record]]] = field(default_factory=dict)
    numbers: dict[str, float] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)

    def nodes(self, section: str) -> list[str]:
        return list(self.sections.get(section, {}))

    def of(self, section: str, node: str) -> Records:
        return Records(section, self.sections.get(section, {}).get(node, {}), self.numbers)


def read_utdf(sections: Sequence[Section], source: str) -> Utdf:
    utdf = Utdf(source)
    for name, path, rows in sections:
        utdf.sections[name] = _records(path, name, rows, utdf.warnings)
    utdf.numbers = _numbers(utdf, {section.name: section.path for section in sections})
    return utdf


def node_id(cell: Cell) -> str | None:
    """Normalise a node's number, such as 007, 7.0 or 1,007. Return None if it is not one."""
    found = re.fullmatch(
        r"(\d{1,3}(?:[,.' \xa0\u202f]\d{3})+|\d{1,18})(?:[.,]0{1,2})?", cell_text(cell).strip()
    )
    return str(int(re.sub(r"\D", "", found[1]))) if found else None


def _records(
    path: PathLike, section: str, rows: list[Row], warnings: list[Notice]
) -> dict[str, dict[str, Record]]:
    header, body = header_of(path, section, rows)
    columns = [(at, name) for at, name in enumerate(header) if name not in ("RECORDNAME", "INTID")]
    name_at = header.index("RECORDNAME") if section != "Nodes" else None
    node_at = header.index("INTID") if section != "Network" else None
    used = re.compile(_USED[section])
    nodes: dict[str, dict[str, Record]] = {}
    for row in body:
        name = "type" if name_at is None else heading_key(row.text(name_at))
        if name_at is not None and not used.fullmatch(name):
            continue
        node = WHOLE_NETWORK if node_at is None else node_id(row.cell(node_at))
        if node is None:
            if node_at is not None and heading_key(row.text(node_at)) != "intid":
                text = f"[{section}], line {row.line} is left out, as its INTID is not a number."
                warnings.append(Notice(text, "rows-left-out"))
            continue
        cells = {
            column: row.cells[at]
            for at, column in columns
            if column and at < len(row.cells) and has_value(row.cells[at])
        }
        fault = ""
        if name_at is None:
            cells = {"DATA": cells["TYPE"]} if "TYPE" in cells else {}
        elif len(row.cells) > len(header):
            fault = "has more cells than there are headings. Remove the extra ones."
        earlier = nodes.setdefault(node, {}).get(name)
        if earlier and (earlier.fault or earlier.cells != cells):
            fault = f"line {earlier.line} gives it too, with other values. Remove one."
        nodes[node][name] = Record(row.line, cells, fault)
    return nodes


def has_value(cell: Cell) -> bool:
    return not isinstance(cell, str) or cell.lower() not in _NO_VALUE


def header_of(path: PathLike, section: str, rows: list[Row]) -> tuple[list[str], list[Row]]:
    needed = {"Network": ["RECORDNAME"], "Nodes": ["INTID", "TYPE"]}.get(
        section, ["RECORDNAME", "INTID"]
    )
    for position, row in enumerate(rows):
        header = [heading_key(cell_text(cell)).upper() for cell in row.cells]
        if all(name in header for name in needed):
            if twice := [name for name in header if name and header.count(name) > 1]:
                problem = f"two columns are headed {twice[0]}."
                raise InputError(problem, "Remove one.", source=f"{path}, line {row.line}")
            return header, rows[position + 1 :]
    raise InputError(
        f"[{section}] has no row of headings with {listing(needed)}. It may be cut off.",
        EXPORT_AGAIN,
        source=f"{path}, line {rows[0].line}",
    )


def _numbers(utdf: Utdf, paths: Mapping[str, PathLike]) -> dict[str, float]:
    """Read each distinct cell as a number. Together, the cells settle the decimal mark."""
    lines = {
        cell: (section, record.line)
        for section, nodes in utdf.sections.items()
        for records in nodes.values()
        for name, record in records.items()
        if name not in _READ_AS_TEXT
        for cell in record.cells.values()
        if isinstance(cell, str)
    }
    # Synchro stars a value that was typed over its own.
    bare = [cell.lstrip("*").rstrip("% ") for cell in lines]
    if all(map(_PLAIN.fullmatch, bare)):  # as Synchro writes them; the general reader loads slowly
        return dict(zip(lines, map(float, bare), strict=True))
    try:
        values = numbers_of(bare)
    except AmbiguousCellError as error:
        section, line = list(lines.values())[error.index]
        raise InputError(str(error), source=f"{paths[section]}, line {line}") from None
    return dict(zip(lines, values.tolist(), strict=True))
