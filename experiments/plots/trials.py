"""What a recommended timing gains over its rivals in simulated traffic."""

from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from stopline.core.metrics import METRICS
from stopline.experiments.plots import style

if TYPE_CHECKING:
    from stopline.experiments.analyses.verification import Verification

_BAR = 0.36
_COLOURS = (style.BLUE, style.ORANGE)
_NAMES = {"paper": "the paper's", "webster": "Webster's"}


@style.styled()
def plot_trials(verification: "Verification") -> Figure:
    """Each timing's figure, and the paired change from it to the recommended timing."""
    figure, (left, right) = style.new_figure(1, 2, height=3.0, sharey=True)
    table = verification.table()
    table = table[table.metric == verification.metric]
    names = list(dict.fromkeys(table.timing))
    levels = table.groupby("demand")
    for position, (demand, rows) in enumerate(levels):
        places = rows.timing.map(names.index) + _BAR * (position - (len(levels) - 1) / 2)
        value, change = rows[["simulated", "difference"]].to_numpy(dtype=float).T
        label, colour = f"{demand:.0%} of demand", _COLOURS[position]
        lines: dict[str, Any] = {"elinewidth": 0.8, "capsize": 2, "capthick": 0.8}
        spread = style.error_bars(value, rows.low, rows.high)
        left.barh(places, value, _BAR, xerr=spread, color=colour, label=label, error_kw=lines)
        spread = style.error_bars(change, rows.difference_low, rows.difference_high)
        right.errorbar(change, places, xerr=spread, fmt="os"[position], color=colour, **lines)
    left.set_yticks(range(len(names)), [_NAMES.get(name, name) for name in names])
    left.set(title="Simulated, with 95% intervals", xlabel=METRICS[verification.metric].heading)
    left.set_ylim(len(names) - 0.4, -0.6)
    right.axvline(0, color=style.BLACK, linewidth=0.7)
    right.set(
        title="Change on adopting the recommended timing",
        xlabel="paired difference (s); below 0 is a gain",
    )
    for axes in (left, right):
        axes.grid(axis="x")
    style.shared_legend(figure)
    return figure
