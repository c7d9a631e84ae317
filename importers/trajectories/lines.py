"""Stop lines along a street, from the user's table, and the tracks that lead to each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stopline.core import InputError, limits
from stopline.core.distribution import Floats
from stopline.core.files import PathLike
from stopline.core.recorded import APPROACH_COLUMN
from stopline.core.tables import Column, Table, TableOptions, read_table
from stopline.core.text import folded
from stopline.core.units import FOOT_M, METRES
from stopline.importers.trajectories.rows import FARTHEST_M, as_first_spelt
from stopline.importers.trajectories.tracks import Line, Passages, Tracks

_JUNCTION_M = 50
_POSITIONS = ("line", "stop line", "line position")
_COLUMNS = (
    replace(APPROACH_COLUMN, required=True),
    Column("signal", ("signal name", "intersection"), required=False),
    Column("position", _POSITIONS, required=False, units=METRES),
    Column("line_Local_Y", ("Local_Y",), required=False, units={"ft": 1, "feet": 1}),
    Column("direction", required=False),
    Column("lanes", ("through lanes",), required=False),
    Column("signalised", ("signalized",), required=False),
)
_RISING = {"2", "+", "+1", "1", "n", "nb", "north", "northbound", "e", "eb", "east", "eastbound"}
_FALLING = {"4", "-", "-1", "s", "sb", "south", "southbound", "w", "wb", "west", "westbound"}
_YES, _NO = {"yes", "y", "true", "1", ""}, {"no", "n", "false", "0"}


def read_lines(path: PathLike, decimal: str | None) -> list[tuple[Line, int]]:
    """Return each line with its direction: +1, -1, or 0 where the table does not say."""
    table = read_table(path, _COLUMNS, TableOptions(decimal=decimal))
    if "line_Local_Y" in table:
        positions = FOOT_M * table.numbers("line_Local_Y", -FARTHEST_M, FARTHEST_M)
    elif "position" in table:
        positions = table.numbers("position", -FARTHEST_M, FARTHEST_M)
    else:
        fix = "Add one with each stop line's place along the street, in m."
        problem = "there is no column 'position'."
        raise InputError(problem, fix, source=path, code="missing-column")
    approaches = table.text("approach")
    signals = table.text("signal") if "signal" in table else [""] * len(table)
    lanes = np.full(len(table), np.nan)
    if "lanes" in table:
        lanes = table.numbers("lanes", 1, limits.MAX_LANES, whole=True, allow_empty=True)
    signalised = _choice(table, "signalised", _YES, _NO, "Write yes or no.") >= 0
    signs = _choice(table, "direction", _RISING, _FALLING, "Write + or -.")
    found: dict[str, tuple[Line, int]] = {}
    spelt: dict[str, str] = {}
    for row, (signal, name) in enumerate(zip(signals, approaches, strict=True)):
        if not signal:
            signal, _, name = name.rpartition(".")
        signal, name = as_first_spelt(signal, spelt), as_first_spelt(name, spelt)
        word = folded(name).rstrip(".")
        line = Line(
            approach=name,
            signal=signal,
            position=float(positions[row]),
            lanes=None if np.isnan(lanes[row]) else int(lanes[row]),
            signalised=bool(signalised[row]),
        )
        if line.name in found:
            raise InputError(f"'{line.name}' is given twice.", "Keep one.", source=table.place(row))
        named = 0 if word.isdigit() else (word in _RISING) - (word in _FALLING)
        found[line.name] = line, int(signs[row]) or named
    return list(found.values())


def along_street(tracks: Tracks, given: Sequence[tuple[Line, int]]) -> tuple[list[Line], Passages]:
    """Find the lines that each track leads to. Positions have been multiplied by its `sign`."""
    signs = tracks.whose("sign")
    usual = 1 if signs.sum() >= 0 else -1
    lines: list[Line] = []
    parts = []
    start, end = tracks.position[tracks.first], tracks.position[tracks.last]
    for sign in (1, -1):
        own = [line for line, its in given if (its or usual) == sign]
        own.sort(key=lambda line: sign * line.position)
        names = {line.approach for line in own}
        street = names.pop() if len(names) == 1 else "forward" if sign > 0 else "backward"
        since = -np.inf
        for line in own:
            at = sign * line.position
            # Whoever ends just past the line before has turned off there.
            on_link = end > since + min(_JUNCTION_M, (at - since) / 2)
            track = np.flatnonzero((signs == sign) & on_link & (start < at + _JUNCTION_M))
            same = (len(lines), at, since, len(own) > 1)
            parts.append((track, *(np.full(len(track), value) for value in same)))
            lines.append(replace(line, street=street, position=at))
            since = at
    return lines, Passages(*map(np.concatenate, zip(*parts, strict=True)))


def _choice(table: Table, name: str, plus: set[str], minus: set[str], fix: str) -> Floats:
    """Read a column of words as +1 and -1, with 0 where it is absent or empty."""
    if name not in table:
        return np.zeros(len(table))
    words = [text.casefold() for text in table.text(name, allow_empty=True)]
    unknown = np.array([word not in {"", *plus, *minus} for word in words])
    table.reject(unknown, "is not known", fix, column=name)
    return np.array([(word in plus) - (word in minus) for word in words], float)
