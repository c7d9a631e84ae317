"""Tell a file's format from its contents, and read it."""

from collections.abc import Callable

import numpy as np

from stopline.core import InputError
from stopline.core.arguments import argument
from stopline.core.files import PathLike
from stopline.core.tables import TableOptions
from stopline.core.tables.headings import check_names
from stopline.core.tripinfo import is_tripinfo
from stopline.importers.trajectories import ngsim, plain, sumo
from stopline.importers.trajectories.given import GivenGreens
from stopline.importers.trajectories.lines import read_lines
from stopline.importers.trajectories.tracks import Survey, Tracks

_APART_S = 10_000


def read_survey(
    path: PathLike,
    greens: GivenGreens,
    lines: PathLike | None,
    location: str | None,
    options: TableOptions,
) -> Survey:
    given = [] if lines is None else read_lines(lines, options.decimal)
    check_names(options.columns, plain.COLUMNS)
    is_xml = is_tripinfo(path)  # It takes any XML for tripinfo.
    if not (is_xml or options.columns) and _fits(ngsim.is_ngsim, path, options):
        return ngsim.read_ngsim(path, options, given, location)
    if is_xml or (not options.columns and _fits(sumo.is_sumo_table, path, options)):
        survey = sumo.read_sumo(path, None if is_xml else options, greens.names)
        if given:
            problem = "SUMO's lanes show where its stop lines are."
            raise InputError(problem, "Leave it out.", key=argument("lines"))
    else:
        survey = plain.read_plain(path, options, given, greens.cycle)
        _one_after_another(survey.tracks, greens)
    if location is not None:
        problem = "only NGSIM's files have sites."
        raise InputError(problem, "Leave it out.", key=argument("location"))
    return survey


def _fits(
    test: Callable[[PathLike, TableOptions], bool], path: PathLike, options: TableOptions
) -> bool:
    try:
        return test(path, options)
    except InputError as error:
        if error.code == "missing-column":
            return False
        raise


def _one_after_another(tracks: Tracks, greens: GivenGreens) -> None:
    """Lay a simulation's replications end to end, each at its own place in the cycle."""
    if (replication := tracks.points.get("replication")) is not None:
        cycle = greens.cycle or 1
        # A table of greens is of one replication, and must not seem to fit the next.
        period = cycle * np.ceil(np.ptp(tracks.time) / cycle) + _APART_S * bool(greens.log)
        tracks.time[:] += period * replication
