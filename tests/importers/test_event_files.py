"""Logs and detector tables as agencies save them, and what becomes of every row."""

import datetime
import random
import re

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stopline.core import InputError, load_scenario
from stopline.core.arguments import naming_flags
from stopline.core.tables import TableOptions
from stopline.importers.events import import_events, reader
from support import shared_file
from support.controller_logs import DETECTORS, START, log_text, stamp, two_phases, write

ROWS = two_phases()


def counts(imported, device="7"):
    return {n: (own.arrivals, own.on_green) for n, own in imported.devices[device].phases.items()}


def real(name):
    return shared_file(f"data/events/atspm_{name}.parquet")


@pytest.fixture
def clean(tmp_path):
    (tmp_path / "clean").mkdir()
    return import_events(*write(tmp_path / "clean", ROWS))


def test_known_counts(clean):
    assert counts(clean) == {2: (40, 20), 4: (20, 10)}
    assert clean.devices["7"].phases[2].cycle == 60
    assert clean.warnings == ()


def test_the_published_arrivals_on_green():
    imported = import_events(real("hires"), real("detectors"))
    published = pd.read_parquet(real("arrival_on_green")).astype({"DeviceId": str})
    both = imported.arrivals_on_green().merge(
        published,
        how="outer",
        left_on=["device", "phase", "start"],
        right_on=["DeviceId", "Phase", "TimeStamp"],
    )
    assert len(both) == 96
    assert (both.arrivals == both.Total_Actuations).all()
    assert list(both.on_green_share) == pytest.approx(list(both.Percent_AOG), abs=1e-6)
    phases = [own for device in imported.devices.values() for own in device.phases.values()]
    assert [own.green_starts for own in phases] == [83, 80, 83, 78, 80, 81, 82, 81]
    cycles = [130, 130, 130, 130, 131.9, 133.7, 130.8, 130.9]
    assert [own.cycle for own in phases] == pytest.approx(cycles, abs=0.051)
    assert (imported.rows["duplicate"], imported.rows["unreadable"]) == (496, 0)
    assert min(own.replay.same_colour for own in phases) > 0.98


EVENTS = st.tuples(
    st.integers(0, 400), st.sampled_from([1, 7, 8, 9, 10, 11, 81, 82, 82, 45]), st.integers(1, 4)
)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(EVENTS, max_size=80), st.sampled_from([0, 2.5]))
def test_any_jumble_of_events_matches_a_count_by_hand(tmp_path_factory, events, travel):
    rows = [(at / 2, code, n) for at, code, n in [(0, 8, 2), (0, 10, 2), *events]]
    table = "DeviceId,Phase,Parameter,Function\n7,2,1,Advance\n7,2,3,Advance\n7,2,4,Presence\n"
    paths = write(tmp_path_factory.mktemp("log"), rows, table)
    imported = import_events(*paths, travel_time=travel)

    states = [(at, code == 1) for at, code, n in rows if n == 2 and code in (1, 8, 10)]
    arrivals = [at + travel for at, code, n in set(rows) if code == 82 and n in (1, 3)]
    on_green = sum(max(state for state in states if state[0] <= at)[1] for at in arrivals)
    assert counts(imported) == {2: (len(arrivals), on_green)}
    assert imported.rows["duplicate"] == len(rows) - len(set(rows))
    assert 2 * imported.rows["read"] == sum(imported.rows.values()) == 2 * len(rows)


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("\ufeffSignalID,Timestamp,EventCode,EventParam", "7,{0:%m/%d/%Y %I:%M:%S.%f %p},{1},{2}"),
        ("EventParam;Event Code;LocationIdentifier;Time", "{2};{1};7;{0:%d.%m.%Y %H:%M:%S,%f}"),
        ("Date,Time,Signal,Event,Param", "{0:%Y-%m-%d},{0:%H:%M:%S.%f},7,{1},{2}"),
        ("Date,Timestamp,Event Type,Parameter", "{0:%Y-%m-%d},{0:%Y-%m-%dT%H:%M:%S.%f},{1},{2}"),
        ("timestamp,device,event_code,parameter", "{0:%Y-%m-%dT%H:%M:%S.%f}-07:00,7,{1},{2}"),
    ],
)
def test_other_agencies_forms(tmp_path, clean, header, line):
    text = "\r\n".join([header, *(line.format(stamp(at), *event) for at, *event in ROWS)])
    assert import_events(*write(tmp_path, text)).to_dict() == clean.to_dict()


@pytest.mark.parametrize(
    "table",
    [
        "Function;Det Channel;Protected Phase;SignalID\nadvanced count;11;2;007\nADV;12;4;007\n",
        "Phase,Channel,Type\n2,11,Advance\n2,11,Advance\n4,12,Advance\n4,13,Advanced Speed\n",
    ],
)
def test_other_detector_tables(tmp_path, clean, table):
    assert import_events(*write(tmp_path, ROWS, table)).to_dict() == clean.to_dict()


def test_shuffled_and_overlapping_files_of_two_kinds(tmp_path, clean):
    early = random.Random(1).sample(ROWS[:150], 150)
    first, table = write(tmp_path, early)
    late = pd.DataFrame(ROWS[100:], columns=["TimeStamp", "EventId", "Parameter"])
    late = late.assign(TimeStamp=late.TimeStamp.map(stamp).dt.tz_localize("America/Denver"))
    late.assign(DeviceId=7).to_parquet(tmp_path / "late.parquet")
    imported = import_events([tmp_path / "late.parquet", first], table)
    assert imported.to_dict()["devices"] == clean.to_dict()["devices"]
    assert imported.rows["duplicate"] == 50


@pytest.mark.parametrize("kept", [(1, 8, 10), (1, 8, 9), (1, 7, 11)])
def test_a_log_cut_down_to_a_few_codes(tmp_path, clean, kept):
    imported = import_events(*write(tmp_path, [row for row in ROWS if row[1] in (*kept, 82)]))
    assert counts(imported) == counts(clean)
    assert imported.devices["7"].scenario == clean.devices["7"].scenario


def test_bad_rows_are_named_and_counted(tmp_path, clean):
    text = log_text([*ROWS, (5, 400, -1), (5, 82, -1)]) + "soon,7,82,11\n2024-05-13 15:0"
    imported = import_events(*write(tmp_path, text))
    assert counts(imported) == counts(clean)
    assert (imported.rows["unreadable"], imported.rows["other_codes"]) == (3, 1)
    assert f"{len(ROWS) + 4}" in imported.warnings[0]
    assert "'soon'" in imported.warnings[0]


def test_an_ambiguous_date_names_the_option_that_settles_it(tmp_path):
    text = log_text(ROWS, start=START.replace(day=4), form="%m/%d/%Y %H:%M:%S.%f")
    with pytest.raises(InputError, match="date_order"):
        import_events(*write(tmp_path, text))
    options = TableOptions(date_order="month-first")
    imported = import_events(*write(tmp_path, text), options=options)
    assert imported.devices["7"].start == "2024-05-04 15:00:00"


def test_a_log_in_utc(tmp_path, clean):
    paths = write(tmp_path, log_text(ROWS, start=START + datetime.timedelta(hours=6)))
    assert import_events(*paths, from_utc="america/denver").to_dict() == clean.to_dict()


@pytest.mark.parametrize("heading", ["TimeStamp", "Time"])
def test_a_log_with_an_offset_is_not_shifted_twice(tmp_path, clean, heading):
    text = log_text(ROWS, form="%Y-%m-%d %H:%M:%S.%f-06:00")
    paths = write(tmp_path, text.replace("TimeStamp", heading))
    assert import_events(*paths).to_dict() == clean.to_dict()
    with pytest.raises(InputError, match="from_utc"):
        import_events(*paths, from_utc="America/Denver")


def test_unknown_headings_can_be_named(tmp_path, clean):
    paths = write(
        tmp_path, log_text(ROWS).replace("EventId", "Was"), DETECTORS.replace("Parameter", "Kanal")
    )
    with pytest.raises(InputError, match="'channel'"):
        import_events(*paths)
    options = TableOptions(columns={"event_code": "Was", "channel": "Kanal"})
    assert import_events(*paths, options=options).to_dict() == clean.to_dict()


def test_devices_are_kept_apart(tmp_path):
    text = log_text(ROWS) + log_text(two_phases(4), device=10) + log_text(ROWS, device="spare")
    paths = write(tmp_path, text, DETECTORS + "10,2,12,Advance\n")
    imported = import_events(*paths)
    assert list(imported.devices) == ["7", "10", "spare"]
    assert counts(imported, "10") == {2: (8, 4)}
    assert ("no-scenario", "spare") in [(each.code, each.subject) for each in imported.warnings]
    assert [path.name for path in imported.save(tmp_path / "out")] == ["7.toml", "10.toml"]
    one = import_events(*paths, devices=10)
    assert (list(one.devices), one.rows["other_devices"]) == (["10"], 2 * len(ROWS))


@pytest.mark.parametrize(
    ("text", "table", "given", "message"),
    [
        (log_text(ROWS, form="%Y-%m-%d %H:%M"), DETECTORS, {}, "no-seconds"),
        (log_text(ROWS, form="%H:%M:%S"), DETECTORS, {}, "mostly-unreadable"),
        ("EventId,Parameter\n1,2\n", DETECTORS, {}, "--column timestamp=HEADING"),
        (ROWS, DETECTORS.replace("7,", "8,"), {}, "detectors.csv: .* 7, .* 8"),
        (ROWS, "Phase,Channel\nnorth,11\n", {}, "'north'"),
        (log_text(ROWS) + log_text(ROWS, 8), "Phase,Channel\n2,11\n", {}, "--device"),
        ("Time,Event,Param\n2024-05-13 15:00:00,1,2", DETECTORS + "8,2,1,Adv", {}, "--device"),
        (ROWS, DETECTORS, {"devices": "9"}, "--device: .*'9'.* 7"),
        (ROWS, DETECTORS, {"period": "7:00-9:00"}, "2024-05-13 15:00:00"),
        (ROWS, DETECTORS, {"period": "4-6xm"}, "--period"),
        (ROWS, DETECTORS, {"period": "15:00-16:61"}, "--period"),
        (ROWS, DETECTORS, {"date": "5/13/2024"}, "--date"),
        (ROWS, DETECTORS, {"from_utc": "../Denver"}, "--from-utc"),
        (ROWS, DETECTORS, {"travel_time": float("nan")}, "--travel-time"),
        (ROWS, DETECTORS, {"lanes": {6: 2}}, "phase 6"),
        (ROWS, DETECTORS, {"lanes": {2: 0}}, "--lanes"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_unusable_input_says_what_to_change(tmp_path, text, table, given, message):
    with naming_flags(), pytest.raises(InputError) as caught:
        import_events(*write(tmp_path, text, table), **given)
    assert message == caught.value.code or re.search(message, str(caught.value))


def test_the_limit_on_rows_counts_all_files(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "MAX_ROWS", len(ROWS) + 1)
    path, table = write(tmp_path, ROWS)
    with pytest.raises(InputError, match=str(len(ROWS) + 1)):
        import_events([path, path], table)


def test_saving_keeps_what_the_user_edited(tmp_path, clean):
    (path,) = clean.save(tmp_path)
    assert load_scenario(path) == clean.devices["7"].scenario
    assert clean.save(tmp_path) == [path]
    path.write_text("# mine")
    with pytest.raises(InputError, match=r"7\.toml.*overwrite"):
        clean.save(tmp_path)
    assert path.read_text() == "# mine"
    clean.save(tmp_path, overwrite=True)
    assert load_scenario(path) == clean.devices["7"].scenario
