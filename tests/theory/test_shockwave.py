"""The shock-wave model against the paper's printed forms and a brute-force fluid queue."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stopline.core import Approach, Phase, Scenario
from stopline.theory import LaneGroup, OutsideModel, ShockWaves, predict
from support import case_one, one_approach
from support.plans import in_turn

STEP = 0.005  # s, of the brute-force queue


def splits(major, minor):
    return {"phase.major.split": major, "phase.minor.split": minor}


def brute_force(scenario, approach):
    """The delays of the fourth cycle's traffic, and its queue's reach, from cumulative counts."""
    cycle, flow = scenario.cycle, approach.flow / 3600
    time = np.arange(0, 6 * cycle, STEP)
    rate = np.zeros_like(time)
    for green in scenario.greens(approach):
        is_open = (time + STEP / 2 - green.start) % cycle < green.duration
        rate[is_open] = green.saturation_flow * approach.lanes / 3600
    excess = np.append(0, np.cumsum(flow - rate)[:-1] * STEP)
    departed = np.maximum.accumulate(flow * time - (excess - np.minimum.accumulate(excess)))
    arrivals = time[(time >= 3 * cycle) & (time < 4 * cycle)]
    delays = time[np.searchsorted(departed, flow * arrivals - 1e-9)] - arrivals

    # Newell: a place is congested when the count from downstream is below that from upstream.
    speed, jam = approach.speed / 3.6, approach.lanes * approach.jam_density / 1000
    capacity = approach.saturation_flow * approach.lanes / 3600
    wave = capacity / (jam - capacity / speed)
    low, high = 0.0, 5_000.0
    for _ in range(22):
        x = (low + high) / 2
        congested = (departed + jam * x < flow * (time + x / wave + x / speed)).any()
        low, high = (x, high) if congested else (low, x)
    return delays, low


def assert_matches_brute_force(scenario):
    result = predict(scenario)
    samples = [brute_force(scenario, approach) for approach in scenario.approaches]
    for approach, (delays, reach) in zip(scenario.approaches, samples, strict=True):
        stats = result.approaches[approach.name]
        assert stats.mean_delay == pytest.approx(delays.mean(), abs=0.03)
        assert stats.sd_delay == pytest.approx(delays.std(), abs=0.03)
        assert stats.p95_delay == pytest.approx(np.quantile(delays, 0.95), abs=0.05)
        assert stats.undelayed_share == pytest.approx((delays < STEP / 2).mean(), abs=0.003)
        assert stats.queue_reach == pytest.approx(reach, abs=0.1)
    flows = [approach.flow for approach in scenario.approaches]
    mean, square = (np.average([(d**k).mean() for d, _ in samples], weights=flows) for k in (1, 2))
    assert result.intersection.mean_delay == pytest.approx(mean, abs=0.03)
    assert result.intersection.sd_delay == pytest.approx(math.sqrt(square - mean**2), abs=0.03)


@pytest.mark.parametrize(
    ("green", "zeta_1", "sd", "saturation"),
    [
        (75, 0.371, 22.97, 0.95),
        (70, 0.350, 21.95, 0.83),
        (65, 0.330, 21.36, 0.74),
        (55, 0.288, 21.62, 0.61),
        (45, 0.246, 23.55, 0.51),
        (35, 0.204, 26.56, 0.44),
    ],
)
def test_the_model_values_of_figures_8_and_9(green, zeta_1, sd, saturation):
    result = predict(case_one(splits(green + 5, 115 - green)))
    assert result.details["zeta"][0] == pytest.approx(zeta_1, abs=5e-4)
    assert result.intersection.sd_delay == pytest.approx(sd, abs=5e-3)
    assert result.approaches["minor"].degree_of_saturation == pytest.approx(saturation, abs=5e-3)


@pytest.mark.parametrize(
    ("flow", "red", "total"), [(300, 60, 819.2), (700, 60, 2606.5), (700, 90, 5622.9)]
)
def test_the_model_values_of_figure_7(flow, red, total):
    flows = {"approach.major.flow": 3 * flow, "approach.minor.flow": flow, "phase.*.loss": 4}
    result = predict(case_one(flows | splits(red, red)))
    assert result.intersection.total_delay == pytest.approx(total, abs=0.05)


@given(st.floats(10, 1000), st.floats(25, 110), st.floats(100, 200), st.integers(1, 3))
def test_equations_1_to_3(lane_flow, speed, jam_density, lanes):
    keys = {
        "approach.a.speed": speed,
        "approach.a.jam_density": jam_density,
        "approach.a.lanes": lanes,
    }
    scenario = one_approach(60, 100, lane_flow * lanes, keys)
    waves = ShockWaves.of(LaneGroup.of(scenario, scenario.approaches[0]))
    q, r, kj = lane_flow / 3600, 40, jam_density / 1000
    ka, kc = lane_flow / speed / 1000, 1800 / speed / 1000
    beta = kc * (kj - ka) / (kj * (kc - ka))
    assert waves.meeting_time == pytest.approx(beta * r)
    assert waves.reach == pytest.approx(q * beta * r / (kj - ka))
    assert waves.reach == pytest.approx(q * r / (kj * (1 - lane_flow / 1800)))
    assert waves.delay_at_time([0, 10, 2 * beta * r]) == pytest.approx([r, r - 10 / beta, 0])
    x = waves.reach / 3
    assert waves.delay_at_place(x) == pytest.approx(r - (kj - ka) * x / (beta * q))


@given(
    st.lists(st.tuples(st.floats(12, 70), st.floats(0.02, 1)), min_size=2, max_size=5),
    st.floats(0, 6),
)
def test_theorem_1_and_corollary_1_in_their_printed_forms(phases, loss):
    times, loads = np.array(phases).T
    times = times.round(1) + 0.01 * np.arange(len(times))  # no two reds alike
    cycle = times.sum()
    y = loads * (times - loss) / cycle
    scenario = in_turn(1800 * y, loss=loss).with_splits(
        {str(i + 1): t for i, t in enumerate(times)}
    )
    order = np.argsort(-times)
    r, y = (cycle - times + loss)[order], y[order]
    q = y / 2
    undelayed = (cycle * q - q * r / (1 - y)).sum() / (cycle * q.sum())
    zeta = np.cumsum((q / (q.sum() * (1 - y)))[::-1])[::-1] / cycle
    mean = zeta @ np.diff(r**2, prepend=0) / 2
    variance = (
        undelayed * mean**2 + zeta[0] * mean**3 / 3 - np.diff(zeta, append=0) @ (r - mean) ** 3 / 3
    )
    result = predict(scenario)
    assert result.details["zeta"] == pytest.approx([undelayed, *zeta], abs=1e-9)
    assert result.details["zeta_edges"] == pytest.approx(r)
    assert result.intersection.mean_delay == pytest.approx(mean)
    assert result.intersection.sd_delay**2 == pytest.approx(variance)
    assert result.intersection.total_delay == pytest.approx(q / (2 * (1 - y)) @ r**2)


def test_equal_reds_share_one_step_of_the_density():
    details = predict(case_one()).details
    assert details["zeta_edges"] == [65]
    assert details["zeta"][0] + 65 * details["zeta"][1] == pytest.approx(1)


@pytest.mark.parametrize("split", [33.3, 21.7, 17.1, 28.9])
def test_reds_that_differ_by_a_rounding_error_share_one_step_too(split):
    scenario = in_turn([200, 300, 250], loss=4.1).with_splits(dict.fromkeys("123", split))
    details, red = predict(scenario).details, 2 * split + 4.1
    assert details["zeta_edges"] == pytest.approx([red])
    assert details["zeta"][0] + red * details["zeta"][1] == pytest.approx(1)


@pytest.mark.parametrize("scenario", [case_one(splits(80, 40)), in_turn([300, 350, 100, 20])])
def test_theorem_1_and_corollary_1_against_brute_force(scenario):
    assert_matches_brute_force(scenario)


@pytest.mark.parametrize("load", [0.3, 0.8, 0.999])
@pytest.mark.parametrize(
    "service",
    [
        {"phase": ("a", "c")},
        {"phase": ("b", "d"), "lanes": 2},
        {"phase": ("d", "a")},
        {"phase": ("a", "b", "c", "d")},
        {"phase": "a", "permitted_phase": "b", "permitted_saturation_flow": 700},
        {"phase": "b", "permitted_phase": "a", "permitted_saturation_flow": 150},
        {"phase": "a", "permitted_phase": "c", "permitted_saturation_flow": 150},
        {"phase": "a", "permitted_phase": "d", "permitted_saturation_flow": 500},
        {"permitted_phase": "b", "permitted_saturation_flow": 600},
    ],
)
def test_several_and_permitted_greens_against_brute_force(service, load):
    phases = [Phase(name=n, split=s, loss=4) for n, s in zip("abcd", (14, 35, 22, 9), strict=True)]
    empty = Scenario(phases=phases, approaches=[Approach(name="x", flow=0, **service)])
    flow = load * empty.capacity(empty.approaches[0])
    assert_matches_brute_force(
        Scenario(phases=phases, approaches=[Approach(name="x", flow=flow, **service)])
    )


def test_an_approach_with_no_signal_has_no_delay():
    scenario = Scenario(
        phases=[Phase(name="a", split=30, loss=5)],
        approaches=[Approach(name="x", flow=900, free_flowing=True, length=50)],
    )
    result = predict(scenario)
    assert (result.intersection.mean_delay, result.intersection.undelayed_share) == (0, 1)
    assert result.details["spillback_index"] == 0


def test_oversaturation_has_no_answer_but_capacity_has():
    result = predict(case_one({"approach.minor.flow": 826}))
    assert result.approaches["minor"].mean_delay is None
    assert result.approaches["minor"].degree_of_saturation == pytest.approx(826 / 825)
    assert result.approaches["major"].mean_delay > 0
    assert result.intersection.mean_delay is None
    assert result.details["zeta"] is None
    assert (result.warnings[0].code, result.warnings[0].scope) == ("over-capacity", "minor")
    full = predict(case_one({"approach.minor.flow": 825})).approaches["minor"]
    assert (full.mean_delay, full.undelayed_share) == pytest.approx((32.5, 0))


def test_the_waves_are_refused_where_they_do_not_apply():
    over = one_approach(20, 100, 500)
    with pytest.raises(OutsideModel) as declined:
        ShockWaves.of(LaneGroup.of(over, over.approaches[0]))
    assert declined.value.code == "over-capacity"


def test_the_per_cycle_model_is_theorem_1_at_constant_demand():
    constant, per_cycle = (predict(case_one(), m) for m in ("shockwave", "shockwave-per-cycle"))
    assert per_cycle.intersection.sd_delay == pytest.approx(constant.intersection.sd_delay)
    assert per_cycle.approaches["minor"].queue_reach == pytest.approx(625 / 7)


def test_the_per_cycle_model_weighs_each_cycle_by_its_vehicles():
    # Thirty cycles of 60 s with 30 s of red. Demand doubles halfway through the eleventh.
    scenario = one_approach(30, 60, 300, {"traffic.demand": [[0, 1], [10.5, 2]]})
    flows = np.array([300] * 10 + [450] + [600] * 19)
    means = 30**2 / (2 * 60 * (1 - flows / 1800))
    reaches = flows / 3600 * 30 / (0.14 * (1 - flows / 1800))
    stats = predict(scenario, "shockwave-per-cycle").approaches["a"]
    assert stats.mean_delay == pytest.approx(np.average(means, weights=flows))
    assert stats.queue_reach == pytest.approx(reaches.mean())


def test_the_per_cycle_model_has_no_answer_if_one_cycle_overflows():
    scenario = one_approach(30, 60, 500, {"traffic.demand": [[0, 1], [10, 2], [12, 1]]})
    assert predict(scenario, "shockwave-per-cycle").intersection.mean_delay is None


def test_the_per_cycle_model_warns_of_spillback_in_the_peak():
    keys = {"traffic.demand": [[0, 1], [10, 2], [12, 1]], "approach.a.length": 40}
    (warning,) = predict(one_approach(30, 60, 300, keys), "shockwave-per-cycle").warnings
    assert (warning.code, warning.brief) == ("spillback", "54 m")


def test_spillback_indices_18_and_19():
    details = predict(
        case_one({"approach.major.length": 100, "approach.minor.length": 150})
    ).details
    rmax = np.array([0.42 * 100 * (3 - 2 / 3), 0.14 * 150 * (7.2 - 2)])
    assert details["spillback_index"] == pytest.approx((0.5 / (rmax - 65)).sum())
    assert details["spillback_index_linear"] == pytest.approx((0.5 * 65 / rmax).sum())
    assert predict(case_one()).details["spillback_index"] is None


@pytest.mark.parametrize(("share", "warns"), [(1 + 1e-13, False), (1 - 1e-13, False), (0.9, True)])
def test_a_full_link_has_an_infinite_index(share, warns):
    result = predict(case_one({"approach.minor.length": share * 625 / 7}))
    assert result.details["spillback_index"] == math.inf
    assert result.to_dict()["spillback_index"] is None
    assert bool(result.warnings) == warns
