"""From a signal or a network to the lane groups that models are given."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from stopline.core import Network, NetworkResult, Notice, Result, Scenario
from stopline.core.replay import mean_plan
from stopline.theory.control import at_mean_splits
from stopline.theory.interface import LaneGroup
from stopline.theory.models.profile.street import Street


class Described(NamedTuple):
    """One signal as it is described to a model, with any warnings about its splits."""

    scenario: Scenario
    groups: list[LaneGroup]
    warnings: list[Notice]

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        mean_splits: Mapping[str, float] | None = None,
        losses: Mapping[str, float] | None = None,
    ) -> "Described":
        timed, warnings = at_mean_splits(scenario, mean_splits, losses)
        return cls(timed, [LaneGroup.of(timed, each) for each in timed.approaches], warnings)

    @classmethod
    def beside(cls, scenario: Scenario, run: Result) -> "Described":
        # These are measured only under actuated control.
        described = cls.of(scenario, run.details.get("splits"), run.details.get("losses"))
        minutes = scenario.measured_cycles * scenario.cycle / 60
        return described._replace(
            groups=[replace(group, minutes=minutes) for group in described.groups]
        )


def describe_network(network: Network, run: NetworkResult | None) -> dict[str, Described]:
    """Describe each signal, and tell each lane group of those that feed it."""
    alone = {s.name: mean_plan(network.isolated(s.name), s.offset) for s in network.signals}
    described = {
        name: Described.beside(each, run.signals[name]) if run else Described.of(each)
        for name, each in alone.items()
    }
    groups = {
        f"{name}.{group.name}": group for name in described for group in described[name].groups
    }
    upstream: dict[str, float] = {}
    for link in (each for each in network.links if each.from_):
        brought, gain, _, _ = network.balances[link.name]
        weighted = sum(
            share * groups[name].flow * groups[name].degree_of_saturation
            for name, share in network.shares[link.name].items()
        )
        # What enters in mid-block has passed no signal, and counts with a saturation of zero.
        upstream |= dict.fromkeys(link.to, weighted / (brought + gain) if weighted else 0.0)
    street = Street(network, [])
    for place, (name, group) in enumerate(groups.items()):
        saturation = upstream.get(name, group.upstream_saturation)
        groups[name] = replace(group, upstream_saturation=saturation, _street=street, _place=place)
    street.groups = list(groups.values())
    return {
        name: each._replace(groups=[groups[f"{name}.{group.name}"] for group in each.groups])
        for name, each in described.items()
    }
