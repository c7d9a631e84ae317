"""Each kind of result as one report, which the terminal, the page and the notebook all show.

Building a report is quick: what must be drawn or simulated waits until a page asks for it.
"""

import io
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from stopline.core import NoAnswerError
from stopline.experiments.report import Report, write_report
from stopline.experiments.report.page import render_summary
from stopline.experiments.report.units import in_chosen_units

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["draw_on", "render_summary", "report_of", "write_report"]

_VIEWS = {
    "Calibration": "calibration:calibration_report",
    "Comparison": "checks:comparison_report",
    "CountsImport": "imports:counts_report",
    "EventsImport": "real_arrivals:events_report",
    "Fit": "fitting:fit_report",
    "NetworkResult": "network:network_report",
    "Point": "checks:point_report",
    "Ranking": "ranking:ranking_report",
    "RealArrivals": "real_arrivals:real_arrivals_report",
    "Relaxation": "relaxation:relaxation_report",
    "Result": "result:result_report",
    "Retiming": "retiming:retiming_report",
    "Score": "score:score_report",
    "Sweep": "sweep:sweep_report",
    "Timing": "timing:timing_report",
    "UtdfExport": "export:export_report",
    "TrajectoriesImport": "trajectories:trajectories_report",
    "UtdfImport": "imports:utdf_report",
    "Validation": "validation:validation_report",
    "Verification": "timing:verification_report",
    "Worst": "worst:worst_report",
}
"""The view of each class of result. They are named, so that a command loads only its own."""


def report_of(result: object) -> Report:
    """Return the report of any result."""
    name = next(kind.__name__ for kind in type(result).__mro__ if kind.__name__ in _VIEWS)
    report: Report = resolve_name(f"{__name__}.{_VIEWS[name]}")(result)
    return in_chosen_units(report)


def draw_on(report: Report, axes: "Axes | None") -> "Axes":
    """Draw a report's plot in the user's style, into `axes` or else into a new pyplot figure."""
    from matplotlib import pyplot

    if not (report.plot or report.lead):
        raise NoAnswerError(f"there is nothing to plot. {report.headline}")
    panel = axes or pyplot.subplots(layout="constrained")[1]
    if report.plot:
        report.plot(axes=panel)
    elif report.lead:
        panel.imshow(pyplot.imread(io.BytesIO(report.lead.png)))
        panel.set_axis_off()
    return panel
