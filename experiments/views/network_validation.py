"""What the report of a validation shows of a network, which has too many verdicts to list."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from stopline.core import Network
from stopline.core.metrics import METRICS
from stopline.core.result import leading_metric
from stopline.experiments.judge.comparison import Check
from stopline.experiments.judge.validation import Validation
from stopline.experiments.report import Block, Deferred, Paragraph, Report, Section, Table
from stopline.experiments.views import network as networks
from stopline.experiments.views import tables
from stopline.experiments.views.pairs import pairs_sections
from stopline.experiments.views.tables import tolerance_text


def for_network(
    report: Report,
    done: Validation,
    network: Network,
    delays: Section,
    appendices: Sequence[Section],
) -> Report:
    """Lead with the time-space diagram and the map. The picture of the errors comes after them."""
    if done.observed:  # which has no blocking to show, and no run of its own to draw
        verdicts = Section("Verdicts", Deferred(_summary, done, []))
        return replace(report, sections=[verdicts, *pairs_sections(done), delays, *appendices])
    lead = networks.lead_picture(network, done.simulation)
    theories = [each.theory for each in done.comparisons]
    errors = [report.lead] if report.lead else []
    sections = [
        *networks.picture_sections(network, done.simulation, theories),
        Section("Verdicts", Deferred(_summary, done, errors)),
        replace(delays, title="Distributions of delay", level="appendix"),
        *appendices,
    ]
    return replace(report, lead=lead, plot=lead.draw, sections=sections)


def _summary(done: Validation, pictures: Sequence[Block]) -> Iterator[Block]:
    yield _leading_table(done)
    yield from pictures
    verdicts: dict[str, dict[str, list[str]]] = {}
    for check in done.checks:
        if check.verdict and check.scope in done.theory.approaches:
            verdicts.setdefault(check.metric, {}).setdefault(check.model, []).append(check.verdict)
    rows = [
        {"metric": METRICS[metric].label}
        | {each.model: tables.tally(own.get(each.model, ())) for each in done.comparisons}
        for metric, own in verdicts.items()
    ]
    if rows:
        yield Table("", "The verdicts at all approaches", rows)
    if undecided := [check for check in done.checks if check.verdict == "undecided"]:
        yield Paragraph(tables.how_to_decide(undecided, observed=done.observed))


def _leading_table(done: Validation) -> Table:
    metric = leading_metric(*(each.theory for each in done.comparisons))

    def checks(scope: str) -> list[Check]:
        return [each.check(metric, scope) for each in done.comparisons]

    def gap(scope: str) -> float:
        return max(abs(check.difference or 0) for check in checks(scope))

    every, routes = list(done.theory.approaches), networks.scopes_at(done.theory, "route")
    approaches = networks.listed(every, gap)
    rows, word = [], "observed" if done.observed else "simulated"
    for scope in (*approaches, *routes[: networks.MOST_ROUTES_LISTED], done.theory.whole):
        name = f"route {scope}" if scope in routes else scope
        if metric in done.theory.compared(scope):
            rows.append({"scope": name, **tables.side_by_side(checks(scope), word)})
    caption = "Mean delays in s" if metric == "mean_delay" else f"The {METRICS[metric].heading}"
    if len(approaches) < len(every):
        caption += (
            f", at the {len(approaches)} of {len(every):,} approaches where a model is furthest off"
        )
    if routes[networks.MOST_ROUTES_LISTED :]:
        caption += f", with the first {networks.MOST_ROUTES_LISTED} of {len(routes):,} routes"
    notes = [f"The tolerance is {tolerance_text(done.tolerance)}, and the basis is {done.basis}."]
    if done.comparisons[1:]:
        notes.append(tables.MARK_KEY)
    return Table("", caption, rows, note=" ".join(notes))
