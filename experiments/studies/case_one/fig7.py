"""Fig. 7: total delay against flow and against red time."""

import math
from collections.abc import Iterator, Sequence

from stopline.experiments.batch.points import Point
from stopline.experiments.report import Picture, Table
from stopline.experiments.studies import claims
from stopline.experiments.studies.case_one import runs
from stopline.experiments.studies.claims import Claim, Part
from stopline.experiments.studies.context import Context
from stopline.experiments.views.tables import drawing, error_span


def fig7(context: Context) -> Iterator[Part]:
    """Total delay, simulated and by the paper's formula (Eq. 20)."""
    experiment = context.shared(runs.flows_and_reds)
    points = experiment.long.points
    errors = [point.check("total_delay").error for point in points]
    if None not in errors:
        included = experiment.scenario.traffic.start_up == "in_loss"
        context.answers.append(
            f"The paper's formula for total delay is within "
            f"{math.ceil(100 * max(abs(error or 0) for error in errors))}% of simulated traffic in "
            f"Fig. 7's cases, if lost time {'includes' if included else 'leaves out'} the time "
            "lost in starting up."
        )
    yield from total_delay_claims(points)
    yield Picture(
        "fig7",
        f"Fig. 7. Total delay at the intersection, (a) with both reds at {runs.FIXED_RED} s and "
        f"(b) with {runs.FIXED_FLOW} veh/h on the minor road. Bars are 95% intervals, and "
        "squares are shifted left.",
        drawing("case_one:plot_total_delay", *(experiment.runs(*held) for held in runs.PANELS)),
    )
    yield Table(
        "fig7",
        "Total delay in veh·s per cycle. fig7.csv has each road and metric, and both series.",
        experiment.table,
        shown=runs.main_rows(points, "total_delay"),
    )


def total_delay_claims(points: Sequence[Point]) -> Iterator[Claim]:
    changes = ("flows rise (Fig. 7a)", "reds lengthen (Fig. 7b)")
    for held, change in zip(runs.PANELS, changes, strict=True):
        checks = [point.check("total_delay") for point in runs.at(points, *held)]
        errors = error_span(checks)
        finding = claims.judged(
            f"The total-delay formula is accurate as {change}.",
            checks,
            f"Its error is {errors}, and it {claims.agreement(checks)}.",
            f"At every point, the intersection's total delay by Eq. 20 is {claims.WITHIN}.",
        )
        yield Claim(finding, f"error {errors}")
