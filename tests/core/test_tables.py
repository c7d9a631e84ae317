import csv
import datetime
import io
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from stopline.core import InputError, limits
from stopline.core.files import write_csv
from stopline.core.tables import (
    SECONDS,
    Column,
    TableOptions,
    dates_of,
    numbers_of,
    read_sheets,
    read_table,
)
from support import shared_file

COLUMNS = [Column("approach", ("leg",)), Column("delay", ("time loss",), units=SECONDS)]
CLEAN = "approach,delay\nSüd,1.5\nOst,1200\n"


@pytest.fixture
def save(tmp_path):
    def write(content, name="t.csv"):
        path = tmp_path / name
        if isinstance(content, dict):
            book = Workbook()
            book.remove(book.active)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def delays(path, options=None):
    table = read_table(path, COLUMNS, options)
    return list(zip(table.text("approach"), table.numbers("delay"), strict=True))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", "|"),
        CLEAN.replace("ü", "u\u0308"),
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16-le", "utf-16-be", "cp1252")),
        "approach;delay\nSüd;1,5\nOst;1.200\n",
        "approach;delay\nSüd;1,5\nOst;1\u202f200,0\n",
        'approach,delay\nSüd,1.5\nOst,"1,200"\n',
        'approach, delay\n"Süd", "1.5"\n"Ost", "1.2e3"\n',
        "sep=;\napproach;delay\nSüd;1,5\nOst;1200\n",
        "approach,delay\nSüd,1.5,\nOst,1200,\n",
        'approach,delay\nSüd,="1.5"\nOst,\'1200\n',
        "approach;delay\nSüd;1,500e0\nOst;1,200E+3\n",
        "approach,delay,note\nSüd,1.5\n\nOst,1200,x\n# the end\n",
        "approach,delay\n-,-\nSüd,1.5\nOst,1200\n",
        "approach,delay\nSüd,1.5 s\nOst,1200s\n",
        " Time_Loss [S] ,x,LEG\n1.5,,Süd\n1200,,Ost\n",
        "approach,delay_ms\nSüd,1500\nOst,1200000\n",
        "approach,delay\n,min\nSüd,0.025\nOst,20\n",
        'approach,"delay\n(s)"\nSüd,1.5\nOst,1200\n',
        "approach,time loss,delay\nSüd,0,1.5\nOst,0,1200\n",
        "Delay, by approach, 2024\nApproach:;all\n\napproach;delay\nSüd;1,5\n;\nOst;1200\n",
        "approach,delay\nSüd,1.5\napproach,delay\nOst,1200\nTotal,1201.5\n",
        "approach,delay,note\nSüd,1.5,a;b;c\nOst,1200,d;e;f\n",
        {
            "Notes": [["see data"]],
            "Data": [[], [None, "Leg", "Delay"], [0, "Süd", 1.5], [0, "Ost", "1200"]],
        },
    ],
)
def test_a_table_as_people_save_it_reads_as_the_clean_one(save, content):
    assert delays(save(content)) == [("Süd", 1.5), ("Ost", 1200)]


@pytest.mark.parametrize(
    ("content", "code", "named"),
    [
        ("", "empty", ""),
        ("\n,,\n", "empty", ""),
        ("approach,delay\n", "empty", ""),
        ("approach,dealy\na,1\n", "missing-column", "line 1: .*'delay'.*'dealy'.*columns="),
        ("approach,delay,Delay\na,1,2\n", "ambiguous-column", "column 2.*column 3.*columns="),
        ("approach,delay (m)\na,1\n", "unknown-unit", "'m'"),
        ("approach;delay\na;7\nb;1.234\n", "ambiguous-cell", "line 3: '1.234'.*1234.*decimal="),
        ('approach,delay\na,"1,234"\n', "ambiguous-cell", "line 2: '1,234'"),
        ("approach,delay\na,800\na,1.200\n", "ambiguous-cell", "line 3: '1.200'"),
        ("approach;delay\na;1.5\na;2,5\na;1,234\n", "ambiguous-cell", "line 4: '1,234'"),
        ("approach,delay\na,1,5\n", "extra-cells", "line 2"),
        ("approach,delay,\na,1,\na,1,5\n", "extra-cells", "line 3"),
        ("approach,delay,note\na,1,\na,1,5,\na,2,wet\n", "extra-cells", "line 3"),
        ('approach,delay,note\n"a\nb",1,\na,1,5,\n', "extra-cells", "line 4"),
        ({"a": [["approach", "delay"], ["a", 2], ["a", 1, 200]]}, "extra-cells", "row 3"),
        ("approach,delay\na,1\n\nb,NaN\nc,inf\n", "bad-cell", "line 4: delay 'NaN'.*line 5"),
        ("approach,delay\na,1e999\n", "bad-cell", "line 2: delay '1e999'"),
        ("approach,delay\na,1 min\n", "bad-cell", "line 2: delay '1 min'"),
        ("approach,delay\na,1\nb", "bad-cell", "line 3: delay"),
        ('approach,delay\na,1\n"b,2\nc,3\n', "open-quote", "line 3"),
        (b"%PDF-1.7\n", "not-a-table", "PDF"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "not-a-table", "binary"),
        (b"\x1f\x8b\x08\0", "cut-off", "compressed"),
        ('[{"delay": 1}]', "not-a-table", "JSON"),
        ("<?xml version='1.0'?><a/>", "not-a-table", "XML"),
        (b"PK\x03\x04cut", "not-a-table", "workbook"),
        (b"\xd0\xcf\x11\xe0cut", "not-a-table", "workbook"),
        (b"PAR1\x15cut", "not-a-table", "Parquet"),
        ({"a": []}, "empty", ""),
    ],
)
def test_a_bad_table_names_the_file_and_the_cause(save, content, code, named):
    with pytest.raises(InputError, match=rf"t\.csv.*{named}") as caught:
        delays(save(content), TableOptions())
    assert caught.value.code == code


def test_options_settle_what_the_file_leaves_open(save):
    path = save("Arm;Wait\na;1.234\n")
    columns = {"approach": "arm", "delay": "Wait"}
    assert delays(path, TableOptions(columns=columns, decimal="point")) == [("a", 1.234)]
    assert delays(path, TableOptions(columns=columns, decimal="comma")) == [("a", 1234)]
    with pytest.raises(InputError, match="columns: 'dealy'"):
        delays(path, TableOptions(columns={"dealy": "Wait"}))
    with pytest.raises(InputError, match=r"^decimal: "):
        TableOptions(decimal="dot")


def test_a_reader_without_options_offers_none(save):
    with pytest.raises(InputError, match=r"1234.*1\.2340"):
        delays(save("approach;delay\na;1,234\n"))


def test_several_fitting_sheets_need_a_choice(save):
    path = save({name: [["approach", "delay"], [2, 1.234]] for name in ("AM", "PM")}, "t.xlsx")
    with pytest.raises(InputError, match=r"'AM', 'PM'.*sheet="):
        delays(path, TableOptions())
    with pytest.raises(InputError, match=r"sheet: .*'noon'"):
        delays(path, TableOptions(sheet="noon"))
    assert delays(path, TableOptions(sheet="pm")) == [("2", 1.234)]


def test_skipped_rows_are_counted_and_named(save):
    path = save("Title\napproach,delay\na,1\na,n/a\n\na,-2\n,3\na,4,5\na,6\nTotal,7\n")
    table = read_table(path, COLUMNS, skip_bad_rows=True)
    table.text("approach")
    values = table.numbers("delay", low=0)
    assert values[table.usable].tolist() == [1, 6]
    assert table.lines[table.usable].tolist() == [3, 9]
    notes = table.notes()
    assert [each.code for each in notes] == ["extra-cells", *["bad-cell"] * 3, "summary-rows"]
    named = [r"8\)", r"7\): approach", r"4\): delay.*'n/a'", r"6\): delay.*'-2'", r"10\)"]
    assert all(re.search(f"line {a}", note) for a, note in zip(named, notes, strict=True))


@pytest.mark.parametrize("limit", ["MAX_TABLE_BYTES", "MAX_TABLE_ROWS"])
def test_a_file_past_a_limit_is_refused(save, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 100)
    with pytest.raises(InputError, match="limit"):
        delays(save(CLEAN + "a,1\n" * 400))


names = st.text("ab=+-@'\",;\t\n\rü", min_size=1, max_size=6).map(lambda name: name + "z")
rows = st.lists(st.tuples(names.filter(lambda n: n == n.strip()), st.floats(0, 1e6)), min_size=1)


@given(rows)
def test_what_write_csv_writes_is_read_back(tmp_path_factory, rows):
    path = tmp_path_factory.mktemp("t") / "t.csv"
    write_csv(path, pd.DataFrame(rows, columns=["approach", "delay"]))
    table = read_table(path, COLUMNS, TableOptions(decimal="point"))
    plain = [name.replace("\r\n", "\n").replace("\r", "\n") for name, _ in rows]
    assert table.text("approach").tolist() == plain
    assert table.numbers("delay") == pytest.approx([delay for _, delay in rows])


@given(
    st.lists(st.sampled_from([[], ["a"], ["a\nb"], ['a,"']]), max_size=8), st.sampled_from(",;\t")
)
def test_every_row_keeps_its_line(tmp_path_factory, rows, delimiter):
    text, lines = io.StringIO(), []
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerows([["A title"], ["approach", "delay"]])
    for row in [*rows, ["last"]]:
        line = text.getvalue().count("\n") + 1
        lines += [line] * len(row)
        writer.writerow(row and [*row, line, *[""] * (line % 3)])
    path = tmp_path_factory.mktemp("t") / "t.csv"
    path.write_text(text.getvalue())
    table = read_table(path, COLUMNS)
    assert table.lines.tolist() == table.numbers("delay").tolist() == lines


@given(st.lists(st.sampled_from([*(bytes([c]) for c in b',;\t"\n 1.=-\0\xff'), b"a,1\n"])))
def test_any_damage_gives_a_table_or_a_message(tmp_path_factory, pieces):
    path = tmp_path_factory.mktemp("t") / "t.csv"
    path.write_bytes(b"approach,delay\n" + b"".join(pieces))
    try:
        outcome = all(name and np.isfinite(delay) for name, delay in delays(path))
    except InputError as error:
        outcome = "t.csv" in str(error)
    assert outcome


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-05-13 15:04:05.6",
        "2024-05-13T15:04:05.600000000",
        "2024-05-13T15:04:05.6Z",
        "2024-05-13 15:04:05,6-07:00",
        "2024/5/13 15:04:05.6",
        "5/13/2024 3:04:05.6 PM",
        "13/05/24 15:04:05.6",
        "13.05.2024 15:04:05,6",
        "13-May-2024 15:04:05.6",
        "May 13, 2024 3:04:05.6pm",
        "45425.6278425926",
    ],
)
def test_time_stamps_in_common_forms(save, stamp):
    table = read_table(save(f"time;x\n{stamp};1\n"), [Column("time")])
    assert table.times("time")[0] == np.datetime64("2024-05-13T15:04:05.6")


def test_a_spreadsheet_serial_may_have_few_decimals(save):
    table = read_table(save("time;x\n45425.5;1\n45425,625;1\n"), [Column("time")])
    expected = np.array(["2024-05-13T12:00", "2024-05-13T15:00"], "datetime64[us]")
    assert (table.times("time") == expected).all()


def test_day_and_month_are_settled_by_other_rows_or_an_option(save):
    def first(text, **options):
        table = read_table(save(f"time\n{text}"), [Column("time")], TableOptions(**options))
        return str(table.times("time")[0])[:16]

    lone = "3/4/2025 12:30 AM\n"
    with pytest.raises(InputError, match=r"line 4.*3 April.*4 March.*date_order"):
        first("3/3/2025 1:00\n3/3/2025 2:00\n" + lone)
    assert first(lone, date_order="day-first") == "2025-04-03T00:30"
    assert first(lone, date_order="month-first") == "2025-03-04T00:30"
    assert first(lone + "3/14/2025 1:00\n") == "2025-03-04T00:30"
    assert first(lone + "14/3/2025 1:00\n") == "2025-04-03T00:30"
    for wrong in ("2025-02-30 1:00", "2025-02-03 25:00", "15:00", "171561264"):
        with pytest.raises(InputError, match=r"line 2: time"):
            first(wrong)


def test_intervals_stay_true_when_the_clock_changes(save):
    path = save("day,time\n2024-11-03,01:59:00-07:00\n2024-11-03,01:01:00-08:00\n")
    stamps = read_table(path, [Column("day"), Column("time")]).times("time", date="day")
    assert np.diff(stamps)[0] == np.timedelta64(2, "m")


def test_parquet_keeps_its_types_and_its_local_clock(tmp_path):
    time = pd.to_datetime(["2024-05-13 15:00:00.1", None]).tz_localize("US/Pacific")
    frame = pd.DataFrame({"Time": time, "Leg": pd.Categorical(["a", "b"]), "Delay": [1.234, None]})
    frame.to_parquet(tmp_path / "t.parquet")
    table = read_table(tmp_path / "t.parquet", [*COLUMNS, Column("time")], skip_bad_rows=True)
    assert table.text("approach").tolist() == ["a", "b"]
    assert table.numbers("delay")[0] == 1.234
    assert table.times("time")[0] == np.datetime64("2024-05-13T15:00:00.1")
    assert table.usable.tolist() == [True, False]
    assert read_sheets(tmp_path / "t.parquet")[0].rows[1].cells[1:] == ("a", 1.234)


def test_a_parquet_column_with_no_gaps_can_be_scaled(tmp_path):
    pd.DataFrame({"leg": ["a", "b"], "delay (min)": [0.5, 2.0]}).to_parquet(tmp_path / "t.parquet")
    table = read_table(tmp_path / "t.parquet", COLUMNS)
    assert table.numbers("delay").tolist() == table.numbers("delay").tolist() == [30, 120]


def test_grids_keep_ragged_rows_and_their_numbers(save):
    (sheet,) = read_sheets(save('[Lanes],,\n\nTime,NBL,NBT\n="0715",,3\n'))
    assert sheet.rows == ((1, ("[Lanes]",)), (3, ("Time", "NBL", "NBT")), (4, ("0715", "", "3")))
    (sheet,) = read_sheets(save({"Cars": [[], [None, datetime.time(7, 15), 4]], "None": []}))
    assert (sheet.name, sheet.rows) == ("Cars", ((2, ("", "07:15:00", 4.0)),))
    assert (sheet.rows[0].text(2), sheet.rows[0].cell(9)) == ("4", "")


def test_cells_of_a_grid_are_read_by_the_same_rules():
    np.testing.assert_equal(numbers_of(["1.200", "−2,5", 1.234, "*"]), [1200, -2.5, 1.234, np.nan])
    assert numbers_of([]).size == 0
    assert dates_of(["6/4/2013", "6/14/2013", "x"])[::2] == [datetime.date(2013, 6, 4), None]


def test_real_files_give_their_published_totals():
    columns = [Column("time", ("timestamp",)), Column("event", ("event id",))]
    table = read_table(shared_file("data/events/atspm_sample_raw.parquet"), columns)
    assert (len(table), (table.numbers("event") == 82).sum()) == (37_152, 12_595)
    assert str(table.times("time").min()).startswith("2024-04-15T12:00")
    sheets = read_sheets(shared_file("data/counts/boston_austin_rutherford.xls"))
    cars = next(sheet for sheet in sheets if sheet.name == "Cars")
    cells = [cell for row in cars.rows if 11 <= row.line <= 54 for cell in row.cells[1:]]
    assert numbers_of(cells).sum() == 23_726
    (network,) = read_sheets(shared_file("data/utdf/bullhead.csv"))
    assert ("[Lanes]",) in [row.cells for row in network.rows]
