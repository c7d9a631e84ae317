"""Fig. 8: the distribution of delay at each green split."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from stopline.core import DelayDistribution
from stopline.core.scenario import INTERSECTION
from stopline.experiments.batch.points import Point
from stopline.experiments.judge.comparison import COLUMNS, Check
from stopline.experiments.judge.verdicts import against, judge, outcome
from stopline.experiments.report import Finding, Picture, Table
from stopline.experiments.studies import claims
from stopline.experiments.studies.case_one import repeats, runs
from stopline.experiments.studies.claims import Claim, Part
from stopline.experiments.studies.context import Context
from stopline.experiments.views.tables import CHECK_HEADER, check_cells, drawing, error_span
from stopline.sim.readings import share_between

ABOUT_TEN_PERCENT = (0.05, 0.15)

_BANDS = ("share_up_to_shorter_red", "share_between_reds")
_SHARES = {
    "undelayed_share": "none",
    _BANDS[0]: "up to the shorter red",
    _BANDS[1]: "between the reds",
}
_HISTOGRAM_BIN_S = 2.0
_MOST_BINS = 500


class _Laws(NamedTuple):
    """The distributions in one panel of Fig. 8. One that does not exist is None."""

    theory: DelayDistribution | None
    three_bins: DelayDistribution | None
    histogram: DelayDistribution | None


def fig8(context: Context) -> Iterator[Part]:
    """Distributions of delay, simulated and by the paper's formula (Eq. 14)."""
    experiment = context.shared(runs.green_splits)
    points, splits = experiment.long.points, repeats.repeated_splits(experiment)
    yield repeats.longest_delays_are_near_the_red(splits)
    yield repeats.longest_delay_is_far_off_when_tight(splits)
    yield too_many_undelayed(points)
    yield repeats.zeta3_in_the_papers_bins(splits)
    yield zeta3_between_the_reds(points)

    laws = list(map(_laws, experiment.paper.points, points))
    panels = dict(zip(map(_title, points[::-1]), laws[::-1], strict=True))
    replications = runs.PAPER_REPLICATIONS, experiment.replications
    yield Picture(
        "fig8",
        "Fig. 8. Distribution of delay at each green split. The theory steps down at each road's "
        "effective red.",
        drawing("case_one:plot_delay_densities", panels, *replications),
    )
    checks = [
        (point.labels["green_major"], check)
        for point in points
        for check in (point.check("undelayed_share"), *band_checks(point))
    ]
    yield Table(
        "fig8",
        "The share of vehicles in each range of delay, with the ranges fixed at the two reds.",
        pd.DataFrame(
            [[green, *(getattr(check, name) for name in COLUMNS)] for green, check in checks],
            columns=["green_major", *COLUMNS],
        ),
        shown=pd.DataFrame(
            [[green, _SHARES[check.metric], *check_cells(check)] for green, check in checks],
            columns=["green_major", "delay", *CHECK_HEADER],
        ),
    )
    yield Table(
        "fig8-repeats",
        "The longest delay in s, and the density per s in the paper's last bin: medians over "
        f"repeats of the paper's {runs.PAPER_REPLICATIONS} replications, with 95% intervals.",
        repeats.medians_table(splits),
    )
    bins = _bin_rows(points, laws)
    yield Table(
        "fig8-bins",
        "The paper's three bins as they are drawn, in s. fig8-bins.csv has every series.",
        bins,
        shown=bins[bins["series"] == "three_bins"].drop(columns="series"),
    )


def too_many_undelayed(points: Sequence[Point]) -> Claim:
    checks = [point.check("undelayed_share") for point in points]
    least, most = ABOUT_TEN_PERCENT
    verdicts = [
        against((c.theory / (1 + most), c.theory / (1 + least)), c.interval) if c.theory else None
        for c in checks
    ]
    run, errors = runs.simulation_of(points[0]).timed.run, error_span(checks)
    baseline = "at free flow" if run.baseline == "free-flow" else "with no signal"
    finding = Finding(
        "The theory gives about 10% too many undelayed vehicles (Fig. 8).",
        outcome(verdicts),
        f"Its error is {errors}. This depends on the definition: here, undelayed means under "
        f"{run.undelayed_below:g} s later than {baseline}.",
        f"At every split, the theory is too high by {least:.0%} to {most:.0%} over the "
        "simulation's whole 95% interval.",
        claims.error_values(checks),
    )
    return Claim(finding, f"error {errors}; depends on how delay is defined")


def zeta3_between_the_reds(points: Sequence[Point]) -> Finding:
    """Judge ζ₃ on edges that do not move with the sample, as the paper's own bins do."""
    checks = [check for point in points for check in band_checks(point)[1:]]
    return claims.judged(
        "Our own measure of ζ₃, the share of delays between the two reds, is accurate.",
        checks,
        f"The theory's error is {claims.span(check.error for check in checks)}, and it "
        f"{claims.agreement(checks, 'splits')}.",
        f"Wherever the two effective reds differ, the theory's share is {claims.WITHIN}. Unlike "
        "the paper's last bin, this range includes delays just beyond the shorter red.",
    )


def band_checks(point: Point) -> list[Check]:
    """Judge the shares of delays up to the shorter red, and between the reds if they differ."""
    assert point.validation
    theory, simulation = point.validation.theory.intersection, runs.simulation_of(point)
    if not (theory.distribution and simulation.intersection.distribution):
        return []
    edges = [point.validation.scenario.run.undelayed_below, *theory.distribution.edges[1:]]
    checks = []
    for index, metric in enumerate(_BANDS[: len(edges) - 1]):
        value, interval = share_between(simulation, *edges[index : index + 2])
        expected = float(theory.distribution.masses[index])
        verdict = judge(expected, value, interval)
        low, high = interval or (None, None)
        checks.append(Check("shockwave", INTERSECTION, metric, expected, value, low, high, verdict))
    return checks


def three_bins(point: Point) -> DelayDistribution | None:
    """Return the simulated delays as the paper bins them."""
    simulation = runs.simulation_of(point)
    whole = simulation.intersection
    if not whole.distribution or whole.undelayed_share is None:
        return None
    shorter = min(runs.ROADS, key=lambda name: runs.effective_red(point, name))
    edges = np.unique([0, simulation.approaches[shorter].max_delay or 0, whole.max_delay or 0])
    if len(edges) == 1:
        return DelayDistribution(1.0)
    cumulative = np.maximum(whole.undelayed_share, whole.distribution.cdf(edges))
    cumulative[-1] = 1.0
    return DelayDistribution(cumulative[0], edges, np.diff(cumulative))


def _laws(paper: Point, long: Point) -> _Laws:
    assert long.validation
    theory = long.validation.theory.intersection.distribution
    return _Laws(theory, three_bins(paper), _histogram(long))


def _title(point: Point) -> str:
    major, minor = (runs.effective_green(point, road) for road in runs.ROADS)
    return f"Green: major {major:.4g} s, minor {minor:.4g} s"


def _histogram(point: Point) -> DelayDistribution | None:
    whole = runs.simulation_of(point).intersection
    if not whole.distribution or whole.undelayed_share is None:
        return None
    longest = max(whole.distribution.edges[-1], _HISTOGRAM_BIN_S)
    width = _HISTOGRAM_BIN_S * np.ceil(longest / _HISTOGRAM_BIN_S / _MOST_BINS)
    edges = width * np.arange(np.ceil(longest / width) + 1)
    cumulative = np.maximum(whole.undelayed_share, whole.distribution.cdf(edges))
    return DelayDistribution(cumulative[0], edges, np.diff(cumulative))


def _bin_rows(points: Sequence[Point], laws: Sequence[_Laws]) -> pd.DataFrame:
    rows = [
        (point.labels["green_major"], series, low, high, share)
        for point, own in zip(points, laws, strict=True)
        for series, law in own._asdict().items()
        if law
        for low, high, share in zip(
            [0, *law.edges[:-1]], law.edges, [law.atom, *law.masses], strict=True
        )
    ]
    return pd.DataFrame(rows, columns=["green_major", "series", "from", "to", "share"])
