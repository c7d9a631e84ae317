"""Shapes that other firms, agencies and programs give their files."""

import itertools

import pytest

from stopline.core import InputError
from stopline.importers import import_events, import_utdf
from support import controller_logs as logs
from support import counts
from support.utdf import edited

NO_FLOWS = {"Lanes/Lane Group Flow/*": None}


@pytest.mark.parametrize(
    "heading",
    [
        lambda m: f"Going {counts.BOUND[m[:2]][:-5]} {counts.TURN[m[2]]}",
        lambda m: f"Travelling {counts.BOUND[m[:2]]} - {counts.TURN[m[2]]}",
        lambda m: f"{m[:2]} {m[2].replace('T', 'S')}t.",
    ],
)
def test_other_words_for_movements(tmp_path, heading):
    counts.check(counts.read(tmp_path, [["Time", *map(heading, counts.MOVEMENTS)], *counts.body()]))


def test_st_is_straight_under_a_street_that_ends_in_it(tmp_path):
    above, _ = counts.merged(lambda direction: f"{counts.BOUND[direction]} Elm St")
    found = counts.read(tmp_path, [above, ["Time", *["LT", "ST", "RT"] * 4], *counts.body()])
    counts.check(found)
    assert found.scenario.name.startswith("Elm St,")


@pytest.mark.parametrize(
    ("heavy", "other"),
    [("CV", "Vulnerable Road Users"), ("Duals", "Active Modes"), ("Trucks", "Wheelchairs")],
)
def test_other_names_of_sheets(tmp_path, heavy, other):
    sheets = {"PV": counts.cars, heavy: counts.trucks, other: lambda *_: 4}
    found = counts.read(tmp_path, {name: counts.wide(count) for name, count in sheets.items()})
    counts.check(found, heavy=counts.HEAVY)


def test_running_totals_get_a_warning(tmp_path):
    def so_far(start, movement):
        return sum(counts.vehicles(each, movement) for each in counts.STARTS if each <= start)

    assert counts.codes(counts.read(tmp_path, counts.wide(so_far)))[0] == "running-totals"


@pytest.mark.parametrize(
    ("zone", "warnings"), [("Z", ["utc-times"]), ("+00:00", ["utc-times"]), ("-05:00", [])]
)
def test_times_in_utc_get_a_warning(tmp_path, zone, warnings):
    rows = counts.wide(time=lambda minute: f"2025-03-14T{counts.hhmm(minute)}:00{zone}")
    found = counts.read(tmp_path, rows)
    counts.check(found, warnings=warnings)


def test_a_street_that_is_only_half_protected_says_so(tmp_path):
    found = counts.read(tmp_path, counts.wide(lambda _, m: 70 if m == "NBL" else 10))
    (note,) = (each for each in found.scenario.notes if "NS" in each)
    assert all(word in note for word in ("protected", "permitted", "SB"))


def test_growth_as_a_factor_is_not_read_as_a_percentage(tmp_path):
    changes = {"Lanes/Growth/1": {"NBL": "1.00"}}
    assert "Growth of NBL: 1%" in import_utdf(edited(tmp_path, changes | NO_FLOWS)).skipped["1"]
    stated = import_utdf(edited(tmp_path, changes))
    assert stated.signals["1"].scenario.approach("NBL").flow == 150


def test_what_stands_in_for_a_missing_record_is_said(tmp_path):
    missing = {"Lanes/PHF/1": None, "Lanes/SatFlowPerm/1": None}
    signal = import_utdf(edited(tmp_path, missing | NO_FLOWS), as_fixed=True).signals["1"]
    assert signal.scenario.approach("NBL").flow == 135
    assert any("no PHF" in note for note in signal.scenario.approach("NBL").notes)
    assert signal.warnings[0].code == "permitted-saturation-flow-assumed"
    assert "NBL, SBL, SBR" in signal.warnings[0]


def test_the_minimum_green_holds_where_there_is_no_minimum_split(tmp_path):
    greens = {f"Phases/MinGreen/{node}": {"D1": "", "D2": 12} for node in (1, 4)}
    signals = import_utdf(edited(tmp_path, greens | {"Phases/MinSplit/1": None})).signals
    least = {n: {p.name: p.min_split for p in s.scenario.phases} for n, s in signals.items()}
    assert (least["1"]["2"], least["1"]["1"]) == (12 + 4 + 1, None)
    assert least["4"]["2"] > 17


@pytest.mark.parametrize(("metric", "length"), [(1, 25), (0, 7.6)])
def test_units_that_contradict_the_length_of_a_car(tmp_path, metric, length):
    changes = {"Network/Metric": {"DATA": metric}, "Network/vehLength": {"DATA": length}}
    with pytest.raises(InputError, match="vehLength"):
        import_utdf(edited(tmp_path, changes))


def test_a_street_is_named_once(tmp_path):
    signal = import_utdf(edited(tmp_path, {"Links/Name/1": {"SB": "MILL LANE"}})).signals["1"]
    assert signal.scenario.name == "1: Mill Lane & Harbour Road"


def imported(folder, log, table=logs.DETECTORS, **given):
    return import_events(*logs.write(folder, log, table), **given)


@pytest.mark.parametrize("function", ["Bike Advance", "Advance (bicycle)", "Non-advance"])
def test_detectors_that_do_not_count_motor_arrivals(tmp_path, function):
    found = imported(tmp_path, logs.two_phases(), f"{logs.DETECTORS}7,2,12,{function}\n")
    assert (found.devices["7"].phases[2].arrivals, found.warnings) == (40, ())


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S", "%Y-%m-%d %H:%M:%S.%f"])
def test_milliseconds_in_a_column_of_their_own(tmp_path, form):
    rows = logs.two_phases()
    clean = imported(tmp_path, rows).devices["7"]
    lines = (
        f"{logs.stamp(at):{form}},{logs.stamp(at).microsecond // 1000},7,{code},{number}\n"
        for at, code, number in rows
    )
    table = logs.DETECTORS.replace("Phase,Parameter,Function", "Call Phase,Det #,Purpose")
    found = imported(tmp_path, "TS,ms,Signal,Code,Phase/Channel\n" + "".join(lines), table)
    assert (found.devices["7"].scenario, found.warnings) == (clean.scenario, ())


def rarely_served():
    """Phase 4 runs in 4 of 20 cycles, for 8 s and 5 s of clearance."""
    rows = [(1200, 1, 2)]
    for number, at in enumerate(range(0, 1200, 60)):
        side = number % 5 == 0
        rows += logs.green(2, at, 30) + logs.vehicles(11, [at + 1])
        rows += logs.green(3, at + 35, 7 if side else 20)
        rows += (logs.green(4, at + 47, 8) + logs.vehicles(12, [at + 40])) * side
    return sorted(rows)


@pytest.mark.parametrize(
    ("values", "acceleration"),
    [({}, 12.5), ({"traffic.acceleration": 1}, 5), ({"approach.phase4.acceleration": 3}, 3)],
)
def test_a_rare_phase_pays_for_starting_only_as_often_as_it_ran(tmp_path, values, acceleration):
    scenario = imported(tmp_path, rarely_served(), values=values).devices["7"].scenario
    assert scenario.traffic_of(scenario.approach("phase4")).acceleration == acceleration
    assert "acceleration" not in scenario.approach("phase2").traffic


def test_a_short_clearance_is_noted_and_not_made_up_for(tmp_path):
    starts = itertools.product(range(0, 300, 60), [(2, 0, 11), (4, 30, 12)])
    rows = [(300, 1, 2)]
    for at, (phase, offset, channel) in starts:
        rows += logs.green(phase, at + offset, 27.5, 2, 0.5) + logs.vehicles(channel, [at + 9])
    approach = imported(tmp_path, sorted(rows)).devices["7"].scenario.approach("phase4")
    assert "acceleration" not in approach.traffic
    assert "2.5 s" in approach.notes[-1]
