"""The study of neighbouring signals: platoons, then blocking."""

from collections.abc import Iterator

from stopline.core.notices import Notice
from stopline.experiments.studies.claims import Part
from stopline.experiments.studies.context import Context
from stopline.experiments.studies.corridor import indices, optima, platoons


def corridor(context: Context) -> Iterator[Part]:
    """The paper's delay formula and spillback indices at a signal that has neighbours."""
    if context.execution.engine not in (None, "fast"):
        text = "it runs on the fast engine only, as it has a thousand networks."
        context.warn("corridor", [Notice(text, "unused-setting", subject="engine")])
    yield from platoons.parts(context)
    yield from optima.parts(context)
    yield from indices.parts(context)
