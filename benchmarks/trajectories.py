"""CPU time and peak memory of importing tracks in each format, beside pandas reading the file.

Run: python benchmarks/trajectories.py [ROWS [FORMAT ...]]
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

FORMATS = ("plain.csv", "ngsim.csv", "ngsim.txt", "sumo.csv", "sumo.xml")
POINTS, SPEED, ROAD = 500, 14, 200
NGSIM = (
    "Vehicle_ID Frame_ID Total_Frames Global_Time Local_X Local_Y Global_X Global_Y v_Length "
    "v_Width v_Class v_Vel v_Acc Lane_ID O_Zone D_Zone Int_ID Section_ID Direction Movement "
    "Preceding Following Space_Headway Time_Headway"
)


def write(path: Path, rows: int) -> None:
    """Ten points a second of cars that wait out the red of a 60 s cycle, in the order of time."""
    vehicle, step = np.divmod(np.arange(rows), POINTS)
    frame = 70 * vehicle + step
    order = np.argsort(frame, kind="stable")
    vehicle, step, frame = vehicle[order], step[order], frame[order]
    due = 7 * vehicle + ROAD / SPEED
    wait = np.where(due % 60 > 30, 60 - due % 60, 0)
    driven = SPEED * (step / 10 - np.clip(frame / 10 - due, 0, wait)) - 1
    speed = np.where((frame / 10 > due) & (frame / 10 < due + wait), 0, SPEED)
    past = driven > ROAD
    if path.stem == "plain":
        table = {"vehicle": vehicle, "time": frame / 10, "position": (driven - ROAD).round(2)}
    elif path.stem == "ngsim":
        table = dict.fromkeys(NGSIM.split(), np.ones(rows, int))
        table |= dict.fromkeys(("Local_X", "Global_X", "Global_Y"), (2e6 + driven).round(3))
        table |= {"Vehicle_ID": vehicle, "Frame_ID": frame, "Global_Time": 10**12 + 100 * frame}
        table |= {"Local_Y": (driven / 0.3048).round(3), "v_Vel": (speed / 0.3048).round(2)}
        table |= {"Int_ID": past.astype(int), "Direction": np.full(rows, 2)}
    else:
        own = {"id": vehicle, "x": driven.round(2), "y": 0 * step, "speed": speed}
        own |= {"pos": (driven - ROAD * past).round(2)}
        own |= {"lane": pa.array(["in_0", "out_0"]).take(past.astype(int))}
        table = {"timestep_time": frame / 10} | {f"vehicle_{k}": v for k, v in own.items()}
    if path.suffix == ".xml":
        parts = [p for k, v in own.items() for p in (f' {k}="', pa.array(v).cast("string"), '"')]
        step_tag = ('<timestep time="', pa.array(frame / 10).cast("string"), '"/>\n', "")
        opens = pc.if_else(
            np.diff(frame, prepend=-1) > 0, pc.binary_join_element_wise(*step_tag), ""
        )
        lines = pc.binary_join_element_wise(opens, "<vehicle", *parts, "/>\n", "")
        with path.open("wb") as file:
            file.writelines([b"<fcd-export>\n", lines.buffers()[2], b"</fcd-export>\n"])
    else:
        text = path.suffix == ".txt"
        options = csv.WriteOptions(
            include_header=not text, delimiter=" " if text else ",", quoting_style="none"
        )
        csv.write_csv(pa.table(table), path, options)


def with_stopline(path: Path) -> tuple[float, float]:
    from stopline.importers import import_trajectories

    start = time.process_time()
    imported = import_trajectories(path, cycle=60, green=(0, 30))
    imported.save(path.with_name(f"{path.name}.out"))
    assert 7 < imported.observed["delay"].mean() < 8
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - start, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def with_pandas(path: Path) -> float:
    start = time.process_time()
    for _ in pd.read_csv(path, sep=" " if path.suffix == ".txt" else ",", chunksize=10**6):
        pass
    return time.process_time() - start


def main() -> None:
    rows = int(sys.argv[1]) if len(sys.argv) > 1 else 5_000_000
    # A fresh process for each step, so that its peak memory is its own.
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[2:] or FORMATS:
            pool.submit(write, path := Path(folder, name), rows).result()
            seconds, peak = pool.submit(with_stopline, path).result()
            line = f"{name:10}{path.stat().st_size / 1e6:5.0f} MB {seconds:5.1f} s  {peak:.2f} GB"
            if path.suffix != ".xml":
                line += f"  {seconds / pool.submit(with_pandas, path).result():.1f} x pandas"
            print(line, flush=True)
            path.unlink()


if __name__ == "__main__":
    main()
