"""`stopline optimize`."""

from stopline.core.errors import InputError
from stopline.core.outputs import claim
from stopline.experiments.cli import options, output
from stopline.experiments.cli.options import option


def optimize(
    file: options.ScenarioFile,
    objective: str = option(
        "--objective NAME",
        "What to minimise: delay (mean per vehicle), total-delay (per cycle), variance, p95, "
        "queue, spillback, spillback-linear, mixed or mixed-linear. For a network: delay, the "
        "variance or p95 of its routes' travel time, or bandwidth (MAXBAND).",
        "delay",
    ),
    only: str | None = option("--only offsets", "Keep a network's cycle and splits."),
    cycle: str | None = option(
        "--cycle CYCLE", "free, webster, or a number of seconds (default: limits.cycle, or free)."
    ),
    max_cycle: float | None = option("--max-cycle SECONDS", "The longest cycle allowed."),
    max_saturation: float | None = option(
        "--max-saturation X",
        "The highest degree of saturation of any approach. Above 1, the timing is the best for the "
        "period, and leaves a queue.",
    ),
    max_delay: float | None = option(
        "--max-delay SECONDS", "The longest mean delay of any approach."
    ),
    pedestrian_overrun: bool = option(
        "--pedestrian-overrun", "Let a walk that is not on recall outlast its split.", False
    ),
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
    model: str | None = option(
        "--model MODEL",
        "shockwave (the paper's, and the default for a fixed-time signal); random, which allows "
        "for random arrivals; another formula, or FILE.py:function; or simulation, which keeps "
        "actuated control (the default for a network or an actuated signal).",
    ),
    effort: float | None = option(
        "--effort TIMES",
        "How long to search on the simulator, as a multiple of the usual. It also sets the search "
        "for the best timing under --verify, which 0 leaves out.",
    ),
    max_spillback: float | None = option(
        "--max-spillback SHARE",
        "With --model random or simulation: the largest share of cycles in which a queue may pass "
        "the end of its link, such as 0.05.",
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
    units: options.Units = None,
    jobs: options.Jobs = None,
    cluster: options.Cluster = None,
) -> None:
    """Find the best splits for a signal, or the cycle, splits and offsets for a network."""
    from stopline import experiments
    from stopline.core import Network
    from stopline.core.saving import check_texts
    from stopline.experiments.analyses.retiming.choosing import uses_simulator

    claim(out, "optimize")
    claim(out if verify else None, "verify")
    scenario = options.read_scenario(file, set_)
    if verify and isinstance(scenario, Network):
        verify = False
        output.note("--verify adds nothing: a network's new timing is always simulated.")
    searches = uses_simulator(scenario, objective, model)
    if not (verify or searches or scenario.control != "fixed") and (engine or cluster):
        name = "--engine" if engine else "--cluster"
        raise InputError(f"{name}: nothing is simulated without --verify. Add that, or remove it.")
    if searches and out is not None:  # a long search should not end in this refusal
        check_texts({"optimized.toml": ""}, out, overwrite=overwrite)
    with output.progress_bar("Searching" if searches else "Simulating") as progress:
        timing = experiments.optimize(
            scenario,
            objective,
            cycle=cycle,
            max_cycle=max_cycle,
            weights=_weights(weight),
            delay_weight=delay_weight,
            round_to=round_to,
            model=model,
            max_spillback=max_spillback,
            max_saturation=max_saturation,
            max_delay=max_delay,
            pedestrian_overrun=pedestrian_overrun or None,
            only=only,
            effort=None if verify and not searches else effort,
            engine=engine,
            jobs=jobs,
            cluster=cluster,
            progress=progress,
        )
    verification = None
    if verify:
        if out is not None:
            check_texts(timing._report().editable(out), out, overwrite=overwrite)
        with output.progress_bar("Simulating") as progress:
            verification = experiments.verify(
                timing, effort=effort, engine=engine, jobs=jobs, cluster=cluster, progress=progress
            )
    done = verification or timing
    written = [] if out is None else done.save(out, overwrite=overwrite)
    document = verification._with_timing() if verification and json_ else None
    output.show(done, json_, out, document=document)
    if written:
        output.note(f"To test the timing: stopline validate {output.as_argument(written[0])}")


def _weights(pairs: list[str] | None) -> dict[str, float]:
    weights = options.parse_numbers(pairs, "--weight", float, "APPROACH=0.7")
    if "" in weights:
        raise InputError(f"--weight {weights['']:g}: write it as APPROACH=0.7.")
    return weights
