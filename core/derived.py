"""Keys that no file has, as they follow from others: cycle, green ratio, degree of saturation.

They are applied after all other keys and in that order, whatever the order they were given in.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, cast

from stopline.core import limits
from stopline.core.document import locate, parse_value, to_document
from stopline.core.errors import InputError
from stopline.core.keys import number
from stopline.core.network import document as networks
from stopline.core.network.cycles import common_cycle, same_cycle
from stopline.core.network.dotted import matching
from stopline.core.network.model import Case, Network
from stopline.core.network.parts import Signal, at_signal
from stopline.core.platoons import keeps_step
from stopline.core.scenario import Approach, Scenario
from stopline.core.splits import splits_around

_CHECKS = {
    "cycle": number("s", limits.MIN_CYCLE_S, limits.MAX_CYCLE_S),
    "green_ratio": number("", 0, 1, above=True),
    "degree_of_saturation": number("", 0, 10),
}
_TABLE_OF = {"green_ratio": "phase", "degree_of_saturation": "approach"}
_MOST_ROUNDS = 200

_Wanted = dict[str, dict[str, float]]
"""One signal's derived values, by kind of key and then by phase or approach."""


def is_derived(key: str) -> bool:
    parts = key.strip().split(".")
    if parts[-1] == "cycle":
        return len(parts) == 1 or (parts[0] == "signal" and parts[-2] != "limits")
    return _TABLE_OF.get(parts[-1]) in parts[:-2] and parts[0] in ("signal", "phase", "approach")


def plain_values(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values of the keys that a file could have."""
    return {key: value for key, value in values.items() if not is_derived(key)}


def with_derived(case: Case, values: Mapping[str, Any], before: Case | None) -> Case:
    """Apply the derived keys of `values`. Splits and offsets among its other keys are kept.

    `before` is the case without those other keys, for whose cycles its offsets were chosen.
    """
    wanted: dict[str, _Wanted] = {}
    # A key that names its place wins over one with *, so it comes later.
    for key in sorted(filter(is_derived, values), key=lambda k: ("." in k, -k.count("*"), k)):
        kind, value = key.strip().rpartition(".")[2], values[key]
        try:
            value = _CHECKS[kind](parse_value(value, kind) if isinstance(value, str) else value)
        except InputError as error:
            raise error.within(key=key.strip()) from None
        halves = _at_half_cycle(before or case) if key.strip() == "cycle" else ()
        for signal, name in places_of(case, key.strip()):
            own = value / 2 if signal in halves else value
            wanted.setdefault(signal, {}).setdefault(kind, {})[name] = own
    if not wanted:
        return case
    given = {key.strip() for key in values}
    if isinstance(case, Scenario):
        was = before.cycle if isinstance(before, Scenario) else case.cycle
        retimed = _retimed(case, wanted[""], given, was)
        return cast(Case, _with_saturations(retimed, wanted))
    signals = tuple(
        _retimed_signal(new, wanted.get(new.name, {}), given, old.scenario.cycle)
        for new, old in zip(case.signals, (before or case).signals, strict=True)
    )
    return cast(Case, _with_saturations(replace(case, signals=signals), wanted))


def places_of(case: Scenario | Network, key: str) -> list[tuple[str, str]]:
    """List the signals that a derived key sets, each with a phase or approach, or else with ""."""
    if isinstance(case, Scenario):
        if key == "cycle":
            return [("", "")]
        tables, _ = locate(to_document(case), key)
        if _TABLE_OF.get(key.rpartition(".")[2]) != key.partition(".")[0]:
            raise InputError("unknown key.", "Did you mean 'cycle'?", key=key)
        return [("", table["name"]) for table in tables]
    if key == "cycle":
        return [(signal.name, "") for signal in case.signals]
    if not key.startswith("signal."):
        fix = f"In a network, write signal.NAME.{key}, with * for every signal."
        raise InputError("unknown key.", fix, key=key)
    names = [{"name": signal.name} for signal in case.signals]
    chosen, inner = matching(names, "signal", key.removeprefix("signal."), key)
    found, failures = [], []
    for signal in (case.signals[place] for place in chosen):
        try:
            found += [(signal.name, name) for _, name in places_of(signal.scenario, inner)]
        except InputError as error:
            failures.append(error.under(key))
    if not found:  # with *, it is enough that some signals have the phase or approach
        raise failures[0]
    return found


def _at_half_cycle(case: Scenario | Network) -> set[str]:
    """Name the signals that run half of the network's common cycle. Free-running ones have none."""
    signals = case.signals if isinstance(case, Network) else ()
    cycles = {each.name: each.scenario.cycle for each in signals if keeps_step(each.scenario)}
    common = common_cycle(list(cycles.values())) or 0
    return {name for name, cycle in cycles.items() if same_cycle(2 * cycle, common)}


def _retimed_signal(signal: Signal, wanted: _Wanted, given: Collection[str], was: float) -> Signal:
    starts = (f"signal.{signal.name}.", "signal.*.", "")
    own = {key.removeprefix(start) for key in given for start in starts}
    try:
        scenario = _retimed(signal.scenario, wanted, own, was)
    except InputError as error:
        raise at_signal(error, signal.name) from None
    scale = scenario.cycle / was if "cycle" in wanted else 1
    before = vars(signal.scenario.traffic)
    scaled = {name for name, value in vars(scenario.traffic).items() if value != before[name]}
    return replace(
        signal,
        scenario=scenario,
        offset=signal.offset if "offset" in own else _tidy(signal.offset * scale),
        own_traffic=frozenset({*(signal.own_traffic or ()), *scaled}),
    )


def _retimed(scenario: Scenario, wanted: _Wanted, given: Collection[str], was: float) -> Scenario:
    """Give one signal its cycle and its green ratios. Its offsets suit a cycle of `was` s."""
    ratios = wanted.get("green_ratio", {})
    if not (ratios or "cycle" in wanted):
        return scenario
    cycle = wanted["cycle"][""] if "cycle" in wanted else scenario.cycle
    scale, stretch = cycle / scenario.cycle, cycle / was if "cycle" in wanted else 1
    splits = _splits_for(scenario, cycle, ratios, given)
    means = {p.name: p.mean_split * scale for p in scenario.phases if p.mean_split is not None}
    means = {} if ratios else means  # they would hide the new greens from a formula

    def stretched(traffic: Mapping[str, Any], *tables: str) -> dict[str, Any]:
        """Return the times at which made-up traffic arrives, unless one of `tables` sets them."""
        old = {
            name: traffic[name]
            for name in ("offset", "upstream_green", "profile")
            if traffic.get(name) and not any(f"{table}.{name}" in given for table in tables)
        }
        profile = [(_tidy(second * stretch), weight) for second, weight in old.pop("profile", ())]
        times: dict[str, Any] = {name: _tidy(value * stretch) for name, value in old.items()}
        return times | ({"profile": profile} if profile else {})

    phases = (
        replace(p, split=_tidy(splits[p.name]), mean_split=means.get(p.name))
        for p in scenario.phases
    )
    approaches = (
        replace(each, traffic={**each.traffic, **own})
        for each in scenario.approaches
        for own in [stretched(each.traffic, f"approach.{each.name}", "approach.*")]
    )
    traffic = replace(scenario.traffic, **stretched(vars(scenario.traffic), "traffic"))
    return replace(scenario, phases=tuple(phases), approaches=tuple(approaches), traffic=traffic)


def _splits_for(
    scenario: Scenario, cycle: float, ratios: Mapping[str, float], given: Collection[str]
) -> Mapping[str, float]:
    """Return the splits for a cycle and some green ratios. Splits that were `given` are kept."""
    key = f"phase.{next(iter(ratios))}.green_ratio" if ratios else "cycle"
    if scenario.listed_greens:
        problem = "the greens come from a greens_file, so it would not change them."
        raise InputError(problem, "Leave out one of the two.", key=key)
    phases, scale = scenario.phases, cycle / scenario.cycle
    free = [p for p in phases if not {f"phase.{p.name}.split", "phase.*.split"} & {*given}]
    # A ring whose splits were all given has only their proportions to keep.
    rings = {phase.ring for phase in free if phase.name not in ratios}
    kept = {p.name: p.split for p in phases if p not in free and p.ring in rings}
    kept |= {p.name: p.split for p in phases if p.split == p.loss}  # it is all loss
    kept |= {p.name: ratios[p.name] * cycle + p.loss for p in phases if p.name in ratios}
    splits: Mapping[str, float] | None = {p.name: scale * p.split for p in phases}
    if kept:
        filled = {name: scale * (span.end - span.start) for name, span in scenario.spans.items()}
        splits = splits_around(phases, filled, kept, cycle)
    if splits is None:
        problem = f"the other phases cannot fill the rest of a cycle of {cycle:g} s, with a green."
        raise InputError(problem, "Set fewer greens and splits, or other values.", key=key)
    for phase in phases:
        least = max(phase.clearance, phase.loss + (1e-6 if phase.split > phase.loss else 0))
        if splits[phase.name] < least - 1e-9:
            raise InputError(
                f"it leaves phase '{phase.name}' {splits[phase.name]:.4g} s of a cycle of "
                f"{cycle:g} s, but its loss and clearance take {least:.4g} s.",
                "Give a longer cycle, or share it more evenly.",
                key=key,
            )
    return splits


def _with_saturations(
    case: Scenario | Network, wanted: Mapping[str, _Wanted]
) -> Scenario | Network:
    """Set flows for the degrees of saturation. Where drivers give way, flows change capacities."""
    targets = {
        (signal, name): value
        for signal, own in wanted.items()
        for name, value in own.get("degree_of_saturation", {}).items()
    }

    def key_of(signal: str, name: str) -> str:
        return f"signal.{signal}.approach.{name}" if signal else f"approach.{name}"

    loaded, flows = case, dict[tuple[str, str], float]()
    for turn in range(_MOST_ROUNDS):
        needed = {}
        for (signal, name), value in targets.items():
            own = loaded if isinstance(loaded, Scenario) else loaded.signal(signal).scenario
            key = f"{key_of(signal, name)}.degree_of_saturation"
            needed[signal, name] = _flow_for(own, own.approach(name), value, key)
        if all(math.isclose(flows.get(at, -1), needed[at], rel_tol=1e-9) for at in needed):
            return loaded
        # Half steps, as two turns that give way to each other would otherwise swing to and fro.
        flows = needed if turn < 3 else {at: (flows[at] + needed[at]) / 2 for at in needed}
        if isinstance(case, Scenario):
            changed = (
                replace(a, flow=_tidy(flows.get(("", a.name), a.flow))) for a in case.approaches
            )
            loaded = replace(case, approaches=tuple(changed))
        else:
            keys = {f"{key_of(*at)}.flow": _tidy(flow) for at, flow in flows.items()}
            loaded = networks.with_values(case, keys)
    problem = "no flows give these degrees of saturation, as the capacities depend on the flows."
    raise InputError(problem, "Set the flow instead.", key=key)


def _flow_for(scenario: Scenario, approach: Approach, saturation: float, key: str) -> float:
    traffic = scenario.traffic_of(approach)
    if traffic.arrivals == "replay" or (traffic.demand and traffic.demand.absolute):
        problem = f"approach '{approach.name}' takes its traffic from a table, not from its flow."
        raise InputError(problem, "Change that table, or give demand as factors.", key=key)
    flow = saturation * scenario.capacity(approach)
    if flow > limits.MAX_FLOW:
        raise InputError(f"it needs {flow:,.0f} veh/h, past the limit.", "Lower it.", key=key)
    if saturation == 1 and abs(flow - round(flow, 3)) > 1e-12 * flow:
        # Rounded to a hair below capacity, it would pass a formula's own test of x >= 1.
        return flow * (1 + 2e-12)
    return flow


def _tidy(value: float) -> float:
    """Drop the last digits, which are only rounding errors, so that saved files read well."""
    return float(f"{value:.13g}")
