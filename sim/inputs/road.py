"""One approach as the engines see it: true values in m and s, ready for compiled code."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from stopline.core import Approach, Scenario, Traffic
from stopline.core.distribution import Floats
from stopline.sim.inputs import streams

POISSON, UNIFORM, GIVEN = range(3)
"""Arrival times that compiled code draws as it goes, and those that it is handed."""

HEADWAYS, SPACINGS, NORMALS = range(3)
"""Rows of `Road.tables`."""

WINDOW = np.dtype(
    [
        ("start", "f8"),
        ("end", "f8"),
        ("split_end", "f8"),
        ("slowdown", "f8"),  # headways in this window, over those at full saturation flow
        ("cycle", "i8"),  # within the list
        ("opens", "?"),  # a red comes before it
        ("closes", "?"),  # a red comes after it
    ],
    align=True,
)

PARAMETERS = np.dtype(
    [
        *((name, "u8") for name in ("arrival_key", "driver_key", "choice_key", "loss_key")),
        ("arrivals", "i8"),
        ("flow", "f8"),
        ("lanes", "i8"),
        ("random_lanes", "?"),
        ("speed", "f8"),
        ("headway", "f8"),
        ("spacing", "f8"),
        ("spacing_varies", "?"),
        ("per_a", "f8"),
        ("per_b", "f8"),
        ("length", "f8"),
        # The windows repeat every `period`, from `first_period`.
        ("always_green", "?"),
        ("period", "f8"),
        ("first_period", "i8"),
        ("end_shift", "f8"),  # from the end of effective green to the latest exit
        ("extra_loss", "f8"),
        ("loss_sd", "f8"),
        # Vehicles drawn from `begin` to `end` are measured, and so are the cycles in this range.
        ("begin", "f8"),
        ("middle", "f8"),
        ("end", "f8"),
        ("horizon", "f8"),  # no vehicle is drawn after it
        ("first_cycle", "i8"),
        ("end_cycle", "i8"),
        ("free_flow_baseline", "?"),
        ("undelayed_below", "f8"),
    ],
    align=True,
)

_SHORTEST_GREEN_S = 0.1


@dataclass(frozen=True, eq=False)
class Road:
    approach: Approach
    traffic: Traffic
    cycle: float
    demand: list[tuple[float, float]]
    parameters: Any  # an array of one PARAMETERS record
    windows: Any  # WINDOW records
    tables: Floats  # equally likely headways, jam spacings and standard normal values
    seed: int

    @classmethod
    def of(cls, scenario: Scenario, approach: Approach) -> Self:
        traffic = scenario.traffic_of(approach)
        parameters = _parameters(scenario, approach, traffic)
        least = parameters["spacing"] / parameters["speed"]
        reaction = parameters["headway"] - least
        spread = min(streams.WIDEST_SPREAD, traffic.headway_cv * parameters["headway"] / reaction)
        road = cls(
            approach=approach,
            traffic=traffic,
            cycle=scenario.cycle,
            demand=scenario.demand_of(approach),
            parameters=np.array([tuple(parameters[n] for n in PARAMETERS.names or ())], PARAMETERS),
            windows=_windows(scenario, approach, parameters["full_flow"]),
            tables=np.array(
                [
                    least + reaction * streams.lognormal_table(spread),
                    parameters["spacing"] * streams.lognormal_table(traffic.jam_spacing_cv),
                    streams.normal_table(),
                ]
            ),
            seed=scenario.run.seed,
        )
        road._check_green(scenario)
        return road

    @property
    def name(self) -> str:
        return self.approach.name

    def __getitem__(self, parameter: str) -> Any:
        return self.parameters[parameter].item()

    @property
    def ramp(self) -> float:
        """v/2a: the time that a standing car loses in getting back to free speed."""
        return float(self["speed"] * self["per_a"] / 2)

    @cached_property
    def usable_greens(self) -> Floats:
        """The mean effective green of each window as these drivers really use it, in s."""
        windows = self.windows[:, None]
        if self["always_green"]:
            return np.array([self.cycle])
        losses = self["extra_loss"] + (self["loss_sd"] and self["loss_sd"] * self.tables[NORMALS])
        latest = windows["end"] + self["end_shift"] - losses * windows["closes"]
        # The split's end cuts off the last of the stop-or-go choices, which span one headway.
        headway, past = self["headway"] * windows["slowdown"], latest - windows["split_end"]
        cut = np.clip(past, 0, headway) ** 2 / (2 * headway) + np.maximum(0, past - headway)
        opens = windows["start"] + self.ramp
        usable = np.maximum(0, latest - cut - opens) * (opens <= windows["split_end"])
        return np.asarray(usable.mean(axis=1))

    @property
    def capacity(self) -> float:
        """The true capacity for cars under the fixed plan, in veh/h."""
        served = np.sum(self.usable_greens / self.windows["slowdown"]) / self["headway"]
        return float(3600 * self["lanes"] * served / self.cycle)

    @property
    def shown_green(self) -> float:
        """The time in each cycle from the start of its splits to their end, in s."""
        ends = np.where(self.windows["closes"], self.windows["split_end"], self.windows["end"])
        return float(np.sum(ends - self.windows["start"]))

    def _check_green(self, scenario: Scenario) -> None:
        empty = self["arrivals"] != GIVEN and self["flow"] == 0
        if not empty and self.usable_greens.max() < _SHORTEST_GREEN_S:
            fixes = ["Lengthen its phase's split"]
            fixes += ["lower extra_loss"] * (self["extra_loss"] > 0)
            fixes += ["raise acceleration"] * (self.ramp > 0)
            raise scenario.error(
                f"approach.{self.name}: its green is used up by the loss and the {self.ramp:.1f} s "
                f"of start-up, so no vehicle could leave. {', or '.join(fixes)}."
            )


def drawn_as(traffic: Traffic) -> int:
    """Return POISSON or UNIFORM where compiled code can draw the arrivals, and otherwise GIVEN."""
    drawn_in_kernel = {"poisson": POISSON, "uniform": UNIFORM} if traffic.demand is None else {}
    return drawn_in_kernel.get(str(traffic.arrivals), GIVEN)


def _parameters(scenario: Scenario, approach: Approach, traffic: Traffic) -> dict[str, Any]:
    cycle, greens = scenario.cycle, scenario.greens(approach)
    speed = approach.speed / 3.6
    first_cycle = scenario.warmup_cycles
    end_cycle = first_cycle + scenario.measured_cycles
    always_green = len(greens) == 1 and greens[0].duration >= cycle - 1e-9
    saturation_flow = greens[0].saturation_flow if always_green else approach.saturation_flow
    return {
        **{
            f"{purpose}_key": streams.stream_key(scenario.run.seed, approach.name, purpose)
            for purpose in ("arrival", "driver", "choice", "loss")
        },
        "arrivals": drawn_as(traffic),
        "flow": approach.flow / 3600,
        "lanes": approach.lanes,
        "random_lanes": traffic.lane_choice == "random",
        "speed": speed,
        "full_flow": saturation_flow,
        "headway": 3600 / (saturation_flow * traffic.saturation_factor),
        "spacing": 1000 / approach.jam_density,
        "spacing_varies": traffic.jam_spacing_cv > 0,
        "per_a": 1 / traffic.acceleration,
        "per_b": 1 / traffic.deceleration,
        "length": approach.length,
        "always_green": always_green,
        "period": cycle,
        "first_period": -1,  # a green that wraps round the cycle's end is showing at time 0
        "end_shift": speed / (2 * traffic.acceleration) if traffic.start_up == "in_loss" else 0.0,
        "extra_loss": traffic.extra_loss,
        "loss_sd": traffic.loss_sd,
        "begin": first_cycle * cycle,
        "middle": (first_cycle + end_cycle) // 2 * cycle,
        "end": end_cycle * cycle,
        # The last measured cycles' queues go on growing after the period, so traffic goes on too.
        "horizon": (end_cycle + max(3, end_cycle // 2)) * cycle,
        "first_cycle": first_cycle,
        "end_cycle": end_cycle,
        "free_flow_baseline": scenario.run.baseline == "free-flow",
        "undelayed_below": scenario.run.undelayed_below,
    }


def _windows(scenario: Scenario, approach: Approach, full_flow: float) -> Any:
    greens, cycle = scenario.greens(approach), scenario.cycle
    next_starts = [*(green.start for green in greens[1:]), greens[0].start + cycle]
    closes = [green.end < start - 1e-9 for green, start in zip(greens, next_starts, strict=True)]
    return np.array(
        [
            (
                green.start,
                green.end,
                green.split_end,
                full_flow / green.saturation_flow,
                0,
                closes[index - 1],
                closes[index],
            )
            for index, green in enumerate(greens)
        ],
        WINDOW,
    )
