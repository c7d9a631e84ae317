"""A second opinion on case study 1, from Eclipse SUMO."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from stopline.core import Notice, Scenario, Sumo, with_values
from stopline.core.metrics import METRICS
from stopline.core.text import error_text, percent
from stopline.experiments.batch.points import Point, judged_point, with_replications
from stopline.experiments.batch.task import Task
from stopline.experiments.judge.validation import resolve_models
from stopline.experiments.judge.verdicts import DEFAULT_TOLERANCE
from stopline.experiments.plots.case_one import plot_sd, plot_total_delay, plot_undelayed_errors
from stopline.experiments.report import Picture, Table
from stopline.experiments.studies.case_one import runs
from stopline.experiments.studies.case_one.fig8 import ABOUT_TEN_PERCENT
from stopline.experiments.studies.claims import Part
from stopline.experiments.studies.context import Context
from stopline.experiments.studies.sumo import pairs, undelayed
from stopline.experiments.studies.sumo.pairs import Pair
from stopline.sim import Simulation
from stopline.theory import predict

FLOWS_AND_REDS = [(300, 60), (500, 60), (700, 60), (700, 90)]
GREENS = [35, 45, 55, 65, 70, 75]
EQUAL_GREEN = 55

_LONG_REPLICATIONS = 10_000
_LARGEST_ERROR_DRAWN = 0.6


def sumo(context: Context) -> Iterator[Part]:
    """SUMO's points on Figs. 7 and 9, and its drivers' undelayed shares."""
    own = context.with_own_drivers()
    fig7, fig9 = own.shared(runs.flows_and_reds), own.shared(runs.green_splits)
    context.values_used |= own.values_used
    on_fig7 = _pairs("Fig. 7", fig7, FLOWS_AND_REDS)
    on_fig9 = _pairs("Fig. 9", fig9, [(green,) for green in GREENS])
    equal = on_fig9[GREENS.index(EQUAL_GREEN)]
    context.settings["SUMO"] = (
        f"Version {equal.sumo.details['sumo']['version']}; {equal.sumo.replications} replications "
        "of each point, on the arrivals of our simulator's first ones."
    )
    compared = pairs.comparison_table([*on_fig7, *on_fig9])
    yield pairs.agreement(compared, by_road=False)
    yield pairs.agreement(compared, by_road=True)
    yield pairs.cause_of_the_gap([*on_fig7, *on_fig9])
    yield from _figures(fig7, fig9, _points(on_fig7), _points(on_fig9))
    yield Table(
        "sumo",
        "SUMO against our simulator on the same arrivals, in s. The gap is SUMO's value over "
        f"ours, less 1. Verdicts stop at a degree of saturation of {pairs.MOST_SATURATION}.",
        compared,
        shown=compared.assign(
            **{key: compared[key].map(percent) for key in ("gap", "low", "high")}
        ),
    )
    yield from _undelayed(own, equal)


def _pairs(
    figure: str, experiment: runs.Experiment, wanted: Sequence[tuple[int, ...]]
) -> list[Pair]:
    context = experiment.context
    base = (experiment.long if "run.replications" in context.values else experiment.paper).scenario
    settings = [each for each in experiment.settings if tuple(each.labels.values()) in wanted]
    scenarios = [each.apply(base, hold_cycle=experiment.hold_cycle) for each in settings]
    ours = context.simulate({at: Task(scenario=s, rows=True) for at, s in enumerate(scenarios)})
    return [
        Pair(figure=figure, labels=setting.labels, sumo=in_sumo, ours=own)
        for setting, in_sumo, own in zip(
            settings, _in_sumo(context, figure, scenarios), ours.values(), strict=True
        )
    ]


def _in_sumo(context: Context, place: str, scenarios: Sequence[Scenario]) -> list[Simulation]:
    tasks = {at: Task(scenario=s, engine="sumo", rows=True) for at, s in enumerate(scenarios)}
    done = list(context.simulate(tasks).values())
    # The other warnings are about the scenario, and our own runs have given them already.
    notices = (Notice.of(each) for run in done for each in run.warnings)
    context.warn(place, (each for each in notices if each.code.startswith("sumo-")))
    return done


def _points(found: Sequence[Pair]) -> tuple[Point, ...]:
    models = resolve_models("shockwave", found[0].scenario)
    return tuple(judged_point(each.labels, each.sumo, models, DEFAULT_TOLERANCE) for each in found)


def _figures(
    fig7: runs.Experiment,
    fig9: runs.Experiment,
    on_fig7: tuple[Point, ...],
    on_fig9: tuple[Point, ...],
) -> Iterator[Part]:
    by_flow, by_red = (fig7.runs(*held, sumo=on_fig7) for held in runs.PANELS)
    by_green = fig9.runs(sumo=on_fig9)
    drivers = fig7.scenario.sumo.car_following.capitalize()
    yield Picture(
        "fig7-sumo",
        f"Fig. 7 with SUMO's {drivers} drivers, calibrated to the same capacity. They meet the "
        "same arrivals as our first replications.",
        lambda: plot_total_delay(by_flow, by_red),
    )
    yield Picture(
        "fig9-sumo",
        "Fig. 9 with the same SUMO drivers.",
        lambda: plot_sd(by_green, fig9.scenario.cycle),
    )
    for name, experiment, points, metric in (
        ("fig7-sumo", fig7, on_fig7, "total_delay"),
        ("fig9-sumo", fig9, on_fig9, "sd_delay"),
    ):
        yield Table(
            name,
            f"SUMO's {METRICS[metric].heading}. {name}.csv has each road and metric.",
            replace(experiment.long, points=points).table(),
            shown=runs.main_rows(points, metric),
        )


def _undelayed(context: Context, pair: Pair) -> Iterator[Part]:
    scenario = with_values(pair.scenario, {"run.baseline": "no-signal"})
    theory = predict(scenario).intersection.undelayed_share
    if not (theory and pair.ours.intersection.vehicles):
        context.warn("sumo", [Notice("there are no undelayed vehicles to compare.", "skipped")])
        return
    many = context.replicated(with_replications(scenario, None), _LONG_REPLICATIONS)
    few, long = context.simulate(
        {"few": Task(scenario=scenario, rows=True), "long": Task(scenario=many)}
    ).values()
    by_drivers = {undelayed.OURS: few}
    for name, keys in undelayed.DRIVERS.items():
        driven = replace(scenario, sumo=Sumo(step=scenario.sumo.step, **keys))
        known = driven == pair.scenario
        by_drivers[name] = pair.sumo if known else _in_sumo(context, name, [driven])[0]
    shares = undelayed.undelayed_table(by_drivers, long, theory)
    yield undelayed.ten_percent_too_many(shares)
    yield Picture(
        "sumo-undelayed",
        "The theory's error at equal greens, for five definitions of “undelayed”. An empty road "
        "also counts time lost behind other vehicles. An open arrow is off the scale.",
        lambda: plot_undelayed_errors(shares, ABOUT_TEN_PERCENT, _LARGEST_ERROR_DRAWN),
    )
    errors = [error_text(theory, share, "") for share in shares["simulated"]]
    yield Table(
        "sumo-undelayed",
        "Undelayed shares at equal greens. To take out the luck of a few replications, each is "
        "its difference from our simulator's on the same arrivals, added to a long run of ours.",
        shares,
        shown=shares.drop(columns=["error_low", "error_high"]).assign(error=errors),
    )
