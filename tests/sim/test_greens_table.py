"""Real greens from a table, against the plans and controllers that could have shown them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stopline import InputError, load_scenario, predict, simulate
from stopline.core import Approach, Phase, Run, Scenario, Traffic, save_scenario, with_values
from stopline.core.green_log import GreenLog, Shown
from stopline.core.recorded import ArrivalLog, Demand
from stopline.core.replay import mean_plan, without_greens

COLUMNS = ["arrival", "departure", "delay", "stops", "lane"]
SHORT = {"run.minutes": 10, "run.warmup_minutes": 0, "run.replications": 1}


def street(greens, arrivals=None, **traffic):
    """One lane of drivers who all keep 2 s apart, and who start and stop at once."""
    if isinstance(greens, list):
        greens = GreenLog({"NB": tuple(Shown(*each) for each in greens)})
    if arrivals is not None:
        traffic |= {"arrivals": "replay", "arrivals_file": ArrivalLog({"NB": tuple(arrivals)})}
        traffic = {"acceleration": np.inf, "deceleration": np.inf, "headway_cv": 0} | traffic
    return Scenario(
        phases=[Phase(name="main", split=30, loss=4), Phase(name="side", split=30, loss=4)],
        approaches=[Approach(name="NB", phase="main", flow=400)],
        traffic=Traffic(greens_file=greens, **traffic),
        run=Run(minutes=5, warmup_minutes=0, replications=1, baseline="free-flow"),
    )


def vehicles(scenario, engine="fast"):
    rows = simulate(scenario, engine=engine, rows=True, jobs=1).vehicles
    return rows.sort_values(["approach", "vehicle", "drawn"])[COLUMNS].to_numpy()


def table(tmp_path, text):
    (tmp_path / "greens.csv").write_text(text)
    return tmp_path / "greens.csv"


@pytest.mark.parametrize("engine", ["fast", "simpy"])
def test_vehicles_wait_for_the_listed_greens_and_the_table_repeats_after_the_last(engine):
    scenario = street([(70, 90), (100, 125), (190, 200)], [5, 6, 95, 110, 130, 230])
    # The mean cycle is 60 s, so the three greens come again 180 s later.
    assert vehicles(scenario, engine)[:, 1].tolist() == [70, 72, 100, 110, 190, 250]


def test_the_loss_comes_off_the_end_of_the_yellow_and_the_lag_off_the_start():
    greens, arrivals = [(0, 20, 26), (60, 80, 86)], [19.5, 23]
    assert vehicles(street(greens, arrivals))[:, 1].tolist() == [19.5, 60]
    longer = with_values(street(greens, arrivals), {"phase.main.loss": 0.5})
    assert vehicles(longer)[:, 1].tolist() == [19.5, 23]
    assert vehicles(street(greens, arrivals, start_lag=1.5))[:, 1].tolist() == [19.5, 61.5]


@pytest.mark.parametrize("name", ["equal-greens", "corridor"])
def test_a_plans_own_phases_csv_gives_the_plans_vehicles(name, tmp_path):
    scenario = load_scenario(f"examples/{name}.toml", SHORT | {"run.warmup_minutes": 2})
    longer = with_values(scenario, {"run.minutes": 30, "run.replications": 2})
    simulate(longer, out=tmp_path, jobs=1)
    replayed = with_values(scenario, {"traffic.greens_file": tmp_path / "phases.csv"})
    assert vehicles(replayed) == pytest.approx(vehicles(scenario), abs=1e-5)
    assert vehicles(replayed, "simpy") == pytest.approx(vehicles(scenario), abs=1e-5)
    assert "greens-of-one-replication" in [each.code for each in simulate(replayed).warnings]
    assert without_greens(replayed) == scenario


@pytest.mark.parametrize("written", ["phases.csv", "greens.csv"])
def test_a_controllers_own_greens_give_its_vehicles(written, tmp_path):
    scenario = load_scenario("examples/equal-greens.toml", SHORT | {"control": "actuated"})
    simulate(with_values(scenario, {"run.minutes": 20}), out=tmp_path, jobs=1)
    replayed = with_values(scenario, {"traffic.greens_file": tmp_path / written})
    assert vehicles(replayed) == pytest.approx(vehicles(scenario), abs=1e-5)


def test_turns_give_way_in_replayed_greens_as_in_the_plan(tmp_path):
    phases = [Phase(name=name, split=split, loss=4) for name, split in enumerate((12, 30, 20))]
    turn = Approach(name="L", phase="0", permitted_phase="1", yields_to="T", flow=350)
    approaches = [turn, Approach(name="T", phase="1", flow=500)]
    scenario = with_values(Scenario(name="Elm", phases=phases, approaches=approaches), SHORT)
    simulate(with_values(scenario, {"run.minutes": 20}), out=tmp_path, jobs=1)
    replayed = with_values(scenario, {"traffic.greens_file": tmp_path / "phases.csv"})
    assert vehicles(replayed) == pytest.approx(vehicles(scenario), abs=1e-5)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(-40, 100), st.lists(st.tuples(st.floats(8, 40), st.floats(5, 70)), min_size=2))
def test_the_engines_agree_and_nobody_crosses_on_red(first, lengths):
    edges = first + np.cumsum([0, *np.ravel(lengths)])[:-1].reshape(-1, 2)
    if edges[-1, 1] <= 0:
        return
    scenario = street([*map(tuple, edges.tolist())])
    fast, simpy = (simulate(scenario, engine=name, rows=True) for name in ("fast", "simpy"))
    pd.testing.assert_frame_equal(fast.vehicles[COLUMNS], simpy.vehicles[COLUMNS])
    assert fast.approaches["NB"].queue_reach == pytest.approx(simpy.approaches["NB"].queue_reach)
    crossings = fast.vehicles["departure"].to_numpy()
    crossings = crossings[crossings <= edges[-1, 1] + 4, None]
    assert ((edges[:, 0] - 1e-9 <= crossings) & (crossings <= edges[:, 1] + 4)).any(axis=1).all()


def test_formulas_and_the_simulation_report_the_mean_cycle_and_green():
    scenario = street([(0, 30), (70, 120), (160, 200), (240, 280)])
    (green,) = mean_plan(scenario).greens(scenario.approach("NB"))
    assert (mean_plan(scenario).cycle, green.duration) == pytest.approx((80, 40))
    theory, run = predict(scenario), simulate(scenario)
    assert theory.approaches["NB"].mean_delay == pytest.approx(40**2 / (160 * (1 - 400 / 1800)))
    for result in (theory, run):
        assert result.cycle == pytest.approx(80)
        assert result.approaches["NB"].degree_of_saturation == pytest.approx(400 / 900)
    assert [each.code for each in theory.warnings] == ["mean-greens"]


def test_a_table_is_saved_by_name_with_its_scenario(tmp_path):
    log = GreenLog({"NB": (Shown(0, 20, 24), Shown(60, 80.5))}).save(tmp_path / "greens.csv")
    save_scenario(street(log), tmp_path / "s.toml")
    assert 'greens_file = "greens.csv"' in (tmp_path / "s.toml").read_text()
    assert load_scenario(tmp_path / "s.toml").traffic.greens_file.rows["NB"][1] == (60, 80.5, None)


def test_names_may_be_split_over_two_columns_and_rows_come_in_any_order(tmp_path):
    text = "Signal;Movement;Start (s);End (s)\n12th;NB;60;80,5\n12th;NB;0;20\n12th;NB;0;20\n"
    log = GreenLog.read(table(tmp_path, text))
    assert log.rows_of("nb", "12th") == ((0, 20, None), (60, 80.5, None))
    assert log.rows_of("NB", "11th") is None


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("NB,0,30\nNB,25,60", r"line 3.*overlaps that from 0 to 30 s \(line 2\)"),
        ("NB,60,30", "is before the start"),
        ("SB,0,30", r"none of the names in the table \(SB\)"),
        ("NB,57600,57630\nNB,57660,57690", "measured period is 0 to 300 s"),
        ("NB,0,30000\nNB,60000,90000", "mean cycle is 6e"),
    ],
)
def test_a_table_that_cannot_be_meant_is_refused(rows, message, tmp_path):
    with pytest.raises(InputError, match=message):
        simulate(street(table(tmp_path, f"approach,start,end\n{rows}\n")))


def test_a_run_says_where_it_goes_beyond_the_table():
    def codes(scenario):
        return {each.code for each in simulate(scenario).warnings} - {"no-intervals"}

    whole = [(60 * k, 60 * k + 30) for k in range(5)]
    assert not codes(street(whole)) & {"greens-do-not-cover", "gap-in-greens", "unused-rows"}
    assert "greens-do-not-cover" in codes(street(whole[:3]))
    assert "gap-in-greens" in codes(street([*whole, (900, 930)]))
    two = load_scenario("examples/equal-greens.toml", SHORT)
    log = GreenLog({name: (Shown(0, 30), Shown(60, 90)) for name in ("major", "other")})
    assert {"greens-not-listed", "unused-rows"} <= codes(
        with_values(two, {"traffic.greens_file": log})
    )


def test_what_cannot_replay_a_table_refuses_it_by_key():
    for options in ({"engine": "sumo"}, {"controller": lambda view: 0}):
        with pytest.raises(InputError) as refusal:
            simulate(street([(0, 30), (60, 90)]), **options)
        assert refusal.value.key == "traffic.greens_file"


def test_a_start_lag_is_called_unused_only_without_a_table():
    scenario = street([(60 * cycle, 60 * cycle + 26) for cycle in range(5)], start_lag=1.5)
    planned = with_values(without_greens(scenario), {"traffic.start_lag": 1.5})
    for case, unused in ((scenario, False), (planned, True)):
        codes = [each.code for each in simulate(case, jobs=1).warnings]
        assert ("unused-setting" in codes) == unused


def test_a_networks_table_need_not_list_its_actuated_signal():
    greens = GreenLog({"Ash.EB": tuple(Shown(60 * cycle, 60 * cycle + 30) for cycle in range(10))})
    values = SHORT | {"traffic.greens_file": greens, "signal.Cedar.control": "actuated"}
    signals = simulate(load_scenario("examples/corridor.toml", values), jobs=1).signals
    assert [name for name in signals if "splits" in signals[name].details] == ["Cedar"]


@pytest.mark.parametrize("name", ["12th", "network"])
@pytest.mark.parametrize("key", ["demand", "arrivals_file", "greens_file"])
def test_rows_under_the_signals_name_serve_it_as_a_network_of_one(name, key):
    """Heavy vehicles make the fast engine run a signal as a network."""

    def scenario(row):
        greens = (Shown(10, 30), Shown(70, 95))
        tables = {
            "demand": {"demand": Demand({row: ((0, 0.5),), "B.NB": ((0, 2),)})},
            "arrivals_file": {"arrivals": "replay", key: ArrivalLog({row: (5, 40, 41)})},
            "greens_file": {key: GreenLog({row: greens})},
        }
        return with_values(
            street(None, heavy_share=0.2),
            {"name": name} | {f"traffic.{each}": value for each, value in tables[key].items()},
        )

    expected = vehicles(scenario("NB"))
    assert len(expected)
    assert vehicles(scenario(f"{name}.NB")).tolist() == expected.tolist()
