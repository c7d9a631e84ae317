"""Read each detector's distance and speed, which give its travel time to the stop line."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from stopline.core import Approach
from stopline.core.distribution import Floats
from stopline.core.notices import Notice
from stopline.core.tables import Column, Table, TableOptions, heading_key, numbers_of
from stopline.core.tables.options import AmbiguousCellError
from stopline.core.text import some
from stopline.core.units import FOOT_M, METRES, MILE_KM

LONGEST_TRAVEL_S = 120

_LENGTHS = METRES | {"foot": FOOT_M, "yd": 3 * FOOT_M, "cm": 0.01}
_SPEEDS = {
    **dict.fromkeys(("mph", "mih"), MILE_KM),
    **dict.fromkeys(("kmh", "kmhr", "kph", "kmph"), 1.0),
    **dict.fromkeys(("ms", "mps"), 3.6),
    **dict.fromkeys(("fts", "fps"), 3.6 * FOOT_M),
}
_TIMES = dict.fromkeys(("s", "sec", "seconds"), 1.0) | {"ms": 1e-3}
_FROM_THE_LINE = [
    f"{word} {way} stop {line}"
    for word in ("distance", "dist")
    for way in ("from", "to", "")
    for line in ("bar", "line")
]
_MEASURES = {
    "distance": (
        ("dist", "setback", "setback distance", "detector distance", *_FROM_THE_LINE),
        _LENGTHS,
    ),
    "speed": (("approach speed", "speed limit", "posted speed", "mph", "kmh", "kph"), _SPEEDS),
    "latency": (("latency correction",), _TIMES),
}
_USUAL_TRAVEL_S = 5.0
_PLAUSIBLE_KMH = 5, 200
_CELL = re.compile(r"(.*?)([a-z/ ]*)", re.DOTALL)

COLUMNS = tuple(
    Column(
        name,
        tuple(
            f"{stem} {unit}"
            for stem in (name, *aliases)
            for unit in ("", *units, *(f"in {each}" for each in units))
        ),
        required=False,
        leftmost=True,
    )
    for name, (aliases, units) in _MEASURES.items()
)


def read_travel(
    table: Table,
    advance: NDArray[np.bool_],
    given: float | None,
    options: TableOptions,
    warnings: list[Notice],
) -> tuple[Floats, Floats]:
    """Return each row's travel time in s and its speed in km/h, with NaN where there is none.

    The travel time is distance / speed - latency, as in ATSPM. `advance` marks the rows that
    need one, and a `given` time stands for them all. A row with a bad cell is still counted.
    """
    (length, length_unit), (speed, speed_unit), (latency, latency_unit) = (
        _measure(table, name, options) for name in _MEASURES
    )
    length[length <= 0] = speed[speed <= 0] = np.nan  # Databases write 0 for "not known".
    # A number with no unit is in the same system as those that have one.
    stated = {*length_unit[length > 0], *speed_unit[speed > 0]}
    imperial = bool(stated & {FOOT_M, MILE_KM, _SPEEDS["fps"]})
    if np.isnan([*stated]).all():
        if (length > 0).any():
            imperial = _looks_imperial(table, length, speed, warnings)
        else:
            speed[:] = np.nan  # Nothing tells mph from km/h, and no travel time needs them.
    length *= np.nan_to_num(length_unit, nan=FOOT_M if imperial else 1)
    speed *= np.nan_to_num(speed_unit, nan=MILE_KM if imperial else 1)
    speed[(speed < _PLAUSIBLE_KMH[0]) | (speed > _PLAUSIBLE_KMH[1])] = np.nan
    if given is not None:
        return np.full(len(table), given), speed
    travel = 3.6 * length / np.nan_to_num(speed, nan=Approach.speed)
    travel -= np.nan_to_num(latency * np.nan_to_num(latency_unit, nan=1))
    travel[np.abs(travel) > LONGEST_TRAVEL_S] = np.nan
    assumed = f"{Approach.speed:g} km/h is assumed"
    unshifted = np.isnan(travel) & ("distance" in table)
    for code, name, rows, outcome in (
        ("no-detector-distance", "distance", unshifted, "their arrivals are not shifted"),
        ("no-detector-speed", "speed", np.isnan(speed) & ~np.isnan(travel), assumed),
    ):
        if (lines := table.lines[rows & advance]).size:
            text = (
                f"{table.source}, line {some(lines)}: these advance detectors have no {name} that "
                f"can be used, so {outcome}."
            )
            warnings.append(Notice(text, code, size=len(lines)))
    return travel, speed


def _measure(table: Table, name: str, options: TableOptions) -> tuple[Floats, Floats]:
    """Return a column's numbers, and the size of the unit that each cell or its heading gives."""
    if name not in table:
        return np.full(len(table), np.nan), np.full(len(table), np.nan)
    units, key = _MEASURES[name][1], heading_key(table.heading(name))
    headed = units.get(max(filter(key.endswith, units), key=len, default=""), np.nan)
    texts, which = table.labels(name, allow_empty=True)
    cells = [found.groups() for text in texts if (found := _CELL.fullmatch(text.lower()))]
    numbers = [number.strip() for number, _ in cells]
    try:
        values = numbers_of(numbers, options)
    except AmbiguousCellError:  # 121.920 is 400 ft in m, and no detector is 121,920 m away.
        values = numbers_of(numbers, TableOptions(decimal="point"))
    given = [heading_key(unit) for _, unit in cells]
    values[[bool(unit) and unit not in units for unit in given]] = np.nan
    return values[which], np.array([units.get(unit, headed) for unit in given])[which]


def _looks_imperial(table: Table, length: Floats, speed: Floats, warnings: list[Notice]) -> bool:
    """Choose feet and mph, or m and km/h, by which gives the more usual travel time."""
    if heading_key(table.heading("distance")) == "distancefromstopbar":  # ATSPM's is in feet.
        return True

    def oddness(metres: float, kmh: float) -> float:
        times = 3.6 * metres * length / np.nan_to_num(kmh * speed, nan=Approach.speed)
        return abs(math.log(np.nanmedian(times) / _USUAL_TRAVEL_S))

    imperial = oddness(FOOT_M, MILE_KM) < oddness(1, 1)
    text = (
        f"{table.source}: its distances and speeds have no units. They are taken as "
        f"{'feet and mph' if imperial else 'm and km/h'}, which gives the more usual travel times. "
        "Put the units in the headings, as in 'distance (ft)' and 'speed (mph)'."
    )
    warnings.append(Notice(text, "units-assumed"))
    return imperial
