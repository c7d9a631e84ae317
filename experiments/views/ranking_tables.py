"""A ranking laid out for reading, the same in the terminal and in a report."""

from collections import Counter

from stopline.core.text import MISSING, listing, number, percent
from stopline.experiments.analyses.ranking.result import Ranking
from stopline.experiments.views.tables import Layout


def ranking_layout(ranking: Ranking, longest_name: int = 200) -> Layout:
    """The longest delay first. With several models, each has a line."""
    several = len(ranking.models) > 1
    rows, above = [], None
    for row in ranking.standings:
        label = row.label if len(row.label) <= longest_name else f"{row.label[: longest_name - 1]}…"
        site = [
            number(row.delay_rank),
            label,
            f"{row.degree_of_saturation:.2f}",
            _seconds(row.simulated),
        ]
        worst = (
            f"{row.worst_approach} {percent(row.worst_error)}" if row.worst_approach else MISSING
        )
        rows.append(
            [
                *(site if row.file != above else [""] * len(site)),
                *[str(row.model)] * several,
                _seconds(row.theory),
                percent(row.error),
                number(row.error_rank),
                row.verdict or (MISSING if row.simulated is None else "no answer"),
                worst,
            ]
        )
        above = row.file
    header = [
        *("delay\nrank", "intersection", "highest\nv/c", "simulated\ndelay (s)"),
        *["model"] * several,
        *("theory\n(s)", "error", "error\nrank", "verdict", "worst that\ndiffers"),
    ]
    return Layout(header, rows)


def verdict_counts(ranking: Ranking, model: str) -> Counter[str]:
    """On the mean delay of the intersections that have traffic."""
    measured = (row for row in ranking.standings if row.model == model and row.delay_rank)
    return Counter(row.verdict or "no answer" for row in measured)


def model_summary(ranking: Ranking, model: str) -> str:
    counts = verdict_counts(ranking, model)
    order = ("agrees", "undecided", "differs", "no answer")
    tally = ", ".join(f"{verdict}: {counts[verdict]:,}" for verdict in order if counts[verdict])
    text = f"Verdicts on mean delay ({tally})." if tally else "No traffic."
    if by_error := ranking.by_error(model):
        text += f" The largest error is {percent(by_error[0].error)}, at {by_error[0].label}"
    return text.rstrip(".") + "."


def basis(ranking: Ranking) -> str:
    return listing(dict.fromkeys(site.basis for site in ranking.sites))


def _seconds(delay: float | None) -> str:
    return MISSING if delay is None else f"{delay:,.1f}"
