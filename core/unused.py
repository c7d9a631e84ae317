"""Settings and table rows that nothing reads, as after a typing slip or a forgotten switch."""

from collections.abc import Collection, Iterator, Mapping, Sequence, Sized
from typing import Any

from stopline.core.features import ACTUATED_KEYS, FORMULA_KEYS, NEMA_KEYS, traffic_key
from stopline.core.keys import keys_of
from stopline.core.notices import Notice
from stopline.core.recorded import Demand, unused_names
from stopline.core.scenario import Scenario
from stopline.core.text import some
from stopline.core.traffic import SWITCHES, Traffic, switched_on

_SWITCHED_OFF = {"heavy_share": "heavy_share is 0", "greens_file": "no greens_file is given"}


def unused_settings(
    scenario: Scenario, reads: Collection[str], *, actuated: bool, linked: bool = False
) -> list[Notice]:
    """Warn of what the user has set and a run on this engine will not read.

    A key counts as set if it differs from its default, or is among the scenario's `overrides`.
    `reads` names the engine's own tables. `linked` says that the signal is part of a network.
    """
    idle: dict[str, dict[str, None]] = {}
    for key, reason in (*_idle_in_plan(scenario, reads, actuated), *_idle_in_traffic(scenario)):
        idle.setdefault(reason, {})[key] = None
    if not linked:
        for each in scenario.approaches:
            if scenario.traffic_of(each).travel_time_cv:
                key = traffic_key(each, "travel_time_cv")
                idle.setdefault("a single signal has no links", {})[key] = None
    notices = [] if linked else unused_rows([scenario])
    for reason, keys in idle.items():
        text = f"{some(keys)} {'is' if len(keys) == 1 else 'are'} not used, as {reason}."
        notices.append(Notice(text, "unused-setting", subject=next(iter(keys))))
    return notices


def _is_set(scenario: Scenario, key: str, table: Any, name: str) -> bool:
    value = getattr(table, name)
    return value is not None and (key in scenario.overrides or value != getattr(type(table), name))


def _idle_in_plan(
    scenario: Scenario, reads: Collection[str], actuated: bool
) -> Iterator[tuple[str, str]]:
    for name in () if "sumo" in reads else keys_of(scenario.sumo):
        if _is_set(scenario, f"sumo.{name}", scenario.sumo, name):
            yield f"sumo.{name}", "only the sumo engine reads [sumo]"
    # A file may keep a controller's settings beside its fixed plan, so only overrides count here.
    for key in scenario.overrides:
        table, name = key.partition(".")[0] if "." in key else "scenario", key.rpartition(".")[2]
        times_a_phase = table == "phase" and name in ("split", *ACTUATED_KEYS)
        if times_a_phase and len(scenario.listed_greens) == len(scenario.approaches):
            yield key, "the greens come from a table"
        elif table == "phase" and name in ACTUATED_KEYS and not actuated:
            yield key, 'control is not "actuated" or "nema"'
        elif name in NEMA_KEYS.get(table, ()) and scenario.control != "nema":
            yield key, 'control is not "nema"'
        elif table == "phase" and name in FORMULA_KEYS[table]:
            yield key, "only formulas read it"
        elif name in ("force_off", "inhibit_max") and not scenario.coordinated:
            yield key, "no phase is coordinated"
    for phase in scenario.phases if scenario.control == "nema" else ():
        for name in ("time_before_reduce", "time_to_reduce"):
            if getattr(phase, name) and phase.min_gap is None:
                yield f"phase.{phase.name}.{name}", "no min_gap is given"
    for each in scenario.approaches:
        reasons = dict.fromkeys(FORMULA_KEYS["approach"], "only formulas read it")
        if not each.permitted_phase:
            reasons["permitted_saturation_flow"] = "no permitted_phase is given"
        if not each.gives_way:
            gives_no_way = "neither yields_to nor right_on_red is given"
            reasons |= dict.fromkeys(("critical_gap", "follow_up"), gives_no_way)
        if each.left_share and not each.right_share:
            reasons["right_on_red"] = "a left_share is given, but no right_share"
        for name, reason in reasons.items():
            if _is_set(scenario, key := f"approach.{each.name}.{name}", each, name):
                yield key, reason


def _idle_in_traffic(scenario: Scenario) -> Iterator[tuple[str, str]]:
    traffics = [(each, scenario.traffic_of(each)) for each in scenario.approaches]
    for name in keys_of(Traffic):
        shared = _is_set(scenario, f"traffic.{name}", scenario.traffic, name)
        if shared and all(name in each.traffic for each in scenario.approaches):
            yield f"traffic.{name}", "every approach has a value of its own"
    for name, switch in SWITCHES.items():
        keys = [(traffic_key(approach, name), traffic) for approach, traffic in traffics]
        setting = [(key, each) for key, each in keys if _is_set(scenario, key, each, name)]
        if not any(switched_on(each, switch) for _, each in setting):
            why = _SWITCHED_OFF.get(switch, f'arrivals is not "{switch}"')
            yield from ((key, why) for key, _ in setting)


def unused_rows(scenarios: Sequence[Scenario]) -> list[Notice]:
    """Warn of the rows of demand and arrival tables that name no approach of these signals."""
    tables: dict[tuple[str, object], tuple[Mapping[str, Sized], list[str]]] = {}
    for scenario in scenarios:
        names = [each.name for each in scenario.approaches]
        names += [f"{scenario.name}.{name}" for name in names]
        for traffic in map(scenario.traffic_of, scenario.approaches):
            for key in ("demand", "arrivals_file"):
                if table := getattr(traffic, key):
                    rows = table.steps if isinstance(table, Demand) else table.times
                    tables.setdefault((key, table.path or id(rows)), (rows, []))[1].extend(names)
    notices = []
    for (key, _), (listed, names) in tables.items():
        for name in unused_names(listed, set(names)):
            size = len(listed[name])
            text = f"{key}: there is no approach '{name}', so its {size} rows are not used."
            notices.append(Notice(text, "unused-rows", size=size, subject=name))
    return list(dict.fromkeys([*notices, *_unused_greens(scenarios)]))


def _unused_greens(scenarios: Sequence[Scenario]) -> Iterator[Notice]:
    used = {
        id(rows) for s in scenarios for own in s.listed_greens.values() for rows in own.values()
    }
    logs = (each.traffic_of(a).greens_file for each in scenarios for a in each.approaches)
    unused: dict[object, set[str]] = {}
    for log in {id(log): log for log in logs if log}.values():
        yield from log.notes
        idle = {name for name, rows in log.rows.items() if id(rows) not in used}
        unused[log.path] = unused.get(log.path, idle) & idle  # a file may be named several times
    if names := sorted(set().union(*unused.values())):
        text = f"greens_file: the rows of {some(names)} serve no approach, so they are not used."
        yield Notice(text, "unused-rows", size=len(names), subject=names[0])
