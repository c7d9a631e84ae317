"""The controller of `control = "actuated"`: `custom.gap_out`, with every phase in every cycle."""

from stopline.sim.control import books
from stopline.sim.control.state import GAP_OUT, MAX_OUT, SAME_S, Controls, SignalState
from stopline.sim.jit import inner


@inner
def step(controls: Controls, signal: SignalState) -> None:
    """Hold the green, or end it after the notice that drivers need."""
    now, count, number = signal.time, signal.end_phase - signal.first_phase, 0
    while (signal.green | signal.coming) >> number > 1:
        number += 1
    index = signal.first_phase + number
    phase = controls.phases[index]
    if signal.coming:
        if number == 0:
            books.next_cycle(controls, signal, now)
        books.start_green(signal, phase, 1 << number)
    end, phase.ending = phase.start + phase.split - phase.loss, MAX_OUT
    if phase.detected:
        green, gap = now - phase.start + signal.notice, now - max(phase.start, phase.clear)
        hold = max(phase.least - green, min(phase.passage - gap, phase.most - green))
        if hold >= SAME_S:
            signal.time, signal.timing = now + hold, 1 << number
            return
        end = now + signal.notice
        phase.ending = MAX_OUT if phase.most - green < SAME_S else GAP_OUT
    signal.time, signal.timing = now + (end + phase.loss - now), 0
    books.end_green(controls, signal, index, end + phase.loss - phase.clearance)
    phase.green_end, phase.split_end = end, end + phase.loss
    number = (number + 1) % count
    books.promise(signal, controls.phases[signal.first_phase + number], 1 << number, signal.time)
