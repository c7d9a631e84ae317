"""The models `shockwave-profile` and `random-profile`."""

from collections.abc import Sequence
from dataclasses import replace

from stopline.core import Notice, Stats
from stopline.core.text import some
from stopline.theory.interface import LaneGroup, Prediction
from stopline.theory.models.profile.queue import RandomQueue
from stopline.theory.models.profile.reach import overflow_share, reach_tail, wave_starts
from stopline.theory.models.profile.smooth import SmoothQueue
from stopline.theory.models.profile.street import Solved, Solver, Street
from stopline.theory.models.random.model import about_growth, prediction_of, random
from stopline.theory.models.shockwave import about_reach, bays_on_link, require_undersaturated

_BUSY = 0.8  # the degree of saturation from which full platoons cost about a second more


def shockwave_profile(group: LaneGroup) -> Prediction:
    """Return the paper's delays (Theorem 1) for smooth traffic that follows any arrival profile."""
    require_undersaturated(group)
    queue, warnings = _queue(SmoothQueue, group)
    reach = 1000 * queue.longest_queue() / group.jam_density
    warnings += [*about_reach(group, reach), *_about_bays(group, reach)]
    return Prediction(delay=queue.delays(), queue_reach=reach, warnings=tuple(warnings))


def random_profile(group: LaneGroup) -> Prediction:
    """Predict the measured period under random traffic that comes in platoons."""
    if group._street is None and group.arrivals != "platoon" and group.own_profile.is_flat:
        return random(group)
    queue, warnings = _queue(RandomQueue, group)
    warnings += [*about_growth(group.degree_of_saturation), *_about_full_platoons(queue)]
    chain = queue.chain
    tail, waves = reach_tail(group, chain), len(wave_starts(chain))
    found = prediction_of(group, queue.delays(), overflow_share(chain), tail, waves, warnings)
    return replace(found, warnings=(*found.warnings, *_about_bays(group, found.queue_reach or 0.0)))


def shockwave_route(groups: Sequence[LaneGroup]) -> Stats:
    return _route(SmoothQueue, groups)


def random_route(groups: Sequence[LaneGroup]) -> Stats:
    return _route(RandomQueue, groups)


def _queue(solver: Solver[Solved], group: LaneGroup) -> tuple[Solved, list[Notice]]:
    street, place = group._street, group._place
    if not isinstance(street, Street):
        return solver(group, None), _about_upstream(group)
    is_entry = street.feeds[place].is_entry
    warnings = _about_upstream(group) if is_entry else list(street.about_feeders(place))
    return street.queue(solver, place, group), warnings


def _about_upstream(group: LaneGroup) -> list[Notice]:
    """Warn if the signal that makes up the platoons cannot pass the flow."""
    saturation = group.upstream_saturation
    text = (
        f"the flow is {saturation:.2f} times what upstream_green lets through, so the signal "
        "upstream holds traffic back. The wait there is not counted"
    )
    return [Notice(text, "held-upstream", size=saturation)] if saturation > 1 else []


def _about_full_platoons(queue: RandomQueue) -> list[Notice]:
    """Warn where the chain leaves too few behind, and forgets that full cycles come in runs."""
    x = queue.group.degree_of_saturation
    if not (_BUSY <= x < 1 and queue.meets_full_platoons):
        return []
    text = (
        f"its degree of saturation is {x:.2f}, and a full green upstream fills its own. More "
        "vehicles then miss the green than the model finds, so its delays may be several seconds "
        "too short. Simulate it"
    )
    return [Notice(text, "full-platoons", size=x, brief=f"{x:.2f}")]


def _about_bays(group: LaneGroup, reach: float) -> list[Notice]:
    """Warn if a queue of this many m keeps vehicles out of a bay beside it."""
    bays = bays_on_link(group)
    passed = [bay for bay, length in bays.items() if length < reach]
    if not passed or f"{group.signal}.{group.name}" in bays:
        return []
    text = (
        f"its queue of {reach:.0f} m keeps vehicles out of the turn bay for {some(passed)}, whose "
        "delay is therefore longer than predicted"
    )
    return [Notice(text, "blocked-bay", size=reach, brief=f"{reach:.0f} m")]


def _route(solver: Solver[Solved], groups: Sequence[LaneGroup]) -> Stats:
    street = groups[0]._street
    assert isinstance(street, Street)
    return street.route(solver, [group._place for group in groups])
