"""The reports of a sweep's point and of one model's comparison, which hold little but checks."""

from collections.abc import Sequence

from stopline.core.metrics import METRICS
from stopline.core.text import count, listing
from stopline.experiments.batch.points import Point
from stopline.experiments.judge.comparison import Check, Comparison
from stopline.experiments.report import Picture, Report, Section, Table
from stopline.experiments.views.tables import MARK_KEY, drawing, side_by_side, tally


def point_report(point: Point) -> Report:
    title = f"The point {point.name}".strip()
    return _report(title, point.checks, point.warnings, point.problem)


def comparison_report(one: Comparison) -> Report:
    return _report(f"{one.model} against the measured delays", one.checks, one.theory.warnings)


def _report(
    title: str, checks: Sequence[Check], warnings: Sequence[str], problem: str = ""
) -> Report:
    by_scope: dict[str, list[Check]] = {}
    by_metric: dict[tuple[str, str], list[Check]] = {}
    for check in checks:
        by_scope.setdefault(check.scope, []).append(check)
        by_metric.setdefault((check.scope, check.metric), []).append(check)
    rows = [
        {"scope": scope, "metric": METRICS[metric].heading, **side_by_side(own)}
        for (scope, metric), own in by_metric.items()
        if any(check.verdict for check in own)
    ]
    models = list(dict.fromkeys(check.model for check in checks))
    verdicts = [check.verdict for check in checks if check.verdict]
    found = f"Of {count(len(verdicts), 'metric')} from {listing(models)}, {tally(verdicts)}."
    table = Table("", "", rows, grouped=1, note=MARK_KEY if models[1:] else "")
    plot = drawing("errors:plot_errors", by_scope, None)
    return Report(
        title=title,
        headline=f"{title}. {problem or found}",
        lead=Picture("", "Each error, with its 95% confidence interval.", plot),
        plot=plot,
        sections=[Section("Verdicts", [table])],
        warnings=warnings,
    )
