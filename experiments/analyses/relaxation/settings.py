"""Saying, in the scenario file's own keys, how a case differs from the ideal world."""

from typing import Any

from stopline.core import Scenario, Traffic
from stopline.core.keys import keys_of
from stopline.core.recorded import EVERY_APPROACH, ArrivalLog, Demand
from stopline.core.text import listing
from stopline.core.traffic import SWITCHES, switched_on
from stopline.experiments.analyses.relaxation.cases import IDEAL

_MOST_VALUES = 4


def describe(case: Scenario, given: Scenario, *, sumo: bool) -> str:
    traffics = {each.name: case.traffic_of(each) for each in case.approaches}
    parts = []
    for key in keys_of(Traffic):
        values = {
            name: _text(getattr(traffic, key))
            for name, traffic in traffics.items()
            if _is_relaxed(traffic, key)
        }
        if values:
            parts.append(f"{key} {_by_approach(values, len(traffics))}")
    parts += [f"a phase of {each.split:.3g} s" for each in case.phases[len(given.phases) :]]
    if case.control != "fixed":
        parts.append("control actuated")
    if sumo:
        parts += [f"sumo.{key} {_text(getattr(case.sumo, key))}" for key in keys_of(case.sumo)]
    return ", ".join(parts) or "even arrivals, identical drivers, instant changes of speed"


def _is_relaxed(traffic: Traffic, key: str) -> bool:
    value = getattr(traffic, key)
    if switch := SWITCHES.get(key):
        return value is not None and switched_on(traffic, switch)
    return bool(value != getattr(IDEAL, key))


def _by_approach(values: dict[str, str], approaches: int) -> str:
    distinct = list(dict.fromkeys(values.values()))
    if len(distinct) > _MOST_VALUES:
        return "by approach"
    if len(values) == approaches:
        return " or ".join(distinct)
    where = listing(values) if len(values) <= _MOST_VALUES else f"{len(values)} approaches"
    return f"{' or '.join(distinct)} (on {where})"


def _text(value: Any) -> str:
    if isinstance(value, Demand | ArrivalLog) and value.path:
        return value.path.name
    if isinstance(value, Demand):
        steps = value.steps.get(EVERY_APPROACH, ())
        short = 0 < len(steps) <= _MOST_VALUES and not value.absolute
        return " then ".join(f"×{factor:g}" for _, factor in steps) if short else "from a table"
    if callable(value):
        return str(getattr(value, "__name__", "from a function"))
    return f"{value:g}" if isinstance(value, float) else str(value)
