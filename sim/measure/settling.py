"""Whether a run shows the long-run state of its queues, and what would make it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from stopline.core import Stats
from stopline.core.distribution import Floats
from stopline.core.limits import MAX_MINUTES
from stopline.core.scenario import DEFAULT_REPLICATIONS
from stopline.sim.inputs.road import Road
from stopline.sim.measure import tally
from stopline.sim.measure.summary import drift

FEW_REPLICATIONS = 50

# A drift is reported when it is both clear (in half-widths of its interval) and large.
_CLEAR_DRIFT = 1.7
_LARGE_DRIFT = 0.03

# Where intervals begin to cover less than 90% of the time, as benchmarks/intervals.py measures it.
_ENOUGH_MEMORIES = 1_200
_USUAL_PERIOD_S = 1_500
_HARMFUL_BIAS = 1.3
_HARMLESS_BIAS = 0.8

_DEPENDS = "so the result depends on the warm-up and the length of the run"


class Doubt(NamedTuple):
    """Why an approach's figures may not be the long run's, and what they need: 0 if no more."""

    approach: str
    saturation: float
    reason: str
    unsettled: bool = False
    replications: int = 0
    warmup_minutes: int = 0


def doubt_about(
    road: Road, stats: Stats, sums: Floats, saturation: float, *, actuated: bool, replay: bool
) -> Doubt | None:
    """For steady demand below capacity. A run with a `replay` in it has its warm-up fixed."""
    period = road["end"] - road["begin"]
    random = road.traffic.arrivals != "uniform" and not actuated and saturation > 0
    # The relaxation time of a random queue, which tells of drift that few replications hide.
    settles = 3600 * saturation / (road.capacity * (1 - saturation) ** 2) if random else 0.0
    run = round(sums[:, tally.SECONDS].sum() / period)
    replications = minutes = 0
    if random:
        replications, minutes = _for_coverage(2 * settles, road["begin"], period, run)
        replications *= run >= FEW_REPLICATIONS  # fewer have a warning of their own
        minutes *= not replay and minutes <= MAX_MINUTES
    found = Doubt(road.name, saturation, "", True, replications, minutes)

    change, half_width = drift(sums)
    if abs(change) > max(_CLEAR_DRIFT * half_width, _LARGE_DRIFT * (stats.mean_delay or 0)):
        return found._replace(
            reason=f"mean delay still drifts, by {change:+.1f} s from the first half of the "
            f"period to the second, {_DEPENDS}"
        )
    if settles > road["begin"] + period / 10:
        return found._replace(
            reason=f"at {saturation:.2f} of capacity the queue takes about "
            f"{max(settles / 60, 1):,.0f} min to settle, {_DEPENDS}"
        )
    if replications or (minutes and run >= FEW_REPLICATIONS):
        return found._replace(
            reason=f"at {saturation:.2f} of capacity, intervals can cover the long-run value "
            "less than 90% of the time",
            unsettled=False,
        )
    return None


def advice(doubts: Sequence[Doubt], *, replay: bool) -> str:
    """One remedy for them all, as they share the run."""
    fixes = []
    if replications := max(each.replications for each in doubts):
        fixes.append(f"run.replications to {replications}")
    if minutes := max(each.warmup_minutes for each in doubts):
        fixes.append(f"run.warmup_minutes to {minutes}")
    elif not replay and any(each.unsettled for each in doubts):
        fixes.append("run.warmup_minutes")
    return f"Raise {' and '.join(fixes)}." if fixes else ""


def _for_coverage(
    memory: float, warmup: float, period: float, replications: int
) -> tuple[int, int]:
    """The replications and warm-up minutes for a queue that forgets its past in `memory` s.

    Rare long queues skew the figures unless the run spans many such times. And the empty start
    leaves a bias that fades with the warm-up, but does not shrink with the interval.
    """
    most = DEFAULT_REPLICATIONS * max(1.0, _USUAL_PERIOD_S / period)
    needed = 10 * math.ceil(min(most, _ENOUGH_MEMORIES * memory / period) / 10)
    bias = -math.expm1(-period / memory) * math.sqrt(memory / period * max(replications, needed))
    # With no warm-up at all, the first green also finds no queue from the red before it.
    too_short = bias * math.exp(-warmup / memory) > (_HARMFUL_BIAS if warmup else _HARMLESS_BIAS)
    minutes = math.ceil(memory * math.log(bias / _HARMLESS_BIAS) / 60) if too_short else 0
    return needed * (replications < needed), minutes
