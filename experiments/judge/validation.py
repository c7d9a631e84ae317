"""Judging one or several models against one simulation, or against observed delays."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from stopline.core import (
    InputError,
    Network,
    NetworkResult,
    NoAnswerError,
    Notice,
    Result,
    Scenario,
    Stats,
)
from stopline.core.arguments import argument
from stopline.core.features import Feature, features_of
from stopline.core.network.scopes import blank_result
from stopline.core.notices import gather
from stopline.core.outcome import Outcome
from stopline.core.result import json_document, leading_metric
from stopline.core.text import some
from stopline.experiments.judge.comparison import (
    COLUMNS,
    VALUES,
    Check,
    Comparison,
    compare,
    side_by_side,
    unpredicted_metrics,
)
from stopline.experiments.judge.verdicts import DEFAULT_TOLERANCE
from stopline.theory import predict
from stopline.theory.interface import DelayModel, Model
from stopline.theory.models.registry import find_model
from stopline.theory.models.user import ModelError
from stopline.theory.predict import predict_beside

if TYPE_CHECKING:
    import pandas as pd

    from stopline.experiments.observed.twins import Twins

Models = str | DelayModel | Sequence[str | DelayModel] | Mapping[str, str | DelayModel]


@dataclass(frozen=True, kw_only=True, repr=False)
class Validation(Outcome):
    """Models beside one measured result.

    `scenario` has the timings that the models were given. `given` is the scenario as the user
    wrote it, which differs under actuated control. Either may be a network.
    """

    scenario: Scenario | Any  # or a Network, typed as `load_scenario` types it
    simulation: Result
    comparisons: tuple[Comparison, ...]
    tolerance: float
    replications: int | None
    given: Scenario | Any | None = None
    _twins: "Twins | None" = field(default=None, compare=False, repr=False)

    @classmethod
    def of(
        cls,
        scenario: Scenario | Network,
        measured: Result,
        models: Mapping[str, DelayModel | Result],
        *,
        tolerance: float = DEFAULT_TOLERANCE,
        replications: int | None = None,
        problems: dict[str, str] | None = None,
        given: Scenario | Network | None = None,
    ) -> Self:
        """Judge the models, as `resolve_models` gives them, against a result from any source.

        A model that is a `Result` has answered already, as the simulator does.
        If `problems` is given, a user's model that fails has no answers, and its error goes there.
        `given` is the scenario that was simulated, with the controller that `scenario` has lost.
        """
        case, judged = given or scenario, _without_partial_sums(scenario, measured)
        comparisons = []
        for name, model in models.items():
            try:
                theory = replace(_predicted(case, model, measured), source=name)
            except ModelError as error:
                if problems is None:
                    raise
                problems[name] = str(error)
                theory = blank_result(scenario, name)
            comparisons.append(
                compare(theory, judged, tolerance=tolerance, replications=replications)
            )
        return cls(
            scenario=scenario,
            simulation=measured,
            comparisons=tuple(comparisons),
            tolerance=tolerance,
            replications=replications,
            given=given,
        )

    @property
    def observed(self) -> bool:
        """Whether the delays were measured elsewhere, and not simulated here."""
        return _is_observed(self.simulation)

    @property
    def basis(self) -> str:
        """What the intervals rest on, in words."""
        if not self.observed:
            return f"{self.replications:,} replications on the {self.simulation.source} engine"
        batches = self.simulation.details.get("batches")
        groups = (
            f"{self.replications:,} replications" if self.replications else f"{batches} batches"
        )
        vehicles = f"{self.simulation.intersection.vehicles:,} observed vehicles"
        return vehicles if batches == 1 else f"{vehicles} in {groups}"

    @property
    def theory(self) -> Result:
        """The first model's result."""
        return self.comparisons[0].theory

    @cached_property
    def pairs(self) -> "pd.DataFrame | None":
        """Each observed vehicle's delay beside its twin's, where arrivals were replayed."""
        if self._twins is None:
            return None
        from stopline.experiments.observed.pairs import pairs_table  # pandas is slow to import

        return pairs_table(self._twins, [*self.theory.approaches])

    @cached_property
    def pair_errors(self) -> dict[str, dict[str, Any]]:
        """The bias and the size of the errors in `pairs`, for each approach and for the whole."""
        if self.pairs is None:
            return {}
        from stopline.experiments.observed.pairs import summary_of

        each = {str(name): own for name, own in self.pairs.groupby("approach", sort=False)}
        each = {name: each[name] for name in self.theory.approaches if name in each}
        return {
            name: summary_of(own) for name, own in (each | {self.theory.whole: self.pairs}).items()
        }

    @property
    def checks(self) -> list[Check]:
        """The rows of `table`: by scope, then metric, then model."""
        checks = side_by_side(self.comparisons)
        left_out = unpredicted_metrics(checks)
        return [check for check in checks if check.metric not in left_out]

    @property
    def warnings(self) -> list[str]:
        """The warnings of the models and of the simulation, each once."""
        found = [*_warnings_of_models(self.comparisons), *self.simulation.warnings]
        if self.tolerance >= 1:
            text = f"The tolerance is {self.tolerance:,.0%}. For 10%, give 0.1."
            found.append(Notice(text, "large-tolerance", size=self.tolerance))
        return list(dict.fromkeys(found))

    @property
    def failures(self) -> list[Check]:
        """Verdicts other than `agrees`, gaps in a model's leading metric, and gridlock."""
        leading = {each.model: leading_metric(each.theory) for each in self.comparisons}
        return [
            check
            for check in self.checks
            if check.verdict in ("differs", "undecided")
            or (
                check.metric == leading[check.model]
                and (check.metric == "mean_delay" or check.scope in self.theory.approaches)
                and check.theory is None
                and check.simulated is not None
            )
            or (check.metric == "mean_delay" and self._is_locked(check))
        ]

    def _is_locked(self, check: Check) -> bool:
        measured = self.simulation
        return check.scope == measured.whole and bool(measured.intersection.gridlock_share)

    def require_agreement(self) -> None:
        """Raise NoAnswerError if there are `failures`."""
        named = [
            f"{check.scope} {check.metric}"
            + (f" ({check.model})" if len(self.comparisons) > 1 else "")
            + f": {check.verdict or ('gridlock' if self._is_locked(check) else 'no prediction')}"
            for check in self.failures
        ]
        if named:
            more = "observe for longer" if self.observed else "raise run.replications"
            raise NoAnswerError(
                f"not every metric agrees within {100 * self.tolerance:g}% "
                f"({some(named, between='; ')}).",
                f"Try another {argument('model')} or {argument('tolerance')}, or {more} for what "
                "is undecided.",
                source=self.scenario.source,
                code="no-agreement",
            )

    def table(self) -> "pd.DataFrame":
        """Return one row per scope and metric, and per model if there are several."""
        import pandas as pd

        columns = [*COLUMNS, "error", "replications_to_decide"]
        if len(self.comparisons) > 1:
            columns.insert(0, "model")
        rows = [[getattr(check, name) for name in columns] for check in self.checks]
        kinds: dict[str, Any] = dict.fromkeys((*VALUES, "error"), float)
        return pd.DataFrame(rows, columns=columns).astype(kinds | {columns[-1]: "Int64"})

    def to_dict(self) -> dict[str, Any]:
        """Return strict JSON data: the first model's at the top, and all of them in `models`."""
        each = {comparison.model: comparison.to_dict() for comparison in self.comparisons}
        first = each[self.comparisons[0].model]
        entries = {"theory": first["theory"], "simulation": self.simulation.to_dict(), **first}
        if len(each) > 1:
            entries["models"] = each
        if self._twins is not None:
            entries["pairs"] = self.pair_errors
        return json_document(self.warnings, **entries, tolerance=self.tolerance)


def _warnings_of_models(comparisons: Sequence[Comparison]) -> Iterator[Notice]:
    """Yield the models' warnings, once for all the models that say the same of themselves."""
    found, first = [], dict[str, tuple[str, Notice]]()
    for each in comparisons:
        for notice in map(Notice.of, each.theory.warnings):
            said = notice.replace(f"'{each.model}'", "")
            first.setdefault(said, (each.model, notice))
            found.append((each.model, Notice(notice, notice.code, subject=said)))
    for group in gather(found, "", everywhere=[each.model for each in comparisons]):
        model, notice = first[group.subject]
        text = group.removeprefix(f"{model}: ") if f"'{model}'" in notice else group
        # With a subject, it is never grouped with the simulation's warning of its code.
        yield notice.reworded(text, subject=notice.subject or model)


def _predicted(case: Scenario | Network, model: DelayModel | Result, measured: Result) -> Result:
    if isinstance(model, Result):
        return model
    if _is_observed(measured):
        return predict(case, model, mean_splits=measured.details.get("splits"))
    return predict_beside(case, model, measured)


def _is_observed(measured: Result) -> bool:
    return not hasattr(measured, "timed")  # which every simulation has


def _without_partial_sums(scenario: Scenario | Network, measured: Result) -> Result:
    """Blank a signal or a network if some of its traffic was not observed, as a model's has all."""
    if not _is_observed(measured):
        return measured
    if isinstance(scenario, Scenario):
        seen = (measured.approaches.get(a.name, Stats()) for a in scenario.approaches if a.flow)
        whole = all(stats.vehicles for stats in seen)
        return measured if whole else replace(measured, intersection=Stats())
    if not isinstance(measured, NetworkResult):
        raise InputError("these delays were read for one signal.", key=argument("observed"))
    signals = {
        each.name: _without_partial_sums(each.scenario, measured.signals[each.name])
        for each in scenario.signals
    }
    whole = all(signals[name] is measured.signals[name] for name in signals)
    return measured if whole else replace(measured, signals=signals, network=Stats())


def resolve_models(
    model: Models, scenario: Scenario | Network | None = None, *, demand_varies: bool = False
) -> Mapping[str, Model]:
    """Return the models by distinct names, with their per-cycle companions if demand varies."""
    names = list(model) if isinstance(model, Mapping) else []
    if isinstance(model, Mapping):
        found = [find_model({name: each}) for name, each in model.items()]
    else:
        wanted = [model] if isinstance(model, str) or callable(model) else model
        found = [find_model(each) for each in wanted]
    if not found:
        raise InputError("no model is named.", "Name one, such as hcm.", key=argument("model"))
    if demand_varies or (scenario and Feature.VARYING_DEMAND in features_of(scenario)):
        found += [each.per_cycle for each in found if each.per_cycle]
    models = dict(zip(names, found, strict=False))
    for each in found:
        if each not in models.values():
            models[f"{each.name}-{len(models) + 1}" if each.name in models else each.name] = each
    return models
