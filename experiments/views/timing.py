"""The report of a recommended timing, beside the present one and, if simulated, its rivals."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stopline.core import Result
from stopline.core.arguments import either
from stopline.core.metrics import METRICS
from stopline.core.notices import Notice
from stopline.core.scenario_file import scenario_text
from stopline.core.text import MISSING, listing, number, share_text
from stopline.experiments.report import Finding, Picture, Report, Section, Table
from stopline.experiments.report.files import json_file
from stopline.experiments.views.tables import drawing
from stopline.theory import Timing, predict
from stopline.theory.timing.layout import least_splits
from stopline.theory.timing.objectives import OBJECTIVES

if TYPE_CHECKING:
    from stopline.experiments.analyses.verification import Difference, Verification

_DELAYS = {"mean delay (s)": "mean_delay", "SD (s)": "sd_delay", "95th pct (s)": "p95_delay"}
_RIVALS = {"present": "the present one", "paper": "the paper's", "webster": "Webster's"}
_OUTCOMES = {"better": "held", "worse": "did not hold"}


def verification_report(verification: "Verification") -> Report:
    assert verification.timing, "`verify` keeps the timing that it tests"
    return timing_report(verification.timing, verification)


def timing_report(timing: Timing, verification: "Verification | None" = None) -> Report:
    present = predict(timing.present, timing.model)
    feasible = drawing("timings:plot_feasible_set", timing)
    caption = (
        "The splits that meet every limit are shaded, with the contours of the objective. The star "
        "is the recommended timing."
    )
    lead, plot, others = (
        Picture("feasible_set", caption, feasible),
        drawing("timings:plot_timing", timing),
        [],
    )
    warnings = [*timing.warnings, *timing.theory.warnings, *_present_warnings(timing, present)]
    sections = [Section("The timing", [_splits(timing), _before_and_after(timing, present)])]
    if verification:
        caption = "Each timing, simulated on the same traffic, with 95% confidence intervals."
        plot, others = drawing("trials:plot_trials", verification), [lead]
        lead = Picture("verification", caption, plot)
        sections.insert(0, Section("Findings", list(_findings(verification)), "detail"))
        sections.append(Section("In simulation", [_trials(verification)]))
        warnings += verification.warnings
    options = {"model": timing.model, "objective": timing.objective_name, **timing._options}
    return Report(
        title=f"{timing.present.name or 'A timing'}: {_objective(timing)}",
        headline=_headline(timing, present, verification),
        lead=lead,
        plot=plot,
        sections=[*sections, Section("The feasible splits", others, "detail")],
        warnings=list(dict.fromkeys(warnings)),
        scenarios=[timing.present],
        settings=[(name, str(value)) for name, value in options.items() if value not in (None, {})],
        files={"timing.json": json_file(lambda: timing_document(timing, verification))},
        editable=lambda folder: timing_texts(timing, folder),
    )


def timing_document(timing: Timing, verification: "Verification | None" = None) -> dict[str, Any]:
    return timing.to_dict() | ({"verification": verification.to_dict()} if verification else {})


def timing_texts(timing: Timing, folder: Path) -> dict[str, str]:
    comments = {"": f"Splits for the {_objective(timing)}.\n{_binding(timing)}"}
    for phase in timing.present.phases:
        comments[f"phase.{phase.name}.split"] = f"was {phase.split:g}"
    return {"optimized.toml": scenario_text(timing.scenario, folder=folder, comments=comments)}


def _objective(timing: Timing) -> str:
    label, unit = OBJECTIVES[timing.objective_name]
    value = "infinite" if math.isinf(timing.objective) else f"{number(timing.objective)} {unit}"
    return f"least {label}, {value.strip()}"


def _binding(timing: Timing) -> str:
    return f"Binding limits: {listing(map(str, timing.binding)) or 'none'}."


def _headline(timing: Timing, present: Result, verification: "Verification | None") -> str:
    before, after = (each.intersection.mean_delay for each in (present, timing.theory))
    text = (
        f"The timing with the least {OBJECTIVES[timing.objective_name][0]} has a cycle of "
        f"{timing.cycle:.4g} s, against {timing.present.cycle:.4g} s at present."
    )
    if after is not None:
        now = "but none for the present timing" if before is None else f"against {number(before)} s"
        text += f" The {timing.model} model predicts a mean delay of {number(after)} s, {now}."
    if not verification:
        how = either(python="stopline.verify", command="--verify")
        return f"{text} It has not been tested in simulated traffic; {how} does that."
    metric, trial = verification.metric, verification.trial("present")
    values = (
        getattr(run.simulation.intersection, metric) for run in (verification.trials[0], trial)
    )
    verdict = {
        "better": "it is better than the present timing",
        "worse": "it is worse than the present timing",
        "same": "it is the same as the present timing",
    }.get(trial.differences[metric].verdict or "", "it cannot be told from the present timing")
    simulated = " s against ".join(map(number, values))
    return f"{text} In simulation {verdict}, with a {METRICS[metric].label} of {simulated} s."


def _splits(timing: Timing) -> Table:
    header = "phase", "present (s)", "recommended (s)", "minimum (s)"
    rows = [
        (each.name, *(f"{s:.2f}" for s in (each.split, timing.splits[each.name], least)))
        for each, least in zip(timing.present.phases, least_splits(timing.present), strict=True)
    ]
    rows.append(("cycle", f"{timing.present.cycle:.2f}", f"{timing.cycle:.2f}", ""))
    shown = [dict(zip(header, row, strict=True)) for row in rows]
    return Table("", "Splits", shown, note=_binding(timing))


def _before_and_after(timing: Timing, present: Result) -> Table:
    lengths = {approach.name: approach.length for approach in timing.present.approaches}
    rows = []
    for scope in present.scopes:
        for name, result in (("present", present), ("recommended", timing.theory)):
            stats = result.scopes[scope]
            row = {"scope": scope, "timing": name}
            row |= {heading: number(getattr(stats, key)) for heading, key in _DELAYS.items()}
            if scope in lengths:
                link = f" of {lengths[scope]:g}" if math.isfinite(lengths[scope]) else ""
                row["queue of link (m)"] = number(stats.queue_reach) + link
                row["v/c"] = number(stats.degree_of_saturation)
                if link and stats.spillback_share is not None:
                    row["spills back"] = share_text(stats.spillback_share)
            rows.append(row | {"LOS": number(stats.level_of_service)})
    caption = f"What the {timing.model} model predicts, before and after"
    return Table("", caption, rows, folded=len(rows) > 12, grouped=1)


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


def _findings(verification: "Verification") -> Iterator[Finding]:
    label = METRICS[verification.metric].label
    rule = (
        "The claim holds if the whole 95% confidence interval of the paired difference is below "
        "zero, and fails if it is above zero."
    )
    for trial in verification.trials:
        change = trial.differences.get(verification.metric)
        if change and trial.demand == 1 and change.verdict != "same":
            yield Finding(
                f"The recommended timing is better than {_RIVALS[trial.timing]}.",
                _OUTCOMES.get(change.verdict or "", "undecided"),
                f"It changes the {label} by {_signed(change.value)} s ({_ends(change)}).",
                rule,
                change._asdict(),
            )


def _trials(verification: "Verification") -> Table:
    rows = []
    for trial in verification.trials:
        run = trial.simulation
        row = {"demand": f"{trial.demand:.0%}", "timing": trial.timing}
        row["cycle (s)"] = f"{run.cycle:.1f}"
        row |= {heading: number(getattr(run.intersection, key)) for heading, key in _DELAYS.items()}
        if change := trial.differences.get(verification.metric):
            row |= {"change": _signed(change.value), "95% interval": _ends(change)}
            row["recommended is"] = change.verdict or MISSING
        rows.append(row)
    caption = f"Simulated on the same traffic, in {verification.replications:,} replications"
    note = (
        f"The change in {METRICS[verification.metric].heading} is what the recommended timing "
        "would bring in place of that row's timing."
    )
    return Table("verification", caption, verification.table, rows, grouped=1, note=note)


def _ends(change: "Difference") -> str:
    return f"{_signed(change.low)} to {_signed(change.high)}" if change.verdict else MISSING


def _signed(seconds: float) -> str:
    return MISSING if math.isnan(seconds) else f"{seconds:+.{2 if abs(seconds) < 10 else 1}f}"
