"""`stopline optimize --verify`."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from stopline.core import save_scenario, with_values
from stopline.experiments.analyses.retiming.running import retime
from stopline.experiments.analyses.verification import Difference, verify
from stopline.experiments.plots.trials import plot_trials
from stopline.sim import paired_difference, simulate
from stopline.theory import optimize
from support.command import stopline
from support.plans import in_turn

TIMINGS = ["recommended", "present", "paper", "webster", "best"]


def two_roads(values=None):
    return with_values(in_turn((700, 600)), {"run.replications": 60} | (values or {}))


def verified(values, effort=0, **options):
    return verify(optimize(two_roads(values), **options), jobs=1, effort=effort)


@pytest.fixture(scope="module")
def done():
    return verified({}, 0.2, model="random")


def test_the_papers_optimum_loses_to_websters_and_to_the_recommended_one(done):
    assert [(t.demand, t.timing) for t in done.trials] == [
        (d, t) for d in (1, 1.1) for t in TIMINGS
    ]
    assert done.timings["webster"].cycle == pytest.approx(20 / (1 - 1300 / 1800))
    assert done.timings["paper"].cycle == pytest.approx(optimize(two_roads()).cycle)
    delays = {name: done.trial(name).simulation.intersection.mean_delay for name in TIMINGS}
    assert delays["paper"] > 2 * delays["webster"]
    change = done.trial("paper").differences["mean_delay"]
    assert change.value == pytest.approx(delays["recommended"] - delays["paper"])
    assert change.verdict == "better"


def test_the_papers_advice_costs_what_a_grid_of_simulations_shows(done):
    found = verified({}, 0.2)
    cost, advice = found.cost, found.trial("recommended").simulation.intersection.mean_delay
    plans = ({"1": 5 + green, "2": 5 + green * 6 / 7} for green in range(18, 44, 5))
    runs = (simulate(two_roads().with_splits(splits), jobs=1) for splits in plans)
    least = min(run.intersection.mean_delay for run in runs)
    assert cost.value == pytest.approx(advice - least, abs=0.03 * least)
    assert 0 < cost.low < cost.value < cost.high
    assert cost.share == pytest.approx(cost.value / (advice - cost.value))
    assert f"'shockwave' costs {cost.value:.2f} s of mean delay, or {cost.share:.1%}" in str(cost)
    assert found.to_dict()["cost"]["share_high"] == cost.share_high
    assert abs(done.cost.share) < 0.03
    assert (found.timing.worse, found.warnings[0].code) == (None, "worse-than-present")
    assert found._with_timing()["warning_codes"][0] == "worse-than-present"


def test_the_simulators_own_timing_stays_actuated_and_has_no_cost():
    scenario = two_roads({"control": "actuated", "run.replications": 4, "run.minutes": 5})
    found = verify(retime(scenario, effort=0.02, jobs=1), jobs=1)
    assert (found.timings["recommended"].control, found.cost) == ("actuated", None)
    assert list(found.timings) == TIMINGS[:-1]


def test_the_higher_demand_is_an_ordinary_paired_run(done):
    more = {"approach.1.flow": 1.1 * 700, "approach.2.flow": 1.1 * 600}
    ours, theirs = (
        simulate(with_values(done.timings[name], more), jobs=1)
        for name in ("recommended", "webster")
    )
    found = done.trial("webster", 1.1).differences["sd_delay"]
    assert found == pytest.approx(paired_difference(ours, theirs, "sd_delay"))


@pytest.mark.parametrize("column", ["flow\n0,400\n15,600", "factor\n0,0.6\n15,0.9"])
def test_a_demand_table_rises_too(tmp_path, column):
    (tmp_path / "demand.csv").write_text(f"minute,{column}\n")
    found = verified({"traffic.demand": str(tmp_path / "demand.csv")}, cycle=60)
    low, high = (found.trial("recommended", d).simulation.intersection.vehicles for d in (1, 1.1))
    assert high / low == pytest.approx(1.1, abs=0.02)


def test_rivals_keep_to_the_given_cycle_and_the_same_timing_is_called_the_same():
    found = verified({}, objective="variance", cycle=90)
    assert [found.timings[name].cycle for name in ("paper", "webster")] == pytest.approx([90, 90])
    assert found.trial("paper").differences[found.metric].verdict == "same"
    assert found.metric == "sd_delay"


def test_an_actuated_signal_is_paired_with_fixed_timings():
    found = verified({"control": "actuated", "run.replications": 2, "run.minutes": 4}, cycle=60)
    engines = {trial.timing: trial.simulation.source for trial in found.trials}
    assert (engines["present"], engines["recommended"]) == ("fast", "fast")


def test_what_cannot_run_is_left_out_with_a_reason(tmp_path):
    (tmp_path / "times.csv").write_text("time\n" + "\n".join(map(str, range(0, 2400, 7))))
    replay = {"traffic.arrivals": "replay", "traffic.arrivals_file": str(tmp_path / "times.csv")}
    found = verified(replay, cycle=60)
    assert {trial.demand for trial in found.trials} == {1}
    assert found.warnings[0].code == "demand-not-raised"

    found = verified({"approach.*.length": 20}, model="random", cycle=60, max_spillback=1)
    assert "paper" not in found.timings
    assert (found.warnings[0].code, found.warnings[0].subject) == ("skipped", "paper")


@pytest.mark.parametrize(
    ("ends", "verdict"),
    [((-2, -1), "better"), ((1, 2), "worse"), ((-1, 1), "undecided"), ((float("nan"),) * 2, None)],
)
def test_verdicts(ends, verdict):
    assert Difference(0, *ends).verdict == verdict


@pytest.mark.finished_pictures
def test_the_command_prints_and_writes_the_same_figures(tmp_path):
    save_scenario(two_roads({"approach.*.length": 200}), file := tmp_path / "own.toml")
    words = ["--model", "random", "--cycle", 70, "--max-spillback", 0.1, "--verify", "--jobs", 1]
    words += ["--effort", 0.05]
    status, out, _ = stopline("optimize", file, *words, "--out", tmp_path / "new")
    document = json.loads((tmp_path / "new" / "timing.json").read_text())
    assert stopline("optimize", file, *words, "--json").json == document
    change = document["verification"]["trials"][1]["differences"]["mean_delay"]
    assert (status, "spills" in out) == (0, True)
    assert re.search(rf"present .* {change['value']:.2f} .* better", out)
    table = pd.read_csv(tmp_path / "new" / "verification.csv", index_col=[0, 1, 3])
    assert table.difference_low[1, "present", "mean_delay"] == pytest.approx(change["low"])
    assert (tmp_path / "new" / "verification.png").read_bytes().startswith(b"\x89PNG")


def test_websters_rule_is_told_apart_from_the_optimum_of_his_formula(tmp_path):
    save_scenario(two_roads({"run.replications": 2}), file := tmp_path / "own.toml")
    words = ["--model", "webster", "--verify", "--effort", 0, "--jobs", 1]
    out = stopline("optimize", file, *words).out
    assert len(re.findall(r"^ +Webster's rule +\d", out, re.M)) == 2  # one for each demand
    assert "the optimum of Webster's delay formula" in " ".join(out.split())


def test_one_replication_and_an_idle_option(tmp_path):
    save_scenario(two_roads({"run.replications": 1}), file := tmp_path / "own.toml")
    status, out, err = stopline("optimize", file, "--verify", "--effort", 0.05, "--jobs", 1)
    assert (status, "nan" in out, "no intervals" in err) == (0, False, True)
    status, _, err = stopline("optimize", file, "--engine", "simpy")
    assert (status, "without --verify" in err) == (2, True)


def test_the_picture_draws_both_ends_of_each_interval(done):
    rows = done.table().query("metric == 'mean_delay' and demand == 1")
    assert (rows.high - rows.simulated > 1.01 * (rows.simulated - rows.low)).any()
    bars = plot_trials(done).axes[0].collections[0].get_segments()
    assert np.array(bars)[:, :, 0] == pytest.approx(rows[["low", "high"]].to_numpy(float))
