"""What each of the paper's assumptions costs in accuracy."""

from stopline.experiments.analyses.relaxation.result import Case, Relaxation
from stopline.experiments.analyses.relaxation.running import relax

__all__ = ["Case", "Relaxation", "relax"]
