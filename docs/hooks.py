"""Add to the site what docs/ does not hold: the API reference, and linked files of the project."""

import inspect
import os
import re
from importlib import import_module
from pathlib import Path

DOCS = Path(__file__).resolve().parent
OUTWARD_LINK = re.compile(r"(?<=\]\()\.\./[^)#]+")

PUBLIC_MODULES = (
    "core",
    "core.tables",
    "theory",
    "theory.timing",
    "sim",
    "sim.sumo",
    "importers",
    "experiments",
    "experiments.observed",
    "experiments.plots",
    "experiments.plots.shock_waves",
    "experiments.plots.timings",
)
"""Each has a page of the API reference, listed in mkdocs.yml, with the names in its `__all__`."""


def on_files(files, config):
    from mkdocs.structure.files import File  # the tests read this module without MkDocs

    for name in PUBLIC_MODULES:
        files.append(File.generated(config, f"reference/api/{name}.md", content=api_page(name)))
    pages = DOCS.rglob("*.md")
    linked = {
        outside(page, link)
        for page in pages
        for link in OUTWARD_LINK.findall(page.read_text("utf-8"))
    }
    for path in filter(None, linked):
        files.append(File.generated(config, path, abs_src_path=str(DOCS.parent / path)))
    return files


def on_page_markdown(markdown, page, **_):
    """Point each link that leaves docs/ at the site's copy of the file."""
    source = DOCS / page.file.src_uri
    return OUTWARD_LINK.sub(
        lambda link: link[0].removeprefix("../") if outside(source, link[0]) else link[0], markdown
    )


def outside(page, link):
    """Return the project's path to a linked file, or None if the file lies within docs/."""
    target = Path(os.path.normpath(page.parent / link))
    return None if target.is_relative_to(DOCS) else target.relative_to(DOCS.parent).as_posix()


def public_objects():
    """Map each public function and class to the first module that offers it.

    Most modules load their names lazily, so only an import finds them.
    """
    public = {}
    for name in PUBLIC_MODULES:
        module = import_module(f"stopline.{name}")
        for each in sorted(module.__all__, key=lambda each: (each[0].isupper(), each)):
            value = getattr(module, each)
            if inspect.isroutine(value) or inspect.isclass(value):
                public.setdefault(value, name)
    return public


def api_page(name):
    members = (value for value, home in public_objects().items() if home == name)
    entries = (f"::: {each.__module__}.{each.__qualname__}" for each in members)
    summary = import_module(f"stopline.{name}").__doc__
    return "\n\n".join([f"# stopline.{name}", summary, *entries])
