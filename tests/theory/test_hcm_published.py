"""`hcm` against the manual's own example and a real Synchro report, both seen second-hand.

docs/background/hcm.md names the sources and explains the gaps that are left.
"""

import pytest

from stopline.core import Approach, Phase, Scenario
from stopline.theory import LaneGroup, predict
from support.hcm import EXAMPLE, MPH, QUARTER_HOUR, example, opposing

SPACING = 1000 / 140


@pytest.mark.parametrize("name", EXAMPLE)
def test_a_lane_group_of_the_published_example(name):
    _, _, flow, _, capacity, delay, level, queue = EXAMPLE[name]
    found = predict(example(), "hcm").approaches[name]
    assert found.mean_delay == pytest.approx(delay, abs=1.5 if name.endswith("L") else 0.5)
    assert flow / found.degree_of_saturation == pytest.approx(capacity, abs=1.5)
    assert found.level_of_service == level
    if queue:
        margin = 0.35 if name == "NBL" else 0.1
        assert found.queue_reach / SPACING == pytest.approx(queue, abs=margin)


def test_the_whole_intersection_of_the_published_example():
    result = predict(example(), "hcm")
    assert result.cycle == pytest.approx(101.8)
    assert result.intersection.mean_delay == pytest.approx(45.9, abs=0.5)
    assert result.to_dict()["warning_codes"] == ["mean-only"]


def own_left(flow, through_flow):
    """Describe a lane of permitted left turns by the flow that it would have as a through lane."""
    return {"flow": flow, "saturation_flow": through_flow / 1.05, "yields": True}


def shared(left, through, right, through_flow):
    """Describe a lane for all three turns. A right turn is worth 1.18 through cars."""
    flow = left + through + right
    saturation_flow = through_flow / (1 + 0.18 * right / flow)
    return {"flow": flow, "saturation_flow": saturation_flow, "left_share": left / flow}


def lane(flow, saturation_flow, **keys):
    return {"flow": flow, "saturation_flow": saturation_flow, **keys}


# By signal and effective green, in a cycle of 90 s: each group, its delay and its 95% queue.
REPORT = {
    (1, 38.5): {"EBT": (lane(931, 1973, lanes=2), 20.6, 11.7)},
    (1, 25.5): {"WBT": (lane(742, 1957, lanes=2), 31.7, 11.8)},
    (1, 16.5): {"NBTR": (lane(265, 2056), 44.9, 10.7)},
    (3, 30.3): {
        "EBL": (own_left(99, 2143), 32.8, 3.7),
        "EBTR": (lane(335, 2050), 26.1, 9.9),
        "WBL": (own_left(103, 2061), 34.6, 4.0),
        "WBT": (lane(318, 2094), 25.4, 9.4),
    },
    (3, 48.3): {
        "NBL": (own_left(60, 2061), 11.2, 1.2),
        "NBT": (lane(305, 1942), 12.2, 6.0),
        "NBTR": (lane(300, 1891), 12.2, 5.9),
        "SBL": (own_left(53, 2274) | {"platoon_ratio": 2}, 1.2, 0.1),
        "SBT": (lane(390, 2097, platoon_ratio=2), 0.8, 0.5),
        "SBTR": (lane(368, 1977, platoon_ratio=2), 0.9, 0.5),
    },
    (4, 48.5): {"SBT": (lane(329, 2138), 11.9, 6.4)},
    (8, 52.8): {
        "NBL": (own_left(9, 1783), 11.2, 0.2),
        "NBTR": (lane(592, 1887), 13.1, 11.3),
        "SBL": (own_left(48, 2093), 17.9, 1.2),
        "SBTR": (lane(321, 1964), 9.8, 5.5),
    },
    (9, 0.34 * 90): {
        "EBLTR": (shared(72, 158, 47, 2044), 25.5, 8.6),
        "WBLTR": (shared(19, 66, 9, 1878), 21.4, 2.6),
    },
    (9, 0.56 * 90): {
        "NBLTR": (shared(36, 437, 52, 2058), 13.4, 10.3),
        "SBLTR": (shared(29, 308, 59, 2154), 11.7, 7.6),
    },
}


def street(green, groups, control="fixed", **phase_keys):
    approaches = []
    for name, (keys, *_) in groups.items():
        yields = "yields" in keys or "left_share" in keys
        approaches.append(
            Approach(
                name=name,
                phase="go",
                yields_to=opposing(name, groups) if yields else (),
                speed=30 * MPH,  # the report does not print the limit. This is Synchro's default
                **{key: value for key, value in keys.items() if key != "yields"},
            )
        )
    phases = [
        Phase(name="go", split=green + 4, loss=4, **phase_keys),
        Phase(name="stop", split=86 - green, loss=4),
    ]
    return Scenario(phases=phases, approaches=approaches, control=control, run=QUARTER_HOUR)


@pytest.mark.parametrize(("signal", "green"), REPORT)
def test_the_lane_groups_of_a_real_synchro_report(signal, green):
    groups = REPORT[signal, green]
    result = predict(street(green, groups), "hcm")
    for name, (_, delay, queue) in groups.items():
        found = result.approaches[name]
        assert found.mean_delay == pytest.approx(delay, abs=1.5 if "L" in name else 0.5), name
        assert found.p95_queue / SPACING == pytest.approx(queue, abs=0.5), name


@pytest.mark.parametrize("passage", [2, 3])
def test_the_reports_actuated_left_turn_at_the_usual_passage_times(passage):
    """The report does not print this phase's passage time, on which its delay depends."""
    scenario = street(19.5, {"SBL": (lane(295, 1883),)}, "nema", passage=passage)
    assert LaneGroup.of(scenario, scenario.approach("SBL")).spare_capacity == 0
    found = predict(scenario, "hcm").approaches["SBL"]
    assert found.mean_delay == pytest.approx(39.0, abs=1.5)
    assert found.p95_queue / SPACING == pytest.approx(10.7, abs=0.5)
