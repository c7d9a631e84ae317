"""Judging networks: predictions, validations, sweeps and folders, from Python and the command."""

import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import stopline
from stopline import InputError, Network, NoAnswerError, load_network, load_scenario, with_values
from stopline.experiments import Setting, validate_folder
from support.command import stopline as command
from support.grids import grid, locked_ring

EXAMPLES = Path(__file__).parents[2] / "examples"
CORRIDOR = EXAMPLES / "corridor.toml"
SHORT = {"run.replications": 6, "run.minutes": 20, "run.warmup_minutes": 5}
SET_SHORT = [part for key, value in SHORT.items() for part in ("--set", f"{key}={value}")]


@pytest.fixture(scope="module")
def corridor():
    return load_network(CORRIDOR, SHORT)


def codes(result):
    return [warning.code for warning in result.warnings]


def test_a_route_is_predicted_as_the_sum_of_uniform_delays():
    # Webster's uniform delay r² / (2C(1 - y)) at each of three signals, 200 m apart at 60 km/h.
    network = grid(3, 1, flow=600)
    each = 35**2 / (2 * 60 * (1 - 600 / 1800))
    route = stopline.predict(network).routes["east"]
    assert route.mean_delay == pytest.approx(3 * each)
    assert route.mean_travel_time == pytest.approx(3 * each + 2 * 12)
    assert route.sd_delay is route.p95_travel_time is None


def test_the_network_is_predicted_as_all_its_approaches_mixed(corridor):
    result = stopline.predict(corridor)
    flows = {name: group.approach.flow for name, group in corridor.groups.items()}
    pairs = [(flows[name] / sum(flows.values()), s) for name, s in result.approaches.items()]
    mean = sum(share * s.mean_delay for share, s in pairs)
    square = sum(share * (s.sd_delay**2 + s.mean_delay**2) for share, s in pairs)
    assert result.network.mean_delay == pytest.approx(mean)
    assert result.network.sd_delay == pytest.approx((square - mean**2) ** 0.5)


def test_a_large_networks_distribution_keeps_its_moments(monkeypatch):
    exact = stopline.predict(grid(2, 2), "random").network
    monkeypatch.setitem(stopline.predict.__globals__, "MOST_EDGES", 100)
    rebinned = stopline.predict(grid(2, 2), "random").network
    assert len(rebinned.distribution.edges) == 100
    assert rebinned.mean_delay == pytest.approx(exact.mean_delay, rel=0.001)
    assert rebinned.sd_delay == pytest.approx(exact.sd_delay, rel=0.01)


def test_what_a_model_cannot_give_is_null_and_each_warning_stands_once():
    network = with_values(grid(3, 1), {"signal.0-0.approach.EB.flow": 900, "traffic.loss_sd": 1})
    result = stopline.predict(network, "webster")
    assert result.routes["east"].mean_delay is result.network.mean_delay is None
    assert result.signals["1-0"].approaches["NB"].mean_delay > 0
    assert {"signals-alone", "mean-only", "outside-assumptions"} < set(codes(result))
    assert len(set(codes(result))) == len(codes(result))


def test_signals_with_different_cycles_have_no_total_delay_per_cycle(corridor):
    result = stopline.predict(with_values(corridor, {"signal.Ash.phase.main.split": 58}))
    assert result.network.total_delay is None
    assert result.network.mean_delay > 0


def test_a_network_of_one_signal_gets_that_signals_verdicts():
    scenario = load_scenario(EXAMPLES / "equal-greens.toml", SHORT)
    alone = stopline.validate(scenario, jobs=1).comparisons[0]
    joined = stopline.validate(Network.of(scenario, "A"), jobs=1)
    assert "signals-alone" not in codes(joined)
    for scope, same in (("A.minor", "minor"), ("A", "intersection"), (None, None)):
        check = joined.comparisons[0].check("mean_delay", scope)
        assert check[3:7] == pytest.approx(alone.check("mean_delay", same)[3:7])


def test_verdicts_and_errors_have_the_shape_of_the_result():
    done = command("validate", CORRIDOR, "--model", "shockwave,hcm", *SET_SHORT, "--json").json
    theory, simulated = (done[side]["routes"]["east"] for side in ("theory", "simulation"))
    error = theory["mean_travel_time"] / simulated["mean_travel_time"] - 1
    assert done["errors"]["routes"]["east"]["mean_travel_time"] == pytest.approx(error)
    for key in ("verdicts", "errors"):
        assert list(done[key]) == ["signals", "routes", "network"]
        assert list(done[key]["signals"]["Ash"]["approaches"]) == ["EB", "WB", "NB"]
    assert done["verdicts"]["signals"]["Cedar"]["approaches"]["EB"]["mean_delay"] == "differs"
    assert done["verdicts"]["routes"]["east"]["sd_delay"] is None
    assert done["warning_codes"].count("signals-alone") == 1
    assert command("validate", CORRIDOR, *SET_SHORT, "--strict").status == 1


def test_precision_narrows_every_scope():
    done = stopline.validate(grid(2, 1), precision=0.05, tolerance=0.5, jobs=1)
    assert done.replications > grid(2, 1).run.replications
    for stats in done.simulation.scopes.values():
        low, high = stats.ci95["mean_delay"]
        assert high - low <= 0.1 * stats.mean_delay


def test_gridlock_never_passes_as_agreement():
    done = stopline.validate(locked_ring(), tolerance=0.99, jobs=1)
    assert done.simulation.network.gridlock_share == 1
    with pytest.raises(NoAnswerError) as caught:
        done.require_agreement()
    assert caught.value.code == "no-agreement"
    swept = stopline.sweep(locked_ring(), {"signal.*.approach.in.flow": [20, 900]}, jobs=1)
    assert [point.status for point in swept.points] == ["ok", "gridlock"]


def test_a_sweep_of_an_offset_finds_the_green_wave():
    # The link takes 12 s, and half a cycle later the whole platoon meets red.
    done = stopline.sweep(grid(2, 1), {"signal.1-0.offset": [12, 42]}, scope="1-0.EB", jobs=1)
    good, bad = (point.check("mean_delay", "1-0.EB") for point in done.points)
    assert good.simulated < 4 < 25 < bad.simulated
    assert good.theory == bad.theory
    assert {"0-0.EB", "0-0", "east", "network"} < set(done.table()["scope"])


def test_a_sweep_of_a_length_shows_blocking():
    network = with_values(grid(2, 1, flow=600), {"signal.1-0.offset": 30})
    vary = {"link.0-0-1-0.length": [30, 400]}
    table = stopline.sweep(network, vary, scope="0-0.EB", metric="blocked_share", jobs=1).table()
    short, long = table.query("scope == '0-0.EB' and metric == 'blocked_share'")["simulated"]
    assert short > 0.3 > 0.001 > long


def test_a_sweep_gives_the_same_on_workers_and_after_resuming(corridor, tmp_path):
    def swept(network, **options):
        options["jobs"] = options.get("jobs", 1)
        return stopline.sweep.__wrapped__.__wrapped__(network, vary, **options)  # saves no report

    vary = {"signal.Birch.offset": [0, 25, 50]}
    first = swept(corridor, out=tmp_path, jobs=2)
    assert (first.scope, first.points) == ("network", swept(corridor).points)
    lines = (tmp_path / "checkpoint.jsonl").read_bytes().splitlines(keepends=True)
    (tmp_path / "checkpoint.jsonl").write_bytes(b"".join(lines[:-1]))
    again = swept(replace(corridor, name="Renamed"), out=tmp_path)
    assert (again.resumed, again.points) == (2, first.points)
    for change in ({"link.Ash-Birch.length": 300}, {"signal.Cedar.approach.NB.flow": 100}):
        with pytest.raises(InputError) as caught:
            swept(with_values(corridor, change), out=tmp_path)
        assert caught.value.code == "other-sweep"


@pytest.mark.parametrize(("name", "side"), [("Ash", 32), ("*", 22)])
def test_each_signal_holds_its_own_cycle(corridor, name, side):
    values = {f"signal.{name}.phase.main.split": 58}
    held = Setting(values, values).apply(corridor, hold_cycle=True)
    assert [signal.scenario.cycle for signal in held.signals] == pytest.approx([80, 80, 80])
    assert [held.signal(each).scenario.phases[1].split for each in ("Ash", "Cedar")] == [22, side]


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (["--vary", "signal.Birch.ofset=1,2"], "offset"),
        (["--vary", "signal.Brich.offset=1,2"], "Birch"),
        (["--vary", "link.Ash-Birch.lenght=100,200"], "length"),
        (["--vary", "approach.EB.flow=100,200"], "signal.NAME.approach.EB.flow"),
        (["--vary", "run.seed=1,2", "--scope", "Ash.E"], "Ash.EB"),
        (["--vary", "run.seed=1,2", "--metric", "sd_travel_time"], "--scope east"),
    ],
)
def test_a_mistyped_sweep_is_refused_with_the_right_name(options, named):
    done = command("sweep", CORRIDOR, *options)
    assert done.status == 2
    assert named in done.err


def test_a_folder_ranks_networks_among_single_signals(tmp_path):
    for name in ("corridor.toml", "equal-greens.toml"):
        shutil.copy(EXAMPLES / name, tmp_path)
    stopline.save_scenario(locked_ring(), tmp_path / "ring.toml")
    done = validate_folder(tmp_path, values=SHORT, jobs=1)
    rows = done.table().set_index("file")
    alone = stopline.simulate(load_network(CORRIDOR, SHORT), jobs=1)
    assert rows.loc["corridor.toml", "simulated"] == alone.network.mean_delay
    assert rows.loc["corridor.toml", "worst_approach"] in alone.approaches
    assert pd.isna(rows.loc["ring.toml", "delay_rank"])
    assert "gridlock" in codes(done)


@pytest.mark.parametrize(
    "call",
    [
        stopline.theory.optimize,
        stopline.relax,
        stopline.verify,
        stopline.sim.measured_loss,
        lambda network: stopline.predict(network, mean_splits={"main": 40}),
    ],
)
def test_functions_for_one_signal_refuse_a_network(corridor, call):
    with pytest.raises(InputError) as caught:
        call(corridor)
    assert caught.value.code == "needs-one-signal"


@pytest.mark.parametrize("words", [["relax"]])
def test_commands_for_one_signal_refuse_a_network(words):
    done = command(words[0], CORRIDOR, *words[1:])
    assert done.status == 2
    assert "[[phase]]" in done.err


def test_a_signals_own_file_is_never_replaced_by_a_result(tmp_path):
    own = shutil.copy(EXAMPLES / "equal-greens.toml", tmp_path / "validation.csv")
    (tmp_path / "net.toml").write_text('[[signal]]\nname = "A"\nscenario = "validation.csv"\n')
    network = with_values(load_network(tmp_path / "net.toml"), SHORT)
    for write in (
        lambda: stopline.validate(network, out=tmp_path),
        lambda: stopline.validate(network, jobs=1).save(tmp_path),
    ):
        with pytest.raises(InputError) as caught:
            write()
        assert caught.value.code == "overwrites-input"
    assert own.read_bytes() == (EXAMPLES / "equal-greens.toml").read_bytes()
