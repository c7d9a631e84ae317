"""The whole search: starts on the model, a choice among them on the simulator, and refining."""

import math
from collections.abc import Callable, Sequence

from stopline.experiments.analyses.retiming.refining import refined
from stopline.experiments.analyses.retiming.scoring import Scorer
from stopline.experiments.batch.runner import Execution
from stopline.theory.timing.network.maxband import widest_bands
from stopline.theory.timing.network.plans import Plan, Plans
from stopline.theory.timing.network.search import ModelSearch
from stopline.theory.timing.network.starts import like_present

RECOMMENDED, PRESENT = "recommended", "present"

_SECONDS_A_SIGNAL = 2.5
_RUNS_A_SIGNAL, _MOST_RUNS = 60, 300
_MODEL_SHARE = 0.3  # of the progress


def search(
    plans: Plans,
    starts: Sequence[Plan],
    objective: str,
    *,
    on_simulator: bool,
    max_spillback: float | None,
    effort: float,
    execution: Execution,
    progress: Callable[[float], None],
) -> dict[str, Plan]:
    """Return the recommended plan, and by name the others that are worth showing beside it."""
    present, others = like_present(plans, starts), {}
    candidates = [present, *starts]
    if objective == "bandwidth":
        found = [widest_bands(plans, each) for each in starts]
        best = max(found, key=lambda each: round(each[1] / each[0].cycle, 6))[0]
        return {RECOMMENDED: best, "quickest": ModelSearch(plans, "delay").with_offsets(best)}
    if plans.joined:
        model = ModelSearch(plans, objective)
        ranked = model.best_plans(starts, effort, lambda share: progress(_MODEL_SHARE * share))
        if not on_simulator:
            return {RECOMMENDED: ranked[0], **_rivals(plans, ranked[0], objective)}
        # The model knows nothing of blocking, so the best plan of other cycles gets its chance.
        by_cycle = list({each.cycle: each for each in reversed(ranked)}.values())
        by_cycle.sort(key=ranked.index)
        near_present = [present, model.with_offsets(present), model.improved(present)]
        candidates = [
            *near_present,
            *ranked[: math.ceil(4 * effort)],
            *by_cycle[: math.ceil(8 * effort)],
        ]
        others["model"] = ranked[0]

    signals = len(plans.network.signals)
    budget = _SECONDS_A_SIGNAL * signals * effort
    scorer = Scorer(
        plans,
        objective,
        max_spillback,
        execution,
        budget,
        lambda share: progress(_MODEL_SHARE + (1 - _MODEL_SHARE) * share),
    )
    count = scorer.replications_for(min(_MOST_RUNS, _RUNS_A_SIGNAL * signals) * math.sqrt(effort))
    leaders = scorer.ranked(scorer.ranked(candidates, count)[:4], 3 * count)
    best = refined(leaders[0], scorer, count)
    best = scorer.ranked([present, leaders[0], best], 4 * count)[0]
    return {RECOMMENDED: best, **others, **_rivals(plans, best, objective)}


def _rivals(plans: Plans, best: Plan, objective: str) -> dict[str, Plan]:
    """Return plans with the same splits and other offsets: MAXBAND's, and another objective's."""
    if not (plans.joined and plans.network.routes):
        return {}
    name, other = ("steadiest", "variance") if objective == "delay" else ("quickest", "delay")
    model, maxband = ModelSearch(plans, other), widest_bands(plans, best)[0]
    opposite = model.ranked([model.with_offsets(each) for each in (best, maxband)])[0]
    return {"maxband": maxband, name: opposite}
