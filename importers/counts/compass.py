"""Directions of travel, and the names of movements such as NBL."""

_POINTS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
DIRECTIONS = {point: point if len(point) == 2 else f"{point}B" for point in _POINTS}
STREETS = {"NS": ("NB", "SB"), "EW": ("EB", "WB"), "NESW": ("NE", "SW"), "NWSE": ("NW", "SE")}
OPPOSITE = {a: b for pair in STREETS.values() for a, b in (pair, pair[::-1])}
MOVEMENTS = tuple(direction + turn for direction in OPPOSITE for turn in "LTRU")

_TURN_BY_EIGHTHS = ("T", "R bear", "R", "R hard", "U", "L hard", "L", "L bear")


def turn_towards(direction: str, leg: str) -> str:
    """Return the turn that takes traffic travelling in `direction` out by the leg at `leg`."""
    return _TURN_BY_EIGHTHS[eighths_right(direction, leg)]


def eighths_right(direction: str, other: str) -> int:
    """Count the eighths of a circle clockwise from one direction, such as NB or N, to another."""
    start, end = (_POINTS.index(each.removesuffix("B")) for each in (direction, other))
    return (end - start) % 8
