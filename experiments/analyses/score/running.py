"""Simulating the fixed cases, and judging the built-in models and the user's against them."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from stopline.core import InputError, Notice, StoplineError
from stopline.core.arguments import argument
from stopline.core.errors import suggest
from stopline.core.files import PathLike
from stopline.core.metrics import METRICS, metrics_for
from stopline.core.notices import OTHER, gather
from stopline.core.text import listing
from stopline.experiments.analyses.score.cases import VERSION, Case, cases_of, regimes_named
from stopline.experiments.analyses.score.result import Score
from stopline.experiments.batch.designs import Setting
from stopline.experiments.batch.fingerprint import name_of_simulations
from stopline.experiments.batch.judging import require_answers, run_points
from stopline.experiments.batch.points import Point
from stopline.experiments.batch.runner import Execution
from stopline.experiments.batch.task import Task
from stopline.experiments.judge.validation import Models, resolve_models
from stopline.theory import predict
from stopline.theory.interface import Answer, DelayModel, LaneGroup, Model
from stopline.theory.models.registry import MODELS
from stopline.theory.models.user import UserModel

_VARIANTS = ("shockwave-per-cycle", "random-steady")  # of other models: ranked only if named
# No scored lane group has a length, so none has a spillback share to predict.
_METRICS = [
    name
    for name in metrics_for("approach", simulated=False)
    if METRICS[name].compared and name != "spillback_share"
]


def score(
    model: Models | None = None,
    *,
    metric: str | None = None,
    regime: str | Iterable[str] | None = None,
    out: PathLike | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Score:
    """Rank formulas among the built-in models, in each regime of a fixed set of simulated cases.

    The rank follows the root-mean-square error. A case with no answer counts as an error of 100%,
    and no error counts for more, so a formula gains nothing by leaving out hard cases.

    Parameters
    ----------
    model : str, function, or a list or mapping of them, optional
        "FILE.py:function", a function of a `LaneGroup`, or `{name: function}`. Without it, only
        the built-in models are ranked.
    metric : str, optional
        By default the mean delay, or else the first metric that the formulas give.
    regime : str or list of str, optional
        Score only these regimes, such as "near capacity". There is then no overall rank.
    out : path, optional
        A folder for the report. Cases are saved there as they finish, and a later call judges its
        models against them without simulating again.
    jobs : int, optional
        The most workers to use: by default one for each core. The result does not depend on it.
    cluster : str, optional
        The address of a Dask scheduler to do the work.
    progress : function, optional
        Called with the number of cases done and their total.

    Returns
    -------
    Score
        The ranking, and every case's figures.

    Examples
    --------
    >>> import stopline
    >>> done = stopline.score({"half the red": lambda approach: approach.red / 2}, regime="light")
    >>> done.ranking[-1].model
    'half the red'
    """
    if metric is not None and metric not in _METRICS:
        problem = f"the cases have no metric '{metric}'."
        raise InputError(problem, suggest(metric, _METRICS), key=argument("metric"))
    execution = Execution(None, jobs, cluster, progress)
    cases = cases_of(regimes_named(regime))
    chosen = _chosen(model)
    models = {name: each for name, each in MODELS.items() if name not in _VARIANTS} | chosen
    tasks = [_task(case, models) for case in cases]
    require_answers(tasks)
    runs = None if out is None else Path(out, "runs", name_of_simulations(tasks, None))
    points, resumed, remarks = run_points(tasks, execution, runs)
    for case, point in zip(cases, points, strict=True):
        if point.status == "invalid":
            raise StoplineError(f"case '{case.name}' could not be run: {point.problem}")
    metric = metric or _first_given(points, chosen)
    checks = {
        name: [p.check(metric, case.scope, name) for case, p in zip(cases, points, strict=True)]
        for name in models
    }
    warnings = (*remarks, *_warnings(cases, points, chosen, metric))
    return Score(
        metric=metric,
        chosen=tuple(chosen),
        resumed=resumed,
        warnings=warnings,
        _cases=cases,
        _checks=checks,
    )


def _chosen(model: Models | None) -> dict[str, Model]:
    """Return the models that were asked for, under names that hide no built-in model."""
    chosen: dict[str, Model] = {}
    found = resolve_models(model) if model else {}
    for name, each in found.items():
        while MODELS.get(name, each) != each or name in chosen:
            name += " (yours)"
        chosen[name] = replace(each, name=name) if isinstance(each, UserModel) else each
    return chosen


def _task(case: Case, models: Mapping[str, Model]) -> Task:
    labels = {"version": VERSION, "case": case.name, **case.values}
    sparing = {
        name: replace(each, function=partial(_only_at, case.scope, each.function))
        for name, each in models.items()
        if not isinstance(each, UserModel)
    }
    return Task(scenario=case.scenario, setting=Setting(labels, {}), models={**models, **sparing})


def _only_at(scope: str, function: DelayModel, group: LaneGroup) -> Answer:
    """Spare a built-in model the lane groups that are not scored, which are a third of its work."""
    name = f"{group.signal}.{group.name}" if group.signal else group.name
    return function(group) if name == scope else None


def _first_given(points: Sequence[Point], chosen: Mapping[str, Model]) -> str:
    checks = (check for point in points for check in point.checks)
    given = {c.metric for c in checks if c.model in chosen and c.theory is not None}
    return next((name for name in _METRICS if name in given), "mean_delay")


def _warnings(
    cases: Sequence[Case], points: Sequence[Point], chosen: Mapping[str, Model], metric: str
) -> Iterator[Notice]:
    """Yield what concerns the chosen models. The cases break built-in assumptions on purpose."""
    pairs = list(zip(cases, points, strict=True))
    for name, model in chosen.items():
        if failed := [(case, point) for case, point in pairs if name in point.failed_models]:
            case, point = failed[0]
            text = f"'{name}' raised an error {_where([each for each, _ in failed], cases)}"
            text += f" In case '{case.name}': {point.problem}"
            yield Notice(text, "model-error", subject=name, size=len(failed))
        if silent := [
            case
            for case, point in pairs
            if name not in point.failed_models
            and point.check(metric, case.scope, name).theory is None
        ]:
            text = f"'{name}' gave no {METRICS[metric].label} {_where(silent, cases)}"
            text += _reason(silent[0], model)
            yield Notice(text, "no-answer", subject=name, size=len(silent))
    # Only a user's formula has these two kinds of warning.
    said = ((case.name, Notice.of(text)) for case, point in pairs for text in point.warnings)
    own = [
        (at, Notice(text, text.code, subject=text.subject, size=text.size))
        for at, text in said
        if text.code in ("changed-answer", OTHER)
    ]
    yield from gather(own, "Case", label="'{}'", named=0, noun="case")


def _where(some: Sequence[Case], every: Sequence[Case]) -> str:
    regimes = listing(dict.fromkeys(case.regime for case in some))
    return f"in {len(some)} of {len(every)} cases ({regimes}). Each counts as an error of 100%."


def _reason(case: Case, model: Model) -> str:
    with suppress(StoplineError):
        for text in map(Notice.of, predict(case.scenario, model).warnings):
            if text.scope == case.scope:
                return f" In case '{case.name}': {text}"
    return ""
