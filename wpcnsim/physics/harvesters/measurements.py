"""What the columns of a measured harvester curve mean, and their units."""

import re
from pathlib import Path

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import InputError
from wpcnsim.base.tables import Column, read_columns

_WATTS = {"w": 1.0, "mw": 1e-3, "uw": 1e-6, "nw": 1e-9, "dbm": 1e-3, "dbw": 1.0}
_RATIOS = {"%": 0.01, "ratio": 1.0}
_SPELLINGS = {
    **{f"{long}watt": f"{short}w" for long, short in (("", ""), ("milli", "m"), ("micro", "u"))},
    **dict.fromkeys(("percent", "percentage", "pct"), "%"),
    "fraction": "ratio",
}
_INPUT = {"in", "input", "pin", "prf", "rf", "received", "incident"}
_OUTPUT = {"out", "output", "pout", "pdc", "dc", "harvested"}
_EFFICIENCY = {"efficiency", "eff", "eta", "η", "pce"}
_OTHER_QUANTITIES = {"v", "mv", "voltage", "ma", "ua", "current", "hz", "frequency", "ohm"}


def read_measurements(
    path: Path, input_unit: str | None, output_unit: str | None
) -> tuple[Floats, Floats]:
    """Input and output powers in watts, by rising input."""
    given, made = _choose(read_columns(path))
    unit = _unit(given, input_unit, "input_unit")
    if unit not in _WATTS:
        raise _no_unit(given, "input_unit", "dBm, W, mW or uW", "Pin (dBm)")
    input_w = _watts(given, unit)
    unit = _unit(made, output_unit, "output_unit")
    if unit is None and _words(made.title) & _EFFICIENCY and made.values().max() <= 1:
        unit = "ratio"  # an efficiency has no unit, unless it is a percentage
    if unit in _RATIOS:
        output_w = input_w * made.values() * _RATIOS[unit]
    elif unit in _WATTS:
        output_w = _watts(made, unit)
    else:
        raise _no_unit(made, "output_unit", "%, ratio, dBm, W, mW or uW", "Efficiency (%)")
    points = np.unique(np.column_stack([input_w, output_w]), axis=0)
    for twice_w in points[1:, 0][np.diff(points[:, 0]) == 0]:
        lines = " and ".join(str(given.lines[row]) for row in np.flatnonzero(input_w == twice_w))
        raise InputError(f"lines {lines} give different outputs for one input; keep one")
    if len(points) < 2:
        raise InputError("a curve needs at least two points")
    return points[:, 0], points[:, 1]


def _words(text: str) -> set[str]:
    plain = text.replace("µ", "u").replace("μ", "u").replace("Μ", "u")
    # Split InputPower, but neither dBm nor mW.
    words = re.findall(r"[^\W\d_]+|%", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", plain).lower())
    return {_SPELLINGS.get(word.removesuffix("s"), word) for word in words}


def _choose(columns: list[Column]) -> tuple[Column, Column]:
    """The input's column, and the output's or else the efficiency's."""
    roles: dict[str, list[Column]] = {"input": [], "output": [], "efficiency": [], "": []}
    for column in columns:
        words = _words(column.title)
        if words & _EFFICIENCY or "%" in words:
            roles["efficiency"].append(column)
        elif not (words & _OTHER_QUANTITIES and not words & _WATTS.keys()):
            # The output first, since "in" also stands in "output in mW".
            roles["output" if words & _OUTPUT else "input" if words & _INPUT else ""].append(column)
    unnamed = [column for column in roles[""] if _words(column.title) & _WATTS.keys()] or roles[""]
    given, made = roles["input"], roles["output"] or roles["efficiency"]
    if not given and not made:
        given, made = unnamed[:1], unnamed[1:]
    given, made = given or unnamed, made or unnamed
    if len(given) != 1 or len(made) != 1 or given[0] is made[0]:
        titles = ", ".join(repr(column.title) for column in columns)
        raise InputError(
            f"cannot tell the curve from the columns {titles}; keep one input and one output, "
            "such as 'Pin (dBm)' and 'Efficiency (%)' or 'Pout (uW)'"
        )
    return given[0], made[0]


def _unit(column: Column, stated: str | None, key: str) -> str | None:
    known = _WATTS.keys() | _RATIOS.keys()
    if stated is not None and not _words(stated) & known:
        raise InputError(f"harvester.{key} = {stated!r} is none of dBm, W, mW, uW, nW, %, ratio")
    for suffix in column.suffixes:
        if not _words(suffix) or _words(suffix) - known:
            raise InputError(f"column {column.title!r} has a number that ends in {suffix!r}")
    units = _words(" ".join([column.title, stated or "", *column.suffixes])) & known
    if len(units) > 1:
        raise InputError(f"column {column.title!r} has the units {sorted(units)}; keep one")
    return next(iter(units), None)


def _no_unit(column: Column, key: str, units: str, example: str) -> InputError:
    return InputError(
        f"which unit has column {column.title!r}? Put {units} in its header, as in "
        f"'{example}', or set harvester.{key}"
    )


def _watts(column: Column, unit: str) -> Floats:
    values = column.values()
    with np.errstate(over="ignore"):
        power_w: Floats = _WATTS[unit] * (10 ** (values / 10) if unit.startswith("db") else values)
    for row in np.flatnonzero((power_w < 0) | (power_w > 1e7)):
        raise InputError(
            f"line {column.lines[row]}: {values[row]:g} {unit} is no power of a harvester; "
            f"check the unit of column {column.title!r}"
        )
    return power_w
