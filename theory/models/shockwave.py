"""The shock-wave delay model of Mohajerpoor, Saberi and Ramezani (2019).

Equation numbers are the paper's. It assumes instant acceleration, constant flows, a triangular
fundamental diagram and known losses, and that every queue clears within its cycle.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stopline.core import DelayDistribution, Notice
from stopline.core.result import AT_CAPACITY
from stopline.theory.interface import LaneGroup, OutsideModel, Prediction
from stopline.theory.models.fluid import fluid_queue

FULL = 1 - 1e-9
"""The share of its link from which a queue fills it, so the spillback index is infinite."""


@dataclass(frozen=True, kw_only=True)
class ShockWaves:
    """The queue of one lane behind one red, by shock-wave theory.

    Time runs from the start of effective red, and distance upstream from the stop line. The fields
    are per lane: flows in veh/s, `speed` in m/s, `jam_density` in veh/m and `red` in s.

    Examples
    --------
    >>> waves = ShockWaves(flow=0.125, saturation_flow=0.5, speed=15, jam_density=0.14, red=42)
    >>> round(waves.reach, 1)
    50.0
    """

    flow: float
    saturation_flow: float
    speed: float
    jam_density: float
    red: float

    @classmethod
    def of(cls, group: LaneGroup) -> Self:
        """Return a lane group's waves. Raise OutsideModel unless its queue clears in one green."""
        require_undersaturated(group)
        if not has_one_plain_green(group):
            raise OutsideModel("the wave equations describe one protected green in a cycle")
        return cls(
            flow=group.flow / group.lanes / 3600,
            saturation_flow=group.saturation_flow / 3600,
            speed=group.speed / 3.6,
            jam_density=group.jam_density / 1000,
            red=group.red,
        )

    @property
    def tail_speed(self) -> float:
        """The speed at which the back of the queue moves upstream, in m/s."""
        return self.flow / (self.jam_density - self.flow / self.speed)

    @property
    def discharge_speed(self) -> float:
        """The speed at which the start of movement travels upstream, in m/s."""
        return self.saturation_flow / (self.jam_density - self.saturation_flow / self.speed)

    @property
    def beta(self) -> float:
        """The ratio of the queue's lifetime to the red."""
        return self.discharge_speed / (self.discharge_speed - self.tail_speed)

    @property
    def meeting_time(self) -> float:
        """The time in s at which the two waves meet and the queue is gone (Eq. 1)."""
        return self.beta * self.red

    @property
    def reach(self) -> float:
        """How far back the queue gets, in m (Eq. 2)."""
        return self.tail_speed * self.meeting_time

    def delay_at_time(self, joined: ArrayLike) -> NDArray[np.float64]:
        """Return the delay in s of a vehicle that joins the queue at this time in s (Eq. 3a)."""
        return np.asarray(np.maximum(0.0, self.red - np.asarray(joined, dtype=float) / self.beta))

    def delay_at_place(self, joined: ArrayLike) -> NDArray[np.float64]:
        """Return the delay in s of a vehicle that joins the queue this many m back (Eq. 3b)."""
        return self.delay_at_time(np.asarray(joined, dtype=float) / self.tail_speed)


def shockwave(group: LaneGroup) -> Prediction:
    """Return the paper's delays (Theorem 1a): those who stop wait evenly from 0 up to the red.

    Several greens in a cycle, and permitted ones, follow from the same assumptions.
    """
    require_undersaturated(group)
    if group.red <= 0:
        law, reach = DelayDistribution(1.0), 0.0
    elif has_one_plain_green(group):
        stopped = min(1.0, group.red / (group.cycle * (1 - group.flow_ratio)))
        law = DelayDistribution(1 - stopped, [0.0, group.red], [stopped])
        reach = ShockWaves.of(group).reach
    else:
        law, longest_queue = fluid_queue(group)
        reach = 1000 * longest_queue / (group.lanes * group.jam_density * (1 - group.flow_ratio))
    return Prediction(delay=law, queue_reach=reach, warnings=about_reach(group, reach))


def about_reach(group: LaneGroup, reach: float) -> tuple[Notice, ...]:
    """Warn if a queue of this many m passes the end of its link or bay."""
    spills = reach > group.length * AT_CAPACITY
    text = f"the queue reaches {reach:.0f} m, past the end of its {storage_of(group)}"
    warning = Notice(text, "spillback", size=reach / group.length, brief=f"{reach:.0f} m")
    return (warning,) if spills else ()


def storage_of(group: LaneGroup) -> str:
    """Name the road that a lane group's queue can fill, as in "60 m bay"."""
    is_bay = f"{group.signal}.{group.name}" in bays_on_link(group)
    return f"{group.length:g} m {'bay' if is_bay else 'link'}"


def bays_on_link(group: LaneGroup) -> dict[str, float]:
    """Return the length in m of each bay on a lane group's link, by its name in the network."""
    network, name = group.network, f"{group.signal}.{group.name}"
    if network is None or name not in network.link_into:
        return {}
    return {bay: network.storage_length(bay) for bay in network.bays(network.link_into[name])}


def shockwave_per_cycle(group: LaneGroup) -> Prediction:
    """Apply the shock-wave model to each cycle at that cycle's own flow, as the paper suggests."""
    runs = group.flows_by_cycle()
    if not group.mean_flow:
        raise OutsideModel("its demand is zero throughout the measured period", code="no-traffic")
    laws, reach, peak = [], 0.0, Prediction(delay=0.0)
    for flow, count in runs:
        part = shockwave(replace(group, flow=flow))
        assert isinstance(part.delay, DelayDistribution)
        laws.append(part.delay)
        reach += (part.queue_reach or 0.0) * count / group.measured_cycles
        peak = max(peak, part, key=lambda each: each.queue_reach or 0.0)
    law = DelayDistribution.mixture(laws, [flow * count for flow, count in runs])
    return Prediction(delay=law, queue_reach=reach, warnings=peak.warnings)


def zeta(law: DelayDistribution) -> list[float]:
    """Return the undelayed share, then the density (1/s) up to each effective red (Eqs. 14, 26)."""
    edges = _distinct_edges(law)
    return [law.atom, *(np.diff(law.cdf(edges)) / np.diff(edges)).tolist()]


def _distinct_edges(law: DelayDistribution) -> NDArray[np.float64]:
    """Return the edges without those that differ from the next only by a rounding error."""
    return law.edges[np.diff(law.edges, append=np.inf) > 1e-10]


def paper_details(groups: Sequence[LaneGroup], law: DelayDistribution | None) -> dict[str, Any]:
    """Return the ζ values and both spillback indices (Eqs. 18 and 19), with equal weights."""
    details: dict[str, Any] = dict.fromkeys(
        ("zeta", "zeta_edges", "spillback_index", "spillback_index_linear")
    )
    if law is None:
        return details
    details.update(zeta=zeta(law), zeta_edges=_distinct_edges(law)[1:].tolist())
    loaded = [group for group in groups if group.flow > 0]
    if any(np.isfinite(group.length) for group in loaded):
        filled = [(shockwave(group).queue_reach or 0.0) / group.length for group in loaded]
        # r / rmax is the share of the link that is filled, so rmax - r = r (1 / share - 1).
        inverse_margins = [
            np.inf if share >= FULL else share / (group.red * (1 - share))
            for group, share in zip(loaded, filled, strict=True)
            if share > 0
        ]
        details["spillback_index"] = sum(inverse_margins) / len(groups)
        details["spillback_index_linear"] = sum(filled) / len(groups)
    return details


def has_one_plain_green(group: LaneGroup) -> bool:
    return len(group.greens) == 1 and group.greens[0].saturation_flow == group.saturation_flow


def require_undersaturated(group: LaneGroup) -> None:
    if group.degree_of_saturation > AT_CAPACITY or group.flow_ratio >= 1:
        raise OutsideModel(
            f"oversaturated (degree of saturation {group.degree_of_saturation:.3f}), and the "
            "shockwave model needs every queue to clear within its cycle",
            code="over-capacity",
        )
