"""The limits in force: the options of `optimize` on top of `[limits]`, and the minimum splits."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from stopline.core import InputError, Limits, Phase, Scenario
from stopline.core.arguments import argument, either
from stopline.core.keys import keys_of, number, option
from stopline.core.network.model import Case

# A phase needs some green to exist, and two greens need some gap to count as two.
SHORTEST_S = 1e-3

_SAME_SPLIT_S = 0.051  # a file gives times to a tenth of a second


def resolve_limits(
    case: Case,
    *,
    cycle: float | str | None = None,
    max_cycle: float | None = None,
    max_saturation: float | None = None,
    max_delay: float | None = None,
    pedestrian_overrun: bool | None = None,
) -> Case:
    """Return a copy whose `limits` are those in force. An option that is given wins.

    A `cycle` of "free" or "webster" lifts `limits.cycle`. In a network, each signal's limits are
    then complete. The network's own hold the least `max_cycle`, and a `cycle` if the signals that
    must keep one agree on it.
    """
    options = (cycle, max_cycle, max_saturation, max_delay, pedestrian_overrun)
    if isinstance(case, Scenario) and all(each is None for each in options):
        return case
    word = _word(cycle)
    lifted = word in ("free", "webster")
    given = _options(
        cycle=None if lifted else cycle if word is None else _number(word),
        max_cycle=max_cycle,
        max_saturation=max_saturation,
        max_delay=max_delay,
        pedestrian_overrun=pedestrian_overrun,
    )

    def in_force(own: Limits) -> Limits:
        return (replace(own, cycle=None) if lifted else own).overridden_by(given)

    if isinstance(case, Scenario):
        found = in_force(case.limits)
        return case if found == case.limits else replace(case, limits=found)
    each = [in_force(case.limits_of(signal.name)) for signal in case.signals]
    signals = (
        replace(signal, scenario=replace(signal.scenario, limits=own))
        for signal, own in zip(case.signals, each, strict=True)
    )
    cycles = {own.cycle for own in each if own.cycle}
    common = Limits(max_cycle=min((own.max_cycle for own in each if own.max_cycle), default=None))
    common = common.overridden_by(Limits(cycle=cycles.pop() if len(cycles) == 1 else None))
    return replace(case, signals=tuple(signals), limits=common)


def is_websters(cycle: float | str | None) -> bool:
    return _word(cycle) == "webster"


def checked_step(round_to: object) -> float | None:
    """Check the option `round_to`, whose flag is --round."""
    name = either(python="round_to", command="round")
    step: float | None = option(name, number("s", 0.01, 60), round_to)
    return step


def checked_cap(max_spillback: object) -> float | None:
    """Check the option `max_spillback`."""
    cap: float | None = option("max_spillback", number("", 1e-4, 1), max_spillback)
    return cap


def most_saturation(scenario: Scenario) -> float:
    """Return the highest degree of saturation that the scenario's `limits` allow."""
    return scenario.limits.max_saturation or 1.0


def least_splits(scenario: Scenario) -> list[float]:
    """Return each phase's shortest split in s, under the scenario's `limits`.

    It holds `min_split`, the minimum green and clearance of an actuated phase, and a pedestrian's
    walk and clearance, unless those may overrun.
    """
    return [least_split(scenario, phase) for phase in scenario.phases]


def retimed(
    scenario: Scenario, splits: Mapping[str, float], *, any_control: bool = False
) -> Scenario:
    """Return a scenario with new splits.

    Mean splits belong to the old timing, and are dropped. A dual-ring controller's maximum greens
    follow the splits, as they would otherwise override them. With `any_control`, so do those of
    `control = "actuated"`.
    """
    phases = []
    for phase in scenario.phases:
        split, longest = splits[phase.name], phase.max_green
        if longest and scenario.control in ("nema", "actuated" if any_control else ""):
            not_green = phase.clearance if scenario.control == "nema" else phase.loss
            longest = max(round(split - not_green, 9), phase.min_green or SHORTEST_S)
        phases.append(replace(phase, split=split, max_green=longest, mean_split=None))
    return replace(scenario.with_splits(splits), phases=tuple(phases))  # which stretches profiles


def pedestrian_split(phase: Phase) -> float:
    """Return the split in s that a pedestrian needs, or 0 if the phase has no walk."""
    return round(phase.pedestrian_time + phase.clearance, 9) if phase.pedestrian_time else 0.0


def least_split(scenario: Scenario, phase: Phase) -> float:
    """Return one phase's shortest split in s."""
    given, green, walk = phase.least_split, SHORTEST_S + phase.loss, pedestrian_split(phase)
    if scenario.control == "nema":
        green = max(green, phase.displayed_limits[0] + phase.clearance)
    elif scenario.control == "actuated" and phase.min_green:
        green = max(green, phase.min_green + phase.loss)
    if not scenario.limits.pedestrian_overrun or phase.recall == "pedestrian":
        return max(given, green, walk)
    # Synchro's minimum split is the pedestrian's, wherever that is the longer one.
    is_for_walk = walk and math.isclose(given, walk, abs_tol=_SAME_SPLIT_S)
    if is_for_walk and phase.min_green and scenario.control != "fixed":
        return green
    return max(given, green)


def _word(cycle: float | str | None) -> str | None:
    return cycle.strip().lower() if isinstance(cycle, str) else None


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        fix = "Give free, webster or a number of seconds."
        raise InputError(f"'{word}' is not known.", fix, key=argument("cycle")) from None


def _options(**values: Any) -> Limits:
    fields = keys_of(Limits)
    given = {name: option(name, fields[name].metadata["check"], v) for name, v in values.items()}
    if (given["cycle"] or 0) > (longest := given["max_cycle"] or math.inf):
        problem = f"{given['cycle']:g} s is over the {argument('max_cycle')} of {longest:g} s."
        raise InputError(problem, "Remove one of them.", key=argument("cycle"))
    return Limits(**given)
