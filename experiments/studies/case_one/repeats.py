"""The paper's claims that rest on the longest delay of a sample.

That delay grows with the sample, so it must come from as few replications as the paper ran. It
also varies widely between samples. So the paper's experiment is repeated many times, and each
claim is judged on the median over the repeats, with its 95% interval.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import bdtr

from stopline.core import DelayDistribution
from stopline.core.distribution import Floats
from stopline.core.scenario import INTERSECTION
from stopline.core.text import number
from stopline.experiments.batch.points import Point
from stopline.experiments.judge.verdicts import DEFAULT_TOLERANCE, Interval, against, judge, outcome
from stopline.experiments.report import Finding
from stopline.experiments.studies import claims
from stopline.experiments.studies.case_one import runs
from stopline.experiments.studies.claims import Claim
from stopline.sim.readings import delays_by_group

_FAR_MORE = 2


class Split(NamedTuple):
    """One green split, with an entry for each repeat in every array. NaN marks no value."""

    green_major: int
    reds: dict[str, float]
    longest: dict[str, Floats]
    top_density: Floats  # in the paper's last bin
    zeta3: float | None  # the theory's, which exists where the two reds differ


def repeated_splits(experiment: runs.Experiment) -> list[Split]:
    """Return every split. On a costly engine there is one repeat, which decides nothing."""
    if experiment.repeated:
        return [_split(point, grouped=True) for point in experiment.repeated.points]
    return [_split(point, grouped=False) for point in experiment.paper.points]


def median(values: ArrayLike) -> tuple[float | None, Interval | None]:
    """Return the median of the known values, and its 95% interval by the sign test."""
    known = np.sort(np.asarray(values, float))
    known = known[~np.isnan(known)]
    if not known.size:
        return None, None
    outside = int(np.sum(bdtr(np.arange(known.size), known.size, 0.5) <= 0.025))
    ends = (float(known[outside - 1]), float(known[-outside])) if outside else None
    return float(np.median(known)), ends


def longest_delays_are_near_the_red(splits: Sequence[Split]) -> Claim:
    found = [
        median(split.longest[road] / red - 1)
        for split in splits[:-1]
        for road, red in split.reds.items()
        if red > 0
    ]
    verdicts = [against((0, DEFAULT_TOLERANCE), ends) for _, ends in found]
    excess = [value for value, _ in found if value is not None]
    finding = Finding(
        "With 40 s or more of minor-road green, the longest delays just exceed the reds (Fig. 8).",
        outcome(verdicts),
        f"The excess is under {DEFAULT_TOLERANCE:.0%} in {verdicts.count('agrees')} of "
        f"{len(verdicts)} cases, and clearly outside that in {verdicts.count('differs')}.",
        "On each road at each split, the longest delay is above the effective red by at most "
        f"{DEFAULT_TOLERANCE:.0%}. {_method(splits)}",
        {"excess_min": min(excess, default=None), "excess_max": max(excess, default=None)},
    )
    return Claim(finding, f"excess {claims.span(excess)}")


def longest_delay_is_far_off_when_tight(splits: Sequence[Split]) -> Claim:
    *others, tight = (
        np.fmax.reduce([split.longest[road] - red for road, red in split.reds.items()])
        for split in splits
    )
    rest = np.fmax.reduce(others)
    margin = median(tight - _FAR_MORE * np.maximum(rest, 0))[1]
    there, elsewhere = median(tight)[0], median(rest)[0]
    seconds = ["-" if each is None else f"{each:.0f}" for each in (there, elsewhere)]
    finding = Finding(
        "With 35 s of minor-road green, the longest delay far exceeds the red (Fig. 8).",
        outcome([against((0, math.inf), margin)]),
        f"The excess is typically {seconds[0]} s, against {seconds[1]} s at the worst other split.",
        f"With {runs.TIGHTEST_GREEN} s of green for the major road, the excess is more than "
        f"{_FAR_MORE} times that at any other split. {_method(splits)}",
        {"excess": there, "excess_elsewhere": elsewhere},
    )
    return Claim(finding, f"excess {seconds[0]} s")


def zeta3_in_the_papers_bins(splits: Sequence[Split]) -> Claim:
    found = [(split.zeta3, *median(split.top_density)) for split in splits if split.zeta3]
    # A density per second is small enough to pass for a negligible error, so it is scaled to 1.
    verdicts = [
        judge(1.0, value and value / theory, ends and (ends[0] / theory, ends[1] / theory))
        for theory, value, ends in found
    ]
    ratios = [theory / value for theory, value, _ in found if value]
    least, most = min(ratios, default=None), max(ratios, default=None)
    times = f"{number(least)} to {number(most)} times" if ratios else "an unknown multiple of"
    finding = Finding(
        "The density of the longer delays (ζ₃, the lower step) is accurate (Fig. 8).",
        outcome(verdicts),
        f"In the paper's bins, the theory gives {times} the simulated density. By definition the "
        "last bin ends at the longest delay, so one late vehicle lowers it.",
        "The paper's last bin runs from the longest delay on the road with the shorter red to the "
        f"longest of all. Wherever the reds differ, the theory's density there is within "
        f"{DEFAULT_TOLERANCE:.0%}. {_method(splits)}",
        {"ratio_min": least, "ratio_max": most},
    )
    return Claim(finding, f"{times} the simulated value, in the paper's bins")


def medians_table(splits: Sequence[Split]) -> pd.DataFrame:
    """Return each median over the repeats, with its interval and the theory's value."""
    rows = []
    for split in splits:
        series = [(road, "max_delay", red, split.longest[road]) for road, red in split.reds.items()]
        if split.zeta3:
            series.append((INTERSECTION, "last_bin_density", split.zeta3, split.top_density))
        for scope, metric, theory, values in series:
            value, ends = median(values)
            rows.append([split.green_major, scope, metric, theory, value, *(ends or (None, None))])
    columns = ["green_major", "scope", "metric", "theory", "median", "low", "high"]
    return pd.DataFrame(rows, columns=columns)


def _split(point: Point, *, grouped: bool) -> Split:
    assert point.validation
    run = runs.simulation_of(point)
    delays: dict[str, Sequence[DelayDistribution | None]] = {
        scope: delays_by_group(run, scope) if grouped else [stats.distribution]
        for scope, stats in run.scopes.items()
    }
    reds = {road: runs.effective_red(point, road) for road in runs.ROADS}
    longest = {
        road: np.array([each.edges[-1] if each else np.nan for each in delays[road]])
        for road in reds
    }
    edges = longest[min(reds, key=reds.__getitem__)]
    densities = [
        (1 - each.cdf(edge)) / (each.edges[-1] - edge) if each and each.edges[-1] > edge else np.nan
        for each, edge in zip(delays[INTERSECTION], edges, strict=True)
    ]
    theory = point.validation.theory.intersection.distribution
    zeta3 = float(theory.density(theory.edges[-1])) if theory and len(theory.masses) > 1 else None
    return Split(point.labels["green_major"], reds, longest, np.array(densities), zeta3)


def _method(splits: Sequence[Split]) -> str:
    return (
        f"This is judged on the median of {len(splits[0].top_density)} independent repeats of the "
        f"paper's {runs.PAPER_REPLICATIONS} replications, over its whole 95% interval."
    )
