"""Signals with controllers for tests: the usual eight phases, and any small plan at all."""

from hypothesis import strategies as st

from stopline.core import with_values
from stopline.core.document import from_document
from support.networks import TRAFFIC

ONE_SIGNALS_TRAFFIC = {key: each for key, each in TRAFFIC.items() if key != "travel_time_cv"}


def scenario(phases, approaches, values=None, **top):
    document = {"control": "nema", "phase": phases, "approach": approaches, **top}
    return with_values(from_document(document), values or {})


def two_phases(main=600, side=200, values=None, **top):
    phases = [{"name": "main", "split": 50, "loss": 5}, {"name": "side", "split": 30, "loss": 5}]
    flows = {"main": main, "side": side}
    approaches = [{"name": name, "phase": name, "flow": flow} for name, flow in flows.items()]
    return scenario(phases, approaches, {"run.replications": 4, **(values or {})}, **top)


def eight_phases(flows, values=None, **top):
    """Return leading lefts with splits of 10, 40, 15 and 35 s. Each phase has its own approach."""
    phases = [
        {
            "name": number,
            "split": (10, 40, 15, 35)[(number - 1) % 4],
            "loss": 4 if number % 2 else 5,
            "ring": 1 + (number > 4),
            "barrier": 1 + (number - 1) % 4 // 2,
        }
        for number in range(1, 9)
    ]
    approaches = [{"name": n, "phase": n, "flow": flows.get(n, 0)} for n in range(1, 9)]
    return scenario(phases, approaches, {"run.replications": 2, **(values or {})}, **top)


SETTINGS = {
    "min_green": st.sampled_from([4, 9, 15]),
    "max_green": st.sampled_from([15, 40]),
    "passage": st.sampled_from([1.1, 4.3]),
    "min_gap": st.just(0.7),
    "time_before_reduce": st.just(4),
    "time_to_reduce": st.just(9),
    "recall": st.sampled_from(["min", "max", "pedestrian"]),
    "dual_entry": st.just(True),
    "simultaneous_gap_out": st.just(False),
    "inhibit_max": st.just(True),
    "pedestrians": st.sampled_from([20, 200]),
}


@st.composite
def rings(draw, *, settings=True):
    """Draw the phases of up to three barriers and two rings, with uneven clearances."""
    phases = []
    for barrier in range(1, draw(st.integers(2, 3)) + 1):
        for ring in draw(st.sampled_from([(1, 2), (1, 2), (1,), (2,)])):
            for _ in range(draw(st.integers(1, 2))):
                phase = {"name": len(phases) + 1, "ring": ring, "barrier": barrier}
                phase |= {"split": draw(st.integers(14, 30)), "loss": draw(st.integers(3, 6))}
                if draw(st.booleans()):
                    phase |= {"yellow": draw(st.sampled_from([3, 4.5])), "all_red": 1}
                if settings:
                    phase |= {"walk": 5, "pedestrian_clearance": draw(st.sampled_from([4, 18]))}
                    phase |= draw(st.fixed_dictionaries({}, optional=SETTINGS))
                phases.append(phase)
    return phases


@st.composite
def plans(draw, *, settings=True):
    """Draw a dual-ring signal, free or coordinated, with overlaps and permitted greens."""
    phases = draw(rings(settings=settings))
    names = st.sampled_from([phase["name"] for phase in phases])
    approaches = []
    for number in range(draw(st.integers(2, 6))):
        one, other = draw(names), draw(names)
        services = [{"phase": one}, {"phase": one}, {"phase": [one, other]}]
        services += [{"phase": one, "permitted_phase": other, "permitted_saturation_flow": 700}]
        services += [{"permitted_phase": one}, {"free_flowing": True}]
        approaches.append(
            {
                "name": f"a{number}",
                **draw(st.sampled_from(services)),
                "flow": draw(st.sampled_from([60, 200, 500, 0])),
                "lanes": draw(st.sampled_from([1, 1, 2, 3])),
                "detector_length": draw(st.sampled_from([12, 2, 30])),
            }
        )
    top = {"traffic": draw(st.fixed_dictionaries({}, optional=ONE_SIGNALS_TRAFFIC))}
    top["run"] = {"minutes": 10, "warmup_minutes": 2, "replications": 2}
    top["run"]["seed"] = draw(st.integers(0, 99))
    if draw(st.booleans()):
        barrier = draw(st.sampled_from(phases))["barrier"]
        side = draw(st.permutations([each for each in phases if each["barrier"] == barrier]))
        top["coordinated"] = [*{each["ring"]: each["name"] for each in side}.values()]
        top["coordinated"] = top["coordinated"][: draw(st.sampled_from([2, 2, 1]))]
        top["force_off"] = draw(st.sampled_from(["fixed", "floating"]))
    return scenario(phases, approaches, **top)


@st.composite
def gap_out_plans(draw):
    """Draw a signal under `control = "actuated"`, with overlaps and phases that serve nobody."""
    count = draw(st.integers(2, 4))
    limits = {key: SETTINGS[key] for key in ("min_green", "max_green", "passage")}
    phases = [
        {"name": name, "split": draw(st.integers(22, 40)), "loss": draw(st.integers(3, 6))}
        | draw(st.fixed_dictionaries({}, optional=limits))
        for name in range(count)
    ]
    served = st.lists(st.integers(0, count - 1), max_size=count, unique=True)
    approaches = [
        {
            "name": f"a{number}",
            **({"phase": names} if (names := draw(served)) else {"free_flowing": True}),
            "flow": draw(st.sampled_from([300, 100, 700, 0])),
            "lanes": draw(st.sampled_from([1, 1, 2, 3])),
            "speed": draw(st.sampled_from([60, 40])),
        }
        for number in range(draw(st.integers(2, 4)))
    ]
    traffic = draw(st.fixed_dictionaries({}, optional=ONE_SIGNALS_TRAFFIC))
    run = {"minutes": 8, "warmup_minutes": draw(st.sampled_from([2, 0])), "replications": 2}
    run |= {"seed": draw(st.integers(0, 99))}
    return scenario(phases, approaches, control="actuated", traffic=traffic, run=run)
