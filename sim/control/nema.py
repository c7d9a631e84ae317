"""The controller of `control = "nema"`: which phases are called, and how the rings move on.

docs/background/controllers.md states the rules. A step takes the phases' `call` and `clear` as
the detectors show them at `signal.time`, and moves that time on to when something may next happen.
"""

import math

from stopline.sim.control import books, timers
from stopline.sim.control.state import (
    FORCE_OFF,
    GAP_OUT,
    LATE,
    MAX_OUT,
    RUNNING,
    SAME_S,
    Controls,
    PhaseState,
    SignalState,
)
from stopline.sim.jit import Records, inner, shared, spliced

Phases = Records[PhaseState]


@spliced
def step(controls: Controls, signal: SignalState, phases: Phases) -> None:
    """Take one step. `phases` are the signal's own rows of `controls.phases`."""
    now = signal.time
    for number in range(len(phases)):
        if phases[number].next_start <= now + SAME_S:
            books.start_green(signal, phases[number], 1 << number)
            timers.walk_at_start(controls, signal, signal.first_phase + number)
    wake = _keep_cycles(controls, signal, phases)
    called, next_call = _calls(phases, signal)
    waits_for_calls = signal.green == 0
    for number in range(len(phases)):
        phase, bit = phases[number], 1 << number
        if signal.green & bit:
            opposed = called & (~signal.ahead | phase.later) != 0
            if not opposed:
                wake = min(wake, timers.walk_again(controls, signal, signal.first_phase + number))
            wake = min(wake, timers.run_timers(signal, phase, opposed))
            if phase.ending != RUNNING and called & phase.later:
                books.end_green(controls, signal, signal.first_phase + number, now)
                _promise_first(phases, signal, called & phase.later, phase.split_end)
                called &= ~signal.coming
            elif not opposed or (phase.ending != RUNNING and phase.later):
                yields = books.planned_start(signal) + signal.first_yield
                if phase.coordinated and yields > now + SAME_S:  # no call would end it sooner
                    wake = min(wake, yields)
                else:
                    waits_for_calls = True
        elif signal.ahead & bit and not (signal.green | signal.coming) & phase.ring:
            waits_for_calls = True
            if called & bit:
                books.promise(signal, phase, bit, max(now, signal.opens))
                called &= ~bit
    if not signal.coming and called & ~signal.ahead:
        wake = min(wake, _cross_when_ready(controls, signal, phases, called))
    if waits_for_calls:
        wake = min(wake, next_call, signal.look)

    signal.timing = 0
    for number in range(len(phases)):
        phase = phases[number]
        wake = min(wake, phase.next_start)
        may_gap_out = phase.ending == RUNNING or (phase.ending == GAP_OUT and phase.simultaneous)
        if may_gap_out and timers.is_extended_by_traffic(phase):
            signal.timing |= signal.green & (1 << number)
    signal.time = max(now, wake)


@shared
def _calls(phases: Phases, signal: SignalState) -> tuple[int, float]:
    """Return the phases whose calls can be served in their next turn, and the next known call."""
    called, next_call, now = 0, math.inf, signal.time + SAME_S
    for number in range(len(phases)):
        phase, bit = phases[number], 1 << number
        if (signal.green | signal.coming) & bit:
            continue
        passed = phase.barrier <= signal.barrier and not signal.ahead & bit
        cycle = books.planned_start(signal) + passed * signal.period
        vehicle = phase.call if phase.call <= cycle + phase.last_call else math.inf
        walker = phase.pedestrian if phase.pedestrian <= cycle + phase.last_walk_call else math.inf
        if phase.recalled or min(vehicle, walker) <= now:
            called |= bit
        else:
            next_call = min(next_call, vehicle, walker)
    return called, next_call


@inner
def _promise_first(phases: Phases, signal: SignalState, among: int, start: float) -> None:
    number = 0
    while not among >> number & 1:
        number += 1
    books.promise(signal, phases[number], 1 << number, start)


@spliced
def _cross_when_ready(
    controls: Controls, signal: SignalState, phases: Phases, called: int
) -> float:
    """End every green if all can reach the barrier together. Else return when to look again.

    The longest clearance starts now. A phase with a shorter one may keep its green for the
    difference if its end is planned, as it would in a fixed plan.
    """
    now = signal.time
    longest, ready, wake = 0.0, True, math.inf
    for number in range(len(phases)):
        longest = max(longest, phases[number].clearance * (signal.green >> number & 1))
    for number in range(len(phases)):
        phase = phases[number]
        if signal.green >> number & 1 and phase.ending == RUNNING:
            from_then = timers.planned_end(signal, phase) - (longest - phase.clearance)
            if from_then > now + SAME_S:
                ready, wake = False, min(wake, from_then)
            elif called & phase.later:  # its own ring has more to serve first
                ready = False
    if not ready:
        return wake

    for number in range(len(phases)):
        phase, end = phases[number], now
        if signal.green >> number & 1:
            if phase.ending == RUNNING:
                end = max(now, timers.planned_end(signal, phase))
                forced = timers.force_off_time(signal, phase) <= end + SAME_S
                phase.ending = FORCE_OFF if forced else MAX_OUT
            if phase.max_recall:
                end = now + longest - phase.clearance
            books.end_green(controls, signal, signal.first_phase + number, end)
    _enter_barrier(controls, signal, phases, called, now + longest)
    return math.inf


@inner
def _enter_barrier(
    controls: Controls, signal: SignalState, phases: Phases, called: int, start: float
) -> None:
    """Go on to the next barrier that has a call, which may be the same one again."""
    side, barrier, steps = 0, 0, signal.barriers
    for number in range(len(phases)):
        phase = phases[number]
        away = (phase.barrier - signal.barrier - 1) % signal.barriers
        if (called & ~signal.ahead) >> number & 1 and away < steps:
            side, barrier, steps = phase.side, phase.barrier, away
    books.count_barrier(controls, signal, start)
    wraps, signal.barrier = barrier <= signal.barrier, barrier
    # Once pedestrians have held it past its yield point, it waits for that of the next cycle.
    while wraps or (
        side & signal.coordinated
        and start > books.planned_start(signal) + signal.first_yield + SAME_S
    ):
        books.next_cycle(controls, signal, start)
        wraps = False
    signal.ahead, signal.opens = side, start
    called = _calls(phases, signal)[0]
    for dual_entry in range(2):
        for number in range(len(phases)):
            phase = phases[number]
            wanted = phase.dual_entry if dual_entry else called >> number & 1 == 1
            if wanted and side >> number & 1 and not signal.coming & phase.ring:
                books.promise(signal, phase, 1 << number, start)


@inner
def _keep_cycles(controls: Controls, signal: SignalState, phases: Phases) -> float:
    """Start a cycle where the signal rests through one's end. Return when that may next be due."""
    now = signal.time + SAME_S
    if signal.coordinated:
        due = books.planned_start(signal) + signal.period + signal.last_return
        if signal.green & signal.coordinated != signal.coordinated or signal.coming:
            return math.inf
        if due > now or _calls(phases, signal)[0]:
            return due if due > now else math.inf
    elif signal.label == LATE:
        return math.inf
    elif now < (due := signal.horizon if signal.measured else signal.end):
        return due
    elif not signal.measured:  # it has rested all through the period, which counts as one cycle
        signal.label = signal.first_label
        signal.cycle_start = signal.counted_until = signal.begin
    books.next_cycle(controls, signal, max(signal.time, signal.counted_until))
    for number in range(len(phases) if signal.coordinated else 0):
        if signal.green >> number & 1:
            phases[number].ending = RUNNING
            signal.changed |= 1 << number
            timers.walk_at_start(controls, signal, signal.first_phase + number)
    return due + signal.period if signal.coordinated else math.inf
