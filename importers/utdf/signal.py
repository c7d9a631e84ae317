"""Build one signal's scenario in metric units, with comments and notes on its approximations."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from stopline.core import Approach, InputError, Scenario
from stopline.core.notices import Notice
from stopline.importers.finishing import crossing
from stopline.importers.utdf.lanes import LaneGroup, lane_groups, of_approach
from stopline.importers.utdf.losses import loss_notes, with_losses
from stopline.importers.utdf.nodes import Units
from stopline.importers.utdf.plan import Plan, read_plan
from stopline.importers.utdf.records import Records, Utdf

_CONTROLS: dict[int | None, str] = {
    0: "pretimed",
    1: "actuated",
    2: "actuated",
    3: "actuated and coordinated",
}
RANDOM_ARRIVALS = (
    "Assumed: random arrivals. Offsets and platoons from other signals are not imported."
)
HEAVY_VEHICLES = "Heavy vehicles and pedestrians count only through the file's saturation flows."


@dataclass(frozen=True, kw_only=True)
class Signal:
    """One imported signal. `id` is its INTID, and the scenario's notes repeat its `warnings`.

    It is `coordinated` if its Control Type says so, or if it is pretimed and has the cycle of a
    signal next to it. Only a signal of an imported network has an `offset`, in s.
    """

    id: str
    scenario: Scenario
    control: str
    warnings: tuple[Notice, ...]
    comments: Mapping[str, str] = field(repr=False)
    coordinated: bool = False
    offset: float | None = None
    groups: Sequence[LaneGroup] = field(default=(), repr=False, compare=False)


def read_signal(
    utdf: Utdf, node: str, controller: str, fellows: Sequence[str], units: Units
) -> Signal:
    """Read a signal. `controller` holds its plan, and also runs the nodes in `fellows`."""
    timing, lanes = utdf.of("Timeplans", controller), utdf.of("Lanes", node)
    links = utdf.of("Links", node)
    if not timing.records:
        raise InputError("[Timeplans] has no plan for it, and no other controller lists it.")
    if "Lanes" not in lanes:
        raise InputError("[Lanes] has no lanes for it.")
    plan = read_plan(timing, utdf.of("Phases", controller))
    warnings: list[Notice] = []
    groups = lane_groups(lanes, set(plan.parts), warnings)
    if not groups:
        raise InputError("no phase serves any of its lanes. Give Phase1 or PermPhase1 in [Lanes].")
    if not any(group.flow for group in groups):
        warnings.append(Notice("It has no traffic in the file.", "no-traffic"))
    for group in groups:
        group.protected = [part for name in group.protected for part in plan.parts[name]]
        group.permitted = [part for name in group.permitted for part in plan.parts[name]]
    phases, sources = with_losses(plan.phases, groups)
    control = _CONTROLS.get(timing.code("Control Type"), "possibly actuated")
    comments = _phase_comments(plan, sources)
    streets = crossing(links.text("Name", each.direction) for each in groups)
    draft = Scenario(
        name=f"{node}: {streets}" if streets else f"Intersection {node}",
        phases=tuple(phases),
        approaches=tuple(_approach(each, lanes, links, units, comments) for each in groups),
        notes=(*map(str, warnings), *_notes(plan, control, fellows)),
    )
    approaches = tuple(
        _annotated(draft, approach, group, lanes, control)
        for approach, group in zip(draft.approaches, groups, strict=True)
    )
    comments[""] = (
        f"Node {node} of a Synchro network: {control}. The file's cycle is {draft.cycle:g} s.\n"
        "Rings run side by side, and cross each barrier together. Time 0 starts the first barrier."
    )
    return Signal(
        id=node,
        scenario=replace(draft, approaches=approaches),
        control=control,
        warnings=tuple(warnings),
        comments=comments,
        coordinated="coordinated" in control,
        groups=groups,
    )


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


def _notes(plan: Plan, control: str, fellows: Sequence[str]) -> Iterator[str]:
    yield RANDOM_ARRIVALS
    yield HEAVY_VEHICLES
    if control != "pretimed":
        yield f"The signal is {control}. It is taken as fixed-time, at its full splits."
    if fellows:
        yield (
            f"Its controller also runs node {', '.join(fellows)}. A timing that is best for this "
            "node alone may not suit the rest."
        )
    short = [phase.name for phase in plan.phases if (phase.min_split or 0) > phase.split + 0.05]
    if short:
        yield (
            f"The split is below MinSplit in phase {', '.join(short)}, as where pedestrians are "
            "rare. `optimize` keeps to min_split, so its timing can have more delay than this one."
        )
    yield from plan.notes


def _approach(
    group: LaneGroup, lanes: Records, links: Records, units: Units, comments: dict[str, str]
) -> Approach:
    def of_link(name: str) -> float | None:
        return of_approach(links, lanes, name, group.direction)

    where = f"approach.{group.name}"
    street = links.text("Name", group.direction)
    comments[where] = " + ".join(group.movements) + (f" on {street}" if street else "")
    comments[f"{where}.flow"] = "veh/h, after the peak hour factor"
    comments[f"{where}.saturation_flow"] = "veh/h per lane"
    values: dict[str, Any] = {}
    if group.permitted:
        values["permitted_saturation_flow"] = round(
            group.permitted_saturation_flow / group.lanes, 2
        )
    if speed := of_link("Speed"):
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
    link, bay = of_link("Distance"), lanes.number("Storage", group.name)
    in_bay = lanes.number("StLanes", group.name)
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
    return Approach(
        name=group.name,
        phase=tuple(group.protected),
        permitted_phase=tuple(group.permitted),
        free_flowing=group.free_flowing,
        flow=group.flow,
        lanes=group.lanes,
        saturation_flow=round(group.saturation_flow / group.lanes, 2),
        **values,
    )


def _annotated(
    scenario: Scenario, approach: Approach, group: LaneGroup, lanes: Records, control: str
) -> Approach:
    notes = []
    if (approach.permitted_saturation_flow or math.inf) < approach.saturation_flow:
        who = "Permitted turns are" if len(group.movements) == 1 else "Permitted turns in it are"
        notes.append(f"{who} taken as a lower saturation flow; no gaps are simulated.")
    turns_right = (name for name in group.movements if name[2] == "R")
    if not group.free_flowing:
        if any(lanes.code("Allow RTOR", name) for name in turns_right):
            notes.append("Right turns on red are allowed, but not counted.")
        if control != "pretimed":
            notes.append("Its actuated green is taken as fixed.")
    notes += [*group.notes, *loss_notes(scenario, approach, group)]
    return replace(approach, notes=tuple(notes))
