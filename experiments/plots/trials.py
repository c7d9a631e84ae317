"""What a recommended timing gains over its rivals in simulated traffic."""

from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stopline.core.metrics import METRICS
from stopline.experiments.plots import style

if TYPE_CHECKING:
    from stopline.experiments.analyses.verification import Verification

_BAR = 0.36
_NAMES = {"paper": "the paper's", "webster": "Webster's rule", "best": "best by simulation"}


def plot_trials(
    verification: "Verification", new: str = "recommended", axes: Axes | None = None
) -> Figure:
    """Draw each timing's metric and, unless `axes` are given, the paired change to the `new`."""
    figure, (left, *paired) = style.panel_grid(axes, 2, height=2.4, sharey=True)
    table = verification.table()
    table = table[table.metric == verification.metric]
    names = list(dict.fromkeys(table.timing))
    levels = table.groupby("demand")
    for position, (demand, rows) in enumerate(levels):
        places = rows.timing.map(names.index) + _BAR * (position - (len(levels) - 1) / 2)
        value, change = rows[["simulated", "difference"]].to_numpy(dtype=float).T
        label, colour = f"{demand:.0%} of demand", style.colour(3 * position)
        lines: dict[str, Any] = {"elinewidth": 0.8, "capsize": 2, "capthick": 0.8}
        spread = style.error_bars(value, rows.low, rows.high)
        bars = lines | {"ecolor": style.ink()}
        left.barh(places, value, _BAR, xerr=spread, color=colour, label=label, error_kw=bars)
        spread = style.error_bars(change, rows.difference_low, rows.difference_high)
        for right in paired:
            right.errorbar(change, places, xerr=spread, fmt="os"[position], color=colour, **lines)
    left.set_yticks(range(len(names)), [(_NAMES | {"recommended": new}).get(e, e) for e in names])
    left.set(title="Simulated, with 95% intervals", xlabel=METRICS[verification.metric].heading)
    left.set_ylim(len(names) - 0.4, -0.6)
    left.grid(axis="x")
    for right in paired:
        right.axvline(0, color=style.ink(), linewidth=0.7)
        right.set_title(f"Change on adopting the {new} timing")
        right.set_xlabel("paired difference (s); below 0 is a gain")
        right.grid(axis="x")
    style.legend(figure, axes)
    return figure
