"""What the paper says of its microsimulation, each judged by a stated rule.

The paper's words are not numbers, so the rules read "close" and "a little" as the tolerance that
every other verdict uses.
"""

from collections.abc import Iterable, Sequence

from stopline.core import Result
from stopline.core.text import interval, listing, number, percent
from stopline.experiments.batch.points import Point
from stopline.experiments.judge.comparison import Check
from stopline.experiments.judge.verdicts import DEFAULT_TOLERANCE, Verdict, against, outcome
from stopline.experiments.report import Finding
from stopline.experiments.studies.case_one.runs import (
    FIXED_FLOW,
    FIXED_RED,
    PAPER_REPLICATIONS,
    ROADS,
    TIGHTEST_GREEN,
    Experiment,
    at,
)

WITHIN = f"within {DEFAULT_TOLERANCE:.0%} over the whole 95% interval"
_AS_MANY = f"{PAPER_REPLICATIONS} replications, as many as the paper ran"
ABOUT_TEN_PERCENT = (0.05, 0.15)
_FAR_MORE = 2

BANDS = ("share_up_to_shorter_red", "share_between_reds")


def total_delay_over_flows(experiment: Experiment) -> Finding:
    points = at(experiment.long.points, "red", FIXED_RED)
    return _agreement(
        "Total delay follows (20) closely as the flows rise (Fig. 7a).",
        "the intersection's total delay",
        {point.labels["flow_minor"]: point.check("total_delay") for point in points},
        "a minor flow of {} veh/h",
    )


def total_delay_over_reds(experiment: Experiment) -> Finding:
    points = at(experiment.long.points, "flow_minor", FIXED_FLOW)
    return _agreement(
        "Total delay follows (20) closely as the reds lengthen (Fig. 7b).",
        "the intersection's total delay",
        {point.labels["red"]: point.check("total_delay") for point in points},
        "a red of {} s",
    )


def longest_delays_are_near_the_red(experiment: Experiment) -> Finding:
    errors: dict[str, dict[int, float]] = {name: {} for name in ROADS}
    for point in _roomy(experiment.paper.points):
        for name, found in errors.items():
            if pair := longest_delay_and_red(point, name):
                found[point.labels["green_major"]] = pair[0] / pair[1] - 1
    verdicts: list[Verdict] = []
    sentences = []
    for name, found in errors.items():
        near = [0 < excess <= DEFAULT_TOLERANCE for excess in found.values()]
        verdicts += ["agrees" if each else "differs" for each in near]
        if near:
            sentences.append(
                f"On the {name} road the longest delay is {span(found.values())} beyond the "
                f"effective red, and meets the rule at {sum(near)} of {len(near)} splits."
            )
    return Finding(
        f"Except at G₁ = {TIGHTEST_GREEN} s, the longest delays are a little above the effective "
        "red (Fig. 8).",
        outcome(verdicts),
        " ".join(sentences),
        f"above it by at most {DEFAULT_TOLERANCE:.0%}, in {_AS_MANY}. A sample's longest delay "
        "has no interval, and grows with the sample.",
    )


def longest_delay_is_far_off_when_tight(experiment: Experiment) -> Finding:
    excess = {
        point.labels["green_major"]: max(pair[0] - pair[1] for pair in pairs)
        for point in experiment.paper.points
        if (pairs := [p for name in ROADS if (p := longest_delay_and_red(point, name))])
    }
    tight = excess.pop(TIGHTEST_GREEN, None)
    result, evidence = "undecided", "No vehicles were measured."
    if tight is not None and excess:
        runner_up = max(excess, key=lambda green: excess[green])
        result = "held" if tight > _FAR_MORE * max(excess[runner_up], 0) else "did not hold"
        evidence = (
            f"There it is {tight:.0f} s beyond the effective red. The next largest excess is "
            f"{excess[runner_up]:.0f} s, at G₁ = {runner_up} s."
        )
    return Finding(
        f"At G₁ = {TIGHTEST_GREEN} s the longest delay is much further above the red (Fig. 8).",
        result,
        evidence,
        f"the excess is more than {_FAR_MORE} times that at any other split, in {_AS_MANY}.",
    )


def too_many_undelayed(experiment: Experiment) -> Finding:
    checks = [point.check("undelayed_share") for point in experiment.long.points]
    least, most = ABOUT_TEN_PERCENT
    verdicts = [
        against((c.theory / (1 + most), c.theory / (1 + least)), c.interval) if c.theory else None
        for c in checks
    ]
    above = sum(c.theory > c.high for c in checks if c.theory and c.high is not None)
    return Finding(
        "The theory gives about 10% too many undelayed vehicles (Fig. 8).",
        outcome(verdicts),
        f"The theory's error is {span(check.error for check in checks)}. It is clearly too high "
        f"at {above} of {len(checks)} splits, and by about 10% at "
        f"{verdicts.count('agrees') or 'none'}.",
        f"too high by {least:.0%} to {most:.0%} over the whole 95% interval, at every split.",
    )


def zeta3_agrees(bands: dict[int, list[Check]]) -> Finding:
    return _agreement(
        "ζ₃, the density between the two effective reds, is nearly the same in both (Fig. 8).",
        "the share of delays between the theory's two reds, where they differ,",
        {green: c for green, checks in bands.items() for c in checks if c.metric == BANDS[1]},
        "G₁ = {} s",
    )


def sd_agrees_when_roomy(experiment: Experiment) -> Finding:
    return _agreement(
        "The SD of delay agrees when the minor road has 40 s of green or more (Fig. 9).",
        "the intersection's SD",
        {p.labels["green_major"]: p.check("sd_delay") for p in _roomy(experiment.long.points)},
        "G₁ = {} s",
    )


def sd_differs_when_tight(experiment: Experiment) -> Finding:
    check = tightest(experiment).check("sd_delay")
    outcomes: dict[Verdict | None, str] = {"differs": "held", "agrees": "did not hold"}
    return Finding(
        "The SD of delay does not agree when the minor road has 35 s (Fig. 9).",
        outcomes.get(check.verdict, "undecided"),
        f"The theory gives {number(check.theory)} s and the simulation {number(check.simulated)} s "
        f"({interval(check.low, check.high)}), an error of {percent(check.error)}.",
        f"the error is beyond {DEFAULT_TOLERANCE:.0%} over the whole 95% interval.",
    )


def leftover_queues_are_the_cause(random: Point, even: Point) -> Finding:
    """`even` is the tightest point again, with evenly spaced arrivals on the minor road."""
    before, after = random.check("sd_delay"), even.check("sd_delay")
    left, left_after = (p.check("overflow_share", "minor").simulated for p in (random, even))
    result, evidence = "undecided", ""
    if left is not None and left_after is not None:
        evidence = (
            f"The minor road is left with a queue in {left:.0%} of cycles, and in "
            f"{left_after:.0%} once its arrivals are evenly spaced. "
        )
        if before.verdict == "differs" and after.verdict in ("agrees", "differs"):
            result = "held" if after.verdict == "agrees" and left_after < left else "did not hold"
    return Finding(
        "That gap comes from queues left over on the minor road (Fig. 9).",
        result,
        f"{evidence}Even spacing takes the SD's error from {percent(before.error)} to "
        f"{percent(after.error)}.",
        "spacing the minor road's arrivals evenly makes leftover queues rarer, and turns the "
        "SD's verdict from differs to agrees.",
    )


def tightest(experiment: Experiment) -> Point:
    return at(experiment.long.points, "green_major", TIGHTEST_GREEN)[0]


def results_of(point: Point) -> tuple[Result, Result]:
    """The theory's result and the simulation's."""
    assert point.validation
    return point.validation.theory, point.validation.simulation


def effective_red(point: Point, name: str) -> float:
    assert point.validation
    scenario = point.validation.scenario
    return scenario.cycle - sum(
        green.duration for green in scenario.greens(scenario.approach(name))
    )


def longest_delay_and_red(point: Point, name: str) -> tuple[float, float] | None:
    longest, red = results_of(point)[1].approaches[name].max_delay, effective_red(point, name)
    return None if longest is None or red <= 0 else (longest, red)


def _roomy(points: Sequence[Point]) -> list[Point]:
    return [point for point in points if point.labels["green_major"] != TIGHTEST_GREEN]


def _agreement(claim: str, figure: str, checks: dict[int, Check], place: str) -> Finding:
    verdicts = [check.verdict for check in checks.values()]
    evidence = (
        f"The theory's error is {span(check.error for check in checks.values())}. "
        f"It agrees at {verdicts.count('agrees')} of {len(verdicts)} points"
    )
    phrases = {"differs": "differs", "undecided": "is undecided", None: "has no answer"}
    for verdict, words in phrases.items():
        found = [str(key) for key, check in checks.items() if check.verdict == verdict]
        if found:
            where = "all of them" if len(found) == len(checks) else place.format(listing(found))
            evidence += f"; it {words} at {where}"
    rule = f"{figure} is {WITHIN}, at every point."
    return Finding(claim, outcome(verdicts), f"{evidence}.", rule)


def span(errors: Iterable[float | None]) -> str:
    known = [error for error in errors if error is not None]
    return f"{percent(min(known))} to {percent(max(known))}" if known else "unknown"
