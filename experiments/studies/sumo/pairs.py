"""SUMO against our own simulator, on the same arrivals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stopline.core import Scenario
from stopline.core.metrics import METRICS
from stopline.core.scenario import INTERSECTION
from stopline.core.text import percent
from stopline.experiments.judge.verdicts import against, outcome
from stopline.experiments.report import Finding
from stopline.experiments.studies.case_one import claims
from stopline.sim import Simulation, paired_difference

TOLERANCE = 0.05
MOST_SATURATION = 0.85
METRICS_COMPARED = ("mean_delay", "sd_delay")

_MOSTLY = 0.5


@dataclass(frozen=True, kw_only=True)
class Pair:
    """One point of a figure, run with rows on both."""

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
        """The intersection's is that of its most saturated road."""
        roads = [each for each in self.scenario.approaches if scope in (each.name, INTERSECTION)]
        return max(map(self.scenario.degree_of_saturation, roads))


def comparison_table(pairs: Sequence[Pair]) -> pd.DataFrame:
    """`gap` is SUMO's figure over ours, less 1. Past `MOST_SATURATION` there is no verdict."""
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
    figures = ["sumo", "stopline", "gap", "low", "high", "verdict"]
    return pd.DataFrame(rows, columns=where_columns + figures)


def agreement(table: pd.DataFrame, *, by_road: bool) -> Finding:
    judged = table[table["verdict"].notna() & ((table["scope"] != INTERSECTION) == by_road)]
    sentences = [
        f"SUMO's {METRICS[str(metric)].label} differs from ours by {claims.span(rows['gap'])}."
        for metric, rows in judged.groupby("metric")
    ]
    verdicts = judged["verdict"].tolist()
    sentences.append(
        f"Of {len(verdicts)} figures, {verdicts.count('agrees')} agree, "
        f"{verdicts.count('undecided')} are undecided and {verdicts.count('differs')} differ."
    )
    sentences += [
        f"The {row.scope} {METRICS[str(row.metric)].label} at {row.point} is {percent(gap)} away."
        for row, gap in zip(judged.itertuples(), judged["gap"], strict=True)
        if abs(gap) > TOLERANCE
    ]
    return Finding(
        f"SUMO and our simulator agree on {'each road' if by_road else 'the intersection'} up to "
        f"a degree of saturation of {MOST_SATURATION}.",
        outcome(verdicts),
        " ".join(sentences),
        f"on the same arrivals, the mean and the SD of delay are within {TOLERANCE:.0%} over the "
        "whole 95% interval of their difference, at every point.",
    )


def cause_of_the_gap(pairs: Sequence[Pair]) -> Finding:
    """Vehicle by vehicle: how much of the gap is from those that a different green serves."""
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
    result, evidence = "undecided", "No vehicles were compared."
    if gap.sum():
        share = gap[shift != 0].sum() / gap.sum()
        result = "held" if share > _MOSTLY and np.sum(shift) > 0 else "did not hold"
        evidence = (
            f"Mean delay differs by {gap.mean():+.2f} s. In SUMO {np.mean(shift > 0):.1%} of "
            f"vehicles leave in a later green and {np.mean(shift < 0):.1%} in an earlier one. "
            f"They make {share:.0%} of the gap."
        )
    return Finding(
        "The gap comes from vehicles that just miss a green in SUMO.",
        result,
        evidence,
        f"vehicles that leave in another green make more than {_MOSTLY:.0%} of it, and more of "
        "them leave later than earlier.",
    )
