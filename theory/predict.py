"""Running a delay model over a scenario's approaches, and combining them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from stopline.core import DelayDistribution, Notice, Result, Scenario, Stats
from stopline.core.notices import gather
from stopline.core.result import level_of_service
from stopline.theory.interface import DelayModel, LaneGroup, Model, OutsideModel, Prediction
from stopline.theory.models.registry import find_model


def predict(
    scenario: Scenario,
    model: str | DelayModel = "shockwave",
    *,
    mean_splits: Mapping[str, float] | None = None,
) -> Result:
    """Predict a scenario's delays and queues with a model, without simulating.

    A metric that the model cannot give is None. A warning says why, and names each of the model's
    assumptions that the scenario breaks.

    Parameters
    ----------
    scenario : Scenario
        The signal, its approaches and their traffic.
    model : str or function
        The name of a built-in model (see docs/reference/models.md), "FILE.py:function", or a
        function that takes a `LaneGroup` and returns a mean delay in s, a distribution or a
        `Prediction`.
    mean_splits : mapping, optional
        Each phase's mean split in s, as measured under actuated control. The model is given them
        as a fixed plan, and the signal counts as actuated.

    Returns
    -------
    Result
        The metrics of each approach and of the intersection, with delays in s and queues in m.

    Examples
    --------
    >>> from stopline import load_scenario
    >>> scenario = load_scenario("examples/equal-greens.toml")
    >>> round(predict(scenario, "hcm").approaches["minor"].mean_delay, 1)
    27.7
    """
    model = find_model(model)
    if mean_splits:
        scenario = replace(scenario.with_splits(mean_splits), control="actuated")
    groups = [LaneGroup.of(scenario, approach) for approach in scenario.approaches]
    approaches, warnings, caveats = {}, [], []
    for group in groups:
        approaches[group.name], texts = _approach(group, model)
        own = [Notice.of(text).reworded(f"{text}.", scope=group.name) for text in texts]
        if approaches[group.name].mean_delay is None:
            warnings += [each.within(f"Approach '{group.name}'") for each in own]
        else:
            caveats += [(group.name, each) for each in own]
    warnings += gather(caveats, "Approach", label="'{}'")
    answered = [a for a in scenario.approaches if approaches[a.name].mean_delay is not None]
    warnings += model.broken_assumptions(scenario, answered)
    if any(approaches[each.name].distribution is None for each in answered):
        text = f"Model '{model.name}' gives only a mean, so no SD, percentile or undelayed share."
        warnings.append(Notice(text, "mean-only", subject=model.name))
    if scenario.control != "fixed" and not mean_splits:
        text = "The scenario's splits stand in for actuated ones. `validate` measures their means."
        warnings.append(Notice(text, "unmeasured-splits", subject="control"))
    loaded = [(group.mean_flow, approaches[group.name]) for group in groups if group.flow > 0]
    intersection = _intersection(loaded, scenario.cycle)
    return Result(
        kind="theory",
        source=model.name,
        cycle=scenario.cycle,
        approaches=approaches,
        intersection=intersection,
        warnings=tuple(warnings),
        details=model.details(groups, intersection.distribution) if model.details else {},
    )


def _approach(group: LaneGroup, model: Model) -> tuple[Stats, Sequence[str]]:
    saturation = group.degree_of_saturation
    if group.flow == 0:
        empty = Stats(total_delay=0.0, degree_of_saturation=0.0, queue_reach=0.0)
        return empty, [Notice("it has no traffic, so no delay per vehicle", "no-traffic")]
    try:
        answer = model(group)
        if answer is None:
            raise OutsideModel(f"model '{model.name}' has no answer here")
    except OutsideModel as reason:
        grade = level_of_service(None, saturation)
        why = Notice(str(reason), reason.code, size=saturation)
        return Stats(degree_of_saturation=saturation, level_of_service=grade), [why]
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
    """Mix the approaches in proportion to their flows (Theorem 1b and Corollary 1)."""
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
