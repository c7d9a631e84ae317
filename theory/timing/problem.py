"""One signal's timing problem: which solver takes it, and what is said when none can."""

import math
from bisect import bisect
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from stopline.core import NoAnswerError, Scenario
from stopline.core.arguments import argument
from stopline.core.timing_limits import MOST_SATURATION
from stopline.theory.interface import Model
from stopline.theory.timing import model_search
from stopline.theory.timing.conflict import conflict, is_feasible, no_whole_timing, over_capacity
from stopline.theory.timing.critical_path import CriticalPath, critical_path
from stopline.theory.timing.feasible import Region
from stopline.theory.timing.in_force import most_saturation
from stopline.theory.timing.layout import Layout, layouts, yielding_flows
from stopline.theory.timing.linear import Floats, Limit
from stopline.theory.timing.model_objective import ModelObjective
from stopline.theory.timing.objectives import Objective
from stopline.theory.timing.percentile import least_p95
from stopline.theory.timing.rounding import nearest_steps, round_splits
from stopline.theory.timing.saturation import LeastFull, least_full
from stopline.theory.timing.search import Candidate, Optimum, search
from stopline.theory.timing.two_phase import is_two_phase, solve_two_phase
from stopline.theory.timing.yielding import Solve, settle, too_few_gaps

# The typical queue must fit its link (Eq. 8), unless the cap on spillback is at least this lax.
_MOSTLY_SPILLING = 0.5


@dataclass(frozen=True)
class Problem:
    """A scenario whose `limits` are those in force, with the model and what is to be minimised.

    `step` is that of rounding and `cap` is on the share of cycles with spillback. The queues of
    the approaches in `spilling` need not fit their links.
    """

    scenario: Scenario
    model: Model
    objective: Objective
    step: float | None
    cap: float | None
    spilling: Collection[str] = ()

    def solve(self) -> tuple["Problem", Optimum]:
        """Return the best timing, and the problem that it solves, which may give up some links."""
        problem, limits = self, self.scenario.limits
        everything = self._every_link
        if self.cap and self.cap >= _MOSTLY_SPILLING:
            problem = replace(self, spilling=everything)
        elif self._most_saturation > 1 and not self._with(max_saturation=1)._fits(everything):
            problem = replace(self, spilling=everything)  # a growing queue fits no link
        elif limits.may_spill and not self.cap and not self._fits(()) and self._fits(everything):
            problem = replace(self, spilling=self._links_to_give_up())
        best = None
        if not self.cap and (limits.may_spill or self._most_saturation > 1):
            # Gaps, rounding or a limit on delay may rule out what the links left.
            with suppress(NoAnswerError):
                best = problem._best()
            problem = problem if best else replace(self, spilling=everything)
        try:
            best = best or problem._best()
        except NoAnswerError as error:
            if error.code != "no-rounded-timing":
                raise
            others = filter(None, (problem._overrunning(), problem._fuller()))
            fix = " ".join([error.fix, *(f"Or {each}." for each in others)])
            raise NoAnswerError(error.problem, fix, source=error.source, code=error.code) from None
        if best is None:
            raise problem._refusal()
        return problem, best

    @cached_property
    def goal(self) -> ModelObjective:
        """The objective as the model itself gives it, with the limits that only it can check."""
        loaded = [each for each in self.scenario.approaches if each.flow > 0]
        ceilings = {}
        for each in loaded:
            if self.cap and self.cap < 1 and math.isfinite(each.length):
                ceilings[Limit("max_spillback", each.name)] = self.cap
            if math.isfinite(most := self.scenario.limits.max_delay or math.inf):
                ceilings[Limit("max_delay", each.name)] = most
        exact = self.cap is not None or bool(ceilings)
        return ModelObjective(self.scenario, self.model, self.objective, ceilings, exact=exact)

    def regions(self, flows: Mapping[str, float] | None = None) -> list[Region]:
        """Return the feasible timings, if turns that wait for gaps have these saturation flows."""
        limits = self.scenario.limits
        plans = layouts(self._bounded, flows) if flows else self._layouts
        return [Region.of(layout, limits.cycle, limits.max_cycle) for layout in plans]

    @cached_property
    def _bounded(self) -> Scenario:
        if not self.spilling:
            return self.scenario
        approaches = (
            replace(each, length=math.inf) if each.name in self.spilling else each
            for each in self.scenario.approaches
        )
        return replace(self.scenario, approaches=tuple(approaches))

    @cached_property
    def _layouts(self) -> list[Layout]:
        return layouts(self._bounded)

    @property
    def _most_saturation(self) -> float:
        return most_saturation(self.scenario)

    @property
    def _every_link(self) -> list[str]:
        return [each.name for each in self.scenario.approaches]

    def _with(self, **limits: float | None) -> "Problem":
        changed = replace(self.scenario.limits, **limits)  # type: ignore[arg-type]
        return replace(self, scenario=replace(self.scenario, limits=changed))

    def _fits(self, spilling: Collection[str]) -> bool:
        """Tell whether any timing keeps the linear limits, but for the links of `spilling`."""
        free = {Limit("spillback", name) for name in spilling}
        return any(
            is_feasible([each for each in region.constraints if each.limit not in free])
            for region in self.regions()
        )

    def _links_to_give_up(self) -> list[str]:
        """Keep each link that can be kept beside the longer ones. Short bays are given up first."""
        linked = [each for each in self.scenario.approaches if math.isfinite(each.length)]
        spilling = [each.name for each in sorted(linked, key=lambda each: -each.length)]
        for name in tuple(spilling):
            if self._fits(rest := [other for other in spilling if other != name]):
                spilling = rest
        return spilling

    def _best(self) -> Optimum | None:
        if self._overloaded or (yielding_flows(self.scenario) and not self._fits_without_waiting):
            return None
        if not self.model.closed_form:
            return self._by_model([]) or self._from_least_full()
        solve = partial(_minimise, self.scenario, goal=self.objective, step=self.step)
        if (best := self._settled(solve, self.objective)) is None:
            return self._from_least_full()
        if self.scenario.limits.max_delay and self.goal(best.splits).loads.max(initial=0) > 1:
            # The closed forms know no limit on delay.
            return self._by_model([best.splits]) or self._from_least_full()
        return best

    def _by_model(self, starts: Sequence[Floats]) -> Optimum | None:
        solve = partial(model_search.minimise, self.goal, step=self.step, known=starts)
        return self._settled(solve, None)

    def _settled(self, solve: Solve, goal: Objective | None) -> Optimum | None:
        if not yielding_flows(self.scenario):
            return solve(self.regions())
        return settle(self.scenario, self.regions, solve, goal)

    def _from_least_full(self) -> Optimum | None:
        """Search where gaps are so scarce that few timings will do, from one that is known to."""
        waiting, limits = yielding_flows(self.scenario), self.scenario.limits
        known = least_full(self.scenario, limits.cycle) if waiting else None
        if known is None or known.saturation > self._most_saturation:
            return None
        full = {Limit("max_saturation", name): self._most_saturation for name in waiting}
        ceilings = {**self.goal.ceilings, **full}
        goal = ModelObjective(self.scenario, self.model, self.objective, ceilings, exact=True)
        return model_search.minimise(goal, self.regions(known.flows), self.step, [known.splits])

    @cached_property
    def _fits_without_waiting(self) -> bool:
        flows = {each.name: each.saturation_flow for each in self.scenario.approaches}
        unhindered = {name: flows[name] for name in yielding_flows(self.scenario)}
        return any(is_feasible(each.constraints) for each in self.regions(unhindered))

    @cached_property
    def _overloaded(self) -> CriticalPath | None:
        """An approach that would be over its limit even in a permanent green."""
        for each in self.scenario.approaches:
            if (ratio := each.flow / (each.saturation_flow * each.lanes)) >= self._most_saturation:
                return CriticalPath((each.name,), ratio, 0.0)
        return None

    def _refusal(self) -> NoAnswerError:
        scenario, fuller = self.scenario, self._fuller()
        if self._overloaded:
            return over_capacity(scenario, self._overloaded, fuller)
        if yielding_flows(scenario) and self._fits_without_waiting:
            return too_few_gaps(scenario, fuller)
        path = critical_path(scenario, self._layouts)
        if path.flow_ratio >= max(1, self._most_saturation):
            return over_capacity(scenario, path, fuller)
        remedies = [*filter(None, (self._overrunning(), fuller))]
        if not (self.model.closed_form or self._fits(())) and self._fits(self._every_link):
            remedies.append(f"let queues pass their links, with {argument('max_spillback', 1)}")
        return conflict(scenario, self.regions(), remedies)

    def _least_saturation(self, known: LeastFull) -> float:
        """Round the least degree of saturation up, to where splits in whole steps reach it too."""
        least = math.ceil(100 * known.saturation + 1e-6)
        free = replace(self, spilling=self._every_link)

        def will_do(hundredths: int) -> bool:
            return free._with(max_saturation=hundredths / 100)._exists(known.flows)

        tried = range(least, min(2 * least + 100, 100 * MOST_SATURATION))
        return (least + (bisect(tried, False, key=will_do) if self.step else 0)) / 100

    def _overrunning(self) -> str:
        """Say that walks may overrun their splits, if a timing would then exist."""
        limits = self.scenario.limits
        if limits.pedestrian_overrun or not any(each.walk for each in self.scenario.phases):
            return ""
        lax = replace(self, spilling=self._every_link if limits.may_spill else ())
        if not lax._with(pedestrian_overrun=True)._exists():
            return ""
        return f"let walks overrun their splits, with {argument('pedestrian_overrun', True)}"

    def _exists(self, flows: Mapping[str, float] | None = None) -> bool:
        """Tell whether a timing in whole steps keeps the linear limits."""
        if not self.step:
            return self._fits(())
        present = np.array([each.split for each in self.scenario.phases])
        return any(nearest_steps(r, present, self.step) is not None for r in self.regions(flows))

    def _fuller(self) -> str:
        """Say which `max_saturation` would let a timing exist, if it is that limit which fails."""
        limits, most = self.scenario.limits, self._most_saturation
        known = least_full(self.scenario, limits.cycle)
        if known is None or not (0 if self.step else most) < known.saturation < MOST_SATURATION:
            return ""
        if (least := self._least_saturation(known)) <= most:
            return ""
        option = f"{argument('max_saturation', least)} or more"
        # With no limit on the cycle, the very least needs a cycle of an hour.
        now = self._with(cycle=None, max_cycle=math.ceil(self.scenario.cycle))
        if not (limits.cycle or limits.max_cycle) and (known := least_full(now.scenario, None)):
            usual = argument("max_saturation", now._least_saturation(known))
            option = f"{usual} or more (a cycle longer than today's needs less, down to {least:g})"
        if least <= 1:
            return f"allow a fuller approach, with {option}"
        if self.model.closed_form:
            option = f"{argument('model', 'random')} and {option}"
        return f"time it for a period in which queues grow, with {option}"


def _minimise(
    scenario: Scenario, regions: Sequence[Region], goal: Objective, step: float | None
) -> Optimum | None:
    """Minimise the shock-wave model's objective. Return None if every region is empty."""
    if not (candidates := _candidates(scenario, regions, goal)):
        return None
    best = round_splits(candidates, step) if step else candidates[0]
    if best is None:
        raise no_whole_timing(scenario, candidates[0].splits, step or 0)
    return Optimum(best.value, best.splits, best.region)


def _candidates(scenario: Scenario, regions: Sequence[Region], goal: Objective) -> list[Candidate]:
    first = regions[0]
    if is_two_phase(scenario, first):
        exact = solve_two_phase(scenario, first, goal)
        if exact is None:
            return []
        splits, value = exact
        return [Candidate(value, np.array(splits), first, lambda x: goal.function(first.layout)(x))]
    plain = all(service.is_plain for region in regions for service in region.layout.services)
    of_queues = any(goal.reach_weights) or any(goal.margin_weights)
    return search(
        [(region, goal.function(region.layout)) for region in regions],
        convex=plain and goal.name != "variance",
        smooth=goal.name != "p95" and (plain or not of_queues),
        exact=least_p95 if plain and goal.name == "p95" else None,
    )
