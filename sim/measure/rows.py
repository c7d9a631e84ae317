"""Per-vehicle tables: their columns, and keeping them in memory or streaming them to files."""

from collections.abc import Callable, Iterator, Sequence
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
}
"""`approach` is an index until the rows are handed over."""

ROW_FORMATS = ("csv", "parquet")

RowSink = Callable[[str, Any], None]
"""Takes a table's name and some of its records."""

_ROWS_PER_WRITE = 200_000


def vehicle_rows(replication: int, approach: int, **columns: Any) -> Any:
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


def as_frame(table: str, parts: Sequence[Any], approaches: Sequence[str]) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame(_concatenated(table, parts))
    frame["approach"] = np.array(approaches, dtype=object)[frame["approach"].to_numpy()]
    return frame


@contextmanager
def row_files(
    folder: Path, tables: Sequence[str], approaches: Sequence[str], row_format: str
) -> Iterator[RowSink]:
    """Yield a sink that streams to files, which appear only once all their rows are written."""
    with ExitStack() as stack:
        files = {}
        for table in tables:
            path = stack.enter_context(atomic_path(folder / f"{table}.{row_format}"))
            files[table] = stack.enter_context(_row_file(path, table, approaches, row_format))
        yield lambda table, rows: files[table](rows)


@contextmanager
def _row_file(
    path: Path, table: str, approaches: Sequence[str], row_format: str
) -> Iterator[Callable[[Any], None]]:
    import pyarrow as pa
    from pyarrow import csv, parquet

    as_text = row_format == "csv"
    names = pa.array([as_cell(name) if as_text else name for name in approaches])

    def column(rows: Any, name: str) -> Any:
        if name == "approach":
            return names.take(np.ascontiguousarray(rows[name]))
        if as_text and rows.dtype[name].kind == "f":
            return _six_decimals(rows[name])
        return pa.array(np.ascontiguousarray(rows[name]))

    def batch(parts: Sequence[Any]) -> Any:
        rows = _concatenated(table, parts)
        return pa.table({name: column(rows, name) for name in rows.dtype.names})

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
            plain = not any(set(name) & set(',"\r\n') for name in approaches)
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

    millionths = pa.array(np.rint(values * 1e6).astype(np.int64))
    return millionths.cast(pa.decimal128(19, 0)).view(pa.decimal128(19, 6))


def _concatenated(table: str, parts: Sequence[Any]) -> Any:
    # Joining bytes is many times faster than numpy's joining of records.
    return np.frombuffer(bytearray().join(part.tobytes() for part in parts), TABLES[table])
