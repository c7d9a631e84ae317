"""What the optimiser returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from stopline.core import Limits, Result, Scenario
from stopline.core.outcome import Outcome
from stopline.core.result import json_document
from stopline.theory.predict import predict
from stopline.theory.timing.feasible import Region
from stopline.theory.timing.in_force import SHORTEST_S, least_splits
from stopline.theory.timing.linear import Limit
from stopline.theory.timing.objectives import Objective


@dataclass(frozen=True, kw_only=True, repr=False)
class Timing(Outcome):
    """The timing that `optimize` recommends.

    Attributes
    ----------
    cycle : float
        The cycle in s.
    splits : mapping
        Each phase's split in s.
    objective : float
        The least value of the objective `objective_name`, by the model named `model`.
    binding : tuple of Limit
        The limits that the timing touches, such as a minimum split or an approach's capacity.
    warnings : tuple of str
        What to know before trusting the timing.
    present, scenario : Scenario
        The scenario with its own splits, and with the recommended ones.
    limits : Limits
        The limits that were in force: the options, on top of the scenario's own.
    theory : Result
        What the model predicts for the recommended splits. It is computed when first read.
    """

    cycle: float
    splits: Mapping[str, float]
    objective: float
    objective_name: str
    model: str
    binding: tuple[Limit, ...]
    warnings: tuple[str, ...]
    present: Scenario = field(repr=False)
    limits: Limits = field(default_factory=Limits, repr=False)
    _region: Region = field(repr=False, compare=False)
    _goal: Objective = field(repr=False, compare=False)
    _options: Mapping[str, Any] = field(repr=False, compare=False)

    @cached_property
    def scenario(self) -> Scenario:
        """The present scenario with the new splits.

        Mean splits belong to the old timing, and are dropped. A dual-ring controller's maximum
        greens follow the splits, as they would otherwise override them.
        """
        phases = []
        for phase in self.present.phases:
            split, longest = self.splits[phase.name], phase.max_green
            if longest and self.present.control == "nema":
                longest = max(round(split - phase.clearance, 9), phase.min_green or SHORTEST_S)
            phases.append(replace(phase, split=split, max_green=longest, mean_split=None))
        return replace(self.present, phases=tuple(phases))

    @property
    def least_splits(self) -> dict[str, float]:
        """Each phase's minimum split in s, under the limits that were in force."""
        least = least_splits(replace(self.present, limits=self.limits))
        return dict(zip(self.splits, least, strict=True))

    @cached_property
    def theory(self) -> Result:
        """What the model predicts for the new splits."""
        return predict(self.scenario, self.model)

    def to_dict(self) -> dict[str, Any]:
        """Return the timing as strict JSON data."""
        return json_document(
            self.warnings,
            cycle=self.cycle,
            splits=self.splits,
            objective=self.objective,
            objective_name=self.objective_name,
            model=self.model,
            binding=[{"kind": kind, "name": name or None} for kind, name in self.binding],
            theory=self.theory.to_dict(),
        )
