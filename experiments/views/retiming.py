"""The report of a timing that was found for a network, or on the simulator."""

from pathlib import Path

from stopline.core.metrics import METRICS
from stopline.core.scenario_file import scenario_text
from stopline.core.text import number
from stopline.experiments.analyses.retiming.result import Retiming
from stopline.experiments.report import Report, Section, Table
from stopline.experiments.report.files import json_file


def retiming_report(result: Retiming) -> Report:
    before, after = map(number, result.values)
    headline = result.worse or (
        f"With a cycle of {result.cycle:g} s, the simulated {METRICS[result.metric].label} is "
        f"{after} s, against {before} s at present."
    )
    rows = [
        {
            "signal": name,
            "offset (s)": f"{each.offset:g}",
            "splits (s)": ", ".join(f"{phase}: {split:g}" for phase, split in each.splits.items()),
        }
        for name, each in result.signals.items()
    ]
    return Report(
        title=f"{result.present.name or 'A timing'}: a new timing",
        headline=headline,
        sections=[Section("The timing", [Table("", "Offsets and splits", rows)])],
        warnings=result.warnings,
        scenarios=[result.present],
        files={"timing.json": json_file(result.to_dict)},
        editable=lambda folder: {"optimized.toml": _text(result, folder)},
    )


def _text(result: Retiming, folder: Path) -> str:
    return scenario_text(result.scenario, folder=folder)
