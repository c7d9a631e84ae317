"""Fig. 9: the standard deviation of delay against the green split."""

from collections.abc import Iterator

from stopline.experiments.batch.points import Point
from stopline.experiments.plots.case_one import Runs, plot_sd
from stopline.experiments.report import Block, Picture, Table
from stopline.experiments.studies.case_one import claims
from stopline.experiments.studies.case_one import runs as case_one
from stopline.experiments.studies.context import Context


def fig9(context: Context) -> Iterator[Block]:
    """Standard deviation of delay, simulated and from (15)."""
    experiment = context.shared(case_one.green_splits)
    yield claims.sd_agrees_when_roomy(experiment)
    yield claims.sd_differs_when_tight(experiment)
    yield claims.leftover_queues_are_the_cause(
        claims.tightest(experiment), _evenly_spaced(experiment, context)
    )
    cycle = experiment.long.scenario.cycle
    yield Picture(
        "fig9",
        f"Fig. 9. Standard deviation of delay at the intersection, in a cycle of {cycle:g} s. Bars "
        "are 95% intervals. The paper's protocol is drawn a little to the left, for clarity.",
        plot_sd(Runs(experiment.paper.points, experiment.long.points), cycle),
    )
    yield Table(
        "fig9",
        "The numbers of Fig. 9: the SD of delay in s. fig9.csv has each road and figure.",
        experiment.long.table(),
        shown=case_one.main_rows(experiment, "sd_delay", {"green_major": "G₁ (s)"}),
        folded=True,
    )


def _evenly_spaced(experiment: case_one.Experiment, context: Context) -> Point:
    tight = [s for s in experiment.settings if s.labels["green_major"] == case_one.TIGHTEST_GREEN]
    even = {"approach.minor.arrivals": "uniform"}
    return claims.tightest(experiment.changed(even, context, settings=tight))
