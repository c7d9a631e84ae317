import pytest

from stopline.core import InputError, load_scenario, save_scenario
from stopline.core.recorded import ArrivalLog, Demand
from support import case_one


@pytest.fixture
def table(tmp_path):
    def write(text):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return tmp_path / "t.csv"

    return write


@pytest.mark.parametrize(
    "text",
    [
        "minute,flow\n15,600\n0,400\n",
        "minute;factor\n0;0,8\n15;1,2\n",
        "Minute,Factor (%)\n0,80\n15,120\n",
        "Time (s),Flow (veh/15 min)\n0,100\n900,150\n",
        "approach,minute,flow\nMain,0,400\nside,0,9\nMain,15,600\n",
    ],
)
def test_demand_tables(table, text):
    assert Demand.of(table(text)).flows("main", 500) == [(0, 400), (900, 600)]


@pytest.mark.parametrize(
    "text",
    [
        "time\n60\n1.5\n",
        "Arrival\n1,5\n60\n",
        "Arrival time (min)\n0.025\n1\n",
        "Time:,08:00\nvehicle,arrival_time\n1,1.5\n2,60\n",
        "replication,approach,arrival,departure\n0,2,1.5,9\n0,4,3,9\n0,2,60,70\n",
    ],
)
def test_arrival_tables(table, text):
    assert ArrivalLog.of(table(text)).times_of("2") == (1.5, 60)


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("demand", "minute,flow,factor\n0,1,1\n", "'flow'.*'factor'"),
        ("demand", "time,flow\n0,1\n900,2\n", "'minute'"),
        ("demand", "minute,flow\n5,1\n", "line 2: .* 5"),
        ("demand", "minute,flow\n0,1\n5,1\n0,2\n", "line 4: minute 0"),
        ("demand", "minute,flow\n0,1\n5,-1\n", "line 3: flow '-1'"),
        ("demand", "approach,minute,flow\nmajor,0,1\n", "'minor'"),
        ("arrivals_file", "time\n1\n07:15\n", "line 3: time '07:15'"),
        ("arrivals_file", "approach,time\nmajor,1\nMajor,2\n", "line 3.*'major'"),
        ("arrivals_file", "replication,time\n0,1\n1,2\n", "line 3: replication"),
    ],
)
def test_a_bad_table_names_its_key_and_line(table, key, text, message):
    with pytest.raises(InputError, match=f"{key}: .*{message}"):
        case_one({f"traffic.{key}": table(text)})


def test_a_scenario_saved_elsewhere_still_finds_its_table(table, tmp_path):
    scenario = case_one({"traffic.arrivals": "replay", "traffic.arrivals_file": table("time\n3\n")})
    (tmp_path / "deep/down").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "deep/down")
    save_scenario(scenario, tmp_path / "link/s.toml")
    assert load_scenario(tmp_path / "link/s.toml") == scenario


def test_flows_with_no_file_are_not_saved_as_factors(tmp_path):
    scenario = case_one({"traffic.demand": Demand({"": ((0, 400),)}, absolute=True)})
    with pytest.raises(InputError, match=r"traffic\.demand: "):
        save_scenario(scenario, tmp_path / "s.toml")
