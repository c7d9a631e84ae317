"""The observed and simulated paths of the same vehicles, over a few cycles of an approach."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from stopline.core import InputError
from stopline.core.distribution import Floats
from stopline.core.files import PathLike
from stopline.core.tables import Column, read_table
from stopline.experiments.observed.cycles import greens_between, roads_of
from stopline.experiments.observed.twins import Twins

_CYCLES, _MOST_VEHICLES = 3, 300
_POINTS = 120
_USUAL_STRETCH_M = (-100.0, 0.0)


class SideBySide(NamedTuple):
    """Paths as rows of time and position, and each green's start and split's end, in s and m."""

    name: str
    observed: list[Floats]
    simulated: list[Floats]
    greens: Floats


def read_tracks(observed: PathLike) -> pd.DataFrame | None:
    """Read the tracks.csv that `import trajectories` puts beside its delays, if it is there."""
    names = ("approach", "vehicle", "time", "position")
    try:
        table = read_table(Path(observed).with_name("tracks.csv"), [*map(Column, names)])
        columns = [*map(table.text, names[:2]), *map(table.numbers, names[2:])]
    except InputError:  # It is missing or is another table, and its readers can do without it.
        return None
    return pd.DataFrame(dict(zip(names, columns, strict=True)))


def times_at(tracks: pd.DataFrame, position: float, longest_gap: float) -> "pd.Series[float]":
    """Return when tracks pass a position, by approach and vehicle, if two points are near it."""
    whose = ["approach", "vehicle"]
    points = tracks.sort_values([*whose, "time"]).set_index(whose)
    steps = points.groupby(level=whose).diff()
    past = points["position"] - position
    here = (past >= 0) & (past < steps["position"]) & (steps["time"] <= longest_gap)
    times = (points["time"] - steps["time"] * past / steps["position"])[here]
    return times[~times.index.duplicated(keep="last")]


def side_by_side(twins: Twins, name: str, tracks: pd.DataFrame | None) -> SideBySide:
    """Take the busiest few cycles. A vehicle with no track has only the ends of its stretch."""
    roads, crossings = roads_of(twins.crossings.case), twins.crossings
    road, number = roads[name], list(roads).index(name)
    rows = twins.rows.assign(twin=twins.vehicle)[twins.paired & (twins.rows["approach"] == number)]
    points = {}
    if tracks is not None and "vehicle" in rows:
        own = tracks[tracks["approach"] == name].sort_values("time", kind="stable")
        if (tracked := rows["vehicle"].isin(own["vehicle"])).any():
            rows, points = rows[tracked], dict(iter(own.groupby("vehicle")))
    counts = rows["cycle"].value_counts().sort_index()
    first = max(counts.index, key=lambda cycle: counts.loc[cycle : cycle + _CYCLES - 1].sum())
    rows = rows[rows["cycle"].between(first, first + _CYCLES - 1)].head(_MOST_VEHICLES)

    rows = rows.fillna({"from": _USUAL_STRETCH_M[0], "to": _USUAL_STRETCH_M[1]})
    ends = rows[["from", "to"]].to_numpy()
    times = rows[["time"]].to_numpy() + ends / rows[["free_speed"]].fillna(road.speed).to_numpy()
    times[:, 1] += rows["seen"]
    observed = list(np.stack([times, ends], axis=2))
    if points:
        observed = [points[each][["time", "position"]].to_numpy() for each in rows["vehicle"]]

    places = np.concatenate(observed)[:, 1]
    grid = np.union1d(np.linspace(places.min(), max(places.max(), 0.0), _POINTS), [-0.01, 0.0])
    who = {
        "replication": 0,
        "approach": number,
        "vehicle": rows["twin"].astype(int).repeat(len(grid)),
    }
    passed = crossings.passing(pd.DataFrame(who), np.tile(grid, len(rows))).reshape(len(rows), -1)
    greens = greens_between(road, times.min(), times.max())
    return SideBySide(name, observed, [np.column_stack([each, grid]) for each in passed], greens)
