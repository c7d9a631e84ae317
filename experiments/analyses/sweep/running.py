"""Validation at many points, each of which is a task for any worker."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from stopline.core import InputError, Network, Scenario
from stopline.core.arguments import argument
from stopline.core.files import PathLike
from stopline.core.network.scopes import blank_result
from stopline.core.scenario import INTERSECTION
from stopline.experiments.analyses.sweep.result import Sweep, require_valid_point
from stopline.experiments.analyses.sweep.shown import check_shown
from stopline.experiments.batch.designs import Setting, design
from stopline.experiments.batch.judging import models_for, require_answers, run_points
from stopline.experiments.batch.runner import Execution, keep_engine_files
from stopline.experiments.batch.task import check_precision
from stopline.experiments.judge.validation import Models
from stopline.experiments.judge.verdicts import DEFAULT_TOLERANCE, check_tolerance

MAX_CHECKS = 2_500_000
"""The limit over all points, models, scopes and metrics. They are all held in memory."""

_MOST_FOLDERS_OF_FILES = 100


def sweep(
    scenario: Scenario | Network,
    vary: Mapping[str, Iterable[Any]] | Sequence[Setting],
    model: Models = "shockwave",
    *,
    sample: int | None = None,
    fixed: Mapping[str, Any] | None = None,
    hold_cycle: bool = False,
    engine: str | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    precision: float | None = None,
    max_replications: int | None = None,
    scope: str = INTERSECTION,
    metric: str = "mean_delay",
    keep_results: bool = False,
    out: PathLike | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Sweep:
    """Validate models at many settings of a scenario or a network, all on the same random numbers.

    A point that is invalid, oversaturated or in gridlock, or at which a user's model fails, is
    marked. It is an error only if no point can be judged.

    Parameters
    ----------
    scenario : Scenario or Network
        The signals and their traffic.
    vary : mapping or list of Setting
        Dotted keys with the values of each, for a grid of every combination. Or else the points.
    model : str, function or list of them
        A built-in model's name, "FILE.py:function", or a function of a `LaneGroup`. Several models
        are judged against the same simulation.
    sample : int, optional
        Draw this many Sobol points, seeded by `run.seed`, in place of a grid. A key of `vary` then
        has a range, as a tuple `(low, high)`, or a list of choices.
    fixed : mapping, optional
        Dotted keys that are set at every point, such as a degree of saturation that must stay as
        it is while the cycle varies.
    hold_cycle : bool
        Whether the other phases of its signal give up the time that a varied split gains.
    engine : {"fast", "simpy", "sumo"}, optional
        By default "fast".
    tolerance : float
        The error that still agrees, as a share of the measured value: 0.1 is 10%.
    precision : float, optional
        Add replications at each point until the 95% interval of every mean delay is within this
        share of its value to each side: 0.02 is ±2%.
    max_replications : int, optional
        The cap for `precision`: by default 10,000 on "fast" and 1,000 on other engines.
    scope : str
        The approach that pictures and summaries show, or "intersection". In a network it is an
        approach such as "A.EB", a signal, a route or, by default, "network". The table has all.
    metric : str
        The metric that pictures and summaries show.
    keep_results : bool
        Whether each point keeps its whole `Validation`. Saved points are then run again.
    out : path, optional
        A folder for the report. Points are saved there as they finish, and the same call carries
        on from them. With other models or another tolerance, it judges the saved points again.
    jobs : int, optional
        The most workers to use: by default one for each core. The result does not depend on it.
    cluster : str, optional
        The address of a Dask scheduler to do the work.
    progress : function, optional
        Called with the number of points done and their total.

    Returns
    -------
    Sweep
        The checks at every point.

    Examples
    --------
    >>> import stopline
    >>> scenario = stopline.load_scenario("examples/equal-greens.toml")
    >>> done = stopline.sweep(scenario, {"approach.minor.flow": [400, 900]})
    >>> [point.status for point in done.points]
    ['ok', 'oversaturated']
    """
    check_tolerance(tolerance)
    check_precision(precision, max_replications)
    execution = Execution(engine, jobs, cluster, progress)
    scope = check_shown(scenario, scope, metric)
    settings = design(scenario, vary, sample, fixed)
    if sample:
        _refuse_repeats(settings)
    models = models_for(model, scenario, settings)
    _check_size(scenario, len(settings), len(models))
    planned = Sweep(
        scenario=scenario,
        points=(),
        models=tuple(models),
        tolerance=tolerance,
        hold_cycle=hold_cycle,
        precision=precision,
        scope=scope,
        metric=metric,
        settings=tuple(settings),
        max_replications=max_replications,
        _folder=None if out is None else Path(out).resolve(),
    )
    tasks = planned._tasks(settings, models)
    require_answers(tasks)
    judged = run_points(tasks, execution, out, shown=(scope, metric), keep_results=keep_results)
    done = replace(planned, **judged._asdict())
    require_valid_point(done)
    first = enumerate(done.points[:_MOST_FOLDERS_OF_FILES])
    kept = ((f"point-{at + 1}", tasks[at].applied()) for at, p in first if p.status != "invalid")
    keep_engine_files(engine, out, kept)
    return done._showing_answers()


def _refuse_repeats(settings: Sequence[Setting]) -> None:
    """Refuse a sample that is mostly repeats, as they would count as evidence and add none."""
    if 2 * (different := len({repr(each.labels) for each in settings})) <= len(settings):
        raise InputError(
            f"its {len(settings):,} points would be only {different:,} different ones.",
            "Leave it out to run each once, or give a key a range, as LOW..HIGH.",
            key=argument("sample"),
        )


def _check_size(scenario: Scenario | Network, points: int, models: int) -> None:
    blank = blank_result(scenario)
    each = models * sum(len(blank.compared(scope)) for scope in blank.scopes)
    if points * each > MAX_CHECKS:
        raise InputError(
            f"{points:,} points of {each:,} checks each is past the limit of {MAX_CHECKS:,}.",
            f"Keep to {MAX_CHECKS // each:,} points, or use fewer models.",
            code="too-large",
        )
