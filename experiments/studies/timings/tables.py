"""Tables 1-3, and what the paper concludes from them."""

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from stopline.core.text import MISSING, number
from stopline.experiments.report import Block, Finding, Paragraph, Section, Table
from stopline.experiments.studies.claims import Claim, Part, outcome_of_tests
from stopline.experiments.studies.context import Context
from stopline.experiments.studies.timings.printed_tables import UNITS, Plan, comparison, plans

_KEY = (
    "R1 and R2 are the two roads' reds, C is the cycle, x1 and x2 are the queues' reaches, TD is "
    "the total delay per cycle (Eq. 20) and SD is the standard deviation of delay."
)
_OF_SCENARIO = ("C", "R1_low", "R1_high")
"""In Table 3 these go below the table, which is too wide for a page with them."""


def table1(context: Context) -> Iterator[Part]:
    """The timings of least total delay, with a free cycle and with Webster's."""
    rows = plans(1)
    pairs = [
        (free.recomputed, webster.recomputed)
        for free, webster in zip(rows[::2], rows[1::2], strict=True)
        if free.timing and webster.timing
    ]
    per_cycle = [free["TD"] < fixed["TD"] for free, fixed in pairs]
    per_vehicle = [free["TD"] / free["C"] < fixed["TD"] / fixed["C"] for free, fixed in pairs]
    yield _optimal(1, rows, "total delay")
    finding = Finding(
        "The paper's optimal cycle gives less delay than Webster's (Table 1).",
        outcome_of_tests(per_cycle + per_vehicle),
        f"By the paper's own model it does in {sum(per_cycle)} of {len(pairs)} cases per cycle, "
        f"and in {sum(per_vehicle)} per vehicle. The paper defines delay per cycle, which favours "
        "short cycles.",
        "It does in every case with a feasible timing, both per cycle and per vehicle.",
        {"per_cycle": sum(per_cycle), "per_vehicle": sum(per_vehicle), "cases": len(pairs)},
    )
    counts = f"{sum(per_cycle)} of {len(pairs)} cases per cycle, {sum(per_vehicle)} per vehicle"
    yield Claim(finding, counts)
    yield _printed_and_recomputed(
        1,
        rows,
        f"Least total delay in case study 2. {_KEY} The printed TD is rounded to 0.1 veh·min, "
        "which is 6 veh·s.",
    )


def table2(context: Context) -> Iterator[Part]:
    """The timings of least variance and of least total delay, with a free cycle."""
    rows = plans(2)
    yield _optimal(2, rows, "variance or total delay")
    caption = f"Least variance and least total delay in case study 2. {_KEY}"
    yield _printed_and_recomputed(2, rows, caption)


def table3(context: Context) -> Iterator[Part]:
    """The best timings for six objectives at Webster's cycle."""
    rows = plans(3)
    off_centre = {
        objective: [
            abs(plan.recomputed["R1"] - plan.recomputed["C"] / 2)
            for plan in rows
            if plan.row["objective"] == objective
        ]
        for objective in ("variance", "total-delay")
    }
    fairer = [a < b for a, b in zip(*off_centre.values(), strict=True)]
    yield _optimal(3, rows, "their six objectives")
    count = f"{sum(fairer)} of {len(fairer)} scenarios"
    finding = Finding(
        "Minimising variance splits a cycle more evenly than minimising delay (Table 3).",
        outcome_of_tests(fairer),
        f"It does in {count}.",
        "In every scenario of case study 3, the reds are nearer to half the cycle.",
        {"fairer": sum(fairer), "scenarios": len(fairer)},
    )
    yield Claim(finding, count)
    yield _printed_and_recomputed(
        3,
        rows,
        f"Six objectives in case study 3, with all weights 0.5 and time in seconds. {_KEY} PoS1 "
        "and PoS2 are the two indices of spillback (Eqs. 21 and 22).",
    )


def _optimal(table: int, rows: Sequence[Plan], objective: str) -> Claim:
    optimal = [plan.is_optimal for plan in rows]
    count = f"{sum(optimal)} of {len(rows)} plans"
    finding = Finding(
        f"The plans in Table {table} minimise {objective}.",
        outcome_of_tests(optimal),
        f"{count} match the recomputed optimum.",
        "Every printed red is the recomputed one, to the printed digit. A plan that the paper "
        "calls infeasible matches if it is infeasible. Queues are not part of this test: the "
        "paper prints them by another definition, which leaves out the lost time.",
        {"optimal": sum(optimal), "plans": len(rows)},
    )
    return Claim(finding, count)


def _printed_and_recomputed(table: int, rows: list[Plan], caption: str) -> Section:
    numbers = comparison(rows)
    reasons = list(dict.fromkeys(numbers.reason[numbers.status == "differs"]))
    shown = pd.DataFrame([_cells(plan, reasons) for plan in rows]).fillna("")
    bounds = [f"{quantity} (s)" for quantity in _OF_SCENARIO if table == 3]
    caption += (
        " Each cell is printed → recomputed. A letter gives the reason where they differ by more "
        "than rounding."
    )
    blocks: list[Block] = [Table(f"table{table}", caption, numbers, shown.drop(columns=bounds))]
    if bounds:
        blocks += [Paragraph(" ".join(_bounds(row) for _, row in shown.iterrows() if row["C (s)"]))]
    notes = (f"{_mark(reasons, why)} {why[0].upper()}{why[1:]}." for why in reasons)
    blocks.append(Paragraph(" ".join(notes)))
    return Section(f"Table {table}, printed and recomputed", blocks, "appendix")


def _bounds(cells: "pd.Series[str]") -> str:
    cycle, low, high = (cells[f"{quantity} (s)"] for quantity in _OF_SCENARIO)
    return f"In {cells['plan'].split()[0]}, C is {cycle} s, and R1 lies between {low} and {high} s."


def _mark(reasons: Sequence[str], reason: str) -> str:
    return f"[{chr(ord('a') + reasons.index(reason))}]"


def _cells(plan: Plan, reasons: Sequence[str]) -> dict[str, str]:
    row = plan.row
    case = {
        "1": f"L = {row['loss']} s, {row['cycle']} cycle",
        "2": f"Rmin = {row['min_red_1']}, {row['min_red_2']} s, {row['objective']}",
        "3": row["objective"],
    }
    cells = {"plan": f"({row['scenario']}) {case[row['table']]}"}
    for quantity, printed in plan.printed.items():
        status, reason = plan.judge(quantity)
        value = plan.recomputed.get(quantity)
        shown = MISSING if value is None else "inf" if math.isinf(value) else number(value)
        heading = f"{quantity} ({UNITS[quantity]})" if UNITS[quantity] else quantity
        mark = f"\N{NO-BREAK SPACE}{_mark(reasons, reason)}" if status == "differs" else ""
        cells[heading] = f"{printed} →\N{NO-BREAK SPACE}{shown}{mark}"
    return cells
