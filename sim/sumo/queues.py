"""The test queues on which the calibration measures SUMO's drivers."""

import math
from collections.abc import Sequence

import numpy as np

from stopline.core.distribution import Floats
from stopline.sim.inputs import streams
from stopline.sim.sumo import inputs, program
from stopline.sim.sumo.outputs import drive
from stopline.sim.sumo.street import Drivers, Street, quantiles

_TEST_VEHICLES = 800
_MOST_QUEUES = 200
_STOP_LINE_GAP_M = 1.0


def queue_crossings(
    drivers: Drivers,
    time_gap: float,
    served: float,
    cars: int,
    greens: Sequence[tuple[float, float]] = (),
    until: float | None = None,
    *,
    standing: bool = True,
) -> Floats:
    """Return when each car of each test queue crosses the line, or NaN if it does not."""
    sumo = drivers.sumo
    spread = drivers.headway_sd + drivers.spacing_cv + sumo.imperfection + sumo.speed_cv
    varies = spread > 0 or sumo.car_following == "wiedemann"
    scatter = max(1.0, drivers.headway_sd / drivers.headway / 0.2, sumo.speed_cv / 0.1) ** 2
    queues = math.ceil(_TEST_VEHICLES * min(4.0, scatter) / max(1.0, served))
    queues = min(_MOST_QUEUES, max(2, queues)) if varies else 1
    rng = np.random.default_rng(0)
    headway_shares, spacing_shares, speed_shares = (_even(rng, queues, cars) for _ in range(3))
    reactions = streams.lognormal_table(drivers.headway_sd / drivers.reaction) * drivers.reaction
    headways = drivers.spacing / drivers.speed + quantiles(reactions, headway_shares)
    spacings = drivers.spacing * quantiles(
        streams.lognormal_table(drivers.spacing_cv), spacing_shares
    )
    streets = []
    for index in range(queues):
        vehicles = drivers.cars(time_gap, headways[index], spacings[index], speed_shares[index])
        if standing:
            vehicles["standing_at"] = _STOP_LINE_GAP_M + drivers.places(spacings[index])
        else:
            drivers.space_entries(vehicles)
        streets.append(
            Street(
                id=f"queue{index}",
                name="test queue",
                drivers=drivers,
                lanes=1,
                length=math.ceil(vehicles["standing_at"][-1] + drivers.run_up),
                exit_length=drivers.run_out(drivers.acceleration),
                period=2 * (until or 100),
                greens=tuple(greens),
                vehicles=vehicles,
            )
        )
    with program.scratch() as folder:
        inputs.write_inputs(folder, streets, seed=0)
        run = drive(folder / inputs.SIGNAL, streets, until=until)
    run.check("in the calibration")
    return np.array([trips["crossing"] for trips in run.trips])


def _even(rng: np.random.Generator, queues: int, cars: int) -> Floats:
    """Draw shares that cover 0 to 1 evenly at each place in the queue, to cut the noise."""
    ranks = np.argsort(rng.random((cars, queues)), axis=1).T
    within = (0.5 + np.arange(cars) * (math.sqrt(5) - 1) / 2) % 1
    return np.asarray((ranks + within) / queues)
