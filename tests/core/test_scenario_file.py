import math
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stopline.core import (
    Approach,
    InputError,
    Phase,
    Scenario,
    load_scenario,
    save_scenario,
    with_values,
)
from support import case_one

PHASE = '[[phase]]\nname = "go"\nsplit = 60\nloss = 5\n'
APPROACH = '[[approach]]\nname = "Süd"\nphase = "go"\nflow = 600\n'
GOOD = PHASE + APPROACH


def load(tmp_path, content):
    (tmp_path / "s.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_scenario(tmp_path / "s.toml")


def numbered(table, old, count):
    return "".join(table.replace(old, f'name = "n{index}"') for index in range(count))


BAD = [
    (GOOD.replace("flow", "flwo"), "approach.Süd.flwo", "'flow'"),
    (GOOD.replace("approach", "approaches"), "approaches", "'approach'"),
    (GOOD + "acceleraton = 2", "approach.Süd.acceleraton", "'acceleration'"),
    (GOOD + "seed = 2", "approach.Süd.seed", "'run.seed'"),
    (GOOD + "format = 1", "approach.Süd.format", "top"),
    (GOOD.replace("600", "-1"), "approach.Süd.flow", "-1"),
    (GOOD.replace("600", "nan"), "approach.Süd.flow", "10,000,000"),
    (GOOD.replace("600", "inf"), "approach.Süd.flow", "10,000,000"),
    (GOOD.replace("600", "true"), "approach.Süd.flow", "10,000,000"),
    (GOOD.replace("600", '"600"'), "approach.Süd.flow", "quotes"),
    (GOOD.replace("flow = 600", ""), "approach.Süd.flow", "flow = "),
    (GOOD + "lanes = 1.5", "approach.Süd.lanes", "16"),
    (GOOD + "lanes = nan", "approach.Süd.lanes", "16"),
    (GOOD + 'lanes = "2"', "approach.Süd.lanes", "quotes"),
    (GOOD.replace("= 5", "= 61"), "phase.go.loss", "split"),
    (GOOD.replace("= 5", "= 60"), "phase.go.loss", "split"),
    (PHASE + "min_green = 9\nmax_green = 8\n" + APPROACH, "phase.go.min_green", "max_green"),
    (GOOD.replace('phase = "go"', 'phase = "Go"'), "approach.Süd.phase", "'go'"),
    (PHASE + GOOD, "phase.go.name", "duplicate"),
    (GOOD + APPROACH, "approach.Süd.name", "duplicate"),
    (GOOD.replace("Süd", "intersection"), "approach.intersection.name", "total"),
    (GOOD + "jam_density = 29", "approach.Süd.jam_density", "29"),
    ("format = 2\nnovelty = 1\n" + GOOD, "format", "(1)"),
    (GOOD.replace("= 60\n", "= 3601\n"), "phase.go.split", "3,600"),
    (GOOD + numbered(PHASE, 'name = "go"', 1).replace("60", "3541"), "phase.*.split", "3,600"),
    (GOOD + numbered(PHASE, 'name = "go"', 16), "phase", "16"),
    (GOOD + numbered(APPROACH, 'name = "Süd"', 64), "approach", "64"),
    (GOOD + "[run]\nreplications = 1e9", "run", "run.replications"),
    (GOOD + '[traffic]\narrivals = "poison"', "traffic.arrivals", "'poisson'"),
    (GOOD + 'arrivals = "replay"', "approach.Süd.arrivals_file", "replay"),
    (GOOD + 'demand = "gone.csv"', "approach.Süd.demand", "gone.csv"),
    (GOOD + 'demand = "\\u0000"', "approach.Süd.demand", "x00"),
    (GOOD + "demand = [1, 2]", "approach.Süd.demand", "pairs"),
    (GOOD.replace("[[phase]]", "[phase]"), "phase", "[[phase]]"),
    (GOOD + "[[run]]", "run", "[run]"),
    ("", "phase", "[[phase]]"),
    (GOOD + "speed = 50,5\n", "", "speed = 50,5"),
    (GOOD + "speed = ", "", "speed ="),
    (GOOD + "speed = " + "9" * 5000, "", "speed = 999"),
    (GOOD + "notes = " + "[" * 5000, "", "nest"),
]


@pytest.mark.parametrize(("text", "key", "named"), BAD, ids=[key for _, key, _ in BAD])
def test_bad_input_names_the_file_the_key_and_the_fix(tmp_path, text, key, named):
    with pytest.raises(InputError) as caught:
        load(tmp_path, text)
    assert (caught.value.source, caught.value.key) == (str(tmp_path / "s.toml"), key)
    assert caught.value.fix or key.endswith("demand")
    assert named in f"{caught.value.problem} {caught.value.fix}"
    assert caught.value.exit_status == 2


def test_the_stated_limits_themselves_are_accepted(tmp_path):
    phases = PHASE + numbered(PHASE, 'name = "go"', 15)
    text = phases.replace("60", "225") + numbered(APPROACH, 'name = "Süd"', 64)
    scenario = load(tmp_path, text)
    assert (scenario.cycle, len(scenario.phases), len(scenario.approaches)) == (3600, 16, 64)


def test_what_is_no_scenario_file_is_named(tmp_path):
    for path in (tmp_path, tmp_path / "gone.toml"):
        with pytest.raises(InputError, match=path.name):
            load_scenario(path)
    with pytest.raises(InputError, match="TOML"):
        load(tmp_path, b"PK\x03\x04\0\0")
    with pytest.raises(InputError, match="4 MiB"):
        load(tmp_path, "#" * 5 * 2**20)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_scenario_as_editors_save_it(tmp_path, encoding):
    saved = GOOD.replace("\n", "\r\n").replace(" = ", "\xa0=\xa0").encode(encoding)
    assert load(tmp_path, saved) == load(tmp_path, GOOD)


def test_dotted_keys_read_text_as_typed_and_change_nothing_else():
    before = case_one()
    typed = {"approach.minor.flow": " 6e2", "phase.*.loss": ".5", "traffic.acceleration": "inf"}
    after = with_values(before, {**typed, "name": "12", "approach.minor.arrivals": "Uniform"})
    major, minor = after.approaches
    assert (minor.flow, after.traffic.acceleration, after.name) == (600, math.inf, "12")
    assert [phase.loss for phase in after.phases] == [0.5, 0.5]
    assert [after.traffic_of(each).arrivals for each in (major, minor)] == ["poisson", "uniform"]
    assert major == before.approaches[0]
    assert before == case_one() == pickle.loads(pickle.dumps(before))


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("approach.mnor.flow", 1, "'minor'"),
        ("approach.minor.flo", 1, "'flow'"),
        ("approach.flow", 1, "approach.NAME.KEY"),
        ("approach.minor.", 1, "approach.NAME.KEY"),
        ("run", 1, "run.KEY"),
        ("seed", 1, "'run.seed'"),
        ("name.x", 1, "'name'"),
        ("approach.minor.flow", "1,200", "1,200"),
        ("approach.minor.flow", "", "''"),
        ("approach.minor.flow", None, "None"),
        ("name", "caf\udce9", "UTF-8"),
    ],
)
def test_a_bad_dotted_key_is_named(key, value, message):
    with pytest.raises(InputError, match=f"^{key}: .*{message}"):
        case_one({key: value})


def test_an_override_mends_a_file_before_it_is_checked(tmp_path):
    (tmp_path / "s.toml").write_text(GOOD.replace("600", "-1"), encoding="utf-8")
    assert load_scenario(tmp_path / "s.toml", {"approach.Süd.flow": "5"}).approaches[0].flow == 5


hostile = st.text(
    st.sampled_from("a.\"'\\\n\r\t\0\x1b\x7f\xa0\u2028#=[]*$ e") | st.characters(codec="utf-8")
)
names = hostile.filter(lambda name: name.strip() not in ("", "*", "intersection"))


@given(names, names, hostile, st.floats(0, 1e4), st.floats(6, 600))
def test_a_saved_scenario_reads_back_equal(tmp_path_factory, phase, name, note, flow, split):
    traffic = {"demand": [[0, 0.5], [7.5, 1]], "acceleration": math.inf}
    scenario = Scenario(
        name=note,
        notes=(note,),
        phases=(Phase(name=phase, split=split, loss=5),),
        approaches=(Approach(name=name, phase=phase, flow=flow, notes=note, traffic=traffic),),
    )
    path = tmp_path_factory.mktemp("s") / "s.toml"
    save_scenario(scenario, path, {"": note, f"phase.{phase}": note, "run.seed": note})
    assert load_scenario(path) == scenario
    assert load_scenario(path, {f"approach.{name}.lanes": "2"}).approach(name).lanes == 2


def test_what_toml_cannot_hold_is_refused_and_nothing_is_written(tmp_path):
    unset = {"traffic.bunch_headway": 2, "approach.minor.bunch_headway": None}
    for values in ({"traffic.arrivals": lambda rng, flow, duration: []}, unset):
        with pytest.raises(InputError, match=r"\.(arrivals|bunch_headway): "):
            save_scenario(case_one(values), tmp_path / "s.toml")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("key", ["phase.major.green", "phase.major.red", "run.cycle"])
def test_a_quantity_that_follows_from_the_splits_points_to_them(key):
    with pytest.raises(InputError, match=r"phase\.NAME\.split"):
        case_one({key: 40})


@pytest.mark.parametrize("part", ["a", '"a"', " 'a#' "])
@pytest.mark.parametrize(
    "line", ["{} = 1", "[{}]", "[[{}]]", "x = {{{} = 1}}", 'x = """\\""""\n{}=1']
)
def test_a_key_of_very_many_parts_is_refused_before_it_is_parsed(tmp_path, line, part):
    with pytest.raises(InputError) as refused:
        load(tmp_path, GOOD + line.format(".".join([part] * 30_000)))
    assert refused.value.code == "too-many-parts"
    assert len(str(refused.value)) < 400


@pytest.mark.parametrize("pair", [("{}", "1"), ("run.{}", "1"), ("run.seed", "1\n{} = 1")])
def test_so_is_one_that_is_set(pair):
    key, value = (each.format(".".join("a" * 30_000)) for each in pair)
    with pytest.raises(InputError) as refused:
        case_one({key: value})
    assert refused.value.code == "too-many-parts"


@pytest.mark.parametrize("quotes", ['"', "'", '"""', "'''"])
def test_dots_in_text_comments_and_numbers_are_not_keys(tmp_path, quotes):
    dotted, demand = ".".join("a" * 500), [[minute / 2, 0.5] for minute in range(500)]
    text = f"{GOOD}notes = {quotes}{dotted}{quotes}  # {dotted}\ndemand = {demand}"
    assert load(tmp_path, text).approaches[0].notes == (dotted,)
