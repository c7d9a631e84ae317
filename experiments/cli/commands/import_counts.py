"""`stopline import counts`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from stopline.experiments.cli import options, output
from stopline.experiments.cli.importing import Date, Overwrite, say_what_next
from stopline.experiments.cli.options import valued

_Files = Annotated[
    list[Path],
    Argument(
        metavar="FILE...", help="Turning counts, as XLS, XLSX, CSV or JSON. Each gives a scenario."
    ),
]
_Period = Annotated[
    str | None,
    valued(
        "--period",
        "PERIOD",
        "Take the busiest hour of am, midday, pm or a range such as 07:00-09:00, or the "
        "hour from a time such as 08:00 (default: the busiest of all).",
    ),
]
_Lanes = Annotated[
    list[str] | None,
    valued(
        "--lanes",
        "DIRECTION=LANES",
        "Each lane's turns, such as NB=L,T,TR, or a number of shared lanes (default: assumed "
        "from the flows). Repeatable.",
    ),
]
_Phasing = Annotated[
    list[str] | None,
    valued(
        "--phasing",
        "[STREET=]KIND",
        "permitted, protected or split, for all or as NS=protected or EW=split (default: "
        "assumed from the flows). Repeatable.",
    ),
]
_Cycle = Annotated[
    float | None, valued("--cycle", "SECONDS", "The cycle (default: assumed from the flows).")
]
_SaturationFlow = Annotated[
    float | None,
    valued(
        "--saturation-flow",
        "VEH/H",
        "The saturation flow of a through lane of cars (default: 1900).",
    ),
]
_DriveOn = Annotated[
    str, valued("--drive-on", "SIDE", "The side that traffic keeps to: right (default) or left.")
]
_Intersection = Annotated[
    str | None,
    valued("--intersection", "ID", "The intersection's id or name, if the file has several."),
]
_Sheets = Annotated[
    list[str] | None, valued("--sheet", "NAME", "Read only this sheet. Repeatable.")
]
_Directions = Annotated[
    str | None,
    valued(
        "--directions",
        "SENSE",
        "What a bare North means: from (the north leg) or travel (northbound).",
    ),
]
_Times = Annotated[
    str | None, valued("--times", "MARK", "Whether a time is its interval's start or end.")
]
_AddRepeats = Annotated[
    bool,
    Option("--add-repeats", help="Add up rows that share an interval, a movement and a class."),
]
_Columns = Annotated[
    list[str] | None,
    valued(
        "--column",
        "NAME=HEADING",
        "What a heading or a sheet's name means, where NAME is such as NBL, NB, left, trucks, "
        "time, date or site. Repeatable.",
    ),
]


def counts(
    files: _Files,
    period: _Period = None,
    lanes: _Lanes = None,
    phasing: _Phasing = None,
    cycle: _Cycle = None,
    saturation_flow: _SaturationFlow = None,
    drive_on: _DriveOn = "right",
    intersection: _Intersection = None,
    date: Date = None,
    sheet: _Sheets = None,
    directions: _Directions = None,
    times: _Times = None,
    add_repeats: _AddRepeats = False,
    column: _Columns = None,
    decimal: options.Decimal = None,
    date_order: options.DateOrder = None,
    set_: options.Set = None,
    out: options.Out = None,
    overwrite: Overwrite = False,
    json_: options.Json = False,
) -> None:
    """Write a scenario for the peak hour of a turning-movement count."""
    from stopline.experiments.views import report_of
    from stopline.importers import import_counts
    from stopline.importers.counts.result import save_counts

    imported = {
        str(file): import_counts(
            file,
            period=period,
            intersection=intersection,
            date=date,
            sheets=sheet or (),
            directions=directions,
            times=times,
            add_repeats=add_repeats,
            lanes=options.parse_names(lanes, "--lanes", "DIRECTION=LANES, such as NB=L,T,TR"),
            phasing=_phasing(phasing),
            drive_on=drive_on,
            cycle=cycle,
            saturation_flow=saturation_flow,
            options=options.table_options(column, decimal, date_order),
            values=options.parse_pairs(set_),
        )
        for file in dict.fromkeys(files)
    }
    written = [] if out is None else save_counts(imported.values(), out, overwrite=overwrite)
    for file, each in imported.items():
        output.warn(f"{file}: {text}" if files[1:] else text for text in each.warnings)
        if not json_:
            output.print_report(report_of(each))
            output.say()
    if json_:
        documents = {file: each.to_dict() for file, each in imported.items()}
        output.print_json({"files": documents} if files[1:] else documents[str(files[0])])
    say_what_next(written, out)


def _phasing(given: list[str] | None) -> dict[str, str]:
    from stopline.importers.counts.compass import STREETS

    parts = options.parse_list(given)
    general = {street: part for part in parts if "=" not in part for street in STREETS}
    own = [part for part in parts if "=" in part]
    return general | options.parse_names(own, "--phasing", "STREET=KIND, such as NS=protected")
