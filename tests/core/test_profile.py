"""Arrivals that follow a profile: the key, its shape, and what the engines and `hcm` make of it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stopline.core import InputError, load_scenario, save_scenario, with_values
from stopline.core.platoons import arrival_profile
from stopline.core.profile import ArrivalProfile
from stopline.core.unused import unused_settings
from stopline.sim import simulate
from stopline.theory import predict
from support import one_approach
from support.networks import approach, network, signal

STEPS = [[10, 3], [40, 0], [60, 1]]
BY_TENS = np.array([1, 3, 3, 3, 0, 0, 1, 1, 1]) / 13


def profiled(steps=STEPS, **values):
    keys = {"traffic.arrivals": "profile", "traffic.profile": steps, "run.replications": 20}
    return one_approach(40, 90, 600, keys | values)


def by_tens(times):
    return np.histogram(times % 90, 9, (0, 90))[0] / len(times)


@pytest.mark.parametrize("engine", ["fast", "simpy"])
def test_drawn_arrivals_follow_the_profile_and_keep_the_flow(engine):
    drawn = simulate(profiled(), engine=engine, rows=True, jobs=1).vehicles.drawn
    assert by_tens(drawn) == pytest.approx(BY_TENS, abs=0.02)
    counts = np.bincount((drawn // 90).astype(int))[7:27]
    assert counts.mean() == pytest.approx(20 * 15, rel=0.04)


def test_a_profile_keeps_its_shape_under_a_demand_table():
    scenario = profiled(**{"traffic.demand": [[0, 0.5], [15, 1.5]]})
    drawn = simulate(scenario, rows=True, jobs=1).vehicles.drawn
    early, late = (drawn[drawn.between(start, start + 900)] for start in (630, 1530))
    assert len(late) / len(early) == pytest.approx(3, rel=0.1)
    assert by_tens(late) == pytest.approx(BY_TENS, abs=0.02)


def test_in_a_network_a_profile_counts_from_its_own_signals_first_phase():
    entry = approach("EB", flow=600, arrivals="profile", profile=STEPS)
    street = network([signal("A", entry, offset=20)], replications=20)
    drawn = simulate(street, rows=True, jobs=1).vehicles.drawn
    assert by_tens(drawn - 20) == pytest.approx(BY_TENS, abs=0.02)


def test_hcm_takes_its_share_on_green_from_the_profile():
    stated = one_approach(40, 90, 600, {"approach.a.platoon_ratio": 10 / 13 * 90 / 40})
    result = predict(profiled(), "hcm")
    assert result.intersection.mean_delay == pytest.approx(
        predict(stated, "hcm").intersection.mean_delay
    )
    assert "outside-assumptions" not in [each.code for each in result.warnings]


@pytest.mark.parametrize(
    ("steps", "problem"),
    [
        ([[0, 0]], "no weight is above 0"),
        ([], "no weight is above 0"),
        ([[30, 1], [0, 2]], "must rise"),
        ([[0, -1]], "outside the limits"),
        ([1, 2], r"\[second, weight\] pairs"),
        ([[0, 1], [90, 2]], "not within the cycle of 90 s"),
        (None, "missing"),
    ],
)
def test_a_bad_profile_is_refused_by_its_key(steps, problem):
    with pytest.raises(InputError, match=f"profile.*{problem}"):
        profiled(steps)


def test_a_profile_is_saved_and_stretched_with_the_cycle(tmp_path):
    save_scenario(profiled(), tmp_path / "saved.toml")
    assert load_scenario(tmp_path / "saved.toml") == profiled()
    halved = profiled().with_splits({"go": 22.5, "wait": 22.5})
    assert halved.traffic.profile == ((5, 3), (20, 0), (30, 1))


def test_a_profile_without_its_switch_is_reported():
    idle = with_values(profiled(), {"traffic.arrivals": "poisson"})
    (notice,) = unused_settings(idle, (), actuated=False)
    assert notice == 'traffic.profile is not used, as arrivals is not "profile".'


def test_replayed_arrivals_are_folded_onto_the_cycle(tmp_path):
    (tmp_path / "times.csv").write_text("time\n5\n95.5\n185.2\n50\n")
    keys = {"traffic.arrivals": "replay", "traffic.arrivals_file": tmp_path / "times.csv"}
    scenario = one_approach(40, 90, 600, keys)
    assert arrival_profile(scenario, scenario.approaches[0]).share(5, 6) == 0.75


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.floats(-200, 200), st.floats(-200, 200), st.floats(0, 90))
def test_a_later_profile_has_the_same_shares_later(shift, start, length):
    profile = ArrivalProfile.of(STEPS, 90)
    later = profile.later(shift).share(start + shift, start + shift + length)
    assert later == pytest.approx(profile.share(start, start + length), abs=1e-9)
