"""`stopline simulate`."""

from collections.abc import Mapping
from enum import StrEnum
from typing import Annotated, Any

from typer import Option

from stopline.experiments.cli import options, output


class RowFormat(StrEnum):
    csv = "csv"
    parquet = "parquet"


def simulate(
    file: options.ScenarioFile,
    engine: options.Engine = None,
    trajectories: Annotated[
        bool, Option("--trajectories", help="With --out, also write each vehicle's path.")
    ] = False,
    row_format: Annotated[
        RowFormat, Option("--format", case_sensitive=False, help="The form of the rows in --out.")
    ] = RowFormat.csv,
    set_: options.Set = None,
    out: options.Out = None,
    json_: options.Json = False,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
) -> None:
    """Run a scenario vehicle by vehicle."""
    scenario = options.read_scenario(file, set_)

    from stopline import sim
    from stopline.experiments.report.files import save_result
    from stopline.experiments.views.tables import result_layout

    if out is None and (trajectories or row_format != RowFormat.csv):
        output.warn(["No vehicles or trajectories are written without --out DIR."])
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
    if out is not None:
        save_result(result, out)
    output.warn(result.warnings)
    if json_:
        output.print_json(result.to_dict())
        return
    title = (
        f"{scenario.name or file.name}: engine {result.source}, "
        f"{result.replications:,} replications, cycle {result.timed.cycle:.4g} s"
    )
    output.print_table(*result_layout(result), title=title, left=2)
    if "sumo" in result.details:
        output.say()
        output.print_table(*_calibration(result.details["sumo"]), title="SUMO's calibration")


def _calibration(sumo: Mapping[str, Any]) -> tuple[list[str], list[list[str]]]:
    header = ["approach", "saturation flow", "wanted", "vehicles per green", "wanted"]
    return header, [
        [
            name,
            f"{fit['saturation_flow']:.0f}",
            f"{fit['wanted_saturation_flow']:.0f}",
            *(
                ", ".join(f"{green[key]:.2f}" for green in fit["greens"]) or "-"
                for key in ("discharge", "wanted_discharge")
            ),
        ]
        for name, fit in sumo["calibration"].items()
    ]
