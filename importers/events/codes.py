"""The event codes that are read, from the Indiana enumeration."""

GREEN = 1
GAP_OUT = 4
MAX_OUT = 5
FORCE_OFF = 6
GREEN_END = 7
YELLOW = 8
YELLOW_END = 9
RED_CLEARANCE = 10
RED_CLEARANCE_END = 11
WALK = 21
PEDESTRIAN_CLEARANCE = 22
DONT_WALK = 23
DETECTOR_OFF = 81
DETECTOR_ON = 82
DETECTOR_FAULTS = (84, 85, 86, 87, 88)
PREEMPT_CALL = 102

OF_PHASE = (GREEN, GREEN_END, YELLOW, YELLOW_END, RED_CLEARANCE, RED_CLEARANCE_END)
"""A phase's own events, in the order in which it goes through them."""

ENDINGS = (GAP_OUT, MAX_OUT, FORCE_OFF)
OF_CROSSING = (WALK, PEDESTRIAN_CLEARANCE, DONT_WALK)

USED = (*OF_PHASE, DETECTOR_OFF, DETECTOR_ON, *DETECTOR_FAULTS, PREEMPT_CALL)
"""The codes from which greens and arrivals are measured."""

OF_OVERLAP = {61: GREEN, 63: YELLOW, 64: RED_CLEARANCE, 65: RED_CLEARANCE}
"""An overlap's green, yellow, red clearance and off, with the phase's code for that colour."""

LARGEST = 2**16 - 1
"""The largest event code or parameter that can be stored."""
