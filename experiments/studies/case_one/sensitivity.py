"""How the answers of case study 1 turn on what the paper leaves unsaid."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from stopline.core import with_values
from stopline.core.text import listing, number
from stopline.experiments.batch.points import Point
from stopline.experiments.report import Finding, Table
from stopline.experiments.studies import claims
from stopline.experiments.studies.case_one import fig7, fig8, fig9, repeats, runs
from stopline.experiments.studies.claims import Part
from stopline.experiments.studies.context import Context
from stopline.experiments.views.tables import error_span

_AS_RUN = "as run"
_EVERY_OTHER = slice(None, None, 2)  # of Fig. 7's points: each panel keeps its ends
_TOTAL = "error in total delay"
_UNDELAYED = "error in the undelayed share"
_TIGHT_SD = "simulated SD with 35 s of minor-road green"

# What the paper does not say, the number that it moves most, and the choices by name.
_TOPICS: dict[str, tuple[str, dict[str, dict[str, Any]]]] = {
    "the length of the warm-up": (
        _TIGHT_SD,
        {
            "no warm-up": {"run.warmup_minutes": 0},
            "an hour's warm-up": {"run.warmup_minutes": 60},
        },
    ),
    "what delay is measured against": (
        _UNDELAYED,
        {
            "the free-flow baseline": {"run.baseline": "free-flow"},
            "the no-signal baseline": {"run.baseline": "no-signal"},
        },
    ),
    "whether lost time includes start-up": (
        _TOTAL,
        {
            "start-up on top of the loss": {"traffic.start_up": "on_top"},
            "start-up within the loss": {"traffic.start_up": "in_loss"},
        },
    ),
}


class Answers(NamedTuple):
    """What one choice gives: the outcomes by their columns' names, and the numbers behind them."""

    findings: dict[str, Finding]
    values: dict[str, float | None]
    texts: dict[str, str]


def sensitivity(context: Context) -> Iterator[Part]:
    """Figs. 7-9 again with another warm-up, baseline of delay, and start-up loss."""
    flows, splits = context.shared(runs.flows_and_reds), context.shared(runs.green_splits)
    answers = {_AS_RUN: _answers(flows.long.points[_EVERY_OTHER], splits)}
    keys = []
    for topic, (main, choices) in _TOPICS.items():
        others = {}
        for name, values in choices.items():
            if with_values(splits.scenario, values) != splits.scenario:
                points = flows.changed(values, _EVERY_OTHER).long.points
                others[name] = _answers(points, splits.changed(values))
                keys += [f"{name} is {key}={value}" for key, value in values.items()]
        yield _finding(topic, main, answers[_AS_RUN], others)
        answers |= others
    context.settings["What the paper leaves unsaid"] = (
        "Figs. 8 and 9 and every other point of Fig. 7, on the same random numbers: "
        f"{'; '.join(keys)}."
    )
    shown = {
        name: {found.claim: found.outcome for found in each.findings.values()} | each.texts
        for name, each in answers.items()
    }
    yield Table(
        "sensitivity",
        "Each claim's verdict under each choice, and the numbers behind them.",
        [
            {"variant": name, **each.values, **{k: f.outcome for k, f in each.findings.items()}}
            for name, each in answers.items()
        ],
        shown=pd.DataFrame(shown).rename_axis("claim or number").reset_index(),
    )


def _answers(flows: Sequence[Point], splits: runs.Experiment) -> Answers:
    points, repeated = splits.long.points, repeats.repeated_splits(splits)
    by_flow, by_red = fig7.total_delay_claims(flows)
    found = {
        "total delay follows (20) in Fig. 7a": by_flow,
        "total delay follows (20) in Fig. 7b": by_red,
        "longest delays a little above the red": repeats.longest_delays_are_near_the_red(repeated),
        "longest delay far above at G₂ = 35 s": repeats.longest_delay_is_far_off_when_tight(
            repeated
        ),
        "about 10% too many undelayed": fig8.too_many_undelayed(points),
        "ζ₃ nearly the same": claims.Claim(fig8.zeta3_between_the_reds(points), ""),
        "SD agrees for G₂ ≥ 40 s": fig9.sd_agrees_when_roomy(points),
        "SD differs at G₂ = 35 s": fig9.sd_differs_when_tight(points[-1]),
        "ζ₃ nearly the same in the paper's bins": repeats.zeta3_in_the_papers_bins(repeated),
    }
    findings = {name: claim.finding for name, claim in found.items()}
    values: dict[str, float | None] = {}
    texts = {}
    for metric, label, among in (
        ("total_delay", _TOTAL, flows),
        ("undelayed_share", _UNDELAYED, points),
    ):
        checks = [point.check(metric) for point in among]
        errors = claims.error_values(checks)
        values |= {f"{metric}_{key}": errors[key] for key in ("error_min", "error_max")}
        texts[label] = error_span(checks)
    sd = values["sd_delay_at_green_major_75"] = points[-1].check("sd_delay").simulated
    return Answers(findings, values, texts | {_TIGHT_SD: f"{number(sd)} s"})


def _finding(topic: str, main: str, base: Answers, others: Mapping[str, Answers]) -> Finding:
    changed = sum(
        any(other.findings[name].outcome != found.outcome for other in others.values())
        for name, found in base.findings.items()
    )
    results = listing(f"{other.texts[main]} with {name}" for name, other in others.items())
    return Finding(
        f"The paper does not state {topic}.",
        "outcomes move" if changed else "outcomes stay",
        f"The {main} becomes {results}. That changes {changed or 'none'} of the verdicts.",
        values={"verdicts_changed": changed},
    )
