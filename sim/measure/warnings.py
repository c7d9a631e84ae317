"""The warnings that go with a simulated result."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from stopline.core import Stats, Traffic
from stopline.core.distribution import Floats
from stopline.core.recorded import unused_names
from stopline.core.traffic import SWITCHES, switched_on
from stopline.sim.inputs.arrivals import arrival_times, upstream_capacity
from stopline.sim.inputs.road import HEADWAYS, Road
from stopline.sim.measure import tally
from stopline.sim.measure.settling import FEW_REPLICATIONS, Doubt, advice, doubt_about

_MOST_APART = 2
"""Beyond this many approaches, one warning of a kind stands for them all."""
_OTHER_FLOW = 0.1
_HARDLY_CLEARS = 0.9


class _Remark(NamedTuple):
    """The remark of greatest `size` speaks for its kind, and the others are given in `brief`."""

    kind: str
    text: str
    size: float = 0.0
    brief: str = ""


def about_replications(replications: int) -> list[str]:
    if replications == 1:
        return ["One replication gives no intervals. Raise run.replications."]
    if replications < FEW_REPLICATIONS:
        return [
            f"Only {replications} replications: intervals for the SD and 95th percentile can cover "
            "the true value less than 90% of the time. Raise run.replications."
        ]
    return []


def about_tables(roads: Sequence[Road]) -> list[str]:
    """Rows of tables, and keys, that no approach uses, as after a typing slip."""
    names = [road.name for road in roads]
    remarks = {}
    for traffic in (road.traffic for road in roads):
        tables = {
            "demand": traffic.demand.steps if traffic.demand else {},
            "arrivals_file": traffic.arrivals_file.times if traffic.arrivals_file else {},
        }
        for key, table in tables.items():
            for name in unused_names(table, names):
                remarks[key, name] = (
                    f"{key}: {len(table[name])} rows for '{name}' are not used, as the scenario "
                    "has no such approach."
                )
    return [*remarks.values(), *_about_idle_keys([road.traffic for road in roads])]


def _about_idle_keys(traffics: Sequence[Traffic]) -> list[str]:
    remarks = []
    for key, switch in SWITCHES.items():
        setting = [each for each in traffics if getattr(each, key) != getattr(Traffic, key)]
        if setting and not any(switched_on(each, switch) for each in setting):
            why = f"{switch} is 0" if hasattr(Traffic, switch) else f'arrivals is not "{switch}"'
            remarks.append(f"{key} is not used, as {why}.")
    return remarks


def about_roads(
    roads: Sequence[Road], results: Mapping[str, Stats], sums: Floats, actuated: bool
) -> list[str]:
    """`sums` are the tally's, by approach and group."""
    replay = any(road.traffic.arrivals == "replay" for road in roads)
    kinds: dict[str, dict[str, _Remark]] = {}
    doubts = []
    for road, own in zip(roads, sums, strict=True):
        stats = results[road.name]
        flow = _supplied_flow(road, stats, own)
        saturation = _saturation(road, stats, flow, actuated)
        for remark in (*_about_setup(road), *_about_traffic(road, stats, flow, saturation)):
            kinds.setdefault(remark.kind, {})[road.name] = remark
        if stats.vehicles and saturation < 1 - 1e-9 and _is_steady(road):
            doubts.append(
                doubt_about(road, stats, own, saturation, actuated=actuated, replay=replay)
            )
    warnings = [text for remarks in kinds.values() for text in _gathered(remarks, _MOST_APART)]
    return warnings + _about_settling([each for each in doubts if each], replay)


def _gathered(remarks: Mapping[str, _Remark], most_apart: int) -> list[str]:
    if len(remarks) <= most_apart:
        return [f"Approach '{name}': {remark.text}." for name, remark in remarks.items()]
    (name, worst), *others = sorted(remarks.items(), key=lambda pair: -pair[1].size)
    rest = (f"'{name}'" + (f" ({each.brief})" if each.brief else "") for name, each in others)
    return [f"Approach '{name}': {worst.text}. The same goes for {', '.join(rest)}."]


def _about_settling(doubts: Sequence[Doubt], replay: bool) -> list[str]:
    if not doubts:
        return []
    remarks = {
        each.approach: _Remark(
            "settling",
            each.reason,
            each.unsettled + round(each.saturation, 2),
            f"at {each.saturation:.2f}",
        )
        for each in doubts
    }
    return [f"{_gathered(remarks, 1)[0]} {advice(doubts, replay=replay)}".rstrip()]


def _about_setup(road: Road) -> Iterator[_Remark]:
    traffic = road.traffic
    closing = road.windows[road.windows["closes"]]
    loss = (closing["split_end"] - closing["end"]).min(initial=np.inf) + traffic.extra_loss
    if traffic.start_up == "in_loss" and loss < road.ramp - 1e-9:
        text = (
            f"its loss of {loss:g} s is shorter than the {road.ramp:.2f} s lost in accelerating "
            f"(v/2a), so capacity falls to {road.capacity:.0f} veh/h"
        )
        yield _Remark("loss", text, road.ramp - loss, f"{road.capacity:.0f} veh/h")
    spread = road.tables[HEADWAYS].std() / road["headway"]
    if spread < traffic.headway_cv - 1e-6:
        text = f"its jam density leaves room for a headway_cv of only {spread:.3f}, which was used"
        yield _Remark("spread", text, -spread, f"{spread:.3f}")
    if (passed := upstream_capacity(road)) < (peak := max(_flows(road))):
        text = (
            f"its upstream signal can pass only {passed:.0f} of its {peak:.0f} veh/h, and the wait "
            "there is not counted. Lengthen upstream_green"
        )
        yield _Remark("upstream", text, peak / passed, f"{passed:.0f} of {peak:.0f} veh/h")
    if traffic.arrivals == "replay" and traffic.arrivals_file is not None:
        recorded, times = traffic.arrivals_file.times_of(road.name), arrival_times(road, 0)
        outside = len(recorded) - np.sum((times >= road["begin"]) & (times < road["end"]))
        if outside:
            text = (
                f"{outside} of {len(recorded)} replayed arrivals lie outside the measured period, "
                f"{road['begin']:g} to {road['end']:g} s (run.warmup_minutes, run.minutes)"
            )
            yield _Remark("outside", text, outside, f"{outside} of {len(recorded)}")


def _about_traffic(
    road: Road, stats: Stats, supplied: float | None, saturation: float
) -> Iterator[_Remark]:
    if not stats.vehicles:
        yield _Remark("empty", "no vehicle was measured, so there is no delay per vehicle")
        return
    if supplied is not None:
        stated = road.approach.flow
        text = (
            f"its arrival times make {supplied:.4g} veh/h, but models and the degree of saturation "
            f"use its flow of {stated:g}. Correct the flow"
        )
        yield _Remark("flow", text, abs(supplied - stated), f"{supplied:.4g}, not {stated:g}")
    if saturation >= 1 - 1e-9:
        text = (
            f"demand is {saturation:.2f} times capacity, so the queue grows and the result "
            "depends on the length of the run (run.minutes, run.warmup_minutes)"
        )
        yield _Remark("over", text, saturation, f"{saturation:.2f}")
    if share := stats.spillback_share:
        brief = f"{100 * share:.3g}%"
        text = (
            f"the queue passes the end of the {road['length']:g} m link in {brief} of cycles. "
            "Vehicles waiting to enter are counted, but what they block upstream is not"
        )
        yield _Remark("spillback", text, share, brief)


def _supplied_flow(road: Road, stats: Stats, sums: Floats) -> float | None:
    """The veh/h of replayed times or a function's, if that is clearly not the stated flow."""
    if not (road.traffic.arrivals == "replay" or callable(road.traffic.arrivals)):
        return None
    hours, vehicles = sums[:, tally.SECONDS].sum() / 3600, stats.vehicles or 0
    expected = road.approach.flow * hours
    differs = abs(vehicles - expected) > max(_OTHER_FLOW * expected, 5 * math.sqrt(expected))
    return float(vehicles / hours) if differs else None


def _saturation(road: Road, stats: Stats, supplied: float | None, actuated: bool) -> float:
    """Of the traffic that really comes, at its peak."""
    if actuated:
        stated = stats.degree_of_saturation or 0.0
        return stated * supplied / road.approach.flow if supplied and stated else stated
    flow = supplied or min(max(_flows(road)), upstream_capacity(road))
    capacity = road.capacity
    # That is the capacity for cars. A queue that hardly ever clears shows the true one.
    if road.traffic.heavy_share and (stats.overflow_share or 0) > _HARDLY_CLEARS:
        capacity = min(capacity, stats.throughput or capacity)
    return flow / capacity if flow else 0.0


def _flows(road: Road) -> list[float]:
    """The levels of demand in the measured period."""
    return [flow for start, flow in road.demand if start < road["end"] - road["begin"]]


def _is_steady(road: Road) -> bool:
    return len(_flows(road)) == 1 and road.traffic.arrivals != "replay"
