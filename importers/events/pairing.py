"""Match the devices of the logs with those of the detector table."""

import math
from collections.abc import Mapping
from dataclasses import replace

from stopline.core import InputError
from stopline.core.arguments import argument
from stopline.core.files import PathLike
from stopline.core.tables.options import column_option
from stopline.core.text import some
from stopline.importers.events.detectors import Detectors
from stopline.importers.events.log import NO_DEVICE, Logs, device_key


def pair_devices(
    logs: Logs, table: Mapping[str, Detectors], asked: list[str], path: PathLike
) -> dict[str, Detectors]:
    """Return the detectors of each device to import, under the name that it will have."""
    wanted = list(dict.fromkeys(map(device_key, asked)))
    option, tabled = argument("devices", flag="--device"), some(d.name for d in table.values())
    if NO_DEVICE in logs.names:
        if len(keys := wanted or list(table)) > 1 or not {keys[0], NO_DEVICE} & table.keys():
            raise InputError(
                "the log does not name its device.",
                f"Choose one of {tabled} with {option}, or use {column_option('device')}.",
            )
        own = table.get(keys[0]) or table[NO_DEVICE]
        return {NO_DEVICE: replace(own, name=own.name or (asked[0] if asked else "signal"))}
    logged = some(logs.names.values())
    if unknown := [name for name in asked if device_key(name) not in logs.names]:
        raise InputError(f"the log has no device '{unknown[0]}'.", f"It has {logged}.", key=option)
    keys = sorted(
        wanted or logs.names, key=lambda key: (len(key) if key.isdigit() else math.inf, key)
    )
    if NO_DEVICE in table:
        if len(keys) > 1:
            raise InputError(
                f"this table does not name its device, and the log has {logged}.",
                f"Choose one with {option}, or use {column_option('detector_device')}.",
                source=path,
            )
        table = {keys[0]: table[NO_DEVICE]}
    if not table.keys() & set(keys):
        raise InputError(
            f"this table has no detectors for device {some(logs.names[key] for key in keys)}, "
            f"only for {tabled}.",
            "Give the log's own table.",
            source=path,
        )
    return {key: replace(table.get(key, Detectors("")), name=logs.names[key]) for key in keys}
