"""The table of metrics. A new one is a field of `Stats` and a row here."""

from dataclasses import dataclass
from typing import Any, Literal

Level = Literal["approach", "signal", "route", "network"]
"""What a scope is. A single signal's intersection is a "signal"."""


@dataclass(frozen=True)
class Metric:
    """What one field of `Stats` is called, where it exists, and how models are held to it."""

    label: str
    unit: str = ""
    approach_only: bool = False
    simulated_only: bool = False
    compared: bool = False  # a model's value gets a verdict against the measured one
    main: bool = False  # and stands in summaries and pictures
    only_in_networks: Level | None = None  # the one level at which a network has it
    of_routes: bool = True
    seldom_predicted: bool = False  # so tables leave it out unless a model gives it
    of_cycles: bool = False  # it is the share of cycles with some event, which may be rare
    least_scale: float = 0.0  # a tolerance is a share of at least this, however small the value

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


_OF_QUEUES: dict[str, Any] = {"approach_only": True, "compared": True, "seldom_predicted": True}
_OF_BLOCKING: dict[str, Any] = {"compared": True, "simulated_only": True, "seldom_predicted": True}
_OF_TRIPS: dict[str, Any] = {"compared": True, "only_in_networks": "route"}

METRICS = {
    "mean_delay": Metric("mean delay", "s", compared=True, main=True),
    "sd_delay": Metric("SD of delay", "s", compared=True, main=True),
    "p95_delay": Metric("95th-pct delay", "s", compared=True, main=True),
    "undelayed_share": Metric("undelayed share", compared=True, main=True),
    "total_delay": Metric("total delay", "veh·s", compared=True, of_routes=False),
    "level_of_service": Metric("level of service", of_routes=False),
    "degree_of_saturation": Metric("degree of saturation", approach_only=True),
    "queue_reach": Metric("queue reach", "m", approach_only=True, compared=True),
    "p95_queue": Metric("95th-pct queue", "m", least_scale=75, **_OF_QUEUES),
    "overflow_share": Metric("overflow share", least_scale=0.15, of_cycles=True, **_OF_QUEUES),
    "spillback_share": Metric("spillback share", least_scale=0.15, of_cycles=True, **_OF_QUEUES),
    "max_delay": Metric("longest delay", "s", simulated_only=True),
    "mean_stops": Metric("stops per vehicle", simulated_only=True),
    "lost_time": Metric("lost time", "s", approach_only=True, simulated_only=True),
    "vehicles": Metric("vehicles", simulated_only=True),
    "throughput": Metric("throughput", "veh/h", simulated_only=True),
    "blocked_share": Metric("blocked share", only_in_networks="approach", **_OF_BLOCKING),
    "gridlock_share": Metric("gridlock share", only_in_networks="network", **_OF_BLOCKING),
    "mean_travel_time": Metric("mean travel time", "s", **_OF_TRIPS),
    "sd_travel_time": Metric("SD of travel time", "s", **_OF_TRIPS),
    "p95_travel_time": Metric("95th-pct travel time", "s", **_OF_TRIPS),
}


def metrics_for(level: Level, *, simulated: bool, network: bool = False) -> list[str]:
    """List the metrics that a scope has, in a model or a simulation, alone or in a `network`."""
    return [
        name
        for name, metric in METRICS.items()
        if (simulated or not metric.simulated_only)
        and (level == "approach" or not metric.approach_only)
        and (level != "route" or metric.of_routes)
        and metric.only_in_networks in (None, level if network else None)
    ]


DELAY_METRICS = tuple(
    name for name in metrics_for("signal", simulated=False) if METRICS[name].compared
)
MAIN_METRICS = tuple(name for name, metric in METRICS.items() if metric.main)
