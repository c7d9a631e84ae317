"""The optima of Tables 1-3, run in random traffic."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from stopline.core import Scenario
from stopline.experiments.batch.task import Task
from stopline.experiments.judge.comparison import compare
from stopline.experiments.judge.differences import Difference
from stopline.experiments.judge.verdicts import outcome
from stopline.experiments.plots.random_traffic import plot_optima
from stopline.experiments.report import Finding, Picture, Table
from stopline.experiments.studies import claims
from stopline.experiments.studies.claims import Part
from stopline.experiments.studies.context import Context
from stopline.experiments.studies.timings.printed_tables import Plan, plans
from stopline.sim import Simulation, paired_difference
from stopline.theory import Timing, optimize, predict

_REPLICATIONS = 500
_MODELS = {"shockwave": "The paper's model", "random": "Our random model"}
_FREE, _WEBSTER, _RANDOM = "Algorithm 3", "optimum at Webster's cycle", "random model's optimum"


def optima_random(context: Context) -> Iterator[Part]:
    """The optimal timings of Tables 1-3, run in random traffic."""
    first = plans(1)
    optima = [(plan, plan.timing) for plan in (*first, *plans(2), *plans(3)) if plan.timing]
    cases = {
        f"({free.row['scenario']}) L = {free.row['loss']} s": {
            _FREE: free.timing,
            _WEBSTER: webster.timing,
            _RANDOM: optimize(free.scenario, "delay", model="random"),
        }
        for free, webster in zip(first[::2], first[1::2], strict=True)
    }
    rival_timings = (timing for case in cases.values() for timing in case.values() if timing)
    runs = _simulated(context, [*(timing for _, timing in optima), *rival_timings])
    table = pd.DataFrame([_row(p, t.scenario, runs[_key(t)]) for p, t in optima]).round(3)
    rivals = pd.DataFrame(
        row
        for name, case in cases.items()
        for row in _rivals(name, {who: runs[_key(t)] for who, t in case.items() if t})
    ).round(3)
    context.settings["Optima in random traffic"] = (
        "The recomputed optima, with Poisson arrivals and the default drivers and run; "
        f"{table.pop('replications').max():,} replications each."
    )
    for model in _MODELS:
        yield _predicts(model, table)
    yield _beats(
        "In random traffic, the paper's optimal cycle gives less delay than Webster's.",
        rivals[rivals.timing == _WEBSTER],
        "free",
    )
    yield _beats(
        "The random model's optimal timing gives less delay than both of those.",
        rivals[rivals.timing != _RANDOM],
        "random",
    )
    yield Picture(
        "optima_random",
        "(a) Predicted against simulated delay at the paper's optimal timings. (b) Three timings "
        "for each case of Table 1. Algorithm 3 is the paper's optimal cycle, and L is lost time. "
        "A timing with no bar is infeasible.",
        lambda: plot_optima(table, rivals, (_FREE, _WEBSTER, _RANDOM)),
    )
    yield Table(
        "optima_random",
        "Mean and SD of delay in s at each optimum: by both models, with their verdicts on the "
        "mean, and simulated. The degree of saturation and share of spillback are the highest.",
        table,
    )
    yield Table(
        "optima_random_table1",
        "Simulated mean delay in s in the cases of Table 1. The last columns are the change on "
        "moving to the paper's optimal cycle (free) or the random model's, and its paired verdict.",
        rivals,
    )


def _key(timing: Timing) -> str:
    scenario = timing.scenario
    return repr((scenario.approaches, [(round(p.split, 6), p.loss) for p in scenario.phases]))


def _simulated(context: Context, timings: Iterable[Timing]) -> dict[str, Simulation]:
    """Simulate each timing once, although many rows of the tables share one."""
    scenarios = {_key(each): each.scenario for each in reversed(list(timings))}
    sized = {key: context.replicated(each, _REPLICATIONS) for key, each in scenarios.items()}
    return context.simulate({key: Task(scenario=each) for key, each in sized.items()})


def _row(plan: Plan, scenario: Scenario, simulation: Simulation) -> dict[str, Any]:
    row: dict[str, Any] = {
        key: plan.row[key]
        for key in ("table", "scenario", "loss", "min_red_1", "min_red_2", "objective")
    }
    row |= {"cycle": scenario.cycle, "replications": simulation.replications}
    for metric in ("degree_of_saturation", "spillback_share"):
        row[metric] = max(getattr(each, metric) or 0.0 for each in simulation.approaches.values())
    for model in _MODELS:
        judged = compare(predict(scenario, model), simulation)
        mean, sd = judged.check("mean_delay"), judged.check("sd_delay")
        row |= {f"{model}_mean": mean.theory, f"{model}_sd": sd.theory, model: mean.verdict}
    simulated = {"simulated_mean": mean.simulated, "low": mean.low, "high": mean.high}
    return row | simulated | {"simulated_sd": sd.simulated}


def _rivals(case: str, runs: Mapping[str, Simulation]) -> Iterator[dict[str, Any]]:
    for name, simulation in runs.items():
        stats = simulation.intersection
        low, high = (stats.ci95 or {})["mean_delay"] or (None, None)
        row: dict[str, Any] = {"case": case, "timing": name, "cycle": simulation.cycle}
        row |= {"simulated": stats.mean_delay, "low": low, "high": high}
        for key, other in (("free", _FREE), ("random", _RANDOM)):
            change = Difference(*paired_difference(runs[other], simulation))
            row |= {f"{key}_change": change.value, f"{key}_verdict": change.verdict}
        yield row


def _predicts(model: str, table: pd.DataFrame) -> Finding:
    errors = table[f"{model}_mean"] / table.simulated_mean - 1
    agrees, full = int((table[model] == "agrees").sum()), (table.degree_of_saturation > 0.995).sum()
    return Finding(
        f"{_MODELS[model]} predicts the mean delay under the paper's optimal timings.",
        outcome(table[model]),
        f"Its error is {claims.span(errors)}. It agrees for {agrees} of the {len(table)} timings, "
        f"{full} of which run a road at capacity.",
        f"Under every timing, over 30 minutes, the intersection's mean delay is {claims.WITHIN}.",
        {"error_min": errors.min(), "error_max": errors.max(), "agrees": agrees},
    )


def _beats(claim: str, others: pd.DataFrame, key: str) -> Finding:
    """Judge whether the timing behind `key`'s columns has less delay than each of `others`."""
    verdicts, changes = others[f"{key}_verdict"], others[f"{key}_change"] / others.simulated
    better = int((verdicts == "better").sum())
    return Finding(
        claim,
        claims.outcome_of_changes(verdicts),
        f"It does in {better} of {len(others)} comparisons. It changes the mean delay by "
        f"{claims.span(changes)}.",
        "In every comparison, the paired 95% interval of the change in mean delay is below 0.",
        {"better": better, "change_min": changes.min(), "change_max": changes.max()},
    )
