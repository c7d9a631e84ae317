"""The warnings that go with a network's simulated result."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from stopline.core import Network, Notice, Stats
from stopline.core.distribution import Floats
from stopline.core.features import traffic_key
from stopline.core.network.filling import warmup_for
from stopline.core.notices import gather
from stopline.core.text import some
from stopline.core.unused import unused_rows, unused_settings
from stopline.sim.inputs.road import Road
from stopline.sim.inputs.streets import Streets
from stopline.sim.measure import tally
from stopline.sim.measure.network.counts import NetworkTally
from stopline.sim.measure.warnings import RoadWarnings, about_road, by_approach, has_replay, merged

_NOTABLE_SHARE = 0.01
_NOTABLE_SHORTFALL = 0.05


@dataclass(eq=False)
class GroupWarnings:
    """The lane groups' warnings, found once for both their signal and the whole network."""

    streets: Streets
    results: Mapping[str, Stats]  # under the groups' full names
    sums: Floats
    _found: dict[tuple[int, bool], tuple[list[Notice], RoadWarnings]] = field(default_factory=dict)

    def of(self, groups: range) -> list[Notice]:
        """Return the warnings of some lane groups, with those that are alike as one."""
        replay = has_replay(self.streets.roads[groups.start : groups.stop])
        for group in groups:
            if (group, replay) not in self._found:
                self._found[group, replay] = self._find(group, replay)
        found = [self._found[group, replay] for group in groups]
        linked = by_approach((own.name, each) for notices, own in found for each in notices)
        alone = merged([own for _, own in found], replay=replay)
        return [*linked, *(_with_network_keys(self.streets.network, each) for each in alone)]

    def _find(self, group: int, replay: bool) -> tuple[list[Notice], RoadWarnings]:
        """Return the warnings that only a network gives, and those that any approach may have."""
        network, road, sums = self.streets.network, self.streets.roads[group], self.sums[group]
        stats = self.results[road.name]
        found = [*_about_throughput(self.streets, road, stats, sums)]
        if (share := stats.spillback_share) and _can_block(network, road.name):
            stats = replace(stats, spillback_share=None)  # here a long queue does block others
            if share >= _NOTABLE_SHARE:
                brief = f"{100 * share:.3g}%"
                text = f"its queue fills its {road.length:g} m of road in {brief} of cycles."
                found.append(Notice(text, "link-full", size=share, brief=brief))
        if (share := stats.blocked_share or 0) >= _NOTABLE_SHARE:
            brief = f"{100 * share:.3g}%"
            text = f"it loses {brief} of its green because the road ahead is full."
            found.append(Notice(text, "blocked", size=share, brief=brief))
        actuated = network.groups[road.name].signal.scenario.has_controller
        own = about_road(road, stats, sums, actuated=actuated, replay=replay)
        if any(each.code == "over-capacity" for each in own.notices):
            # Its programmed green is long enough, but not the green that it really got.
            found = [each for each in found if each.code != "demand-not-served"]
        return found, own


def _can_block(network: Network, group: str) -> bool:
    link = network.link_into.get(group)
    return link is not None and bool(link.from_ or group in network.bays(link))


def _about_throughput(streets: Streets, road: Road, stats: Stats, sums: Floats) -> Iterator[Notice]:
    """Warn of a lane group that has the capacity for its demand, and yet does not pass it."""
    hours = sums[:, tally.SECONDS].sum() / 3600
    due, passed = min(road.approach.flow * hours, stats.vehicles or 0), sums[:, tally.CROSSED].sum()

    def is_short(expected: float) -> bool:
        return bool(expected - passed > max(_NOTABLE_SHORTFALL * due, 4 * math.sqrt(due)))

    if is_short(due) and road.approach.flow < road.capacity and not road.approach.yields_to:
        brief = f"{passed / hours:,.0f} of {due / hours:,.0f} veh/h"
        size, run = 1 - passed / due, streets.network.run
        empty_share = (streets.filling[road.name] / 60 - run.warmup_minutes) / run.minutes
        if empty_share > 0 and not is_short(due * (1 - min(empty_share, 1))):
            minutes = warmup_for(max(streets.filling.values()))
            text = (
                f"it passes only {brief}, because the warm-up is too short for traffic to fill "
                f"the network. Set run.warmup_minutes = {minutes}."
            )
            fix = {"run.warmup_minutes": minutes}
            yield Notice(text, "network-not-filled", size=size, brief=brief, fix=fix)
        else:
            text = (
                f"it passes only {brief}, though its green is long enough. A queue somewhere keeps "
                "growing, so the result depends on the length of the run."
            )
            yield Notice(text, "demand-not-served", size=size, brief=brief)


def gridlocks(streets: Streets, counts: NetworkTally) -> list[dict[str, Any]]:
    """List the loops that locked, the most frequent first, by their lane groups and links."""
    found = []
    for loop, times in Counter(each.loop for each in counts.gridlocks).most_common():
        names = [streets.roads[group].name for group in loop]
        links = (streets.network.link_into.get(name) for name in names)
        named = list(dict.fromkeys(link.name for link in links if link))
        found.append({"loop": names, "links": named, "replications": times})
    return found


def about_gridlock(loops: list[dict[str, Any]], replications: int) -> list[Notice]:
    if not loops:
        return []
    locked, first = sum(each["replications"] for each in loops), loops[0]
    how_often = " most often" if len(loops) > 1 else ""
    text = (
        f"The network locked in {locked:,} of {replications:,} replications,{how_often} round the "
        f"loop {some(first['loop'], 12, ' → ')} (links {some(first['links'], 12)}). Vehicles there "
        "never leave, so no delay is given for what the gridlock holds up or starves."
    )
    return [Notice(text, "gridlock", size=locked / replications)]


def about_settings(network: Network, reads: tuple[str, ...]) -> list[Notice]:
    """Warn of settings that a run of the network does not read."""
    found = [
        (signal.name, notice)
        for signal in network.signals
        for notice in unused_settings(
            signal.scenario, reads, actuated=signal.scenario.has_controller, linked=True
        )
    ]
    everywhere = [signal.name for signal in network.signals]
    notices = gather(found, "Signal", label="'{}'", everywhere=everywhere)
    if keys := list(_arrivals_of_fed_groups(network)):
        text = f"{some(keys)}: not used, as a link decides when these lane groups' vehicles come."
        notices.append(Notice(text, "unused-setting", subject=keys[0]))
    if keys := list(dict.fromkeys(_dispersion_without_a_link(network))):
        text = f"{some(keys)}: not used, as no link from another signal leads there."
        notices.append(Notice(text, "unused-setting", subject=keys[0]))
    return notices + unused_rows([signal.scenario for signal in network.signals])


def _arrivals_of_fed_groups(network: Network) -> Iterator[str]:
    for name, group in network.groups.items():
        own = group.approach.traffic
        if not network.is_entry(name) and own.get("arrivals") not in (None, "poisson", "uniform"):
            yield f"signal.{group.signal.name}.{traffic_key(group.approach, 'arrivals')}"


def _dispersion_without_a_link(network: Network) -> Iterator[str]:
    is_linked = any(link.from_ for link in network.links)
    for name, group in network.groups.items():
        if network.is_entry(name) and group.approach.traffic.get("travel_time_cv"):
            yield f"{group.key}.travel_time_cv"
        elif not is_linked and group.signal.scenario.traffic_of(group.approach).travel_time_cv:
            yield "traffic.travel_time_cv"


def _with_network_keys(network: Network, notice: Notice) -> Notice:
    """Return the notice with the fix of a flow under the key that the network has for it."""
    if notice.scope is None or notice.scope not in network.groups:
        return notice
    old, new = f"approach.{notice.scope}", network.groups[notice.scope].key
    return notice.reworded(notice, fix={k.replace(old, new): v for k, v in notice.fix.items()})
