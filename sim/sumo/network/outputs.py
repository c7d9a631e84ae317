"""Running SUMO on a network until its measured vehicles have left, and reading what they did."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stopline.sim.sumo import inputs, program
from stopline.sim.sumo.network.greens import Log, read_logs
from stopline.sim.sumo.network.layout import Layout
from stopline.sim.sumo.outputs import Incidents, read

PASSAGE = np.dtype([("vehicle", "i8"), ("time", "f8"), ("speed", "f8"), ("lane", "i8")])
"""A vehicle at a detector. Its lane counts from the left."""

STATE = np.dtype([("vehicle", "i8"), ("time", "f8"), ("speed", "f8"), ("position", "f8")])
"""A vehicle at one step, in m past the stop line that it comes to, or has left the network by."""

_STANDING = 0.1
"""Below this speed in m/s, SUMO counts a vehicle as stopped."""

_STATES = "states.csv"
_COLUMNS = {"vehicle": "vehicle_id", "time": "timestep_time", "speed": "vehicle_speed"}
_POSITION, _LANE = "vehicle_pos", "vehicle_lane"


@dataclass(frozen=True)
class NetworkRun:
    """What SUMO reports, on the network's clock. Records are in order of vehicle and time."""

    passages: Any  # at each stop line, and then near the end of the exit
    standing: Any  # the states of standing vehicles, at the intervals of `sampling`
    paths: Any | None  # all states at every step, if they are wanted
    incidents: Incidents
    locked: bool
    logs: dict[str, Log]  # of the controllers
    until: float  # when the run ended


def sampling(step: float) -> float:
    """Return how often standing vehicles are looked for: about once a second, which costs less."""
    return round(step * round(1 / step), 3)


def drive(
    configuration: Path,
    layout: Layout,
    lead: float,
    awaited: dict[int, int],
    *,
    until: float,
    last_entry: float,
    patience: float,
    paths: bool,
) -> NetworkRun:
    """Run SUMO to the time `until`, and again for longer while `awaited` vehicles are left.

    `awaited` gives the number of detectors on each one's way. The network is locked if, after the
    `last_entry`, no vehicle passes any detector for `patience` s.
    """
    step = layout.network.sumo.step
    while True:
        options = ["--end", f"{lead + until:.3f}", "--fcd-output", _STATES]
        options += ["--fcd-output.attributes", "speed,pos,lane"]
        options += ["--device.fcd.period", f"{step if paths else sampling(step):.3f}"]
        program.run(configuration, *options)
        passages = _passages(configuration, layout, lead)
        seen = dict(zip(*np.unique(passages["vehicle"], return_counts=True), strict=True))
        left = any(seen.get(vehicle, 0) < count for vehicle, count in awaited.items())
        quiet_since = max(last_entry, passages["time"].max(initial=0.0))
        if not left or quiet_since + patience <= until:
            states = _states(configuration.with_name(_STATES), layout, lead, paths)
            sampled = np.rint(1000 * (lead + states["time"])) % round(1000 * sampling(step)) == 0
            standing = states[sampled & (states["speed"] < _STANDING)]
            incidents = Incidents.of(configuration)
            logs = read_logs(configuration, lead, step)
            return NetworkRun(
                passages, standing, states if paths else None, incidents, left, logs, until
            )
        until = max(2 * until, last_entry + 2 * patience)


def _passages(configuration: Path, layout: Layout, lead: float) -> Any:
    found = []

    def note(tag: str, event: dict[str, str]) -> None:
        if event.get("state") == "enter":
            edge, _, lane = event["id"].rpartition("_")
            from_left = layout.edges[edge].lanes - 1 - int(lane)
            time, speed = float(event["time"]) - lead, float(event["speed"])
            found.append((int(event["vehID"]), time, speed, from_left))

    read(configuration, inputs.CROSSINGS, note)
    return _in_order(np.array(found, PASSAGE))


def _states(path: Path, layout: Layout, lead: float, moving_too: bool) -> Any:
    """Read the file in pieces, since it has every vehicle at every step."""
    import pyarrow as pa
    from pyarrow import compute, csv

    parts = [np.empty(0, STATE)]
    edges = [edge for edge in layout.edges.values() if edge.id not in layout.stubs]
    lanes = pa.array([f"{edge.id}_{lane}" for edge in edges for lane in range(edge.lanes)])
    to_line = np.array([edge.to_line for edge in edges for _ in range(edge.lanes)])
    types = dict.fromkeys((*_COLUMNS.values(), _POSITION), pa.float64()) | {_LANE: pa.string()}
    with csv.open_csv(
        path,
        csv.ReadOptions(use_threads=False),
        csv.ParseOptions(delimiter=";"),
        csv.ConvertOptions(
            column_types=types, include_columns=list(types), include_missing_columns=True
        ),
    ) as pieces:
        for piece in pieces:
            if not moving_too:
                piece = piece.filter(compute.less(piece[_COLUMNS["speed"]], _STANDING))
            piece = piece.filter(compute.is_in(piece[_LANE], lanes))
            states = np.empty(len(piece), STATE)
            for name, column in _COLUMNS.items():
                states[name] = piece[column].to_numpy()
            lane = compute.index_in(piece[_LANE], lanes).to_numpy()
            states["position"] = piece[_POSITION].to_numpy() - to_line[lane]
            states["time"] -= lead
            parts.append(states)
    return _in_order(np.concatenate(parts))


def _in_order(records: Any) -> Any:
    return records[np.lexsort((records["time"], records["vehicle"]))]
