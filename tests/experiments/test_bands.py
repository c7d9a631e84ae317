"""Green bands against a scan of the cycle, in which a real file is read apart from the importer."""

import csv

import numpy as np
import pytest

from stopline.core import load_network, with_values
from stopline.experiments.analyses.network.bands import green_band
from stopline.importers import import_utdf
from support import ROOT, shared_file


def raw_records(path):
    records = {}
    for row in csv.reader(path.read_text().splitlines()):
        if row[:1] == ["RECORDNAME"]:
            header = row
        elif len(row) > 2 and row[0][:1].isalpha() and row[1].isdecimal():
            records[row[0], row[1]] = dict(zip(header, row, strict=False))
    return records


def scanned_band(records, through, cycle):
    leaving, trip, passes = np.arange(0, cycle, 0.01), 0.0, True
    for node, movement in (name.split(".") for name in through):
        if f"{node}.{movement}" != through[0]:
            trip += float(records["Time", node][movement[:2]])
        phase = "D" + records["Phase1", node][movement]
        start, end = (float(records[name, node][phase]) for name in ("Start", "End"))
        green = (end - start) % cycle - float(records["LostTime", node][movement])
        passes &= (leaving + trip - start) % cycle < green
    return np.diff(np.flatnonzero(~np.tile(passes, 2))).max() / 100


@pytest.mark.parametrize(("sample", "widths"), [("sedona", [13.8, 6.5]), ("chattanooga", [0, 0])])
def test_an_imported_network_has_the_bands_of_its_file(sample, widths):
    path = shared_file(f"data/utdf/{sample}.csv")
    network, records = import_utdf(path, network=True).network, raw_records(path)
    for route, width in zip(network.routes, widths, strict=False):
        for first in range(len(route.through) - 1):
            for part in (route.through[first:], route.through[first : first + 2]):
                band = green_band(network, part)
                assert band.width == pytest.approx(scanned_band(records, part, band.cycle), abs=0.3)
        assert green_band(network, route.through).width == pytest.approx(width, abs=0.3)


def test_signals_with_different_cycles_have_no_band():
    network = load_network(ROOT / "examples" / "corridor.toml")
    first = network.signals[0]
    phase = first.scenario.phases[0]
    longer = with_values(
        network, {f"signal.{first.name}.phase.{phase.name}.split": phase.split + 1}
    )
    assert green_band(network, network.routes[0].through)
    assert green_band(longer, network.routes[0].through) is None
