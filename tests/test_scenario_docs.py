"""The pages on scenarios, the simulator and `relax` say what the code does."""

import dataclasses
import re
import shlex
import tomllib

import pytest

from stopline.core import Approach, Phase, Run, Scenario, Traffic, load_scenario
from stopline.core.keys import keys_of
from stopline.experiments.analyses.relaxation.cases import recipes
from support import ROOT, case_one
from support.command import stopline
from support.docs import blocks, page

SECTIONS = {
    "At the top": Scenario,
    "`[[phase]]`": Phase,
    "`[[approach]]`": Approach,
    "`[traffic]`": Traffic,
    "`[run]`": Run,
}


@pytest.mark.parametrize("heading", SECTIONS)
def test_every_key_is_documented_with_its_default(heading):
    section = page("scenario.md").split(f"\n## {heading}\n")[1].split("\n## ")[0]
    written = dict(re.findall(r"^\| `(\w+)` \|([^|]*)\|", section, re.MULTILINE))
    keys = keys_of(SECTIONS[heading])
    assert written.keys() - {"format"} == keys.keys()
    for name, field in keys.items():
        default = written[name].strip(" `")
        if field.default is dataclasses.MISSING:
            assert not default, name
        elif field.default not in (None, (), ""):
            assert tomllib.loads(f"value = {default}")["value"] == field.default, name


def test_the_scenarios_and_commands_shown_can_be_used(tmp_path, monkeypatch):
    cycles = []
    for text in blocks("scenario.md", "toml"):
        (tmp_path / "shown.toml").write_text(text, encoding="utf-8")
        cycles.append(load_scenario(tmp_path / "shown.toml").cycle)
    assert cycles == [120, 90]
    monkeypatch.chdir(ROOT)
    for line in blocks("scenario.md", "console")[0].splitlines():
        assert stopline(*shlex.split(line)[2:]).status == 0


@pytest.mark.parametrize("code", blocks("simulator.md", "python"), ids=lambda code: "")
def test_the_simulators_examples_run(code, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(code, {})
    assert re.search(r"\d\.\d", capsys.readouterr().out)


def test_every_case_of_relax_is_documented():
    supplied = case_one({"traffic.arrivals": lambda rng, flow, duration: []})
    for recipe in recipes(supplied):
        assert f"| `{recipe.name}` |" in page("relax.md")
