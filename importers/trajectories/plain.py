"""Read a plain table of vehicle, time and position, such as Stopline's own trajectories.csv."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stopline.core import InputError
from stopline.core.errors import suggest
from stopline.core.files import PathLike
from stopline.core.notices import Notice
from stopline.core.recorded import APPROACH_COLUMN, name_in
from stopline.core.tables import SECONDS, Column, TableOptions
from stopline.core.tables.pieces import read_pieces
from stopline.core.text import some
from stopline.core.units import FOOT_M, METRES, MILE_KM
from stopline.importers.trajectories.lines import along_street
from stopline.importers.trajectories.rows import FARTHEST_M, Rows, as_first_spelt, seconds_of
from stopline.importers.trajectories.tracks import (
    Line,
    Passages,
    Survey,
    Tracks,
    as_trips,
    tracks_of,
)

_ONLY_APPROACH = "main"
_MOST_APPROACHES = 2_000
_IDS = ("vehicle id", "veh id", "veh", "id", "track", "track id", "trip", "trip id", "probe")
_PLACES = ("pos", "distance", "dist", "distance to stop line", "distance to stop bar", "x")
_METRES_PER_SECOND = {
    **dict.fromkeys(("m/s", "mps"), 1.0),
    **dict.fromkeys(("km/h", "kph"), 1 / 3.6),
    **dict.fromkeys(("ft/s", "fps"), FOOT_M),
    "mph": MILE_KM / 3.6,
}
COLUMNS = (
    Column("vehicle", (*_IDS, "trajectory", "trajectory id", "traj id", "journey id")),
    Column("time", ("t", "timestamp", "date time", "seconds"), units={**SECONDS, "hh:mm:ss": 1}),
    Column("position", _PLACES, units=METRES),
    APPROACH_COLUMN,
    Column("signal", ("signal name", "intersection"), required=False),
    Column("speed", ("velocity",), required=False, units=_METRES_PER_SECOND),
    Column("acceleration", required=False, units={"m/s2": 1, "ft/s2": FOOT_M}),
    Column("lane", ("lane id",), required=False),
    Column("replication", required=False),
)
_NUMERIC = ("time", "position", "speed", "acceleration")


def read_plain(
    path: PathLike, options: TableOptions, given: Sequence[tuple[Line, int]], cycle: float | None
) -> Survey:
    """Read tracks whose stop line is at 0, or else at the positions of the `given` lines."""
    rows = _read(path, options)
    points, notes = rows.take(), rows.notes
    tracks = tracks_of(rows, points, "replication", "signal", "approach", "vehicle", cycle=cycle)
    if given and "approach" not in points:
        points["sign"] = tracks.signs()
        points["position"] *= points["sign"]
        tracks = as_trips(tracks, cycle)
        lines, passages = along_street(tracks, given)
        return Survey(tracks, lines, passages, rows.left_out, notes)

    lines, line = _approaches(tracks, rows)
    if given:
        lines = [_among(given, each) for each in lines]
    # The steps, and not the ends, show the direction, as a name may stand for several trips.
    steps = np.sign(np.diff(tracks.position, append=0))
    steps[tracks.last] = 0
    points["line"] = line[tracks.of_point]
    signs = np.where(np.bincount(points["line"], steps, len(lines)) < 0, -1, 1)
    points["position"] -= np.array([each.position for each in lines])[points["line"]]
    points["position"] *= signs[points["line"]]
    if not given and (falling := [e.name for e, s in zip(lines, signs, strict=True) if s < 0]):
        text = f"Positions fall as vehicles drive on {some(falling)}, so they are read as the "
        notes.append(Notice(f"{text}distance that is left to the stop line.", "tracks-read-as"))
    tracks = as_trips(tracks, cycle)
    size = len(tracks.first)
    passages = Passages(
        np.arange(size),
        tracks.whose("line").astype(np.intp),
        np.zeros(size),
        np.full(size, -np.inf),
        np.zeros(size, bool),
    )
    return Survey(tracks, lines, passages, rows.left_out, notes)


def _read(path: PathLike, options: TableOptions) -> Rows:
    rows, spelt = Rows(path), dict[str, str]()
    for table in read_pieces(path, COLUMNS, options, numeric=_NUMERIC):
        columns: dict[str, Any] = {
            "time": seconds_of(table, "time"),
            "position": table.numbers("position", -FARTHEST_M, FARTHEST_M),
        }
        for name in ("speed", "acceleration"):
            if name in table:
                columns[name] = table.numbers(name, skip=True)
        for name in ("vehicle", "approach", "signal", "replication", "lane"):
            if name in table:
                columns[name] = table.labels(name, allow_empty=name == "lane")
        for name in {"approach", "signal"} & columns.keys():
            names, which = columns[name]
            columns[name] = [as_first_spelt(each, spelt) for each in names], which
        rows.add(rows.usable(table), columns)
    return rows


def _approaches(tracks: Tracks, rows: Rows) -> tuple[list[Line], Any]:
    """Return the approaches that the table names, and the index of each track's."""
    columns = [
        tracks.whose(name) if name in tracks.points else np.zeros(len(tracks.first), np.int32)
        for name in ("signal", "approach")
    ]
    pairs, which = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
    if len(pairs) > _MOST_APPROACHES:
        problem = f"'approach' holds more than {_MOST_APPROACHES:,} different names."
        fix = "Check that the heading is over the right column."
        raise InputError(problem, fix, source=rows.path)
    signals, names = rows.names("signal") or [""], rows.names("approach") or [_ONLY_APPROACH]
    lines = [Line(approach=names[name], signal=signals[signal]) for signal, name in pairs]
    if signals == [""] and all(all(each.approach.rpartition(".")) for each in lines):
        parts = (each.approach.rpartition(".") for each in lines)
        lines = [Line(approach=name, signal=signal) for signal, _, name in parts]
    return lines, which.ravel().astype(np.int32)


def _among(given: Sequence[tuple[Line, int]], line: Line) -> Line:
    known = {each.name: each for each, _ in given}
    if (name := name_in(known, line.approach, line.signal)) is None:
        raise InputError(f"the table of lines has no '{line.name}'.", suggest(line.name, known))
    return replace(known[name], approach=line.approach, signal=line.signal)
