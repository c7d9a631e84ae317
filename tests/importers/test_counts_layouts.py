"""One count in many layouts gives one result."""

import datetime
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stopline.core import InputError
from stopline.core.tables import TableOptions
from stopline.importers.counts import import_counts
from support.counts import (
    BOUND,
    DIRECTIONS,
    HEAVY,
    LEG,
    MOVEMENTS,
    PEAK,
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
    twelve,
    vehicles,
    wide,
)

EXIT = dict(zip(MOVEMENTS, "WNEESWNESSWN", strict=True))
SHORT = {"L": "LT", "T": "TH", "R": "RT"}
LONG = {"L": "left turn", "T": "straight", "R": "right turn"}
HEADINGS = [
    lambda m: m,
    lambda m: m.lower(),
    lambda m: f"{m[:2]} {TURN[m[2]]}",
    lambda m: f"{m[:2]}{TURN[m[2]]}",
    lambda m: f"{m[:2]}_{m[2]}",
    lambda m: f"{m[0]}/B {SHORT[m[2]]}",
    lambda m: f"{BOUND[m[:2]]}_{TURN[m[2]]}".upper(),
    lambda m: f"{TURN[m[2]]} ({BOUND[m[:2]]})",
    lambda m: f"From {LEG[m[:2]]} - {LONG[m[2]]}",
    lambda m: f"{LEG[m[:2]]} leg {m[2]}",
    lambda m: f"{LEG[m[:2]][0].lower()}_appr_{m[2].lower()}",
    lambda m: f"North Main St {m[:2]} {TURN[m[2]]}",
    lambda m: f"{LEG[m[:2]][0]} to {EXIT[m]}",
    lambda m: f"{m} (veh/15 min)",
]
SPANNING = [
    BOUND.get,
    str,
    lambda d: f"Auto Mall Dr\nFrom {LEG[d]}",
    lambda d: f"West Truck Rd ({BOUND[d]})",
    lambda d: f"I-5 SB Ramp {BOUND[d]}",
    lambda d: f"{BOUND[d]} Left Hand Canyon Dr",
    lambda d: f"{LEG[d]} Approach",
]
TIMES = [
    hhmm,
    twelve,
    lambda t: twelve(t).lower().replace(" ", "").replace("m", ".m."),
    lambda t: f'="{hhmm(t).replace(":", "")}"',
    lambda t: int(hhmm(t).replace(":", "")),
    lambda t: float(hhmm(t).replace(":", ".")),
    lambda t: hhmm(t).replace(":", "h"),
    lambda t: round(t / 1440, 6) if t % 360 else t / 1440,
    lambda t: f"{45720 + t / 1440:.6f}",
    lambda t: f"{hhmm(t)}-{hhmm(t + 15)}",
    lambda t: f"{hhmm(t)} – {hhmm(t + 14)}",
    lambda t: f"{twelve(t, mark=False)} to {twelve(t + 15)}",
    lambda t: f"{hhmm(t)}-{hhmm(t + 15)}".replace(":", ""),
    lambda t: f"2025-03-04T{hhmm(t)}:00-05:00",
    lambda t: f"2025-03-04 {hhmm(t - 1)}:59.870",
    lambda t: f"Tue 3/18/2025 {twelve(t)}",
    lambda t: twelve(t, mark=t in (420, 960)),
    lambda t: hhmm(t) if t % 60 == 0 else f":{t % 60}",
]


@pytest.mark.parametrize("heading", HEADINGS, ids=lambda heading: heading("NBL"))
def test_headings_in_one_row(tmp_path, heading):
    check(read(tmp_path, [["Time", *map(heading, MOVEMENTS)], *body()]))


@pytest.mark.parametrize("name", SPANNING, ids=lambda name: name("NB"))
def test_directions_over_their_turns(tmp_path, name):
    check(read(tmp_path, [*merged(name), *body()]))


@pytest.mark.parametrize("time", TIMES, ids=lambda time: str(time(435)))
def test_forms_of_time(tmp_path, time):
    check(read(tmp_path, wide(time=time)))


@pytest.mark.parametrize(
    "time",
    [
        lambda t: datetime.time(t // 60, t % 60),
        lambda t: datetime.datetime(2025, 3, 4, t // 60, t % 60),
        lambda t: datetime.timedelta(minutes=t),
        lambda t: t / 1440,
    ],
)
def test_times_as_a_workbook_stores_them(tmp_path, time):
    check(read(tmp_path, {"Sheet1": wide(time=time)}))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    directions=st.permutations(DIRECTIONS),
    turns=st.permutations("LTR"),
    extras=st.lists(st.sampled_from(["Peds", "App. Total", "Bikes", "Total", "HV %"]), unique=True),
    spanning=st.none() | st.sampled_from(SPANNING),
    heading=st.sampled_from(HEADINGS),
    time=st.sampled_from(TIMES[:-2]),
    margin=st.integers(0, 2),
    time_last=st.booleans(),
    subtotal=st.sampled_from([None, "Total", "Hourly Total", ""]),
    backwards=st.booleans(),
)
def test_any_layout(
    tmp_path_factory,
    directions,
    turns,
    extras,
    spanning,
    heading,
    time,
    margin,
    time_last,
    subtotal,
    backwards,
):
    columns = [(d, each) for d in directions for each in (*turns, *extras)]

    def line(label, cells):
        return [*[""] * margin, *([*cells, label] if time_last else [label, *cells])]

    def counts(starts):
        def cell(start, direction, heading):
            turns = "LTR" if "Total" in heading else [heading] if heading in TURN else []
            return sum(vehicles(start, direction + turn) for turn in turns) or 7

        return [sum(cell(start, *column) for start in starts) for column in columns]

    rows = [["Turning movement count"], ["Weather:", "Light"], ["Start time:", "", "7:00 AM"], []]
    if spanning:
        rows.append(line("", [spanning(d) if each == turns[0] else "" for d, each in columns]))
        rows.append(line("Time", [TURN.get(each, each) for _, each in columns]))
    else:
        names = [heading(d + each) if each in TURN else f"{d} {each}" for d, each in columns]
        rows.append(line("Time", names))
    starts = STARTS[::-1] if backwards else STARTS
    for at, start in enumerate(starts, start=1):
        rows.append(line(time(start), counts([start])))
        if subtotal is not None and at % 4 == 0:
            rows.append(line(subtotal, counts(starts[at - 4 : at])))
    check(read(tmp_path_factory.mktemp("layout"), rows))


def test_streets_in_a_row_of_their_own_and_a_row_of_lanes(tmp_path):
    directions, _ = merged()
    streets = [
        {"N": "Elm St", "S": "Elm St"}.get(cell[0], "Oak Ave") if cell else ""
        for cell in directions
    ]
    turns = ["", *(each[0] + each[2] for each in MOVEMENTS)]
    counts = read(tmp_path, [streets, directions, ["AM", *[1, 2, 0] * 4], turns, *body()])
    check(counts)
    assert counts.scenario.name == "Elm St & Oak Ave, 16:45-17:45"


def test_rows_of_leg_and_direction(tmp_path):
    legs, turns = merged(LEG.get)
    check(read(tmp_path, [["Leg", *legs[1:]], turns, *body()]))
    check(read(tmp_path, [legs, ["Direction", *merged()[0][1:]], turns, *body()]))


def test_directions_centred_over_their_turns(tmp_path):
    directions, turns = merged()
    check(read(tmp_path, [["", *directions], turns, *body()]))


def test_times_with_no_heading(tmp_path):
    for time in (hhmm, lambda start: hhmm(start).replace(":", "")):
        check(read(tmp_path, [["", *MOVEMENTS], *body(time=time)]))


def test_a_footer_of_totals_under_headings_of_its_own(tmp_path):
    labels = ["APPROACH %'s :", "PEAK HR VOL :", "PEAK HR FACTOR :"]
    totals = ["TOTAL VOLUMES :", *(sum(vehicles(s, m) for s in STARTS) for m in MOVEMENTS)]
    rows = [*wide(), ["", *MOVEMENTS], totals, *([label, *[9] * 12] for label in labels)]
    check(read(tmp_path, rows))
    totals[3] += 1
    check(read(tmp_path, rows), warnings=["totals-differ"])


def test_s_among_turns_is_straight(tmp_path):
    check(read(tmp_path, [merged()[0], ["Time", *"LSR" * 4], *body()]))


@pytest.mark.parametrize(
    "header", [merged(LEG.get), [["Time", *(LEG[m[:2]][0] + m[2] for m in MOVEMENTS)]]]
)
def test_a_bare_north_needs_the_option(tmp_path, header):
    rows = [*header, *body()]
    with refused("ambiguous-direction", 'directions="from"'):
        read(tmp_path, rows)
    check(read(tmp_path, rows, directions="from"))
    assert read(tmp_path, rows, directions="travel").peak_hour.movements["SBL"] == PEAK["NBL"]


def test_headings_that_contradict_each_other(tmp_path):
    rows = [merged(lambda d: f"From {BOUND[d][:-5]}")[0], *merged(), *body()]
    with refused("ambiguous-direction", "NB.*SB.*directions"):
        read(tmp_path, rows)
    check(read(tmp_path, rows, directions="travel"))


def test_t_junction_with_u_turns_and_turns_on_red(tmp_path):
    rows = [
        ["", "From South", "", "", "From West", "", "From East", "", ""],
        ["Time", "Left", "Right", "RTOR", "Thru", "Right", "U-Turn", "Left", "Thru"],
        *([hhmm(start), 1, 2, 3, 4, 5, 6, 7, 8] for start in STARTS[:4]),
    ]
    movements = {"NBL": 4, "NBR": 20, "EBT": 16, "EBR": 20, "WBL": 28, "WBT": 32, "WBU": 24}
    assert read(tmp_path, rows).peak_hour.movements == movements


def test_diagonal_legs(tmp_path):
    rows = [["Time", "NET", "From Northeast Left", "Southeastbound Thru", "NBT"]]
    counts = read(tmp_path, rows + [[hhmm(start), 10, 20, 30, 40] for start in STARTS[:4]])
    assert counts.peak_hour.movements == {"NBT": 160, "NET": 40, "SWL": 80, "SET": 120}


def test_periods_side_by_side_or_each_under_its_own_header(tmp_path):
    am, pm = wide(starts=STARTS[:8]), wide(starts=STARTS[8:])
    check(read(tmp_path, [[*a, "", *b] for a, b in zip(am, pm, strict=True)]))
    check(read(tmp_path, [["AM peak"], *am, [], ["PM peak"], *pm]))
    bare = wide(starts=STARTS[8:], time=lambda start: twelve(start, mark=False))
    check(read(tmp_path, {"AM": am, "PM": bare}))


def test_a_sheet_for_each_direction(tmp_path):
    sheets = {
        BOUND[d]: [["Time", *TURN.values()], *body(movements=[d + turn for turn in TURN])]
        for d in DIRECTIONS
    }
    check(read(tmp_path, sheets))


def test_times_across_the_page(tmp_path):
    check(read(tmp_path, [["Count"], *zip(*wide(), strict=True)]))


def test_a_row_for_each_movement(tmp_path):
    cells = [(start, each) for start in STARTS for each in MOVEMENTS]
    rows = [[hhmm(s), BOUND[m[:2]], TURN[m[2]], cars(s, m), trucks(s, m)] for s, m in cells]
    header = ["Time", "Approach", "Movement", "Cars", "Trucks"]
    check(read(tmp_path, [header, *rows]), heavy=HEAVY)
    classes = {"Lights": cars, "Single-Unit Trucks": trucks, "Bicycles on Road": cars}
    rows = [
        [name, hhmm(s + 15), LEG[m[:2]], EXIT[m], count(s, m)]
        for s, m in cells
        for name, count in classes.items()
    ]
    check(read(tmp_path, [["Class", "Period end", "From", "To", "Volume"], *rows]), heavy=HEAVY)


def test_a_row_for_each_direction(tmp_path):
    rows = [
        [hhmm(start) * (d == "NB"), d, *(vehicles(start, d + turn) for turn in TURN)]
        for start in STARTS
        for d in DIRECTIONS
    ]
    check(read(tmp_path, [["Time", "Direction", *TURN.values()], *rows]))


def toronto_records():
    return [
        {
            "id": 900 + start,
            "t": f"2025-03-04 {hhmm(start + 15)}:00.000",
            "data": {"N_PEDS": 9, "E_BIKE": 4}
            | {
                f"{LEG[m[:2]][0]}_{name}_{m[2]}": count(start, m)
                for m in MOVEMENTS
                for name, count in (("CARS", cars), ("TRUCK", trucks))
            },
        }
        for start in STARTS
    ]


@pytest.mark.parametrize(
    "dump",
    [
        json.dumps,
        lambda records: "\ufeff" + json.dumps({"result": {"records": records[::-1]}}),
        lambda records: "\n".join(map(json.dumps, records)),
    ],
)
def test_toronto_json_names_legs_and_interval_ends(tmp_path, dump):
    (tmp_path / "count.json").write_text(dump(toronto_records()), encoding="utf-8")
    check(import_counts(tmp_path / "count.json"), heavy=HEAVY)


@pytest.mark.parametrize(
    "text", ['[{"t": "07:00", "NBL"', "[]", '{"a": 1}', "[" * 10**5, "", "a,b"]
)
def test_a_file_with_no_counts(tmp_path, text):
    (tmp_path / "count.json").write_text(text)
    with pytest.raises(InputError, match=r"count\.json: "):
        import_counts(tmp_path / "count.json")


def test_other_headings_are_named_with_an_option(tmp_path):
    rows = [["Uhrzeit", *range(1, 13)], *body()]
    with refused("no-counts", "columns=.*NBL"):
        read(tmp_path, rows)
    columns = {movement: str(number) for number, movement in enumerate(MOVEMENTS, start=1)}
    check(read(tmp_path, rows, options=TableOptions(columns=columns)))
    arms = dict(zip(DIRECTIONS, ["Arm A", "Arm B", "Arm C", "Arm D"], strict=True))
    with refused("no-direction", "columns=.*NB"):
        read(tmp_path, [*merged(arms.get), *body()])
    check(read(tmp_path, [*merged(arms.get), *body()], options=TableOptions(columns=arms)))


def test_a_mistyped_heading_is_not_dropped_in_silence(tmp_path):
    rows = wide()
    rows[0][1] = "NB Lfet"
    counts = read(tmp_path, rows)
    assert counts.vehicles == TOTAL - sum(vehicles(start, "NBL") for start in STARTS)
    assert codes(counts) == ["column-not-counted"]
    assert "'NB Lfet'" in counts.warnings[0]
    rows[0][1] = "NBT"
    with refused("ambiguous-column", "NBT"):
        read(tmp_path, rows)


@pytest.mark.parametrize("cell", ["-3", "2.5", "many", "1e9"])
def test_a_bad_count_names_its_line_and_column(tmp_path, cell):
    rows = wide()
    rows[3][2] = cell
    with refused("bad-cell", f"line 4: NBT: '{cell}'"):
        read(tmp_path, rows)


def test_missing_values(tmp_path):
    rows = [[*row, "NBU" if at == 0 else "*"] for at, row in enumerate(wide())]
    check(read(tmp_path, rows))
    rows[1][1] = "*"
    counts = read(tmp_path, rows)
    assert counts.vehicles == TOTAL - vehicles(420, "NBL")
    assert codes(counts) == ["missing-counts"]
    assert "NBL at 07:00" in counts.warnings[0]
    rows[13][1:] = ["*"] * 13
    counts = read(tmp_path, rows)
    assert counts.counted[1:] == ("16:00-17:00", "17:15-18:00")
    assert "empty-intervals" in codes(counts)


@pytest.mark.parametrize("time", ["", "O7:30"])
def test_a_row_that_has_lost_its_time_is_reported(tmp_path, time):
    rows = wide()
    rows[3][0] = time
    (warning,) = read(tmp_path, rows).warnings
    assert (warning.code, "line 4" in warning) == ("row-not-counted", True)


def test_too_many_rows(tmp_path):
    (tmp_path / "count.csv").write_text("Time,NBL,NBT\n" + "07:00,1,2\n" * 500_001)
    with refused("too-large", "500,000"):
        import_counts(tmp_path / "count.csv")


def test_pedestrians_before_the_turns_or_in_a_row_of_remarks(tmp_path):
    rows = [[row[0], "Peds" if at == 0 else 3, *row[1:]] for at, row in enumerate(wide())]
    rows[9:9] = [["Pedestrians", 24], ["% Trucks"]]
    check(read(tmp_path, rows))


def test_a_signal_export_with_titles_and_trailing_commas(tmp_path):
    lines = [
        "Turning Movement Count,",
        "15 Minute Counts,",
        f"DATE,TIME,INTID,{','.join(MOVEMENTS)}",
    ]
    for time, *counts in body():
        lines.append(f'03/18/2025,="{time.replace(":", "")}",1,{",".join(map(str, counts))},')
    (tmp_path / "count.csv").write_text("\r\n".join(lines), encoding="utf-16")
    counts = import_counts(tmp_path / "count.csv")
    check(counts)
    assert counts.peak_hour.date == datetime.date(2025, 3, 18)
