"""The report of models against one simulation, or against observed delays."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from stopline.core import InputError, Network, Scenario
from stopline.core.greens import closing_losses
from stopline.core.metrics import MAIN_METRICS, METRICS
from stopline.core.replay import mean_plan
from stopline.core.text import listing
from stopline.experiments.judge.comparison import Check
from stopline.experiments.judge.validation import Validation
from stopline.experiments.report import Block, Deferred, Paragraph, Picture, Report, Section, Table
from stopline.experiments.report.files import json_file
from stopline.experiments.views import tables
from stopline.experiments.views.pairs import pairs_sections, pairs_sentence
from stopline.experiments.views.phases import phase_sections
from stopline.experiments.views.queue_pictures import queue_pictures
from stopline.experiments.views.tables import drawing, miss, tolerance_text
from stopline.experiments.views.validation_text import findings, headline, leading_of, measured_word
from stopline.theory import predict
from stopline.theory.models.registry import MODELS

_MOST_DISTRIBUTIONS = 4
_MOST_SCOPES_DRAWN = 20
_MOST_SCOPES_IN_PAGE = 80
_REACH_NOTE = (
    "Part of the error in queue reach is a matter of definition. The paper's reach (Eq. 2) is "
    "where its shock waves meet, as if vehicles stopped instantly. The simulation counts only "
    "vehicles that come to a standstill, and with real braking the last few merely slow down."
)
_BACK_OF_QUEUE_NOTE = (
    "Part of the error in hcm's queues is a matter of definition. Its back of queue counts the "
    "vehicles of an average lane that slow to 5 mph, at the manual's own gentle rates of braking "
    "and acceleration. The simulation measures how far back a vehicle stands in the longest lane."
)


def validation_report(done: Validation) -> Report:
    given, models = done.given or done.scenario, listing(each.model for each in done.comparisons)
    theories = [each.theory for each in done.comparisons]
    word, source = measured_word(done), [("Data", done.basis)]
    if not done.observed:
        source = [("Simulation", done.basis), ("Seed", str(given.run.seed))]
    report = Report(
        title=f"{given.name}: {models}" if given.name else f"{models} against {word} delays",
        headline=headline(done) + pairs_sentence(done),
        lead=_errors(done),
        plot=drawing("delay_laws:plot_cumulative", done.simulation, theories, word),
        warnings=done.warnings,
        scenarios=[given],
        settings=[("Models", models), *source, ("Tolerance", f"{done.tolerance:g}")],
        files={"validation.json": json_file(done.to_dict)},
    )
    delays = Section("Delays", Deferred(_delays, done), "detail")
    notes = Section("Notes and approximations", Deferred(tables.note_blocks, given), "appendix")
    phases = phase_sections(done.simulation, in_terminal=False)
    if isinstance(given, Network):
        from stopline.experiments.views.network_validation import for_network

        every = Section("Every verdict", Deferred(_verdicts, done), "appendix")
        return for_network(report, done, given, delays, [*phases, every, notes])
    # Several models are to fit one table in the terminal.
    links = list(_links(done))
    sections = [
        delays,
        Section("Queues", Deferred(_queues, done), "detail"),
        Section("Verdicts", list(_verdicts(done))),
        *pairs_sections(done),
        Section("Finite links", links, "detail" if theories[1:] else "summary"),
        *phases,
        Section("The signal plan", Deferred(_plan, done, given), "appendix"),
        notes,
    ]
    return replace(report, sections=sections)


def _own_drivers(done: Validation) -> bool:
    """Return True if further runs of Stopline's drivers would show the traffic that was judged."""
    from stopline.sim.engines import ENGINES, engine_named

    return done.simulation.source in ENGINES and engine_named(done.simulation.source).own_drivers


def _errors(done: Validation) -> Picture | None:
    by_scope: dict[str, list[Check]] = {}
    leading = leading_of(done)
    for check in done.checks:
        if check.metric in (*MAIN_METRICS, leading) and check.simulated is not None:
            by_scope.setdefault(check.scope, []).append(check)
    if leading != "mean_delay":
        by_scope = {
            s: kept for s, own in by_scope.items() if (kept := [c for c in own if c.verdict])
        }
    ranked = sorted(by_scope, key=lambda s: (s != done.theory.whole, -miss(by_scope[s][0])))
    rows = {scope: own for scope, own in by_scope.items() if scope in ranked[:_MOST_SCOPES_DRAWN]}
    caption = (
        f"The error against the {measured_word(done)} value, with its 95% confidence interval."
    )
    if len(rows) < len(by_scope):
        caption += f" Only those with the largest errors in {METRICS[leading].label} are shown."
    draw = drawing("errors:plot_errors", rows, done.tolerance, leading=leading)
    return Picture("errors", caption, draw) if rows else None


def _delays(done: Validation) -> Iterator[Block]:
    yield from findings(done, "delay", queues=False)
    measured, apart = done.simulation, done.comparisons[0].distances
    names = [name for name, stats in measured.approaches.items() if stats.distribution]
    if not names:
        return
    # An approach with no predicted distribution is as far from it as can be.
    worst = sorted(names, key=lambda name: -(apart[name] or (1.0,))[0])[:_MOST_DISTRIBUTIONS]
    scopes = [name for name in names if name in worst]
    caption = (
        "Delay distributions. The density leaves out undelayed vehicles; their share is where the "
        "cumulative curve starts."
    )
    if len(scopes) < len(names):
        caption += f" Of {len(names)} approaches, the {len(scopes)} that fit worst are shown."
    theories = [each.theory for each in done.comparisons]
    scopes = [measured.whole, *scopes] if len(names) > 1 else scopes
    draw = drawing("delay_laws:plot_distributions", measured, theories, scopes, measured_word(done))
    yield Picture("distributions", caption, draw)
    rows = [
        {"scope": scope, "model": each.model, "Kolmogorov": gap[0], "Wasserstein (s)": gap[1]}
        for scope in _scopes_in_page(done)
        for each in done.comparisons
        if (gap := each.distances[scope])
    ]
    if rows:
        note = (
            "The Kolmogorov distance is the largest gap between the cumulative curves, and the "
            "Wasserstein distance is the area between them."
        )
        caption = "Distances between the delay distributions"
        yield Table("", caption, rows, folded=True, grouped=1, note=note)


def _queues(done: Validation) -> Iterator[Block]:
    yield from findings(done, "queue", queues=True)
    yield from map(Paragraph, dict.fromkeys(_by_definition(done).values()))
    if done.scenario.listed_greens:
        return  # the pictures set one cycle's waves over every cycle
    if _own_drivers(done):
        yield from queue_pictures(done.scenario)
    elif not done.observed:
        yield Paragraph("Single vehicles are drawn only for engines with Stopline's own drivers.")


def _by_definition(done: Validation) -> dict[Check, str]:
    """Find the queues that fail partly because a model defines them otherwise, with the reason."""
    models = [name for name, model in MODELS.items() if model.back_of_queue]
    found = {
        check: _BACK_OF_QUEUE_NOTE
        for check in done.failures
        if check.model in models and check.metric in ("queue_reach", "p95_queue")
    }
    if isinstance(done.scenario, Network):  # where platoons account for far more of the error
        return found
    too_long = [c for c in done.failures if c.metric == "queue_reach" and (c.error or 1) > 0]
    paper = predict(done.scenario).approaches if too_long else {}
    braking = {a.name: done.scenario.traffic_of(a).deceleration for a in done.scenario.approaches}
    return found | {
        check: _REACH_NOTE
        for check in too_long
        if check.theory == paper[check.scope].queue_reach and math.isfinite(braking[check.scope])
    }


def _scopes_in_page(done: Validation) -> list[str]:
    """Return every scope, or of very many the whole and those with the largest errors."""
    first, scopes = done.comparisons[0], list(done.theory.scopes)
    worst = sorted(scopes[:-1], key=lambda scope: -miss(first.check("mean_delay", scope)))
    kept = {*worst[:_MOST_SCOPES_IN_PAGE], scopes[-1]}
    return [scope for scope in scopes if scope in kept]


def _verdicts(done: Validation) -> Iterator[Block]:
    shown = set(_scopes_in_page(done))
    several, defined = len(done.comparisons) > 1, _by_definition(done)
    by_metric: dict[tuple[str, str], list[Check]] = {}
    for check in (check for check in done.checks if check.scope in shown):
        by_metric.setdefault((check.scope, check.metric), []).append(check)
    rows, leading = [], leading_of(done)
    for (scope, metric), checks in by_metric.items():
        first, values = checks[0], {check.theory for check in checks} - {None}
        # A row says nothing if no model has the metric, or if it is zero on both sides.
        zeros = values | {first.simulated} == {0} and all(c.verdict != "undecided" for c in checks)
        if metric != leading and (zeros or not values):
            continue
        row: dict[str, Any] = {"scope": scope, "metric": METRICS[metric].heading}
        row |= tables.side_by_side(checks, measured_word(done))
        rows.append(row | {"": "†" if defined.keys() & checks else ""} if defined else row)
    notes = [f"The tolerance is {tolerance_text(done.tolerance)}, and the basis is {done.basis}."]
    if margins := tables.margin_rule((c.metric for c in done.checks if c.verdict), done.tolerance):
        notes.append(margins)
    if len(shown) < len(done.theory.scopes):
        notes.append("Only the scopes with the largest errors are here; validation.csv has all.")
    if several:
        notes.append(tables.MARK_KEY)
    notes += [f"† {note}" for note in dict.fromkeys(defined.values())]
    caption = "The verdict on every metric"
    look: dict[str, Any] = {"folded": len(rows) > 20, "spare": "95% interval" if several else ""}
    yield Table("validation", caption, done.table, rows, grouped=1, note=" ".join(notes), **look)
    if undecided := [check for check in done.checks if check.verdict == "undecided"]:
        yield Paragraph(tables.how_to_decide(undecided, observed=done.observed))


def _links(done: Validation) -> Iterator[Table]:
    if not done.observed and (rows := list(tables.link_rows(done.scenario, done.simulation))):
        yield Table("", "Spillback on links of finite length", rows, note=tables.LINK_NOTE)


def _plan(done: Validation, given: Scenario) -> Iterator[Block]:
    from stopline.sim import measured_loss

    scenario, measured = mean_plan(done.scenario), done.simulation.approaches
    caption = "The ring diagram, with the splits, and the greens that it gives each lane group."
    if any(each.permitted_phase for each in scenario.approaches):
        caption += " A permitted green is hatched where its saturation flow is lower."
    if given.has_controller:
        origin = "scenario's" if done.observed else "measured means"
        caption += f" The signal is actuated; these splits are the {origin}."
    if given.listed_greens:
        yield Paragraph("The greens come from a table. These are their means.")
    else:
        yield Picture("ring-diagram", caption, drawing("rings:plot_rings", scenario))
    try:
        losses = measured_loss(scenario) if _own_drivers(done) and not given.listed_greens else {}
    except InputError as error:
        if error.code != "no-usable-green":
            raise
        losses = {}  # a phase that is nearly always skipped has no mean green to fill with a queue
    rows = [
        {
            "approach": approach.name,
            "flow (veh/h)": approach.flow,
            "lanes": approach.lanes,
            "effective green (s)": sum(green.duration for green in scenario.greens(approach)),
            "capacity (veh/h)": scenario.capacity(approach),
            "degree of saturation": scenario.degree_of_saturation(approach),
            "stated loss (s)": sum(closing_losses(scenario.greens(approach), scenario.cycle)),
            "measured loss (s)": losses.get(approach.name, measured[approach.name].lost_time),
        }
        for approach in scenario.approaches
    ]
    yield Table(
        "",
        f"The cycle is {scenario.cycle:.4g} s. The theory is told the stated loss. The measured "
        "loss is what a queue that never empties really loses in a cycle.",
        rows,
    )
