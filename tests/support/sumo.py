"""For tests that run SUMO."""

import pytest

from stopline.sim.sumo import unavailable


@pytest.fixture
def sumo_cache(tmp_path_factory, monkeypatch, worker_id):
    """Skips without SUMO. The tests share calibrations, away from the home folder."""
    if reason := unavailable():
        pytest.skip(reason)
    own = tmp_path_factory.getbasetemp()
    of_all_workers = own if worker_id == "master" else own.parent
    monkeypatch.setenv("XDG_CACHE_HOME", str(of_all_workers / "cache"))
