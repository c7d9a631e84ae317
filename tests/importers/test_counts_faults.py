"""Count files with titles, gaps and spare parts that could be misread, in many forms."""

from pathlib import Path

import pytest

from stopline.importers.counts import import_counts
from support.command import stopline
from support.counts import (
    BOUND,
    HEAVY,
    LEG,
    MOVEMENTS,
    STARTS,
    TOTAL,
    TURN,
    body,
    cars,
    check,
    codes,
    hhmm,
    merged,
    read,
    refused,
    trucks,
    vehicles,
    wide,
    write,
)

COUNTS = Path(__file__).with_name("counts")
A, B = (3_306, 109, "07:30", 1_957), (3_197, None, "07:30", 1_905)
EXIT = dict(zip(MOVEMENTS, "WNEESWNESSWN", strict=True))


@pytest.fixture(params=["csv", "workbook"])
def saved(request, tmp_path):
    def read_rows(rows, **options):
        return read(tmp_path, rows if request.param == "csv" else {"Data": rows}, **options)

    return read_rows


@pytest.mark.parametrize(
    ("name", "right", "warnings"),
    [
        ("trucks-after-empty-bikes.xlsx", A, []),
        ("empty-peds-column.xlsx", A, []),
        ("bicycles-title.csv", (2_190, None, "07:30", 1_460), []),
        ("title-with-date.csv", (1_460, 292, "07:00", 1_460), []),
        ("rates-title.csv", (2_190, None, "07:30", 1_460), []),
        ("brlt-hdrt.csv", B, []),
        ("outage-zeros.csv", (2_647, None, "08:00", 1_582), ["outage"]),
        ("numbered-approaches.xlsx", A, []),
        ("spare-banks.xlsx", A, ["spare-table"]),
        ("unassigned.csv", B, ["unassigned-counts"]),
        ("unsorted-directory.xls", B, []),
        ("entry-exit-long.csv", A, []),
        ("long-split-row.csv", B, ["split-rows"]),
        ("clock-set-back.csv", (4_221, None, "07:30", 1_905), []),
    ],
)
def test_files_in_the_layouts_of_real_counts(name, right, warnings):
    counts = import_counts(COUNTS / name)
    peak = counts.peak_hour
    assert (counts.vehicles, counts.heavy_vehicles, peak.start, peak.volume) == right
    assert codes(counts) == warnings


def night(*title):
    return [[*title], ["Time", *MOVEMENTS], *([hhmm(s), *[99] * 12] for s in range(540, 600, 15))]


@pytest.mark.parametrize(
    "title",
    [
        "Bicycles||Page 2 of 3",
        "Page 2||Bicycles",
        "Bicycles||Page|2",
        "Bicycles - Page 2",
        "Bicycles||2",
        "Site 4 Bicycles",
        "Bicycle counts Elm St",
        "Bicycles (continued)",
        "Table 2: Pedal cycles",
        "Class:|Bicycles",
        "Elm St & Oak Ave||Pedestrians",
        "Bicycles at Elm St & Oak Ave",
        "Bicycles|Weather:|Light rain",
        "Weather:|Heavy|Bikes on Road",
        "Bicycles|Counted by:|MC",
        "Bicycles||3/18/2025",
        "Date:|3/18/2025|Bicycles",
        "Bicycle Turning Movement Report",
        "Bicycles, 09:00-10:00",
        "Bicycles - Peak Hour Summary",
        "Bicycles (not included in totals)",
    ],
)
def test_a_title_that_shares_its_row(saved, title):
    check(saved([*wide(), [], *night(*title.split("|"))]))


@pytest.mark.parametrize(
    "form", ["{}||Date:|2025-03-04", "Site:|12|{}", "{} - Elm & Oak - Page 1", "{}|Date|3|18|25"]
)
def test_classes_beside_other_text(saved, form):
    heads = [form.format(name).split("|") for name in ("Cars", "Heavy")]
    check(saved([heads[0], *wide(cars), heads[1], *wide(trucks)]), heavy=HEAVY)


@pytest.mark.parametrize(
    "title",
    [
        "Weather:|Heavy",
        "Date:|3/18/2025|Weather|Light",
        "Counted by:|CW",
        "Excludes pedestrians, bicycles",
        "Pedestrians:|not counted",
        "Bicycles|24",
        "Bus Route 9 at Cycle Rd",
        "Saturation flow (veh/h):|1900",
        "Capacity 1900 veh/h",
        "Printed:|3/9/2025",
    ],
)
def test_remarks_that_are_no_title(saved, title):
    check(saved([title.split("|"), *wide()]))


def test_a_title_about_bicycles_that_is_not_understood(saved):
    assert codes(saved([*wide(), *night("People riding bikes")])) == ["title-not-understood"]


@pytest.mark.parametrize("at", [0, 1])
@pytest.mark.parametrize("heading", ["Bikes", "Peds", "Total"])
def test_an_empty_first_column(tmp_path, heading, at):
    def sheet(count):
        return [[*r[:at], "" if n else heading, *r[at:]] for n, r in enumerate(wide(count))]

    check(read(tmp_path, {"Cars": sheet(cars), "Trucks": sheet(trucks)}), heavy=HEAVY)
    if at:
        check(read(tmp_path, sheet(vehicles)))


def rates(start, movement):
    return 4 * vehicles(start, movement)


@pytest.mark.parametrize(
    "rows",
    [
        [["Hourly flows"], *wide(rates)],
        [["Units:", "vph"], *wide(rates)],
        [["All values are in vehicles per hour", "", "Page 1"], *wide(rates)],
        [["Hourly flow rates"], ["15-minute intervals"], *wide(rates)],
        [["Time", *(f"{each} (veh/hr)" for each in MOVEMENTS)], *body(rates)],
        [["Time", *MOVEMENTS], ["hh:mm", *["veh/h"] * 12], *body(rates)],
        [*wide(), ["Flow rates"], *wide(rates)],
        [["Flow rates"], *wide(rates, starts=STARTS[:8]), ["PM"], *wide(starts=STARTS[8:])],
        [
            ["Time", "Movement", "Flow (veh/h)"],
            *([hhmm(s), m, rates(s, m)] for s in STARTS for m in MOVEMENTS),
        ],
    ],
)
def test_rates_become_counts(saved, rows):
    check(saved(rows))


def test_rates_that_are_not_whole_vehicles(tmp_path):
    counts = read(tmp_path, [["veh/h"], *wide()])
    assert (codes(counts), counts.vehicles) == (["rates-in-doubt"], pytest.approx(TOTAL / 4, abs=6))
    check(read(tmp_path, [["See page two for flow rates"], *wide()]), warnings=["rates-in-doubt"])


@pytest.mark.parametrize(
    ("scope", "starts"),
    [("", [465]), ("", [420]), ("", [990, 1005]), ("NB", [465]), ("WB", [1065]), ("EBT", [1005])],
)
def test_an_outage_saved_as_zeros(saved, scope, starts):
    def count(start, movement):
        return 0 if start in starts and movement.startswith(scope) else vehicles(start, movement)

    (warning,) = saved(wide(count)).warnings
    assert (warning.code, warning.scope) == ("outage", scope or None)
    assert f"{hhmm(starts[0])}-{hhmm(starts[-1] + 15)}" in warning


def test_quiet_traffic_is_no_outage(tmp_path):
    assert not read(tmp_path, wide(trucks)).warnings


@pytest.mark.parametrize("ending", [[], [""], ["", ""]], ids=len)
@pytest.mark.parametrize("last", [None, "Notes", "Total"])
@pytest.mark.parametrize("line", [2, 9, 17])
def test_a_row_with_a_cell_too_many(tmp_path, line, last, ending):
    more = {None: lambda row: [], "Notes": lambda row: [""], "Total": lambda row: [sum(row[1:])]}
    rows = [["Time", *MOVEMENTS, *filter(None, [last])], *(r + more[last](r) for r in body())]
    rows[line - 1][2:3] = 1, 200
    with refused("extra-cells", f"line {line}:"):
        read(tmp_path, [row + ending for row in rows])


def test_extra_cells_in_a_list_a_workbook_or_with_times_across(tmp_path):
    rows = [["Time", "Movement", "Volume"], *long(lambda m: [m])]
    rows[4][2:] = 1, 200
    with refused("extra-cells", "line 5:"):
        read(tmp_path, rows)
    rows = wide()
    rows[4][2:3] = 1, 200
    assert codes(read(tmp_path, {"Data": rows})) == ["extra-cells", "spike"]
    rows = [list(row) for row in zip(*wide(), strict=True)]
    rows[4][2:3] = 1, 200
    assert codes(read(tmp_path, rows)) == ["row-not-counted", "spike"]


def test_remarks_and_totals_beyond_the_last_heading(saved):
    rows = wide()
    rows[3].append("rain")
    check(saved(rows))
    check(saved([rows[0], *([*row, sum(row[1:])] for row in body())]))


@pytest.mark.parametrize("turns", ["HdLt BrLt BRRT", "HL BL HR", "Hd.Left Br.Left BR"])
def test_hard_and_bear_turns(tmp_path, turns):
    rows = [["", "NB", "", "", "", "SB"], ["Time", "Thru", *turns.split(), "Thru"]]
    counts = read(tmp_path, rows + [[hhmm(start), 9, 1, 2, 4, 8] for start in STARTS[:4]])
    assert counts.peak_hour.movements == {"NBL": 12, "NBT": 36, "NBR": 16, "SBT": 32}


@pytest.mark.parametrize("form", ["{}{}", "{}-{}", "{1}{0}"])
def test_turns_with_the_number_of_their_leg(saved, form):
    turns = [form.format(at // 3 + 1, each[2]) for at, each in enumerate(MOVEMENTS)]
    check(saved([merged()[0], ["", *turns], *body()]))


def test_sheets_that_number_their_legs_differently(tmp_path):
    def sheet(count, first):
        turns = [f"{first + at // 3}{each[2]}" for at, each in enumerate(MOVEMENTS)]
        return [merged()[0], ["Time", *turns], *body(count)]

    sheets = {"Cars": sheet(cars, 1), "Trucks": sheet(trucks, 1), "Total": sheet(vehicles, 5)}
    check(read(tmp_path, sheets), heavy=HEAVY)


def test_a_list_may_omit_its_zeros_but_an_empty_cell_is_reported(tmp_path):
    rows = [*long(lambda m: [m, "Cars"], cars), *long(lambda m: [m, "Trucks"], trucks)]
    rows = [["Time", "Movement", "Class", "Volume"], *(row for row in rows if row[-1])]
    check(read(tmp_path, rows), heavy=HEAVY)
    rows[1][-1] = ""
    assert "missing-counts" in codes(read(tmp_path, rows))


def test_spare_sheets_and_a_sheet_that_adds_up_the_others(tmp_path):
    empty, classes = wide(lambda *_: 0), {"Cars": wide(cars), "Trucks": wide(trucks)}
    check(read(tmp_path, {"Spare": empty, **classes, "Sheet4": empty}), heavy=HEAVY)
    check(read(tmp_path, {"Unshifted": wide(), "Bank 1": empty, "Bank 2": empty}))
    check(read(tmp_path, {"A": wide(cars), "C": wide(), "B": wide(trucks)}))
    blocks = [["Cars"], *wide(cars), ["Trucks"], *wide(trucks), ["Bank 3"], *empty]
    check(read(tmp_path, blocks), heavy=HEAVY)


def long(labels, count=vehicles):
    return [[hhmm(s), *labels(m), count(s, m)] for s in STARTS for m in MOVEMENTS]


@pytest.mark.parametrize("name", ["Unassigned", "Unknown", "N/A", "Zone 5"])
def test_counts_of_no_approach(saved, name):
    directions, turns = merged()
    rows = [["", name, "", "", *directions[1:]], ["Time", *TURN.values(), *turns[1:]]]
    counts = saved(rows + [[row[0], 1, 2, 3, *row[1:]] for row in body()])
    check(counts, warnings=["unassigned-counts"])
    assert counts.warnings[0].size == 6 * len(STARTS)
    rows = [["Time", "Approach", "Turn", "Count"], *long(lambda m: [BOUND[m[:2]], m[2]])]
    check(saved([*rows, ["07:15", name, "T", 5]]), warnings=["unassigned-counts"])


def test_a_mistyped_direction_is_not_left_out(tmp_path):
    with refused("no-direction", "Nrothbound"):
        read(tmp_path, [*merged((BOUND | {"NB": "Nrothbound"}).get), *body()])


@pytest.mark.parametrize(
    ("headings", "entry"),
    [
        (["entry_dir_name", "exit_dir_name"], lambda m: LEG[m[:2]][0]),
        (["Entry", "Exit"], lambda m: LEG[m[:2]]),
        (["Entry Direction", "Exit Direction"], lambda m: m[0]),
        (["Approach", "Departure"], lambda m: m[:2]),
        (["from_leg_name", "to_leg_name"], lambda m: LEG[m[:2]]),
    ],
)
def test_lists_of_entries_and_exits(saved, headings, entry):
    check(saved([["Time", *headings, "Volume"], *long(lambda m: [entry(m), EXIT[m]])]))


def test_rows_that_share_an_interval_and_a_movement(tmp_path):
    header = ["Time", "Movement", "Volume"]
    rows = long(lambda m: [m])
    rows[7][2] -= 3
    check(read(tmp_path, [header, *rows, [*rows[7][:2], 3]]), warnings=["split-rows"])
    by_lane = [header, *long(lambda m: [m], cars), *long(lambda m: [m], trucks)]
    with refused("counts-clash", "add_repeats"):
        read(tmp_path, by_lane)
    document = stopline(
        "import", "counts", write(tmp_path, by_lane), "--add-repeats", "--json"
    ).json
    assert (document["vehicles"], document["warning_codes"]) == (TOTAL, [])


@pytest.mark.parametrize(
    ("before", "after", "hour"),
    [
        (":00-04:00", ":00-05:00", 1),
        ("+02:00", "+01:00", 1),
        (":00 -0500", ":00 -0400", 3),
        (" EDT", " EST", 1),
    ],
)
def test_a_peak_across_a_change_of_the_clock(saved, before, after, hour):
    times = [hhmm(t) + before for t in range(60, 120, 15)]
    times += [hhmm(t) + after for t in range(60 * hour, 60 * hour + 120, 15)]
    levels = [1, 1, 5, 6, 7, 8, 1, 1, 2, 2, 2, 2]
    rows = [[f"2025-11-02T{time}", n, n] for time, n in zip(times, levels, strict=True)]
    counts = saved([["Time", "NBT", "EBT"], *rows])
    assert (counts.vehicles, counts.peak_hour.start, counts.peak_hour.volume) == (76, "01:30", 52)
    assert (counts.counted, counts.warnings) == ((f"01:00-{hhmm(60 * hour + 120)}",), ())
    assert (
        saved([["Time", "NBT", "EBT"], *rows], period=hhmm(60 * hour + 60)).peak_hour.volume == 16
    )


def sums(starts):
    return [sum(vehicles(start, each) for start in starts) for each in MOVEMENTS]


def with_totals(kind):
    """Return a count, and the row and column of one of its totals."""
    rows = wide()
    if kind == "column":
        return [[*rows[0], "Int. Total"], *([*r, sum(r[1:])] for r in rows[1:])], 5, 13
    if kind == "leg":
        header = [*rows[0][:4], "NB Total", *rows[0][4:]]
        return [header, *([*r[:4], sum(r[1:4]), *r[4:]] for r in rows[1:])], 3, 4
    if kind == "last row":
        return [*rows, ["Grand Total", *sums(STARTS)]], 17, 2
    if kind == "one cell":
        return [*rows, ["Total", TOTAL]], 17, 1
    if kind == "first row":
        return [rows[0], ["Total", *sums(STARTS)], *rows[1:]], 1, 2
    if kind in ("Hourly total", "07:00-08:00"):
        return [*rows[:5], [kind, *sums(STARTS[:4])], *rows[5:]], 5, 7
    if kind == "summary":
        return [*rows, ["Peak hour summary"], *wide(starts=STARTS[2:6])], 20, 3
    rows = [["Time", "Movement", "Volume"], *long(lambda m: [m])]
    return [*rows, ["07:00", "Total", sum(sums([420]))]], len(rows), 2


@pytest.mark.parametrize(
    "kind",
    [
        "column",
        "leg",
        "last row",
        "one cell",
        "first row",
        "Hourly total",
        "07:00-08:00",
        "summary",
        "list",
    ],
)
def test_the_totals_of_the_file_check_ours(saved, kind):
    rows, row, column = with_totals(kind)
    check(saved(rows))
    rows[row][column] += 7
    counts = saved(rows)
    check(counts, warnings=["totals-differ"])
    assert (counts.warnings[0].size, f" {row + 1}: " in counts.warnings[0]) == (7, True)


def test_a_total_shows_that_a_column_was_not_understood(tmp_path):
    rows, _, _ = with_totals("column")
    rows[0][12] = "Slip"
    assert codes(read(tmp_path, rows)) == ["totals-differ"]


def test_totals_of_other_things_are_no_difference(tmp_path):
    rows = [["Time", *MOVEMENTS, "Peds", "Total", "Hourly total"]]
    for at, row in enumerate(body()):
        rows.append([*row, 3, sum(row[1:]) + 3, sum(sums(STARTS[max(at - 3, 0) : at + 1]))])
    check(read(tmp_path, rows))


def test_a_class_of_heavy_vehicles_that_almost_adds_up_the_others(tmp_path):
    buses, lorries = wide(lambda *at: trucks(*at) // 2), wide(lambda *at: (trucks(*at) + 1) // 2)
    sheets = {"Cars": wide(cars), "Buses": buses, "Trucks": lorries, "Heavy": wide(trucks)}
    sheets["Heavy"][3][3] += 1
    check(read(tmp_path, sheets), heavy=HEAVY, warnings=["totals-differ"])


def test_every_sheet_of_totals_is_checked(tmp_path):
    sheets = {"Cars": wide(cars), "Trucks": wide(trucks), "Total": wide(), "Cars & Trucks": wide()}
    sheets["Cars & Trucks"][3][3] += 1
    check(read(tmp_path, sheets), heavy=HEAVY, warnings=["totals-differ"])


def test_guessed_lanes_are_the_same_in_every_period(tmp_path):
    rows = [["Time", "NBL", "NBT", "SBT", "EBT"]]
    rows += [[hhmm(start), 60, 450, 40, 100] for start in STARTS[:8]]
    rows += [[hhmm(start), 5, 40, 600, 150] for start in STARTS[8:]]
    plans = [read(tmp_path, rows, period=each).scenario for each in ("am", "pm", "08:00", None)]
    lanes = [{each.name: each.lanes for each in plan.approaches} for plan in plans]
    assert all(each == lanes[0] for each in lanes)
    assert all(plan.degree_of_saturation(a) < 1 for plan in plans for a in plan.approaches)
