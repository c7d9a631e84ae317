"""Running a delay model over a scenario's approaches, and combining them."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from stopline.core import (
    Approach,
    DelayDistribution,
    Network,
    NetworkResult,
    Notice,
    Result,
    Route,
    Scenario,
    Stats,
)
from stopline.core.arguments import argument
from stopline.core.features import FORMULA_KEYS, Feature, features_of
from stopline.core.keys import keys_of
from stopline.core.network.model import refuse_network
from stopline.core.notices import gather
from stopline.core.result import level_of_service, predicted_metrics
from stopline.theory.described import Described, describe_network
from stopline.theory.interface import DelayModel, LaneGroup, Model, OutsideModel, Prediction
from stopline.theory.models.registry import find_model

MOST_EDGES = 10_000  # of the bins of a network's delay distribution
_OF_ONE_SIGNAL = ("short-mean-split", "mean-splits-miss-cycle")
_FIGURES = [each.name for each in fields(Prediction) if each.name not in ("delay", "warnings")]


def predict(
    scenario: Scenario | Network,
    model: str | DelayModel = "shockwave",
    *,
    mean_splits: Mapping[str, float] | None = None,
) -> Result:
    """Predict a scenario's delays and queues with a model, without simulating.

    A metric that the model cannot give is None. A warning says why, and names each of the model's
    assumptions that the scenario breaks. In a network, "shockwave-profile" and "random-profile"
    carry platoons from signal to signal. Other models are applied to each signal by itself, and a
    route's mean delay is then the sum of its approaches' means.

    Parameters
    ----------
    scenario : Scenario or Network
        The signals, their approaches and their traffic.
    model : str or function
        The name of a built-in model (see docs/reference/models.md), "FILE.py:function", or a
        function that takes a `LaneGroup` and returns a mean delay in s, a dict of metrics, a
        distribution or a `Prediction`. "FILE.py:function(a=1.2)" sets its keyword arguments.
    mean_splits : mapping, optional
        Each phase's mean split in s, as measured under actuated control. The model is given them
        as a fixed plan, and the signal counts as actuated. By default an actuated signal has each
        phase's `mean_split`.

    Returns
    -------
    Result
        The metrics of each approach and of the intersection, with delays in s and queues in m.
        A network gives a `NetworkResult`, which also has `signals`, `routes` and `network`.

    Examples
    --------
    >>> from stopline import load_scenario
    >>> scenario = load_scenario("examples/equal-greens.toml")
    >>> round(predict(scenario, "hcm").approaches["minor"].mean_delay, 1)
    27.7
    """
    model = find_model(model)
    if mean_splits:
        refuse_network(scenario, argument("mean_splits"))
    if isinstance(scenario, Network):
        return _network(scenario, model, None)
    return _signal(Described.of(scenario, mean_splits), model)[0]


def predict_beside(scenario: Scenario | Network, model: DelayModel, run: Result) -> Result:
    """Predict what a simulation of this scenario ran: its whole cycles, and its mean splits."""
    if isinstance(scenario, Network):
        assert isinstance(run, NetworkResult)
        return _network(scenario, find_model(model), run)
    return _signal(Described.beside(scenario, run), find_model(model))[0]


class _Findings(NamedTuple):
    """What a network needs to know of one signal's prediction, to warn once for all signals."""

    of_approaches: list[Notice]  # each has its approach as its scope
    lacking: Collection[Feature]
    general: list[Notice]


def _signal(
    described: Described, model: Model, network: Network | None = None, name: str | None = None
) -> tuple[Result, _Findings]:
    scenario, every = described.scenario, tuple(described.groups)
    groups = [replace(each, network=network, signal=name, _described=every) for each in every]
    approaches, notices, warnings, caveats = {}, [], [], []
    for group in groups:
        approaches[group.name], texts = predict_approach(group, model)
        texts = [*texts, *_unread_keys(scenario.approach(group.name), model)]
        own = [Notice.of(text).reworded(f"{text}.", scope=group.name) for text in texts]
        notices += own
        if not predicted_metrics(approaches[group.name]):
            warnings += [each.within(f"Approach '{group.name}'") for each in own]
        else:
            caveats += [(group.name, each) for each in own]
    warnings += gather(caveats, "Approach", label="'{}'")
    answered = [a for a in scenario.approaches if predicted_metrics(approaches[a.name])]
    lacking, general = model.lacks(scenario, answered), []
    warnings += [model.warning_of(*each) for each in lacking.items()]
    if any(_only_a_mean(approaches[each.name]) for each in answered):
        text = f"Model '{model.name}' gives only a mean, so no SD, percentile or undelayed share."
        general.append(Notice(text, "mean-only", subject=model.name))
    general += described.warnings
    loaded = [(group.mean_flow, approaches[group.name]) for group in groups if group.flow > 0]
    intersection = combined(loaded, scenario.cycle)
    result = Result(
        kind="theory",
        source=model.name,
        cycle=scenario.cycle,
        approaches=approaches,
        intersection=intersection,
        warnings=(*warnings, *general),
        details=model.details(groups, intersection.distribution) if model.details else {},
    )
    return result, _Findings(notices, lacking, general)


def _only_a_mean(stats: Stats) -> bool:
    spread = (stats.sd_delay, stats.p95_delay, stats.undelayed_share)
    return stats.mean_delay is not None and spread == (None, None, None)


def _unread_keys(approach: Approach, model: Model) -> Iterator[Notice]:
    for name in FORMULA_KEYS["approach"] if model.supports is not None else ():
        if name not in model.reads and getattr(approach, name) != keys_of(Approach)[name].default:
            text = f"model '{model.name}' does not read {name}, as 'hcm' does"
            yield Notice(text, "outside-assumptions", subject=name)


def _network(network: Network, model: Model, run: NetworkResult | None) -> NetworkResult:
    """Apply a model to every signal, and put together the routes and the whole."""
    signals, findings, loaded = {}, {}, []
    groups: dict[str, LaneGroup] = {}
    for name, described in describe_network(network, run).items():
        signals[name], findings[name] = _signal(described, model, network, name)
        groups |= {f"{name}.{group.name}": group for group in described.groups}
        if flow := sum(group.mean_flow for group in described.groups):
            loaded.append((flow, signals[name].intersection))
    result = NetworkResult(
        kind="theory", source=model.name, signals=signals, routes={}, network=Stats()
    )
    whole = combined(loaded, result.cycle or 0.0, most_edges=MOST_EDGES)
    routes = {each.name: along_route(network, each, result.approaches) for each in network.routes}
    for route in network.routes:
        if model.route and routes[route.name].mean_delay is not None:
            routes[route.name] = model.route([groups[name] for name in route.through])
    return replace(
        result,
        routes=routes,
        network=whole if result.cycle else replace(whole, total_delay=None),
        warnings=tuple(_network_warnings(network, model, findings)),
    )


def along_route(network: Network, route: Route, approaches: Mapping[str, Stats]) -> Stats:
    """Add up the means. The spread needs the correlation of the delays: see `Model.route`."""
    means = [approaches[name].mean_delay for name in route.through]
    if None in means:
        return Stats()
    delay = math.fsum(filter(None, means))
    driving = sum(
        3.6 * network.link_into[name].length / network.groups[name].approach.speed
        for name in route.through[1:]
    )
    return Stats(mean_delay=delay, mean_travel_time=delay + driving)


def _network_warnings(
    network: Network, model: Model, findings: Mapping[str, _Findings]
) -> Iterator[Notice]:
    if not model.route and any(link.from_ for link in network.links):
        text = (
            "Each signal is predicted by itself. Blocking by a full link is outside the "
            "assumptions of such a model, and offsets change none of its delays unless it reads "
            "the platoons' profile, as hcm does. Models 'shockwave-profile' and 'random-profile' "
            "follow platoons from signal to signal."
        )
        yield Notice(text, "signals-alone", subject="link")
    yield from network.warnings
    named = [
        (name, notice.reworded(notice, scope=name))
        for signal, found in findings.items()
        for notice in found.of_approaches
        for name in [f"{signal}.{notice.scope}"]
    ]
    yield from gather(named, "Approach", label="'{}'")
    if lacking := dict.fromkeys(each for found in findings.values() for each in found.lacking):
        keys = features_of(network)
        yield from (model.warning_of(feature, [keys[feature]]) for feature in lacking)
    yield from dict.fromkeys(
        notice.within(f"Signal '{signal}'") if notice.code in _OF_ONE_SIGNAL else notice
        for signal, found in findings.items()
        for notice in found.general
    )


def predict_approach(group: LaneGroup, model: Model) -> tuple[Stats, Sequence[str]]:
    saturation = group.degree_of_saturation
    if group.flow == 0:
        empty = Stats(total_delay=0.0, degree_of_saturation=0.0, queue_reach=0.0)
        return empty, [Notice("it has no traffic, so no delay per vehicle", "no-traffic")]
    try:
        answer = model(group)
    except OutsideModel as reason:
        grade = level_of_service(None, saturation)
        why = Notice(str(reason), reason.code, size=saturation)
        return Stats(degree_of_saturation=saturation, level_of_service=grade), [why]
    if not isinstance(answer, Prediction):
        assert not isinstance(answer, Mapping)  # a user's model has made it a Prediction
        answer = Prediction(delay=answer)
    given = {name: value for name in _FIGURES if (value := getattr(answer, name)) is not None}
    saturation = given.pop("degree_of_saturation", saturation)
    stats = _delay_stats(answer.delay, group.mean_flow * group.cycle / 3600)
    grade = level_of_service(stats.mean_delay, saturation)
    stats = replace(stats, **given, level_of_service=grade, degree_of_saturation=saturation)
    explained = any(Notice.of(each).code == "no-answer" for each in answer.warnings)
    if answer.delay is None and not (given or explained):
        text = f"model '{model.name}' has no answer here"
        return stats, [Notice(text, "no-answer", size=saturation), *answer.warnings]
    return stats, answer.warnings


def combined(
    loaded: Sequence[tuple[float, Stats]], cycle: float, most_edges: int | None = None
) -> Stats:
    """Mix approaches, or signals, in proportion to their flows (Theorem 1b and Corollary 1)."""
    flows = [flow for flow, _ in loaded]
    if not sum(flows):
        return Stats(total_delay=0.0)

    def weighted(metric: str) -> float | None:
        values = [getattr(stats, metric) for _, stats in loaded]
        if None in values:
            return None
        return float(sum(f * value for f, value in zip(flows, values, strict=True)) / sum(flows))

    mean = weighted("mean_delay")
    laws = [stats.distribution for _, stats in loaded if stats.distribution]
    if most_edges and sum(len(law.edges) for law in laws) > most_edges:
        laws = _in_common_bins(laws, most_edges)
    delay = DelayDistribution.mixture(laws, flows) if len(laws) == len(loaded) else mean
    stats = _delay_stats(delay, sum(flows) * cycle / 3600)
    if stats.distribution is None and len(loaded) == 1:
        stats = replace(stats, sd_delay=weighted("sd_delay"), p95_delay=weighted("p95_delay"))
    elif stats.distribution is None and mean is not None and weighted("sd_delay") is not None:
        # The variance within the parts, plus that between their means.
        squares = [(s.sd_delay or 0) ** 2 + ((s.mean_delay or 0) - mean) ** 2 for _, s in loaded]
        stats = replace(stats, sd_delay=math.sqrt(np.average(squares, weights=flows)))
    return replace(
        stats, undelayed_share=weighted("undelayed_share"), level_of_service=level_of_service(mean)
    )


def _in_common_bins(laws: Sequence[DelayDistribution], count: int) -> list[DelayDistribution]:
    """Rebin distributions, as mixing thousands exactly would need every edge of every one."""
    edges = np.linspace(0, max(1.0, *(law.edges[-1] for law in laws)), count)
    return [DelayDistribution(law.atom, edges, np.diff(law.cdf(edges))) for law in laws]


def _delay_stats(delay: float | DelayDistribution | None, vehicles_per_cycle: float) -> Stats:
    if delay is None:
        return Stats()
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
