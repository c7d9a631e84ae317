"""The whole search: starts on the model, a choice among them on the simulator, and refining."""

import math
from collections.abc import Callable, Sequence

from stopline.core import Network
from stopline.experiments.analyses.retiming import SIMULATION
from stopline.experiments.analyses.retiming.refining import refined
from stopline.experiments.analyses.retiming.scoring import Scorer
from stopline.experiments.batch.runner import Execution
from stopline.theory.timing.network.maxband import best_of_cycles, widest_bands
from stopline.theory.timing.network.plans import Plan, Plans
from stopline.theory.timing.network.search import ModelSearch
from stopline.theory.timing.network.starts import like_present

RECOMMENDED, PRESENT = "recommended", "present"
STEADIEST, QUICKEST = "steadiest", "quickest"
SMOOTH = "shockwave-profile"

_SECONDS_A_SIGNAL = 2.5  # of the budget, at the usual effort
_RUNS_A_SIGNAL, _MOST_RUNS = 60, 300
_MODEL_SHARE = 0.3  # of the progress


def search(
    plans: Plans,
    starts: Sequence[Plan],
    objective: str,
    *,
    model: str,
    max_spillback: float | None,
    effort: float,
    execution: Execution,
    progress: Callable[[float], None],
) -> dict[str, Plan]:
    """Return the recommended plan, and by name the others that are worth showing beside it."""
    if objective == "bandwidth":
        best = best_of_cycles(plans, starts)
        return {RECOMMENDED: best, QUICKEST: ModelSearch(plans, "delay").with_offsets(best)}
    present, others = like_present(plans, starts), {}
    candidates = [present, *starts]
    controls = {plans.controllers[at].scenarios[0].control for at in plans.common}
    adapts = model == SIMULATION and controls != {"fixed"}
    if plans.joined:
        smooth = ModelSearch(plans, objective)
        # Until it is told their mean greens, the model knows too little of actuated signals.
        share = 1 / 3 if adapts else 1
        ranked = smooth.best_plans(
            starts, share * effort, lambda done: progress(_MODEL_SHARE * done)
        )
        if model == SMOOTH:
            return {RECOMMENDED: ranked[0], **_rivals(plans, ranked[0], objective, None)}
        # It knows nothing of blocking either, so the best plans of other cycles get their chance.
        by_cycle = sorted(
            {each.cycle: each for each in reversed(ranked)}.values(), key=ranked.index
        )
        many = math.ceil(4 * math.sqrt(effort))
        candidates = [present, smooth.improved(present), *ranked[:many], *by_cycle[: 2 * many]]
        others["model"] = ranked[0]

    signals, climbs = len(plans.network.signals), max(1, round(math.sqrt(effort)))
    budget = _SECONDS_A_SIGNAL * signals * effort
    scorer = Scorer(
        plans,
        objective,
        model,
        max_spillback,
        execution,
        budget,
        lambda done: progress(_MODEL_SHARE + (1 - _MODEL_SHARE) * done),
    )
    runs = min(_MOST_RUNS, _RUNS_A_SIGNAL * signals) * max(1.0, effort) ** 0.75
    count = scorer.replications_for(runs)

    def with_mean_greens(plan: Plan) -> list[Plan]:
        if not (adapts and plans.joined and (timed := scorer.as_run(plan, count))):
            return []
        informed = _informed_model(plans, objective, plan, timed)
        return informed.from_many_offsets(plan, 2 * climbs)[:1]

    leaders = scorer.ranked(candidates, count)[: 3 + climbs]
    leaders += [
        each for plan in dict.fromkeys([*leaders, present]) for each in with_mean_greens(plan)
    ]
    leaders = scorer.ranked(leaders, 3 * count)[:climbs]
    each_budget = max(budget - scorer.spent, budget / 2) / len(leaders)
    climbed = [refined(each, scorer, count, each_budget) for each in leaders]
    best = scorer.ranked(climbed, 4 * count)[0]
    timed = scorer.as_run(best, count) if adapts and plans.joined else None
    rivals = _rivals(plans, best, objective, timed)
    best = scorer.ranked([present, leaders[0], best, *rivals.values()], 4 * count)[0]
    return {RECOMMENDED: best, **others, **rivals}


def _informed_model(plans: Plans, objective: str, plan: Plan, timed: Network | None) -> ModelSearch:
    """Return the search on the model, with the mean greens that the plan ran if they are known."""
    model = ModelSearch(plans, objective)
    if timed:
        model.use_mean_greens(plan, timed)
    return model


def _rivals(plans: Plans, best: Plan, objective: str, timed: Network | None) -> dict[str, Plan]:
    """Return plans with the same splits and other offsets: MAXBAND's, and another objective's."""
    if not (plans.joined and plans.network.routes):
        return {}
    name, other = (STEADIEST, "variance") if objective == "delay" else (QUICKEST, "delay")
    model, maxband = _informed_model(plans, other, best, timed), widest_bands(plans, best)[0]
    opposite = model.ranked([model.with_offsets(each) for each in (best, maxband)])[0]
    return {"maxband": maxband, name: opposite}
