"""The manual's lists of keys, metrics and cases are those of the code."""

import dataclasses
import re
import tomllib

import pytest

from stopline.core import Approach, Phase, Run, Scenario, Traffic, load_scenario
from stopline.core.keys import keys_of
from stopline.core.metrics import METRICS
from stopline.experiments.analyses.relaxation.cases import recipes
from support import case_one
from support.docs import blocks, page

SECTIONS = {
    "At the top": Scenario,
    "`[[phase]]`": Phase,
    "`[[approach]]`": Approach,
    "`[traffic]`": Traffic,
    "`[run]`": Run,
}


SUBSECTIONS = {"The dual-ring controller": "`[[phase]]`"}
"""Subsections that list the keys of another table than that of their section."""


def documented_defaults(heading):
    defaults, section, subsection, lists_keys = {}, "", "", False
    for line in page("scenario.md").splitlines():
        if line.startswith("## "):
            section, subsection = line[3:], ""
        elif line.startswith("### "):
            subsection = line[4:]
        elif re.match(r"\| \w", line):
            lists_keys = line.startswith("| Key ")
        elif line[:3] == "| `" and lists_keys and SUBSECTIONS.get(subsection, section) == heading:
            names, default = line.split("|")[1:3]
            defaults |= dict.fromkeys(re.findall(r"`(\w+)`", names), default)
    return defaults


@pytest.mark.parametrize("heading", SECTIONS)
def test_every_key_is_documented_with_its_default(heading):
    written = documented_defaults(heading)
    keys = keys_of(SECTIONS[heading])
    assert written.keys() - {"format"} == keys.keys()
    for name, field in keys.items():
        default = written[name].strip(" `")
        if field.default is dataclasses.MISSING:
            assert not default, name
        elif field.default not in (None, (), ""):
            assert tomllib.loads(f"value = {default}")["value"] == field.default, name


def test_the_scenarios_shown_can_be_used(tmp_path):
    cycles = []
    for text in blocks("scenario.md", "toml"):
        (tmp_path / "shown.toml").write_text(text, encoding="utf-8")
        cycles.append(load_scenario(tmp_path / "shown.toml").cycle)
    assert cycles == [120, 90]


def test_every_case_of_relax_is_documented():
    supplied = case_one({"traffic.arrivals": lambda rng, flow, duration: []})
    for recipe in recipes(supplied):
        assert f"| `{recipe.name}` |" in page("relax.md")


def test_every_metric_is_documented():
    text = page("outputs.md")
    single = (name for name, metric in METRICS.items() if not metric.only_in_networks)
    assert [name for name in single if f"`{name}`" not in text] == []
