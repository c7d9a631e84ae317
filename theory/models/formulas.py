"""Webster's and Akcelik's formulas, and the terms that `hcm` shares with them.

docs/reference/models.md gives their sources.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from stopline.core import Notice
from stopline.core.distribution import Floats
from stopline.theory.interface import LaneGroup, OutsideModel, Prediction
from stopline.theory.models.fluid import fluid_queue
from stopline.theory.models.shockwave import has_one_plain_green

_Values = TypeVar("_Values", float, Floats)


def webster(group: LaneGroup) -> Prediction:
    """Return Webster's (1958) steady delay: uniform, plus an M/D/1 wait, less an empirical term."""
    x, flow = group.degree_of_saturation, group.flow / 3600
    if x >= 1 - 1e-9:
        text = f"Webster's formula has no value at a degree of saturation of {x:.3f}"
        raise OutsideModel(f"{text}. Use 'random', 'hcm' or 'akcelik'", code="over-capacity")
    # x / flow is written as 1 / capacity, which is safe for the smallest flows.
    random = x * 3600 / (2 * group.capacity * (1 - x))
    power = 2 + 5 * group.green / group.cycle
    correction = 0.65 * group.cycle ** (1 / 3) * x**power / (flow or 1.0) ** (2 / 3)
    delay = uniform_delay(group) + random - correction
    if delay < 0:
        raise OutsideModel(f"Webster's formula gives {delay:.2g} s here, which is not a delay")
    return Prediction(delay=delay, warnings=about_greens(group))


def akcelik(group: LaneGroup) -> Prediction:
    """Return Akcelik's (1981) delay: uniform, plus the time to serve the mean overflow queue."""
    threshold = 0.67 + group.capacity * group.cycle / 3600 / 600
    # Past 198 vehicles a cycle the threshold would pass 1, and hide a queue that must grow.
    excess = max(0.0, group.degree_of_saturation - min(1.0, threshold))
    delay = uniform_delay(group) + overflow_delay(group, 12 * excess)
    return Prediction(delay=delay, warnings=about_greens(group) + about_warmup(group))


def uniform_delay(group: LaneGroup) -> float:
    """Return the mean delay in s of evenly spaced arrivals, held to the capacity."""
    if group.red <= 0:
        return 0.0
    if not has_one_plain_green(group):
        return fluid_queue(replace(group, flow=min(group.flow, group.capacity)))[0].mean
    served = min(1.0, group.degree_of_saturation) * group.green
    return group.red**2 / (2 * (group.cycle - served))


def overflow_delay(group: LaneGroup, randomness: float) -> float:
    """Return the mean delay in s that random and growing overflow queues add over the period."""
    hours, x = group.minutes / 60, group.degree_of_saturation
    return float(incremental_delay(x, 3600 * hours, group.capacity * hours, randomness))


def incremental_delay(x: _Values, period: float, served: _Values, randomness: _Values) -> _Values:
    """Return `overflow_delay` for a period in s in which `served` vehicles could leave.

    `x` is the degree of saturation. Poisson arrivals at a fixed plan have a `randomness` of 4x.
    """
    delay: _Values = period / 4 * (x - 1 + np.sqrt((x - 1) ** 2 + randomness / served))
    return delay


def filtering(upstream_saturation: _Values) -> _Values:
    """Return I, the share of the arrivals' randomness that a signal upstream leaves (HCM 19-6)."""
    share: _Values = 1 - 0.91 * np.minimum(1.0, upstream_saturation) ** 2.68
    return share


def about_greens(group: LaneGroup) -> tuple[Notice, ...]:
    text = (
        "the formula assumes one protected green in a cycle. Its uniform delay follows the real "
        f"greens, and its other terms were given one green of {group.green:.1f} s"
    )
    return () if has_one_plain_green(group) else (Notice(text, "several-greens"),)


def about_warmup(group: LaneGroup) -> tuple[Notice, ...]:
    if group.degree_of_saturation < 1 or not group.warmup_cycles:
        return ()
    text = (
        "the formula starts the period with no queue, but one builds up in the warm-up. "
        "Set run.warmup_minutes = 0 to compare like with like"
    )
    return (Notice(text, "initial-queue", fix={"run.warmup_minutes": 0}),)
