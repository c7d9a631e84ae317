"""The present timing against the limits, and against a new timing."""

import math
from collections.abc import Iterable, Iterator, Sequence

from stopline.core import Limits, Notice, Result, Scenario
from stopline.core.arguments import argument
from stopline.core.text import number, some
from stopline.theory.interface import LaneGroup
from stopline.theory.timing.in_force import least_splits, most_saturation, pedestrian_split
from stopline.theory.timing.objectives import OBJECTIVES
from stopline.theory.timing.rings import full_splits, is_whole

WORSE = "worse-than-present"

_SAME_S = 1e-6
_FOR_WALKS = " for pedestrians"
_WORSE_FROM = 1.001  # times the present value


def broken_limits(
    scenario: Scenario,
    figures: Result | None = None,
    round_to: float | None = None,
    max_spillback: float | None = None,
) -> list[str]:
    """Say in clauses which of the scenario's `limits` and minimum splits its own timing breaks.

    With its predicted or simulated `figures`, the delays and the links are checked too.
    """
    found = [*_of_cycle(scenario), *_of_splits(scenario)]
    for each in (each for each in scenario.approaches if each.flow):
        x, most = scenario.degree_of_saturation(each), most_saturation(scenario)
        if x > most + 1e-9:
            found.append(
                f"approach '{each.name}' has a degree of saturation of {x:.2f}, over {most:g}"
            )
        stats = figures.approaches[each.name] if figures else None
        if stats and (stats.mean_delay or 0) > (most := scenario.limits.max_delay or math.inf):
            delay = number(stats.mean_delay)
            found.append(f"approach '{each.name}' has a mean delay of {delay} s, over {most:g} s")
        if stats and max_spillback and (stats.spillback_share or 0) > max_spillback:
            found.append(
                f"approach '{each.name}' spills back in {stats.spillback_share:.0%} of cycles"
            )
        elif stats and (max_spillback or 0) < 0.5 and (stats.queue_reach or 0) > each.length:
            found.append(f"the queue of approach '{each.name}' passes its {each.length:g} m link")
    if round_to and not all(is_whole(phase.split, round_to) for phase in scenario.phases):
        found.append(f"its splits are not multiples of {round_to:g} s")
    return found


def breaches(broken: Sequence[str], limits: Limits) -> str:
    """Put the clauses of `broken_limits` into a sentence, which is empty if there are none."""
    text = f"The present timing breaks the limits: {some(broken, 5, '; ')}." if broken else ""
    if not limits.pedestrian_overrun and any(each.endswith(_FOR_WALKS) for each in broken):
        text += f" If walks are rare, {argument('pedestrian_overrun', True)} lets them overrun."
    return text


def worse_warning(warnings: Iterable[str]) -> Notice | None:
    """Return the warning that a timing is worse than the present one, if it is among these."""
    return next((each for each in map(Notice.of, warnings) if each.code == WORSE), None)


def worse_than_present(
    scenario: Scenario, objective: str, model: str, values: tuple[float, float], broken: list[str]
) -> Notice | None:
    """Warn if the objective's new value, the second of `values`, is above its present one."""
    before, after = values
    if after <= before * _WORSE_FROM:
        return None
    label, unit = OBJECTIVES[objective]
    old, new = (f"{number(value)} {unit}".rstrip() for value in values)
    text = (
        f"This timing is worse than the present one: by model '{model}', the {label} rises from "
        f"{old} to {new}."
    )
    text = f"{text} {breaches(broken, scenario.limits)}".strip()
    if scenario.control != "fixed" and any(phase.mean_split for phase in scenario.phases):
        text += " That sets a fixed plan against the mean splits of today's actuated signal."
    elif not broken:
        text += " Keep the present timing."
    return Notice(text, WORSE, size=after / before if before else math.inf)


def queues_left(scenario: Scenario) -> dict[str, float]:
    """Return the vehicles left waiting when the period ends, at each approach over capacity.

    It is the demand less the capacity, from an empty road at the start of the warm-up.
    """
    found = {}
    for approach in scenario.approaches:
        if scenario.degree_of_saturation(approach) > 1 + 1e-6:
            group, queue = LaneGroup.of(scenario, approach), 0.0
            warmup = (group.demand[0][1], group.warmup_cycles)
            for flow, cycles in (warmup, *group.flows_by_cycle()):
                queue = max(0.0, queue + (flow - group.capacity) * cycles * group.cycle / 3600)
            found[approach.name] = queue
    return found


def _of_cycle(scenario: Scenario) -> Iterator[str]:
    cycle, limits = scenario.cycle, scenario.limits
    if limits.cycle and abs(cycle - limits.cycle) > _SAME_S:
        yield f"its cycle is {cycle:.5g} s, and not {limits.cycle:.5g} s"
    elif limits.max_cycle and cycle > limits.max_cycle + _SAME_S:
        yield f"its cycle of {cycle:.5g} s is over the maximum of {limits.max_cycle:g} s"


def _of_splits(scenario: Scenario) -> Iterator[str]:
    splits = full_splits(scenario)
    for phase, least in zip(scenario.phases, least_splits(scenario), strict=True):
        if (split := splits[phase.name]) < least - _SAME_S:
            why = _FOR_WALKS if abs(least - pedestrian_split(phase)) < _SAME_S else ""
            under = f"under its minimum split of {least:.4g} s{why}"
            yield f"phase '{phase.name}' has {split:.4g} s, {under}"
