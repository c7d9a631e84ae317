"""Read SUMO's floating-car output. Its lanes show the stop lines, so no network is needed."""

import html
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from stopline.core import InputError
from stopline.core.distribution import Floats
from stopline.core.files import PathLike
from stopline.core.notices import Notice
from stopline.core.tables import Column, TableOptions
from stopline.core.tables.pieces import read_pieces, text_pieces
from stopline.core.tripinfo import seconds
from stopline.importers.trajectories.rows import FARTHEST_M, Labels, Rows, seconds_of
from stopline.importers.trajectories.tracks import Line, Passages, Survey, Tracks, tracks_of

_NUMBERS = ("pos", "speed", "x", "y")
_LANE = re.compile(r".+_\d+")
_JUNCTION = re.compile(r":(.+)_\d+")
_QUEUE_M = 15
_COLUMNS = (
    Column("timestep_time", ("time",)),
    *(
        Column(f"vehicle_{name}", (name,), name not in ("x", "y"), leftmost=True)
        for name in ("id", "lane", *_NUMBERS)
    ),
)


def is_sumo_table(path: PathLike, options: TableOptions) -> bool:
    """Tell whether a table with SUMO's headings has its lanes too, which are named as `edge_0`."""
    table = next(read_pieces(path, _COLUMNS, options, numeric=()))
    names, _ = table.labels("vehicle_lane", allow_empty=True)
    return table.heading("vehicle_lane") == "vehicle_lane" or any(map(_LANE.fullmatch, names[:5]))


def read_sumo(
    path: PathLike, options: TableOptions | None, is_named: Callable[[Line], bool]
) -> Survey:
    """Read XML, or with `options` a table.

    The approaches are the edges that `is_named` accepts, or else those at whose end cars queue.
    """
    rows, notes = Rows(path), list[Notice]()
    if options is None:
        _read_xml(rows, notes)
    else:
        _read_table(rows, options)
    points = rows.take()
    names = [re.sub(r"_\d+$", "", name) for name in rows.names("lane")]
    edges, edge_of_lane = np.unique(names, return_inverse=True)
    points["edge"] = edge_of_lane.astype(np.int32)[points["lane"]]
    tracks = tracks_of(rows, points, "vehicle")
    lines, passages = _stop_lines(tracks, edges.tolist(), is_named)
    if not lines:
        fix = "Record the edges after the signal too, and run SUMO until vehicles reach them."
        raise InputError("no vehicle passes a junction.", fix, source=path)
    return Survey(tracks, lines, passages, rows.left_out, rows.notes + notes)


def _stop_lines(
    tracks: Tracks, edges: list[str], is_named: Callable[[Line], bool]
) -> tuple[list[Line], Passages]:
    """Turn positions on edges into distances driven, and find where each approach's edge ends."""
    edge, pos = tracks.points["edge"], tracks.position.copy()
    leaves = np.diff(edge, append=-1) != 0
    leaves[tracks.last] = False
    change = np.flatnonzero(leaves)
    steps = np.diff(pos, append=0)
    steps[change] = _driven(tracks, change, steps)
    steps[tracks.last] = 0
    driven = np.append(0, np.cumsum(steps[:-1]))
    tracks.position[:] = driven - driven[tracks.first][tracks.of_point]

    inside = np.array([name.startswith(":") for name in edges])
    exits = pd.DataFrame({"edge": edge[change], "next": edge[change + 1]})
    exits["length"] = pos[change] + steps[change] - pos[change + 1]
    farthest = pd.Series(pos).groupby(edge).max()
    stood = pd.Series(np.where(tracks.points["speed"] < 0.1, pos, -np.inf)).groupby(edge).max()
    found: dict[int, tuple[Line, float]] = {}
    for _, own in exits[~inside[exits["edge"]]].groupby("edge"):
        at = int(own["edge"].iloc[0])
        into = own[inside[own["next"]]]
        # A vehicle that is next seen beyond the junction seems to have had a longer edge.
        length = into["length"].quantile(0.25) if len(into) else own["length"].min()
        junction = _JUNCTION.fullmatch(edges[into["next"].iloc[0]]) if len(into) else None
        line = Line(approach=edges[at], signal=junction[1] if junction else edges[at])
        found[at] = line, float(max(length, farthest[at]))
    named = {at: each for at, each in found.items() if is_named(each[0])}
    queued = {at: each for at, each in found.items() if stood[at] > each[1] - _QUEUE_M}
    found = named or queued or found
    lines = [line for line, _ in found.values()]
    if len({line.signal for line in lines if line.signal != line.approach}) <= 1:
        lines = [replace(line, signal="") for line in lines]

    line_of, length_of = np.full(len(edges), -1), np.zeros(len(edges))
    line_of[list(found)] = np.arange(len(found))
    length_of[list(found)] = [length for _, length in found.values()]
    leaves[tracks.last] = True
    ends = np.flatnonzero(leaves & (line_of[edge] >= 0))
    track = tracks.of_point[ends].astype(np.intp)
    place = tracks.position[ends] - pos[ends] + length_of[edge[ends]]
    later = np.diff(track, prepend=-1) == 0
    since = np.where(later, np.roll(place, 1), -np.inf)
    return lines, Passages(track, line_of[edge[ends]], place, since, np.roll(later, -1))


def _driven(tracks: Tracks, change: NDArray[np.intp], steps: Floats) -> Floats:
    """Return the distance from each of these points to the next, which is on another edge."""
    speed, gaps = tracks.points["speed"], np.diff(tracks.time)
    if "x" in tracks.points and "y" in tracks.points:
        chords = np.hypot(np.diff(tracks.points.pop("x")), np.diff(tracks.points.pop("y")))
        moving = (steps[:-1] > 1) & (gaps > 0)
        # Coordinates may be degrees of latitude and longitude.
        if moving.any() and np.median(chords[moving] / steps[:-1][moving]) > 0.5:
            return np.asarray(np.where(np.isnan(chords), gaps * speed[1:], chords)[change])
    return np.asarray(gaps[change] * speed[change + 1])


def _read_table(rows: Rows, options: TableOptions) -> None:
    numeric = ["timestep_time", *(f"vehicle_{name}" for name in _NUMBERS)]
    for table in read_pieces(rows.path, _COLUMNS, options, numeric=numeric):
        columns: dict[str, Any] = {"vehicle": table.labels("vehicle_id", allow_empty=True)}
        lanes, which = columns["lane"] = table.labels("vehicle_lane", allow_empty=True)
        empty = np.array([not name for name in lanes])[which]
        columns["time"] = seconds_of(table, "timestep_time")
        for name in (name for name in _NUMBERS if f"vehicle_{name}" in table):
            skip = empty | (name in ("x", "y"))
            columns[name] = table.numbers(f"vehicle_{name}", -FARTHEST_M, FARTHEST_M, skip=skip)
        columns["position"] = columns.pop("pos")
        rows.add(rows.without(rows.usable(table), empty, "are time steps with no vehicle"), columns)


def _read_xml(rows: Rows, notes: list[Notice]) -> None:
    """Read the attributes with Arrow, which is several times quicker than an XML parser."""
    now, opened, closed = np.nan, False, False
    for tags in _tags(rows.path):
        opened = opened or pc.any(pc.starts_with(tags, "fcd-export")).as_py()
        closed = closed or pc.any(pc.starts_with(tags, "/fcd-export")).as_py()
        if not opened:
            fix = "Give the file that SUMO writes with --fcd-output."
            raise InputError("this XML is not floating-car output.", fix, source=rows.path)
        is_step = np.asarray(pc.starts_with(tags, "timestep"))
        is_vehicle = np.asarray(pc.starts_with(tags, "vehicle"))
        try:
            (texts,) = _attributes(tags.filter(is_step), ["time"]).values()
            times = np.array([now, *map(seconds, texts.to_pylist())])
            cells = _attributes(tags.filter(is_vehicle), ["id", "lane", *_NUMBERS])
            columns: dict[str, Any] = {
                name: np.asarray(cells[name].cast(pa.float64()), float) for name in _NUMBERS
            }
        except (ValueError, AttributeError):
            fix = "Let SUMO write the file again."
            raise InputError("a time or a position is no number.", fix, source=rows.path) from None
        now = times[-1]
        columns |= {"time": times[np.cumsum(is_step)[is_vehicle]], "position": columns.pop("pos")}
        whole = np.isfinite(columns["time"] + columns["position"] + columns["speed"])
        whole &= np.asarray(pc.and_(cells["id"].is_valid(), cells["lane"].is_valid()))
        rows.left_out["have no id, lane, pos or speed"] += int((~whole).sum())
        rows.add(whole, columns | {"vehicle": _labels(cells["id"]), "lane": _labels(cells["lane"])})
    if not closed:
        text = f"{rows.path} is cut off. The tracks are read as far as they go."
        notes.append(Notice(text, "tracks-read-as"))


def _tags(path: PathLike) -> Iterator[Any]:
    """Yield the whole tags of each piece of a file, without their "<"."""
    rest = b""
    for piece in text_pieces(path):
        data = re.sub(rb"(?s)<!--.*?-->", b"", rest + piece)
        end = data.find(b"<!--") if b"<!--" in data else data.rfind(b">") + 1
        data, rest = data[:end], data[end:]
        yield pc.split_pattern(pa.array([data], pa.string()), "<").flatten()


def _attributes(tags: Any, names: list[str]) -> dict[str, Any]:
    """Return attributes as text, with null where a tag has none."""
    parts, found = pc.split_pattern(tags, '"'), {}
    first = parts[0].as_py() if len(tags) else []
    alike = bool(first) and pc.min(pc.list_value_length(parts)).as_py() == len(first)
    for name in names:
        at = next((i for i in range(0, len(first) - 1, 2) if first[i].endswith(f" {name}=")), None)
        if alike and at is not None and len(pc.unique(pc.list_element(parts, at))) == 1:
            found[name] = pc.list_element(parts, at + 1)
        else:
            pattern = rf"""\s{name}\s*=\s*["'](?P<value>[^"']*)"""
            found[name] = pc.extract_regex(tags, pattern).flatten()[0]
    return found


def _labels(texts: Any) -> Labels:
    encoded = texts.fill_null("").dictionary_encode()
    return list(map(html.unescape, encoded.dictionary.to_pylist())), np.asarray(encoded.indices)
