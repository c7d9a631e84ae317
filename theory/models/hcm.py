"""The Highway Capacity Manual's method for signals. docs/background/hcm.md gives its sources."""

import math
from collections.abc import Iterator
from dataclasses import replace

from stopline.core import Notice
from stopline.theory.interface import LaneGroup, Prediction
from stopline.theory.models.formulas import (
    about_greens,
    about_warmup,
    filtering,
    overflow_delay,
    uniform_delay,
)
from stopline.theory.models.polygon import QueuePolygon

_FIXED_TIME_K = 0.5
_Z_95 = 1.64
_KM_PER_MILE = 1.609344


def hcm(group: LaneGroup) -> Prediction:
    """Return the Highway Capacity Manual's control delay, d1 + d2 + d3, and its back of queue."""
    warnings = tuple(_warnings(group))
    flow = group.flow - (group.flow_on_red or 0.0)
    group = replace(group, flow=flow, platoon_ratio=_platoon_ratio(group))
    polygon, random_share = QueuePolygon(group), float(filtering(group.upstream_saturation))
    uniform = polygon.mean_delay
    if group.platoon_ratio == 1 and not group.discharges and group.flow:
        uniform = uniform_delay(group)  # the same, without the polygon's rounding
    incremental = overflow_delay(group, 8 * _k(group) * random_share * group.degree_of_saturation)
    unmet_share, initial_delay, left_over = _initial_queue(group)
    if unmet_share:
        # While the initial queue lasts, every green is saturated and progression is no help.
        saturated = QueuePolygon(replace(group, flow=group.capacity, platoon_ratio=1.0))
        uniform += unmet_share * (saturated.mean_delay - uniform)

    stopped = polygon.full_stops(_delay_of_a_stop(group.speed))
    stopped += group.capacity * incremental / (3600 * group.lanes)
    spacing = 1000 / group.jam_density
    return Prediction(
        delay=uniform + incremental + initial_delay,
        degree_of_saturation=group.degree_of_saturation,
        queue_reach=spacing * (stopped + left_over),
        p95_queue=spacing * (stopped * _to_95th(group, stopped, random_share) + left_over),
        warnings=warnings,
    )


def _platoon_ratio(group: LaneGroup) -> float:
    """Return the stated platoon ratio, or else that of the platoons which a link brings."""
    if not group.network or group.network.is_entry(f"{group.signal}.{group.name}"):
        return group.platoon_ratio
    if group.scenario and group.scenario.approach(group.name).platoon_ratio != 1:
        return group.platoon_ratio
    profile, green = group.profile, sum(each.duration for each in group.greens)
    on_green = sum(profile.share(each.start, each.end) for each in group.greens)
    return round(on_green * group.cycle / green, 9)


def _k(group: LaneGroup) -> float:
    """Return the incremental delay factor, which an extended green lowers (Eqs. 19-22, 19-23)."""
    if (passage := group.passage) is None:
        return _FIXED_TIME_K
    least = max(0.04, -0.375 + 0.354 * passage - 0.0910 * passage**2 + 0.00889 * passage**3)
    saturation = group.flow / (group.capacity + group.spare_capacity)
    return min(_FIXED_TIME_K, least + max(0.0, 1 - 2 * least) * max(0.0, saturation - 0.5))


def _initial_queue(group: LaneGroup) -> tuple[float, float, float]:
    """Return the effects of an initial queue (Eqs. 19-44 to 19-49 and 31-143).

    They are the share of the period with unmet demand, the delay d3 in s, and the mean addition
    to the queue in vehicles per lane.
    """
    first, hours, growth = group.initial_queue, group.minutes / 60, group.flow - group.capacity
    if not first:
        return 0.0, 0.0, 0.0
    unmet = hours if growth >= 0 else min(hours, first / -growth)
    last, last_without = first + unmet * growth, hours * max(0.0, growth)
    within = unmet * (first + last - last_without) / 2
    beyond = (last**2 - last_without**2 - first**2) / (2 * group.capacity)
    # For a vanishing flow that is lost in rounding, and its limit is a lone vehicle's wait.
    lone = group.degree_of_saturation < 1e-9
    waits = within / group.capacity if lone else (within + beyond) / group.flow
    return unmet / hours, 3600 * waits / hours, within / (hours * group.lanes)


def _delay_of_a_stop(speed_limit: float) -> float:
    """Return the s lost in slowing to 5 mph and back, from a limit in km/h (Eqs. 31-131, 132)."""
    mph = 0.9 * (25.6 + 0.47 * speed_limit / _KM_PER_MILE)
    return 1.47 * (mph - 5) ** 2 / (2 * mph) * (1 / 3.5 + 1 / 4.0)


def _to_95th(group: LaneGroup, stopped: float, random_share: float) -> float:
    """Return the 95th-percentile back of queue over the average one (Eqs. 31-151 to 31-153)."""
    factor = 1 + _Z_95 * math.sqrt(random_share / max(stopped, 1e-9))
    if (x := group.degree_of_saturation) >= 1:
        factor += 0.6 * _Z_95**0.24 * (group.green / group.cycle) ** 0.33 * -math.expm1(2 - 2 * x)
    return min(1.8, factor)


def _warnings(group: LaneGroup) -> Iterator[Notice]:
    if not group.discharges:
        yield from about_greens(group)
    if not group.initial_queue:
        yield from about_warmup(group)
    if group.flow_on_red:
        text = (
            f"{group.flow_on_red:,.0f} veh/h are taken to turn right on red behind a protected "
            "left turn. The method leaves them out, so the delay is that of the other vehicles"
        )
        yield Notice(text, "right-on-red-removed", size=group.flow_on_red)
    elif group.flow_on_red is not None:
        text = (
            "the method counts no right turns on red here, so its delay may be too long. If you "
            "have counted them, take them off the flow"
        )
        yield Notice(text, "right-on-red-uncounted")
