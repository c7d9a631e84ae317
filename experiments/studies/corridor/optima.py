"""The paper's spillback-optimal timings against its least-delay ones, with real blocking."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from stopline.core.distribution import Floats
from stopline.core.text import listing
from stopline.experiments.judge.differences import Difference, mean_with_interval
from stopline.experiments.plots.neighbours import plot_blocking
from stopline.experiments.report import Finding, Picture, Table
from stopline.experiments.studies import claims
from stopline.experiments.studies.claims import Part
from stopline.experiments.studies.context import Context
from stopline.experiments.studies.corridor import upstream
from stopline.experiments.studies.corridor.runs import described, with_run
from stopline.experiments.studies.timings.cases import SCENARIOS, case_three
from stopline.theory import optimize

_LEAST_DELAY = "total-delay"
_OBJECTIVES = {
    _LEAST_DELAY: "least delay",
    "spillback": "least spillback index",
    "spillback-linear": "least linear spillback index",
}
_WORDS = {"better": "less", "worse": "more"}
_REPLICATIONS = 40


def parts(context: Context) -> Iterator[Part]:
    """Compare the optima of Table 3. With a free cycle, all three objectives give one timing."""
    optima = {
        (case, objective): optimize(case_three(case), objective, cycle="webster").scenario
        for case in SCENARIOS
        for objective in _OBJECTIVES
    }
    plans = {key: (key[0], round(each.phases[1].split, 3)) for key, each in optima.items()}
    measured = upstream.blocking(context, {plans[k]: optima[k] for k in optima}, _REPLICATIONS)
    table = pd.DataFrame(
        {"scenario": case, "objective": objective, "cycle": each.cycle, "red_1": red_1, **row}
        for (case, objective), each in optima.items()
        for _, red_1 in [plans[case, objective]]
        for row in _rows(measured[case, red_1], measured[plans[case, _LEAST_DELAY]], each.cycle)
    ).round(3)
    run = with_run(context, case_three("i"), _REPLICATIONS).run
    context.settings["Blocking upstream"] = (
        "The intersections of the paper's Table 3. Each road comes from a signal at the far end of "
        "its link, with the same cycle, Poisson arrivals and a degree of saturation of "
        f"{upstream.UPSTREAM_SATURATION}. Each optimum has {run.replications} replications at each "
        f"of {upstream.OFFSETS} offsets. {described(run)} These timings run a road at or near "
        "capacity, so their blocking depends on the length of the run."
    )
    means = table[table.offset.isna()].drop(columns="offset")
    yield _finding(context, means[means.objective != _LEAST_DELAY])
    yield Picture(
        "corridor-blocking",
        "Green that upstream signals lose to full links, at the intersections of the paper's "
        "Table 3.",
        lambda: plot_blocking(table, _OBJECTIVES),
    )
    yield Table(
        "corridor-blocking",
        "Green lost upstream in s an hour, as the mean over offsets, and its paired change from "
        "the least-delay timing. In corridor-blocking.csv these are the rows with no offset.",
        table,
        shown=means.drop(columns=["low", "high"]),
        folded=True,
        grouped=1,
    )


def _rows(measured: Floats, least_delay: Floats, cycle: float) -> Iterator[dict[str, Any]]:
    """Give a row for the mean over offsets, and then one for each offset."""
    (lost, full), count = measured, upstream.OFFSETS
    for step in (None, *range(count)):
        chosen = slice(None) if step is None else [step]
        mean, low, high = mean_with_interval(lost[chosen].mean(axis=0))
        change = (lost - least_delay[0])[chosen].mean(axis=0)
        paired = Difference(*mean_with_interval(change))
        yield {
            "offset": None if step is None else cycle * step / count,
            "spillback_share": full[chosen].mean(),
            **{"lost_green": mean, "low": max(low, 0.0), "high": high},
            **{"change": paired.value, "change_low": paired.low, "change_high": paired.high},
            "verdict": "same" if measured is least_delay else paired.verdict,
        }


def _finding(context: Context, means: pd.DataFrame) -> Finding:
    others = means[means.verdict != "same"]
    better, worse = (int((others.verdict == each).sum()) for each in _WORDS)
    context.answers.append(
        f"Where its timings against spillback differ from its least-delay ones, they clearly "
        f"reduce blocking upstream in {better} of {len(others)} cases, and add to it in {worse}."
    )
    changes = [
        f"{abs(row.change) / (row.lost_green - row.change):.0%} {_WORDS[row.verdict]}"
        if row.verdict in _WORDS
        else "no clear change"
        for _, row in others.sort_values("change").iterrows()
    ]
    return Finding(
        "The paper's timings against spillback block less than its least-delay ones.",
        claims.outcome_of_changes(others.verdict),
        f"In {len(means) - len(others)} of {len(means)} cases they are the same timing. In green "
        f"lost upstream, averaged over offsets, the others give {listing(changes)}.",
        "For every optimum of a spillback index (Eq. 18 or 19) that is not also that of total "
        "delay, the paired 95% interval of the change in green lost upstream, averaged over "
        "offsets, is below 0.",
        {"better": better, "worse": worse, "same": len(means) - len(others)},
    )
