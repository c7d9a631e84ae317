"""How the answers of case study 1 turn on what the paper leaves unsaid."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from stopline.core import Scenario, with_values
from stopline.core.text import number
from stopline.experiments.report import Block, Finding, Paragraph, Table
from stopline.experiments.studies.case_one import claims
from stopline.experiments.studies.case_one import runs as case_one
from stopline.experiments.studies.case_one.fig8 import band_checks
from stopline.experiments.studies.case_one.runs import Experiment
from stopline.experiments.studies.context import Context

_LONG_WARMUP_MINUTES = 60
_AS_RUN = "as run"
_TOTAL = "error in total delay"
_UNDELAYED = "error in the undelayed share"
_TIGHT_SD = "simulated SD at G₂ = 35 s"
_HEADLINES = {"warm-up": _TIGHT_SD, "baseline of delay": _UNDELAYED, "start-up loss": _TOTAL}


class Variant(NamedTuple):
    topic: str
    name: str
    values: Mapping[str, Any]


class Answers(NamedTuple):
    """The claims' outcomes by short name, and the figures behind them, under one choice."""

    outcomes: dict[str, str]
    total_delay_errors: list[float | None]
    undelayed_errors: list[float | None]
    tight_sd: float | None

    @property
    def figures(self) -> dict[str, str]:
        return {
            _TOTAL: claims.span(self.total_delay_errors),
            _UNDELAYED: claims.span(self.undelayed_errors),
            _TIGHT_SD: f"{number(self.tight_sd)} s",
        }

    def row(self) -> dict[str, Any]:
        total, undelayed = (
            pd.Series(errors, dtype=float)
            for errors in (self.total_delay_errors, self.undelayed_errors)
        )
        return {
            "total_delay_error_min": total.min(),
            "total_delay_error_max": total.max(),
            "undelayed_share_error_min": undelayed.min(),
            "undelayed_share_error_max": undelayed.max(),
            "sd_delay_at_green_major_75": self.tight_sd,
            **self.outcomes,
        }


def sensitivity(context: Context) -> Iterator[Block]:
    """Figs. 7-9 again with another warm-up, baseline of delay, and start-up loss."""
    flows = context.shared(case_one.flows_and_reds).every_other_point()  # each panel keeps its ends
    splits = context.shared(case_one.green_splits)
    variants = _variants(splits.long.scenario)
    answers = {_AS_RUN: _answers(flows, splits)}
    for each in variants:
        answers[each.name] = _answers(
            flows.changed(each.values, context), splits.changed(each.values, context)
        )
    for topic in dict.fromkeys(each.topic for each in variants):
        yield _finding(topic, [each.name for each in variants if each.topic == topic], answers)
    keys = "; ".join(
        f"{each.name} is {key}={value}" for each in variants for key, value in each.values.items()
    )
    yield Paragraph(
        "The paper does not say how long its runs warmed up, what delay was measured against, or "
        "whether its loss times include the time lost in starting up. Each column changes one of "
        "these, and runs Figs. 8 and 9 and every other point of Fig. 7 again on the same random "
        f"numbers: {keys}."
    )
    table = pd.DataFrame({name: {**a.outcomes, **a.figures} for name, a in answers.items()})
    yield Table(
        "sensitivity",
        "The claims' outcomes, and the figures behind them. Errors are the theory's.",
        pd.DataFrame([{"variant": name, **each.row()} for name, each in answers.items()]),
        shown=table.rename_axis("claim or figure").reset_index(),
    )


def _variants(scenario: Scenario) -> list[Variant]:
    """Each differs from the scenario as it was run, whatever the user has set."""
    every = [
        Variant("warm-up", "no warm-up", {"run.warmup_minutes": 0}),
        Variant("warm-up", "an hour's warm-up", {"run.warmup_minutes": _LONG_WARMUP_MINUTES}),
        Variant("baseline of delay", "the free-flow baseline", {"run.baseline": "free-flow"}),
        Variant("baseline of delay", "the no-signal baseline", {"run.baseline": "no-signal"}),
        Variant("start-up loss", "start-up on top of the loss", {"traffic.start_up": "on_top"}),
        Variant("start-up loss", "start-up within the loss", {"traffic.start_up": "in_loss"}),
    ]
    return [each for each in every if with_values(scenario, each.values) != scenario]


def _answers(flows: Experiment, splits: Experiment) -> Answers:
    bands = {p.labels["green_major"]: band_checks(p) for p in splits.long.points}
    findings = {
        "total delay follows (20) in Fig. 7a": claims.total_delay_over_flows(flows),
        "total delay follows (20) in Fig. 7b": claims.total_delay_over_reds(flows),
        "longest delays a little above the red": claims.longest_delays_are_near_the_red(splits),
        "longest delay far above at G₂ = 35 s": claims.longest_delay_is_far_off_when_tight(splits),
        "about 10% too many undelayed": claims.too_many_undelayed(splits),
        "ζ₃ nearly the same": claims.zeta3_agrees(bands),
        "SD agrees for G₂ ≥ 40 s": claims.sd_agrees_when_roomy(splits),
        "SD differs at G₂ = 35 s": claims.sd_differs_when_tight(splits),
    }
    return Answers(
        outcomes={name: found.outcome for name, found in findings.items()},
        total_delay_errors=[point.check("total_delay").error for point in flows.long.points],
        undelayed_errors=[point.check("undelayed_share").error for point in splits.long.points],
        tight_sd=claims.tightest(splits).check("sd_delay").simulated,
    )


def _finding(topic: str, names: list[str], answers: Mapping[str, Answers]) -> Finding:
    base = answers[_AS_RUN]
    sentences, flipped = [], False
    for name in names:
        changes = [
            f"“{claim}” goes from {base.outcomes[claim]} to {outcome}"
            for claim, outcome in answers[name].outcomes.items()
            if outcome != base.outcomes[claim]
        ]
        flipped |= bool(changes)
        figure = _HEADLINES[topic]
        sentences.append(
            f"With {name}, the {figure} is {answers[name].figures[figure]} in place of "
            f"{base.figures[figure]}; {'; '.join(changes) or 'no claim comes out otherwise'}."
        )
    return Finding(
        f"The {topic} changes {'some' if flipped else 'none'} of the claims' outcomes.",
        "outcomes move" if flipped else "outcomes stay",
        " ".join(sentences),
    )
