"""The keys of controllers, pedestrians and drivers who give way."""

import pytest

from stopline.core import InputError, Phase, load_scenario, save_scenario, with_values
from stopline.core.features import Feature, features_of
from stopline.core.unused import unused_settings

PLAN = load_scenario("examples/dual-ring.toml")
FIRST, SECOND = (f"approach.{each.name}" for each in PLAN.approaches[:2])
OWN, OTHER = (each.name for each in PLAN.approaches[:2])
NO_RATE = {"approach.*.permitted_saturation_flow": None}


@pytest.mark.parametrize(
    ("given", "yellow", "clearance"),
    [
        ({}, 5, 5),
        ({"yellow": 3}, 3, 5),
        ({"all_red": 1}, 4, 5),
        ({"yellow": 6}, 6, 6),
        ({"yellow": 3, "all_red": 1}, 3, 4),
    ],
)
def test_the_yellow_and_all_red_fill_the_loss_unless_both_are_given(given, yellow, clearance):
    phase = Phase(name="2", split=30, loss=5, **given)
    assert (phase.yellow_time, phase.clearance) == (yellow, clearance)
    assert phase.displayed_limits == (5, 30 - clearance)
    assert phase.effective_limits == (5, 25)


@pytest.mark.parametrize(
    ("values", "key"),
    [
        ({"coordinated": [2, 9]}, "coordinated"),
        ({"coordinated": [1, 2]}, "coordinated"),
        ({"coordinated": [2, 8]}, "coordinated"),
        ({"force_off": "loose"}, "force_off"),
        ({"phase.2.yellow": 500}, "phase.2.yellow"),
        ({"phase.2.min_gap": 4}, "phase.2.min_gap"),
        ({"phase.2.recall": "pedestrian"}, "phase.2.walk"),
        ({"phase.2.pedestrians": 20}, "phase.2.walk"),
        ({**NO_RATE, f"{FIRST}.yields_to": "nobody"}, f"{FIRST}.yields_to"),
        ({f"{FIRST}.right_on_red": OWN}, f"{FIRST}.right_on_red"),
        (
            {f"{FIRST}.yields_to": OTHER, f"{FIRST}.permitted_saturation_flow": 500},
            f"{FIRST}.permitted_saturation_flow",
        ),
    ],
)
def test_a_wrong_setting_is_refused_by_its_key(values, key):
    with pytest.raises(InputError) as refusal:
        with_values(PLAN, values)
    assert refusal.value.key == key


def test_the_settings_are_saved_and_ask_for_their_features(tmp_path):
    values = {"control": "nema", "coordinated": [2, 6], "force_off": "floating", **NO_RATE}
    values |= {"phase.*.yellow": 3, "phase.4.walk": 7, "phase.4.simultaneous_gap_out": False}
    values |= {f"{FIRST}.yields_to": OTHER, f"{SECOND}.right_on_red": OWN}
    scenario = with_values(PLAN, values)
    save_scenario(scenario, tmp_path / "plan.toml")
    assert load_scenario(tmp_path / "plan.toml") == scenario
    asked = features_of(scenario)
    assert asked[Feature.NEMA] == "control"
    assert asked[Feature.YIELDING] == f"{FIRST}.yields_to"
    assert asked[Feature.RIGHT_ON_RED] == f"{SECOND}.right_on_red"


def test_a_signal_of_a_network_has_its_own_controller(tmp_path):
    corridor = load_scenario("examples/corridor.toml")
    main = corridor.signals[1].scenario.phases[0].name
    values = {"signal.Birch.control": "nema", "signal.Birch.coordinated": [main]}
    save_scenario(with_values(corridor, values), tmp_path / "network.toml")
    signals = load_scenario(tmp_path / "network.toml").signals
    assert [signal.scenario.coordinated for signal in signals] == [(), (main,), ()]


@pytest.mark.parametrize(
    ("key", "value", "control"),
    [
        ("phase.2.recall", "max", "fixed"),
        ("coordinated", [2], "actuated"),
        ("force_off", "floating", "nema"),
        ("phase.2.time_to_reduce", 10, "nema"),
        ("phase.2.mean_split", 20, "nema"),
        (f"{FIRST}.critical_gap", 5, "nema"),
        (f"{FIRST}.initial_queue", 5, "nema"),
    ],
)
def test_a_setting_that_the_run_will_not_read_is_warned_of(key, value, control):
    scenario = with_values(PLAN, {"control": control, key: value})
    notices = unused_settings(scenario, (), actuated=control != "fixed")
    assert [(each.code, each.subject) for each in notices] == [("unused-setting", key)]
