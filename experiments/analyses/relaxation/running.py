"""Simulating each case, and judging the models against it."""

from collections.abc import Callable
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple

from stopline.core import InputError, Scenario
from stopline.core.files import PathLike, make_folder
from stopline.core.metrics import MAIN_METRICS
from stopline.core.scenario import DEFAULT_REPLICATIONS, INTERSECTION
from stopline.experiments.analyses.relaxation.cases import IDEAL_WORLD, Recipe, recipes
from stopline.experiments.analyses.relaxation.result import Case, Relaxation
from stopline.experiments.analyses.relaxation.settings import describe
from stopline.experiments.analyses.sweep.running import check_shown
from stopline.experiments.batch.points import with_replications
from stopline.experiments.judge.validation import Models, Validation, resolve_models
from stopline.experiments.judge.verdicts import DEFAULT_TOLERANCE, check_tolerance

if TYPE_CHECKING:
    from stopline.sim import Simulation

_THINNING = {"fast": 1, "simpy": 10, "sumo": 20}
"""A slow engine runs one in so many of the replications, counting at least the default 200."""
_STEPS_PER_CASE = 100


class _Task(NamedTuple):
    recipe: Recipe
    scenario: Scenario
    engine: str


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

    sumo: add a case with SUMO's drivers, if SUMO is installed.
    scope: what the pictures and summaries show. The table has every approach.
    out: write the numbers, pictures and a report to this folder.
    """
    from stopline.sim import paired_difference, simulate
    from stopline.sim.parallel.workers import ordered_map

    check_tolerance(tolerance)
    check_shown(scenario, scope)
    given = list(resolve_models(model, IDEAL_WORLD.scenario(scenario)).values())
    if out is not None:
        make_folder(out)
    tasks, skipped = _tasks(scenario, sumo)
    cases: list[Case] = []

    def report(done: int, total: int) -> None:
        if progress:
            ended = len(cases) + sum(task.recipe.name in skipped for task in tasks)
            steps = _STEPS_PER_CASE * ended + _STEPS_PER_CASE * done // total
            progress(steps, _STEPS_PER_CASE * len(tasks))

    @cache
    def ideal(replications: int) -> "Simulation":
        return simulate(with_replications(tasks[0].scenario, replications), jobs=jobs)

    # A cluster takes whole cases. Here they run in turn, and each shares out its replications.
    run = partial(_run, jobs, report) if cluster is None else partial(_run, 1, None)
    for task, found in zip(tasks, ordered_map(run, tasks, jobs=1, cluster=cluster), strict=True):
        recipe = task.recipe
        if isinstance(found, InputError):
            if recipe is IDEAL_WORLD:
                raise found
            skipped[recipe.name] = _reason(found, scenario)
        else:
            if recipe is IDEAL_WORLD:
                first = found
            base = first if found.replications == first.replications else ideal(found.replications)
            validation = Validation.of(
                found.timed,
                found,
                resolve_models(given, task.scenario),
                tolerance=tolerance,
                replications=found.replications,
            )
            changes = {
                (name, metric): paired_difference(found, base, metric, name)
                for name in found.scopes
                for metric in MAIN_METRICS
            }
            cases.append(
                Case(
                    name=recipe.name,
                    assumptions=recipe.assumptions,
                    title=recipe.title,
                    settings=describe(task.scenario, scenario, sumo=recipe.sumo),
                    scenario=task.scenario,
                    validation=validation,
                    changes=changes,
                )
            )
        report(0, 1)
    return Relaxation(
        scenario=scenario, cases=tuple(cases), skipped=skipped, scope=scope, tolerance=tolerance
    )


def _tasks(given: Scenario, sumo: bool) -> tuple[list[_Task], dict[str, str]]:
    """The cases to run, the ideal world first, and why the others cannot be."""
    from stopline.sim.sumo import unavailable

    tasks, skipped = [], {}
    wanted = given.run.replications or DEFAULT_REPLICATIONS
    for recipe in recipes(given):
        if recipe.sumo and not sumo:
            continue
        if recipe.sumo and (reason := unavailable()):
            skipped[recipe.name] = reason
            continue
        try:
            scenario = recipe.scenario(given)
        except InputError as error:
            skipped[recipe.name] = _reason(error, given)
            continue
        engine = "sumo" if recipe.sumo else "simpy" if _needs_simpy(scenario) else "fast"
        count = min(wanted, max(wanted, DEFAULT_REPLICATIONS) // _THINNING[engine])
        tasks.append(_Task(recipe, with_replications(scenario, count), engine))
    return tasks, skipped


def _needs_simpy(scenario: Scenario) -> bool:
    heavy = any(scenario.traffic_of(each).heavy_share for each in scenario.approaches)
    return heavy or scenario.control == "actuated"


def _run(
    jobs: int | None, progress: Callable[[int, int], None] | None, task: _Task
) -> "Simulation | InputError":
    from stopline.sim import simulate

    try:
        return simulate(task.scenario, engine=task.engine, jobs=jobs, progress=progress)
    except InputError as error:
        return error


def _reason(error: InputError, scenario: Scenario) -> str:
    reason = str(error).removeprefix(f"{scenario.source}: ")
    # Advice on choosing an engine is of no use here, where each case has its own.
    return f"{error.key}: {error.problem}" if error.code == "unsupported" else reason
