"""A relaxation laid out for reading, the same in the terminal and in a report."""

from stopline.core.metrics import MAIN_METRICS, METRICS
from stopline.core.text import MISSING, percent
from stopline.experiments.analyses.queues.spillback import LINK_HEADER, link_rows
from stopline.experiments.analyses.relaxation.cases import ASSUMPTIONS
from stopline.experiments.analyses.relaxation.result import Relaxation, error_interval
from stopline.experiments.judge.comparison import Check
from stopline.experiments.views.tables import Layout

PER_CYCLE = "shockwave-per-cycle"
KEY = "; ".join(f"{letter} {words}" for letter, words in ASSUMPTIONS.items())

_MARKS = {"differs": "*", "undecided": "?"}
_LOPSIDED = 0.2
_LINK_CASES = ("ideal", "poisson", "all-fixed", "all", "scenario")


def error_layout(done: Relaxation) -> Layout:
    """Each case's errors. With one model, another's line appears only where it is added."""
    several = len(done.cases[0].models) > 1
    rows = []
    for case, model, checks in done.lines():
        cells = [_error_cell(check) for check in checks]
        if model == case.models[0]:
            rows.append([case.letters, case.title, *([""] * len(cells) if several else cells)])
        if several or model != case.models[0]:
            rows.append(["", f"· {model}", *cells])
    return Layout(["", "case", *(METRICS[each].label for each in MAIN_METRICS)], rows)


def error_note(done: Relaxation) -> str:
    return (
        "Errors are the model's, relative to the simulated value, with the reach of the 95% "
        "interval: ± to each side, or +up/-down where it is lopsided. "
        f"* differs by more than {100 * done.tolerance:g}%; ? undecided; unmarked agrees. "
        f"The assumptions are: {KEY}."
    )


def settings_layout(done: Relaxation) -> Layout:
    rows = [
        [
            case.name,
            case.settings,
            case.validation.simulation.source,
            f"{case.validation.replications:,}",
        ]
        for case in done.cases
    ]
    return Layout(["name", "what differs from the ideal world", "engine", "replications"], rows)


def link_layout(done: Relaxation) -> Layout:
    """The finite links in the main cases; no rows if there are none."""
    rows = [
        [case.title if at == 0 else "", *row]
        for case in done.cases
        if case.name in _LINK_CASES
        for at, row in enumerate(link_rows(case.validation.scenario, case.validation.simulation))
    ]
    return Layout(["case", *LINK_HEADER], rows)


def phases_note(done: Relaxation) -> str:
    phases = len(done.scenario.phases)
    if phases < 3:
        return ""
    return f"Every case has the scenario's {phases} phases, so the ideal world tests Corollary 1."


def error_text(check: Check) -> str:
    """Of a figure that both sides have. The error has no bound where the simulated value is 0."""
    return "+∞%" if check.error is None else percent(check.error)


def _error_cell(check: Check) -> str:
    if check.verdict is None:
        return MISSING
    low, high = error_interval(check)
    text = error_text(check)
    if check.error is not None and low is not None and high is not None:
        text += f" {_reach(100 * (high - check.error), 100 * (check.error - low))}"
    return f"{_MARKS.get(check.verdict, '')} {text}".lstrip()


def _reach(up: float, down: float) -> str:
    """In points of percentage. Sides that are nearly equal are given by the longer."""
    longer = max(up, down)
    digits = ".1f" if longer < 9.95 else ",.0f"
    if abs(up - down) <= max(0.1, _LOPSIDED * longer):
        return f"±{longer:{digits}}"
    return f"+{up:{digits}}/-{down:{digits}}"
