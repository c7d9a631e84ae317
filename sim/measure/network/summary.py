"""Turning a network's tally into the metrics of its signals, its routes and the whole."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from stopline.core import Network, Notice, Result, Scenario, Stats
from stopline.core.metrics import metrics_for
from stopline.core.network.flows import carried, reached, reversed_shares
from stopline.core.network.model import NETWORK
from stopline.core.replay import mean_plan
from stopline.sim.inputs.road import Road
from stopline.sim.inputs.streets import Streets
from stopline.sim.measure import tally
from stopline.sim.measure.network.counts import NetworkTally
from stopline.sim.measure.network.warnings import GroupWarnings
from stopline.sim.measure.phases import PhaseTally, about_resting, measured_timing, planned_phases
from stopline.sim.measure.summary import graded, share_with_interval, summarise, total_stats
from stopline.sim.measure.tally import Tally, replication_groups

_TRAVEL_METRICS = {f"{each}_delay": f"{each}_travel_time" for each in ("mean", "sd", "p95")}
_KNOWN_IN_GRIDLOCK = (
    *("degree_of_saturation", "lost_time", "vehicles", "throughput"),
    *("blocked_share", "gridlock_share"),
)


class Summary(NamedTuple):
    warnings: list[Notice]  # of the lane groups
    signals: dict[str, Result]
    routes: dict[str, Stats]
    network: Stats
    timed: Network  # with the mean splits of its controllers
    phases: dict[str, PhaseTally]  # of the signals that have one


def summarise_network(
    streets: Streets,
    counts: NetworkTally,
    replications: int,
    source: str,
    usable_green: Callable[[Road], float],
) -> Summary:
    """Return the metrics of every scope. Those that a gridlock would understate are left out."""
    network, signals, routes = streets.network, {}, {}
    every: dict[str, Stats] = {}
    warnings = GroupWarnings(streets, every, counts.sums)
    stuck = {streets.roads[group].name for each in counts.gridlocks for group in each.stuck}
    starved, scales = reached(stuck, network.moves), _period_scales(streets)
    phases = _phases_of_signals(network, counts)
    timings = {
        each.name: measured_timing(each.scenario, phases.get(each.name)) for each in network.signals
    }
    for signal, groups in zip(network.signals, _groups_of_signals(network), strict=True):
        timed, of_phases = timings[signal.name]
        roads = streets.roads[groups.start : groups.stop]
        found, whole = summarise(counts.of(groups), [road.name for road in roads])
        total, plan = 0.0, mean_plan(timed)
        for group, road in zip(groups, roads, strict=True):
            own = graded(found[road.name], plan, road.approach)
            usable = usable_green(road)
            added = _green_of(timed, road) - _green_of(signal.scenario, road) if of_phases else 0
            green = road.lanes * (usable + added) * counts.sums[group, :, tally.CYCLES]
            stats = replace(
                _with_share(own, "blocked_share", counts.blocked[group], green),
                lost_time=road.shown_green - usable,
            )
            total += (stats.total_delay or 0.0) * scales[road.name]
            stats = _with_total_scaled(stats, scales[road.name])
            found[road.name] = _unless_locked(stats, road.name in starved)
        if whole.total_delay and any(scales[name] != 1 for name in found):
            whole = _with_total_scaled(whole, total / whole.total_delay)
        every |= found
        if signal.scenario.control == "fixed":
            of_phases = planned_phases(signal.scenario)
        signals[signal.name] = Result(
            kind="simulation",
            source=source,
            cycle=timings[signal.name].cycle,
            approaches={name.removeprefix(f"{signal.name}."): found[name] for name in found},
            intersection=_unless_locked(whole, not starved.isdisjoint(found)),
            warnings=(
                *warnings.of(groups),
                *about_resting(signal.scenario, phases.get(signal.name), replications),
            ),
            details={"replications": replications, **of_phases},
        )
    for number, route in enumerate(network.routes):
        stats = _route_stats(counts, len(streets.roads) + 2 * number)
        routes[route.name] = _unless_locked(stats, not starved.isdisjoint(route.through))
    whole = _network_stats(counts, signals, replications)
    if phases:
        retimed = (replace(each, scenario=timings[each.name].timed) for each in network.signals)
        network = replace(network, signals=tuple(retimed))
    whole = _unless_locked(whole, bool(counts.gridlocks))
    return Summary(warnings.of(range(len(streets.roads))), signals, routes, whole, network, phases)


def _phases_of_signals(network: Network, counts: NetworkTally) -> dict[str, PhaseTally]:
    found, first = {}, 0
    for signal in (each for each in network.signals if each.scenario.has_controller):
        size = len(signal.scenario.phases)
        found[signal.name], first = counts.phases.of(range(first, first + size)), first + size
    return found


def _green_of(scenario: Scenario, road: Road) -> float:
    return sum(green.duration for green in scenario.greens(road.approach))


def tally_of_scope(network: Network, counts: NetworkTally, scope: str) -> Tally:
    """Return a tally whose approaches, taken together, are one scope of the network."""
    if scope == NETWORK:
        return counts.whole()
    names = [*network.groups, *(route.name for route in network.routes for _ in range(2))]
    if scope in names:
        return counts.of(range(names.index(scope), names.index(scope) + 1))
    signals = [signal.name for signal in network.signals]
    return counts.of([*_groups_of_signals(network)][signals.index(scope)])


def _groups_of_signals(network: Network) -> Iterator[range]:
    sizes = [len(signal.scenario.approaches) for signal in network.signals]
    return (range(end - size, end) for size, end in zip(sizes, accumulate(sizes), strict=True))


def _period_scales(streets: Streets) -> dict[str, float]:
    """Return each lane group's measured period over that of the entries that feed it.

    They differ where cycles do, and a total per cycle must not depend on that.
    """
    periods = {road.name: road.end - road.begin for road in streets.roads}
    scales = dict.fromkeys(periods, 1.0)
    if len(set(periods.values())) > 1:
        entering = dict.fromkeys(periods, 0.0)
        entering |= {road.name: road.flow * periods[road.name] for road in streets.origins.values()}
        measured = carried(entering, reversed_shares(streets.network.moves))
        for road in (road for road in streets.roads if measured[road.name]):
            scales[road.name] = road.flow * periods[road.name] / measured[road.name]
    return scales


def _with_total_scaled(stats: Stats, scale: float) -> Stats:
    if scale == 1 or stats.total_delay is None:
        return stats
    intervals = dict(stats.ci95 or {})
    if ends := intervals["total_delay"]:
        intervals["total_delay"] = (ends[0] * scale, ends[1] * scale)
    return replace(stats, total_delay=stats.total_delay * scale, ci95=intervals)


def _route_stats(counts: NetworkTally, scope: int) -> Stats:
    delay, travel = (total_stats(counts.of(range(at, at + 1))) for at in (scope, scope + 1))
    kept = metrics_for("route", simulated=True)
    intervals = {name: each for name, each in (delay.ci95 or {}).items() if name in kept}
    intervals |= {new: (travel.ci95 or {})[old] for old, new in _TRAVEL_METRICS.items()}
    times: dict[str, Any] = {new: getattr(travel, old) for old, new in _TRAVEL_METRICS.items()}
    times["travel_times"] = travel.distribution
    return replace(delay, total_delay=None, level_of_service=None, ci95=intervals, **times)


def _network_stats(counts: NetworkTally, signals: Mapping[str, Result], replications: int) -> Stats:
    groups = replication_groups(replications)
    locks = [sum(each.replication in group for each in counts.gridlocks) for group in groups]
    sizes = np.array([len(group) for group in groups])
    stats = _with_share(total_stats(counts.whole()), "gridlock_share", np.array(locks), sizes)
    # Signals with different cycles have measured periods of different lengths.
    throughput = sum(each.intersection.throughput or 0.0 for each in signals.values())
    if len({round(each.cycle or 0, 6) for each in signals.values()}) > 1:
        stats = replace(stats, total_delay=None, ci95={**(stats.ci95 or {}), "total_delay": None})
    return replace(stats, throughput=throughput)


def _with_share(stats: Stats, name: str, parts: Any, wholes: Any) -> Stats:
    share, interval = share_with_interval(parts, wholes)
    value: dict[str, Any] = {name: min(1.0, share) if np.isfinite(share) else None}
    return replace(stats, ci95={**(stats.ci95 or {}), name: interval}, **value)


def _unless_locked(stats: Stats, locked: bool) -> Stats:
    if not locked:
        return stats
    intervals = (stats.ci95 or {}).items()
    return Stats(
        **{name: getattr(stats, name) for name in _KNOWN_IN_GRIDLOCK},
        ci95={name: each if name in _KNOWN_IN_GRIDLOCK else None for name, each in intervals},
    )
