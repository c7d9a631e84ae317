"""`stopline fit`."""

from pathlib import Path
from typing import Any

from stopline.core.errors import InputError
from stopline.experiments.cli import options, output
from stopline.experiments.cli.options import option


def fit(
    file: options.ScenarioOrSweep,
    model: str = option(
        "--model MODEL",
        "Your formula, as FILE.py:function, or `simulation` to calibrate the simulator.",
        ...,
    ),
    parameter: list[str] | None = option(
        "--parameter NAME",
        "A constant to fit (default: all). NAME=1.5 gives a first guess, and NAME=0..2 a range. "
        "Repeatable.",
    ),
    vary: list[str] | None = option(
        "--vary KEY=VALUES", "A key and the values at which to simulate, as in `sweep`. Repeatable."
    ),
    sample: options.Sample = None,
    hold_cycle: options.HoldCycle = False,
    scope: str | None = option(
        "--scope SCOPE",
        "Whose metric is fitted: an approach, or in a network A.EB, a signal or a route (default: "
        "what a saved sweep shows, or else the whole intersection or network).",
    ),
    metric: str | None = option(
        "--metric METRIC",
        "The metric to fit (default: what a saved sweep shows, or else mean_delay).",
    ),
    engine: options.Engine = None,
    precision: options.MeanPrecision = None,
    max_replications: options.MaxReplications = None,
    observed: Path | None = option(
        "--observed FILE", "Fit to a table of delays or a SUMO tripinfo file."
    ),
    approach: options.ObservedApproach = None,
    column: options.ObservedColumn = None,
    sheet: options.Sheet = None,
    decimal: options.Decimal = None,
    date_order: options.DateOrder = None,
    greens: options.Greens = None,
    set_: options.Set = None,
    out: options.Out = None,
    json_: options.Json = False,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
) -> None:
    """Estimate a formula's constants, or calibrate the simulator on observed vehicles.

    With --out, points are saved as they finish, and a later fit uses them again.
    """
    from stopline import experiments
    from stopline.experiments.batch.vary import parse_vary

    if not options.is_folder(file):
        scenario: Any = options.read_scenario(file, set_, greens)
    elif set_ or greens or observed:
        fix = "Leave them out, or name a scenario file."
        raise InputError("--set, --greens and --observed cannot change a saved sweep.", fix)
    else:
        scenario = experiments.load_sweep(file)
    seen = options.read_delays(observed, scenario, approach, column, decimal, date_order, sheet)
    with output.resumable("Fitting", out if vary else None) as progress:
        done = experiments.fit(
            scenario,
            options.parse_models([model]),
            parse_vary(vary or ()),
            parameters=options.parse_list(parameter),
            sample=sample,
            fixed=options.derived_pairs(set_) if vary else None,
            hold_cycle=hold_cycle,
            observed=seen,
            scope=scope,
            metric=metric,
            engine=engine,
            precision=precision,
            max_replications=max_replications,
            out=out,
            jobs=jobs,
            cluster=cluster,
            progress=progress,
        )
    if done.resumed:
        output.note(f"{done.resumed:,} of the points were already saved.")
    output.show(done, json_, out, few_warnings=True)
