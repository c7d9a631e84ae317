"""The fixed set of cases. Any change to a scenario here needs a new `VERSION`.

The values come from a lattice of whole numbers, so no library's release can move them. A case's
lane group `main` is the one that is scored. It has the second phase, so a run starts with its red.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from stopline.core import InputError, Network, Scenario
from stopline.core import document as scenarios
from stopline.core.arguments import argument
from stopline.core.errors import suggest
from stopline.core.network import document as networks
from stopline.core.text import folded

VERSION = 1
CASES_PER_REGIME = 37

_STEPS = (14, 11, 10, 8, 6, 1)  # of the lattice, which spread every pair of values evenly
_LOSS_S = 5
_SPEED_KMH = 50

Values = Mapping[str, Any]
Document = dict[str, Any]


class Case(NamedTuple):
    """One scenario or network, the `values` that describe it, and the `scope` that is scored."""

    name: str
    regime: str
    values: Values
    scenario: Scenario | Network
    scope: str


class Regime(NamedTuple):
    """A kind of traffic. Its cases each get the replications that bring `vehicles` to `main`."""

    description: str
    build: Callable[[Values], Document]
    ranges: Mapping[str, tuple[float, float]]  # whole ends give whole values
    vehicles: int
    scope: str = "main"


def _phases(case: Values) -> list[Document]:
    split = round(case["green_ratio"] * case["cycle"]) + _LOSS_S
    splits = {"side": case["cycle"] - split, "main": split}
    return [{"name": name, "split": each, "loss": _LOSS_S} for name, each in splits.items()]


def _group(case: Values, name: str, saturation: float, lanes: int = 1) -> Document:
    """Return a lane group with this degree of saturation in the phase of its name."""
    green = next(each["split"] for each in _phases(case) if each["name"] == name) - _LOSS_S
    capacity = lanes * case["saturation_flow"] * green / case["cycle"]
    road = {"lanes": lanes, "saturation_flow": case["saturation_flow"], "speed": _SPEED_KMH}
    return {"name": name, "phase": name, "flow": round(saturation * capacity), **road}


def _isolated(case: Values) -> Document:
    main = _group(case, "main", case["saturation"], case.get("lanes", 1))
    return {"phase": _phases(case), "approach": [main]}


def _from_empty(case: Values) -> Document:
    """Over capacity, a warm-up would leave a queue that no formula is told of."""
    return _isolated(case) | {"run": {"warmup_minutes": 0}}


def _two_signals(case: Values) -> Document:
    """`lag` is the share of a cycle by which B's green starts after the platoon has reached it."""
    travel = 3.6 * case["link_length"] / _SPEED_KMH
    offset = round(travel + case["lag"] * case["cycle"]) % case["cycle"]
    signals = [{"name": "A"}, {"name": "B", "offset": offset}]
    return {
        "signal": [each | _isolated(case) for each in signals],
        "link": [{"from": "A.main", "to": "B.main", "length": case["link_length"]}],
        "traffic": {"travel_time_cv": 0.1},
    }


def _actuated(case: Values) -> Document:
    """The splits are the longest greens, and the degrees of saturation are those at the splits."""
    signal = _isolated(case)
    signal["approach"].append(_group(case, "side", case["side_saturation"]))
    for phase in signal["phase"]:
        phase |= {"min_green": 6, "passage": case["passage"], "recall": "min"}
    return signal | {"control": "nema"}


def _permitted(case: Values) -> Document:
    """The turn's flow is a share of a rough capacity, which no model has a part in."""
    opposing: Document = _group(case, "main", case["opposing_saturation"]) | {"name": "opposing"}
    flow, cycle = opposing["flow"], case["cycle"]
    queue_s = flow * cycle * (1 - case["green_ratio"]) / (case["saturation_flow"] - flow)
    capacity = (1400 - flow) * (case["green_ratio"] - queue_s / cycle) + 3600 / cycle
    turn: Document = {"name": "main", "permitted_phase": "main", "yields_to": ["opposing"]}
    turn |= {"flow": round(case["saturation"] * capacity), "speed": _SPEED_KMH}
    turn |= {"saturation_flow": case["saturation_flow"]}
    return {"phase": _phases(case), "approach": [turn, opposing]}


def _ranges(low: float, high: float, **more: tuple[float, float]) -> dict[str, tuple[float, float]]:
    signal = {"cycle": (50, 150), "green_ratio": (0.2, 0.6), "saturation_flow": (1600, 2000)}
    return {"saturation": (low, high), **signal, **more}


REGIMES = {
    "light": Regime("One lane at a fixed-time signal", _isolated, _ranges(0.2, 0.7), 200_000),
    "near capacity": Regime("The same, nearly full", _isolated, _ranges(0.8, 0.98), 800_000),
    "over capacity": Regime(
        "The same, overloaded, from an empty road", _from_empty, _ranges(1.02, 1.3), 600_000
    ),
    "several lanes": Regime(
        "Drivers take the quickest lane", _isolated, _ranges(0.5, 0.95, lanes=(2, 4)), 300_000
    ),
    "platoons": Regime(
        "One lane that a like signal upstream feeds, at any offset",
        _two_signals,
        _ranges(0.4, 0.9, link_length=(300, 800), lag=(-0.5, 0.5)),
        25_000,
        "B.main",
    ),
    "short links": Regime(
        "One lane that the queue of a like signal close ahead can block",
        _two_signals,
        _ranges(0.4, 0.9, link_length=(40, 120), lag=(-0.25, 0.25)),
        25_000,
        "A.main",
    ),
    "actuated": Regime(
        "One lane at a two-phase actuated signal that runs free",
        _actuated,
        _ranges(0.4, 0.95, side_saturation=(0.4, 0.95), passage=(2.0, 4.0)),
        25_000,
    ),
    "permitted turns": Regime(
        "A turning lane that waits for gaps in one opposing lane",
        _permitted,
        _ranges(0.3, 0.85, green_ratio=(0.35, 0.65), opposing_saturation=(0.2, 0.7)),
        25_000,
    ),
}


def regimes_named(names: str | Iterable[str] | None) -> list[str]:
    """Return the regimes in their own order: all of them, if none is named."""
    given = [names] if isinstance(names, str) else list(names or REGIMES)
    wanted = {folded(str(name).replace("-", " ").replace("_", " ")): name for name in given}
    if wrong := [name for name in wanted if name not in REGIMES]:
        problem = f"there is no regime '{wanted[wrong[0]]}'."
        raise InputError(problem, suggest(wrong[0], REGIMES), key=argument("regime"))
    return [name for name in REGIMES if name in wanted]


def cases_of(regimes: Iterable[str] = REGIMES) -> list[Case]:
    return [_case(name, place) for name in regimes for place in range(CASES_PER_REGIME)]


def _case(name: str, place: int) -> Case:
    regime, turn = REGIMES[name], list(REGIMES).index(name)
    values = {}
    for axis, (key, (low, high)) in enumerate(regime.ranges.items()):
        # Each regime shifts the lattice, so that they do not all have the same signals.
        level = (place * _STEPS[axis] + 5 * turn * axis) % CASES_PER_REGIME
        share = (level + 0.5) / CASES_PER_REGIME
        whole = low + int(share * (high - low + 1))
        values[key] = whole if isinstance(low, int) else round(low + share * (high - low), 3)
    document: Document = regime.build(values) | {"name": f"{name} {place + 1}"}
    flow = document.get("signal", [document])[0]["approach"][0]["flow"]
    # With a seed of its own for each case, noise averages out over a regime.
    run = {"minutes": 30, "warmup_minutes": 10, "seed": 1 + turn * CASES_PER_REGIME + place}
    run["replications"] = 2 * regime.vehicles // flow
    document["run"] = run | document.get("run", {})
    build = networks.from_document if "signal" in document else scenarios.from_document
    return Case(document["name"], name, values | {"flow": flow}, build(document), regime.scope)
