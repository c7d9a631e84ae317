"""Finite links: the paper's spillback indices beside how often the queue really spills back."""

import math
from typing import Any

from stopline.core import Result, Scenario
from stopline.theory import predict


def link_figures(scenario: Scenario, measured: Result) -> dict[str, Any] | None:
    """Return the paper's and the simulated spillback metrics, or None if no link has a length."""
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
