"""Add to the site what docs/ does not hold: the API reference, and linked files of the project."""

import inspect
import os
import re
from importlib import import_module
from pathlib import Path

DOCS = Path(__file__).resolve().parent
OUTWARD_LINK = re.compile(r"(?<=\]\()\.\./[^)#]+")

PUBLIC_MODULES = {
    "core": ["core", "core.tables"],
    "theory": ["theory", "theory.timing"],
    "sim": ["sim", "sim.sumo"],
    "importers": ["importers"],
    "experiments": ["experiments", "experiments.observed"],
    "plots": ["experiments.plots", "experiments.plots.shock_waves", "experiments.plots.timings"],
}
"""The modules on each page of the API reference. Their `__all__` says what is public."""


def on_files(files, config):
    from mkdocs.structure.files import File  # the tests read this module without MkDocs

    for page, modules in PUBLIC_MODULES.items():
        files.append(File.generated(config, f"reference/api/{page}.md", content=api_page(modules)))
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


def public_objects(modules):
    """Map each public function and class to its name. They load lazily, so they are imported."""
    public = {}
    for module in (import_module(f"stopline.{name}") for name in modules):
        for name in sorted(module.__all__, key=lambda name: (name[0].isupper(), name)):
            value = getattr(module, name)
            if inspect.isfunction(value) or inspect.isclass(value):
                public.setdefault(value, (module.__name__, name))
    return public


def api_page(modules):
    first = import_module(f"stopline.{modules[0]}")
    lines = [f"# {first.__name__}", first.__doc__]
    for value, (module, name) in public_objects(modules).items():
        options = f"    options: {{heading: {module}.{name}, toc_label: {name}}}"
        lines.append(f"::: {value.__module__}.{value.__qualname__}\n{options}")
    return "\n\n".join(lines)
