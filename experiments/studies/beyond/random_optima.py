"""The optima of Tables 1-3, run in random traffic."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from stopline.core import Scenario
from stopline.core.text import percent
from stopline.experiments.analyses.verification import Difference
from stopline.experiments.judge.comparison import compare
from stopline.experiments.judge.verdicts import outcome
from stopline.experiments.plots.random_traffic import plot_optima
from stopline.experiments.report import Block, Finding, Picture, Table
from stopline.experiments.studies.beyond.random_models import replicated
from stopline.experiments.studies.case_one.claims import WITHIN
from stopline.experiments.studies.context import Context
from stopline.experiments.studies.timings.printed_tables import Plan, plans
from stopline.theory import optimize, predict

if TYPE_CHECKING:
    from stopline.sim import Simulation

_REPLICATIONS = 500
_MODELS = {"shockwave": "The paper's model", "random": "The random model"}
_FREE, _WEBSTER, _RANDOM = "Algorithm 3", "optimum at Webster's cycle", "random model's optimum"
_AS_CLAIM: dict[str | None, Any] = {"better": "agrees", "worse": "differs"}

_Runner = Callable[[Scenario], "Simulation"]


def optima_random(context: Context) -> Iterator[Block]:
    """The optima of Tables 1-3, run in random traffic."""
    run = _runner(context)
    rows = [plan for number in (1, 2, 3) for plan in plans(number)]
    table = pd.DataFrame([_row(plan, run) for plan in rows if plan.timing]).round(3)
    rivals = pd.DataFrame(_rivals(plans(1), run)).round(3)
    context.settings["Optima in random traffic"] = (
        "the recomputed optima, with Poisson arrivals and the default drivers and run; "
        f"{table.pop('replications').max():,} replications each."
    )
    for model, who in _MODELS.items():
        errors, verdicts = table[f"{model}_mean"] / table.simulated_mean - 1, table[model]
        yield Finding(
            f"{who} gives the mean delay of the paper's optima in random traffic.",
            outcome(verdicts),
            f"It agrees at {(verdicts == 'agrees').sum()} of {len(table)} optima, with errors from "
            f"{percent(errors.min())} to {percent(errors.max())}. "
            f"{(table.degree_of_saturation > 0.995).sum()} of them leave an approach at capacity.",
            f"Held if the intersection's mean delay is {WITHIN} at every optimum.",
        )
    yield _beats(
        "In random traffic too, Algorithm 3's cycle gives less delay than Webster's.",
        rivals[rivals.timing == _WEBSTER],
        "free",
    )
    yield _beats(
        "The random model's optimum gives less delay than both of Table 1's plans.",
        rivals[rivals.timing != _RANDOM],
        "random",
    )
    yield Picture(
        "optima_random",
        "The optima of Tables 1-3 with Poisson arrivals. (a) Each model's prediction against the "
        "simulation; the line is equality. (b) The two plans of each case of Table 1, and the "
        "random model's for the least mean delay. (i) with L = 10 s is infeasible at Webster's "
        "cycle. Bars have 95% intervals.",
        plot_optima(table, rivals, (_FREE, _WEBSTER, _RANDOM)),
    )
    yield Table(
        "optima_random",
        "Mean and SD of delay in s at each optimum: by both models, with their verdicts on the "
        "mean, and simulated. The degree of saturation and share of spillback are the highest.",
        table,
        folded=True,
    )
    yield Table(
        "optima_random_table1",
        "Simulated mean delay in s in the cases of Table 1. The last columns are the change on "
        "moving to Algorithm 3's plan or the random model's, and its paired verdict.",
        rivals,
        folded=True,
    )


def _runner(context: Context) -> _Runner:
    """Many rows share one timing, so each is simulated once."""
    from stopline.sim import simulate

    known: dict[str, Simulation] = {}

    def run(scenario: Scenario) -> "Simulation":
        key = repr((scenario.approaches, [(round(p.split, 6), p.loss) for p in scenario.phases]))
        if key not in known:
            known[key] = simulate(
                replicated(scenario, context, _REPLICATIONS),
                engine=context.engine,
                jobs=context.jobs,
                cluster=context.cluster,
            )
        return known[key]

    return run


def _row(plan: Plan, run: _Runner) -> dict[str, Any]:
    assert plan.timing
    scenario = plan.timing.scenario
    simulation = run(scenario)
    row: dict[str, Any] = {
        key: plan.row[key]
        for key in ("table", "scenario", "loss", "min_red_1", "min_red_2", "objective")
    }
    row |= {"cycle": scenario.cycle, "replications": simulation.replications}
    for figure in ("degree_of_saturation", "spillback_share"):
        row[figure] = max(getattr(each, figure) or 0.0 for each in simulation.approaches.values())
    for model in _MODELS:
        judged = compare(predict(scenario, model), simulation)
        mean, sd = judged.check("mean_delay"), judged.check("sd_delay")
        row |= {f"{model}_mean": mean.theory, f"{model}_sd": sd.theory, model: mean.verdict}
    simulated = {"simulated_mean": mean.simulated, "low": mean.low, "high": mean.high}
    return row | simulated | {"simulated_sd": sd.simulated}


def _rivals(rows: Sequence[Plan], run: _Runner) -> Iterator[dict[str, Any]]:
    from stopline.sim import paired_difference

    for free, webster in zip(rows[::2], rows[1::2], strict=True):
        ours = optimize(free.scenario, "delay", model="random")
        timings = {_FREE: free.timing, _WEBSTER: webster.timing, _RANDOM: ours}
        runs = {name: run(timing.scenario) for name, timing in timings.items() if timing}
        for name, simulation in runs.items():
            stats = simulation.intersection
            low, high = (stats.ci95 or {})["mean_delay"] or (None, None)
            row = {"case": f"({free.row['scenario']}) L = {free.row['loss']} s", "timing": name}
            figures = {"simulated": stats.mean_delay, "low": low, "high": high}
            changes: dict[str, Any] = {}
            for key, other in (("free", _FREE), ("random", _RANDOM)):
                change = Difference(*paired_difference(runs[other], simulation))
                changes |= {f"{key}_change": change.value, f"{key}_verdict": change.verdict}
            yield row | {"cycle": simulation.cycle} | figures | changes


def _beats(claim: str, others: pd.DataFrame, key: str) -> Finding:
    """Whether the timing behind `key`'s columns has less delay than each of `others`."""
    verdicts, changes = others[f"{key}_verdict"], others[f"{key}_change"] / others.simulated
    return Finding(
        claim,
        outcome(_AS_CLAIM.get(verdict, "undecided") for verdict in verdicts),
        f"It gives less in {(verdicts == 'better').sum()} of {len(others)} comparisons, and more "
        f"in {(verdicts == 'worse').sum()}. Mean delay changes by {percent(changes.min())} to "
        f"{percent(changes.max())}.",
        "Held if the paired 95% interval of the change in mean delay is below 0 in every one.",
    )
