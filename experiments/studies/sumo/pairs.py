"""SUMO against our own simulator, on the same arrivals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
import pandas as pd

from stopline.core import Scenario
from stopline.core.scenario import INTERSECTION
from stopline.experiments.judge.verdicts import Verdict, against, outcome
from stopline.experiments.report import Finding
from stopline.experiments.studies import claims
from stopline.experiments.views.tables import tally
from stopline.sim import Simulation, paired_difference

TOLERANCE = 0.05
MOST_SATURATION = 0.85
METRICS_COMPARED = ("mean_delay", "sd_delay")

_MOSTLY = 0.5


@dataclass(frozen=True, kw_only=True)
class Pair:
    """One point of a figure, run on both simulators with a row for each vehicle."""

    figure: str
    labels: Mapping[str, Any]
    sumo: Simulation
    ours: Simulation

    @property
    def scenario(self) -> Scenario:
        return self.sumo.timed

    @property
    def name(self) -> str:
        return ", ".join(f"{key}={value}" for key, value in self.labels.items())

    def saturation(self, scope: str) -> float:
        """Return a road's degree of saturation, or the highest for the intersection."""
        roads = [each for each in self.scenario.approaches if scope in (each.name, INTERSECTION)]
        return max(map(self.scenario.degree_of_saturation, roads))


def comparison_table(pairs: Sequence[Pair]) -> pd.DataFrame:
    """Compare the simulators. `gap` is SUMO's value over ours, less 1."""
    rows = []
    for pair in pairs:
        for scope in pair.sumo.scopes:
            for metric in METRICS_COMPARED:
                sumo, ours = (getattr(run.scopes[scope], metric) for run in (pair.sumo, pair.ours))
                if not ours or sumo is None:
                    continue
                difference = paired_difference(pair.sumo, pair.ours, metric, scope)
                gap, low, high = (each / ours for each in difference)
                saturation = pair.saturation(scope)
                verdict = against((-TOLERANCE, TOLERANCE), (low, high))
                judged = verdict if saturation <= MOST_SATURATION else None
                where = [pair.figure, pair.name, scope, saturation, metric]
                rows.append([*where, sumo, ours, gap, low, high, judged])
    where_columns = ["figure", "point", "scope", "degree_of_saturation", "metric"]
    numbers = ["sumo", "stopline", "gap", "low", "high", "verdict"]
    return pd.DataFrame(rows, columns=where_columns + numbers)


def agreement(table: pd.DataFrame, *, by_road: bool) -> Finding:
    judged = table[table["verdict"].notna() & ((table["scope"] != INTERSECTION) == by_road)]
    means, sds = (judged["gap"][judged["metric"] == metric] for metric in METRICS_COMPARED)
    counts = {name: int((judged["verdict"] == name).sum()) for name in get_args(Verdict)}
    return Finding(
        f"SUMO is within {TOLERANCE:.0%} of our simulator for "
        f"{'each road' if by_road else 'the intersection'}, up to a degree of saturation of "
        f"{MOST_SATURATION}.",
        outcome(judged["verdict"]),
        f"Its mean delay differs by {claims.span(means)}, and its SD by {claims.span(sds)}. Of "
        f"{len(judged)} comparisons, {tally(judged['verdict'])}.",
        f"At every point, on the same arrivals, the mean and the SD of delay are within "
        f"{TOLERANCE:.0%} over the whole 95% interval of their difference.",
        {"gap_min": judged["gap"].min(), "gap_max": judged["gap"].max(), **counts},
    )


def cause_of_the_gap(pairs: Sequence[Pair]) -> Finding:
    """Find how much of the gap comes from vehicles that a different green serves."""
    gaps, shifts = [np.empty(0)], [np.empty(0)]
    for pair in (each for each in pairs if each.saturation(INTERSECTION) <= MOST_SATURATION):
        sumo, ours = pair.sumo.vehicles, pair.ours.vehicles
        assert sumo is not None
        assert ours is not None
        both = sumo.merge(ours, on=["replication", "approach", "vehicle"], suffixes=("", "_ours"))
        starts = {
            each.name: pair.scenario.greens(each)[0].start for each in pair.scenario.approaches
        }
        since_green = both[["departure", "departure_ours"]].sub(
            both["approach"].map(starts), axis=0
        )
        cycles = np.floor(since_green.to_numpy() / pair.scenario.cycle + 1e-9)
        gaps.append((both["delay"] - both["delay_ours"]).to_numpy())
        shifts.append(cycles[:, 0] - cycles[:, 1])
    gap, shift = np.concatenate(gaps), np.concatenate(shifts)
    result, evidence, values = "undecided", "No vehicles were compared.", {}
    if gap.sum():
        share, later = gap[shift != 0].sum() / gap.sum(), np.mean(shift > 0)
        result = "held" if share > _MOSTLY and np.sum(shift) > 0 else "did not hold"
        evidence = (
            f"In SUMO {later:.1%} of vehicles leave in a later green. Those that leave in "
            f"another green make {share:.0%} of the {gap.mean():+.2f} s gap in mean delay."
        )
        values = {"gap": gap.mean(), "later_share": later, "share_of_gap": share}
    return Finding(
        "The gap comes from vehicles that just miss a green in SUMO.",
        result,
        evidence,
        f"Vehicles that leave in another green make more than {_MOSTLY:.0%} of the gap in mean "
        "delay, and more of them leave later than earlier.",
        values,
    )
