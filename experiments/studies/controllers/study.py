"""The crossroads' delays under each way of running it, and five formulas against them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import pandas as pd

from stopline.core import with_values
from stopline.core.metrics import MAIN_METRICS, METRICS
from stopline.core.notices import Notice, gather
from stopline.core.text import MISSING, listing
from stopline.experiments.batch.task import Task
from stopline.experiments.judge.comparison import VALUES, Check
from stopline.experiments.judge.validation import Validation, resolve_models
from stopline.experiments.judge.verdicts import DEFAULT_TOLERANCE, judge, outcome
from stopline.experiments.plots.controllers import plot_delays, plot_formulas
from stopline.experiments.report import Finding, Picture, Section, Table
from stopline.experiments.studies import claims
from stopline.experiments.studies.claims import Part
from stopline.experiments.studies.context import Context
from stopline.experiments.studies.controllers.crossroads import (
    CASES,
    COORDINATED,
    DEMANDS,
    EVEN,
    FIXED,
    FREE,
    LEFT_TURN,
    MAIN_STREET,
    MOVEMENTS,
    SIDE_STREET,
    crossroads,
    run_as,
)
from stopline.experiments.views.tables import MARK_KEY, marked, miss, range_text, worst_verdict
from stopline.sim import Simulation, paired_difference

MODELS = ("shockwave", "random", "webster", "hcm", "akcelik")

_REPLICATIONS = 1_600
_Key = tuple[str, float]  # a case and a share of the peak's flows
_Judged = Mapping[_Key, Validation]


def controllers(context: Context) -> Iterator[Part]:
    """What actuation and gap acceptance do to delay, and which formulas survive them."""
    runs, judged = _run(context)
    delays = pd.DataFrame(_delay_rows(runs))
    errors = pd.DataFrame(_error_rows(judged))
    actuation, gaps, formulas = _actuation(delays), _gaps(delays), _formulas(judged)
    context.answers += [
        f"An eight-phase signal carries {DEMANDS[0]:.0%} to {DEMANDS[-1]:.0%} of the peak demand "
        f"for which it is timed. {actuation.evidence}",
        f"Five formulas get the measured mean splits. {formulas.evidence} {gaps.evidence}",
    ]
    yield actuation
    caption = "An eight-phase signal. Left turns wait for gaps, except with “even flow”."
    yield Picture("controllers", caption, lambda: plot_delays(delays))
    yield formulas
    picture = Picture(
        "controllers-formulas",
        "Each formula's error in mean delay, given the measured mean splits. It agrees within the "
        "grey band. Well below capacity, akcelik equals shockwave and hides its line.",
        lambda: plot_formulas(errors[errors.metric == "mean_delay"], DEFAULT_TOLERANCE),
    )
    note = f"Each cell has the largest error over the levels of demand. {MARK_KEY}"
    tables = [
        Table(
            "controllers-formulas",
            "The formulas' errors. Three of them give only the mean delay.",
            errors.round(4),
            shown=list(_largest_errors(judged)),
            grouped=2,
            folded=True,
            note=note,
        ),
        Table(
            "controllers",
            "The simulated delays, in s, and undelayed shares.",
            delays.round(4),
            shown=_side_by_side(delays),
            grouped=2,
            folded=True,
        ),
    ]
    yield Section("Gaps, and each formula", [gaps, picture, *tables], "appendix")


def _run(context: Context) -> tuple[dict[_Key, Simulation], dict[_Key, Validation]]:
    # The user's values for other studies name phases and approaches that this signal lacks.
    values = context.values_under("run", "traffic")
    own = context.with_own_drivers()
    peak = own.replicated(with_values(crossroads(), values), _REPLICATIONS)
    context.scenario(peak, settable=False)
    context.settings["Controllers"] = (
        f"The scenario “{peak.name}” is the peak under the fixed plan, and other levels of demand "
        'scale its flows. Actuation sets control = "nema", and coordination adds coordinated = '
        f"[2, 6]. The main street is {MAIN_STREET}, the side street {SIDE_STREET} and the left "
        f"turn {LEFT_TURN}. An even flow is the permitted_saturation_flow that has the capacity "
        "estimated for the gaps."
    )
    tasks = {
        key: Task(scenario=run_as(peak, *key), models=resolve_models(MODELS))
        for key in product(CASES, DEMANDS)
    }
    runs = own.simulate(tasks)
    found = [
        (f"{case} at {demand:.0%}", Notice.of(warning))
        for (case, demand), run in runs.items()
        for warning in run.warnings
    ]
    context.warn("controllers", gather(found, "In", named=3, noun="case"))
    return runs, {key: tasks[key].judge(run) for key, run in runs.items()}


def _delay_rows(runs: Mapping[_Key, Simulation]) -> Iterator[dict[str, Any]]:
    """Yield each metric with its change from the fixed plan, on the same traffic."""
    for (name, movement), demand, case in product(MOVEMENTS.items(), DEMANDS, CASES):
        run = runs[case, demand]
        stats = run.approaches[name]
        for metric in MAIN_METRICS:
            low, high = (stats.ci95 or {}).get(metric) or (None, None)
            change = paired_difference(run, runs[FIXED, demand], metric, name)
            yield {
                **{"movement": movement, "case": case, "demand": demand, "cycle": run.cycle},
                **{"degree_of_saturation": stats.degree_of_saturation, "metric": metric},
                **{"simulated": getattr(stats, metric), "low": low, "high": high},
                **dict(zip(("change", "change_low", "change_high"), change, strict=True)),
            }


def _error_rows(judged: _Judged) -> Iterator[dict[str, Any]]:
    columns = ("model", "metric", *VALUES, "error", "verdict")
    for (name, movement), (case, demand) in product(MOVEMENTS.items(), judged):
        for check in _checks(judged, [case], [name], MAIN_METRICS, demands=[demand]):
            place = {"movement": movement, "case": case, "demand": demand}
            yield place | {column: getattr(check, column) for column in columns}


def _checks(
    judged: _Judged,
    cases: Iterable[str],
    scopes: Iterable[str],
    metrics: Iterable[str] = ("mean_delay",),
    demands: Iterable[float] = DEMANDS,
) -> list[Check]:
    """List the checks for which a model has a value."""
    return [
        check
        for case, demand, scope, metric in product(cases, demands, scopes, metrics)
        for comparison in judged[case, demand].comparisons
        if (check := comparison.check(metric, scope)).theory is not None
    ]


def _range(shares: Iterable[float]) -> str:
    ordered = sorted(round(100 * share) for share in shares)
    return range_text(f"{end:+d}%" if end else "0%" for end in ordered[:1] + ordered[-1:])


def _actuation(delays: pd.DataFrame) -> Finding:
    rows = delays[delays.case.isin([FREE, COORDINATED]) & (delays.metric != "undelayed_share")]
    rows = rows.assign(share=rows.change / (rows.simulated - rows.change)).dropna(subset="share")
    means = rows[rows.metric == "mean_delay"]
    free, held = means[means.case == FREE], means[means.case == COORDINATED]
    main, side = (
        held.share[held.movement == MOVEMENTS[name]] for name in (MAIN_STREET, SIDE_STREET)
    )
    return Finding(
        "Actuation shortens all delays.",
        outcome(
            "agrees" if high < 0 else "differs" if low > 0 else "undecided"
            for low, high in zip(rows.change_low, rows.change_high, strict=True)
        ),
        f"Against fixed timing, running free changes mean delays by {_range(free.share)}. "
        f"Coordination changes the main street's by {_range(main)} and the side street's by "
        f"{_range(side)}.",
        "Free and coordinated, at each level of demand, each movement's mean, SD and 95th "
        "percentile of delay are below the fixed plan's, by the 95% interval of the paired "
        "difference. The fixed plan is timed for the peak, and all arrivals are random.",
        {"free_min": free.share.min(), "free_max": free.share.max(), "side_max": side.max()},
    )


def _gaps(delays: pd.DataFrame) -> Finding:
    left = delays[delays.movement == MOVEMENTS[LEFT_TURN]].set_index(["metric", "demand"])
    even, gaps = left.simulated[left.case == EVEN], left[left.case == FIXED]
    change = gaps.simulated / even - 1
    verdicts = (
        judge(value, row.simulated, None if row.isna().any() else (row.low, row.high))
        for value, (_, row) in zip(even, gaps.iterrows(), strict=True)
    )
    mean, sd, undelayed = (
        change[m].dropna() for m in ("mean_delay", "sd_delay", "undelayed_share")
    )
    return Finding(
        "An even saturation flow can stand in for a left turn's waiting for gaps.",
        outcome(verdicts),
        f"Waiting for gaps, in place of an even flow, changes a left turn's mean delay by "
        f"{_range(mean)}, its SD by {_range(sd)} and its undelayed share by {_range(undelayed)}.",
        "Under the fixed plan, at each level of demand, the even flow's mean, SD, 95th percentile "
        f"and undelayed share are {claims.WITHIN} with gaps.",
        {"mean_min": mean.min(), "mean_max": mean.max(), "undelayed_max": undelayed.max()},
    )


def _formulas(judged: _Judged) -> Finding:
    through = _checks(judged, (FREE, COORDINATED), (MAIN_STREET, SIDE_STREET))
    left = _checks(judged, (FREE, COORDINATED), [LEFT_TURN])
    return claims.judged(
        "Formulas for fixed timing stay accurate under actuation.",
        through + left,
        f"The smallest errors in mean delay are {_closest(through)} for through traffic and "
        f"{_closest(left)} for the left turn.",
        f"The formulas ({listing(MODELS)}) get the measured mean splits. Free and coordinated, at "
        f"each level of demand, their mean delay for each movement is {claims.WITHIN}.",
    )


def _closest(checks: Sequence[Check]) -> str:
    """Name the model whose largest error is the least, and give the range of its errors."""
    errors: dict[str, list[float]] = {}
    for check in checks:
        if check.error is not None:
            errors.setdefault(check.model, []).append(check.error)
    model = min(errors, key=lambda name: max(map(abs, errors[name])), default="")
    return f"{model}'s ({_range(errors[model])})" if model else "unknown"


def _largest_errors(judged: _Judged) -> Iterator[dict[str, str]]:
    for metric, (name, movement), case in product(MAIN_METRICS, MOVEMENTS.items(), CASES):
        row = {"metric": METRICS[metric].label, "movement": movement, "case": case}
        checks = _checks(judged, [case], [name], [metric])
        for model in MODELS:
            own = [check for check in checks if check.model == model]
            worst = max(own, key=miss, default=None)
            verdict = worst_verdict(check.verdict for check in own)
            row[model] = marked(worst._replace(verdict=verdict)) if worst else MISSING
        yield row


def _side_by_side(delays: pd.DataFrame) -> pd.DataFrame:
    keys = ["movement", "demand", "case"]
    table = delays.pivot_table("simulated", keys, "metric", sort=False).reset_index()
    table["demand"] = table.demand.map("{:.0%}".format)
    return table.rename(columns={name: METRICS[name].label for name in MAIN_METRICS})
