"""Calibration must find the drivers of a run that it knows only by its trajectories."""

import json
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from stopline import InputError, fit, load_scenario, simulate, validate
from stopline.core import Approach, Phase, Run, Scenario, Traffic, with_values
from stopline.importers import import_trajectories
from stopline.sim.sumo import unavailable
from support.command import stopline

TRUTH = {"saturation_flow": 1600, "lost_time": 6, "speed": 50, "acceleration": 1.8}


def street(flow, minutes=20):
    return Scenario(
        phases=[Phase(name="main", split=30, loss=6), Phase(name="side", split=30, loss=4)],
        approaches=[Approach(name="NB", phase="main", flow=flow, saturation_flow=1600, speed=50)],
        traffic=Traffic(acceleration=1.8),
        run=Run(minutes=minutes, warmup_minutes=0, replications=1, seed=11),
    )


def imported(folder, tracks, **options):
    import_trajectories(tracks, **options).save(folder / "site")
    return load_scenario(folder / "site/scenario.toml"), folder / "site/observed.csv"


def test_our_own_drivers_are_recovered_from_their_trajectories(tmp_path):
    simulate(street(520), out=tmp_path, trajectories=True, jobs=1)
    site, observed = imported(
        tmp_path, tmp_path / "trajectories.csv", cycle=60, green=(0, 30), speed=56
    )
    done = fit(site, "simulation", observed=observed)
    for name, true in TRUTH.items():
        value, low, high, start = done.parameters[name]
        assert low < true < high, name
        assert not low < start < high, name
        assert value == pytest.approx(true, rel=0.12), name
    assert done.after.rmse < done.before.rmse / 2
    assert done.helps
    assert not replace(done, estimate=replace(done.estimate, held_out=done.estimate.first)).helps
    assert not np.allclose(done.pairs["held_out"], done.pairs["fitted"])
    judged = validate(done.calibrated, "simulation", observed=observed, jobs=1)
    assert abs(judged.pair_errors["NB"]["bias"]) < 1.5 < abs(done.before.bias)


def test_light_traffic_fixes_the_acceleration_but_not_the_saturation_flow(tmp_path):
    simulate(street(80), out=tmp_path, jobs=1)
    prior = with_values(
        street(80), {"approach.NB.saturation_flow": 1900, "traffic.acceleration": 3}
    )
    names = ["saturation_flow", "speed", "acceleration"]
    done = fit(prior, "simulation", observed=tmp_path / "vehicles.csv", parameters=names, jobs=2)
    assert "one-core" in {each.code for each in done.warnings}
    assert done.parameters["saturation_flow"] == (1900, None, None, 1900)
    assert done.parameters["acceleration"].value == pytest.approx(1.8, rel=0.1)
    assert done.calibrated.approach("NB").saturation_flow == 1900
    reasons = {each.subject: each for each in done.warnings if each.code == "parameter-not-fixed"}
    assert "traffic is too light" in reasons["saturation_flow"]
    assert "trajectories" in reasons["speed"]


def test_the_command_finds_a_late_start_under_real_greens_and_writes_the_scenario(tmp_path):
    greens = [(start, start + 25) for start in np.cumsum([0, *[50, 70, 64] * 4])]
    pd.DataFrame(greens, columns=["start", "end"]).to_csv(tmp_path / "real.csv", index=False)
    values = {"traffic.greens_file": tmp_path / "real.csv", "run.minutes": 12, "run.seed": 3}
    file = "examples/equal-greens.toml"
    values |= {"run.warmup_minutes": 0, "run.replications": 1, "approach.major.flow": 0}
    simulate(load_scenario(file, values | {"traffic.start_lag": 2}), out=tmp_path, jobs=1)
    words = [f"--set={key}={value}" for key, value in (values | {"run.seed": 4}).items()]
    words += ["--model=simulation", "--parameter=start_lag", "--json", f"--out={tmp_path / 'out'}"]
    done = json.loads(stopline("fit", file, "--observed", tmp_path / "vehicles.csv", *words).out)
    lag = done["parameters"]["start_lag"]
    assert 1 < lag["low"] < 2 < lag["high"] < 3
    assert done["after"]["mean_absolute_error"] < done["before"]["mean_absolute_error"]
    written = load_scenario(tmp_path / "out/calibrated.toml")
    assert written.traffic_of(written.approach("minor")).start_lag == pytest.approx(
        lag["value"], abs=0.01
    )


def test_what_cannot_be_replayed_is_refused(tmp_path):
    simulate(street(200), out=tmp_path, jobs=1)
    for scenario, options, message in [
        (street(900), {}, "A sample cannot be replayed"),
        (with_values(street(200), {"control": "actuated"}), {}, "real greens"),
        (street(200), {"parameters": ["headway"]}, "no parameter 'headway'"),
        (street(200), {"observed": None}, "real vehicles"),
    ]:
        with pytest.raises(InputError, match=message):
            fit(scenario, "simulation", **{"observed": tmp_path / "vehicles.csv"} | options)


def test_sumos_drivers_are_recovered_from_its_floating_cars(tmp_path):
    if reason := unavailable():
        pytest.skip(reason)
    from sumo import SUMO_HOME

    files = {
        "nodes": '<node id="W" x="-600" y="0"/><node id="E" x="300" y="0"/>'
        '<node id="A" x="0" y="0" type="traffic_light"/>',
        "edges": '<edge id="in" from="W" to="A" speed="12"/>'
        '<edge id="on" from="A" to="E" speed="12"/>',
        "additional": '<tlLogic id="A" type="static" programID="p"><phase duration="26" state="G"/>'
        '<phase duration="4" state="y"/><phase duration="30" state="r"/></tlLogic>',
        "routes": '<vType id="c" speedDev="0" sigma="0" accel="1.7" tau="1.5"/>'
        '<flow id="a" type="c" from="in" to="on" end="1200" probability="0.14" departSpeed="max"/>',
    }
    for name, tags in files.items():
        (tmp_path / f"{name}.xml").write_text(f"<{name}>{tags}</{name}>")
    for words in (
        "netconvert -n nodes.xml -e edges.xml -o net.xml",
        "sumo -n net.xml -r routes.xml -a additional.xml --step-length 0.2 --fcd-output fcd.xml "
        "--device.fcd.period 1",
    ):
        program, *rest = words.split()
        command = [f"{SUMO_HOME}/bin/{program}", *rest]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    site, observed = imported(tmp_path, tmp_path / "fcd.xml", cycle=60, green=(0, 30), speed=48)
    found = fit(site, "simulation", observed=observed).parameters
    assert found["speed"].value == pytest.approx(3.6 * 12, rel=0.03)
    assert found["acceleration"].value == pytest.approx(1.7, rel=0.15)
    # Krauss's drivers keep tau, and the time that it takes to cover a car and its gap, apart.
    assert found["saturation_flow"].value == pytest.approx(3600 / (1.5 + 7.5 / 12), rel=0.05)
