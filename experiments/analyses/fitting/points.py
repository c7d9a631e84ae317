"""The points to which a formula is fitted: those of a sweep, or batches of observed vehicles."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stopline.core import Network, Result, Scenario, Stats
from stopline.core.metrics import METRICS
from stopline.experiments.analyses.fitting.estimation import Measurements
from stopline.experiments.analyses.sweep.accuracy import least_value
from stopline.experiments.analyses.sweep.result import Sweep, json_labels
from stopline.experiments.batch.designs import Setting
from stopline.experiments.judge.validation import Validation
from stopline.theory.predict import predict_beside
from stopline.theory.scoped import ScopedCase

_INTERVAL_IN_SDS = 2 * 1.96


class Row(NamedTuple):
    """One measured value, and the case for which the formula must give it."""

    labels: Mapping[str, Any]
    case: ScopedCase
    value: float
    group: int
    weight: float = 1.0
    noise: float = 0.0


def with_own_seeds(settings: Sequence[Setting], seed: int) -> list[Setting]:
    """Give each point its own random numbers, so that their noise averages out in a fit."""
    seeds = np.random.default_rng(seed).integers(2**62, size=len(settings)).tolist()
    return [
        replace(each, values={"run.seed": own, **each.values})
        for each, own in zip(settings, seeds, strict=True)
    ]


def simulated_points(done: Sweep, scope: str | None, metric: str) -> tuple[list[Row], Measurements]:
    """Return the sweep's values at a scope, or at every approach. Errors will be relative."""
    rows, seeds = [], []
    for group, (point, case, run) in enumerate(done.runs()):
        cases = ScopedCase.of_every_scope(case, partial(predict_beside, case, run=run))
        labels = json_labels(point)
        seeds.append(case.run.seed)
        for name, value in _values(run, cases, scope, metric):
            own = labels if scope else {**labels, "scope": name}
            rows.append(Row(own, cases[name], value, group, noise=_noise(run.scopes[name], metric)))
    least = least_value(metric) if METRICS[metric].unit else None
    return rows, _measurements(
        rows, relative_above=least, shared_noise=len(set(seeds)) < len(seeds)
    )


def observed_points(
    case: Scenario | Network, seen: Result, scope: str | None, metric: str
) -> tuple[list[Row], Measurements]:
    """Return each approach's value in each batch, or its one value if there are no batches.

    Batches are too noisy to divide by, so errors are in the metric's unit.
    """
    cases = ScopedCase.of_every_scope(case, lambda one: Validation.of(case, seen, {"": one}).theory)
    batches = seen.batches() if hasattr(seen, "batches") else []
    rows = []
    for group, (name, whole) in enumerate(_values(seen, cases, scope, metric)):
        if not (batches[1:] and name in seen.approaches):
            noise = _noise(seen.scopes[name], metric) or abs(whole)  # too few for an interval
            rows.append(Row({"scope": name}, cases[name], whole, group, noise=noise))
            continue
        own = [
            Row({"scope": name, "batch": at + 1}, cases[name], value, at, batch[name].vehicles)
            for at, batch in enumerate(batches)
            if batch[name].vehicles and (value := getattr(batch[name], metric)) is not None
        ]
        # A short batch understates an SD or a percentile, so they are centred on the whole.
        mean = np.average([row.value for row in own], weights=[row.weight for row in own])
        rows += [row._replace(value=row.value + whole - float(mean)) for row in own]
    return rows, _measurements(rows)


def _values(
    measured: Result, cases: Mapping[str, ScopedCase], scope: str | None, metric: str
) -> Iterator[tuple[str, float]]:
    for name in [scope] if scope else measured.approaches:
        value = getattr(measured.scopes.get(name), metric, None)
        if name in cases and value is not None:
            yield name, value


def _noise(stats: Stats, metric: str) -> float:
    low, high = (stats.ci95 or {}).get(metric) or (0.0, 0.0)
    return (high - low) / _INTERVAL_IN_SDS if np.isfinite(high - low) else 0.0


def _measurements(rows: Sequence[Row], **kind: Any) -> Measurements:
    return Measurements(
        values=np.array([row.value for row in rows], dtype=float),
        groups=np.array([row.group for row in rows], dtype=np.intp),
        weights=np.array([row.weight for row in rows], dtype=float),
        noise=np.array([row.noise for row in rows], dtype=float),
        **kind,
    )
