"""The studies of random traffic."""

import numpy as np
import pytest

from stopline.experiments import reproduce
from stopline.experiments.studies.beyond import platoon_models

STUDIES = ["fig9_random", "scoreboard", "optima_random"]


@pytest.fixture(scope="module")
def done():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(platoon_models, "SATURATIONS", (0.7,))
        return reproduce(STUDIES, values={"run.replications": 400}, jobs=1)


def outcomes(done, key):
    """Return the outcomes of the findings that have this value, in their order."""
    return [each.outcome for each in done.report.findings if key in each.values]


def test_figure_9_has_both_curves(done):
    assert sorted(done.figures) == sorted([*STUDIES, "scoreboard_platoons"])
    table = done.tables["fig9_random"].set_index("green_major")
    assert table.shockwave[75] == pytest.approx(22.97, abs=0.005)
    assert table.low[75] < table.random[75] < table.high[75]
    curves = {line.get_label(): line for line in done.figures["fig9_random"].axes[0].lines}
    assert list(curves["random model"].get_ydata()) == list(table.random)


def test_the_scoreboard_counts_a_missing_answer_against_a_model(done):
    table = done.tables["scoreboard"]
    assert table[table.model == "random"].error.abs().max() < 0.05
    silent = table[table.theory.isna()].groupby("model").degree_of_saturation.min()
    assert silent.to_dict() == {"shockwave": 1.1, "webster": 1.0}
    by_model = dict(zip(table.model.unique(), outcomes(done, "largest_error"), strict=True))
    assert (by_model["random"], by_model["webster"]) == ("held", "partly held")


def test_behind_a_signal_the_scoreboard_sets_the_load_and_offset_that_it_names(done):
    table = done.tables["scoreboard_platoons"]
    papers = table[table.model == "shockwave"]
    uniform = 50**2 / (2 * (90 - 40 * papers.degree_of_saturation))
    assert papers.theory.tolist() == pytest.approx(uniform.tolist(), abs=1e-3)
    assert papers.groupby("lag").simulated.mean().idxmin() in (0, 80)
    errors = (table.theory - table.simulated).abs().groupby(table.model).mean()
    assert errors.idxmin() == "random-profile"


def test_the_papers_optima_fail_in_random_traffic(done):
    table = done.tables["optima_random"]
    assert set(table.table) == {"1", "2", "3"}
    assert (table.shockwave_mean < table.low).all()
    papers_cycle, random_models = outcomes(done, "better")
    assert (papers_cycle, random_models) == ("did not hold", "held")


def test_the_bars_of_the_optima_end_where_their_intervals_do(done):
    rivals = done.tables["optima_random_table1"]
    lines = done.figures["optima_random"].axes[1].collections
    drawn = sorted(tuple(ends[:, 0]) for each in lines for ends in each.get_segments())
    wanted = sorted(zip(rivals.low, rivals.high, strict=True))
    assert np.array(drawn) == pytest.approx(np.array(wanted), abs=0.01)
