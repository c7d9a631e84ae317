"""Reading the manual."""

import re
from typing import NamedTuple

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PACKAGES = ("core", "sim", "theory", "importers", "experiments")
SOURCES = [path for package in PACKAGES for path in sorted((ROOT / package).rglob("*.py"))]


class Block(NamedTuple):
    language: str
    title: str
    text: str


def page(name):
    (path,) = (each for each in PAGES if each.name == name)
    return path.read_text(encoding="utf-8")


def all_blocks(name):
    fenced = r'^```(\w*)(?: title="(.*?)")?\n(.*?)^```'
    return [Block(*each) for each in re.findall(fenced, page(name), re.DOTALL | re.MULTILINE)]


def blocks(name, language):
    return [block.text for block in all_blocks(name) if block.language == language]


def table(name, heading):
    """Return the rows of cells of the page's table whose first column has this heading."""
    lines = re.search(rf"^\| {heading} \|.*\n\| ---.*\n((?:\|.*\n)+)", page(name), re.MULTILINE)[1]
    return [[cell.strip(" `*") for cell in line[1:-1].split("|")] for line in lines.splitlines()]


def numbers(text):
    """Return the numbers in some text, with their signs."""
    found = re.findall(r"[+-]?\d+(?:\.\d+)?", re.sub(r"(?<=\d),(?=\d)", "", text.replace("−", "-")))
    return [float(each) for each in found]
