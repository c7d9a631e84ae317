"""`relax`: which cases it makes, what they cost, and what it prints and writes."""

import math
from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given

from stopline.core import InputError, Traffic, load_scenario, save_scenario
from stopline.core.features import Feature, features_of
from stopline.core.keys import keys_of
from stopline.experiments import relax, reproduce, validate
from stopline.experiments.analyses.relaxation.cases import recipes
from stopline.experiments.judge.comparison import Check
from stopline.experiments.views.relaxation import _error_cell, findings, relaxation_report
from stopline.sim import simulate, sumo
from support import ROOT, case_one, one_approach
from support.command import stopline
from support.traffic import scenarios

TINY = {"run.replications": 2, "run.minutes": 2, "run.warmup_minutes": 0}
SET_TINY = [word for key, value in TINY.items() for word in ("--set", f"{key}={value}")]
EQUAL_GREENS = ROOT / "examples" / "equal-greens.toml"
REAL = {Feature.NEMA, Feature.YIELDING, Feature.RIGHT_ON_RED}
IDEAL = Traffic(arrivals="uniform", acceleration=math.inf, deceleration=math.inf, headway_cv=0)


@pytest.fixture(scope="module")
def done():
    """A long cycle, in which whole vehicles hardly matter: y = 1/3, r = 200 s, C = 400 s."""
    values = {"run.replications": 40, "run.minutes": 20, "run.warmup_minutes": 5}
    values |= {"traffic.extra_loss": 10, "traffic.saturation_factor": 0.8}
    return relax(one_approach(200, 400, 600.7, values), sumo=False, jobs=1)


def built(scenario):
    return {recipe.name: recipe.scenario(scenario) for recipe in recipes(scenario)}


def relaxed_keys(scenario, name):
    traffic = scenario.traffic_of(scenario.approach(name))
    values = {key: getattr(traffic, key) for key in keys_of(Traffic)}
    return {key: value for key, value in values.items() if value != getattr(IDEAL, key)}


@pytest.mark.parametrize(
    ("name", "error"),
    [
        ("ideal", 0),
        ("acceleration", 0),
        ("drivers", 0),
        ("third-phase", 0),
        ("start-up", (200 / (200 + 10 / 3)) ** 2 - 1),  # mean delay is r² / 2C(1 - y)
        ("true-loss", (200 / 210) ** 2 - 1),
        ("true-flow", (1 - 1 / 2.4) / (1 - 1 / 3) - 1),
    ],
)
def test_errors_that_have_a_closed_form(done, name, error):
    assert done.case(name).check("mean_delay").error == pytest.approx(error, abs=0.008)


def test_a_change_is_paired_with_the_ideal_world(done):
    rows = done.table().query("metric == 'mean_delay' and scope == 'a'").set_index("case")
    loss = rows.loc["true-loss"]
    assert loss.change == pytest.approx(loss.simulated - rows.simulated["ideal"])
    assert loss.change == pytest.approx((210**2 - 200**2) / (800 * 2 / 3), rel=0.03)
    assert 0 < loss.change_low < loss.change < loss.change_high
    assert loss.error_low == pytest.approx(loss.theory / loss.high - 1)
    assert loss.error_low < loss.error < loss.error_high
    assert rows.change["ideal"] == rows.change_high["ideal"] == 0


def test_every_case_but_sumos_runs_on_the_fast_engine_with_all_the_replications(done):
    ran = {(c.validation.simulation.source, c.validation.replications) for c in done.cases}
    assert ran == {("fast", 40)}


def test_under_varying_demand_each_cycles_own_flow_is_judged_too(done):
    demand = done.case("demand")
    assert demand.models == ["shockwave", "shockwave-per-cycle"]
    assert done.case("poisson").models == ["shockwave"]
    by_hand = sum(f * 200**2 / (800 * (1 - f * 600.7 / 1800)) for f in (0.85, 1.3, 0.85)) / 3
    assert demand.check("mean_delay", model=demand.models[1]).theory == pytest.approx(by_hand)


def test_under_actuated_control_the_theory_gets_the_measured_timings(done):
    case = done.case("actuated")
    splits = case.validation.simulation.details["splits"]
    assert splits["go"] < 150
    red, cycle = splits["wait"] + 5, sum(splits.values())
    by_hand = red**2 / (2 * cycle * (1 - 600.7 / 1800))
    assert case.check("mean_delay").theory == pytest.approx(by_hand)


def test_the_last_case_is_what_validate_gives(done):
    assert done.case("scenario").validation.to_dict() == validate(done.scenario).to_dict()


def test_findings_follow_from_the_verdicts(done):
    outcomes = {}
    for finding in findings(done):
        outcomes = dict.fromkeys(finding.values, finding.outcome) | outcomes
    assert outcomes["ideal"] == "held"
    assert outcomes["true-loss"] == outcomes["true-flow"] == "partly held"
    assert outcomes["all"] == "did not hold"


def test_each_case_changes_only_its_own_keys_with_the_stated_defaults():
    rates = {"acceleration": 2.5, "deceleration": 3}
    expected = {
        "ideal": {},
        "acceleration": rates,
        "start-up": rates | {"start_up": "on_top"},
        "heavy": rates | {"heavy_share": 0.05},
        "poisson": {"arrivals": "poisson"},
        "bunched": {"arrivals": "bunched"},
        "platoon": {"arrivals": "platoon"},
        "platoon-late": {"arrivals": "platoon", "offset": 60},
        "drivers": {"headway_cv": 0.1, "jam_spacing_cv": 0.15},
        "lanes": {"lane_choice": "random"},
        "sumo": rates,
        "third-phase": {},
        "actuated": {},
        "varying-loss": {"loss_sd": 1},
        "true-loss": {"extra_loss": 1},
        "true-flow": {"saturation_factor": 0.95},
    }
    cases = built(case_one())
    assert {name: relaxed_keys(cases[name], "minor") for name in expected} == expected
    assert dict(cases["demand"].demand_of(cases["demand"].approaches[1])) == pytest.approx(
        {0: 425, 600: 650, 1200: 425}
    )
    every = {key for keys in expected.values() for key in keys} - {"offset"} | {"demand"}
    assert set(relaxed_keys(cases["all"], "minor")) == every
    assert (cases["all"].control, cases["all"].cycle) == ("actuated", 130)
    assert (cases["all-fixed"].control, cases["all-fixed"].cycle) == ("fixed", 120)


def test_the_scenarios_own_values_come_before_the_defaults():
    cases = built(load_scenario(ROOT / "examples" / "peak-hour.toml"))
    platoon = {"arrivals": "platoon", "upstream_green": 55, "offset": -12}
    assert relaxed_keys(cases["platoon"], "inbound") == platoon
    assert relaxed_keys(cases["platoon"], "side") == {}
    assert relaxed_keys(cases["platoon-late"], "inbound")["offset"] == 33
    assert relaxed_keys(cases["varying-loss"], "side") == {"loss_sd": 0.8}
    assert relaxed_keys(cases["all"], "side")["bunched_share"] == 0.3

    some = built(case_one({"approach.major.heavy_share": 0.2, "traffic.heavy_extra_length": 9}))
    assert relaxed_keys(some["heavy"], "major")["heavy_extra_length"] == 9
    assert "heavy_share" not in relaxed_keys(some["heavy"], "minor")


def real_signal(values=None):
    """Return a coordinated signal with pedestrians, three kinds of left turn and turns on red."""
    real = {"control": "nema", "coordinated": [2, 6], "phase.4.walk": 7, "phase.4.pedestrians": 60}
    real |= {"approach.NBT.right_share": 0.3, "approach.NBT.right_on_red": ["EBT"]}
    real |= {"approach.SBT.left_share": 0.1, "approach.SBT.yields_to": ["NBT"]}
    real |= {"approach.EBT.platoon_ratio": 1.33}
    given = load_scenario(ROOT / "examples" / "dual-ring.toml", real | (values or {}))
    gives_way = {
        "NBL": {"yields_to": ("SBT",)},
        "SBL": {"yields_to": ("NBT",), "phase": (), "flow": 40},
    }
    approaches = [
        replace(each, permitted_saturation_flow=None, **gives_way.get(each.name, {}))
        for each in given.approaches
    ]
    return replace(given, approaches=approaches)


def test_a_real_signals_ideal_world_is_a_fixed_plan_with_even_flows_of_the_same_capacity():
    given = real_signal()
    ideal = built(given)["ideal"]
    assert not REAL & set(features_of(ideal))
    assert ideal.phases == given.phases
    assert ideal.approach("EBT").platoon_ratio == 1
    for own, even in zip(given.approaches, ideal.approaches, strict=True):
        assert ideal.capacity(even) == pytest.approx(given.capacity(own))
    assert ideal.approach("NBL").saturation_flow == given.approach("NBL").saturation_flow
    assert ideal.approach("SBT").saturation_flow < given.approach("SBT").saturation_flow


def test_the_controller_and_giving_way_have_their_cases_and_join_all_together():
    asked = {name: REAL & set(features_of(case)) for name, case in built(real_signal()).items()}
    assert {name: features for name, features in asked.items() if features} == {
        "controller": {Feature.NEMA, Feature.YIELDING},
        "gaps": {Feature.YIELDING},
        "right-on-red": {Feature.RIGHT_ON_RED},
        "all-fixed": {Feature.YIELDING, Feature.RIGHT_ON_RED},
        "all": REAL,
        "scenario": REAL,
    }
    assert "actuated" not in asked


def test_a_real_signal_runs_every_case_and_says_what_each_has():
    done = relax(real_signal(TINY | {"run.minutes": 20}), "hcm", sumo=False, jobs=1)
    assert not done.skipped
    controller = done.case("controller")
    assert controller.validation.simulation.details["phases"]["4"]["pedestrian_delay"] > 0
    for key in ("nema", "coordinated", "pedestrians", "yields_to"):
        assert key in controller.settings
    assert all(word in done.case("ideal").settings for word in ("NBL", "SBL", "platoon_ratio"))
    on_red, held = (done.case(n).check("mean_delay", "NBT") for n in ("right-on-red", "poisson"))
    assert on_red.simulated < held.simulated


def test_a_dual_ring_controller_serves_the_third_phase():
    case = built(case_one(TINY | {"control": "nema", "run.minutes": 10}))["all"]
    assert simulate(case, jobs=1).details["phases"]["walk"]["mean_green"] == pytest.approx(10)


def test_the_headline_names_the_approach_that_the_fixed_plan_overloads():
    done = relax(real_signal(TINY | {"approach.WBT.flow": 1500}), sumo=False, jobs=1)
    headline = relaxation_report(done).headline
    assert "WBT" in headline
    assert f"{1500 / (3600 * 0.38):.2f}" in headline


def test_every_case_can_be_saved_as_a_scenario_file(tmp_path):
    for scenario in built(load_scenario(ROOT / "examples" / "peak-hour.toml")).values():
        save_scenario(scenario, tmp_path / "case.toml")
        assert load_scenario(tmp_path / "case.toml") == scenario


@given(scenarios(heavy=True))
def test_any_scenario_has_an_ideal_world_and_a_third_phase_never_oversaturates_it(scenario):
    cases = built(scenario)
    assert all(relaxed_keys(cases["ideal"], each.name) == {} for each in scenario.approaches)
    if max(map(scenario.degree_of_saturation, scenario.approaches)) < 1 and "third-phase" in cases:
        walking = cases["third-phase"]
        assert max(map(walking.degree_of_saturation, walking.approaches)) < 1


def test_your_own_arrivals_and_model_are_used():
    def thrice(rng, flow, duration):
        return [10, 20, 30]

    def half_red(group):
        return group.red / 2

    seen = []
    scenario = case_one(TINY | {"approach.minor.arrivals": thrice})
    found = relax(scenario, half_red, sumo=False, progress=lambda *step: seen.append(step))
    for name in ("supplied", "all"):
        assert found.case(name).validation.simulation.approaches["minor"].vehicles == 6
    assert found.case("demand").models == ["half_red"]
    assert found.case("supplied").check("mean_delay").theory == 32.5
    assert seen == sorted(seen)
    assert seen[-1][0] == seen[-1][1]


def test_a_case_that_cannot_run_is_skipped_with_its_reason(monkeypatch):
    monkeypatch.setattr(sumo, "unavailable", lambda: "SUMO is not installed.")
    found = relax(case_one(TINY | {"phase.minor.barrier": 2}))
    assert set(found.skipped) == {"sumo", "actuated", "all"}
    assert {each.subject for each in found.warnings if each.code == "skipped"} == set(found.skipped)
    assert found.skipped["sumo"] == "SUMO is not installed."
    assert found.case("all-fixed").check("mean_delay").simulated > 0
    with pytest.raises(InputError, match=r"phase\.minor\.barrier"):
        found.case("actuated")


def test_the_command_writes_its_numbers_pictures_and_report(tmp_path):
    (tmp_path / "mine.py").write_text("def delay(group):\n    return group.red / 3\n")
    model = ["--model", "shockwave", "--model", f"{tmp_path / 'mine.py'}:delay"]
    named = ["--set", "approach.minor.length=40", "--set", "approach.minor.name=<b>$x$"]
    options = ["--no-sumo", "--json", "--out", tmp_path, *model, *named, *SET_TINY]
    document = stopline("relax", EQUAL_GREENS, *options).json

    table = pd.read_csv(tmp_path / "relax.csv")
    assert list(table.case.unique()) == list(document["cases"])
    assert set(table.model) == {"shockwave", "delay", "shockwave-per-cycle"}
    assert table.error[0] == pytest.approx(document["cases"]["ideal"]["figures"][0]["error"])
    links = document["cases"]["ideal"]["links"]
    assert links["spillback_index_linear"] == pytest.approx(89.29 / 40 / 2, rel=1e-3)
    assert links["approaches"]["<b>$x$"]["spillback_share"] == 1
    assert document["warning_codes"].count("spillback") == 3  # two models and the simulation
    assert {"relax.png", "flow-density.png", "flow-density.csv", "relax.json"} <= {
        path.name for path in tmp_path.iterdir()
    }
    page = (tmp_path / "report.html").read_text()
    assert "Finite links" in page
    assert "<b>$x$" not in page


def test_the_command_prints_a_table_even_past_capacity():
    over = ["--set", "approach.minor.flow=900", "--set", "approach.minor.length=100"]
    printed = stopline("relax", EQUAL_GREENS, "--no-sumo", "--scope", "major", *over, *SET_TINY)
    assert printed.status == 0
    for text in ("for approach major", "· shockwave-per-cycle", "spillback indices", "loss_sd 1"):
        assert text in printed.out
    assert "oversaturated" in printed.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--scope", "mnor"], "Did you mean 'minor'"),
        (["--tolerance", "0"], "--tolerance"),
        (["--model", "{folder}/bad.py:delay"], "bad.py, line 2"),
    ],
)
def test_bad_input_is_refused(tmp_path, options, message):
    (tmp_path / "bad.py").write_text("def delay(group):\n    return 1 / 0\n")
    options = [each.format(folder=tmp_path) for each in options]
    refused = stopline("relax", EQUAL_GREENS, "--no-sumo", *options, *SET_TINY)
    assert (refused.status, refused.out) == (2, "")
    assert message in refused.err


def test_the_study_has_sumos_drivers_or_says_why_not():
    found = reproduce("relax", values=TINY, jobs=1)
    assert {"relax", "flow-density"} == set(found.figures) == set(found.tables)
    if sumo.unavailable():
        assert any(each.code == "skipped" and "sumo" in each for each in found.warnings)
        return
    assert found.tables["relax"].query("case == 'sumo'").simulated.notna().all()
    points = found.tables["flow-density"].query('drivers == "SUMO\'s drivers"')
    # Overtaking on entry must not pair a vehicle with one that is not its neighbour.
    assert points.flow.between(0, 2200).all()
    assert points.density.max() == pytest.approx(140, rel=0.1)


@pytest.mark.parametrize(
    ("low", "high", "verdict", "cell"),
    [(124, 126, "differs", "-20.0% ±0.6 *"), (100, 200, "undecided", "-20.0% +20/-30 ?")],
)
def test_a_lopsided_interval_is_shown_as_it_is(low, high, verdict, cell):
    assert _error_cell(Check("m", "a", "sd_delay", 100, 125, low, high, verdict)) == cell


def test_warnings_are_brief_and_a_key_that_some_case_uses_gets_none():
    values = TINY | {"approach.minor.flow": 1200, "traffic.offset": 20}
    warnings = relax(case_one(values), sumo=False, jobs=1).warnings
    assert not {"unused-setting", "outside-assumptions"} & {each.code for each in warnings}
    over = [(each.subject, each.scope) for each in warnings if each.code == "over-capacity"]
    assert over.count(("shockwave", "minor")) == over.count(("", "minor")) == 1
