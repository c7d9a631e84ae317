"""Controllers written in Python: what one sees, and the gap-out rule that it can build on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from stopline.core import Phase


@dataclass(frozen=True, kw_only=True)
class SignalView:
    """What a controller sees while a phase runs.

    Drivers need notice, so a green ends some seconds after the controller ends it: speed over
    twice the deceleration, plus one headway. The detectors lie that far upstream, so a vehicle is
    detected once it can no longer be stopped.

    Attributes
    ----------
    time : float
        Seconds since the start of the warm-up.
    phase : Phase
        The phase that is running.
    green : float
        The effective green that the phase will have had if it is ended now, in s.
    gap : float
        Seconds since the phase's start or its last detection. It is 0 until the queue has cleared.
    serves : tuple of str
        The names of the phase's approaches.
    waiting : mapping of str to int
        By approach, the vehicles at the detector or in the queue that have not yet been let go.
    crossed : mapping of str to int
        By approach, the vehicles that have crossed the stop line since the run began.
    """

    time: float
    phase: Phase
    green: float
    gap: float
    serves: tuple[str, ...]
    waiting: Mapping[str, int]
    crossed: Mapping[str, int]


Controller = Callable[[SignalView], float]
"""Returns the seconds to hold the green before it is asked again, or 0 to end it."""


def gap_out(view: SignalView) -> float:
    """Hold a green for its minimum, then until a gap of `passage` s or until its maximum.

    This is the controller of `control = "actuated"`. A controller of your own can call it.

    Parameters
    ----------
    view : SignalView
        The running phase, and what its detectors have seen.

    Returns
    -------
    float
        The seconds to hold the green before being asked again, or 0 to end it.

    Examples
    --------
    >>> phase = Phase(name="side", split=30, loss=4, passage=3)
    >>> traffic = {"serves": ("NB",), "waiting": {"NB": 0}, "crossed": {"NB": 4}}
    >>> gap_out(SignalView(time=70.0, phase=phase, green=12.0, gap=1.0, **traffic))
    2.0
    """
    least, most = view.phase.effective_limits
    return max(0.0, least - view.green, min(view.phase.passage - view.gap, most - view.green))
