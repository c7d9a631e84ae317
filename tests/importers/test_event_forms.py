"""Logs with other kinds of times, no headings or compression, and richer detector tables."""

import bz2
import datetime
import gzip
import io
import lzma
import zipfile

import pandas as pd
import pytest

from stopline.core import InputError, limits
from stopline.importers.events import import_events
from support import shared_file
from support.controller_logs import DETECTORS, log_text, stamp, two_phases, write

ROWS = two_phases()


def codes(imported):
    return [each.code for each in imported.warnings]


def devices(imported):
    return imported.to_dict()["devices"]


def epoch(seconds):
    return stamp(seconds).replace(tzinfo=datetime.UTC).timestamp()


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return devices(import_events(*write(tmp_path_factory.mktemp("clean"), ROWS)))


TIMES = {
    "unpadded": lambda at: f"5/13/2024 15:{int(at // 60)}:{at % 60:.1f}",
    "unpadded, pm": lambda at: f"5/13/2024 3:{int(at // 60):02}:{at % 60:.1f} PM",
    "ms after a colon": lambda at: f"{stamp(at):%Y-%m-%d %H:%M:%S:%f}"[:-3],
    "compact": lambda at: f"{stamp(at):%Y%m%dT%H%M%S.%f}",
    "compact, digits only": lambda at: f"{stamp(at):%Y%m%d%H%M%S%f}"[:-3],
    "epoch s": lambda at: f"{epoch(at):.1f}",
    "epoch s, comma": lambda at: f'"{epoch(at):.1f}"'.replace(".", ","),
    "epoch tenths": lambda at: round(10 * epoch(at)),
    "epoch ms": lambda at: round(1000 * epoch(at)),
    "epoch us": lambda at: round(1000 * epoch(at)) * 10**3,
    "epoch ns": lambda at: round(1000 * epoch(at)) * 10**6,
    "epoch, exponent": lambda at: f"{1000 * epoch(at):.12e}",
}


@pytest.mark.parametrize("form", TIMES)
def test_other_forms_of_time(tmp_path, clean, form):
    text = "time,event,param\n" + "".join(f"{TIMES[form](at)},{c},{n}\n" for at, c, n in ROWS)
    imported = import_events(*write(tmp_path, text))
    assert devices(imported) == clean
    assert codes(imported) == (["times-in-utc"] if "epoch" in form else [])


@pytest.mark.parametrize("kind", [float, int])
def test_epoch_times_in_parquet_are_put_on_the_local_clock(tmp_path, clean, kind):
    rows = [(kind(round(1000 * epoch(at + 6 * 3600))), *event) for at, *event in ROWS]
    pd.DataFrame(rows, columns=["ts", "code", "param"]).to_parquet(tmp_path / "log.parquet")
    table = write(tmp_path, "")[1]
    imported = import_events(tmp_path / "log.parquet", table, from_utc="America/Denver")
    assert (devices(imported), codes(imported)) == (clean, [])


@pytest.mark.parametrize(
    "line",
    [
        "{0:%Y-%m-%d %H:%M:%S.%f},{1},{2}",
        "7,{0:%m/%d/%Y %H:%M:%S.%f},{1},{2}",
        "{2};{1};7;{0:%d.%m.%Y %H:%M:%S,%f}",
        "{0:%Y-%m-%d}\t{0:%H:%M:%S.%f}\t7\t{1}\t{2}",
        "{0:%Y-%m-%d} {0:%H:%M:%S.%f} {1} {2}",
        "{3}|{0:%Y-%m-%dT%H:%M:%S.%f}|{1}|event {1}|{2}",
    ],
)
def test_a_log_without_headings(tmp_path, clean, line):
    text = "\n".join(line.format(stamp(at), *event, row) for row, (at, *event) in enumerate(ROWS))
    imported = import_events(*write(tmp_path, text))
    assert (devices(imported), codes(imported)) == (clean, ["headings-assumed"])
    assert imported.rows["read"] == imported.rows["used"] == len(ROWS)


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (3, 2, 1, 0)])
def test_a_real_log_of_three_devices_without_headings(tmp_path, order):
    rows = pd.read_parquet(shared_file("data/events/atspm_hires.parquet")).iloc[:20_000]
    table = shared_file("data/events/atspm_detectors.parquet")
    rows.to_parquet(tmp_path / "log.parquet")
    rows.iloc[:, list(order)].to_csv(tmp_path / "log.csv", header=False, index=False)
    headed, bare = (import_events(tmp_path / name, table) for name in ("log.parquet", "log.csv"))
    assert devices(bare) == devices(headed)


def test_columns_that_cannot_be_told_apart_are_not_guessed(tmp_path):
    text = "\n".join(f"{stamp(at)},{code},{code}" for at, code, _ in ROWS)
    with pytest.raises(InputError) as caught:
        import_events(*write(tmp_path, text))
    assert caught.value.code == "missing-column"


def zipped(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("logs/log.csv", data)
        archive.writestr("__MACOSX/logs/._log.csv", b"\0")
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_compressed_files(tmp_path, monkeypatch, clean, pack):
    paths = write(tmp_path, ROWS)
    for path in paths:
        path.write_bytes(pack(path.read_bytes()))
    assert devices(import_events(*paths)) == clean
    monkeypatch.setattr(limits, "MAX_TABLE_BYTES", len(log_text(ROWS)) - 1)
    with pytest.raises(InputError) as caught:
        import_events(*paths)
    assert caught.value.code == "too-large"
    paths[1].write_bytes(paths[1].read_bytes()[:-9])
    with pytest.raises(InputError) as caught:
        import_events(*paths)
    assert caught.value.code == ("not-a-table" if pack is zipped else "cut-off")


OVERLAP = [(at + 60 * n, code, 2) for n in range(10) for at, code in ((5, 61), (12, 63), (15, 64))]


@pytest.mark.parametrize(
    "table",
    [
        "Phase,Channel,IsProtectedPhaseOverlap\n2,11,False\n2,12,True\n",
        "Phase,Channel,Overlap\n2,11,0\n2,12,1\n",
        "Phase,Channel,Overlap\n2,11,\n,12,B\n",
        "Phase,Channel,Overlap\n2,11,\n4,12,2\n",
        "Phase,Channel,Phase Type\n2,11,Protected\n2,12,Overlap\n",
        "Phase,Channel,Is Overlap Phase\n2,11,No\n2,12,Yes\n",
        "Phase,Channel,OverlapPhase\n2,11,\n4,12,B\n",
        "Phase,Channel,overlap_flag\n2,11,N\n2,12,Y\n",
        "Phase,Channel,Overlap ID\n2,11,0\n4,12,2\n",
        "Phase,Channel,Signal Group Type\n2,11,Vehicle\n2,12,Overlap\n",
        "Phase,Channel\n2,11\nOL-B,12\n",
        "Phase,Channel\n2,11\nOverlap 2,12\n",
    ],
)
def test_an_overlap_has_its_own_greens(tmp_path, table):
    phases = import_events(*write(tmp_path, ROWS + OVERLAP, table)).devices["7"].phases
    counted = {n: (own.overlap, own.arrivals, own.on_green) for n, own in phases.items()}
    assert counted == {2: (None, 40, 20), 102: (2, 20, 10)}
    assert list(phases[102].green[:2]) == [True, False]
    assert "overlap-not-logged" in codes(import_events(*write(tmp_path, ROWS, table)))


def test_a_real_overlap(tmp_path):
    heading = "SignalID,ProtectedPhaseNumber,IsProtectedPhaseOverlap,DetChannel,DetectionType\n"
    table = write(tmp_path, "", heading + "454,1,True,52,Advanced Count\n")[1]
    imported = import_events(shared_file("data/events/atspm_hires.parquet"), table, devices=454)
    own = imported.devices["454"].phases[1]
    assert (own.arrivals, own.on_green) == (2356, 2099)


@pytest.mark.parametrize(
    ("headings", "cells", "travel", "speed", "warnings"),
    [
        ("DistanceFromStopBar,MPH", "440,50", 6, 80.5, []),
        ("DistanceFromStopBar,MPH,LatencyCorrection", "440,50,1.2", 4.8, 80.5, []),
        ("Distance (m),Speed (km/h)", "100,72", 5, 72, []),
        ("setback_ft,speed_kph", "500,54.864", 10, 54.9, []),
        ("distance,speed", "100 m,20 m/s", 5, 72, []),
        ("distance,speed limit (mph)", "440,50", 6, 80.5, []),
        ("distance,speed", "440,50", 6, 80.5, ["units-assumed"]),
        ("distance,speed", "100,72", 5, 72, ["units-assumed"]),
        ("distance_m,speed", "100,", 6, 60, ["no-detector-speed"]),
        ("distance_m,kph", "far,50", 0, 50, ["no-detector-distance"]),
    ],
)
def test_distance_and_speed_give_the_travel_time(
    tmp_path, headings, cells, travel, speed, warnings
):
    paths = write(tmp_path, ROWS, f"phase,channel,type,{headings}\n2,11,Advance,{cells}\n")
    imported = import_events(*paths)
    (device,) = imported.devices.values()
    assert device.phases[2].times[0] == pytest.approx(15 * 3600 + 1 + travel)
    assert (device.scenario.approach("phase2").speed, codes(imported)) == (speed, warnings)
    assert import_events(*paths, travel_time=2).devices["7"].phases[2].times[0] == 15 * 3600 + 3


def test_each_detector_has_its_own_travel_time(tmp_path):
    table = DETECTORS.replace("Function", "Function,Distance (m),km/h").replace("7,4", "7,2")
    table = table.replace("11,Advance", "11,Advance,150,36").replace(
        "12,Advance", "12,Advance,20,72"
    )
    own = import_events(*write(tmp_path, ROWS, table)).devices["7"].phases[2]
    assert list(own.times[:6] - 15 * 3600) == [11, 16, 35.5, 44, 51, 65]
    assert list(own.green[:6]) == [True, True, False, False, False, True]
