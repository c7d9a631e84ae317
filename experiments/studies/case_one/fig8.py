"""Fig. 8: the distribution of delay at each green split."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from stopline.core import DelayDistribution
from stopline.core.metrics import METRICS
from stopline.core.scenario import INTERSECTION
from stopline.core.text import percent
from stopline.experiments.batch.points import Point
from stopline.experiments.judge.comparison import COLUMNS, Check
from stopline.experiments.judge.verdicts import DEFAULT_TOLERANCE, judge, relative_error
from stopline.experiments.plots.case_one import DelayPanel, plot_delay_densities
from stopline.experiments.report import Block, Picture, Table
from stopline.experiments.studies.case_one import claims
from stopline.experiments.studies.case_one import runs as case_one
from stopline.experiments.studies.context import Context
from stopline.experiments.views.tables import CHECK_HEADER, check_cells
from stopline.sim.simulation import Simulation, share_between

_HISTOGRAM_BIN_S = 2.0
_MOST_BINS = 500


def fig8(context: Context) -> Iterator[Block]:
    """Delay distributions, simulated and from (14)."""
    experiment = context.shared(case_one.green_splits)
    bands = {p.labels["green_major"]: band_checks(p) for p in experiment.long.points}
    yield claims.longest_delays_are_near_the_red(experiment)
    yield claims.longest_delay_is_far_off_when_tight(experiment)
    yield claims.too_many_undelayed(experiment)
    zeta3 = claims.zeta3_agrees(bands)
    edges = (_edge_effect(p, bands[p.labels["green_major"]]) for p in experiment.long.points)
    yield replace(zeta3, evidence=zeta3.evidence + "".join(edges))

    pairs = list(zip(experiment.paper.points, experiment.long.points, strict=True))[::-1]
    panels = {long.labels["green_major"]: _panel(paper, long) for paper, long in pairs}
    yield Picture(
        "fig8",
        "Fig. 8. Delay at the intersection. The paper's three bins hold no delay, delays "
        "up to the longest on the road with the shorter red, and the rest. Their edges are sample "
        "maxima, which never settle and may lie beyond the axis, so the verdicts use the theory's "
        "edges.",
        plot_delay_densities(
            list(panels.values()), case_one.PAPER_REPLICATIONS, experiment.replications
        ),
    )
    checks = [
        (green, check)
        for point in experiment.long.points
        for green in [point.labels["green_major"]]
        for check in (point.check("undelayed_share"), *bands[green])
    ]
    yield Table(
        "fig8",
        "The numbers of Fig. 8: the shares with no delay, and between the theory's edges.",
        pd.DataFrame(
            [[green, *(getattr(check, name) for name in COLUMNS)] for green, check in checks],
            columns=["green_major", *COLUMNS],
        ),
        shown=pd.DataFrame(
            [
                [green, METRICS[check.metric].heading, *check_cells(check)]
                for green, check in checks
            ],
            columns=["G₁ (s)", "figure", *CHECK_HEADER],
        ),
        folded=True,
    )
    yield Table(
        "fig8-bins",
        "The edges of the paper's bins: each road's effective red and longest delay, in s. "
        "fig8-bins.csv has every bin that is drawn.",
        _bin_rows(panels),
        shown=_longest_delays(experiment),
        folded=True,
    )


def band_checks(point: Point) -> list[Check]:
    """The shares of delays up to the shorter red, and between the two reds if they differ."""
    assert point.validation
    theory, simulation = point.validation.theory.intersection, point.validation.simulation
    assert isinstance(simulation, Simulation)
    if not (theory.distribution and simulation.intersection.distribution):
        return []
    edges = [point.validation.scenario.run.undelayed_below, *theory.distribution.edges[1:]]
    checks = []
    for index, metric in enumerate(claims.BANDS[: len(edges) - 1]):
        value, interval = share_between(simulation, *edges[index : index + 2])
        expected = float(theory.distribution.masses[index])
        verdict = judge(expected, value, interval)
        least, most = interval or (None, None)
        checks.append(
            Check("shockwave", INTERSECTION, metric, expected, value, least, most, verdict)
        )
    return checks


def _edge_effect(point: Point, bands: list[Check]) -> str:
    """A sentence, if ζ₃ differs only by delays that the paper's own bins would leave out."""
    if len(bands) < 2 or (check := bands[1]).verdict != "differs":
        return ""
    reds = {name: claims.effective_red(point, name) for name in case_one.ROADS}
    shorter, simulation = min(reds, key=reds.__getitem__), claims.results_of(point)[1]
    road = simulation.approaches[shorter]
    if not (road.distribution and road.vehicles and simulation.intersection.vehicles):
        return ""
    stray = float(np.diff(road.distribution.cdf(sorted(reds.values())))[0]) * road.vehicles
    rest = (check.simulated or 0) - stray / simulation.intersection.vehicles
    error = relative_error(check.theory, rest)
    if error is None or abs(error) > DEFAULT_TOLERANCE:
        return ""
    return (
        f" At G₁ = {point.labels['green_major']} s the gap is the {shorter} road's delays beyond "
        "its own red, which the paper's bins count below the edge: without them the error is "
        f"{percent(error)}."
    )


def three_bins(point: Point) -> DelayDistribution | None:
    """The simulated delays as the paper bins them."""
    simulation = claims.results_of(point)[1]
    whole = simulation.intersection
    if not whole.distribution or whole.undelayed_share is None:
        return None
    shorter = min(case_one.ROADS, key=lambda name: claims.effective_red(point, name))
    edges = np.unique([0, simulation.approaches[shorter].max_delay or 0, whole.max_delay or 0])
    if len(edges) == 1:
        return DelayDistribution(1.0)
    cumulative = np.maximum(whole.undelayed_share, whole.distribution.cdf(edges))
    cumulative[-1] = 1.0
    return DelayDistribution(cumulative[0], edges, np.diff(cumulative))


def _panel(paper: Point, long: Point) -> DelayPanel:
    theory = claims.results_of(long)[0]
    green = long.labels["green_major"]
    minor_green = (theory.cycle or 0) - claims.effective_red(long, "minor")
    return DelayPanel(
        title=f"G₁ = {green} s, G₂ = {minor_green:.4g} s",
        theory=theory.intersection.distribution,
        three_bins=three_bins(paper),
        histogram=_histogram(long),
    )


def _histogram(point: Point) -> DelayDistribution | None:
    whole = claims.results_of(point)[1].intersection
    if not whole.distribution or whole.undelayed_share is None:
        return None
    longest = max(whole.distribution.edges[-1], _HISTOGRAM_BIN_S)
    width = _HISTOGRAM_BIN_S * np.ceil(longest / _HISTOGRAM_BIN_S / _MOST_BINS)
    edges = width * np.arange(np.ceil(longest / width) + 1)
    cumulative = np.maximum(whole.undelayed_share, whole.distribution.cdf(edges))
    return DelayDistribution(cumulative[0], edges, np.diff(cumulative))


def _bin_rows(panels: dict[int, DelayPanel]) -> pd.DataFrame:
    rows = [
        (green, series, low, high, share)
        for green, panel in sorted(panels.items())
        for series in ("theory", "three_bins", "histogram")
        if (law := getattr(panel, series))
        for low, high, share in zip(
            [0, *law.edges[:-1]], law.edges, [law.atom, *law.masses], strict=True
        )
    ]
    return pd.DataFrame(rows, columns=["green_major", "series", "from", "to", "share"])


def _longest_delays(experiment: case_one.Experiment) -> pd.DataFrame:
    rows = [
        [
            long.labels["green_major"],
            name,
            claims.effective_red(long, name),
            *(claims.results_of(point)[1].approaches[name].max_delay for point in (paper, long)),
        ]
        for paper, long in zip(experiment.paper.points, experiment.long.points, strict=True)
        for name in case_one.ROADS
    ]
    counts = (case_one.PAPER_REPLICATIONS, experiment.replications)
    longest = [f"longest in {count:,} replications" for count in counts]
    return pd.DataFrame(rows, columns=["G₁ (s)", "road", "effective red", *longest])
