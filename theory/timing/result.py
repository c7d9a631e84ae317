"""What the optimiser returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from stopline.core import Limits, Notice, Result, Scenario
from stopline.core.network.scopes import blank_result
from stopline.core.outcome import Outcome
from stopline.core.result import json_document
from stopline.theory.interface import Model
from stopline.theory.models.answers import ModelError
from stopline.theory.predict import predict
from stopline.theory.timing.feasible import Region
from stopline.theory.timing.in_force import least_splits, retimed
from stopline.theory.timing.linear import Limit
from stopline.theory.timing.objectives import Objective
from stopline.theory.timing.present import queues_left, worse_warning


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
    present_theory, theory : Result
        What the model predicts for the present and the new splits, computed when first read.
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
    _model: Model | None = field(default=None, repr=False, compare=False)
    _region: Region = field(repr=False, compare=False)
    _goal: Objective = field(repr=False, compare=False)
    _options: Mapping[str, Any] = field(repr=False, compare=False)

    @cached_property
    def scenario(self) -> Scenario:
        """The present scenario with the new splits, and with maximum greens that follow them."""
        return retimed(self.present, self.splits)

    @property
    def least_splits(self) -> dict[str, float]:
        """Each phase's minimum split in s, under the limits that were in force."""
        least = least_splits(replace(self.present, limits=self.limits))
        return dict(zip(self.splits, least, strict=True))

    @cached_property
    def theory(self) -> Result:
        """What the model predicts for the new splits."""
        return predict(self.scenario, self._model or self.model)

    @cached_property
    def present_theory(self) -> Result:
        """What the model predicts for the present timing. It has no values if a formula fails."""
        try:
            return predict(self.present, self._model or self.model)
        except ModelError as error:
            blank = blank_result(self.present, self.model)
            return replace(blank, warnings=(Notice(str(error), "model-failed"),))

    @property
    def worse(self) -> Notice | None:
        """The warning that this timing is worse than the present one, if it is."""
        return worse_warning(self.warnings)

    @property
    def queues_left(self) -> dict[str, float]:
        """The vehicles that still wait when the period ends, at each approach over capacity."""
        return queues_left(self.scenario)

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
            queues_left=self.queues_left,
            theory=self.theory.to_dict(),
        )
