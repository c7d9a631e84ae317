"""No subtotal or class is counted twice, and the peak hour is found in time."""

import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stopline.core import InputError
from stopline.core.tables import TableOptions
from support.counts import (
    HEAVY,
    MOVEMENTS,
    STARTS,
    TOTAL,
    body,
    cars,
    check,
    codes,
    hhmm,
    merged,
    read,
    refused,
    trucks,
    twelve,
    vehicles,
    wide,
)


def buses(start, movement):
    return trucks(start, movement) // 2


def lorries(start, movement):
    return trucks(start, movement) - buses(start, movement)


def hour_of(start, movement):
    return sum(vehicles(each, movement) for each in STARTS if start <= each < start + 60)


CLASSES = [
    {"Cars": cars, "Trucks": trucks},
    {"Cars & Trucks": vehicles, "Cars": cars, "Trucks": trucks, "Bikes  Peds": cars},
    {"Lights": cars, "Heavy": trucks, "Buses": buses, "Trucks": lorries, "Totals": vehicles},
    {"Cars": cars, "Single-Unit Trucks": lorries, "Articulated Trucks": buses, "Trucks": trucks},
    {"Cars": cars, "OGV1": lorries, "OGV2": buses, "PCU": lambda s, m: 1.5 * cars(s, m)},
    {"All Vehicles": vehicles, "Heavy Vehicles": trucks},
    {
        "Cars": cars,
        "Trucks": trucks,
        "Bicycles": buses,
        "Total": lambda s, m: vehicles(s, m) + buses(s, m),
    },
    {"Cars & Trucks": lambda s, m: cars(s, m) + lorries(s, m), "Trucks": lorries, "Buses": buses},
]


@pytest.mark.parametrize("classes", CLASSES, ids=", ".join)
def test_classes_on_sheets_in_blocks_or_in_columns(tmp_path, classes):
    tables = {name: [*merged(), *body(count)] for name, count in classes.items()}
    check(read(tmp_path, {"Notes": [["Sunny"]], **tables}), heavy=HEAVY)
    stacked = [row for name, rows in tables.items() for row in ([name], *rows, [])]
    check(read(tmp_path, stacked), heavy=HEAVY)
    counts = [[hhmm(s), *(f(s, m) for m in MOVEMENTS for f in classes.values())] for s in STARTS]
    above = [cell for m in MOVEMENTS for cell in (m, *[""] * (len(classes) - 1))]
    check(read(tmp_path, [["", *above], ["Time", *list(classes) * 12], *counts]), heavy=HEAVY)
    counts = [[hhmm(s), *(f(s, m) for f in classes.values() for m in MOVEMENTS)] for s in STARTS]
    above = [cell for name in classes for cell in (name, *[""] * 11)]
    check(read(tmp_path, [["", *above], ["Time", *MOVEMENTS * len(classes)], *counts]), heavy=HEAVY)


def test_a_total_that_differs_from_its_classes(tmp_path):
    sheets = {"Cars": wide(cars), "Trucks": wide(trucks), "Total": wide()}
    sheets["Total"][2][1] += 5
    with refused("totals-differ", "NBL.*07:15.*sheets"):
        read(tmp_path, sheets)
    check(read(tmp_path, sheets, sheets=["cars", "Trucks"]), heavy=HEAVY)
    assert read(tmp_path, sheets, sheets="Total").vehicles == TOTAL + 5


def test_heavy_vehicles_are_what_a_total_has_beyond_the_cars(tmp_path):
    check(
        read(tmp_path, {"Cars": wide(cars), "Total": wide()}),
        heavy=HEAVY,
        warnings=["heavy-by-difference"],
    )


def test_sheets_with_names_that_say_nothing(tmp_path):
    check(read(tmp_path, {"Sheet1": wide(), "Copy": wide()}))
    sheets = {"Unshifted": wide(cars), "Bank 1": wide(trucks)}
    with refused("counts-clash", "'Unshifted', 'Bank 1'.*sheets"):
        read(tmp_path, sheets)
    named = TableOptions(columns={"cars": "Unshifted", "trucks": "Bank 1"})
    check(read(tmp_path, sheets, options=named), heavy=HEAVY)


def test_a_street_in_a_sheets_name_is_no_class(tmp_path):
    check(read(tmp_path, {"Bus Route 9 at Cycle Rd": wide()}))


@pytest.mark.parametrize(
    "label", ["07:00-08:00", "7:00 Total", "1 Hr", "08:00", "07:00", "Hourly", "", "Total"]
)
def test_rows_of_hourly_totals(tmp_path, label):
    rows = wide()
    rows.insert(5, [label, *(hour_of(420, each) for each in MOVEMENTS)])
    counts = read(tmp_path, [*rows, ["PHF", *[0.9] * 12]])
    check(counts)
    assert "line 6" in " ".join(counts.left_out).replace("lines", "line")


def test_summaries_that_repeat_the_counts(tmp_path):
    for time in (hhmm, lambda start: twelve(start, mark=False)):
        peaks = [["Peak hour analysis"], *wide(time=time, starts=STARTS[2:6] + STARTS[11:15])]
        assert read(tmp_path, [*wide(time=time), *peaks]).vehicles == TOTAL
    check(read(tmp_path, {"Data": wide(), "Rolling hour": wide(hour_of)}))
    check(read(tmp_path, {"Data": wide(), "Sheet2": wide(hour_of, starts=STARTS[::4])}))


def test_a_repeated_row(tmp_path):
    rows = wide()
    check(read(tmp_path, [*rows, rows[3]]), warnings=["repeated-rows"])
    with refused("counts-clash", "NBL.*07:30.*line 4.*line 18"):
        read(tmp_path, [*rows, ["07:30", *rows[4][1:]]])


def test_afternoons_with_no_pm(tmp_path):
    counts = read(tmp_path, wide(time=lambda start: twelve(start, mark=False)))
    check(counts, warnings=["afternoon-assumed"])
    assert "16:00" in counts.warnings[0]


def test_times_that_end_their_intervals(tmp_path):
    rows = wide(time=lambda start: hhmm(start + 15))
    assert codes(read(tmp_path, rows)) == ["times-may-be-ends"]
    check(read(tmp_path, rows, times="end"))
    check(read(tmp_path, [["Period ending", *MOVEMENTS], *rows[1:]]))
    both = [[hhmm(s + 15), hhmm(s), *row[1:]] for s, row in zip(STARTS, body(), strict=True)]
    check(read(tmp_path, [["time_end", "time_start", *MOVEMENTS], *both]))


def through(times, counts):
    return [["Time", "NBT", "EBT"], *([t, n, 0] for t, n in zip(times, counts, strict=True))]


@pytest.mark.parametrize(
    "time", [hhmm, twelve, lambda t: int(hhmm(t).replace(":", "")), lambda t: t / 1440]
)
def test_a_peak_across_midnight(tmp_path, time):
    rows = through(map(time, range(1380, 1500, 15)), [1, 1, 5, 6, 7, 8, 1, 1])
    peak = read(tmp_path, rows).peak_hour
    assert (peak.start, peak.end, peak.volume) == ("23:30", "00:30", 26)


def test_midnight_as_a_workbook_stores_it(tmp_path):
    stamps = [
        datetime.datetime(2025, 3, 4, 23, 30) + datetime.timedelta(minutes=15 * n) for n in range(4)
    ]
    assert read(tmp_path, {"Count": through(stamps, [1, 2, 3, 4])}).peak_hour.volume == 10


def test_five_minute_and_hourly_intervals(tmp_path):
    counts = read(tmp_path, through(map(hhmm, range(420, 490, 5)), [1, *[10] * 9, 20, 30, 20, 1]))
    assert (counts.peak_hour.start, counts.peak_hour.volume) == ("07:05", 160)
    assert counts.peak_hour.phf == pytest.approx(160 / (4 * 70))
    hourly = read(tmp_path, through(["07:00", "08:00"], [300, 400]))
    assert (hourly.peak_hour.volume, hourly.peak_hour.phf) == (400, None)
    assert hourly.scenario.approach("NBT").flow == 400


def test_intervals_that_change_length(tmp_path):
    times = map(hhmm, [420, 435, 450, 465, 480, 540, 600])
    with refused("uneven-intervals", "line 7: 09:00.* 60 "):
        read(tmp_path, through(times, [10, 10, 10, 10, 35, 35, 35]))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 300), min_size=12, max_size=12), st.integers(4, 8))
def test_the_peak_is_the_best_hour_with_no_gap(tmp_path_factory, counts, gap):
    starts = [420 + 15 * n + 180 * (n >= gap) for n in range(12)]
    hours = {starts[n]: counts[n : n + 4] for n in range(9) if not n < gap < n + 4}
    best = max(hours, key=lambda start: sum(hours[start]))
    peak = read(tmp_path_factory.mktemp("peak"), through(map(hhmm, starts), counts)).peak_hour
    assert (peak.start, peak.volume) == (hhmm(best), sum(hours[best]))
    assert peak.phf == pytest.approx(sum(hours[best]) / (4 * max(hours[best])))


@pytest.mark.parametrize(
    ("period", "start"),
    [
        ("am", "07:30"),
        ("PM", "16:45"),
        ("08:00", "08:00"),
        ("7-9", "07:30"),
        ("07:00-20:00", "16:45"),
        ("07:00-07:59", "07:00"),
        ("4-5pm", "16:00"),
        ("07:45-09:00", "07:45"),
    ],
)
def test_periods(tmp_path, period, start):
    assert read(tmp_path, wide(), period=period).peak_hour.start == start


@pytest.mark.parametrize("period", ["midday", "08:30", "07:00-07:30", "soon", "25:61"])
def test_periods_that_cannot_be_used(tmp_path, period):
    with pytest.raises(
        InputError,
    ) as caught:
        read(tmp_path, wide(), period=period)
    assert caught.value.key == "period"


def sites_and_days():
    def quiet(start, movement):
        return vehicles(start, movement) // 2

    rows = [["Date", "IntID", "Time", *MOVEMENTS]]
    for date, site, count in (
        ("03/04/2025", 7, quiet),
        ("03/05/2025", 7, vehicles),
        ("03/04/2025", 8, cars),
    ):
        rows += [[date, site, *row] for row in body(count)]
    return rows


def test_several_sites_and_days(tmp_path):
    rows, order = sites_and_days(), TableOptions(date_order="month-first")
    with refused("several-intersections", "7, 8"):
        read(tmp_path, rows)
    with refused("ambiguous-cell", "date_order"):
        read(tmp_path, rows, intersection=7)
    both = read(tmp_path, rows, intersection=7, options=order)
    assert both.peak_hour.date == datetime.date(2025, 3, 5)
    assert codes(both) == ["several-days"]
    one = read(tmp_path, rows, intersection=7, options=order, date="2025-03-05")
    check(one)
    assert one.file_name == "count-7-2025-03-05-1645.toml"
    with pytest.raises(InputError, match="2025-03-04, 2025-03-05"):
        read(tmp_path, rows, intersection=7, options=order, date="2025-03-06")


def test_one_date_in_doubt_is_only_a_warning(tmp_path):
    counts = read(tmp_path, sites_and_days(), intersection="08")
    assert counts.peak_hour.date is None
    assert codes(counts) == ["ambiguous-date"]


def test_sites_and_days_in_titles(tmp_path):
    def sheet(site, date, count):
        return [["Location:", site, "Date:", date], *wide(count)]

    sheets = {
        "1": sheet("Elm & Oak", "Tuesday, March 4, 2025", cars),
        "2": sheet("Elm & Oak", datetime.date(2025, 3, 5), vehicles),
        "3": sheet("Elm & Ash", "6 Mar 2025", trucks),
    }
    with refused("several-intersections", "Elm & Oak, Elm & Ash"):
        read(tmp_path, sheets)
    check(read(tmp_path, sheets, intersection="elm & oak", date="2025-03-05"))


def test_counts_with_no_class_beside_trucks(tmp_path):
    counts = read(tmp_path, {"Sheet1": wide(), "Trucks": wide(trucks)})
    check(counts, heavy=HEAVY, warnings=["class-assumed"])


@pytest.mark.parametrize("name", ["School PM", "Single day", "Hourly volumes", "Site 4"])
def test_names_that_are_no_class(tmp_path, name):
    check(read(tmp_path, {name: wide()}))


@pytest.mark.parametrize("missing", [0, 7])
def test_the_totals_of_a_peak_hour_and_of_a_sheets_own_class_are_checked(tmp_path, missing):
    warnings = ["totals-differ"] if missing else []
    peak = ["PM Peak Hour Total", *(hour_of(1005, each) + missing for each in MOVEMENTS)]
    found = read(tmp_path, [*wide(), peak])
    check(found, warnings=warnings)
    assert all(each.size == missing for each in found.warnings)
    footer = ["Total Trucks", *(sum(trucks(s, m) for s in STARTS) + missing for m in MOVEMENTS)]
    sheets = {"Cars": [*wide(cars), footer], "Trucks": [*wide(trucks), footer]}
    check(read(tmp_path, sheets), heavy=HEAVY, warnings=warnings)
