"""The `[limits]` table in scenarios and networks, and the options that override it."""

import pytest

from stopline import InputError, load_scenario, save_scenario, with_values
from stopline.core import Limits
from stopline.theory.timing.in_force import resolve_limits

ONE, CORRIDOR = "examples/equal-greens.toml", "examples/corridor.toml"
HELD = {"limits.cycle": 120, "limits.max_cycle": 150}


def test_limits_are_saved_and_read_back(tmp_path):
    own = {"signal.Ash.limits.max_saturation": "1.2", "signal.Birch.limits.max_cycle": 90}
    for case in load_scenario(ONE, HELD), load_scenario(CORRIDOR, HELD | own):
        save_scenario(case, tmp_path / "copy.toml")
        assert load_scenario(tmp_path / "copy.toml") == case
    assert case.isolated("Ash").limits == Limits(cycle=120, max_cycle=150, max_saturation=1.2)
    assert case.limits_of("Birch") == Limits(max_cycle=90)
    assert resolve_limits(case, cycle="free").limits == Limits(max_cycle=90)
    assert resolve_limits(case, max_cycle=200).limits == Limits(cycle=120, max_cycle=200)


@pytest.mark.parametrize(
    ("options", "cycle", "max_cycle"),
    [
        ({}, 120, 150),
        ({"cycle": "free"}, None, 150),
        ({"cycle": "90"}, 90, 150),
        ({"cycle": 160}, 160, None),
        ({"max_cycle": 130}, 120, 130),
        ({"max_cycle": 100}, None, 100),
    ],
)
def test_an_option_wins_over_any_limit_that_contradicts_it(options, cycle, max_cycle):
    found = resolve_limits(load_scenario(ONE, HELD), **options).limits
    assert found == Limits(cycle=cycle, max_cycle=max_cycle)


def test_a_cycle_can_be_set_free_and_cannot_pass_the_longest():
    scenario = load_scenario(ONE, HELD)
    assert with_values(scenario, {"limits.cycle": "free"}).limits == Limits(max_cycle=150)
    with pytest.raises(InputError, match=r"limits\.cycle: 160 s is over the max_cycle of 150"):
        with_values(scenario, {"limits.cycle": 160})
