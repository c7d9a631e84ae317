"""Tables 1-3, and what the paper concludes from them."""

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from stopline.core.text import MISSING, number
from stopline.experiments.report import Block, Finding, Paragraph, Table
from stopline.experiments.studies.context import Context
from stopline.experiments.studies.timings.printed_tables import UNITS, Plan, comparison, plans

_KEY = (
    "R is a red, C the cycle, x a queue's reach, TD the total delay per cycle (20) and SD the "
    "standard deviation of delay."
)
_OF_SCENARIO = ("C", "R1_low", "R1_high")
"""In Table 3 these go below the table, which is too wide for a page with them."""


def table1(context: Context) -> Iterator[Block]:
    """Least total delay, with a free cycle and with Webster's."""
    rows = plans(1)
    pairs = [
        (free.recomputed, webster.recomputed)
        for free, webster in zip(rows[::2], rows[1::2], strict=True)
        if free.timing and webster.timing
    ]
    per_cycle = [free["TD"] < fixed["TD"] for free, fixed in pairs]
    per_vehicle = [free["TD"] / free["C"] < fixed["TD"] / fixed["C"] for free, fixed in pairs]
    yield _optimal(1, rows)
    yield Finding(
        "Algorithm 3's cycle gives less delay than Webster's.",
        _outcome(per_cycle + per_vehicle),
        f"Per cycle, as the paper counts it, in {sum(per_cycle)} of {len(pairs)} cases. Per "
        f"vehicle, in {sum(per_vehicle)}: a total per cycle favours short cycles.",
        "Held if it does in every case with a feasible timing, both per cycle and per vehicle.",
    )
    yield from _tables(
        1,
        rows,
        f"Least total delay in case study 2. {_KEY} The printed TD is rounded to 0.1 veh·min, "
        "which is 6 veh·s.",
    )


def table2(context: Context) -> Iterator[Block]:
    """Least variance against least total delay, with a free cycle."""
    rows = plans(2)
    yield _optimal(2, rows)
    yield from _tables(2, rows, f"Least variance and least total delay in case study 2. {_KEY}")


def table3(context: Context) -> Iterator[Block]:
    """Six objectives at Webster's cycle."""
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
    yield _optimal(3, rows)
    yield Finding(
        "The least variance shares a fixed cycle more evenly than the least total delay.",
        _outcome(fairer),
        f"R1 is nearer half the cycle in {sum(fairer)} of {len(fairer)} scenarios.",
        "Held if it is in every scenario of case study 3.",
    )
    yield from _tables(
        3,
        rows,
        f"Six objectives in case study 3, with all weights 0.5 and time in seconds. {_KEY} PoS1 "
        "and PoS2 are the spillback indices (21) and (22).",
    )


def _outcome(results: Sequence[bool]) -> str:
    return "held" if all(results) else "partly held" if any(results) else "did not hold"


def _optimal(table: int, rows: Sequence[Plan]) -> Finding:
    optimal = [plan.is_optimal for plan in rows]
    return Finding(
        f"The plans in Table {table} are the optima.",
        _outcome(optimal),
        f"{sum(optimal)} of {len(rows)} printed plans are the exact optimum, or rightly absent.",
        "Held if every printed red is the recomputed one, to the printed digit.",
    )


def _tables(table: int, rows: list[Plan], caption: str) -> Iterator[Block]:
    numbers = comparison(rows)
    reasons = list(dict.fromkeys(numbers.reason[numbers.status == "differs"]))
    shown = pd.DataFrame([_cells(plan, reasons) for plan in rows]).fillna("")
    bounds = [f"{quantity} (s)" for quantity in _OF_SCENARIO if table == 3]
    yield Table(
        f"table{table}",
        f"Table {table}. {caption} Each cell is printed → recomputed; a letter gives the reason "
        "where they differ by more than rounding.",
        numbers,
        shown=shown.drop(columns=bounds),
    )
    if bounds:
        yield Paragraph(" ".join(_bounds(row) for _, row in shown.iterrows() if row["C (s)"]))
    yield Paragraph(
        " ".join(f"{_mark(reasons, why)} {why[0].upper()}{why[1:]}." for why in reasons)
    )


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
