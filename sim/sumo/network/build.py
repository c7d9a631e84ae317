"""Building SUMO's network file with netconvert, from plain descriptions of the roads and lights."""

from collections.abc import Iterator, Mapping, Sequence
from xml.etree.ElementTree import Element, parse

from stopline.sim.sumo import inputs, program
from stopline.sim.sumo.calibration import Calibration
from stopline.sim.sumo.inputs import tag
from stopline.sim.sumo.network.conflicts import set_priorities
from stopline.sim.sumo.network.controllers import PROGRAMS, Controller
from stopline.sim.sumo.network.layout import Layout

_CONFIGURATION = "network.netccfg"
_CLEAR_VIEW_M = 1000
_PLAIN = {
    "node-files": "network.nod.xml",
    "edge-files": "network.edg.xml",
    "connection-files": "network.con.xml",
    "tllogic-files": "network.tll.xml",
}


def network_files(
    layout: Layout, fits: Mapping[str, Calibration], lead: float, controllers: Sequence[Controller]
) -> dict[str, str]:
    """Return the texts of the network file and of its sources, by file name.

    `fits` has the lane groups with traffic. SUMO's clock runs `lead` s ahead of the network's.
    """
    options = {
        **_PLAIN,
        "output-file": inputs.NETWORK,
        "no-internal-links": "true",
        "no-turnarounds": "true",
        "xml-validation": "never",
        "precision": 6,
    }
    worked = {road.name: each.id for each in controllers for road in each.roads}
    roots = (
        tag("nodes", *_nodes(layout, worked)),
        tag("edges", *_edges(layout)),
        tag("connections", *_connections(layout)),
        tag("tlLogics", *_lights(layout, fits, lead, controllers)),
    )
    sources = dict(zip(_PLAIN.values(), roots, strict=True))
    if controllers:
        yellow = max(fit.drivers.yellow for fit in fits.values())
        programs = (part for each in controllers for part in each.elements(layout, lead, yellow))
        sources[PROGRAMS] = tag("additional", *programs)
    with program.scratch() as folder:
        inputs.write_files(folder, sources | {_CONFIGURATION: inputs.settings(options)})
        program.convert(folder / _CONFIGURATION)
        if junctions := {layout.edges[edge].end for edge in layout.inside.values()}:
            net = parse(folder / inputs.NETWORK).getroot()
            set_priorities(net, junctions, layout.outlets, layout.network)
            inputs.write_files(folder, {inputs.NETWORK: net})
        return {path.name: path.read_text("utf-8") for path in folder.iterdir()}


def _nodes(layout: Layout, worked: Mapping[str, str]) -> Iterator[Element]:
    """Yield the nodes, given the controller of each lane group that has one."""
    controlled = {layout.line(name): {"tl": each} for name, each in worked.items()}
    kinds = dict.fromkeys(layout.zippers, "zipper")
    kinds |= dict.fromkeys(map(layout.line, layout.network.groups), "traffic_light")
    for name, place in layout.places.items():
        x, y = round(place.real, 2), round(place.imag, 2)
        kind = kinds.get(name, "priority")
        # Keeping a zipper clear would line two drivers up side by side, each giving way for ever.
        own = controlled.get(name, {})
        yield tag("node", id=name, x=x, y=y, type=kind, radius=0, keepClear="false", **own)


def _edges(layout: Layout) -> Iterator[Element]:
    for edge in layout.edges.values():
        kept = range(0 if edge.changes_lanes else edge.lanes)
        yield tag(
            "edge",
            *(tag("lane", index=n, changeLeft="emergency", changeRight="emergency") for n in kept),
            id=edge.id,
            from_=edge.start,
            to=edge.end,
            name=edge.group,
            numLanes=edge.lanes,
            length=edge.length,
            speed=layout.speed(edge.group),
        )


def _connections(layout: Layout) -> Iterator[Element]:
    for each in layout.connections:
        if layout.edges[each[0]].end in layout.zippers:  # its view says where merging starts
            yield _connection(*each)
        else:  # a driver who could not see far would slow down to give way
            yield _connection(*each, visibility=_CLEAR_VIEW_M)


def _lights(
    layout: Layout, fits: Mapping[str, Calibration], lead: float, controllers: Sequence[Controller]
) -> Iterator[Element]:
    """Yield the programs, with stand-ins for the controllers', then each connection's light."""
    lights: dict[str, tuple[str, int, int]] = {}  # by node: the program, its light, and that on red
    for each in controllers:
        count = len(each.roads)
        lights |= {layout.line(r.name): (each.id, n, count + n) for n, r in enumerate(each.roads)}
        red = tag("phase", duration=1, state="rr" * count)
        yield tag("tlLogic", red, id=each.id, programID="0", type="static")
    for name, fit in fits.items():
        group, line = layout.network.groups[name], layout.line(name)
        if line not in lights:
            lights[line] = line, 0, 1
            period, greens = fit.lights(group.signal.scenario.cycle)
            shifted = [(start + lead % period, end + lead % period) for start, end in greens]
            on_red = bool(group.approach.right_on_red)
            yield inputs.lights(
                fit.drivers, period, shifted, 1, on_red=on_red, id=line, programID="0"
            )
    for first, before, second, after in layout.connections:
        if light := lights.get(layout.edges[first].end):
            index = light[2 if second in layout.on_red else 1]
            yield _connection(first, before, second, after, tl=light[0], linkIndex=index)


def _connection(first: str, before: int, second: str, after: int, **own: float | str) -> Element:
    return tag("connection", from_=first, fromLane=before, to=second, toLane=after, **own)
