"""Running a delay model over a scenario's approaches, and combining them."""

from collections.abc import Sequence
from dataclasses import replace

from stopline.core import DelayDistribution, Result, Scenario, Stats
from stopline.core.result import level_of_service
from stopline.theory.interface import DelayModel, LaneGroup, OutsideModel, Prediction
from stopline.theory.models.registry import find_model
from stopline.theory.models.shockwave import paper_details, shockwave


def predict(scenario: Scenario, model: str | DelayModel = "shockwave") -> Result:
    """The delays that a model predicts. Figures that it cannot give are None, with a warning.

    `model` is a built-in's name, "FILE.py:function", or a function of a `LaneGroup`.
    """
    name, function = find_model(model)
    groups = [LaneGroup.of(scenario, approach) for approach in scenario.approaches]
    approaches, warnings = {}, []
    for group in groups:
        approaches[group.name], remarks = _approach(group, name, function)
        warnings += [f"Approach '{group.name}': {remark}." for remark in remarks]
    loaded = [(group.mean_flow, approaches[group.name]) for group in groups if group.flow > 0]
    intersection = _intersection(loaded, scenario.cycle)
    if any(stats.mean_delay is not None and stats.distribution is None for _, stats in loaded):
        warnings.append(
            f"Model '{name}' gives only a mean, so no SD, percentile or undelayed share."
        )
    if scenario.control == "actuated":
        warnings.append(
            "The signal is actuated, but the theory was given the splits in the scenario. "
            "`validate` gives it the measured ones."
        )
    return Result(
        kind="theory",
        source=name,
        cycle=scenario.cycle,
        approaches=approaches,
        intersection=intersection,
        warnings=tuple(warnings),
        details=paper_details(groups, intersection.distribution) if function is shockwave else {},
    )


def _approach(group: LaneGroup, name: str, model: DelayModel) -> tuple[Stats, Sequence[str]]:
    saturation = group.degree_of_saturation
    if group.flow == 0:
        empty = Stats(total_delay=0.0, degree_of_saturation=0.0, queue_reach=0.0)
        return empty, ["it has no traffic, so no delay per vehicle"]
    try:
        answer = model(group)
        if answer is None:
            raise OutsideModel(f"model '{name}' has no answer here")
    except OutsideModel as reason:
        grade = level_of_service(None, saturation)
        return Stats(degree_of_saturation=saturation, level_of_service=grade), [str(reason)]
    if not isinstance(answer, Prediction):
        answer = Prediction(delay=answer)
    stats = _delay_stats(answer.delay, group.mean_flow * group.cycle / 3600)
    if answer.undelayed_share is not None:
        stats = replace(stats, undelayed_share=answer.undelayed_share)
    stats = replace(
        stats,
        level_of_service=level_of_service(stats.mean_delay, saturation),
        degree_of_saturation=saturation,
        queue_reach=answer.queue_reach,
        p95_queue=answer.p95_queue,
        overflow_share=answer.overflow_share,
        spillback_share=answer.spillback_share,
    )
    return stats, answer.warnings


def _intersection(loaded: Sequence[tuple[float, Stats]], cycle: float) -> Stats:
    """Theorem 1(b) and Corollary 1: the flow-weighted mixture."""
    flows = [flow for flow, _ in loaded]
    if not sum(flows):
        return Stats(total_delay=0.0)

    def weighted(metric: str) -> float | None:
        values = [getattr(stats, metric) for _, stats in loaded]
        if None in values:
            return None
        return float(sum(f * value for f, value in zip(flows, values, strict=True)) / sum(flows))

    mean = weighted("mean_delay")
    if mean is None:
        return Stats()
    laws = [stats.distribution for _, stats in loaded if stats.distribution]
    delay = DelayDistribution.mixture(laws, flows) if len(laws) == len(loaded) else mean
    stats = _delay_stats(delay, sum(flows) * cycle / 3600)
    return replace(
        stats, undelayed_share=weighted("undelayed_share"), level_of_service=level_of_service(mean)
    )


def _delay_stats(delay: float | DelayDistribution, vehicles_per_cycle: float) -> Stats:
    if not isinstance(delay, DelayDistribution):
        return Stats(mean_delay=delay, total_delay=delay * vehicles_per_cycle)
    mean = delay.mean
    return Stats(
        mean_delay=mean,
        sd_delay=delay.sd,
        p95_delay=delay.quantile(0.95),
        undelayed_share=delay.atom,
        total_delay=mean * vehicles_per_cycle,
        distribution=delay,
    )
