import math
import os
import pickle
import time

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from loky import cpu_count

from stopline.core import Approach, InputError, Phase, Scenario, load_scenario
from stopline.core.document import LISTS, TABLES, to_document
from stopline.core.keys import keys_of
from stopline.experiments import Setting, sweep, validate
from stopline.experiments.analyses.sweep.shown import mark_of
from stopline.experiments.batch.designs import check_settings
from stopline.experiments.batch.runner import Execution, run_cases
from stopline.experiments.batch.task import Task
from stopline.experiments.batch.vary import parse_vary
from stopline.sim import simulate
from stopline.sim.parallel import workers
from support import ROOT, case_one

FEW = {"run.replications": 5}
COLUMNS = ["scope", "metric", "theory", "simulated", "low", "high", "verdict"]


def test_one_case_for_each_compiled_part_starts_first_and_results_keep_their_order():
    names = ["equal-greens", "crossroads", "corridor", "coordinated"]
    files = {name: ROOT / "examples" / f"{name}.toml" for name in names}
    tasks = {n: Task(scenario=load_scenario(f), error=InputError()) for n, f in files.items()}
    tasks["actuated"] = Task(scenario=case_one({"control": "actuated"}), error=InputError())
    order = []
    done = run_cases(tasks, Execution(jobs=1), None, finished=lambda name, _: order.append(name))
    assert order == ["coordinated", "corridor", "equal-greens", "crossroads", "actuated"]
    assert list(done) == list(tasks)


def test_each_point_of_a_grid_is_that_scenarios_validation():
    vary = {"approach.minor.flow": [300, 600], "traffic.arrivals": ["poisson", "uniform"]}
    seen = []
    table = sweep(case_one(FEW), vary, progress=lambda *counts: seen.append(counts)).table()
    assert list(table.columns) == [*vary, *COLUMNS]
    assert seen == [(1, 4), (2, 4), (3, 4), (4, 4)]
    assert table.groupby(list(vary)).ngroups == 4
    for point, rows in table.groupby(list(vary)):
        alone = validate(case_one({**FEW, **dict(zip(vary, point, strict=True))})).table()
        pd.testing.assert_frame_equal(rows[COLUMNS].reset_index(drop=True), alone[COLUMNS])


def test_bad_points_are_marked_and_the_rest_go_on():
    done = sweep(case_one(FEW), {"approach.minor.flow": [-1, 500, 900]})
    assert [point.status for point in done.points] == ["invalid", "ok", "oversaturated"]
    rows = done.table().query("scope == 'minor' and metric == 'mean_delay'")
    assert list(rows.columns) == ["approach.minor.flow", *COLUMNS]
    marks = done.point_table()
    assert marks["status"].tolist() == ["invalid", "ok", "oversaturated"]
    assert marks["degree_of_saturation"][1:].tolist() == pytest.approx([500 / 825, 900 / 825])
    assert rows["theory"].notna().tolist() == [False, True, False]
    assert rows["simulated"].notna().tolist() == [False, True, True]
    assert (done.warnings[0].code, done.warnings[0].subject) == (
        "invalid-point",
        "approach.minor.flow",
    )
    assert "approach.minor.flow=-1" in done.warnings[0]
    assert sum("5 replications" in warning for warning in done.warnings) == 1


@pytest.mark.parametrize(
    ("vary", "part", "value"),
    [
        ({"approach.minor.flwo": [1, 2]}, "key", "approach.minor.flwo"),
        ({"approach.minor.flow": []}, "key", "approach.minor.flow"),
        ({"approach.minor.flow": "500"}, "key", "approach.minor.flow"),
        ({}, "key", "vary"),
        ({"approach.minor.flow": [-1, -2]}, "code", "no-valid-point"),
        ([Setting({"scope": 1}, {"run.seed": 1})], "key", "scope"),
        ({"run.seed": range(2_000), "run.minutes": range(2_000)}, "code", "too-large"),
    ],
)
def test_a_sweep_with_no_usable_point_is_refused(vary, part, value):
    with pytest.raises(InputError) as caught:
        sweep(case_one(FEW), vary)
    assert getattr(caught.value, part) == value


def test_every_key_of_a_scenario_can_be_varied():
    scenario = case_one()
    document = to_document(scenario, defaults=True)
    keys = [f"{table}.{name}" for table, kind in TABLES.items() for name in keys_of(kind)]
    keys += [f"{table}.minor.{name}" for table in LISTS for name in document[table][1]]
    keys += [f"approach.*.{name}" for name in document["traffic"]]
    assert "sumo.imperfection" in keys
    check_settings(scenario, [Setting({}, dict.fromkeys([*keys, "control"], 1))])  # or it raises


def test_labelled_points_and_several_models():
    points = [Setting({"load": k}, {"approach.*.flow": 100 * k}) for k in (1, 2)]
    table = sweep(case_one(FEW), points, ["shockwave", lambda group: group.flow]).table()
    assert list(table.columns) == ["load", "model", *COLUMNS]
    rows = table.query("model != 'shockwave' and scope == 'minor' and metric == 'mean_delay'")
    assert rows["theory"].tolist() == [100, 200]


def test_points_are_small_and_do_not_depend_on_the_workers():
    one, two = (
        sweep(case_one(), {"run.seed": range(4)}, engine="fast", jobs=jobs) for jobs in (1, 2)
    )
    assert one.points == two.points
    assert len(pickle.dumps(one.points[0])) < 4_000


def test_points_from_other_processes_are_the_same(tmp_path, monkeypatch):
    if cpu_count() < 2:
        pytest.skip("needs two cores")
    monkeypatch.setattr(workers, "_WORTH_PROCESSES_S", 0)
    here, helped = os.getpid(), tmp_path / "helped"

    def formula(group):
        if os.getpid() != here:
            helped.touch()
        deadline = time.monotonic() + 60
        while group.flow == 200 and not helped.exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        return group.flow / 20

    arguments = case_one(FEW), {"approach.minor.flow": range(100, 900, 100)}, ["shockwave", formula]
    shared = sweep(*arguments, jobs=2)
    assert helped.exists()
    assert shared.to_dict() == sweep(*arguments, jobs=1).to_dict()


def test_too_many_checks_are_refused_before_any_work():
    with pytest.raises(InputError, match="54,347"):  # 2,500,000 / (2 * (9 + 9 + 5))
        sweep(case_one(), {"run.seed": range(54_348)}, ["shockwave", "hcm"])


def test_a_formula_that_fails_at_one_point_spoils_only_its_own_checks_there():
    def formula(group):
        return 1e4 / (600 - group.flow) ** 2

    done = sweep(case_one(FEW), {"approach.minor.flow": [600, 500]}, ["shockwave", formula])
    failed, sound = done.points
    assert (failed.status, sound.status) == ("model error", "ok")
    assert f"line {formula.__code__.co_firstlineno + 1}: ZeroDivisionError" in done.warnings[0]
    assert not any("formula:" in warning for warning in failed.warnings)
    assert failed.check("mean_delay", "minor", "formula").theory is None
    assert failed.check("mean_delay", "minor", "shockwave").theory == pytest.approx(65**2 / 160)
    assert sound.check("mean_delay", "minor", "formula").theory == 1


def test_precision_adds_replications_only_where_they_are_needed():
    done = sweep(
        case_one({"run.replications": 50}), {"approach.minor.flow": [400, 780]}, precision=0.04
    )
    light, heavy = done.points
    assert light.replications == 50 < heavy.replications
    for check in (c for point in done.points for c in point.checks if c.metric == "mean_delay"):
        assert check.high <= 1.04 * check.simulated
    plain = simulate(case_one({"approach.minor.flow": 780, "run.replications": heavy.replications}))
    assert heavy.check("mean_delay").simulated == plain.intersection.mean_delay


@pytest.mark.parametrize("start", [None, 1, 20, 500])
def test_precision_stops_at_the_cap_and_says_so(start):
    scenario = case_one({"run.replications": start})
    done = sweep(scenario, {"approach.minor.flow": [800]}, precision=0.001, max_replications=60)
    assert done.points[0].replications == 60
    assert any(each.code == "precision-missed" and "60" in each for each in done.warnings)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("70:50:-10", [70, 60, 50]),
        ("1:10:4", [1, 5, 9]),
        (" 1, 2.5 ,Inf,", [1, 2.5, math.inf]),
        ("1:3:1,3,1e1", [1, 2, 3, 10]),
        ("poisson,uniform", ["poisson", "uniform"]),
        ("[[0, 1], [5, 2]],'a,b.csv'", ["[[0, 1], [5, 2]]", "'a,b.csv'"]),
        (r"C:\peak.csv", [r"C:\peak.csv"]),
    ],
)
def test_values_as_they_are_typed(text, values):
    assert parse_vary([f"key={text}"]) == {"key": values}


@given(st.integers(-999, 999), st.integers(1, 99), st.integers(0, 50))
def test_a_range_of_decimals_includes_its_stop(start, step, steps):
    wanted = [(start + index * step) / 100 for index in range(steps + 1)]
    assert parse_vary([f"key={wanted[0]}:{wanted[-1]}:{step / 100}"]) == {"key": wanted}


def splits_after(scenario, values):
    held = Setting(values, values).apply(scenario, hold_cycle=True)
    return [phase.split for phase in held.phases]


def with_phases(*phases):
    return Scenario(phases=phases, approaches=[Approach(name="a", phase="0", flow=1)])


@given(st.lists(st.floats(20, 90), min_size=2, max_size=6), st.floats(6, 30))
def test_holding_the_cycle_keeps_the_other_greens_in_proportion(splits, varied):
    phases = [Phase(name=str(i), split=split, loss=5) for i, split in enumerate(splits)]
    first, *rest = splits_after(with_phases(*phases), {"phase.0.split": varied})
    assert first == varied
    assert first + sum(rest) == pytest.approx(sum(splits))
    ratios = [(new - 5) / (old - 5) for new, old in zip(rest, splits[1:], strict=True)]
    assert ratios == pytest.approx([ratios[0]] * len(rest))


def test_with_rings_a_phase_trades_with_its_neighbour():
    places = [(1, 1), (1, 1), (2, 1), (1, 2)]
    phases = [
        Phase(name=str(i), split=60 if ring == 2 else 30, loss=4, ring=ring, barrier=barrier)
        for i, (ring, barrier) in enumerate(places)
    ]
    assert splits_after(with_phases(*phases), {"phase.0.split": 40}) == [40, 20, 60, 30]


@pytest.mark.parametrize("values", [{"phase.major.split": 115}, {"phase.*.split": 50}])
def test_a_cycle_that_cannot_be_held_is_invalid(values):
    with pytest.raises(InputError, match=r"^hold_cycle: .* 120 s"):
        splits_after(case_one(), values)


def test_one_models_error_is_not_laid_on_another():
    def formula(group):
        return math.sqrt(600 - group.flow / group.lanes)

    done = sweep(case_one(FEW), {"approach.minor.flow": [500, 1000]}, ["shockwave", formula])
    for model, mark in (("formula", "model error"), ("shockwave", "oversaturated")):
        marks = [mark_of(point, point.check("mean_delay", model=model)) for point in done.points]
        assert marks.count(mark) == 1


def test_a_key_that_changes_nothing_is_named():
    vary = {"phase.major.min_green": [5, 10], "approach.minor.flow": [300, 400], "run.seed": [2]}
    idle = [each for each in sweep(case_one(FEW), vary).warnings if each.code == "idle-varied-key"]
    assert [each.subject for each in idle] == ["phase.major.min_green"]


def test_a_name_may_hold_an_equals_sign_and_a_number_no_comma():
    assert parse_vary(["approach.x=1.flow = 1,2"]) == {"approach.x=1.flow": [1, 2]}
    assert parse_vary(["approach.x.notes=a.b=c"]) == {"approach.x.notes": ["a.b=c"]}
    with pytest.raises(InputError, match=r": [^=]* 1,000 "):
        parse_vary(["approach.major.flow=800,1,000,1,200"])


def test_a_varied_function_goes_by_its_name():
    def even(rng, flow, duration):
        return range(0, int(duration), 6)

    done = sweep(case_one(FEW), {"traffic.arrivals": ["poisson", even]}, jobs=1)
    assert done.to_dict()["points"][1]["values"] == {"traffic.arrivals": "even"}
    assert set(done.table()["traffic.arrivals"]) == {"poisson", "even"}
    assert any("traffic.arrivals=even" in each for each in done.warnings)
