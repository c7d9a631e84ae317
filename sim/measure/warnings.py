"""The warnings that go with a simulated result."""

import math
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stopline.core import Notice, Stats
from stopline.core.distribution import Floats
from stopline.core.notices import gather
from stopline.sim.inputs.arrivals import arrival_times, upstream_capacity
from stopline.sim.inputs.road import HEADWAYS, Road
from stopline.sim.measure import tally
from stopline.sim.measure.settling import FEW_REPLICATIONS, settling_of, with_one_remedy

_OTHER_FLOW = 0.1
_HARDLY_CLEARS = 0.9


class RoadWarnings(NamedTuple):
    name: str
    notices: tuple[Notice, ...]
    settling: Notice | None


def about_replications(replications: int) -> list[Notice]:
    if replications >= FEW_REPLICATIONS:
        return []
    text = (
        f"With only {replications} replications, the 95% intervals of the SD and the 95th "
        "percentile may hold the true value in fewer than 90% of runs."
    )
    code, fix = "few-replications", {"run.replications": FEW_REPLICATIONS}
    if replications == 1:
        text, code = "One replication gives no intervals.", "no-intervals"
    return [Notice(f"{text} Raise run.replications.", code, size=-replications, fix=fix)]


def by_approach(found: Iterable[tuple[str, Notice]]) -> list[Notice]:
    """Name each warning's approach. Of three or more alike, the worst speaks for the rest."""
    scoped = ((name, notice.reworded(notice, scope=name)) for name, notice in found)
    return gather(scoped, "Approach", label="'{}'", apart=2)


def about_roads(
    roads: Sequence[Road], results: Mapping[str, Stats], sums: Floats, controlled: Container[str]
) -> list[Notice]:
    """Return the approaches' warnings. `sums` are the tally's, by approach and group.

    `controlled` names the approaches whose greens a controller decides.
    """
    replay = has_replay(roads)
    found = [
        about_road(road, results[road.name], own, actuated=road.name in controlled, replay=replay)
        for road, own in zip(roads, sums, strict=True)
    ]
    return merged(found, replay=replay)


def has_replay(roads: Iterable[Road]) -> bool:
    return any(road.traffic.arrivals == "replay" for road in roads)


def about_road(
    road: Road, stats: Stats, sums: Floats, *, actuated: bool, replay: bool
) -> RoadWarnings:
    """Return one approach's warnings, in a run that may have a `replay` on any approach."""
    flow = _supplied_flow(road, stats, sums)
    saturation = _saturation(road, stats, sums, flow, actuated)
    notices = (*_about_setup(road), *_about_traffic(road, stats, flow, saturation))
    settling = None
    if stats.vehicles and saturation < 1 - 1e-9 and _is_steady(road):
        settling = settling_of(road, stats, sums, saturation, actuated=actuated, replay=replay)
    return RoadWarnings(road.name, notices, settling)


def merged(found: Sequence[RoadWarnings], *, replay: bool) -> list[Notice]:
    """Return the warnings of some approaches, with those that are alike as one."""
    notices = by_approach((each.name, notice) for each in found for notice in each.notices)
    unsettled = [each.settling for each in found if each.settling]
    return notices + ([with_one_remedy(unsettled, replay=replay)] if unsettled else [])


def _about_setup(road: Road) -> Iterator[Notice]:
    traffic = road.traffic
    closing = road.windows[road.windows["closes"]]
    loss = (closing["split_end"] - closing["end"]).min(initial=np.inf) + traffic.extra_loss
    if traffic.start_up == "in_loss" and loss < road.ramp - 1e-9:
        brief = f"{road.capacity:.0f} veh/h"
        text = (
            f"its loss of {loss:g} s is shorter than the {road.ramp:.2f} s that a car loses in "
            f"accelerating, so its capacity falls to {brief}."
        )
        yield Notice(text, "short-loss", size=road.ramp - loss, brief=brief)
    spread = road.tables[HEADWAYS].std() / road.headway
    if spread < traffic.headway_cv - 1e-6:
        text = f"its jam density allows a headway_cv of only {spread:.3f}, which was used instead."
        yield Notice(text, "headway-cv-lowered", size=-spread, brief=f"{spread:.3f}")
    if (passed := upstream_capacity(road)) < (peak := max(_flows(road))):
        brief = f"{passed:.0f} of {peak:.0f} veh/h"
        text = (
            f"its upstream signal can pass only {brief}, and the wait there is not counted. "
            "Lengthen upstream_green."
        )
        yield Notice(text, "held-upstream", size=peak / passed, brief=brief)
    if traffic.arrivals == "replay" and traffic.arrivals_file is not None:
        recorded, times = traffic.arrivals_file.times_of(road.name), arrival_times(road, 0)
        if outside := len(recorded) - int(np.sum((times >= road.begin) & (times < road.end))):
            brief = f"{outside} of {len(recorded)}"
            text = (
                f"{brief} replayed arrivals lie outside the measured period of {road.begin:g} to "
                f"{road.end:g} s, which run.warmup_minutes and run.minutes set."
            )
            yield Notice(text, "arrivals-outside-period", size=outside, brief=brief)


def _about_traffic(
    road: Road, stats: Stats, supplied: float | None, saturation: float
) -> Iterator[Notice]:
    if not stats.vehicles:
        if not stats.blocked_share:  # or it has traffic, which a gridlock holds
            yield Notice("no vehicle was measured, so there is no delay per vehicle.", "no-traffic")
        return
    if supplied is not None:
        stated, fix = road.approach.flow, {f"approach.{road.name}.flow": round(supplied, 1)}
        text = (
            f"its arrival times make {supplied:.4g} veh/h, but models and the degree of saturation "
            f"use its flow of {stated:g}. Correct the flow."
        )
        brief = f"{supplied:.4g}, not {stated:g}"
        yield Notice(text, "flow-mismatch", size=abs(supplied - stated), brief=brief, fix=fix)
    if saturation >= 1 - 1e-9:
        text = (
            f"demand is {saturation:.2f} times capacity, so the queue grows and the result "
            "depends on the length of the run (run.minutes, run.warmup_minutes)."
        )
        yield Notice(text, "over-capacity", size=saturation, brief=f"{saturation:.2f}")
    if share := stats.spillback_share:
        brief = f"{100 * share:.3g}%"
        text = (
            f"the queue passes the end of the {road.length:g} m link in {brief} of cycles. "
            "The wait of vehicles beyond that is counted, but they block no other traffic."
        )
        yield Notice(text, "spillback", size=share, brief=brief)


def _supplied_flow(road: Road, stats: Stats, sums: Floats) -> float | None:
    """Return the veh/h of arrival times that the user gave, if it is clearly not `flow`."""
    if not (road.traffic.arrivals == "replay" or callable(road.traffic.arrivals)):
        return None
    hours, vehicles = sums[:, tally.SECONDS].sum() / 3600, stats.vehicles or 0
    expected = road.approach.flow * hours
    # A record of real arrivals seldom fills its first and last cycles.
    unfilled = road.cycle / (road.end - road.begin) if road.traffic.arrivals == "replay" else 0
    share = _OTHER_FLOW + min(unfilled, _OTHER_FLOW) * (vehicles < expected)
    differs = abs(vehicles - expected) > max(share * expected, 5 * math.sqrt(expected))
    return float(vehicles / hours) if differs else None


def _saturation(
    road: Road, stats: Stats, sums: Floats, supplied: float | None, actuated: bool
) -> float:
    """Return the degree of saturation of the traffic that really comes, at its peak."""
    if road.approach.gives_way:
        return _saturation_in_gaps(road, stats, sums)
    if actuated:
        stated = stats.degree_of_saturation or 0.0
        return stated * supplied / road.approach.flow if supplied and stated else stated
    flow = supplied or min(max(_flows(road)), upstream_capacity(road))
    capacity = road.capacity
    # That is the capacity for cars. A queue that hardly ever clears shows the true one.
    if road.traffic.heavy_share and (stats.overflow_share or 0) > _HARDLY_CLEARS:
        capacity = min(capacity, stats.throughput or capacity)
    return flow / capacity if flow else 0.0


def _saturation_in_gaps(road: Road, stats: Stats, sums: Floats) -> float:
    """Judge by what got through, since the capacity of a turn that gives way is only estimated."""
    due, passed = stats.vehicles or 0, float(sums[:, tally.CROSSED].sum())
    # A queue that grows here, and not upstream, gives a mean delay of half the period times the
    # share that did not get through. Half of that again leaves room for chance.
    least_delay = (road.end - road.begin) * (1 - passed / max(due, 1)) / 4
    if due - passed > 4 * math.sqrt(due) and (stats.mean_delay or math.inf) > least_delay:
        return due / max(passed, 1.0)
    return min(stats.degree_of_saturation or 0.0, _HARDLY_CLEARS)


def _flows(road: Road) -> list[float]:
    """Return the levels of demand in the measured period."""
    return [flow for start, flow in road.demand if start < road.end - road.begin]


def _is_steady(road: Road) -> bool:
    return len(_flows(road)) == 1 and road.traffic.arrivals != "replay"
