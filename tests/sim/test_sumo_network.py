"""Networks on the sumo engine, on the real SUMO and against Stopline's own engine."""

from xml.etree import ElementTree

import numpy as np
import pytest

from stopline.core import InputError, Network, with_values
from stopline.sim import simulate
from stopline.sim.sumo import inputs, program, save_files
from stopline.sim.sumo.network.engine import CONFIGURATION
from support import one_approach
from support.networks import approach, block, link, network, pair, signal
from support.sumo import needs_sumo, no_traffic_after

pytestmark = needs_sumo

ALIKE = {"headway_cv": 0}  # such drivers calibrate on one queue, which is quick
ONCE = {"minutes": 6, "warmup_minutes": 1.5, "replications": 1}
SHORTER_CYCLE = [{"name": "main", "split": 40, "loss": 5}, {"name": "b", "split": 30, "loss": 5}]


def both(built, **options):
    return [simulate(built, engine=name, jobs=1, **options) for name in ("sumo", "fast")]


def street(offsets, lengths, flow, **run):
    """Return the eastbound half of a corridor, with the cross streets that turn into it."""
    names = "ABCD"
    signals = [
        signal(
            name,
            approach("EB", **({"flow": flow} if name == "A" else {})),
            approach("NB", "cross", flow=440 * (name != "D")),
            offset=offset,
        )
        for name, offset in zip(names, offsets, strict=True)
    ]
    links = [
        link({f"{start}.EB": 0.9, f"{start}.NB": 0.15}, f"{end}.EB", length)
        for start, end, length in zip(names, names[1:], lengths, strict=False)
    ]
    route, traffic = [f"{name}.EB" for name in names], {"acceleration": 2.6, "deceleration": 4.5}
    traffic |= no_traffic_after(run["minutes"])
    return network(signals, links, {"east": route}, traffic, baseline="free-flow", **run)


def town():
    """Return three signals with bays, an entry road, a gain, a loss, and all kinds of change."""
    first = signal(
        "A",
        approach("EBL", "cross", flow=100, length=40),
        approach("EB", flow=900, lanes=2),
        approach("NB", "cross", flow=300),
    )
    second = signal(
        "B",
        approach("EBL", "cross", flow=150, length=50),
        approach("EB", flow=900, lanes=2, speed=50),
        approach("EBR", flow=100, length=30, side="right"),
        offset=110,
    )
    third = signal("C", approach("EB", flow=600, lanes=2), phases=SHORTER_CYCLE, offset=-20)
    links = [
        link(None, ["A.EBL", "A.EB"], 200),
        link({"A.EB": 0.9, "A.NB": 0.3}, ["B.EBL", "B.EB", "B.EBR"], 300),
        link("B.EB", "C.EB", 400),
    ]
    routes, traffic = {"east": ["A.EB", "B.EB", "C.EB"]}, ALIKE | {"heavy_share": 0.05}
    return network([first, second, third], links, routes, traffic, **ONCE)


@pytest.mark.parametrize("offsets", [(0, 18, 42, 57), (0, 0, 0, 0), (0, 63, 42, 12)])
def test_route_delay_is_within_a_tenth_of_sumos_without_spillback(offsets):
    built = street(offsets, (300, 400, 250), 660, minutes=30, warmup_minutes=3, replications=1)
    sumo, fast = both(built)
    assert max(stats.blocked_share or 0 for stats in fast.approaches.values()) < 0.01
    for metric in ("mean_delay", "sd_delay", "mean_travel_time"):
        theirs, ours = (getattr(run.routes["east"], metric) for run in (sumo, fast))
        assert ours == pytest.approx(theirs, rel=0.1)


def test_blocked_throughput_is_within_8_percent_of_sumos():
    built = street((0, 18, 63, 81), (300, 60, 300), 660, minutes=12, replications=1)
    sumo, fast = both(built)
    for name in ("B.EB", "C.EB", "D.EB"):
        theirs, ours = sumo.approaches[name], fast.approaches[name]
        assert ours.throughput == pytest.approx(theirs.throughput, rel=0.08)
        assert theirs.throughput < 500
    assert sumo.approaches["B.EB"].blocked_share > 0.3
    assert sumo.approaches["C.EB"].spillback_share == 1
    assert sumo.approaches["C.NB"].blocked_share == 0


@pytest.mark.parametrize(("offset", "per_cycle"), [(0, 22), (20, 13.8), (45, 8.4), (70, 18.6)])
def test_a_short_link_has_the_capacity_of_the_closed_form(offset, per_cycle):
    flow = 40 * (per_cycle + 5)  # SUMO takes long to clear a greater excess
    built = pair(
        60,
        offset,
        flow,
        ALIKE | {"arrivals": "uniform"} | no_traffic_after(6),
        **ONCE | {"warmup_minutes": 3},
    )
    served = simulate(built, engine="sumo").approaches["B.EB"].throughput / 40
    assert served == pytest.approx(per_cycle, abs=1.5)


def test_one_signal_as_a_network_has_the_delays_of_the_signal_alone():
    values = {"traffic.headway_cv": 0, **{f"run.{key}": value for key, value in ONCE.items()}}
    scenario = one_approach(25, 60, 500, values)
    alone, joined = (
        simulate(each, engine="sumo", rows=True).vehicles
        for each in (scenario, Network.of(scenario))
    )
    assert joined["arrival"].tolist() == pytest.approx(alone["arrival"].tolist(), abs=0.1)
    # The greens that last a step longer fall in other cycles, which changes a few vehicles.
    assert (joined["stops"] == alone["stops"]).mean() > 0.9
    for column in ("departure", "delay"):
        assert ((joined[column] - alone[column]).abs() < 0.1).mean() > 2 / 3


def test_vehicles_and_turns_are_those_of_the_other_engines_and_paths_fit_them():
    built = town()
    sumo, fast = both(built, trajectories=True)
    assert type(sumo) is type(fast)
    assert set(sumo.to_dict()) - set(fast.to_dict()) == {"sumo"}
    assert list(sumo.vehicles.columns) == list(fast.vehicles.columns)
    theirs, ours = (run.vehicles.sort_values(["vehicle", "departure"]) for run in (sumo, fast))
    same = ["vehicle", "signal", "approach", "heavy"]
    assert theirs[same].values.tolist() == ours[same].values.tolist()
    entering = (table.groupby("vehicle")["drawn"].first().tolist() for table in (theirs, ours))
    assert next(entering) == pytest.approx(next(entering))
    assert sumo.network.mean_delay == pytest.approx(fast.network.mean_delay, rel=0.15)
    assert simulate(built, engine="sumo").to_dict() == sumo.to_dict()

    departures = theirs.set_index(["vehicle", "signal"])["departure"]
    paths = sumo.trajectories.groupby(["vehicle", "signal"])
    assert len(paths) == len(theirs)
    for leg, path in paths:
        last = path[path["position"] <= 0].iloc[-1]
        wait = departures[leg] - last["time"]
        reached = last["position"] + (last["speed"] + last["acceleration"] * wait / 2) * wait
        assert reached == pytest.approx(0, abs=0.1)


def test_a_trips_delay_is_the_time_that_sumo_says_it_lost(tmp_path):
    built = pair(200, 40, 600, ALIKE, baseline="free-flow", **ONCE)
    delays = simulate(built, engine="sumo", rows=True, out=tmp_path).vehicles
    configuration = tmp_path / "sumo" / "replication-0" / CONFIGURATION
    program.run(configuration)
    trips = ElementTree.parse(configuration.with_name(inputs.TRIPS)).findall("tripinfo")
    trips = {int(trip.get("id")): trip for trip in trips}
    assert delays["delay"].max() > 30
    for vehicle, delay in delays.groupby("vehicle")["delay"].sum().items():
        lost, waited = (float(trips[vehicle].get(name)) for name in ("timeLoss", "departDelay"))
        # A vehicle that enters between two steps is moved on by up to a step, if there is room.
        assert lost + max(0, waited - 0.5) - 0.1 < delay < lost + waited + 0.1


def test_a_driver_takes_on_the_saturation_flow_of_each_lane_group():
    first = signal("A", approach("EB", None, flow=1000))
    second = signal("B", approach("EB", saturation_flow=1440))
    built = network([first, second], [link("A.EB", "B.EB", 400)], traffic=ALIKE, **ONCE)
    served = simulate(built, engine="sumo").approaches["B.EB"].throughput
    assert served == pytest.approx(1440 * 44 / 90, rel=0.02)


def test_a_full_bay_blocks_the_lane_beside_it():
    def through_delay(bay):
        left = approach("EBL", "cross", flow=350, length=bay)
        only = signal("A", left, approach("EB", flow=300))
        built = network([only], [link(None, ["A.EBL", "A.EB"], 400)], traffic=ALIKE, **ONCE)
        return simulate(built, engine="sumo").approaches["A.EB"].mean_delay

    assert through_delay(15) > 2 * through_delay(200)


def test_feeders_share_a_full_link_and_count_their_wait_to_enter():
    first = signal("A", approach("EB", None, flow=900), approach("NB", None, flow=900))
    links = [link(["A.EB", "A.NB"], "B.EB", 100)]
    built = network([first, signal("B", approach("EB"))], links, traffic=ALIKE, **ONCE)
    sumo, fast = both(built)
    assert "sumo-street-full" in [each.code for each in sumo.warnings]
    east, north = sumo.approaches["A.EB"], sumo.approaches["A.NB"]
    assert east.throughput == pytest.approx(north.throughput, rel=0.15)
    assert sumo.network.vehicles == fast.network.vehicles
    assert sumo.network.mean_delay == pytest.approx(fast.network.mean_delay, rel=0.1)


@pytest.mark.parametrize("other", [("main", 300), (None, 900)])
def test_drivers_who_merge_neither_collide_nor_wait_for_each_other_for_ever(other):
    phase, flow = other
    first = signal("A", approach("NB", flow=300), approach("SB", phase, flow=flow))
    signals = [first, signal("B", approach("EB", None))]
    run = ONCE | {"minutes": 10 if phase else 60}
    links, traffic = [link(["A.NB", "A.SB"], "B.EB", 150)], ALIKE | {"heavy_share": 0.15}
    sumo, fast = both(network(signals, links, traffic=traffic, **run))
    assert sumo.network.vehicles == fast.network.vehicles


def test_a_gridlock_is_reported_with_its_loop_and_its_vehicles():
    built = block(
        700, traffic=ALIKE | no_traffic_after(3), minutes=3, warmup_minutes=0, replications=1
    )
    sumo, fast = both(built, rows=True)
    assert sumo.details["gridlocks"] == fast.details["gridlocks"]
    assert len(sumo.details["gridlocks"][0]["loop"]) == 4
    assert (sumo.network.gridlock_share, sumo.network.mean_delay) == (1, None)
    assert sumo.signals["far"].intersection.mean_delay > 0
    assert set(sumo.vehicles["vehicle"]) == set(fast.vehicles["vehicle"])
    assert np.isnan(sumo.vehicles["departure"]).any()


@pytest.mark.parametrize("flow", [0, 0.001])
def test_a_network_without_vehicles_has_no_delay(flow):
    result = simulate(pair(300, 0, flow, ALIKE, **ONCE), engine="sumo", trajectories=True)
    assert (result.network.mean_delay, len(result.vehicles)) == (None, 0)


def test_saved_files_keep_names_as_text(tmp_path):
    name = "Rue <\"A\"> & 'B' -- 北 ${HOME}"
    signals = [signal(name, approach("EB", flow=300)), signal("Rue", approach("EB"))]
    folder = tmp_path / "a, b & é"
    save_files(network(signals, [link(f"{name}.EB", "Rue.EB", 90)], traffic=ALIKE, **ONCE), folder)
    edges = ElementTree.parse(folder / inputs.NETWORK).findall("edge")
    assert {edge.get("name") for edge in edges} == {f"{name}.EB", "Rue.EB"}
    program.run(folder / CONFIGURATION)
    assert ElementTree.parse(folder / inputs.TRIPS).findall("tripinfo")


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ({"link.A-B.from": {"A.EB": 1, "B.EB": 0.1}}, "unsupported"),
        ({"signal.B.control": "actuated"}, "unsupported"),
        ({"traffic.travel_time_cv": 0.1}, "unsupported"),
        ({"traffic.acceleration": "inf"}, "unsupported"),
        ({"traffic.lane_choice": "random"}, "unsupported"),
        ({"signal.B.approach.EB.lane_choice": "random"}, "unsupported"),
        ({"signal.B.approach.EB.jam_density": 120}, "unsupported"),
        ({"sumo.imperfection": 0.5, "sumo.car_following": "idm"}, "unsupported"),
        ({"signal.B.approach.EB.saturation_flow": 5000}, "other"),
        ({"run.minutes": 100_000}, "too-large"),
    ],
)
def test_what_sumo_cannot_do_is_refused_by_the_first_key_here(values, code):
    with pytest.raises(InputError) as refusal:
        simulate(with_values(pair(300, 0, 500, ALIKE, lanes=2, **ONCE), values), engine="sumo")
    assert (refusal.value.key, refusal.value.code) == (next(iter(values)), code)
