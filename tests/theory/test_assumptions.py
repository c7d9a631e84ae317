"""What the models declare, and the warnings that follow from it."""

import pickle

import pytest

from stopline.core import with_values
from stopline.experiments import validate
from stopline.theory import OutsideModel, Prediction, optimize, predict
from stopline.theory.models.registry import MODELS, find_model
from support import case_one


def broken(result):
    return [each.subject for each in result.warnings if each.code == "outside-assumptions"]


@pytest.mark.parametrize(
    ("key", "value", "allowed_for_by"),
    [
        ("control", "actuated", {"hcm"}),
        ("control", "nema", {"hcm"}),
        ("traffic.heavy_share", 0.2, set()),
        ("traffic.start_up", "on_top", set()),
        ("traffic.lane_choice", "random", set()),
        ("traffic.loss_sd", 2, set()),
        ("traffic.extra_loss", 2, set()),
        ("traffic.saturation_factor", 0.9, set()),
        ("approach.minor.arrivals", "platoon", {"hcm", "shockwave-profile", "random-profile"}),
        ("approach.minor.yields_to", "major", {"hcm"}),
        ("approach.minor.right_on_red", "major", {"hcm"}),
        ("traffic.arrivals", "bunched", set()),
        ("traffic.arrivals", "uniform", {"shockwave", "shockwave-per-cycle", "shockwave-profile"}),
        ("traffic.demand", [[0, 1], [10, 0.5]], {"random", "shockwave-per-cycle"}),
        ("traffic.jam_spacing_cv", 0.2, {"webster", "akcelik"}),
        ("traffic.acceleration", "inf", set(MODELS)),
        ("traffic.headway_cv", 0.2, set(MODELS)),
    ],
)
def test_a_model_names_each_broken_assumption_once_by_its_key(key, value, allowed_for_by):
    scenario = case_one({key: value})
    for name in MODELS:
        result = predict(scenario, name)
        assert result.intersection.mean_delay > 0
        assert broken(result) == ([] if name in allowed_for_by else [key]), name
        assert "other" not in result.to_dict()["warning_codes"]
    assert not broken(predict(scenario, lambda group: 10.0))


def test_traffic_that_no_answer_rests_on_gets_no_warning():
    heavy = case_one({"approach.minor.heavy_share": 0.2})
    for flow, code in ((0, "no-traffic"), (900, "over-capacity")):
        (warning,) = predict(with_values(heavy, {"approach.minor.flow": flow})).warnings
        assert (warning.code, warning.scope) == (code, "minor")
    assert not predict(case_one({"approach.minor.lane_choice": "random"})).warnings


def test_measured_splits_do_not_hide_that_the_signal_is_actuated():
    actuated = case_one({"control": "actuated", "run.replications": 2, "run.minutes": 5})
    validation = validate(actuated, "akcelik", jobs=1)
    assert broken(validation.theory) == ["control"]
    as_fixed = predict(validation.scenario, "akcelik")
    assert validation.theory.cycle == as_fixed.cycle != actuated.cycle
    assert "unmeasured-splits" not in validation.theory.to_dict()["warning_codes"]
    assert "unmeasured-splits" in predict(actuated, "hcm").to_dict()["warning_codes"]


def test_a_built_in_function_is_the_built_in_model():
    for model in MODELS.values():
        assert find_model(model.function) is model
        assert pickle.loads(pickle.dumps(model)) == model
    assert optimize(case_one(), model=MODELS["shockwave"].function) == optimize(case_one())


def test_a_users_warning_is_given_once_and_a_refusal_for_each_approach():
    def declining(group):
        raise OutsideModel("not here")

    warned = predict(case_one(), lambda group: Prediction(delay=9.0, warnings=("rough",)))
    assert warned.to_dict()["warning_codes"] == ["other", "mean-only"]
    declined = [(each.code, each.scope) for each in predict(case_one(), declining).warnings]
    assert declined == [("no-answer", "major"), ("no-answer", "minor")]
