"""The list of studies, in the order in which they run and stand in the report."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from stopline.experiments.studies.beyond import random_models, random_optima, relaxed, validity
from stopline.experiments.studies.case_one import fig7, fig8, fig9, sensitivity, waves
from stopline.experiments.studies.claims import Part
from stopline.experiments.studies.context import Context
from stopline.experiments.studies.controllers.study import controllers
from stopline.experiments.studies.corridor.study import corridor
from stopline.experiments.studies.field.study import field
from stopline.experiments.studies.sumo.study import sumo
from stopline.experiments.studies.timings import figures, model_figures, tables
from stopline.sim.sumo import unavailable


@dataclass(frozen=True)
class Study:
    """A function that yields claims and a report's blocks. Its name is the study's name.

    Studies with the same `section` share it in the report. The `default` ones run when none is
    named. `unavailable` gives the reason, if there is one, why the study cannot run here.
    One that `needs_data` from the user runs only when it is named.
    """

    function: Callable[[Context], Iterable[Part]]
    section: str
    default: bool = False
    unavailable: Callable[[], str | None] | None = None
    needs_data: bool = False

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def summary(self) -> str:
        return (self.function.__doc__ or "").strip().partition("\n")[0]


_TIMINGS = "Optimal timings"
_VALIDITY = "We add: where the theory holds"
_RANDOM = "We add: other delay models"
_DIAGRAMS = "The paper's diagrams, redrawn"

STUDIES = (
    Study(fig7.fig7, "Total delay", default=True),
    Study(fig8.fig8, "Distribution of delay", default=True),
    Study(fig9.fig9, "Spread of delay", default=True),
    Study(tables.table1, _TIMINGS),
    Study(tables.table2, _TIMINGS),
    Study(tables.table3, _TIMINGS),
    Study(waves.waves, "We add: queues", default=True),
    Study(sensitivity.sensitivity, "We add: unstated settings", default=True),
    Study(validity.validity, _VALIDITY),
    Study(validity.lanes, _VALIDITY),
    Study(relaxed.relax, "We add: the cost of each assumption"),
    Study(random_models.fig9_random, _RANDOM),
    Study(random_models.scoreboard, _RANDOM),
    Study(random_optima.optima_random, "We add: the timings in random traffic"),
    Study(corridor, "We add: neighbouring signals"),
    Study(controllers, "We add: actuated signals"),
    Study(sumo, "We add: a check against SUMO", unavailable=unavailable),
    Study(field, "We add: a check against the street", needs_data=True),
    Study(model_figures.fig1, _DIAGRAMS),
    Study(model_figures.fig2, _DIAGRAMS),
    Study(model_figures.fig3, _DIAGRAMS),
    Study(model_figures.fig4, _DIAGRAMS),
    Study(model_figures.fig5, _DIAGRAMS),
    Study(model_figures.fig6, _DIAGRAMS),
    Study(figures.fig10, _DIAGRAMS),
    Study(figures.fig11, _DIAGRAMS),
    Study(figures.fig12, _DIAGRAMS),
)
