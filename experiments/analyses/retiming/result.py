"""What `optimize` returns when the simulator has had its say."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

from stopline.core import Network, Notice, Result, Scenario
from stopline.core.outcome import Outcome
from stopline.core.result import json_document, json_ready
from stopline.core.text import short_repr
from stopline.experiments.judge.differences import Difference
from stopline.sim import Simulation
from stopline.theory import Timing, predict
from stopline.theory.timing import Limit
from stopline.theory.timing.present import worse_warning


class SignalTiming(NamedTuple):
    """One signal's timing in s. It `runs` the common cycle, half of it, or free of it."""

    offset: float
    splits: Mapping[str, float]
    cycle: float
    runs: Literal["common", "half", "free"]


class Alternative(NamedTuple):
    """A plan that was simulated beside the recommended one. Gridlock leaves its figures None.

    `sd` and `p95` are of the routes' travel time, or with no routes of delay, in s.
    """

    name: str
    cycle: float
    mean_delay: float | None
    sd: float | None
    p95: float | None
    scenario: Scenario | Network

    def __repr__(self) -> str:
        return short_repr(self)


@dataclass(frozen=True, kw_only=True, repr=False)
class Retiming(Outcome):
    """The timing that `optimize` recommends for a network, or finds for a signal by simulation.

    Attributes
    ----------
    cycle : float
        The common cycle in s. For a signal that runs free, it is the sum of its longest splits.
    signals : mapping
        Each signal's `offset`, `splits` and `cycle` in s. One signal also has `splits` itself.
    objective : float or None
        The value of `objective_name` under the new timing, which `model` found.
    present, scenario : Network or Scenario
        The present timing and the new one.
    before, after : Simulation
        Their simulations on the same traffic, which the search did not see.
    metric : str
        The figure on which they are compared.
    values : tuple
        That figure before and after, in s.
    difference : Difference
        After less before, with its 95% interval and a `verdict`.
    bands : mapping
        Each route's green band before and after, in s, or None where it has no one cycle.
    alternatives : tuple of Alternative
        These two plans and some others, each simulated on that same traffic.
    queues_left : mapping
        The vehicles left at the end of the period, at each lane group that is over capacity.
    least_splits : mapping
        By signal, each phase's minimum split in s.
    binding : tuple of Limit
        The limits that the timing touches.
    warnings : tuple of str
        What to know before trusting the timing.
    """

    cycle: float
    signals: Mapping[str, SignalTiming]
    objective: float | None
    objective_name: str
    model: str
    present: Any = field(repr=False)  # typed as `load_scenario` types them
    scenario: Any = field(repr=False)
    before: Simulation | Any
    after: Simulation | Any
    metric: str
    values: tuple[float | None, float | None]
    difference: Difference
    bands: Mapping[str, tuple[float | None, float | None]]
    alternatives: tuple[Alternative, ...]
    queues_left: Mapping[str, float]
    least_splits: Mapping[str, Mapping[str, float]]
    binding: tuple[Limit, ...]
    warnings: tuple[str, ...]
    _options: Mapping[str, Any] = field(repr=False, compare=False)

    @property
    def worse(self) -> Notice | None:
        """The warning that the new timing is worse than the present one, if it is."""
        return worse_warning(self.warnings)

    @property
    def splits(self) -> Mapping[str, float]:
        """One signal's splits in s. A network's are in `signals`."""
        if isinstance(self.scenario, Network):
            raise AttributeError("a network's splits are in signals[NAME].splits")
        return next(iter(self.signals.values())).splits

    @cached_property
    def theory(self) -> Result:
        """What the paper's model predicts for the new splits."""
        return predict(self.scenario)

    def to_dict(self) -> dict[str, Any]:
        """Return the timing as strict JSON data."""
        alone = not isinstance(self.scenario, Network)
        return json_document(
            self.warnings,
            cycle=self.cycle,
            **{"splits": self.splits} if alone else {},
            signals={name: each._asdict() for name, each in self.signals.items()},
            objective=self.objective,
            objective_name=self.objective_name,
            model=self.model,
            binding=[{"kind": kind, "name": name or None} for kind, name in self.binding],
            **{"theory": self.theory.to_dict()} if alone else {},
            **_compared(self),
            bands={name: {"before": old, "after": new} for name, (old, new) in self.bands.items()},
            alternatives=[
                {key: value for key, value in each._asdict().items() if key != "scenario"}
                for each in self.alternatives
            ],
            queues_left=self.queues_left,
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class SimulatedTiming(Timing):
    """A formula's timing for an actuated signal, simulated as a fixed plan against today's control.

    `before`, `after`, `metric` and `difference` are as in a `Retiming`.
    """

    before: Simulation
    after: Simulation
    metric: str
    difference: Difference

    def to_dict(self) -> dict[str, Any]:
        """Return the timing as strict JSON data."""
        return super().to_dict() | dict(json_ready(_compared(self)))


def _compared(result: Retiming | SimulatedTiming) -> dict[str, Any]:
    return {
        "metric": result.metric,
        "difference": {**result.difference._asdict(), "verdict": result.difference.verdict},
        "before": result.before.to_dict(),
        "after": result.after.to_dict(),
    }
