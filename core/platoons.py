"""What a scenario says of when in the cycle an approach's vehicles arrive."""

import numpy as np

from stopline.core.approach import Approach
from stopline.core.greens import Plan
from stopline.core.profile import ArrivalProfile

_FOLDED_STEP_S = 1.0


def arrival_profile(scenario: Plan, approach: Approach) -> ArrivalProfile:
    """Return how an approach's own arrivals are spread over the cycle, on average.

    Replayed arrivals are folded onto the cycle. A signal that runs free keeps no step with its
    traffic, so its profile is flat.
    """
    traffic, cycle = scenario.traffic_of(approach), scenario.cycle
    if not keeps_step(scenario):
        return ArrivalProfile.flat(cycle)
    if traffic.arrivals == "profile" and traffic.profile:
        return ArrivalProfile.of(traffic.profile, cycle)
    if traffic.arrivals == "replay" and traffic.arrivals_file:
        times = np.array(traffic.arrivals_file.times_of(approach.name, scenario.name)) % cycle
        counts, _ = np.histogram(times, max(1, round(cycle / _FOLDED_STEP_S)), (0, cycle))
        return ArrivalProfile.from_counts(counts.astype(float), cycle)
    if not (saturation := min(1.0, upstream_saturation(scenario, approach))):
        return ArrivalProfile.flat(cycle)
    # The upstream green lets its queue go at the saturation flow, and then the rest as they come.
    head, green = upstream_green(scenario, approach)
    flow_ratio = saturation * green / cycle
    queued = green if saturation == 1 else flow_ratio * (cycle - green) / (1 - flow_ratio)
    steps = [(0, 1), (min(queued, green), flow_ratio), (green, 0)]
    return ArrivalProfile.of(steps, cycle).later(head)


def keeps_step(scenario: Plan) -> bool:
    """Return True if the signal's cycle always has the same length."""
    return scenario.control == "fixed" or (
        scenario.control == "nema" and bool(scenario.coordinated)
    )


def share_on_green(scenario: Plan, approach: Approach) -> float:
    """Return the share of vehicles that arrive on green, for the Highway Capacity Manual's method.

    It follows from `platoon_ratio` if that is set, or else from "platoon" or "profile" arrivals.
    """
    greens, cycle = scenario.greens(approach), scenario.cycle
    stated = scenario.traffic_of(approach).arrivals in ("platoon", "profile")
    if approach.platoon_ratio != 1 or not (stated and keeps_step(scenario)):
        green = sum(each.duration for each in greens)
        return 1.0 if green >= cycle - 1e-9 else min(1.0, approach.platoon_ratio * green / cycle)
    profile = arrival_profile(scenario, approach)
    return min(1.0, max(0.0, sum(profile.share(each.start, each.end) for each in greens)))


def upstream_saturation(scenario: Plan, approach: Approach) -> float:
    """Return the degree of saturation of the signal that makes the platoons, or 0 if none does."""
    if scenario.traffic_of(approach).arrivals != "platoon":
        return 0.0
    green_ratio = upstream_green(scenario, approach)[1] / scenario.cycle
    return approach.flow / (approach.saturation_flow * approach.lanes * green_ratio)


def upstream_green(scenario: Plan, approach: Approach) -> tuple[float, float]:
    """Return when the head of a made-up platoon arrives, and the green that let it go, in s."""
    greens, traffic = scenario.greens(approach), scenario.traffic_of(approach)
    own = sum(green.duration for green in greens)
    return greens[0].start + traffic.offset, min(scenario.cycle, traffic.upstream_green or own)
