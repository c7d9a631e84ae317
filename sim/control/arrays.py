"""Filling the controllers' arrays from the signals of a network."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from stopline.core import InputError
from stopline.core.network.parts import at_signal
from stopline.sim.control import state
from stopline.sim.control.plan import Plan, Row, check_green_limits
from stopline.sim.control.state import DISPLAY, PHASE, SERVED_GREEN, SIGNAL, WATCH, Controls
from stopline.sim.inputs.lines import NONE
from stopline.sim.inputs.streets import Streets

_LOGGED_CYCLES, _LEAST_LOG_ROWS = 64, 2**10
"""A run pauses whenever the log of greens is full."""


@dataclass(frozen=True, eq=False)
class Plans:
    """The signals that have a controller, in the network's order.

    Attributes
    ----------
    empty : Controls
        The arrays as they are when a replication starts.
    display_of, signal_of : array
        For each lane group, its row of `empty.displays` and of `empty.signals`, or NONE.
    end_cycles : array
        For each lane group, the first number of a cycle whose queue comes too late to count.
    """

    empty: Any
    display_of: Any
    signal_of: Any
    end_cycles: Any

    @classmethod
    def of(cls, streets: Streets) -> Self:
        signals: list[Row] = []
        phases: list[Row] = []
        displays: list[Row] = []
        display_of, signal_of = np.full((2, len(streets.roads)), NONE)
        for signal in streets.network.signals:
            scenario = signal.scenario
            if not scenario.has_controller:
                continue
            groups = [streets.numbers[f"{signal.name}.{each.name}"] for each in scenario.approaches]
            plan = Plan(scenario, [streets.roads[group] for group in groups], signal.offset)
            try:
                if scenario.control == "actuated":
                    check_green_limits(scenario, plan.roads)
                else:
                    plan.check_lead()
            except InputError as error:
                raise at_signal(error, signal.name).within(streets.network.source) from None
            row = {**plan.signal(), "first_phase": len(phases), "first_display": len(displays)}
            # One signal keeps its phases' bare names, so that it has the scenario's pedestrians.
            prefix = f"{signal.name}." if len(streets.network.signals) > 1 else ""
            phases += [plan.phase(phase, prefix + phase.name) for phase in plan.phases]
            signal_of[groups] = len(signals)
            for group, road in zip(groups, plan.roads, strict=True):
                if road in plan.signalled:
                    display_of[group] = len(displays)
                    whose = {"group": group, "signal": len(signals)}
                    displays.append(plan.display(road, row["lead"]) | whose)
            signals.append({**row, "end_phase": len(phases), "end_display": len(displays)})
        arrays: list[Any] = [
            *map(as_records, (signals, phases, displays), (SIGNAL, PHASE, DISPLAY))
        ]
        arrays += [np.zeros((len(phases), state.FIELDS)), np.empty(0, SERVED_GREEN)]
        empty = Controls._make([*arrays, np.zeros(1, np.int64)])
        planned = [road.end_cycle for road in streets.roads]
        return cls(empty, display_of, signal_of, np.where(display_of == NONE, planned, state.LATE))

    def new_controls(self) -> Any:
        """Return arrays for one worker, with room to log some greens."""
        own = Controls(*(each.copy() for each in self.empty))
        rows = max(_LEAST_LOG_ROWS, _LOGGED_CYCLES * len(own.phases))
        return own._replace(log=np.empty(rows, SERVED_GREEN))

    def reset(self, controls: Any) -> None:
        """Make a worker's arrays ready for another replication."""
        for own, empty in zip(controls[:4], self.empty, strict=False):
            if len(own):  # bytes are copied many times faster than records
                own.view(np.uint8)[:] = empty.view(np.uint8)


def new_watches(lanes: int) -> Any:
    """Return the `Watch` records of lanes that have had no vehicle yet."""
    watches = np.zeros(lanes, WATCH)
    for name in ("on", "off", "off_before", "exit"):
        watches[name] = -math.inf
    return watches


def as_records(rows: Sequence[Mapping[str, Any]], kind: Any) -> Any:
    """Return records with the rows' values. Fields that the rows lack are 0."""
    records = np.zeros(len(rows), kind)
    for name in kind.names:
        if rows and name in rows[0]:
            records[name] = np.array([row[name] for row in rows], kind[name])
    return records
