"""Read the tracks on the NGSIM program's arterials, which are in feet and tenths of a second."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stopline.core import InputError
from stopline.core.arguments import argument
from stopline.core.errors import suggest
from stopline.core.files import PathLike
from stopline.core.notices import Notice
from stopline.core.tables import Column, Row, TableOptions
from stopline.core.tables.pieces import read_pieces
from stopline.core.text import folded, listing
from stopline.core.units import FOOT_M
from stopline.importers.trajectories.lines import NORTH, SOUTH, along_street
from stopline.importers.trajectories.rows import FARTHEST_M, Rows
from stopline.importers.trajectories.tracks import Line, Survey, Tracks, as_trips, in_order

_FRONT = (
    "Vehicle_ID Frame_ID Total_Frames Global_Time Local_X Local_Y Global_X Global_Y v_Length "
    "v_Width v_Class v_Vel v_Acc Lane_ID"
)
_ARTERIAL = "O_Zone D_Zone Int_ID Section_ID Direction Movement"
_BACK = "Preceding Following Space_Headway Time_Headway"
_LAYOUTS = (f"{_FRONT} {_BACK}", f"{_FRONT} {_ARTERIAL} {_BACK}")
_STRAIGHT_ON = 1
_MOST_RECORDINGS = 20

COLUMNS = (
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
_NUMERIC = [column.name for column in COLUMNS if column.name not in ("Vehicle_ID", "Location")]


def headings(rows: Sequence[Row]) -> Sequence[str] | None:
    """Name the columns of NGSIM's own text files, which have no headings."""
    row = rows[len(rows) // 2]
    for layout in (*_LAYOUTS, f"{_LAYOUTS[1]} Location"):
        if len(row.cells) == len(layout.split()) and row.text(0).isdecimal():
            return layout.split()
    return None


def is_ngsim(path: PathLike, options: TableOptions) -> bool:
    return "Local_Y" in next(read_pieces(path, COLUMNS, options, numeric=_NUMERIC, guess=headings))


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
    keys = ("recording", "frames", "sign", "vehicle")
    tracks = Tracks(points, in_order(points, keys, rows.left_out, None), rows.names("vehicle"))
    if "sign" not in points:
        moved = tracks.position[tracks.last] - tracks.position[tracks.first]
        points["sign"] = np.where(moved < 0, -1, 1).astype(np.int8)[tracks.of_point]
    points["position"] *= points["sign"]
    tracks = as_trips(tracks)
    lines, passages = along_street(tracks, tracks.whose("sign"), given or _entries(tracks, path))
    passages.ends_there[:] = True
    return Survey("NGSIM", tracks, lines, passages, rows.left_out, notes)


def _read(path: PathLike, options: TableOptions, location: str | None) -> Rows:
    def pieces() -> Any:
        return read_pieces(path, COLUMNS, options, numeric=_NUMERIC, guess=headings)

    if options.decimal is None and next(pieces()).delimiter == ",":
        options = replace(options, decimal="point")  # The portal writes "1,234" for 1234.
    rows = Rows(path)
    for table in pieces():
        columns: dict[str, Any] = {
            "vehicle": table.labels("Vehicle_ID"),
            "time": table.numbers("Frame_ID", 0, 1e9, whole=True) / 10,
            "position": FOOT_M * table.numbers("Local_Y", -FARTHEST_M, FARTHEST_M),
        }
        # Ids above 999 have a separator of thousands in the portal's file.
        columns["vehicle"] = (
            [n.replace(",", "") for n in columns["vehicle"][0]],
            columns["vehicle"][1],
        )
        optional = {
            name: np.nan_to_num(table.numbers(name, 0, 1e15, skip=True))
            for name in _NUMERIC[2:]
            if name in table
        }
        columns |= _meanings(optional, columns["time"])
        rows.note_faults(table)
        keep = table.usable
        if "Location" in table:
            names, which = columns["location"] = table.labels("Location", allow_empty=True)
            there = np.array([location is None or folded(n) == folded(location) for n in names])
            rows.left_out["are of another site"] += int((keep & ~there[which]).sum())
            keep = keep & there[which]
        if "sign" in columns:
            rows.left_out["are not along the arterial"] += int(
                (keep & (columns["sign"] == 0)).sum()
            )
            keep = keep & (columns["sign"] != 0)
        rows.add(keep, columns)
    sites = rows.names("location")
    if location is not None and folded(location) not in map(folded, sites):
        fix = suggest(location, sites) if sites else "The file has no column 'Location'."
        raise InputError(f"there is no site '{location}'.", fix, key=argument("location"))
    return rows


def _meanings(values: dict[str, NDArray[Any]], time: NDArray[Any]) -> dict[str, NDArray[Any]]:
    meanings = {
        "v_Vel": ("speed", lambda v: FOOT_M * v),
        "Total_Frames": ("frames", lambda v: np.minimum(v, 2**20).astype(np.int32)),
        "Global_Time": ("recording", lambda v: np.round(v / 1000 - time, 1)),
        "Lane_ID": ("lane", lambda v: np.minimum(v, 9999).astype(np.int16)),
        "Int_ID": ("junction", lambda v: np.minimum(v, 9999).astype(np.int16)),
        "Direction": ("sign", lambda v: (v == NORTH).astype(np.int8) - (v == SOUTH)),
        "Movement": ("turning", lambda v: v > _STRAIGHT_ON),
    }
    return {new: make(values[old]) for old, (new, make) in meanings.items() if old in values}  # type: ignore[no-untyped-call]


def _one_clock(points: dict[str, NDArray[Any]]) -> list[Notice]:
    """Put several recordings, each with its own frames and ids, on the clock of the first."""
    import pandas as pd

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
