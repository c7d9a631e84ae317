"""The invented networks on which speed is measured."""

from itertools import product

from stopline.core.network.document import from_document

PHASES = [{"name": "main", "split": 49, "loss": 5}, {"name": "cross", "split": 41, "loss": 5}]
WAYS = {"EB": (1, 0), "NB": (0, 1), "WB": (-1, 0), "SB": (0, -1)}
TURNS_RIGHT_INTO = {"EB": "NB", "SB": "EB", "WB": "SB", "NB": "WB"}
OPPOSITE = {"EB": "WB", "WB": "EB", "NB": "SB", "SB": "NB"}


def grid(columns, rows):
    """Return two-way streets 300 m apart, on which a tenth of the traffic turns right.

    In a grid, another tenth ends its trip at each signal, and as much starts in mid-block.
    """
    through = 0.9 if rows == 1 else 0.8
    signals, links = [], []
    for x, y in product(range(columns), range(rows)):
        approaches = []
        for way, (dx, dy) in WAYS.items():
            phase, flow = ("main", 660) if dx else ("cross", 440)
            approaches.append({"name": way, "phase": phase, "flow": flow})
            if 0 <= x - dx < columns and 0 <= y - dy < rows:
                before = f"{x - dx}/{y - dy}"
                origins = {f"{before}.{way}": through, f"{before}.{TURNS_RIGHT_INTO[way]}": 0.1}
                links.append({"from": origins, "to": f"{x}/{y}.{way}", "length": 300})
                if rows == 1:
                    del approaches[-1]["flow"]
        offset = 18 * (x + y)
        signals.append(
            {"name": f"{x}/{y}", "offset": offset, "phase": PHASES, "approach": approaches}
        )
    routes = [
        {"name": "east", "through": [f"{x}/0.EB" for x in range(columns)]},
        {"name": "west", "through": [f"{x}/0.WB" for x in reversed(range(columns))]},
    ]
    return from_document({"signal": signals, "link": links, "route": routes})


def actuated_arterial(signals):
    """Return an arterial of coordinated dual-ring signals, 300 m apart.

    The main street has two lanes each way and protected-permitted left turns from 60 m bays. The
    side streets' left turns are permitted.
    """
    timers = {"loss": 5, "yellow": 4, "all_red": 1, "min_green": 5, "inhibit_max": True}
    splits = {1: 14, 2: 44, 4: 32, 5: 14, 6: 44, 8: 32}
    phases = [
        {"name": name, "split": split, "ring": 1 + (name > 4), "barrier": 1 + (name % 4 == 0)}
        | timers
        for name, split in splits.items()
    ]
    approaches = []
    for way, phase, left_phase in (("EB", 2, 5), ("WB", 6, 1), ("NB", 8, 0), ("SB", 4, 0)):
        through = {"flow": 900, "lanes": 2} if left_phase else {"flow": 300, "right_share": 0.15}
        left = {"flow": 90, "phase": left_phase, "length": 60} if left_phase else {"flow": 45}
        left |= {"name": f"{way}L", "permitted_phase": phase, "yields_to": [OPPOSITE[way]]}
        approaches += [{"name": way, "phase": phase, **through}, left]
    control = {"control": "nema", "coordinated": [2, 6], "phase": phases, "approach": approaches}
    links = [
        {
            "from": [f"{before}.{way}", f"{before}.{right}.right", f"{before}.{OPPOSITE[right]}L"],
            "to": [f"{after}.{way}", f"{after}.{way}L"],
            "length": 300,
        }
        for x in range(signals - 1)
        for before, after, way in ((x, x + 1, "EB"), (x + 1, x, "WB"))
        for right in [TURNS_RIGHT_INTO[way]]
    ]
    routes = [
        {"name": "east", "through": [f"{x}.EB" for x in range(signals)]},
        {"name": "west", "through": [f"{x}.WB" for x in reversed(range(signals))]},
    ]
    tables = [{"name": str(x), "offset": 18 * x, **control} for x in range(signals)]
    return from_document({"signal": tables, "link": links, "route": routes})
