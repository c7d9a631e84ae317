"""For each phase: whether its arrivals pass for Poisson, and how the models do on their replay."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from stopline.core import Scenario, Stats, StoplineError
from stopline.core.files import PathLike, make_folder
from stopline.core.metrics import DELAY_METRICS
from stopline.core.notices import Notice
from stopline.core.outcome import Outcome
from stopline.core.result import json_document
from stopline.core.text import short_repr
from stopline.experiments.batch.runner import Execution, simulate_cases
from stopline.experiments.batch.task import Task
from stopline.experiments.judge.comparison import VALUES, Check
from stopline.experiments.judge.validation import Models, Validation, resolve_models
from stopline.experiments.judge.verdicts import DEFAULT_TOLERANCE, Verdict, check_tolerance, judge
from stopline.importers.events import EventsImport
from stopline.importers.events.arrivals import Arrivals
from stopline.importers.events.device import Device
from stopline.importers.events.pattern import MEASURES
from stopline.theory.interface import DelayModel

if TYPE_CHECKING:
    import pandas as pd

MODELS = ("shockwave", "random", "webster", "hcm", "akcelik")
_REPLICATIONS = 50


@dataclass(frozen=True, kw_only=True)
class Trial:
    """One phase simulated twice: with its real arrivals, and with Poisson ones at the same flow.

    `checks` are the models' metrics against the first.
    """

    degree_of_saturation: float
    replayed: Stats
    poisson: Stats
    checks: tuple[Check, ...]

    __repr__ = short_repr

    @property
    def mean_delays(self) -> dict[str, Check]:
        """The checks of the mean delay, by model."""
        return {check.model: check for check in self.checks if check.metric == "mean_delay"}


@dataclass(frozen=True, kw_only=True, eq=False)
class JudgedPhase:
    """`verdicts` has, for each measure of the pattern, whether Poisson's value agrees with it."""

    device: Device = field(repr=False)
    phase: int
    arrivals: Arrivals
    verdicts: Mapping[str, Verdict | None]
    trial: Trial | None

    __repr__ = short_repr

    @property
    def poisson(self) -> Verdict | None:
        """`differs` if any measure does, and `agrees` only if all do."""
        found = set(self.verdicts.values())
        if "differs" in found:
            return "differs"
        return found.pop() if len(found) == 1 else "undecided"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RealArrivals(Outcome):
    """`phases` has every phase with advance detectors. `models` is empty if none was tried."""

    imported: EventsImport
    phases: tuple[JudgedPhase, ...]
    models: tuple[str, ...]
    replications: int
    tolerance: float
    warnings: tuple[str, ...]

    def phase_table(self) -> "pd.DataFrame":
        """Return one row per phase, with its counts and its distance from Poisson."""
        import pandas as pd

        return pd.DataFrame([_phase_row(each) for each in self.phases])

    def model_table(self) -> "pd.DataFrame":
        """Return one row per phase, model and delay metric, with its `poisson` value too."""
        import pandas as pd

        fields = ["model", "metric", *VALUES, "error", "verdict"]
        rows = [
            (
                each.device.id,
                each.phase,
                *(getattr(check, name) for name in fields),
                getattr(each.trial.poisson, check.metric),
            )
            for each in self.phases
            if each.trial
            for check in each.trial.checks
        ]
        return pd.DataFrame(rows, columns=["device", "phase", *fields, "poisson"])

    def to_dict(self) -> dict[str, Any]:
        """Return the import's JSON data, with each phase's verdicts and `delay` added."""
        document = self.imported.to_dict()
        for each in self.phases:
            document["devices"][each.device.id]["phases"][str(each.phase)] |= {
                "poisson": each.poisson,
                "poisson_verdicts": each.verdicts,
                "delay": each.trial and _trial_summary(each.trial),
            }
        return json_document(self.warnings, **document, tolerance=self.tolerance)


def judge_real_arrivals(
    imported: EventsImport,
    model: Models | None = MODELS,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    out: PathLike | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> RealArrivals:
    """Test whether logged arrivals pass for Poisson, and judge models on their replay.

    Parameters
    ----------
    imported : EventsImport
        What `import_events` returned. Its own `save` writes the scenarios.
    model : str, function or list of them
        A built-in model's name, "FILE.py:function", or a function of a `LaneGroup`. Several models
        are judged against the same simulation. With None, nothing is simulated.
    tolerance : float
        The error that still agrees, as a share of the measured value: 0.1 is 10%.
    out : path, optional
        A folder in which to write the report, with its tables and pictures.
    jobs : int, optional
        The most workers to use: by default one for each core. The result does not depend on it.
    cluster : str, optional
        The address of a Dask scheduler to do the work.
    progress : function, optional
        Called with the number of devices done and their total.

    Returns
    -------
    RealArrivals
        The verdicts for each phase that has advance detectors.

    Examples
    --------
    >>> from stopline.importers import import_events
    >>> imported = import_events("examples/controller-log.csv", "examples/detectors.csv")
    >>> judge_real_arrivals(imported, None).phases[0].arrivals.arrivals
    16
    """
    check_tolerance(tolerance)
    execution = Execution(None, jobs, cluster)
    if out is not None:
        make_folder(out)
    phases, warnings = [], list(imported.warnings)
    models: Mapping[str, DelayModel] = {}
    replications = 0
    for done, device in enumerate(imported.devices.values(), start=1):
        trials: dict[str, Trial] = {}
        if model is not None and (scenario := _replayed_part(device)):
            models = models or resolve_models(model, scenario)
            replications = scenario.run.replications or 0
            trials, found = _trials(scenario, models, tolerance, execution)
            warnings += [notice.within(f"Device {device.id}") for notice in found]
        phases += [
            JudgedPhase(
                device=device,
                phase=phase,
                arrivals=own,
                verdicts=dict(_against_poisson(own, tolerance)),
                trial=trials.get(own.replay.approach) if own.replay else None,
            )
            for phase, own in device.phases.items()
        ]
        if progress:
            progress(done, len(imported.devices))
    return RealArrivals(
        imported=imported,
        phases=tuple(phases),
        models=tuple(models),
        replications=replications,
        tolerance=tolerance,
        warnings=tuple(warnings),
    )


def _against_poisson(own: Arrivals, tolerance: float) -> Iterator[tuple[str, Verdict | None]]:
    for name in MEASURES:
        value = getattr(own.pattern, name, math.nan)
        interval = own.pattern.ci95[name] if own.pattern else None
        yield name, judge(1.0, value if math.isfinite(value) else None, interval, tolerance)


def _replayed_part(device: Device) -> Scenario | None:
    names = {own.replay.approach for own in device.phases.values() if own.replay}
    if device.scenario is None or not names:
        return None
    run = device.scenario.run
    return replace(
        device.scenario,
        approaches=tuple(each for each in device.scenario.approaches if each.name in names),
        run=replace(run, replications=run.replications or _REPLICATIONS),
    )


def _trials(
    scenario: Scenario, models: Mapping[str, DelayModel], tolerance: float, execution: Execution
) -> tuple[dict[str, Trial], list[Notice]]:
    at_random = replace(scenario.traffic, arrivals="poisson", arrivals_file=None)
    as_assumed = replace(scenario, traffic=at_random)
    tasks = {"replayed": Task(scenario=scenario), "poisson": Task(scenario=as_assumed)}
    replayed, poisson = simulate_cases(tasks, execution).values()
    if isinstance(replayed, StoplineError) or isinstance(poisson, StoplineError):
        error = replayed if isinstance(replayed, StoplineError) else poisson
        return {}, [Notice(f"It cannot be simulated: {error}", "skipped")]
    # The models are told of Poisson arrivals, as they would be by someone with only a count.
    validation = Validation.of(as_assumed, replayed, models, tolerance=tolerance)
    unanswered = [
        Notice.of(warning).within(each.model)
        for each in validation.comparisons
        if any(stats.mean_delay is None for stats in each.theory.approaches.values())
        for warning in each.theory.warnings
    ]
    trials = {
        approach.name: Trial(
            degree_of_saturation=scenario.degree_of_saturation(approach),
            replayed=replayed.approaches[approach.name],
            poisson=poisson.approaches[approach.name],
            checks=tuple(
                check
                for check in validation.checks
                if check.scope == approach.name
                and check.metric in DELAY_METRICS
                and (check.theory is not None or check.metric == "mean_delay")
            ),
        )
        for approach in scenario.approaches
    }
    return trials, [*map(Notice.of, replayed.warnings), *unanswered]


def _phase_row(judged: JudgedPhase) -> dict[str, Any]:
    own, pattern, replay = judged.arrivals, judged.arrivals.pattern, judged.arrivals.replay
    row: dict[str, Any] = {
        "device": judged.device.id,
        "phase": judged.phase,
        "arrivals": own.arrivals,
        "on_green": own.on_green,
        "cycle": own.cycle,
        "queue_on_detector": own.queue_on_detector,
    }
    for name in MEASURES:
        low, high = (pattern and pattern.ci95[name]) or (None, None)
        row |= {name: getattr(pattern, name, None), f"{name}_low": low, f"{name}_high": high}
    return row | {
        "headway_distance": pattern and pattern.headway_distance,
        "poisson": judged.poisson,
        "replayed": replay and replay.arrivals,
        "same_colour": replay and replay.same_colour,
        "same_colour_unmoved": replay and replay.same_colour_unmoved,
        "wait_for_green": replay and replay.wait_for_green,
        "wait_for_green_in_log": replay and replay.wait_for_green_in_log,
    }


def _trial_summary(trial: Trial) -> dict[str, Any]:
    def simulated(stats: Stats) -> dict[str, Any]:
        intervals = {name: (stats.ci95 or {}).get(name) for name in DELAY_METRICS}
        return {name: getattr(stats, name) for name in DELAY_METRICS} | {"ci95": intervals}

    models: dict[str, dict[str, Any]] = {}
    for check in trial.checks:
        fields = {"theory": check.theory, "error": check.error, "verdict": check.verdict}
        models.setdefault(check.model, {})[check.metric] = fields
    return {
        "degree_of_saturation": trial.degree_of_saturation,
        "replayed": simulated(trial.replayed),
        "poisson": simulated(trial.poisson),
        "models": models,
    }
