"""The timers of one green under dual-ring control: gap, maximum, force-off and walk."""

import math

from stopline.sim.control.books import planned_start, show_walk
from stopline.sim.control.state import (
    FORCE_OFF,
    GAP_OUT,
    MAX_OUT,
    RUNNING,
    SAME_S,
    Controls,
    PhaseState,
    SignalState,
)
from stopline.sim.jit import inner


@inner
def force_off_time(signal: SignalState, phase: PhaseState) -> float:
    """Return the force-off of a green phase, which for a coordinated one is its yield point."""
    time = planned_start(signal) + phase.force_off
    if signal.floating and not phase.coordinated:
        return min(time, phase.start + phase.split - phase.clearance)
    return time


@inner
def is_extended_by_traffic(phase: PhaseState) -> bool:
    return not (phase.max_recall or phase.coordinated)


@inner
def gap_out_time(phase: PhaseState) -> float:
    """Return when the detectors will have been clear for the allowed gap, which may be falling."""
    falls = phase.opposed + phase.before_reducing
    if phase.reducing > 0 and falls < math.inf:
        slope = (phase.passage - phase.least_gap) / phase.reducing
        falls = (phase.clear + phase.passage + slope * falls) / (1 + slope)
    return min(phase.clear + phase.passage, max(phase.clear + phase.least_gap, falls))


@inner
def planned_end(signal: SignalState, phase: PhaseState) -> float:
    """Return the end that no traffic can put off and that the other rings may count on, or inf."""
    most = phase.start + phase.most if phase.max_recall else math.inf
    return max(phase.not_before, min(most, force_off_time(signal, phase)))


@inner
def run_timers(signal: SignalState, phase: PhaseState, opposed: bool) -> float:
    """Note whether a green may end now, and why. Return when that may next change."""
    now = signal.time + SAME_S
    phase.opposed = min(phase.opposed, signal.time) if opposed else math.inf
    if not opposed or now < phase.not_before:
        phase.ending = RUNNING
        return phase.not_before if opposed else math.inf
    if phase.ending != RUNNING and not (phase.ending == GAP_OUT and phase.simultaneous):
        return math.inf
    forced = force_off_time(signal, phase)
    most = (phase.start if phase.max_recall else phase.opposed) + phase.most
    gap = gap_out_time(phase) if is_extended_by_traffic(phase) else math.inf
    if gap <= now:
        phase.ending = GAP_OUT
    elif min(forced, most) <= now:
        phase.ending = FORCE_OFF if forced <= now else MAX_OUT
    else:
        phase.ending = RUNNING
        return min(gap, forced, most)
    return math.inf


@inner
def walk_at_start(controls: Controls, signal: SignalState, index: int) -> None:
    """Show the walk with a green, unless the call came too late for this cycle."""
    phase, now = controls.phases[index], signal.time
    in_time = phase.pedestrian <= planned_start(signal) + phase.last_walk_call
    fits = now + phase.pedestrian_time <= force_off_time(signal, phase) + SAME_S
    if phase.walk_recall or (phase.pedestrian <= now + SAME_S and (in_time or fits)):
        show_walk(controls, signal, index, now)


@inner
def walk_again(controls: Controls, signal: SignalState, index: int) -> float:
    """Serve a pedestrian during a green that nothing opposes. Return when the next may be."""
    phase, now = controls.phases[index], signal.time
    latest = force_off_time(signal, phase) - phase.pedestrian_time
    if max(phase.pedestrian, phase.not_before) - SAME_S <= now <= latest:
        show_walk(controls, signal, index, now)
    due = max(phase.pedestrian, phase.not_before)
    return due if now < due <= latest else math.inf
