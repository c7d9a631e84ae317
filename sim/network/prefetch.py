"""Fetching the records of coming events ahead of time. It changes the speed, and nothing else.

A large network does not fit in the processor's cache, and successive events lie far apart in it.
The loop would then spend most of its time waiting for one record to learn which it needs next.
"""

import numpy as np

from stopline.sim.inputs.lines import NONE
from stopline.sim.jit import inner
from stopline.sim.network.memory import prefetch
from stopline.sim.network.state import Cursor, World

LEAST_LANES = 1_000
"""A network with fewer lanes is faster without."""

_BRANCHES = 32


@inner
def fetch_ahead(world: World, cursor: Cursor, index: int) -> None:
    """Take a few coming events each one step further: from the lane to its line, and onwards.

    Event `index` is over. The next in its branch of the tree is about `_BRANCHES` events away.
    """
    lanes, lines, ways = world.lanes, world.lines, world.ways
    lane = lanes[cursor.coming_third]
    prefetch(world.moves, ways[lines[lane.line].group].first_move)

    lane = lanes[cursor.coming_second]
    line, onto = lines[lane.line], lines[lane.first_choice]
    prefetch(ways, line.group)
    prefetch(world.vehicles, line.first)
    prefetch(world.places, line.ring + (line.left & line.mask))
    if lane.bound_for != NONE:
        prefetch(world.vehicles, onto.last)
        prefetch(world.places, onto.ring + (onto.entered & onto.mask))
        prefetch(world.places, onto.ring + (onto.ahead & onto.mask))
        if onto.free:  # the vehicle will be seated at once
            prefetch(lanes, onto.first_lane)

    lane = lanes[cursor.coming_first]
    prefetch(lines, lane.line)
    prefetch(lines, lane.first_choice)
    prefetch(ways, lane.bound_for)
    prefetch(world.vehicles, lane.vehicle)
    prefetch(world.waves, lane.stopping)

    leaves = np.uint64(len(world.events) // 2)
    branch = (leaves + np.uint64(index)) * np.uint64(_BRANCHES) >> np.uint64(cursor.levels)
    coming = min(world.events[branch] & ((1 << cursor.bits) - 1), len(lanes) - 1)
    prefetch(lanes, coming)
    cursor.coming_third, cursor.coming_second = cursor.coming_second, cursor.coming_first
    cursor.coming_first = coming
