"""A network's records as fixed plans, whose greens follow from Start, End and LostTime."""

from functools import partial

import pytest

from stopline.core import InputError, load_scenario
from stopline.importers import utdf
from support.utdf import NETWORK, edited, windows

import_utdf = partial(utdf.import_utdf, as_fixed=True)


@pytest.fixture(scope="module")
def nodes():
    return {node: signal.scenario for node, signal in import_utdf(NETWORK).signals.items()}


def one(tmp_path, node, changes):
    return import_utdf(edited(tmp_path, changes), intersections=node).signals[str(node)]


def noted(owner, words):
    return any(words in note for note in owner.notes)


def test_phases_run_in_the_order_of_brp_and_not_of_their_numbers(nodes):
    scenario = nodes["1"]
    assert [phase.name for phase in scenario.phases] == list("12653478")
    assert scenario.cycle == 100
    assert windows(scenario, "WBT") == [(0, 39, 1740)]
    assert windows(scenario, "EBL") == [(44, 56, 1750)]
    assert windows(scenario, "EBT") == [(18, 55, 1750)]
    assert [phase.min_split for phase in scenario.phases] == [9, 25, 25, 9, 9, 22, 9, 22]


def test_protected_permitted_and_overlapping_greens(nodes):
    assert windows(nodes["1"], "NBL") == [(60, 74, 1750), (74, 95, 700)]
    assert windows(nodes["1"], "SBR") == [(44, 56, 1550), (74, 95, 1550)]
    assert windows(nodes["2"], "WBT") == [(0, 65, 1750)]
    assert windows(nodes["2"], "EBR") == [(0, 100, 1550)]


def test_a_left_turn_that_yields_slows_the_lanes_that_it_shares(nodes):
    assert windows(nodes["4"], "WBT") == [(0, 45, 1400)]


def test_units_are_metric_and_a_turn_has_its_bay(nodes, tmp_path):
    left, through = nodes["1"].approach("EBL"), nodes["1"].approach("EBT")
    assert (left.length, through.length, through.speed) == (76.2, 304.8, 64.4)
    assert through.jam_density == pytest.approx(1000 / 7.62, abs=0.05)
    metric = {"Network/Metric": {"DATA": 1}, "Network/vehLength": {"DATA": 8}}
    through = one(tmp_path, 1, metric).scenario.approach("EBT")
    assert (through.length, through.speed, through.jam_density) == (1000, 40, 125)


def test_a_missing_speed_is_assumed_and_noted(tmp_path):
    approach = one(tmp_path, 4, {"Links/Speed/4": None}).scenario.approach("EBT")
    assert approach.speed == 60
    assert noted(approach, "60 km/h")


def test_a_group_is_named_after_the_movement_that_owns_its_lanes(nodes):
    flows = {each.name: each.flow for each in nodes["4"].approaches}
    assert flows == {"NBL": 330, "EBT": 1160, "WBT": 810}


def test_without_lane_group_flow_the_volumes_give_the_same_flows(nodes, tmp_path):
    network = import_utdf(edited(tmp_path, {"Lanes/Lane Group Flow/*": None}))
    for node, signal in network.signals.items():
        flows = [each.flow for each in signal.scenario.approaches]
        assert flows == [each.flow for each in nodes[node].approaches]
    assert noted(network.signals["2"].scenario.approach("SBT"), "PHF")


def test_edited_volumes_that_lane_group_flow_does_not_follow_get_a_warning(tmp_path):
    assert import_utdf(NETWORK).warnings == ()
    signal = one(tmp_path, 1, {"Lanes/Growth/1": {"EBT": 120}})
    assert signal.scenario.approach("EBT").flow == 1000
    (warning,) = signal.warnings
    assert (warning.code, warning.scope) == ("flows-disagree", "EB")
    assert warning.size == pytest.approx(1310 - 1130, abs=0.5)


def test_a_shared_controller_gives_its_plan_to_each_of_its_nodes(nodes):
    assert windows(nodes["3"], "EBL") == [(46, 65, 1750)]
    assert windows(nodes["3"], "EBT") == [(0, 65, 1750)]
    assert noted(nodes["3"], "node 2")
    assert noted(nodes["2"], "node 3")


def test_a_split_comes_from_start_and_end_and_only_failing_them_from_max_green(nodes, tmp_path):
    assert one(tmp_path, 4, {"Phases/MaxGreen/4": {"D6": 20}}).scenario == nodes["4"]
    untimed = one(tmp_path, 4, {"Phases/Start/4": None, "Phases/End/4": None}).scenario
    assert untimed.phases == nodes["4"].phases
    assert noted(untimed, "MaxGreen + Yellow + AllRed")


def test_a_ring_that_waits_keeps_its_times(tmp_path):
    late = {"Phases/Start/4": {"D6": 10}, "Phases/End/4": {"D6": 44}}
    scenario = one(tmp_path, 4, late).scenario
    assert (scenario.cycle, windows(scenario, "WBT")) == (70.5, [(10, 39, 1400)])


def test_offset_rings_keep_their_times(tmp_path):
    offset = {
        "Phases/BRP/2": {"D4": 113, "D8": 123},
        "Phases/Start/2": {"D6": 20, "D5": 66, "D8": 90},
        "Phases/End/2": {"D6": 66, "D5": 90, "D8": 20},
    }
    scenario = one(tmp_path, 3, offset).scenario
    assert windows(scenario, "NBL") == [(90, 115, 1750)]
    assert windows(scenario, "WBT") == [(20, 61, 1700)]


def test_lost_time_is_the_lane_groups_and_not_yellow_and_all_red(tmp_path):
    scenario = one(tmp_path, 4, {"Lanes/LostTime/4": {"EBT": 2.5}}).scenario
    assert windows(scenario, "EBT") == [(0, 47.5, 1740)]
    assert noted(scenario.approach("EBT"), " 2.5 s")


def test_a_phase_that_only_ends_a_green_takes_that_groups_lost_time(tmp_path):
    scenario = one(tmp_path, 2, {"Lanes/PermPhase1/2": {"SBL": 8}, "Phases/AllRed/2": {"D8": 0}})
    assert windows(scenario.scenario, "SBL") == [(70, 95, 1680)]


def test_each_lane_group_lists_what_is_approximated_in_it_and_no_more(nodes):
    def having(scenario, words):
        return [each.name for each in scenario.approaches if noted(each, words)]

    assert having(nodes["1"], "Permitted") == ["NBL", "SBL"]
    assert having(nodes["1"], " red ") == ["NBT", "EBT", "WBT"]
    assert having(nodes["1"], "LostTime") == ["NBL", "SBL", "SBR"]
    assert len(having(nodes["1"], "actuated")) == len(nodes["1"].approaches)
    assert having(nodes["4"], "actuated") == []


@pytest.mark.parametrize(
    ("changes", "code", "named"),
    [
        ({"Lanes/Phase1/4": {"NBL": ""}}, "unserved-traffic", ["NBL", "330"]),
        ({"Lanes/Phase1/4": {"NBL": 3}}, "untimed-phase", ["NBL", "phase 3"]),
        ({"Lanes/Lanes/4": {"NBL": 0}}, "traffic-without-lanes", ["NB", "330"]),
        ({"Lanes/SatFlow/4": {"EBT": ""}}, "saturation-flow-assumed", ["EBT"]),
    ],
)
def test_nothing_is_dropped_or_guessed_in_silence(tmp_path, changes, code, named):
    imported = import_utdf(edited(tmp_path, changes), intersections=4)
    signal = imported.signals["4"]
    (warning,) = (each for each in signal.warnings if each.code == code)
    assert all(name in warning for name in named)
    assert warning in signal.scenario.notes
    assert code in imported.to_dict()["warning_codes"]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"Timeplans/*/4": None}, "[Timeplans]"),
        ({"Phases/*/4": None}, "MaxGreen"),
        ({"Lanes/*/4": None}, "[Lanes]"),
        ({"Timeplans/Cycle Length/4": {"DATA": 0}}, "[Timeplans] Cycle Length:"),
        ({"Phases/End/4": {"D2": 60}}, " 10 s "),
        ({"Phases/BRP/4": {"D8": 22}}, "BRP of D8:"),
        ({"Phases/Yellow/4": {"D8": 30}}, "End of D8:"),
        ({"Lanes/Volume/4": {"EBT": "#REF!"}}, "[Lanes] Volume of EBT: '#REF!'"),
        ({"Lanes/PHF/4": {"EBT": 90}}, "PHF of EBT: 90"),
        ({"Lanes/Lanes/4": {"EBT": 1.5}}, "Lanes of EBT: 1.5"),
        ({"Lanes/Lanes/4": {"EBT": 40}}, "approach.EBT.lanes: 40"),
    ],
)
def test_a_bad_node_is_skipped_with_its_reason_and_the_rest_are_unchanged(
    nodes, tmp_path, changes, reason
):
    network = import_utdf(edited(tmp_path, changes))
    assert list(network.skipped) == ["4"]
    assert reason in network.skipped["4"]
    assert [each.scenario for each in network.signals.values()] == [nodes[n] for n in "123"]


def test_a_node_that_is_no_longer_a_signal_is_left_alone_with_its_old_plan(tmp_path):
    path = edited(tmp_path, {"Nodes/4": {"TYPE": 3}})
    assert list(import_utdf(path).signals) == ["1", "2", "3"]
    with pytest.raises(InputError, match=r"^intersections: node 4 .* 1, 2, 3\."):
        import_utdf(path, intersections=4)


def test_saved_files_read_back_equal_and_say_where_values_came_from(nodes, tmp_path):
    paths = import_utdf(NETWORK).save(tmp_path)
    assert {path.name: load_scenario(path) for path in paths} == {
        f"{node}.toml": scenario for node, scenario in nodes.items()
    }
    text = paths[0].read_text()
    assert "split = 18  # s: green 14 + yellow 3 + all-red 1\n" in text
    assert '# NBL on Mill Lane\n[[approach]]\nname = "NBL"\nphase = "3"\npermitted_phase' in text
    assert "# NBT + NBR on Mill Lane\n" in text
    assert "\nring = 1\n" in text


def test_a_value_that_is_set_loses_its_comment(tmp_path):
    (path,) = import_utdf(NETWORK, intersections=4, values={"phase.8.split": 25}).save(tmp_path)
    assert "split = 25  # given with values\n" in path.read_text()
    assert load_scenario(path).cycle == 75
