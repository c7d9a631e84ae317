"""What a sweep gives: its points, as objects, tables and JSON."""

import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stopline.core import InputError, Result, Scenario
from stopline.core.arguments import either
from stopline.core.files import PathLike
from stopline.core.notices import Notice, gather, warning_keys
from stopline.core.outcome import Outcome
from stopline.core.result import json_document
from stopline.core.scenario import INTERSECTION
from stopline.core.text import name_of
from stopline.experiments.analyses.sweep.accuracy import Effect, Level, accuracy, effects
from stopline.experiments.analyses.sweep.shown import predicted_instead, shown_check
from stopline.experiments.batch.checkpoint import COPY_NAME, write_copy
from stopline.experiments.batch.designs import Setting
from stopline.experiments.batch.judging import (
    as_point,
    judged_again,
    models_for,
    require_answers,
    tasks_at,
    with_measured,
)
from stopline.experiments.batch.points import Point
from stopline.experiments.batch.runner import Execution
from stopline.experiments.batch.task import Task
from stopline.experiments.judge.comparison import COLUMNS, VALUES, Check, unpredicted_metrics
from stopline.experiments.judge.validation import Models
from stopline.experiments.judge.verdicts import check_tolerance
from stopline.theory.interface import Model

if TYPE_CHECKING:
    import pandas as pd

_POINT_COLUMNS = {
    "status": "str",
    "degree_of_saturation": "float",
    "engine": "str",
    "replications": "Int64",
    "problem": "str",
}


@dataclass(frozen=True, kw_only=True, repr=False)
class Sweep(Outcome):
    """The judged points of a sweep.

    Its summaries show `metric` at `scope`. `resumed` counts the points read from a checkpoint.
    """

    scenario: Scenario | Any  # or a Network, typed as `load_scenario` types it
    points: tuple[Point, ...]
    models: tuple[str, ...]
    tolerance: float
    hold_cycle: bool = False
    precision: float | None = None
    scope: str = INTERSECTION
    metric: str = "mean_delay"
    settings: tuple[Setting, ...] = field(default=(), compare=False)
    max_replications: int | None = None
    resumed: int = field(default=0, compare=False)
    remarks: tuple[str, ...] = ()  # warnings that belong to no one point
    _folder: Path | None = field(default=None, compare=False)  # whose checkpoint holds all this
    # The scope and metric that were asked for, where others are shown as no model gave those.
    _asked: tuple[str, str] | None = field(default=None, compare=False)

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys(key for point in self.points for key in point.labels))

    @property
    def warnings(self) -> list[str]:
        """Each kind of warning once, at the point where it is worst."""
        idle = "{} changes no result. Check that this scenario and engine use it."
        problems = [(point.name, point.problem) for point in self.points if point.problem]
        others = [(point.name, text) for point in self.points for text in point.warnings]
        ran = [point.name for point in self.points if point.status != "invalid"]
        return [
            *self.remarks,
            *(
                Notice(idle.format(key), "idle-varied-key", subject=key)
                for key in self.keys
                if _changes_nothing(key, self.points)
            ),
            *gather([*problems, *others], "At", named=0, noun="point", everywhere=ran),
        ]

    def judge(
        self,
        model: Models,
        *,
        tolerance: float | None = None,
        jobs: int | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> "Sweep":
        """Judge other models against this sweep's simulations, without running them again.

        Parameters
        ----------
        model : str, function, or a list or mapping of them
            As in `sweep`.
        tolerance : float, optional
            By default, the sweep's own.
        jobs : int, optional
            The most workers to use: by default one for each core.
        progress : function, optional
            Called with the number of points done and their total.

        Returns
        -------
        Sweep
            What `sweep` would give with those models.

        Examples
        --------
        >>> import stopline
        >>> scenario = stopline.load_scenario("examples/equal-greens.toml")
        >>> done = stopline.sweep(scenario, {"cycle": [60, 90]})
        >>> done.judge(lambda approach: 20.0).points[0].check("mean_delay").theory
        20.0
        """
        tolerance = self.tolerance if tolerance is None else tolerance
        check_tolerance(tolerance)
        models = models_for(model, self.scenario, self.settings)
        new = replace(self, models=tuple(models), tolerance=tolerance, _folder=None)
        tasks, saved = new._saved(models)
        require_answers(tasks)
        judged = judged_again(saved, tasks, Execution(jobs=jobs, progress=progress))
        points = tuple(
            as_point(task, judged[at])
            if at in judged
            else replace(as_point(task, InputError()), problem=old.problem)
            for at, (task, old) in enumerate(zip(tasks, self.points, strict=True))
        )
        return replace(new, points=points)._showing_answers()

    def save(self, folder: PathLike, *, overwrite: bool = False) -> list[Path]:
        """Write the report, its tables and pictures, and what `load_sweep` needs to load them."""
        written, copy = super().save(folder, overwrite=overwrite), Path(folder, COPY_NAME)
        if self._folder == Path(folder).resolve() or len(self.settings) != len(self.points):
            copy.unlink(missing_ok=True)  # it would hide the checkpoint
            return written
        write_copy(copy, self._tasks(self.settings, {}), self.models, self.points, self._wanted)
        return [copy, *written]

    def runs(self) -> list[tuple[Point, Scenario | Any, Result]]:
        """Return each simulated point, with its scenario and the values and intervals measured."""
        tasks, saved = self._saved({})
        cases = {at: tasks[at].applied() for at in saved}
        return [(self.points[at], case, saved[at]._run(case)) for at, case in cases.items()]

    @property
    def _wanted(self) -> tuple[str, str]:
        return self._asked or (self.scope, self.metric)

    def _showing_answers(self) -> "Sweep":
        """Return the sweep with what was asked for on show, or else what its models do give."""
        scope, metric = shown = predicted_instead(self.scenario, self.points, *self._wanted)
        asked = None if shown == self._wanted else self._wanted
        return replace(self, scope=scope, metric=metric, _asked=asked)

    def _tasks(self, settings: Sequence[Setting], models: Mapping[str, Model]) -> list[Task]:
        """Return the task of judging the models at each setting, with this sweep's options."""
        common = Task(
            scenario=replace(self.scenario, source=""),  # so that no point's problem holds a path
            models=models,
            hold_cycle=self.hold_cycle,
            tolerance=self.tolerance,
            precision=self.precision,
            max_replications=self.max_replications,
        )
        return tasks_at(common, settings)

    def _saved(self, models: Mapping[str, Model]) -> tuple[list[Task], dict[int, Point]]:
        """Return the task of each point, and by its place each point that holds a simulation."""
        again = "Run the same sweep again into its folder, with the new model."
        if len(self.settings) != len(self.points):
            problem = "an early release saved this sweep without the values of its keys."
            raise InputError(
                problem, again + either(python=" Or give load_sweep its vary.", command="")
            )
        tasks, saved = self._tasks(self.settings, models), {}
        for at, point in enumerate(self.points):
            if point.status != "invalid":
                if not (whole := with_measured(point, tasks[at])):
                    problem = "an early release saved this sweep without its mean actuated splits."
                    raise InputError(problem, again)
                saved[at] = replace(whole, validation=None)
        return tasks, saved

    def accuracy(self) -> "pd.DataFrame":
        """Return each model's bias and RMSE, as shares, at the sweep's scope and metric."""
        import pandas as pd

        return pd.DataFrame(self._accuracy_rows())

    def _accuracy_rows(self) -> list[dict[str, Any]]:
        rows = []
        for model in self.models:
            row: dict[str, Any] = {"model": model, "scope": self.scope, "metric": self.metric}
            for name, value in accuracy(checks_of(self, model))._asdict().items():
                if name.endswith("_interval"):
                    ends = (name.replace("interval", end) for end in ("low", "high"))
                    row |= dict(zip(ends, value or (None, None), strict=True))
                else:
                    row[name] = value
            rows.append(row)
        return rows

    @cached_property
    def _effects(self) -> dict[str, list[Effect]]:
        labels = [point.labels for point in self.points]
        return {model: effects(labels, checks_of(self, model)) for model in self.models}

    def table(self) -> "pd.DataFrame":
        """Return one row per point, scope and metric, and per `model` if there are several."""
        import pandas as pd

        keys = self.keys
        columns = ["model", *COLUMNS] if len(self.models) > 1 else list(COLUMNS)
        fields = slice(Check._fields.index(columns[0]), Check._fields.index(columns[-1]) + 1)
        rows = []
        for point, checks in self._checks():
            labels = _cells(point, keys)
            rows += [labels + tuple(check)[fields] for check in checks]
        table = pd.DataFrame(rows, columns=[*keys, *columns])
        return table.astype(dict.fromkeys(VALUES, float))

    def point_table(self) -> "pd.DataFrame":
        """Return one row per point, with its status, engine, replications and any problem."""
        import pandas as pd

        keys = self.keys
        kinds = {name: kind for name, kind in _POINT_COLUMNS.items() if name not in keys}
        rows = [
            [*_cells(point, keys), *(getattr(point, name) for name in kinds)]
            for point in self.points
        ]
        return pd.DataFrame(rows, columns=[*keys, *kinds]).astype(kinds)

    def to_dict(self) -> dict[str, Any]:
        """Return strict JSON data."""
        points = [
            {
                "values": json_labels(point),
                "status": point.status,
                "problem": point.problem or None,
                "degree_of_saturation": point.degree_of_saturation,
                "engine": point.engine or None,
                "replications": point.replications,
                "checks": [{**check._asdict(), "error": check.error} for check in checks],
                **warning_keys(point.warnings),
            }
            for point, checks in self._checks()
        ]
        settings = {
            name: getattr(self, name) for name in ("keys", "models", "tolerance", "precision")
        }
        summaries = [
            row | _effects_data(self._effects[row["model"]]) for row in self._accuracy_rows()
        ]
        return json_document(self.warnings, **settings, accuracy=summaries, points=points)

    def _checks(self) -> Iterable[tuple[Point, list[Check]]]:
        left_out = unpredicted_metrics(check for point in self.points for check in point.checks)
        left_out.discard(self.metric)
        return ((p, [c for c in p.checks if c.metric not in left_out]) for p in self.points)


def _effects_data(found: Sequence[Effect]) -> dict[str, Any]:
    def level(each: Level) -> dict[str, Any]:
        return each._replace(low=json_label(each.low), high=json_label(each.high))._asdict()

    listed = [each._asdict() | {"levels": list(map(level, each.levels))} for each in found]
    return {"driver": found[0].key if found and found[0].clear else None, "effects": listed}


def require_valid_point(done: Sweep) -> None:
    if all(point.status == "invalid" for point in done.points):
        problem = f"no point can be run. At {done.points[0].name}: {done.points[0].problem}"
        raise done.scenario.error(problem, code="no-valid-point")


def checks_of(done: Sweep, model: str, metric: str | None = None) -> list[Check]:
    """Return one model's check at every point, for the scope that the sweep shows."""
    return [shown_check(point, metric or done.metric, done.scope, model) for point in done.points]


def _cells(point: Point, keys: Sequence[str]) -> tuple[Any, ...]:
    values = map(point.labels.get, keys)
    return tuple(name_of(value) if callable(value) else value for value in values)


def _changes_nothing(key: str, points: Sequence[Point]) -> bool:
    """Return True if some points differ in this key alone, and all that do have equal checks."""
    first: dict[str, Point] = {}
    compared = False
    for point in (each for each in points if each.status != "invalid"):
        rest = repr([value for name, value in point.labels.items() if name != key])
        other = first.setdefault(rest, point)
        if other.checks != point.checks:
            return False
        compared |= other.labels != point.labels
    return compared


def json_labels(point: Point) -> dict[str, Any]:
    return {key: json_label(value) for key, value in point.labels.items()}


def json_label(value: Any) -> Any:
    """Return a label for strict JSON, in which infinity must be the text "inf"."""
    plain = isinstance(value, numbers.Real) and math.isfinite(value)
    return value if plain or value is None else name_of(value)
