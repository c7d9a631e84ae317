"""The pictures of single vehicles, with their captions."""

from collections.abc import Iterator

from stopline.core import Scenario
from stopline.core.text import listing
from stopline.experiments.report import Block, Paragraph, Picture
from stopline.experiments.views.tables import drawing


def queue_pictures(scenario: Scenario) -> Iterator[Block]:
    """Yield time-space.png and joining.png, or a paragraph on why there is nothing to draw."""
    from stopline.experiments.analyses.queues.sample import queue_samples

    samples = queue_samples(scenario)
    if not samples:
        yield Paragraph(
            "Vehicles are not drawn: a few cycles hold none, or too many to tell apart, or the "
            "mean green is too short for one to leave."
        )
        return
    remarks = ""
    if len(samples) < len(scenario.approaches):
        remarks += (
            f" Of {len(scenario.approaches)} approaches, the most saturated ones with traffic to "
            "draw are shown."
        )
    if scenario.control != "fixed":
        remarks += " For the picture, the signal is held at its measured mean splits."
    drawn = (scenario.approach(sample.approach.name) for sample in samples)
    if giving_way := [each.name for each in drawn if each.gives_way]:
        remarks += (
            f" The picture of {listing(giving_way)} has no right turns on red, and a lower "
            "saturation flow in place of any waiting for gaps."
        )
    if outside := [sample.approach.name for sample in samples if not sample.waves]:
        remarks += (
            f" There are no waves for {listing(outside)}: the equations describe one red in a "
            "cycle, after which the queue clears."
        )
    yield Picture(
        "time-space",
        "Vehicles of one replication of the built-in simulator, from an empty road. The theory's "
        "triangle is the standing queue, the same in every cycle. Where the loss includes "
        f"start-up, the first vehicle moves off just before the effective red ends.{remarks}",
        drawing("queues:plot_time_space", samples),
    )
    if stopping := [sample for sample in samples if sample.waves and len(sample.joins())]:
        yield Picture(
            "joining",
            "Each vehicle's delay against when and where it joined the queue, in the same "
            "replication. The place is that of its first stand, and the time is when it would have "
            "got there without braking. Vehicles that only slowed down are not shown. With random "
            "arrivals each cycle has its own line, and long queues supply more of the points.",
            drawing("queues:plot_joining", stopping),
        )
