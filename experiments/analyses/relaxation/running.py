"""Simulating each case, and judging the models against it."""

from collections.abc import Callable
from functools import cache

from stopline.core import InputError, Scenario, StoplineError
from stopline.core.files import PathLike, make_folder
from stopline.core.metrics import MAIN_METRICS
from stopline.core.network.model import refuse_network
from stopline.core.scenario import DEFAULT_REPLICATIONS, INTERSECTION
from stopline.experiments.analyses.relaxation.cases import IDEAL_WORLD, Recipe, describe, recipes
from stopline.experiments.analyses.relaxation.result import Case, Relaxation
from stopline.experiments.analyses.sweep.shown import check_shown
from stopline.experiments.batch.points import with_replications
from stopline.experiments.batch.runner import Execution, simulate_cases, skip_reason
from stopline.experiments.batch.task import Task, budget
from stopline.experiments.judge.validation import Models, resolve_models
from stopline.experiments.judge.verdicts import DEFAULT_TOLERANCE, check_tolerance
from stopline.sim import Simulation, paired_difference, simulate
from stopline.sim import sumo as sumo_engine
from stopline.sim.engines import engine_for


def relax(
    scenario: Scenario,
    model: Models = "shockwave",
    *,
    sumo: bool = True,
    scope: str = INTERSECTION,
    tolerance: float = DEFAULT_TOLERANCE,
    out: PathLike | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Relaxation:
    """Judge models in the paper's ideal world, with each assumption relaxed, and with all.

    Parameters
    ----------
    scenario : Scenario
        The intersection and its traffic.
    model : str, function or list of them
        A built-in model's name, "FILE.py:function", or a function of a `LaneGroup`. Several models
        are judged against the same simulation.
    sumo : bool
        Whether to add a case with SUMO's drivers, if SUMO is installed.
    scope : str
        The approach that pictures and summaries show, or "intersection". The table has them all.
    tolerance : float
        The error that still agrees, as a share of the measured value: 0.1 is 10%.
    out : path, optional
        A folder in which to write the report, with its tables and pictures.
    jobs : int, optional
        The most workers to use: by default one for each core. The result does not depend on it.
    cluster : str, optional
        The address of a Dask scheduler to do the work.
    progress : function, optional
        Called with the number of cases done and their total.

    Returns
    -------
    Relaxation
        A validation of each case, and the reason for any that was skipped.

    Examples
    --------
    >>> import stopline
    >>> scenario = stopline.load_scenario("examples/equal-greens.toml", {"run.replications": 2})
    >>> stopline.relax(scenario, sumo=False).case("platoon").check("mean_delay").verdict
    'differs'
    """
    refuse_network(scenario, "relax", "To judge a model on the whole network, use validate.")
    check_tolerance(tolerance)
    check_shown(scenario, scope)
    execution = Execution(None, jobs, cluster, progress)
    models = resolve_models(model, IDEAL_WORLD.scenario(scenario))
    if out is not None:
        make_folder(out)
    tasks, skipped = {}, dict[str, str]()
    for recipe in (each for each in recipes(scenario) if sumo or not each.engine):
        try:
            tasks[recipe] = _task(recipe, scenario, models, tolerance)
        except InputError as error:
            skipped[recipe.name] = _reason(error, scenario)
    runs = {}
    for recipe, outcome in simulate_cases(tasks, execution, needed=IDEAL_WORLD).items():
        if isinstance(outcome, StoplineError):
            skipped[recipe.name] = _reason(outcome, scenario)
        else:
            runs[recipe] = outcome

    @cache
    def ideal(replications: int) -> Simulation:
        if replications == runs[IDEAL_WORLD].replications:
            return runs[IDEAL_WORLD]
        return simulate(with_replications(tasks[IDEAL_WORLD].scenario, replications), jobs=jobs)

    cases = tuple(
        Case(
            name=recipe.name,
            assumptions=recipe.assumptions,
            title=recipe.title,
            settings=describe(tasks[recipe].scenario, scenario, sumo=bool(recipe.engine)),
            scenario=tasks[recipe].scenario,
            validation=tasks[recipe].judge(run),
            changes={
                (name, metric): paired_difference(run, ideal(run.replications), metric, name)
                for name in run.scopes
                for metric in MAIN_METRICS
            },
        )
        for recipe, run in runs.items()
    )
    return Relaxation(
        scenario=scenario, cases=cases, skipped=skipped, scope=scope, tolerance=tolerance
    )


def _task(recipe: Recipe, given: Scenario, models: Models, tolerance: float) -> Task:
    if recipe.engine and (reason := sumo_engine.unavailable()):
        raise InputError(reason)
    scenario = recipe.scenario(given)
    wanted = given.run.replications or DEFAULT_REPLICATIONS
    affordable = budget(engine_for(scenario, recipe.engine), max(wanted, DEFAULT_REPLICATIONS))
    return Task(
        scenario=with_replications(scenario, min(wanted, affordable)),
        engine=recipe.engine,
        models=resolve_models(models, scenario),
        tolerance=tolerance,
    )


def _reason(error: StoplineError, scenario: Scenario) -> str:
    # Advice on choosing an engine is of no use here, where each case has its own.
    return skip_reason(error, scenario.source, advise=error.code != "unsupported")
