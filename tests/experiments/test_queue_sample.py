"""The vehicles that a report draws, one approach at a time."""

import pytest

from stopline.experiments.analyses.queues.sample import queue_samples
from stopline.importers import import_utdf
from support.utdf import NETWORK


@pytest.mark.parametrize("node", ["1", "4"])
def test_an_approach_that_gives_way_is_drawn_alone_with_the_same_capacity(node):
    scenario = import_utdf(NETWORK).signals[node].scenario
    samples = {sample.approach.name: sample for sample in queue_samples(scenario)}
    assert any(e.name in samples for e in scenario.approaches if e.yields_to or e.right_on_red)
    for name, sample in samples.items():
        whole = scenario.capacity(scenario.approach(name))
        assert sample.scenario.capacity(sample.approach) == pytest.approx(whole)
