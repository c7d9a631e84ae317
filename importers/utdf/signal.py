"""Build one signal's scenario in metric units, with comments and notes on its approximations."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from stopline.core import Approach, InputError, Scenario
from stopline.core.notices import Notice
from stopline.core.text import short_repr
from stopline.importers.finishing import intersection_name
from stopline.importers.utdf.controller import Controller, detector_keys
from stopline.importers.utdf.giving_way import giving_way_keys, set_giving_way
from stopline.importers.utdf.lanes import LaneGroup, lane_groups, of_approach, phases_in_use
from stopline.importers.utdf.losses import loss_notes, with_losses
from stopline.importers.utdf.nodes import Units
from stopline.importers.utdf.offsets import with_exact_cycle
from stopline.importers.utdf.plan import Plan, read_plan
from stopline.importers.utdf.records import WHOLE_NETWORK, Records, Utdf
from stopline.importers.utdf.saturation import set_saturation_flows

_CONTROLS: dict[int | None, str] = {
    0: "pretimed",
    1: "actuated",
    2: "actuated",
    3: "actuated and coordinated",
}
_UNKNOWN = "possibly actuated"
_MEAN_SPLIT = "s: ActGreen + yellow + all-red. Only formulas read it"
RANDOM_ARRIVALS = (
    "Assumed: random arrivals. Offsets and platoons from other signals are not imported."
)
_HEAVY_VEHICLES = "Heavy vehicles and pedestrians count only through the file's saturation flows."
_HELD_UP = (
    "Heavy vehicles, and pedestrians in the way of turns, count only through the file's "
    "saturation flows."
)
NOTES_OF_EVERY_SIGNAL = (_HEAVY_VEHICLES, _HELD_UP)
_PEAK_MINUTES = 15


@dataclass(frozen=True, kw_only=True)
class Signal:
    """One imported signal. `id` is its INTID, and the scenario's notes repeat its `warnings`.

    It is `coordinated` if its Control Type says so, or if it is pretimed and has the cycle of a
    signal next to it. Only a signal of an imported network has an `offset`, in s.
    `controller` is the node that holds its plan, if that plan runs several nodes.
    """

    id: str
    scenario: Scenario
    control: str
    warnings: tuple[Notice, ...]
    comments: Mapping[str, str] = field(repr=False)
    coordinated: bool = False
    offset: float | None = None
    controller: str = ""
    groups: Sequence[LaneGroup] = field(default=(), repr=False, compare=False)

    __repr__ = short_repr


@dataclass(frozen=True)
class Reading:
    """How the signals of one file are read. `as_fixed` is explained at `import_utdf`."""

    utdf: Utdf
    units: Units
    as_fixed: bool
    in_network: bool


def read_signal(reading: Reading, node: str, holder: str, fellows: Sequence[str]) -> Signal:
    """Read a signal. The node `holder` has its plan, which also runs the nodes in `fellows`."""
    utdf, as_fixed = reading.utdf, reading.as_fixed
    timing, settings = utdf.of("Timeplans", holder), utdf.of("Phases", holder)
    lanes, links = utdf.of("Lanes", node), utdf.of("Links", node)
    if not timing.records:
        raise InputError("[Timeplans] has no plan for it, and no other controller lists it.")
    if "Lanes" not in lanes:
        raise InputError("[Lanes] has no lanes for it.")
    plan = read_plan(timing, settings, mend=not as_fixed)
    warnings: list[Notice] = []
    groups = _groups(lanes, plan, warnings, give_way=not as_fixed)
    phases, sources = with_losses(plan.phases, groups, mend=not as_fixed)
    control = _CONTROLS.get(timing.code("Control Type"), _UNKNOWN)
    actuated = not (as_fixed or control in ("pretimed", _UNKNOWN) or plan.has_offset_rings)
    comments = _phase_comments(plan, sources)
    streets = intersection_name(links.text("Name", each.direction) for each in groups)
    draft = Scenario(
        name=f"{node}: {streets}" if streets else f"Intersection {node}",
        phases=tuple(phases),
        approaches=tuple(_approach(each, reading, node, actuated, comments) for each in groups),
    )
    if reading.in_network:
        draft = with_exact_cycle(draft, timing)
    notes = [*map(str, warnings), RANDOM_ARRIVALS, _HEAVY_VEHICLES if as_fixed else _HELD_UP]
    taken_as_fixed = control != "pretimed" and not actuated
    if taken_as_fixed:
        why = ", since its rings are offset" if plan.has_offset_rings and not as_fixed else ""
        notes.append(
            f"The signal is {control}. It is taken as fixed-time, at its full splits{why}."
        )
    notes += _plan_notes(plan, fellows)
    if not as_fixed:
        elsewhere = {name for each in fellows for name in phases_in_use(utdf.of("Lanes", each))}
        controller = Controller(plan, timing, settings, elsewhere)
        if actuated:
            draft = controller.actuated(draft, groups, coordinated="coordinated" in control)
            comments |= {f"phase.{each.name}.mean_split": _MEAN_SPLIT for each in phases}
        else:
            draft = controller.pretimed(draft)
        notes += controller.notes
        draft = replace(draft, run=replace(draft.run, minutes=_PEAK_MINUTES))
        comments["run.minutes"] = "the flows are those of the peak 15 minutes"
    approaches = []
    for each, group in zip(draft.approaches, groups, strict=True):
        simplified = _simplifications(each, group, lanes, taken_as_fixed, as_fixed)
        own = (*simplified, *group.notes, *loss_notes(draft, each, group))
        approaches.append(replace(each, notes=own))
    comments[""] = (
        f"Node {node} of a Synchro network: {control}. The file's cycle is {draft.cycle:g} s.\n"
        "Rings run side by side, and cross each barrier together. Time 0 starts the first barrier."
    )
    return Signal(
        id=node,
        scenario=replace(draft, approaches=tuple(approaches), notes=tuple(notes)),
        control=control,
        warnings=tuple(warnings),
        comments=comments,
        coordinated="coordinated" in control,
        controller=holder if fellows else "",
        groups=groups,
    )


def _groups(
    lanes: Records, plan: Plan, warnings: list[Notice], *, give_way: bool
) -> list[LaneGroup]:
    groups = lane_groups(lanes, set(plan.parts), warnings)
    if not groups:
        raise InputError("no phase serves any of its lanes. Give Phase1 or PermPhase1 in [Lanes].")
    for group in groups:
        group.protected = [part for name in group.protected for part in plan.parts[name]]
        group.permitted = [part for name in group.permitted for part in plan.parts[name]]
    if give_way:
        set_giving_way(groups, lanes, plan.phases)
    set_saturation_flows(groups, lanes, warnings)
    if not any(group.flow for group in groups):
        warnings.append(Notice("It has no traffic in the file.", "no-traffic"))
    return groups


def _phase_comments(plan: Plan, sources: Mapping[str, str]) -> dict[str, str]:
    comments = {}
    for phase in plan.phases:
        where = f"phase.{phase.name}."
        if phase.name in plan.comments:
            comments[where + "split"] = plan.comments[phase.name]
        if phase.name in sources:
            comments[where + "loss"] = f"s: the LostTime of {sources[phase.name]}"
        elif phase.loss:
            comments[where + "loss"] = "s, assumed: yellow + all-red"
        if phase.min_split:
            comments[where + "min_split"] = "s: `optimize` keeps to it"
        comments[where + "ring"] = comments[where + "barrier"] = ""
    return comments


def _plan_notes(plan: Plan, fellows: Sequence[str]) -> Iterator[str]:
    if fellows:
        yield (
            f"Its controller also runs node {', '.join(fellows)}. A timing that is best for this "
            "node alone may not suit the rest."
        )
    short = [phase.name for phase in plan.phases if (phase.min_split or 0) > phase.split + 0.05]
    if short:
        yield (
            f"The file's split is below MinSplit in phase {', '.join(short)}, as where "
            "pedestrians are rare. `optimize` keeps to min_split, so its timing can have more "
            "delay than the file's."
        )
    yield from plan.notes


def _approach(
    group: LaneGroup, reading: Reading, node: str, actuated: bool, comments: dict[str, str]
) -> Approach:
    utdf, units = reading.utdf, reading.units
    lanes, links = utdf.of("Lanes", node), utdf.of("Links", node)
    where = f"approach.{group.name}"
    street = links.text("Name", group.direction)
    comments[where] = " + ".join(group.movements) + (f" on {street}" if street else "")
    comments[f"{where}.flow"] = "veh/h, after the peak hour factor"
    comments[f"{where}.saturation_flow"] = "veh/h per lane"
    values: dict[str, Any] = {"phase": group.protected, "permitted_phase": group.permitted}
    if group.permitted and not group.yields_to:
        values["permitted_saturation_flow"] = round(
            group.permitted_saturation_flow / group.lanes, 2
        )
    if speed := of_approach(links, lanes, "Speed", group.direction):
        values["speed"] = round(speed * units.speed, 1)
        comments[f"{where}.speed"] = "km/h" + (f": {speed:g} mph" if units.speed != 1 else "")
    else:
        comments[f"{where}.speed"] = "km/h, assumed"
        group.notes.append(f"Assumed: {Approach.speed:g} km/h, as the file has no Speed.")
    if units.jam_density:
        values["jam_density"] = units.jam_density
    comments[f"{where}.jam_density"] = "veh/km per lane" + (
        "" if units.jam_density else ", assumed"
    )
    link = of_approach(links, lanes, "Distance", group.direction)
    bay, in_bay = lanes.number("Storage", group.name), lanes.number("StLanes", group.name)
    if bay and (in_bay is None or in_bay >= group.lanes) and bay < (link or math.inf):
        group.bay = bay
        values["length"] = round(bay * units.length, 1)
        comments[f"{where}.length"] = "m: the turning bay"
    elif link:
        values["length"] = round(link * units.length, 1)
        comments[f"{where}.length"] = "m: the link"
        if bay and in_bay and in_bay < group.lanes:
            group.notes.append(
                f"All its lanes have the link's length, though {in_bay:g} of {group.lanes} is a "
                f"bay of {bay * units.length:.0f} m."
            )
    if not reading.as_fixed:
        values |= giving_way_keys(group, utdf.of("Network", WHOLE_NETWORK))
    if actuated and not group.free_flowing and (found := detector_keys(group, lanes, units.length)):
        values |= found
        comments[f"{where}.detector_length"] = "m, from the first detector to the last"
    return Approach(
        name=group.name,
        free_flowing=group.free_flowing,
        flow=group.flow,
        lanes=group.lanes,
        saturation_flow=round(group.saturation_flow / group.lanes, 2),
        **values,
    )


def _simplifications(
    approach: Approach, group: LaneGroup, lanes: Records, taken_as_fixed: bool, as_fixed: bool
) -> Iterator[str]:
    if (approach.permitted_saturation_flow or math.inf) < approach.saturation_flow:
        who = "Permitted turns are" if len(group.movements) == 1 else "Permitted turns in it are"
        yield f"{who} taken as a lower saturation flow; no gaps are simulated."
    turns_right = (name for name in group.movements if name[2] == "R")
    if not group.free_flowing:
        if as_fixed and any(lanes.code("Allow RTOR", name) for name in turns_right):
            yield "Right turns on red are allowed, but not counted."
        if taken_as_fixed:
            yield "Its actuated green is taken as fixed."
