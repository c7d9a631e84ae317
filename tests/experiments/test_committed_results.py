"""The committed report is short, and the README's findings give its numbers.

After a change to a study, run `stopline reproduce all --out results/all`.
"""

import math
import re

import pandas as pd
import pytest

from support import ROOT
from support.pages import page_words

RESULTS = ROOT / "results" / "all"


def test_the_full_report_is_short_and_has_no_ratio_against_a_value_near_zero():
    page = (RESULTS / "report.html").read_text("utf-8")
    assert page_words(page).before_picture <= 150
    assert page_words(page).unfolded <= 2_500
    assert not re.search(r"(∞|\d,\d{3}|[3-9]\d\d\.\d)%", page)


def rows(name, query=""):
    table = pd.read_csv(RESULTS / f"{name}.csv")
    if "theory" in table:
        table["error"] = 100 * (table["theory"] / table["simulated"] - 1)
    return table.query(query) if query else table


def variant_range(variant, metric):
    row = rows("sensitivity").set_index("variant").loc[variant]
    return sorted(round(abs(100 * row[f"{metric}_error_{end}"])) for end in ("min", "max"))


def experiments():
    total = rows("fig7", "scope == 'intersection' and metric == 'total_delay'")
    sd = rows("fig9", "scope == 'intersection' and metric == 'sd_delay'")
    sd = sd.set_index(110 - sd["green_major"])
    least_green = sd.index[sd["verdict"] != "agrees"].max() + 5
    on_top = variant_range("start-up on top of the loss", "total_delay")
    largest = math.ceil(total["error"].abs().max())
    return [largest, *on_top, 10, least_green, round(-sd["error"][35]), 35]


def undelayed():
    baselines = ("as run", "the free-flow baseline")
    return [10, *(end for each in baselines for end in variant_range(each, "undelayed_share"))]


def lanes():
    table = rows("lanes", "metric == 'mean_delay' and lane_choice == 'earliest'")
    table = table.set_index(["cycle", "green", "lanes", "degree_of_saturation"]).sort_index()

    def limit(*signal):
        return (table["verdict"].loc[signal] == "agrees").cummin().loc[lambda ok: ok].index.max()

    limits = [limit(120, 55, count) for count in (1, 2, 3)]
    too_low = [round(-table["error"][120, 55, count, 0.9]) for count in (1, 3)]
    return [55, 120, 10, *limits, 0.9, *too_low, 25, 60, limit(60, 25, 1)]


def timings():
    table = rows("optima_random")
    papers, ours = (
        100 * (1 - table[f"{model}_mean"] / table["simulated_mean"])
        for model in ("shockwave", "random")
    )
    full = (table["degree_of_saturation"] > 0.995).sum()
    return [len(table), full, round(papers.min()), round(papers.max()), math.ceil(ours.abs().max())]


def neighbours():
    table = rows("corridor-platoons")
    spacings = table.groupby(["turning_share", "travel_time_cv", "spacing"])["as_alone"]
    not_alone = spacings.agg(lambda verdicts: "differs" in set(verdicts))
    never = not_alone.groupby("turning_share").all().cummin()
    delays = table["theory"][0], table["simulated"].min(), table["simulated"].max()
    limits = 100 * never[never].index.max(), table["spacing"].max()
    return [table["degree_of_saturation"][0], *map(round, delays), *limits]


def spillback():
    optima = rows("corridor-blocking", "offset.isna() and objective != 'total-delay'")
    others = optima.query("verdict != 'same'").set_index("verdict")
    assert sorted(others.index) == ["better", "undecided", "worse"]
    changes = (100 * others["change"] / (others["lost_green"] - others["change"])).abs().round()
    ranks = rows("corridor-ranks", "among == 'all timings' and measure == 'lost_green'")
    highest = math.ceil(10 * ranks["correlation"].max()) / 10
    return [len(optima) - len(others), len(optima), changes["better"], changes["worse"], highest]


def controllers():
    delays = rows("controllers").set_index(["case", "metric", "movement", "demand"])["simulated"]
    delays = delays.sort_index()
    saved = 100 * (1 - delays["free", "mean_delay"] / delays["fixed", "mean_delay"])
    gaps = 100 * (delays["fixed"] / delays["even flow"] - 1).xs("left turn", level="movement")
    means = rows("controllers-formulas", "metric == 'mean_delay'")
    actuated = means.query("case in ('free', 'coordinated')")
    webster = actuated.query("model == 'webster' and movement != 'left turn'")["error"]
    too_low = -actuated.query("movement == 'left turn'")["error"]

    def ends(values):
        return round(min(values)), round(max(values))

    return [
        *(*ends(100 * means["demand"]), *ends(saved), 10 * math.ceil(webster.abs().max() / 10)),
        *(*ends(too_low), round(gaps["mean_delay"].abs().max()), *ends(-gaps["undelayed_share"])),
    ]


def sumo():
    judged = rows("sumo", "degree_of_saturation <= 0.85")
    whole = judged.query("scope == 'intersection'")
    gaps, road_gaps = (100 * t.query("metric == 'mean_delay'")["gap"] for t in (whole, judged))
    ends = [round(gaps.min()), round(gaps.max()), round(road_gaps.max())]
    return [0.85, *ends, 5, (whole["verdict"] == "undecided").sum(), len(whole)]


FINDINGS = [experiments, undelayed, lanes, timings, neighbours, spillback, controllers, sumo]


@pytest.mark.parametrize("computed", FINDINGS)
def test_every_number_in_the_readmes_findings_is_the_reports(computed):
    section = (ROOT / "README.md").read_text("utf-8").split("## Findings")[1].split("\n## ")[0]
    bullets = re.findall(r"^- .*(?:\n  .*)*", section, re.MULTILINE)
    bullet = dict(zip(FINDINGS, bullets, strict=True))[computed]
    assert [float(each) for each in re.findall(r"\d+(?:\.\d+)?", bullet)] == computed()
