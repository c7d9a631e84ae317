"""What a delay model is given, and what it may answer."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Protocol, Self

import numpy as np

from stopline.core import Approach, DelayDistribution, GreenWindow, Network, Notice, Scenario, Stats
from stopline.core.features import Feature, features_of
from stopline.core.gaps import Discharge, yielding_of
from stopline.core.platoons import arrival_profile, share_on_green, upstream_saturation
from stopline.core.profile import ArrivalProfile
from stopline.core.text import some
from stopline.theory.control import extension, flow_on_red


class _Street(Protocol):
    def profile(self, place: int) -> ArrivalProfile: ...


@dataclass(frozen=True, kw_only=True)
class LaneGroup:
    """One approach as a delay model is given it. The comments on its fields give their units.

    Two lane groups are equal if their own figures are, whatever `scenario` they belong to.

    Examples
    --------
    >>> from stopline import load_scenario
    >>> scenario = load_scenario("examples/equal-greens.toml")
    >>> minor = LaneGroup.of(scenario, scenario.approach("minor"))
    >>> minor.green, minor.red, minor.capacity
    (55.0, 65.0, 825.0)
    """

    name: str
    flow: float  # veh/h, all lanes together
    saturation_flow: float  # veh/h per lane
    lanes: int
    cycle: float  # s
    greens: tuple[GreenWindow, ...]  # waiting for gaps counts as a lower saturation flow
    speed: float  # km/h
    jam_density: float  # veh/km per lane
    length: float  # m
    headway_cv: float
    delay_to_stand: float  # s: v/2a + v/2b. A vehicle that loses less only slows
    arrivals: str  # the name of the arrival process, or "function"
    demand: tuple[tuple[float, float], ...]  # (s into the period, veh/h from then on)
    warmup_cycles: int
    measured_cycles: int
    minutes: float  # run.minutes, or beside a simulation the period that was really run
    baseline: str
    undelayed_below: float  # s
    platoon_ratio: float = 1.0  # the share that arrives on green, over the green's share
    upstream_saturation: float = 0.0  # the degree of saturation of the groups that feed it
    initial_queue: float = 0.0  # vehicles, all lanes together
    passage: float | None = None  # s, or None unless its own traffic extends and ends its green
    spare_capacity: float = 0.0  # veh/h that an actuated green would add at its maximum
    discharges: tuple[Discharge, ...] = ()  # its greens in detail, if it waits for gaps
    flow_on_red: float | None = None  # veh/h of `flow`, or None if none may turn right on red
    start_up_time: float = 0.0  # s: v/2a, by which a standing vehicle lags one at free speed
    # Its signal, with mean splits if it is actuated. These are None in a group made by hand.
    scenario: Scenario | None = field(default=None, compare=False, repr=False)
    network: Network | None = field(default=None, compare=False, repr=False)
    signal: str | None = field(default=None, compare=False, repr=False)  # its name in `network`
    _described: tuple["LaneGroup", ...] = field(default=(), compare=False, repr=False)
    _street: _Street | None = field(default=None, compare=False, repr=False)
    _place: int = field(default=0, compare=False, repr=False)  # among the network's lane groups

    @classmethod
    def of(cls, scenario: Scenario, approach: Approach) -> Self:
        """Describe one of a scenario's approaches."""
        traffic, greens = scenario.traffic_of(approach), scenario.equivalent_greens(approach)
        green_ratio = sum(green.duration for green in greens) / scenario.cycle
        yielding = yielding_of(scenario, approach)
        passage, spare_green = extension(scenario, approach)
        # A longer green adds to its protected part, or else to its last, unblocked part.
        added_flow = max(green.saturation_flow for green in greens)
        if yielding and not (approach.phase and approach.permitted_phase):
            added_flow = yielding.discharges[-1].flow
        return cls(
            name=approach.name,
            flow=approach.flow,
            saturation_flow=approach.saturation_flow,
            lanes=approach.lanes,
            cycle=scenario.cycle,
            greens=greens,
            speed=approach.speed,
            jam_density=approach.jam_density,
            length=approach.length,
            headway_cv=traffic.headway_cv,
            delay_to_stand=sum(
                approach.speed / 3.6 / (2 * rate)
                for rate in (traffic.acceleration, traffic.deceleration)
            ),
            arrivals=traffic.arrivals if isinstance(traffic.arrivals, str) else "function",
            demand=tuple(scenario.demand_of(approach)),
            warmup_cycles=scenario.warmup_cycles,
            measured_cycles=scenario.measured_cycles,
            minutes=scenario.run.minutes,
            baseline=scenario.run.baseline,
            undelayed_below=scenario.run.undelayed_below,
            platoon_ratio=round(share_on_green(scenario, approach) / green_ratio, 9),
            upstream_saturation=upstream_saturation(scenario, approach),
            initial_queue=approach.initial_queue,
            passage=passage,
            spare_capacity=approach.lanes * added_flow * spare_green / scenario.cycle,
            discharges=yielding.discharges if yielding else (),
            flow_on_red=flow_on_red(scenario, approach),
            start_up_time=approach.speed / 3.6 / (2 * traffic.acceleration),
            scenario=scenario,
        )

    @property
    def control(self) -> str:
        """The signal's control: "fixed", "actuated" or "nema"."""
        return self.scenario.control if self.scenario else "fixed"

    @property
    def others(self) -> dict[str, "LaneGroup"]:
        """The signal's other approaches by name, as the model is given them."""
        groups = self._described
        if self.scenario and not groups:
            groups = tuple(LaneGroup.of(self.scenario, each) for each in self.scenario.approaches)
        return {
            each.name: replace(each, network=self.network, signal=self.signal, _described=groups)
            for each in groups
            if each.name != self.name
        }

    @property
    def profile(self) -> ArrivalProfile:
        """When in the cycle its vehicles arrive. In a network, as the signals before send them."""
        return self._street.profile(self._place) if self._street else self.own_profile

    @property
    def own_profile(self) -> ArrivalProfile:
        """The profile that its own `arrivals` give, as if no signal came before it."""
        if self.scenario is None or self.scenario.cycle != self.cycle:
            return ArrivalProfile.flat(self.cycle)
        return arrival_profile(self.scenario, self.scenario.approach(self.name))

    @property
    def endless_green(self) -> tuple[GreenWindow]:
        """The `greens` that it would have with no signal."""
        if is_always_green(self):
            return (self.greens[0],)
        return (GreenWindow(0.0, self.cycle, self.saturation_flow, self.cycle),)

    @property
    def green(self) -> float:
        """Effective green per cycle in s. Permitted green counts by its share of full flow."""
        served = sum(green.duration * green.saturation_flow for green in self.greens)
        return min(self.cycle, served / self.saturation_flow)

    @property
    def red(self) -> float:
        """Effective red per cycle in s: the paper's r."""
        return self.cycle - self.green

    @property
    def flow_ratio(self) -> float:
        """The flow divided by the saturation flow of all lanes: the paper's y."""
        return self.flow / (self.saturation_flow * self.lanes)

    @property
    def capacity(self) -> float:
        """The capacity in veh/h, all lanes together."""
        return self.saturation_flow * self.lanes * self.green / self.cycle

    @property
    def degree_of_saturation(self) -> float:
        """The flow divided by the capacity."""
        return self.flow / self.capacity

    @property
    def mean_flow(self) -> float:
        """The mean flow in veh/h over the measured period. A demand table can change it."""
        return sum(flow * (count / self.measured_cycles) for flow, count in self.flows_by_cycle())

    def flows_by_cycle(self) -> list[tuple[float, int]]:
        """List the measured period's runs of like cycles: (mean flow in veh/h, cycles)."""
        if len(self.demand) == 1:
            return [(self.demand[0][1], self.measured_cycles)]
        starts, flows = np.array(self.demand).T
        period = self.measured_cycles * self.cycle
        # Only cycles that hold a change of demand differ from their neighbours.
        changes = starts[starts < period] / self.cycle
        cycles = np.unique([*np.floor(changes), *np.ceil(changes), self.measured_cycles])
        cycles = cycles[cycles <= self.measured_cycles]
        times = np.append(starts, max(period, starts[-1]) + 1)
        arrived = np.append(0.0, np.cumsum(flows * np.diff(times)))
        bounds = cycles * self.cycle
        means = np.diff(np.interp(bounds, times, arrived)) / np.diff(bounds)
        return list(zip(means.tolist(), np.diff(cycles).astype(int).tolist(), strict=True))

    def unless_poisson(self, model: str) -> tuple[str, ...]:
        """Return a warning for `Prediction.warnings`, unless the arrivals are Poisson."""
        text = f"{model} assumes Poisson arrivals, but these are '{self.arrivals}'"
        return () if self.arrivals == "poisson" else (Notice(text, "outside-assumptions"),)


def is_always_green(group: LaneGroup) -> bool:
    return len(group.greens) == 1 and group.greens[0].duration >= group.cycle - 1e-9


def next_starts(greens: Sequence[GreenWindow | Discharge], cycle: float) -> list[float]:
    """Return when the green after each one starts, in s. The last is followed by the next cycle."""
    return [*(each.start for each in greens[1:]), greens[0].start + cycle]


@dataclass(frozen=True, kw_only=True)
class Prediction:
    """A model's full answer for one approach. It is judged on the figures that it gives.

    Attributes
    ----------
    delay : float or DelayDistribution
        The mean delay in s, or the whole distribution.
    sd_delay, p95_delay : float
        The SD and the 95th percentile of delay in s, where `delay` is not a distribution.
    undelayed_share : float
        The share of vehicles with no delay. By default it is the distribution's atom at zero.
    degree_of_saturation : float
        The model's own, if it counts the flow or the capacity otherwise than the lane group does.
    queue_reach, p95_queue : float
        The mean and the 95th percentile of how far back the queue gets in a cycle, in m.
    overflow_share, spillback_share : float
        The shares of cycles in which the green leaves a queue, and the queue passes its link.
    blocked_share : float
        In a network, the share of the green that is lost because the road ahead is full.
    warnings : tuple of str
        Clauses with no full stop, which `predict` puts after the approach's name.

    Examples
    --------
    >>> from stopline import load_scenario, predict
    >>> def half_the_red(group):
    ...     return Prediction(delay=group.red / 2, queue_reach=50.0)
    >>> predict(load_scenario("examples/equal-greens.toml"), half_the_red).intersection.mean_delay
    32.5
    """

    delay: float | DelayDistribution | None = None
    sd_delay: float | None = None
    p95_delay: float | None = None
    undelayed_share: float | None = None
    degree_of_saturation: float | None = None
    queue_reach: float | None = None
    p95_queue: float | None = None
    overflow_share: float | None = None
    spillback_share: float | None = None
    blocked_share: float | None = None
    warnings: tuple[str, ...] = ()


class OutsideModel(Exception):
    """Raised by a model that has no answer. Its metrics become None, and the reason a warning."""

    code = "no-answer"

    def __init__(self, *reason: object, code: str = "") -> None:
        super().__init__(*reason)
        self.code = code or self.code


Answer = Prediction | DelayDistribution | Mapping[str, Any] | float | None
DelayModel = Callable[[LaneGroup], Answer]


@dataclass(frozen=True)
class Model:
    """A delay function, and what other code needs to know of it. It is called like the function."""

    name: str
    function: DelayModel
    _: KW_ONLY
    supports: frozenset[Feature] | None = None  # None declares nothing, so nothing is warned of
    reads: tuple[str, ...] = ()  # those of an approach's keys for formulas that it uses
    per_cycle: "Model | None" = None  # is judged beside it wherever demand varies
    details: Callable[[Sequence[LaneGroup], DelayDistribution | None], dict[str, Any]] | None = None
    route: Callable[[Sequence[LaneGroup]], Stats] | None = None  # follows vehicles through these
    back_of_queue: bool = False  # its queues also count the vehicles that only slow down
    thread_safe: bool = True
    closed_form: bool = False  # the optimiser has its equations, and need not call it

    def __call__(self, group: LaneGroup) -> Answer:
        return self.function(group)

    def broken_assumptions(self, scenario: Scenario, loaded: Iterable[Approach]) -> list[Notice]:
        """Return one warning for each feature of these approaches that the model lacks."""
        return [self.warning_of(*each) for each in self.lacks(scenario, loaded).items()]

    def lacks(self, scenario: Scenario, loaded: Iterable[Approach]) -> dict[Feature, list[str]]:
        """Return the features of these approaches that the model lacks, with the keys that ask."""
        keys: dict[Feature, list[str]] = {}
        for approach in loaded if self.supports is not None else ():
            for feature, key in features_of(scenario, approach).items():
                harmless = feature == Feature.RANDOM_LANES and approach.lanes == 1
                if not (harmless or feature in (self.supports or ())):
                    keys.setdefault(feature, []).append(key)
        return keys

    def warning_of(self, lacking: Feature, keys: Sequence[str]) -> Notice:
        text = f"Model '{self.name}' does not allow for {lacking} ({some(keys, 3)}), so its "
        return Notice(text + "answer may be far off.", "outside-assumptions", subject=keys[0])
