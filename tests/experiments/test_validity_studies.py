"""The maps of where the paper's theory holds."""

import pytest

from stopline.experiments import Check, reproduce, validate
from stopline.experiments.judge.comparison import COLUMNS
from stopline.experiments.studies.beyond import platoon_models, validity
from support import case_one


def test_the_validity_study_sets_the_saturation_and_green_that_it_names(monkeypatch):
    monkeypatch.setattr(platoon_models, "SATURATIONS", (0.5,))
    done = reproduce("validity", values={"run.replications": 50, "approach.minor.lanes": 2}, jobs=1)
    rows = done.tables["validity"].query("metric == 'mean_delay'")
    assert list(rows.columns) == ["degree_of_saturation", "green", *COLUMNS]
    x, green = rows["degree_of_saturation"], rows["green"]
    websters_first_term = (120 - green) ** 2 / (2 * (120 - x * green))
    assert rows["theory"].tolist() == pytest.approx(websters_first_term.tolist(), abs=1e-4)
    assert set(rows["verdict"][x == 1]) == {"differs"}
    assert [finding.outcome for finding in done.report.findings[:2]] == ["partly held"] * 2
    behind = done.tables["validity_platoons"].query("metric == 'sd_delay'").groupby("model").theory
    assert behind.nunique().to_dict() == {"hcm": 0, "shockwave": 1} | dict.fromkeys(
        ("random-profile", "shockwave-profile"), 9
    )


def test_three_lanes_agree_at_a_saturation_where_one_lane_differs(monkeypatch):
    monkeypatch.setattr(validity, "SATURATIONS", [0.5, 0.9])
    monkeypatch.setattr(validity, "LANES", (1, 3))
    done = reproduce("lanes", values={"run.replications": 400}, jobs=1)
    (finding,) = done.report.findings
    limits = {"limit_1": 0.5, "limit_3": 0.9, "limit_1_random": 0.5, "limit_3_random": 0.5}
    assert (finding.outcome, finding.values) == ("held", limits)

    busy = {"approach.minor.lanes": 3, "approach.minor.flow": 2227.5, "run.replications": 400}
    alone = validate(case_one(busy)).comparisons[0].check("mean_delay", "minor")
    row = done.tables["lanes"].query(
        "green == 55 and lane_choice == 'earliest' and lanes == 3 and degree_of_saturation == 0.9 "
        "and metric == 'mean_delay'"
    )
    assert row["simulated"].item() == pytest.approx(alone.simulated, abs=1e-4)


def test_the_finding_is_read_from_the_map():
    def found(*rows):
        verdicts = {".": "agrees", "?": "undecided", "x": "differs"}
        checks = {
            (x, green): Check("", "", "", 100 - green, 100, verdict=verdicts[mark])
            for green, row in zip((10, 20, 30), rows, strict=True)
            for x, mark in zip((0.6, 0.7, 0.8, 0.9), row, strict=True)
        }
        return {key: value for key, value in validity.region(checks).items() if value is not None}

    busy = {"busy_error_min": -0.3, "busy_error_max": -0.1}
    block = {"agrees_from": 0.6, "agrees_to": 0.7, "green_from": 20, "green_to": 30}
    assert found("?xxx", "...x", "..?x") == pytest.approx({**block, "differs_from": 0.9, **busy})
    assert found("????", "xxxx", "x...") == pytest.approx(busy)
