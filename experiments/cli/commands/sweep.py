"""`stopline sweep`."""

from typer import Context

from stopline.core.errors import InputError
from stopline.core.outputs import claim
from stopline.experiments.cli import options, output
from stopline.experiments.cli.options import option


def sweep(
    context: Context,
    file: options.ScenarioOrSweep,
    vary: list[str] | None = option(
        "--vary KEY=VALUES",
        "A key and its values, as a,b,c or start:stop:step (stop included). Repeat it for a grid, "
        "of up to 100,000 points. With --sample, also a range, LOW..HIGH.",
    ),
    sample: options.Sample = None,
    hold_cycle: options.HoldCycle = False,
    model: options.Models = None,
    engine: options.Engine = None,
    tolerance: options.Tolerance = 0.1,
    precision: options.MeanPrecision = None,
    max_replications: options.MaxReplications = None,
    scope: options.Scope = "intersection",
    metric: options.Metric = "mean_delay",
    greens: options.Greens = None,
    set_: options.Set = None,
    out: options.Out = None,
    json_: options.Json = False,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
) -> None:
    """Validate over a grid or a sample, to see where a model holds.

    With --out, points are saved as they finish, and the same command carries on from them. Give
    that folder in place of the scenario to judge other models against it, by default with its own
    tolerance, scope and metric.
    """
    from stopline import experiments
    from stopline.experiments.batch.vary import parse_vary

    models = options.parse_models(model)
    if options.is_folder(file):
        simulating = (vary, sample, hold_cycle, engine, precision, max_replications, greens, set_)
        if any(simulating) or cluster or not model:
            problem = "a sweep's folder takes --model, and no option that changes its simulations."
            raise InputError(problem, "To simulate, name a scenario file.", source=file)
        claim(out, "sweep")
        saved = experiments.load_sweep(file, **options.typed(context, "scope", "metric"))
        with output.progress_bar("Judging") as progress:
            done = saved.judge(
                models, **options.typed(context, "tolerance", "jobs"), progress=progress
            )
        if out is not None:
            done.save(out)
    else:
        scenario = options.read_scenario(file, set_, greens)
        with output.resumable("Sweeping", out) as progress:
            done = experiments.sweep(
                scenario,
                parse_vary(vary or ()),
                models,
                sample=sample,
                fixed=options.derived_pairs(set_),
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
    if done.resumed:
        output.note(f"{done.resumed:,} of {len(done.points):,} points were already saved.")
    output.show(done, json_, out, few_warnings=True)
