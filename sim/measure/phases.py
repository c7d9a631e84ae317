"""What the phases of controllers did: their tally, their metrics, and the plan of their means."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from stopline.core import Notice, Phase, Scenario, limits
from stopline.core.distribution import Floats
from stopline.core.replay import mean_plan
from stopline.sim.control import state
from stopline.sim.control.plan import phase_order
from stopline.sim.control.state import ENDINGS, RUNNING, SERVED_GREEN
from stopline.sim.measure.rows import TABLES

SAMPLE_CYCLES = 30
_NO_GREEN_S = 1e-3
"""The effective green of a phase that was never served, since a plan needs one."""


@dataclass(eq=False)
class PhaseTally:
    """The phases of all signals that have a controller, each signal's in `phase_order`."""

    sums: Floats  # group of replications, phase, field of `Controls.sums`
    sample: Any = field(default_factory=lambda: np.empty(0, SERVED_GREEN))
    """The first replication's greens in its first measured cycles."""

    @classmethod
    def empty(cls, groups: int, phases: int = 0) -> "PhaseTally":
        return cls(np.zeros((groups, phases, state.FIELDS)))

    @classmethod
    def joined(cls, parts: Sequence["PhaseTally"]) -> "PhaseTally":
        return cls(np.concatenate([part.sums for part in parts]), parts[0].sample)

    def add_sample(self, greens: Any) -> None:
        """Keep the first replication's `Served` records, up to `SAMPLE_CYCLES` of each phase."""
        kept = np.bincount(self.sample["phase"], minlength=self.sums.shape[1])
        greens = greens[greens["measured"] & (kept[greens["phase"]] < SAMPLE_CYCLES)]
        order = np.argsort(greens["phase"], kind="stable")
        phases, rank = greens["phase"][order], np.empty(len(greens), int)
        rank[order] = np.arange(len(greens)) - np.searchsorted(phases, phases) + kept[phases]
        self.sample = np.concatenate([self.sample, greens[rank < SAMPLE_CYCLES]])

    def of(self, phases: range) -> "PhaseTally":
        """Return the tally of one signal, whose phases these are."""
        sample = self.sample[np.isin(self.sample["phase"], phases)]
        sample["phase"] -= phases.start
        return PhaseTally(self.sums[:, phases.start : phases.stop], sample)


class Timing(NamedTuple):
    """A signal's plan of mean splits, and what its result says of its phases."""

    timed: Scenario
    details: dict[str, Any]

    @property
    def cycle(self) -> float:
        """The mean cycle in s, without the rounding errors of adding up scaled splits."""
        cycle = mean_plan(self.timed).cycle
        return round(cycle, 9) if "losses" in self.details else cycle


class Green(NamedTuple):
    """One displayed green. Its times are in s from the start of its cycle."""

    phase: Phase
    cycle: int
    start: float
    end: float
    split_end: float
    ended_by: str


def phase_rows(replication: int, greens: Any) -> Any:
    """Return the rows of the table `phases`, given `Served` records."""
    greens = greens[greens["split_end"] > 0]
    rows = np.empty(len(greens), TABLES["phases"])
    rows["replication"], rows["ended_by"] = replication, greens["ending"]
    for name in ("phase", "start", "end"):
        rows[name] = greens[name]
    return rows


def _planned_greens(scenario: Scenario) -> dict[str, tuple[float, float]]:
    """Return when each phase's displayed green starts and ends in the cycle of a fixed plan."""
    spans = ((phase, scenario.spans[phase.name]) for phase in scenario.phases)
    return {phase.name: (span.start, span.end - phase.clearance) for phase, span in spans}


def planned_phases(scenario: Scenario) -> dict[str, Any]:
    """Return what a result says of a fixed plan's phases, whose greens all end by force-off."""
    if scenario.listed_greens:
        return {}
    phases = {}
    for name, (start, end) in _planned_greens(scenario).items():
        served = float(end - start > state.SAME_S)
        phases[name] = {"mean_green": served * (end - start), "skipped_share": 1 - served}
        phases[name] |= {"gap_out_share": 0.0, "max_out_share": 0.0, "force_off_share": served}
    return {"phases": phases}


def planned_rows(scenario: Scenario, offset: float, until: float, first_phase: int) -> Any:
    """Return one replication's rows of the table `phases` for a fixed plan, up to a time in s."""
    planned, cycle = _planned_greens(scenario), scenario.cycle
    times = np.array([planned[phase.name] for phase in phase_order(scenario)])
    zeros = offset % cycle + cycle * np.arange(-1, until // cycle + 1)[:, None]
    rows = np.zeros((len(zeros), len(times)), TABLES["phases"])
    rows["phase"], rows["ended_by"] = first_phase + np.arange(len(times)), state.FORCE_OFF
    rows["start"], rows["end"] = np.maximum(0.0, zeros + times[:, 0]), zeros + times[:, 1]
    return rows[(rows["end"] - rows["start"] > state.SAME_S) & (rows["end"] <= until)]


def sampled_greens(scenario: Scenario, counts: PhaseTally) -> list[Green]:
    """List the greens of the first replication's first measured cycles."""
    phases, starts = phase_order(scenario), np.unique(counts.sample["cycle_start"])[:SAMPLE_CYCLES]
    cycles = {start: number for number, start in enumerate(starts.tolist())}
    return [
        Green(phases[at], cycles[zero], start - zero, end - zero, last - zero, ENDINGS[ending])
        for at, zero, start, end, last, ending, _ in counts.sample.tolist()
        if zero in cycles
    ]


def measured_timing(scenario: Scenario, counts: PhaseTally | None) -> Timing:
    """Return the timing that a controller gave a signal, or the signal's own if it had none."""
    if counts is None or not counts.sums[:, :, state.CYCLES].any():
        return Timing(scenario, {})
    sums = counts.sums.sum(axis=0)
    names = [phase.name for phase in phase_order(scenario)]
    totals = {phase.name: sums[names.index(phase.name)] for phase in scenario.phases}
    means = {name: (own / own[state.CYCLES]).tolist() for name, own in totals.items()}
    timed = _mean_plan(scenario, means)
    phases = {phase.name: _metrics(phase, means[phase.name]) for phase in scenario.phases}
    details: dict[str, Any] = {
        "splits": {phase.name: phase.split for phase in timed.phases},
        "phases": phases,
    }
    if scenario.control == "nema":
        details["losses"] = {phase.name: phase.loss for phase in timed.phases}
    return Timing(timed, details)


def about_resting(scenario: Scenario, counts: PhaseTally | None, replications: int) -> list[Notice]:
    """Warn of a free-running controller that seldom went round, and so has no real cycle."""
    if counts is None or scenario.control != "nema" or scenario.coordinated:
        return []
    if not 0 < counts.sums[:, :1, state.CYCLES].sum() < 2 * replications:
        return []
    text = (
        "The controller rests, as hardly any call ends a green, and has fewer than two cycles in a "
        "run. So its cycle and mean greens only reflect the length of the run."
    )
    return [Notice(text, "controller-rests")]


def _metrics(phase: Phase, means: list[float]) -> dict[str, float | None]:
    found: dict[str, float | None] = {
        "mean_green": max(0.0, means[state.GREEN]),
        "skipped_share": max(0.0, 1 - means[state.SERVED]),
        **{
            f"{name}_share": None if np.isnan(means[at]) else means[at]
            for at, name in enumerate(ENDINGS)
            if at != RUNNING
        },
    }
    if phase.pedestrians:
        crossed = means[state.PEDESTRIANS]
        found["pedestrian_delay"] = means[state.PEDESTRIAN_DELAY] / crossed if crossed else None
    return found


def _mean_plan(scenario: Scenario, means: dict[str, list[float]]) -> Scenario:
    """Return the fixed plan in which every phase has its mean effective green.

    A phase loses time only in the cycles in which it ends. The time in which a ring serves nobody
    counts as lost by its last phase.
    """
    greens, splits = {}, {}
    for phase in scenario.phases:
        own = means[phase.name]
        ended = own[state.GAP_OUT] + own[state.MAX_OUT] + own[state.FORCE_OFF]
        if np.isnan(ended):  # the engine does not tell how greens end
            ended = own[state.SERVED]
        shown = own[state.GREEN] + ended * phase.clearance
        greens[phase.name] = max(
            _NO_GREEN_S * bool(phase.split > phase.loss), shown - ended * phase.loss
        )
        splits[phase.name] = max(shown, greens[phase.name], _NO_GREEN_S)
    for last in {(each.barrier, each.ring): each for each in scenario.phases}.values():
        ring = (p for p in scenario.phases if (p.barrier, p.ring) == (last.barrier, last.ring))
        idle = means[last.name][state.BARRIER_TIME] - sum(splits[each.name] for each in ring)
        splits[last.name] += idle if idle > state.SAME_S else 0.0

    cycle = sum(
        max(
            sum(splits[p.name] for p in scenario.phases if (p.barrier, p.ring) == (barrier, ring))
            for ring in {each.ring for each in scenario.phases}
        )
        for barrier in {each.barrier for each in scenario.phases}
    )
    # The first and last measured cycles of a coordinated signal do not start just on time.
    wanted = min(max(cycle, limits.MIN_CYCLE_S + 1e-9), limits.MAX_CYCLE_S - 1e-9)
    scale = (
        scenario.cycle if scenario.control == "nema" and scenario.coordinated else wanted
    ) / cycle

    def timed(phase: Phase) -> Phase:
        split, lost = scale * splits[phase.name], scale * (splits[phase.name] - greens[phase.name])
        if abs(lost - phase.loss) < state.SAME_S and phase.clearance <= split:
            return replace(phase, split=split, loss=min(split, phase.loss))
        return replace(phase, split=split, loss=lost, yellow=None, all_red=None)

    return replace(scenario, phases=tuple(map(timed, scenario.phases)), control="fixed")
