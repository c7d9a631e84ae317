import sys
from dataclasses import replace

import pytest

from stopline.experiments import reproduce, sweep
from stopline.experiments.studies import reproduction
from stopline.experiments.studies.sumo import pairs, study, undelayed
from stopline.sim import simulate
from stopline.theory import predict
from support import ROOT, case_one
from support.command import stopline
from support.sumo import needs_sumo

EXAMPLE = ROOT / "examples" / "equal-greens.toml"
INSTALL = 'pip install ".[sumo]"'
TINY = {"run.replications": 2, "run.minutes": 2, "run.warmup_minutes": 0, "traffic.headway_cv": 0}


def test_without_sumo_the_install_command_is_given_and_all_skips_the_study(monkeypatch):
    monkeypatch.setitem(sys.modules, "sumo", None)
    for command in (["simulate", EXAMPLE, "--engine", "sumo"], ["reproduce", "sumo"]):
        done = stopline(*command)
        assert done.status == 2
        assert INSTALL in " ".join(done.err.split())
    two = [each for each in reproduction.STUDIES if each.name in ("sumo", "table1")]
    monkeypatch.setattr(reproduction, "STUDIES", two)
    done = reproduce("all")
    assert done.studies == ("table1",)
    (warning,) = done.warnings
    assert (warning.code, warning.subject) == ("skipped", "sumo")
    assert INSTALL in warning


@needs_sumo
def test_the_study_draws_sumos_own_results(monkeypatch, tmp_path):
    monkeypatch.setattr(study, "FLOWS_AND_REDS", [(700, 60)])
    monkeypatch.setattr(study, "GREENS", [55])
    monkeypatch.setattr(undelayed, "DRIVERS", {"Krauss": {}, "IDM": {"car_following": "idm"}})
    done = reproduce("sumo", values=TINY, engine="sumo", jobs=1, out=tmp_path)
    sumo, fast = (simulate(case_one(TINY), engine=name, jobs=1) for name in ("sumo", "fast"))
    row = "scope == 'intersection' and metric == 'sd_delay'"
    assert done.tables["fig9-sumo"].query(row)["simulated"].item() == sumo.intersection.sd_delay
    gap = done.tables["sumo"].query(f"{row} and figure == 'Fig. 9'")["gap"].item()
    assert gap == pytest.approx(sumo.intersection.sd_delay / fast.intersection.sd_delay - 1)
    drawn = done.figures["fig9-sumo"].axes[0].containers[-1]
    assert drawn.lines[0].get_ydata().tolist() == [sumo.intersection.sd_delay]
    assert set(done.tables["sumo-undelayed"]["drivers"]) == {undelayed.OURS, "Krauss", "IDM"}
    assert len(list(tmp_path.glob("sumo/*/signal.sumocfg"))) == 2


@pytest.mark.parametrize(
    ("values", "agreement", "cause"),
    [
        ({"traffic.extra_loss": 0.2}, "held", "held"),
        ({"traffic.extra_loss": 8}, "did not hold", "held"),
        ({"traffic.extra_loss": -0.2}, "held", "did not hold"),
    ],
)
def test_findings_follow_the_figures(values, agreement, cause):
    """Drivers who give up part of the green stand in for SUMO's."""
    scenario = case_one({"run.replications": 40})
    ours = simulate(scenario, rows=True)
    other = simulate(case_one({"run.replications": 40} | values), rows=True)
    pair = pairs.Pair(figure="", labels={}, sumo=other, ours=ours)
    assert pairs.agreement(pairs.comparison_table([pair]), by_road=False).outcome == agreement
    assert pairs.cause_of_the_gap([pair]).outcome == cause


def test_a_saturated_point_gets_no_verdict():
    run = simulate(case_one({"approach.minor.flow": 780, "run.replications": 5}))
    table = pairs.comparison_table([pairs.Pair(figure="", labels={}, sumo=run, ours=run)])
    assert set(table.loc[table["verdict"].notna(), "scope"]) == {"major"}


def test_ten_replications_and_a_long_run_give_the_long_runs_share():
    scenario = case_one({"run.replications": 10})
    many = replace(scenario, run=replace(scenario.run, replications=2_000))
    free_flow = simulate(case_one({"run.replications": 2_000, "run.baseline": "free-flow"}))
    theory = predict(scenario).intersection.undelayed_share
    runs = {undelayed.OURS: simulate(scenario, rows=True)}
    table = undelayed.undelayed_table(runs, simulate(many), theory).set_index("meaning")
    row = table.loc["under 0.1 s behind an empty road"]
    true_error = theory / free_flow.intersection.undelayed_share - 1
    assert row["error_low"] < true_error < row["error_high"] < row["error_low"] + 0.08


@needs_sumo
def test_a_sweep_keeps_each_points_files(tmp_path):
    flows = {"approach.minor.flow": [300, -1, 600]}
    sweep(case_one(TINY), flows, engine="sumo", out=tmp_path)
    kept = sorted(path.parent.name for path in tmp_path.glob("sumo/*/signal.sumocfg"))
    assert kept == ["point-1", "point-3"]
