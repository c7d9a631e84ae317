"""`stopline optimize`."""

import shlex

from stopline.core.errors import InputError
from stopline.core.outputs import claim
from stopline.experiments.cli import options, output
from stopline.experiments.cli.options import option


def optimize(
    file: options.ScenarioFile,
    objective: str = option(
        "--objective NAME",
        "What to minimise: delay (mean per vehicle), total-delay (per cycle), variance, p95, "
        "queue, spillback, spillback-linear, mixed or mixed-linear.",
        "delay",
    ),
    cycle: str = option("--cycle CYCLE", "free, webster, or a number of seconds.", "free"),
    max_cycle: float | None = option("--max-cycle SECONDS", "The longest cycle allowed."),
    weight: list[str] | None = option(
        "--weight APPROACH=SHARE",
        "An approach's weight in the queue, spillback and mixed objectives. Repeatable.",
    ),
    delay_weight: float | None = option(
        "--delay-weight SHARE", "Total delay's weight in the mixed objectives (default: 0.5)."
    ),
    round_to: float | None = option(
        "--round SECONDS", "Make each split a multiple of this, such as 1."
    ),
    model: str = option(
        "--model MODEL",
        "shockwave (the paper's), or random, which allows for random arrivals.",
        "shockwave",
    ),
    max_spillback: float | None = option(
        "--max-spillback SHARE",
        "With --model random: the largest share of cycles in which a queue may pass the end of "
        "its link, such as 0.05.",
    ),
    verify: bool = option(
        "--verify",
        "Simulate the recommended, the present, the paper's and Webster's timings on the same "
        "traffic, and again with 10% more.",
        False,
    ),
    engine: options.Engine = None,
    set_: options.Set = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json_: options.Json = False,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
) -> None:
    """Find the best splits for a scenario."""
    from stopline import experiments, theory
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

    weights = {}
    for pair in pairs:
        name, equals, share = pair.rpartition("=")
        try:
            weights[name.strip()] = float(share if equals else "")
        except ValueError:
            raise InputError(f"--weight {pair}: write it as APPROACH=0.7.") from None
    return weights
