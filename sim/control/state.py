"""The arrays in which controllers keep their settings and their state. Times are in s.

A set of phases is a whole number with one bit for each. A signal's phases are sorted by barrier
and ring, and those of one ring are in the order in which they run.
"""

from typing import NamedTuple, Protocol

import numpy as np

from stopline.core.distribution import Floats
from stopline.sim.inputs.road import Window
from stopline.sim.jit import Counts, Records, record_type

SAME_S = 1e-6
"""Times closer than this are one instant."""
LOOK_AGAIN_S = 0.5
"""How often a controller that waits for a call reads a detector whose next vehicle is not known."""
LATE = 2**40
"""The number under which queues are counted after the measured cycles."""

RUNNING, GAP_OUT, MAX_OUT, FORCE_OFF = range(4)
ENDINGS = ("", "gap_out", "max_out", "force_off")

CYCLES, SERVED, GREEN, BARRIER_TIME, PEDESTRIANS, PEDESTRIAN_DELAY = (RUNNING, *range(4, 9))
FIELDS = 9
"""Columns of `Controls.sums`, beside one for each way of ending."""


class PhaseState(Protocol):
    # Its settings.
    barrier: int  # counted from 0
    side: int  # the phases of its barrier
    ring: int  # those of them in its ring
    later: int  # those of them that follow it
    least: float
    most: float
    passage: float
    least_gap: float
    before_reducing: float
    reducing: float
    clearance: float
    loss: float
    split: float
    force_off: float  # into the cycle, or inf if the signal runs free
    last_call: float  # into the cycle: the end of its permissive window
    last_walk_call: float
    walk: float  # in which pedestrians step off
    pedestrian_time: float
    pedestrian_gap: float
    key: np.uint64
    recalled: bool
    max_recall: bool
    walk_recall: bool
    coordinated: bool
    dual_entry: bool
    simultaneous: bool
    detected: bool
    # What its detectors show.
    call: float  # when a vehicle came, or will come, to wait for it
    clear: float  # when the last vehicle that has reached them leaves them
    # Its present or last green.
    start: float
    end: float  # the start of the yellow, and inf until that is known
    green_end: float  # of the effective green
    split_end: float
    next_start: float  # of a green that is decided but has not begun
    not_before: float  # its minimum and its pedestrians hold it until then
    opposed: float  # since when a conflicting call has waited
    ending: int
    pedestrian: float  # when the first comes who has not crossed
    pedestrians: int  # how many have been drawn


class SignalState(Protocol):
    # Its settings.
    nema: bool
    floating: bool
    first_phase: int
    end_phase: int
    first_display: int
    end_display: int
    barriers: int
    coordinated: int  # a set of phases
    lead: float  # how far its clock runs ahead of the vehicles', so that drivers know in time
    notice: float  # how long before a green ends `control = "actuated"` decides that
    origin: float  # when it starts to run, which is when cycle 0 is planned to start
    period: float
    first_yield: float  # into the cycle
    last_return: float  # into the cycle: the latest planned start of a coordinated phase
    begin: float
    end: float
    horizon: float
    first_label: int
    # Its state.
    time: float  # of its next step
    look: float  # when the detectors should be read again for calls
    barrier: int
    green: int  # sets of phases
    coming: int
    ahead: int  # the phases of this barrier that their rings have not reached
    timing: int  # those whose gaps the next step needs
    changed: int  # in the last step
    opens: float  # when this barrier starts
    cycle: int
    cycle_start: float
    counted_until: float
    label: int  # under which this cycle's queues are counted
    measured: int  # how many cycles have been
    settled: float  # when the last measured cycle ends and pedestrian crosses, once that is known


class Display(Window):
    """What a signal shows one lane group: its present or last green, whose end may be inf."""

    group: int
    signal: int
    number: int  # of that green, from 0
    first_number: int  # what the fixed plan numbers the first, so that drivers choose alike
    pass_number: int  # the signal's cycle when it began
    open: bool  # the controller has not decided when the green ends
    sure: float  # but it will not end before this
    # Its settings.
    serves: int  # sets of phases
    at_full_rate: int
    detects: int
    permitted_slowdown: float
    longest_choice: float  # the most of a headway that drivers leave unused as a green ends, in s
    unbroken: bool  # every phase serves it, and its green still ends with each cycle
    head_start: float  # how long its first green has been showing when the signal starts
    wraps: bool  # the plan has it green as a cycle starts
    notice: float  # the least time from a step that ends its green to that end
    least_loss: float
    extends: bool  # its traffic can lengthen a green, so that its gaps are read
    presence: bool  # its detectors are at the stop line, and not `notice` upstream
    reach: float  # their length in m
    speed: float
    spacing: float


class Watch(Protocol):
    """One lane at a controller: its share of the display's green, and the last vehicle seated."""

    margin: float  # from the end of the effective green to the last exit that its drivers take
    gate: float  # the first exit that the green allows
    latest: float  # the last that its drivers take
    closes: float  # the last that any driver would
    on: float  # when the vehicle reaches the detector
    off: float  # and leaves it
    off_before: float  # when the one before it did
    exit: float  # as it was planned. The lane's is later if the vehicle has been held since
    needs: float  # a held vehicle needs the green until then
    back: float  # m before the stop line at which it last stood
    per_a: float
    extra_length: float
    waits: bool  # the vehicle is held until a green that has not begun


class Served(Protocol):
    """One green that has ended."""

    phase: int
    cycle_start: float  # under coordination, as it is planned
    start: float
    end: float
    split_end: float
    ending: int
    measured: bool


PHASE, SIGNAL = record_type(PhaseState), record_type(SignalState)
WATCH, SERVED_GREEN = record_type(Watch), record_type(Served)
DISPLAY = record_type(Display, backwards=True)


class Controls(NamedTuple):
    signals: Records[SignalState]
    phases: Records[PhaseState]
    displays: Records[Display]
    sums: Floats  # phase, field: over the measured cycles
    log: Records[Served]
    logged: Counts  # one number: the rows of `log` that are written
