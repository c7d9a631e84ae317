"""Fitting formulas to the simulator and to observed delays."""

import json
import shlex
from functools import partial

import numpy as np
import pytest

import stopline
from stopline.core import InputError
from stopline.theory.models.registry import find_model
from stopline.theory.scoped import ScopedCase
from support.command import stopline as command

FEW = {"run.replications": 6, "run.minutes": 10}
SCENARIO = stopline.load_scenario("examples/equal-greens.toml", FEW)
FLOWS = {"approach.minor.flow": [200, 300, 400, 500]}
WEBSTER = "examples/webster.py:delay"
ALWAYS_GREEN = """
phase = [{ name = "all", split = 60, loss = 0 }]
approach = [{ name = "road", phase = "all", flow = 900 }]
traffic = { acceleration = inf, deceleration = inf }
run = { replications = 20, baseline = "free-flow" }
"""


def uniform(approach, k=1.0, unused=1.0):
    return k * approach.red**2 / (approach.cycle * (1 - approach.flow_ratio))


def codes(done):
    return done.to_dict()["warning_codes"]


def test_the_half_in_the_pollaczek_khinchine_formula_is_recovered(tmp_path):
    def wait(approach, k=1.0):
        x = approach.degree_of_saturation
        return k * 3600 / approach.capacity * x / (1 - x)

    (tmp_path / "road.toml").write_text(ALWAYS_GREEN)
    road = stopline.load_scenario(tmp_path / "road.toml")
    done = stopline.fit(road, wait, {"approach.road.flow": (500, 1300)}, sample=16, jobs=1)
    k = done.parameters["k"]
    assert 0.47 < k.low < 0.5 < k.high < 0.53
    assert done.after.rmse < 0.1 < 0.5 < done.before.rmse
    assert stopline.predict(road, done.model).intersection.mean_delay == pytest.approx(2 * k.value)


def test_the_example_is_websters_formula():
    mine, built_in = (
        stopline.predict(SCENARIO, each).intersection for each in (WEBSTER, "webster")
    )
    assert mine.mean_delay == pytest.approx(built_in.mean_delay)


@pytest.mark.parametrize("metric", ["mean_delay", "sd_delay", "mean_travel_time"])
def test_the_quick_predictions_are_those_of_predict_at_every_scope_of_a_network(metric):
    network = stopline.load_scenario("examples/corridor.toml")
    model = find_model(lambda each: {"mean_delay": uniform(each), "sd_delay": each.flow / 50})
    cases = ScopedCase.of_every_scope(network, partial(stopline.predict, network))
    expected = {s: getattr(v, metric) for s, v in stopline.predict(network, model).scopes.items()}
    assert {s: each.value(model, metric) for s, each in cases.items()} == pytest.approx(expected)


def test_the_printed_model_can_be_pasted_and_a_second_run_resumes(tmp_path, monkeypatch):
    arguments = ["fit", "examples/equal-greens.toml", "--model", f"{WEBSTER}(q=4)", "--json"]
    arguments += ["--vary", "approach.minor.flow=300,500,600,900", "--parameter", "k=0..2"]
    arguments += ["--scope", "minor", "--set", "run.replications=6", "--out", str(tmp_path)]
    done = json.loads(command(*arguments).out)
    assert done["after"]["unanswered"] == 1
    assert "unanswered-points" in done["warning_codes"]
    pasted = command("theory", "examples/equal-greens.toml", *shlex.split(done["usage"]), "--json")
    delay = json.loads(pasted.out)["approaches"]["minor"]["mean_delay"]
    assert delay == pytest.approx(done["points"][1]["fitted"], rel=1e-5)
    for name in ("fit.json", "fit.csv", "fit.png", "fit.pdf", "report.html"):
        (tmp_path / name).unlink()
    monkeypatch.setattr("stopline.experiments.Fit.save", lambda *given: [])  # to draw only once
    again = command(*arguments)
    assert "4 of the points were already saved" in again.err
    assert json.loads(again.out) == done
    saved = command("fit", tmp_path, *arguments[2:5], "--parameter", "k=0..2", "--scope", "minor")
    assert json.loads(saved.out)["parameters"] == done["parameters"]


def test_a_finished_sweep_is_fitted_with_cautious_intervals():
    swept = stopline.sweep(SCENARIO, FLOWS, jobs=1)
    done = stopline.fit(swept, uniform)
    simulated = [point.check("mean_delay").simulated for point in swept.points]
    assert done.table()["simulated"].tolist() == simulated
    assert {"shared-random-numbers", "idle-parameter"} <= set(codes(done))
    assert "do not determine unused" in repr(done)


def test_a_formula_for_queues_is_fitted_at_every_approach():
    def queue(approach, k=1.0):
        return {"queue_reach": k * approach.flow / approach.lanes}

    done = stopline.fit(SCENARIO, queue, FLOWS, jobs=1)
    assert (done.metric, done.scope, len(done.table())) == ("queue_reach", None, 8)
    assert "shared-random-numbers" not in codes(done)


def test_a_constant_planted_in_observed_delays_is_recovered(tmp_path):
    random, rows = np.random.default_rng(1), ["approach,time,delay"]
    for name, stats in stopline.predict(SCENARIO, partial(uniform, k=0.7)).approaches.items():
        times = np.sort(random.uniform(0, 7200, 1500))
        rows += [f"{name},{time},{random.exponential(stats.mean_delay)}" for time in times]
    (tmp_path / "seen.csv").write_text("\n".join(rows))
    done = stopline.fit(SCENARIO, uniform, parameters="k", observed=tmp_path / "seen.csv")
    assert 0.63 < done.parameters["k"].low < 0.7 < done.parameters["k"].high < 0.77
    assert done.error_unit == "s"
    assert done.after.rmse < done.before.rmse / 2


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("hcm", {}, "hcm has no parameters"),
        (lambda _: 1.0, {}, "no parameter to fit"),
        (lambda _, k: k, {"parameters": ["k"]}, "no first guess"),
        (uniform, {"parameters": ["kk"]}, "Did you mean 'k'"),
        (uniform, {"parameters": ["k=x"]}, "cannot read"),
        (uniform, {"parameters": {"k": (2, 1)}}, "low to high"),
        (uniform, {"vary": None}, "nothing to fit to"),
        (uniform, {"vary": {"cycle": [80, 90]}}, "more than 2 points"),
        (uniform, {"observed": "examples/survey.csv"}, "no use beside"),
        (uniform, {"metric": "sd"}, "no metric"),
        (uniform, {"metric": "queue_reach"}, "gives no queue_reach"),
    ],
)
def test_what_cannot_be_fitted_is_refused(model, options, message):
    with pytest.raises(InputError, match=message):
        stopline.fit(SCENARIO, model, **{"vary": FLOWS} | options)


def test_a_saved_sweep_is_fitted_at_the_scope_and_metric_that_it_shows(tmp_path):
    def both(approach, k=1.0):
        return {"mean_delay": k * approach.red, "sd_delay": k * approach.red / 2}

    stopline.sweep(SCENARIO, FLOWS, scope="minor", metric="sd_delay", out=tmp_path, jobs=1)
    done = stopline.fit(stopline.load_sweep(tmp_path), both)
    assert (done.scope, done.metric) == ("minor", "sd_delay")
    means_only = ("fit", tmp_path, "--model", WEBSTER, "--parameter", "k", "--json")
    printed = command(*means_only).json
    assert (printed["scope"], printed["metric"]) == ("minor", "mean_delay")
    assert command(*means_only, "--scope", "intersection").json["scope"] == "intersection"
