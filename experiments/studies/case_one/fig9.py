"""Fig. 9: the standard deviation (SD) of delay against the green split."""

from collections.abc import Iterator, Sequence

from stopline.core.text import interval, number, share_text
from stopline.experiments.batch.points import Point
from stopline.experiments.judge.verdicts import DEFAULT_TOLERANCE, Verdict
from stopline.experiments.report import Finding, Picture, Table
from stopline.experiments.studies import claims
from stopline.experiments.studies.case_one import runs
from stopline.experiments.studies.claims import Claim, Part
from stopline.experiments.studies.context import Context
from stopline.experiments.views.tables import drawing, error_of, error_span


def fig9(context: Context) -> Iterator[Part]:
    """Standard deviation of delay, simulated and by the paper's formula (Eq. 15)."""
    experiment = context.shared(runs.green_splits)
    points, cycle = experiment.long.points, experiment.scenario.cycle
    even = experiment.changed({"approach.minor.arrivals": "uniform"}, slice(-1, None))
    _offer_opening(context, points)
    yield sd_agrees_when_roomy(points)
    yield sd_differs_when_tight(points[-1])
    yield _leftover_queues_are_the_cause(points[-1], even.long.points[0])
    yield Picture(
        "fig9",
        f"Fig. 9. SD of delay in a {cycle:g} s cycle. The minor road's green falls to "
        f"{runs.effective_green(points[-1], 'minor'):.4g} s on the right. Bars are 95% "
        "intervals.",
        drawing("case_one:plot_sd", experiment.runs(), cycle),
    )
    yield Table(
        "fig9",
        "The SD of delay in s. fig9.csv has each road and metric, and both series.",
        experiment.table,
        shown=runs.main_rows(points, "sd_delay"),
    )


def sd_agrees_when_roomy(points: Sequence[Point]) -> Claim:
    """Judge every split but the last, which is the tightest for the minor road."""
    checks = [point.check("sd_delay") for point in points[:-1]]
    finding = claims.judged(
        "The SD of delay is accurate with 40 s or more of minor-road green (Fig. 9).",
        checks,
        f"It {claims.agreement(checks, 'splits')}. At "
        f"{runs.effective_green(points[-2], 'minor'):.4g} s its error is {error_of(checks[-1])}.",
        f"At every such split, the intersection's SD by Eq. 15 is {claims.WITHIN}.",
    )
    return Claim(finding, f"error {error_span(checks)}")


def sd_differs_when_tight(point: Point) -> Claim:
    check = point.check("sd_delay")
    outcomes: dict[Verdict | None, str] = {"differs": "held", "agrees": "did not hold"}
    finding = Finding(
        "The SD is inaccurate with 35 s of minor-road green (Fig. 9).",
        outcomes.get(check.verdict, "undecided"),
        f"The theory gives {number(check.theory)} s and the simulation {number(check.simulated)} s "
        f"({interval(check.low, check.high)}).",
        f"The error is beyond {DEFAULT_TOLERANCE:.0%} over the simulation's whole 95% interval.",
        {"theory": check.theory, "simulated": check.simulated, "error": check.error},
    )
    return Claim(finding, f"error {error_of(check)}")


def _leftover_queues_are_the_cause(random: Point, even: Point) -> Claim:
    """Compare the tightest split with itself under evenly spaced arrivals on the minor road."""
    before, after = random.check("sd_delay"), even.check("sd_delay")
    left, left_after = (p.check("overflow_share", "minor").simulated for p in (random, even))
    result = "undecided"
    if before.verdict == "differs" and after.verdict in ("agrees", "differs"):
        cured = after.verdict == "agrees" and (left_after or 0) < (left or 0)
        result = "held" if cured else "did not hold"
    finding = Finding(
        "Queues left over on the minor road cause that gap (Fig. 9).",
        result,
        f"They remain after {share_text(left)} of greens. Evenly spaced arrivals make that "
        f"{share_text(left_after)}, and the error {error_of(after)}.",
        "Spacing the minor road's arrivals evenly makes leftover queues rarer, and turns the "
        "SD's verdict from differs to agrees.",
        {"overflow_share": left, "overflow_share_even": left_after, "error_even": after.error},
    )
    return Claim(finding, f"error {error_of(after)} with evenly spaced arrivals")


def _offer_opening(context: Context, points: Sequence[Point]) -> None:
    agrees = sum(point.check("sd_delay").verdict == "agrees" for point in points)
    if answered := [point for point in points if point.check("sd_delay").error is not None]:
        worst = max(answered, key=lambda point: abs(point.check("sd_delay").error or 0))
        context.answers.append(
            f"The paper's standard deviation (SD) of delay is clearly within "
            f"{DEFAULT_TOLERANCE:.0%} at {agrees} of {len(points)} green splits, and its error "
            f"reaches {error_of(worst.check('sd_delay'))} at a degree of saturation of "
            f"{worst.degree_of_saturation:.2f}."
        )
        saturations = [runs.minor_saturation(point) for point in points]
        context.lead = Picture(
            "",
            "The error of the paper's theory as green is taken from the minor road. It is negative "
            "where the theory is too low. The theory “agrees” within the grey band of "
            f"±{DEFAULT_TOLERANCE:.0%}.",
            drawing("case_one:plot_errors_by_saturation", points, saturations, DEFAULT_TOLERANCE),
        )
