"""Per-vehicle tables: their columns, and keeping them in memory or streaming them to files."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from stopline.core.distribution import Floats
from stopline.core.files import as_cell, atomic_path

if TYPE_CHECKING:
    import pandas as pd

_WHOSE = [("replication", "i8"), ("approach", "i4")]
_VEHICLE = [*_WHOSE, ("lane", "i8"), ("vehicle", "i8")]
_PATH_COLUMNS = ("time", "position", "speed", "acceleration")

TABLES = {
    "vehicles": np.dtype(
        [
            *_VEHICLE,
            *((name, "f8") for name in ("arrival", "departure", "delay")),
            ("stops", "i8"),
            ("drawn", "f8"),
            ("heavy", "?"),
        ]
    ),
    "trajectories": np.dtype([*_VEHICLE, *((name, "f8") for name in _PATH_COLUMNS)]),
    "greens": np.dtype(
        [
            *_WHOSE,
            ("cycle", "i8"),
            *((name, "f8") for name in ("start", "end", "split_end")),
            ("measured", "?"),
        ]
    ),
    "phases": np.dtype(
        [("replication", "i8"), ("phase", "i4"), ("start", "f8"), ("end", "f8"), ("ended_by", "i4")]
    ),
}
"""`approach`, `phase` and `ended_by` are indices until the rows are handed over."""

ROW_FORMATS = ("csv", "parquet")

RowSink = Callable[[str, Any], None]
"""Takes a table's name and some of its records."""

Labels = Mapping[str, Mapping[str, Sequence[str]]]
"""For each column of indices, the columns that take its place, with their text for every index."""

_ROWS_PER_WRITE = 200_000


def vehicle_rows(replication: int, approach: Any, **columns: Any) -> Any:
    rows = np.zeros(len(columns["vehicle"]), TABLES["vehicles"])
    rows["replication"], rows["approach"] = replication, approach
    for name, values in columns.items():
        rows[name] = values
    return rows


def path_rows(vehicles: Any, stretches: Floats, lengths: Any) -> Any:
    """Return the rows of trajectories, given the vehicles' paths laid end to end."""
    rows = np.empty(len(stretches), TABLES["trajectories"])
    for name, _ in _VEHICLE:
        rows[name] = np.repeat(vehicles[name], lengths)
    for column, name in enumerate(_PATH_COLUMNS):
        rows[name] = stretches[:, column]
    return rows


def as_frame(table: str, parts: Sequence[Any], labels: Labels) -> "pd.DataFrame":
    import pandas as pd

    rows = _concatenated(table, parts)
    return pd.DataFrame(
        {
            name: rows[source] if texts is None else pd.Index(texts).take(rows[source])
            for name, source, texts in _columns(table, labels)
        }
    )


@contextmanager
def row_files(
    folder: Path, tables: Sequence[str], labels: Labels, row_format: str
) -> Iterator[RowSink]:
    """Yield a sink that streams to files, which appear only once all their rows are written."""
    with ExitStack() as stack:
        files = {}
        for table in tables:
            path = stack.enter_context(atomic_path(folder / f"{table}.{row_format}"))
            files[table] = stack.enter_context(_row_file(path, table, labels, row_format))
        yield lambda table, rows: files[table](rows)


@contextmanager
def _row_file(
    path: Path, table: str, labels: Labels, row_format: str
) -> Iterator[Callable[[Any], None]]:
    import pyarrow as pa
    from pyarrow import csv, parquet

    as_text = row_format == "csv"
    columns = _columns(table, labels)
    texts = {
        name: pa.array([as_cell(text) if as_text else text for text in each], pa.string())
        for name, _, each in columns
        if each is not None
    }

    def column(rows: Any, name: str, source: str) -> Any:
        if name in texts:
            return texts[name].take(np.ascontiguousarray(rows[source]))
        if as_text and rows.dtype[name].kind == "f":
            return _six_decimals(rows[name])
        return pa.array(np.ascontiguousarray(rows[name]))

    def batch(parts: Sequence[Any]) -> Any:
        rows = _concatenated(table, parts)
        return pa.table({name: column(rows, name, source) for name, source, _ in columns})

    waiting: list[Any] = []
    held = 0

    def take(rows: Any) -> None:
        nonlocal held
        waiting.append(rows)
        held += len(rows)
        if held >= _ROWS_PER_WRITE:
            writer.write_table(batch(waiting))
            waiting.clear()
            held = 0

    schema = batch([]).schema
    with path.open("wb") as file:
        if as_text:
            file.write((",".join(schema.names) + "\n").encode())
            plain = not any(set("".join(each or ())) & set(',"\r\n') for *_, each in columns)
            options = csv.WriteOptions(
                include_header=False, quoting_style="none" if plain else "needed"
            )
            writer = csv.CSVWriter(file, schema, write_options=options)
        else:
            writer = parquet.ParquetWriter(file, schema)
        with writer:
            yield take
            writer.write_table(batch(waiting))


def _six_decimals(values: Floats) -> Any:
    import pyarrow as pa

    missing = np.isnan(values)  # as the departure of a vehicle in a gridlock is
    millionths = pa.array(
        np.rint(np.where(missing, 0, values) * 1e6).astype(np.int64), mask=missing
    )
    return millionths.cast(pa.decimal128(19, 0)).view(pa.decimal128(19, 6))


def _columns(table: str, labels: Labels) -> list[tuple[str, str, Sequence[str] | None]]:
    """List each column's name, the field that it comes from, and its texts if that is an index."""
    return [
        (name, source, texts)
        for source in TABLES[table].names or ()
        for name, texts in (labels[source].items() if source in labels else [(source, None)])
    ]


def _concatenated(table: str, parts: Sequence[Any]) -> Any:
    # Joining bytes is many times faster than numpy's joining of records.
    return np.frombuffer(bytearray().join(part.tobytes() for part in parts), TABLES[table])
