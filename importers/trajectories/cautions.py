"""What an import left out, guessed or doubts, as warnings."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from stopline.core import InputError
from stopline.core.arguments import argument
from stopline.core.files import PathLike
from stopline.core.notices import Notice, gather
from stopline.core.text import listing, some
from stopline.importers.trajectories import measuring
from stopline.importers.trajectories.approaches import Measured, by_line
from stopline.importers.trajectories.greens import Greens
from stopline.importers.trajectories.measuring import IN_QUEUE, NO_GREENS, USED
from stopline.importers.trajectories.tracks import Survey

_BIASING_IN_QUEUE, _BIASING_UNSEEN = 0.02, 0.1
_HEAD_OF_QUEUE_S, _FEWEST_LATE, _MANY_LATE = 8, 3, 0.3
_FASTEST_STREET_KMH, _SPEEDS_DIFFER = 130, 1.5


def usable_lines(
    path: PathLike,
    survey: Survey,
    rows: pd.DataFrame,
    timings: Sequence[Greens | None] | None,
    notes: list[Notice],
) -> list[int]:
    """Return the signalised lines that have a delay and greens, and say why others are left out."""
    fates = {at: own["fate"].value_counts() for at, own in by_line(rows).items()}
    chosen, reasons = [], dict[str, list[str]]()
    for at, line in enumerate(survey.lines):
        if not line.signalised:
            continue
        if at not in fates:
            reason = "no track leads there"
        elif USED not in fates[at]:
            reason = f"the tracks there {listing(map(str, fates[at].index))}"
        elif timings is not None and timings[at] is None:
            reason = "no greens are given there"
        else:
            chosen.append(at)
            continue
        reasons.setdefault(reason, []).append(line.name)
    texts = [f"No delay is measured at {some(names)}, as {why}." for why, names in reasons.items()]
    if not chosen:
        fix = f"Positions must be in m from the stop line, unless {argument('lines')} places it."
        if (rows["fate"] == NO_GREENS).any():
            start, end = survey.tracks.time.min(), survey.tracks.time.max()
            fix = f"Put the greens on the clock of the tracks, which run from {start:,.0f} to "
            fix += f"{end:,.0f} s."
        problem = " ".join([*survey.notes, *texts]) or "no line has a signal."
        raise InputError(problem.replace(f"{path}: ", ""), fix, source=path)
    notes += [Notice(text, "approach-not-measured") for text in texts]
    return chosen


def about_approaches(
    figures: Mapping[str, Measured], estimated: Sequence[str], judged: Sequence[str]
) -> Iterator[Notice]:
    """Warn of doubts, and of the approaches with an `estimated` speed or `judged` lanes."""
    doubts = ((name, each) for name, own in figures.items() for each in _doubts(own))
    yield from gather(doubts, "Approach", label="'{}'", apart=2)
    if speeds := [f"{figures[name].speed:g}" for name in estimated if name in figures]:
        text = (
            f"Delay is measured against a free speed of {some(speeds)} km/h, which was estimated "
            f"from the tracks. If you know it, give {argument('speed')}."
        )
        yield Notice(text, "free-speed-estimated")
    if lanes := [f"{figures[name].lanes} at {name}" for name in judged]:
        text = f"The number of lanes was judged from the tracks: {some(lanes)}. If that is wrong, "
        yield Notice(f"{text}give {argument('lanes')}.", "lanes-from-tracks")


def about_units(seen: float, used: Sequence[float]) -> Iterator[Notice]:
    """Doubt the units if the free speed `seen` in the tracks is far from all `used`, in km/h."""
    if seen > _FASTEST_STREET_KMH:
        doubt = "which is too fast for a street with signals"
    elif not min(used) / _SPEEDS_DIFFER < seen < max(used) * _SPEEDS_DIFFER:
        doubt = f"but delay is measured against {some(sorted({f'{v:g}' for v in used}))} km/h"
    else:
        return
    shown = f"a free speed of about {seen:.0f} km/h" if seen > 0 else "only vehicles that crawl"
    text = (
        f"The tracks show {shown}, {doubt}. Check that {argument('speed')} is in km/h, times in s "
        "and positions in m, or put the unit in the heading, as in 'position (ft)'."
    )
    yield Notice(text, "doubtful-speed")


def about_sample(rows: pd.DataFrame, name: str, greens: Greens) -> Iterator[Notice]:
    """Tell a sample by its queues: the first vehicle seen in one leaves late in the green."""
    used = rows[rows["fate"] == USED].sort_values("crossing", kind="stable")
    crossing = used["crossing"].to_numpy()
    since = greens.since_start(crossing + greens.yellow)[0] - greens.yellow
    first = np.diff(crossing - since, prepend=-np.inf) > 1
    waited = first & (greens.wait(used["time"].to_numpy()) > 0) & ~used["in_red"].to_numpy()
    late = since[waited] > _HEAD_OF_QUEUE_S
    if late.sum() >= _FEWEST_LATE and late.mean() > _MANY_LATE:
        text = (
            f"Approach '{name}': in {late.mean():.0%} of the queues, the first vehicle that is "
            f"seen crosses over {_HEAD_OF_QUEUE_S} s into the green. If the tracks are only a "
            f"sample, give {argument('flow')}, or the simulated queues will be too short."
        )
        yield Notice(text, "tracks-seem-a-sample", scope=name, size=float(late.mean()))


def no_scenario(*, folded: bool) -> Notice:
    if folded:
        reason, fix = "tracks that are folded into one cycle do not show the flow", argument("flow")
    else:
        reason = "the greens are not known"
        fix = f"{argument('greens')}, or {argument('cycle')} and {argument('green')}"
    return Notice(f"No scenario is made, as {reason}. Give {fix}.", "no-scenario")


def _doubts(own: Measured) -> Iterator[Notice]:
    """Yield the warnings about one approach."""
    lost = {why: n for why, n in own.left_out.items() if why != measuring.TURNS}
    tracks = own.vehicles + sum(lost.values())
    if lost:
        reasons = listing(f"{why} ({n:,})" for why, n in lost.items())
        text = f"No delay is measured for tracks that {reasons}, out of {tracks:,}."
        yield Notice(
            text, "tracks-left-out", size=sum(lost.values()), brief=f"{sum(lost.values()):,}"
        )
    queued = sum(lost.get(why, 0) for why in IN_QUEUE) / tracks
    unseen = sum(lost.get(why, 0) for why in (measuring.ENDS_EARLY, measuring.JUMPS)) / tracks
    if queued >= _BIASING_IN_QUEUE:
        text = (
            f"{queued:.0%} of the tracks start or end in the queue. A long wait is the likeliest "
            "to be cut short, so without them the delay is probably too low."
        )
        yield Notice(text, "delay-biased", size=queued, subject="queue", brief=f"{queued:.0%}")
    if unseen >= _BIASING_UNSEEN:
        text = (
            f"{unseen:.0%} of the tracks cannot be followed to the line. Unless those vehicles "
            "turned off, the delay of the rest may be biased."
        )
        yield Notice(text, "delay-biased", size=unseen, subject="unseen", brief=f"{unseen:.0%}")
    if (share := (own.crossings_in_red or 0) / own.vehicles) > measuring.MANY_IN_RED:
        text = (
            f"{share:.0%} of the vehicles cross in a red. Check that the greens are on the tracks' "
            f"clock, that {argument('green')} includes the yellow, and the place of the stop line."
        )
        yield Notice(text, "crossings-in-red", size=share, brief=f"{share:.0%}")
