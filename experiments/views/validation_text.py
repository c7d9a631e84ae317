"""The headline and the findings of a validation, in words."""

from collections.abc import Iterator, Sequence

from stopline.core import Network
from stopline.core.metrics import METRICS
from stopline.core.result import leading_metric
from stopline.core.text import count, number, some
from stopline.experiments.judge.comparison import Check, Comparison
from stopline.experiments.judge.validation import Validation
from stopline.experiments.judge.verdicts import outcome
from stopline.experiments.report import Finding
from stopline.experiments.views import tables
from stopline.experiments.views.tables import error_of, miss, tally, tolerance_text, with_unit


def measured_word(done: Validation) -> str:
    return "observed" if done.observed else "simulated"


def leading_of(done: Validation) -> str:
    return leading_metric(*(each.theory for each in done.comparisons))


def headline(done: Validation) -> str:
    """Give the mean delay of the closest model, and how that model fares on all its metrics."""
    if (metric := leading_of(done)) != "mean_delay":
        return _headline_without_mean(done, metric)
    means = [each.check("mean_delay") for each in done.comparisons]
    mean = min(means, key=lambda check: (miss(check) < 0, miss(check)))
    whole, closest = done.theory.whole, done.comparisons[means.index(mean)]
    text = tables.gridlock_text(done.simulation)
    text = text or f"No {measured_word(done)} mean delay exists for the whole {whole}."
    if mean.simulated is not None:
        text = f"The {whole}'s {measured_word(done)} mean delay is {number(mean.simulated)} s"
        text += " per stop line crossed" if isinstance(done.scenario, Network) else ""
        if mean.theory is None:
            text += f", but {some(each.model for each in means)} cannot predict it."
        else:
            gives = f"comes closest of the {len(means)} models, with" if means[1:] else "predicts"
            text += (
                f", and {mean.model} {gives} {number(mean.theory)} s ({error_of(mean)}, "
                f"{mean.verdict})."
            )
    if isinstance(done.scenario, Network):  # whose errors in single places can cancel in the mean
        text += _furthest_off(closest)
    return text + _all_metrics(done, mean.model)


def _headline_without_mean(done: Validation, metric: str) -> str:
    label = METRICS[metric].label
    judged = [check for check in done.checks if check.metric == metric and check.verdict]
    if not judged:
        return f"No {measured_word(done)} {label} exists to set beside the predicted one."
    worst = max(judged, key=lambda check: abs(check.difference or 0))
    return (
        f"The {label} is furthest off at '{worst.scope}', where {worst.model} predicts "
        f"{_against(done, worst)} ({error_of(worst)}, {worst.verdict})."
        f"{_all_metrics(done, worst.model)}"
    )


def _against(done: Validation, check: Check) -> str:
    theory, measured = (with_unit(each, check.metric) for each in (check.theory, check.simulated))
    return f"{theory} against {measured} {measured_word(done)}"


def _all_metrics(done: Validation, model: str) -> str:
    if not (judged := [c for c in done.checks if c.verdict and c.model == model]):
        return ""
    return (
        f" Of the {count(len(judged), 'metric')} on which {model} is judged, at a tolerance of "
        f"{tolerance_text(done.tolerance)}, {tally(check.verdict for check in judged)}."
    )


def _furthest_off(one: Comparison) -> str:
    """Name the route, or else the approach, whose mean delay a model misses by most seconds."""
    means = [check for check in one.checks if check.metric == "mean_delay" and check.verdict]
    for level in ("route", "approach"):
        if own := [check for check in means if one.theory.level(check.scope) == level]:
            worst = max(own, key=lambda check: abs(check.difference or 0))
            return (
                f" For {level} '{worst.scope}', {one.model} predicts {number(worst.theory)} s of "
                f"delay where vehicles have {number(worst.simulated)} s."
            )
    return ""


def findings(done: Validation, subject: str, *, queues: bool) -> Iterator[Finding]:
    failures = set(done.failures)
    for each in done.comparisons:
        own = (check for check in each.checks if METRICS[check.metric].approach_only == queues)
        if checks := [check for check in own if check.verdict or check in failures]:
            yield _finding(
                done, f"The {subject} metrics that {each.model} gives are accurate.", checks
            )


def _finding(done: Validation, claim: str, checks: Sequence[Check]) -> Finding:
    evidence = f"Of {count(len(checks), 'metric')}, {tally(check.verdict for check in checks)}."
    worst = max(
        checks,
        key=lambda check: (check.verdict == "differs", check.verdict == "undecided", miss(check)),
    )
    if worst.verdict:
        evidence += (
            f" The worst is the {METRICS[worst.metric].label} of '{worst.scope}': "
            f"{_against(done, worst)} ({error_of(worst)})."
        )
    verdicts = (check.verdict for check in checks)
    margins = tables.margin_rule((check.metric for check in checks), done.tolerance)
    rule = f"{tables.verdict_rule(done.tolerance)} {margins}".strip()
    return Finding(claim, outcome(verdicts), evidence, rule, {"worst_error": worst.error})
