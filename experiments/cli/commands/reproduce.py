"""`stopline reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from stopline.experiments.cli import options, output


def reproduce(
    names: Annotated[
        list[str] | None,
        Argument(metavar="[NAME]...", help="Studies to run, or all (default: case study 1)."),
    ] = None,
    list_: Annotated[bool, Option("--list", help="List the studies, and run none.")] = False,
    data: Path | None = options.option("--data DIR", "The folder of data for the study field."),
    engine: options.Engine = None,
    set_: options.Set = None,
    out: Annotated[Path, Option("--out", metavar="DIR", help="Where files go.")] = Path("results"),
    json_: options.Json = False,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
) -> None:
    """Regenerate the paper's results, with a report."""
    from stopline import experiments
    from stopline.experiments.report import Report, Section, Table
    from stopline.experiments.studies.catalogue import STUDIES

    if list_:
        summaries = {study.name: study.summary for study in STUDIES}
        if json_:
            output.print_json({"studies": summaries})
        else:
            rows = [{"name": name, "what it gives": text} for name, text in summaries.items()]
            listed = Section("", [Table("", "", rows)])
            output.print_report(Report(title="", sections=[listed]))
        return
    with output.progress_bar("Reproducing") as progress:
        done = experiments.reproduce(
            names or (),
            out=out,
            values=options.parse_pairs(set_),
            data=data,
            engine=engine,
            jobs=jobs,
            cluster=cluster,
            progress=progress,
        )
    output.show(done, json_, out)
