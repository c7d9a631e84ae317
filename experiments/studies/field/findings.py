"""What the table of the field study shows, in words."""

from typing import Any

import pandas as pd

from stopline.core.text import listing
from stopline.experiments.analyses.fitting.drivers import QUANTITIES
from stopline.experiments.report import Finding, Paragraph
from stopline.experiments.studies.claims import outcome_of_tests
from stopline.experiments.studies.field.figures import (
    CALIBRATED,
    FORMULAS,
    OBSERVED,
    SIMULATED,
    Street,
)

MEAN_WITHIN_S, SD_WITHIN_S = 5, 2
"""What a plain point queue achieves with these data, at five of the six approaches."""

_PLATOON_MODELS = FORMULAS[2:]


def approaches(table: pd.DataFrame) -> Finding:
    own = _of(table, SIMULATED, "approach")
    close = _is_close(own)
    evidence = f"It is that close at {close.sum()} of {len(own)} approaches."
    for name, row in own[~close].iterrows():
        evidence += f" At {name} {_errors(row)}."
    evidence += (
        f" The mean is too low at {(own['mean_error'] < 0).sum()} approaches. For single vehicles, "
        f"the mean absolute error is {own['vehicle_error'].min():.1f} to "
        f"{own['vehicle_error'].max():.1f} s."
    )
    return Finding(
        f"Uncalibrated, the simulator comes within {MEAN_WITHIN_S} s of the observed mean delay "
        f"and {SD_WITHIN_S} s of its SD.",
        outcome_of_tests(close),
        evidence,
        "Each approach replays its real arrivals under its real greens, with the default drivers. "
        "Both delays are measured from the stop line before to this one.",
        {"close": int(close.sum()), "approaches": len(own)},
    )


def answer(first: Finding, table: pd.DataFrame) -> str:
    worst = _of(table, SIMULATED, "route")["mean_error"].sort_values(key=abs)
    return (
        f"On Peachtree Street, the uncalibrated simulator is within {MEAN_WITHIN_S} s of the real "
        f"mean delay and {SD_WITHIN_S} s of its SD at {first.values['close']} of "
        f"{first.values['approaches']} approaches. Over a whole route its mean is up to "
        f"{_off(worst.iloc[-1])}."
    )


def routes(table: pd.DataFrame, between: pd.Series) -> Finding:
    own, seen = _of(table, SIMULATED, "route"), _of(table, OBSERVED, "route")
    close = pd.concat(own[f"{n}_error"].abs() <= 2 * seen[f"{n}_se"] for n in ("mean", "sd"))
    told = [
        f"On route {name}, where the observed mean is {seen['mean'][name]:.1f} ± "
        f"{seen['mean_se'][name]:.1f} s, {_errors(own.loc[name])}."
        for name in own.index
    ]
    lost = listing(f"{each:.1f} s on route {name}" for name, each in between.items())
    return Finding(
        "Driven through all the signals, simulated vehicles have each route's observed delay.",
        outcome_of_tests(close),
        f"{' '.join(told)} Real vehicles also lose time on the stretch that ends at no signal: "
        f"{lost}.",
        "Only the first signal's arrivals are replayed. The mean and the SD must each be within "
        "two standard errors of those of the vehicles that went straight on at every intersection.",
        {f"mean_error_{name}": error for name, error in own["mean_error"].items()},
    )


def calibration(table: pd.DataFrame, fitted: Any) -> Finding:
    before, after = (_of(table, source, "approach") for source in (SIMULATED, CALIBRATED))
    sizes = {
        what: (before[column].abs().mean(), after[column].abs().mean())
        for what, column in (
            ("their means", "mean_error"),
            ("their SDs", "sd_error"),
            ("single vehicles", "vehicle_error"),
        )
    }
    changes = listing(f"from {a:.1f} to {b:.1f} s for {what}" for what, (a, b) in sizes.items())
    values = [
        f"{name} {each.value:.3g} {QUANTITIES[name].unit} ({each.low:.3g} to {each.high:.3g})"
        for name, each in fitted.parameters.items()
        if each.low is not None
    ]
    unfixed = [name for name, each in fitted.parameters.items() if each.low is None]
    was, now = (_of(table, source, "route") for source in (SIMULATED, CALIBRATED))
    closer = [
        *(b < a for a, b in sizes.values()),
        *(now["mean_error"].abs() < was["mean_error"].abs()),
    ]
    evidence = (
        f"Over the approaches, the mean absolute error goes {changes}. It is then close at "
        f"{_is_close(after).sum()} of {len(after)}."
    )
    evidence += "".join(f" On route {name}, {_errors(row)}." for name, row in now.iterrows())
    evidence += f" The fit gives {listing(values)}." if values else ""
    evidence += f" The data do not determine {listing(unfixed)}." if unfixed else ""
    return Finding(
        "Calibration brings the simulator closer.",
        outcome_of_tests(closer),
        evidence,
        "One set of drivers is fitted for the whole street. Each vehicle is then simulated with "
        "values from which its own cycle's influence was taken out by one step of the search, "
        "which is not a new fit. All three errors must fall, and so must that of each "
        "route's mean.",
        {"mean_before": sizes["their means"][0], "mean_after": sizes["their means"][1]},
    )


def formulas(table: pd.DataFrame) -> Finding:
    sizes = {
        source: _of(table, source, "approach")["mean_error"].abs().mean(skipna=False)
        for source in (*FORMULAS, SIMULATED)
    }
    worst = _of(table, "shockwave", "approach")["mean_error"].sort_values(key=abs)
    return Finding(
        "The models that know when platoons arrive come closer than the paper's formula.",
        outcome_of_tests(sizes[name] < sizes["shockwave"] for name in _PLATOON_MODELS),
        "The mean absolute error of the approaches' mean delays is "
        f"{listing(f'{size:.1f} s for {name}' for name, size in sizes.items())}. The paper's "
        f"formula (Theorem 1) is {_off(worst.iloc[-1])} at {worst.index[-1]}.",
        "Formulas get the mean plan and the observed flows. All but shockwave also get each "
        "approach's measured arrival profile, or for a route only that of its first signal.",
        sizes,
    )


def limits(street: Street) -> Paragraph:
    network, pairs = street.network, street.pairs
    degrees = [g.signal.scenario.degree_of_saturation(g.approach) for g in network.groups.values()]
    cycles = pairs.groupby("approach")["cycle"].nunique().max()
    return Paragraph(
        f"This is {pairs['vehicle'].nunique():,} vehicles in about {cycles} cycles of one street. "
        "What it cannot show:",
        [
            f"Anything near capacity. The degrees of saturation are {min(degrees):.2f} to "
            f"{max(degrees):.2f}, so overflow queues, spillback and the saturation flow are hardly "
            "tested.",
            "The whole queue. The data have only the vehicles that drove the length of the street, "
            "so real ones waited behind others that are missing from the replay.",
            "Stops and acceleration, as there is one point for each intersection. A twin enters "
            "its stretch at the free speed, where the real vehicle was often still speeding up.",
            "Small errors. A cycle's vehicles share its fate, so the standard errors are large.",
        ],
    )


def _of(table: pd.DataFrame, source: str, level: str) -> pd.DataFrame:
    return table[(table["source"] == source) & (table["level"] == level)].set_index("scope")


def _is_close(rows: pd.DataFrame) -> pd.Series:
    return (rows["mean_error"].abs() <= MEAN_WITHIN_S) & (rows["sd_error"].abs() <= SD_WITHIN_S)


def _errors(row: Any) -> str:
    return f"the simulated mean is {_off(row['mean_error'])} and the SD {_off(row['sd_error'])}"


def _off(error: float) -> str:
    return f"{abs(error):.1f} s too {'high' if error > 0 else 'low'}"
