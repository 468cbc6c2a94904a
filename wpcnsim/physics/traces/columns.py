"""Which columns of a table hold a source or a load, and whose they are."""

import json
import re
from typing import NamedTuple

from wpcnsim.base.errors import InputError
from wpcnsim.base.tables.cells import is_number, is_value
from wpcnsim.base.tables.columns import Column, listed
from wpcnsim.base.tables.devices import DEVICE, name_in
from wpcnsim.base.tables.table import Table
from wpcnsim.base.tables.titles import Role, plain, words
from wpcnsim.physics.harvesters.headers import names_a_power

LIGHT = (
    "irradiance irradiation insolation radiation illuminance illumination light lux lx klux ghi "
    "dni dhi gti poa global direct diffuse beam allsky clrsky"
)
_EITHER = "power p watts current i ma ua"
AMBIENT = Role(
    "ambient", (f"ambient solar sun pv panel harvest harvested g gb gd {LIGHT}", _EITHER)
)
LOAD = Role("load", ("load consumption consumed draw drawn demand", _EITHER))
ROLES = {role.name: role for role in (AMBIENT, LOAD)}

# These stand beside a power in many logs, as in "ambient temperature" and "solar zenith angle".
_BESIDE = (
    "temperature temp humidity rh zenith azimuth elevation angle h pressure voltage volts "
    "flag qc quality status uncert uncertainty std stdev source albedo"
)
# Powers that differ by one of these are no two devices'.
_ASPECTS = (
    "min max minimum maximum mean avg average peak total sum net in out input output ac dc rf raw "
    "measured model forecast predicted low high cpu mcu radio sensor tx rx sleep idle active"
)
_UNIT = re.compile(r"[(\[].*|\b(?:[kmun]?w|dbm|dbw)$")


class Chosen(NamedTuple):
    columns: list[Column]
    by_device: bool = False
    names: tuple[str, ...] = ()  # of the devices, if the titles have any


def choose_columns(table: Table, role: Role) -> Chosen:
    """One for all devices, or one for each in turn."""
    chosen = _chosen(table, role)
    table.use(role, chosen.columns[0])
    table.use_further(chosen.columns)
    titles = (f"{at} = {each.title!r}" for at, each in enumerate(chosen.columns))
    table.notes += [f"devices by column: {listed(titles, 8)}"] * chosen.by_device
    return chosen


def device_column(table: Table) -> Column | None:
    """Only a title that says no more, since "sensor 1 (mW)" holds readings."""
    plainly = (each for each in table.candidates(DEVICE) if not DEVICE.unknown(each.title))
    return table.picked(DEVICE) or next(plainly, None)


def doubt_other_devices(table: Table) -> None:
    """Rows of several devices at different times would pass for one trace."""
    for column in table.unused:
        is_label = DEVICE.rank(column.title) == 0 or not any(map(is_value, column.cells[:99]))
        if is_label and not (_is_beside(column) or _has_watts(column)) and column.varies:
            problem = f"all rows are one trace, though {column.title!r} varies"
            table.doubts.append(table.mend(problem, DEVICE, column))


def _chosen(table: Table, role: Role) -> Chosen:
    if column := table.picked(role):
        return Chosen([column])
    devices, names = device_column(table), table.picks.names
    if names and devices is None:
        return Chosen([table.pick(name, "names") for name in names], True, names)
    other = LOAD if role is AMBIENT else AMBIENT
    found = [c for c in table.unused if c is not devices and any(map(is_number, c.cells))]
    if not found:
        raise table.lacks(f"a column of numbers for the {role.name}", role)
    found = [c for c in found if c is not table.picked(other)] or found
    found = [c for c in found if _has_watts(c) or not _is_beside(c)] or found
    found = [c for c in found if other.rank(c.title) != 0 or role.rank(c.title) == 0] or found
    is_plain = any(role.rank(c.title) == 0 and _has_watts(c) for c in found)  # as "load (mW)"
    found = [
        c for c in found if role.rank(c.title) is not None or (_has_watts(c) and not is_plain)
    ] or found
    for title in table.empty_titles:  # or its device would get another's readings
        if names_a_power(title) or (role.rank(title) is not None and other.rank(title) != 0):
            raise InputError(
                table.mend(f"the column {title!r} is empty; remove it", role, found[0])
            )
    if len(found) == 1:
        return Chosen(found)
    if devices is None and (by_device := _by_device(found)):
        return by_device
    titles = listed((repr(each.title) for each in found), 8)
    problem = table.mend(f"{titles} could each be the {role.name}", role, found[0])
    each = json.dumps([column.title for column in found[:2]], ensure_ascii=False)
    key = f"{table.picks.section}.names = {each}"
    raise InputError(problem + f", or one for each device as with {key}" * (devices is None))


def _by_device(columns: list[Column]) -> Chosen | None:
    """Titles that differ only in a count, or that are mere names with a unit of power."""
    if all(each.is_untitled for each in columns):
        return Chosen(columns, True)
    names = list(map(_name, columns))
    pieces = [re.split(r"(\d{1,9})", name) for name in names]
    if len({(*each[::2], *each[3:]) for each in pieces}) == 1 and len(pieces[0]) > 1:
        numbers = [int(each[1]) for each in pieces]
        if sorted(numbers) in (list(range(first, first + len(names))) for first in (0, 1)):
            order = sorted(range(len(names)), key=numbers.__getitem__)
            return Chosen([columns[at] for at in order], True, tuple(names[at] for at in order))
        return None
    shared = set.intersection(*map(words, names))
    known = {*_ASPECTS.split(), *" ".join(AMBIENT.names + LOAD.names).split()}
    are_names = all(words(name) - shared and not (words(name) - shared) & known for name in names)
    if are_names and all(map(_has_watts, columns)) and len(set(map(name_in, names))) == len(names):
        own = (" ".join(word for word in name.split() if word not in shared) for name in names)
        return Chosen(columns, True, tuple(own))
    return None


def _name(column: Column) -> str:
    """Its title without the unit."""
    return _UNIT.sub("", plain(column.title)).strip()


def _is_beside(column: Column) -> bool:
    return bool(words(_name(column)) & set(_BESIDE.split()))


def _has_watts(column: Column) -> bool:
    return names_a_power(column.title) or names_a_power(column.cells[0].lstrip("+-.,0123456789 "))
