"""Networks as people save them, and the command."""

import random
import re
import shlex

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stopline.core import InputError, load_scenario
from stopline.importers.utdf import import_utdf
from support.command import stopline
from support.utdf import NETWORK, as_text, edited, sections

TEXT = NETWORK.read_text()


@pytest.fixture(scope="module")
def clean():
    return import_utdf(NETWORK)


def shuffled():
    rng, parts = random.Random(1), {}
    for name, (header, *rows) in reversed(sections().items()):
        order = rng.sample(range(len(header)), len(header))
        rng.shuffle(rows)
        parts[name] = [[row[at] for at in order] for row in (header, *rows)]
    return as_text(parts)


def with_remarks():
    parts = sections()
    for header, *rows in parts.values():
        header.append("Remarks")
        for row in rows:
            row.append("checked")
    return as_text(parts)


FORMS = {
    "shuffled": shuffled().encode(),
    "remarks": with_remarks().encode(),
    "padded": "".join(f"{line}{',' * 9}\r\n" for line in TEXT.splitlines()).encode("utf-8-sig"),
    "semicolons": TEXT.replace(",", ";").replace(".", ",").encode(),
    "tabs": TEXT.replace(",", "\t").encode("utf-16"),
    "spelling": TEXT.replace("[Lanes]", "[LANES]").replace("SatFlow", "sat flow").encode(),
    "words": TEXT.replace("Metric,0", "Metric,FALSE")
    .replace("RTOR,1,1,1", "RTOR,1,Yes,1")
    .encode(),
    "no titles": TEXT.replace("Lane Group Data\n", "").replace("\n\n", "\n").encode(),
}


@pytest.mark.parametrize("data", FORMS.values(), ids=FORMS)
def test_the_form_of_the_file_does_not_matter(clean, tmp_path, data):
    (tmp_path / "n.csv").write_bytes(data)
    assert import_utdf(tmp_path / "n.csv") == clean


def test_a_workbook_with_a_sheet_for_each_section(clean, tmp_path):
    def stored(cell):
        return float(cell) if cell.replace(".", "").lstrip("-").isdigit() else cell or None

    book = pytest.importorskip("openpyxl").Workbook()
    for name, rows in sections().items():
        sheet = book.create_sheet(name)
        for row in ([f"[{name}]"], *rows):
            sheet.append(list(map(stored, row)))
    book.save(tmp_path / "n.xlsx")
    assert import_utdf(tmp_path / "n.xlsx") == clean


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("time,NBL\n7:00,3\n", "[Lanes]"),
        (TEXT[: TEXT.index("[Phases]")], "[Phases]"),
        (TEXT + TEXT, f"line {len(TEXT.splitlines()) + 1}"),
        (TEXT.replace("Metric,0\n", "Metric,7\n"), "[Network] Metric"),
        (TEXT.replace("NBL,NBT,NBR", "NBL,NBT,NBT"), "NBT"),
        (TEXT.replace("Cycle Length", "Period"), "Node 1, 2, 3, 4: [Timeplans] Cycle Length"),
    ],
    ids=range(7),
)
def test_an_unusable_file_gets_status_2_and_its_cause(tmp_path, text, message):
    (tmp_path / "n.csv").write_text(text)
    outcome = stopline("import", "utdf", tmp_path / "n.csv", "--out", tmp_path / "out")
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert "n.csv" in outcome.err
    assert not (tmp_path / "out").exists()


def test_a_record_given_twice_with_other_values_skips_its_node(tmp_path):
    (tmp_path / "n.csv").write_text(TEXT + "End,4,,40,,,,40,,0\n")
    reason = import_utdf(tmp_path / "n.csv").skipped["4"]
    assert reason.startswith(f"line {len(TEXT.splitlines()) + 1}, [Phases] End")


def apart(folder, *, named=True):
    """Write each section of the example as a file of its own."""
    folder.mkdir()
    for name, rows in sections().items():
        text = as_text({name: rows})
        (folder / f"{name}.CSV").write_text(text if named else text.partition("\n")[2])
    return sorted(folder.iterdir())


@pytest.mark.parametrize("named", [True, False])
def test_sections_in_separate_files_are_one_network(clean, tmp_path, named):
    files = apart(tmp_path / "am", named=named)
    assert import_utdf(files) == import_utdf(files[::-1]) == import_utdf(tmp_path / "am") == clean
    (tmp_path / "am" / "volume.csv").write_text("DATE,TIME,INTID,NBL\n")
    assert import_utdf(tmp_path / "am").to_dict()["warning_codes"] == ["file-left-out"]


def test_each_folder_of_sections_is_a_network_and_two_in_one_are_refused(tmp_path):
    files = [*apart(tmp_path / "am"), *apart(tmp_path / "pm"), NETWORK]
    assert list(import_utdf(files, intersections=4).signals) == ["am-4", "pm-4", "network-4"]
    (tmp_path / "am" / "more.csv").write_text(as_text({"Lanes": sections()["Lanes"][:3]}))
    with pytest.raises(InputError, match=r"more\.csv, line 1: .*Lanes\.CSV"):
        import_utdf(tmp_path / "am")


@pytest.mark.parametrize(
    ("changes", "units", "speed"),
    [
        ({}, None, 64.4),
        ({}, "metric", 40),
        ({"Links/Speed/*": dict.fromkeys(("NB", "SB", "EB", "WB"), 50)}, None, 50),
        ({"Lanes/Width/1": {"EBT": 3.6}}, None, 40),
    ],
)
def test_units_without_a_network_section_are_given_or_guessed(tmp_path, changes, units, speed):
    parts = sections(edited(tmp_path, changes).read_text())
    del parts["Network"]
    (tmp_path / "n.csv").write_text(as_text(parts))
    network = import_utdf(tmp_path / "n.csv", units=units)
    assert network.signals["1"].scenario.approach("EBT").speed == speed
    assert [each.code for each in network.warnings] == ([] if units else ["units-assumed"])


def test_units_that_contradict_the_file_are_refused():
    outcome = stopline("import", "utdf", NETWORK, "--units", "metric")
    assert (outcome.status, "--units metric" in outcome.err) == (2, True)


@pytest.mark.parametrize(
    ("records", "columns", "cell"),
    [
        ("Start End", "D2 D6 D8", ""),
        ("Start End", "D2 D6 D8", "0"),
        ("End", "D2 D6 D8", ""),
        ("Start", "D2 D6 D8", "-"),
        ("Start End", "D6", ""),
    ],
)
def test_max_green_stands_in_for_a_blank_start_or_end(clean, tmp_path, records, columns, cell):
    changes = {f"Phases/{name}/4": dict.fromkeys(columns.split(), cell) for name in records.split()}
    scenario = import_utdf(edited(tmp_path, changes)).signals["4"].scenario
    assert scenario.phases == clean.signals["4"].scenario.phases


ODD_CELLS = ["", "0", "-1", "1", "3", "9", "0.01", "111", "999", "1e300", "1e-300", "x", "inf"]


@settings(max_examples=60)
@given(st.randoms(use_true_random=False), st.integers(1, 6))
def test_no_damage_to_one_node_stops_another(clean, tmp_path_factory, rng, count):
    parts = sections()
    rows = [row for name in list(parts)[2:] for row in parts[name] if row[1] == "1"]
    for row in rng.sample([row for row in rows if not row[0].startswith("Node")], count):
        row[rng.randrange(2, len(row))] = rng.choice(ODD_CELLS)
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(as_text(parts))
    network = import_utdf(path, intersections=[1, 4])
    assert {*network.signals, *network.skipped} == {"1", "4"}
    assert network.signals["4"] == clean.signals["4"]


def test_a_file_cut_off_anywhere_gives_no_wrong_plan(clean, tmp_path):
    for length in range(TEXT.index("BRP,4"), len(TEXT), 3):
        (tmp_path / "n.csv").write_text(TEXT[:length])
        try:
            cut = import_utdf(tmp_path / "n.csv", intersections=4).signals["4"].scenario
        except InputError:
            continue
        assert cut.spans == clean.signals["4"].scenario.spans


def test_the_command_only_prints_without_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = stopline("import", "utdf", NETWORK, "--intersection", "04")
    assert outcome.status == 0
    assert "Quarry Street & Harbour Road" in outcome.out
    assert "WBT" in outcome.out
    assert "--out DIR" in outcome.err
    assert not list(tmp_path.iterdir())


def test_the_command_names_the_next_one_which_runs(tmp_path):
    path, out = edited(tmp_path, {"Phases/*/1": None}), tmp_path / "my signals"
    outcome = stopline(
        "import", "utdf", path, "--out", out, "--json", "--set", "run.replications=3", "--as-fixed"
    )
    assert list(outcome.json["signals"]) == ["2", "3", "4"]
    assert outcome.json["signals"]["4"]["approaches"]["WBT"]["capacity"] == pytest.approx(
        2800 * 45 / 70.5
    )
    assert list(outcome.json["skipped"]) == ["1"]
    assert outcome.json["skipped"]["1"] in outcome.err
    _, *arguments = shlex.split(re.findall("stopline validate .*", outcome.err)[0])
    assert "3 replications" in stopline(*arguments).out
    assert (out / "report" / "report.html").exists()


def test_an_edited_scenario_is_not_overwritten_unasked(tmp_path):
    command = ("import", "utdf", NETWORK, "--out", tmp_path)
    assert stopline(*command).status == stopline(*command).status == 0
    (tmp_path / "2.toml").write_text("# mine")
    (tmp_path / "1.toml").unlink()
    refused = stopline(*command)
    assert refused.status == 2
    assert "2.toml" in refused.err
    assert not (tmp_path / "1.toml").exists()
    assert stopline(*command, "--overwrite").status == 0
    assert load_scenario(tmp_path / "2.toml").cycle == 100


@pytest.mark.parametrize(
    ("names", "labels"), [(("am.csv", "pm.csv"), "am pm"), (("a/n.csv", "b/n.csv"), "a b")]
)
def test_a_node_of_several_files_is_named_after_each(tmp_path, names, labels):
    paths = [edited(tmp_path, {}, names[0]), edited(tmp_path, {"Nodes/4": {"TYPE": 3}}, names[1])]
    outcome = stopline("import", "utdf", *paths, "--intersection", "1,4", "--json")
    first, second = labels.split()
    assert list(outcome.json["signals"]) == [f"{first}-1", "4", f"{second}-1"]


def test_the_table_has_a_row_for_each_signal(clean):
    table = clean.table().set_index("id")
    assert table["cycle"].to_dict() == {"1": 100, "2": 100, "3": 100, "4": 70.5}
    assert table.loc["4", "degree_of_saturation"] == pytest.approx(330 / (1650 * 16 / 70.5))
