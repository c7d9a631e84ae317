"""The timing sheet of a new timing, with the notes that whoever enters it needs."""

from collections.abc import Iterator
from typing import Any

from stopline.core.arguments import argument
from stopline.core.network.model import as_network
from stopline.core.text import some
from stopline.experiments.analyses.sheet import PhaseLine
from stopline.experiments.report import Table
from stopline.experiments.views.proposal import NOTABLE_S, Proposal
from stopline.theory.timing.in_force import pedestrian_split
from stopline.theory.timing.rings import full_splits

_SECONDS = ("cycle", "offset", "start", "split", "green", "yellow", "all_red", "min_split")


def sheet_table(proposal: Proposal, binding: str) -> Table:
    """Return the timing sheet, which is also timing-sheet.csv."""
    lines, present = proposal.sheet, as_network(proposal.present)
    rings, rows, shown = len({line.ring for line in lines}), [], []
    for line in lines:
        was = full_splits(present.signal(line.signal).scenario)[line.phase]
        if not proposal.is_network:
            line = line._replace(signal=proposal.present.name, offset=None)
        row = {f"{key}_s" if key in _SECONDS else key: v for key, v in line._asdict().items()}
        row["clearance_assumed"] = row.pop("assumed")
        rows.append(row | {"present_split_s": round(was, 6)})
        mark, runs_free = "* " if line.assumed else "", line.start is None
        cells: dict[str, Any] = {"signal": line.signal, "cycle": line.cycle}
        cells |= {"offset": "free" if runs_free else line.offset, "ring": line.ring}
        cells |= {"phase": line.phase, "starts": line.start, "split": line.split}
        cells |= {"green": f"{line.green:g}", "yellow": f"{mark}{line.yellow:g}"}
        cells |= {"all-red": f"{mark}{line.all_red:g}"}
        cells |= {"minimum split": _short(line.min_split), "present split": _short(was)}
        hidden = [*["ring"] * (rings < 2), *["signal", "offset"] * (not proposal.is_network)]
        shown.append({key: cell for key, cell in cells.items() if key not in hidden})
    note, grouped = " ".join([*_sheet_notes(proposal), binding]), list(shown[0]).index("phase")
    return Table(
        "timing-sheet", "Timing sheet, in seconds", rows, shown, grouped=grouped, note=note
    )


def _short(seconds: float) -> str:
    return f"{round(seconds, 2):g}"


def _sheet_notes(proposal: Proposal) -> Iterator[str]:
    lines, network = proposal.sheet, as_network(proposal.new)

    def phase_of(line: PhaseLine) -> str:
        return f"{line.signal}.{line.phase}" if proposal.is_network else line.phase

    if proposal.is_network:
        yield (
            "A signal's offset is the start of green of its first phase, on the clock that all "
            "signals share. For an offset to another phase, read when that one starts."
        )
    if proposal.left_alone:
        yield f"The sheet leaves out signal {some(proposal.left_alone, 12)}, where nothing changes."
    if proposal.is_actuated:
        yield "An actuated phase's green is that of its full split."
    if any(line.green % 1 for line in lines):
        yield "Yellow and all-red are never rounded, so a green may have tenths."
    if any(line.assumed for line in lines):
        yield (
            "* Assumed from the phase's loss, as the scenario gives no yellow and all_red. "
            "Work both out from the speeds and widths before you use this sheet."
        )
    if short := [line for line in lines if line.split < line.min_split - NOTABLE_S]:
        yield f"The split of phase {some(map(phase_of, short))} was kept, and is below its minimum."
    walks = {
        (s.name, p.name): pedestrian_split(p) for s in network.signals for p in s.scenario.phases
    }
    if overrun := [
        f"{phase_of(line)} ({needed:g} s)"
        for line in lines
        if line not in short and (needed := walks[line.signal, line.phase]) > line.split
    ]:
        yield (
            f"A walk outlasts the split of phase {some(overrun, 12)}. When a pedestrian calls, "
            "the controller must hold the phase for that long."
        )
    if longer := dict.fromkeys(
        line.signal
        for line in lines
        if line.cycle > network.signal(line.signal).scenario.cycle + 1 - NOTABLE_S
    ):
        where = f" at signal {some(longer, 12)}" if proposal.is_network else ""
        yield f"The sheet's cycle is longer{where}, to fit the minimum splits in whole seconds."
    if moves := proposal.rounding:
        where = f" at signal {some(moves, 12)}" if proposal.is_network else ""
        yield (
            f"Rounding moved a time by up to {max(moves.values()):.2g} s{where}. The delays, "
            "optimized.toml and an export of it have the exact times."
        )
        if not proposal.is_network:
            yield f"To optimise in whole seconds, give {argument('round_to', 1, flag='--round')}."
