"""The order of events in a network, which every engine with Stopline's own drivers shares.

Events go by their time, rounded a little, and then by the number of their lane. Two engines then
take simultaneous events in the same order, even if their arithmetic differs in the last digit.
"""

from typing import Any

import numpy as np

from stopline.sim.jit import hot

NEVER = 2**63 - 1
GIVE_WAY_S = 0.01
"""How long after a driver who has waited longer another tries again for the same place."""

_LEAST_BITS = 10


def order_bits(lanes: int) -> int:
    """Return how many of a time's last bits are dropped, to make room for a lane's number."""
    return max(_LEAST_BITS, lanes.bit_length())


@hot
def tick_of(time: float, bits: int) -> Any:
    """Return a whole number that grows with a finite time. All times before 0 share one."""
    return (np.float64(max(time, 0.0) + 1.0).view(np.int64) + (1 << (bits - 1))) >> bits
