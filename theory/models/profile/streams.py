"""Random traffic with one bit of memory: whether a queue upstream is still discharging.

A stream is an array [instant, count, bit before, bit after]. It is *joint* if each instant's
chances sum to 1, and *conditional* if they do so for each bit before.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from stopline.core.distribution import Floats
from stopline.theory.models.profile.instants import Instants
from stopline.theory.models.random.counts import binomial, log_factorials

_RARE = 1e-5


def poisson_counts(means: Floats, spread: float) -> Floats:
    """Return the chances [instant, count] of the headways that Poisson vehicles need.

    A vehicle needs none, one or two, with a variance of `spread`.
    """
    most = float(means.max())
    logs, needs = _headways_needed(int(most + 6 * most**0.5) + 7, spread)
    needing = np.maximum(means[:, None] * (1 - spread / 2), 1e-30)
    return _trimmed(np.exp(np.log(needing) * np.arange(len(logs)) - needing - logs) @ needs)


@lru_cache(maxsize=64)
def _headways_needed(size: int, spread: float) -> tuple[Floats, Floats]:
    """Return log(n!), and the chances that n vehicles which need any headway need k in all."""
    needs, two = np.eye(size), spread / (2 - spread)
    for count in range(1, size):
        needs[count] = np.convolve(needs[count - 1], [0.0, 1 - two, two])[:size]
    return log_factorials(size), needs


def thinned(joint: Floats, share: float) -> Floats:
    """Return the stream of the vehicles that remain, if each does so with this chance."""
    size = joint.shape[1]
    kept = np.zeros((size, size))
    for count in range(size):
        kept[count, : count + 1] = binomial(count, share)
    return np.asarray((kept.T @ joint.reshape(-1, size, 4)).reshape(joint.shape))


def regrouped(joint: Floats, arrivals: Floats, instants: Instants) -> Floats:
    """Return a joint stream at another signal's instants, as the mean over several timings.

    Each row of `arrivals` says when the stream's own instants reach that signal. Each row also
    rounds to instants at a different fraction, so that on average no time is gained or lost.
    """
    timings, size = arrivals.shape
    fractions = (np.arange(timings) * 5 % timings + 0.5) / timings
    bounds = instants.time_at(np.arange(len(instants) + 1) - fractions[:, None])
    cycles, within = np.divmod(bounds - arrivals[:, :1], instants.cycle)
    rows = np.arange(timings)[:, None]
    apart = 2 * instants.cycle * rows  # so that one search serves all rows
    passed = (arrivals - arrivals[:, :1] + apart).ravel().searchsorted(within + apart)
    firsts = (cycles.astype(int) - rows) * size + passed
    lengths = firsts[:, 1:] - firsts[:, :-1]
    # The joint stream of each run of the stream's instants, by its length and its first.
    longest = lengths.max()
    runs = np.zeros((longest + 1, size, 1 + longest * (joint.shape[1] - 1), 2, 2))
    runs[0, :, 0, (0, 1), (0, 1)] = np.einsum("scab->as", joint)
    run, step = joint, conditional(joint)
    for length in range(1, len(runs)):
        if length > 1:
            run = _followed(run, step[(np.arange(size) + length - 1) % size])
        runs[length, :, : run.shape[1]] = run
    return _trimmed(runs[lengths, firsts[:, :-1] % size].sum(axis=0) / timings)


def merged(joints: Sequence[Floats], others: Floats) -> Floats:
    """Return the conditional stream of several joint ones, and of `others` [instant, count].

    Feeders mostly have different greens, so the bit is that of the busiest at each instant.
    """
    if not joints:
        return others[:, :, None, None]
    if len(joints) == 1:
        return _trimmed(_added(conditional(joints[0]), others[:, :, None, None]))
    counts = [np.einsum("scab->sc", joint) for joint in joints]
    owner = np.argmax([each @ np.arange(each.shape[1]) for each in counts], axis=0)
    stream = np.zeros((len(others), max(each.shape[1] for each in counts), 2, 2))
    for number, joint in enumerate(joints):
        owns = owner == number
        takes_over = owns & (np.roll(owner, 1) != number)
        stream[owns, : joint.shape[1]] = conditional(joint[owns])
        stream[takes_over, : joint.shape[1]] = joint[takes_over].sum(axis=2, keepdims=True)
        counts[number][owns] = np.arange(joint.shape[1]) == 0
        others = _trimmed(_added(others, counts[number]))
    return _trimmed(_added(stream, others[:, :, None, None]))


def conditional(joint: Floats) -> Floats:
    """Return a joint stream as a conditional one. A bit that never occurs acts as the other."""
    joint = joint + 1e-12 * joint[:, :, ::-1]
    return np.asarray(joint / np.einsum("scab->sa", joint)[:, None, :, None])


def _added(one: Floats, other: Floats) -> Floats:
    """Return the chances of the sum of two independent counts, which lie along the second axis."""
    total = np.zeros((len(one), one.shape[1] + other.shape[1] - 1, *one.shape[2:]))
    for count in range(other.shape[1]):
        total[:, count : count + one.shape[1]] += one * other[:, count : count + 1]
    return total


def _followed(first: Floats, second: Floats) -> Floats:
    total = np.zeros((len(first), first.shape[1] + second.shape[1] - 1, 2, 2))
    for count in range(second.shape[1]):
        total[:, count : count + first.shape[1]] += first @ second[:, count : count + 1]
    return total


def _trimmed(chances: Floats) -> Floats:
    """Move the counts that hardly ever occur into the greatest that is kept."""
    by_count = chances.sum(axis=0).reshape(chances.shape[1], -1).sum(axis=1).tolist()
    size, rare = len(by_count), _RARE * sum(by_count[1:])
    while size > 2 and by_count[size - 1] < rare:
        size -= 1
    chances[:, size - 1] += chances[:, size:].sum(axis=1)
    return chances[:, :size]
