"""Tables and settings that reach a network's signals, and the warnings when they do not."""

import pytest

from stopline.core import InputError, load_scenario, save_scenario, with_values
from stopline.sim import simulate
from support.networks import approach, link, network, signal

ONE_HOUR = {"minutes": 60, "warmup_minutes": 0, "replications": 1}


def street(**traffic):
    """Return two signals, at both of which a side street called NB enters."""
    side = {"phase": "cross", "flow": 100}
    first = signal("A", approach("EB", flow=100), approach("NB", **side))
    second = signal("St. Mary", approach("EB"), approach("NB", **side))
    return network([first, second], [link("A.EB", "St. Mary.EB", 200)], None, traffic, **ONE_HOUR)


def table(folder, text):
    (folder / "table.csv").write_text(text, encoding="utf-8")
    return str(folder / "table.csv")


def counted(result):
    return {name: stats.vehicles for name, stats in result.approaches.items()}


def unused(result):
    return [(each.code, each.subject) for each in result.warnings if "unused" in each.code]


def test_a_demand_table_names_entries_in_full_or_at_every_signal(tmp_path):
    path = table(tmp_path, "approach,minute,flow\nA.EB,0,300\nNB,0,60\nst. mary.NB,0,200\nC.EB,0,1")
    in_file = street(arrivals="uniform", demand=path)
    save_scenario(in_file, tmp_path / "saved.toml")
    set_later = with_values(street(arrivals="uniform"), {"traffic.demand": path})
    for case in (in_file, set_later, load_scenario(tmp_path / "saved.toml")):
        result = simulate(case)
        assert counted(result) == {"A.EB": 300, "A.NB": 60, "St. Mary.EB": 300, "St. Mary.NB": 200}
        assert unused(result) == [("unused-rows", "C.EB")]

    path = table(tmp_path, "approach,minute,flow\nEB,0,50\nNB,0,60")
    alone = with_values(in_file, {"traffic.demand": path}).isolated("St. Mary")
    assert alone.demand_of(alone.approach("EB")) == [(0, 50)]


def test_replayed_arrivals_need_rows_only_for_the_entries(tmp_path):
    rows = "approach,time\nA.EB,5\nA.EB,70\nA.NB,9\n"
    case = street(arrivals="replay", arrivals_file=table(tmp_path, rows + "St. Mary.NB,33"))
    result = simulate(case, rows=True)
    assert counted(result) == {"A.EB": 2, "A.NB": 1, "St. Mary.EB": 2, "St. Mary.NB": 1}
    assert sorted(result.vehicles.groupby("vehicle").drawn.min()) == [5, 9, 33, 70]
    assert unused(result) == []
    assert counted(simulate(case.isolated("A"))) == {"EB": 2, "NB": 1}

    with pytest.raises(InputError) as caught:
        street(arrivals="replay", arrivals_file=table(tmp_path, rows))
    assert caught.value.key == "signal.St. Mary.approach.NB.arrivals_file"


@pytest.mark.parametrize("key", ["phase.main.min_green", "approach.EB.critical_gap"])
def test_a_dotted_key_that_nothing_reads_is_warned_of(key):
    case = with_values(street(), {f"signal.A.{key}": 4.5})
    later = with_values(case, {"signal.A.offset": 5, "signal.A.approach.EB.flow": 50})
    assert unused(simulate(case)) == unused(simulate(later)) == [("unused-setting", key)]


def test_dispersion_is_unused_where_no_link_leads():
    key = "signal.A.approach.EB.travel_time_cv"
    assert unused(simulate(with_values(street(travel_time_cv=0.1), {key: 0.2}))) == [
        ("unused-setting", key)
    ]
    apart = network([signal("A", approach("EB", flow=100))], traffic={"travel_time_cv": 0.1})
    assert unused(simulate(apart)) == [("unused-setting", "traffic.travel_time_cv")]
