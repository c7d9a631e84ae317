"""Fig. 7: total delay against flow and against red time."""

from collections.abc import Iterator

from stopline.experiments.plots.case_one import Runs, plot_total_delay
from stopline.experiments.report import Block, Picture, Table
from stopline.experiments.studies.case_one import claims
from stopline.experiments.studies.case_one import runs as case_one
from stopline.experiments.studies.context import Context


def fig7(context: Context) -> Iterator[Block]:
    """Total delay, simulated and from (20)."""
    experiment = context.shared(case_one.flows_and_reds)
    yield claims.total_delay_over_flows(experiment)
    yield claims.total_delay_over_reds(experiment)
    by_flow, by_red = (
        Runs(*(case_one.at(runs.points, *held) for runs in (experiment.paper, experiment.long)))
        for held in (("red", case_one.FIXED_RED), ("flow_minor", case_one.FIXED_FLOW))
    )
    yield Picture(
        "fig7",
        f"Fig. 7. Total delay at the intersection, (a) with both reds at {case_one.FIXED_RED} s "
        f"and (b) with {case_one.FIXED_FLOW} veh/h on the minor road. Bars are 95% intervals. The "
        "paper's protocol is drawn a little to the left, for clarity.",
        plot_total_delay(by_flow, by_red),
    )
    headings = {"flow_minor": "minor flow (veh/h)", "red": "red (s)"}
    yield Table(
        "fig7",
        "The numbers of Fig. 7: total delay in veh·s per cycle. fig7.csv has each road and figure.",
        experiment.long.table(),
        shown=case_one.main_rows(experiment, "total_delay", headings),
        folded=True,
    )
