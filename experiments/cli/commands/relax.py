"""`stopline relax`."""

import textwrap
from typing import TYPE_CHECKING, Annotated

from typer import Option

from stopline.core.text import printable
from stopline.experiments.cli import options, output

if TYPE_CHECKING:
    from stopline.experiments.analyses.relaxation import Relaxation

_TEXT_WIDTH = 80


def relax(
    file: options.ScenarioFile,
    model: options.Models = None,
    scope: Annotated[
        str, Option("--scope", metavar="APPROACH", help="Whose figures are printed and drawn.")
    ] = "intersection",
    tolerance: options.Tolerance = 0.1,
    sumo: Annotated[
        bool,
        Option("--sumo/--no-sumo", help="Add a case with SUMO's drivers, if SUMO is installed."),
    ] = True,
    set_: options.Set = None,
    out: options.Out = None,
    json_: options.Json = False,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
) -> None:
    """Show what each of the paper's assumptions costs in accuracy."""
    scenario = options.read_scenario(file, set_)

    from stopline import experiments

    with output.progress_bar("Relaxing") as progress:
        done = experiments.relax(
            scenario,
            options.parse_models(model),
            sumo=sumo,
            scope=scope,
            tolerance=tolerance,
            out=out,
            jobs=jobs,
            cluster=cluster,
            progress=progress,
        )
    output.warn(done.warnings)
    if json_:
        output.print_json(done.to_dict())
    else:
        _print_errors(done, scenario.name or file.name)
    if out is not None:
        output.note(f"Open {out / 'report.html'}")


def _print_errors(done: "Relaxation", name: str) -> None:
    from stopline.experiments.analyses.queues.spillback import LINK_NOTE
    from stopline.experiments.views import relaxation_tables as layout

    cases = [f"{c.title}: {c.settings}" for c in done.cases if len(c.assumptions) < 3]
    output.say("\n".join(_wrapped(each, "    ") for each in cases) + "\n")
    title = f"{name}: error of {', '.join(done.cases[0].models)} for {done.subject}"
    output.print_table(*layout.error_layout(done), title=title, left=2)
    output.say("\n" + _wrapped(f"{layout.error_note(done)} {layout.phases_note(done)}"))
    if (links := layout.link_layout(done)).rows:
        output.say()
        output.print_table(*links, title="Finite links", left=2)
        output.say("\n" + _wrapped(LINK_NOTE))


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(
        printable(text), _TEXT_WIDTH, subsequent_indent=indent, break_on_hyphens=False
    )
