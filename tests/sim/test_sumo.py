"""The sumo engine, on the real SUMO."""

import json
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stopline.core import Approach, InputError, Phase, Run, Scenario, with_values
from stopline.core.tripinfo import read_trips
from stopline.sim import paired_difference, simulate
from stopline.sim.sumo import arrivals, cache, calibration, inputs, program, unavailable
from support import ROOT, case_one, one_approach
from support.command import stopline
from support.sumo import needs_sumo
from support.traffic import position_at, vehicles_with_paths

pytestmark = needs_sumo

EXAMPLE = ROOT / "examples" / "equal-greens.toml"
ALIKE = {"traffic.headway_cv": 0}  # such drivers calibrate on one queue, which is quick
ONCE = {"run.replications": 1, "run.minutes": 3, "run.warmup_minutes": 0}
SPEED = 60 / 3.6


def in_sumo(scenario, **options):
    return simulate(scenario, engine="sumo", **{"rows": True, "jobs": 1} | options)


def small(values=None, flow=400):
    return one_approach(25, 60, flow, ALIKE | ONCE | (values or {}))


def at_times(*times):
    return {"traffic.arrivals": lambda rng, flow, duration: times}


def test_it_agrees_with_fast_on_the_same_arrivals():
    scenario = case_one({"run.replications": 3, "run.warmup_minutes": 2})
    sumo, fast = in_sumo(scenario), simulate(scenario, rows=True)
    same = ["replication", "approach", "vehicle", "drawn"]
    assert list(sumo.vehicles.columns) == list(fast.vehicles.columns)
    assert sumo.vehicles[same].equals(fast.vehicles[same])
    assert (sumo.vehicles["arrival"] - fast.vehicles["arrival"]).abs().mean() < 0.1
    assert set(sumo.to_dict()) - set(fast.to_dict()) == {"sumo"}
    for metric in ("mean_delay", "sd_delay"):
        assert abs(paired_difference(sumo, fast, metric)[0]) < 0.05 * getattr(
            fast.intersection, metric
        )
    for name, stats in sumo.approaches.items():
        ours = fast.approaches[name]
        assert stats.throughput == pytest.approx(ours.throughput, rel=0.01)
        assert stats.queue_reach == pytest.approx(ours.queue_reach, rel=0.15)
        assert stats.mean_stops == pytest.approx(ours.mean_stops, rel=0.15)


def test_lone_vehicles_have_the_delay_and_path_that_kinematics_gives():
    result = in_sumo(small(at_times(10.3, 45.1)), trajectories=True)
    (free, _), (held, path) = vehicles_with_paths(result)
    assert (free.delay, free.stops, held.stops) == (0, 0, 1)
    assert [free.arrival, free.departure, held.arrival] == pytest.approx(
        [10.3, 10.3, 45.1], abs=0.01
    )
    # It stands 1 m before the line until 60 s, and then loses v/2a more.
    assert held.delay == pytest.approx(60 + SPEED / 5 + 1 / SPEED - 45.1, abs=0.03)
    assert held.departure == pytest.approx(60 + (2 / 2.5) ** 0.5, abs=0.01)
    times = np.array([30, 59.9, 62])
    assert position_at(path, times) == pytest.approx([(30 - 45.1) * SPEED, -1, 4], abs=0.02)
    assert result.approaches["a"].queue_reach == pytest.approx(6 / 3, abs=0.01)


def test_paths_are_continuous_and_give_the_rows():
    result = in_sumo(small({"sumo.imperfection": 0.3}, flow=700), trajectories=True)
    assert result.vehicles["stops"].any()
    for row, path in vehicles_with_paths(result):
        time, position, speed, rate = path.T
        lasts = np.diff(time)
        reached = position[:-1] + speed[:-1] * lasts + rate[:-1] * lasts**2 / 2
        assert reached == pytest.approx(position[1:], abs=0.05)
        assert position_at(path, np.array([row.departure])) == pytest.approx(0, abs=0.05)
        assert speed[-1] > 0.9 * SPEED


@pytest.mark.parametrize(
    ("green", "cycle", "values"),
    [
        (25, 60, ALIKE),  # 12.5 vehicles: whole ones would be 4% off
        (25, 60, {}),
        (20, 47.3, ALIKE | {"sumo.car_following": "idm", "approach.a.saturation_flow": 1600}),
        (20, 50, {"sumo.car_following": "wiedemann", "approach.a.speed": 50}),
        (20, 50, {"sumo.speed_cv": 0.1}),
    ],
)
def test_a_saturated_approach_has_the_scenarios_capacity(green, cycle, values):
    run = {"run.replications": 1, "run.minutes": cycle / 3, "run.warmup_minutes": 1.5}
    scenario = one_approach(green, cycle, 1, run | values | {"traffic.arrivals": "uniform"})
    capacity = scenario.capacity(scenario.approaches[0])
    result = in_sumo(with_values(scenario, {"approach.a.flow": 1.25 * capacity}))
    stats = result.approaches["a"]
    assert stats.throughput == pytest.approx(capacity, rel=0.02)
    assert stats.overflow_share == 1
    assert stats.vehicles == pytest.approx(1.25 * capacity * cycle / 180, abs=1)
    departures = result.vehicles["departure"].sort_values()
    greens = departures.groupby(departures // cycle)
    headway = greens.diff()[greens.cumcount() >= 4].mean()
    wanted = scenario.approaches[0].saturation_flow
    assert 3600 / headway == pytest.approx(wanted, rel=0.02)
    reported = result.details["sumo"]["calibration"]["a"]
    assert reported["saturation_flow"] == pytest.approx(wanted, rel=0.01)
    assert reported["greens"][0]["discharge"] == pytest.approx(green * wanted / 3600, rel=0.01)


@pytest.mark.parametrize(("loss", "cycle"), [(1, 7), (3.5, 7), (4, 12)])
def test_short_reds_report_the_capacity_that_the_run_has(loss, cycle):
    phases = [Phase(name="a", split=3 + loss, loss=loss)]
    phases.append(Phase(name="b", split=cycle - 3 - loss, loss=0))
    road = Approach(name="a", phase="a", flow=1.4 * 1800 * 3 / cycle)
    run = {"run.minutes": 40 * cycle / 60, "run.warmup_minutes": 20 * cycle / 60}
    values = ALIKE | ONCE | run | {"traffic.arrivals": "uniform"}
    result = in_sumo(with_values(Scenario(phases=phases, approaches=[road]), values))
    (green,) = result.details["sumo"]["calibration"]["a"]["greens"]
    served = result.approaches["a"].throughput * cycle / 3600
    assert green["discharge"] == pytest.approx(served, rel=0.03)
    misses = served != pytest.approx(green["wanted_discharge"], rel=0.02)
    assert any(text.code == "sumo-discharge" for text in result.warnings) == misses


@pytest.mark.parametrize(("drivers", "jams"), [("idm", True), ("krauss", False)])
def test_drivers_who_cannot_carry_the_flow_on_an_open_road_are_reported(drivers, jams):
    values = ALIKE | ONCE | {"sumo.car_following": drivers, "traffic.arrivals": "uniform"}
    result = in_sumo(one_approach(55, 65, 1750, values))
    assert ((result.vehicles["arrival"] - result.vehicles["drawn"]).mean() > 5) == jams
    assert any(text.code == "sumo-open-road-jam" for text in result.warnings) == jams


def test_a_green_too_short_for_one_vehicle_is_reported():
    result = in_sumo(one_approach(0.4, 30, 20, ALIKE | ONCE))
    assert any(text.code == "sumo-discharge" and "1.00" in text for text in result.warnings)
    assert result.approaches["a"].lost_time == pytest.approx(5.4 - 2)


def test_rings_overlaps_two_greens_permanent_green_and_zero_flow():
    def phase(name, split, ring=1, barrier=1):
        return Phase(name=name, split=split, loss=5, ring=ring, barrier=barrier)

    phases = [phase("a", 15), phase("b", 15), phase("c", 30, 2), phase("d", 15, 1, 2)]
    phases.append(phase("e", 15, 1, 2))
    served = {"overlap": ("a", "b"), "ring": "c", "twice": ("b", "e"), "wraps": ("e", "a")}
    approaches = [Approach(name=n, phase=p, flow=700, lanes=2) for n, p in served.items()]
    approaches += [
        Approach(name="free", free_flowing=True, flow=900),
        Approach(name="empty", phase="d", flow=0),
    ]
    run = Run(replications=1, minutes=8, warmup_minutes=0)
    scenario = with_values(Scenario(phases=phases, approaches=approaches, run=run), ALIKE)
    sumo, fast = in_sumo(scenario), simulate(scenario)
    lights = {"overlap": [(0, 30)], "ring": [(0, 30)], "twice": [(15, 30), (45, 60)]}
    for name, splits in (lights | {"wraps": [(0, 15), (45, 60)]}).items():
        rows = sumo.vehicles[sumo.vehicles["approach"] == name]
        assert sum((rows["departure"] % 60).between(*split) for split in splits).all()
        assert set(rows["lane"]) == {0, 1}
        assert sumo.approaches[name].mean_delay == pytest.approx(
            fast.approaches[name].mean_delay, abs=2
        )
    assert [s.vehicles for s in sumo.scopes.values()] == [s.vehicles for s in fast.scopes.values()]
    assert sumo.approaches["free"].max_delay == 0
    assert sumo.approaches["empty"].mean_delay is None


def test_no_traffic_at_all_takes_the_default_replications():
    result = in_sumo(one_approach(25, 60, 0))
    assert (result.replications, result.intersection.vehicles) == (20, 0)


def test_the_wait_to_enter_a_full_street_is_delay(monkeypatch):
    scenario = small({"run.minutes": 10}, flow=1400)
    roomy = in_sumo(scenario)
    monkeypatch.setattr(arrivals, "LONGEST_STREET_M", 300)
    cramped = in_sumo(scenario)
    assert roomy.approaches["a"].queue_reach > 400
    assert cramped.intersection.mean_delay == pytest.approx(roomy.intersection.mean_delay, rel=0.02)
    full = [any(text.code == "sumo-street-full" for text in r.warnings) for r in (roomy, cramped)]
    assert full == [False, True]


def test_the_free_flow_baseline_counts_the_wait_behind_a_close_leader():
    pair = at_times(10, 10.5)
    assert in_sumo(small(pair)).intersection.max_delay == 0
    free_flow = in_sumo(small(pair | {"run.baseline": "free-flow"}))
    assert free_flow.vehicles["delay"].tolist() == pytest.approx([0, 1.5], abs=0.15)


def test_heavy_vehicles_and_random_lanes_are_those_of_simpy():
    values = {"traffic.heavy_share": 0.3, "traffic.lane_choice": "random", "approach.a.lanes": 2}
    sumo, simpy = in_sumo(small(values)), simulate(small(values), rows=True)
    assert sumo.vehicles["heavy"].any()
    assert sumo.vehicles[["lane", "heavy"]].equals(simpy.vehicles[["lane", "heavy"]])


def test_workers_change_nothing():
    scenario = small({"run.replications": 3, "sumo.imperfection": 0.3})
    alone, shared = in_sumo(scenario), in_sumo(scenario, jobs=2)
    assert alone.to_dict() == shared.to_dict()
    assert alone.vehicles.equals(shared.vehicles)


def test_the_cache_saves_time_and_never_changes_a_result(tmp_path, monkeypatch):
    measured = []
    real = calibration.queue_crossings
    monkeypatch.setattr(
        calibration, "queue_crossings", lambda *a, **k: measured.append(1) or real(*a, **k)
    )

    def fresh_process(folder):
        monkeypatch.setenv("XDG_CACHE_HOME", str(folder))
        monkeypatch.setattr(cache, "_in_memory", {})
        measured.clear()
        return in_sumo(small()).to_dict(), bool(measured)

    cold, _ = fresh_process(tmp_path)
    assert fresh_process(tmp_path) == (cold, False)
    cut, altered = tmp_path.rglob("*.json")
    cut.write_bytes(cut.read_bytes()[:40] + b"\xff")
    altered.write_text(json.dumps(json.loads(altered.read_text()) | {"answer": [9.0, 2.0]}))
    assert fresh_process(tmp_path) == (cold, True)
    assert fresh_process(tmp_path) == (cold, False)
    assert fresh_process(cut) == (cold, True)  # a file, so nothing can be written under it


def test_kept_files_run_by_themselves_and_keep_names_as_text(tmp_path):
    name = "Rue <\"A\"> & 'B' -- 北 ${HOME}"
    scenario = small()
    scenario = replace(scenario, approaches=[replace(scenario.approaches[0], name=name)])
    out = tmp_path / "a, b & é"
    result = in_sumo(scenario, out=out)
    folder = out / "sumo" / "replication-0"
    assert ElementTree.parse(folder / "network.net.xml").find("edge").get("name") == name
    lost = []
    for configuration in (folder / inputs.SIGNAL, folder / inputs.NO_SIGNAL):
        program.run(configuration)
        trips = (trip for _, trip in read_trips(inputs.output_of(configuration, inputs.TRIPS)))
        lost.append({int(t["id"].rpartition(".")[2]): float(t["timeLoss"]) for t in trips})
    delays = [lost[0][number] - lost[1][number] for number in result.vehicles["vehicle"]]
    assert result.vehicles["delay"].tolist() == pytest.approx(delays, abs=0.01)


@given(st.lists(st.text("a_- .:北", min_size=1, max_size=3), unique=True))
def test_edge_ids_are_distinct_and_plain_names_are_kept(names):
    ids = inputs.edge_ids(names)
    assert len(set(ids)) == len(names)
    for name, found in zip(names, ids, strict=True):
        assert set(found) <= set("a_-")
        assert found == name or not set(name) <= set("a_-")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<step-length", '<end value="400"/><step-length', "missing trips"),
        ('<time-to-teleport value="', '<time-to-teleport value="5" x="', "teleports"),
        ("network.net.xml", "absent.net.xml", "stopped with status 1.*absent"),
        ('departSpeed="', 'insertionChecks="none" departSpeed="', "collisions"),
    ],
)
def test_a_run_that_goes_wrong_is_an_error(monkeypatch, old, new, message):
    scenario = small(at_times(35.3, 35.4, 170))
    in_sumo(scenario)
    write = inputs.write_text
    monkeypatch.setattr(
        inputs, "write_text", lambda path, text: write(path, text.replace(old, new))
    )
    with pytest.raises(program.SumoError, match=message):
        in_sumo(scenario)


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ({"control": "actuated"}, "unsupported"),
        ({"traffic.acceleration": "inf"}, "unsupported"),
        ({"approach.a.deceleration": "inf"}, "unsupported"),
        ({"traffic.loss_sd": 1}, "unsupported"),
        ({"sumo.imperfection": 0.5, "sumo.car_following": "idm"}, "unsupported"),
        (
            {"approach.a.permitted_saturation_flow": 500, "approach.a.permitted_phase": "wait"},
            "unsupported",
        ),
        ({"approach.a.saturation_flow": 5000}, "other"),
        ({"run.minutes": 100_000}, "too-large"),
        ({"run.minutes": 600, "approach.a.flow": 5000}, "too-large"),
    ],
)
def test_what_sumo_cannot_do_is_refused_by_the_first_key_here(values, code):
    with pytest.raises(InputError) as refusal:
        in_sumo(small(values))
    assert (refusal.value.key, refusal.value.code) == (next(iter(values)), code)


def test_a_green_too_long_to_calibrate_is_refused():
    with pytest.raises(InputError, match=r"approach\.a: .*1\.5e\+03 .* 500"):
        in_sumo(small({"phase.go.split": 3000}))


def test_the_command_shows_the_calibration():
    values = [f"--set={key}={value}" for key, value in (ALIKE | ONCE).items()]
    done = stopline("simulate", EXAMPLE, "--engine", "sumo", *values)
    assert ["1800", "27.50", "27.50"] in [line.split()[2:] for line in done.out.splitlines()]


def test_a_users_own_sumo_script_does_not_hide_it(tmp_path):
    (tmp_path / "sumo.py").write_text("raise SystemExit(3)")
    code = "from stopline.sim.sumo import unavailable; print(unavailable())"
    run = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert run.stdout.strip() == str(unavailable()) == "None"
