"""The statistics of a fit, on made-up data whose constants are known."""

import numpy as np
import pytest
from scipy import stats

from stopline.experiments.analyses.fitting.estimation import Measurements, Unknown, estimate
from stopline.experiments.analyses.fitting.uncertainty import uncertainty

X = np.linspace(0.1, 0.9, 24)
TRUE = {"k": 3.0, "p": 2.0}
GUESS = {"k": Unknown(2.0), "p": Unknown(1.0)}


def curve(values):
    return 20 + values["k"] * X ** values["p"] / (1 - X)


def points(values, **kind):
    return Measurements(values=values, **{"groups": np.arange(len(values))} | kind)


def noisy(seed):
    return curve(TRUE) + np.random.default_rng(seed).normal(0, 0.3, len(X))


def unequal_noise(random):
    noise = curve(TRUE) * (0.005 + 0.05 * X**3)
    return points(random.normal(curve(TRUE), noise), noise=noise, relative_above=1)


def large_noise(random):
    noise = 0.15 * curve(TRUE)
    values = random.normal(curve(TRUE), noise)
    return points(values, noise=0.15 * values, relative_above=1)


def unexplained_scatter(random):
    return points(random.normal(curve(TRUE), 0.2 + X), noise=0.02)


def dependent_groups(random):
    groups = np.arange(len(X)) % 6
    values = curve(TRUE) + random.normal(0, 1, 6)[groups] + random.normal(0, 0.1, len(X))
    return points(values, groups=groups)


@pytest.mark.parametrize(
    "make", [unequal_noise, large_noise, unexplained_scatter, dependent_groups]
)
def test_intervals_cover_a_planted_constant_95_times_in_100(make):
    """A scale factor has a closed form, which saves the time of 1,000 searches."""
    covered = 0
    for seed in range(1000):
        data = make(np.random.default_rng(seed))
        slope, target = curve(TRUE) * data.factor, data.targets * data.factor
        factor = slope @ target / (slope @ slope)
        found = uncertainty(
            ["a"],
            slopes=slope[:, None],
            residuals=factor * slope - target,
            noise=data.noise * data.factor,
            groups=data.groups,
            sizes=np.ones(1),
            shared_noise=False,
        )
        covered += abs(factor - 1) <= found.margins["a"]
    assert 920 <= covered <= 980


def test_shared_noise_widens_the_interval_to_that_of_one_point():
    data = points(np.full(24, 10.5), noise=0.5, shared_noise=True)
    found = estimate(lambda v: np.full(24, v["a"]), {"a": Unknown(1.0)}, data)
    assert found.uncertainty.margins["a"] == pytest.approx(1.96 * 0.5, rel=1e-3)


def test_a_mean_gets_students_interval_and_the_leave_one_out_error():
    values = np.array([3.0, 5.0, 4.0, 9.0, 6.0])
    found = estimate(lambda v: np.full(5, v["a"]), {"a": Unknown(0.0)}, points(values))
    assert found.values["a"] == pytest.approx(values.mean())
    assert found.uncertainty.margins["a"] == pytest.approx(
        stats.t.ppf(0.975, 4) * stats.sem(values)
    )
    assert found.held_out == pytest.approx((values.sum() - values) / 4)
    assert found.after.rmse == pytest.approx(values.std() * 5 / 4)


@pytest.mark.parametrize(
    "twins",
    [lambda a, b: a * b, lambda a, b: a + b, lambda a, b: a + b * (1 + X / 100)],
    ids=["product", "sum", "nearly"],
)
def test_constants_that_make_up_for_each_other_get_no_interval(twins):
    unknowns = {name: Unknown(1.0) for name in ("a", "b", "c", "idle")}
    found = estimate(
        lambda v: twins(v["a"], v["b"]) + v["c"] * X**2 / (1 - X), unknowns, points(noisy(1))
    ).uncertainty
    assert (found.tangled, found.idle) == ((("a", "b"),), ("idle",))
    assert [name for name, margin in found.margins.items() if margin] == ["c"]


def test_the_search_does_not_wander_among_equally_good_values():
    tried = []
    unknowns = {name: Unknown(1.0) for name in ("a", "b", "idle")}

    def ratio(v):
        tried.append(v)
        return curve(TRUE) * v["a"] / np.sqrt(v["b"]) / 2

    found = estimate(ratio, unknowns, points(noisy(3)))
    assert found.converged
    assert found.values["idle"] == 1
    assert len(tried) < 300


def test_giving_no_answer_at_a_hard_point_gains_nothing():
    values = np.array([10.0] * 9 + [1.0])

    def dodging(v):
        return np.array([v["a"]] * 9 + [v["a"] if v["a"] < 5 else np.nan])

    found = estimate(dodging, {"a": Unknown(2.0)}, points(values))
    assert found.values["a"] < 5
    assert np.isnan(found.held_out[-1])
    errors = [*(found.held_out[:-1] - 10), 1.0]
    assert found.after.rmse == pytest.approx(np.sqrt(np.mean(np.square(errors))))


def test_points_that_gain_an_answer_join_the_fit():
    values = np.array([10.0] * 5 + [20.0] * 5)

    def shy(v):
        return np.array([v["a"]] * 5 + [v["a"] if v["a"] > 5 else np.nan] * 5)

    found = estimate(shy, {"a": Unknown(2.0)}, points(values))
    assert found.values["a"] == pytest.approx(15)
    assert (found.before.unanswered, found.after.unanswered) == (5, 0)


def test_a_rough_predictor_is_fitted_in_steps_and_within_bounds():
    tried = []

    def rough(v):
        tried.append(v["k"])
        return curve({"k": np.round(v["k"], 1), "p": 2})

    found = estimate(rough, {"k": Unknown(2.0, 1.9, 4.0, step=0.2)}, points(noisy(2)))
    assert found.values["k"] == pytest.approx(3, abs=0.1)
    assert 1.9 <= min(tried) <= max(tried) <= 4
    assert len(tried) == len(set(tried)) < 100


def test_a_curve_is_recovered_from_far_guesses():
    assert estimate(curve, GUESS, points(curve(TRUE))).values == pytest.approx(TRUE)
