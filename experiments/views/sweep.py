"""What `sweep --out` writes."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from stopline.core.files import PathLike, as_file_name
from stopline.core.metrics import MAIN_METRICS, METRICS
from stopline.core.scenario import INTERSECTION
from stopline.core.text import listing, number, percent
from stopline.experiments.analyses.sweep.points import axes_of, label, shown_check
from stopline.experiments.analyses.sweep.result import Sweep
from stopline.experiments.batch.points import Point
from stopline.experiments.judge.verdicts import outcome
from stopline.experiments.plots.curves import plot_curves
from stopline.experiments.plots.style import literal
from stopline.experiments.plots.validity_map import MapPanel, plot_validity_map
from stopline.experiments.report import Finding, Picture, Report, Section, Table, write_report
from stopline.experiments.views import sweep_tables as tables

_MOST_PANELS = 12
_MOST_VALUES_LISTED = 12
MAP_CAPTION = (
    "Colour is the model's error, and the lines on the scale are the tolerance. Each cell is one "
    "point, however far apart the values are."
)


def save_sweep(done: Sweep, folder: PathLike) -> list[Path]:
    return write_report(sweep_report(done), folder)


def sweep_report(done: Sweep) -> Report:
    ran = [point for point in done.points if point.replications]
    counts = sorted({point.replications or 0 for point in ran})
    axes = {key: [value] for key, value in done.points[0].labels.items()}
    axes |= axes_of(done.points)
    return Report(
        title=done.scenario.name or "A sweep of theory against simulation",
        headline=(
            f"{listing(done.models)} against simulated traffic at {len(done.points):,} points of "
            f"{listing(done.keys)}, on the same random numbers. A figure agrees if the model is "
            f"within {100 * done.tolerance:g}% of every value in the 95% interval."
        ),
        sections=[
            Section("Findings", list(_findings(done))),
            Section("Pictures", list(sweep_pictures(done))),
            Section("Points", list(_tables(done))),
        ],
        warnings=done.warnings,
        scenarios=[done.scenario],
        settings=[
            *((key, _values(names)) for key, names in axes.items()),
            ("Cycle held", number(done.hold_cycle)),
            ("Models", listing(done.models)),
            ("Engine", listing(dict.fromkeys(point.engine for point in ran))),
            ("Replications", " to ".join(dict.fromkeys(map(number, (counts[0], counts[-1]))))),
            *[("Precision", f"{done.precision}")] * (done.precision is not None),
            ("Tolerance", f"{done.tolerance:g}"),
        ],
    )


def sweep_pictures(done: Sweep) -> Iterator[Picture]:
    """Curves for one key, a map for two, and for more a map at each value of the others."""
    axes = axes_of(done.points)
    points = [point for point in done.points if axes.keys() <= point.labels.keys()]
    if len(axes) == 1:
        yield from _curves(done, points)
    if len(axes) < 2 or not points:
        return
    keys = dict(list(axes.items())[:2])
    for position, model in enumerate(done.models):
        if len(axes) == 2:
            panels = [
                MapPanel(_title(model, done.scope, metric), points, model, done.scope, metric)
                for metric in _predicted(done, model)
            ]
            caption = f"Where {model} holds. {MAP_CAPTION}"
        else:
            panels = _slices(done, points, list(axes)[2:], model)
            caption = f"Where {model} holds for the {tables.subject(done)}. {MAP_CAPTION}"
            if len(panels) > _MOST_PANELS:
                caption += f" These are the first {_MOST_PANELS} of {len(panels):,} maps."
        name = f"sweep-{position + 1}-{as_file_name(model)}" if position else "sweep"
        heading = "" if len(axes) == 2 else _title(model, done.scope, done.metric)
        figure = plot_validity_map(panels[:_MOST_PANELS], keys, done.tolerance, heading=heading)
        yield Picture(name, caption, figure)


def _curves(done: Sweep, points: Sequence[Point]) -> Iterator[Picture]:
    panels = [(done.scope, metric) for metric in dict.fromkeys([done.metric, *MAIN_METRICS])]
    caption = "Models against the simulation. Bars are 95% intervals."
    yield Picture("sweep", caption, plot_curves(points, panels, done.models))
    names = [each.name for each in done.scenario.approaches]
    if len(names) > 1 and done.scope == INTERSECTION:
        panels = [(name, done.metric) for name in names[:_MOST_PANELS]]
        which = (
            "each approach" if len(panels) == len(names) else f"the first {len(panels)} approaches"
        )
        caption = f"The {METRICS[done.metric].label} of {which}."
        yield Picture("sweep-approaches", caption, plot_curves(points, panels, done.models))


def _slices(done: Sweep, points: Sequence[Point], others: list[str], model: str) -> list[MapPanel]:
    groups: dict[str, list[Point]] = {}
    for point in points:
        lines = (literal(f"{key}={label(point.labels[key])}") for key in others)
        groups.setdefault("\n".join(lines), []).append(point)
    return [MapPanel(title, own, model, done.scope, done.metric) for title, own in groups.items()]


def _title(model: str, scope: str, metric: str) -> str:
    return f"{literal(model, 20)}: {METRICS[metric].label}, {literal(scope, 14)}"


def _predicted(done: Sweep, model: str) -> list[str]:
    """The chosen figure, and those of the main ones that the model gives anywhere."""
    return [
        metric
        for metric in dict.fromkeys([done.metric, *MAIN_METRICS])
        if metric == done.metric
        or any(shown_check(p, metric, done.scope, model).verdict for p in done.points)
    ]


def _findings(done: Sweep) -> Iterator[Finding]:
    for model in done.models:
        for metric in _predicted(done, model):
            checks = [shown_check(p, metric, done.scope, model) for p in done.points]
            evidence = f"Points by verdict: {tables.tally_text(tables.tally(done, model, metric))}."
            errors = [
                (check.error, point)
                for check, point in zip(checks, done.points, strict=True)
                if check.error is not None
            ]
            if errors:
                error, point = max(errors, key=lambda pair: abs(pair[0]))
                evidence += f" The largest error is {percent(error)}, at {point.name}."
            claim = f"{model} gives the {tables.subject(done, metric)} wherever it has an answer."
            yield Finding(claim, outcome(c.verdict for c in checks if c.verdict), evidence)


def _tables(done: Sweep) -> Iterator[Table]:
    yield Table(
        "sweep",
        f"The {tables.subject(done)}. sweep.csv has every approach and figure.",
        done.table(),
        shown=tables.point_layout(done).frame(),
        folded=len(done.points) > 50,
    )
    yield Table("points", "How each point was run, and its mark.", done.point_table(), folded=True)


def _values(values: Sequence[object]) -> str:
    names = [label(value) for value in values]
    if len(names) > _MOST_VALUES_LISTED:
        return f"{', '.join(names[:3])}, ..., {names[-1]} ({len(names):,} values)"
    return ", ".join(names)
