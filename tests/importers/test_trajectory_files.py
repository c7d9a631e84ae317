"""Every form of a file of tracks gives what the clean one does."""

import gzip
import subprocess

import numpy as np
import pandas as pd
import pytest

from stopline.core import InputError
from stopline.core.tables import pieces
from stopline.core.tripinfo import seconds
from stopline.importers import import_trajectories
from stopline.sim.sumo import unavailable
from support.tracks import PLAN, sampled, saved, simulated

NGSIM = (
    "Vehicle_ID Frame_ID Total_Frames Global_Time Local_X Local_Y Global_X Global_Y v_Length "
    "v_Width v_Class v_Vel v_Acc Lane_ID O_Zone D_Zone Int_ID Section_ID Direction Movement "
    "Preceding Following Space_Headway Time_Headway"
)


@pytest.fixture
def _in_pieces(monkeypatch):
    """Read a small file as a large one is read."""
    monkeypatch.setattr(pieces, "PIECE_BYTES", 20_000)


@pytest.fixture(scope="module")
def points():
    table = sampled(simulated(), 2).round({"time": 1, "position": 2})
    return table.assign(time=(table["time"] + 60).round(1))


@pytest.fixture(scope="module")
def clean(points, tmp_path_factory):
    return pytest.approx(delays(saved(points, tmp_path_factory.mktemp("clean"))), abs=0.002)


def delays(path, **options):
    observed = import_trajectories(path, **{**PLAN, **options}).observed
    return observed["delay"].tolist()


def as_ngsim(points):
    """The line lies 1,000 feet up the street, where intersection 3 begins."""
    table = pd.DataFrame(0, points.index, NGSIM.split())
    frames = (10 * points["time"]).round().astype(int)
    return table.assign(
        Vehicle_ID=points["vehicle"] + 950,
        Frame_ID=frames,
        Global_Time=1_163_030_300_000 + 100 * frames,
        Local_Y=(1000 + points["position"] / 0.3048).round(4),
        Int_ID=3 * (points["position"] > 0),
        Direction=2,
        Movement=1,
    )


def stamps(points):
    return pd.Timestamp("2025-03-04 07:00") + pd.to_timedelta(points["time"], "s").dt.round("ms")


FORMS = {
    "shuffled, with repeats": lambda p, to: saved(
        pd.concat([p, p[:50]]).sample(frac=1, random_state=1), to
    ),
    "decimal commas": lambda p, to: saved(p, to, sep=";", decimal=","),
    "UTF-16 with tabs": lambda p, to: saved(
        p, to, sep="\t", encoding="utf-16", lineterminator="\r\n"
    ),
    "spaces": lambda p, to: saved(p, to, sep=" "),
    "zipped": lambda p, to: saved(p, to, "points.zip"),
    "time stamps": lambda p, to: saved(p.assign(time=stamps(p)), to),
    "times of day": lambda p, to: saved(p.assign(time=stamps(p).dt.time), to),
    "Unix milliseconds": lambda p, to: saved(
        p.assign(time=(1000 * p["time"]).round().astype(int) + 1_700_000_040_000), to
    ),
    "feet to go": lambda p, to: saved(
        p.assign(position=-p["position"] / 0.3048).set_axis(
            ["Trip ID", "t", "Distance (ft)"], axis=1
        ),
        to,
    ),
    "names used twice": lambda p, to: saved(p.assign(vehicle=p["vehicle"] % 60), to),
}


@pytest.mark.usefixtures("_in_pieces")
@pytest.mark.parametrize("form", FORMS)
def test_plain_tables(tmp_path, points, clean, form):
    assert delays(FORMS[form](points, tmp_path)) == clean


@pytest.mark.usefixtures("_in_pieces")
def test_a_bad_row_is_counted_and_its_line_named(tmp_path, points):
    table = points.astype({"position": object})
    table.loc[2_500, "position"] = "n/a"
    imported = import_trajectories(saved(table, tmp_path), **PLAN)
    assert imported.rows == {"used": len(points) - 1, "cannot be read": 1}
    assert any("line 2502" in each for each in imported.warnings)


def test_greens_may_have_time_stamps_as_the_tracks_do(tmp_path, points, clean):
    starts = pd.DataFrame({"time": 60 * np.arange(24)})
    greens = pd.DataFrame({"start": stamps(starts), "end": stamps(starts + 26)})
    given = {"greens": saved(greens, tmp_path, "greens.csv"), "cycle": None, "green": None}
    assert delays(FORMS["time stamps"](points, tmp_path), **given) == clean


@pytest.mark.parametrize("sign", [1, -1])
def test_positions_along_a_street_with_a_table_of_lines(tmp_path, points, clean, sign):
    (tmp_path / "lines.csv").write_text("approach,position\nmain,500\n")
    moved = saved(points.assign(position=500 + sign * points["position"]), tmp_path)
    assert delays(moved, lines=tmp_path / "lines.csv") == clean


@pytest.mark.usefixtures("_in_pieces")
@pytest.mark.parametrize("form", ["no headings", "text", "portal"])
def test_ngsim_files(tmp_path, points, form):
    table, options = as_ngsim(points[:900]), {"lines": tmp_path / "lines.csv"}
    options["lines"].write_text("approach,line_Local_Y_ft\nNB,1000\n")
    clean = (
        import_trajectories(saved(table, tmp_path), **PLAN, **options).observed["delay"].tolist()
    )
    assert np.mean(clean) > 10
    path = tmp_path / "other"
    if form == "no headings":
        saved(table, tmp_path, path.name, header=False)
    elif form == "text":
        path.write_bytes(gzip.compress(table.to_string(index=False, header=False).encode()))
    else:  # Two periods with the same ids and frames, and two more sites.
        later = table.assign(Global_Time=table["Global_Time"] + 3_600_000)
        sites = [table, later, table[:99], table[:99].assign(Direction=np.nan)]
        names = ["peachtree", "peachtree", "lankershim", "us-101"]
        table = pd.concat(
            each.assign(Location=name) for each, name in zip(sites, names, strict=True)
        )
        for name in ("Vehicle_ID", "Frame_ID", "Global_Time", "Local_Y"):
            table[name] = table[name].map("{:,}".format)
        saved(table.sample(frac=1, random_state=1), tmp_path, path.name)
        with pytest.raises(InputError, match=r"sites .*'lankershim'"):
            import_trajectories(path)
        clean, options["location"] = clean * 2, "Peachtree"
    assert delays(path, **options) == pytest.approx(clean, abs=0.002)


def test_a_freeway_is_refused(tmp_path, points):
    table = as_ngsim(points[:300]).drop(columns=NGSIM.split()[14:20])
    with pytest.raises(InputError, match="freeways"):
        import_trajectories(saved(table, tmp_path, header=False))


@pytest.fixture(scope="module")
def sumo(tmp_path_factory):
    """Runs SUMO on two signals in a row, whose drivers keep the limit."""
    if reason := unavailable():
        pytest.skip(reason)
    from sumo import SUMO_HOME

    folder = tmp_path_factory.mktemp("sumo")
    nodes = {
        "W": (-300, 0),
        "A": (0, 0),
        "B": (250, 0),
        "E": (450, 0),
        "S": (0, -200),
        "T": (250, -200),
    }
    kinds = dict.fromkeys("AB", 'type="traffic_light"')
    files = {
        "nodes": (
            f'<node id="{n}" x="{x}" y="{y}" {kinds.get(n, "")}/>' for n, (x, y) in nodes.items()
        ),
        "edges": (
            f'<edge id="{a}_{b}" from="{a}" to="{b}" speed="13.89"/>'
            for a, b in ("WA", "AB", "BE", "SA", "TB")
        ),
        "routes": [
            '<vType id="c" speedDev="0" sigma="0"/>',
            '<flow id="a" type="c" from="W_A" to="B_E" end="400" period="9"/>',
        ],
    }
    for name, tags in files.items():
        (folder / f"{name}.xml").write_text(f"<{name}>{''.join(tags)}</{name}>")

    def run(program, words):
        command = [f"{SUMO_HOME}/bin/{program}", *words.split()]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)

    def tracks(name, words=""):
        run(
            "sumo",
            f"-n net.xml -r routes.xml --tripinfo-output trips.xml --fcd-output {name} {words}",
        )
        return folder / name, pd.read_xml(folder / "trips.xml", parser="etree").set_index("id")

    run("netconvert", "-n nodes.xml -e edges.xml -o net.xml")
    return tracks


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("fcd.xml.gz", "--device.fcd.period 3 -H"),
        ("fcd.csv", ""),
        ("fcd.csv", "--output.column-header plain --output.column-separator ,"),
        ("fcd.xml", "--fcd-output.attributes id,speed,pos,lane"),
    ],
)
def test_sumos_floating_cars_give_its_time_losses(sumo, monkeypatch, name, words):
    monkeypatch.setattr(pieces, "PIECE_BYTES", 50_000)
    path, trips = sumo(name, words)
    plan = {"cycle": 90, "green": {"A.W_A": (45, 90), "B.A_B": (45, 90)}}
    imported = import_trajectories(path, **plan)
    assert [own.crossings_in_red for own in imported.approaches.values()] == [0, 0]
    whole = imported.observed.groupby("vehicle")["delay"].sum()
    assert len(whole) == len(trips)
    assert (whole - trips["timeLoss"].astype(str).map(seconds)).abs().max() < 0.2


def test_xml_that_is_cut_off_or_of_another_kind(sumo):
    path, _ = sumo("cut.xml")
    path.write_bytes(path.read_bytes()[:200_000])
    assert any("is cut off" in each for each in import_trajectories(path).warnings)
    with pytest.raises(InputError, match="not floating-car output"):
        import_trajectories(path.with_name("trips.xml"))
