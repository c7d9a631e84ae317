"""A report as HTML. It holds no paths or times, so equal runs give equal pages."""

import base64
import platform
from functools import cache
from typing import Any

from stopline.core import Network, Scenario
from stopline.core.scenario_file import scenario_text
from stopline.experiments.report.blocks import Report, tone_of

_LIBRARIES = ("stopline", "numpy", "scipy", "numba", "simpy", "pandas", "matplotlib")
_MOST_SIGNALS_IN_FULL = 10


def render(report: Report) -> str:
    """Return the whole report as one page that needs no other file."""
    page: str = (
        _templates()
        .get_template("page.html")
        .render(
            report=report,
            scenarios=[(each, _text_of(each)) for each in report.scenarios],
            versions=_versions(),
        )
    )
    return page


def _text_of(scenario: Scenario | Network) -> str:
    """Write every key, except in a network so large that its defaults would fill the page."""
    large = isinstance(scenario, Network) and len(scenario.signals) > _MOST_SIGNALS_IN_FULL
    return scenario_text(scenario, defaults=not large)


def render_summary(report: Report) -> str:
    """Return the headline, the summary's tables and the warnings, for a notebook's cell."""
    return str(_templates().get_template("blocks.html").module.notebook(report))


@cache
def _versions() -> str:
    from importlib.metadata import version

    libraries = (f"{name} {version(name)}" for name in _LIBRARIES)
    return ", ".join([*libraries, f"Python {platform.python_version()}"])


@cache
def _templates() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("stopline.experiments.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        base64=lambda data: base64.b64encode(data).decode(),
        kind=lambda block: type(block).__name__,
        tone=tone_of,
    )
    return environment
