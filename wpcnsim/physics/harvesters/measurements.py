"""From the columns of a measured harvester to its curve, with notes on how they were read."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import InputError
from wpcnsim.base.tables.columns import Column
from wpcnsim.base.tables.keys import Picks, Reading
from wpcnsim.base.tables.table import Table
from wpcnsim.base.tables.titles import Role, words
from wpcnsim.physics.harvesters import curves
from wpcnsim.physics.harvesters.headers import (
    PERCENT,
    RATIO,
    UnclearPrefix,
    Unit,
    names_a_power,
    stated_unit,
    unit_of,
)

_INPUT = {"in", "input", "pin", "prf", "rf", "received", "incident"}
_OUTPUT = {"out", "output", "pout", "pdc", "dc", "harvested"}
_EFFICIENCY = {"efficiency", "eff", "eta", "η", "pce", "%", "percent", "percentage", "pct"}
_OTHER_QUANTITIES = {"v", "mv", "voltage", "ma", "ua", "current", "hz", "frequency", "ohm"}
# With no names, since a title such as "P (dBm)" gets its role from the others.
INPUT, OUTPUT = Role("input", ()), Role("output", ())
_NOISE = 0.02  # of efficiency: how far under zero a digitised foot may dip
_REPEAT_SPREAD = 0.1  # of efficiency: how far two readings at one input may differ


class Measurements(NamedTuple):
    """Powers by rising input."""

    input_w: Floats
    output_w: Floats
    reading: Reading


def read_measurements(path: Path, picks: Picks) -> Measurements:
    table = Table(path, picks, (INPUT, OUTPUT), least=2)
    spare = {column.number for column in _choose(table)}
    table.keep_curve([column for column in table.unused if not _is_result(column)])
    if table.picked(OUTPUT):  # the curves of a wide table need not have the same points
        table.keep(row for row, cell in enumerate(table[OUTPUT].cells) if cell)
    given, made, doubts = table[INPUT], table[OUTPUT], table.doubts
    others = [column for column in table.unused if not _is_result(column)]
    curves.require_one_frequency(others)

    input_unit = _unit(given, table.stated(INPUT), "input_unit")
    if input_unit is None or not input_unit.is_power:
        raise _no_unit(given, "input_unit", "dBm, W, mW or uW", "Pin (dBm)")
    input_w = _watts(given, input_unit)
    output_unit = _unit(made, table.stated(OUTPUT), "output_unit")
    if output_unit is None and words(made.title) & _EFFICIENCY:
        powers = [column for column in table.columns if column.number in spare]
        made, output_unit = _unitless(made, powers, input_w, doubts)
        table.use(OUTPUT, made)
    if output_unit is None:
        raise _no_unit(made, "output_unit", "%, ratio, dBm, W, mW or uW", "Efficiency (%)")
    output_w = _output_w(made, output_unit, input_w, doubts)

    live = np.flatnonzero(input_w > 0)
    level_db, efficiency = 10 * np.log10(input_w[live]), output_w[live] / input_w[live]
    others = [column.only(live) for column in others]
    curves.require_one_curve(others, given.only(live).lines, level_db, efficiency, doubts)
    source = f"{given.title!r} in {input_unit.name} against {made.title!r} in {output_unit.name}"
    input_w, output_w = _averaged(given.lines, input_w, output_w, doubts)
    return Measurements(input_w, output_w, table.reading(f"Harvester table: {source}"))


def _is_result(column: Column) -> bool:
    return bool(words(column.title) & _EFFICIENCY) or names_a_power(column.title)


def _choose(table: Table) -> list[Column]:
    """Use the input's column, and the output's or else the efficiency's. Gives the other powers."""
    columns = [column for column in table.unused if not column.is_untitled] or table.unused
    roles: dict[str, list[Column]] = {"input": [], "output": [], "efficiency": [], "": []}
    for column in columns:
        own = words(column.title)
        if own & _EFFICIENCY:
            roles["efficiency"].append(column)
        elif names_a_power(column.title) or not own & _OTHER_QUANTITIES:
            # The output first, since "in" also stands in "output in mW".
            roles["output" if own & _OUTPUT else "input" if own & _INPUT else ""].append(column)
    powers = [column for column in roles[""] if names_a_power(column.title)]
    levels = [column for column in powers if "level" in words(column.title)]
    given = table.candidates(INPUT) or roles["input"] or levels
    made = table.candidates(OUTPUT) or roles["output"] or roles["efficiency"]
    unnamed = [column for column in powers or roles[""] if column not in given + made]
    if not given and not made:
        given, made = unnamed[:1], unnamed[1:]
    given, made = given or unnamed, made or unnamed
    if len(given) != 1 or len(made) != 1 or given[0] is made[0]:
        titles = ", ".join(repr(column.title) for column in columns)
        key = "output_column" if len(given) == 1 else "input_column and harvester.output_column"
        raise InputError(
            f"cannot tell the curve from the columns {titles}; set harvester.{key} to a title or a "
            "number from 1, and harvester.output_unit if that title has no unit"
        )
    table.use(INPUT, given[0])
    table.use(OUTPUT, made[0])
    return [column for column in powers if column is not given[0]]


def _unit(column: Column, stated: str | None, key: str) -> Unit | None:
    units = {stated_unit(text) for text in (*column.suffixes, *([stated] if stated else []))}
    if stated is not None and stated_unit(stated) is None:
        raise InputError(
            f"harvester.{key} = {stated!r} is none of dBm, W, mW, uW, nW, pW, %, ratio"
        )
    for suffix in (suffix for suffix in column.suffixes if stated_unit(suffix) is None):
        raise InputError(f"column {column.title!r} has a number that ends in {suffix!r}")
    try:
        units.add(unit_of(column.title))
    except UnclearPrefix as error:
        if stated is None:
            raise InputError(f"{error}, or set harvester.{key}") from None
    known = sorted(unit for unit in units if unit is not None)
    if len(known) > 1:
        names = [unit.name for unit in known]
        raise InputError(f"column {column.title!r} has the units {names}; keep one")
    return next(iter(known), None)


def _unitless(
    efficiency: Column, powers: list[Column], input_w: Floats, doubts: list[str]
) -> tuple[Column, Unit | None]:
    """A column of power that agrees with the efficiency is the output, and has more digits."""
    values = efficiency.values()
    clear = (values > 0.1 * np.median(values.clip(min=0))) & (input_w > 0)
    for column in powers:
        rows = [row for row in np.flatnonzero(clear).tolist() if column.cells[row]]
        if rows and (unit := _unit(column.only(rows), None, "output_unit")):
            size = np.median(_scaled(column.only(rows), unit) / (input_w * values)[rows])
            for own in (own for own in (PERCENT, RATIO) if abs(size / own.size - 1) < 0.1):
                return (column, unit) if all(column.cells) else (efficiency, own)
    if values.max() > 1:
        return efficiency, None
    doubts.append(
        f"{efficiency.title!r} has no unit, so it is assumed to be a ratio; if it is in percent, "
        'set harvester.output_unit = "%"'
    )
    return efficiency, RATIO


def _output_w(column: Column, unit: Unit, input_w: Floats, doubts: list[str]) -> Floats:
    output_w = _scaled(column, unit) * (1 if unit.is_power else input_w)
    for row in np.flatnonzero(output_w < -_NOISE * input_w):
        raise InputError(f"line {column.lines[row]}: {column.cells[row]} is negative, beyond noise")
    over = np.flatnonzero(output_w > input_w * (1 + 1e-9))
    for row in over:
        raise InputError(
            f"line {column.lines[row]}: it puts out {1e3 * output_w[row]:.4g} mW at an input of "
            f"{1e3 * input_w[row]:.4g} mW; check the units, or remove the {len(over)} such rows"
        )
    if negative := [str(column.lines[row]) for row in np.flatnonzero(output_w < 0)]:
        doubts.append(f"negative noise is clipped to zero in line {', '.join(negative[:9])}")
    return np.maximum(output_w, 0.0)


def _averaged(
    lines: list[int], input_w: Floats, output_w: Floats, doubts: list[str]
) -> tuple[Floats, Floats]:
    distinct_w, first, place = np.unique(input_w, return_index=True, return_inverse=True)
    if len(distinct_w) < 2:
        raise InputError("a curve needs at least two points")
    differing = np.unique(place[output_w != output_w[first][place]])
    for rows in (np.flatnonzero(place == each) for each in differing):
        if np.ptp(output_w[rows]) > _REPEAT_SPREAD * input_w[rows[0]]:
            raise InputError(
                f"lines {' and '.join(str(lines[row]) for row in rows)} give far different outputs "
                "for one input; keep one, or add a column that marks the curves and set "
                "harvester.curve"
            )
    if len(differing):
        doubts.append(f"the readings at {len(differing)} repeated inputs are averaged")
    return distinct_w, np.bincount(place, output_w) / np.bincount(place)


def _no_unit(column: Column, key: str, units: str, example: str) -> InputError:
    return InputError(
        f"which unit has column {column.title!r}? Put {units} in its header, as in "
        f"'{example}', or set harvester.{key}"
    )


def _scaled(column: Column, unit: Unit) -> Floats:
    with np.errstate(over="ignore"):
        return unit.size * (10 ** (column.values() / 10) if unit.decibels else column.values())


def _watts(column: Column, unit: Unit) -> Floats:
    power_w = _scaled(column, unit)
    for row in np.flatnonzero((power_w < 0) | (power_w > 1e7)):
        raise InputError(
            f"line {column.lines[row]}: {column.values()[row]:g} {unit.name.lower()} is no power "
            f"of a harvester; check the unit of column {column.title!r}"
        )
    return power_w
