"""What each of the paper's assumptions costs in case study 1."""

from collections.abc import Iterator

from stopline.experiments.analyses import relaxation
from stopline.experiments.report import Block
from stopline.experiments.studies.case_one import runs as case_one
from stopline.experiments.studies.context import Context
from stopline.experiments.views.relaxation import relaxation_blocks


def relax(context: Context) -> Iterator[Block]:
    """The theory's error as assumptions A to E are relaxed, alone and together."""
    done = relaxation.relax(
        context.scenario(case_one.equal_greens()),
        jobs=context.jobs,
        cluster=context.cluster,
        progress=context.progress,
    )
    if context.engine:
        context.warnings.append("relax chooses an engine for each case, so --engine is not used.")
    context.warnings += [f"relax: {warning}" for warning in done.warnings]
    return relaxation_blocks(done)
