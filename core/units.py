"""The lengths and speeds in users' files, in the metric units that Stopline works in."""

FOOT_M = 0.3048
MILE_KM = 1.609344

METRES = {
    **dict.fromkeys(("m", "metres", "meters"), 1.0),
    **dict.fromkeys(("ft", "feet"), FOOT_M),
    "km": 1000.0,
}
"""The size in m of each unit that a heading may give."""
