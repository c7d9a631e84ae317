"""`stopline worst`."""

from stopline.experiments.cli import options, output
from stopline.experiments.cli.options import option


def worst(
    file: options.ScenarioFile,
    vary: list[str] = option(
        "--vary KEY=LOW..HIGH", "A key and its range, or its choices as a,b,c. Repeatable.", ...
    ),
    model: options.Model = "shockwave",
    sample: int = option("--sample N", "The Sobol points that the search starts from.", 64),
    hold_cycle: options.HoldCycle = False,
    engine: options.Engine = None,
    tolerance: options.Tolerance = 0.1,
    scope: options.Scope = "intersection",
    metric: options.Metric = "mean_delay",
    greens: options.Greens = None,
    set_: options.Set = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json_: options.Json = False,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
) -> None:
    """Find where in some ranges a model is most wrong.

    With --out, that case is written as worst.toml, and the same command carries on after a stop.
    """
    from stopline import experiments
    from stopline.experiments.batch.vary import parse_vary

    scenario = options.read_scenario(file, set_, greens)
    with output.resumable("Searching", out) as progress:
        found = experiments.worst(
            scenario,
            parse_vary(vary),
            options.parse_models([model]),
            sample=sample,
            fixed=options.derived_pairs(set_),
            hold_cycle=hold_cycle,
            engine=engine,
            tolerance=tolerance,
            scope=scope,
            metric=metric,
            out=out,
            overwrite=overwrite,
            jobs=jobs,
            cluster=cluster,
            progress=progress,
        )
    if resumed := found.search.resumed + found.confirmed.resumed:
        total = len(found.search.points) + len(found.confirmed.points)
        output.note(f"{resumed:,} of {total:,} points were already saved.")
    output.show(found, json_, out)
    hint = "To write the worst case as a scenario, add --out DIR."
    output.note(hint if out is None else f"The worst case is in {out / 'worst.toml'}")
