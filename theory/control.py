"""What formulas are told of a signal's control: mean splits, extensions and right turns on red."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from stopline.core import Approach, Notice, Phase, Scenario
from stopline.core.replay import MeanPlan, mean_plan
from stopline.core.text import some

_LEAST_GREEN_S = 0.1
_ROUNDING_S = 1.0
"""Mean splits that miss a coordinated cycle by less than this are taken as they are."""


def at_mean_splits(
    scenario: Scenario,
    measured: Mapping[str, float] | None,
    losses: Mapping[str, float] | None = None,
) -> tuple[Scenario, list[Notice]]:
    """Return an actuated signal with its measured mean splits, or else with each `mean_split`.

    `losses` are the measured mean losses, which are shorter where a phase is often skipped.
    The warnings name the phases for which neither is known, and those that had to be lengthened.
    A coordinated signal keeps its cycle, as its coordinated phases take what the others leave.
    """
    if isinstance(scenario := mean_plan(scenario), MeanPlan):
        text = (
            "Formulas are given the mean cycle and the mean greens of the table of greens, and not "
            "how they vary."
        )
        return scenario, [Notice(text, "mean-greens", subject="greens_file")]
    if scenario.control == "fixed":
        if not measured:
            return scenario, []
        scenario = replace(scenario, control="actuated")
    means = measured or {each.name: each.mean_split for each in scenario.phases if each.mean_split}
    phases, short, warnings = [], [], []
    for phase in scenario.phases:
        split = means.get(phase.name, phase.split)
        # The greatest green is fixed here, as its default would follow the new split.
        longest = max(_green_limits(scenario, phase)[1], _LEAST_GREEN_S)
        times: dict[str, Any] = {"max_green": phase.max_green or longest}
        if losses and losses[phase.name] != phase.loss:
            times |= {"loss": losses[phase.name], "yellow": None, "all_red": None}
        # A phase that is mostly skipped can average less than it loses when it runs.
        elif split < phase.clearance or (split <= phase.loss and split != phase.split):
            split = max(phase.clearance, phase.loss + _LEAST_GREEN_S)
            short.append(phase.name)
        phases.append(replace(phase, split=split, **times))
    if not measured and len(means) < len(phases):
        text = (
            "The scenario's splits stand in for actuated ones wherever a phase has no mean_split. "
            "`validate` measures their means."
        )
        warnings.append(Notice(text, "unmeasured-splits", subject="control"))
    if short:
        text = (
            f"The mean split of phase {some(short)} leaves no green, so it was lengthened to leave "
            "a moment. A formula overstates the delay of a phase that is skipped so often."
        )
        warnings.append(Notice(text, "short-mean-split", subject="control"))
    timed = replace(scenario, phases=tuple(phases))
    keeps_cycle = scenario.control == "nema" and scenario.coordinated and not measured
    if not keeps_cycle or abs(timed.cycle - scenario.cycle) < _ROUNDING_S:
        return timed, warnings
    text = (
        f"The mean splits make a cycle of {timed.cycle:.4g} s, but the coordinated cycle is "
        f"{scenario.cycle:.4g} s. "
    )
    if (fitted := _fitted_to_cycle(timed, scenario.cycle)) is None:
        text += "So no mean_split was used. `validate` measures the means."
        return scenario, [Notice(text, "mean-splits-miss-cycle", subject="control")]
    if all(name in means for name in scenario.coordinated):
        text += "The coordinated phases made up the difference. `validate` measures the means."
        warnings.append(Notice(text, "mean-splits-miss-cycle", subject="control"))
    return fitted, warnings


def _fitted_to_cycle(timed: Scenario, cycle: float) -> Scenario | None:
    """Give the coordinated phases the time that the others leave, or return None if they cannot."""
    rings: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    for phase in timed.phases:
        rings[phase.barrier][phase.ring] += phase.split
    phases = []
    for phase in timed.phases:
        split, own = phase.split, rings[phase.barrier]
        if phase.name in timed.coordinated:
            split += cycle - timed.cycle + max(own.values()) - own[phase.ring]
            if split <= max(phase.clearance, phase.loss):
                return None
        phases.append(replace(phase, split=split))
    fitted = replace(timed, phases=tuple(phases))
    return fitted if abs(fitted.cycle - cycle) < _ROUNDING_S else None


def extension(scenario: Scenario, approach: Approach) -> tuple[float | None, float]:
    """Return the passage time that extends an approach's green, and the green left to its maximum.

    Both are in s. The passage is None under fixed control, and for a phase that is coordinated or
    on maximum recall, since traffic does not end such a green.
    """
    phases = [p for p in scenario.phases if p.name in (approach.phase or approach.permitted_phase)]
    held = any(p.name in scenario.coordinated or p.recall == "max" for p in phases)
    if scenario.control == "fixed" or not phases or (held and scenario.control == "nema"):
        return None, 0.0
    spare = 0.0
    for phase in phases:
        span = scenario.spans[phase.name]
        not_green = phase.clearance if scenario.control == "nema" else phase.loss
        spare += max(0.0, _green_limits(scenario, phase)[1] + not_green - (span.end - span.start))
    return max(phase.passage for phase in phases), spare


def flow_on_red(scenario: Scenario, approach: Approach) -> float | None:
    """Estimate an approach's right turns on red in veh/h, or return None if they are not allowed.

    The Highway Capacity Manual counts none, except that a lane of right turns may match, lane for
    lane, a protected left turn that shields it. That turn is the one that shares a ring and a
    barrier with the traffic to which the right turns give way.
    """
    if not approach.right_on_red:
        return None
    if 0 < approach.right_share < 1 or approach.left_share:
        return 0.0
    place = {phase.name: (phase.ring, phase.barrier) for phase in scenario.phases}
    crossed = {name for other in approach.right_on_red for name in scenario.approach(other).phase}
    own = {*approach.phase, *approach.permitted_phase}
    beside = {place[name] for name in crossed} - {place[name] for name in own}
    shields = {name for name in place if place[name] in beside} - crossed
    lefts = (e for e in scenario.approaches if e.left_share == 1 and shields.intersection(e.phase))
    per_lane = max((each.flow / each.lanes for each in lefts), default=0.0)
    return min(approach.flow, per_lane * approach.lanes)


def _green_limits(scenario: Scenario, phase: Phase) -> tuple[float, float]:
    return phase.displayed_limits if scenario.control == "nema" else phase.effective_limits
