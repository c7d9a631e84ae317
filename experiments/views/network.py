"""The report of a network's prediction or simulation, and the parts that its validation shares."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from stopline.core import Network, Result, Stats
from stopline.core.metrics import METRICS
from stopline.core.result import leading_metric
from stopline.core.text import MISSING, number, share_text, some
from stopline.experiments.analyses.network.corridor import (
    MOST_SIGNALS_SIMULATED,
    Corridor,
    corridor_sample,
    main_corridor,
)
from stopline.experiments.report import Block, Deferred, Paragraph, Picture, Report, Section, Table
from stopline.experiments.views.phases import phase_sections
from stopline.experiments.views.result import headline_without_mean, result_files, result_title
from stopline.experiments.views.tables import drawing, gridlock_text, note_blocks

MOST_ROUTES_LISTED = 6

_MOST_LISTED, _WORST_LISTED, _MOST_IN_PAGE = 20, 10, 300
_MOST_ROUTES_DRAWN = 4
_NOTABLE_SHARE = 0.01
_TRIP_METRICS = {"mean": "mean", "sd": "SD", "p95": "95th pct"}


def network_report(result: Result) -> Report:
    network: Network | None = getattr(result, "given", None)  # only a simulation knows its network
    caption = (
        "The share of vehicles that wait no longer than a given delay, on the worst approaches."
    )
    lead = Picture("", caption, drawing("delay_laws:plot_approaches", result))
    pictures, notes = [], []
    if network:
        lead = lead_picture(network, result)
        pictures = picture_sections(network, result)
        notes = [Section("Notes and approximations", list(note_blocks(network)), "appendix")]
    return Report(
        title=result_title(result),
        headline=headline_without_mean(result) or _headline(result),
        lead=lead if leading_metric(result) == "mean_delay" else None,
        plot=lead.draw,
        sections=[
            *pictures,
            Section("Metrics", Deferred(_summary, result)),
            *phase_sections(result),
            Section("Every signal, route and approach", Deferred(_appendix, result), "appendix"),
            *notes,
        ],
        warnings=result.warnings,
        scenarios=[network] if network else [],
        files=result_files(result),
    )


def scopes_at(result: Result, level: str) -> list[str]:
    return [scope for scope in result.scopes if result.level(scope) == level]


def listed(names: Sequence[str], size: Callable[[str], float]) -> list[str]:
    """Return a few names as they are, and of many only the largest, largest first."""
    if len(names) <= _MOST_LISTED:
        return list(names)
    return sorted(names, key=size, reverse=True)[:_WORST_LISTED]


def lead_picture(network: Network, measured: Result) -> Picture:
    """Return the time-space diagram, or the map if no link joins two signals."""
    if (corridor := main_corridor(network)) is None:
        return _map(network, measured)
    street = "the first route" if corridor.route else "the busiest street"
    return time_space("time-space", f"along {street}", network, corridor)


def time_space(
    name: str, which: str, network: Network, corridor: Corridor, *, bands: bool = False
) -> Picture:
    """Return a corridor's time-space diagram. `which` says in the caption what vehicles it has."""

    def draw(**axes: Any) -> Any:
        sample = corridor_sample(network, corridor)
        return drawing("corridor:plot_corridor", sample, bands=bands)(**axes)

    caption = f"Vehicles {which}, in one short run of the built-in simulator"
    if len(network.signals) > MOST_SIGNALS_SIMULATED:
        caption += " on the nearest signals"
    return Picture(name, f"{caption}. A level line is a standing vehicle.", draw)


def picture_sections(
    network: Network, measured: Result, theories: Sequence[Result] = ()
) -> list[Section]:
    """Return the sections that show the links and the routes."""
    links = list(_blocking(measured))
    if main_corridor(network):  # or else the map leads the page
        links.append(_map(network, measured))
    return [
        Section("Delay and blocking by link", links, "detail"),
        Section("Routes", Deferred(_routes, measured, theories), "detail"),
    ]


def _map(network: Network, measured: Result) -> Picture:
    caption = (
        "A sketch of the network, drawn from its links' lengths and any compass points in its lane "
        "groups' names. Each road is drawn on the right, and points to its stop line. "
        "Lengths are not to scale."
    )
    return Picture("link-map", caption, drawing("link_map:plot_link_map", network, measured))


def _most_blocked(result: Result) -> list[str]:
    shares = {name: stats.blocked_share or 0.0 for name, stats in result.approaches.items()}
    return sorted((n for n in shares if shares[n] >= _NOTABLE_SHARE), key=lambda n: -shares[n])


def _blocking(result: Result) -> Iterator[Block]:
    text = "No approach loses as much as 1% of its green to a full road ahead."
    if blocked := _most_blocked(result):
        shares = (f"{n} ({share_text(result.scopes[n].blocked_share)})" for n in blocked)
        text = f"A full road ahead takes this share of the green at {some(shares, 5)}."
    yield Paragraph(text)
    if loops := result.details.get("gridlocks"):
        rows = [
            {"loop": " → ".join(each["loop"]), "replications": each["replications"]}
            for each in loops[:_WORST_LISTED]
        ]
        yield Table("", "The loops that locked most often", rows)


def _routes(measured: Result, theories: Sequence[Result]) -> Iterator[Block]:
    routes = scopes_at(measured, "route")
    if drawn := [r for r in routes if measured.scopes[r].distribution][:_MOST_ROUTES_DRAWN]:
        caption = (
            "The delay of a vehicle that drives a whole route, and its travel time from when it "
            "would reach the first stop line undelayed until it crosses the last. Bands are 95% "
            "confidence intervals."
        )
        if len(drawn) < len(routes):
            caption += f" These are {len(drawn)} of the {len(routes):,} routes."
        yield Picture("routes", caption, drawing("routes:plot_routes", measured, drawn, theories))
    if routes and theories:  # a simulation's own summary has this table
        yield _route_table(measured, routes[:_MOST_IN_PAGE], folded=len(routes) > 4)


def _headline(result: Result) -> str:
    whole, routes = result.intersection, scopes_at(result, "route")
    text = gridlock_text(result) or "There is no mean delay for the whole network."
    if whole.mean_delay is not None:
        text = f"The mean delay is {number(whole.mean_delay)} s at each stop line that is crossed."
    if timed := [name for name in routes if result.scopes[name].mean_delay is not None]:
        worst = max(timed, key=lambda name: result.scopes[name].mean_delay or 0)
        stats = result.scopes[worst]
        has = "the longest mean delay," if timed[1:] else "a mean delay of"
        delay, trip = number(stats.mean_delay), number(stats.mean_travel_time)
        text += f" Route '{worst}' has {has} {delay} s in a trip of {trip} s."
    if blocked := _most_blocked(result):
        share = share_text(result.scopes[blocked[0]].blocked_share)
        text += f" Blocking is worst at '{blocked[0]}', which loses {share} of its green."
    elif delays := {n: s.mean_delay for n, s in result.approaches.items() if s.mean_delay}:
        worst = max(delays, key=delays.__getitem__)
        text += f" The worst approach is '{worst}', with {number(delays[worst])} s."
    return text


def _with_margin(stats: Stats, metric: str) -> str:
    """Give a value with the longer side of its confidence interval, as in "29.20 ±0.8"."""
    value, ends = getattr(stats, metric), (stats.ci95 or {}).get(metric)
    if value is None or not ends:
        return number(value)
    return f"{number(value)} ±{max(value - ends[0], ends[1] - value):,.1f}"


def _route_table(result: Result, routes: Sequence[str], *, folded: bool = False) -> Table:
    has_spread = result.kind == "simulation" or any(result.scopes[n].distribution for n in routes)
    rows = [
        {
            "route": name,
            "time (s)": quantity.replace("_", " "),
            **{
                heading: _with_margin(result.scopes[name], f"{prefix}_{quantity}")
                for prefix, heading in _TRIP_METRICS.items()
                if prefix == "mean" or has_spread
            },
        }
        for name in routes
        for quantity in ("delay", "travel_time")
    ]
    caption = "Whole trips along the routes"
    if len(routes) < (total := len(scopes_at(result, "route"))):
        caption = f"Whole trips along the first {len(routes)} of {total:,} routes"
    if result.kind == "simulation":
        caption += ", with 95% confidence intervals"
    return Table("", caption, rows, folded=folded, grouped=1)


def _scope_table(result: Result, scopes: Sequence[str], caption: str, **look: Any) -> Table:
    rows, leading = [], leading_metric(result)
    for scope, stats in ((scope, result.scopes[scope]) for scope in scopes):
        row = {
            "scope": scope,
            "v/c": f"{stats.degree_of_saturation:.2f}" if scope in result.approaches else MISSING,
            "mean delay (s)": _with_margin(stats, "mean_delay"),
            "SD (s)": number(stats.sd_delay),
            "level of service": stats.level_of_service or MISSING,
            "queue reach (m)": number(stats.queue_reach),
        }
        if leading not in ("mean_delay", "sd_delay", "queue_reach"):
            row[METRICS[leading].heading] = number(getattr(stats, leading))
        if result.kind == "simulation":
            row["blocked green"] = share_text(stats.blocked_share)
        rows.append(row)
    return Table("", caption, rows, **look)


def _badness(result: Result) -> Callable[[str], float]:
    """Order scopes by delay. Those over capacity or in gridlock, which may have none, lead."""

    def size(scope: str) -> float:
        stats = result.scopes[scope]
        unknown = 1e12 * ((stats.degree_of_saturation or 0) + 10 * (stats.blocked_share or 0))
        return unknown if stats.mean_delay is None else stats.mean_delay

    return size


def _summary(result: Result) -> Iterator[Table]:
    shown = listed(list(result.approaches), _badness(result))
    caption = "Each approach, and all stop-line crossings together"
    if len(shown) < len(result.approaches):
        caption = (
            f"The worst {len(shown)} of {len(result.approaches):,} approaches, and the network"
        )
    note = "The v/c is the degree of saturation."
    if result.kind == "simulation":
        note += " Blocked green is the share of the green that is lost to a full road ahead."
    yield _scope_table(result, [*shown, result.whole], caption, note=note)
    if routes := scopes_at(result, "route"):
        yield _route_table(result, routes[:MOST_ROUTES_LISTED])


def _appendix(result: Result) -> Iterator[Table]:
    for level, plural in (("signal", "signals"), ("approach", "approaches")):
        scopes, caption = scopes_at(result, level), f"All {plural}"
        if len(scopes) > _MOST_IN_PAGE:
            caption = f"The worst {_MOST_IN_PAGE} {plural}; {result.kind}.csv has them all"
            scopes = sorted(scopes, key=_badness(result), reverse=True)[:_MOST_IN_PAGE]
        yield _scope_table(result, scopes, caption, folded=True)
    if (routes := scopes_at(result, "route"))[MOST_ROUTES_LISTED:]:
        yield _route_table(result, routes[:_MOST_IN_PAGE], folded=True)
