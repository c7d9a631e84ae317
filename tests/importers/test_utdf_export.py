"""Writing a timing into a copy of a Synchro file."""

import csv
import gzip
import json
import re
from dataclasses import replace
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stopline.core import InputError, with_values
from stopline.importers import export_utdf, import_utdf
from support import shared_file
from support.command import stopline
from support.utdf import NETWORK, edited

TEXT = NETWORK.read_text()
SAMPLES = ("bullhead", "sedona", "chattanooga")
TIMING = "Cycle Length|Offset|MaxGreen|ActGreen|End|(Local)?(Start|Yield|Yield170)"


@cache
def street(path=NETWORK):
    return import_utdf(path, network=True).network


def retimed(network, longer, later):
    """Lengthen the first barrier in every ring, and shift each controller by its own amount."""
    signals = []
    for signal in network.signals:
        scenario, place = signal.scenario, int(signal.controller or signal.name)
        last = {each.ring: each.name for each in scenario.phases if each.barrier == 1}.values()
        phases = tuple(
            replace(
                each,
                split=round(each.split + longer, 6),
                max_green=each.max_green and round(each.split + longer - each.clearance, 6),
            )
            if each.name in last
            else each
            for each in scenario.phases
        )
        offset = round((signal.offset + later * place) % (scenario.cycle + longer), 6)
        signals.append(replace(signal, scenario=replace(scenario, phases=phases), offset=offset))
    return replace(network, signals=tuple(signals))


def plan(network):
    return [
        value
        for each in network.signals
        for phase in each.scenario.phases
        for value in (each.offset, phase.name, phase.split, phase.max_green, phase.clearance)
    ]


def records(path):
    text = path.read_text()
    rows = csv.reader(text[text.index("[Timeplans]") :].splitlines())
    return {(row[0], row[1]): row[2:] for row in rows if len(row) > 2}


def codes(export):
    return [each.code for each in export.warnings]


@settings(max_examples=8, deadline=None, derandomize=True)
@given(longer=st.integers(0, 400), later=st.integers(0, 999))
def test_importing_the_new_file_gives_the_same_plan(tmp_path_factory, longer, later):
    out, new = tmp_path_factory.mktemp("x") / "new.csv", retimed(street(), longer / 10, later / 10)
    in_tenths = {"rounded-to-tenths"} if longer % 10 or later % 10 else set()
    assert in_tenths <= set(codes(export_utdf(new, NETWORK, out))) <= {"rounded-to-tenths"}
    assert plan(street(out)) == pytest.approx(plan(new))


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_real_file_keeps_the_relations_between_synchros_records(tmp_path, sample):
    original, out = shared_file(f"data/utdf/{sample}.csv"), tmp_path / "new.csv"
    assert export_utdf(street(original), original, out).changes == ()
    assert out.read_bytes() == original.read_bytes()
    export_utdf(new := retimed(street(original), 12.3, 7.7), original, out)
    again = import_utdf(out, network=True)
    assert plan(again.network) == pytest.approx(plan(new))
    assert "offsets-disagree" not in codes(again)
    lines = zip(*(each.read_bytes().splitlines(True) for each in (original, out)), strict=True)
    assert all(re.match(f"({TIMING}),", b.decode()) for a, b in lines if a != b)
    old, now = records(original), records(out)
    for node in (each.name for each in new.signals):
        cycle, offset = (float(now[name, node][0]) for name in ("Cycle Length", "Offset"))
        for at in (at for at, cell in enumerate(now["MaxGreen", node]) if cell):
            was, cell = (
                {
                    name: float(row[at] or 0)
                    for (name, n), row in each.items()
                    if n == node and row[at:]
                }
                for each in (old, now)
            )
            flashing = cell["DontWalk"] if was["Yield170"] != was["Yield"] else 0
            gaps = [
                cell["End"] - cell["Yellow"] - cell["AllRed"] - cell["Yield"],
                cell["Yield"] - flashing - cell["Yield170"],
                *(cell[e] - offset - cell[f"Local{e}"] for e in ("Start", "Yield", "Yield170")),
            ]
            assert [(each + 1) % cycle for each in gaps] == pytest.approx([1] * 5)
            green = (cell["Yield"] - cell["Start"]) % cycle if sample == "bullhead" else 0
            assert cell["ActGreen"] == pytest.approx(green)
            assert not green or cell["MaxGreen"] == pytest.approx(green)  # also where it rested


def quoted(text):
    return re.sub(r"[^,\n]+", lambda cell: '"{}"'.format(cell[0].replace(".", ",")), text)


FORMS = {
    "excel": lambda text: text.replace("\n", ",,,\r\n").encode("utf-8-sig"),
    "semicolons": lambda text: ("sep=;\n" + text.replace(",", ";").replace(".", ",")).encode(),
    "tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "big-endian": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("Harbour", "H\xe4fen\x85").encode("latin-1"),
    "old mac": lambda text: text.replace("\n", "\r").rstrip().encode(),
    "quoted commas": lambda text: quoted(text).encode(),
    "spaces": lambda text: text.replace(",", " , ").encode(),
    "a row twice": lambda text: re.sub(r"(End,1,.*\n)", r"\1\1", text).encode(),
    "a cell of two lines": lambda text: text.replace("Phasing Data", '"Phasing\nData"').encode(),
}


def test_the_copy_has_the_form_of_the_original(tmp_path):
    new = retimed(street(), 2.5, 1.3).isolated("1")
    plain, saved = tmp_path / "plain.csv", tmp_path / "saved.csv"
    export_utdf(new, NETWORK, plain)
    for name, form in FORMS.items():
        saved.write_bytes(form(TEXT))
        export_utdf(new, saved, tmp_path / "new.csv")
        assert (tmp_path / "new.csv").read_bytes() == form(plain.read_text()) != form(TEXT), name


@pytest.mark.parametrize("as_fixed", [False, True])
def test_an_unchanged_scenario_changes_nothing(tmp_path, as_fixed):
    for signal in import_utdf(NETWORK, as_fixed=as_fixed).signals.values():
        assert export_utdf(signal.scenario, NETWORK, tmp_path / "new.csv").warnings == ()
        assert (tmp_path / "new.csv").read_bytes() == NETWORK.read_bytes()


def test_a_scenario_keeps_the_files_offset_and_warns_of_its_neighbours(tmp_path):
    original, out = shared_file("data/utdf/sedona.csv"), tmp_path / "new.csv"
    scenario = import_utdf(original, intersections=3, as_fixed=True).signals["3"].scenario
    export = export_utdf(scenario.with_splits({"2": 68, "6": 68}), original, out)
    now = records(out)
    assert (now["Cycle Length", "3"][0], now["Offset", "3"][0]) == ("120.0", "27.0")
    assert (now["Yield", "3"][1], now["MaxGreen", "3"][1]) == ("27", "63.1")
    assert {each.node for each in export.changes} == {"3"}
    assert codes(export) == ["coordination-broken"]


def test_rounding_to_tenths_keeps_the_rings_equal(tmp_path):
    export = export_utdf(retimed(street(), 1 / 3, 1 / 7), NETWORK, tmp_path / "new.csv")
    assert set(codes(export)) == {"rounded-to-tenths"}
    cycles = [each.scenario.cycle for each in street(tmp_path / "new.csv").signals]
    assert cycles == pytest.approx([100.3, 100.3, 100.3, 70.8])


def test_what_is_not_written_is_named(tmp_path):
    values = {"approach.EBT.flow": 5, "phase.2.yellow": 5, "run.seed": 9}
    scenario = with_values(import_utdf(NETWORK).signals["1"].scenario, values)
    (warning,) = export_utdf(scenario, NETWORK, tmp_path / "new.csv").warnings
    assert "too: phase.2.yellow, approach.EBT.flow. " in warning
    assert (tmp_path / "new.csv").read_bytes() == NETWORK.read_bytes()


def test_a_scenario_retimes_its_whole_controller_and_says_so(tmp_path):
    scenario = import_utdf(NETWORK).signals["3"].scenario.with_splits({"2": 16, "1": 54})
    export = export_utdf(scenario, NETWORK, tmp_path / "new.csv")
    assert list(export.retimed) == ["2"]
    assert {"shared-controller", "below-min-split", "max-green-differs"} == set(codes(export))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"signal.3.offset": 9}, "signal 3: one controller runs it and signal 2"),
        ({"signal.1.phase.3.ring": 2}, r"phases are \[1 2 \| 4\] and"),
        (
            {f"signal.4.phase.8.{key}": 1 for key in ("yellow", "all_red", "loss")}
            | {"signal.4.phase.8.split": 4},
            "leaves no green",
        ),
    ],
)
def test_a_timing_that_the_file_cannot_take_is_refused(tmp_path, values, message):
    with pytest.raises(InputError, match=message):
        export_utdf(with_values(street(), values), NETWORK, tmp_path / "new.csv")
    assert list(tmp_path.iterdir()) == []


def test_an_offset_with_no_cell_to_hold_it_is_refused(tmp_path):
    original = edited(tmp_path, {"Phases/Start/1": None, "Phases/End/1": None})
    with pytest.raises(InputError, match="node 1's records cannot hold"):
        export_utdf(with_values(street(original), {"signal.1.offset": 9}), original, tmp_path / "n")
    assert list(tmp_path.iterdir()) == [original]


def test_the_command(tmp_path):
    original, out = edited(tmp_path, {}), tmp_path / "new.csv"
    before, (toml, *_) = original.read_bytes(), import_utdf(original).save(tmp_path)
    (tmp_path / "link.csv").symlink_to(original)
    (tmp_path / "n.gz").write_bytes(gzip.compress(before))
    for arguments, message in [
        (("--into", original, "--out", tmp_path / "link.csv"), "never replaced"),
        (("--into", original, "--out", toml), "never replaced"),
        (("--into", original, "--out", tmp_path), "is a folder"),
        (("--into", tmp_path / "n.gz", "--out", out), "only into a text file"),
        (("--into", original, "--out", out, "--set", "name=Elm"), "has no signal 'Elm'"),
        (("--into", original, "--out", out, "--intersection", "4"), "those of node 4"),
    ]:
        refused = stopline("export", "utdf", toml, *arguments)
        assert (refused.status, message in refused.err) == (2, True), refused.err
    assert (original.read_bytes(), out.exists()) == (before, False)
    command = "export", "utdf", toml, "--into", original, "--out", out
    longer = [word for name in "48" for word in ("--set", f"phase.{name}.split=30")]
    assert "100 to 104" in stopline(*command, *longer).out
    assert json.loads(stopline(*command, *longer, "--json").out)["retimed"] == ["1"]
