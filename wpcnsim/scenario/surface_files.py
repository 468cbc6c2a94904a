"""The files that the keys of a surface's own harvester or store name."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from wpcnsim.base.keys import parameters_of
from wpcnsim.base.names import normal_name
from wpcnsim.scenario.kinds import class_of, kind_of
from wpcnsim.scenario.sections import RisSettings

SURFACE_PARTS = ("harvester", "battery")


def with_whole_paths(
    section: str, parts: Mapping[str, Any], changes: object, folder: Path, changes_folder: Path
) -> RisSettings:
    """The section `ris` with absolute paths in `ris.<section>`. `changes` are those made to it."""
    ris: RisSettings = parts["ris"]
    own = {normal_name(key): value for key, value in (getattr(ris, section) or {}).items()}
    if not own:
        return ris

    def folder_of(key: str) -> Path:
        is_kept = isinstance(changes, Mapping) and not {section, f"{section}.{key}"} & set(changes)
        return folder if is_kept else changes_folder

    cls = type(parts[section])
    if "kind" in own:
        cls = class_of(section, own["kind"], folder_of("kind"))
        own["kind"] = kind_of(section, cls) if isinstance(own["kind"], str) else cls
    for name, parameter in parameters_of(cls).items():
        if (key := normal_name(name)) in own:
            own[key] = parameter.within(folder_of(key), own[key])
    anchored: dict[str, Any] = {section: own}
    return replace(ris, **anchored)
