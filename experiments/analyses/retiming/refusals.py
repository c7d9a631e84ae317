"""What a search on the simulator refuses before it starts."""

from collections.abc import Mapping
from typing import Any

from stopline.core import InputError, Network, Scenario
from stopline.core.arguments import argument
from stopline.core.errors import suggest
from stopline.experiments.analyses.retiming import SIMULATED_OBJECTIVES, SIMULATION
from stopline.experiments.analyses.retiming.searching import SMOOTH
from stopline.theory.timing.network.plans import Plans

_MODELS = (SIMULATION, "random-profile", SMOOTH)
MAX_SIGNALS = 30
MAX_CROSSINGS = 1_000_000


def check_search(
    case: Scenario | Network, network: Network, objective: str, model: str, only: str | None
) -> None:
    is_network = isinstance(case, Network)
    known = (*SIMULATED_OBJECTIVES, *["bandwidth"] * is_network)
    if objective not in known:
        who = "a network" if is_network else "the simulator"
        problem = f"'{objective}' is not an objective for {who}."
        raise InputError(problem, suggest(str(objective), known), key=argument("objective"))
    if model not in _MODELS:
        problem = f"'{model}' cannot optimise a network."
        raise InputError(problem, suggest("", _MODELS), key=argument("model"))
    if only not in (None, "offsets"):
        raise InputError(f"'{only}' is not known.", suggest("", ["offsets"]), key=argument("only"))
    if (count := len(network.signals)) > MAX_SIGNALS:
        problem = f"{count:,} signals are past the optimiser's limit of {MAX_SIGNALS}."
        fix = (
            "Optimise one street at a time. `stopline import utdf FILE --network --intersection "
            "1,2,3` gives a network of just those signals."
        )
        raise network.error(problem, fix, key="signal", code="too-large")
    if (crossings := network.vehicles_per_replication) > MAX_CROSSINGS:
        problem = f"{crossings:,.0f} crossings a run are past the limit of {MAX_CROSSINGS:,}."
        raise network.error(problem, "Shorten the period.", key="run.minutes", code="too-large")
    if not any(group.approach.flow for group in network.groups.values()):
        problem = "no approach has traffic, so no timing is better than another."
        key = "signal.*." * is_network + "approach.*.flow"
        raise network.error(problem, "Give a flow above 0.", key=key)
    if is_network and objective != "delay" and not network.routes:
        problem = f"the objective '{objective}' is about routes, and there is none."
        raise network.error(problem, "Add a [[route]] for each direction.", key="route")


def check_offsets_alone(plans: Plans, limits: Mapping[str, Any]) -> None:
    only = argument("only", "offsets")
    for name, value in limits.items():
        if value is not None and name != "max_delay":
            problem = f"{only} keeps the cycle and the splits, so this has no effect."
            raise InputError(problem, "Remove one of them.", key=argument(name))
    if not plans.joined:
        raise plans.network.error(
            "no link joins two signals that keep the same cycle, so offsets have no effect.",
            f"Leave out {only}, to give fixed and coordinated signals a common cycle.",
        )
