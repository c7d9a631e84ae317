"""`stopline optimize`."""

import shlex
from typing import Annotated

from typer import Option

from stopline.core.outputs import claim
from stopline.experiments.cli import options, output
from stopline.experiments.cli.importing import Overwrite

_OBJECTIVES = (
    "What to minimise: delay (mean per vehicle), total-delay (per cycle), variance, p95, queue, "
    "spillback, spillback-linear, mixed or mixed-linear."
)
_MODELS = "shockwave (the paper's), or random, which allows for random arrivals."


def optimize(
    file: options.ScenarioFile,
    objective: Annotated[str, Option("--objective", metavar="NAME", help=_OBJECTIVES)] = "delay",
    cycle: Annotated[
        str, Option("--cycle", metavar="CYCLE", help="free, webster, or a number of seconds.")
    ] = "free",
    max_cycle: Annotated[
        float | None, Option("--max-cycle", metavar="SECONDS", help="The longest cycle allowed.")
    ] = None,
    weight: Annotated[
        list[str] | None,
        Option(
            "--weight",
            metavar="APPROACH=SHARE",
            help="An approach's weight in the queue, spillback and mixed objectives. Repeatable.",
        ),
    ] = None,
    delay_weight: Annotated[
        float | None,
        Option(
            "--delay-weight",
            metavar="SHARE",
            help="Total delay's weight in the mixed objectives (default: 0.5).",
        ),
    ] = None,
    round_to: Annotated[
        float | None,
        Option("--round", metavar="SECONDS", help="Make each split a multiple of this, such as 1."),
    ] = None,
    model: Annotated[str, Option("--model", metavar="MODEL", help=_MODELS)] = "shockwave",
    max_spillback: Annotated[
        float | None,
        Option(
            "--max-spillback",
            metavar="SHARE",
            help="With --model random: the largest share of cycles in which a queue may pass the "
            "end of its link, such as 0.05.",
        ),
    ] = None,
    verify: Annotated[
        bool,
        Option(
            "--verify",
            help="Simulate the recommended, the present, the paper's and Webster's timings on the "
            "same traffic, and again with 10% more.",
        ),
    ] = False,
    engine: options.Engine = None,
    set_: options.Set = None,
    out: options.Out = None,
    overwrite: Overwrite = False,
    json_: options.Json = False,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
) -> None:
    """Find the best splits for a scenario."""
    from stopline import experiments, theory
    from stopline.core import InputError
    from stopline.core.saving import check_texts
    from stopline.experiments.views.timing import timing_document, timing_texts

    if not verify and (engine or cluster):
        name = "--engine" if engine else "--cluster"
        raise InputError(f"{name}: nothing is simulated without --verify. Add that, or remove it.")
    claim(out, "optimize")
    claim(out if verify else None, "verify")
    scenario = options.read_scenario(file, set_)
    timing = theory.optimize(
        scenario,
        objective,
        cycle=cycle,
        max_cycle=max_cycle,
        weights=_weights(weight or []),
        delay_weight=delay_weight,
        round_to=round_to,
        model=model,
        max_spillback=max_spillback,
    )
    verification = None
    if verify:
        if out is not None:
            check_texts(timing_texts(timing, out), out, overwrite=overwrite)
        with output.progress_bar("Simulating") as progress:
            verification = experiments.verify(
                timing, engine=engine, jobs=jobs, cluster=cluster, progress=progress
            )
    done = verification or timing
    written = [] if out is None else done.save(out, overwrite=overwrite)
    output.show(done, json_, out, document=json_ and timing_document(timing, verification))
    if written:
        output.note(f"To test the timing: stopline validate {shlex.quote(str(written[0]))}")


def _weights(pairs: list[str]) -> dict[str, float]:
    from stopline.core import InputError

    weights = {}
    for pair in pairs:
        name, equals, share = pair.rpartition("=")
        try:
            weights[name.strip()] = float(share if equals else "")
        except ValueError:
            raise InputError(f"--weight {pair}: write it as APPROACH=0.7.") from None
    return weights
