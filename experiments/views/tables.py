"""Results laid out for reading, the same in the terminal and in a report."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from stopline.core import Result
from stopline.core.metrics import METRICS
from stopline.core.text import MISSING, interval, number, percent

if TYPE_CHECKING:
    import pandas as pd

    from stopline.experiments.judge.comparison import Check
    from stopline.experiments.judge.validation import Validation


class Layout(NamedTuple):
    header: list[str]
    rows: list[list[str]]

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows, columns=self.header)


CHECK_HEADER = ["theory", "simulated", "95% interval", "error", "verdict"]


def check_cells(check: "Check") -> list[str]:
    return [
        number(check.theory),
        number(check.simulated),
        interval(check.low, check.high),
        percent(check.error),
        check.verdict or MISSING,
    ]


def result_layout(result: Result) -> Layout:
    """One row per scope and figure that exists."""
    document = result.to_dict()
    has_intervals = result.kind == "simulation"
    rows = []
    for scope, stats in result.scopes.items():
        for metric, value in document["approaches"].get(scope, document["intersection"]).items():
            if metric != "ci95" and (value is not None or metric == "mean_delay"):
                low, high = (stats.ci95 or {}).get(metric) or (None, None)
                spread = [interval(low, high)] if has_intervals else []
                rows.append([scope, METRICS[metric].heading, number(value), *spread])
    header = ["scope", "figure", "value", *(["95% interval"] if has_intervals else [])]
    return Layout(header, _scope_once(rows))


def verdict_layout(validation: "Validation") -> Layout:
    """The figures that a model gives, and the mean delay in any case."""
    if len(validation.comparisons) > 1:
        return _side_by_side(validation)
    rows = [
        [check.scope, METRICS[check.metric].heading, *check_cells(check)]
        for check in validation.checks
        if check.theory is not None or check.metric == "mean_delay"
    ]
    return Layout(["scope", "figure", *CHECK_HEADER], _scope_once(rows))


def _side_by_side(validation: "Validation") -> Layout:
    """Each measured figure, with the models' values under it."""
    rows, above = [], None
    for check in validation.checks:
        if check.theory is None and check.metric != "mean_delay":
            continue
        theory, simulated, spread, error, verdict = check_cells(check)
        if above != (check.scope, check.metric):
            rows.append([check.scope, METRICS[check.metric].heading, simulated, spread, "", ""])
        rows.append([check.scope, f"· {check.model}", theory, "", error, verdict])
        above = (check.scope, check.metric)
    header = ["scope", "figure and model", "value", "95% interval", "error", "verdict"]
    return Layout(header, _scope_once(rows))


def distance_layout(validation: "Validation") -> Layout:
    rows = [
        [scope, each.model, number(apart.kolmogorov), number(apart.wasserstein)]
        for scope in validation.theory.scopes
        for each in validation.comparisons
        if (apart := each.distances[scope])
    ]
    return Layout(["scope", "model", "Kolmogorov", "Wasserstein (s)"], _scope_once(rows))


def undecided_note(validation: "Validation") -> str:
    """What it would take to settle the undecided verdicts, or nothing if there are none."""
    needs = sorted(c.replications_to_decide for c in validation.checks if c.replications_to_decide)
    if not needs:
        return ""
    if needs[0] == needs[-1]:
        return f"About {needs[0]:,} replications would settle what is undecided."
    return (
        f"About {needs[0]:,} replications would settle the first of the undecided figures, "
        f"and {needs[-1]:,} the last."
    )


def _scope_once(rows: Iterable[list[str]]) -> list[list[str]]:
    shown, above = [], None
    for scope, *rest in rows:
        shown.append(["" if scope == above else scope, *rest])
        above = scope
    return shown
