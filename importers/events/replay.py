"""Move real arrivals onto a fixed plan, so that each meets the colour that it really met."""

import numpy as np
from numpy.typing import NDArray

from stopline.core import GreenWindow
from stopline.core.distribution import Floats
from stopline.importers.events.cycles import Cycles, Served

DECIMALS = 3
_MARGIN_S = 0.002  # so that rounding moves nobody over a change of colour


def in_step(
    joined: Floats, served: Served, cycles: Cycles, window: GreenWindow, cycle: float
) -> Floats:
    """Convert arrivals on the joined clock to times of the fixed plan, keeping their order.

    One that came a third of the way through a cycle's green comes a third of the way through the
    plan's green of that cycle, and likewise for the reds. The greens of one cycle count as one.
    A red that lasts through skipped greens is spread over as many of the plan's reds.
    """
    # The last red and the first are taken as one, as if the log ran in a loop.
    total, count = cycles.edges[-1], len(cycles)
    times = np.where(joined < served.start[0], joined + total, joined)
    latest = np.searchsorted(served.start, times, side="right") - 1
    moved = np.empty(len(times))

    green = times < served.end[latest]
    share = _share(times[green], latest[green], served.start, served.end, served.cycle)
    into = _inside(share, window.duration)
    moved[green] = served.cycle[latest[green]] * cycle + window.start + into

    next_start = np.append(served.start[1:], served.start[0] + total)
    next_cycle = np.append(served.cycle[1:], served.cycle[0] + count)
    share = _share(times[~green], latest[~green], served.end, next_start, next_cycle)
    until = next_cycle[latest[~green]]
    since = np.append(served.cycle[-1] - count, served.cycle)[np.searchsorted(served.cycle, until)]
    reds, share = np.divmod(np.minimum(share, 1 - 1e-12) * (until - since), 1)
    moved[~green] = (since + reds) * cycle + window.end + _inside(share, cycle - window.duration)
    return np.round(moved % (count * cycle), DECIMALS)


def meets_green(times: Floats, window: GreenWindow, cycle: float) -> NDArray[np.bool_]:
    return np.asarray((times - window.start) % cycle < window.duration)


def _share(
    times: Floats, which: NDArray[np.intp], start: Floats, end: Floats, group: NDArray[np.intp]
) -> Floats:
    """Return how far each time, which lies in interval `which`, is through its group."""
    passed = np.append(0.0, np.cumsum(end - start))
    first, after = (np.searchsorted(group, group[which], side) for side in ("left", "right"))
    whole = np.maximum(passed[after] - passed[first], 1e-9)
    return np.asarray((passed[which] - passed[first] + times - start[which]) / whole)


def _inside(share: Floats, length: float) -> Floats:
    return np.clip(share * length, _MARGIN_S, length - _MARGIN_S)
