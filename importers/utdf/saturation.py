"""Give each lane group the file's saturation flows, or else assume them and say so."""

from collections.abc import Sequence

from stopline.core.notices import Notice
from stopline.importers.utdf.lanes import LaneGroup
from stopline.importers.utdf.records import Records

_USUAL_IDEAL_FLOW = 1900.0


def set_saturation_flows(
    groups: Sequence[LaneGroup], lanes: Records, warnings: list[Notice]
) -> None:
    """Set the saturation flows. A group that waits for gaps needs none for its permitted green."""
    for group in groups:
        _set_saturation_flows(group, lanes)
    if guessed := [g.name for g in groups if g.flow and not lanes.number("SatFlow", g.name)]:
        text = f"There is no SatFlow for {', '.join(guessed)}, so the ideal one is used."
        warnings.append(Notice(text, "saturation-flow-assumed"))
    at_a_rate = (g for g in groups if g.flow and g.permitted and not g.yields_to)
    names = (group.name for group in at_a_rate if group.name not in guessed)
    if full := [name for name in names if not lanes.number("SatFlowPerm", name)]:
        text = (
            f"There is no SatFlowPerm for {', '.join(full)}, so a permitted green has the full "
            "saturation flow."
        )
        warnings.append(Notice(text, "permitted-saturation-flow-assumed"))


def _set_saturation_flows(group: LaneGroup, lanes: Records) -> None:
    full, permitted = lanes.number("SatFlow", group.name), lanes.number("SatFlowPerm", group.name)
    if not full:
        ideal = lanes.number("IdealFlow", group.name) or _USUAL_IDEAL_FLOW
        full = ideal * group.lanes
        group.notes.append(
            f"Assumed: the saturation flow is the ideal {ideal:g} veh/h per lane, as the file has "
            "no SatFlow."
        )
    if group.yields_to:
        permitted = None
    elif group.permitted and not permitted:
        group.notes.append(
            "Assumed: the permitted green has the full saturation flow, as the file has no "
            "SatFlowPerm. That overstates the capacity of a turn that yields."
        )
    elif group.permitted and permitted and permitted > full:
        if group.protected:
            group.notes.append(f"SatFlowPerm ({permitted:g} veh/h) is lowered to SatFlow.")
        else:
            full = permitted
    group.saturation_flow = full
    group.permitted_saturation_flow = min(permitted or full, full)
