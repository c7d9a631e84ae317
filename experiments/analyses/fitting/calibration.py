"""Calibrating the simulator: the drivers under which observed vehicles' twins keep best to time."""

import math
import shlex
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from stopline.core import InputError, Network, Notice, Result, Scenario, with_values
from stopline.core.distribution import Floats
from stopline.core.errors import suggest
from stopline.core.network.scopes import approaches_of
from stopline.core.result import json_ready
from stopline.experiments.analyses.fitting.drivers import QUANTITIES, Drivers
from stopline.experiments.analyses.fitting.estimation import (
    Estimate,
    Measurements,
    Unknown,
    estimate,
)
from stopline.experiments.analyses.fitting.replaying import Replayed
from stopline.experiments.analyses.fitting.result import Fit, Parameter
from stopline.experiments.analyses.fitting.uncertainty import Uncertainty
from stopline.experiments.analyses.fitting.unknowns import (
    Parameters,
    argument_name,
    named_parameters,
    unknown_of,
)
from stopline.experiments.observed.pairs import summary_of

_FOLDS, _SEARCHES, _STEPS = 5, 3, 3
_TELLING_VEHICLES, _TELLING_CYCLES = {"saturation_flow": 20, "lost_time": 10}, 3
_IDLE = "no vehicle's delay depends on it"
_ALIASES = {"loss": "lost_time", "free_speed": "speed"}


@dataclass(frozen=True, kw_only=True, repr=False)
class Calibration(Fit):
    """A `Fit` of the simulator. `calibrated` is the scenario or the network with the fitted values.

    A value that the data leave open keeps the scenario's, and has no interval. The values without
    each held-out part lie one Gauss-Newton step from the full fit, and are not fitted afresh.
    """

    calibrated: Scenario | Any
    held_out_cases: list[tuple[set[int], Any]] = field(repr=False)  # by the cycles left out
    kept: Mapping[str, tuple[float, str]] = field(repr=False)  # the value, and why it was kept

    @property
    def parameters(self) -> dict[str, Parameter]:
        kept = {name: Parameter(value, None, None, value) for name, (value, _) in self.kept.items()}
        every = super().parameters | kept
        return {name: every[name] for name in QUANTITIES if name in every}

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """Each vehicle's observed delay, and its twin's `before`, `held_out` and as `fitted`."""
        return self.table()

    @cached_property
    def pair_errors(self) -> dict[str, dict[str, Any]]:
        """The bias and the size of the errors before and after, with intervals by cycle."""
        pairs = self.pairs
        errors = {"before": pairs["before"], "after": pairs["held_out"]}
        return {
            when: summary_of(pairs.assign(error=each - pairs["observed"]))
            for when, each in errors.items()
        }

    @property
    def helps(self) -> bool:
        """Whether the RMS error falls, and the mean absolute error by more than chance."""
        errors = self.pairs[["before", "held_out"]].sub(self.pairs["observed"], axis=0).abs()
        gains = summary_of(self.pairs.assign(error=errors["before"] - errors["held_out"]))
        return self.after.rmse < self.before.rmse and (gains["ci95"]["bias"] or (0,))[0] > 0

    @property
    def warnings(self) -> list[str]:
        unfixed = [
            Notice(
                f"The data do not determine {name}: {why}. "
                f"It stays at {value:.4g} {QUANTITIES[name].unit}.",
                "parameter-not-fixed",
                subject=name,
            )
            for name, (value, why) in self.kept.items()
        ]
        return [*unfixed, *(super().warnings if self.estimate.values else self.remarks)]

    def to_dict(self) -> dict[str, Any]:
        document = super().to_dict()
        for when, errors in self.pair_errors.items():
            document[when] |= json_ready({k: errors[k] for k in ("mean_absolute_error", "ci95")})
        return document | {"helps": self.helps}


def calibrate(
    case: Scenario | Network,
    observed: Result,
    parameters: Parameters | None,
    progress: Callable[[int, int], None] | None,
    remarks: Sequence[Notice],
) -> Calibration:
    """Fit the drivers to observed vehicles, and keep the values that the data leave open."""
    street = Replayed.of(case, observed)
    unknowns = _unknowns(street.drivers, parameters)
    priors = {name: street.drivers.unknown(name).start for name in unknowns}
    kept = {name: why for name in unknowns if (why := _out_of_sight(name, street))}

    found, values, held = None, dict[str, float](), {}
    # The first search holds the speed, or a low one would stand in for lost time, and stay.
    if "speed" in unknowns.keys() - kept and len(unknowns) - len(kept) > 1:
        speed = unknowns["speed"]
        held["speed"] = float(np.clip(street.quick_speed, speed.least, speed.most))
    # Each search gives the next one its weights, and shows which values no vehicle tells of.
    for search in range(_SEARCHES):
        if progress:
            progress(search, _SEARCHES)
        free = {
            name: each._replace(start=values.get(name, each.start))
            for name, each in unknowns.items()
            if name not in kept and name not in held
        }
        if not free:
            break
        data = street.data(held | {name: each.start for name, each in free.items()})
        # With one fold nothing is held out. `_validated` does that with far fewer simulations.
        found = _widened(
            estimate(partial(_holding, street, held), free, data, folds=1, most_steps=_STEPS)
        )
        values |= held | dict(found.values)
        kept, held = kept | dict.fromkeys(found.uncertainty.idle, _IDLE), {}
    # A value that is too uncertain to use stayed in the fit, or the others would make up for it.
    if found:
        kept = dict(_doubts(found, priors)) | kept | _too_light(values, street)
    fixed = {name: each for name, each in unknowns.items() if name not in kept}
    found, folds = _validated(found if fixed else None, fixed, street)
    keys = street.drivers.keys(found.values)
    names = np.array([*approaches_of(case)], object)[street.rows["approach"]]
    labels = street.rows.assign(approach=names)[["approach", "vehicle", "time", "cycle"]]
    return Calibration(
        scenario=case,
        name="simulation",
        model="simulation",
        metric="mean_delay",
        scope=None,
        observed=True,
        estimate=found,
        labels=labels.to_dict("records"),  # type: ignore[arg-type]
        usage=" ".join(f"--set {shlex.quote(f'{key}={value:g}')}" for key, value in keys.items()),
        point_noun="vehicle",
        group_noun="cycle",
        remarks=(*street.remarks, *remarks),
        calibrated=with_values(case, keys),  # type: ignore[type-var]
        held_out_cases=[
            (cycles, with_values(case, street.drivers.keys(own)))  # type: ignore[type-var]
            for cycles, own in folds
        ],
        kept={name: (priors[name], why) for name, why in kept.items()},
        _files=observed._files,
    )


def _unknowns(drivers: Drivers, parameters: Parameters | None) -> dict[str, Unknown]:
    given = {_ALIASES.get(name, name): each for name, each in named_parameters(parameters).items()}
    if wrong := [name for name in given if name not in QUANTITIES]:
        problem = f"the simulator has no parameter '{wrong[0]}'."
        raise InputError(problem, suggest(wrong[0], QUANTITIES), key=argument_name())
    if not given:
        given = {name: None for name in QUANTITIES if drivers.has_greens or name != "start_lag"}
    return {name: unknown_of(name, each, drivers.unknown(name)) for name, each in given.items()}


def _out_of_sight(name: str, street: Replayed) -> str:
    """Say why data of this kind could not show a value, if that is so."""
    if name == "speed" and street.rows[["from", "free_speed"]].isna().any(axis=1).all():
        return "they do not say where each vehicle's stretch began, as trajectories would"
    if name == "start_lag" and not street.drivers.has_greens:
        return "it needs a table of greens"
    return ""


def _holding(street: Replayed, held: Mapping[str, float], values: Mapping[str, float]) -> Floats:
    return street.predict({**held, **values})


def _widened(found: Estimate) -> Estimate:
    """Add half a step to each margin, in quadrature: the search sees nothing finer than that.

    The lost time gets a whole step, as it acts only in jumps, when a vehicle misses a green.
    """
    blur = {n: (u.step or 0) / (1 if n == "lost_time" else 2) for n, u in found.unknowns.items()}
    margins = {
        name: None if margin is None else math.hypot(margin, blur[name])
        for name, margin in found.uncertainty.margins.items()
    }
    return replace(found, uncertainty=found.uncertainty._replace(margins=margins))


def _too_light(values: Mapping[str, float], street: Replayed) -> dict[str, str]:
    """Return the values on which too few vehicles depend, with the reason."""
    unseen, telling = {}, {}
    if "saturation_flow" in values:
        telling["saturation_flow"] = street.deep_in_queue(values), "fourth or later in a queue"
    if "lost_time" in values:
        near = street.near_end_of_green(values, QUANTITIES["lost_time"].step)
        telling["lost_time"] = near, "at the line as a green ends"
    for name, (rows, where) in telling.items():
        needed = _TELLING_VEHICLES[name]
        if rows.sum() < needed or street.rows["cycle"][rows].nunique() < _TELLING_CYCLES:
            unseen[name] = (
                f"traffic is too light. It takes {needed} vehicles {where}, over "
                f"{_TELLING_CYCLES} cycles, and there are {rows.sum()}"
            )
    return unseen


def _doubts(found: Estimate, priors: Mapping[str, float]) -> Iterator[tuple[str, str]]:
    """Yield the values that are not known well enough to use, with the reason."""
    for name, value in found.values.items():
        each, margin = QUANTITIES[name], found.uncertainty.margins[name]
        near = (found.unknowns[name].step or 0) / 10
        if margin is None:
            yield name, "another value can make up for it, or one cycle alone decides it"
        elif margin > each.widest * (value if each.scales else 1):
            why = f"its 95% interval, {value:.4g} ± {margin:.3g} {each.unit}, is too wide"
            if abs(value - priors[name]) > margin:
                why += ", though it leaves out the scenario's value"
            yield name, why
        elif min(abs(value - end) for end in (each.least, each.most)) < near:
            yield name, f"the best fit runs to {value:.4g} {each.unit}, the end of its range"


def _validated(
    found: Estimate | None, fixed: Mapping[str, Unknown], street: Replayed
) -> tuple[Estimate, list[tuple[set[int], dict[str, float]]]]:
    """Return the estimate of the `fixed` values alone, with each vehicle's delay as its points.

    With it come each fold's cycles and values. Those are one Gauss-Newton step from the full fit,
    on the other cycles, which takes the fold's pull out to first order. They are then simulated.
    """
    size, cycles = len(street.rows), street.rows["cycle"].to_numpy()
    data = Measurements(values=street.rows["seen"].to_numpy(), groups=cycles)
    before = street.predict({})[:size]  # the scenario as it is, whatever the first guesses were
    if found is None:
        none = {"unknowns": {}, "values": {}, "uncertainty": Uncertainty({}, (), ())}
        same = dict.fromkeys(("first", "fitted", "held_out"), before)
        return Estimate(**none, **same, data=data, folds=0, converged=True), []  # type: ignore[arg-type]
    names, best = list(found.values), np.array([*found.values.values()])
    _, least, most, step = np.array([found.unknowns[name] for name in names], float).T

    def predicted(values: Floats, used: Container[str] = names) -> Floats:
        pairs = zip(names, values.tolist(), strict=True)
        return street.predict({name: value for name, value in pairs if name in used})

    ends = [
        [np.clip(best + side * move, least, most) for side in (1, -1)] for move in np.diag(step)
    ]
    slopes = np.column_stack([(predicted(a) - predicted(b)) / (a - b).sum() for a, b in ends])
    slopes, residuals = slopes * found.data.factor[:, None], found.fitted * found.data.factor
    usable = np.isfinite(slopes.sum(axis=1) + residuals)

    def move(points: Any) -> Floats:
        return np.asarray(np.linalg.lstsq(slopes[points], -residuals[points], rcond=None)[0])

    distinct, which = np.unique(found.data.groups, return_inverse=True)
    folds = min(_FOLDS, len(distinct))
    fold = (np.random.default_rng(0).permutation(len(distinct)) % folds)[which]
    rest = move(usable)  # the step that the full fit has left to go, which no fold is to blame for
    held_out, found_without = np.empty(size), []
    for each in range(folds):
        values = np.clip(best + move(usable & (fold != each)) - rest, least, most)
        own = fold[:size] == each
        held_out[own] = predicted(values, fixed)[:size][own]
        without = {name: float(values[names.index(name)]) for name in fixed}
        found_without.append((set(cycles[own].tolist()), without))
    margins = {name: found.uncertainty.margins[name] or 0.0 for name in fixed}
    unsettled = dict(zip(names, np.abs(rest) - step, strict=True))
    validated = replace(
        found,
        data=data,
        first=before,
        unknowns=fixed,
        values={name: found.values[name] for name in fixed},
        uncertainty=Uncertainty(margins, (), ()),
        fitted=predicted(best, fixed)[:size],
        held_out=held_out,
        folds=folds,
        converged=all(unsettled[name] <= margins[name] for name in fixed),
    )
    return validated, found_without
