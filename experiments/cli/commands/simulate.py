"""`stopline simulate`."""

from enum import StrEnum
from typing import Annotated

from typer import Option

from stopline.core.outputs import claim
from stopline.experiments.cli import options, output
from stopline.experiments.cli.options import option


class RowFormat(StrEnum):
    csv = "csv"
    parquet = "parquet"


def simulate(
    file: options.ScenarioFile,
    engine: options.Engine = None,
    trajectories: bool = option(
        "--trajectories", "With --out, also write each vehicle's path.", False
    ),
    row_format: Annotated[
        RowFormat, Option("--format", case_sensitive=False, help="The form of the rows in --out.")
    ] = RowFormat.csv,
    greens: options.Greens = None,
    set_: options.Set = None,
    out: options.Out = None,
    json_: options.Json = False,
    units: options.Units = None,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
) -> None:
    """Run a scenario or a network vehicle by vehicle."""
    claim(out, "simulate", only=("simulation.json", "simulation.csv"))
    scenario = options.read_scenario(file, set_, greens)

    from stopline import sim
    from stopline.core import Network
    from stopline.experiments.report.files import write_files
    from stopline.experiments.views import report_of

    # The numbers of a network or a dual ring are hard to take in without the report's pictures.
    page = out if isinstance(scenario, Network) or scenario.control == "nema" else None
    claim(page, "simulate")
    if out is None and (trajectories or row_format != RowFormat.csv):
        output.note("warning: No vehicles or trajectories are written without --out DIR.")
    with output.progress_bar("Simulating") as progress:
        result = sim.simulate(
            scenario,
            engine=engine,
            trajectories=trajectories and out is not None,
            out=out,
            row_format=row_format.value,
            jobs=jobs,
            cluster=cluster,
            progress=progress,
        )
    if page is not None:
        result.save(page)
    elif out is not None:
        write_files(report_of(result), out)
    output.show(result, json_, page, name=scenario.name or file.name)
