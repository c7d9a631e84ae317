"""The cycle, green ratios and degrees of saturation, set in place of splits and flows."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stopline import InputError, load_scenario, with_values
from stopline.experiments import Setting
from support import ROOT

SIMPLE, RINGS, CORRIDOR = (
    load_scenario(ROOT / "examples" / f"{name}.toml")
    for name in ("equal-greens", "coordinated", "corridor")
)


def splits(scenario):
    return [phase.split for phase in scenario.phases]


def greens(scenario):
    return {name: span.green_end - span.start for name, span in scenario.spans.items()}


def saturation(scenario, name):
    return scenario.degree_of_saturation(scenario.approach(name))


def test_the_cycle_scales_splits_and_offsets_but_not_losses():
    halved = with_values(CORRIDOR, {"cycle": 40})
    assert [signal.offset for signal in halved.signals] == [0, 12.5, 17]
    birch = halved.signal("Birch").scenario
    assert [(phase.split, phase.loss) for phase in birch.phases] == [(20, 5), (8, 5), (12, 5)]
    one = with_values(CORRIDOR, {"signal.Birch.cycle": 160, "cycle": "80"})
    assert [signal.scenario.cycle for signal in one.signals] == [80, 160, 80]


def test_a_signal_at_half_cycle_stays_so_unless_it_is_named_or_runs_free():
    def cycles(case, values):
        return [signal.scenario.cycle for signal in with_values(case, values).signals]

    half = with_values(CORRIDOR, {"signal.Cedar.cycle": 40})
    assert cycles(half, {"cycle": 100}) == [100, 100, 50]
    assert with_values(half, {"cycle": 80}) == half
    assert cycles(half, {"signal.*.cycle": 100}) == [100, 100, 100]
    free = with_values(half, {"signal.Cedar.control": "actuated"})
    assert cycles(free, {"cycle": 100}) == [100, 100, 100]


def test_known_mean_splits_scale_with_the_cycle_but_do_not_hide_a_green_ratio():
    known = with_values(SIMPLE, {"control": "actuated", "phase.*.mean_split": 40})
    assert with_values(known, {"cycle": 60}).phases[0].mean_split == 20
    changed = with_values(known, {"phase.minor.green_ratio": 0.3})
    assert [phase.mean_split for phase in changed.phases] == [None, None]


def test_a_degree_of_saturation_of_one_is_not_a_hair_below_capacity():
    for cycle in (105, 128.3, 61.7, 77.7):
        full = with_values(SIMPLE, {"cycle": cycle, "approach.minor.degree_of_saturation": 1})
        assert 1 <= saturation(full, "minor") < 1 + 1e-10


def test_made_up_platoons_keep_their_place_in_the_cycle():
    keys = {"traffic.arrivals": "platoon", "traffic.offset": 30, "approach.minor.offset": 12}
    halved = with_values(with_values(SIMPLE, keys), {"cycle": 60})
    assert [halved.traffic_of(each).offset for each in halved.approaches] == [15, 6]


def test_splits_and_offsets_that_are_set_with_the_cycle_stay_as_they_are_given():
    assert splits(with_values(SIMPLE, {"cycle": 90, "phase.major.split": 50})) == [50, 40]
    both = {"cycle": 60, "phase.major.split": 80, "phase.minor.split": 40}
    assert splits(with_values(SIMPLE, both)) == [40, 20]
    longer = with_values(CORRIDOR, {"cycle": 160, "signal.Birch.offset": 30})
    assert [signal.offset for signal in longer.signals] == [0, 30, 68]
    same = with_values(CORRIDOR, {"cycle": 80, "signal.Cedar.phase.main.split": 60})
    assert (splits(same.signals[2].scenario), same.signals[2].offset) == ([60, 20], 34)


def test_the_order_of_the_keys_changes_nothing():
    keys = {
        "approach.*.degree_of_saturation": 0.5,
        "approach.minor.degree_of_saturation": 0.9,
        "phase.minor.green_ratio": 0.25,
        "cycle": 80,
        "approach.minor.lanes": 2,
    }
    # Each key comes first once, and each pair comes in both orders.
    orders = ([*keys][at:] + [*keys][:at] for at in range(len(keys)))
    first, *rest = (with_values(SIMPLE, {key: keys[key] for key in each}) for each in orders)
    assert all(each == first for each in rest)
    assert splits(first) == [55, 25]
    assert [each.flow for each in first.approaches] == [0.5 * 5400 * 50 / 80, 0.9 * 3600 * 0.25]
    assert load_scenario(SIMPLE.source, {key: str(value) for key, value in keys.items()}) == first


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.sampled_from("12345678"), st.floats(0.03, 0.55), st.floats(80, 200))
def test_a_green_ratio_is_paid_for_by_its_ring_and_barriers_stay_aligned(name, ratio, cycle):
    before = with_values(RINGS, {"cycle": cycle})
    after = with_values(RINGS, {"cycle": cycle, f"phase.{name}.green_ratio": ratio})
    assert (after.cycle, greens(after)[name]) == pytest.approx((cycle, ratio * cycle))
    ring = "1234" if name in "1234" else "5678"
    kept = [greens(after)[other] / greens(before)[other] for other in ring if other != name]
    assert kept == pytest.approx(kept[:1] * 3)
    sums = [sum(splits(after)[first : first + 2]) for first in (0, 2, 4, 6)]
    assert sums[:2] == pytest.approx(sums[2:])


def test_green_ratios_in_both_rings_are_both_met():
    both = with_values(RINGS, {"phase.2.green_ratio": 0.45, "phase.6.green_ratio": 0.3})
    assert (both.cycle, greens(both)["2"], greens(both)["6"]) == pytest.approx((100, 45, 30))


def test_the_degree_of_saturation_holds_where_capacity_depends_on_other_flows():
    keys = {
        "approach.minor.phase": "major",
        "approach.minor.yields_to": ["major"],
        "approach.minor.left_share": 0.3,
        "approach.*.degree_of_saturation": 0.6,
    }
    opposed = with_values(SIMPLE, keys)
    assert [saturation(opposed, name) for name in ("major", "minor")] == pytest.approx([0.6] * 2)
    assert opposed.approach("minor").flow < 0.6 * 825


def test_a_degree_of_saturation_in_a_network_is_carried_downstream():
    flow = 0.5 * 1800 * 43 / 80
    by_flow = with_values(CORRIDOR, {"signal.Ash.approach.EB.flow": flow})
    assert with_values(CORRIDOR, {"signal.Ash.approach.EB.degree_of_saturation": 0.5}) == by_flow
    every = with_values(CORRIDOR, {"signal.*.approach.NB.degree_of_saturation": 0.4, "cycle": 100})
    found = [saturation(every.signal(name).scenario, "NB") for name in ("Ash", "Cedar")]
    assert found == pytest.approx([0.4, 0.4])


def test_the_degree_of_saturation_is_set_after_the_cycle_is_held():
    values = {"phase.major.split": 80, "approach.minor.degree_of_saturation": 0.8}
    held = Setting(values, values).apply(SIMPLE, hold_cycle=True)
    assert (*splits(held), saturation(held, "minor")) == pytest.approx((80, 40, 0.8))


@pytest.mark.parametrize(
    ("case", "values", "said"),
    [
        (SIMPLE, {"cycle": 9}, "cycle: it leaves phase 'major' 4.5 s"),
        (SIMPLE, {"cycle": "long"}, "cycle: 'long' is not a number"),
        (SIMPLE, {"phase.major.green_ratio": 0.95}, "green_ratio: the other phases cannot"),
        (SIMPLE, {"phase.*.green_ratio": 0.3}, "green_ratio: the other phases cannot"),
        (SIMPLE, {"phase.major.green_ratio": 45}, "up to 1"),
        (SIMPLE, {"approach.minr.degree_of_saturation": 1}, "Did you mean 'minor'"),
        (SIMPLE, {"degree_of_saturation": 1}, "approach.NAME.degree_of_saturation"),
        (SIMPLE, {"approach.minor.green_ratio": 0.5}, "phase.NAME.green_ratio"),
        (CORRIDOR, {"approach.EB.degree_of_saturation": 1}, "signal.NAME.approach.EB"),
        (CORRIDOR, {"signal.*.phase.none.green_ratio": 0.5}, "no phase 'none'"),
        (CORRIDOR, {"cycle": 20}, "signal.Birch.cycle: it leaves phase 'left'"),
    ],
)
def test_what_cannot_be_set_is_refused_with_its_cause(case, values, said):
    with pytest.raises(InputError, match=said):
        with_values(case, values)
