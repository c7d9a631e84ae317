"""The report of a timing that was found or tested in simulated traffic."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

from stopline.core import Network
from stopline.core.arguments import argument
from stopline.core.metrics import METRICS
from stopline.core.text import listing, number
from stopline.experiments.analyses.network.bands import green_band
from stopline.experiments.analyses.network.corridor import Corridor, main_corridor
from stopline.experiments.report import Block, Deferred, Picture, Report, Section, Table
from stopline.experiments.report.files import json_file
from stopline.experiments.views.network import time_space
from stopline.experiments.views.proposal import (
    Proposal,
    binding_text,
    changes_picture,
    comparison_blocks,
    new_cycle,
    optimized_file,
    settings_of,
    simulated_change,
)
from stopline.experiments.views.sheet import sheet_table
from stopline.experiments.views.tables import drawing

if TYPE_CHECKING:
    from stopline.experiments.analyses.retiming.result import Retiming

_CLEARLY_BELOW = 0.98
_PLANS = {
    "maxband": "widest bands (MAXBAND)",
    "model": "the formula's optimum",
    "steadiest": "searched for least variance",
    "quickest": "searched for least delay",
}


def retiming_proposal(retiming: "Retiming") -> Proposal:
    return Proposal(
        present=retiming.present,
        new=retiming.scenario,
        before=retiming.before,
        after=retiming.after,
        least_splits=retiming.least_splits,
        queues_left=retiming.queues_left,
        worse=retiming.worse,
        by_chance=retiming.difference.verdict == "undecided",
    )


def retiming_report(retiming: "Retiming") -> Report:
    proposal = retiming_proposal(retiming)
    lead = changes_picture(proposal)
    cycle = new_cycle(retiming.cycle, retiming.present, proposal.left_alone)
    cycle = f"The {proposal.name} timing {cycle}"
    change = simulated_change(retiming.metric, retiming.values, retiming.difference)
    sheet = [sheet_table(proposal, binding_text(retiming.binding) if retiming.binding else "")]
    return Report(
        title=proposal.title(_objective(retiming)),
        headline=proposal.headline(
            cycle,
            "" if proposal.worse else change,
            *(say(retiming) for say in (_beaten, _price, _side_streets)),
        ),
        lead=lead,
        plot=lead.draw,
        sections=[
            Section("The timing", sheet),
            Section("Before and after", Deferred(comparison_blocks, proposal)),
            Section("Progression", Deferred(_progression, retiming, proposal), "detail"),
            Section("Delay against reliability", Deferred(_trade_off, retiming, proposal)),
        ],
        warnings=retiming.warnings,
        scenarios=[retiming.present],
        settings=settings_of(retiming),
        files={"timing.json": json_file(retiming.to_dict)},
        editable=optimized_file(proposal, f"The timing for the {_objective(retiming)}."),
    )


def _objective(retiming: "Retiming") -> str:
    if retiming.objective_name == "bandwidth":
        return "widest green bands"
    return f"least {METRICS[retiming.metric].label}"


def _spread(retiming: "Retiming") -> str:
    has_routes = isinstance(retiming.present, Network) and retiming.present.routes
    return "SD of the routes' travel time" if has_routes else "SD of delay"


def _price(retiming: "Retiming") -> str:
    """Give the other side of the trade-off: the SD if the mean was optimised, or else the mean."""
    plans = {each.name: each for each in retiming.alternatives}
    key, label = "mean_delay", "mean delay"
    if retiming.metric == key:
        key, label = "sd", _spread(retiming)
    before, after = (getattr(plans.get(name), key, None) for name in ("present", "recommended"))
    if before is None or after is None or number(before) == number(after):
        return ""
    way = "falls" if after < before else "rises"
    return f"The {label} {way} from {number(before)} s to {number(after)} s."


def _side_streets(retiming: "Retiming") -> str:
    """Say who pays when only the routes' vehicles count."""
    network, before, after = retiming.present, retiming.before, retiming.after
    if not retiming.metric.endswith("travel_time") or retiming._options["only"]:
        return ""
    on_routes = {name for route in network.routes for name in route.through}
    delays = {
        name: (before.approaches[name].mean_delay or 0, stats.mean_delay or 0)
        for name, stats in after.approaches.items()
        if name not in on_routes
    }
    name = max(delays, key=lambda each: delays[each][1] - delays[each][0], default="")
    if not name or delays[name][1] <= delays[name][0]:
        return ""
    old, new = map(number, delays[name])
    limited = retiming._options.get("max_delay")
    fix = "" if limited else f" To limit that, give {argument('max_delay')}."
    return (
        f"Only the routes count in this objective, so side streets pay: the mean delay at {name} "
        f"rises from {old} s to {new} s.{fix}"
    )


def _beaten(retiming: "Retiming") -> str:
    """Name another plan that did clearly better than the new one at what was to be minimised."""
    key = {"delay": "mean_delay", "variance": "sd", "p95": "p95"}.get(retiming.objective_name, "")
    values = {each.name: getattr(each, key, None) for each in retiming.alternatives}
    others = {name: value for name, value in values.items() if value and name in _PLANS}
    best = min(others, key=others.__getitem__, default="")
    if not best or others[best] >= _CLEARLY_BELOW * (values.get("recommended") or 0):
        return ""
    return (
        f"Among the other timings, '{_PLANS[best]}' has a lower {METRICS[retiming.metric].label}, "
        f"of {number(others[best])} s."
    )


def _progression(retiming: "Retiming", proposal: Proposal) -> Iterator[Block]:
    """Yield the time-space diagrams of the main street, and the band of every route."""
    network, new = retiming.present, cast(Network, retiming.scenario)
    if not isinstance(network, Network) or (corridor := main_corridor(network)) is None:
        return
    yield from _band_table(retiming, network, proposal.name)
    yield Section("Before", [_time_space("before", "present", network, corridor)])
    yield Section("After", [_time_space("after", proposal.name, new, corridor)])


def _band_table(retiming: "Retiming", network: Network, new: str) -> Iterator[Table]:
    rows = []
    for route in network.routes:
        driven = [(network.link_into[n].length, network.groups[n]) for n in route.through[1:]]
        if length := sum(each for each, _ in driven):
            hours = sum(each / group.approach.speed for each, group in driven)
            before, after = retiming.bands.get(route.name, (None, None))
            row: dict[str, Any] = {"route": route.name, "length (m)": round(length)}
            row["free speed (km/h)"] = f"{length / hours:.1f}"
            rows.append(row | {"present band (s)": before, f"{new} band (s)": after})
    if rows:
        note = "A route has no band if one of its signals runs free, or on another cycle."
        if any(each.scenario.control != "fixed" for each in network.signals):
            note += (
                " Actuated signals often return to the main street early, so platoons can pass "
                "even where the band is 0."
            )
        yield Table("", "Each route's green band, at the full splits", rows, note=note)


def _time_space(when: str, timing: str, network: Network, corridor: Corridor) -> Picture:
    name, which = f"time-space-{when}", f"under the {timing} timing"
    picture = time_space(name, which, network, corridor, bands=True)
    bands = [green_band(network, path) for path in corridor.directions]
    text = "No green band runs through all these signals."
    if any(band and band.width for band in bands):
        widths = listing(f"{band.width:.0f} s" if band else "none" for band in bands)
        text = f"The shaded band, which meets no red at the full splits, is {widths} wide."
    return replace(picture, caption=f"{picture.caption} {text}")


def _trade_off(retiming: "Retiming", proposal: Proposal) -> Iterator[Block]:
    names, spread = _PLANS | {"recommended": proposal.name}, _spread(retiming)
    plans = sorted(retiming.alternatives, key=lambda each: each.name != "present")
    if len(plans) < 3 and not proposal.is_network:
        return
    points = {
        names.get(each.name, each.name): (each.mean_delay, each.sd)
        for each in plans
        if each.mean_delay is not None and each.sd is not None
    }
    if len(points) > 1:
        caption = "Each timing on the same traffic. One further left and lower is better in both."
        yield Picture("trade-off", caption, drawing("retiming:plot_trade_off", points, spread))
    rows = [
        {"timing": e.name, "cycle_s": e.cycle, "mean_delay_s": e.mean_delay}
        | {"sd_s": e.sd, "p95_s": e.p95}
        for e in plans
    ]
    shown = [
        {"timing": names.get(e.name, e.name), "cycle (s)": f"{e.cycle:.4g}"}
        | {"mean delay (s)": number(e.mean_delay), f"{spread} (s)": number(e.sd)}
        | {"its 95th pct (s)": number(e.p95)}
        for e in plans
    ]
    yield Table("trade-off", "Other timings, simulated on the same traffic", rows, shown)
