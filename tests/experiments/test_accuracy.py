"""Bias, RMSE and the key that drives an error, against planted answers."""

import numpy as np
import pandas as pd
import pytest

from stopline import sweep
from stopline.experiments import Check
from stopline.experiments.analyses.sweep.accuracy import accuracy, effects
from support import case_one


def check(theory, simulated, half=0.0, verdict=None):
    ends = (None, None) if simulated is None else (simulated - half, simulated + half)
    return Check("m", "intersection", "mean_delay", theory, simulated, *ends, verdict)


def test_bias_and_rmse_by_hand_where_no_answer_counts_against_agreement():
    checks = [check(13, 10), check(18, 20, 0, "agrees"), check(None, 30), check(5, None)]
    found = accuracy(checks)
    assert (found.points, found.answered) == (3, 2)
    assert (found.bias, found.rmse, found.agrees_share) == pytest.approx((0.1, 0.05**0.5, 1 / 3))
    assert accuracy([check(0.5, 0.001)]).bias == pytest.approx(0.499)
    assert accuracy([check(None, 30)])[1:] == (0, None, None, None, None, 0)


@pytest.mark.parametrize("shared", [0, 1])
@pytest.mark.parametrize("error", [0, 0.2])
def test_intervals_cover_the_truth_whether_or_not_points_share_their_noise(shared, error):
    rng, truth, covered = np.random.default_rng(1), np.linspace(10, 40, 8), np.zeros(2)
    for _ in range(400):
        seen = truth * (1 + 0.03 * rng.normal(size=1 if shared else 8))
        found = accuracy(map(check, truth * (1 + error), seen, 1.96 * 0.03 * truth))
        covered += [low <= error <= high for low, high in (found[3], found[5])]
    assert covered.min() / 400 > 0.92  # 0.95, less three standard errors
    assert np.ptp(found.bias_interval) < 0.17


def test_a_grid_gives_each_key_its_exact_share_of_the_variance():
    labels = [{"a": a, "b": b, "c": c} for a in (-1, 1) for b in (-1, 1) for c in "xy"]
    found = effects(labels, [check(100 * 1.1 ** (x["a"] + 2 * x["b"]), 100) for x in labels])
    assert [(each.key, each.clear) for each in found] == [("b", True), ("a", True), ("c", False)]
    assert [each.share for each in found] == pytest.approx([0.8, 0.2, 0])


def test_an_error_that_follows_no_key_is_seldom_blamed_on_one():
    rng, blamed = np.random.default_rng(1), 0
    for _ in range(200):
        labels = [dict(zip("abcd", row, strict=True)) for row in rng.random((20, 4))]
        blamed += effects(labels, [check(100 + e, 100) for e in rng.normal(0, 9, 20)])[0].clear
    assert blamed <= 18  # 5%, and 2.6 standard errors


def test_one_wild_answer_does_not_hide_the_key_that_the_error_rises_with():
    rng = np.random.default_rng(1)
    labels = [dict(zip("abc", row, strict=True)) for row in rng.random((32, 3))]
    errors = np.array([5 * each["b"] for each in labels]) + rng.normal(0, 1, 32)
    errors[np.argmax([each["b"] for each in labels])] = 75
    first = effects(labels, [check(100 + error, 100) for error in errors])[0]
    assert (first.key, first.clear) == ("b", True)


def test_the_report_names_the_key_in_which_an_error_was_planted(tmp_path):
    def planted(approach):
        uniform = (approach.cycle - approach.green) ** 2 / (2 * approach.cycle)
        return uniform / (1 - approach.flow / 1800) * (1.5 if approach.cycle > 100 else 1)

    vary = {
        "approach.minor.degree_of_saturation": (0.2, 0.6),
        "traffic.lane_choice": ["earliest", "random"],
        "cycle": (60, 140),
    }
    case = case_one({"run.replications": 8, "run.minutes": 15})
    done = sweep(case, vary, planted, sample=16, scope="minor", out=tmp_path)
    (summary,) = done.to_dict()["accuracy"]
    assert summary["driver"] == "cycle"
    assert summary["bias"] == pytest.approx(0.25, abs=0.1)
    assert "follows cycle most" in repr(done)
    assert pd.read_csv(tmp_path / "accuracy.csv")["rmse"][0] == pytest.approx(summary["rmse"])
    by_cycle = pd.read_csv(tmp_path / "error-by-key.csv").query("key == 'cycle'")
    assert by_cycle["bias"].tolist() == pytest.approx([0, 0, 0.5, 0.5], abs=0.15)
    assert (tmp_path / "sweep.png").exists()


def test_a_formula_of_queues_alone_is_shown_at_the_busiest_approach():
    case = case_one({"run.replications": 2})
    done = sweep(case, {"cycle": [60, 90]}, lambda approach: {"queue_reach": 50})
    assert (done.scope, done.metric, done.accuracy()["answered"][0]) == ("major", "queue_reach", 2)
