"""For tests that run SUMO."""

import pytest

from stopline.sim.sumo import unavailable

needs_sumo = pytest.mark.skipif(unavailable() is not None, reason=str(unavailable()))
