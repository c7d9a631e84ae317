"""The report of a timing that was written into a Synchro file."""

from typing import TYPE_CHECKING

from stopline.core.text import count, listing
from stopline.experiments.report import Report, Section, Table

if TYPE_CHECKING:
    from stopline.importers import UtdfExport


def export_report(export: "UtdfExport") -> Report:
    offsets = {each.node: each for each in export.changes if each.record == "Offset"}
    rows = []
    for node, (before, after) in export.retimed.items():
        splits = (
            f"{name}: {_change(before.phases[name].split, new.split)}"
            for name, new in after.phases.items()
            if new.split != before.phases[name].split
        )
        offset = offsets.get(node)
        rows.append(
            {
                "node": node,
                "cycle (s)": _change(before.cycle, after.cycle),
                "Offset (s)": _change(offset.before, offset.after) if offset else "unchanged",
                "splits that changed, by phase (s)": ", ".join(splits),
            }
        )
    headline = f"Wrote {export.path}. It equals the original, which has this timing already."
    if export.changes:
        records = listing(dict.fromkeys(each.record for each in export.changes))
        headline = (
            f"Wrote {export.path}, with a new timing for {count(len(rows), 'controller')}. It "
            f"differs from the original in {count(len(export.changes), 'cell')}, of {records}."
        )
    blanked = "ActGreen is left blank where splits changed, for Synchro to estimate again."
    reference = "Offset is to the file's reference phase. A timing sheet's is to the first phase."
    notes = [reference] * bool(offsets) + [blanked] * any(e.after is None for e in export.changes)
    timings = Table("", "", rows, note=" ".join(notes))
    cells = Table("", "Every cell that changed", [each._asdict() for each in export.changes])
    return Report(
        title="Exported timing",
        headline=headline,
        sections=[Section("Timings", [timings]), Section("Cells", [cells], "appendix")],
        warnings=export.warnings,
    )


def _change(before: float | None, after: float | None) -> str:
    return f"{after:g}" if before == after else f"{before:g} to {after:g}"
