"""What a point keeps of its simulation, so that another model can be judged against it."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

from stopline.core import Network, Result, Scenario, Stats
from stopline.core.scenario import INTERSECTION
from stopline.experiments.judge.comparison import Check
from stopline.sim.result import NetworkSimulation, Simulation

_TIMINGS = ("splits", "losses")


class Measured(NamedTuple):
    """A run's own warnings, and by signal the mean splits and losses that a controller gave."""

    warnings: tuple[str, ...]
    timings: Mapping[str, Mapping[str, Any]]

    @classmethod
    def of(cls, run: Simulation) -> Self:
        signals = run.signals if isinstance(run, NetworkSimulation) else {"": run}
        timings = {
            name: {key: own.details[key] for key in _TIMINGS if key in own.details}
            for name, own in signals.items()
            if "splits" in own.details
        }
        return cls(run.warnings, timings)

    def run(
        self, case: Scenario | Network, checks: Iterable[Check], engine: str, replications: int
    ) -> Simulation:
        """Rebuild as much of the run as models are judged on: the checks' values and intervals."""
        found: dict[str, dict[str, Any]] = {}
        for check in checks:
            own = found.setdefault(check.scope, {"ci95": {}})
            own[check.metric], own["ci95"][check.metric] = check.simulated, check.interval

        def stats(scope: str) -> Stats:
            return Stats(**found.get(scope, {}))

        def signal(scenario: Scenario, name: str) -> dict[str, Any]:
            start = f"{name}." if name else ""
            return {
                "cycle": scenario.cycle if name not in self.timings else None,
                "approaches": {each.name: stats(start + each.name) for each in scenario.approaches},
                "intersection": stats(name or INTERSECTION),
                "details": {"replications": replications, **self.timings.get(name, {})},
            }

        source: dict[str, Any] = {"kind": "simulation", "source": engine}
        whole: dict[str, Any] = source | {
            "replications": replications,
            "warnings": self.warnings,
            "_tally": None,
        }
        if isinstance(case, Scenario):
            return Simulation(timed=case, **whole, **signal(case, ""))
        return NetworkSimulation(
            signals={s.name: Result(**source, **signal(s.scenario, s.name)) for s in case.signals},
            routes={route.name: stats(route.name) for route in case.routes},
            network=stats("network"),
            given=case,
            timed=case,
            **whole,
        )
