"""Read the tracks on the NGSIM program's arterials, which are in feet and tenths of a second."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stopline.core import InputError
from stopline.core.arguments import argument
from stopline.core.distribution import Floats
from stopline.core.errors import suggest
from stopline.core.files import PathLike
from stopline.core.notices import Notice
from stopline.core.tables import Column, Row, Table, TableOptions
from stopline.core.tables.pieces import read_pieces
from stopline.core.text import folded, listing
from stopline.core.units import FOOT_M
from stopline.importers.trajectories.lines import along_street
from stopline.importers.trajectories.rows import FARTHEST_M, Points, Rows
from stopline.importers.trajectories.tracks import Line, Survey, Tracks, as_trips, tracks_of

_FRONT = (
    "Vehicle_ID Frame_ID Total_Frames Global_Time Local_X Local_Y Global_X Global_Y v_Length "
    "v_Width v_Class v_Vel v_Acc Lane_ID"
)
_ARTERIAL = "O_Zone D_Zone Int_ID Section_ID Direction Movement"
_BACK = "Preceding Following Space_Headway Time_Headway"
_LAYOUTS = (f"{_FRONT} {_BACK}", f"{_FRONT} {_ARTERIAL} {_BACK}")
_NORTH, _SOUTH = 2, 4  # the directions in which positions rise and fall
_STRAIGHT_ON = 1
_MOST_RECORDINGS = 20

_COLUMNS = (
    Column("Vehicle_ID", ("Veh_ID",)),
    Column("Frame_ID", ("Frame",)),
    Column("Local_Y", units={"ft": 1, "feet": 1, "m": 1 / FOOT_M}),
    Column("v_Vel", ("Veh_Velocity", "Vehicle_Velocity"), False, {"ft/s": 1, "m/s": 1 / FOOT_M}),
    Column("Total_Frames", ("Tot_Frames",), False),
    Column("Global_Time", ("Epoch_ms",), False),
    Column("Lane_ID", required=False),
    Column("Int_ID", ("Intersection",), False),
    Column("Direction", required=False),
    Column("Movement", required=False),
    Column("Location", required=False),
)
_NUMERIC = [column.name for column in _COLUMNS if column.name not in ("Vehicle_ID", "Location")]


def _headings(rows: Sequence[Row]) -> Sequence[str] | None:
    """Name the columns of NGSIM's own text files, which have no headings."""
    row = rows[len(rows) // 2]
    for layout in (*_LAYOUTS, f"{_LAYOUTS[1]} Location"):
        if len(row.cells) == len(layout.split()) and row.text(0).isdecimal():
            return layout.split()
    return None


def is_ngsim(path: PathLike, options: TableOptions) -> bool:
    return "Local_Y" in next(_pieces(path, options))


def read_ngsim(
    path: PathLike, options: TableOptions, given: Sequence[tuple[Line, int]], location: str | None
) -> Survey:
    """Read the tracks along the arterial. Without `given` lines, they are found from Int_ID."""
    rows = _read(path, options, location)
    points, notes = rows.take(), rows.notes
    if "location" in points and len(present := np.unique(points.pop("location"))) > 1:
        names = [f"'{rows.names('location')[each]}'" for each in present]
        fix = f"Choose one with {argument('location')}."
        raise InputError(f"it holds the sites {listing(names)}.", fix, source=path)
    notes += _one_clock(points)
    tracks = tracks_of(rows, points, "recording", "frames", "sign", "vehicle")
    if "sign" not in points:
        points["sign"] = tracks.signs()
    points["position"] *= points["sign"]
    tracks = as_trips(tracks)
    lines, passages = along_street(tracks, given or _entries(tracks, path))
    passages.ends_there[:] = True
    return Survey(tracks, lines, passages, rows.left_out, notes)


def _pieces(path: PathLike, options: TableOptions) -> Iterator[Table]:
    return read_pieces(path, _COLUMNS, options, numeric=_NUMERIC, guess=_headings)


def _read(path: PathLike, options: TableOptions, location: str | None) -> Rows:
    if options.decimal is None and next(_pieces(path, options)).delimiter == ",":
        options = replace(options, decimal="point")  # The portal writes "1,234" for 1234.
    rows = Rows(path)
    for table in _pieces(path, options):
        ids, whose = table.labels("Vehicle_ID")
        columns: dict[str, Any] = {
            "vehicle": ([each.replace(",", "") for each in ids], whose),
            "time": table.numbers("Frame_ID", 0, 1e9, whole=True) / 10,
            "position": FOOT_M * table.numbers("Local_Y", -FARTHEST_M, FARTHEST_M),
        }
        columns |= _optional_columns(table, columns["time"])
        keep = rows.usable(table)
        if "Location" in table:
            names, which = columns["location"] = table.labels("Location", allow_empty=True)
            there = np.array([location is None or folded(n) == folded(location) for n in names])
            keep = rows.without(keep, ~there[which], "are of another site")
        if "sign" in columns:
            keep = rows.without(keep, columns["sign"] == 0, "are not along the arterial")
        rows.add(keep, columns)
    sites = rows.names("location")
    if location is not None and folded(location) not in map(folded, sites):
        fix = suggest(location, sites) if sites else "The file has no column 'Location'."
        raise InputError(f"there is no site '{location}'.", fix, key=argument("location"))
    return rows


def _optional_columns(table: Table, time: Floats) -> Points:
    """Read the columns that a file may lack. A `recording` is told by when its frames start."""
    meanings: dict[str, tuple[str, Callable[[Floats], Any]]] = {
        "v_Vel": ("speed", lambda v: FOOT_M * v),
        "Total_Frames": ("frames", lambda v: np.minimum(v, 2**20).astype(np.int32)),
        "Global_Time": ("recording", lambda v: np.round(v / 1000 - time, 1)),
        "Lane_ID": ("lane", lambda v: np.minimum(v, 9999).astype(np.int16)),
        "Int_ID": ("junction", lambda v: np.minimum(v, 9999).astype(np.int16)),
        "Direction": ("sign", lambda v: (v == _NORTH).astype(np.int8) - (v == _SOUTH)),
        "Movement": ("turning", lambda v: v > _STRAIGHT_ON),
    }
    return {
        name: convert(np.nan_to_num(table.numbers(heading, 0, 1e15, skip=True)))
        for heading, (name, convert) in meanings.items()
        if heading in table
    }


def _one_clock(points: Points) -> list[Notice]:
    """Put several recordings, each with its own frames and ids, on the clock of the first."""
    if "recording" not in points:
        return []
    which, starts = pd.factorize(points.pop("recording"), sort=True)
    if not 1 < len(starts) <= _MOST_RECORDINGS:  # A spreadsheet rounds Global_Time to 1.16E+12.
        return []
    points["recording"] = which.astype(np.int8)
    points["time"] += (starts - starts[0])[which]
    text = (
        f"The file holds {len(starts)} recordings. Times are Frame_ID / 10 in the first, and the "
        f"others start {listing(f'{each:,.1f}' for each in starts[1:] - starts[0])} s after it, as "
        "their Global_Time says."
    )
    return [Notice(text, "tracks-read-as")]


def _entries(tracks: Tracks, path: PathLike) -> list[tuple[Line, int]]:
    """Take each stop line to be the median point at which vehicles enter the intersection."""
    junction, sign = tracks.points.get("junction", np.zeros(1)), tracks.points["sign"]
    if not junction.any():
        problem = "no row lies in an intersection, as at NGSIM's freeways."
        fix = f"Give an arterial's file, or its stop lines with {argument('lines')}."
        raise InputError(problem, fix, source=path)
    enters = np.diff(junction, prepend=0) != 0
    enters[tracks.first] = True
    entries = np.flatnonzero(enters & (junction > 0))
    turning = tracks.points.get("turning", np.zeros(len(sign), bool))
    lines = []
    for number, way in np.unique(np.column_stack([junction[entries], sign[entries]]), axis=0):
        own = entries[(junction[entries] == number) & (sign[entries] == way)]
        if (own := own[~turning[own]]).size:
            at = float(way * np.median(tracks.position[own]))
            line = Line(approach="NB" if way > 0 else "SB", signal=str(number), position=at)
            lines.append((line, int(way)))
    if not lines:
        fix = f"Give the stop lines with {argument('lines')}."
        raise InputError("no vehicle goes straight through an intersection.", fix, source=path)
    return lines
