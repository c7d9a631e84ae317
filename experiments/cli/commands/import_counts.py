"""`stopline import counts`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from stopline.experiments.cli import options, output
from stopline.experiments.cli.options import option

_FILES = "Turning counts, as XLS, XLSX, CSV or JSON. Each gives a scenario."


def counts(
    files: Annotated[list[Path], Argument(metavar="FILE...", help=_FILES)],
    period: str | None = option(
        "--period PERIOD",
        "Take the busiest hour of am, midday, pm or a range such as 07:00-09:00, or the "
        "hour from a time such as 08:00 (default: the busiest of all).",
    ),
    lanes: list[str] | None = option(
        "--lanes DIRECTION=LANES",
        "Each lane's turns, such as NB=L,T,TR, or a number of shared lanes (default: assumed "
        "from the flows). Repeatable.",
    ),
    phasing: list[str] | None = option(
        "--phasing [STREET=]KIND",
        "permitted, protected, protected-permitted or split, for all or as NS=protected or "
        "EW=split (default: assumed from the flows). Repeatable.",
    ),
    cycle: float | None = option("--cycle SECONDS", "The cycle (default: assumed from the flows)."),
    saturation_flow: float | None = option(
        "--saturation-flow VEH/H", "The saturation flow of a through lane of cars (default: 1900)."
    ),
    drive_on: str = option(
        "--drive-on SIDE", "The side that traffic keeps to: right or left.", "right"
    ),
    intersection: str | None = option(
        "--intersection ID", "The intersection's id or name, if the file has several."
    ),
    date: options.Date = None,
    sheet: list[str] | None = option("--sheet NAME", "Read only this sheet. Repeatable."),
    directions: str | None = option(
        "--directions SENSE",
        "What a bare North means: from (the north leg) or travel (northbound).",
    ),
    times: str | None = option("--times MARK", "Whether a time is its interval's start or end."),
    add_repeats: bool = option(
        "--add-repeats", "Add up rows that share an interval, a movement and a class.", False
    ),
    column: list[str] | None = option(
        "--column NAME=HEADING",
        "What a heading or a sheet's name means, where NAME is such as NBL, NB, left, trucks, "
        "time, date or site. Repeatable.",
    ),
    decimal: options.Decimal = None,
    date_order: options.DateOrder = None,
    set_: options.Set = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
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
    output.say_what_next(written, out)


def _phasing(given: list[str] | None) -> dict[str, str]:
    from stopline.importers.counts.compass import STREETS

    parts = options.parse_list(given)
    general = {street: part for part in parts if "=" not in part for street in STREETS}
    own = [part for part in parts if "=" in part]
    return general | options.parse_names(own, "--phasing", "STREET=KIND, such as NS=protected")
