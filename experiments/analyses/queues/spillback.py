"""Finite links: the paper's spillback indices beside how often the queue really spills back."""

import math
from typing import Any

from stopline.core import Result, Scenario
from stopline.core.text import number, share_text
from stopline.theory import predict

LINK_HEADER = [
    "approach",
    "link (m)",
    "reach (2)",
    "index (18)",
    "index (19)",
    "95th-pct queue",
    "spills back",
]
LINK_NOTE = (
    "Reach (2), in m, and the intersection's indices are the paper's. The 95th-percentile queue, "
    "in m, and the share of cycles in which the queue passes the link's end are simulated."
)


def link_figures(scenario: Scenario, measured: Result) -> dict[str, Any] | None:
    """None if no link has a length. `scenario` has the timings that the theory is given."""
    finite = [each for each in scenario.approaches if math.isfinite(each.length)]
    if not finite:
        return None
    theory = predict(scenario)
    return {
        "spillback_index": theory.details["spillback_index"],
        "spillback_index_linear": theory.details["spillback_index_linear"],
        "approaches": {
            each.name: {
                "length": each.length,
                "queue_reach": theory.approaches[each.name].queue_reach,
                "p95_queue": measured.approaches[each.name].p95_queue,
                "spillback_share": measured.approaches[each.name].spillback_share,
            }
            for each in finite
        },
    }


def link_rows(scenario: Scenario, measured: Result) -> list[list[str]]:
    """A row under LINK_HEADER for each finite link. The indices stand in the first."""
    found = link_figures(scenario, measured)
    if found is None:
        return []
    indices = [number(found["spillback_index"]), number(found["spillback_index_linear"])]
    return [
        [
            name,
            f"{link['length']:g}",
            number(link["queue_reach"]),
            *(["", ""] if at else indices),
            number(link["p95_queue"]),
            share_text(link["spillback_share"]),
        ]
        for at, (name, link) in enumerate(found["approaches"].items())
    ]
