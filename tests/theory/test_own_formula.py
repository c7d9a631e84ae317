"""What a user's formula is given, what it may return, and how it is named."""

import json
import math
import pickle
from dataclasses import fields, replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import stopline
from stopline import load_scenario, predict
from stopline.core import InputError
from stopline.experiments.cli.options import parse_models
from stopline.experiments.views import report_of
from stopline.theory import LaneGroup, Prediction
from stopline.theory.models.registry import find_model
from stopline.theory.models.user import ModelError

FEW = {"run.replications": 4, "run.minutes": 10}
SCENARIO = load_scenario("examples/equal-greens.toml", FEW)
CORRIDOR = load_scenario("examples/corridor.toml", FEW)
FIGURES = [each.name for each in fields(Prediction) if each.name != "warnings"]


def codes(result):
    return result.to_dict()["warning_codes"]


def scaled(approach, a=1.0, *, b=0.0):
    return a * approach.red + b


def test_the_intersections_sd_is_that_of_the_mixed_distributions():
    exact = predict(SCENARIO, "shockwave")

    def moments(approach):
        own = exact.approaches[approach.name]
        return {"mean_delay": own.mean_delay, "sd_delay": own.sd_delay}

    result = predict(SCENARIO, moments)
    assert result.intersection.sd_delay == pytest.approx(exact.intersection.sd_delay)
    assert codes(result) == []


@pytest.mark.parametrize("case", [SCENARIO, CORRIDOR], ids=["signal", "network"])
@pytest.mark.parametrize("metric", ["p95_queue", "sd_delay"])
def test_a_formula_with_no_mean_is_judged_on_what_it_gives(case, metric):
    measured = stopline.simulate(case, jobs=1).approaches

    def oracle(approach):
        name = ".".join(filter(None, (approach.signal, approach.name)))
        return {metric: getattr(measured[name], metric)}

    done = stopline.validate(case, oracle, tolerance=50, jobs=1)
    assert {check.metric for check in done.checks if check.verdict} == {metric}
    assert [check for check in done.failures if check.theory is None] == []
    assert not {"no-answer", "mean-only"} & set(codes(done))
    for outcome in (done, done.theory):
        assert "mean delay" not in report_of(outcome).headline


def test_a_gap_in_the_only_metric_is_a_failure():
    def partly(approach):
        return {"queue_reach": 80.0} if approach.name == "major" else None

    done = stopline.validate(SCENARIO, partly, tolerance=50, jobs=1)
    assert [check[1:3] for check in done.failures] == [("minor", "queue_reach")]


def test_a_total_delay_gives_the_mean():
    minor = predict(SCENARIO, lambda _: {"total_delay": 500.0}).approaches["minor"]
    assert minor.mean_delay == pytest.approx(500 / (SCENARIO.approach("minor").flow * 120 / 3600))


def test_a_blocked_share_is_reported_only_by_a_model_that_gives_one():
    assert predict(CORRIDOR, lambda _: {"blocked_share": 0.2}).table()["blocked_share"].max() == 0.2
    assert "blocked_share" not in predict(CORRIDOR, "webster").table()


def test_a_row_of_a_table_and_an_array_of_one_are_answers():
    found = predict(SCENARIO, lambda _: pd.Series({"mean_delay": np.array([9.0]), "sd_delay": 2}))
    assert (found.intersection.mean_delay, found.intersection.sd_delay) == (9, 2)


def test_optimizing_a_formula_for_queues_says_what_it_lacks():
    with pytest.raises(InputError, match="gives no mean delay"):
        stopline.optimize(SCENARIO, model=lambda _: {"p95_queue": 50})


@pytest.mark.parametrize("law", [stats.gamma(2, scale=9), stats.norm(27.7, 21.5), stats.poisson(9)])
def test_the_quick_moments_of_a_distribution_are_those_of_its_histogram(law):
    model = find_model(lambda _: law)
    quick, full = (predict(SCENARIO, m) for m in (replace(model, moments_only=True), model))
    for metric in ("mean_delay", "sd_delay"):
        assert quick.table()[metric].tolist() == pytest.approx([*full.table()[metric]], rel=3e-3)


def test_a_misspelt_metric_gets_a_suggestion():
    with pytest.raises(ModelError, match="Did you mean 'sd_delay'"):
        predict(SCENARIO, lambda _: {"mean_delay": 3.0, "std_delay": None})


@pytest.mark.parametrize("wrap", [lambda law: law, lambda law: Prediction(delay=law)])
def test_a_distribution_cut_at_zero_warns_with_both_sets_of_figures(wrap):
    result = predict(SCENARIO, lambda _: wrap(stats.norm(27.7, 21.5)))
    assert codes(result) == ["changed-answer"]
    assert all(each in result.warnings[0] for each in ("27.70", "21.50", "28.70", "19.69"))


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        (stats.gamma(2, scale=10), []),
        (stats.poisson(20), []),
        (stats.lognorm(1, scale=10), []),
        (stats.pareto(1.5, scale=10), ["changed-answer"]),
        (stats.cauchy(30), ["no-answer"] * 2),
        (stats.norm(-5, 1), ["no-answer"] * 2),
        (stats.norm(5, -1), ["no-answer"] * 2),
        (Prediction(delay=None), ["no-answer"] * 2),
        ({}, ["no-answer"] * 2),
        ({"sd_delay": 3, "max_delay": 9}, ["changed-answer"]),
        ({"mean_delay": 3, "sd_delay": 3, "total_delay": 1}, ["changed-answer"]),
        ({"sd_delay": 3, "warnings": "rough"}, ["other"]),
    ],
)
def test_only_an_answer_that_is_changed_or_unusable_warns(answer, expected):
    assert codes(predict(SCENARIO, lambda _: answer)) == expected


ODD = st.one_of(
    st.floats(),
    st.floats(0, 2),
    st.floats(width=32).map(np.float32),
    st.floats().map(np.array),
    st.integers(),
    st.sampled_from([None, True, "3", [1.0], np.ones(2), 1j, 10**400, np.ma.masked, {}]),
)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.dictionaries(st.sampled_from(FIGURES), ODD, max_size=3), st.booleans())
def test_each_figure_is_kept_or_warned_of_or_refused(figures, as_dict):
    try:
        result = predict(SCENARIO, lambda _: figures if as_dict else Prediction(**figures))
    except ModelError:
        assert any(isinstance(v, bool | str | list | dict) or np.ndim(v) for v in figures.values())
        return
    json.dumps(result.to_dict(), allow_nan=False)
    minor, warned = result.approaches["minor"], {each.subject for each in result.warnings}
    for name, value in figures.items():
        metric = "mean_delay" if name == "delay" else name
        kept = getattr(minor, metric)
        assert kept is None or 0 <= kept <= (1 if name.endswith("share") else 1e30)
        assert value is None or metric in warned or kept == float(value)
    if minor.level_of_service == "F":
        assert (minor.mean_delay or 0) > 80 or minor.degree_of_saturation > 1
    assert math.isfinite(result.intersection.sd_delay or 0)


def test_a_formula_sees_its_signal_and_its_network():
    seen = {}
    predict(CORRIDOR, lambda group: seen.update({(group.signal, group.name): group}))
    fed = seen["Cedar", "EB"]
    assert (fed.network, fed.control) == (CORRIDOR, "fixed")
    assert fed.scenario.approach("EB").flow == fed.flow
    assert fed.others == {n: g for (at, n), g in seen.items() if at == "Cedar" and n != "EB"}
    assert next(iter(fed.others.values())).others["EB"].upstream_saturation > 0
    assert pickle.loads(pickle.dumps(fed)).others == fed.others


def test_a_lane_groups_surroundings_are_no_part_of_its_identity():
    group = LaneGroup.of(SCENARIO, SCENARIO.approach("minor"))
    bare = replace(group, scenario=None)
    assert len({group, bare}) == 1
    assert (list(group.others), bare.others) == (["major"], {})


def test_parameters_are_set_in_the_models_name(tmp_path):
    (tmp_path / "f.py").write_text("def scaled(approach, a=1, b=0): return a * approach.red + b")
    named = f"{tmp_path}/f.py:scaled(a=0.5, b=-2)"
    assert parse_models([f"hcm,{named},webster", named]) == ["hcm", named, "webster", named]
    for model in (named, partial(scaled, a=0.5, b=-2)):
        result = predict(SCENARIO, model)
        assert (result.source, result.intersection.mean_delay) == ("scaled(a=0.5, b=-2)", 30.5)
    for call in ("(0.5)", "(a=x)", "(a=1", "(a=1, a=2)", "(**{})", "(a=1)(b=2)"):
        with pytest.raises(InputError, match="by name"):
            predict(SCENARIO, f"{tmp_path}/f.py:scaled{call}")
    with pytest.raises(InputError, match=r"no parameter 'aa'.*'a'"):
        predict(SCENARIO, f"{tmp_path}/f.py:scaled(aa=1)")


def test_a_dict_names_several_models():
    models = {"mine": scaled, "half": partial(scaled, a=0.5), "manual": "hcm"}
    assert list(stopline.validate(SCENARIO, models, jobs=1).to_dict()["models"]) == list(models)
    swept = stopline.sweep(SCENARIO, {"approach.minor.flow": [300]}, models, jobs=1)
    assert swept.points[0].check("mean_delay", model="half").theory == 32.5
    assert predict(SCENARIO, {"mine": scaled}).source == "mine"
