"""A user's formula as something to fit: its parameters, its predictions and its fitted form."""

import math
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from stopline.core import InputError, Network, Notice, Scenario
from stopline.core.arguments import argument, either
from stopline.core.distribution import Floats
from stopline.core.network.scopes import blank_result
from stopline.core.result import leading_metric, predicted_metrics
from stopline.core.scenario import INTERSECTION
from stopline.core.text import listing
from stopline.experiments.analyses.fitting.estimation import Unknown
from stopline.experiments.analyses.fitting.points import Row
from stopline.experiments.analyses.fitting.unknowns import (
    MOST_PARAMETERS,
    Parameters,
    argument_name,
    is_number,
    named_parameters,
    unknown_of,
)
from stopline.experiments.analyses.sweep.shown import check_shown
from stopline.experiments.judge.validation import Models, resolve_models
from stopline.theory import predict
from stopline.theory.models.user import ModelError, UserModel, call_text


def formula_to_fit(
    model: Models, parameters: Parameters | None
) -> tuple[UserModel, dict[str, Unknown]]:
    """Return the user's model at its first guesses, and the parameters that are to be fitted."""
    formula, *others = resolve_models(model).values()
    if others or not isinstance(formula, UserModel):
        problem = "it takes one model." if others else f"{formula.name} has no parameters."
        fix = "Name a formula of your own, as FILE.py:function."
        raise InputError(problem, fix, key=argument("model"))
    numbers = {name: value for name, value in formula.defaults.items() if is_number(value)}
    given = named_parameters(parameters) or dict.fromkeys(numbers)
    if not given:
        fix = "Make each constant a keyword argument, as in def delay(approach, k=0.65)."
        raise InputError(f"{formula.name} has no parameter to fit.", fix, source=formula.file)
    if len(given) > MOST_PARAMETERS:
        problem = f"{len(given):,} is past the limit of {MOST_PARAMETERS} parameters."
        raise InputError(problem, "Name fewer.", key=argument_name(), code="too-large")
    formula.with_parameters(given)  # which refuses a name that the function lacks
    unknowns = {
        name: unknown_of(name, each, Unknown(float(numbers[name])) if name in numbers else None)
        for name, each in given.items()
    }
    return formula.with_parameters({n: each.start for n, each in unknowns.items()}), unknowns


def target(
    case: Scenario | Network,
    formula: UserModel,
    scope: str,
    metric: str | None,
    preferred: str,
    *,
    apart: bool,
) -> tuple[str | None, str]:
    """Return the scope and the metric to fit. A scope of None is every approach by itself.

    That takes the place of the whole if `apart`, or if the formula has the metric only there.
    With no `metric`, it is the `preferred` one if the formula gives that.
    """
    try:
        result = predict(case, formula)
    except ModelError:  # it may fail only at the scenario's own values
        result = blank_result(case)
    given = [
        predicted_metrics(each) for each in result.approaches.values() if each.total_delay != 0
    ]
    if not metric:
        metric = preferred if any(preferred in each for each in given) else leading_metric(result)
    of_approaches = metric in result.compared(next(iter(result.approaches)))
    tried = {Notice.of(each).subject for each in result.warnings}.union(*given)
    if of_approaches and any(given) and metric not in tried:
        fix = f"It gives {listing(dict.fromkeys(name for each in given for name in each))}."
        raise InputError(f"{formula.name} gives no {metric}.", fix, key=argument("metric"))
    if scope == INTERSECTION and of_approaches:
        # The approaches' percentiles, say, do not give that of the whole.
        only_there = (
            all(metric in e for e in given) and getattr(result.intersection, metric) is None
        )
        if apart or only_there or metric not in result.compared(result.whole):
            return None, metric
    return check_shown(case, scope, metric), metric


def predictions(
    formula: UserModel, rows: Sequence[Row], metric: str, values: Mapping[str, float]
) -> Floats:
    """Return the formula's answer for each row, and NaN where these values make it fail."""
    quick = metric in ("mean_delay", "sd_delay", "total_delay", "mean_travel_time")
    tried, answers = replace(formula.with_parameters(values), moments_only=quick), {}
    for key, case in {id(row.case): row.case for row in rows}.items():
        try:
            with np.errstate(all="ignore"):
                answers[key] = case.value(tried, metric)
        except ModelError:
            answers[key] = math.nan
    return np.array([answers[id(row.case)] for row in rows], dtype=float)


def fitted_form(formula: UserModel, values: Mapping[str, float]) -> tuple[UserModel, str]:
    """Return the formula with its fitted values, and the text that names it so."""
    fitted, function = formula.with_parameters(values), formula.function
    held = function.keywords if isinstance(function, partial) else {}
    every = {**held, **dict(fitted.parameters)}
    name = formula.function_name
    texts = (f"{k}={v:.6g}" if k in values else f"{k}={v!r}" for k, v in every.items())
    keywords = ", ".join(texts)
    usage = f"functools.partial({name}, {keywords})"
    if formula.source:
        named = f"{formula.file}:{name}({keywords})"
        usage = either(python=f"model={named!r}", command=f"--model {shlex.quote(named)}")
    return replace(fitted, name=call_text(name, every)), usage
