"""Three real networks against check values that were computed apart from the importer."""

import csv
import re
from dataclasses import replace
from functools import cache
from statistics import median

import pytest

from stopline.core import NoAnswerError, with_values
from stopline.experiments import validate_folder
from stopline.importers.utdf import import_utdf
from stopline.sim import simulate
from stopline.theory import optimize
from support import shared_file

SAMPLES = ("bullhead", "sedona", "chattanooga")


@cache
def network(sample, as_fixed=True):
    return import_utdf(shared_file(f"data/utdf/{sample}.csv"), as_fixed=as_fixed)


@cache
def phase_records(sample):
    """{node: {record: {column: cell}}} of [Phases], read apart from the importer."""
    text, nodes = shared_file(f"data/utdf/{sample}.csv").read_text(), {}
    for row in csv.DictReader(text[text.index("RECORDNAME,INTID,D1") :].splitlines()):
        nodes.setdefault(row["INTID"], {})[row["RECORDNAME"]] = row
    return nodes


def gaps_to_act_green(sample):
    """Each phase's simulated mean green less the file's ActGreen, at the signals with traffic."""
    for node, signal in network(sample, as_fixed=False).signals.items():
        if any(each.flow for each in signal.scenario.approaches):
            blind = tuple(replace(each, mean_split=None) for each in signal.scenario.phases)
            run = replace(signal.scenario.run, replications=20)
            result = simulate(replace(signal.scenario, phases=blind, run=run), jobs=1).to_dict()
            for name, found in result["phases"].items():
                stated = float(phase_records(sample)[node]["ActGreen"][f"D{name}"])
                yield found["mean_green"] - stated


def scenario(sample, node):
    return network(sample).signals[str(node)].scenario


@pytest.mark.parametrize(
    ("sample", "cycles", "volume", "factor"),
    [
        ("bullhead", (45, 76.5), 28_678, 0.92),
        ("sedona", (120, 130), 10_707, 0.92),
        ("chattanooga", (100, 100), 19_437, 0.90),
    ],
)
def test_every_signal_imports_with_all_its_traffic(sample, cycles, volume, factor):
    table = network(sample).table()
    assert (len(table), network(sample).skipped) == (8, {})
    assert (table["cycle"].min(), table["cycle"].max()) == cycles
    assert table["flow"].sum() == pytest.approx(volume / factor, abs=10)


@pytest.mark.parametrize("place", ["Bullhead 75", "Sedona 3", "Chattanooga 2"])
def test_the_tables_of_check_values(place):
    found = scenario(*place.lower().split())
    text = shared_file("data/formats.md").read_text("utf-8")
    cycle, table = re.search(rf"{place}: cycle ([\d.]+) s.*\n\n((?:\|.*\n)+)", text).groups()
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()[2:]]
    assert found.cycle == pytest.approx(float(cycle))
    assert [each.name for each in found.approaches] == [row[0][:3] for row in rows]
    phases = {phase.name: phase for phase in found.phases}
    for name, _, flow, lanes, flows, protected, permitted, *times, lost in rows:
        group = found.approach(name[:3])
        full, lower = map(float, flows.split("/"))
        assert (group.flow, group.lanes) == (float(flow), int(lanes))
        assert group.saturation_flow * group.lanes == pytest.approx(full)
        assert (group.permitted_saturation_flow or group.saturation_flow) * group.lanes == lower
        assert "".join(group.phase) == protected.strip("-")
        assert "".join(group.permitted_phase) == permitted.strip("-")
        phase = phases[(group.phase + group.permitted_phase)[0]]
        assert (phase.split, phase.loss) == pytest.approx((sum(map(float, times)), float(lost)))


@pytest.mark.parametrize("sample", SAMPLES)
def test_every_phase_runs_from_its_start_to_its_end(sample):
    for node, signal in network(sample).signals.items():
        own = phase_records(sample)[node]
        spans, cycle = signal.scenario.spans, signal.scenario.cycle
        timed = [name[1:] for name, cell in own["MaxGreen"].items() if cell and name[0] == "D"]
        assert sorted(spans) == sorted(timed)
        zero = float(own["Start"][f"D{signal.scenario.phases[0].name}"])
        for name, span in spans.items():
            for record, time in (("Start", span.start), ("End", span.end)):
                cycles = (float(own[record][f"D{name}"]) - zero - time) / cycle
                assert cycles == pytest.approx(round(cycles), abs=1e-6), (node, name)


def test_the_known_quirks():
    assert scenario("bullhead", 80).approach("WBL").flow == 86
    assert scenario("bullhead", 82).spans["6"].green_end == pytest.approx(60)
    assert scenario("sedona", 9).approach("SBL").flow == 80
    assert "6" not in network("sedona").signals
    assert [each[:7] for each in network("sedona").warnings] == ["Node 24", "Node 31"]
    assert scenario("chattanooga", 4).approach("NBR").phase == ("1",)
    assert [phase.name for phase in scenario("chattanooga", 16).phases][-2:] == ["4", "3"]
    diagonal = scenario("chattanooga", 33)
    assert diagonal.approach("NER").phase == ("1", "9")
    assert diagonal.capacity(diagonal.approach("NET")) == pytest.approx(3539 * (12 + 17 - 4) / 100)


@pytest.mark.parametrize("sample", SAMPLES)
def test_every_signal_validates(sample, tmp_path):
    network(sample, as_fixed=False).save(tmp_path)
    ranking = validate_folder(tmp_path, values={"run.replications": 5}, jobs=1)
    assert (len(ranking.sites), ranking.skipped) == (8, {})
    for row in ranking.standings:
        assert (row.error is not None) == (0 < row.degree_of_saturation <= 1), row.file


def test_simulated_mean_greens_are_near_synchros_without_reading_them():
    gaps = [*gaps_to_act_green("sedona"), *gaps_to_act_green("chattanooga")]
    assert len(gaps) == 83
    assert median(map(abs, gaps)) < 3


def test_pretimed_greens_are_synchros():
    for node, signal in network("bullhead", as_fixed=False).signals.items():
        stated = phase_records("bullhead")[node]["ActGreen"]
        assert signal.scenario.control == "fixed"
        for phase in signal.scenario.phases:
            green = phase.split - phase.yellow - phase.all_red
            assert green == pytest.approx(float(stated[f"D{phase.name}"])), (node, phase.name)


def test_an_actuated_signal_that_fails_at_its_full_splits_runs_as_other_programs_find():
    real = with_values(
        network("chattanooga", False).signals["2"].scenario, {"run.replications": 20}
    )
    fixed = with_values(scenario("chattanooga", 2), {"run.replications": 20})
    # SUMO's controller gives 32 s, and a fixed plan with Synchro's mean greens gives 41 s.
    assert 25 < simulate(real, jobs=1).intersection.mean_delay < 45
    assert simulate(fixed, jobs=1).intersection.mean_delay > 130


def test_a_real_plan_runs_alike_on_both_engines_and_can_be_improved():
    present = with_values(scenario("chattanooga", 2), {"run.replications": 2, "run.minutes": 5})
    fast, slow = (simulate(present, engine=name, jobs=1) for name in ("fast", "simpy"))
    for name, stats in fast.scopes.items():
        assert stats.mean_delay == pytest.approx(slow.scopes[name].mean_delay)
    better = simulate(optimize(present, cycle=100).scenario, jobs=1)
    assert better.intersection.mean_delay < fast.intersection.mean_delay / 2
    with pytest.raises(NoAnswerError, match="NBT"):
        optimize(scenario("bullhead", 39))
