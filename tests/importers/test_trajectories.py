"""Delays from tracks, against the delays of the simulation or the street that made the tracks."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stopline import load_scenario, simulate
from stopline.core import Approach, InputError, Scenario
from stopline.experiments.observed import read_observed
from stopline.importers import import_trajectories
from stopline.importers.trajectories.greens import Window, phases_of
from support import ROOT, case_one, shared_file
from support.command import stopline
from support.tracks import PLAN, errors, sampled, saved, simulated


def codes(imported):
    return {each.code for each in imported.warnings}


def by_hand(folder, tracks, **options):
    rows = [(name, *point) for name, points in tracks.items() for point in points]
    table = pd.DataFrame(rows, columns=["vehicle", "time", "position"])
    return import_trajectories(saved(table, folder), **{**PLAN, "speed": 36, **options})


@pytest.mark.parametrize("network", [False, True])
def test_our_own_trajectories_give_back_our_own_delays(tmp_path, network):
    values = {"run.replications": 2, "run.minutes": 8}
    case = load_scenario(ROOT / "examples/corridor.toml", values) if network else case_one(values)
    simulate(case, trajectories=True, out=tmp_path, jobs=1)
    truth = pd.read_csv(tmp_path / "vehicles.csv")
    if network:
        truth["approach"] = truth["signal"] + "." + truth["approach"]
    found = import_trajectories(tmp_path / "trajectories.csv").observed
    for name, own in truth.groupby("approach"):
        mine = found[found["approach"] == name]
        # In a network, a car may brake for the next signal before it is back at speed.
        most = 0.5 if network else 0.002
        assert np.sort(mine["delay"]) == pytest.approx(np.sort(own["delay"]), abs=most)
        assert mine["delay"].mean() == pytest.approx(own["delay"].mean(), abs=0.02)
        assert mine["stops"].sum() == own["stops"].sum()
    assert not found.duplicated(["vehicle", "approach"]).any()


@pytest.mark.parametrize(("step", "crossing"), [(0.5, 1.5), (3, 2.5)])
def test_sampled_tracks_give_arrivals_delays_crossings_and_stops(tmp_path, step, crossing):
    run = simulated()
    imported = import_trajectories(saved(sampled(run, step), tmp_path), **PLAN)
    assert imported.approaches["main"].vehicles == len(run.vehicles)
    assert codes(imported) == {"lanes-from-tracks"}
    assert errors(imported, run, "time", "arrival").abs().max() < 0.01
    assert errors(imported, run, "crossing", "departure").abs().max() < crossing
    assert errors(imported, run).abs().max() < 0.01
    assert abs(errors(imported, run, "stops", "stops").mean()) < 0.12


def test_the_free_speed_is_estimated_from_noisy_tracks(tmp_path):
    points = sampled(simulated(), 1)
    points["position"] += np.random.default_rng(1).normal(0, 0.3, len(points))
    imported = import_trajectories(saved(points, tmp_path), cycle=60, green=(0, 30))
    assert imported.approaches["main"].speed == pytest.approx(50, abs=1)
    assert "free-speed-estimated" in codes(imported)
    assert errors(imported, simulated(), "crossing", "departure").abs().max() < 2.5


def test_tracks_that_end_just_before_the_line_are_all_used(tmp_path):
    run = simulated()
    imported = import_trajectories(saved(sampled(run, 3, end=0.001), tmp_path), **PLAN)
    error = errors(imported, run, "crossing", "departure")
    assert len(error) == len(run.vehicles)
    assert abs(error.mean()) < 0.5  # a sixth of the time between points
    assert imported.approaches["main"].extended > len(error) / 2


def test_tracks_lost_in_the_queue_are_counted_replayed_and_warned_of(tmp_path):
    points = sampled(simulated(), 1)
    lost = points[(points["vehicle"] % 3 != 0) | (points["time"] % 60 < 55)]
    lost = lost[lost.groupby("vehicle")["time"].diff().gt(2).groupby(lost["vehicle"]).cumsum() == 0]
    imported = import_trajectories(saved(lost, tmp_path), **PLAN)
    main = imported.approaches["main"]
    assert main.vehicles + sum(main.left_out.values()) == points["vehicle"].nunique()
    assert {"tracks-left-out", "delay-biased"} <= codes(imported)
    assert errors(imported, simulated(), "crossing", "departure").abs().max() < 2.5
    replayed = imported.scenario.traffic.arrivals_file.times["main"]
    assert len(replayed) == main.vehicles + main.left_out["end while waiting"]


def test_a_track_cut_off_as_it_brakes_for_a_red_ends_in_the_queue(tmp_path):
    tracks = {f"green {at}": [(at, -102), (at + 9, -12), (at + 10, -2)] for at in (0, 3, 6)}
    tracks["red"] = [(30, -100), (38, -20), (39, -12), (40, -6), (41, -3)]
    imported = by_hand(tmp_path, tracks)
    assert imported.approaches["main"].left_out == {"end while waiting": 1}
    assert "delay-biased" in codes(imported)


def test_a_gap_in_the_greens_is_not_a_red_if_a_vehicle_crosses_in_it(tmp_path):
    starts = np.array([0, 60, 120, 300, 360])
    greens = saved(pd.DataFrame({"start": starts, "end": starts + 26}), tmp_path, "greens.csv")
    tracks = {"in gap": [(180, -100), (190, 0)], "skipped": [(160, -100), (302, 0)]}
    main = by_hand(tmp_path, tracks, cycle=None, green=None, greens=greens).approaches["main"]
    assert (main.mean_delay, main.left_out) == (132, {"lie outside the table of greens": 1})


@pytest.mark.parametrize(("seconds", "speed"), [(10, 22), (100, 36), (2, None)])
def test_miles_an_hour_tenths_of_seconds_and_feet_are_doubted(tmp_path, seconds, speed):
    imported = by_hand(tmp_path, {"a": [(0, -100), (seconds, 0)]}, speed=speed)
    assert "doubtful-speed" in codes(imported)


def test_vehicles_that_wait_behind_unseen_ones_are_taken_for_a_sample(tmp_path):
    tracks = {at: [(at + 30, -100), (at + 72, 0)] for at in (0, 60, 120)}
    assert "tracks-seem-a-sample" in codes(by_hand(tmp_path, tracks))


def test_a_car_that_creeps_over_the_line_crosses_when_it_drives_off(tmp_path):
    stands = [(time, 2) for time in range(42, 62)]
    track = [(30, -100), (34, -60), (38, -20), *stands, (63, 7), (67, 47)]
    (row,) = by_hand(tmp_path, {"a": track}).observed.itertuples()
    assert (row.time, row.delay, row.stops) == (40, pytest.approx(37 - 14.7), 1)
    assert 61 <= row.crossing < 63


def test_stops_are_unknown_between_distant_points(tmp_path):
    imported = by_hand(tmp_path, {"a": [(30, -150), (63, 1)], "b": [(60, -150), (76, -1)]})
    assert imported.observed["delay"].tolist() == pytest.approx([17.9, 1.1])
    assert imported.observed["stops"].isna().all()
    assert imported.to_dict()["approaches"]["main"]["mean_stops"] is None


def test_each_unusable_track_is_counted_under_its_reason(tmp_path):
    tracks = {
        "good": [(0, -100), (10, 0)],
        "late": [(0, 5), (10, 105)],
        "early": [(0, -200), (10, -100)],
        "jumps": [(0, -100), (1, 900), (2, -80), (11, 10)],
        "queued": [(50, -30), (53, -30), (56, -30), (66, 5)],
    }
    assert by_hand(tmp_path, tracks).approaches["main"].left_out == {
        "start at or past the line": 1,
        "end before the line": 1,
        "jump as no vehicle can": 1,
        "start while waiting": 1,
    }


@pytest.mark.parametrize("fold", ["whole tracks", "each point", "each point, sorted"])
def test_folded_tracks_give_the_same_delays_but_need_a_flow(tmp_path, fold):
    points = sampled(simulated(flow=300), 3)
    clean = None if "sorted" in fold else import_trajectories(saved(points, tmp_path), **PLAN)
    start = points.groupby("vehicle")["time"].transform("min")
    points["time"] -= 60 * ((start if fold == "whole tracks" else points["time"]) // 60)
    if "sorted" in fold:  # Their order is lost, so a track must be shorter than the cycle.
        assert (points.groupby("vehicle").size() > 20).mean() < 0.1
        points = points.groupby("vehicle").filter(lambda own: len(own) <= 20).sort_values("time")
    imported = import_trajectories(saved(points, tmp_path), **PLAN)
    assert imported.scenario is None
    if not clean:
        words = "import", "trajectories", tmp_path / "points.csv", "--cycle=60", "--green=0-30"
        assert "--flow" in stopline(*words).err
    assert "no-scenario" in codes(imported)
    assert len(imported.observed) == points["vehicle"].nunique()
    assert errors(imported, simulated(flow=300)).abs().max() < 0.01
    assert clean is None or imported.approaches["main"].profile == clean.approaches["main"].profile


def test_a_sample_is_simulated_at_the_real_flow_with_its_profile(tmp_path):
    values = {"approach.a.arrivals": "profile", "approach.a.profile": [[0, 1], [30, 4], [45, 1]]}
    run = simulated(minutes=150, values=tuple((k, str(v)) for k, v in values.items()))
    probes = run.trajectories[run.trajectories["vehicle"] % 5 == 0]
    imported = import_trajectories(saved(probes, tmp_path), **PLAN, flow=550)
    (path,) = imported.save(tmp_path / "out")
    scenario = load_scenario(path, {"run.replications": 20})
    seen = read_observed(tmp_path / "out/observed.csv", scenario).intersection
    assert (seen.total_delay, seen.throughput) == (None, None)
    assert scenario.approach("a").flow == 550
    seconds = run.vehicles["arrival"][run.vehicles["vehicle"] % 5 == 0] % 60
    shares = [share for _, share in scenario.traffic_of(scenario.approach("a")).profile]
    assert shares == pytest.approx(
        np.bincount((seconds // 5).astype(int)) / len(seconds), abs=0.005
    )
    again = simulate(scenario, jobs=1).intersection.mean_delay
    assert again == pytest.approx(run.intersection.mean_delay, rel=0.1)


@pytest.mark.parametrize(("clock", "table"), [(0, True), (47, False), (1_700_000_017, True)])
def test_the_written_scenario_replays_the_delays_on_any_clock(tmp_path, clock, table):
    run, plan = simulated(), {"cycle": 60, "green": (clock % 60, (clock + 30) % 60)}
    points = sampled(run, 2)
    points["time"] += clock
    if table:
        starts = clock + 60 * np.arange(22)
        greens = pd.DataFrame({"start": starts, "end": starts + 26, "red": starts + 30})
        plan = {"greens": saved(greens, tmp_path, "greens.csv")}
    imported = import_trajectories(saved(points, tmp_path), speed=50, **plan)
    (path,) = imported.save(tmp_path / "out")
    again = simulate(load_scenario(path, {"run.replications": 1}), rows=True, jobs=1).vehicles
    observed = pd.read_csv(tmp_path / "out/observed.csv")
    assert np.sort(again["drawn"]) == pytest.approx(observed["time"])
    # Other drivers are drawn, so now and then one decides otherwise at the yellow.
    assert (again["delay"] - observed["delay"]).abs().median() < 1
    assert again["delay"].mean() == pytest.approx(observed["delay"].mean(), rel=0.12)


def test_greens_on_another_clock_are_refused_or_doubted(tmp_path):
    path = saved(sampled(simulated(), 3), tmp_path)
    assert "crossings-in-red" in codes(import_trajectories(path, cycle=60, green=(30, 60)))
    late = pd.DataFrame({"start": [9000, 9060], "end": [9026, 9086]})
    with pytest.raises(InputError, match="Put the greens on the clock of the tracks"):
        import_trajectories(path, greens=saved(late, tmp_path, "greens.csv"))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 89), st.integers(9, 80)), min_size=1, max_size=4))
def test_any_greens_become_phases_that_show_them(greens):
    windows = {f"a{at}": Window(start, split, 4) for at, (start, split) in enumerate(greens)}
    zero, phases, serving = phases_of(windows, 90, "")
    approaches = [Approach(name=name, phase=own, flow=1) for name, own in serving.items()]
    scenario = Scenario(phases=phases, approaches=approaches)
    assert scenario.cycle == 90
    for name, window in windows.items():
        (green,) = scenario.greens(scenario.approach(name))
        assert ((green.start + zero) % 90, green.duration) == (window.start, window.split - 4)


def test_peachtree_gives_the_reference_figures(tmp_path):
    folder = shared_file("data/field")
    found = stopline(
        *("import", "trajectories", folder / "peachtree.csv.gz", "--speed", 43.9, "--json"),
        *("--greens", folder / "greens.csv", "--lines", folder / "geometry.csv", "--out", tmp_path),
    ).json
    assert len(found["approaches"]) == 6
    for row in pd.read_csv(folder / "reference.csv").itertuples():
        name = f"{row.signal}.{row.movement}"
        own = found["approaches"].get(name) or found["routes"][row.movement]
        assert own["vehicles"] == row.n
        assert (own["mean_delay"], own["sd_delay"]) == pytest.approx((row.mean, row.sd), abs=0.05)
    network = load_scenario(tmp_path / "network.toml")
    assert [route.through[-1] for route in network.routes] == ["14th.NB", "10th.SB"]


def test_ten_points_a_second_give_what_one_for_each_intersection_does():
    folder = shared_file("data/field")
    given = {"greens": folder / "greens.csv", "lines": folder / "geometry.csv", "speed": 43.9}
    dense, sparse = (
        import_trajectories(folder / f"{name}.csv.gz", **given).observed
        for name in ("peachtree-10hz-sample", "peachtree")
    )
    both = dense.merge(sparse, on=["vehicle", "approach"])
    assert len(both) == 5
    assert (both["delay_x"] - both["delay_y"]).abs().max() < 0.5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--cycle 60", "go together"),
        ("--cycle 60 --green 0-30 --greens x.csv", "not both"),
        ("--cycle 60 --green 30", "write it as 10-55"),
        ("--cycle 60 --green 70-80", "--green"),
        ("--cycle 60 --green man=0-30", "Did you mean 'main'"),
        ("--speed nan", "--speed"),
        ("--flow 0", "--flow"),
        ("--location peachtree", "only NGSIM"),
    ],
)
def test_a_bad_option_is_named(arguments, message):
    outcome = stopline("import", "trajectories", ROOT / "examples/tracks.csv", *arguments.split())
    assert outcome.status == 2
    assert message in outcome.err


def test_an_import_replaces_its_own_files_but_never_its_input(tmp_path):
    path = saved(sampled(simulated(), 3), tmp_path, "tracks.csv")
    command = ("import", "trajectories", path, "--cycle=60", "--green=0-30", "--out")
    assert "would replace that file" in stopline(*command, tmp_path).err
    assert stopline(*command, tmp_path / "out", "--speed=50").status == 0
    assert stopline(*command, tmp_path / "out", "--speed=45").status == 0


@pytest.mark.parametrize("last", ["", "a,2,5\na,3,15\n"])
def test_an_error_that_quotes_the_rows_left_out_names_the_file_once(tmp_path, last):
    (path := tmp_path / "t.csv").write_text(f"vehicle,time,position\na,0,(15)\na,1,(5)\n{last}")
    with pytest.raises(InputError, match="2 rows left out") as refused:
        import_trajectories(path)
    assert str(refused.value).count("t.csv") == 1
