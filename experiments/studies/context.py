"""What every study is given: the user's options, and the runs that studies share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from stopline.core import Network, Scenario, StoplineError, with_values
from stopline.core.files import PathLike
from stopline.core.notices import Notice
from stopline.experiments.analyses.sweep.result import Sweep
from stopline.experiments.analyses.sweep.running import sweep
from stopline.experiments.batch.designs import Setting
from stopline.experiments.batch.points import with_replications
from stopline.experiments.batch.runner import Execution, run_cases
from stopline.experiments.batch.task import Task, budget
from stopline.experiments.report import Picture
from stopline.sim import Simulation
from stopline.sim.engines import engine_for, engine_named

Value = TypeVar("Value")

LONG_REPLICATIONS = 1_000


@dataclass(kw_only=True)
class Context:
    """The user's options, and what the studies of one run share.

    A study adds to `warnings`, and to `settings` whatever else is needed to repeat it. It may
    also offer a sentence (`answers`) and a picture (`lead`) for the opening of the report. That
    picture's `draw` must take `axes`, for a user who plots the result.
    """

    execution: Execution
    values: Mapping[str, Any] = field(default_factory=dict)
    data: PathLike | None = None
    warnings: list[str] = field(default_factory=list)
    settings: dict[str, str] = field(default_factory=dict)
    scenarios: list[Scenario] = field(default_factory=list)
    answers: list[str] = field(default_factory=list)
    lead: Picture | None = None
    values_used: bool = False
    _cache: dict[Callable[..., Any], Any] = field(default_factory=dict)

    def scenario(self, base: Scenario, *, settable: bool = True) -> Scenario:
        """Return `base` with the user's values, if it is `settable`, and list it in the report."""
        scenario = with_values(base, self.values) if settable else base
        self.values_used |= settable
        if scenario not in self.scenarios:
            self.scenarios.append(scenario)
        return scenario

    def values_under(self, *sections: str) -> dict[str, Any]:
        """Return the user's values for such sections as "run", for a study that sets the rest."""
        chosen = {k: value for k, value in self.values.items() if k.partition(".")[0] in sections}
        self.values_used |= bool(chosen)
        return chosen

    def shared(self, compute: Callable[["Context"], Value]) -> Value:
        """Return `compute(self)`, which is worked out once however many studies ask for it."""
        if compute not in self._cache:
            self._cache[compute] = compute(self)
        value: Value = self._cache[compute]
        return value

    def affords_long_runs(self, scenario: Scenario) -> bool:
        engine = engine_for(scenario, self.execution.engine)
        return budget(engine, LONG_REPLICATIONS) >= LONG_REPLICATIONS

    def replicated(self, scenario: Scenario, count: int = LONG_REPLICATIONS) -> Scenario:
        """Give a scenario `count` replications, unless it has its own or the engine is costly."""
        if scenario.run.replications or not self.affords_long_runs(scenario):
            return scenario
        return with_replications(scenario, count)

    def sweep(
        self, scenario: Scenario | Network, settings: Sequence[Setting], **options: Any
    ) -> Sweep:
        """Run a sweep with the user's engine and workers. Any invalid point is an error."""
        chosen = replace(self.execution, engine=engine_for(scenario, self.execution.engine).name)
        done = sweep(scenario, settings, **vars(chosen), **options)
        for point in done.points:
            if point.status == "invalid":
                raise scenario.error(f"at {point.name}: {point.problem}")
        return done

    def simulate(self, tasks: Mapping[Value, Task]) -> dict[Value, Simulation]:
        """Simulate each task with the user's workers. Any failure is an error."""
        runs = {}

        def keep(key: Value, run: Simulation | StoplineError) -> None:
            if isinstance(run, StoplineError):
                raise run
            runs[key] = run

        run_cases(tasks, self.execution, lambda _, run: run, in_turn=True, finished=keep)
        return runs

    def with_own_drivers(self) -> "Context":
        """Return this context, or one that leaves the engine open if the user chose SUMO's."""
        if self.execution.engine is None or engine_named(self.execution.engine).own_drivers:
            return self
        return replace(self, execution=replace(self.execution, engine=None), settings={}, _cache={})

    def warn(self, place: str, warnings: Iterable[str]) -> None:
        """Pass on warnings, but not of a model outside its assumptions: studies test just that."""
        notices = map(Notice.of, warnings)
        self.warnings += [n.within(place) for n in notices if n.code != "outside-assumptions"]

    def warn_of(self, place: str, done: Sweep) -> None:
        """Pass on a sweep's warnings, with one in place of all that ask for a longer warm-up.

        A study follows the paper's short runs, so that is a limit to state and not a fault to mend.
        """
        self.warn(place, (each for each in done.warnings if not _asks_for_warmup(each)))
        unsettled = [point for point in done.points if any(map(_asks_for_warmup, point.warnings))]
        if unsettled:
            least = min(point.degree_of_saturation or 0 for point in unsettled)
            text = (
                f"at {len(unsettled)} of {len(done.points)} points, from a degree of saturation of "
                f"{least:.2f}, queues have not settled when the warm-up ends. Longer runs may give "
                "more delay."
            )
            self.warn(place, [Notice(text, "unsettled", size=len(unsettled))])


def _asks_for_warmup(warning: str) -> bool:
    notice = Notice.of(warning)
    return notice.code in ("drifting", "slow-to-settle") or "run.warmup_minutes" in notice.fix
