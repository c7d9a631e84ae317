"""Warnings and errors carry their meaning as data."""

import copy
import json
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stopline.core import InputError, Notice, load_scenario
from stopline.core.arguments import argument, naming_flags
from stopline.core.notices import gather, warning_keys
from stopline.core.text import some
from support import ROOT


def full(name, size):
    return name, Notice(f"x is {size}.", "full", scope=name, size=size, brief=f"at {size}")


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_warning_and_an_error_keep_their_parts_on_the_way_from_a_worker(clone):
    notice = clone(Notice("Too few.", "few", scope="a", size=3, fix={"run.replications": 50}))
    assert (notice, notice.code, notice.scope, notice.size) == ("Too few.", "few", "a", 3)
    assert notice.fix == {"run.replications": 50}
    error = clone(InputError("too low.", "Raise it.", key="run.seed", source="a.toml"))
    assert str(error) == "a.toml: run.seed: too low. Raise it."
    assert (error.problem, error.fix, error.key) == ("too low.", "Raise it.", "run.seed")


def test_json_has_a_code_for_each_warning():
    document = json.loads(json.dumps(warning_keys([Notice("A.", "a").within("At 1"), "B."])))
    assert document == {"warnings": ["At 1: A.", "B."], "warning_codes": ["a", "other"]}


def test_the_worst_of_like_warnings_speaks_for_the_others():
    found = [full("a", 1), full("b", 3), full("c", 2)]
    (notice,) = gather(found, "Approach", label="'{}'", apart=2)
    assert (notice.code, notice.scope, notice.size) == ("full", "b", 3)
    assert all(part in notice for part in ("'b': x is 3.", "'c' (at 2)", "'a' (at 1)"))
    assert [each.scope for each in gather(found[:2], "Approach", apart=2)] == ["a", "b"]


def test_a_warning_that_is_the_same_everywhere_names_no_place():
    assert gather([("1", "Same."), ("2", "Same.")], "At", everywhere=["1", "2"]) == ["Same."]
    assert gather([("1", "Same.")], "At", everywhere=["1", "2"]) == ["At 1: Same."]


@given(st.lists(st.tuples(*[st.sampled_from("abc")] * 2, st.integers(0, 3))))
def test_grouping_loses_no_kind_and_no_worst_case(cases):
    found = [(place, Notice(f"{code}{size}", code, size=size)) for place, code, size in cases]
    gathered = gather(found, "At")
    for _, code, size in cases:
        assert any(each.code == code and each.size >= size for each in gathered)


def test_an_error_in_a_file_names_its_file_and_key_as_data():
    path = ROOT / "examples" / "equal-greens.toml"
    with pytest.raises(InputError) as caught:
        load_scenario(path, {"run.seed": -1})
    assert (caught.value.source, caught.value.key) == (str(path), "run.seed")


def test_an_option_is_spelt_as_its_user_would_type_it():
    def spelt():
        return argument("max_cycle"), argument("engine", "simpy"), argument("values", flag="--set")

    with naming_flags():
        assert spelt() == ("--max-cycle", "--engine simpy", "--set")
    assert spelt() == ("max_cycle", 'engine="simpy"', "values")


def test_a_long_list_is_shortened_and_the_rest_counted():
    assert some("abca", 2) == "a, b and 1 more"
    assert some("ab", 2) == "a, b"
    assert some("ab", 2, total=1002) == "a, b and 1,000 more"
    assert some("ab", 0) == "2 more"
