"""Someone who installed Stopline without a clone can get the manual's examples."""

from pathlib import Path

from support import ROOT
from support.command import stopline


def test_a_missing_example_names_the_command_that_brings_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    theory = ("theory", "examples/equal-greens.toml", "--model", "examples/own_formula.py:delay")
    assert "`stopline examples`" in stopline(*theory).err
    assert "`stopline examples`" in stopline("score", *theory[2:]).err
    assert stopline("examples").status == 0
    assert stopline(*theory).status == 0
    assert "Check the path" in stopline("theory", "examples/mine.toml").err


def test_every_example_is_copied_and_an_edited_one_is_kept(tmp_path):
    (edited := tmp_path / "webster.py").write_text("mine")
    written = stopline("examples", "--out", tmp_path, "--json").json["written"]
    shipped = {path.name for path in (ROOT / "examples").iterdir() if path.is_file()}
    assert {Path(path).name for path in written} == shipped - {edited.name}
    assert edited.read_text() == "mine"
