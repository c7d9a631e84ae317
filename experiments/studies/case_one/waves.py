"""Single vehicles of case study 1 under the theory's shock waves."""

from collections.abc import Iterator

from stopline.experiments.report import Block
from stopline.experiments.studies.case_one import runs as case_one
from stopline.experiments.studies.registry import Context, study
from stopline.experiments.views.queue_pictures import queue_pictures


@study("waves", section=case_one.SECTION, order=4, default=True)
def waves(context: Context) -> Iterator[Block]:
    """Simulated vehicles under the shock waves, and their delays under (3a) and (3b)."""
    return queue_pictures(context.scenario(case_one.equal_greens()))
