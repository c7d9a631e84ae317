"""Checking what a user's formula returns. Whatever is changed or left out gets a warning."""

import math
import numbers
from dataclasses import fields
from typing import Any

import numpy as np

from stopline.core import DelayDistribution, InputError, Notice
from stopline.core.errors import suggest
from stopline.core.metrics import METRICS
from stopline.theory.interface import LaneGroup, OutsideModel, Prediction

_LARGEST = 1e30  # beyond it a number stands for "infinite", and its sums overflow
_NOTICEABLE = 1e-3  # as a share of the vehicles, or of a figure
_FIELDS = [each.name for each in fields(Prediction)]
_KEYS = [*(name for name in METRICS if name in (*_FIELDS, "mean_delay", "total_delay")), "warnings"]


class ModelError(InputError):
    """A user's model raised an error, or gave something that is not an answer."""


def checked(answer: Any, name: str, group: LaneGroup, *, moments_only: bool = False) -> Prediction:
    """Return the usable part of the answer of the formula `name`, with warnings about the rest.

    With `moments_only`, a scipy.stats law may give just its mean and SD, which is far quicker.
    """
    given = _by_metric(answer)
    if moments_only and "sd_delay" not in given:
        given |= _moments(given.get("mean_delay"))
    said = given.pop("warnings", ())
    warnings = [each if isinstance(each, str) else str(each) for each in _items(said)]
    values: dict[str, Any] = {}
    for metric, value in given.items():
        if metric not in _KEYS:
            text = f"{name} gave {metric}, on which no model is judged, so it was left out"
            warnings.append(Notice(text, "changed-answer", subject=metric))
            continue
        try:
            if metric == "mean_delay" and _is_law(value):
                values[metric] = _distribution(value, name, warnings)
            else:
                values[metric] = _number(value, metric, name)
        except OutsideModel as reason:
            load = group.degree_of_saturation
            warnings.append(Notice(str(reason), reason.code, subject=metric, size=load))
    delay, total = values.pop("mean_delay", None), values.pop("total_delay", None)
    if isinstance(delay, DelayDistribution) and values.keys() & {"sd_delay", "p95_delay"}:
        raise ModelError("a distribution beside an SD or a percentile. Return one or the other.")
    if total is not None and (vehicles := group.mean_flow * group.cycle / 3600):
        delay = total / vehicles if delay is None else delay
        implied = vehicles * getattr(delay, "mean", delay)
        if not math.isclose(total, implied, rel_tol=_NOTICEABLE):
            text = (
                f"{name} gave a total delay of {total:.4g} veh·s, but its mean delay makes "
                f"{implied:.4g} veh·s in a cycle, which was used"
            )
            warnings.append(Notice(text, "changed-answer", subject="total_delay"))
    return Prediction(delay=delay, **values, warnings=tuple(warnings))


def _by_metric(answer: Any) -> dict[str, Any]:
    """Return whatever the answer holds, under the names of the metrics."""
    if isinstance(answer, Prediction):
        answer = {key: getattr(answer, key) for key in _FIELDS}
    elif hasattr(answer, "keys"):  # also a row of a pandas table
        answer = dict(answer)
    else:
        answer = {"delay": answer}
    given = {key: value for key, value in answer.items() if value is not None}
    for key in answer:
        if key not in METRICS and key not in _FIELDS:
            raise ModelError(f"{key!r:.60}, which is not a metric. {suggest(str(key), _KEYS)}")
    if "delay" in given:
        if "mean_delay" in given:
            raise ModelError("both delay and mean_delay. Return one of them.")
        given["mean_delay"] = given.pop("delay")
    return given


def _items(said: Any) -> list[Any]:
    return list(said) if isinstance(said, list | tuple | set) else [said] if said else []


def _number(value: Any, metric: str, name: str) -> float:
    if isinstance(value, np.ndarray) and value.size == 1:
        value = math.nan if np.ma.is_masked(value) else value.item()
    is_mean, is_share = metric == "mean_delay", metric.endswith("_share")
    if isinstance(value, bool) or not isinstance(value, numbers.Complex):
        if not is_mean:
            raise ModelError(f"{value!r:.60} as {metric}. Give a number, or None.")
        raise ModelError(
            f"{value!r:.60}. Return a mean delay in seconds, a dict of metrics, a "
            "DelayDistribution, a scipy.stats distribution, or None."
        )
    if isinstance(value, numbers.Real) and 0 <= value <= (1 if is_share else _LARGEST):  # type: ignore[operator]
        return float(value)
    if is_mean:
        raise OutsideModel(f"{name} gave {value!s:.30}, which is not a delay")
    wanted = "a share between 0 and 1" if is_share else "a finite number of 0 or more"
    raise OutsideModel(f"{name} gave {value!s:.30} as {metric}, which is not {wanted}")


def _is_law(value: Any) -> bool:
    return isinstance(value, DelayDistribution) or (
        hasattr(value, "cdf") and (hasattr(value, "ppf") or hasattr(value, "icdf"))
    )


def _moments(law: Any) -> dict[str, float]:
    """Return a frozen scipy.stats law's mean and SD, unless its histogram would have others."""
    if not (hasattr(law, "ppf") and hasattr(law, "stats") and law.support()[0] >= 0):
        return {}
    mean, variance = map(float, law.stats("mv"))
    return {"mean_delay": mean, "sd_delay": math.sqrt(variance)} if variance < math.inf else {}


def _distribution(law: Any, name: str, warnings: list[str]) -> DelayDistribution:
    """Return a law as a histogram, and add a warning if that changes it."""
    used: DelayDistribution = law if isinstance(law, DelayDistribution) else _from_scipy(law)
    if used.edges[-1] > _LARGEST:
        raise OutsideModel(f"{name} gave a distribution that reaches {used.edges[-1]:.3g} s")
    if isinstance(law, DelayDistribution):
        return used
    spread = getattr(law, "std", None) or getattr(law, "standard_deviation", None)
    mean, sd = (float(law.mean()), float(spread())) if spread else (used.mean, used.sd)
    if not 0 <= mean <= _LARGEST:
        raise OutsideModel(f"{name} gave a distribution whose mean is {mean:.4g}, not a delay")
    negative = float(law.cdf(-1e-9))
    moved = abs(used.mean - mean) + abs(used.sd - sd)
    # The histogram itself is coarse by a few parts in a thousand in a long tail.
    if negative > _NOTICEABLE or not moved <= 0.01 * (used.mean + used.sd) + 1e-6:
        change = "Its far tail was cut off"
        if negative > 1e-9:
            change = f"The {100 * negative:.3g}% of its delays that are negative count as zero"
        text = (
            f"{name} gave a distribution with a mean of {mean:.2f} s and an SD of {sd:.2f} s. "
            f"{change}, which makes them {used.mean:.2f} s and {used.sd:.2f} s"
        )
        warnings.append(Notice(text, "changed-answer", subject="mean_delay", size=negative))
    return used


def _from_scipy(law: Any) -> DelayDistribution:
    """Turn a scipy.stats distribution into a fine histogram. Negative delays count as zero."""
    tail = np.geomspace(1e-3, 1e-10, 400)
    inverse = law.ppf if hasattr(law, "ppf") else law.icdf  # scipy's newer laws have the second
    quantiles = inverse(np.concatenate([tail, np.linspace(1e-3, 1 - 1e-3, 4000), 1 - tail]))
    if not np.isfinite(quantiles).any():
        raise OutsideModel("the scipy.stats law has parameters that are out of range")
    quantiles = quantiles[np.isfinite(quantiles) & (quantiles > 0)]
    # A second edge just below each quantile keeps a discrete law's jumps in place.
    edges = np.unique(np.concatenate([[0.0], quantiles, quantiles * (1 - 1e-9)]))
    cdf = law.cdf(edges)
    try:
        return DelayDistribution(cdf[0], edges, np.diff(cdf))
    except InputError as error:
        raise OutsideModel("the scipy.stats law is too narrow or too wide to work with") from error
