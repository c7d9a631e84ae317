"""Cells, tables and sentences that several kinds of report share."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from stopline.core import Result, Scenario
from stopline.core.metrics import METRICS, Metric
from stopline.core.text import MISSING, error_text, interval, listing, number, share_text
from stopline.experiments.report.blocks import MARKS

if TYPE_CHECKING:
    from stopline.experiments.judge.comparison import Check

CHECK_HEADER = ["theory", "simulated", "95% interval", "error", "verdict"]
MARK_KEY = f"The marks are {listing(f'{mark} for {verdict!r}' for verdict, mark in MARKS.items())}."
LINK_NOTE = (
    "The queue reach (Eq. 2) and the intersection's two spillback indices (Eqs. 18 and 19) are the "
    "paper's. The 95th-percentile queue and the share of cycles that spill back are simulated."
)

_VERBS = {
    "agrees": ("agrees", "agree"),
    "undecided": ("is undecided", "are undecided"),
    "differs": ("differs", "differ"),
    None: ("has no verdict", "have no verdict"),
}


def drawing(name: str, *arguments: Any, **options: Any) -> Callable[..., Any]:
    """Put off a call of "module:function" in `plots`, and with it the import of matplotlib."""
    return lambda **more: resolve_name(f"stopline.experiments.plots.{name}")(
        *arguments, **options, **more
    )


def error_of(check: "Check") -> str:
    """Give a check's error in words. A study's own metric, which has no unit, is a share."""
    metric = METRICS.get(check.metric, Metric(check.metric))
    return error_text(check.theory, check.simulated, metric.unit, metric.least_scale)


def marked(check: "Check", text: str = "") -> str:
    """Follow the check's error, or `text`, with the mark of its verdict."""
    return f"{text or error_of(check)} {MARKS.get(check.verdict or '', '')}".strip()


def check_cells(check: "Check") -> list[str]:
    values = number(check.theory), number(check.simulated), interval(check.low, check.high)
    return [*values, error_of(check), check.verdict or MISSING]


def miss(check: "Check") -> float:
    """Return a size by which to sort errors. It is infinite against a measured zero."""
    if check.theory is None or check.simulated is None:
        return -1.0
    return float("inf") if check.error is None else abs(check.error)


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}" if amount == 1 else f"{amount:,} {noun}s"


def tally(verdicts: Iterable[str | None]) -> str:
    """Count verdicts in words, as in "4 agree, 1 differs and 2 have no verdict"."""
    counts = Counter(verdicts)
    parts = [
        f"{n:,} {one if n == 1 else many}"
        for verdict, (one, many) in _VERBS.items()
        if (n := counts[verdict])
    ]
    return listing(parts) or "none has a verdict"


def verdict_rule(tolerance: float) -> str:
    return (
        f"A metric agrees if the model is within {100 * tolerance:g}% of every value in the 95% "
        f"confidence interval, differs if it is within {100 * tolerance:g}% of none of them, and "
        "is otherwise undecided. An error is positive where the model is too high."
    )


def margin_rule(metrics: Iterable[str], tolerance: float) -> str:
    """Say which errors always agree, for those of the metrics whose small values need a margin."""
    margins = [
        f"{tolerance * each.least_scale * (1 if each.unit else 100):g} {each.unit or 'points'} "
        f"in the {each.label}"
        for each in map(METRICS.__getitem__, dict.fromkeys(metrics))
        if each.least_scale
    ]
    return f"An error of up to {listing(margins)} also agrees." if margins else ""


def link_rows(scenario: Scenario, measured: Result) -> Iterator[dict[str, str]]:
    """Yield a row for each finite link. The intersection's indices stand in the first."""
    from stopline.experiments.analyses.queues.spillback import link_figures

    found = link_figures(scenario, measured) or {"approaches": {}}
    for at, (name, link) in enumerate(found["approaches"].items()):
        yield {
            "approach": name,
            "link (m)": f"{link['length']:g}",
            "queue reach (m)": number(link["queue_reach"]),
            "index (18)": "" if at else number(found["spillback_index"]),
            "index (19)": "" if at else number(found["spillback_index_linear"]),
            "95th-pct queue (m)": number(link["p95_queue"]),
            "spills back": share_text(link["spillback_share"]),
        }
