"""`stopline import events`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from stopline.core.errors import InputError
from stopline.core.outputs import claim
from stopline.experiments.cli import options, output
from stopline.experiments.cli.options import option


def events(
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="Event logs, as CSV, Parquet or Excel.")
    ],
    detectors: Path = option(
        "--detectors FILE", "The table of each detector's channel, phase and function.", ...
    ),
    device: list[str] | None = option(
        "--device|--intersection ID",
        "Import only this controller. Repeat it, or use commas, for more.",
    ),
    period: str | None = option(
        "--period PERIOD", "Use only these hours of each day: am, pm or a range."
    ),
    date: options.Date = None,
    from_utc: str | None = option(
        "--from-utc ZONE", "The log is in UTC. Use the clock of, say, America/Denver."
    ),
    travel_time: float | None = option(
        "--travel-time SECONDS",
        "From every advance detector to the stop line (default: each one's distance over its "
        "speed in the detector table, or else 0).",
    ),
    lanes: list[str] | None = option(
        "--lanes PHASE=N", "A phase's lanes (default: one for each detector). Repeatable."
    ),
    saturation_flow: float | None = option("--saturation-flow VEH/H", "Per lane (default: 1800)."),
    model: list[str] | None = option(
        "--model MODEL",
        "The models to judge (default: shockwave, random, webster, hcm and akcelik), or your own "
        "as FILE.py:function. Repeat it, or use commas.",
    ),
    real_greens: bool = option(
        "--real-greens", "Write scenarios that replay each logged green, not the mean plan.", False
    ),
    no_models: bool = option("--no-models", "Simulate nothing and judge no model.", False),
    tolerance: options.Tolerance = 0.1,
    column: list[str] | None = option(
        "--column NAME=HEADING",
        "The heading of the log's timestamp, device, event_code or parameter, or of the detector "
        "table's detector_device, phase, channel, function, overlap, distance, speed or "
        "latency. Repeatable.",
    ),
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    date_order: options.DateOrder = None,
    set_: options.Set = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json_: options.Json = False,
    jobs: options.Jobs = None,
) -> None:
    """Write scenarios with real arrivals from controller logs, and judge the models on them."""
    from stopline.experiments import judge_real_arrivals
    from stopline.experiments.analyses.real_arrivals import MODELS
    from stopline.experiments.judge.verdicts import check_tolerance
    from stopline.importers import import_events
    from stopline.theory.models.registry import find_model

    if model and no_models:
        raise InputError("--model and --no-models contradict each other. Leave one out.")
    # Mistakes in these should not wait for a long log to be read.
    check_tolerance(tolerance)
    models = [find_model(name) for name in options.parse_models(model or MODELS)]
    claim(out, "judge_real_arrivals")
    imported = import_events(
        files,
        detectors,
        devices=options.parse_list(device),
        period=period,
        date=date,
        from_utc=from_utc,
        travel_time=travel_time,
        saturation_flow=saturation_flow,
        lanes=_lanes(lanes),
        values=options.parse_pairs(set_),
        options=options.table_options(column, decimal, date_order, sheet),
    )
    written = (
        [] if out is None else imported.save(out, overwrite=overwrite, real_greens=real_greens)
    )
    with output.progress_bar("Replaying") as progress:
        judged = judge_real_arrivals(
            imported,
            None if no_models else models,
            tolerance=tolerance,
            out=out,
            jobs=jobs,
            progress=progress,
        )
    output.show(judged, json_, out)
    # The replay is in step with the measured plan only.
    output.say_what_next(written, out, f"{output.BY_FORMULA} --set traffic.arrivals=poisson")


def _lanes(given: list[str] | None) -> dict[int, int]:
    form = "PHASE=N, such as 2=3"
    pairs = options.parse_names(options.parse_list(given), "--lanes", form)
    try:
        return {int(phase): int(lanes) for phase, lanes in pairs.items()}
    except ValueError:
        raise InputError(f"--lanes: write it with whole numbers, as {form}.") from None
