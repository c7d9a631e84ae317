"""How the study's networks are run."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from stopline.core import Network, Scenario, with_values
from stopline.core.scenario import Run
from stopline.experiments.batch.task import Task
from stopline.experiments.studies.context import Context

Key = TypeVar("Key")


def with_run(context: Context, scenario: Scenario, replications: int) -> Scenario:
    """Apply the user's values for the run, and no others: the study varies the rest itself."""
    own = replace(scenario, run=Run(replications=replications))
    return with_values(own, context.values_under("run"))


def simulated(context: Context, cases: Mapping[Key, Network | Scenario]) -> dict[Key, Any]:
    """Simulate each case on the one engine that is quick enough for a thousand networks."""
    tasks = {key: Task(scenario=case, engine="fast") for key, case in cases.items()}
    return context.simulate(tasks)


def described(run: Run) -> str:
    return (
        f"Each lasts {run.minutes:g} minutes after a warm-up of {run.warmup_minutes:g}, on the "
        f"fast engine, from seed {run.seed}."
    )
