"""No key of a scenario can be accepted in silence."""

import inspect
import math
from dataclasses import fields, is_dataclass

import pytest

from stopline.core import Approach, Phase, Scenario, with_values
from stopline.core.document import TABLES
from stopline.core.features import (
    ACTUATED_KEYS,
    FORMULA_KEYS,
    NEMA_KEYS,
    RULES,
    Feature,
    features_of,
)
from stopline.core.keys import keys_of
from stopline.core.traffic import SWITCHES

# An engine's own table, such as [sumo], is read by that engine alone.
CLASSES = {"scenario": Scenario, "phase": Phase, "approach": Approach, **TABLES}
del CLASSES["sumo"]
PLAIN = Scenario(
    phases=(Phase(name="1", split=40, loss=4), Phase(name="2", split=40, loss=4)),
    approaches=(Approach(name="EB", phase="1", flow=400), Approach(name="NB", phase="2", flow=400)),
)

DETAIL_KEYS = {
    "scenario": NEMA_KEYS["scenario"],
    "phase": ("yellow", "all_red", *ACTUATED_KEYS, *NEMA_KEYS["phase"], *FORMULA_KEYS["phase"]),
    "approach": (
        *("side", "left_share", "right_share", "critical_gap", "follow_up"),
        *NEMA_KEYS["approach"],
        *FORMULA_KEYS["approach"],
    ),
    "traffic": (*SWITCHES, "travel_time_cv"),
    "limits": (
        *("cycle", "max_cycle", "max_saturation", "max_delay"),
        *("pedestrian_overrun", "may_spill"),
    ),
}
"""The keys that describe a feature, and that do nothing unless a key or command asks for it."""

BASIC_KEYS = {
    "scenario": ("name", "notes"),
    "run": ("minutes", "warmup_minutes", "replications", "seed", "undelayed_below"),
    "phase": ("name", "split", "loss", "min_split"),
    "approach": (
        *("name", "phase", "flow", "lanes", "saturation_flow", "speed", "jam_density", "length"),
        *("free_flowing", "notes"),
    ),
    "traffic": ("headway_cv",),
}
"""The keys that every engine must honour at any value."""


@pytest.mark.parametrize("table", CLASSES)
def test_every_key_is_tied_to_a_feature_or_declared_basic(table):
    declared = [name for keys in (RULES, DETAIL_KEYS, BASIC_KEYS) for name in keys.get(table, ())]
    assert sorted(declared) == sorted(keys_of(CLASSES[table]))


def test_no_table_of_a_scenario_escapes_that_check():
    values = (getattr(PLAIN, field.name) for field in fields(Scenario))
    tables = (value[0] if value and isinstance(value, tuple) else value for value in values)
    assert {type(each) for each in tables if is_dataclass(each)} <= {
        *CLASSES.values(),
        TABLES["sumo"],
    }


@pytest.mark.parametrize("table", CLASSES)
def test_every_choice_of_a_key_asks_for_a_feature_of_its_own(table):
    for name, field in keys_of(CLASSES[table]).items():
        check = field.metadata["check"]
        check = inspect.getclosurevars(check).globals.get("_named_arrivals", check)
        choices = inspect.getclosurevars(check).nonlocals.get("choices")
        if choices and name not in DETAIL_KEYS.get(table, ()):
            features = {choice: RULES[table][name](choice) for choice in choices}
            assert features[field.default] is None
            assert len(set(features.values())) == len(choices)


def test_the_defaults_ask_for_no_feature():
    assert features_of(PLAIN) == {}


@pytest.mark.parametrize(
    ("key", "value", "feature"),
    [
        ("control", "actuated", Feature.ACTUATED),
        ("phase.2.barrier", 2, Feature.RINGS),
        ("run.baseline", "free-flow", Feature.FREE_FLOW_BASELINE),
        ("approach.EB.permitted_phase", "2", Feature.PERMITTED),
        ("traffic.arrivals", "platoon", Feature.PLATOON_ARRIVALS),
        ("traffic.arrivals", lambda rng, flow, duration: [], Feature.FUNCTION_ARRIVALS),
        ("traffic.demand", [[0, 1], [5, 2]], Feature.VARYING_DEMAND),
        ("traffic.acceleration", math.inf, Feature.INFINITE_ACCELERATION),
        ("approach.NB.heavy_share", 0.1, Feature.HEAVY_VEHICLES),
        ("approach.NB.extra_loss", -1, Feature.EXTRA_LOSS),
    ],
)
def test_a_feature_comes_with_the_key_that_asks_for_it(key, value, feature):
    assert features_of(with_values(PLAIN, {key: value})) == {feature: key}


def test_an_approach_has_its_own_features_and_the_signals():
    values = {"control": "actuated", "traffic.heavy_share": 0.1, "approach.EB.heavy_share": 0}
    scenario = with_values(PLAIN, values)
    east, north = scenario.approaches
    assert set(features_of(scenario, east)) == {Feature.ACTUATED}
    assert features_of(scenario, north)[Feature.HEAVY_VEHICLES] == "traffic.heavy_share"


def test_a_permitted_saturation_flow_is_a_feature_only_where_it_slows_a_green():
    lower = {"approach.EB.permitted_saturation_flow": 600}
    assert features_of(with_values(PLAIN, lower)) == {}
    permitted = with_values(PLAIN, {**lower, "approach.EB.permitted_phase": "2"})
    assert set(features_of(permitted)) == {Feature.PERMITTED, Feature.SLOWER_GREEN}
