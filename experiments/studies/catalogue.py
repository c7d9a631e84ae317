"""The list of studies, in the order in which they run and stand in the report."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pkgutil import resolve_name

from stopline.experiments.studies.claims import Part
from stopline.experiments.studies.context import Context
from stopline.sim.sumo import unavailable


@dataclass(frozen=True)
class Study:
    """A function that yields claims and a report's blocks. Its name is the study's name.

    Its `place` in this package is given as "module:function", so that only what runs is imported.
    Studies with the same `section` share it in the report. The `default` ones run when none is
    named. `unavailable` gives the reason, if there is one, why the study cannot run here.
    One that `needs_data` from the user runs only when it is named.
    """

    place: str
    section: str
    default: bool = False
    unavailable: Callable[[], str | None] | None = None
    needs_data: bool = False

    @property
    def name(self) -> str:
        return self.place.partition(":")[2]

    @property
    def function(self) -> Callable[[Context], Iterable[Part]]:
        return resolve_name(f"{__package__}.{self.place}")  # type: ignore[no-any-return]

    @property
    def summary(self) -> str:
        return (self.function.__doc__ or "").strip().partition("\n")[0]


_TIMINGS = "Optimal timings"
_VALIDITY = "We add: where the theory holds"
_RANDOM = "We add: other delay models"
_DIAGRAMS = "The paper's diagrams, redrawn"

STUDIES = (
    Study("case_one.fig7:fig7", "Total delay", default=True),
    Study("case_one.fig8:fig8", "Distribution of delay", default=True),
    Study("case_one.fig9:fig9", "Spread of delay", default=True),
    Study("timings.tables:table1", _TIMINGS),
    Study("timings.tables:table2", _TIMINGS),
    Study("timings.tables:table3", _TIMINGS),
    Study("case_one.waves:waves", "We add: queues", default=True),
    Study("case_one.sensitivity:sensitivity", "We add: unstated settings", default=True),
    Study("beyond.validity:validity", _VALIDITY),
    Study("beyond.validity:lanes", _VALIDITY),
    Study("beyond.relaxed:relax", "We add: the cost of each assumption"),
    Study("beyond.random_models:fig9_random", _RANDOM),
    Study("beyond.random_models:scoreboard", _RANDOM),
    Study("beyond.random_optima:optima_random", "We add: the timings in random traffic"),
    Study("corridor.study:corridor", "We add: neighbouring signals"),
    Study("controllers.study:controllers", "We add: actuated signals"),
    Study("sumo.study:sumo", "We add: a check against SUMO", unavailable=unavailable),
    Study("field.study:field", "We add: a check against the street", needs_data=True),
    Study("timings.model_figures:fig1", _DIAGRAMS),
    Study("timings.model_figures:fig2", _DIAGRAMS),
    Study("timings.model_figures:fig3", _DIAGRAMS),
    Study("timings.model_figures:fig4", _DIAGRAMS),
    Study("timings.model_figures:fig5", _DIAGRAMS),
    Study("timings.model_figures:fig6", _DIAGRAMS),
    Study("timings.figures:fig10", _DIAGRAMS),
    Study("timings.figures:fig11", _DIAGRAMS),
    Study("timings.figures:fig12", _DIAGRAMS),
)
