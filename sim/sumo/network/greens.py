"""The greens that SUMO's controllers showed in a run, by phase and by lane group."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from stopline.core.distribution import Floats
from stopline.core.network.parts import Signal
from stopline.sim.control import state
from stopline.sim.control.plan import phase_order
from stopline.sim.inputs.road import Road
from stopline.sim.measure.network.recorder import Recorder
from stopline.sim.sumo.network.controllers import LOG, Controller
from stopline.sim.sumo.outputs import read

Log = list[tuple[float, str]]
"""Each time at which a controller's state changed, with the new state."""


@dataclass(frozen=True)
class Greens:
    """One controller's greens in a replication that ran to the time `until`."""

    controller: Controller
    log: Log
    until: float
    served: Any  # `Served` records, in order of their start
    starts: Floats  # of the cycles
    measured: range  # of the cycles

    @classmethod
    def of(cls, controller: Controller, log: Log, until: float) -> Self:
        """Sort a log into cycles."""
        road = controller.roads[0]
        signal, phases = controller.signal, phase_order(controller.signal.scenario)
        shown = sorted(
            (start, at, end)
            for at in range(len(phases))
            for start, end in _lit(log, at - len(phases), until)
        )
        served = np.zeros(len(shown), state.SERVED_GREEN)
        served["start"], served["phase"], served["end"] = zip(*shown, strict=True)
        served["split_end"] = served["end"] + [phases[at].clearance for at in served["phase"]]
        if signal.scenario.coordinated:
            starts = _coordinated_cycles(signal, log[0][0], until)
            # Each green belongs to the planned cycle whose force-off is the next to come.
            spans = np.array([signal.scenario.spans[phase.name].end for phase in phases])
            ends = served["end"] - signal.offset
            late = ends - spans[served["phase"]] - signal.scenario.sumo.step
            served["cycle_start"] = signal.offset + road.cycle * np.ceil(late / road.cycle)
        else:
            starts = _free_cycles(controller, served)
            served["cycle_start"] = starts[np.searchsorted(starts, served["start"], "right") - 1]
        begin, end = np.searchsorted(starts, [road.begin, road.end]).tolist()
        measured = range(min(begin, end - 1), end)  # one cycle may outlast the whole period
        own_starts = served["cycle_start"]
        served["measured"] = (road.begin <= own_starts) & (own_starts < road.end)
        return cls(controller, log, until, served, starts, measured)

    def sums(self) -> Floats:
        """Return its rows of a `PhaseTally`. SUMO does not tell how a green ended."""
        phases = phase_order(self.controller.signal.scenario)
        edges = np.append(self.starts, self.until)[self.measured.start : self.measured.stop + 1]
        served, sums = self.served, np.zeros((len(phases), state.FIELDS))
        sums[:, [state.GAP_OUT, state.MAX_OUT, state.FORCE_OFF]] = np.nan
        sums[:, state.CYCLES] = len(self.measured)
        barriers = np.array([phase.barrier for phase in phases])[served["phase"]]
        spent = np.diff(np.append(served["start"], self.until).clip(edges[0], edges[-1]))
        for at, phase in enumerate(phases):
            own = served[served["phase"] == at]
            starts, ends = (
                own[name][:, None].clip(edges[:-1], edges[1:]) for name in ("start", "end")
            )
            by_cycle = np.sum(ends - starts, axis=0)
            sums[at, [state.GREEN, state.SERVED]] = by_cycle.sum(), np.count_nonzero(by_cycle)
            sums[at, state.BARRIER_TIME] = spent[barriers == phase.barrier].sum()
        return sums

    def of_road(self, road: Road) -> tuple[Floats, Floats, Any]:
        """Return the start, end and cycle of each of a lane group's greens, as `greens_until`."""
        light = [each.name for each in self.controller.roads].index(road.name)
        before, after = (self.log[0][0] - 1,) * 2, (self.until + 1,) * 2
        starts, ends = np.array([before, *_lit(self.log, light, self.until), after]).T
        cycles: Any = np.searchsorted(self.starts, starts, side="right") - 1
        cycles[-1] = len(self.starts)
        return starts, ends, cycles - self.measured.start + road.first_cycle


def record_greens(recorder: Recorder, greens: Sequence[Greens]) -> Floats | float:
    """Hand over the greens of all controllers, and return their sums for `end_replication`."""
    first = 0
    for each in greens:
        ended = each.served[(each.served["end"] > 0) & (each.served["end"] < each.until)]
        ended["phase"] += first
        recorder.add_served(
            ended[ended["measured"] | (ended["start"] < each.controller.roads[0].end)]
        )
        first += len(each.controller.signal.scenario.phases)
    return np.concatenate([each.sums() for each in greens]) if greens else 0.0


def read_logs(configuration: Path, lead: float, step: float) -> dict[str, Log]:
    """Return each controller's log by its id, with the times at which drivers saw the changes."""
    logs: dict[str, Log] = {}

    def note(kind: str, change: dict[str, str]) -> None:
        if change.get("programID") == "nema":
            time = round(float(change["time"]) - lead - step, 3)
            logs.setdefault(change["id"], []).append((time, change["state"]))

    if configuration.with_name(LOG).exists():
        read(configuration, LOG, note)
    return logs


def _lit(log: Log, light: int, until: float) -> list[tuple[float, float]]:
    """Return the (start, end) of each green of one light. One that still shows ends at `until`."""
    times = np.array([*(time for time, _ in log), until])
    green = [False, *(lights[light] in "Gg" for _, lights in log), False]
    changes = times[np.flatnonzero(np.diff(green))].tolist()
    return list(zip(changes[::2], changes[1::2], strict=True))


def _coordinated_cycles(signal: Signal, since: float, until: float) -> Floats:
    """Return the planned ends of the coordinated phases, over which no other green lasts."""
    scenario, cycle = signal.scenario, signal.scenario.cycle
    end = signal.offset + max(scenario.spans[name].end for name in scenario.coordinated)
    first = end % cycle - cycle * math.ceil(1 - since / cycle)
    return np.arange(first, until, cycle) - scenario.sumo.step


def _free_cycles(controller: Controller, served: Any) -> Floats:
    """Return the times at which a free signal's phases stop going forwards through their order."""
    phases = phase_order(controller.signal.scenario)
    starts, barrier, reached = [], math.inf, dict[int, int]()
    for start, at in served[["start", "phase"]].tolist():
        phase = phases[at]
        if (phase.barrier, at) <= (barrier, reached.get(phase.ring, -1)):
            starts.append(start)
            reached = {}
        barrier, reached[phase.ring] = phase.barrier, at
    return np.array(starts)
