"""The arrays that the compiled engine works in."""

from typing import Any, Protocol, get_type_hints

import numpy as np

from stopline.core.distribution import Floats
from stopline.sim.jit import Counts, record_type

BLOCK = 512
"""Vehicles are drawn, driven and counted this many at a time, which stays in the fastest cache."""


class Lane(Protocol):
    # The lane's last vehicle.
    exit: float  # see `kinematics`
    arrival: float
    depth: float  # running sum of jam spacings
    stops: int
    least_delay: float  # with less delay, a follower escapes the oldest of those stops
    held: float  # `held` of the lane's newest wave
    # The green that it takes.
    latest: float  # the last exit that the green allows
    latest_of_any: float  # the greatest `latest` of the lanes to choose from; set in the first
    flows_until: float  # `latest`, once a vehicle has left at full saturation flow; else -inf
    gate: float  # the first exit that it allows
    slowdown: float
    missed: float  # `latest` of the green before, if a red lay between
    green: int
    cycle: int
    # Positions in the lane's row of waves.
    counted: int  # earlier waves are in the tally
    live: int  # earlier waves delay nobody
    stopping: int  # earlier waves stop nobody
    waves: int  # the end of the row


class Wave(Protocol):
    held: float  # running sum of the time by which the lane's waves held their heads
    depth: float  # the lane's depth at its head
    reach: float  # set once it stops nobody more
    cycle: int
    firm: bool  # older waves leave room to stand in it
    overflow: bool


class Cursor(Protocol):
    group: int
    replication: int
    vehicle: int  # the number of the next one; 0 before a replication starts
    time: float  # when the last one was drawn
    # The last block: its replication, its first vehicle's number, and its measured part.
    block_replication: int
    block_vehicle: int
    measured_from: int
    measured_to: int


LANE, WAVE, CURSOR = record_type(Lane), record_type(Wave), record_type(Cursor)


class Block(Protocol):
    """One value per vehicle. As one record, it takes a loop one register and not ten."""

    drawn: Floats
    headway: Floats
    spacing: Floats
    arrival: Floats
    exit: Floats
    delay: Floats
    depth: Floats
    lane: Counts
    stops: Counts
    waves: Counts  # how many the lane had by then


# The fields are padded against aliasing in the cache.
_BLOCK = np.dtype(
    [(n, "i8" if kind == Counts else "f8", BLOCK + 8) for n, kind in get_type_hints(Block).items()]
)


def new_block(spacing: float) -> Any:
    """Return an array of one `Block`."""
    block = np.zeros(1, _BLOCK)
    block["spacing"] = spacing
    return block
