"""The reports of an imported turning count and of an imported network."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from stopline.core.arguments import argument
from stopline.core.notices import Notice
from stopline.core.text import MISSING, count, share_text, some
from stopline.experiments.report import Block, Paragraph, Picture, Report, Section, Table
from stopline.experiments.views.tables import drawing

if TYPE_CHECKING:
    from stopline.importers.counts.result import CountsImport
    from stopline.importers.utdf.network import UtdfImport

_TURNS = {"left": "L", "through": "T", "right": "R", "U-turn": "U"}
_MOST_LINKS = 20


def counts_report(imported: "CountsImport") -> Report:
    document = imported.to_dict()
    peak, heavy = document["peak_hour"], document["heavy_share"]
    hours = {
        f"{name} peak (used)" if each == peak else f"{name} peak": each
        for name, each in document["peaks"].items()
    }
    peaks = [
        {
            "": name,
            "hour": f"{each['date'] or ''} {each['start']}-{each['end']}".strip(),
            "vehicles": each["volume"],
            "peak hour factor": each["phf"],
            "heavy": share_text(each["heavy_share"]),
        }
        for name, each in (hours if peak in hours.values() else hours | {"used": peak}).items()
    ]
    movements = [
        {
            "direction": direction,
            **{n: peak["movements"].get(direction + t) for n, t in _TURNS.items()},
        }
        for direction in dict.fromkeys(movement[:2] for movement in peak["movements"])
    ]
    crosswalks = [{"across leg": leg, "pedestrians": n} for leg, n in peak["pedestrians"].items()]
    blocks: list[Block] = [
        Paragraph(
            f"{document['vehicles']:,} vehicles{'' if heavy is None else f', {heavy:.1%} heavy,'} "
            f"were counted in {document['interval_minutes']}-minute intervals: "
            f"{some(document['counted'], 6)}."
        ),
        *(Paragraph(f"Left out of the volumes. {sentence}") for sentence in document["left_out"]),
        Table("", "Peak hours", peaks),
        Table("", "Vehicles in the hour that is used", movements),
        *([Table("", "Pedestrians in that hour", crosswalks)] if crosswalks else []),
        *_plan(f"Starting plan, with a cycle of {document['cycle']:g} s", document),
    ]
    opening = (
        f"The hour from {peak['start']} to {peak['end']} has {count(peak['volume'], 'vehicle')}."
    )
    return _report(
        document["name"], opening, document["approaches"], "lane group", blocks, imported.warnings
    )


def utdf_report(imported: "UtdfImport") -> Report:
    document = imported.to_dict()
    signals = document["signals"]
    rows = [
        {
            "id": node,
            "name": signal["name"].partition(": ")[2] or signal["name"],
            "control": signal["control"],
            "cycle (s)": f"{signal['cycle']:g}",
            **({"offset (s)": f"{signal['offset']:g}"} if "offset" in signal else {}),
            "flow (veh/h)": round(signal["flow"]),
            "highest degree of saturation": f"{signal['degree_of_saturation']:.2f}",
        }
        for node, signal in signals.items()
    ]
    blocks: list[Block] = [Table("", "", rows)]
    if any(each.scenario.control == "nema" for each in imported.signals.values()):
        text = (
            "The degrees of saturation are at the programmed splits. An actuated controller moves "
            "unused green to other phases, so `validate` may find lower ones."
        )
        blocks.append(Paragraph(text))
    if len(signals) == 1:
        blocks += _plan("Lane groups", *signals.values())
    coordinated = [node for node, signal in signals.items() if signal["coordinated"]]
    if imported.network:
        blocks += _links_and_routes(document)
    elif coordinated and len(signals) > 1:
        text = (
            f"The timing is coordinated at signal {some(coordinated)}, but a scenario has random "
            f"arrivals. {argument('network', True)} keeps the platoons, and is the truer picture."
        )
        blocks.append(Paragraph(text))
    skipped = [
        Notice.of(why).reworded(f"Node {node} is skipped: {why}")
        for node, why in imported.skipped.items()
    ]
    opening = f"The import gave {count(len(signals), 'signal')}, and skipped {len(skipped):,}."
    title = f"Imported network: {imported.network.name}" if imported.network else "Imported signals"
    return _report(title, opening, signals, "signal", blocks, [*skipped, *imported.warnings])


def _links_and_routes(document: Mapping[str, Any]) -> Iterator[Block]:
    """List how the links' counts balance, the routes, and the parts that do not connect."""
    links, caption = list(document["links"].items()), "Links, with their flows in veh/h"
    if len(links) > _MOST_LINKS:
        caption = f"The {_MOST_LINKS} of {len(links):,} links that balance worst, in veh/h"
        links = sorted(links, key=lambda link: -abs(link[1]["imbalance"]))[:_MOST_LINKS]
    rows = [
        {
            "link": name,
            "length (m)": round(link["length"]),
            "from signals": round(link["brings"]),
            "from side streets": round(link["side_streets"]),
            "counted at its end": round(link["counted"]),
            "imbalance": f"{round(link['imbalance']):+,}",
        }
        for name, link in links
    ]
    if rows:
        yield Table("", caption, rows)
    if len(parts := document["parts"]) > 1:
        listed = some((f"({some(part, 4)})" for part in parts), between="; ")
        yield Paragraph(f"The signals form {len(parts):,} parts that no link joins: {listed}.")
    if document["routes"]:
        yield Paragraph(f"The routes are {some(document['routes'], 6, '; ')}.")
    yield Paragraph("What is assumed in the whole network:", document["notes"])


def _report(
    title: str,
    opening: str,
    parts: Mapping[str, Any],
    noun: str,
    blocks: list[Block],
    warnings: Sequence[str],
) -> Report:
    """Lead with the degree of saturation of each of the `parts`, which are signals or lanes."""
    degrees = {name: part["degree_of_saturation"] for name, part in parts.items()}
    for name in sorted(degrees, key=degrees.__getitem__)[-1:]:
        opening += f" The highest degree of saturation is {degrees[name]:.2f}, at {noun} {name}."
    plot = drawing("ranking:plot_saturation", degrees, noun)
    return Report(
        title=title,
        headline=opening,
        lead=Picture("", f"The degree of saturation of the busiest {noun}s.", plot),
        plot=plot,
        sections=[Section("What was imported", blocks)],
        warnings=warnings,
    )


def _plan(caption: str, signal: Mapping[str, Any]) -> Iterator[Block]:
    """List a signal's lane groups, and what its scenario approximates."""
    rows, groups_by_note = [], dict[str, list[str]]()
    for name, group in signal["approaches"].items():
        row = {"lane group": name}
        if "movements" in group:
            row["carries"] = " ".join(movement[2:] for movement in group["movements"])
        row["protected"] = ", ".join(group["phase"]) or MISSING
        row["permitted"] = ", ".join(group["permitted_phase"]) or MISSING
        if splits := signal.get("splits"):
            phases = group["phase"] + group["permitted_phase"]
            row["split (s)"] = " + ".join(f"{splits[phase]:g}" for phase in phases)
        row["lanes"] = f"{group['lanes']}{' (assumed)' if group.get('lanes_assumed') else ''}"
        row |= {f"{key} (veh/h)": round(group[key]) for key in ("flow", "capacity")}
        rows.append(row | {"degree of saturation": f"{group['degree_of_saturation']:.2f}"})
        for note in group["notes"]:
            groups_by_note.setdefault(note, []).append(name)
    yield Table("", caption, rows)
    of_groups = (f"{', '.join(names)}: {note}" for note, names in groups_by_note.items())
    if notes := [*signal["notes"], *of_groups]:
        yield Paragraph("What is assumed or approximated:", notes)
