"""The report of a sweep: curves for one key, maps for a grid, and errors by key for a sample."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from stopline.core import Network
from stopline.core.files import as_file_name
from stopline.core.metrics import MAIN_METRICS, METRICS
from stopline.core.network.scopes import blank_result
from stopline.core.text import MISSING, count, listing, number, some
from stopline.experiments.analyses.sweep.accuracy import error_share, is_answered
from stopline.experiments.analyses.sweep.result import Sweep, checks_of
from stopline.experiments.analyses.sweep.shown import axes_of, label, mark_of, shown_check
from stopline.experiments.batch.points import Point
from stopline.experiments.judge.comparison import Check
from stopline.experiments.judge.verdicts import outcome
from stopline.experiments.report import Block, Deferred, Finding, Picture, Report, Section, Table
from stopline.experiments.views import tables
from stopline.experiments.views.sweep_errors import (
    error_files,
    error_pictures,
    error_sentence,
    error_tables,
)
from stopline.experiments.views.sweep_program import sweep_program
from stopline.experiments.views.tables import (
    drawing,
    error_of,
    range_text,
    tally,
    tolerance_text,
    with_unit,
)

_MAP_CAPTION = (
    "Colour is the model's error, and the lines on the scale are the tolerance. Each cell is one "
    "point, however far apart the values are."
)
_MOST_PANELS = 12
_MOST_SAMPLE_ROWS = 16  # in a terminal
_LEAST_FOR_ERRORS = 4  # points, for a picture of errors beside the curves or maps
_MOST_ERROR_COLUMNS, _MOST_MARK_COLUMNS = 8, 100  # of a map in text
_WITHOUT_VERDICT = {
    "oversaturated": "S",
    "gridlock": "G",
    "invalid": "X",
    "model error": "E",
    "no verdict": "_",
}
_MAP_MARKS = {"agrees": "=", "undecided": "?", "too high": "+", "too low": "-", **_WITHOUT_VERDICT}


def sweep_report(done: Sweep) -> Report:
    pictures, scattered = list(sweep_pictures(done)), _is_scattered(done)
    if scattered:  # its pictures are those of the errors
        model = max(done.models, key=lambda name: bool(done._effects[name]))
        plot = drawing("key_errors:plot_key_errors", done, model, [])
        further, errors = [], pictures[1:]
    else:
        plot, further = drawing("validity_map:plot_one_panel", done, _drawn(done)), pictures[1:]
        errors = list(error_pictures(done, "sweep-errors", _LEAST_FOR_ERRORS)) if pictures else []
    many = scattered and len(done.points) > _MOST_SAMPLE_ROWS
    return Report(
        title=f"{done.scenario.name or 'A sweep'}: {subject_of(done)}",
        headline=_headline(done),
        lead=pictures[0] if pictures else None,
        plot=plot if pictures else None,
        sections=[
            Section("Findings", Deferred(_findings, done, further), "detail"),
            Section("Points", Deferred(_tables, done), "detail" if many else "summary"),
            Section("Errors", [*error_tables(done), *errors]),
            Section("All numbers", [*_files(done), *error_files(done)], "appendix"),
        ],
        warnings=done.warnings,
        scenarios=[done.scenario],
        settings=Deferred(_settings, done),
    )


def subject_of(done: Sweep, metric: str | None = None) -> str:
    blank = blank_result(done.scenario)
    whose = f"{blank.level(done.scope)} {done.scope}"
    if done.scope == blank.whole:
        whose = f"the {done.scope}"
    return f"{METRICS[metric or done.metric].label} of {whose}"


def _evidence(done: Sweep, checks: Sequence[Check]) -> str:
    """Count the verdicts of one model's checks at every point, and name its largest error."""
    text = tally(check.verdict for check in checks)
    if answered := [pair for pair in zip(checks, done.points, strict=True) if is_answered(pair[0])]:
        worst, point = max(answered, key=lambda pair: abs(error_share(pair[0])))
        text += f"; the largest error is {error_of(worst)}, at {point.name}"
    return f"{text}."


def _headline(done: Sweep) -> str:
    by_model = [checks_of(done, model) for model in done.models]
    agreeing = [sum(check.verdict == "agrees" for check in own) for own in by_model]
    checks = by_model[agreeing.index(max(agreeing))]
    text = (
        f"The {subject_of(done)} was simulated at {count(len(done.points), 'point')}, varying "
        f"{listing(done.keys) if len(done.keys) < 3 else count(len(done.keys), 'key')}. "
    )
    if isinstance(done.scenario, Network):
        text = _extremes(done, checks, text)
    if METRICS[done.metric].simulated_only and not any(map(is_answered, checks)):
        return text.rstrip()
    model, tolerance = checks[0].model, f"at a tolerance of {tolerance_text(done.tolerance)}"
    if done.models[1:] and agreeing.count(max(agreeing)) == 1:
        text += f"The model that agrees most often is {model}. "
    text += f"Of the values from {model}, {tolerance}, "
    return text + _evidence(done, checks) + error_sentence(done, model)


def _extremes(done: Sweep, checks: Sequence[Check], otherwise: str) -> str:
    """Say where the simulated value is least and greatest, and where the network locks."""
    pairs = zip(checks, done.points, strict=True)
    values = {point.name: c.simulated for c, point in pairs if c.simulated is not None}
    text = otherwise
    if len(set(values.values())) > 1:
        low, high = (end(values, key=values.__getitem__) for end in (min, max))
        text = (
            f"Over {count(len(checks), 'point')}, the simulated {subject_of(done)} is least at "
            f"{low}, with {with_unit(values[low], done.metric)}, and greatest at {high}, with "
            f"{with_unit(values[high], done.metric)}. "
        )
    if locked := [point.name for point in done.points if point.status == "gridlock"]:
        text += f"The network locks at {some(locked, 2, '; ')}. "
    return text


def _findings(done: Sweep, pictures: Sequence[Picture]) -> Iterator[Block]:
    for position, model in enumerate(done.models):
        for metric in _predicted(done, model):
            checks = checks_of(done, model, metric)
            yield Finding(
                f"{model} predicts the {subject_of(done, metric)} wherever it has an answer.",
                outcome(check.verdict for check in checks if check.verdict),
                f"Of {count(len(checks), 'point')}, {_evidence(done, checks)}",
                tables.verdict_rule(done.tolerance),
            )
        if position and len(axes_of(done.points)) > 1:  # each further model has a map of its own
            yield from pictures[position - 1 : position]
    if len(axes_of(done.points)) == 1:
        yield from pictures


def _predicted(done: Sweep, model: str) -> list[str]:
    """List the chosen metric, and those of the main ones that the model gives anywhere."""
    chosen = "mean_delay" if METRICS[done.metric].simulated_only else done.metric
    return [
        metric
        for metric in dict.fromkeys([chosen, *MAIN_METRICS])
        if metric == chosen or any(check.verdict for check in checks_of(done, model, metric))
    ]


def _is_scattered(done: Sweep) -> bool:
    """Return True if the points fill too little of a grid to make a map, as a sample's do."""
    return math.prod(map(len, axes_of(done.points).values())) > 2 * len(done.points)


def _drawn(done: Sweep) -> list[Point]:
    keys = axes_of(done.points).keys()
    return [point for point in done.points if keys <= point.labels.keys()]


def sweep_pictures(done: Sweep) -> Iterator[Picture]:
    """Yield curves for one key, and for more keys each model's maps, or else its errors."""
    axes, points = axes_of(done.points), _drawn(done)
    if _is_scattered(done):
        yield from error_pictures(done, "sweep", 1)
    elif len(axes) == 1:
        panels = [(done.scope, metric) for metric in dict.fromkeys([done.metric, *MAIN_METRICS])]
        blank = blank_result(done.scenario)
        caption = "Models against the simulation. Bars are 95% confidence intervals."
        yield Picture("sweep", caption, drawing("curves:plot_curves", points, panels, done.models))
        names = [name for name in list(blank.scopes)[:-1] if done.metric in blank.compared(name)]
        if len(names) > 1 and done.scope == blank.whole:
            caption = f"The {METRICS[done.metric].label} of each approach, up to {_MOST_PANELS}."
            if isinstance(done.scenario, Network):
                names = _most_changed(points, done.metric, names)
                caption = f"The {METRICS[done.metric].label} where the sweep changes it most."
            panels = [(name, done.metric) for name in names[:_MOST_PANELS]]
            draw = drawing("curves:plot_curves", points, panels, done.models)
            yield Picture("sweep-approaches", caption, draw)
    elif axes and points:
        slices = len({tuple(label(p.labels[key]) for key in list(axes)[2:]) for p in points})
        for position, model in enumerate(done.models):
            caption = f"Where {model} holds. {_MAP_CAPTION}"
            if slices > _MOST_PANELS:
                caption += f" These are the first {_MOST_PANELS} of {slices:,} maps."
            name = f"sweep-{position + 1}-{as_file_name(model)}" if position else "sweep"
            metrics = Deferred(_predicted, done, model)
            draw = drawing("validity_map:plot_maps", done, points, model, metrics, _MOST_PANELS)
            yield Picture(name, caption, draw)


def _most_changed(points: Sequence[Point], metric: str, scopes: Sequence[str]) -> list[str]:
    values: dict[str, list[float]] = {scope: [] for scope in scopes}
    for check in (check for point in points for check in point.checks):
        if check.metric == metric and check.scope in values and check.simulated is not None:
            values[check.scope].append(check.simulated)
    spread = {scope: max(own, default=0) - min(own, default=0) for scope, own in values.items()}
    return sorted(scopes, key=lambda scope: -spread[scope])[: _MOST_PANELS // 2]


def _tables(done: Sweep) -> Iterator[Table]:
    axes = axes_of(done.points)
    across = len(next(iter(axes.values()), ()))
    judged = any(check.verdict for model in done.models for check in checks_of(done, model))
    if len(axes) != 2 or across > _MOST_MARK_COLUMNS or not judged or _is_scattered(done):
        rows = Deferred(_point_rows, done)
        note = " ".join(_for_model(done, model) for model in done.models)
        yield Table(
            "", "Each point", rows, folded=len(done.points) * len(done.models) > 12, note=note
        )
        return
    errors = across <= _MOST_ERROR_COLUMNS
    marks = _WITHOUT_VERDICT if errors else _MAP_MARKS
    for model in done.models:
        used = {
            _kind(p, check) for p, check in zip(done.points, checks_of(done, model), strict=True)
        }
        key = [f"{mark} means {name}." for name, mark in marks.items() if name in used]
        caption = "The error of {}, with {} across and {} up".format(model, *axes)
        note = " ".join([tables.MARK_KEY if errors else "", *key, _for_model(done, model)])
        yield Table("", caption, _map_rows(done, model, errors=errors), folded=True, note=note)


def _for_model(done: Sweep, model: str) -> str:
    """Count one model's verdicts, unless it is the only one and the headline does so."""
    return f"For {model}, {_evidence(done, checks_of(done, model))}" if done.models[1:] else ""


def _kind(point: Point, check: Check) -> str:
    """Return the verdict, with the side on which a model differs, or else why there is none."""
    if check.verdict == "differs":
        return "too high" if (check.theory or 0) > (check.simulated or 0) else "too low"
    return check.verdict or mark_of(point, check) or "no verdict"


def _map_rows(done: Sweep, model: str, *, errors: bool) -> list[dict[str, str]]:
    """Lay out two keys as a map, the first across: each point's marked error, or only a mark."""
    (across, columns), (down, lines) = axes_of(done.points).items()
    cells = {}
    for point, check in zip(done.points, checks_of(done, model), strict=True):
        place = label(point.labels.get(across)), label(point.labels.get(down))
        in_full = errors and check.verdict
        cells[place] = tables.marked(check) if in_full else _MAP_MARKS[_kind(point, check)]
    rows = []
    for line in reversed(lines):
        row = {each: cells.get((each, line), " ") for each in columns}
        span = {f"{columns[0]} to {columns[-1]}": "".join(row.values())}
        rows.append({"": line, **(row if errors else span)})
    return rows


def _point_rows(done: Sweep) -> Iterator[dict[str, Any]]:
    keys, any_marked = done.keys, any(point.status != "ok" for point in done.points)
    for point in done.points:
        for model in done.models:
            check = shown_check(point, done.metric, done.scope, model)
            row: dict[str, Any] = {key: label(point.labels.get(key, MISSING)) for key in keys}
            if done.models[1:]:
                row["model"] = model
            cells = dict(zip(tables.CHECK_HEADER, tables.check_cells(check), strict=True))
            if done.precision is not None:
                cells["replications"] = number(point.replications)
            if any_marked:
                cells["status"] = mark_of(point, check)
            # A user's own label may have the name of one of these columns.
            yield row | {f"{name} " if name in row else name: cell for name, cell in cells.items()}


def _files(done: Sweep) -> Iterator[Table]:
    caption = f"The {subject_of(done)}. The file sweep.csv has every scope and metric."
    yield Table("sweep", caption, done.table, Deferred(_point_rows, done), folded=True)
    yield Table("points", "How each point was run", done.point_table, folded=True)


def _settings(done: Sweep) -> Iterator[tuple[str, str]]:
    counts = sorted(point.replications for point in done.points if point.replications)
    engines = list(dict.fromkeys(point.engine for point in done.points if point.replications))
    yield "Engine", listing(engines)
    yield "Replications", range_text(map(number, counts[:1] + counts[-1:]))
    yield "Python", sweep_program(done, engines[0] if len(engines) == 1 else None)
