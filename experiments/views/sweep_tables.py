"""A sweep laid out for reading, the same in the terminal and in a report."""

from collections import Counter
from collections.abc import Sequence

from stopline.core.metrics import METRICS
from stopline.core.text import MISSING, number, percent
from stopline.experiments.analyses.sweep.points import axes_of, label, mark_of, shown_check
from stopline.experiments.analyses.sweep.result import Sweep
from stopline.experiments.batch.points import Point
from stopline.experiments.judge.comparison import Check
from stopline.experiments.views.tables import CHECK_HEADER, Layout, check_cells

MARKS = {
    "agrees": ".",
    "undecided": "?",
    "differs, too high": "+",
    "differs, too low": "-",
    "oversaturated": "S",
    "invalid": "X",
    "model error": "E",
    "no verdict": "_",
}


def outcome(point: Point, check: Check) -> str:
    """The verdict, or else why there is none."""
    return check.verdict or mark_of(point, check) or "no verdict"


def tally(done: Sweep, model: str, metric: str | None = None) -> Counter[str]:
    return Counter(
        outcome(point, shown_check(point, metric or done.metric, done.scope, model))
        for point in done.points
    )


def tally_text(counts: Counter[str]) -> str:
    order = ["agrees", "undecided", "differs", *MARKS]
    return ", ".join(f"{name}: {counts[name]:,}" for name in sorted(counts, key=order.index))


def subject(done: Sweep, metric: str | None = None) -> str:
    """As in "mean delay of the intersection"."""
    whose = "the intersection" if done.scope == "intersection" else f"approach {done.scope}"
    return f"{METRICS[metric or done.metric].label} of {whose}"


def point_layout(done: Sweep) -> Layout:
    """A row for each point and model."""
    keys, several = done.keys, len(done.models) > 1
    marked = any(point.status != "ok" for point in done.points)
    rows = [
        [
            *(label(point.labels.get(key, MISSING)) for key in keys),
            *[model] * several,
            *check_cells(check),
            *[number(point.replications)] * (done.precision is not None),
            *[mark_of(point, check)] * marked,
        ]
        for point in done.points
        for model in done.models
        for check in [shown_check(point, done.metric, done.scope, model)]
    ]
    extra = ["replications"] * (done.precision is not None) + ["note"] * marked
    return Layout([*keys, *["model"] * several, *CHECK_HEADER, *extra], rows)


def map_layout(done: Sweep, model: str, *, errors: bool) -> Layout:
    """Two keys as a map in text, the first across: each point's mark, after its error if wanted."""
    (across, columns), (down, lines) = axes_of(done.points).items()
    cells = {}
    for point in done.points:
        check = shown_check(point, done.metric, done.scope, model)
        kind = outcome(point, check)
        if kind == "differs":
            kind += ", too high" if (check.theory or 0) > (check.simulated or 0) else ", too low"
        place = label(point.labels.get(across)), label(point.labels.get(down))
        cells[place] = MARKS[kind]
        if errors:
            mark = "*" if check.verdict == "differs" else MARKS[kind]
            cells[place] = mark if check.error is None else f"{percent(check.error)} {mark}"
    rows = [[line, *(cells.get((each, line), " ") for each in columns)] for line in reversed(lines)]
    if errors:
        return Layout(["", *columns], rows)
    span = f"{columns[0]} to {columns[-1]}"
    return Layout(["", span], [[line, "".join(marks)] for line, *marks in rows])


def map_key(maps: Sequence[Layout], *, errors: bool) -> str:
    """The marks in these maps. Beside an error, its sign says which way the model differs."""
    signed = {name: mark for name, mark in MARKS.items() if not name.startswith("differs")}
    marks = {"differs": "*", **signed} if errors else MARKS
    cells = [cell for each in maps for row in each.rows for cell in row[1:]]
    used = set("".join(cell[-1] if errors else cell for cell in cells))
    return "   ".join(f"{mark} {name}" for name, mark in marks.items() if mark in used)
