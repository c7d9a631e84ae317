"""Read the trips of a tripinfo file that SUMO wrote as CSV or Parquet."""

from collections.abc import Iterator

from stopline.core.files import PathLike
from stopline.core.notices import Notice
from stopline.core.tables import Column, Table, TableOptions, read_table
from stopline.core.tripinfo import Trip

_NEEDED, _OPTIONAL = ("timeLoss", "depart", "departLane"), ("departDelay", "arrival", "vaporized")
# SUMO puts the element's name before the attribute's, unless it is told to write plain headings.
# Those repeat for the walks of persons, which stand further right.
_COLUMNS = [
    Column(f"tripinfo_{name}", (name,), required=name in _NEEDED, leftmost=True)
    for name in _NEEDED + _OPTIONAL
]


def read_trip_table(path: PathLike, options: TableOptions) -> Table:
    return read_table(path, _COLUMNS, options, skip_bad_rows=True)


def trips_of(table: Table, notes: list[Notice]) -> Iterator[tuple[int, Trip]]:
    """Yield each row's line and attributes, as `read_trips` does for XML."""
    names = [name for name in _NEEDED + _OPTIONAL if f"tripinfo_{name}" in table]
    columns = [table.text(f"tripinfo_{name}", allow_empty=True)[table.usable] for name in names]
    notes += table.notes()
    for line, *cells in zip(table.lines[table.usable].tolist(), *columns, strict=True):
        yield line, {name: cell for name, cell in zip(names, cells, strict=True) if cell}
