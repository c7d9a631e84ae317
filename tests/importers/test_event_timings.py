"""Plans, replays and patterns from logs whose truth is known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stopline import load_scenario, simulate
from stopline.importers.events import import_events
from stopline.importers.events.cycles import Cycles, Served
from stopline.importers.events.pattern import MEASURES, measure_pattern
from support.controller_logs import DETECTORS, green, two_phases, vehicles, write


@pytest.fixture
def device(tmp_path):
    def read(rows, table=DETECTORS, **given):
        return import_events(*write(tmp_path, rows, table), **given).devices["7"]

    return read


def plan(device):
    return [(p.name, p.barrier, p.ring, p.split, p.loss) for p in device.scenario.phases]


def replayed(device, phase):
    return np.array(device.scenario.traffic.arrivals_file.times_of(f"phase{phase}"))


TWO_PHASES = [("2", 1, 1, 40, 5), ("4", 2, 1, 20, 5)]


def test_with_real_greens_each_vehicle_waits_for_its_own_logged_green(tmp_path):
    rows = two_phases(1) + two_phases(1, start=60, main=20, side=40) + two_phases(1, start=130)
    imported = import_events(*write(tmp_path, sorted(set(rows))))
    (path,) = imported.save(tmp_path / "out", real_greens=True)
    exact = {"run.replications": 1, "run.baseline": "free-flow", "traffic.acceleration": "inf"}
    rows = simulate(load_scenario(path, exact), rows=True, jobs=1).vehicles
    side = rows[rows["approach"] == "phase4"]
    assert side["drawn"].tolist() == [10, 43, 70, 88, 140, 173]
    assert side["departure"].tolist() == pytest.approx([40, 43, 85, 88, 170, 173], abs=0.3)


def test_a_fixed_plan_comes_back_as_it_was(device):
    found = device(two_phases())
    assert plan(found) == TWO_PHASES
    assert [each.flow for each in found.scenario.approaches] == [240, 120]
    assert (found.scenario.measured_cycles, found.scenario.warmup_cycles) == (10, 0)
    assert list(replayed(found, 2)[:6]) == [1, 20.5, 36, 50, 61, 80.5]
    assert found.phases[2].replay.wait_for_green == pytest.approx((24 + 10) / 4)
    assert found.phases[2].replay.wait_for_green_in_log == pytest.approx((24 + 10) / 4)


def test_rings_with_a_leading_and_a_lagging_turn_and_skips(device):
    rows = []
    for number, at in enumerate(range(0, 1001, 100)):
        rows += green(2, at, 35) + green(1, at + 40, 15) + green(5, at, 10) + green(6, at + 15, 40)
        rows += green(8, at + 60, 35) + green(4, at + 60, 35) * (number % 2)
        rows += vehicles(11, [at + 5])
    found = device(rows)
    assert plan(found) == [
        *[("2", 1, 1, 40, 5), ("1", 1, 1, 20, 5), ("5", 1, 2, 15, 5), ("6", 1, 2, 45, 5)],
        *[("4", 2, 1, 20, 2.5), ("idle 2.1", 2, 1, 20, 0), ("8", 2, 2, 40, 5)],
    ]
    assert found.timings[4].served == 0.5
    least = {phase.name: phase.min_split for phase in found.scenario.phases}
    assert (least["2"], least["8"]) == (10, 40), "a phase with no counts must keep its time"


def test_a_log_of_one_phase_keeps_the_rest_of_the_cycle(device):
    found = device([row for row in two_phases() if row[2] != 4])
    assert plan(found) == [("2", 1, 1, 40, 5), ("idle 1.1", 1, 1, 20, 0)]
    assert found.scenario.phases[1].min_split == 20
    assert (found.phases[4].arrivals, found.phases[4].replay) == (20, None)
    assert ("phase-hardly-ran", "phase4") in [(each.code, each.scope) for each in found.warnings]


@pytest.mark.parametrize("lost", [(1,), (7, 8), (7, 8, 9, 10), (7, 8, 9, 10, 11)])
@pytest.mark.parametrize("phase", [2, 4])
def test_missing_events_are_mended(device, lost, phase):
    rows = [r for r in two_phases() if not (120 <= r[0] <= 180 and r[2] == phase and r[1] in lost)]
    found = device(rows)
    assert (plan(found), found.cycles) == (TWO_PHASES, 10)
    assert found.warnings[0].code == "incomplete-greens"
    assert f"phase {phase}" in found.warnings[0]


def test_a_log_that_starts_and_ends_in_mid_cycle(device):
    found = device([row for row in two_phases() if 15 < row[0] < 585])
    assert (plan(found), found.cycles, found.warnings) == (TWO_PHASES, 8, ())
    assert (found.phases[2].arrivals, found.phases[2].replay.arrivals) == (38, 32)


@pytest.mark.parametrize("silence", [610, 3600])
def test_a_gap_or_a_clock_set_forward(device, silence):
    rows = [(at + silence * (at > 250), *event) for at, *event in two_phases()]
    found = device(rows)
    assert (plan(found), found.cycles, found.phases[2].cycle) == (TWO_PHASES, 9, 60)
    assert found.warnings[0].code == "gap-in-log"
    assert "2024-05-13 15:04:10" in found.warnings[0]
    assert [each.flow for each in found.scenario.approaches] == [240, 120]


def test_a_short_gap_in_a_busy_log(device):
    rows = two_phases() + [(at / 5, 43, 2) for at in range(3000)]
    found = device([row for row in rows if not 245 < row[0] < 290])
    assert (plan(found), found.cycles) == (TWO_PHASES, 9)


# The two passes fall in sequence; the log ends with them; they are out of sequence.
@pytest.mark.parametrize(("main", "cycles"), [(45, 170), (45, 153), (67, 90)])
def test_a_clock_set_back_in_a_file_sorted_by_time(device, main, cycles):
    rows = [(at - 3600 * (at >= 7200), *event) for at, *event in two_phases(cycles, main=main)]
    found = device(sorted(rows))
    assert plan(found) == [("2", 1, 1, main + 5, 5), ("4", 2, 1, 20, 5)]
    assert found.warnings[0].code == "hour-logged-twice"
    assert "2024-05-13 16:00" in found.warnings[0]
    assert found.phases[2].arrivals == 4 * cycles
    assert found.phases[2].replay.arrivals == 4 * found.cycles


def test_a_change_of_plan_and_the_period_that_settles_it(device):
    rows = two_phases(60)[:-1] + two_phases(40, start=3600, main=65)
    assert device(rows).warnings[0].code == "plan-changes"
    for period in ("16:00-17:00", "4pm to 5pm", "1600-0200"):
        late = device(rows, period=period)
        assert (late.scenario.cycle, late.phases[2].arrivals, late.warnings) == (90, 160, ())


def test_a_period_on_several_days(device):
    rows = two_phases() + two_phases(start=7200, main=65) + two_phases(start=86_400)
    both, one = (device(rows, period="15:00-16:00", date=day) for day in (None, "2024-05-14"))
    assert (plan(both), both.cycles, both.warnings) == (TWO_PHASES, 20, ())
    assert (one.cycles, one.start) == (10, "2024-05-14 15:00:00")


CYCLE = st.tuples(st.integers(20, 60), st.sampled_from([0, 6, 15]), st.integers(5, 20))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(CYCLE, min_size=3, max_size=8), st.integers(0, 1000))
def test_every_vehicle_keeps_its_colour(tmp_path_factory, cycles, seed):
    rows, at, greens = [], 0, {2: [], 3: [], 4: []}
    for lengths in [(60, 15, 10), *cycles]:
        for phase, length in zip(greens, lengths, strict=True):
            if length:
                rows += green(phase, at, length)
                greens[phase].append((at, at + length))
                at += length + 5
    times = np.random.default_rng(seed).choice(at, 60, replace=False)
    rows += [(at, 1, 2), *vehicles(11, times.tolist())]
    table = "Phase,Channel,Function\n2,11,Advance\n3,11,Advance\n4,11,Advance\n"
    found = import_events(*write(tmp_path_factory.mktemp("log"), rows, table)).devices["7"]

    scenario, count = found.scenario, len(cycles) + 1
    assert scenario.cycle == pytest.approx(at / count, abs=0.03)
    for phase, own in greens.items():
        (window,) = scenario.greens(scenario.approach(f"phase{phase}"))
        assert window.duration == pytest.approx(sum(b - a for a, b in own) / count, abs=0.01)
        number, into = np.divmod(replayed(found, phase), scenario.cycle)
        on_green = (window.start <= into) & (into < window.end)
        by_hand = [sum(a <= time < b for time in times) for a, b in own]
        by_cycle = np.bincount(number[on_green].astype(int))
        assert list(by_cycle[by_cycle > 0]) == [each for each in by_hand if each]
        assert (len(into), found.phases[phase].replay.same_colour) == (60, 1)
        assert number.max() < scenario.measured_cycles


def test_a_vehicle_keeps_its_place_in_a_stretched_green(device):
    rows = green(2, 0, 20) + green(4, 25, 15) + green(2, 45, 60) + green(4, 110, 15)
    found = device([*rows, (130, 1, 2), *vehicles(11, [5, 30, 90])])
    assert list(replayed(found, 2)) == [10, 50, 65 + 30]


def test_stop_bar_counts_give_a_flow_but_no_times(device):
    table = DETECTORS.replace("12,Advance", "12,stop bar count")
    found = device(two_phases(), table)
    side = found.scenario.approach("phase4")
    assert (side.flow, side.traffic["arrivals"], list(found.phases)) == (60, "poisson", [2])
    assert any(note.startswith("10 ") for note in side.notes)


def test_lanes_are_guessed_raised_or_given(device):
    rows = two_phases() + vehicles(12, np.arange(0.5, 600, 6).tolist())
    raised = device(rows)
    assert [each.lanes for each in raised.scenario.approaches] == [1, 2]
    assert (raised.warnings[0].code, raised.warnings[0].scope) == ("lanes-assumed", "phase4")
    told = device(rows, lanes={4: 3}, saturation_flow=1900).scenario.approach("phase4")
    assert (told.lanes, told.saturation_flow) == (3, 1900)


def test_doubtful_detectors(device):
    rows = two_phases() + vehicles(13, range(50, 300, 60), stay=14) + [(70, 87, 11)]
    found = device(rows, DETECTORS + "7,2,13,Advance\n7,2,14,Advance\n7,2,12,Stopbar Count\n")
    assert found.phases[2].queue_on_detector == pytest.approx(5 / 11)
    assert found.phases[4].queue_on_detector == 0
    by_code = {each.code: each for each in found.warnings}
    assert "14" in by_code["silent-detector"]
    assert "11" in by_code["detector-faults"]
    assert by_code["detector-counts-differ"].size == 45 / 20
    assert by_code["queue-on-detector"].size == pytest.approx(5 / 11)


def signal_with(times, cycles):
    rows = [row for row in two_phases(cycles) if row[1] < 80]
    return rows + [(at, 82, 11) for at in times]


def test_intervals_cover_one_for_poisson_arrivals_though_cycles_vary_and_demand_doubles():
    rng, runs, values, covered = np.random.default_rng(1), 300, [], []
    for _ in range(runs):
        edges = np.append(0, np.cumsum(rng.uniform(90, 170, 80)))
        cycles = Cycles(edges[:-1], edges[1:], {})
        served = Served(edges[:-1], edges[:-1] + 50, np.arange(80))
        times = edges[-1] * (np.sqrt(1 + 3 * np.sort(rng.random(rng.poisson(2000)))) - 1)
        pattern = measure_pattern(times, served, cycles)
        values.append([getattr(pattern, name) for name in MEASURES])
        covered.append([low <= 1 <= high for low, high in map(pattern.ci95.get, MEASURES)])
    assert list(np.mean(values, axis=0)) == pytest.approx([1, 1, 1], abs=0.04)
    assert all(0.9 < share < 0.99 for share in np.mean(covered, axis=0))


def test_regular_and_platooned_arrivals_have_closed_forms(device):
    even = device(signal_with(np.arange(2.5, 2400, 5), 40)).phases[2].pattern
    assert (even.platoon_ratio, even.dispersion) == pytest.approx((1, 0))
    assert even.headway_cv == pytest.approx(0, abs=1e-6)
    assert even.headway_distance == pytest.approx(1 - np.exp(-1))
    # Platoons of 2 and 6 by turns: each jump is 4, and 4^2 / 2 over the mean count of 4 is 2.
    times = [60 * cycle + 2 * place for cycle in range(40) for place in range(2 + cycle % 2 * 4)]
    platoons = device(signal_with(times, 40)).phases[2].pattern
    assert (platoons.platoon_ratio, platoons.dispersion) == pytest.approx((60 / 35, 2))
    assert platoons.headway_cv == pytest.approx(np.diff(times).std() / np.diff(times).mean())
