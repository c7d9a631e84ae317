"""Write each device's scenario and the arrival times that it replays."""

import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path

from stopline.core.files import PathLike, as_file_name
from stopline.core.saving import save_texts
from stopline.core.scenario_file import scenario_text
from stopline.importers.events.device import Device
from stopline.importers.events.replay import DECIMALS


def file_stems(names: Iterable[str]) -> dict[str, str]:
    """Give each device a file name that is distinct, even where letter case is ignored."""
    stems, taken = {}, set()
    for name in names:
        plain = as_file_name(unicodedata.normalize("NFC", name))
        choices = (plain if number == 1 else f"{plain}_{number}" for number in count(1))
        stems[name] = next(stem for stem in choices if stem.casefold() not in taken)
        taken.add(stems[name].casefold())
    return stems


def save_devices(devices: Mapping[str, Device], folder: PathLike, *, overwrite: bool) -> list[Path]:
    texts: dict[str, str] = {}
    for name, stem in file_stems(devices).items():
        if (scenario := devices[name].scenario) is None:
            continue
        if log := scenario.traffic.arrivals_file:
            file = f"{stem}-arrivals.csv"
            rows = (f"{who},{at:.{DECIMALS}f}\n" for who, own in log.times.items() for at in own)
            texts[file] = "approach,time\n" + "".join(rows)
            saved = replace(log, path=Path(folder).resolve() / file)
            scenario = replace(scenario, traffic=replace(scenario.traffic, arrivals_file=saved))
        text = scenario_text(scenario, folder=folder, comments=devices[name].comments)
        texts[f"{stem}.toml"] = text
    return save_texts(texts, folder, overwrite=overwrite)
