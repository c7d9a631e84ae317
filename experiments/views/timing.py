"""The report of a formula's timing, beside the present one and, if simulated, its rivals."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stopline.core import Result, Scenario
from stopline.core.arguments import either
from stopline.core.metrics import METRICS
from stopline.core.notices import Notice
from stopline.core.scenario_file import scenario_text
from stopline.core.text import MISSING, listing, number
from stopline.experiments.report import Block, Finding, Picture, Report, Section, Table
from stopline.experiments.report.files import json_file
from stopline.experiments.views.proposal import (
    DELAYS,
    Proposal,
    comparison_blocks,
    sheet_table,
    worse_warning,
)
from stopline.experiments.views.tables import drawing
from stopline.theory import Timing, predict
from stopline.theory.timing.objectives import OBJECTIVES

if TYPE_CHECKING:
    from stopline.experiments.analyses.verification import Difference, Verification

_RIVALS = {"present": "the present one", "paper": "the paper's", "webster": "Webster's"}
_OUTCOMES = {"better": "held", "worse": "did not hold"}
_VERDICTS = {
    "better": "it is better than the present timing",
    "worse": "it is worse than the present timing",
    "same": "it is the same as the present timing",
}


def verification_report(verification: "Verification") -> Report:
    assert verification.timing, "`verify` keeps the timing that it tests"
    return timing_report(verification.timing, verification)


def timing_report(timing: Timing, verification: "Verification | None" = None) -> Report:
    predicted = _predicted(timing)
    proposal, simulated = _tested(predicted, timing, verification)
    caption = (
        "The splits that meet every limit are shaded, with the contours of the objective. The star "
        f"is the {proposal.name} timing."
    )
    lead = Picture("feasible_set", caption, drawing("timings:plot_feasible_set", timing))
    plot, details = drawing("timings:plot_timing", timing), list[Block]()
    warnings = [*timing.warnings, *timing.theory.warnings]
    warnings += _present_warnings(timing, predicted.before)
    tables = [*_exact_splits(proposal), sheet_table(proposal, binding_text(timing.binding))]
    sections = [
        Section("The timing", tables),
        Section("Before and after", list(comparison_blocks(proposal))),
    ]
    if simulated:
        predicted = replace(predicted, worse=proposal.worse)
        details += comparison_blocks(predicted, name="")
    if verification:
        caption = "Each timing, simulated on the same traffic, with 95% confidence intervals."
        plot = drawing("trials:plot_trials", verification, proposal.name)
        lead, details = Picture("verification", caption, plot), [*details, lead]
        findings = list(_findings(verification, proposal.name))
        sections.insert(0, Section("Findings", findings, "detail"))
        sections.append(Section("In simulation", [_trials(verification, proposal.name)]))
        warnings += verification.warnings
    cost = getattr(verification, "cost", None)
    how = either(python="stopline.verify", command="--verify")
    test = simulated or f"It has not been tested in simulated traffic; {how} does that."
    return Report(
        title=proposal.title(_objective(timing)),
        headline=proposal.headline(_prediction(timing, predicted), test, str(cost or "")),
        lead=lead,
        plot=plot,
        sections=[*sections, Section("By the model", details, "detail")],
        warnings=list(dict.fromkeys(warnings)),
        scenarios=[timing.present],
        settings=settings_of(timing),
        files={"timing.json": json_file(lambda: timing_document(timing, verification))},
        editable=lambda folder: timing_texts(timing, folder),
    )


def timing_document(timing: Timing, verification: "Verification | None" = None) -> dict[str, Any]:
    return timing.to_dict() | ({"verification": verification.to_dict()} if verification else {})


def timing_texts(timing: Timing, folder: Path) -> dict[str, str]:
    comments = {"": f"Splits for the {_objective(timing)}.\n{binding_text(timing.binding)}"}
    for phase in timing.present.phases:
        comments[f"phase.{phase.name}.split"] = f"was {phase.split:g}"
    return {"optimized.toml": scenario_text(timing.scenario, folder=folder, comments=comments)}


def _objective(timing: Timing) -> str:
    label, unit = OBJECTIVES[timing.objective_name]
    value = "infinite" if math.isinf(timing.objective) else f"{number(timing.objective)} {unit}"
    return f"least {label}, {value.strip()}"


def binding_text(binding: Iterable[object]) -> str:
    return f"Binding limits: {listing(map(str, binding)) or 'none'}."


def settings_of(timing: Any) -> list[tuple[str, str]]:
    options = {"model": timing.model, "objective": timing.objective_name, **timing._options}
    return [(name, str(value)) for name, value in options.items() if value not in (None, {})]


def simulated_change(metric: str, values: Sequence[float | None], change: "Difference") -> str:
    """Say how a new timing did against the present one. `values` are before and after."""
    verdict = _VERDICTS.get(change.verdict or "", "it cannot be told from the present timing")
    before, after = ("none" if each is None else f"{number(each)} s" for each in values)
    return f"In simulation {verdict}, with a {METRICS[metric].label} of {after} against {before}."


def _predicted(timing: Timing) -> Proposal:
    return Proposal(
        present=timing.present,
        new=timing.scenario,
        before=predict(timing.present, timing.model),
        after=timing.theory,
        least_splits={"": timing.least_splits},
        queues_left=getattr(timing, "queues_left", {}),
        worse=worse_warning(timing.warnings),
    )


def _tested(
    predicted: Proposal, timing: Any, verification: "Verification | None"
) -> tuple[Proposal, str]:
    """Put simulated results in the place of the model's, if there are any, and sum them up."""
    if verification:
        metric, present = verification.metric, verification.trial("present")
        runs, change = (
            (present.simulation, verification.trials[0].simulation),
            present.differences[metric],
        )
    elif hasattr(timing, "difference"):  # it is for an actuated signal, and so was simulated
        metric, runs, change = timing.metric, (timing.before, timing.after), timing.difference
    else:
        return predicted, ""
    text = simulated_change(metric, [getattr(run.intersection, metric) for run in runs], change)
    worse = predicted.worse
    if change.verdict == "worse" and not worse:
        worse = "The new timing is worse than the present one in simulated traffic."
    return replace(predicted, before=runs[0], after=runs[1], worse=worse), text


def _prediction(timing: Timing, predicted: Proposal) -> str:
    before, after = (each.intersection.mean_delay for each in (predicted.before, predicted.after))
    within = " within the limits" if predicted.worse else ""
    text = (
        f"The timing with the least {OBJECTIVES[timing.objective_name][0]}{within} has a cycle of "
        f"{timing.cycle:.4g} s, against {timing.present.cycle:.4g} s at present."
    )
    if after is not None:
        now = "but none for the present timing" if before is None else f"against {number(before)} s"
        text += f" The {timing.model} model predicts a mean delay of {number(after)} s, {now}."
    return text


def _exact_splits(proposal: Proposal) -> Iterator[Table]:
    """Yield the optimum's own splits, unless they are those of the timing sheet."""
    present, new = proposal.present, proposal.new
    if proposal.rounding and isinstance(present, Scenario) and isinstance(new, Scenario):
        pairs = zip(present.phases, new.phases, strict=True)
        times = [
            *((a.name, a.split, b.split) for a, b in pairs),
            ("cycle", present.cycle, new.cycle),
        ]
        rows = [
            {"phase": name, "present (s)": f"{before:.2f}", f"{proposal.name} (s)": f"{after:.2f}"}
            for name, before, after in times
        ]
        yield Table("", "Exact splits", rows)


def _present_warnings(timing: Timing, present: Result) -> Iterator[Notice]:
    """Say why metrics of the present timing are missing or beyond a limit."""
    for notice in map(Notice.of, present.warnings):
        stats = present.approaches.get(notice.scope or "")
        # A model that gives the share of cycles with spillback has a column for that.
        in_table = (
            stats and stats.spillback_share is not None and (stats.degree_of_saturation or 0) < 1
        )
        if notice not in timing.theory.warnings and not in_table:
            yield notice.within("Present timing")


def _findings(verification: "Verification", name: str) -> Iterator[Finding]:
    label = METRICS[verification.metric].label
    rule = (
        "The claim holds if the whole 95% confidence interval of the paired difference is below "
        "zero, and fails if it is above zero."
    )
    for trial in verification.trials:
        change = trial.differences.get(verification.metric)
        # A formula is not expected to beat the simulator's own search: the headline has its cost.
        if change and trial.demand == 1 and change.verdict != "same" and trial.timing != "best":
            yield Finding(
                f"The {name} timing is better than {_RIVALS[trial.timing]}.",
                _OUTCOMES.get(change.verdict or "", "undecided"),
                f"It changes the {label} by {_signed(change.value)} s ({_ends(change)}).",
                rule,
                change._asdict(),
            )


def _trials(verification: "Verification", name: str) -> Table:
    rows = []
    for trial in verification.trials:
        run = trial.simulation
        row = {"demand": f"{trial.demand:.0%}", "timing": trial.timing.replace("recommended", name)}
        row["cycle (s)"] = f"{run.cycle:.1f}"
        row |= {heading: number(getattr(run.intersection, key)) for heading, key in DELAYS.items()}
        if change := trial.differences.get(verification.metric):
            row |= {"change": _signed(change.value), "95% interval": _ends(change)}
            row[f"{name} is"] = change.verdict or MISSING
        rows.append(row)
    caption = f"Simulated on the same traffic, in {verification.replications:,} replications"
    note = (
        f"The change in {METRICS[verification.metric].heading} is what the {name} timing "
        "would bring in place of that row's timing."
    )
    return Table("verification", caption, verification.table, rows, grouped=1, note=note)


def _ends(change: "Difference") -> str:
    return f"{_signed(change.low)} to {_signed(change.high)}" if change.verdict else MISSING


def _signed(seconds: float) -> str:
    return MISSING if math.isnan(seconds) else f"{seconds:+.{2 if abs(seconds) < 10 else 1}f}"
