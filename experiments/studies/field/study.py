"""The check against the street: Peachtree Street, Atlanta, from the NGSIM program."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from stopline.core import InputError, Network
from stopline.core.arguments import argument
from stopline.core.text import MISSING, listing
from stopline.experiments.analyses.fitting.running import fit
from stopline.experiments.observed import read_observed
from stopline.experiments.plots.field import plot_street
from stopline.experiments.plots.pairs import plot_pairs
from stopline.experiments.report import Paragraph, Picture, Section, Table
from stopline.experiments.studies.claims import Part
from stopline.experiments.studies.context import Context
from stopline.experiments.studies.field import findings
from stopline.experiments.studies.field.figures import (
    CALIBRATED,
    FORMULAS,
    OBSERVED,
    SIMULATED,
    Street,
)
from stopline.importers import TrajectoriesImport, import_trajectories

FILES = ("peachtree.csv.gz", "greens.csv", "geometry.csv")
FREE_SPEED = 43.9
"""In km/h. It is the 40 feet a second with which the data's reference figures were worked out."""

_CREDIT = (
    "Collected by Cambridge Systematics for the US Federal Highway Administration's NGSIM program "
    "(doi:10.21949/1504477), and licensed as CC BY-SA 3.0."
)


def field(context: Context) -> Iterator[Part]:
    """The simulator and four formulas against real vehicles. It needs --data."""
    imported = _imported(context)
    assert isinstance(imported.scenario, Network)
    network: Any = context.scenario(imported.scenario)  # type: ignore[arg-type]
    with TemporaryDirectory() as folder:
        imported.save(folder)
        observed: Any = read_observed(Path(folder, "observed.csv"), network)
    how = context.execution
    options: dict[str, Any] = {"engine": how.engine, "jobs": how.jobs, "cluster": how.cluster}
    street = Street(imported, network, observed.vehicles, options)
    calibration: Any = fit(network, SIMULATED, observed=observed, progress=how.progress)
    rows = [
        *street.observed(),
        *street.simulated(SIMULATED, [(set(street.pairs["cycle"]), network)]),
        *street.simulated(CALIBRATED, calibration.held_out_cases),
        *street.predicted(),
    ]
    table = _table(pd.DataFrame(rows), [*imported.approaches], [*imported.routes])
    context.settings["Data"] = _CREDIT
    context.warn(
        "Calibration", (w for w in calibration.warnings if w.code == "parameter-not-fixed")
    )

    first = findings.approaches(table)
    context.answers += [findings.answer(first, table)]
    yield first
    yield Picture(
        "field",
        "The observed delay, with two standard errors to each side, and what each method gives.",
        lambda: plot_street(table),
    )
    yield Section("", [_shown(table, "mean", "Mean"), _shown(table, "sd", "SD of")])
    yield findings.routes(table, street.between_signals())
    yield findings.calibration(table, calibration)
    yield findings.formulas(table)
    yield Picture(
        "field-vehicles",
        "Each vehicle's observed delay, and that of its twin in the uncalibrated simulator.",
        lambda: plot_pairs(street.pairs, {"simulated": "vehicle"}),
    )
    yield findings.limits(street)
    yield Table("field", "Every figure, in s. An error is the figure less the observed one.", table)
    yield Paragraph(f"The data: {_CREDIT}")


def _imported(context: Context) -> TrajectoriesImport:
    assert context.data is not None
    tracks, greens, lines = paths = [Path(context.data, name) for name in FILES]
    if missing := [path.name for path in paths if not path.is_file()]:
        problem = f"{context.data} has no {listing(missing)}."
        raise InputError(problem, f"Name a folder with {listing(FILES)}.", key=argument("data"))
    imported = import_trajectories(tracks, greens=greens, lines=lines, speed=FREE_SPEED)
    network = imported.scenario
    if not (isinstance(network, Network) and network.routes and len(imported.trips)):
        problem = "no vehicle in it drives along a street of several signals."
        raise InputError(problem, "Give the data of Peachtree Street.", source=tracks)
    return imported


def _table(rows: pd.DataFrame, approaches: list[str], routes: list[str]) -> pd.DataFrame:
    """Put the rows in order, and give each its errors in s."""
    places = {name: at for at, name in enumerate([*approaches, *routes])}
    rows = rows.sort_values("scope", key=lambda names: names.map(places), kind="stable")
    rows.insert(1, "level", ["route" if name in routes else "approach" for name in rows["scope"]])
    rows = rows.astype({"mean": float, "sd": float}).reset_index(drop=True)
    seen = rows[rows["source"] == OBSERVED].set_index("scope")
    for name in ("mean", "sd"):
        rows[f"{name}_error"] = rows[name] - rows["scope"].map(seen[name])
    return rows


def _shown(table: pd.DataFrame, figure: str, label: str) -> Table:
    rows = []
    for scope, own in table.groupby("scope", sort=False):
        each, seen = own.set_index("source")[figure], own.iloc[0]
        row = {"": f"route {scope}" if seen["level"] == "route" else scope}
        row[OBSERVED] = f"{seen[figure]:.1f} ± {seen[f'{figure}_se']:.1f}"
        for source in (SIMULATED, CALIBRATED, *FORMULAS):
            row[source] = MISSING if pd.isna(each[source]) else f"{each[source]:.1f}"
        rows.append(row)
    return Table("", f"{label} delay in s, with the standard error of the observed", rows)
