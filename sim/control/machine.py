"""What an engine calls to run the controllers."""

import math
from typing import Any

from stopline.sim.control import books, displays, nema, simple
from stopline.sim.control.state import LATE, Controls, Display, SignalState
from stopline.sim.inputs.streams import word
from stopline.sim.jit import hot


@hot
def start(controls: Controls, replication: int) -> None:
    """Draw each phase's first pedestrian. The arrays must be as `arrays.Plans` makes them."""
    for number in range(len(controls.signals)):
        signal = controls.signals[number]
        for index in range(signal.first_phase, signal.end_phase):
            controls.phases[index].key = word(controls.phases[index].key, replication)
            books.next_pedestrian(signal, controls.phases[index])


@hot
def needs_calls(signal: SignalState, display: Display) -> bool:
    return signal.nema and display.detects & ~(signal.green | signal.coming) != 0


@hot
def needs_gaps(signal: SignalState, display: Display) -> bool:
    return display.detects & signal.timing != 0


@hot
def step(controls: Controls, signal: SignalState) -> int:
    """Act on what `detectors.report` was told. Return the displays that changed, as bits."""
    now, changed, signal.changed = signal.time, 0, 0
    if signal.nema:
        phases: Any = controls.phases
        nema.step(controls, signal, phases[signal.first_phase : signal.end_phase])
    else:
        simple.step(controls, signal)
    for index in range(signal.first_display, signal.end_display):
        display = controls.displays[index]
        if displays.is_stale(signal, display, now) and displays.refresh(
            controls, signal, display, now
        ):
            changed |= 1 << (index - signal.first_display)
        if not display.closes:
            signal.time = min(signal.time, max(now, display.end))
    first_pedestrian, signal.look = math.inf, math.inf
    for index in range(signal.first_phase, signal.end_phase):
        phase = controls.phases[index]
        phase.call, phase.clear = math.inf, -math.inf
        first_pedestrian = min(first_pedestrian, phase.pedestrian)
    if signal.label == LATE and first_pedestrian >= signal.end:
        signal.settled = min(signal.settled, max(now, signal.cycle_start))
    return changed
