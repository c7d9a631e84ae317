"""`stopline validate`."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from stopline.experiments.cli import options, output

if TYPE_CHECKING:
    from stopline.experiments import Validation
    from stopline.experiments.analyses.ranking.result import Ranking

_LONGEST_NAME = 40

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
        _finish(ranking, lambda: _print_ranking(ranking), json_, out, strict)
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
    name = scenario.name or file.name
    _finish(validation, lambda: _print_verdicts(validation, name), json_, out, strict)


def _finish(
    done: "Validation | Ranking",
    print_tables: Callable[[], None],
    json_: bool,
    out: Path | None,
    strict: bool,
) -> None:
    output.warn(done.warnings)
    if json_:
        output.print_json(done.to_dict())
    else:
        print_tables()
    if out is not None:
        output.note(f"Open {out / 'report.html'}")
    if strict:
        done.require_agreement()


def _print_verdicts(validation: "Validation", name: str) -> None:
    from stopline.experiments.analyses.queues.spillback import LINK_HEADER, LINK_NOTE, link_rows
    from stopline.experiments.views.tables import distance_layout, undecided_note, verdict_layout

    models = ", ".join(each.model for each in validation.comparisons)
    header, rows = verdict_layout(validation)
    if validation.observed:
        header = [heading.replace("simulated", "observed") for heading in header]
    output.print_table(header, rows, title=f"{name}: {models}", left=2)
    if (apart := distance_layout(validation)).rows:
        output.say()
        output.print_table(*apart, title="Distances between the delay distributions", left=2)
    if not validation.observed and (links := link_rows(validation.scenario, validation.simulation)):
        output.say()
        output.print_table(LINK_HEADER, links, title="Finite links")
        output.say(LINK_NOTE)
    output.say(f"\nTolerance {100 * validation.tolerance:g}%; {validation.basis}.")
    if note := undecided_note(validation):
        output.say(note)


def _print_ranking(ranking: "Ranking") -> None:
    from stopline.core.text import printable
    from stopline.experiments.views.ranking_tables import basis, model_summary, ranking_layout

    counts = f"{len(ranking.sites):,} validated, {len(ranking.skipped):,} skipped"
    title = f"Intersections by mean delay ({counts}): {', '.join(ranking.models)}"
    output.print_table(*ranking_layout(ranking, _LONGEST_NAME), title=title, left=2)
    output.say()
    for model in ranking.models:
        output.say(printable(f"{model}: {model_summary(ranking, model)}"))
    output.say(f"Tolerance {100 * ranking.tolerance:g}%; {basis(ranking)}.")
    if count := sum(len(site.warnings) for site in ranking.sites):
        output.say(f"The scenarios have {count:,} warnings of their own; --out DIR lists them.")
