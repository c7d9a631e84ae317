"""The manual's links, paths and lists lead to things that exist, and leave nothing out."""

import ast
import re

import pytest

from support import ROOT
from support.command import COMMAND
from support.docs import PACKAGES, PAGES, SOURCES, page

CODE = re.compile(r"[a-z]+(?:-[a-z]+)*")
WARNING_MAKERS = {"Notice", "OutsideModel", "warn", "reject", "_left_out"}


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_and_source_paths_lead_somewhere(path):
    text = path.read_text("utf-8")
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = path.parent / name if name else path
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
    folders = "|".join([*PACKAGES, "benchmarks", "examples", "tests"])
    for name in re.findall(rf"[` ]((?:{folders})/[\w./-]*[\w/])", text):
        assert (ROOT / name).exists(), name


@pytest.mark.parametrize("index", ["README.md", "mkdocs.yml"])
def test_every_page_is_listed(index):
    text = (ROOT / index).read_text("utf-8")
    names = (path.relative_to(ROOT / "docs").as_posix() for path in PAGES[1:])
    assert [name for name in names if name not in text] == []


def words_in(nodes):
    texts = (node.value for node in nodes if isinstance(node, ast.Constant))
    return {text for text in texts if isinstance(text, str) and CODE.fullmatch(text)}


def codes_made_in(function):
    """Find the codes that a function gives to warnings, directly or through a variable."""
    for call in (node for node in ast.walk(function) if isinstance(node, ast.Call)):
        maker = ast.unparse(call.func).rpartition(".")[2]
        if maker not in WARNING_MAKERS:
            continue
        given = [each.value for each in call.keywords if each.arg == "code"]
        if maker != "reject":
            given += call.args[1:]
        yield from words_in(node for each in given for node in (each, *branches(each)))
        if any(isinstance(each, ast.Name) and each.id == "code" for each in given):
            yield from (word for word in words_in(ast.walk(function)) if "-" in word)


def branches(node):
    return (node.body, node.orelse) if isinstance(node, ast.IfExp) else ()


def test_the_reference_has_every_warning_code_and_no_other():
    texts = [path.read_text("utf-8") for path in SOURCES]
    warning = (text for text in texts if any(f"{maker}(" in text for maker in WARNING_MAKERS))
    nodes = (node for text in warning for node in ast.walk(ast.parse(text)))
    functions = (node for node in nodes if isinstance(node, ast.FunctionDef))
    made = {code for function in functions for code in codes_made_in(function)}
    first_cells = re.findall(r"^\| (`.*?) \|", page("warnings.md"), re.MULTILINE)
    listed = CODE.findall(" ".join(first_cells))
    assert {"over-capacity", "outage", "slow-to-settle", "extra-cells"} <= made
    assert made - set(listed) == set(), "add a row to docs/reference/warnings.md"
    quoted = set(re.findall(rf'"({CODE.pattern})(?=")', "".join(texts)))
    assert set(listed) - quoted == set(), "no source file has these codes"
    assert len(listed) == len(set(listed))


def flags_of(command):
    for option in command.params:
        # Of a pair such as --sumo/--no-sumo, the first is the default and needs no mention.
        yield from (flag for flag in option.secondary_opts or option.opts if flag.startswith("--"))
    for each in getattr(command, "commands", {}).values():
        yield from flags_of(each)


def test_the_manual_names_every_option_of_the_commands_and_no_other():
    text = "".join(re.sub("(?s)```sh.*?```", "", path.read_text("utf-8")) for path in PAGES)
    named = set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", text))
    assert named - {"--help"} == set(flags_of(COMMAND))
