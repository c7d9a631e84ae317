"""Why no timing is feasible, and what would make one so."""

import math
from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from stopline.core import NoAnswerError, Scenario, limits
from stopline.core.arguments import argument
from stopline.theory.timing.critical_path import CriticalPath
from stopline.theory.timing.feasible import Region
from stopline.theory.timing.layout import SHORTEST_S, Layout, Service, least_splits
from stopline.theory.timing.linear import (
    TOLERANCE_S,
    Constraint,
    Floats,
    Limit,
    deepest,
    evaluate,
    lowest,
    solve,
)

_CYCLE_KINDS = ("cycle", "max_cycle", "cycle_limit")
_STRUCTURE = ("rings", "order")


def no_timing(scenario: Scenario, code: str, reason: str, fix: str = "") -> NoAnswerError:
    return NoAnswerError(f"no feasible timing: {reason}", fix, source=scenario.source, code=code)


def no_whole_timing(scenario: Scenario, splits: Floats, step: float) -> NoAnswerError:
    exact = ", ".join(f"{split:.2f}" for split in splits)
    reason = f"no splits in multiples of {step:g} s meet every limit, though {exact} s do."
    fix = f"Give a smaller {argument('round_to', flag='--round')}, or another cycle."
    return no_timing(scenario, "no-rounded-timing", reason, fix)


def over_capacity(scenario: Scenario, path: CriticalPath) -> NoAnswerError:
    """Return the error for flow ratios that add up to 1 or more, which no cycle can serve."""
    names = ", ".join(f"'{name}'" for name in path.approaches)
    who = f"The flow ratio (flow / saturation flow) of approach {names} is"
    if len(path.approaches) > 1:
        who = f"The flow ratios (flow / saturation flow) of approaches {names} add up to"
    return no_timing(
        scenario,
        "over-capacity",
        f"demand is above capacity. {who} {path.flow_ratio:.3f}, and queues clear only below 1.",
        f"Add lanes, raise saturation_flow, or cut flow by over {1 - 1 / path.flow_ratio:.1%}.",
    )


def conflict(
    scenario: Scenario,
    regions: Sequence[Region],
    cycle: float | None,
    max_cycle: float | None,
    *,
    may_spill: bool,
) -> NoAnswerError:
    """Return an error that names limits which cannot all hold, though any fewer of them can."""
    region = max(regions, key=lambda each: deepest(each.constraints)[1])
    culprits = _irreducible(region.constraints)
    kinds = {limit.kind for limit in culprits}
    if "spillback" in kinds:
        code, cause = "short-link", "a link is too short for its queue"
    elif kinds & {"capacity", "max_saturation"}:
        code, cause = "over-capacity", "demand is above the capacity that the cycle allows"
    else:
        code, cause = "short-cycle", "the minimum splits exceed the cycle"
    seconds = cycle or max_cycle or limits.MAX_CYCLE_S
    lines = [f"{cause}. These limits conflict:"]
    lines += [f"  - {limit}: {_amount(scenario, limit, seconds)}" for limit in culprits]
    remedies = [
        *_cycle_remedy(regions),
        *(text for limit in culprits for text in _own_remedy(scenario, region, limit)),
        *_demand_remedy(region.layout, cycle, max_cycle),
    ]
    if may_spill and _feasible([c for c in region.constraints if c.limit.kind != "spillback"]):
        remedies.append(f"let queues pass their links, with {argument('max_spillback', 1)}")
    if remedies:
        lines += ["Any one of these resolves it:", *(f"  - {text}" for text in remedies)]
    else:
        lines.append("No single change resolves it: ease several of these limits.")
    return no_timing(scenario, code, "\n".join(lines))


def _feasible(constraints: Sequence[Constraint]) -> bool:
    return not constraints or deepest(constraints)[1] >= -TOLERANCE_S


def _irreducible(constraints: Sequence[Constraint]) -> list[Limit]:
    """Drop each limit that the conflict survives, in the order that leaves the plainest ones."""
    kept = list(constraints)
    for kind in ("spillback", "capacity", "max_saturation", "min_split", *_CYCLE_KINDS):
        for limit in dict.fromkeys(each.limit for each in constraints if each.limit.kind == kind):
            rest = [each for each in kept if each.limit != limit]
            kept = kept if _feasible(rest) else rest
    return list(dict.fromkeys(each.limit for each in kept if each.limit.kind not in _STRUCTURE))


def _amount(scenario: Scenario, limit: Limit, cycle: float) -> str:
    if limit.kind in _CYCLE_KINDS:
        return f"{cycle:,.6g} s"
    if limit.kind == "min_split":
        return f"{_least_split(scenario, limit.name):g} s"
    approach = scenario.approach(limit.name)
    if limit.kind == "spillback":
        return f"{approach.length:g} m before spillback"
    ratio = approach.flow / (approach.saturation_flow * approach.lanes)
    return f"{approach.flow:g} veh/h needs {ratio:.1%} of the cycle as effective green"


def _least_split(scenario: Scenario, name: str) -> float:
    return least_splits(scenario)[[phase.name for phase in scenario.phases].index(name)]


def _up(value: float) -> str:
    return f"{math.ceil(round(10 * value, 6)) / 10:g}"


def _down(value: float) -> str:
    return f"{math.floor(round(10 * value, 6)) / 10:g}"


def _cycle_remedy(regions: Sequence[Region]) -> Iterator[str]:
    ranges = []
    for region in regions:
        form, free = region.layout.cycle, Region.of(region.layout, None, None).constraints
        shortest, longest = lowest(form, free), lowest(-form, free)
        if shortest is not None and longest is not None:
            ranges.append((float(evaluate(form, shortest)), float(evaluate(form, longest))))
    if ranges:
        low, high = min(ranges, key=lambda ends: (round(ends[0], 6), -ends[1]))
        if high > limits.MAX_CYCLE_S - 1e-6:
            yield f"allow a cycle of at least {_up(low)} s"
        elif high - low < 0.2:
            yield f"allow a cycle of {(low + high) / 2:.12g} s"
        else:
            yield f"allow a cycle from {_up(low)} to {_down(high)} s"


def _own_remedy(scenario: Scenario, region: Region, limit: Limit) -> Iterator[str]:
    """Yield the least change to this one limit that lets all the others hold."""
    if limit.kind not in ("spillback", "min_split"):
        return
    above, equal = region.inequalities, region.equalities
    eased = [float(each.limit == limit) for each in region.constraints if not each.equality]
    count = above.shape[1] - 1
    answer = solve(
        np.append(np.zeros(count), 1.0),
        np.insert(above, count, eased, axis=1),
        np.insert(equal, count, 0.0, axis=1),
    )
    if not answer.success:
        return
    if limit.kind == "spillback":
        service = next(s for s in region.layout.services if s.approach.name == limit.name)
        length = service.approach.length + answer.fun * service.flow * service.reach_per_vehicle
        yield f"lengthen approach.{limit.name}.length to {_up(length)} m"
        return
    split = _down(_least_split(scenario, limit.name) - answer.fun)
    if float(split) >= next(p.loss for p in scenario.phases if p.name == limit.name) + SHORTEST_S:
        yield f"lower phase.{limit.name}.min_split to {split} s"


def _demand_remedy(layout: Layout, cycle: float | None, max_cycle: float | None) -> Iterator[str]:
    def feasible_at(percent: int) -> bool:
        services = tuple(
            Service(replace(each.approach, flow=each.approach.flow * percent / 100), each.stretches)
            for each in layout.services
        )
        return _feasible(
            Region.of(replace(layout, services=services), cycle, max_cycle).constraints
        )

    if feasible_at(1):
        share = bisect(range(1, 100), False, key=lambda percent: not feasible_at(percent))
        yield f"cut every flow by {100 - share}%"
