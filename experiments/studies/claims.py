"""A claim of the paper's, and the phrases in which all studies give their evidence."""

from collections.abc import Iterable
from typing import NamedTuple

from stopline.core.text import percent
from stopline.experiments.judge.comparison import Check
from stopline.experiments.judge.verdicts import DEFAULT_TOLERANCE, outcome
from stopline.experiments.report import Block, Finding

WITHIN = f"within {DEFAULT_TOLERANCE:.0%} of every value in the simulation's 95% interval"


class Claim(NamedTuple):
    """A finding on something that the paper says, with its `number` for the table of claims."""

    finding: Finding
    number: str


Part = Block | Claim
"""What a study yields."""


def judged(claim: str, checks: Iterable[Check], evidence: str, rule: str) -> Finding:
    """Return the finding on a claim that holds if every check agrees."""
    checks = list(checks)
    return Finding(claim, outcome(c.verdict for c in checks), evidence, rule, error_values(checks))


def outcome_of_tests(passed: Iterable[bool]) -> str:
    """Sum up a claim that each of several cases passes or fails."""
    return outcome("agrees" if each else "differs" for each in passed)


def outcome_of_changes(verdicts: Iterable[str | None]) -> str:
    """Sum up a claim that one timing is better than others, from each paired verdict."""
    return outcome({"better": "agrees", "worse": "differs"}.get(each or "") for each in verdicts)


def span(errors: Iterable[float | None]) -> str:
    """Give the range of some relative errors, as in "-5.8% to -1.2%"."""
    known = [error for error in errors if error is not None]
    return f"{percent(min(known))} to {percent(max(known))}" if known else "unknown"


def error_values(checks: Iterable[Check]) -> dict[str, float | None]:
    """Return the range of errors and the count of each verdict, as a finding's `values`."""
    checks = list(checks)
    errors = [check.error for check in checks if check.error is not None]
    verdicts = [check.verdict or "no_answer" for check in checks]
    return {
        "error_min": min(errors, default=None),
        "error_max": max(errors, default=None),
        **{name: verdicts.count(name) for name in ("agrees", "undecided", "differs", "no_answer")},
    }


def agreement(checks: Iterable[Check], points: str = "points") -> str:
    """Count the verdicts, as in "agrees at 7 of 9 points and is undecided at 1"."""
    verdicts = [check.verdict for check in checks]
    text = f"agrees at {verdicts.count('agrees')} of {len(verdicts)} {points}"
    for verdict, words in (("undecided", "is undecided"), (None, "has no answer")):
        if verdict in verdicts:
            text += f" and {words} at {verdicts.count(verdict)}"
    return text
