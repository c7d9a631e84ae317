"""Invented Synchro networks of any size, written as UTDF with counts that balance."""

from dataclasses import dataclass, field

from support.utdf import as_text

STEPS = {"NB": (0, 1), "EB": (1, 0), "SB": (0, -1), "WB": (-1, 0)}
MOVEMENTS = [direction + turn for direction in STEPS for turn in "LTR"]
SIGNAL, EDGE, BEND, UNSIGNALISED = range(4)


def exit_of(movement):
    order = list(STEPS)
    return order[(order.index(movement[:2]) + "LTR".index(movement[2]) - 1) % 4]


@dataclass
class Node:
    """`volumes` override the usual 400 veh/h through and 50 for each turn."""

    kind: int = SIGNAL
    volumes: dict = field(default_factory=dict)
    cycle: float = 80
    start: float = 0  # of phase 2, which serves EB and WB for half the cycle
    controller: tuple | None = None
    speed: int = 50


def number(place):
    return (place[1] + 1) * 10_000 + place[0] + 1


def grid(columns, rows=1, left=0):
    return {(left + x, y): Node() for y in range(rows) for x in range(columns)}


def tables(nodes, spacing=300, wrap=None):
    """Each node has four legs, a bend two. `wrap` joins the ends of a row of that many nodes."""
    parts = {
        "Network": [["RECORDNAME", "DATA"], ["Metric", 1]],
        "Nodes": [["INTID", "TYPE"]],
        "Links": [["RECORDNAME", "INTID", *STEPS]],
        "Lanes": [["RECORDNAME", "INTID", *MOVEMENTS]],
        "Timeplans": [["RECORDNAME", "INTID", "DATA"]],
        "Phases": [["RECORDNAME", "INTID", "D2", "D4"]],
    }
    for place, node in nodes.items():
        own = number(place)

        def neighbour(direction, sign, place=place):
            x, y = (at + sign * step for at, step in zip(place, STEPS[direction], strict=True))
            return number((x % wrap if wrap else x, y))

        def add(section, name, cells, own=own):
            parts[section].append([name, own, *cells])

        parts["Nodes"].append([own, node.kind])
        legs = ("EB", "WB") if node.kind == BEND else STEPS
        add("Links", "Up ID", [neighbour(each, -1) if each in legs else "" for each in STEPS])
        add("Links", "Name", [f"Avenue {place[0]}", f"Street {place[1]}"] * 2)
        add("Links", "Distance", [spacing] * 4)
        add("Links", "Speed", [node.speed] * 4)
        if node.kind == BEND:
            continue
        add("Lanes", "Dest Node", [neighbour(exit_of(each), 1) for each in MOVEMENTS])
        add("Lanes", "Lanes", [1, 1, 0] * 4)
        add("Lanes", "Shared", [0, 2, ""] * 4)
        add("Lanes", "Storage", [40, "", ""] * 4)
        add("Lanes", "SatFlow", [1800] * 12)
        usual = {each: 400 if each[2] == "T" else 50 for each in MOVEMENTS}
        add("Lanes", "Volume", (usual | node.volumes).values())
        add("Lanes", "Phase1", [4, 4, "", 2, 2, ""] * 2)
        if node.kind != SIGNAL:
            continue
        if node.controller:
            parts["Timeplans"].append(["Node 1", number(node.controller), own])
            continue
        plan = {"Control Type": 0, "Cycle Length": node.cycle, "Offset": node.start}
        for name, value in (plan | {"Referenced To": 0, "Reference Phase": 2}).items():
            add("Timeplans", name, [value])
        times = [node.start, (node.start + node.cycle / 2) % node.cycle]
        phases = {"BRP": [111, 211], "MaxGreen": [node.cycle / 2 - 4] * 2, "Yellow": [3, 3]}
        for name, cells in (
            phases | {"AllRed": [1, 1], "Start": times, "End": times[::-1]}
        ).items():
            add("Phases", name, cells)
    return {name: [list(map(str, row)) for row in rows] for name, rows in parts.items()}


def written(folder, nodes, changes=None, name="streets.csv", **layout):
    """`changes` maps (section, record, place) to {column: cell}, or to None to delete it."""
    parts = tables(nodes, **layout)
    for (section, record, place), cells in (changes or {}).items():
        header, *rows = parts[section]
        found = [row for row in rows if row[0] == record and place in (None, _place(row[1]))]
        assert found, record
        for row in found:
            if cells is None:
                parts[section].remove(row)
            for column, cell in (cells or {}).items():
                row[header.index(column)] = str(cell)
    path = folder / name
    path.write_text(as_text(parts))
    return path


def _place(text):
    y, x = divmod(int(text), 10_000)
    return x - 1, y - 1
