"""A unit cell's states from a table, as people, HFSS and CST write it."""

import collections
import math
import re
from typing import Any

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import InputError
from wpcnsim.base.tables.blocks import Block
from wpcnsim.base.tables.cells import number_in
from wpcnsim.base.tables.columns import Column, label_of
from wpcnsim.base.tables.curves import is_frequency, several_curves
from wpcnsim.base.tables.keys import Picks, Reading
from wpcnsim.base.tables.table import Table
from wpcnsim.base.tables.titles import Role, plain, spelt, words

_END = r"(?:2? ?(?:pi|π)|\d++)"
_PORT = r"(?:floquet ?port|port)?[\d:]+"
# What is measured, and where: S(FloquetPort1:1,FloquetPort1:1), SZmax(1),Zmax(1), S1,1 or S11.
_PARAMETER = rf"s ?\({_PORT}, ?{_PORT}\)|s?zm(?:ax|in) ?\(\d+\)|(?<![a-z])s ?\d,?\d(?!\d)"
_FREQUENCY = r"(?<![\d.,])\d[\d.,]*+ ?[kmgt]?hz"
_IDIOMS = {
    _PARAMETER: "sparameter",
    rf"(?:\bat |@ ?)?{_FREQUENCY}|\(\d+\)|\b20 ?\*? ?log ?(?:10)?": "",
    rf"-?{_END} ?°? ?(?:to|-|\.\.|~|…|,|;) ?\+?{_END}|(?:±|\+/?-) ?{_END}": "",  # a range
    r"(?<=sparameter) +\((?=deg|rad)": "arg",
    r"[(\[](?:1|v/v|a\.u\.?)[)\]]": "ratio",
    r"(?:rad(?:ians?)? ?/ ?|(?<=[(\[])[x×*] ?)?(?:pi(?![a-z])|π)(?: ?rad(?:ians?)?)?": "pi",
    r"(?:\^|\*\*) ?2|(?<=\|)2(?!\d)": "squared",
    r"\|[^|]+\|": "abs",
    "∠": "arg",
}
_FILLERS = (
    "sparameter s reflection reflected refl reflect coefficient coeff coef γ gamma r measured "
    "meas simulated sim mean average avg response element cell state ris surface te tm co pol "
    "copol x y xx yy normalized normalised relative voltage field value values "
    "transmission n"
)
_RADIANS = {"deg": math.pi / 180, "rad": 1.0, "pi": math.pi, "mrad": 1e-3, "turns": 2 * math.pi}
PHASE = Role(
    "phase",
    ("phase phases", "ang cang arg argument angle"),
    f"{_FILLERS} shift shifts offset difference θ theta φ ϕ phi unwrapped wrapped continuous val",
    spelt(deg="° degree degrees degs", rad="radian radians rads", pi="", mrad="", turns="cycles"),
    _IDIOMS,
    forms="in deg, rad, mrad, pi or turns",
)
AMPLITUDE = Role(
    "amplitude",
    (
        "amplitude amplitudes amp ampl magnitude mag abs modulus",
        "loss gain reflectance efficiency db β beta",
    ),
    f"{_FILLERS} return a",
    spelt(
        ratio="linear lin unitless dimensionless",
        db="decibel decibels",
        percent="% pct",
        squared="square power reflectance efficiency",
        loss="attenuation",
    ),
    _IDIOMS,
    forms="a ratio, squared, in % or in dB",
)
REAL = Role("real", ("re real",), f"{_FILLERS} part", idioms=_IDIOMS)
IMAGINARY = Role("imaginary", ("im imag imaginary",), f"{_FILLERS} part", idioms=_IDIOMS)
_ROLES = (PHASE, AMPLITUDE, REAL, IMAGINARY)

# HFSS ends a title with - w='8mm' Freq='5GHz', and CST puts (w=8, h=2) into it.
_CONDITION = re.compile(r"(\$?\w+) ?= ?'?([^\s',;()]+)'?")
_CONDITIONS = re.compile(r" - (?:\$?\w+='[^']*' ?)+$| ?\((?:\$?\w+ ?= ?[^\s,;()]++[,;]? ?)+\)")
_SETTINGS = (
    "incidence incident inc aoi angle incoming oblique theta phi θ φ scan polarization "
    "polarisation pol mode"
)
_NOTED = "temperature temp dbm"  # with each reading, or else for whole curves
_CONTROLS = "mm um nm cm m mil v mv ma pf ff nf nh ohm ohms bias voltage length width size"
_MOST_NOISY_AMPLITUDE = 1.2
_ROUNDING = 1e-6  # of a solver's digits, over an amplitude of 1


def read_states(source: Any, picks: Picks) -> tuple[Any, Reading]:
    """Rows of [amplitude, phase in radians]."""
    table = Table(source, picks, _ROLES, least=1, join=_stacked)
    # An angle of incidence is no phase, where the parts of a complex number give one.
    is_complex = not table.picked(PHASE) and all(map(table.candidates, (REAL, IMAGINARY)))
    is_complex = is_complex and all(PHASE.rank(c.title) for c in table.candidates(PHASE))
    if is_complex:
        table.find(REAL)
        table.find(IMAGINARY)
    elif table.find(PHASE):
        table.find(AMPLITUDE)
    else:
        raise table.lacks("one column amplitude and one column phase", PHASE)
    _require_one_measurement(table, *((REAL, IMAGINARY) if is_complex else (PHASE, AMPLITUDE)))
    table.keep_curve()
    _require_one_curve(table)
    amplitude, phase_rad = _from_parts(table) if is_complex else _from_polar(table)
    lines = table.columns[0].lines
    for row in np.flatnonzero((amplitude < 0) | (amplitude > 1 + _ROUNDING)):
        raise InputError(
            f"line {lines[row]}: an amplitude is from 0 to 1, or at most 0 if its title says dB"
        )
    states = np.transpose([np.minimum(amplitude, 1), phase_rad]).tolist()
    return states, table.reading(f"Surface table: {len(states):,} states")


def _from_parts(table: Table) -> tuple[Floats, Floats]:
    for role in (REAL, IMAGINARY):
        table.said(role, table[role].suffixes)
    reflection = table[REAL].values() + 1j * table[IMAGINARY].values()
    table.notes.append(f"from {table[REAL].title!r} and {table[IMAGINARY].title!r}")
    return abs(reflection), np.angle(reflection)


def _from_polar(table: Table) -> tuple[Floats, Floats]:
    if (unit := table.unit(PHASE, _RADIANS)) is None:
        raise InputError(
            f"put deg or rad in the title of the column {table[PHASE].title!r}, or set "
            'surface.units = {phase = "deg"}'
        )
    values = table[PHASE].values()
    table.notes.append(f"phases from {table[PHASE].title!r} in {unit[0]}")
    amplitude = _amplitudes(table) if AMPLITUDE in table else _no_amplitudes(table)
    return amplitude, np.radians(values) if unit[0] == "deg" else values * unit[1]


def _amplitudes(table: Table) -> Floats:
    column = table[AMPLITUDE]
    said, values = table.said(AMPLITUDE, column.suffixes), column.values()
    name, size = table.unit(AMPLITUDE, {"ratio": 1, "percent": 0.01, "db": 1}) or ("ratio", 1)
    if name == "db":
        # Some write a loss as a positive number, and some as a negative one.
        level_db = -abs(values) if "loss" in said and np.ptp(np.sign(values)) < 2 else values
        table.notes.append(f"amplitudes from {column.title!r} in dB")
        return np.asarray(10 ** ((size * level_db).clip(max=100) / 20))
    is_vague = AMPLITUDE.rank(column.title) == 1 and "gain" in words(column.title)
    if "loss" in said or (is_vague and not said and not table.stated(AMPLITUDE)):
        raise InputError(
            f"is {column.title!r} in dB, an amplitude or a power? Say it in its title, or as with "
            'surface.units = {amplitude = "dB"}'
        )
    if "squared" in said:
        table.notes.append(f"amplitudes from the root of {column.title!r}, as a {name}")
        return np.where(values < 0, values, np.sqrt(abs(size * values)))
    table.notes.append(f"amplitudes from {column.title!r}, as a {name}")
    return values / 100 if name == "percent" and size == 0.01 else size * values


def _no_amplitudes(table: Table) -> Floats:
    for column in filter(_may_be_amplitudes, table.unused):
        raise InputError(
            table.mend(f"{column.title!r} may hold amplitudes", AMPLITUDE, column)
            + f', or set surface.columns = {{ignore = ["{column.title}"]}} for amplitudes of 1'
        )
    table.notes.append("it has no amplitudes, so each is 1")
    return np.ones(len(table))


def _may_be_amplitudes(column: Column) -> bool:
    own, numbers = words(column.title), [number_in(cell) for cell in column.cells]
    if is_frequency(column) or not any(numbers):
        return False
    if own & {"rl", "il", "reflection", "γ", "gamma"} or "sparameter" in PHASE.tokens(column.title):
        return True
    if suffixes := {each[2] for each in numbers if each} - {""}:
        return not AMPLITUDE.unknown(" ".join(suffixes))
    values = np.array([float(label_of(each[0])) for each in numbers if each])
    is_ratio_or_db = (values <= _MOST_NOISY_AMPLITUDE).all() and (values % 1 + (values < 0)).any()
    return bool(is_ratio_or_db or AMPLITUDE.said(column.title)) and not own & set(_CONTROLS.split())


def _require_one_curve(table: Table) -> None:
    """A frequency or an angle of incidence is no setting that an element can choose."""
    varying = [column for column in table.unused if column.varies]
    for column in varying:
        own = set() if any(r.rank(column.title) == 0 for r in _ROLES) else words(column.title)
        is_setting = bool(own & set(_SETTINGS.split()))
        is_noted = own & set(_NOTED.split())
        if (
            is_frequency(column)
            or (is_setting and len(varying) == 1)
            or ((is_setting or is_noted) and _marks_groups(column))
        ):
            raise several_curves(column, "surface")
    if groups := [repr(column.title) for column in varying if _marks_groups(column)]:
        table.doubts.append(
            f"{' and '.join(groups)} repeat, but each row is taken for a state that an element "
            "can be set to; if one of them is fixed, pick its value with surface.curve"
        )


def _require_one_measurement(table: Table, first: Role, second: Role) -> None:
    titles = [table[role].title for role in (first, second) if role in table]
    for pattern in (_PARAMETER, _FREQUENCY):
        found = {re.sub(r"\D", "", "".join(re.findall(pattern, plain(each)))) for each in titles}
        if len(found - {""}) > 1 and not table.picked(first):
            problem = f"{titles[0]!r} and {titles[1]!r} are of different measurements"
            raise InputError(table.mend(problem, first, table[first]))


def _marks_groups(column: Column) -> bool:
    return 2 * len(set(column.labels)) <= len(column.cells) + 1 and len(column.cells) > 2


def _stacked(blocks: list[Block]) -> Block:
    """One row for each state, from a column or a block for each design.

    The conditions in the titles become columns. Results with the same conditions, and the same
    cells in the other columns, share a row.
    """
    if len(blocks) == 1 and not any(map(_CONDITIONS.search, blocks[0].titles)):
        return blocks[0]
    records: dict[Any, tuple[int, dict[str, str]]] = {}
    seen = collections.Counter[Any]()
    for block in blocks:
        names = [_CONDITIONS.sub("", title).strip() for title in block.titles]
        results = [
            at
            for at, title in enumerate(block.titles)
            if _CONDITIONS.search(title) or any(r.rank(title) in (0, 1) for r in _ROLES)
        ]
        axes = [at for at in range(len(names)) if at not in results]
        for at in results:
            found = " ".join(each[0] for each in _CONDITIONS.finditer(block.titles[at]))
            conditions = dict(_CONDITION.findall(f"{block.parameters} {found}"))
            name = re.sub(r" \(\d+\)", "", names[at])  # CST's number of the run
            for line, cells in zip(block.lines, block.rows, strict=True):
                if cells[at]:
                    place = conditions | {names[axis]: cells[axis] for axis in axes}
                    seen[name, key := tuple(sorted(place.items()))] += 1
                    records.setdefault((key, seen[name, key]), (line, place))[1][name] = cells[at]
    titles = list(dict.fromkeys(title for _, cells in records.values() for title in cells))
    rows = [tuple(cells.get(title, "") for title in titles) for _, cells in records.values()]
    return Block(titles, "", [line for line, _ in records.values()], rows)
