"""An invented eight-phase crossroads, and the four ways in which it is run."""

from dataclasses import replace

from stopline.core import Approach, Phase, Run, Scenario
from stopline.core.gaps import without_giving_way

EVEN, FIXED, FREE, COORDINATED = CASES = ("even flow", "fixed", "free", "coordinated")
MAIN_STREET, SIDE_STREET, LEFT_TURN = "EBT", "NBT", "EBL"
MOVEMENTS = {MAIN_STREET: "main street", SIDE_STREET: "side street", LEFT_TURN: "left turn"}
DEMANDS = (0.5, 0.75, 1.0)
"""Shares of the peak flows, for which the plan is timed."""

_CLEARANCE_S = 5

# name, split, ring, barrier
_LEFT_PHASES = (("1", 14, 1, 1), ("5", 14, 2, 1), ("3", 12, 1, 2), ("7", 12, 2, 2))
_THROUGH_PHASES = (("2", 42, 1, 1), ("6", 42, 2, 1), ("4", 32, 1, 2), ("8", 32, 2, 2))
_MAIN_PHASES = ("2", "6")

# direction, opposite, lanes, through phase and flow, left phase and flow
_DIRECTIONS = (
    ("EB", "WB", 2, "2", 1100, "5", 200),
    ("WB", "EB", 2, "6", 900, "1", 160),
    ("NB", "SB", 1, "8", 400, "3", 130),
    ("SB", "NB", 1, "4", 340, "7", 110),
)


def crossroads() -> Scenario:
    """Return the peak under a fixed plan, whose leading left turns then also take gaps."""
    phases = [
        Phase(
            name=name,
            split=split,
            loss=_CLEARANCE_S,
            ring=ring,
            barrier=barrier,
            passage=2,
            recall="min" if name in _MAIN_PHASES else "none",
            dual_entry=through,
        )
        for through, rows in ((False, _LEFT_PHASES), (True, _THROUGH_PHASES))
        for name, split, ring, barrier in rows
    ]
    approaches = []
    for name, opposite, lanes, phase, flow, left_phase, left_flow in _DIRECTIONS:
        left = Approach(
            name=f"{name}L",
            phase=(left_phase,),
            permitted_phase=(phase,),
            yields_to=(f"{opposite}T",),
            flow=left_flow,
        )
        approaches += [left, Approach(name=f"{name}T", phase=(phase,), flow=flow, lanes=lanes)]
    return Scenario(
        name="Eight phases",
        phases=tuple(phases),
        approaches=tuple(approaches),
        run=Run(warmup_minutes=20),  # in which the peak's queues settle
    )


def run_as(peak: Scenario, case: str, demand: float) -> Scenario:
    """Return one of the `CASES`, with this share of the peak's flows."""
    scaled = tuple(replace(each, flow=demand * each.flow) for each in peak.approaches)
    fixed = replace(peak, approaches=scaled, control="fixed", coordinated=())
    if case == EVEN:
        return replace(fixed, approaches=tuple(without_giving_way(fixed, each) for each in scaled))
    if case == FIXED:
        return fixed
    return replace(fixed, control="nema", coordinated=_MAIN_PHASES if case == COORDINATED else ())
