"""Directions of travel, and the names of movements such as NBL."""

POINTS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")
DIRECTIONS = {point: point if len(point) == 2 else f"{point}B" for point in POINTS}
STREETS = {"NS": ("NB", "SB"), "EW": ("EB", "WB"), "NESW": ("NE", "SW"), "NWSE": ("NW", "SE")}
OPPOSITE = {a: b for pair in STREETS.values() for a, b in (pair, pair[::-1])}
TURNS = "LTRU"
MOVEMENTS = tuple(direction + turn for direction in OPPOSITE for turn in TURNS)

_TURN_BY_EIGHTHS = ("T", "R bear", "R", "R hard", "U", "L hard", "L", "L bear")


def turn_towards(direction: str, leg: str) -> str:
    """Return the turn that takes traffic travelling in `direction` out by the leg at `leg`."""
    eighths = POINTS.index(leg) - POINTS.index(direction.removesuffix("B"))
    return _TURN_BY_EIGHTHS[eighths % 8]
