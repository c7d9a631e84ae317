"""The controller, pedestrians and giving way that a network's records describe."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stopline.core import load_network, load_scenario
from stopline.importers.utdf import import_utdf
from support.command import stopline
from support.utdf import NETWORK, edited


@pytest.fixture(scope="module")
def nodes():
    return {node: signal.scenario for node, signal in import_utdf(NETWORK).signals.items()}


def one(folder, node, changes):
    return import_utdf(edited(folder, changes), intersections=node).signals[str(node)].scenario


def phase(scenario, name):
    return next(each for each in scenario.phases if each.name == str(name))


def added_notes(scenario, before):
    return " ".join(note for note in scenario.notes if note not in before.notes)


def test_a_coordinated_signal_gets_its_controller_and_the_peak_quarter_hour(nodes):
    scenario, side = nodes["1"], phase(nodes["1"], 4)
    assert (scenario.control, scenario.coordinated) == ("nema", ("2", "6"))
    assert (scenario.force_off, scenario.run.minutes) == ("fixed", 15)
    assert (side.yellow, side.all_red, side.displayed_limits) == (3.5, 1.5, (8, 21))
    assert (side.walk, side.pedestrian_clearance, side.pedestrians) == (5, 12, 5)
    assert (side.recall, side.dual_entry, side.inhibit_max) == ("none", True, True)
    assert (phase(scenario, 2).recall, phase(scenario, 1).passage) == ("max", 2)
    assert (phase(scenario, 1).walk, phase(scenario, 1).dual_entry) == (None, False)


@pytest.mark.parametrize(
    ("code", "control"), [(0, "fixed"), (1, "nema"), (2, "nema"), ("", "fixed")]
)
def test_the_other_control_types_are_not_coordinated(tmp_path, code, control):
    scenario = one(tmp_path, 1, {"Timeplans/Control Type/1": {"DATA": code}})
    assert (scenario.control, scenario.coordinated) == (control, ())
    assert not any(each.inhibit_max for each in scenario.phases)
    assert (phase(scenario, 2).yellow, phase(scenario, 2).pedestrians) == (4, 10)


@pytest.mark.parametrize(
    ("code", "held"), [(408, "48"), (4, "4"), (204, "2"), (102, "1"), (9, "6")]
)
def test_the_reference_phases_are_coordinated_if_they_can_run_together(tmp_path, code, held):
    changes = {"Timeplans/Reference Phase/1": {"DATA": code}}
    assert one(tmp_path, 1, changes).coordinated == tuple(held)


def test_act_green_gives_the_mean_split_and_nothing_else(nodes, tmp_path):
    scenario = one(tmp_path, 1, {"Phases/ActGreen/1": {"D4": 12.5, "D1": 0}})
    assert [phase(scenario, n).mean_split for n in (4, 1, 2)] == [17.5, 4, None]
    assert phase(scenario, 4).displayed_limits == phase(nodes["1"], 4).displayed_limits


def test_only_a_time_to_reduce_switches_gap_reduction_on(tmp_path):
    changes = {
        "Phases/MinGap/1": {"D2": 1, "D4": 1.5, "D8": 4},
        "Phases/TimeBeforeReduce/1": {"D4": 8},
        "Phases/TimeToReduce/1": {"D2": 0, "D4": 10, "D8": 10},
    }
    scenario = one(tmp_path, 1, changes)
    assert [phase(scenario, n).min_gap for n in (2, 4, 8)] == [None, 1.5, None]
    assert (phase(scenario, 4).time_before_reduce, phase(scenario, 4).time_to_reduce) == (8, 10)


@pytest.mark.parametrize(
    ("record", "number", "cell", "key", "value"),
    [
        ("MinGreen", 4, 30, "displayed_limits", (21, 21)),
        ("MinGreen", 4, 0, "displayed_limits", (5, 21)),
        ("MinGreen", 4, "#REF!", "displayed_limits", (5, 21)),
        ("MaxGreen", 4, 6, "displayed_limits", (8, 8)),
        ("MaxGreen", 4, -4, "displayed_limits", (8, 21)),
        ("VehExt", 4, 0, "passage", 0.1),
        ("VehExt", 4, -1, "passage", 3),
        ("Recall", 4, 4, "recall", "pedestrian"),
        ("ActGreen", 2, 30, "mean_split", 35),
        ("Recall", 3, 2, "recall", "min"),
        ("Recall", 4, 9, "recall", "none"),
        ("PedCalls", 3, 20, "pedestrians", 0),
        ("DontWalk", 4, 30, "pedestrian_clearance", 30),
        ("Yellow", 4, 24.5, "clearance", 25),
        ("Yellow", 4, 30, "clearance", 25),
    ],
)
def test_an_odd_setting_is_mended_and_noted(nodes, tmp_path, record, number, cell, key, value):
    scenario = one(tmp_path, 1, {f"Phases/{record}/1": {f"D{number}": cell}})
    assert getattr(phase(scenario, number), key) == value
    assert f"Phase {number}:" in added_notes(scenario, nodes["1"])


@pytest.mark.parametrize("times", [{}, {"Phases/Start/1": None, "Phases/End/1": None}])
def test_a_split_of_two_seconds_with_a_negative_max_green_still_runs(tmp_path, times):
    changes = {
        "Phases/MaxGreen/1": {"D1": -2, "D2": 53},
        "Phases/End/1": {"D1": 82},
        "Phases/Start/1": {"D2": 82},
    }
    scenario = one(tmp_path, 1, changes | times)
    assert (scenario.cycle, phase(scenario, 1).split, phase(scenario, 1).clearance) == (100, 2, 1)
    assert scenario.capacity(scenario.approach("WBL")) == pytest.approx(17.5)


def test_one_detector_stands_for_those_of_a_lane_group(nodes, tmp_path):
    assert [nodes["1"].approach(n).detector_length for n in ("EBL", "EBT")] == [12.2, 30.5]
    loops = {
        "Lanes/numDetects/1": {"EBL": 0},
        "Lanes/DetectPos1/1": {"EBT": 0, "WBT": 200},
        "Lanes/DetectSize1/1": {"EBT": 6, "WBT": 10},
        "Lanes/DetectPos2/1": {"EBT": 44},
        "Lanes/DetectSize2/1": {"EBT": 6},
    }
    found = [one(tmp_path, 1, loops).approach(name) for name in ("EBT", "WBT", "EBL")]
    assert [each.detector_length for each in found] == [15.2, 3.0, 12]
    assert " 61 m " in "".join(found[1].notes)
    assert " 12 m " in "".join(found[2].notes)


def test_a_phase_that_another_node_calls_is_not_skipped(nodes):
    recalls = {node: {p.name: p.recall for p in nodes[node].phases} for node in "23"}
    assert [recalls["2"][name] for name in "1458"] == ["none", "none", "max", "max"]
    assert [recalls["3"][name] for name in "1458"] == ["max", "max", "none", "none"]


def test_a_permitted_left_waits_for_the_opposing_through_traffic(nodes, tmp_path):
    waiting = {each.name: each.yields_to for each in nodes["1"].approaches if each.yields_to}
    assert waiting == {"NBL": ("SBT",), "SBL": ("NBT",)}
    gaps = {"Network/criticalgap": {"DATA": 5.2}, "Network/followuptime": {"DATA": 2.2}}
    left = one(tmp_path, 1, gaps).approach("NBL")
    assert (left.phase, left.permitted_phase) == (("3",), ("8",))
    assert (left.critical_gap, left.follow_up, left.permitted_saturation_flow) == (5.2, 2.2, None)


def test_in_a_shared_lane_only_the_left_turns_wait(nodes, tmp_path):
    shared = nodes["4"].approach("WBT")
    assert (shared.phase, shared.yields_to) == (("6",), ("EBT",))
    assert shared.left_share == pytest.approx(54 / 729, abs=1e-4)
    no_lefts = {"Lanes/Volume/4": {"WBL": 0}, "Lanes/Lane Group Flow/4": {"WBT": 750}}
    assert one(tmp_path, 4, no_lefts).approach("WBT").yields_to == ()


def test_a_permitted_left_with_nobody_opposite_keeps_the_files_rate(tmp_path):
    changes = {
        "Lanes/Phase1/4": {"NBL": ""},
        "Lanes/PermPhase1/4": {"NBL": 8},
        "Lanes/SatFlowPerm/4": {"NBL": 1500},
    }
    stem = one(tmp_path, 4, changes).approach("NBL")
    assert (stem.yields_to, stem.permitted_saturation_flow) == ((), 1500)


def test_a_right_turn_on_red_gives_way_to_what_enters_the_same_road(nodes, tmp_path):
    north = nodes["1"].approach("NBT")
    assert (north.right_on_red, north.right_share) == (("SBL", "EBT"), 0.1667)
    assert nodes["1"].approach("SBR").right_on_red == ()
    skewed = {"Lanes/Dest Node/1": {"NBR": 2, "SBL": 7, "EBT": 2}}
    assert one(tmp_path, 1, skewed).approach("NBT").right_on_red == ("EBT",)


def test_a_network_has_the_same_controllers_and_period(nodes, tmp_path):
    network = load_network(*import_utdf(NETWORK, network=True).save(tmp_path))
    assert network.run.minutes == 15
    for name, alone in nodes.items():
        joined = network.signal(name).scenario
        assert (joined.phases, joined.coordinated) == (alone.phases, alone.coordinated)
        for each in alone.approaches:
            other = joined.approach(each.name)
            assert (other.yields_to, other.right_on_red) == (each.yields_to, each.right_on_red)


def test_as_fixed_writes_none_of_this(tmp_path):
    assert stopline("import", "utdf", NETWORK, "--as-fixed", "--out", tmp_path).status == 0
    scenario = load_scenario(tmp_path / "1.toml")
    assert (scenario.control, scenario.run.minutes) == ("fixed", 30)
    assert {(p.yellow, p.walk, p.min_green) for p in scenario.phases} == {(None, None, None)}
    assert not any(a.yields_to or a.right_on_red or a.right_share for a in scenario.approaches)


SETTINGS = "MinGreen MaxGreen VehExt MinGap TimeToReduce Recall Walk DontWalk PedCalls ActGreen"
PLACES = st.tuples(st.sampled_from(SETTINGS.split()), st.integers(1, 8))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.dictionaries(PLACES, st.sampled_from([-4, 0, 0.05, 2, 4, 99, 3000]), max_size=25))
def test_no_controller_setting_stops_an_import(tmp_path_factory, cells):
    changes, folder = {}, tmp_path_factory.mktemp("odd")
    for (record, number), cell in cells.items():
        changes.setdefault(f"Phases/{record}/1", {})[f"D{number}"] = cell
    scenario = load_scenario(*import_utdf(edited(folder, changes), intersections=1).save(folder))
    assert scenario.cycle == 100
    assert all(p.min_green <= p.split - p.clearance + 1e-9 for p in scenario.phases)
