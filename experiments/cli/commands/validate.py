"""`stopline validate`."""

import os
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
    approach: list[str] | None = option(
        "--approach NAME=NAME_IN_FILE", "What the file calls an approach. Repeatable."
    ),
    column: list[str] | None = option(
        "--column NAME=HEADING",
        "The file's heading for approach, delay, replication, time or date. Repeatable.",
    ),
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

    if observed is None and any((approach, column, sheet, decimal, date_order)):
        raise InputError(
            "--approach, --column, --sheet, --decimal and --date-order describe a file of delays. "
            "Name it with --observed FILE."
        )
    judge: Callable[..., Any]
    if os.path.isdir(file):  # noqa: PTH112  Path.is_dir raises on a name that is too long
        if observed is not None:
            raise InputError(
                f"--observed goes with one scenario, but {file} is a folder. Name one."
            )
        doing = "Validating"
        judge = partial(
            experiments.validate_folder, file, values=options.parse_values(set_, greens)
        )
    else:
        scenario, measured = options.read_scenario(file, set_, greens), None
        if observed is not None:
            from stopline.experiments.observed import read_observed

            table = options.table_options(column, decimal, date_order, sheet)
            names = options.parse_groups(approach, "--approach", "NAME=NAME_IN_FILE")
            measured = read_observed(observed, scenario, approaches=names, options=table)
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
