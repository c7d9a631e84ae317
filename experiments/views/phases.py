"""The parts of a report that show what the phases of controllers did."""

from collections.abc import Iterator
from typing import Any

from stopline.core import NetworkResult, Result
from stopline.core.text import MISSING, number, share_text
from stopline.experiments.report import Block, Deferred, Picture, Section, Table
from stopline.experiments.views.tables import drawing

_MOST_ROWS_IN_TERMINAL, _MOST_ROWS_IN_PAGE = 32, 800
_SHARES = {
    "skipped": "skipped_share",
    "gap-out": "gap_out_share",
    "max-out": "max_out_share",
    "force-off": "force_off_share",
}
_WALKERS = "pedestrian delay (s)"
_NOTE = (
    "The mean green is the displayed green per cycle, in which a skipped phase counts as 0. The "
    "shares are of all cycles."
)


def phase_sections(result: Result, *, in_terminal: bool = True) -> list[Section]:
    """Return the section on a simulation's phases, or none if every signal has a fixed plan."""
    signals = result.signals if isinstance(result, NetworkResult) else {"": result}
    rows = [
        ({"signal": signal} if signal else {}) | _row(name, metrics)
        for signal, own in signals.items()
        if "splits" in own.details  # which only a controller's result has
        for name, metrics in own.phases.items()
    ]
    if not rows:
        return []
    if any(_WALKERS in row for row in rows):
        rows = [row | {_WALKERS: row.get(_WALKERS, MISSING)} for row in rows]
    long, note = len(rows) > _MOST_ROWS_IN_TERMINAL, _NOTE
    if len(rows) > _MOST_ROWS_IN_PAGE:
        note += f" These are the first {_MOST_ROWS_IN_PAGE} phases; the JSON result has all."
    caption = "How long each phase's greens were, and how they ended"
    grouped = int("signal" in rows[0])
    table = Table("", caption, rows[:_MOST_ROWS_IN_PAGE], folded=long, grouped=grouped, note=note)
    blocks: list[Block] = [table, Section("", Deferred(_picture, result), "detail")]
    return [Section("Phases", blocks, "summary" if in_terminal and not long else "detail")]


def _row(name: str, metrics: Any) -> dict[str, str]:
    row = {"phase": name, "mean green (s)": f"{metrics['mean_green']:.1f}"}
    row |= {heading: share_text(metrics[key]) for heading, key in _SHARES.items()}
    if "pedestrian_delay" in metrics:
        row[_WALKERS] = number(metrics["pedestrian_delay"])
    return row


def _picture(result: Result) -> Iterator[Block]:
    from stopline.sim.result import Simulation, greens_by_cycle

    found = greens_by_cycle(result) if isinstance(result, Simulation) else {}
    if not any(found.values()):
        return
    name = next(iter(found))
    caption = (
        "The displayed greens in the first cycles of the first replication, with their phases."
    )
    if isinstance(result, NetworkResult):
        drawn = (each for each in found if found[each])
        name = max(drawn, key=lambda each: result.scopes[each].mean_delay or 0.0)
        caption += f" This is signal '{name}', the controller with the longest mean delay."
    if any(green.start < -1e-6 for green in found[name]):
        caption += " A green that starts before 0 has taken time that earlier phases left."
        caption += " A cycle in which no green ended has no row."
    yield Picture("greens", caption, drawing("greens:plot_greens", found[name]))
