"""The report of what each of the paper's assumptions costs a model in accuracy."""

from collections.abc import Iterator, Sequence

from stopline.core.metrics import METRICS
from stopline.core.scenario import INTERSECTION
from stopline.core.text import MISSING, listing, near_zero
from stopline.experiments.analyses.relaxation.cases import ASSUMPTIONS
from stopline.experiments.analyses.relaxation.result import Case, Line, Relaxation, error_interval
from stopline.experiments.judge.comparison import Check
from stopline.experiments.judge.verdicts import outcome
from stopline.experiments.report import (
    Block,
    Deferred,
    Finding,
    Paragraph,
    Picture,
    Report,
    Section,
    Table,
)
from stopline.experiments.report.files import json_file
from stopline.experiments.views import tables
from stopline.experiments.views.tables import drawing, error_of, miss, tolerance_text

LETTER_KEY = f"The assumptions are {'; '.join(map(', '.join, ASSUMPTIONS.items()))}."

_LOPSIDED = 0.2
_LINK_CASES = ("ideal", "poisson", "all-fixed", "all", "scenario")


def relaxation_report(done: Relaxation) -> Report:
    rows: dict[str, list[Check]] = {}
    for case, _, checks in done.lines():
        name = f"{case.title}  [{case.letters}]" if is_one_change(case) else case.title
        rows.setdefault(name, []).extend(checks)
    groups = [case.letters[-1:] for case in done.cases]
    plot = drawing("errors:plot_errors", rows, done.tolerance, groups=groups)
    caption = (
        f"The error for {done.subject}, with its 95% confidence interval, as each assumption is "
        f"relaxed. {LETTER_KEY} Every case draws the same random numbers."
    )
    return Report(
        title=f"{done.scenario.name or 'A scenario'}: what each assumption costs",
        headline=_headline(done),
        lead=Picture("relax", caption, plot),
        plot=plot,
        sections=[
            Section("Findings", list(findings(done)), "detail"),
            Section("Flow and density", Deferred(_diagrams, done), "detail"),
            Section("The cases", [_cases(done), *_tables(done)]),
        ],
        warnings=done.warnings,
        scenarios=[done.scenario],
        settings=[
            ("Models", listing(done.cases[0].models)),
            ("Seed", str(done.scenario.run.seed)),
            ("Tolerance", f"{done.tolerance:g}"),
        ],
        files={"relax.json": json_file(done.to_dict)},
    )


def is_one_change(case: Case) -> bool:
    """A case of two letters is one change that needs finite acceleration as well."""
    return 0 < len(case.assumptions) < 3


def is_combined(case: Case) -> bool:
    return len(case.assumptions) > 2


def _headline(done: Relaxation) -> str:
    model = done.cases[0].models[0]
    means = [(line.case, line.checks[0]) for line in done.lines() if line.model == model]
    means = [(case, mean) for case, mean in means if mean.verdict]
    sentences = [
        f"In the paper's ideal world, the error of {model} in the mean delay of {done.subject} is "
        f"{error_of(mean)}."
        for case, mean in means
        if case.name == "ideal"
    ] or [f"In the paper's ideal world, {model} has no mean delay for {done.subject}{_why(done)}."]
    if single := [each for each in means if is_one_change(each[0])]:
        case, mean = max(single, key=lambda each: miss(each[1]))
        sentences.append(f"The largest error from one change is {error_of(mean)} ({case.title}).")
    for case, mean in [each for each in means if is_combined(each[0])][:1]:
        sentences.append(f"With the changes combined, it is {error_of(mean)} ({case.title}).")
    return " ".join(sentences)


def _why(done: Relaxation) -> str:
    """Name an approach that the fixed plan overloads, as it may where a controller copes."""
    ideal = done.case("ideal").scenario
    shown = [each for each in ideal.approaches if done.scope in (each.name, INTERSECTION)]
    worst = max(shown, key=ideal.degree_of_saturation)
    saturation = ideal.degree_of_saturation(worst)
    text = f": its fixed plan gives {worst.name} a degree of saturation of {saturation:.2f}"
    return text if saturation > 1 else ""


def findings(done: Relaxation) -> Iterator[Finding]:
    """Judge each model in the ideal world, without each assumption, and without them all."""
    every = list(done.lines())
    saturation = max(map(done.scenario.degree_of_saturation, done.scenario.approaches))
    rule = (
        f"The mean, SD, 95th percentile and undelayed share of {done.subject} must be within "
        f"{tolerance_text(done.tolerance)} in every case, as far as the model gives them. The "
        "outcomes are those of this scenario, whose highest degree of saturation is "
        f"{saturation:.2f}."
    )
    models = done.cases[0].models
    for model in dict.fromkeys(line.model for line in every):
        topics: dict[str, list[Line]] = {}
        for line in (line for line in every if line.model == model):
            # A case that needs acceleration as well counts for its last letter.
            letters = line.case.assumptions
            topic = "with the assumptions relaxed together" if letters else "in the ideal world"
            if is_one_change(line.case):
                topic = f"without assumption {letters[-1]}, {ASSUMPTIONS[letters[-1]]}"
            elif not letters and line.case.name != "ideal":
                continue
            # A model that is added for a few cases is judged on the first of them.
            if model in models or not topics:
                topics.setdefault(topic, []).append(line)
        for topic, group in topics.items():
            errors = {line.case.name: line.checks[0].error for line in group}
            result = outcome(map(_verdict, group))
            yield Finding(f"{model} holds {topic}.", result, _evidence(group), rule, errors)


def _verdict(line: Line) -> str | None:
    mean, *others = (check.verdict for check in line.checks)
    return tables.worst_verdict([mean or "undecided", *others])


def _evidence(group: Sequence[Line]) -> str:
    """Give the worst error in mean delay, and name the other metrics that differ."""
    case, _, (mean, *_) = max(group, key=lambda line: miss(line.checks[0]))
    if mean.verdict is None:
        return "The model has no answer."
    text = f"The error in mean delay is {error_of(mean)}."
    if group[1:]:
        text = (
            f"The largest error in mean delay, of {len(group)} cases, is {error_of(mean)}, with "
            f"{case.title}."
        )
    if amiss := [c for line in group for c in line.checks[1:] if c.verdict == "differs"]:
        text += (
            f" It is off in the {listing(dict.fromkeys(METRICS[c.metric].label for c in amiss))}."
        )
    return text


def _cases(done: Relaxation) -> Table:
    rows = [
        {
            "case": case.name,
            "engine": case.validation.simulation.source,
            "replications": case.validation.replications,
            "what differs from the ideal world": case.settings,
        }
        for case in done.cases
    ]
    return Table("", "How each case was run", rows, folded=True)


def _tables(done: Relaxation) -> Iterator[Block]:
    rows, several = [], bool(done.cases[0].models[1:])
    for case, model, checks in done.lines():
        cells = {METRICS[check.metric].label: _error_cell(check) for check in checks}
        if model == case.models[0]:
            rows.append({"": case.letters, "case": case.title, **({} if several else cells)})
        if several or model != case.models[0]:
            rows.append({"": "", "case": f"· {model}", **cells})
    note = (
        "Each error is followed by the half-width of its 95% confidence interval in percentage "
        f"points, or by +up/-down where that is lopsided. {tables.MARK_KEY} {LETTER_KEY}"
    )
    if (phases := len(done.scenario.phases)) > 2:
        note += (
            f" Every case has {phases} phases, so the ideal world tests the paper's Corollary 1."
        )
    caption = f"The error of {listing(done.cases[0].models)} for {done.subject}"
    yield Table("relax", caption, done.table, rows, folded=True, note=note, labels=2)
    rows = [
        {"case": case.title, **row}
        for case in done.cases
        if case.name in _LINK_CASES
        for row in tables.link_rows(case.validation.scenario, case.validation.simulation)
    ]
    if rows:
        yield Table("", "Finite links", rows, folded=True, grouped=1, note=tables.LINK_NOTE)


def _error_cell(check: Check) -> str:
    if check.theory is None or check.simulated is None:
        return MISSING
    (low, high), text = error_interval(check), error_of(check)
    in_percent = not near_zero(check.theory, check.simulated, METRICS[check.metric].unit)
    if in_percent and check.error is not None and low is not None and high is not None:
        up, down = 100 * (high - check.error), 100 * (check.error - low)
        longer = max(up, down)
        digits = ".1f" if longer < 9.95 else ",.0f"
        even = abs(up - down) <= max(0.1, _LOPSIDED * longer)
        text += f" ±{longer:{digits}}" if even else f" +{up:{digits}}/-{down:{digits}}"
    return tables.marked(check, text)


def _diagrams(done: Relaxation) -> Iterator[Block]:
    import pandas as pd

    from stopline.experiments.analyses.relaxation import diagrams

    points, approach = diagrams.measured_diagrams(done), diagrams.diagram_approach(done)
    if not points:
        yield Paragraph(
            f"Flow and density are not drawn: approach {approach.name} has too little traffic to "
            "measure, or too much to trace."
        )
        return
    yield Picture(
        "flow-density",
        "Assumption C: flow and density measured from trajectories by Edie's definitions, over "
        "the triangle that the theory assumes. Each point follows three vehicles for a few "
        "seconds, away from the back of a queue. Arrivals are random.",
        drawing("queues:plot_flow_density", points, approach),
    )
    rows = pd.concat(points, names=["drivers", None]).reset_index(level=0)
    counts = [{"drivers": name, "points": len(own)} for name, own in points.items()]
    yield Table("flow-density", "The points of the measured diagrams", rows, counts, folded=True)
