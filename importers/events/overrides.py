"""Apply the user's values to a device's scenario, and update what depends on them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from stopline.core import Approach, InputError, Scenario
from stopline.core.arguments import argument
from stopline.importers.events.device import Device
from stopline.importers.finishing import start_up_and_loss, with_overrides, with_start_up_notes

_OF_THE_REPLAY = (
    *("split", "loss", "ring", "barrier", "control", "phase", "permitted_phase", "free_flowing"),
    *("arrivals", "arrivals_file", "name"),
)
_FASTEST = 1_000


def check_overrides(values: Mapping[str, Any]) -> None:
    for key in map(str.strip, values):
        if key != "name" and key.rpartition(".")[2] in _OF_THE_REPLAY:
            raise InputError(
                "the replay would no longer match the log.",
                "Import the log as measured, and set this key when you validate the scenario.",
                key=f"{argument('values', flag='--set')} {key}",
            )


def finished(device: Device, values: Mapping[str, Any]) -> Device:
    if device.scenario is None:
        return device
    try:
        scenario, comments = with_overrides(device.scenario, device.comments, values)
    except InputError as error:
        raise error.within(f"{argument('values', flag='--set')}, for device {device.id}") from None
    approaches = tuple(
        _with_mean_start_up(scenario, each, device.timings[int(each.phase[0])].served, comments)
        for each in scenario.approaches
    )
    scenario = with_start_up_notes(replace(scenario, approaches=approaches))
    return replace(device, scenario=scenario, comments=comments)


def _with_mean_start_up(
    scenario: Scenario, approach: Approach, served: float, comments: dict[str, str]
) -> Approach:
    """Spread a phase's start-up over the cycles that skipped it, like its green and its loss.

    Otherwise a rare phase would pay for a whole start in each cycle, and have no green left.
    """
    cost, loss = start_up_and_loss(scenario, approach)
    if cost <= loss or served >= 1 or "acceleration" in approach.traffic:
        return approach
    real = scenario.traffic.acceleration
    rate = round(min(real / served, _FASTEST), 2)
    comments[f"approach.{approach.name}.acceleration"] = f"m/s^2: {real:g} / {served:.3f} served"
    note = (
        f"Its drivers started in only {served:.0%} of cycles, so they are charged that share of a "
        f"start in each: an acceleration of {rate:g} m/s^2 stands for {real:g}. A later change of "
        "traffic.acceleration does not reach it."
    )
    traffic = {**approach.traffic, "acceleration": rate}
    return replace(approach, traffic=traffic, notes=(*approach.notes, note))
