"""The `random` models: what the chain is asked, and what is made of its answer."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stopline.core import DelayDistribution, Notice
from stopline.core.distribution import Floats
from stopline.theory.interface import LaneGroup, OutsideModel, Prediction, is_always_green
from stopline.theory.models.random.chain import MAX_QUEUE, TooLarge
from stopline.theory.models.random.counts import added
from stopline.theory.models.random.joint import Traffic
from stopline.theory.models.random.periods import MeanCycle, Stretch, delay_of, steady, transient
from stopline.theory.models.random.reach import farthest_tail
from stopline.theory.models.random.slots import Slots
from stopline.theory.models.shockwave import storage_of

MAX_SLOTS = 8_000
MAX_STRETCHES = 600

_SATURATED = 1 - 1e-9
_NOTABLE_SPILLBACK = 0.01


def random(group: LaneGroup) -> Prediction:
    """Predict the measured period under Poisson arrivals, from a road that starts empty."""
    stretches = _stretches(group)
    if not any(each.flow * each.measured for each in stretches):
        raise OutsideModel("its demand is zero throughout the measured period", code="no-traffic")
    peak = 3600 * max(each.flow for each in stretches) / group.capacity
    return _predict(group, stretches, about_growth(peak))


def about_growth(peak: float) -> list[Notice]:
    """Warn if the greatest degree of saturation is 1 or more."""
    text = (
        f"demand is {peak:.2f} times capacity, so the queue grows and the result depends on the "
        "length of the run (run.minutes, run.warmup_minutes)"
    )
    growing = Notice(text, "growing-queue", size=peak, brief=f"{peak:.2f}")
    return [growing] if peak >= _SATURATED else []


def random_steady(group: LaneGroup) -> Prediction:
    """Predict the steady state under Poisson arrivals at a constant flow."""
    if group.degree_of_saturation >= _SATURATED:
        raise OutsideModel(
            f"a random queue has no steady state at a degree of saturation of "
            f"{group.degree_of_saturation:.3f}. Model 'random' gives the delay over the period",
            code="over-capacity",
        )
    return _predict(group, None, [])


def _predict(
    group: LaneGroup, stretches: list[Stretch] | None, warnings: list[Notice]
) -> Prediction:
    try:
        queues = [] if is_always_green(group) else _mean_cycles(group, stretches, open_road=True)
        no_signal = group.baseline == "no-signal"
        delays = queues if no_signal else _mean_cycles(group, stretches, open_road=False)
    except TooLarge:
        cause = "its flow or cycle" if stretches is None else "its flow, cycle or run.minutes"
        raise _too_large("cannot follow so long a queue", f"Lower {cause}") from None
    law = delay_of(delays) if delays else DelayDistribution(1.0)
    if not queues:
        return prediction_of(group, law, 0.0, np.zeros(1), 0, warnings)
    overflows = [min(1.0, max(each.record.overflows, default=0.0)) for each in queues]
    overflow = float(np.average(overflows, weights=[each.count for each in queues]))
    waves = len(queues[0].record.gate_queues)
    return prediction_of(group, law, overflow, _mean_tail(group, queues), waves, warnings)


def prediction_of(
    group: LaneGroup,
    law: DelayDistribution,
    overflow_share: float,
    tail: Floats | None,
    waves: int,
    warnings: Sequence[Notice],
) -> Prediction:
    """Put together a random model's answer, and warn of its queue.

    `tail[k]` is the chance that over k vehicles stop in a lane, and `waves` counts the starting
    waves of a cycle. With no `tail`, the queue has no far end.
    """
    undelayed, warnings = min(1.0, float(law.cdf(group.undelayed_below))), list(warnings)
    delays = Prediction(delay=law, undelayed_share=undelayed, overflow_share=overflow_share)
    if tail is None:
        text = "demand reaches the saturation flow, so its queue has no far end"
        return replace(delays, warnings=(*warnings, Notice(text, "endless-queue")))
    if waves > 1:
        text = "the queue is that of the worst of several greens in a cycle, so it runs short"
        warnings.append(Notice(text, "several-greens", subject="queue_reach"))
    spacing = 1000 / group.jam_density
    spillback = float(tail[int(min(group.length / spacing + 1e-9, len(tail) - 1))])
    if spillback >= _NOTABLE_SPILLBACK:
        share = f"{100 * spillback:.3g}%"
        text = f"the queue passes the end of the {storage_of(group)} in {share} of cycles"
        text += ". What it blocks upstream is not counted"
        warnings.append(Notice(text, "spillback", size=spillback, brief=share))
    return replace(
        delays,
        queue_reach=spacing * float(tail.sum()),
        p95_queue=spacing * int(np.sum(tail > 0.05)),
        spillback_share=spillback,
        warnings=tuple(warnings),
    )


def _too_large(limit: str, fix: str) -> OutsideModel:
    return OutsideModel(f"model 'random' {limit}. {fix}, use 'hcm', or simulate", code="too-large")


def _stretches(group: LaneGroup) -> list[Stretch]:
    """Split the run into stretches of one flow. A cycle in which demand changes gets its mean."""
    first, *rest = (Stretch(flow / 3600, 0, count) for flow, count in group.flows_by_cycle())
    warmup = Stretch(group.demand[0][1] / 3600, group.warmup_cycles, 0)
    if math.isclose(warmup.flow, first.flow):
        return [first._replace(unmeasured=warmup.unmeasured), *rest]
    return [warmup, first, *rest]


def _mean_cycles(
    group: LaneGroup, stretches: list[Stretch] | None, open_road: bool
) -> list[MeanCycle]:
    if (count := group.cycle * group.saturation_flow / 3600) > MAX_SLOTS:
        limit = f"follows at most {MAX_SLOTS:,} saturation headways in a cycle, not {count:,.0f}"
        raise _too_large(limit, "Shorten the cycle")
    slots = Slots.of(group)
    if stretches is None:
        return [steady(Traffic(slots, group.flow / 3600, open_road))]
    if len(stretches) > MAX_STRETCHES:
        limit = f"follows at most {MAX_STRETCHES} changes of flow, not {len(stretches):,}"
        raise _too_large(limit, "Shorten run.minutes, give the demand in longer steps")
    peak = max(each.flow for each in stretches)
    backlog = max(_backlogs(stretches, group.capacity / 3600, group.cycle))
    if backlog + peak * max(group.red, slots.headway) > MAX_QUEUE:
        raise TooLarge
    return transient(slots, _as_they_leave(stretches, slots) if open_road else stretches, open_road)


def _backlogs(stretches: Sequence[Stretch], service: float, cycle: float) -> list[float]:
    """Return the fluid queue after each stretch's unmeasured cycles, and after the rest."""
    backlogs = [0.0]
    for flow, *counts in stretches:
        for count in counts:
            backlogs.append(max(0.0, backlogs[-1] + (flow - service) * cycle * count))
    return backlogs[1:]


def _as_they_leave(stretches: list[Stretch], slots: Slots) -> list[Stretch]:
    """Shift the period, since the chain counts vehicles as they leave the open road.

    Above the saturation flow that is cycles after they come, and so the period moves too.
    """
    service = slots.lanes / slots.headway
    late = [round(b / service / slots.cycle) for b in _backlogs(stretches, service, slots.cycle)]
    *moved, last = stretches
    moved.append(last._replace(measured=last.measured + late[-1]))
    waiting = late[0]
    for index, (flow, unmeasured, measured) in enumerate(moved):
        shift = min(waiting, measured - (index == len(moved) - 1))
        moved[index], waiting = Stretch(flow, unmeasured + shift, measured - shift), waiting - shift
    return moved


def _mean_tail(group: LaneGroup, cycles: Sequence[MeanCycle]) -> Floats | None:
    """Return `farthest_tail` over all the measured cycles."""
    count, tail = sum(each.count for each in cycles), np.zeros(1)
    for each in cycles:
        if (own := farthest_tail(each.record.gate_queues, each.traffic.flow_ratio, group)) is None:
            return None
        tail = added(tail, own * (each.count / count))
    return np.minimum(1.0, tail)
