"""Running a search's points through the runner, and keeping count of those with no verdict."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from stopline.core import StoplineError
from stopline.core.files import PathLike
from stopline.core.result import Stats
from stopline.experiments.analyses.sweep.result import Sweep, checks_of, json_label
from stopline.experiments.analyses.worst.search import Places
from stopline.experiments.batch.designs import Setting
from stopline.experiments.batch.fingerprint import name_of_simulations
from stopline.experiments.batch.judging import run_points
from stopline.experiments.batch.runner import Execution, run_cases
from stopline.experiments.batch.sampling import Space
from stopline.experiments.batch.task import Task
from stopline.experiments.judge.comparison import Check
from stopline.sim import Simulation
from stopline.theory.interface import Model
from stopline.theory.models.user import ModelError
from stopline.theory.predict import predict_beside

_FOLDER = "search"


@dataclass
class Trials:
    """`search` gathers the simulated points. `planned` is the total that `progress` is told."""

    models: Mapping[str, Model]
    space: Space
    fixed: Mapping[str, Any]
    execution: Execution
    out: PathLike | None
    planned: int
    search: Sweep
    _tried: int = 0
    _done: int = 0
    _gaps: dict[str, list[tuple[Mapping[str, Any], str]]] = field(default_factory=dict)

    def settings(self, places: Places) -> list[Setting]:
        points = map(self.space.values_at, places)
        return [Setting(point, {**self.fixed, **point}) for point in points]

    def run(self, settings: Sequence[Setting]) -> Sweep:
        """Simulate one batch. It has a checkpoint of its own, named after what it simulates."""
        tasks, execution = self.search._tasks(settings, self.models), self._counting(len(settings))
        name = "" if self.out is None else name_of_simulations(tasks, execution.engine)
        out = None if self.out is None else Path(self.out, _FOLDER, name)
        judged = run_points(tasks, execution, out)
        return replace(self.search, settings=tuple(settings), **judged._asdict())

    def simulate(self, places: Places) -> list[Check]:
        new, old = self.run(self.settings(places)), self.search
        if not old.points:
            new = new._showing_answers()
        self.search = replace(
            new,
            points=old.points + new.points,
            settings=old.settings + new.settings,
            resumed=old.resumed + new.resumed,
            remarks=tuple(dict.fromkeys(old.remarks + new.remarks)),
        )
        checks = checks_of(new, new.models[0])
        self._tried += 0 if old.points else len(checks)  # later ones were counted by `predict`
        for point, check in zip(new.points, checks, strict=True):
            if point.problem:
                self._note(point.status, point.labels, point.problem)
            elif check.simulated is None:
                why = "The network locked." if point.status == "gridlock" else ""
                self._note("no simulated value", point.labels, why)
            elif check.theory is None:
                self._note("no answer", point.labels)
        return checks

    def predict(self, places: Places, nearest: Sequence[int]) -> list[float]:
        """Return the model's value at each place, or NaN, with nothing simulated."""
        tasks = self.search._tasks(self.settings(places), self.models)
        beside = {
            at: replace(task, saved=self.search.points[nearest[at]])
            for at, task in enumerate(tasks)
        }
        keep = partial(_predicted, self.search.scope, self.search.metric)
        # A formula takes less time than the trip to a cluster.
        here = replace(self._counting(len(tasks)), cluster=None)
        found = run_cases(beside, here, keep).values()
        self._tried += len(tasks)
        for task, value in zip(tasks, found, strict=True):
            if isinstance(value, StoplineError):
                why = "model error" if isinstance(value, ModelError) else "invalid"
                self._note(why, task.setting.labels, str(value))
            elif value is None:
                self._note("no answer", task.setting.labels)
        return [math.nan if v is None or isinstance(v, StoplineError) else v for v in found]

    def gaps(self) -> dict[str, dict[str, Any]]:
        """Sum up the points that had no verdict, as `Worst.gaps` describes."""
        return {
            why: {
                "points": len(found),
                "tried": self._tried,
                "ranges": {
                    key: _extent(axis, [labels[key] for labels, _ in found])
                    for key, axis in self.space.axes.items()
                },
                "problem": found[0][1] or None,
            }
            for why, found in self._gaps.items()
        }

    def _counting(self, points: int) -> Execution:
        """Return the execution of one batch, whose progress is that of the whole search."""
        before, self._done, tell = self._done, self._done + points, self.execution.progress
        if tell is None:
            return self.execution
        return replace(self.execution, progress=lambda done, _: tell(before + done, self.planned))

    def _note(self, why: str, labels: Mapping[str, Any], problem: str = "") -> None:
        self._gaps.setdefault(why, []).append((labels, problem))


def _predicted(scope: str, metric: str, task: Task, run: Simulation) -> float | None:
    # A run that was rebuilt from a saved point has the task's own scenario as `timed`.
    theory = predict_beside(run.timed, next(iter(task.models.values())), run)
    value: float | None = getattr(theory.scopes.get(scope, Stats()), metric)
    return value


def _extent(axis: object, values: Sequence[Any]) -> list[Any]:
    """Return the least and greatest of a range's values, or else the choices that occur."""
    if isinstance(axis, list):
        return list(dict.fromkeys(map(json_label, values)))
    return [min(values), max(values)]
