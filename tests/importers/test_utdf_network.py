"""A Synchro file as one network: offsets, links, turns, bays and routes."""

import csv
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stopline.core import InputError, limits, load_network, with_values
from stopline.importers.utdf import import_utdf
from stopline.importers.utdf.source import _COORDINATED
from stopline.sim import simulate
from support import shared_file
from support.command import stopline
from support.streets import BEND, MOVEMENTS, SIGNAL, UNSIGNALISED, Node, grid, number, written
from support.utdf import NETWORK, edited

A, B, C, D = (str(number((x, 0))) for x in range(4))


def joined(folder, nodes, changes=None, **layout):
    return import_utdf(written(folder, nodes, changes, **layout), network=True)


def codes(imported):
    return [each.code for each in imported.warnings]


def counts(imported, start, end):
    return imported.to_dict()["links"][f"{start}-{end}"]


def test_the_example_is_saved_as_one_file_that_loads_equal(tmp_path):
    imported = import_utdf(NETWORK, network=True)
    assert imported.save(tmp_path) == [tmp_path / "network.toml"]
    network = load_network(tmp_path / "network.toml")
    assert network == imported.network
    assert imported.warnings == network.warnings == ()
    assert [signal.offset for signal in network.signals] == [80, 0, 0, 0]
    link = network.link_into["2.EBT"]
    assert (link.length, link.to) == (457.2, ("2.EBT", "2.EBR"))
    assert link.from_ == {"1.NBT.right": 1, "1.SBL": 1, "1.EBT.through": 1}
    assert network.balances[link.name].brought == pytest.approx(50 + 100 + 900, abs=0.1)
    # 45% of the ramp's 400 left turns use the through lane, with its 40 through vehicles.
    assert network.groups["2.SBT"].approach.left_share == pytest.approx(180 / 220, abs=1e-4)
    entry = network.link_into["1.SBT"]
    sides = {name: network.groups[name].approach.side for name in network.bays(entry)}
    assert (entry.from_, sides) == ({}, {"1.SBL": "left", "1.SBR": "right"})
    assert [route.through for route in network.routes] == [
        ("1.EBT", "2.EBT", "3.EBT", "4.EBT"),
        ("4.WBT", "3.WBT", "2.WBT", "1.WBT"),
    ]


@pytest.mark.parametrize("sample", ["bullhead", "sedona", "chattanooga"])
def test_real_phases_run_when_the_file_says_and_turns_go_where_it_says(sample, tmp_path):
    path = shared_file(f"data/utdf/{sample}.csv")
    imported = import_utdf(path, network=True)
    network = load_network(*imported.save(tmp_path))
    assert (len(network.signals), len(network.routes), imported.skipped) == (8, 2, {})
    rows = {tuple(row[:2]): row[2:] for row in csv.reader(path.read_text().splitlines())}
    for signal in network.signals:
        cycle = signal.scenario.cycle
        for name, span in signal.scenario.spans.items():
            for record, time in (
                (("Start", span.start), ("End", span.end)) if name.isdigit() else ()
            ):
                stated = float(rows[record, signal.name][int(name) - 1])
                assert abs((signal.offset + time - stated + 1) % cycle - 1) < 0.11
    for link in (each for each in network.links if each.from_):
        start, end = link.name.split("-")
        cells = zip(*(rows[name, start] for name in ("Dest Node", "Volume", "PHF")), strict=False)
        sent = sum(float(volume) / float(phf) for dest, volume, phf in cells if dest == end)
        assert network.balances[link.name].brought == pytest.approx(sent, abs=2)

    # The compass alone gives the same links, and each Offset agrees with the Start times.
    bare = tmp_path / "bare.csv"
    bare.write_text(re.sub(r"(?m)^Dest Node,.*\n", "", path.read_text()))
    assert import_utdf(bare, network=True).network.links == network.links
    assert not {"offsets-disagree", "offset-assumed"} & set(codes(imported))


# From the first barrier, phase 6 runs from 0 to 44 s and phase 2 from 18 to 60 s. Both clear in 5.
@pytest.mark.parametrize(("point", "time"), [(0, 18), (1, 39), (2, 44), (3, 0), (4, 28)])
def test_without_start_times_the_offset_is_at_its_reference_point(tmp_path, point, time):
    plan = {"Offset": 70, "Referenced To": point, "Reference Phase": 206}
    changes = {f"Timeplans/{name}/1": {"DATA": value} for name, value in plan.items()}
    changes |= {"Phases/Start/1": None, "Phases/End/1": None, "Phases/DontWalk/1": {"D6": 11}}
    network = import_utdf(edited(tmp_path, changes), network=True).network
    assert network.signal("1").offset == 70 - time


def test_start_times_win_over_an_offset_that_disagrees_or_cannot_be_read(tmp_path):
    nodes = {(0, 0): Node(start=10), (1, 0): Node(start=30), (2, 0): Node(start=5)}
    changes = {
        ("Timeplans", "Offset", (0, 0)): {"DATA": 25},
        ("Timeplans", "Offset", (1, 0)): {"DATA": "soon"},
        ("Timeplans", "Offset", (2, 0)): None,
        **{("Phases", name, (2, 0)): None for name in ("Start", "End")},
    }
    imported = joined(tmp_path, nodes, changes)
    assert [signal.offset for signal in imported.network.signals] == [10, 30, 0]
    assert [(each.code, each.size) for each in imported.warnings] == [
        ("offsets-disagree", 15),
        ("offset-assumed", 0),
    ]


def test_rounded_splits_do_not_make_an_offset_drift(tmp_path):
    changes = {("Phases", "End", (1, 0)): {"D4": 79.9}}
    assert [s.scenario.cycle for s in joined(tmp_path, grid(2), changes).network.signals] == [
        80,
        80,
    ]


def test_a_link_runs_through_bends_and_keeps_its_travel_time(tmp_path):
    nodes = grid(4) | {(1, 0): Node(BEND, speed=30), (2, 0): Node(BEND, speed=60)}
    network = joined(tmp_path, nodes).network
    link, through = network.link_into[f"{D}.EBT"], network.groups[f"{D}.EBT"].approach
    assert (link.length, network.bays(link)) == (900, (f"{D}.EBL",))
    assert 900 / through.speed == pytest.approx(300 / 30 + 300 / 60 + 300 / 50, rel=0.002)
    assert network.balances[link.name].brought == pytest.approx(500, abs=0.1)


def test_side_streets_take_and_add_traffic_without_an_imbalance(tmp_path):
    side = Node(UNSIGNALISED, {"EBT": 200, "EBR": 250, "NBR": 250})
    imported = joined(tmp_path, grid(3) | {(1, 0): side})
    expected = {"length": 600, "brings": 200, "side_streets": 300, "counted": 500, "imbalance": 0}
    assert counts(imported, A, C) == expected
    assert imported.network.balances[f"{A}-{C}"].gain == pytest.approx(300, abs=0.1)
    assert imported.warnings == load_network(*imported.save(tmp_path)).warnings == ()


def test_traffic_branches_and_merges_at_a_node_without_a_signal(tmp_path):
    north = str(number((1, 1)))
    fork = Node(UNSIGNALISED, {"EBL": 150, "EBT": 300})
    network = joined(tmp_path, grid(3) | {(1, 0): fork, (1, 1): Node()}).network
    shares = {name: network.link_into[name].from_ for name in (f"{C}.EBT", f"{north}.NBT")}
    assert [each[f"{A}.EBT.through"] for each in shares.values()] == [0.6, 0.3]
    assert shares[f"{C}.EBT"][f"{north}.SBT.through"] == 0.1


def test_counts_that_do_not_balance_make_one_warning_that_leads_with_the_worst(tmp_path):
    nodes = {(x, 0): Node(volumes={"EBT": 400 + (x % 2) * (200 + x)}) for x in range(30)}
    imported = joined(tmp_path, nodes)
    (warning,) = imported.warnings
    worst = f"{number((28, 0))}-{number((29, 0))}"
    assert (warning.code, warning.scope, round(warning.size)) == ("unbalanced-link", worst, 229)
    assert counts(imported, B, C)["imbalance"] == -201


def test_a_driveway_whose_through_traffic_was_not_counted_is_named(tmp_path):
    nodes = grid(4) | {(1, 0): Node(BEND), (2, 0): Node(UNSIGNALISED, {"EBT": 0})}
    (warning,) = joined(tmp_path, nodes).warnings
    assert (warning.code, warning.scope, round(warning.size)) == ("unbalanced-node", f"{C} EB", 400)


def test_a_bad_node_is_named_and_never_stops_the_rest(tmp_path):
    nodes = grid(9) | {(3, 0): Node(UNSIGNALISED), (6, 0): Node(BEND)}
    changes = {
        ("Timeplans", "Cycle Length", (1, 0)): {"DATA": "long"},
        ("Lanes", "Volume", (3, 0)): {"EBT": "many"},
        ("Links", "Distance", (6, 0)): {"EB": "far"},
    }
    imported = joined(tmp_path, nodes, changes)
    assert list(imported.skipped) == [B]
    named = {each.code: each for each in imported.warnings}
    assert named.keys() == {"gap-in-network", "counts-unread", "link-without-length"}
    assert B in named["gap-in-network"]
    assert D in named["counts-unread"]
    assert str(number((6, 0))) in named["link-without-length"]
    assert counts(imported, C, number((4, 0)))["brings"] == 500
    assert [len(part) for part in imported.to_dict()["parts"]] == [5, 1]


def test_a_ring_road_with_no_turns_is_cut_in_each_direction(tmp_path):
    straight = {each: 0 for each in MOVEMENTS if each[2] != "T"}
    imported = joined(tmp_path, {(x, 0): Node(volumes=straight) for x in range(4)}, wrap=4)
    assert codes(imported) == ["loop-cut"] * 2
    assert [len(route.through) for route in imported.network.routes] == [4, 4]


def test_a_file_that_does_not_say_where_roads_come_from_has_no_links(tmp_path):
    imported = joined(tmp_path, grid(2), {("Links", "Up ID", None): None})
    assert (codes(imported), imported.to_dict()["links"]) == (["no-links"], {})


def test_a_route_follows_a_main_street_round_a_corner(tmp_path):
    corner = Node(volumes={"EBL": 400, "EBT": 50, "SBR": 400, "SBT": 50, "NBT": 50, "WBT": 50})
    north = str(number((1, 1)))
    routes = joined(tmp_path, {(0, 0): Node(), (1, 0): corner, (1, 1): Node()}).network.routes
    assert {route.through for route in routes} == {
        (f"{A}.EBT", f"{B}.EBL", f"{north}.NBT"),
        (f"{north}.SBT", f"{B}.SBT", f"{A}.WBT"),
    }


def test_a_city_with_several_cycles_shared_controllers_and_separate_parts(tmp_path):
    nodes = grid(16, 15) | grid(12, left=20)
    for (x, y), node in nodes.items():
        node.cycle, node.start = (80, 100, 120)[y % 3], 2 * x
        node.controller = (x - 1, y) if x % 5 == 1 else None
    imported = joined(tmp_path, nodes)
    network = load_network(*imported.save(tmp_path))
    assert (imported.warnings, network.warnings) == ((), ())
    assert [len(part) for part in imported.to_dict()["parts"]] == [240, 12]
    assert sum(bool(link.from_) for link in network.links) == 2 * (15 * 15 + 14 * 16 + 11)
    for place, node in nodes.items():
        signal = network.signal(str(number(place)))
        start = nodes[node.controller or place].start
        assert (signal.scenario.cycle, signal.offset) == (node.cycle, start)
    assert len(network.routes) == 40
    for there, back in zip(network.routes[::2], network.routes[1::2], strict=True):
        signals = [[name.split(".")[0] for name in route.through] for route in (there, back)]
        assert signals[0] == signals[1][::-1]
        assert len({name.split(".")[1] for name in there.through}) == 1


def test_a_long_street_is_divided_into_routes_that_vehicles_drive(tmp_path):
    routes = joined(tmp_path, grid(50)).network.routes
    # Of 450 veh/h, 80% go on at each signal, so 10 veh/h are left after some 17 links.
    assert sorted(len(route.through) for route in routes) == [17, 17, 17, 17, 18, 18]


def simulated(network, replications):
    return simulate(with_values(network, {"run.replications": replications}), jobs=1)


def test_a_green_wave_in_the_file_is_one_in_the_simulation(tmp_path):
    nodes = {(x, 0): Node(start=20 * x, speed=54) for x in range(4)}  # 300 m take 20 s
    east, west = sorted(simulated(joined(tmp_path, nodes).network, 5).routes.items())
    # Eastbound traffic waits only at the first signal. Westbound platoons meet each red's start.
    assert east[1].mean_delay < 30
    assert west[1].mean_delay > 3 * 30


def test_the_warm_up_lets_traffic_reach_the_end_of_a_long_street(tmp_path):
    straight = {each: 0 for each in MOVEMENTS if each[2] != "T"}
    nodes = {(x, 0): Node(volumes=straight, start=x * 21.6 % 80) for x in range(40)}
    network = joined(tmp_path, nodes).network
    assert network.run.warmup_minutes == 30  # 39 links of 21.6 s, each with a quarter of a cycle
    last = simulated(network, 10).scopes[f"{number((39, 0))}.EBT"]
    assert last.throughput == pytest.approx(400, rel=0.07)


@pytest.mark.parametrize("sample", ["bullhead", "sedona", "chattanooga"])
def test_real_networks_carry_their_flows_where_nothing_is_over_capacity(sample):
    network = import_utdf(shared_file(f"data/utdf/{sample}.csv"), network=True).network
    assert simulated(network, 2).network.gridlock_share == 0
    capped = {
        f"{group.key}.flow": min(group.approach.flow, 0.75 * capacity)
        for group in network.groups.values()
        for capacity in [group.signal.scenario.capacity(group.approach)]
    }
    result = simulated(network := with_values(network, capped | {"run.minutes": 30}), 20)
    for name, group in network.groups.items():
        flow = group.approach.flow
        assert abs(result.scopes[name].throughput - flow) <= 4 * (flow / 10) ** 0.5, name


NODES = st.builds(
    Node,
    kind=st.sampled_from([SIGNAL, SIGNAL, BEND, UNSIGNALISED, UNSIGNALISED]),
    volumes=st.dictionaries(st.sampled_from(MOVEMENTS), st.sampled_from([0, 0, 1, 900])),
    start=st.integers(0, 79),
)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.dictionaries(st.tuples(st.integers(0, 2), st.integers(0, 2)), NODES, min_size=5))
def test_any_streets_give_a_network_with_the_files_flows(tmp_path_factory, nodes):
    folder = tmp_path_factory.mktemp("streets")
    path = written(folder, nodes | {(1, 1): Node()}, wrap=3)
    imported, alone = import_utdf(path, network=True), import_utdf(path)
    network = load_network(*imported.save(folder))
    assert network == imported.network
    for name, signal in alone.signals.items():
        flows = [each.flow for each in network.signal(name).scenario.approaches]
        assert flows == [each.flow for each in signal.scenario.approaches]
    for name, link in imported.to_dict()["links"].items():
        assert network.balances[name].brought == pytest.approx(link["brings"], abs=1.5)


def test_two_files_are_two_parts_of_one_network(tmp_path):
    files = [written(tmp_path, grid(2), name=name) for name in ("am.csv", "pm.csv")]
    parts = import_utdf(files, network=True).to_dict()["parts"]
    assert parts == [[f"am-{A}", f"am-{B}"], [f"pm-{A}", f"pm-{B}"]]


def test_too_many_signals_are_refused_unless_some_are_chosen(tmp_path, monkeypatch):
    monkeypatch.setitem(limits.MAX_IN_NETWORK, "signal", 3)
    with pytest.raises(InputError) as refusal:
        import_utdf(NETWORK, network=True)
    assert refusal.value.code == "too-large"
    assert import_utdf(NETWORK, network=True, intersections=[1, 2]).network.routes


def test_the_command_writes_just_the_chosen_signals_with_the_given_values(tmp_path):
    chosen = "--intersection", "1,2", "--set", "signal.2.offset=15", "--set", "run.minutes=15"
    result = stopline("import", "utdf", NETWORK, "--network", *chosen, "--out", tmp_path, "--json")
    assert [file.name for file in tmp_path.glob("*.toml")] == ["network.toml"]
    network = load_network(tmp_path / "network.toml")
    assert {each.name: each.offset for each in network.signals} == {"1": 80, "2": 15}
    assert (network.run.minutes, network.is_entry("2.WBT")) == (15, True)
    assert (result.json["signals"]["2"]["offset"], result.json["warnings"]) == (15, [])
    assert re.search(r"(?m)^offset = 15 +#.*--set", (tmp_path / "network.toml").read_text())


def test_a_signal_imported_alone_says_when_it_is_coordinated(tmp_path):
    nodes = grid(4) | {(1, 0): Node(BEND), (3, 0): Node(cycle=90)}
    for path, expected in ((NETWORK, ["1", "2", "3"]), (written(tmp_path, nodes), [A, C])):
        signals = import_utdf(path).signals
        assert [name for name, each in signals.items() if each.coordinated] == expected
        told = [n for n, each in signals.items() if _COORDINATED in each.scenario.notes]
        assert told == expected
    assert "--network" in stopline("import", "utdf", NETWORK).out
    assert "--network" not in stopline("import", "utdf", NETWORK, "--intersection", "4").out
    assert "--network" not in stopline("import", "utdf", NETWORK, "--network").out


def test_nodes_on_one_controller_stay_tied_in_the_saved_file(tmp_path):
    (path,) = import_utdf(NETWORK, network=True).save(tmp_path)
    assert load_network(path).controllers == (("1",), ("2", "3"), ("4",))
