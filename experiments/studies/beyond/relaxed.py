"""What each of the paper's assumptions costs in case study 1."""

from collections.abc import Iterator
from dataclasses import replace

from stopline.core.arguments import argument
from stopline.core.notices import Notice
from stopline.core.text import listing
from stopline.experiments.analyses.relaxation import running
from stopline.experiments.analyses.relaxation.result import Relaxation
from stopline.experiments.report import Finding, Section
from stopline.experiments.studies import claims
from stopline.experiments.studies.case_one import runs
from stopline.experiments.studies.claims import Part
from stopline.experiments.studies.context import Context
from stopline.experiments.views.relaxation import (
    LETTER_KEY,
    is_combined,
    is_one_change,
    relaxation_report,
)
from stopline.experiments.views.tables import error_of, error_span


def relax(context: Context) -> Iterator[Part]:
    """The theory's error as each of its assumptions is relaxed, alone and together."""
    workers = dict(vars(context.execution))
    if workers.pop("engine"):
        text = f"relax chooses an engine for each case, so {argument('engine')} is not used."
        context.warnings.append(Notice(text, "unused-setting", subject="engine"))
    done = running.relax(context.scenario(runs.equal_greens()), **workers)
    context.warn("relax", done.warnings)
    report = relaxation_report(done)
    assert report.lead
    yield _mean_delay(done)
    caption = f"The theory's error as its assumptions are relaxed. {LETTER_KEY}"
    yield replace(report.lead, caption=caption)
    yield Section("Every case and metric", report.sections, "appendix")


def _mean_delay(done: Relaxation) -> Finding:
    single = {c.title: c.check("mean_delay") for c in done.cases if is_one_change(c)}
    failing = [f"{title} ({error_of(c)})" for title, c in single.items() if c.verdict == "differs"]
    saturation = max(map(done.scenario.degree_of_saturation, done.scenario.approaches))
    together = [case.check("mean_delay") for case in done.cases if is_combined(case)]
    evidence = (
        f"At a degree of saturation of {saturation:.2f}, it "
        f"{claims.agreement(single.values(), 'changes')}."
    )
    if failing:
        evidence += f" It differs for {listing(failing)}."
    if together:
        evidence += f" With the changes combined, its error is {error_span(together)}."
    return claims.judged(
        "The paper's mean delay stays accurate when any one of its assumptions is relaxed.",
        single.values(),
        evidence,
        f"After each change to the theory's ideal traffic, its mean delay is {claims.WITHIN}.",
    )
