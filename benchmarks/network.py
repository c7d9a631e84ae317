"""Importing and validating a network of 250 signals, as whole commands.

Run: python benchmarks/network.py [UTDF_FILE [SIGNALS]]

The file's nodes are repeated under new numbers. They are validated one by one, and then as one
network, for which the target is two minutes on two cores. Last, the network is imported at that
size and at eight times that size. The time for each signal should stay the same.
"""

import csv
import io
import sys
import tempfile
import time
from pathlib import Path

from command import run

from stopline import load_network
from stopline.importers.utdf import import_utdf

EXAMPLE = Path(__file__).parents[1] / "examples" / "network.csv"
STEP = 10_000  # between the numbers of a node's copies


def repeated(text: str, copies: int) -> str:
    written = io.StringIO()
    writer, node_at = csv.writer(written, lineterminator="\n"), None
    for row in csv.reader(text.splitlines()):
        if "INTID" in row:
            node_at = row.index("INTID")
        if node_at is None or len(row) <= node_at or not row[node_at].isdigit():
            writer.writerow(row)
            continue
        places = {node_at}
        if row[0].startswith(("Node ", "Up ID", "Up Node", "Dest Node")):
            places |= {at for at, cell in enumerate(row) if cell.isdigit() and int(cell)}
        for shift in range(0, STEP * copies, STEP):
            writer.writerow(int(c) + shift if at in places else c for at, c in enumerate(row))
    return written.getvalue()


def as_one_network(text: str, copies: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        (source := Path(name) / "network.csv").write_text(repeated(text, copies))
        began = time.process_time()
        imported = import_utdf(source, network=True)
        read = time.process_time()
        (path,) = imported.save(name)
        saved = time.process_time()
        signals = len(load_network(path).signals)
        loaded = time.process_time()
        print(
            f"{signals:5} signals as one network: import {read - began:.1f}, save "
            f"{saved - read:.1f}, load {loaded - saved:.1f} CPU s; "
            f"{1000 * (loaded - began) / signals:.1f} ms each; "
            f"{path.stat().st_size / 2**20:.1f} MiB"
        )


def main() -> None:
    source = Path(sys.argv[1]) if len(sys.argv) > 1 else EXAMPLE
    wanted = int(sys.argv[2]) if len(sys.argv) > 2 else 250
    copies = -(-wanted // len(import_utdf(source).signals))
    with tempfile.TemporaryDirectory() as name:
        network, signals = Path(name) / "network.csv", Path(name) / "signals"
        network.write_text(repeated(source.read_text(), copies))
        times = {"import utdf": run("import", "utdf", network, "--out", signals)}
        files = sorted(signals.glob("*.toml"))
        run("validate", files[0])  # compiles the simulator, if that has not been done
        times["validate, one alone"] = alone = run("validate", files[0])
        times["validate --out"] = run("validate", signals, "--out", signals / "report")
        whole = Path(name) / "whole"
        times["import --network"] = run("import", "utdf", network, "--network", "--out", whole)
        times["validate NETWORK"] = run("validate", whole / "network.toml", "--out", whole / "r")
        sizes = [each.stat().st_size / 2**20 for each in (network, whole / "r" / "report.html")]
        print(
            f"{len(files)} signals, {sizes[0]:.1f} MiB; the network's report has {sizes[1]:.1f} MiB"
        )
    for step, (clock, processor, _) in times.items():
        ratio = processor / alone.cpu_seconds
        print(f"{step:20} {clock:5.1f} s  {processor:5.1f} CPU s  {ratio:4.1f} x one alone")
    for times_as_many in (1, 8):
        as_one_network(source.read_text(), copies * times_as_many)


if __name__ == "__main__":
    main()
