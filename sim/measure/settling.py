"""Whether a run shows the long-run state of its queues, and which settings would make it."""

import math
from collections.abc import Sequence

from stopline.core import Notice, Stats
from stopline.core.distribution import Floats
from stopline.core.limits import MAX_MINUTES
from stopline.core.notices import gather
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

_DEPENDS = "so the result depends on the warm-up and the length of the run."
_REPLICATIONS, _WARMUP = "run.replications", "run.warmup_minutes"


def settling_of(
    road: Road, stats: Stats, sums: Floats, saturation: float, *, actuated: bool, replay: bool
) -> Notice | None:
    """Warn if an approach with steady demand below capacity may not show its long-run metrics.

    A run with a `replay` in it is never given a warm-up, which would move it along the record.
    """
    period = road.end - road.begin
    random = road.traffic.arrivals != "uniform" and not actuated and saturation > 0
    # The relaxation time of a random queue, which tells of drift that few replications hide.
    settles = 3600 * saturation / (road.capacity * (1 - saturation) ** 2) if random else 0.0
    run = round(sums[:, tally.SECONDS].sum() / period)
    fix = _for_coverage(2 * settles, road.begin, period, run) if random else {}
    if run < FEW_REPLICATIONS:  # so few have a warning of their own
        fix.pop(_REPLICATIONS, None)
    if replay:
        fix.pop(_WARMUP, None)

    change, half_width = drift(sums)
    size = 1 + round(saturation, 2)
    if abs(change) > max(_CLEAR_DRIFT * half_width, _LARGE_DRIFT * (stats.mean_delay or 0)):
        code = "drifting"
        text = (
            f"mean delay still drifts, by {change:+.1f} s from the first half of the measured "
            f"period to the second, {_DEPENDS}"
        )
    elif settles > road.begin + period / 10:
        code = "slow-to-settle"
        text = (
            f"at {saturation:.2f} of capacity the queue takes about "
            f"{max(settles / 60, 1):,.0f} min to settle, {_DEPENDS}"
        )
    elif fix and run >= FEW_REPLICATIONS:
        code, size = "narrow-intervals", size - 1
        text = (
            f"at {saturation:.2f} of capacity, the 95% intervals may hold the long-run value in "
            "fewer than 90% of runs."
        )
    else:
        return None
    return Notice(text, code, scope=road.name, size=size, brief=f"at {saturation:.2f}", fix=fix)


def with_one_remedy(notices: Sequence[Notice], *, replay: bool) -> Notice:
    """Merge the approaches' warnings into one, with settings that suit all, as they share a run."""
    code = max(notices, key=lambda each: each.size).code
    alike = ((each.scope or "", each.reworded(each, code=code)) for each in notices)
    (merged,) = gather(alike, "Approach", label="'{}'")
    most = {key: max(n.fix.get(key, 0) for n in notices) for key in (_REPLICATIONS, _WARMUP)}
    fix = {key: value for key, value in most.items() if value}
    advice = [f"{key} to {value}" for key, value in fix.items()]
    if _WARMUP not in fix and not replay and code != "narrow-intervals":
        advice.append(_WARMUP)
    text = f"{merged} Raise {' and '.join(advice)}." if advice else merged
    return merged.reworded(text, fix=fix)


def _for_coverage(memory: float, warmup: float, period: float, replications: int) -> dict[str, int]:
    """Return the settings to raise for a queue that forgets its past in `memory` s.

    Rare long queues skew the metrics unless the run spans many such times. And the empty start
    leaves a bias that fades with the warm-up, but does not shrink with the interval.
    """
    most = DEFAULT_REPLICATIONS * max(1.0, _USUAL_PERIOD_S / period)
    needed = 10 * math.ceil(min(most, _ENOUGH_MEMORIES * memory / period) / 10)
    fix = {_REPLICATIONS: needed} if replications < needed else {}
    bias = -math.expm1(-period / memory) * math.sqrt(memory / period * max(replications, needed))
    # With no warm-up at all, the first green also finds no queue from the red before it.
    too_short = bias * math.exp(-warmup / memory) > (_HARMFUL_BIAS if warmup else _HARMLESS_BIAS)
    minutes = math.ceil(memory * math.log(bias / _HARMLESS_BIAS) / 60) if too_short else 0
    return fix | {_WARMUP: minutes} if 0 < minutes <= MAX_MINUTES else fix
