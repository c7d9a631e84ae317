"""`import_counts`: from a count file to its peak hour and a scenario."""

import datetime
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from stopline.core import Scenario, limits
from stopline.core.arguments import argument
from stopline.core.files import PathLike, as_file_name
from stopline.core.keys import number, one_of, option
from stopline.core.tables import TableOptions
from stopline.importers.counts.clock import DAY, time_text
from stopline.importers.counts.faults import check_outages
from stopline.importers.counts.lanes import parse_lanes, parse_phasing
from stopline.importers.counts.options import Reading, Remarks
from stopline.importers.counts.peak import Hour, busiest_hour, counted_spans, no_hour, parse_period
from stopline.importers.counts.pedestrians import leg_of
from stopline.importers.counts.plan import Design
from stopline.importers.counts.reader import Survey, read_survey
from stopline.importers.counts.result import CountsImport, PeakHour
from stopline.importers.counts.scenario import Draft
from stopline.importers.finishing import finished, intersection_name

_SATURATION_FLOW = number("veh/h per lane", 500, 3_000)


def import_counts(
    path: PathLike,
    *,
    period: str | None = None,
    intersection: str | int | None = None,
    date: str | datetime.date | None = None,
    sheets: Iterable[str] | str = (),
    directions: str | None = None,
    times: str | None = None,
    lanes: Mapping[str, str | int] | None = None,
    phasing: str | Mapping[str, str] | None = None,
    drive_on: str = "right",
    cycle: float | None = None,
    saturation_flow: float | None = None,
    options: TableOptions | None = None,
    values: Mapping[str, Any] | None = None,
    add_repeats: bool = False,
) -> CountsImport:
    """Read a turning-movement count, and build a scenario for its peak hour.

    Parameters
    ----------
    path : path
        The count, as XLS, XLSX, CSV or JSON.
    period : str, optional
        Where to look for the busiest hour: "am", "midday", "pm" or a range such as "07:00-09:00".
        One time, such as "08:00", gives the hour from then. The default is the whole count.
    intersection : str or int, optional
        Its id or name, if the file has several.
    date : str or datetime.date, optional
        The day to use, if the file has several.
    sheets : str or iterable of str
        The sheets of a workbook to read. The default is all.
    directions : {"from", "travel"}, optional
        Whether a bare "North" is the north leg or northbound traffic.
    times : {"start", "end"}, optional
        Which end of its interval a time marks, if the headings do not say.
    lanes : mapping, optional
        Each lane's turns, as in ``{"NB": "L,T,TR"}``, or a number of shared lanes. Other
        directions get lanes assumed from the flows, the same for every period of the count.
    phasing : str or mapping, optional
        "permitted", "protected", "protected-permitted" or "split", for all streets or as in
        ``{"NS": "protected"}``. The default is assumed from the flows.
    drive_on : {"right", "left"}
        The side of the road that traffic keeps to.
    cycle : float, optional
        The cycle, in s. The default is the shortest that serves the flows.
    saturation_flow : float, optional
        The saturation flow of a through lane of cars, in veh/h. The default is 1,900.
    options : TableOptions, optional
        What unknown headings mean, the decimal mark and the order of dates.
    values : mapping, optional
        Dotted keys to set in the finished scenario, as in ``{"approach.*.speed": 40}``.
    add_repeats : bool
        Whether to add up all the rows of a table that share an interval, a movement and a class,
        as in a count by lane.

    Returns
    -------
    CountsImport
        The volumes, the scenario, and what was left out or should be checked.

    Raises
    ------
    InputError
        If the file cannot be read in one sure way. The message says what would settle it.

    Examples
    --------
    >>> counts = import_counts("examples/elm-and-oak.csv", period="am")
    >>> counts.peak_hour.start, counts.peak_hour.volume
    ('07:30', 2108)
    """
    options = options or TableOptions()
    named = [sheets] if isinstance(sheets, str) else list(sheets)
    reading = Reading(
        intersection=None if intersection is None else str(intersection),
        sheets=(*named, *filter(None, [options.sheet])),
        directions=option("directions", one_of("from", "travel"), directions),
        times=option("times", one_of("start", "end"), times),
        add_repeats=add_repeats,
        table=options,
    )
    keep_left = option("drive_on", one_of("right", "left"), drive_on) == "left"
    design = Design(
        lanes=parse_lanes(lanes or {}, keep_left),
        phasing=parse_phasing(phasing),
        keep_left=keep_left,
        cycle=option("cycle", number("s", limits.MIN_CYCLE_S, limits.MAX_CYCLE_S), cycle),
        saturation_flow=option("saturation_flow", _SATURATION_FLOW, saturation_flow),
    )
    window, remarks = parse_period(period), Remarks()
    all_days = read_survey(path, reading, remarks)
    survey = all_days.on(None if date is None else str(date))
    light = survey.vehicles if survey.heavy is None else survey.vehicles - survey.heavy
    check_outages(light, survey.stretches, survey.minutes, remarks)
    hour = busiest_hour(survey, window)
    if hour is None:
        raise no_hour(survey, period)
    _warn_of_hour(survey, hour, remarks)
    peaks = (busiest_hour(all_days, parse_period(each)) for each in (None, "am", "midday", "pm"))
    draft = Draft(
        hour, [each for each in peaks if each], design, survey.streets, _name(survey, hour), remarks
    )
    draft.scenario, draft.comments = finished(draft.scenario, draft.comments, values)
    _warn_of_plan(draft.scenario, remarks)
    draft.comments[""] = f"{_origin(survey, hour)}\n{draft.comments['']}"
    halves = {half: busiest_hour(survey, parse_period(half)) for half in ("am", "pm")}
    parts = (Path(path).stem, survey.site, date and survey.days.label(hour.start // DAY))
    stem = "-".join(as_file_name(str(part)) for part in parts if part)
    return CountsImport(
        interval_minutes=survey.minutes,
        counted=tuple(counted_spans(survey)),
        vehicles=int(survey.vehicles.to_numpy().sum()),
        heavy_vehicles=None if survey.heavy is None else int(survey.heavy.to_numpy().sum()),
        peak_hour=_peak(survey, hour),
        peaks={half: _peak(survey, each) for half, each in halves.items() if each},
        scenario=draft.scenario,
        file_name=f"{stem}-{time_text(hour.start).replace(':', '')}.toml",
        left_out=remarks.left_out,
        warnings=tuple(dict.fromkeys(remarks.warnings)),
        _survey=survey,
        _draft=draft,
        _files=(path,),
    )


def _peak(survey: Survey, hour: Hour) -> PeakHour:
    return PeakHour(
        date=survey.days.date(hour.start // DAY),
        start=time_text(hour.start),
        end=time_text(hour.start + 60),
        volume=hour.volume,
        phf=hour.phf,
        heavy_share=hour.heavy_share,
        movements={str(name): int(count) for name, count in hour.vehicles.sum().items()},
        pedestrians={leg_of(direction): n for direction, n in hour.pedestrians.items()},
    )


def _name(survey: Survey, hour: Hour) -> str:
    streets = intersection_name(survey.streets.values())
    site = f"Intersection {survey.site}" if survey.site else Path(survey.file).stem
    return f"{survey.site_name or streets or site}, {hour.times}".encode(errors="replace").decode()


def _origin(survey: Survey, hour: Hour) -> str:
    when = f"{survey.days.label(hour.start // DAY)} {hour.times}".strip()
    factor = f", with a peak hour factor of {hour.phf:.3f}" if hour.phf else ""
    return (
        f"From the counts in {Path(survey.file).name}.\n{when}: {hour.volume:,} vehicles{factor}."
    )


def _warn_of_hour(survey: Survey, hour: Hour, remarks: Remarks) -> None:
    if hour.phf is None:
        remarks.warn(
            f"Intervals of {survey.minutes} minutes give no peak hour factor, so the design flows "
            "are the counts.",
            "no-peak-hour-factor",
        )
    starts = survey.vehicles.index.unique()
    if (starts % DAY).has_duplicates:
        remarks.warn(
            f"The counts cover {(starts // DAY).nunique():,} days. The totals are of all, and the "
            f"peak hour is on {survey.days.label(hour.start // DAY) or 'the first'}. Choose a day "
            f"with {argument('date')}.",
            "several-days",
        )


def _warn_of_plan(scenario: Scenario, remarks: Remarks) -> None:
    if over := [a.name for a in scenario.approaches if scenario.degree_of_saturation(a) >= 1]:
        remarks.warn(
            f"The design flow exceeds capacity on {', '.join(over)}. Check {argument('lanes')} and "
            f"{argument('phasing')}, or `optimize` may find no feasible timing.",
            "over-capacity",
            scope=over[0] if len(over) == 1 else None,
            size=max(map(scenario.degree_of_saturation, scenario.approaches)),
        )
