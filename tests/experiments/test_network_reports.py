"""A network's report: its corridor, its map, and its size."""

from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from matplotlib import cycler, rc_context
from matplotlib.figure import Figure

import stopline
from stopline import Network, load_network, with_values
from stopline.core import Signal
from stopline.core.outputs import RESULTS
from stopline.experiments.analyses.network.corridor import corridor_sample, main_corridor
from stopline.experiments.analyses.network.layout import heading_of, lay_out
from stopline.experiments.plots.corridor import plot_corridor
from stopline.experiments.plots.link_map import plot_link_map
from stopline.experiments.report.terminal import render_text
from stopline.experiments.views import report_of
from support.command import stopline as command
from support.grids import grid, locked_ring

CORRIDOR = Path(__file__).parents[2] / "examples" / "corridor.toml"


@pytest.mark.parametrize("named", [True, False])
def test_the_corridor_is_found_with_or_without_routes(named):
    network = load_network(CORRIDOR)
    corridor = main_corridor(network if named else replace(network, routes=()))
    assert corridor.directions == tuple(route.through for route in network.routes)
    assert corridor.places == {"Ash": 0, "Birch": 350, "Cedar": 470}


def test_a_corridor_passes_no_signal_twice_and_needs_a_link():
    (only,) = main_corridor(locked_ring()).directions
    assert len(only) == len(set(only)) == 4
    assert main_corridor(grid(1, 1)) is None


def test_a_large_network_is_cut_down_without_losing_its_corridors_traffic():
    network = grid(8, 8)
    part = corridor_sample(network, main_corridor(network)).network
    assert 8 < len(part.signals) < 50
    assert all(g.approach == network.groups[name].approach for name, g in part.groups.items())


@pytest.mark.parametrize("control", ["fixed", "actuated", "nema"])
def test_drawn_vehicles_move_forward_and_cross_only_the_drawn_greens(control):
    network = with_values(grid(3, 1), {"signal.1-0.offset": 17, "signal.2-0.offset": -8})
    timers = {"signal.*.phase.*.min_green": 5, "signal.*.phase.*.max_green": 30}
    network = with_values(network, {"signal.*.control": control, **timers})
    sample = corridor_sample(network, main_corridor(network))
    for panel, sign in zip(plot_corridor(sample).axes, (1, -1), strict=False):
        _, _, through, _, greens = (each.get_segments() for each in panel.collections)
        assert all((sign * np.diff(line[:, 1]) > -1e-6).all() for line in through)
        ends = [line[-1] for line in through if 0 < line[-1, 0] < sample.end - sample.start]
        crossings = [(time, place) for time, place in ends if abs(place - 200) < 0.01]
        assert len(crossings) > 10
        middle = [bar[:, 0] for bar in greens if bar[0, 1] == 200]
        # A driver moves off a little before the effective green, and may cross in the yellow.
        assert all(any(a - 4 <= time <= b + 5 for a, b in middle) for time, _ in crossings)


def test_a_report_shows_the_controllers_that_ran_and_not_their_mean_splits():
    timers = {"signal.*.phase.*.min_green": 5, "signal.*.phase.*.max_green": 30}
    network = with_values(grid(2, 1), {"signal.*.control": "actuated", **timers})
    report = report_of(stopline.simulate(with_values(network, {"run.replications": 2})))
    assert {each.scenario.control for each in report.scenarios[0].signals} == {"actuated"}
    greens = report.plot().axes[0].collections[-1].get_segments()
    assert len({round(end - start, 1) for (start, _), (end, _) in greens}) > 2


def test_the_colour_of_a_bays_vehicles_follows_the_style_in_force():
    network = load_network(CORRIDOR)
    sample = corridor_sample(network, main_corridor(network))
    with rc_context({"axes.prop_cycle": cycler(color=["blue", "red"])}):
        beside = plot_corridor(sample, Figure().subplots()).axes[0].collections[0]
    assert beside.get_color().tolist() == [[1, 0, 0, 1]]


def test_vehicles_bound_for_a_bay_are_drawn_up_to_its_stop_line():
    network = load_network(CORRIDOR)
    sample = corridor_sample(network, main_corridor(network))
    east, west = (panel.collections[0].get_segments() for panel in plot_corridor(sample).axes[:2])
    rows = sample.trajectories.query("signal == 'Birch' and approach == 'EBL' and position <= 0")
    times = rows.groupby("vehicle").time.agg(["min", "max"])
    in_view = ((times["min"] > sample.start) & (times["max"] < sample.end)).sum()
    assert len(east) >= in_view > 3
    assert {(round(line[0, 1]), round(line[-1, 1])) for line in east} == {(0, 350)}
    assert not west


@pytest.mark.parametrize(
    ("name", "heading"),
    [("EB", 1), ("wbl", -1), ("NBT2", 1j), ("SET", (1 - 1j) / 2**0.5), ("Southbound", -1j)],
)
def test_a_lane_groups_name_gives_its_heading(name, heading):
    assert heading_of(name) == pytest.approx(heading)
    assert heading_of("main") is heading_of("network") is heading_of("second") is None


def test_a_grid_is_laid_out_by_its_compass_points():
    places, _ = lay_out(grid(4, 3))
    for name, place in places.items():
        assert place - places["0-0"] == pytest.approx(200 * complex(*map(int, name.split("-"))))


@pytest.mark.parametrize("size", [(2, 1), (6, 1), (2, 2), (5, 4)])
def test_parts_without_compass_points_neither_fold_nor_overlap(size):
    streets, ring = grid(*size, names="abcd"), locked_ring()
    lone = Signal(name="lone", scenario=ring.signals[0].scenario)
    signals, links = (*streets.signals, *ring.signals, lone), (*streets.links, *ring.links)
    places, typical = lay_out(Network(signals=signals, links=links))
    assert min(abs(a - b) for a, b in combinations(places.values(), 2)) > 0.45 * typical
    for link in streets.links:
        start, end = (places[name.partition(".")[0]] for name in (*link.from_, *link.to))
        assert abs(end - start) < 1.4 * max(200, typical)


@pytest.mark.parametrize("rows", [1, 2])
def test_the_labels_of_very_short_links_clear_each_other_and_the_signals(rows):
    streets = grid(10, rows)
    links = [
        replace(link, length=20) if {link.name[0], link.to[0][0]} == {"3", "4"} else link
        for link in streets.links
    ]
    network = replace(streets, links=tuple(links))
    figure = plot_link_map(network, stopline.simulate(network, jobs=1))
    figure.draw_without_rendering()
    for panel in figure.axes[:2]:
        boxes = [text.get_window_extent().padded(2) for text in panel.texts]
        assert len(boxes) > len(network.signals)
        assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_simulate_writes_the_report_and_only_files_that_it_declares(tmp_path):
    done = command("simulate", CORRIDOR, "--set", "run.replications=3", "--out", tmp_path)
    assert done.status == 0
    stems = {path.stem for path in tmp_path.iterdir()}
    assert {
        "report",
        "time-space",
        "link-map",
        "routes",
        "vehicles",
        "simulation",
        "phases",
    } == stems
    assert stems <= {name.partition(".")[0] for name in RESULTS["simulate"].split()}


def test_gridlock_opens_the_report_with_its_loop():
    network = locked_ring()
    for result in (stopline.simulate(network, jobs=1), stopline.validate(network, jobs=1)):
        assert "A.ring → B.ring → C.ring → D.ring → A.ring" in report_of(result).headline
    assert "A.ring → B.ring" in result._repr_html_()
    assert result.plot(Figure().subplots()).patches  # the time in gridlock is shaded


def test_a_network_without_links_leads_with_its_map():
    result = stopline.simulate(grid(1, 1), jobs=1)
    assert report_of(result).lead.name == "link-map"
    assert "0-0" in [text.get_text() for text in result.plot(Figure().subplots()).texts]


def test_the_terminal_stays_short_for_a_large_network():
    done = stopline.validate(with_values(grid(6, 5), {"run.replications": 2}), jobs=1)
    for result in (done, done.simulation, done.theory):
        assert len(render_text(report_of(result), 100).splitlines()) < 50
    assert len(done.table()["scope"].unique()) == 30 * 5 + 2
