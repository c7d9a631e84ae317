"""A report is plain data, which the terminal, the HTML page and the notebook all show.

Importing this package loads neither pandas nor matplotlib, so that short commands start at once.
"""

from stopline.experiments.report.blocks import (
    Block,
    Deferred,
    Finding,
    Paragraph,
    Picture,
    Report,
    Section,
    Table,
)
from stopline.experiments.report.files import write_report
from stopline.experiments.report.page import render

__all__ = [
    "Block",
    "Deferred",
    "Finding",
    "Paragraph",
    "Picture",
    "Report",
    "Section",
    "Table",
    "render",
    "write_report",
]
