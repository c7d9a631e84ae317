"""`stopline validate`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from stopline.core.errors import InputError
from stopline.experiments.cli import options, output
from stopline.experiments.cli.options import option


def validate(
    file: Annotated[
        Path,
        Argument(metavar="SCENARIO", help="A scenario file (TOML), or a folder of them to rank."),
    ],
    model: options.Models = None,
    engine: options.Engine = None,
    tolerance: options.Tolerance = 0.1,
    precision: float | None = option(
        "--precision SHARE",
        "Add replications until what is judged is known to this share: 0.01 is ±1%.",
    ),
    max_replications: options.MaxReplications = None,
    strict: bool = option(
        "--strict", "Exit with status 1 unless every verdict is `agrees`.", False
    ),
    observed: Path | None = option(
        "--observed FILE",
        "Judge against a table of delays or a SUMO tripinfo file. `simulation` is then a model.",
    ),
    approach: options.ObservedApproach = None,
    column: options.ObservedColumn = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    date_order: options.DateOrder = None,
    greens: options.Greens = None,
    set_: options.Set = None,
    out: options.Out = None,
    json_: options.Json = False,
    units: options.Units = None,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
) -> None:
    """Judge formulas against a simulation of the scenario, or against observed delays."""
    from stopline import experiments

    describing = (approach, column, decimal, date_order, sheet)
    judge: Callable[..., Any]
    if options.is_folder(file):
        if observed is not None:
            raise InputError(
                f"--observed goes with one scenario, but {file} is a folder. Name one."
            )
        options.read_delays(None, None, *describing)
        doing = "Validating"
        judge = partial(
            experiments.validate_folder, file, values=options.parse_values(set_, greens)
        )
    else:
        scenario = options.read_scenario(file, set_, greens)
        measured = options.read_delays(observed, scenario, *describing)
        doing, judge = "Simulating", partial(experiments.validate, scenario, observed=measured)
    with output.progress_bar(doing) as progress:
        done = judge(
            options.parse_models(model),
            engine=engine,
            tolerance=tolerance,
            precision=precision,
            max_replications=max_replications,
            out=out,
            jobs=jobs,
            cluster=cluster,
            progress=progress,
        )
    output.show(done, json_, out)
    if strict:
        done.require_agreement()
