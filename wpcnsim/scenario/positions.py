"""Positions from a table's file, an array or a data frame."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wpcnsim.base.errors import InputError
from wpcnsim.base.tables import read_columns

_METRES = {"m": 1.0, "meter": 1.0, "metre": 1.0, "cm": 0.01, "mm": 1e-3, "km": 1e3}
_METRES |= {"ft": 0.3048, "feet": 0.3048}
_FILLERS = {"pos", "position", "coord", "coordinate", "device", "node", "location"}


def read_positions(source: Any) -> Any:
    """Rows of coordinates in metres. What is no table is returned as it is, to be refused."""
    if isinstance(source, Path):
        try:
            columns = read_columns(source)
            places = _places([column.title for column in columns])
            for place, size_m in places:
                if any(_METRES.get(unit) != size_m for unit in columns[place].suffixes):
                    raise InputError(f"put the unit of {columns[place].title!r} in its title")
            return _rows([columns[place].values() * size_m for place, size_m in places])
        except InputError as error:
            cause = str(error).removeprefix(f"cannot read {source}: ")
            raise InputError(f"{source}: {cause}") from None
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        places = _places([str(title) for title in source.columns])
        return _rows([source.iloc[:, at].to_numpy(float) * size_m for at, size_m in places])
    if hasattr(source, "__array__") and (np.ndim(source) != 2 or np.shape(source)[1] not in (2, 3)):
        raise InputError(
            f"should have the shape (devices, 2) or (devices, 3), not {np.shape(source)}"
        )
    return np.asarray(source).tolist() if hasattr(source, "__array__") else source


def _rows(coordinates: list[Any]) -> Any:
    has_heights = len(coordinates) > 2 and coordinates[2].any()
    return np.transpose(coordinates[: 2 + has_heights]).tolist()


def _places(titles: Sequence[str]) -> list[tuple[int, float]]:
    """The columns of x, y and any z, each with its unit in metres."""
    if len(titles) == 2 and all(re.fullmatch(r"(number )?\d", title) for title in titles):
        return [(0, 1.0), (1, 1.0)]
    found: dict[str, list[tuple[int, float]]] = {"x": [], "y": [], "z": []}
    for place, title in enumerate(titles):
        parts = [part.removesuffix("s") for part in re.findall(r"[^\W_]+", title.lower())]
        parts = [
            "z" if part == "height" else part for part in parts if part not in {"po", *_FILLERS}
        ]
        if parts and parts[0] in found:
            unit = parts[2:] if parts[1:2] == ["in"] and parts[2:] else parts[1:]
            unit = list(dict.fromkeys(unit))
            if " ".join(unit or ["m"]) not in _METRES:
                raise InputError(f"column {title!r} must be in m, cm, mm, km or ft")
            found[parts[0]].append((place, _METRES[" ".join(unit or ["m"])]))
    if len(found["x"]) != 1 or len(found["y"]) != 1:
        raise InputError(f"needs one column x and one column y, in metres; it has {list(titles)}")
    return found["x"] + found["y"] + found["z"][:1]
