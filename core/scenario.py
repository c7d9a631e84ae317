"""One intersection with its signal plan, traffic and run. Field names are the file's keys."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from stopline.core import limits
from stopline.core.approach import INTERSECTION as INTERSECTION
from stopline.core.approach import Approach as Approach
from stopline.core.errors import InputError, suggest
from stopline.core.gaps import yielding_of
from stopline.core.green_log import Shown
from stopline.core.greens import GreenWindow, Span, green_windows, phase_spans
from stopline.core.keys import check_keys, key, label, number, one_of, several, text, whole
from stopline.core.phase import SHORTEN_THE_LOSS
from stopline.core.phase import Phase as Phase
from stopline.core.profile import check_within_cycle, stretched
from stopline.core.recorded import Demand
from stopline.core.timing_limits import Limits
from stopline.core.traffic import Traffic

DEFAULT_REPLICATIONS = 200

_duration = number("s", 0, limits.MAX_CYCLE_S, above=True)


@dataclass(frozen=True, kw_only=True)
class Run:
    """What is simulated and measured. Unless set, `replications` is the engine's default."""

    minutes: float = key(number("minutes", 0, limits.MAX_MINUTES, above=True), 30.0)
    warmup_minutes: float = key(number("minutes", 0, limits.MAX_MINUTES), 10.0)
    replications: int | None = key(whole(1, limits.MAX_REPLICATIONS), None)
    seed: int = key(whole(0, 2**63 - 1), 1)
    baseline: str = key(one_of("no-signal", "free-flow"), "no-signal")
    undelayed_below: float = key(_duration, 0.1)

    def __post_init__(self) -> None:
        check_keys(self, "run.")


@dataclass(frozen=True, kw_only=True)
class Sumo:
    """The drivers and time step of the sumo engine. Nothing else reads them."""

    car_following: str = key(one_of("krauss", "idm", "wiedemann"), "krauss")
    imperfection: float = key(number("", 0, 1), 0.0)
    speed_cv: float = key(number("", 0, 0.25), 0.0)
    step: float = key(number("s", 0.05, 1), 0.5)

    def __post_init__(self) -> None:
        check_keys(self, "sumo.")


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """One signal with its plan, approaches, traffic and run. It is checked when it is made.

    Fields have the names of the scenario file's keys, which docs/reference/scenario.md
    explains with their units and limits. `source` is the file that it came from, which messages
    name. It cannot be changed: use `with_values` for a copy with other values.

    Examples
    --------
    >>> phases = [Phase(name="main", split=35, loss=5), Phase(name="side", split=25, loss=5)]
    >>> scenario = Scenario(phases=phases, approaches=[Approach(name="EB", phase="main", flow=450)])
    >>> scenario.cycle, scenario.degree_of_saturation(scenario.approach("EB"))
    (60.0, 0.5)
    """

    phases: tuple[Phase, ...]
    approaches: tuple[Approach, ...]
    name: str = key(text, "")
    control: str = key(one_of("fixed", "actuated", "nema"), "fixed")
    coordinated: tuple[str, ...] = key(several(label), ())
    force_off: str = key(one_of("fixed", "floating"), "fixed")
    notes: tuple[str, ...] = key(several(text), ())
    traffic: Traffic = field(default_factory=Traffic)
    run: Run = field(default_factory=Run)
    sumo: Sumo = field(default_factory=Sumo)
    limits: Limits = field(default_factory=Limits)
    source: str = field(default="", compare=False)
    overrides: tuple[str, ...] = field(default=(), compare=False, repr=False)  # by dotted key

    def __post_init__(self) -> None:
        check_keys(self, "")
        object.__setattr__(self, "phases", tuple(self.phases))
        object.__setattr__(self, "approaches", tuple(self.approaches))
        _check_names("phase", [phase.name for phase in self.phases], limits.MAX_PHASES)
        _check_names("approach", [each.name for each in self.approaches], limits.MAX_APPROACHES)
        if not limits.MIN_CYCLE_S <= self.cycle <= limits.MAX_CYCLE_S:
            problem = f"the cycle of {self.cycle:g} s is outside the limits."
            fix = f"Give a cycle of {limits.MIN_CYCLE_S} to {limits.MAX_CYCLE_S:,} s."
            raise InputError(problem, fix, key="phase.*.split")
        _check_references(self.phases, self.approaches, self.coordinated)
        for approach in self.approaches:
            self._check_service(approach)
            self._check_traffic(approach)
        vehicles = self.vehicles_per_replication * (self.run.replications or DEFAULT_REPLICATIONS)
        if vehicles > limits.MAX_VEHICLES * (1 + 1e-9):
            problem = f"{vehicles:.2g} vehicles is past the limit of {limits.MAX_VEHICLES:.0e}."
            raise InputError(problem, "Lower run.replications or run.minutes.", key="run")

    @cached_property
    def spans(self) -> Mapping[str, Span]:
        """When each phase runs in the cycle."""
        return phase_spans(self.phases)

    @cached_property
    def cycle(self) -> float:
        """The cycle length in s."""
        return max(span.end for span in self.spans.values())

    @cached_property
    def listed_greens(self) -> Mapping[str, Mapping[str, Sequence[Shown]]]:
        """The real greens of each approach that a `greens_file` lists, by phase.

        Rows that name an approach count as its last phase's, a permitted one if it has any.
        """
        found = {}
        for approach in self.approaches:
            log = approach.traffic.get("greens_file", self.traffic.greens_file)
            names = {name: name for name in approach.phase + approach.permitted_phase}
            if log and names and not log.by_phase:
                last = max(approach.permitted_phase or approach.phase, key=self.spans.__getitem__)
                names = {last: approach.name}
            rows = {phase: log and log.rows_of(name, self.name) for phase, name in names.items()}
            if any(rows.values()):
                found[approach.name] = {phase: own for phase, own in rows.items() if own}
        return found

    @property
    def has_controller(self) -> bool:
        """Whether greens are decided as the traffic comes. A table of greens takes their place."""
        return self.control != "fixed" and not self.listed_greens

    @property
    def measured_cycles(self) -> int:
        """`run.minutes` rounded to whole cycles, since part of a cycle would bias the mean."""
        return max(1, round(60 * self.run.minutes / self.cycle))

    @property
    def warmup_cycles(self) -> int:
        """`run.warmup_minutes` rounded up to whole cycles."""
        return math.ceil(60 * self.run.warmup_minutes / self.cycle - 1e-9)

    @property
    def vehicles_per_replication(self) -> float:
        """About how many vehicles are drawn, at peak demand and with the warm-up."""
        hours = (self.warmup_cycles + self.measured_cycles) * self.cycle / 3600
        peaks = (max(flow for _, flow in self.demand_of(each)) for each in self.approaches)
        return hours * sum(peaks)

    def approach(self, name: str) -> Approach:
        """Return the approach of this name."""
        for approach in self.approaches:
            if approach.name == name:
                return approach
        names = [approach.name for approach in self.approaches]
        raise self.error(f"there is no approach '{name}'.", suggest(name, names))

    def greens(self, approach: Approach) -> tuple[GreenWindow, ...]:
        """Return the approach's greens in a cycle. Engines and models read these, not phases."""
        return green_windows(approach, self.spans, self.cycle)

    def equivalent_greens(self, approach: Approach) -> tuple[GreenWindow, ...]:
        """Return its greens with a lower saturation flow in place of any waiting for gaps."""
        yielding = yielding_of(self, approach)
        return green_windows(approach, self.spans, self.cycle, yielding.flow if yielding else None)

    def capacity(self, approach: Approach) -> float:
        """Return the approach's capacity in veh/h, all lanes together."""
        greens = self.equivalent_greens(approach)
        served = sum(green.duration * green.saturation_flow for green in greens)
        return approach.lanes * served / self.cycle

    def degree_of_saturation(self, approach: Approach) -> float:
        """Return the approach's flow divided by its capacity."""
        return approach.flow / self.capacity(approach)

    def traffic_of(self, approach: Approach) -> Traffic:
        """Return the scenario's `traffic` with the approach's own keys on top."""
        if not approach.traffic:
            return self.traffic
        known = (traffic for each, traffic in self._own_traffic if each is approach)
        return next(known, None) or replace(self.traffic, **approach.traffic)

    def demand_of(self, approach: Approach) -> list[tuple[float, float]]:
        """List (s into the measured period, veh/h from then on). Constant demand has one step."""
        demand: Demand | None = approach.traffic.get("demand", self.traffic.demand)
        if not demand:
            return [(0.0, approach.flow)]
        return demand.flows(approach.name, approach.flow, self.name)

    def with_splits(self, splits: Mapping[str, float]) -> "Scenario":
        """Return a copy in which the named phases have new splits, in s.

        An arrival profile is stretched with the cycle.
        """
        phases = tuple(replace(p, split=splits.get(p.name, p.split)) for p in self.phases)
        if not (self.traffic.profile or any("profile" in e.traffic for e in self.approaches)):
            return replace(self, phases=phases)
        factor = max(span.end for span in phase_spans(phases).values()) / self.cycle
        approaches = (
            replace(each, traffic={**each.traffic, "profile": stretched(steps, factor)})
            if (steps := each.traffic.get("profile"))
            else each
            for each in self.approaches
        )
        shared = self.traffic.profile and stretched(self.traffic.profile, factor)
        traffic = replace(self.traffic, profile=shared)
        return replace(self, phases=phases, approaches=tuple(approaches), traffic=traffic)

    def error(
        self, message: str, fix: str = "", *, key: str = "", code: str = "other"
    ) -> InputError:
        """Return an error about this scenario that names its file."""
        return InputError(message, fix, key=key, source=self.source, code=code)

    @cached_property
    def _own_traffic(self) -> list[tuple[Approach, Traffic]]:
        """The approaches that override some traffic. It is kept, as making one checks every key."""
        return [(a, replace(self.traffic, **a.traffic)) for a in self.approaches if a.traffic]

    @property
    def _files(self) -> list[Any]:
        """The files that it was read from, which `core.outputs` keeps results from replacing."""
        traffic = [self.traffic, *map(self.traffic_of, self.approaches)]
        named = ((each.demand, each.arrivals_file, each.greens_file) for each in traffic)
        tables = [table for own in named for table in own if table]
        return [path for path in (self.source, *(table.path for table in tables)) if path]

    def _check_service(self, approach: Approach) -> None:
        if not self.greens(approach):
            name = (approach.phase + approach.permitted_phase)[0]
            problem = f"leaves approach '{approach.name}' no green."
            raise InputError(problem, SHORTEN_THE_LOSS, key=f"phase.{name}.loss")

    def _check_traffic(self, approach: Approach) -> None:
        where = f"approach.{approach.name}."
        traffic = self.traffic_of(approach)
        traffic.check_combination(where)
        # Formulas are given an actuated signal at its mean cycle, so the simulator checks those.
        if traffic.arrivals == "profile" and traffic.profile and self.control == "fixed":
            table = where if "profile" in approach.traffic else "traffic."
            check_within_cycle(traffic.profile, self.cycle, f"{table}profile")
        critical = approach.saturation_flow * max(1, traffic.saturation_factor) / approach.speed
        if approach.jam_density <= critical:
            raise InputError(
                f"{approach.jam_density:g} veh/km is not above the critical density of "
                f"{critical:g} (saturation_flow / speed).",
                "Raise it or the speed.",
                key=f"{where}jam_density",
            )
        try:
            self.demand_of(approach)
        except InputError as error:
            raise error.within(key=f"{where}demand") from None
        try:
            if traffic.arrivals == "replay" and traffic.arrivals_file:
                traffic.arrivals_file.times_of(approach.name, self.name)
        except InputError as error:
            raise error.within(key=f"{where}arrivals_file") from None


def _check_names(table: str, names: list[str], limit: int) -> None:
    if not names:
        raise InputError("missing.", f"Add at least one [[{table}]] table.", key=table)
    if len(names) > limit:
        raise InputError(f"{len(names)} is past the limit of {limit}.", "Remove some.", key=table)
    for name in names:
        if names.count(name) > 1:
            raise InputError("duplicate name.", "Rename one of them.", key=f"{table}.{name}.name")


def _check_references(
    phases: Sequence[Phase], approaches: Sequence[Approach], coordinated: Collection[str]
) -> None:
    """Refuse names that no phase or approach has, and phases that cannot be coordinated."""
    phase_names, names = [each.name for each in phases], [each.name for each in approaches]
    for approach in approaches:
        where = f"approach.{approach.name}."
        for name in ("phase", "permitted_phase"):
            _check_known(getattr(approach, name), phase_names, "phase", where + name)
        for name in ("yields_to", "right_on_red"):
            _check_known(getattr(approach, name), names, "approach", where + name)
            if approach.name in getattr(approach, name):
                fix = "Name the approaches whose traffic it crosses or joins."
                raise InputError("an approach cannot give way to itself.", fix, key=where + name)
    _check_known(coordinated, phase_names, "phase", "coordinated")
    phases = [phase for phase in phases if phase.name in coordinated]
    if len({each.barrier for each in phases}) > 1 or len({e.ring for e in phases}) < len(phases):
        problem = f"phases {', '.join(each.name for each in phases)} cannot be green together."
        fix = "Name at most one phase of each ring, all with the same barrier."
        raise InputError(problem, fix, key="coordinated")


def _check_known(names: Collection[str], known: Collection[str], table: str, key: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"there is no {table} '{name}'.", suggest(name, known), key=key)
