"""What several kinds of report share: cells, tables, sentences, and the way to a picture."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from stopline.core import Network, Result, Scenario
from stopline.core.arguments import argument
from stopline.core.metrics import METRICS, Metric
from stopline.core.network.scopes import blank_result, notes_by_scope
from stopline.core.text import (
    MISSING,
    count,
    error_text,
    interval,
    listing,
    number,
    share_text,
    some,
)
from stopline.experiments.judge.verdicts import Verdict
from stopline.experiments.report.blocks import MARKS, Block, Paragraph, Table

if TYPE_CHECKING:
    from stopline.experiments.judge.comparison import Check

CHECK_HEADER = ["theory", "simulated", "95% interval", "error", "verdict"]
MARK_KEY = f"The marks are {listing(f'{mark} for {verdict!r}' for verdict, mark in MARKS.items())}."
LINK_NOTE = (
    "The queue reach (Eq. 2) and the intersection's two spillback indices (Eqs. 18 and 19) are the "
    "paper's. The 95th-percentile queue and the share of cycles that spill back are simulated."
)

_MOST_NOTES = 200
_MOST_REPLICATIONS = 100_000
_WORST_FIRST: tuple[Verdict, ...] = ("differs", "undecided", "agrees")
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


def fixed(value: float | None, form: str = ",.1f") -> str:
    """Give a number in a format of its own, or a dash if it is missing."""
    return MISSING if value is None or math.isnan(value) else format(value, form)


def with_unit(value: float | None, metric: str) -> str:
    return f"{number(value)} {METRICS[metric].unit}".rstrip()


def tolerance_text(tolerance: float) -> str:
    return f"{100 * tolerance:g}%"


def range_text(ends: Iterable[str]) -> str:
    """Join a range's ends as "2 to 5". Equal ends stand once, and with none it is a dash."""
    return " to ".join(dict.fromkeys(ends)) or MISSING


def error_of(check: "Check") -> str:
    """Give a check's error in words. A study's own metric, which has no unit, is a share."""
    metric = METRICS.get(check.metric, Metric(check.metric))
    return error_text(check.theory, check.simulated, metric.unit, metric.least_scale)


def error_span(checks: Iterable["Check"]) -> str:
    """Give the range of a model's errors. One against a value near zero is a difference."""
    known = sorted((c for c in checks if c.error is not None), key=lambda check: check.error or 0)
    return range_text(map(error_of, (known[0], known[-1]))) if known else "unknown"


def marked(check: "Check", text: str = "") -> str:
    """Follow the check's error, or `text`, with the mark of its verdict."""
    return f"{text or error_of(check)} {MARKS.get(check.verdict or '', '')}".strip()


def check_cells(check: "Check") -> list[str]:
    values = number(check.theory), number(check.simulated), interval(check.low, check.high)
    return [*values, error_of(check), check.verdict or MISSING]


def side_by_side(checks: Sequence["Check"], measured: str = "simulated") -> dict[str, Any]:
    """Return the cells of one metric at one scope: one model's in full, or each model's error."""
    first = checks[0]
    seen = {measured: first.simulated, "95% interval": interval(first.low, first.high)}
    if checks[1:]:
        return seen | {f"{check.model} error": marked(check) for check in checks}
    verdict = first.verdict or MISSING
    model = first.model if first.model == "simulation" else "theory"
    return {model: first.theory, **seen, "error": error_of(first), "verdict": verdict}


def miss(check: "Check") -> float:
    """Return a size by which to sort errors. It is infinite against a measured zero."""
    if check.theory is None or check.simulated is None:
        return -1.0
    return float("inf") if check.error is None else abs(check.error)


def tally(verdicts: Iterable[str | None]) -> str:
    """Count verdicts in words, as in "4 agree, 1 differs and 2 have no verdict"."""
    counts = Counter(verdicts)
    parts = [
        f"{n:,} {one if n == 1 else many}"
        for verdict, (one, many) in _VERBS.items()
        if (n := counts[verdict])
    ]
    return listing(parts) or "none has a verdict"


def worst_verdict(verdicts: Iterable[str | None]) -> Verdict | None:
    """Sum up several verdicts by the least favourable, or give None if there is none."""
    seen = set(verdicts)
    return next((each for each in _WORST_FIRST if each in seen), None)


def verdict_rule(tolerance: float) -> str:
    within = f"within {tolerance_text(tolerance)}"
    return (
        f"A metric agrees if the model is {within} of every value in the 95% confidence interval, "
        f"differs if it is {within} of none of them, and is otherwise undecided. An error is "
        "positive where the model is too high."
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


def how_to_decide(undecided: Iterable["Check"], *, observed: bool = False) -> str:
    text = "A verdict is undecided where the confidence interval is too wide to tell."
    if observed:
        text += " Observing for longer would narrow it."
    else:
        text += f" {argument('precision', 0.01)}, or a smaller share, narrows it."
    needs = sorted(c.replications_to_decide for c in undecided if c.replications_to_decide)
    if in_reach := [need for need in needs if need <= _MOST_REPLICATIONS]:
        span = range_text(map(number, (in_reach[0], in_reach[-1])))
        text += f" Deciding these would take about {span} replications."
    if edge := len(needs) - len(in_reach):
        text += f" For {edge:,}, the error is too near the tolerance for a longer run to decide."
    return text


def gridlock_text(result: Result) -> str:
    """Say how often the network locked, and round which loop. It is empty if it never did."""
    if not (loops := result.details.get("gridlocks")):
        return ""
    locked, runs = sum(each["replications"] for each in loops), result.details["replications"]
    loop = loops[0]["loop"]
    named = " → ".join([*loop, loop[0]]) if len(loop) <= 8 else some(loop, 8, " → ")
    return (
        f"The network locks in {locked:,} of {count(runs, 'replication')}, "
        f"{'most often ' if loops[1:] else ''}round the loop {named}, where each queue waits for "
        "room in the next. No delay is given for the traffic that this holds up."
    )


def note_blocks(case: Scenario | Network) -> Iterator[Block]:
    """Yield the notes on the whole case, and then those on its parts, each text once."""
    notes, scopes = notes_by_scope(case), dict[str, list[str]]()
    yield from map(Paragraph, notes.pop(blank_result(case).whole, ()))
    for scope, own in notes.items():
        for note in own:
            scopes.setdefault(note, []).append(scope)
    if rows := [{"where": some(names), "note": note} for note, names in scopes.items()]:
        parts = "lane groups and signals" if isinstance(case, Network) else "lane groups"
        caption = f"Notes on single {parts}"
        if len(rows) > _MOST_NOTES:
            caption += f": the first {_MOST_NOTES} of the {len(rows):,} in the file"
        yield Table("", caption, rows[:_MOST_NOTES], grouped=1)


def link_rows(scenario: Scenario, measured: Result) -> Iterator[dict[str, str]]:
    """Yield a row for each finite link. The intersection's indices stand in the first."""
    from stopline.experiments.analyses.queues.spillback import link_figures

    found = link_figures(scenario, measured) or {"approaches": {}}
    for at, (name, link) in enumerate(found["approaches"].items()):
        yield {
            "approach": name,
            "link (m)": f"{link['length']:g}",
            "queue reach (m)": number(link["queue_reach"]),
            "spillback index": "" if at else number(found["spillback_index"]),
            "linear index": "" if at else number(found["spillback_index_linear"]),
            "95th-pct queue (m)": number(link["p95_queue"]),
            "spills back": share_text(link["spillback_share"]),
        }
