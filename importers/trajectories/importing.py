"""From a file of tracks to observed delays and a scenario."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stopline.core import InputError, limits
from stopline.core.arguments import argument
from stopline.core.files import PathLike
from stopline.core.green_log import GreenLog
from stopline.core.keys import number, whole
from stopline.core.tables import TableOptions
from stopline.importers.finishing import finished
from stopline.importers.trajectories import approaches, cautions, scenario, tables
from stopline.importers.trajectories.approaches import arrived, by_line
from stopline.importers.trajectories.given import ByApproach, GivenGreens
from stopline.importers.trajectories.greens import Plan, mean_plans
from stopline.importers.trajectories.measuring import USED, free_speeds, measure
from stopline.importers.trajectories.motion import Motion
from stopline.importers.trajectories.reading import read_survey
from stopline.importers.trajectories.result import TrajectoriesImport
from stopline.importers.trajectories.tracks import Line, Survey

_MOST_PER_SECOND = 0.7
"""No lane passes more vehicles in a second of green."""


def import_trajectories(
    path: PathLike,
    *,
    greens: PathLike | None = None,
    cycle: float | None = None,
    green: tuple[float, float] | Mapping[str, tuple[float, float]] | None = None,
    lines: PathLike | None = None,
    speed: float | Mapping[str, float] | None = None,
    flow: float | Mapping[str, float] | None = None,
    lanes: int | Mapping[str, int] | None = None,
    location: str | None = None,
    values: Mapping[str, Any] | None = None,
    options: TableOptions | None = None,
) -> TrajectoriesImport:
    """Measure each vehicle's delay from its track, and make a scenario that replays the traffic.

    `green`, `speed`, `flow` and `lanes` each take one value, or a mapping by approach.

    Parameters
    ----------
    path : path
        An NGSIM file, SUMO's floating-car output, or a table of vehicle, time (s) and position
        (m, with the stop line at 0), such as Stopline's own trajectories.csv.
    greens : path, optional
        A table of the real greens, on the tracks' clock.
    cycle : float, optional
        In place of `greens`, the cycle of a fixed plan, in s.
    green : tuple of float, optional
        With `cycle`, the seconds of the cycle at which the green starts and its yellow ends.
    lines : path, optional
        A table of the stop lines, where positions are measured along a street.
    speed : float, optional
        The free speed against which delay is measured, in km/h. By default it is estimated.
    flow : float, optional
        The real flow in veh/h, where the tracks are a sample. The scenario then has random
        arrivals at that flow, spread over the cycle as the sample's were.
    lanes : int, optional
        The number of lanes. By default it is that of `lines`, or is judged from the tracks.
    location : str, optional
        The site to read from NGSIM's combined file, such as "peachtree".
    values : mapping, optional
        Dotted keys to set in the scenario, such as ``{"traffic.acceleration": 2}``.
    options : TableOptions, optional
        The sheet, headings, decimal mark and order of dates, where the file leaves them open.

    Returns
    -------
    TrajectoriesImport
        Each approach's figures, each vehicle's delay, and the scenario. Its `save` writes them.

    Raises
    ------
    InputError
        If a file or an argument cannot be used, or no track gives a delay.

    Examples
    --------
    >>> imported = import_trajectories("examples/tracks.csv", cycle=60, green=(0, 30), speed=50)
    >>> main = imported.approaches["main"]
    >>> main.vehicles, round(main.mean_delay, 1)
    (49, 11.4)
    """
    options = options or TableOptions()
    speeds = ByApproach("speed", number("km/h", 5, 300), speed)
    flows = ByApproach("flow", number("veh/h", 0, 100_000, above=True), flow)
    lane_counts = ByApproach("lanes", whole(1, limits.MAX_LANES), lanes)
    given = GivenGreens.of(greens, cycle, green, options)
    survey = read_survey(path, given, lines, location, options)
    for each in (speeds, flows, lane_counts):
        each.check_names(survey.lines)
    timings, motion = given.of_lines(survey.lines), Motion(survey.tracks)
    kmh, estimated = free_speeds(motion, survey, [speeds.of(line) for line in survey.lines])
    rows = measure(motion, survey.passages, kmh / 3.6, timings)
    rows["vehicle"] = tables.vehicle_names(survey.tracks)[rows["track"]]
    rows["approach"] = np.array([line.name for line in survey.lines], object)[rows["line"]]
    trips = approaches.trips(rows, survey.tracks, survey.lines)

    notes = [*survey.notes, *motion.notes, *(given.log.notes if given.log else ())]
    chosen = cautions.usable_lines(path, survey, rows, timings if given else None, notes)
    kept = [survey.lines[at] for at in chosen]
    notes += cautions.about_units(3.6 * motion.overall_speed, kmh[chosen].tolist())
    rows = rows[rows["line"].isin(chosen)]
    plans = mean_plans({survey.lines[at]: its for at in chosen if (its := timings[at])})
    folded = bool(given.cycle) and _is_folded(rows, survey, plans, lane_counts, sample=bool(flows))
    figures = {}
    for at, own in by_line(rows).items():
        line, its = survey.lines[at], timings[at]
        street = rows[rows["line"].isin([n for n in chosen if _together(survey.lines[n], line)])]
        if flows and flows.of(line) is None:
            fix = "Give one for each approach, or one for all."
            raise InputError(f"there is none for '{line.name}'.", fix, key=argument("flow"))
        figures[line.name] = approaches.measured(
            own,
            None if folded else street,
            its,
            plans.get(line.signal),
            speed=float(kmh[at]),
            flow=flows.of(line),
            lanes=lane_counts.of(line) or line.lanes,
        )
        if its and not (flows or folded):
            notes += cautions.about_sample(own, line.name, its)

    origin = tables.origin_of(arrived(rows)["time"], list(plans.values()))
    rows = tables.on_run_clock(rows, origin, given.cycle if folded else None)
    case, comments = None, dict[str, str]()
    if given and (flows or not folded):
        shown = zip(survey.lines, given.rows(survey.lines), strict=True)
        log = GreenLog({line.name: own for line, own in shown if own and line in kept})
        case = scenario.build(
            Path(path).name,
            kept,
            figures,
            plans,
            arrivals=arrived(rows),
            greens=log.shifted(-origin) if log.rows else None,
            origin=origin,
            replay=not flows,
        )
        case, comments = finished(case, comments, values)  # type: ignore[type-var]
    assumed = [line.name for line in kept if not (lane_counts.of(line) or line.lanes)]
    notes += cautions.about_approaches(figures, estimated, assumed if case else [])
    notes += [] if case else [cautions.no_scenario(folded=folded)]
    used = rows[rows["fate"] == USED]
    return TrajectoriesImport(
        name=Path(path).name,
        approaches=figures,
        observed=used[tables.OBSERVED_COLUMNS].round(tables.DECIMALS).reset_index(drop=True),
        trips=trips,
        tracks=tables.thinned(motion, used),
        scenario=case,
        clock_start=origin,
        rows={
            "used": len(survey.tracks.time),
            **{why: n for why, n in survey.left_out.items() if n},
        },
        warnings=tuple(notes),
        _comments=comments,
        _files=tuple(each for each in (path, greens, lines) if each is not None),
    )


def _together(one: Line, other: Line) -> bool:
    """Tell whether two approaches were watched for the same time."""
    return one.street == other.street if one.street else one.signal == other.signal


def _is_folded(
    rows: pd.DataFrame,
    survey: Survey,
    plans: Mapping[str, Plan],
    lane_counts: ByApproach[int],
    *,
    sample: bool,
) -> bool:
    """Tell whether tracks of many cycles were laid over one: too many pass in too short a time."""
    for at, own in by_line(arrived(rows)).items():
        line = survey.lines[at]
        plan = plans[line.signal]
        lanes = lane_counts.of(line) or line.lanes or approaches.lanes_seen(own, all_traffic=False)
        most = _MOST_PER_SECOND * lanes * plan.windows[line.name].split
        span = np.ptp(own["time"].to_numpy()) / plan.cycle
        if span <= 2 and (sample or len(own) > most * max(span, 1)):
            return True
    return False
