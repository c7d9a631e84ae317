"""The list of studies, in the order in which they run and stand in the report."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from stopline.experiments.report import Block
from stopline.experiments.studies.beyond import random_models, random_optima, relaxed, validity
from stopline.experiments.studies.case_one import fig7, fig8, fig9, sensitivity, waves
from stopline.experiments.studies.context import Context
from stopline.experiments.studies.sumo.study import sumo
from stopline.experiments.studies.timings import figures, model_figures, tables
from stopline.sim.sumo import unavailable


@dataclass(frozen=True)
class Study:
    """A function that gives a report's blocks. Its name is the study's name.

    Studies with the same `section` share it in the report. The `default` ones run when none is
    named. `unavailable` gives the reason, if there is one, why the study cannot run here.
    """

    function: Callable[[Context], Iterable[Block]]
    section: str
    default: bool = False
    unavailable: Callable[[], str | None] | None = None

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def summary(self) -> str:
        return (self.function.__doc__ or "").strip().partition("\n")[0]


_CASE_ONE = "Case study 1: the microsimulation"
_MODEL = "The model and its algorithms"
_TIMINGS = "Case studies 2 and 3: the optimal timings"
_RANDOM = "Beyond the paper: random traffic"

STUDIES = (
    Study(fig7.fig7, _CASE_ONE, default=True),
    Study(fig8.fig8, _CASE_ONE, default=True),
    Study(fig9.fig9, _CASE_ONE, default=True),
    Study(waves.waves, _CASE_ONE, default=True),
    Study(sensitivity.sensitivity, "Case study 1: what the paper leaves unsaid", default=True),
    Study(model_figures.fig1, _MODEL),
    Study(model_figures.fig2, _MODEL),
    Study(model_figures.fig3, _MODEL),
    Study(model_figures.fig4, _MODEL),
    Study(model_figures.fig5, _MODEL),
    Study(model_figures.fig6, _MODEL),
    Study(tables.table1, _TIMINGS),
    Study(tables.table2, _TIMINGS),
    Study(figures.fig10, _TIMINGS),
    Study(figures.fig11, _TIMINGS),
    Study(tables.table3, _TIMINGS),
    Study(figures.fig12, _TIMINGS),
    Study(relaxed.relax, "Case study 1: what each assumption costs"),
    Study(validity.validity, "Where the theory holds"),
    Study(random_models.fig9_random, _RANDOM),
    Study(random_models.scoreboard, _RANDOM),
    Study(random_optima.optima_random, _RANDOM),
    Study(sumo, "A second opinion: SUMO", unavailable=unavailable),
)
