"""The report of imported trajectories."""

from typing import TYPE_CHECKING

from stopline.core.text import count, listing, share_text
from stopline.experiments.report import Block, Paragraph, Picture, Report, Section, Table
from stopline.experiments.views.tables import drawing, fixed

if TYPE_CHECKING:
    from stopline.importers.trajectories import TrajectoriesImport


def trajectories_report(imported: "TrajectoriesImport") -> Report:
    figures, delays = imported.approaches, imported.observed["delay"]
    rows = [
        {
            "approach": name,
            "vehicles": own.vehicles,
            "mean delay (s)": fixed(own.mean_delay),
            "SD (s)": fixed(own.sd_delay),
            "stops": fixed(own.mean_stops, ".2f"),
            "arrive on green": share_text(own.on_green_share),
            "flow (veh/h)": own.flow and round(own.flow),
            "measured over (m)": f"{round(own.from_position)} to {round(own.to_position)}",
            "left out": sum(own.left_out.values()),
        }
        for name, own in figures.items()
    ]
    blocks: list[Block] = [Table("", "", rows, spare="measured over (m)")]
    routes = [
        {
            "route": name,
            "vehicles": own["vehicles"],
            "mean delay (s)": fixed(own["mean_delay"]),
            "mean travel time (s)": fixed(own["mean_travel_time"]),
            "its SD (s)": fixed(own["sd_travel_time"]),
        }
        for name, own in imported.routes.items()
    ]
    blocks += [Table("", "", routes)] if routes else []
    if facts := [text for amount, text in _facts(imported) if amount]:
        blocks.append(Paragraph(" ".join(facts)))
    where = next(iter(figures)) if len(figures) == 1 else f"{len(figures):,} approaches"
    plot = drawing("tracks:plot_tracks", imported)
    return Report(
        title=imported.name,
        headline=f"{count(len(delays), 'delay')} measured at {where}: the mean is "
        f"{delays.mean():.1f} s.",
        lead=Picture("", "The first tracks of the busiest approach.", plot),
        plot=plot,
        sections=[Section("What was imported", blocks)],
        warnings=imported.warnings,
    )


def _facts(imported: "TrajectoriesImport") -> list[tuple[float, str]]:
    figures = imported.approaches.values()
    turning = sum(own.left_out.get("turn", 0) for own in figures)
    extended, crept = (sum(getattr(own, name) for own in figures) for name in ("extended", "crept"))
    blind = int(imported.observed["stops"].isna().sum())
    unused = [f"{n:,} that {why}" for why, n in imported.rows.items() if why != "used"]
    return [
        (turning, f"Turning vehicles are left out: {turning:,}."),
        (extended, f"For {count(extended, 'track')}, the last metres to the line are estimated."),
        (crept, f"{count(crept, 'vehicle')} crept over the line, and crossed on driving off."),
        (blind, f"The points are too far apart to count the stops of {count(blind, 'vehicle')}."),
        (len(unused), f"Rows that are not used: {listing(unused)}."),
        (imported.clock_start, f"Time 0 is {imported.clock_start:,.15g} s on the file's clock."),
    ]
