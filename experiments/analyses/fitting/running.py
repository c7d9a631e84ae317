"""Fitting a formula's constants to simulated or observed delays."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from stopline.core import InputError, Network, NoAnswerError, Notice, Result, Scenario
from stopline.core.arguments import argument
from stopline.core.files import PathLike
from stopline.core.metrics import METRICS
from stopline.core.scenario import INTERSECTION
from stopline.core.text import count
from stopline.experiments.analyses.fitting.estimation import estimate
from stopline.experiments.analyses.fitting.formula import (
    fitted_form,
    formula_to_fit,
    predictions,
    target,
)
from stopline.experiments.analyses.fitting.points import (
    observed_points,
    simulated_points,
    with_own_seeds,
)
from stopline.experiments.analyses.fitting.result import Fit
from stopline.experiments.analyses.fitting.unknowns import Parameters
from stopline.experiments.analyses.sweep.result import Sweep
from stopline.experiments.analyses.sweep.running import sweep
from stopline.experiments.analyses.validation import SIMULATION, observed_result
from stopline.experiments.batch.designs import Setting, design
from stopline.experiments.judge.validation import Models


def fit(
    scenario: Scenario | Network | Sweep,
    model: Models,
    vary: Mapping[str, Iterable[Any]] | Sequence[Setting] | None = None,
    *,
    parameters: Parameters | None = None,
    sample: int | None = None,
    fixed: Mapping[str, Any] | None = None,
    hold_cycle: bool = False,
    observed: Result | PathLike | None = None,
    scope: str | None = None,
    metric: str | None = None,
    engine: str | None = None,
    precision: float | None = None,
    max_replications: int | None = None,
    out: PathLike | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Fit:
    """Estimate a formula's constants from simulated or observed delays, by least squares.

    Parameters
    ----------
    scenario : Scenario, Network or Sweep
        The signals and their traffic. A finished sweep is fitted as it is, with no simulation, and
        by default at the scope and metric that it shows.
    model : str or function
        "FILE.py:function", or a function of a `LaneGroup` whose constants are keyword arguments.
        "simulation" calibrates the simulator on the `observed` vehicles.
    vary : mapping or list of Setting, optional
        The points to simulate, as in `sweep`. Each gets its own random numbers.
    parameters : list of str, or mapping, optional
        The keyword arguments to fit: by default, all whose default is a number. That default is the
        first guess. A mapping gives each name another first guess, or a range `(low, high)`.
    sample : int, optional
        Draw this many Sobol points from the ranges of `vary`, in place of a grid.
    fixed : mapping, optional
        Dotted keys that are set at every point.
    hold_cycle : bool
        Whether the other phases of its signal give up the time that a varied split gains.
    observed : path or Result, optional
        A file of measured delays, or what `read_observed` made of one, in place of a simulation.
    scope : str, optional
        The approach, signal or route whose metric is fitted. By default it is the intersection or
        the network, or else every approach, if they are observed or if only they have the metric.
    metric : str, optional
        The metric to fit: by default the mean delay, or else the first that the formula gives.
    engine : {"fast", "simpy", "sumo"}, optional
        By default "fast".
    precision : float, optional
        Add replications at each point until every mean delay is known to this share.
    max_replications : int, optional
        The cap for `precision`: by default 10,000 on "fast" and 1,000 on other engines.
    out : path, optional
        A folder for the report. Points are saved there as they finish, and a later call uses them.
    jobs : int, optional
        The most workers to use: by default one for each core. The result does not depend on it.
    cluster : str, optional
        The address of a Dask scheduler to do the simulating.
    progress : function, optional
        Called with the number of points simulated and their total, and then likewise for the fits.

    Returns
    -------
    Fit
        The values with their 95% intervals, and the error before and after on held-out points. A
        fit of the simulator also has the `calibrated` scenario, and each vehicle's `pairs`. Its
        held-out values lie one Gauss-Newton step from the full fit, and are not fitted afresh.

    Examples
    --------
    >>> import stopline
    >>> def uniform(approach, k=1.0):
    ...     return k * approach.red**2 / (approach.cycle * (1 - approach.flow_ratio))
    >>> scenario = stopline.load_scenario("examples/equal-greens.toml")
    >>> done = stopline.fit(scenario, uniform, {"approach.minor.flow": [200, 300, 400, 500]})
    >>> round(done.parameters["k"].value, 1)
    0.5
    """
    each_point: dict[str, Any] = {
        "hold_cycle": hold_cycle,
        "engine": engine,
        "precision": precision,
        "max_replications": max_replications,
    }
    calibrates = model in (SIMULATION, [SIMULATION], (SIMULATION,))
    if calibrates and observed is None:
        problem = "the simulator is calibrated on real vehicles."
        raise InputError(problem, f"Name them with {argument('observed')}.", key=argument("model"))
    _check_source(scenario, observed, {"vary": vary, "sample": sample, "fixed": fixed} | each_point)
    case: Any = scenario.scenario if isinstance(scenario, Sweep) else scenario
    shown = scenario._wanted if isinstance(scenario, Sweep) else (INTERSECTION, "mean_delay")
    scope = scope or shown[0]
    if calibrates and observed is not None:
        from stopline.experiments.analyses.fitting.calibration import calibrate

        _check_calibration(scope, metric)
        seen = observed_result(observed, case)
        return calibrate(case, seen, parameters, progress, _about_one_core(jobs, cluster))
    formula, unknowns = formula_to_fit(model, parameters)
    where, metric = target(case, formula, scope, metric, shown[1], apart=observed is not None)
    details: dict[str, Any]
    if observed is not None:
        seen = observed_result(observed, case)
        rows, data = observed_points(case, seen, where, metric)
        noun = "batch" if rows and "batch" in rows[0].labels else "approach"
        details = {"remarks": seen.warnings, "group_noun": noun, "_files": seen._files}
    else:
        done = scenario
        if not isinstance(done, Sweep):
            settings = design(case, vary or {}, sample, fixed)
            _check_enough(len(settings), len(unknowns) if where else 1)
            done = sweep(
                case,
                with_own_seeds(settings, case.run.seed),
                formula,
                **each_point,
                out=out,
                jobs=jobs,
                cluster=cluster,
                progress=progress,
            )
        rows, data = simulated_points(done, where, metric)
        own = done is not scenario
        remarks = _about_sweep(done, len({row.group for row in rows}), own=own)
        details = {"remarks": remarks, "resumed": done.resumed if own else 0}
    if not rows:
        raise NoAnswerError(f"the data have no {METRICS[metric].label} to fit.", source=case.source)
    predictor = partial(predictions, formula, rows, metric)
    try:
        found = estimate(predictor, unknowns, data, progress=progress)
    except NoAnswerError:
        rows[0].case.value(formula, metric)  # the formula's own error, if it has one, says more
        raise
    fitted, usage = fitted_form(formula, found.values)
    return Fit(
        scenario=case,
        name=formula.name,
        model=fitted,
        metric=metric,
        scope=where,
        observed=observed is not None,
        estimate=found,
        labels=[row.labels for row in rows],
        usage=usage,
        **details,
    )


def _check_calibration(scope: str, metric: str | None) -> None:
    if scope != INTERSECTION or metric:
        problem = "the simulator is fitted to every observed vehicle's times."
        name = "metric" if scope == INTERSECTION else "scope"
        raise InputError(problem, "Leave it out.", key=argument(name))


def _about_one_core(jobs: int | None, cluster: str | None) -> list[Notice]:
    if not cluster and jobs in (None, 1):
        return []
    unused = argument("cluster" if cluster else "jobs")
    return [Notice(f"Calibration runs on one core, so {unused} is not used.", "one-core")]


def _check_source(scenario: object, observed: object, simulating: Mapping[str, Any]) -> None:
    """Require one source of data: a sweep, observed delays, or points to simulate."""
    unused = [name for name, value in simulating.items() if value]
    if isinstance(scenario, Sweep) and observed is not None:
        unused.append("observed")
    if isinstance(scenario, Sweep) or observed is not None:
        source = "a finished sweep" if isinstance(scenario, Sweep) else argument("observed")
        if unused:
            problem = f"it has no use beside {source}, which takes the place of a simulation."
            raise InputError(problem, "Leave it out.", key=argument(unused[0]))
    elif not simulating["vary"]:
        fix = f"Give points to simulate with {argument('vary')}, or {argument('observed')} delays."
        raise InputError("there is nothing to fit to.", fix)


def _check_enough(points: int, parameters: int) -> None:
    if points <= parameters:
        raise InputError(
            f"fitting {count(parameters, 'parameter')} and testing the fit takes more than "
            f"{count(points, 'point')}.",
            f"Give at least {parameters + 1}, and better {10 * parameters} or more.",
            key=argument("vary"),
            code="too-few-points",
        )


def _about_sweep(done: Sweep, measured: int, *, own: bool) -> tuple[str, ...]:
    """Pass on the sweep's warnings, but none about another model or about what a fit never uses."""
    unused = {"mean-only", "idle-varied-key"}
    if not own:
        unused |= {"no-answer", "changed-answer", "model-error", "outside-assumptions"}
    found = [each for each in map(Notice.of, done.warnings) if each.code not in unused]
    if lacking := len(done.points) - measured:
        text = (
            f"At {lacking:,} of {count(len(done.points), 'point')} there is no simulated value to "
            "fit, as where a point is invalid, in gridlock or without traffic."
        )
        found.insert(0, Notice(text, "unmeasured-points", size=lacking))
    return tuple(found)
