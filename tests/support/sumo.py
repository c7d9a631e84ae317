"""For tests that run SUMO."""

import pytest

from stopline.sim.sumo import unavailable

needs_sumo = pytest.mark.skipif(unavailable() is not None, reason=str(unavailable()))


def no_traffic_after(minutes):
    """End the demand with the measured period: SUMO would go on driving a growing queue."""
    return {"demand": [[0, 1], [minutes, 0]]}
