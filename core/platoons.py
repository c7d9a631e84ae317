"""What a scenario says of the platoons at an approach, in the Highway Capacity Manual's terms."""

from stopline.core.approach import Approach
from stopline.core.greens import Plan


def share_on_green(scenario: Plan, approach: Approach) -> float:
    """Return the share of vehicles that arrive on green.

    It follows from `platoon_ratio` if that is set, or else from `arrivals = "platoon"`. A signal
    that runs free keeps no step with the one upstream, so platoons meet its green by chance.
    """
    greens, cycle = scenario.greens(approach), scenario.cycle
    in_step = scenario.control == "fixed" or bool(scenario.coordinated)
    saturation = min(1.0, upstream_saturation(scenario, approach))
    if approach.platoon_ratio != 1 or not (saturation and in_step):
        green = sum(each.duration for each in greens)
        return 1.0 if green >= cycle - 1e-9 else min(1.0, approach.platoon_ratio * green / cycle)
    # The upstream green lets its queue go at the saturation flow, and then the rest as they come.
    upstream = _upstream_green(scenario, approach)
    flow_ratio = saturation * upstream / cycle
    queued = upstream if saturation == 1 else flow_ratio * (cycle - upstream) / (1 - flow_ratio)

    def arrived(time: float) -> float:
        """Return the cycles' worth of vehicles that have come since a platoon's head."""
        cycles, since = divmod(time - greens[0].start - scenario.traffic_of(approach).offset, cycle)
        unqueued = max(0.0, min(since, upstream) - queued)
        return cycles + (min(since, queued) / flow_ratio + unqueued) / cycle

    return min(1.0, max(0.0, sum(arrived(each.end) - arrived(each.start) for each in greens)))


def upstream_saturation(scenario: Plan, approach: Approach) -> float:
    """Return the degree of saturation of the signal that makes the platoons, or 0 if none does."""
    if scenario.traffic_of(approach).arrivals != "platoon":
        return 0.0
    green_ratio = _upstream_green(scenario, approach) / scenario.cycle
    return approach.flow / (approach.saturation_flow * approach.lanes * green_ratio)


def _upstream_green(scenario: Plan, approach: Approach) -> float:
    own = sum(green.duration for green in scenario.greens(approach))
    return min(scenario.cycle, scenario.traffic_of(approach).upstream_green or own)
