"""Whether the paper's spillback indices rank timings as simulated blocking does."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from stopline.core import Scenario
from stopline.core.distribution import Floats
from stopline.experiments.judge.differences import mean_with_interval
from stopline.experiments.judge.verdicts import against, outcome
from stopline.experiments.plots.neighbours import plot_indices
from stopline.experiments.report import Finding, Picture, Table
from stopline.experiments.studies.claims import Part
from stopline.experiments.studies.context import Context
from stopline.experiments.studies.corridor import upstream
from stopline.experiments.studies.corridor.runs import with_run
from stopline.experiments.studies.timings.cases import SCENARIOS, case_three
from stopline.theory import optimize, predict
from stopline.theory.timing.section import Section

CYCLES, SPLITS = 4, 5
_INDICES = {
    "spillback_index": "spillback index (1/s)",
    "spillback_index_linear": "linear spillback index",
}
_ALL, _ONE_CYCLE = "all timings", "splits of one cycle"
_STRONG = 0.8
_REPLICATIONS, _RESAMPLES = 10, 1_000


def feasible_timings(scenario: Scenario) -> Iterator[Scenario]:
    """Spread timings evenly over the feasible set, in cycles from the shortest to Webster's."""
    shortest = optimize(scenario, "total-delay").cycle
    websters = optimize(scenario, "total-delay", cycle="webster").cycle
    for cycle in np.linspace(shortest, websters, CYCLES + 1)[1:].tolist():
        low, high = Section.line(optimize(scenario, "total-delay", cycle=cycle), "2").ends
        for step in range(SPLITS):  # the ends are left out, as an index may be infinite there
            red = low + (high - low) * (step + 0.5) / SPLITS
            yield scenario.with_splits({"1": cycle - red, "2": red})


def parts(context: Context) -> Iterator[Part]:
    """Simulate feasible timings of each intersection, and correlate their ranks."""
    rows: list[dict[str, Any]] = []
    ranks: list[dict[str, Any]] = []
    for case in SCENARIOS:
        timings = dict(enumerate(feasible_timings(case_three(case))))
        measured = np.array([*upstream.blocking(context, timings, _REPLICATIONS).values()])
        found = [_row(case, *pair) for pair in zip(timings.values(), measured, strict=True)]
        rows += found
        ranks += _correlations(case, pd.DataFrame(found), measured)
    table, correlations = pd.DataFrame(rows).round(5), pd.DataFrame(ranks).round(3)
    replications = with_run(context, timings[0], _REPLICATIONS).run.replications
    context.settings["Ranking by spillback index"] = (
        f"The same networks, with {SPLITS} feasible splits of each of {CYCLES} cycles up to "
        f"Webster's, and {replications} replications at each offset."
    )
    yield _finding(correlations)
    yield Picture(
        "corridor-indices",
        "Each index (Eqs. 18 and 19) against the green lost upstream, averaged over offsets. Lines "
        "join the splits of one cycle.",
        lambda: plot_indices(table, _INDICES),
    )
    yield Table(
        "corridor-ranks",
        "Spearman's rank correlation of each index with the green lost upstream, and with the "
        "share of cycles in which a link is full. For the splits of one cycle, it is the mean over "
        "the cycles.",
        correlations,
        folded=True,
        grouped=3,
    )
    caption = "Each timing's indices, and its simulated blocking averaged over offsets."
    yield Table("corridor-indices", caption, table, folded=True, grouped=2)


def rank_correlation(first: Floats, second: Floats) -> Floats:
    """Return Spearman's correlation along the last axis, or 0 where one side is all ties."""
    from scipy.stats import rankdata

    one, other = (rankdata(each, axis=-1) - (each.shape[-1] + 1) / 2 for each in (first, second))
    scale = np.sqrt((one**2).sum(axis=-1) * (other**2).sum(axis=-1))
    return np.asarray((one * other).sum(axis=-1) / np.where(scale > 0, scale, 1))


def _row(case: str, timing: Scenario, measured: Floats) -> dict[str, Any]:
    lost, full = measured.mean(axis=1)
    details = predict(timing).details
    return {
        **{"scenario": case, "cycle": timing.cycle, "red_1": timing.phases[1].split},
        **{index: details[index] for index in _INDICES},
        **dict(zip(("lost_green", "low", "high"), mean_with_interval(lost), strict=True)),
        "spillback_share": full.mean(),
    }


def _correlations(case: str, table: pd.DataFrame, measured: Floats) -> Iterator[dict[str, Any]]:
    """Resample each offset's replications for the intervals, alike for all timings."""
    offsets, groups = measured.shape[-2:]
    draws = np.random.default_rng(0).multinomial(
        groups, np.full(groups, 1 / groups), (_RESAMPLES, offsets)
    )
    weights = np.concatenate([np.ones((1, offsets, groups)), draws])  # the first is the sample
    totals = dict(
        zip(upstream.MEASURES, np.einsum("tmog,rog->mrt", measured, weights), strict=True)
    )
    for (among, sets), measure, index in product(
        {_ALL: 1, _ONE_CYCLE: CYCLES}.items(), totals, _INDICES
    ):
        predicted = table[index].round(9).to_numpy().reshape(sets, -1)  # so that equals tie
        seen = totals[measure].reshape(len(weights), sets, -1)
        value, *resampled = rank_correlation(predicted, seen).mean(axis=-1)
        low, high = np.percentile(resampled, [2.5, 97.5]) if groups > 1 else (np.nan, np.nan)
        yield {
            **{"scenario": case, "among": among, "measure": measure, "index": index},
            **{"correlation": value, "low": low, "high": high},
            "verdict": against((_STRONG, np.inf), (low, high)),
        }


def _finding(correlations: pd.DataFrame) -> Finding:
    def span(rows: pd.DataFrame) -> str:
        ends = (rows.correlation.min(), rows.correlation.max())
        return " to ".join(f"{end:z.1f}" for end in ends)

    of_lost_green = correlations[correlations.measure == "lost_green"]
    lost, splits = (of_lost_green[of_lost_green.among == each] for each in (_ALL, _ONE_CYCLE))
    return Finding(
        "The paper's two spillback indices rank timings by how much they block.",
        outcome(lost.verdict),
        f"Over {CYCLES * SPLITS} timings at each intersection, their rank correlation with the "
        f"green lost upstream is {span(lost)}. Among the splits of one cycle, it is "
        f"{span(splits)}.",
        "For both indices at every intersection, the 95% bootstrap interval of Spearman's "
        f"correlation with the green lost upstream, over all timings, is above {_STRONG}.",
        {"correlation_min": lost.correlation.min(), "correlation_max": lost.correlation.max()},
    )
