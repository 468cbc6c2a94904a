"""The keys of results' stored scenarios, and how they differ. No user's class is loaded."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from wpcnsim.base.errors import InputError
from wpcnsim.base.keys import REQUIRED, parameters_of
from wpcnsim.scenario.files import dotted_keys
from wpcnsim.scenario.kinds import BUILT_IN, class_of, default_kind
from wpcnsim.scenario.scenario import PLAIN_SECTIONS, RunSettings


def scenario_keys(dataset: xr.Dataset) -> dict[str, Any]:
    """By dotted key."""
    return dotted_keys(dataset.attrs["scenario"])


def stored_part(dataset: xr.Dataset, section: str, kinds: Mapping[str, type]) -> Any:
    """The section's object, or None if it is of another kind or its keys are refused."""
    keys = {
        key.removeprefix(f"{section}."): value
        for key, value in scenario_keys(dataset).items()
        if key.startswith(f"{section}.")
    }
    cls = kinds.get(str(keys.pop("kind", None)))
    try:
        return cls and cls(**keys)
    except (InputError, TypeError):
        return None


def differences(datasets: Sequence[xr.Dataset]) -> list[list[str]]:
    """A row for each key in which they differ: the key, and each one's value."""
    # A scenario may leave the count to its positions, or to the default.
    scenarios = [scenario_keys(each) | {"devices.count": each.sizes["device"]} for each in datasets]
    rows = []
    for key in sorted(set[str]().union(*scenarios)):
        values = [each[key] if key in each else default_of(key, each) for each in scenarios]
        if any(value != values[0] for value in values):
            rows.append([key, *("–" if value is None else f"{value}" for value in values)])
    return rows


def default_of(key: str, stored: dict[str, Any]) -> Any:
    """Also what a scenario ran with if it was stored before the key existed. It may be None."""
    if "frames" not in stored:  # its text could not be read
        return None
    section, _, name = key.rpartition(".")
    if section in BUILT_IN:
        kind = str(stored.get(f"{section}.kind", default_kind(section)))
        if name == "kind":
            return kind
        owner = class_of(section, kind, Path()) if kind in BUILT_IN[section] else None
    else:
        owner = {"": RunSettings, **PLAIN_SECTIONS}.get(section)
    parameter = parameters_of(owner).get(name) if owner else None
    return _as_stored(parameter.default) if parameter else None


def _as_stored(default: Any) -> Any:
    if isinstance(default, tuple):
        return list(map(_as_stored, default))
    return None if default is REQUIRED else default
