"""`stopline score`."""

from stopline.experiments.cli import options, output
from stopline.experiments.cli.options import option


def score(
    model: list[str] | None = option(
        "--model MODEL",
        "Your formula, as FILE.py:function. Repeatable (default: only the built-in models).",
    ),
    metric: str | None = option(
        "--metric METRIC",
        "The metric, such as sd_delay (default: mean_delay, or else the first that yours gives).",
    ),
    regime: list[str] | None = option(
        "--regime NAME",
        "Score only this regime: light, near-capacity, over-capacity, several-lanes, platoons, "
        "short-links, actuated or permitted-turns. Repeatable (default: all).",
    ),
    out: options.Out = None,
    json_: options.Json = False,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
) -> None:
    """Rank a formula among the built-in models on a fixed set of cases.

    With --out, the table is written as CSV and LaTeX, with a figure. The simulations are kept
    there, so a changed formula is scored without running them again.
    """
    from stopline import experiments

    with output.resumable("Scoring", out) as progress:
        done = experiments.score(
            options.parse_models(model) if model else None,
            metric=metric,
            regime=options.parse_list(regime),
            out=out,
            jobs=jobs,
            cluster=cluster,
            progress=progress,
        )
    if done.resumed:
        output.note(f"{done.resumed:,} of {len(done.scenarios):,} cases were already simulated.")
    output.show(done, json_, out)
