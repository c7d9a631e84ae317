"""Loading a sweep from the folder that it was saved in."""

import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from stopline.core import InputError, Network, Notice, Scenario, StoplineError, load_scenario
from stopline.core.document import from_document
from stopline.core.files import PathLike, read_text
from stopline.core.limits import MAX_TABLE_BYTES
from stopline.core.scenario import INTERSECTION
from stopline.experiments.analyses.sweep.result import Sweep
from stopline.experiments.analyses.sweep.shown import check_shown
from stopline.experiments.batch.checkpoint import Saved, find_checkpoint, read_checkpoint
from stopline.experiments.batch.designs import Setting, design
from stopline.experiments.batch.fingerprint import describe_grid, describe_scenario
from stopline.experiments.batch.inputs import restored
from stopline.experiments.batch.judging import tasks_at
from stopline.experiments.batch.points import invalid_point
from stopline.experiments.batch.task import Task

_NAMES = ("name", "phase", "permitted_phase")


def load_sweep(
    folder: PathLike,
    *,
    scope: str | None = None,
    metric: str | None = None,
    scenario: Scenario | Network | None = None,
    vary: Mapping[str, Iterable[Any]] | Sequence[Setting] | None = None,
) -> Sweep:
    """Load the sweep that was saved in a folder, with the models that it was last run with.

    Nothing is simulated and no formula is run. `Sweep.judge` judges other models against it. Of an
    unfinished sweep it gives the finished points, with a warning.

    Parameters
    ----------
    folder : path
        The sweep's `out`.
    scope, metric : str, optional
        What pictures and summaries show: by default, what the sweep was last asked to show.
    scenario : Scenario or Network, optional
        Only for a folder from release 0.1.0 whose scenario had tables of demand or arrivals.
    vary : mapping or list of Setting, optional
        Only for a folder from release 0.1.0 whose points.csv is missing or has only labels.

    Returns
    -------
    Sweep
        The checks at every saved point.

    Examples
    --------
    >>> import stopline, tempfile
    >>> scenario = stopline.load_scenario("examples/equal-greens.toml")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     done = stopline.sweep(scenario, {"cycle": [60, 90]}, out=folder)
    ...     stopline.load_sweep(folder).judge("webster").models
    ('webster',)
    """
    saved = read_checkpoint(path := find_checkpoint(folder))
    try:
        last_scope, last_metric = saved.header.get("shown") or (INTERSECTION, "mean_delay")
        return _sweep(
            saved, path.parent, scope or last_scope, metric or last_metric, scenario, vary
        )
    except StoplineError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError):
        fix = "Delete it, and run the sweep again."
        raise InputError("its first line is damaged.", fix, source=path) from None


def _sweep(saved: Saved, home: Path, scope: str, metric: str, scenario: Any, vary: Any) -> Sweep:
    if not saved.points:
        raise InputError("holds no finished point.", "Run the sweep again.", source=home)
    about, remarks = saved.header["sweep"], list(saved.warnings)
    case: Any
    if "inputs" in saved.header:
        case, settings = restored(saved.header["inputs"])
        labels = [each.labels for each in settings]
    else:
        case = _early_scenario(about["scenario"], home, scenario)
        labels, settings = _early_settings(about["grid"], home, case, vary)
    models = tuple(name for name, _ in about["model"])
    points = {at: replace(point, labels=labels[at]) for at, point in saved.points.items()}
    for at in (at for at in range(len(settings)) if at not in points):
        try:
            settings[at].apply(case, hold_cycle=about["--hold-cycle"])
        except InputError as error:
            points[at] = invalid_point(labels[at], case, models, error)
    if missing := len(labels) - len(points):
        text = (
            f"The folder lacks {missing:,} of the sweep's {len(labels):,} points, which were not "
            "finished or could not be run. Running the same sweep again carries on."
        )
        remarks.append(Notice(text, "unfinished-sweep", size=missing))
    order = sorted(points)
    return Sweep(
        scenario=case,
        points=tuple(points[at] for at in order),
        settings=tuple(settings[at] for at in order) if settings else (),
        models=models,
        tolerance=float(about["--tolerance"]),
        hold_cycle=about["--hold-cycle"],
        precision=about["--precision"] and float(about["--precision"]),
        max_replications=about["--max-replications"],
        scope=check_shown(case, scope, metric),
        metric=metric,
        resumed=len(saved.points),
        remarks=tuple(remarks),
    )._showing_answers()


def _early_scenario(described: Any, home: Path, given: Any) -> Scenario | Network:
    """Find the scenario that release 0.1.0 described. Of its tables, that kept only checksums."""

    def candidates() -> Iterator[Scenario | Network]:
        with suppress(InputError):
            yield from_document(_with_numbers(described))
        for path in sorted(home.glob("*.toml")):
            with suppress(InputError):
                yield load_scenario(path)

    for case in [given] if given else candidates():
        if describe_scenario(case) == described:
            return case
    problem = "an early release saved it without its tables of demand or arrivals."
    raise InputError(
        "it was saved for another scenario." if given else problem,
        "Give the sweep's own scenario, or run the same sweep again, which simulates nothing new.",
        source=home,
        key="scenario",
    )


def _with_numbers(data: Any, key: str = "") -> Any:
    """Undo the description's way of writing a number that is not whole as text."""
    if isinstance(data, dict):
        return {name: _with_numbers(own, name) for name, own in data.items()}
    if isinstance(data, list):
        return [_with_numbers(each, key) for each in data]
    with suppress(ValueError):
        return float(data) if isinstance(data, str) and key not in _NAMES else data
    return data


def _early_settings(
    described: Any, home: Path, case: Scenario | Network, vary: Any
) -> tuple[list[Mapping[str, Any]], list[Setting]]:
    """Return the labels, and the settings if they match the checksum that release 0.1.0 kept."""
    settings = design(case, vary) if vary else [Setting(row, row) for row in _listed(home)]
    if describe_grid(tasks_at(Task(scenario=case), settings)) == described:
        return [each.labels for each in settings], settings
    if vary:
        raise InputError("it was saved for other points.", source=home, key="vary")
    if len(settings) == described["points"]:
        return [each.labels for each in settings], []
    return [{"point": at + 1} for at in range(described["points"])], []


def _listed(home: Path) -> Iterator[dict[str, Any]]:
    """Yield the varied keys' values in points.csv, which stand before its column `status`."""
    with suppress(InputError, ValueError, csv.Error):
        header, *rows = csv.reader(read_text(home / "points.csv", MAX_TABLE_BYTES).splitlines())
        for row in rows:
            cells = zip(header[: header.index("status")], map(_with_numbers, row), strict=False)
            yield {key: int(v) if isinstance(v, float) and v % 1 == 0 else v for key, v in cells}
