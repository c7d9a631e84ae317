"""From phases to the greens of lane groups, as `core.greens` does for a fixed plan.

Phases that touch or overlap give a lane group one green, which loses time once, and which is cut
into windows where its saturation flow changes. A window's end is revised as more becomes known.
"""

import math

from stopline.sim.control.state import SAME_S, Controls, Display, SignalState
from stopline.sim.control.timers import force_off_time
from stopline.sim.jit import inner


@inner
def is_stale(signal: SignalState, display: Display, now: float) -> bool:
    """Return True if the step at `now` may have changed what the lane group is shown."""
    return display.serves & signal.changed != 0 or _is_cut(display, now)


@inner
def _is_cut(display: Display, now: float) -> bool:
    return not display.closes and display.end <= now + SAME_S


@inner
def refresh(controls: Controls, signal: SignalState, display: Display, now: float) -> bool:
    """Bring a display up to date with the step at `now`. Return False if it is still red."""
    green_end = split_end = fast_until = -math.inf
    next_start = next_fast = math.inf
    sure, starts, last = -math.inf, False, signal.end_phase - signal.first_phase - 1
    for number in range(last + 1):
        if not display.serves >> number & 1:
            continue
        phase, fast = (
            controls.phases[signal.first_phase + number],
            display.at_full_rate >> number & 1,
        )
        if phase.split_end >= now - SAME_S:
            green_end, split_end = max(green_end, phase.green_end), max(split_end, phase.split_end)
            fast_until = max(fast_until, phase.split_end if fast else -math.inf)
            starts |= phase.start >= now - SAME_S
            if signal.nema and phase.end == math.inf:
                held = force_off_time(signal, phase) if phase.coordinated else -math.inf
                sure = max(sure, max(held, phase.not_before) + phase.clearance - phase.loss)
        # A phase that follows itself shows its yellow and red first.
        elif signal.coming >> number & 1:
            in_next_cycle = signal.cycle != display.pass_number if signal.nema else number == 0
            if not (display.unbroken and in_next_cycle):
                next_start = min(next_start, phase.next_start)
                next_fast = min(next_fast, phase.next_start if fast else math.inf)
    if display.closes and display.split_end <= now + SAME_S:
        if not starts:
            return False
        _open(signal, display, now, fast_until)
    elif _is_cut(display, now):
        _open(signal, display, now, fast_until)

    if next_start <= split_end + SAME_S:
        green_end = split_end = math.inf
    cut = math.inf
    if display.slowdown > 1:
        cut = now if fast_until > now + SAME_S else next_fast
    elif display.permitted_slowdown > 1 and next_fast > fast_until + SAME_S:
        cut = fast_until
    display.closes, display.open = cut >= green_end - SAME_S, green_end == math.inf
    display.end, display.split_end = green_end if display.closes else cut, split_end
    display.sure = sure if display.slowdown == 1 else -math.inf
    return True


@inner
def _open(signal: SignalState, display: Display, now: float, fast_until: float) -> None:
    display.opens, display.start, display.cycle = display.closes, now, signal.label
    display.slowdown = 1.0 if fast_until > now + SAME_S else display.permitted_slowdown
    if display.wraps and now == signal.origin:  # it belongs to the cycle before
        display.start, display.cycle = now - display.head_start, signal.first_label - 1
    display.number, display.pass_number = display.number + 1, signal.cycle
