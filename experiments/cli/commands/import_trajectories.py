"""`stopline import trajectories`."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from stopline.experiments.cli import options, output
from stopline.experiments.cli.options import option

_FILE = "An NGSIM file, SUMO's floating-car output, or a table of vehicle, time and position."
_EACH = "Repeat it with NAME= in front for each approach."


def trajectories(
    file: Annotated[Path, Argument(metavar="FILE", help=_FILE)],
    greens: Path | None = option("--greens FILE", "A table of the real greens."),
    cycle: float | None = option("--cycle SECONDS", "In place of --greens, a fixed plan's cycle."),
    green: list[str] | None = option(
        "--green START-END", f"With --cycle, the green and its yellow, such as 10-55. {_EACH}"
    ),
    lines: Path | None = option(
        "--lines FILE", "A table of the stop lines, for positions along a street."
    ),
    speed: list[str] | None = option(
        "--speed KMH", f"The free speed (default: estimated from the tracks). {_EACH}"
    ),
    flow: list[str] | None = option(
        "--flow VEH/H", f"The real flow, where the tracks are only a sample. {_EACH}"
    ),
    lanes: list[str] | None = option(
        "--lanes N", f"The number of lanes (default: judged from the tracks). {_EACH}"
    ),
    location: str | None = option("--location SITE", "The site, in NGSIM's combined file."),
    column: list[str] | None = option(
        "--column NAME=HEADING",
        "The heading of vehicle, time, position, approach, signal, speed or lane. Repeatable.",
    ),
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    date_order: options.DateOrder = None,
    set_: options.Set = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json_: options.Json = False,
) -> None:
    """Measure delays from vehicles' tracks, and write a scenario that replays their traffic."""
    from stopline.importers import import_trajectories

    imported = import_trajectories(
        file,
        greens=greens,
        cycle=cycle,
        green=_by_approach(green, "--green", _window, "10-55"),
        lines=lines,
        speed=_by_approach(speed, "--speed", float, "50"),
        flow=_by_approach(flow, "--flow", float, "600"),
        lanes=_by_approach(lanes, "--lanes", int, "2"),
        location=location,
        values=options.parse_pairs(set_),
        options=options.table_options(column, decimal, date_order, sheet),
    )
    written = [] if out is None else imported.save(out, overwrite=overwrite)
    output.show(imported, json_)
    if out is None:
        output.note("Nothing was written. To write the delays and the scenario, add --out DIR.")
        return
    observed = out / "observed.csv"
    output.note(f"Wrote {' and '.join(map(str, [observed, *written]))}.")
    for scenario in written:
        case, delays, report = map(output.as_argument, (scenario, observed, out / "report"))
        output.note(
            f"For a verdict: stopline validate {case} --observed {delays} "
            f"--model simulation,shockwave,hcm --out {report}"
        )


def _by_approach(
    given: list[str] | None, flag: str, read: Callable[[str], Any], example: str
) -> dict[str, Any] | None:
    return options.parse_numbers(given, flag, read, f"{example} or NB={example}") or None


def _window(text: str) -> tuple[float, float]:
    start, end = re.split(r"[-–]", text)
    return float(start), float(end)
