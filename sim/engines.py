"""The engines by name, and the choice of one for a scenario. Each is imported only when used."""

from functools import partial
from pkgutil import resolve_name
from typing import Any

from stopline.core import InputError, Network, Scenario
from stopline.core.arguments import argument
from stopline.core.errors import suggest
from stopline.sim.engine import Engine, Job
from stopline.sim.network_engine import NetworkJob

ENGINES = {
    "fast": "stopline.sim.fast.engine:FastEngine",
    "simpy": "stopline.sim.reference.engine:SimPyEngine",
    "sumo": "stopline.sim.sumo.engine:SumoEngine",
}
"""In order of preference."""

NETWORK_ENGINES = {
    "fast": "stopline.sim.network.engine:FastNetworkEngine",
    "simpy": "stopline.sim.reference.network.engine:SimPyNetworkEngine",
    "sumo": "stopline.sim.sumo.network.engine:SumoNetworkEngine",
}
"""The same engines' classes for networks."""

_AS_NETWORKS = {
    "fast": "stopline.sim.network.engine:FastSignalEngine",
    "simpy": "stopline.sim.reference.network.engine:SimPySignalEngine",
    "sumo": "stopline.sim.sumo.network.one_signal:SumoSignalEngine",
}
"""Their classes for one signal that asks for what only their engines for networks can do."""

_MOST_GENERAL = "simpy"


def check_engine(name: str | None) -> None:
    """Refuse a name that no engine has. None stands for the default choice."""
    if name is not None and name not in ENGINES:
        problem = f"there is no engine '{name}'."
        raise InputError(problem, suggest(name, ENGINES), key=argument("engine"))


def engine_named(name: str, *, network: bool = False) -> type[Engine]:
    """Return the class of an engine, whose attributes say what it can do and what it costs."""
    check_engine(name)
    engine: type[Engine] = resolve_name((ENGINES | NETWORK_ENGINES if network else ENGINES)[name])
    return engine


def job_of(scenario: Scenario | Network, **arguments: Any) -> Job:
    """Return the job of a scenario or a network, with the arguments of `Job`."""
    if isinstance(scenario, Network):
        return NetworkJob(scenario=scenario, **arguments)
    return Job(scenario=scenario, **arguments)


def engine_for(wanted: Scenario | Network | Job, name: str | None = None) -> type[Engine]:
    """Return the named engine, or else the first with Stopline's drivers that can do the run.

    Nothing is built or simulated. If the engine lacks a feature, the InputError has the code
    "unsupported" and the key that asks for the feature.
    """
    job = wanted if isinstance(wanted, Job) else job_of(wanted)
    named = partial(_best_class, job)
    if name is not None and not named(name).unsupported(job):
        return named(name)
    own = (engine for engine in map(named, ENGINES) if engine.own_drivers)
    able = next((engine for engine in own if not engine.unsupported(job)), None)
    own_timing = job.controller is not None or job.greens is not None
    if able is None and own_timing and isinstance(job, NetworkJob):
        fix = "That needs a single signal. In a network, set a control or a greens_file."
        raise _refusal(named(name or _MOST_GENERAL), job, fix)
    if able is None and job.controller is not None:
        fix = 'A Python controller cannot run with that. Remove it, or use control = "nema".'
        raise _refusal(engine_named(_MOST_GENERAL), job, fix)
    if able is None:
        raise _refusal(named(name or _MOST_GENERAL), job, "Remove one of them.")
    if name is not None:
        fix = f"Use {argument('engine', able.name)}, or leave the engine out."
        raise _refusal(named(name), job, fix)
    return able


def _best_class(job: Job, name: str) -> type[Engine]:
    """Return the class of the named engine that lacks the least of what the job asks for."""
    usual = engine_named(name, network=isinstance(job, NetworkJob))
    if isinstance(job, NetworkJob) or name not in _AS_NETWORKS or not usual.unsupported(job):
        return usual
    other: type[Engine] = resolve_name(_AS_NETWORKS[name])
    return min(usual, other, key=lambda engine: len(engine.unsupported(job)))


def _refusal(engine: type[Engine], job: Job, fix: str) -> InputError:
    (first, key), *others = engine.unsupported(job).items()
    lacking = " or ".join([first, *(f"{what} ({other})" for what, other in others)])
    problem = f"the {engine.name} engine cannot simulate {lacking}."
    return job.scenario.error(problem, fix, key=key, code="unsupported")
