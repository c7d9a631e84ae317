"""`stopline sweep`."""

import shutil
from typing import TYPE_CHECKING, Annotated

from typer import Option

from stopline.core.text import printable
from stopline.experiments.cli import options, output

if TYPE_CHECKING:
    from stopline.experiments import Sweep

_MOST_ROWS = 200
_ERROR_CELL_WIDTH = 9
_PIPE_SIZE = (120, 24)
_MOST_WARNINGS = 8


def sweep(
    file: options.ScenarioFile,
    vary: Annotated[
        list[str],
        Option(
            "--vary",
            metavar="KEY=VALUES",
            help="A key and its values, as a,b,c or start:stop:step (stop included). Repeat it "
            "for a grid, of up to 100,000 points.",
        ),
    ],
    hold_cycle: Annotated[
        bool, Option("--hold-cycle", help="The other phases give up what a varied split gains.")
    ] = False,
    model: options.Models = None,
    engine: options.Engine = None,
    tolerance: options.Tolerance = 0.1,
    precision: Annotated[
        float | None,
        Option(
            "--precision",
            metavar="SHARE",
            help="Add replications until each mean delay is known to this share: 0.02 is ±2%.",
        ),
    ] = None,
    max_replications: Annotated[
        int | None,
        Option(
            "--max-replications",
            metavar="N",
            help="The cap for --precision (default: 10,000 on the fast engine, 1,000 on others).",
        ),
    ] = None,
    scope: Annotated[
        str, Option("--scope", metavar="APPROACH", help="Whose figures are printed and drawn.")
    ] = "intersection",
    metric: Annotated[
        str, Option("--metric", metavar="FIGURE", help="The figure printed, such as sd_delay.")
    ] = "mean_delay",
    set_: options.Set = None,
    out: options.Out = None,
    json_: options.Json = False,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
) -> None:
    """Validate over a grid, for curves or a validity map.

    With --out, points are saved as they finish, and the same command carries on from them.
    """
    from stopline import experiments
    from stopline.experiments.batch.designs import parse_vary

    scenario = options.read_scenario(file, set_)
    try:
        with output.progress_bar("Sweeping") as progress:
            done = experiments.sweep(
                scenario,
                parse_vary(vary),
                options.parse_models(model),
                hold_cycle=hold_cycle,
                engine=engine,
                tolerance=tolerance,
                precision=precision,
                max_replications=max_replications,
                scope=scope,
                metric=metric,
                out=out,
                jobs=jobs,
                cluster=cluster,
                progress=progress,
            )
    except KeyboardInterrupt:
        if out is not None:
            output.note(f"Stopped. Finished points are in {out}; the same command carries on.")
        raise
    warnings = done.warnings
    output.warn(warnings[:_MOST_WARNINGS])
    if more := warnings[_MOST_WARNINGS:]:
        output.note(f"warning: and {len(more):,} more, which --json and the report of --out give.")
    if json_:
        output.print_json(done.to_dict())
    else:
        _print_sweep(done, scenario.name or file.name)
    if done.resumed:
        output.note(f"{done.resumed:,} of {len(done.points):,} points were already saved.")
    if out is not None:
        output.note(f"Open {out / 'report.html'}")


def _print_sweep(done: "Sweep", name: str) -> None:
    from stopline.experiments.analyses.sweep.points import axes_of
    from stopline.experiments.views import sweep_tables as tables

    axes = axes_of(done.points)
    columns, lines, *_ = *axes.values(), [""]
    room = shutil.get_terminal_size(_PIPE_SIZE).columns - max(map(len, lines)) - 2
    if len(axes) == 2 and len(columns) <= room and len(lines) <= _MOST_ROWS:
        errors = sum(max(_ERROR_CELL_WIDTH, len(each) + 1) for each in columns) <= room
        maps = [tables.map_layout(done, model, errors=errors) for model in done.models]
        output.say(printable(f"{name}: {tables.subject(done)}") + "\n")
        for model, layout in zip(done.models, maps, strict=True):
            title = "Error of {}, with {} across and {} up".format(model, *axes)
            output.print_table(*layout, title=title, left=1 if errors else 2)
            output.say()
        output.say(tables.map_key(maps, errors=errors))
    else:
        header, rows = tables.point_layout(done)
        left = len(done.keys) + (len(done.models) > 1)
        title = f"{name}: {tables.subject(done)}"
        output.print_table(header, rows[:_MOST_ROWS], title=title, left=left)
        if more := rows[_MOST_ROWS:]:
            output.say(f"... and {len(more):,} more rows, which --json and --out give.")
    count = "1 point" if len(done.points) == 1 else f"{len(done.points):,} points"
    output.say(f"\n{count}, tolerance {100 * done.tolerance:g}%.")
    for model in done.models:
        output.say(f"{model}: {tables.tally_text(tables.tally(done, model))}.")
