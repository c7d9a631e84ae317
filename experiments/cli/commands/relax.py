"""`stopline relax`."""

from stopline.experiments.cli import options, output
from stopline.experiments.cli.options import option


def relax(
    file: options.ScenarioFile,
    model: options.Models = None,
    scope: str = option("--scope APPROACH", "Whose metrics are printed and drawn.", "intersection"),
    tolerance: options.Tolerance = 0.1,
    sumo: bool = option(
        "--sumo/--no-sumo", "Add a case with SUMO's drivers, if SUMO is installed.", True
    ),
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
    output.show(done, json_, out)
