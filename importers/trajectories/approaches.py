"""What was measured at each approach and along each street."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stopline.core import limits
from stopline.core.distribution import Floats
from stopline.core.profile import Steps
from stopline.importers.trajectories.greens import Greens, Plan, Window
from stopline.importers.trajectories.measuring import IN_QUEUE, USED
from stopline.importers.trajectories.tracks import Line, Tracks

_SATURATION_FLOW = 1800.0
_PLATOON = 8


@dataclass(frozen=True, kw_only=True)
class Measured:
    """One approach's figures. Times are in s, `speed` in km/h and `flow` in veh/h.

    `left_out` counts the tracks that gave no delay, by reason. Of the `vehicles` that gave one,
    `extended` had to be carried on to the line and `crept` waited beyond it. `profile` has
    (second of the cycle, share of the arrivals from then on), as the scenario's key takes it.
    """

    vehicles: int
    mean_delay: float
    sd_delay: float | None
    mean_stops: float | None
    speed: float
    flow: float | None
    lanes: int
    from_position: float
    to_position: float
    left_out: Mapping[str, int]
    extended: int
    crept: int
    crossings_in_red: int | None
    on_green_share: float | None
    profile: Steps | None


def measured(
    rows: pd.DataFrame,
    street: pd.DataFrame | None,
    greens: Greens | None,
    plan: Plan | None,
    *,
    speed: float,
    flow: float | None,
    lanes: int | None,
) -> Measured:
    """Sum up one approach's passages. A `flow` or `lanes` that is not given is judged from them.

    `street` has all the passages that were watched for the same time, unless the tracks are folded.
    """
    name = rows["approach"].iloc[0]
    judged = lanes_seen(rows, all_traffic=street is not None and not flow)
    if flow and plan:
        judged = max(judged, _lanes_needed(flow, plan.cycle, plan.windows[name]))
    if street is not None and not flow:
        cycle = plan.cycle if plan else 60
        by_stop_line = arrived(street).groupby("line")["time"]
        watched = max(_seconds_watched(each.to_numpy(), cycle) for _, each in by_stop_line)
        flow = 3600 * len(arrived(rows)) / watched
    used, times = rows[rows["fate"] == USED], arrived(rows)["time"].to_numpy()
    stops = used["stops"].dropna()
    return Measured(
        vehicles=len(used),
        mean_delay=float(used["delay"].mean()),
        sd_delay=float(used["delay"].std()) if len(used) > 1 else None,
        # Where only the quick can be counted, their mean would be too low.
        mean_stops=float(stops.mean()) if len(stops) >= 0.9 * len(used) else None,
        speed=speed,
        flow=flow,
        lanes=lanes or min(judged, limits.MAX_LANES),
        from_position=float(used["from_position"].median()),
        to_position=float(used["to_position"].median()),
        left_out={str(why): n for why, n in rows["fate"].value_counts().items() if why != USED},
        extended=int(used["extended"].sum()),
        crept=int(used["crept"].sum()),
        crossings_in_red=int(used["in_red"].sum()) if greens else None,
        on_green_share=float(np.mean(greens.wait(times) == 0)) if greens else None,
        profile=_profile(times, greens, plan.cycle, plan.windows[name])
        if greens and plan
        else None,
    )


def by_line(rows: pd.DataFrame) -> dict[int, pd.DataFrame]:
    return {int(own["line"].iloc[0]): own for _, own in rows.groupby("line")}


def arrived(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the passages of vehicles that took up the approach's green, with a delay or not."""
    return rows[rows["fate"].isin((USED, *IN_QUEUE))]


def _seconds_watched(times: Floats, cycle: float) -> float:
    """Return the whole cycles over which these vehicles arrived, without any long pauses."""
    gaps = np.diff(np.sort(times))
    pause = max(10 * cycle, 20 * float(np.median(gaps))) if gaps.size else 0
    return cycle * max(1, round(gaps[gaps <= pause].sum() / cycle))


def lanes_seen(rows: pd.DataFrame, *, all_traffic: bool) -> int:
    """Count the lanes that are named at the line, or else that the densest platoons need."""
    used = rows[rows["fate"] == USED]
    named = int((used["lane"].value_counts(normalize=True) >= 0.05).sum())
    if named > 1 or not all_traffic or len(used) <= _PLATOON:
        return named
    crossings = np.sort(used["crossing"].to_numpy())
    taken = max(np.quantile(crossings[_PLATOON:] - crossings[:-_PLATOON], 0.05), 1)
    return max(1, round(3600 * _PLATOON / taken / (1.1 * _SATURATION_FLOW)))


def _lanes_needed(flow: float, cycle: float, window: Window) -> int:
    green = max(window.split - window.yellow, 1)
    return max(1, math.ceil(flow * cycle / (_SATURATION_FLOW * green)))


def trips(rows: pd.DataFrame, tracks: Tracks, lines: Sequence[Line]) -> pd.DataFrame:
    """Return a row for each vehicle that goes straight on at every line of a street."""
    found = []
    for street in dict.fromkeys(line.street for line in lines if line.street):
        own = [number for number, line in enumerate(lines) if line.street == street]
        passages = rows[rows["line"].isin(own) & ~rows["turns"]]
        used = passages[passages["fate"] == USED]
        timed = used["line"].unique()
        whole = passages.groupby("track").size() == passages["line"].nunique()
        whole &= used.groupby("track").size().reindex(whole.index) == len(timed)
        if len(timed) > 1 and whole.any():
            each = used[used["track"].isin(whole.index[whole])].groupby("track")
            times = tracks.time[each["end"].max()] - tracks.time[each["start"].min()]
            columns = {"vehicle": each["vehicle"].first(), "delay": each["delay"].sum()}
            found.append(pd.DataFrame({"route": street, **columns, "travel_time": times}))
    empty = pd.DataFrame(columns=["route", "vehicle", "delay", "travel_time"])
    return pd.concat(found, ignore_index=True) if found else empty


def _profile(times: Floats, greens: Greens, cycle: float, window: Window) -> Steps:
    """Place each arrival in the mean cycle by how far it came through its own."""
    since, _, own_cycle = greens.since_start(times)
    steps = max(1, round(cycle / (2 if len(times) >= 2_000 else 5)))
    seconds = (window.start + since * cycle / own_cycle) % cycle
    counts, edges = np.histogram(seconds, steps, (0, cycle))
    return tuple(
        zip(edges.round(2).tolist(), (counts / len(times)).round(4).tolist(), strict=False)
    )
