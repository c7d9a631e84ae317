"""Small networks with answers that can be worked out by hand."""

from stopline.core import Approach, Link, Network, Phase, Route, Run, Scenario, Signal

_RUN = Run(replications=6, minutes=20, warmup_minutes=5)
_PHASES = (Phase(name="main", split=30, loss=5), Phase(name="cross", split=30, loss=5))
_STEPS = {"EB": (1, 0), "WB": (-1, 0), "NB": (0, 1), "SB": (0, -1)}


def grid(across, up, *, flow=400, names=("EB", "WB", "NB", "SB")):
    """Return signals "X-Y", 200 m apart, on two-way streets whose traffic never turns."""
    called = dict(zip(_STEPS, names, strict=True))
    approaches = tuple(
        Approach(name=called[way], phase="main" if dx else "cross", flow=flow if dx else 300)
        for way, (dx, _) in _STEPS.items()
    )
    scenario = Scenario(phases=_PHASES, approaches=approaches)
    places = [(x, y) for x in range(across) for y in range(up)]
    links = [
        Link(from_=f"{x}-{y}.{called[way]}", to=f"{x + dx}-{y + dy}.{called[way]}", length=200)
        for x, y in places
        for way, (dx, dy) in _STEPS.items()
        if (x + dx, y + dy) in places
    ]
    return Network(
        signals=tuple(Signal(name=f"{x}-{y}", scenario=scenario) for x, y in places),
        links=tuple(links),
        routes=(Route(name="east", through=[f"{x}-0.{names[0]}" for x in range(across)]),),
        run=_RUN,
    )


def locked_ring():
    """Return four signals round a short one-way block, which their entries fill until it locks."""
    approaches = (
        Approach(name="ring", phase="main", flow=1800 * 0.99),
        Approach(name="in", phase="cross", flow=900),
    )
    scenario = Scenario(phases=_PHASES, approaches=approaches)
    links = (
        Link(from_={f"{one}.ring": 0.5, f"{one}.in": 0.99}, to=f"{other}.ring", length=40)
        for one, other in zip("ABCD", "BCDA", strict=True)
    )
    signals = tuple(Signal(name=name, scenario=scenario) for name in "ABCD")
    return Network(signals=signals, links=tuple(links), run=_RUN)
