"""What a scenario asks for beyond Poisson cars at a fixed-time signal.

Engines and models each list the features that they support. An engine refuses any other, and a
model warns of it. A new key of the scenario needs a rule here, or a place in one of the lists
of tests/core/test_features.py. A new feature is unsupported everywhere until it is listed.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from enum import StrEnum
from typing import Any

from stopline.core.network.model import Network
from stopline.core.network.parts import key_in_network
from stopline.core.scenario import Approach, Scenario


class Feature(StrEnum):
    """Something that not every engine or model can honour. Its value names it in messages."""

    ACTUATED = "actuated control"
    NEMA = "dual-ring actuated control"
    RINGS = "rings and barriers"
    # These two are asked for by arguments of `simulate`, not by keys.
    PYTHON_CONTROLLER = "a controller written in Python"
    REPLAYED_GREENS = "replayed greens"
    GREENS_TABLE = "greens from a table"
    PERMITTED = "permitted greens"
    SLOWER_GREEN = "a green at a lower saturation flow"
    YIELDING = "turns that wait for gaps"
    RIGHT_ON_RED = "right turns on red"
    UNIFORM_ARRIVALS = "evenly spaced arrivals"
    BUNCHED_ARRIVALS = "bunched arrivals"
    PLATOON_ARRIVALS = "arrivals in platoons"
    PROFILE_ARRIVALS = "arrivals that follow a profile"
    REPLAYED_ARRIVALS = "replayed arrivals"
    FUNCTION_ARRIVALS = "arrivals from a function"
    VARYING_DEMAND = "demand from a table"
    HEAVY_VEHICLES = "heavy vehicles"
    INFINITE_ACCELERATION = "infinite acceleration"
    INFINITE_DECELERATION = "infinite deceleration"
    START_UP_ON_TOP = "start-up time on top of the loss"
    VARYING_SPACING = "jam spacings that vary between drivers"
    RANDOM_LANES = "random lane choice"
    VARYING_LOSS = "a loss that varies between cycles"
    EXTRA_LOSS = "a true loss that differs from the plan's"
    SATURATION_FACTOR = "a true saturation flow that differs from the stated one"
    FREE_FLOW_BASELINE = "delay measured against free flow"
    NETWORK = "a network of signals"
    BAYS = "turning bays"
    DISPERSION = "travel times that vary between drivers"


_Rule = Callable[[Any], Feature | None]
"""Given a key's value, returns the feature that it asks for, if any."""


def _when(asks: Callable[[Any], object], feature: Feature) -> _Rule:
    return lambda value: feature if asks(value) else None


def _choices(**features: Feature | None) -> _Rule:
    """Make the rule of a key with a few choices. A choice that is not listed is a KeyError."""
    return features.__getitem__


_named_arrivals = _choices(
    poisson=None,
    uniform=Feature.UNIFORM_ARRIVALS,
    bunched=Feature.BUNCHED_ARRIVALS,
    platoon=Feature.PLATOON_ARRIVALS,
    profile=Feature.PROFILE_ARRIVALS,
    replay=Feature.REPLAYED_ARRIVALS,
)

RULES: Mapping[str, Mapping[str, _Rule]] = {
    "scenario": {"control": _choices(fixed=None, actuated=Feature.ACTUATED, nema=Feature.NEMA)},
    "run": {"baseline": _choices(**{"no-signal": None, "free-flow": Feature.FREE_FLOW_BASELINE})},
    "phase": dict.fromkeys(("ring", "barrier"), _when(lambda number: number > 1, Feature.RINGS)),
    "approach": {
        "permitted_phase": _when(bool, Feature.PERMITTED),
        "permitted_saturation_flow": _when(bool, Feature.SLOWER_GREEN),
        "yields_to": _when(bool, Feature.YIELDING),
        "right_on_red": _when(bool, Feature.RIGHT_ON_RED),
    },
    "traffic": {
        "arrivals": lambda kind: (
            Feature.FUNCTION_ARRIVALS if callable(kind) else _named_arrivals(kind)
        ),
        "demand": _when(lambda table: table is not None, Feature.VARYING_DEMAND),
        "greens_file": _when(bool, Feature.GREENS_TABLE),
        "heavy_share": _when(bool, Feature.HEAVY_VEHICLES),
        "acceleration": _when(math.isinf, Feature.INFINITE_ACCELERATION),
        "deceleration": _when(math.isinf, Feature.INFINITE_DECELERATION),
        "start_up": _choices(in_loss=None, on_top=Feature.START_UP_ON_TOP),
        "jam_spacing_cv": _when(bool, Feature.VARYING_SPACING),
        "lane_choice": _choices(earliest=None, random=Feature.RANDOM_LANES),
        "loss_sd": _when(bool, Feature.VARYING_LOSS),
        "extra_loss": _when(bool, Feature.EXTRA_LOSS),
        "saturation_factor": _when(lambda factor: factor != 1, Feature.SATURATION_FACTOR),
    },
}
"""The keys that can ask for a feature, by table."""

ACTUATED_KEYS = ("min_green", "max_green", "passage")
"""The keys of a phase that both kinds of actuated control read."""

NEMA_KEYS = {
    "scenario": ("coordinated", "force_off"),
    "phase": (
        *("min_gap", "time_before_reduce", "time_to_reduce", "recall", "dual_entry"),
        *("simultaneous_gap_out", "inhibit_max", "walk", "pedestrian_clearance", "pedestrians"),
    ),
    "approach": ("detector_length",),
}
"""The keys that only `control = "nema"` reads."""

FORMULA_KEYS = {"phase": ("mean_split",), "approach": ("platoon_ratio", "initial_queue")}
"""The keys that only formulas read."""


def features_of(scenario: Scenario | Network, *approaches: Approach) -> dict[Feature, str]:
    """Return the features that a scenario asks for, each with the first dotted key that asks.

    Given some approaches, return only what bears on those: their own features and the signal's.
    """
    if isinstance(scenario, Network):
        return _features_of_network(scenario)
    tables: list[tuple[str, str, object]] = [("scenario", "", scenario)]
    tables += [("phase", f"phase.{phase.name}.", phase) for phase in scenario.phases]
    tables.append(("run", "run.", scenario.run))
    found: dict[Feature, str] = {}
    for table, prefix, values in tables:
        for feature, name in _asked(table, values):
            found.setdefault(feature, prefix + name)
    for approach in approaches or scenario.approaches:
        for feature, name in _asked("approach", approach):
            if feature != Feature.SLOWER_GREEN or _is_slowed(scenario, approach):
                found.setdefault(feature, f"approach.{approach.name}.{name}")
        for feature, name in _asked("traffic", scenario.traffic_of(approach)):
            found.setdefault(feature, traffic_key(approach, name))
    idle = (Feature.ACTUATED, Feature.NEMA) if scenario.listed_greens else (Feature.GREENS_TABLE,)
    return {feature: key for feature, key in found.items() if feature not in idle}


def traffic_key(approach: Approach, name: str) -> str:
    """Return the dotted key from which an approach takes a value of its traffic."""
    return f"approach.{approach.name}.{name}" if name in approach.traffic else f"traffic.{name}"


def _features_of_network(network: Network) -> dict[Feature, str]:
    found = {Feature.NETWORK: "signal"}
    for signal in network.signals:
        for feature, key in features_of(signal.scenario).items():
            found.setdefault(feature, key_in_network(signal, key))
    for link in network.links:
        for name in network.bays(link):
            found.setdefault(Feature.BAYS, f"{network.groups[name].key}.length")
        for group in (network.groups[name] for name in link.to if link.from_):
            if group.signal.scenario.traffic_of(group.approach).travel_time_cv:
                key = traffic_key(group.approach, "travel_time_cv")
                found.setdefault(Feature.DISPERSION, key_in_network(group.signal, key))
    return found


def _asked(table: str, values: object) -> Iterator[tuple[Feature, str]]:
    for name, rule in RULES[table].items():
        if feature := rule(getattr(values, name)):
            yield feature, name


def _is_slowed(scenario: Scenario, approach: Approach) -> bool:
    """Return True if the lower rate ever applies. An endless green has only the one rate."""
    greens = scenario.greens(approach)
    endless = greens[0].duration >= scenario.cycle - 1e-9
    return not endless and any(each.saturation_flow < approach.saturation_flow for each in greens)
