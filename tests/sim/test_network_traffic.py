"""Networks against closed forms and SUMO's figures, and the rules that any network must obey."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given

from stopline.core import InputError, load_scenario, with_values
from stopline.sim import paired_difference, simulate
from stopline.sim.measure.network import recorder
from support import ROOT, case_one, shared_file
from support.command import stopline
from support.networks import (
    GENERATED,
    IDEAL,
    approach,
    block,
    link,
    network,
    networks,
    pair,
    signal,
)

EXAMPLE = ROOT / "examples" / "corridor.toml"
CYCLE, GREEN, RED, SATURATION = 90, 44, 46, 0.5  # s, and veh/s
SPEED, JAM_DENSITY = 60 / 3.6, 0.14
WAVE = SATURATION / (JAM_DENSITY - SATURATION / SPEED)


def run(case, **options):
    return simulate(case, jobs=1, **options)


def codes(result):
    return {(each.code, each.scope) for each in result.warnings}


@pytest.mark.parametrize("late", [0, 5, 10, 20, 45])
def test_delay_against_offset_is_the_closed_form(late):
    """The second green starts `late` s after the platoon's head arrives."""
    traffic, load = {**IDEAL, "arrivals": "uniform"}, 660 / 1800
    found = run(pair(500, 500 / SPEED + late, 660, traffic, replications=20)).approaches["B.EB"]
    spare = min(late, GREEN - load * CYCLE)
    expected = (late * RED + late * spare - spare**2 / 2) / (CYCLE * (1 - load))
    assert found.mean_delay == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize(
    ("early", "mean", "sd"), [(5, 2.47, 10.17), (10, 4.76, 13.48), (30, 25.42, 21.96)]
)
def test_a_green_that_cuts_off_the_platoons_tail_gives_the_cumulative_curves_delay(early, mean, sd):
    traffic = {**IDEAL, "arrivals": "uniform"}
    found = run(pair(500, 500 / SPEED - early, 660, traffic, replications=40)).approaches["B.EB"]
    assert (found.mean_delay, found.sd_delay) == pytest.approx((mean, sd), abs=0.5)


@pytest.mark.parametrize(
    ("length", "lanes", "traffic"),
    [(60, 1, IDEAL), (60, 1, {}), (30, 1, IDEAL), (110, 1, IDEAL), (60, 2, IDEAL), (60, 3, {})],
)
def test_a_short_links_capacity_is_the_closed_form(length, lanes, traffic):
    for offset in (0, 10, 20, 30, 45, 60, 70, 80):
        found = run(pair(length, offset, 1400 * lanes, traffic, lanes, replications=6))
        moving = max(0, GREEN - offset - length / WAVE) + max(0, offset - RED - length / SPEED)
        expected = min(SATURATION * GREEN, length * JAM_DENSITY + SATURATION * moving)
        passed = found.approaches["B.EB"].throughput * CYCLE / 3600 / lanes
        assert passed == pytest.approx(expected, abs=0.5), offset
        lost = 1 - expected / (SATURATION * GREEN)
        assert found.approaches["A.EB"].blocked_share == pytest.approx(lost, abs=0.04), offset


def corridor(offsets, lengths=(300, 400, 250)):
    values = {f"signal.{name}.offset": each for name, each in zip("ABCD", offsets, strict=True)}
    for (one, other), length in zip(("AB", "BC", "CD"), lengths, strict=True):
        values |= {f"link.{one}-{other}.length": length, f"link.{other}-{one}.length": length}
    return load_scenario(shared_file("scenarios/corridor.toml"), {**values, "run.replications": 60})


@pytest.mark.parametrize(
    ("offsets", "mean", "sd"),
    [((0, 18, 42, 57), 27.4, 19.3), ((0, 0, 0, 0), 74.0, 19.5), ((0, 63, 42, 12), 150.7, 20.7)],
)
def test_without_spillback_a_routes_delay_is_within_a_tenth_of_sumos(offsets, mean, sd):
    east = run(corridor(offsets)).routes["east"]
    assert (east.mean_delay, east.sd_delay) == pytest.approx((mean, sd), rel=0.1)


def test_a_blocked_links_throughput_is_within_eight_percent_of_sumos():
    blocked = run(corridor((0, 18, 63, 81), (300, 60, 300)))
    assert blocked.approaches["D.EB"].throughput == pytest.approx(412, rel=0.08)


@GENERATED
@given(networks())
def test_vehicles_are_conserved_and_no_link_holds_more_than_its_storage(case):
    case = with_values(case, {"run.warmup_minutes": 0, "traffic.arrivals": "uniform"})
    case = with_values(case, {"traffic.demand": None})
    result = run(case, rows=True)
    rows = result.vehicles.assign(group=lambda each: each.signal + "." + each.approach)
    rows["exit"] = np.where(rows.departure.isna(), math.inf, rows.departure)
    trips = rows.groupby(["replication", "vehicle"])
    rows["before"], rows["entered"] = trips.group.shift(), trips.exit.shift()
    for name, group in case.groups.items():
        own, into = rows[rows.group == name], case.link_into.get(name)
        balance = into and case.balances[into.name]
        born = balance.gain * balance.split[name] if balance else group.approach.flow
        scenario = group.signal.scenario
        due = born * scenario.measured_cycles * scenario.cycle / 3600
        assert own.before.isna().sum() == pytest.approx(2 * due, abs=2)
        assert all(case.moves[before][name] > 0 for before in own.before.dropna())
        assert own.delay.notna().sum() == result.approaches[name].vehicles
    assert rows.delay.isna().any() == bool(result.network.gridlock_share)
    for into in case.links:
        storage = sum(
            case.groups[name].approach.lanes
            * (case.storage_length(name) * JAM_DENSITY + 1 + len(case.bays(into)))
            for name in into.to
        )
        for _, on_it in rows[rows.group.isin(into.to) & rows.entered.notna()].groupby(
            "replication"
        ):
            inside = np.searchsorted(np.sort(on_it.entered), on_it.entered, side="right")
            gone = np.searchsorted(np.sort(on_it.exit), on_it.entered + 1e-6, side="right")
            assert (inside - gone).max() <= storage


def test_a_jammed_link_holds_its_storage_and_no_more():
    rows = run(pair(60, 45, 1400, replications=3, warmup_minutes=0), rows=True).vehicles
    for _, own in rows.groupby("replication"):
        entered, left = (np.sort(own.departure[own.signal == name]) for name in "AB")
        assert len(entered) == len(left)
        assert (np.arange(len(entered)) + 1 - np.searchsorted(left, entered)).max() == 9  # of 8.4


def test_a_blocked_signal_says_that_it_does_not_pass_its_demand():
    blocked, clear = (codes(run(pair(60, offset, 600, replications=5))) for offset in (45, 4))
    expected = {("blocked", "A.EB"), ("link-full", "B.EB"), ("demand-not-served", "A.EB")}
    assert expected <= blocked
    assert ("demand-not-served", "A.EB") not in clear


def test_a_green_that_a_controller_cuts_short_is_not_called_long_enough():
    short = {"signal.A.control": "actuated", "signal.A.phase.main.max_green": 12}
    found = codes(run(with_values(pair(300, 0, 700, replications=5), short)))
    assert ("over-capacity", "A.EB") in found
    assert ("demand-not-served", "A.EB") not in found


def test_a_drive_that_outlasts_the_warm_up_is_not_taken_for_a_growing_queue():
    far = pair(12_800, 0, 600, replications=20, warmup_minutes=5)
    (notice,) = (each for each in run(far).warnings if each.scope == "B.EB")
    assert (notice.code, notice.fix) == ("network-not-filled", {"run.warmup_minutes": 15})
    assert not [each for each in run(with_values(far, notice.fix)).warnings if each.scope == "B.EB"]


def test_dispersion_is_an_unused_setting_without_links():
    assert ("unused-setting", None) in codes(run(case_one({"traffic.travel_time_cv": 0.1})))
    spread = pair(300, 0, 300, {"travel_time_cv": 0.1}, replications=2)
    assert ("unused-setting", None) not in codes(run(spread))


def test_two_feeders_of_a_full_link_share_it_equally():
    first = signal("A", approach("EB", flow=900), approach("also", flow=900))
    links = [link(["A.EB", "A.also"], "B.EB", 80)]
    found = run(network([first, signal("B", approach("EB"), offset=5)], links, replications=5))
    one, other = (found.approaches[name].throughput for name in ("A.EB", "A.also"))
    assert one == pytest.approx(other, rel=0.05)
    assert one + other == pytest.approx(880, rel=0.03)


def with_bay(turning, through, bay, *, fed, lanes=1, side="left"):
    groups = approach("EB", flow=through, lanes=lanes)
    groups = groups, approach("turn", "cross", flow=turning, length=bay, side=side)
    open_road = signal("A", approach("EB", None, flow=through + turning, lanes=lanes))
    links = [link("A.EB" if fed else None, ["B.EB", "B.turn"], 600)]
    return run(network([open_road, signal("B", *groups)], links, replications=5)).approaches


@pytest.mark.parametrize("fed", [True, False], ids=["on a link", "at an entry"])
def test_a_full_bay_blocks_the_lane_beside_it_and_a_long_queue_starves_the_bay(fed):
    long, short = (with_bay(350, 350, bay, fed=fed) for bay in (400, 15))
    assert long["B.EB"].mean_delay < 20
    assert short["B.EB"].mean_delay > 3 * long["B.EB"].mean_delay
    assert short["B.turn"].spillback_share > 0.9 > 0.01 > long["B.turn"].spillback_share
    long, short = (with_bay(20, 820, bay, fed=fed) for bay in (590, 15))
    assert short["B.turn"].mean_delay > 1.5 * long["B.turn"].mean_delay


def test_a_full_bay_leaves_the_far_lane_open():
    one, two = (with_bay(350, 350, 15, fed=False, lanes=lanes)["B.EB"] for lanes in (1, 2))
    assert two.mean_delay < one.mean_delay / 3


def test_full_bays_on_both_sides_block_both_lanes():
    def through_delay(side):
        bays = [
            approach(name, "cross", flow=330, length=15, side=each)
            for name, each in (("one", "left"), ("other", side))
        ]
        links = [link(None, ["B.EB", "B.one", "B.other"], 600)]
        case = network([signal("B", approach("EB", flow=500, lanes=2), *bays)], links)
        return run(with_values(case, {"run.replications": 5})).approaches["B.EB"].mean_delay

    assert through_delay("right") > 1.5 * through_delay("left")


def test_a_bay_that_never_fills_changes_no_vehicles_delay_on_a_free_road():
    groups = approach("EB", flow=400), approach("turn", "cross", flow=0, length=50)
    case = network([signal("B", *groups)], [link(None, ["B.EB", "B.turn"], 300)], replications=3)
    found, alone = run(case).approaches["B.EB"], run(case.isolated("B")).approaches["EB"]
    for metric in ("mean_delay", "sd_delay", "mean_stops", "queue_reach"):
        assert getattr(found, metric) == pytest.approx(getattr(alone, metric), rel=0.01), metric


@pytest.mark.parametrize("flow", [800, 1000])
def test_a_queue_that_reaches_past_an_empty_bay_overflows_as_it_would_without_the_bay(flow):
    groups = approach("EB", flow=flow), approach("turn", "cross", flow=0, length=30)
    case = network([signal("B", *groups)], [link(None, ["B.EB", "B.turn"], 300)], replications=5)
    found, alone = run(case).approaches["B.EB"], run(case.isolated("B")).approaches["EB"]
    assert found.overflow_share == pytest.approx(alone.overflow_share, abs=0.03)
    assert alone.overflow_share > 0.3


def test_dispersion_spreads_travel_times_and_is_not_counted_as_delay():
    signals = [signal("A", approach("EB", flow=30)), signal("B", approach("EB", None))]
    links, traffic = [link("A.EB", "B.EB", 500)], {"travel_time_cv": 0.2}
    result = run(network(signals, links, traffic=traffic, replications=100), rows=True)
    rows = result.vehicles.set_index(["replication", "vehicle"])
    first, second = (rows[rows.signal == name] for name in "AB")
    own_time = second.drawn - (first.arrival + first.delay)
    assert (own_time.mean(), own_time.std()) == pytest.approx((30, 6), rel=0.06)
    assert result.approaches["B.EB"].max_delay == 0
    compact, spread = (
        run(pair(500, 30, 660, {"travel_time_cv": cv}, replications=10)) for cv in (0, 0.2)
    )
    assert spread.approaches["B.EB"].mean_delay > compact.approaches["B.EB"].mean_delay + 3


def test_between_different_cycles_the_offset_does_not_matter():
    cycle = {"signal.B.phase.cross.split": 34, "run.replications": 1, "run.minutes": 1245}
    delays = [
        run(with_values(pair(500, offset, 500), cycle)).approaches["B.EB"].mean_delay
        for offset in (0, 40)
    ]
    assert delays[0] == pytest.approx(delays[1], rel=0.02)


def test_total_delay_is_for_one_of_the_signals_own_cycles_whatever_the_entrys_period():
    values = {"signal.B.phase.cross.split": 21, "run.minutes": 4, "traffic.arrivals": "uniform"}
    result = run(with_values(pair(500, 0, 600, replications=5), values))  # 270 s, and 210 s at B
    for stats in (result.approaches["B.EB"], result.signals["B"].intersection):
        assert stats.total_delay == pytest.approx(stats.mean_delay * 600 * 70 / 3600)


def test_a_routes_metrics_are_those_of_the_vehicles_that_pass_all_its_lane_groups():
    case = load_scenario(EXAMPLE, {"run.replications": 5, "traffic.heavy_share": 0.1})
    result = run(case, rows=True)
    rows = result.vehicles[result.vehicles.approach == "EB"].groupby(["replication", "vehicle"])
    trips = rows.agg(signals=("signal", "size"), delay=("delay", "sum"), stops=("stops", "sum"))
    trips, east = trips[trips.signals == 3], result.routes["east"]
    assert east.vehicles == len(trips)
    assert (east.mean_delay, east.sd_delay, east.mean_stops) == pytest.approx(
        (trips.delay.mean(), trips.delay.std(ddof=0), trips.stops.mean())
    )
    assert east.mean_travel_time == pytest.approx(east.mean_delay + 470 / (50 / 3.6))
    assert east.travel_times.quantile(0.95) == pytest.approx(east.p95_travel_time)
    assert east.p95_delay == pytest.approx(trips.delay.quantile(0.95), abs=0.5)
    low, high = east.ci95["mean_travel_time"]
    assert low < east.mean_travel_time < high
    retimed = run(with_values(case, {"signal.Birch.offset": 60}))
    change = retimed.routes["east"].mean_delay - east.mean_delay
    assert paired_difference(retimed, result, scope="east")[0] == pytest.approx(change)


def test_paths_are_continuous_from_link_to_link_and_cross_only_in_their_splits():
    values = {"run.replications": 1, "traffic.heavy_share": 0.1}
    case = load_scenario(EXAMPLE, {**values, "signal.Cedar.approach.EB.speed": 35})
    result = run(case, trajectories=True)
    later = result.trajectories.groupby(["vehicle", "signal"])[["time", "position"]].shift(-1)
    now, later = result.trajectories[later.time.notna()], later.dropna(subset="time")
    step = later.time - now.time
    reached = now.position + now.speed * step + now.acceleration * step**2 / 2
    assert step.min() >= -1e-9
    assert ((reached - later.position).abs() <= 1e-6).all()
    starts = result.trajectories.groupby(["vehicle", "signal"], sort=False).first().reset_index()
    rows = result.vehicles.assign(start=starts.time, place=starts.position)
    rows["left"] = rows.groupby("vehicle").departure.shift()
    fed = rows.dropna(subset="left")
    assert fed.start.to_numpy() == pytest.approx(fed.left.to_numpy())
    assert set(fed.place.round(6)) == {-350, -120}
    for name, group in case.groups.items():
        own = rows[rows.signal + "." + rows.approach == name]
        (green,) = group.signal.scenario.greens(group.approach)
        into_green = (own.departure + 1e-6 - group.signal.offset - green.start) % 80
        assert into_green.max() <= green.split_end - green.start + 2e-6, name


def test_a_gridlock_is_reported_with_its_loop_and_understates_no_delay(tmp_path):
    case = block(110, replications=20)
    result = run(case, rows=True, out=tmp_path)
    (lock,) = result.details["gridlocks"]
    assert lock["loop"] == ["A.round", "B.round", "C.round", "D.round"]
    assert lock["links"] == ["D-A", "A-B", "B-C", "C-D"]
    stuck = result.vehicles[result.vehicles.departure.isna()]
    share = result.network.gridlock_share
    assert 0 < share == stuck.replication.nunique() / 20 == lock["replications"] / 20 < 1
    assert ("gridlock", None) in codes(result)
    with_delay = {name for name, each in result.scopes.items() if each.mean_delay is not None}
    assert with_delay == {"far.EB", "far"}
    assert pd.read_csv(tmp_path / "vehicles.csv").departure.isna().sum() == len(stuck)
    roomy = run(block(110, length=2000, replications=20), rows=True)
    assert roomy.network.gridlock_share == 0
    entering = [each.vehicles.query("approach == 'in'") for each in (result, roomy)]
    assert len(entering[0]) == len(entering[1])


def test_a_network_that_locks_in_its_warm_up_ends_and_is_not_called_empty():
    result = run(block(2_000, replications=2, minutes=120))
    assert result.network.gridlock_share == 1
    assert result.approaches["A.in"].throughput == 0
    assert "no-traffic" not in {each.code for each in result.warnings}


def test_a_large_networks_coarser_bins_change_percentiles_by_less_than_a_bin(monkeypatch):
    case = load_scenario(EXAMPLE, {"run.replications": 5})
    fine = run(case).table()
    monkeypatch.setattr(recorder, "_MOST_GROUPS_IN_FINE_BINS", 0)
    coarse = run(case).table()
    assert (coarse.mean_delay == fine.mean_delay).all()
    for metric in ("p95_delay", "p95_queue", "p95_travel_time"):
        assert 0 < (coarse[metric] - fine[metric]).abs().max() < 1


@pytest.mark.parametrize(
    ("values", "key"),
    [
        ({"signal.Birch.approach.EBL.extra_loss": 20}, "signal.Birch.approach.EBL"),
        (
            {"traffic.arrivals": "bunched", "traffic.bunch_headway": 9},
            "signal.Ash.approach.EB.bunch_headway",
        ),
        ({"signal.*.approach.EB.jam_density": 1e7, "link.*.length": 1e5}, "link.*.length"),
    ],
)
def test_what_cannot_be_simulated_is_refused_by_its_key(values, key):
    with pytest.raises(InputError) as caught:
        run(load_scenario(EXAMPLE, values))
    assert caught.value.key == key


@pytest.mark.blank_pictures
def test_the_command_writes_the_networks_json_and_vehicles(tmp_path):
    done = stopline("simulate", EXAMPLE, "--set", "run.replications=2", "--json", "--out", tmp_path)
    found = done.json
    assert {"signals", "routes", "network", "warnings"} <= found.keys()
    assert "blocked_share" in found["signals"]["Ash"]["approaches"]["EB"]
    assert found["network"]["gridlock_share"] == 0
    rows = pd.read_csv(tmp_path / "vehicles.csv")
    assert len(rows) == found["network"]["vehicles"]
    assert rows.groupby(["replication", "vehicle"]).signal.nunique().max() == 3
