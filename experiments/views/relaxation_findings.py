"""What a relaxation shows, in sentences that are worked out from its numbers."""

from collections.abc import Iterator, Sequence

from stopline.core.metrics import METRICS
from stopline.core.text import listing, percent
from stopline.experiments.analyses.relaxation.cases import ASSUMPTIONS
from stopline.experiments.analyses.relaxation.result import Line, Relaxation
from stopline.experiments.judge.verdicts import outcome
from stopline.experiments.report import Finding
from stopline.experiments.views.relaxation_tables import PER_CYCLE, error_text


def findings(done: Relaxation) -> Iterator[Finding]:
    """For each model: the ideal world, each assumption, and all together."""
    every = list(done.lines())
    saturation = max(map(done.scenario.degree_of_saturation, done.scenario.approaches))
    rule = (
        f"the mean, SD, 95th percentile and undelayed share of {done.subject} are within "
        f"{100 * done.tolerance:g}% in every case, as far as the model gives them. The outcomes "
        f"are those of this scenario, whose highest degree of saturation is {saturation:.2f}."
    )
    for model in done.cases[0].models:
        own = [line for line in every if line.model == model]
        topics = {"in the ideal world": [line for line in own if line.case.name == "ideal"]}
        for letter, words in ASSUMPTIONS.items():
            # A case that needs acceleration as well counts for its last letter.
            topics[f"without assumption {letter}, {words}"] = [
                line
                for line in own
                if len(line.case.assumptions) < 3 and line.case.assumptions.endswith(letter)
            ]
        topics["with the assumptions relaxed together"] = [
            line for line in own if len(line.case.assumptions) > 2
        ]
        for topic, group in topics.items():
            if group:
                yield Finding(
                    f"{model} holds {topic}.", outcome(map(_verdict, group)), _evidence(group), rule
                )
    demand = [line for line in every if line.case.name == "demand"]
    if per_cycle := [line for line in demand if line.model == PER_CYCLE]:
        mean = listing(f"{percent(each.checks[0].error)} for {each.model}" for each in demand)
        yield Finding(
            "Under varying demand, the theory holds when applied to each cycle's own flow.",
            outcome(map(_verdict, per_cycle)),
            f"The error in mean delay is {mean}.",
            rule,
        )


def _verdict(line: Line) -> str:
    verdicts = {check.verdict for check in line.checks}
    if "differs" in verdicts:
        return "differs"
    return "undecided" if "undecided" in verdicts or not line.checks[0].verdict else "agrees"


def _evidence(group: Sequence[Line]) -> str:
    parts = []
    for case, _, (mean, *others) in group:
        if mean.verdict is None:
            parts.append(f"no answer for {case.title}")
            continue
        amiss = [
            f"{METRICS[check.metric].label} {error_text(check)}"
            for check in others
            if check.verdict == "differs"
        ]
        beyond = f" (and {listing(amiss)})" if amiss else ""
        parts.append(f"{error_text(mean)} for {case.title}{beyond}")
    return f"The error in mean delay: {'; '.join(parts)}."
