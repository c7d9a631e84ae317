"""One approach as the engines see it: true values in m and s, ready for compiled code."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Protocol, Self

import numpy as np

from stopline.core import Approach, GreenWindow, Scenario, Traffic
from stopline.core.distribution import Floats
from stopline.core.recorded import EVERY_APPROACH
from stopline.core.replay import Replay
from stopline.sim.inputs import streams
from stopline.sim.jit import record_type
from stopline.sim.physics.kinematics import INSTANT

POISSON, UNIFORM, GIVEN = range(3)
"""Arrival times that compiled code draws as it goes, and those that it is handed."""

HEADWAYS, SPACINGS, NORMALS = range(3)
"""Rows of `Road.tables`."""

_SHORTEST_GREEN_S = 0.1
_MANY_WINDOWS = 1_000  # beyond which a mean over varying losses takes only some of them


class Window(Protocol):
    """One effective green, in s from the start of the period."""

    start: float
    end: float
    split_end: float
    slowdown: float  # headways in this window, over those at full saturation flow
    cycle: int  # within the period
    opens: bool  # a red comes before it
    closes: bool  # a red comes after it


@dataclass(frozen=True, eq=False, kw_only=True)
class Parameters:
    """A road's single numbers. Compiled code gets them as a record with the same names."""

    arrival_key: np.uint64
    driver_key: np.uint64
    choice_key: np.uint64
    loss_key: np.uint64
    arrivals: int
    flow: float  # veh/s
    lanes: int
    random_lanes: bool
    speed: float
    headway: float
    spacing: float
    spacing_varies: bool
    per_a: float  # 1 / acceleration
    per_b: float  # 1 / deceleration
    delay_to_stand: float  # v/2a + v/2b: a vehicle that loses no more than this only slows
    length: float
    # The windows repeat every `period`, from `first_period`.
    always_green: bool
    period: float
    first_period: int
    period_cycles: int  # the cycles in a period: one, unless the greens come from a table
    first_green: int  # the number under which the first window's random choices are drawn
    end_shift: float  # from the end of effective green to the latest exit
    extra_loss: float
    loss_sd: float
    # Vehicles drawn from `begin` to `end` are measured, and so are the cycles in this range.
    begin: float
    middle: float
    end: float
    horizon: float  # no vehicle is drawn after it
    first_cycle: int
    end_cycle: int
    free_flow_baseline: bool
    undelayed_below: float


WINDOW, PARAMETERS = record_type(Window), record_type(Parameters)


@dataclass(frozen=True, eq=False, kw_only=True)
class Road(Parameters):
    approach: Approach
    traffic: Traffic
    cycle: float
    demand: list[tuple[float, float]]
    windows: Any  # Window records
    tables: Floats  # equally likely headways, jam spacings and standard normal values
    seed: int
    offset: float = 0.0  # s: when its signal's first phase starts on a network's clock

    @classmethod
    def of(cls, scenario: Scenario, approach: Approach, offset: float = 0.0) -> Self:
        """Make the road of an approach, whose signal's plan starts at `offset` on the clock."""
        traffic, run = scenario.traffic_of(approach), scenario.run
        if traffic.arrivals == "replay" and (log := traffic.arrivals_file):
            own = {EVERY_APPROACH: log.times_of(approach.name, scenario.name)}
            traffic = replace(traffic, arrivals_file=replace(log, times=own))
        cycle, greens = scenario.cycle, scenario.greens(approach)
        speed, spacing = approach.speed / 3.6, 1000 / approach.jam_density
        first_cycle = scenario.warmup_cycles
        end_cycle = first_cycle + scenario.measured_cycles
        listed = approach.name in scenario.listed_greens
        always_green = len(greens) == 1 and greens[0].duration >= cycle - 1e-9 and not listed
        offset %= cycle
        full_flow = greens[0].saturation_flow if always_green else approach.saturation_flow
        headway = 3600 / (full_flow * traffic.saturation_factor)
        per_a, per_b = 1 / traffic.acceleration, 1 / traffic.deceleration
        key = partial(streams.stream_key, run.seed, approach.name)
        road = cls(
            arrival_key=key("arrival"),
            driver_key=key("driver"),
            choice_key=key("choice"),
            loss_key=key("loss"),
            arrivals=drawn_as(traffic),
            flow=approach.flow / 3600,
            lanes=approach.lanes,
            random_lanes=traffic.lane_choice == "random",
            speed=speed,
            headway=headway,
            spacing=spacing,
            spacing_varies=traffic.jam_spacing_cv > 0,
            per_a=per_a,
            per_b=per_b,
            delay_to_stand=speed * (per_a + per_b) / 2 + INSTANT,
            length=approach.length,
            always_green=always_green,
            period=cycle,
            # A green that wraps round the cycle's end is showing at time 0.
            first_period=-1 - (offset > 0),
            period_cycles=1,
            first_green=0,
            end_shift=speed / (2 * traffic.acceleration) if traffic.start_up == "in_loss" else 0.0,
            extra_loss=traffic.extra_loss,
            loss_sd=traffic.loss_sd,
            begin=first_cycle * cycle,
            middle=(first_cycle + end_cycle) // 2 * cycle,
            end=end_cycle * cycle,
            # The last measured cycles' queues go on growing after the period, so traffic does too.
            horizon=(end_cycle + max(3, end_cycle // 2)) * cycle,
            first_cycle=first_cycle,
            end_cycle=end_cycle,
            free_flow_baseline=run.baseline == "free-flow",
            undelayed_below=run.undelayed_below,
            approach=approach,
            traffic=traffic,
            cycle=cycle,
            demand=scenario.demand_of(approach),
            windows=_windows(greens, cycle, full_flow, offset),
            tables=_tables(traffic, headway, spacing, speed),
            seed=run.seed,
            offset=offset,
        )
        if listed:
            road = road._replaying(Replay(scenario))
        road._check_green(scenario)
        return road

    def _replaying(self, replay: Replay) -> Self:
        """Return the road with a table's greens, all in one period, in place of the plan's."""
        replay.check_clock()
        greens, period = replay.windows(self.approach), replay.period
        first_period, cycles = int(greens[0].start // period), len(replay.cycle_starts)
        windows = _windows(greens, period, self.approach.saturation_flow, -first_period * period)
        starts = np.maximum.accumulate(
            np.where(windows["opens"], [g.start for g in greens], -np.inf)
        )
        within = np.searchsorted(replay.cycle_starts, starts, side="right")
        windows["cycle"] = within - first_period * cycles  # so that the table's first is cycle 1
        late = windows["start"] + self.traffic.start_lag * windows["opens"]
        windows["start"] = np.minimum(late, windows["end"])
        # With the plan's own numbers, a table of the plan's greens gives the plan's vehicles.
        passed = (greens[0].start + 1e-6 - self.windows["split_end"]) // self.period + 1
        earlier = np.maximum(0, passed - self.first_period).sum()
        first_cycle = 1 + replay.cycles_before(self.begin)
        return replace(
            self,
            windows=windows,
            period=period,
            first_period=first_period,
            period_cycles=cycles,
            first_green=0 if replay.scenario.control == "actuated" else int(earlier),
            first_cycle=first_cycle,
            end_cycle=max(first_cycle, replay.cycles_before(self.end)) + 1,
        )

    @property
    def name(self) -> str:
        return self.approach.name

    @cached_property
    def parameters(self) -> Any:
        """An array of the one `Parameters` record, for compiled code."""
        return np.array([tuple(getattr(self, name) for name in PARAMETERS.names or ())], PARAMETERS)

    @property
    def ramp(self) -> float:
        """v/2a: the time that a standing car loses in getting back to free speed."""
        return self.speed * self.per_a / 2

    @cached_property
    def usable_greens(self) -> Floats:
        """The mean effective green of each window as these drivers really use it, in s."""
        windows = self.windows[:, None]
        if self.always_green:
            return np.array([self.cycle])
        step = 1 + len(windows) // _MANY_WINDOWS
        normals = self.tables[NORMALS, min(step, 64) // 2 :: min(step, 64)]
        losses = self.extra_loss + (self.loss_sd and self.loss_sd * normals)
        latest = windows["end"] + self.end_shift - losses * windows["closes"]
        # The split's end cuts off the last of the stop-or-go choices, which span one headway.
        headway, past = self.headway * windows["slowdown"], latest - windows["split_end"]
        cut = np.clip(past, 0, headway) ** 2 / (2 * headway) + np.maximum(0, past - headway)
        opens = windows["start"] + self.ramp
        usable = np.maximum(0, latest - cut - opens) * (opens <= windows["split_end"])
        return np.asarray(usable.mean(axis=1))

    @property
    def capacity(self) -> float:
        """The true capacity for cars under the fixed plan, in veh/h."""
        served = np.sum(self.usable_greens / self.windows["slowdown"]) / self.headway
        return float(3600 * self.lanes * served / self.period)

    @property
    def shown_green(self) -> float:
        """The time in each cycle from the start of its splits to their end, in s."""
        ends = np.where(self.windows["closes"], self.windows["split_end"], self.windows["end"])
        return float(np.sum(ends - self.windows["start"])) / self.period_cycles

    @property
    def overhang(self) -> float:
        """How long the last green of a cycle may go on after the cycle's end, in s."""
        if self.period_cycles == 1 and self.period == self.cycle:
            return float(self.windows["split_end"].max() - self.cycle)
        return float((self.windows["split_end"] - self.windows["start"]).max()) + self.cycle

    def _check_green(self, scenario: Scenario) -> None:
        empty = self.arrivals != GIVEN and self.flow == 0
        if not empty and self.usable_greens.max() < _SHORTEST_GREEN_S:
            fixes = ["Lengthen its phase's split"]
            if self.extra_loss > 0:
                fixes.append("lower extra_loss")
            if self.ramp > 0:
                fixes.append("raise acceleration")
            raise scenario.error(
                f"its green is used up by the loss and the {self.ramp:.1f} s of start-up, so no "
                "vehicle could leave.",
                f"{', or '.join(fixes)}.",
                key=f"approach.{self.name}",
                code="no-usable-green",
            )


def drawn_as(traffic: Traffic) -> int:
    """Return POISSON or UNIFORM where compiled code can draw the arrivals, and otherwise GIVEN."""
    drawn_in_kernel = {"poisson": POISSON, "uniform": UNIFORM} if traffic.demand is None else {}
    return drawn_in_kernel.get(str(traffic.arrivals), GIVEN)


def _tables(traffic: Traffic, headway: float, spacing: float, speed: float) -> Floats:
    least = spacing / speed
    reaction = headway - least
    spread = min(streams.WIDEST_SPREAD, traffic.headway_cv * headway / reaction)
    headways = least + reaction * streams.lognormal_table(spread)
    spacings = spacing * streams.lognormal_table(traffic.jam_spacing_cv)
    return np.array([headways, spacings, streams.normal_table()])


def _windows(greens: Sequence[GreenWindow], cycle: float, full_flow: float, offset: float) -> Any:
    next_starts = [*(green.start for green in greens[1:]), greens[0].start + cycle]
    closes = [green.end < start - 1e-9 for green, start in zip(greens, next_starts, strict=True)]
    windows = [
        (g.start, g.end, g.split_end, full_flow / g.saturation_flow, 0, closes[at - 1], closes[at])
        for at, g in enumerate(greens)
    ]
    found = np.array(windows, WINDOW)
    for column in ("start", "end", "split_end"):
        found[column] += offset
    return found
