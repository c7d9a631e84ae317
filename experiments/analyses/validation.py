"""Simulating one scenario, or reading its observed delays, and judging models against that."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from stopline.core import InputError, Network, Result, Scenario
from stopline.core.arguments import argument
from stopline.core.files import PathLike, make_folder
from stopline.experiments.batch.task import Task, check_precision
from stopline.experiments.judge.validation import Models, Validation, resolve_models
from stopline.experiments.judge.verdicts import DEFAULT_TOLERANCE, check_tolerance

SIMULATION = "simulation"


def validate(
    scenario: Scenario | Network,
    model: Models = "shockwave",
    *,
    engine: str | None = None,
    observed: Result | PathLike | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    precision: float | None = None,
    max_replications: int | None = None,
    out: PathLike | None = None,
    controller: Any = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Validation:
    """Simulate a scenario or a network once, and judge delay models against the result.

    Parameters
    ----------
    scenario : Scenario or Network
        The signals and their traffic. In a network, a model is judged at every approach, signal and
        route, and over all stop-line crossings.
    model : str, function or list of them
        A built-in model's name, "FILE.py:function", or a function of a `LaneGroup`. Several models
        are judged against the same simulation.
    engine : {"fast", "simpy", "sumo"}, optional
        By default "fast", or "simpy" for your own `controller`.
    observed : path or Result, optional
        A file of measured delays, or what `read_observed` made of one, in place of a simulation.
        The model "simulation" is then the simulator itself, which is judged like any formula.
    tolerance : float
        The error that still agrees, as a share of the measured value: 0.1 is 10%.
    precision : float, optional
        Add replications until the 95% interval of each judged delay, and of any other metric whose
        verdict is undecided, is within this share of its value to each side: 0.01 is ±1%.
    max_replications : int, optional
        The cap for `precision`: by default 10,000 on "fast" and 1,000 on other engines.
    out : path, optional
        A folder in which to write the report, with its tables and pictures.
    controller : function, optional
        Times the phases in place of the scenario's own control, as in `simulate`.
    jobs : int, optional
        The most workers to use: by default one for each core. The result does not depend on it.
    cluster : str, optional
        The address of a Dask scheduler to do the work.
    progress : function, optional
        Called with the number of replications done and their total.

    Returns
    -------
    Validation
        Each model's value, the measured one and a verdict, for every approach and metric.

    Examples
    --------
    >>> import stopline
    >>> scenario = stopline.load_scenario("examples/equal-greens.toml")
    >>> done = stopline.validate(scenario, ["shockwave", "hcm"], precision=0.02)
    >>> done.comparisons[0].check("mean_delay").verdict
    'agrees'
    """
    check_tolerance(tolerance)
    check_precision(precision, max_replications)
    simulator, formulas = _without_simulator(model)
    if simulator is not None and observed is None:
        problem = "the simulator can be judged only against real delays."
        raise InputError(problem, f"Name them with {argument('observed')}.", key=argument("model"))
    models = {} if formulas is None else resolve_models(formulas, scenario)
    task = Task(
        scenario=scenario,
        controller=controller,
        models=models,
        tolerance=tolerance,
        precision=precision,
        max_replications=max_replications,
        narrows_verdicts=True,
        out=out,
    )
    if out is not None:
        make_folder(out)
    if observed is None:
        return task.judge(task.simulate(engine, jobs=jobs, cluster=cluster, progress=progress))
    from stopline.experiments.observed.simulated import simulate_observed

    options = {"engine": engine, "controller": controller}
    unused = (options if simulator is None else {}) | {"precision": precision}
    if given := [name for name, value in unused.items() if value is not None]:
        fix = f"Leave out {argument(given[0])}."
        raise InputError("it takes the place of a simulation.", fix, key=argument("observed"))
    measured = observed_result(observed, scenario)
    judged: list[tuple[str, Any]] = [*models.items()]
    twins = None
    if simulator is not None:
        found = simulate_observed(
            scenario, measured, **options, jobs=jobs, cluster=cluster, progress=progress
        )
        judged.insert(simulator, (SIMULATION, found.result))
        twins = found.twins
    replications = measured.details.get("replications")
    done = Validation.of(
        scenario, measured, dict(judged), tolerance=tolerance, replications=replications
    )
    return replace(done, _twins=twins)


def observed_result(observed: Result | PathLike, case: Scenario | Network) -> Result:
    """Read a file of observed delays, unless that has been done."""
    from stopline.experiments.observed import read_observed

    return observed if isinstance(observed, Result) else read_observed(observed, case)


def _without_simulator(model: Models) -> tuple[int | None, Models | None]:
    """Return where the simulator stands among the models, if it is one, and any others."""
    if isinstance(model, Mapping):
        listed = list(model.values())
        others: Any = {name: each for name, each in model.items() if each != SIMULATION}
    else:
        listed = [model] if isinstance(model, str) or callable(model) else list(model)
        others = [each for each in listed if each != SIMULATION]
    return (listed.index(SIMULATION), others or None) if SIMULATION in listed else (None, others)
