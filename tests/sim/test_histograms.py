"""A network's histograms keep every count, although they store only small numbers."""

import numpy as np

from stopline.sim.measure.network.counts import Histograms


def test_histograms_give_back_the_counts_that_they_took():
    counts = [0, 0, 0, 1, 7, 2**15 - 1, 2**15, 2**15 + 1, 2**16, 10**7]
    tables = np.random.default_rng(1).choice(counts, (3, 5, 40))  # group, scope, bin
    tables[:, 2], tables[1] = 0, 0
    emptied = tables.copy()
    kept = Histograms.joined([Histograms.empty(5), *map(Histograms.taken_from, emptied)])
    assert not emptied.any()
    for first, end in ((0, 1), (2, 3), (4, 5), (1, 4)):
        found = kept.added(first, end)
        padded = np.pad(found, ((0, 0), (0, 40 - found.shape[1])))
        assert padded.tolist() == tables[:, first:end].sum(axis=1).tolist()
