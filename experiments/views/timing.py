"""A recommended timing beside the present one, as tables and as files."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stopline.core import InputError, Result, save_scenario
from stopline.core.files import PathLike, make_folder, write_csv
from stopline.core.metrics import METRICS
from stopline.core.text import MISSING, listing, number, share_text
from stopline.experiments.report.files import write_json
from stopline.experiments.views.tables import Layout
from stopline.theory import Timing
from stopline.theory.timing.objectives import OBJECTIVES

if TYPE_CHECKING:
    from stopline.experiments.analyses.verification import Verification

SCENARIO_FILE = "optimized.toml"

_DELAYS = ("mean\ndelay (s)", "SD\n(s)", "95th\npct (s)")


def objective_line(timing: Timing) -> str:
    label, unit = OBJECTIVES[timing.objective_name]
    value = "infinite" if math.isinf(timing.objective) else f"{number(timing.objective)} {unit}"
    return f"least {label}, {value.strip()}"


def binding_line(timing: Timing) -> str:
    return f"Binding limits: {listing(map(str, timing.binding)) or 'none'}."


def split_layout(timing: Timing) -> Layout:
    rows = [
        [
            phase.name,
            *(f"{s:.2f}" for s in (phase.split, timing.splits[phase.name], phase.least_split)),
        ]
        for phase in timing.present.phases
    ]
    rows.append(["cycle", f"{timing.present.cycle:.2f}", f"{timing.cycle:.2f}", ""])
    return Layout(["phase", "present (s)", "recommended (s)", "minimum (s)"], rows)


def before_and_after(timing: Timing, present: Result) -> Layout:
    """Two rows for each approach and for the intersection. `present` is by the timing's model."""
    lengths = {approach.name: approach.length for approach in timing.present.approaches}
    rows = []
    for scope in present.scopes:
        for title, label, result in (
            (scope, "present", present),
            ("", "recommended", timing.theory),
        ):
            stats, cells, spills = result.scopes[scope], ["", ""], ""
            if scope in lengths:
                link = f" of {lengths[scope]:g}" if math.isfinite(lengths[scope]) else ""
                cells = [number(stats.queue_reach) + link, number(stats.degree_of_saturation)]
                spills = share_text(stats.spillback_share) if link else ""
            delays = map(number, (stats.mean_delay, stats.sd_delay, stats.p95_delay))
            rows.append([title, label, *delays, *cells, number(stats.level_of_service), spills])
    header = ["scope", "timing", *_DELAYS, "queue of\nlink (m)", "degree\nof sat.", "LOS"]
    if timing.model == "random" and any(row[-1] for row in rows):
        header.append("spills\nback")
    return Layout(header, [row[: len(header)] for row in rows])


def present_warnings(timing: Timing, present: Result) -> list[str]:
    """Why figures of the present timing are missing or beyond a limit."""
    troubled = tuple(
        f"Approach '{name}'"
        for name, stats in present.approaches.items()
        if None in (stats.mean_delay, stats.queue_reach) or (stats.degree_of_saturation or 0) >= 1
    )
    return [
        f"Present timing: {text}"
        for text in present.warnings
        # The random model's spillback has a column of its own.
        if text not in timing.theory.warnings
        and (timing.model != "random" or text.startswith(troubled))
    ]


def verification_title(verification: "Verification") -> str:
    figure = METRICS[verification.metric].heading
    return (
        f"Simulated on the same traffic ({verification.replications:,} replications).\n"
        f"The change in {figure} is what the recommended timing would bring."
    )


def verification_layout(verification: "Verification") -> Layout:
    rows, above = [], None
    for trial in verification.trials:
        stats, cells = trial.simulation.intersection, ["", "", ""]
        if change := trial.differences.get(verification.metric):
            ends = f"{_signed(change.low)} to {_signed(change.high)}" if change.verdict else MISSING
            cells = [_signed(change.value), ends, change.verdict or MISSING]
        demand = "" if trial.demand == above else f"{trial.demand:.0%}"
        delays = map(number, (stats.mean_delay, stats.sd_delay, stats.p95_delay))
        rows.append([demand, trial.timing, f"{trial.simulation.cycle:.1f}", *delays, *cells])
        above = trial.demand
    header = ["demand", "timing", "cycle\n(s)", *_DELAYS, "change", "95% interval", "verdict"]
    return Layout(header, rows)


def timing_document(timing: Timing, verification: "Verification | None" = None) -> dict[str, Any]:
    return timing.to_dict() | ({"verification": verification.to_dict()} if verification else {})


def save_timing(
    timing: Timing, folder: PathLike, verification: "Verification | None" = None
) -> list[Path]:
    """Write the new scenario, timing.json, a picture of the feasible set, and the verification."""
    from stopline.experiments.plots import save_figure
    from stopline.experiments.plots.timings import plot_feasible_set
    from stopline.experiments.plots.trials import plot_trials

    check_folder(timing.present.source, folder)
    scenario, document = make_folder(folder) / SCENARIO_FILE, Path(folder) / "timing.json"
    comments = {"": f"Splits for the {objective_line(timing)}.\n{binding_line(timing)}"}
    for phase in timing.present.phases:
        comments[f"phase.{phase.name}.split"] = f"was {phase.split:g}"
    save_scenario(timing.scenario, scenario, comments)
    write_json(document, timing_document(timing, verification))
    written = [scenario, document, *save_figure(plot_feasible_set(timing), folder, "feasible_set")]
    if verification:
        write_csv(table := Path(folder) / "verification.csv", verification.table())
        written += [table, *save_figure(plot_trials(verification), folder, "verification")]
    return written


def check_folder(source: PathLike, folder: PathLike) -> None:
    """The new scenario must not replace the one that was read."""
    scenario = Path(folder) / SCENARIO_FILE
    if scenario.exists() and Path(source).exists() and scenario.samefile(source):
        raise InputError(f"--out: {scenario} is the scenario that was read. Choose another folder.")


def _signed(seconds: float) -> str:
    return MISSING if math.isnan(seconds) else f"{seconds:+.{2 if abs(seconds) < 10 else 1}f}"
