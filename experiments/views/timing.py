"""The report of a formula's timing, beside the present one and, if simulated, its rivals."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from stopline.core import Result, Scenario
from stopline.core.arguments import either
from stopline.core.metrics import METRICS
from stopline.core.notices import Notice
from stopline.core.text import MISSING, number
from stopline.experiments.report import Finding, Paragraph, Picture, Report, Section, Table
from stopline.experiments.report.files import json_file
from stopline.experiments.views.proposal import (
    DELAYS,
    Proposal,
    binding_text,
    comparison_blocks,
    new_cycle,
    optimized_file,
    settings_of,
    simulated_change,
)
from stopline.experiments.views.retiming import retiming_proposal, retiming_report
from stopline.experiments.views.sheet import sheet_table
from stopline.experiments.views.tables import drawing, fixed
from stopline.theory import Timing
from stopline.theory.timing.objectives import OBJECTIVES

if TYPE_CHECKING:
    from stopline.experiments.analyses.verification import Verification
    from stopline.experiments.judge.differences import Difference

_RIVALS = {"present": "the present one", "paper": "the paper's", "webster": "Webster's rule"}
_OUTCOMES = {"better": "held", "worse": "did not hold"}


def verification_report(verification: "Verification") -> Report:
    """Add the simulated rivals to the report of the timing that was verified."""
    timing: Any = verification.timing
    assert timing, "`verify` keeps the timing that it tests"
    if isinstance(timing, Timing):
        report, name = _report(timing, verification)
    else:
        report, name = retiming_report(timing), retiming_proposal(timing).name
    caption = "Each timing, simulated on the same traffic, with 95% confidence intervals."
    plot = drawing("trials:plot_trials", verification, name)
    warnings = filter(None, [verification.worse, *report.warnings, *verification.warnings])
    return replace(
        report,
        headline=f"{report.headline} {verification.cost or ''}".strip(),
        lead=Picture("verification", caption, plot),
        plot=plot,
        sections=[
            Section("Findings", list(_findings(verification, name)), "detail"),
            *report.sections,
            Section("Beside other timings", [_trials(verification, name)]),
            Section("The optimum", [report.lead] if report.lead else [], "detail"),
        ],
        warnings=list(dict.fromkeys(warnings)),
        files={"timing.json": json_file(verification._with_timing)},
    )


def timing_report(timing: Timing) -> Report:
    return _report(timing, None)[0]


def _report(timing: Timing, verification: "Verification | None") -> tuple[Report, str]:
    """Return the report, and what it calls the new timing."""
    predicted = _predicted(timing)
    proposal, simulated = _tested(predicted, timing, verification)
    caption = (
        "The splits that meet the limits on the cycle, minimum splits, saturation and links are "
        f"shaded, with the contours of the objective. The star is the {proposal.name} timing."
    )
    lead = Picture("feasible_set", caption, drawing("timings:plot_feasible_set", timing))
    warnings = [*timing.warnings, *timing.theory.warnings]
    warnings += _present_warnings(timing, predicted.before)
    binding = binding_text(timing.binding)
    sections = [
        Section("The timing", [*_exact_splits(proposal), sheet_table(proposal, binding)]),
        Section("Before and after", [*comparison_blocks(proposal), *_as_fixed(timing)]),
    ]
    if simulated:
        tables = comparison_blocks(replace(predicted, worse=proposal.worse), name="")
        sections.append(Section("By the model", list(tables), "detail"))
    how = either(python="stopline.verify", command="--verify")
    test = simulated or f"It has not been tested in simulated traffic; {how} does that."
    if simulated and predicted.worse and not verification:
        test = ""  # the warning that opens the headline has these figures
    # The cost of the advice, which follows, takes the place of the model's own figures.
    prediction = "" if verification and verification.cost else _prediction(timing, predicted)
    report = Report(
        title=proposal.title(_objective(timing)),
        headline=proposal.headline(_optimum(timing, predicted), prediction, test),
        lead=lead,
        plot=drawing("timings:plot_timing", timing),
        sections=sections,
        warnings=list(dict.fromkeys(warnings)),
        scenarios=[timing.present],
        settings=settings_of(timing),
        files={"timing.json": json_file(timing.to_dict)},
        editable=optimized_file(proposal, f"Splits for the {_objective(timing)}.\n{binding}"),
    )
    return report, proposal.name


def _objective(timing: Timing) -> str:
    label, unit = OBJECTIVES[timing.objective_name]
    value = "infinite" if math.isinf(timing.objective) else f"{number(timing.objective)} {unit}"
    return f"least {label}, {value.strip()}"


def _predicted(timing: Timing) -> Proposal:
    return Proposal(
        present=timing.present,
        new=timing.scenario,
        before=timing.present_theory,
        after=timing.theory,
        least_splits={"": timing.least_splits},
        queues_left=timing.queues_left,
        worse=timing.worse,
    )


def _tested(
    predicted: Proposal, timing: Any, verification: "Verification | None"
) -> tuple[Proposal, str]:
    """Put simulated results in the place of the model's, if there are any, and sum them up."""
    if verification:
        metric, present = verification.metric, verification.trial("present")
        runs = present.simulation, verification.trials[0].simulation
        change = present.differences[metric]
    elif hasattr(timing, "difference"):  # it is for an actuated signal, and so was simulated
        metric, runs, change = timing.metric, (timing.before, timing.after), timing.difference
    else:
        return predicted, ""
    text = simulated_change(metric, [getattr(run.intersection, metric) for run in runs], change)
    worse = verification.worse if verification else predicted.worse
    by_chance = change.verdict == "undecided" and not verification
    return replace(predicted, before=runs[0], after=runs[1], worse=worse, by_chance=by_chance), text


def _optimum(timing: Timing, predicted: Proposal) -> str:
    within = " within the limits" if predicted.worse else ""
    cycle = new_cycle(timing.cycle, timing.present)
    return f"The timing with the least {OBJECTIVES[timing.objective_name][0]}{within} {cycle}"


def _prediction(timing: Timing, predicted: Proposal) -> str:
    before, after = (each.intersection.mean_delay for each in (predicted.before, predicted.after))
    if after is None:
        return ""
    now = "but none for the present timing" if before is None else f"against {number(before)} s"
    return f"The {timing.model} model predicts a mean delay of {number(after)} s, {now}."


def _as_fixed(timing: Timing) -> Iterator[Paragraph]:
    if timing.present.control != "fixed":
        yield Paragraph("The figures of the new timing are those of a fixed plan at its splits.")


def _exact_splits(proposal: Proposal) -> Iterator[Table]:
    """Yield the optimum's own splits, unless they are those of the timing sheet."""
    present, new = proposal.present, proposal.new
    if proposal.rounding and isinstance(present, Scenario) and isinstance(new, Scenario):
        pairs = zip(present.phases, new.phases, strict=True)
        times = [(a.name, a.split, b.split) for a, b in pairs]
        times.append(("cycle", present.cycle, new.cycle))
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
    rows, names = [], {"recommended": name, "webster": "Webster's rule"}
    for trial in verification.trials:
        run = trial.simulation
        row = {"demand": f"{trial.demand:.0%}", "timing": names.get(trial.timing, trial.timing)}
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
    if verification.timing and verification.timing.model == "webster":
        note += (
            f" The {name} timing is the optimum of Webster's delay formula. Webster's rule is his "
            "short cut to a cycle and splits, so the two can differ."
        )
    return Table("verification", caption, verification.table, rows, grouped=1, note=note)


def _ends(change: "Difference") -> str:
    return f"{_signed(change.low)} to {_signed(change.high)}" if change.verdict else MISSING


def _signed(seconds: float) -> str:
    return fixed(seconds, "+.2f" if abs(seconds) < 10 else "+.1f")
