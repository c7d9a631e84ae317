"""The arrays that the network's event loop works in."""

from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from stopline.core.distribution import Floats
from stopline.sim.control.sights import Service, Sight
from stopline.sim.control.state import Controls, Watch
from stopline.sim.inputs.lines import Line, Move, Way
from stopline.sim.inputs.road import Parameters, Window
from stopline.sim.jit import Counts, Records, record_type
from stopline.sim.measure.network.records import Crossing, Queue
from stopline.sim.physics.gaps import Turning
from stopline.sim.physics.trips import Hold

SPARE = 40
"""One event needs fewer new vehicles, waves or records than this, apart from its waves' records."""

GAPS_AT_ONCE = 16
"""A line draws this many Poisson gaps together, as logarithms are far quicker in a batch."""

NO_TRACING, NEAR_WAVES, ALL_WAVES = range(3)
PAUSED, FINISHED, IDLE = range(3)
"""Why the loop returned: an array is nearly full, the time has come, or no event is left."""

Reacts = Literal[True] | None
"""None if no signal has a controller and no driver gives way. Numba leaves out the code behind
`reacts is not None`, which then halves the time that the loop takes to compile."""


class Vehicle(Protocol):
    ready: float  # when it would reach the end of its line, if nothing were in its way
    drawn: float  # when it would reach the stop line at its free speed
    lost: float  # the time that queues have cost it on this link so far
    factor: float  # its travel time on this link, over the mean
    headway: float  # that it keeps in its present line
    per_a: float  # a heavy vehicle's, and 0 for a car
    extra_length: float
    driver: np.uint64  # the word from which all its own draws come
    leg: np.uint64  # the word of the link that it is on, or is about to take
    id: int
    behind: int  # the next vehicle in its line, or the next free slot
    group: int  # at whose stop line it is due next
    hop: int
    stops: int
    awaited: bool  # it entered before the measured period ended, and has not left
    heavy: bool
    measured: bool
    early: bool


class Lane(Turning):
    # Its head, or the last vehicle that was.
    exit: float
    unheld: float  # the exit that its leader alone would allow
    arrival: float
    extra_length: float
    extra_time: float  # that this adds to its follower's headway
    vehicle: int
    line: int
    # Its green. A controller sets these; a fixed plan's come from the windows.
    gate: float  # the first exit that it allows
    latest: float  # the last that this lane's drivers take
    closes: float  # the last that any driver would
    missed: float  # `latest` of the green before, if a red lay between
    slowdown: float
    green: int
    cycle: int
    # Its waves, which all have one acceleration. See `reference.waves`.
    time: float
    depth: float
    rear: float
    per_a: float
    escape: float  # once `time` - arrival is down to this, the oldest stop stops nobody more
    oldest: int
    stopping: int
    newest: int
    stops: int
    # Where its head is going.
    bound_for: int  # a lane group, or NONE if it leaves the network
    first_choice: int  # the lines that it may enter
    end_choice: int
    wants: int  # the line that has kept it out
    since: float
    due: float  # when its event is
    asleep: bool


class LineState(Line):
    first: int  # the vehicles that are not seated yet
    last: int
    free: int  # lanes with no head
    held_at: float  # when blocking last changed its plans. No vehicle seated since leaves earlier
    entered: int
    left: int
    ahead: int  # the vehicle that must have left before another car can enter
    headways: float  # running sums over those that entered. This one is per lane
    extra_lengths: float
    extra_time: float  # as a lane's, of the last that entered
    ring: int  # where its places start
    mask: int
    first_feeder: int
    end_feeder: int
    waiters: int
    has_sleepers: bool
    # Where vehicles are drawn.
    number: int  # of the next
    time: float
    end_gap: int  # the number of the vehicle after those whose gaps are drawn
    first_given: int
    end_given: int
    arrival_key: np.uint64
    driver_key: np.uint64
    # From its lane group, to have them at hand.
    table: int
    display: int  # NONE unless it ends at a signal that has a controller
    speed: float
    spacing: float
    per_a: float
    per_b: float
    spacing_varies: bool
    always_green: bool
    begin: float
    end: float


class WayState(Way):
    factors: int  # its row of travel-time factors
    first_window: int
    windows: int
    origin: int  # the road of the vehicles that enter there
    heavy_share: float
    heavy_per_a: float
    heavy_extra_length: float
    last_cycle: int  # in which a vehicle last crossed its stop line
    blocked: float
    first_sight: int
    end_sight: int
    first_service: int
    end_service: int


class Place(Protocol):
    """The k-th place of a line: for its k-th vehicle to enter, and its k-th to leave."""

    time: float  # the line's `headways` after that entry, and then that exit less these
    extra_lengths: float


class Wave(Protocol):
    time: float
    depth: float
    cycle: int
    group: int
    lane: int
    older: int
    newer: int  # or the next free slot
    stops: bool  # the lane's last vehicle stands in it


class Cursor(Protocol):
    replication: int
    now: float
    until: float  # return at this time, once no vehicle is awaited
    awaited: int
    bits: int  # see `order`
    levels: int  # of the tree of events
    coming_first: int  # lanes whose events come soon: see `prefetch`
    coming_second: int
    coming_third: int
    tracing: int
    vehicles: int  # slots ever used, and the first that is free again
    free_vehicle: int
    waves: int
    free_wave: int
    crossings: int  # records written
    queues: int
    holds: int


def _compact(fields: type, *wide: str) -> np.dtype[np.void]:
    """Return a small `record_type`, as a large network mostly waits for memory.

    Whole numbers get 32 bits. Name as `wide` those that grow with the length of a run.
    """
    plain = record_type(fields)
    kinds = {name: plain[name] for name in plain.names or ()}
    kinds |= {n: np.dtype(np.int32) for n in kinds if kinds[n] == np.int64 and n not in wide}
    return np.dtype(sorted(kinds.items(), key=lambda field: -field[1].itemsize), align=True)


VEHICLE, WAVE = _compact(Vehicle, "id"), _compact(Wave, "cycle")
LANE, WAY = _compact(Lane, "green", "cycle"), _compact(WayState, "last_cycle")
LINE = _compact(
    LineState,
    *("entered", "left", "ahead", "number", "end_gap", "first_given", "end_given"),
    "first_lane",  # or numba would compile what takes a lane's number for both widths
)
PLACE, CURSOR = map(record_type, (Place, Cursor))


class World(NamedTuple):
    roads: Records[Parameters]  # the lane groups', and then those of mid-block gains
    windows: Records[Window]
    tables: Floats
    factors: Floats
    moves: Records[Move]
    feeders: Counts  # lanes
    given: Floats  # arrival times that are not drawn in the loop
    gaps: Floats  # between coming arrivals, over their mean. A line has the row of its first lane
    ways: Records[WayState]
    lines: Records[LineState]
    lanes: Records[Lane]
    events: Any  # a tournament tree of ticks and numbers of lanes, and then of controllers
    places: Records[Place]
    vehicles: Records[Vehicle]
    waves: Records[Wave]
    crossings: Records[Crossing]
    queues: Records[Queue]
    holds: Records[Hold]
    cursor: Records[Cursor]
    sights: Records[Sight]
    services: Records[Service]
    controls: Controls
    watches: Records[Watch]  # one for each lane, and then one for each scout
    scouts: Records[Lane]  # copies of one line's lanes, to see which vehicles come next
