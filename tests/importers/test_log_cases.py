"""Invented files in layouts that were once refused or misread, with their known answers."""

from pathlib import Path

import pytest

from stopline.importers import import_utdf
from support.command import stopline

CASES = Path(__file__).with_name("cases")


@pytest.mark.parametrize("name", ["unpadded-seconds", "epoch", "headerless"])
def test_logs(name):
    files = CASES / f"events-{name}.csv", "--detectors", CASES / "events-detectors.csv"
    document = stopline("import", "events", *files, "--no-models", "--json").json
    (device,) = document["devices"].values()
    counts = {n: (own["arrivals"], own["on_green"]) for n, own in device["phases"].items()}
    assert counts == {"2": (47, 22), "4": (48, 17)}
    assert len(document["warning_codes"]) == len(document["warnings"])


@pytest.mark.parametrize("name", ["no-network-section.csv", "blank-end.csv", "separate"])
def test_networks(name):
    (signal,) = import_utdf(CASES / f"utdf-{name}").to_dict()["signals"].values()
    assert (signal["cycle"], signal["flow"]) == (60, 1200)
    assert signal["degree_of_saturation"] == pytest.approx(0.5, abs=0.005)


def test_tripinfo_that_sumo_wrote_as_csv():
    files = CASES / "site.toml", "--observed", CASES / "tripinfo-sumo.csv"
    seen = stopline("validate", *files, "--json").json["simulation"]["approaches"]
    found = {name: (own["vehicles"], round(own["mean_delay"], 3)) for name, own in seen.items()}
    assert found == {"major": (69, 16.574), "minor": (42, 16.795)}
