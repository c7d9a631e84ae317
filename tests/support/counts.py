"""A small invented count, and ways to write it."""

import csv
from contextlib import contextmanager

import pytest

from stopline.core import InputError
from stopline.importers.counts import import_counts

DIRECTIONS = ("NB", "SB", "EB", "WB")
MOVEMENTS = [direction + turn for direction in DIRECTIONS for turn in "LTR"]
BOUND = {"NB": "Northbound", "SB": "Southbound", "EB": "Eastbound", "WB": "Westbound"}
LEG = {"NB": "South", "SB": "North", "EB": "West", "WB": "East"}
TURN = {"L": "Left", "T": "Thru", "R": "Right"}
STARTS = [*range(420, 540, 15), *range(960, 1080, 15)]
_LEVELS = [2, 3, 5, 6, 7, 6, 4, 3, 4, 5, 6, 8, 9, 10, 7, 5]


def cars(start, movement):
    place = MOVEMENTS.index(movement)
    return _LEVELS[STARTS.index(start)] * (7 if movement[2] == "T" else 1) + place


def trucks(start, movement):
    return (start // 15 + MOVEMENTS.index(movement) ** 2) % 3


def vehicles(start, movement):
    return cars(start, movement) + trucks(start, movement)


TOTAL = sum(vehicles(start, movement) for start in STARTS for movement in MOVEMENTS)
HEAVY = sum(trucks(start, movement) for start in STARTS for movement in MOVEMENTS)
PEAK = {m: sum(vehicles(start, m) for start in range(1005, 1065, 15)) for m in MOVEMENTS}


def hhmm(minute):
    return f"{minute // 60 % 24:02}:{minute % 60:02}"


def twelve(minute, mark=True):
    half = f" {'AM' if minute % 1440 < 720 else 'PM'}" * mark
    return f"{(minute // 60 - 1) % 12 + 1}:{minute % 60:02}{half}"


def body(count=vehicles, time=hhmm, starts=STARTS, movements=MOVEMENTS):
    return [[time(start), *(count(start, each) for each in movements)] for start in starts]


def wide(count=vehicles, time=hhmm, starts=STARTS, movements=MOVEMENTS):
    return [["Time", *movements], *body(count, time, starts, movements)]


def merged(name=BOUND.get):
    """Two rows of headings, as a spreadsheet saves merged cells."""
    above = [cell for direction in DIRECTIONS for cell in (name(direction), "", "")]
    return [["", *above], ["Start Time", *(TURN[each[2]] for each in MOVEMENTS)]]


def write(folder, content):
    """Rows as CSV, or a dict of them as a workbook."""
    if not isinstance(content, dict):
        with (folder / "count.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(content)
        return folder / "count.csv"
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    for name, rows in content.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(folder / "count.xlsx")
    return folder / "count.xlsx"


def read(folder, content, **options):
    return import_counts(write(folder, content), **options)


def check(counts, *, heavy=None, warnings=()):
    """That it is the whole count, with every vehicle in its place."""
    assert (counts.vehicles, counts.heavy_vehicles) == (TOTAL, heavy)
    assert counts.peak_hour.start == "16:45"
    assert {name: n for name, n in counts.peak_hour.movements.items() if n} == PEAK
    assert counts.counted == ("07:00-09:00", "16:00-18:00")
    assert codes(counts) == list(warnings), counts.warnings


def codes(counts):
    return [each.code for each in counts.warnings]


@contextmanager
def refused(code, match=None):
    with pytest.raises(InputError, match=match) as caught:
        yield
    assert caught.value.code == code, caught.value
