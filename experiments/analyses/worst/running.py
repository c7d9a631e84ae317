"""Finding the case in which a model is most wrong, and confirming it on fresh replications."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from stopline.core import InputError, Network, NoAnswerError, Notice, Scenario
from stopline.core.arguments import argument
from stopline.core.files import PathLike
from stopline.core.keys import option, whole
from stopline.core.scenario import INTERSECTION
from stopline.core.text import listing, some
from stopline.experiments.analyses.sweep.accuracy import error_share, is_answered
from stopline.experiments.analyses.sweep.result import Sweep, checks_of, require_valid_point
from stopline.experiments.analyses.sweep.shown import check_shown, label
from stopline.experiments.analyses.worst.result import Worst
from stopline.experiments.analyses.worst.search import FINALISTS, Search, most_points
from stopline.experiments.analyses.worst.trials import Trials
from stopline.experiments.batch.designs import Setting, design
from stopline.experiments.batch.judging import require_answers
from stopline.experiments.batch.runner import Execution
from stopline.experiments.batch.sampling import Space
from stopline.experiments.judge.validation import Models, resolve_models
from stopline.experiments.judge.verdicts import DEFAULT_TOLERANCE, check_tolerance
from stopline.theory.models.user import UserModel

_MOST_SAMPLED = 2_048
_MORE_REPLICATIONS, _LEAST_REPLICATIONS = 4, 20
# For each point of the sample. The built-in models have no narrow faults, and some are slow.
_SCREENED_OWN, _SCREENED_BUILT_IN = 32, 4
_GAPS = {
    "no answer": ("no-answer", "The model had no answer"),
    "model error": ("model-error", "The model raised an error"),
    "invalid": ("invalid-point", "The values made no scenario that can run"),
    "no simulated value": ("no-simulated-value", "The simulation had no value"),
}


def worst(
    scenario: Scenario | Network,
    vary: Mapping[str, Iterable[Any]],
    model: Models = "shockwave",
    *,
    sample: int = 64,
    fixed: Mapping[str, Any] | None = None,
    hold_cycle: bool = False,
    engine: str | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    scope: str = INTERSECTION,
    metric: str = "mean_delay",
    out: PathLike | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Worst:
    """Search ranges of a scenario's or a network's keys for a model's largest error.

    The best few cases are simulated again on other random numbers, with four times the
    replications, and only that decides the error and the verdict. A search can miss a fault: it
    shows what it found, and proves nothing of the rest.

    Parameters
    ----------
    scenario : Scenario or Network
        The signals and their traffic.
    vary : mapping
        Dotted keys, each with a range, as a tuple `(low, high)`, or with a list of choices.
    model : str or function
        A built-in model's name, "FILE.py:function", or a function of a `LaneGroup`.
    sample : int
        The Sobol points that are simulated first. More make the whole search finer.
    fixed : mapping, optional
        Dotted keys that are set at every point, as in `sweep`.
    hold_cycle : bool
        Whether the other phases of its signal give up the time that a varied split gains.
    engine : {"fast", "simpy", "sumo"}, optional
        By default "fast".
    tolerance : float
        The error that still agrees, as a share of the measured value: 0.1 is 10%.
    scope, metric : str
        Whose error is searched for, and in which metric, as in `sweep`.
    out : path, optional
        A folder for the report and for worst.toml, the worst case. Simulations are saved there as
        they finish, and the same call carries on from them.
    overwrite : bool
        Replace a worst.toml that you have edited.
    jobs : int, optional
        The most workers to use: by default one for each core. The result does not depend on it.
    cluster : str, optional
        The address of a Dask scheduler to do the work.
    progress : function, optional
        Called with the number of points tried and the most that there will be.

    Returns
    -------
    Worst
        The `values` of the keys in the worst case, its `error` and `verdict`, and its `scenario`.

    Examples
    --------
    >>> import stopline
    >>> scenario = stopline.load_scenario("examples/equal-greens.toml", {"run.replications": 10})
    >>> loads = {"approach.minor.degree_of_saturation": (0.2, 0.98)}
    >>> found = stopline.worst(scenario, loads, "webster", sample=8)
    >>> found.values, found.verdict
    ({'approach.minor.degree_of_saturation': 0.98}, 'differs')
    """
    check_tolerance(tolerance)
    execution = Execution(engine, jobs, cluster, progress)
    scope = check_shown(scenario, scope, metric)
    sample = option("sample", whole(2, _MOST_SAMPLED), sample)
    first = design(scenario, vary, sample, fixed)
    if own := [key for key in vary if key.strip() in ("run.seed", "run.replications")]:
        raise InputError("the search chooses it to confirm a case.", "Leave it out.", key=own[0])
    if len(models := resolve_models(model)) > 1:
        fix = "Search for each by itself."
        raise InputError("the search takes one model.", fix, key=argument("model"))
    blank = Sweep(
        scenario=scenario,
        points=(),
        models=tuple(models),
        tolerance=tolerance,
        hold_cycle=hold_cycle,
        scope=scope,
        metric=metric,
    )
    require_answers(blank._tasks(first, models))
    is_own = any(isinstance(each, UserModel) for each in models.values())
    screened = sample * (_SCREENED_OWN if is_own else _SCREENED_BUILT_IN)
    planned = most_points(sample, screened)
    trials = Trials(models, Space.of(vary), fixed or {}, execution, out, planned, blank)
    search = Search(trials.space, trials.simulate, trials.predict, scenario.run.seed)
    search.start(sample)
    if any(check.simulated is not None for check in search.checks):
        search.refine(screened)
    confirmed = _confirmed(trials, search.best(FINALISTS))
    if progress:
        progress(planned, planned)
    case = blank._tasks(confirmed.settings, models)[0].applied()
    return Worst(
        scenario=replace(case, source=scenario.source),
        confirmed=confirmed,
        search=trials.search,
        gaps=trials.gaps(),
        warnings=(*trials.search.remarks, *_about_gaps(trials), *confirmed.points[0].warnings),
    )


def _confirmed(trials: Trials, finalists: list[int]) -> Sweep:
    """Simulate the finalists afresh. A sure fault ranks above a larger error that may be noise."""
    found, settings = trials.search, []
    for at in finalists:
        count = max(_LEAST_REPLICATIONS, _MORE_REPLICATIONS * (found.points[at].replications or 0))
        fresh = {"run.seed": (found.scenario.run.seed + 1) % 2**63, "run.replications": count}
        settings.append(Setting(found.settings[at].labels, {**found.settings[at].values, **fresh}))
    done = trials.run(settings) if settings else found
    checks = checks_of(done, done.models[0])
    if not any(map(is_answered, checks)):
        require_valid_point(done)
        raise NoAnswerError(
            f"at no point do both {done.models[0]} and the simulation give the {done.metric} of "
            f"'{done.scope}'. {' '.join(_about_gaps(trials))}".rstrip(),
            f"Try other ranges, or another {argument('metric')}.",
            source=found.scenario.source,
        )

    def rank(at: int) -> tuple[bool, bool, float]:
        check = checks[at]
        return is_answered(check), check.verdict == "differs", abs(error_share(check))

    order = sorted(range(len(checks)), key=rank, reverse=True)
    points = tuple(done.points[at] for at in order)
    return replace(done, points=points, settings=tuple(settings[at] for at in order))


def _about_gaps(trials: Trials) -> Iterator[Notice]:
    for why, gap in trials.gaps().items():
        code, opening = _GAPS[why]
        where = (
            f"{key} at {some(ends, 4, ' or ')}"
            if isinstance(trials.space.axes[key], list) or ends[0] == ends[1]
            else f"{key} from {label(ends[0])} to {label(ends[1])}"
            for key, ends in gap["ranges"].items()
        )
        text = (
            f"{opening} at {gap['points']:,} of the {gap['tried']:,} points that were tried, so "
            f"the search left them out. They have {listing(where)}."
        )
        example = f" At the first: {gap['problem']}" if gap["problem"] else ""
        yield Notice(text + example, code, size=gap["points"])
