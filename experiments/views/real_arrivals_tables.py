"""The tables of a controller log, the same in the terminal and in the report."""

from collections.abc import Iterable

from stopline.core.text import MISSING, listing, percent
from stopline.experiments.analyses.real_arrivals import JudgedPhase, RealArrivals
from stopline.experiments.views.tables import Layout
from stopline.importers.events.pattern import MEASURES

MEASURE_NAMES = dict(zip(MEASURES, ("platoon ratio", "dispersion", "headway CV"), strict=True))

_FATES = {
    "used": "with codes that are used",
    "other_codes": "with other codes",
    "duplicate": "exact duplicates",
    "unreadable": "unreadable",
    "outside_period": "outside the period",
    "other_devices": "of other devices",
}
_MARKS = {"agrees": " =", "undecided": " ?", "differs": " x", None: ""}


def about_rows(judged: RealArrivals) -> str:
    rows = judged.imported.rows
    fates = (f"{rows[fate]:,} {words}" for fate, words in _FATES.items() if rows[fate])
    return f"{rows['read']:,} rows: {listing(fates)}."


ABOUT_COUNTS = (
    "Cycle: the median from green to green. Queued: greens that start with a queue on the "
    "detector, which hides arrivals on red. Same colour: replayed vehicles that meet the colour "
    "that they met in the log."
)


def about_patterns(judged: RealArrivals) -> str:
    return (
        "Each measure is 1 for Poisson arrivals; 95% intervals are from batches of cycles. Poisson "
        f"differs if it misses a whole interval by more than {100 * judged.tolerance:g}%."
    )


def about_models(judged: RealArrivals) -> str:
    return (
        f"Each model's error against the replay: = agrees within {100 * judged.tolerance:g}%, "
        f"x differs, ? undecided. The {judged.replications:,} replications vary the drivers only, "
        "so a verdict is about these arrivals. No delay was measured in the field."
    )


def count_layout(judged: RealArrivals) -> Layout:
    def cells(each: JudgedPhase) -> list[str]:
        own, replay = each.arrivals, each.arrivals.replay
        return [
            f"{own.arrivals:,}",
            f"{own.on_green:,}",
            f"{own.on_green / own.arrivals:.1%}" if own.arrivals else MISSING,
            _fixed(own.cycle, 1),
            MISSING if own.queue_on_detector is None else f"{own.queue_on_detector:.0%}",
            f"{replay.arrivals if replay else 0:,}",
            f"{replay.same_colour:.1%}" if replay else MISSING,
        ]

    header = ["arrivals", "on green", "share", "cycle (s)", "queued", "replayed", "same colour"]
    return _by_phase(header, ((each.device.id, each.phase, cells(each)) for each in judged.phases))


def timing_layout(judged: RealArrivals) -> Layout:
    header = ["barrier", "ring", "mean green (s)", "SD (s)", "served", "arrivals"]
    rows = []
    for name, device in judged.imported.devices.items():
        if device.scenario is None:
            continue
        kinds = {
            each.phase[0]: str(device.scenario.traffic_of(each).arrivals)
            for each in device.scenario.approaches
        }
        for phase, own in device.timings.items():
            greens = _fixed(own.green, 1), _fixed(own.green_sd, 1), f"{own.served:.0%}"
            kind = kinds.get(str(phase), "none")
            rows.append((name, phase, [str(own.barrier), str(own.ring), *greens, kind]))
    return _by_phase(header, rows)


def pattern_layout(judged: RealArrivals) -> Layout:
    rows = [
        (
            each.device.id,
            each.phase,
            [*(measure(each, n) for n in MEASURES), each.poisson or MISSING],
        )
        for each in judged.phases
        if each.arrivals.pattern
    ]
    return _by_phase([*MEASURE_NAMES.values(), "Poisson"], rows)


def model_layout(judged: RealArrivals) -> Layout:
    rows = []
    for each in judged.phases:
        if trial := each.trial:
            delays = (_fixed(stats.mean_delay, 1) for stats in (trial.replayed, trial.poisson))
            errors = (percent(c.error) + _MARKS[c.verdict] for c in trial.mean_delays.values())
            rows.append((each.device.id, each.phase, [*delays, *errors]))
    return _by_phase(["replayed (s)", "if Poisson (s)", *judged.models], rows)


def measure(judged: JudgedPhase, name: str) -> str:
    """As in "1.31 (1.27 to 1.35)"."""
    pattern = judged.arrivals.pattern
    assert pattern is not None
    ends = pattern.ci95[name]
    return _fixed(getattr(pattern, name), 2) + (f" ({ends[0]:.2f}–{ends[1]:.2f})" if ends else "")


def _fixed(value: float | None, decimals: int) -> str:
    return MISSING if value is None else f"{value:,.{decimals}f}"


def _by_phase(header: list[str], rows: Iterable[tuple[str, int, list[str]]]) -> Layout:
    shown, above = [], None
    for device, phase, cells in rows:
        shown.append(["" if device == above else device, str(phase), *cells])
        above = device
    return Layout(["device", "phase", *header], shown)
