"""The paper's ideal world, and each way of leaving it, as scenarios and in words."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from stopline.core import Approach, Phase, Scenario, Traffic
from stopline.core.gaps import without_giving_way
from stopline.core.green_log import GreenLog
from stopline.core.keys import keys_of
from stopline.core.recorded import EVERY_APPROACH, ArrivalLog, Demand
from stopline.core.scenario import Sumo
from stopline.core.text import listing, some
from stopline.core.traffic import DETAILS, SWITCHES, switched_on

ASSUMPTIONS = {
    "A": "instant acceleration",
    "B": "constant flows",
    "C": "a triangular diagram",
    "D": "two fixed phases",
    "E": "known losses",
}

IDEAL = Traffic(arrivals="uniform", acceleration=math.inf, deceleration=math.inf, headway_cv=0)

_DEFAULTS = Traffic(
    start_up="on_top",
    heavy_share=0.05,
    jam_spacing_cv=0.15,
    lane_choice="random",
    loss_sd=1.0,
    extra_loss=1.0,
    saturation_factor=0.95,
)
"""Used for a key wherever the scenario leaves it ideal on every approach."""
_DEFAULT_PEAK = (0.85, 1.3, 0.85)
_DEFAULT_SUMO = Sumo(car_following="idm")  # Krauss drivers alone would keep the triangle
_WALK_S = 10.0

_RATES = ("acceleration", "deceleration")
VEHICLE_KEYS = (*_RATES, "start_up", "heavy_share")
DRIVER_KEYS = ("headway_cv", "jam_spacing_cv")
_LOSS_KEYS = ("loss_sd", "extra_loss", "saturation_factor")
_EVERY_KEY = (*VEHICLE_KEYS, "demand", *DRIVER_KEYS, "lane_choice", *_LOSS_KEYS)
_TURN_KEYS = ("yields_to", "right_on_red")
_MOST_VALUES = 4


@dataclass(frozen=True)
class Recipe:
    """How one case differs from the ideal world. `assumptions` are letters of ASSUMPTIONS."""

    name: str
    assumptions: str
    title: str
    keys: tuple[str, ...] = ()
    arrivals: str = "uniform"  # a process; "own" for the scenario's; "supplied" for the user's
    late: bool = False
    walk: bool = False
    control: str = "fixed"
    turns: tuple[str, ...] = ()  # the keys of giving way that it keeps
    engine: str | None = None  # by default, the fastest that can run the case

    def scenario(self, given: Scenario) -> Scenario:
        if self.name == "scenario":
            return given
        values = {key: _values(given, key) for key in self.keys}
        approaches = tuple(
            replace(ideal, traffic=self._traffic(given, own, values))
            for own, ideal in zip(given.approaches, self._approaches(given), strict=True)
        )
        return replace(
            given,
            phases=(*given.phases, _walk(given, self.control)) if self.walk else given.phases,
            approaches=approaches,
            traffic=IDEAL,
            control=self.control,
            sumo=_DEFAULT_SUMO if self.engine and given.sumo == Sumo() else given.sumo,
        )

    def _approaches(self, given: Scenario) -> Iterator[Approach]:
        # A case simulates its own arrivals, so formulas must not be told of other ones.
        plain = tuple(
            replace(each, traffic={}, platoon_ratio=1, initial_queue=0) for each in given.approaches
        )
        ideal = replace(given, approaches=plain, traffic=IDEAL)
        for each in plain:
            kept = each if "yields_to" in self.turns else without_giving_way(ideal, each)
            on_red = each.right_on_red if "right_on_red" in self.turns else ()
            yield replace(kept, right_on_red=on_red)

    def _traffic(
        self, given: Scenario, approach: Approach, values: Mapping[str, Mapping[str, Any]]
    ) -> dict[str, Any]:
        own = given.traffic_of(approach)
        found = {key: each[approach.name] for key, each in values.items()}
        arrivals = found["arrivals"] = self._arrivals(given, own)
        if _is_supplied(arrivals):
            found.pop("demand", None)
        # Details always keep the scenario's values.
        for switch in (arrivals, *(key for key in self.keys if found.get(key))):
            details = DETAILS.get(switch, ()) if isinstance(switch, str) else ()
            found |= {key: getattr(own, key) for key in details}
        if self.late and arrivals == "platoon":
            found["offset"] = (own.offset + given.cycle / 2) % given.cycle
        return {key: value for key, value in found.items() if value != getattr(IDEAL, key)}

    def _arrivals(self, given: Scenario, own: Traffic) -> Any:
        if self.arrivals == "own":
            return own.arrivals
        if self.arrivals == "supplied":
            return own.arrivals if _is_supplied(own.arrivals) else "uniform"
        elsewhere = self.arrivals in DETAILS and self.arrivals in _arrival_kinds(given)
        return "uniform" if elsewhere and own.arrivals != self.arrivals else self.arrivals


IDEAL_WORLD = Recipe("ideal", "", "the ideal world")
SUMO = Recipe("sumo", "AC", "SUMO's drivers", _RATES, engine="sumo")
_ACTUATED = Recipe("actuated", "D", "actuated control", control="actuated")
_DUAL_RING = Recipe("controller", "D", "the dual-ring controller", control="nema")


def recipes(given: Scenario) -> Iterator[Recipe]:
    """Yield every case that applies to this scenario, in the order of the table."""
    kinds = _arrival_kinds(given)
    yield IDEAL_WORLD
    yield Recipe("acceleration", "A", "acceleration", _RATES)
    yield Recipe("start-up", "A", "untold start-up loss", (*_RATES, "start_up"))
    yield Recipe("heavy", "A", "heavy vehicles", (*_RATES, "heavy_share"))
    yield Recipe("poisson", "B", "random arrivals", arrivals="poisson")
    yield Recipe("bunched", "B", "bunched arrivals", arrivals="bunched")
    yield Recipe("platoon", "B", "platoons", arrivals="platoon")
    yield Recipe("platoon-late", "B", "platoons half a cycle later", arrivals="platoon", late=True)
    yield Recipe("demand", "B", "varying demand", ("demand",))
    if any(map(_is_supplied, kinds)):
        yield Recipe("supplied", "B", "your arrival times", arrivals="supplied")
    yield Recipe("drivers", "C", "drivers who differ", DRIVER_KEYS)
    if any(each.lanes > 1 for each in given.approaches):
        yield Recipe("lanes", "C", "random lane choice", ("lane_choice",))
    yield SUMO
    if walk := len(given.phases) < 3:
        yield Recipe("third-phase", "D", "a third phase", walk=True)
    controlled = _DUAL_RING if given.control == "nema" else _ACTUATED
    # An even flow stands for gaps at one timing only, so it cannot do so under a controller.
    gives_way = any(each.yields_to for each in given.approaches)
    yield _in_gaps(controlled, "yields_to") if gives_way else controlled
    yield Recipe("varying-loss", "E", "varying loss", ("loss_sd",))
    yield Recipe("true-loss", "E", "another true loss", ("extra_loss",))
    yield Recipe("true-flow", "E", "another saturation flow", ("saturation_factor",))
    if gives_way:
        yield _in_gaps(Recipe("gaps", "E", "waiting for gaps"), "yields_to")
    if any(each.right_on_red for each in given.approaches):
        yield _in_gaps(Recipe("right-on-red", "E", "right turns on red"), "right_on_red")
    plain = all(kind in ("poisson", "uniform") for kind in kinds)
    together = Recipe(
        "all-fixed",
        "ABCE",
        "all on the fixed plan",
        _EVERY_KEY,
        arrivals="bunched" if plain else "own",
        turns=_TURN_KEYS,
    )
    yield together
    control = controlled.control
    yield replace(
        together, name="all", assumptions="ABCDE", title="all together", walk=walk, control=control
    )
    yield Recipe("scenario", "", "the scenario as written")


def _in_gaps(recipe: Recipe, key: str) -> Recipe:
    """Add drivers who give way, and the random arrivals without which all gaps would be alike."""
    return replace(recipe, assumptions=f"B{recipe.assumptions}", arrivals="poisson", turns=(key,))


def _arrival_kinds(given: Scenario) -> list[Any]:
    return [given.traffic_of(each).arrivals for each in given.approaches]


def _is_supplied(arrivals: Any) -> bool:
    return callable(arrivals) or arrivals == "replay"


def _values(given: Scenario, key: str) -> dict[str, Any]:
    """Return a key's value by approach: the scenario's if any is relaxed, or else the default."""
    own = {each.name: getattr(given.traffic_of(each), key) for each in given.approaches}
    if any(value != getattr(IDEAL, key) for value in own.values()):
        return own
    return dict.fromkeys(own, _peak(given) if key == "demand" else getattr(_DEFAULTS, key))


def _peak(given: Scenario) -> Demand:
    """Return a peak in the middle of the measured period that leaves the mean flow as it was."""
    step = given.measured_cycles * given.cycle / 60 / len(_DEFAULT_PEAK)
    return Demand.of([(index * step, factor) for index, factor in enumerate(_DEFAULT_PEAK)])


def _walk(given: Scenario, control: str) -> Phase:
    """Return a pedestrian phase that takes at most half of the busiest approach's spare time."""
    highest = max(map(given.degree_of_saturation, given.approaches))
    spare = given.cycle * (1 / highest - 1) if 0 < highest < 1 else math.inf
    names = ("walk", "walk 2", "walk 3")
    name = next(each for each in names if each not in given.spans)
    barrier = max(phase.barrier for phase in given.phases)
    recall = "max" if control == "nema" else "none"  # which would skip a phase that nobody calls
    return Phase(name=name, split=min(_WALK_S, spare / 2), loss=0, barrier=barrier, recall=recall)


def describe(case: Scenario, given: Scenario, *, sumo: bool) -> str:
    """Say, in the scenario file's own keys, how a case differs from the ideal world."""
    traffics = {each.name: case.traffic_of(each) for each in case.approaches}
    parts = []
    for key in keys_of(Traffic):
        values = {
            name: _text(getattr(traffic, key))
            for name, traffic in traffics.items()
            if _is_relaxed(traffic, key)
        }
        if values:
            parts.append(f"{key} {_by_approach(values, len(traffics))}")
    parts += [f"a phase of {each.split:.3g} s" for each in case.phases[len(given.phases) :]]
    if case.control != "fixed":
        parts.append(f"control {case.control}")
    if case.control == "nema":
        if case.coordinated:
            parts.append(f"coordinated {listing(case.coordinated)}")
        if walked := [each.name for each in case.phases if each.pedestrians]:
            parts.append(f"pedestrians (at phase {some(walked)})")
    for key in _TURN_KEYS:
        if turning := [each.name for each in case.approaches if getattr(each, key)]:
            parts.append(f"{key} (on {some(turning)})")
    if sumo:
        parts += [f"sumo.{key} {_text(getattr(case.sumo, key))}" for key in keys_of(case.sumo)]
    return ", ".join(parts) or ", ".join(_ideal_world(case, given))


def _ideal_world(ideal: Scenario, given: Scenario) -> Iterator[str]:
    """Say what the ideal world has, and what it leaves out of this scenario."""
    yield "even arrivals, identical drivers, instant changes of speed"
    if given.control == "nema":
        yield "a fixed plan at the full splits"
    flows = [
        f"{even.name} {even.permitted_saturation_flow or even.saturation_flow:,.0f}"
        for own, even in zip(given.approaches, ideal.approaches, strict=True)
        if own.yields_to
    ]
    if flows:
        yield f"an even flow in place of gaps ({some(flows)} veh/h per lane)"
    if any(each.right_on_red for each in given.approaches):
        yield "no right turns on red"
    if any(each.platoon_ratio != 1 or each.initial_queue for each in given.approaches):
        yield "no platoon_ratio or initial_queue"


def _is_relaxed(traffic: Traffic, key: str) -> bool:
    value = getattr(traffic, key)
    if switch := SWITCHES.get(key):
        return value is not None and switched_on(traffic, switch)
    return bool(value != getattr(IDEAL, key))


def _by_approach(values: dict[str, str], approaches: int) -> str:
    distinct = list(dict.fromkeys(values.values()))
    if len(distinct) > _MOST_VALUES:
        return "by approach"
    if len(values) == approaches:
        return " or ".join(distinct)
    where = listing(values) if len(values) <= _MOST_VALUES else f"{len(values)} approaches"
    return f"{' or '.join(distinct)} (on {where})"


def _text(value: Any) -> str:
    if isinstance(value, Demand | ArrivalLog | GreenLog) and value.path:
        return value.path.name
    if isinstance(value, Demand):
        steps = value.steps.get(EVERY_APPROACH, ())
        short = 0 < len(steps) <= _MOST_VALUES and not value.absolute
        return " then ".join(f"×{factor:g}" for _, factor in steps) if short else "from a table"
    if callable(value):
        return str(getattr(value, "__name__", "from a function"))
    return f"{value:g}" if isinstance(value, float) else str(value)
