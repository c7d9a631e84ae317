"""What a report says of observed vehicles beside their simulated twins."""

from collections.abc import Iterator
from typing import Any

from stopline.core.text import count, interval, number
from stopline.experiments.judge.validation import Validation
from stopline.experiments.report import Block, Picture, Section, Table
from stopline.experiments.views.tables import drawing

_MOST_DRAWN = 6


def pairs_sentence(done: Validation) -> str:
    """Give the simulator's error for single vehicles, to follow another sentence."""
    if not (whole := done.pair_errors.get(done.theory.whole)):
        return ""
    bias = f"{number(abs(whole['bias']))} s too {'high' if whole['bias'] > 0 else 'low'}"
    return (
        f" Over {count(whole['paired'], 'paired vehicle')}, the simulator's delay is {bias} on "
        f"average, and its mean absolute error is {number(whole['mean_absolute_error'])} s."
    )


def pairs_sections(done: Validation) -> list[Section]:
    return [] if done.pairs is None else [Section("Vehicle by vehicle", list(_blocks(done)))]


def _blocks(done: Validation) -> Iterator[Block]:
    pairs = done.pairs
    assert pairs is not None
    rows = [
        {
            "scope": scope,
            "paired": each["paired"],
            "unpaired": each["unpaired"],
            "bias (s)": each["bias"],
            "95% interval": interval(*(each["ci95"]["bias"] or (None, None))),
            "mean absolute error (s)": each["mean_absolute_error"],
        }
        for scope, each in done.pair_errors.items()
    ]
    note = (
        "An error is a twin's mean delay over the replications, less the observed delay. Intervals "
        "are taken over whole cycles. With --out, pairs.csv has every vehicle."
    )
    yield Table("pairs", "The simulator's error for single vehicles", pairs, rows, note=note)
    caption = (
        "Each observed vehicle against its simulated twin. A point far from the line is usually a "
        "vehicle that made a green on one side and missed it on the other."
    )
    yield Picture("pairs", caption, drawing("pairs:plot_pairs", pairs, {"simulated": "vehicle"}))
    caption = (
        "The busiest three cycles as observed, and the same vehicles in one replication. All lanes "
        "are drawn together. A dotted line only joins the two ends of a vehicle's stretch."
    )
    yield Picture("trajectories", caption, lambda: _side_by_side(done))


def _side_by_side(done: Validation) -> Any:
    from stopline.experiments.observed.tracks import read_tracks, side_by_side

    assert done._twins is not None
    errors = {n: each for n, each in done.pair_errors.items() if n != done.theory.whole}
    busiest = sorted(errors, key=lambda name: -errors[name]["paired"])[:_MOST_DRAWN]
    tracks = read_tracks(done.simulation._files[0])
    names = [name for name in errors if name in busiest and errors[name]["paired"]]
    samples = [side_by_side(done._twins, name, tracks) for name in names]
    return drawing("pairs:plot_side_by_side", samples)()
