"""The intersections of case studies 2 and 3, in the paper's terms."""

from collections.abc import Sequence
from typing import Any

from stopline.core import Approach, Phase, Scenario
from stopline.theory import Timing

SCENARIOS = ("i", "ii", "iii")

_CASE_TWO_FLOWS = {"i": (300, 1100), "ii": (1000, 200), "iii": (700, 600)}
_CASE_THREE_FLOWS = {"i": (1000, 200), "ii": (400, 900), "iii": (700, 600)}
_CASE_THREE_LINKS = {"i": (200, 50), "ii": (200, 450), "iii": (300, 240)}

Pair = Sequence[float]


def two_roads(
    flows: Pair,
    *,
    loss: float,
    min_reds: Pair,
    lengths: Pair = (210, 210),
    saturation_flows: Pair = (1800, 1800),
    name: str = "",
) -> Scenario:
    """Approach "1" runs in phase "1", so its red is the split of phase "2"."""
    phases, approaches = [], []
    for at, road in enumerate(("1", "2")):
        phases.append(Phase(name=road, split=60, loss=loss, min_split=min_reds[1 - at]))
        link: dict[str, Any] = {
            "flow": flows[at],
            "saturation_flow": saturation_flows[at],
            "length": lengths[at],
        }
        approaches.append(Approach(name=road, phase=(road,), **link))
    return Scenario(name=name, phases=tuple(phases), approaches=tuple(approaches))


def case_two(scenario: str, loss: float, min_reds: Pair = (20, 20)) -> Scenario:
    """The paper does not state these saturation flows and jam densities: its tables imply them."""
    name = f"Case study 2, scenario ({scenario})"
    return two_roads(_CASE_TWO_FLOWS[scenario], loss=loss, min_reds=min_reds, name=name)


def case_three(scenario: str, loss: float = 10, min_reds: Pair = (15, 15)) -> Scenario:
    return two_roads(
        _CASE_THREE_FLOWS[scenario],
        loss=loss,
        min_reds=min_reds,
        lengths=_CASE_THREE_LINKS[scenario],
        saturation_flows=(1800, 1400),
        name=f"Case study 3, scenario ({scenario})",
    )


def reds(timing: Timing) -> tuple[float, float]:
    """The paper's R1 and R2."""
    return timing.splits["2"], timing.splits["1"]
