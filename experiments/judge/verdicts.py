"""The equivalence test of a model's value against a measured 95% interval."""

import math
from collections.abc import Iterable
from typing import Literal

from stopline.core import InputError
from stopline.core.arguments import argument

Verdict = Literal["agrees", "differs", "undecided"]
Interval = tuple[float, float]

DEFAULT_TOLERANCE = 0.1
NEGLIGIBLE = 1e-3
"""An error this small, in s, m or as a share, is within any tolerance: zero has no percentages."""

NORMAL_95 = 1.959964
"""Half the width of a normal 95% interval, in standard errors."""


def check_tolerance(tolerance: float) -> None:
    if not 0 < tolerance < math.inf:
        fix = "Give a share: 0.1 is 10%."
        raise InputError(f"{tolerance} is not above 0.", fix, key=argument("tolerance"))


def accepted(theory: float, tolerance: float, least_scale: float = 0.0) -> Interval:
    """Return the true values against which `theory` is within the tolerance.

    The tolerance is a share of the true value, or of `least_scale` if that is larger.
    """
    margin = max(NEGLIGIBLE, tolerance * least_scale)
    high = theory / (1 - tolerance) if tolerance < 1 else math.inf
    low = min(theory / (1 + tolerance), theory - margin)
    # No metric is negative, so the part of an interval below zero counts for nothing.
    return (low if low > 0 else -math.inf), max(high, theory + margin)


def with_unseen_events(interval: Interval, replications: int) -> Interval:
    """Widen the interval of a share of cycles to allow for events too rare to have been seen.

    Where no replication has the event, their spread is zero and proves nothing. Its chance in a
    replication can still be about 3 / `replications`, and it could fill that replication.
    """
    unseen = 1 - 0.05 ** (1 / replications)
    return min(interval[0], 1 - unseen), max(interval[1], unseen)


def against(band: Interval, interval: Interval | None) -> Verdict:
    """Say whether the whole interval is inside the band, outside it, or neither."""
    if interval is None:
        return "undecided"
    if band[0] <= interval[0] and interval[1] <= band[1]:
        return "agrees"
    return "differs" if interval[1] < band[0] or interval[0] > band[1] else "undecided"


def judge(
    theory: float | None,
    measured: float | None,
    interval: Interval | None,
    tolerance: float = DEFAULT_TOLERANCE,
) -> Verdict | None:
    """Give the verdict: None if either value is missing, and undecided if only the interval is."""
    if theory is None or measured is None:
        return None
    return against(accepted(theory, tolerance), interval)


def outcome(verdicts: Iterable[str | None]) -> str:
    """Sum up a claim about several points. A point with no verdict counts as undecided."""
    seen = set(verdicts)
    if "differs" in seen:
        return "partly held" if "agrees" in seen else "did not hold"
    return "held" if seen == {"agrees"} else "undecided"


def relative_error(theory: float | None, measured: float | None) -> float | None:
    """Return theory / measured - 1, which is positive where the theory is too high."""
    if theory is None or measured is None:
        return None
    if abs(measured) < 1e-9:
        return 0.0 if abs(theory) < 1e-9 else None
    return theory / measured - 1


def replications_to_decide(
    band: Interval, measured: float, interval: Interval, replications: int
) -> int | None:
    """Estimate how many replications would shrink the interval off the band's edges.

    This supposes that the measured value stays where it is. Return None if that is on an edge.
    """
    from scipy.special import stdtrit

    if replications < 2 or measured in band:
        return None
    reach = max(
        (interval[1] - measured if edge > measured else measured - interval[0])
        / abs(edge - measured)
        for edge in band
    )
    standard_errors = reach / float(stdtrit(replications - 1, 0.975))
    # The 2 stands for Student's t at the new count (Guenther's correction, z²/2).
    needed = max(replications * (NORMAL_95 * standard_errors) ** 2 + 2, replications + 1)
    # Past that it is on an edge but for rounding, and too many for a table's integers.
    return rounded_up(needed) if needed <= 1e18 else None


def rounded_up(count: float) -> int:
    """Round a count up to two significant digits."""
    step: int = 10 ** max(0, int(math.log10(count)) - 1)
    return math.ceil(count / step) * step
