"""Each printed number of Tables 1-3 beside the recomputed one, with the reason for any gap.

printed_tables.csv holds the paper's numbers, digit for digit, one plan to a row.
"""

import csv
import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from importlib.resources import files

import pandas as pd

from stopline.core import NoAnswerError, Scenario
from stopline.experiments.studies.timings.cases import case_three, case_two, reds
from stopline.theory import Timing, optimize, predict
from stopline.theory.timing.section import Section

UNITS = {
    **dict.fromkeys(("C", "R1_low", "R1_high", "R1", "R2"), "s"),
    **{"x1": "m", "x2": "m", "TD": "veh·s", "SD": "s", "PoS1": "1/h", "PoS2": ""},
}

_NO_PLAN = "n.a."
_STANDS_FOR_INFINITY = 1e9
_WITHOUT_LOSS = "the printed queue leaves out the lost time"


@dataclass(frozen=True)
class Plan:
    """One row of a table."""

    row: Mapping[str, str]

    @property
    def printed(self) -> dict[str, str]:
        return {quantity: self.row[quantity] for quantity in UNITS if self.row[quantity]}

    @cached_property
    def scenario(self) -> Scenario:
        build = case_three if self.row["table"] == "3" else case_two
        min_reds = float(self.row["min_red_1"]), float(self.row["min_red_2"])
        return build(self.row["scenario"], float(self.row["loss"]), min_reds)

    @cached_property
    def timing(self) -> Timing | None:
        try:
            return optimize(self.scenario, self.row["objective"], cycle=self.row["cycle"])
        except NoAnswerError:
            return None

    @cached_property
    def recomputed(self) -> dict[str, float]:
        """Every quantity at the true optimum; none if no timing is feasible."""
        if self.timing is None:
            return {}
        result, line = self.timing.theory, Section.line(self.timing, "2")
        values = {
            "C": self.timing.cycle,
            **dict(zip(("R1_low", "R1_high"), line.ends, strict=True)),
            **dict(zip(("R1", "R2"), reds(self.timing), strict=True)),
            **{f"x{name}": stats.queue_reach for name, stats in result.approaches.items()},
            "TD": result.intersection.total_delay,
            "SD": result.intersection.sd_delay,
            "PoS1": 3600 * result.details["spillback_index"],
            "PoS2": result.details["spillback_index_linear"],
        }
        return {quantity: float(value) for quantity, value in values.items() if value is not None}

    @property
    def is_optimal(self) -> bool:
        """Whether the printed reds are the optimum's, to the printed digit."""
        return all(self.judge(red)[0] == "matches" for red in ("R1", "R2") if red in self.printed)

    def judge(self, quantity: str) -> tuple[str, str]:
        """The status (matches, rounding or differs), and its reason."""
        printed = self.printed[quantity]
        if printed == _NO_PLAN or self.timing is None:
            if (printed == _NO_PLAN) == (self.timing is None):
                return "matches", ""
            return "differs", "no timing is feasible: the printed plan overfills a link"
        value = self.recomputed[quantity]
        if _within(printed, value, 0.5):
            return "matches", ""
        if math.isinf(value) and float(printed) > _STANDS_FOR_INFINITY:
            return "rounding", "a link is exactly full: the printed value stands for infinity"
        if quantity in ("R1", "R2"):
            return "differs", self._why_another_plan()
        if not self.is_optimal:
            also = f", and {_WITHOUT_LOSS}" if quantity.startswith("x") else ""
            return "differs", f"printed for another plan{also}"
        if quantity.startswith("x"):
            red = self.recomputed[f"R{quantity[1]}"]
            without = value * red / (red + float(self.row["loss"]))
            misprint = (
                "" if _within(printed, without, 1) else f", and is a misprint of {without:.1f}"
            )
            return "differs", _WITHOUT_LOSS + misprint
        if _within(printed, value, 1):
            return "rounding", "within one unit of the last digit"
        if (self.row["table"], quantity) == ("1", "TD") and abs(float(printed) - value) <= 3:
            return "rounding", "printed to the nearest 0.1 veh·min"
        return "differs", "the cause is not known"

    def _why_another_plan(self) -> str:
        if self.row["objective"].startswith("mixed"):
            return "the printed formula for the mixed objective is wrong"
        splits = {"1": float(self.printed["R2"]), "2": float(self.printed["R1"])}
        sd = predict(self.scenario.with_splits(splits)).intersection.sd_delay
        least = self.recomputed["SD"]
        return f"the printed plan is not the optimum: its SD is {sd:.3f} s against {least:.3f} s"


def plans(table: int) -> list[Plan]:
    text = files(__package__).joinpath("printed_tables.csv").read_text("utf-8")
    return [Plan(row) for row in csv.DictReader(text.splitlines()) if row["table"] == str(table)]


def comparison(rows: list[Plan]) -> pd.DataFrame:
    """One row for each printed number."""
    return pd.DataFrame(
        {
            "scenario": plan.row["scenario"],
            **{key: int(plan.row[key]) for key in ("loss", "min_red_1", "min_red_2")},
            **{key: plan.row[key] for key in ("objective", "cycle")},
            "quantity": quantity,
            "unit": UNITS[quantity],
            "printed": printed,
            "recomputed": plan.recomputed.get(quantity),
            **dict(zip(("status", "reason"), plan.judge(quantity), strict=True)),
        }
        for plan in rows
        for quantity, printed in plan.printed.items()
    )


def _within(printed: str, value: float, units: float) -> bool:
    """Whether `value` is within so many units of the last printed digit."""
    if printed == "inf":
        return math.isinf(value)
    last_digit = 10.0 ** int(Decimal(printed).as_tuple().exponent)
    return abs(float(printed) - value) <= units * last_digit * (1 + 1e-9)
