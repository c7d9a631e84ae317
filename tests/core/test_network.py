"""A network's file, its flows and its dotted keys."""

import pickle

import pytest

from stopline.core import (
    InputError,
    Network,
    NetworkResult,
    Result,
    Stats,
    load_network,
    load_scenario,
    save_scenario,
    with_values,
)
from stopline.core.features import Feature, features_of
from support import ROOT, case_one

EXAMPLE = ROOT / "examples" / "corridor.toml"
PHASES = 'phase = [{ name = "go", split = 50, loss = 5 }, { name = "stop", split = 40, loss = 5 }]'
RING = f"""
[[signal]]
name = "A"
{PHASES}
approach = [{{ name = "in", phase = "stop", flow = 300 }}, {{ name = "round", phase = "go" }}]
[[signal]]
name = "St. Mary"
{PHASES}
approach = [{{ name = "round", phase = "go" }}]
[[link]]
from = ["A.in", "A.round"]
to = "St. Mary.round"
length = 200
[[link]]
from = {{ "St. Mary.round" = 0.4 }}
to = "A.round"
length = 200
"""


def flows(network):
    return {name: group.approach.flow for name, group in network.groups.items()}


def written(folder, text, name="network.toml"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def test_flows_are_carried_along_links_and_the_difference_leaves_in_mid_block():
    network = load_scenario(EXAMPLE)
    assert isinstance(network, Network)
    assert flows(network)["Cedar.EB"] == 640 + 0.25 * 240
    assert flows(network)["Ash.WB"] == 0.9 * 480 + 0.1 * 320 + 0.25 * 240
    assert network.balances["Ash-Birch"][:3] == pytest.approx((790, 0, 20 / 790))
    assert network.moves["Ash.NB"]["Birch.EBL"] == pytest.approx(0.3 * 130 / 790)
    assert network.bays(network.link_into["Birch.EB"]) == ("Birch.EBL",)
    assert network.warnings == ()


def test_flows_round_a_loop_are_the_sum_of_the_geometric_series(tmp_path):
    ring = load_scenario(written(tmp_path, RING))
    assert flows(ring) == pytest.approx({"A.in": 300, "A.round": 200, "St. Mary.round": 500})
    doubled = with_values(ring, {"signal.A.approach.in.flow": 600, "signal.St. Mary.offset": "7"})
    assert flows(doubled)["St. Mary.round"] == pytest.approx(1000)
    assert doubled.signal("St. Mary").offset == 7


def test_a_new_upstream_flow_keeps_the_loss_and_carries_downstream():
    network = load_scenario(EXAMPLE, {"signal.Ash.approach.EB.flow": "305"})
    assert flows(network)["Birch.EBL"] == pytest.approx(65)
    assert flows(network)["Cedar.EB"] == pytest.approx(320 + 60)
    assert network.balances["Ash-Birch"].loss == pytest.approx(20 / 790)


def test_setting_a_fed_groups_own_flow_changes_its_links_gain_which_then_stays():
    network = load_scenario(EXAMPLE, {"signal.Birch.approach.EB.flow": 860})
    assert network.balances["Ash-Birch"].gain == pytest.approx(200)
    assert (flows(network)["Birch.EBL"], flows(network)["Cedar.EB"]) == pytest.approx((130, 920))
    assert [(each.code, each.scope) for each in network.warnings] == [
        ("unbalanced-link", "Ash-Birch")
    ]
    later = with_values(network, {"signal.Ash.approach.EB.flow": 100})
    assert later.balances["Ash-Birch"].gain == pytest.approx(200)


@pytest.mark.parametrize(("known", "sizes"), [(0, [200]), (200, []), (500, [300])])
def test_side_streets_explain_a_gain_and_change_no_flow(known, sizes):
    network = load_scenario(EXAMPLE, {"signal.Birch.approach.EB.flow": 860})
    explained = with_values(network, {"link.Ash-Birch.side_streets": known})
    assert [each.size for each in explained.warnings] == pytest.approx(sizes)
    assert explained.balances == network.balances


def test_a_star_sets_the_key_at_every_signal_that_has_it():
    values = {"signal.*.phase.left.split": 20, "signal.*.offset": 3, "link.Ash-Birch.length": 90}
    network = with_values(load_scenario(EXAMPLE), values)
    assert [(each.scenario.cycle, each.offset) for each in network.signals] == [
        (80, 3),
        (84, 3),
        (80, 3),
    ]
    assert [each.length for each in network.isolated("Birch").approaches][:3] == [90, 35, 120]


def test_a_signal_from_a_file_keeps_its_own_traffic_and_takes_the_rest(tmp_path):
    own = f'{PHASES}\napproach = [{{ name = "x", phase = "go", flow = 9 }}]\n'
    written(tmp_path, own + "[traffic]\nheadway_cv = 0.1\n[run]\nseed = 5", "b.toml")
    text = '[[signal]]\nname = "B"\nscenario = "b.toml"\n[traffic]\nheadway_cv = 0.3\n'
    network = load_scenario(written(tmp_path, text), {"traffic.acceleration": 1})
    save_scenario(network, tmp_path / "saved.toml")
    for each in (network, load_scenario(tmp_path / "saved.toml", {"traffic.headway_cv": 0.2})):
        scenario = each.isolated("B")
        assert (scenario.traffic.headway_cv, scenario.traffic.acceleration) == (0.1, 1)
        assert scenario.run.seed == 1


def test_a_saved_or_pickled_network_is_equal(tmp_path):
    for network in (load_network(EXAMPLE), load_network(written(tmp_path, RING))):
        save_scenario(network, tmp_path / "saved.toml", {"signal.A.offset": "as measured"})
        assert load_scenario(tmp_path / "saved.toml") == network
        assert pickle.loads(pickle.dumps(network)) == network


def test_one_scenario_is_a_network_of_one_signal():
    scenario = case_one({"traffic.headway_cv": 0.2})
    alone = Network.of(scenario).isolated("signal")
    assert with_values(alone, {"name": scenario.name}) == scenario


def test_features_come_with_the_networks_keys():
    values = {"traffic.travel_time_cv": 0.1, "signal.Cedar.traffic.heavy_share": 0.1}
    assert features_of(load_scenario(EXAMPLE, values)) == {
        Feature.NETWORK: "signal",
        Feature.BAYS: "signal.Birch.approach.EBL.length",
        Feature.DISPERSION: "traffic.travel_time_cv",
        Feature.HEAVY_VEHICLES: "signal.Cedar.traffic.heavy_share",
    }


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ('to = "Cedar.EB"', 'to = "Cedar.XB"', "link.#2.to"),
        ('to = "Cedar.EB"', 'to = "Birch.EB"', "link.Birch-Birch.to"),
        ('to = "Cedar.EB"', 'to = ["Cedar.EB", "Ash.EB"]', "link.Birch-Cedar.to"),
        ('to = "Cedar.EB"', 'too = "Cedar.EB"', "link.#2.too"),
        ('"Birch.SB.left"', '"Birch.SB"', "link.Birch-Ash.from"),
        ('"Cedar.NB" = 0.1', '"Cedar.NB" = 10', "link.#3.from"),
        ("flow = 130, ", "", "signal.Birch.approach.EBL.flow"),
        ("flow = 700, ", "", "signal.Ash.approach.EB.flow"),
        ("split = 16", "split = 2", "signal.Birch.phase.left.loss"),
        ("offset = 25", 'offset = "soon"', "signal.Birch.offset"),
        ("offset = 25", "ofset = 25", "signal.Birch.ofset"),
        ("offset = 25", "run = { seed = 2 }", "signal.Birch.run"),
        ("offset = 25", 'scenario = "b.toml"', "signal.Birch.phase"),
        ('name = "west"', 'name = "Ash"', "route.Ash.name"),
        ('"Ash.EB", "Birch.EB", "Cedar.EB"', '"Ash.EB", "Cedar.EB"', "route.east.through"),
        ('name = "High Street"', "phase = []", "phase"),
    ],
)
def test_a_fault_in_the_file_is_named_by_its_key(tmp_path, old, new, key):
    path = written(tmp_path, EXAMPLE.read_text(encoding="utf-8").replace(old, new))
    with pytest.raises(InputError) as caught:
        load_scenario(path)
    assert (caught.value.key, caught.value.source) == (key, str(path))


@pytest.mark.parametrize(
    ("old", "new", "offered"),
    [
        ("offset = 25", "ofset = 25", "'offset'"),
        ("offset = 25", 'senario = "b.toml"', "'scenario'"),
        ("[[signal]]", "[[signals]]", "[[signal]]"),
        ("[[route]]", "[[approach]]", "[[signal.approach]]"),
        ("Ash.NB.right", "Ash.NB.rigth", "'right'"),
        ('to = "Cedar.EB"', 'to = "Cedar.EB.through"', "'Cedar.EB'"),
        ("length = 350", "length = 350\nspeed = 50", "speed"),
    ],
)
def test_a_slip_of_the_hand_is_offered_what_was_meant(tmp_path, old, new, offered):
    with pytest.raises(InputError) as caught:
        load_scenario(written(tmp_path, EXAMPLE.read_text(encoding="utf-8").replace(old, new)))
    assert offered in caught.value.fix


@pytest.mark.parametrize("origin", ["Cedar.NB", '"Cedar.NB"'])
def test_one_share_of_a_link_can_be_set(origin):
    network = load_scenario(EXAMPLE, {f"link.Cedar-Birch.from.{origin}": "0.5"})
    assert flows(network)["Birch.WB"] == 0.9 * 480 + 0.5 * 320


@pytest.mark.parametrize(
    "key", ["signal.Oak.offset", "signal.Ash", "phase.main.split", "signal.*.phase.no.split"]
)
def test_a_dotted_key_that_names_nothing_is_refused(key):
    with pytest.raises(InputError) as caught:
        load_scenario(EXAMPLE, {key: 1})
    assert caught.value.key == key


def test_a_loop_with_no_way_out_is_refused(tmp_path):
    with pytest.raises(InputError) as caught:
        load_scenario(written(tmp_path, RING.replace("0.4", "1")))
    assert caught.value.code == "closed-loop"


def test_too_many_signals_are_refused_before_any_is_built(tmp_path):
    with pytest.raises(InputError, match="5,000") as caught:
        load_scenario(written(tmp_path, "[[signal]]\n" * 5_001))
    assert caught.value.key == "signal"


def test_a_networks_result_has_scopes_as_paths_and_the_published_shape():
    delay = Stats(mean_delay=3.0)
    signal = Result(
        kind="theory", source="m", cycle=90, approaches={"EB": delay}, intersection=delay
    )
    result = NetworkResult(
        kind="theory",
        source="m",
        signals={"A": signal},
        routes={"east": Stats(mean_travel_time=20.0)},
        network=delay,
    )
    assert list(result.table().index) == list(result.scopes) == ["A.EB", "A", "east", "network"]
    document = result.to_dict()
    assert list(document) == ["signals", "routes", "network", "warnings", "warning_codes"]
    assert document["signals"]["A"] == signal.to_dict()
    assert document["routes"]["east"]["mean_travel_time"] == 20
    assert "mean_travel_time" not in document["network"]


def test_a_turn_that_a_link_names_may_have_no_vehicles():
    network, key = load_scenario(EXAMPLE), "signal.Ash.approach.NB.right_share"
    side, none = network.groups["Ash.NB"].approach, with_values(network, {key: 0})
    assert none.balances["Ash-Birch"].brought == pytest.approx(
        network.balances["Ash-Birch"].brought - side.flow * side.right_share
    )
    assert [(each.code, each.scope) for each in none.warnings] == [("empty-turn", "Ash-Birch")]
    assert flows(with_values(none, {key: side.right_share})) == pytest.approx(flows(network))
