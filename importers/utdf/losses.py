"""Convert Synchro's lost time for each lane group into a scenario's loss for each phase."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from stopline.core import Approach, Phase, Scenario
from stopline.core.greens import closing_losses, phase_spans, separate_greens
from stopline.importers.utdf.lanes import LaneGroup

_SAME_S = 0.05


def with_losses(
    phases: Sequence[Phase], groups: Sequence[LaneGroup], *, mend: bool
) -> tuple[list[Phase], dict[str, str]]:
    """Return the phases with their losses, and the lane group from which each loss comes.

    A group's lost time is that of its first phase. Of the groups that have a phase as their first,
    those whose green ends with it count, and of them the most heavily loaded, as an error there
    would cost most. A phase that is nobody's first takes it from a group whose green it ends.
    With `mend`, a phase keeps its own loss where a lost time would leave it no green.
    """
    spans = phase_spans(phases)
    cycle = max(span.end for span in spans.values())

    def goes_on(group: LaneGroup, name: str) -> bool:
        instant = (spans[name].end + _SAME_S) % cycle
        return any(spans[other].start <= instant < spans[other].end for other in group.phases)

    chosen, sources = [], {}
    for phase in phases:
        ranks = {}
        for group in groups:
            if group.lost_time is not None and phase.name in group.phases:
                is_first, ends = group.phases[0] == phase.name, not goes_on(group, phase.name)
                if is_first or ends:
                    ranks[is_first, ends, group.flow / group.saturation_flow, group.lanes] = group
        if ranks:
            source = ranks[max(ranks)]
            loss = min(max(source.lost_time or 0.0, 0.0), phase.split)
            if not (mend and phase.loss < loss == phase.split):
                phase, sources[phase.name] = replace(phase, loss=loss), source.name
        chosen.append(phase)
    return chosen, sources


def loss_notes(scenario: Scenario, approach: Approach, group: LaneGroup) -> Iterator[str]:
    """Yield a note wherever the scenario's lost time for this group departs from the file's."""
    if approach.free_flowing:
        return
    windows = scenario.greens(approach)
    runs, losses = separate_greens(windows, scenario.cycle), closing_losses(windows, scenario.cycle)
    own = group.lost_time
    if own is not None and (other := [loss for loss in losses if abs(loss - own) > _SAME_S]):
        yield (
            f"It loses {other[0]:.3g} s, as the phase that ends its green does; its own "
            f"LostTime is {own:g} s."
        )
    # Synchro charges the start of a green; a scenario charges its end. That matters only where
    # the two have different saturation flows.
    gain = sum(
        min(loss, run[0].duration) * (run[0].saturation_flow - run[-1].saturation_flow)
        for run, loss in zip(runs, losses, strict=True)
    )
    if gain > 0:
        capacity = scenario.capacity(approach)
        lower = capacity - approach.lanes * gain / scenario.cycle
        yield (
            f"The lost time comes off the permitted green, for a capacity of {capacity:.0f} veh/h. "
            f"Taken off the protected green, it would leave {lower:.0f}."
        )
