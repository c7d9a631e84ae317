"""Starting and ending greens and cycles, and counting them. Both kinds of controller use it."""

import math

from stopline.sim.control import state
from stopline.sim.control.state import LATE, RUNNING, SAME_S, Controls, PhaseState, SignalState
from stopline.sim.inputs.streams import minus_log, uniform, word
from stopline.sim.jit import inner, shared


@inner
def planned_start(signal: SignalState) -> float:
    """Return when the signal's present cycle is planned to start."""
    return signal.origin + signal.cycle * signal.period


@inner
def is_measured(signal: SignalState) -> bool:
    return signal.first_label <= signal.label < LATE


@inner
def start_green(signal: SignalState, phase: PhaseState, bit: int) -> None:
    phase.start, phase.next_start = phase.next_start, math.inf
    phase.end = phase.green_end = phase.split_end = phase.opposed = math.inf
    phase.not_before, phase.ending, phase.clear = phase.start + phase.least, RUNNING, -math.inf
    signal.coming &= ~bit
    signal.green |= bit
    signal.changed |= bit


@inner
def promise(signal: SignalState, phase: PhaseState, bit: int, start: float) -> None:
    """Decide that a phase is the next of its ring."""
    phase.next_start = start
    signal.coming |= bit
    signal.changed |= bit
    signal.ahead &= ~phase.ring | phase.later


@shared
def end_green(controls: Controls, signal: SignalState, index: int, end: float) -> None:
    """Start the yellow of the phase with this index among all signals' phases."""
    phase, bit = controls.phases[index], 1 << (index - signal.first_phase)
    phase.end, phase.split_end = end, end + phase.clearance
    phase.green_end = phase.split_end - phase.loss
    signal.green &= ~bit
    signal.changed |= bit
    if is_measured(signal):
        controls.sums[index, state.SERVED] += 1
        controls.sums[index, phase.ending] += 1
        controls.sums[index, state.GREEN] += end - max(phase.start, signal.cycle_start)
    row = controls.log[controls.logged[0]]
    row.cycle_start = planned_start(signal) if signal.coordinated else signal.cycle_start
    row.phase, row.start, row.end = index, phase.start, end
    row.split_end, row.ending, row.measured = phase.split_end, phase.ending, is_measured(signal)
    controls.logged[0] += 1


@inner
def count_barrier(controls: Controls, signal: SignalState, until: float) -> None:
    """Add the time up to `until` to the barrier that the signal is in."""
    if is_measured(signal):
        for index in range(signal.first_phase, signal.end_phase):
            if controls.phases[index].barrier == signal.barrier:
                controls.sums[index, state.BARRIER_TIME] += until - signal.counted_until
    signal.counted_until = until


@shared
def next_cycle(controls: Controls, signal: SignalState, time: float) -> None:
    """Start a cycle. A phase that stays green is counted in both cycles."""
    count_barrier(controls, signal, time)
    for index in range(signal.first_phase, signal.end_phase if is_measured(signal) else 0):
        controls.sums[index, state.CYCLES] += 1
        if signal.green >> (index - signal.first_phase) & 1:
            controls.sums[index, state.SERVED] += 1
            since = max(controls.phases[index].start, signal.cycle_start)
            controls.sums[index, state.GREEN] += max(0.0, time - since)
    signal.cycle, signal.cycle_start = signal.cycle + 1, time
    due = planned_start(signal) if signal.coordinated else time
    due += SAME_S * signal.nema
    if due >= signal.end:
        signal.label = LATE
    elif due >= signal.begin:
        signal.label, signal.measured = signal.first_label + signal.measured, signal.measured + 1


@inner
def next_pedestrian(signal: SignalState, phase: PhaseState) -> None:
    phase.pedestrian += phase.pedestrian_gap * minus_log(
        uniform(word(phase.key, phase.pedestrians))
    )
    phase.pedestrians += 1
    if not phase.pedestrian < signal.horizon:
        phase.pedestrian = math.inf


@shared
def show_walk(controls: Controls, signal: SignalState, index: int, time: float) -> None:
    """Let those who wait cross, and those who come during the walk, and hold the green for them."""
    phase = controls.phases[index]
    phase.not_before = max(phase.not_before, time + phase.pedestrian_time)
    while phase.pedestrian <= time + phase.walk + SAME_S:
        if signal.begin <= phase.pedestrian < signal.end:
            controls.sums[index, state.PEDESTRIANS] += 1
            controls.sums[index, state.PEDESTRIAN_DELAY] += max(0.0, time - phase.pedestrian)
        next_pedestrian(signal, phase)
