"""`stopline validate`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from stopline.experiments.cli import options, output

if TYPE_CHECKING:
    from stopline.experiments import Validation
    from stopline.experiments.analyses.ranking.result import Ranking

_Observed = Annotated[
    Path | None,
    options.valued(
        "--observed", "FILE", "Judge against a table of delays or a SUMO tripinfo file."
    ),
]
_Approaches = Annotated[
    list[str] | None,
    options.valued(
        "--approach", "NAME=NAME_IN_FILE", "What the file calls an approach. Repeatable."
    ),
]
_Columns = Annotated[
    list[str] | None,
    options.valued(
        "--column",
        "NAME=HEADING",
        "The file's heading for approach, delay, replication, time or date. Repeatable.",
    ),
]


def validate(
    file: Annotated[
        Path,
        Argument(metavar="SCENARIO", help="A scenario file (TOML), or a folder of them to rank."),
    ],
    model: options.Models = None,
    engine: options.Engine = None,
    tolerance: options.Tolerance = 0.1,
    precision: Annotated[
        float | None,
        options.valued(
            "--precision",
            "SHARE",
            "Add replications until what is judged is known to this share: 0.01 is ±1%.",
        ),
    ] = None,
    max_replications: options.MaxReplications = None,
    strict: Annotated[
        bool, Option("--strict", help="Exit with status 1 unless every verdict is `agrees`.")
    ] = False,
    observed: _Observed = None,
    approach: _Approaches = None,
    column: _Columns = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    date_order: options.DateOrder = None,
    set_: options.Set = None,
    out: options.Out = None,
    json_: options.Json = False,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
) -> None:
    """Judge formulas against a simulation of the scenario, or against observed delays."""
    from stopline import experiments
    from stopline.core import InputError

    if observed is None and any((approach, column, sheet, decimal, date_order)):
        raise InputError(
            "--approach, --column, --sheet, --decimal and --date-order describe a file of delays. "
            "Name it with --observed FILE."
        )
    models = options.parse_models(model)
    shared: dict[str, Any] = {
        "engine": engine,
        "tolerance": tolerance,
        "precision": precision,
        "max_replications": max_replications,
        "out": out,
        "jobs": jobs,
        "cluster": cluster,
    }
    if os.path.isdir(file):  # noqa: PTH112  Path.is_dir raises on a name that is too long
        if observed is not None:
            raise InputError(
                f"--observed goes with one scenario, but {file} is a folder. Name one."
            )
        values = options.parse_pairs(set_)
        with output.progress_bar("Validating") as progress:
            ranking = experiments.validate_folder(
                file, models, values=values, progress=progress, **shared
            )
        _finish(ranking, json_, out, strict)
        return

    scenario = options.read_scenario(file, set_)
    measured = None
    if observed is not None:
        from stopline.experiments.observed import read_observed

        table = options.table_options(column, decimal, date_order, sheet)
        names = options.parse_groups(approach, "--approach", "NAME=NAME_IN_FILE")
        measured = read_observed(observed, scenario, approaches=names, options=table)
    with output.progress_bar("Simulating") as progress:
        validation = experiments.validate(
            scenario, models, observed=measured, progress=progress, **shared
        )
    _finish(validation, json_, out, strict)


def _finish(done: "Validation | Ranking", json_: bool, out: Path | None, strict: bool) -> None:
    output.show(done, json_, out)
    if strict:
        done.require_agreement()
