"""Single vehicles of case study 1 under the theory's shock waves."""

from collections.abc import Iterator

from stopline.experiments.report import Block
from stopline.experiments.studies.case_one import runs as case_one
from stopline.experiments.studies.context import Context
from stopline.experiments.views.queue_pictures import queue_pictures


def waves(context: Context) -> Iterator[Block]:
    """Simulated vehicles under the shock waves, and their delays under (3a) and (3b)."""
    return queue_pictures(context.scenario(case_one.equal_greens()))
