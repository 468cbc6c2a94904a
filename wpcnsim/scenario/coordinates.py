"""A table's columns of coordinates, as metres to the east, to the north and up."""

import re

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import InputError
from wpcnsim.base.tables.headers import untitled
from wpcnsim.base.tables.table import Table
from wpcnsim.base.tables.titles import Role, plain, spelt

_EARTH_RADIUS_M = 6_371_008.8  # the mean; a distance is within 0.6% of the ellipsoid's
_FURTHEST_M = 1e5  # from the origin, for the Earth to count as flat
_HIGHEST_GROUND_M = 20  # a GPS "height" that stays above this counts from the sea
_METRES = {"m": 1.0, "cm": 0.01, "mm": 1e-3, "km": 1e3, "ft": 0.3048}
_PREFIXES = {"m": "", "cm": "centi", "mm": "milli", "km": "kilo"}
_LENGTHS = spelt(
    **{
        short: " ".join(long + end for end in ("meter", "meters", "metre", "metres"))
        for short, long in _PREFIXES.items()
    },
    ft="feet foot",
)
_FILLERS = (
    "pos position positions coord coords coordinate coordinates device devices node nodes location "
    "locations loc sensor user antenna pose axis gps msl value values"
)


def _length(name: str, *names: str) -> Role:
    return Role(name, names, _FILLERS, _LENGTHS, forms="in m, cm, mm, km or ft")


def _angle(name: str, names: str, side: str) -> Role:
    fillers, units = f"{_FILLERS} decimal dd {side}", spelt(deg="° degree degrees", rad="radians")
    return Role(name, (names,), fillers, units, {r"wgs ?84": ""}, forms="in deg or rad")


X = _length("x", "x xs posx xpos", "east easting")
Y = _length("y", "y ys posy ypos", "north northing")
Z = _length("z", "z zs posz zpos height heights", "up")
ALTITUDE = _length("altitude", "altitude alt elevation ele")
LATITUDE = _angle("latitude", "latitude lat", "n north")
LONGITUDE = _angle("longitude", "longitude lon lng long", "e east")
COORDINATES = (X, Y, Z, ALTITUDE, LATITUDE, LONGITUDE)


def find_coordinates(table: Table, has_altitudes: bool) -> None:
    """An altitude may count from the sea. Without `has_altitudes`, only a key makes it a height."""
    if [column.title for column in table.columns] == [untitled(1), untitled(2)] and not (
        table.picked(X) or table.picked(LATITUDE)
    ):
        table.use(X, table.columns[0])
        table.use(Y, table.columns[1])
        return
    in_metres = not table.picked(LATITUDE) and any(
        X.rank(column.title) == 0 or table.picked(X) or not X.unknown(column.title)
        for column in table.candidates(X)
    )
    pair = (X, Y) if in_metres else (LATITUDE, LONGITUDE)
    if not all(map(table.find, pair)):
        raise table.lacks("one column x and one column y, or a latitude and a longitude", X)
    if table.picks.origin_deg is not None and in_metres:
        raise InputError("devices.origin_deg is for latitudes, but this has x and y; remove it")
    for column in () if in_metres else table.unused:
        if set(column.cells) <= {"N", "S"} or set(column.cells) <= {"E", "W"}:
            raise InputError(
                f"column {column.title!r} has hemispheres; write decimal degrees, negative in the "
                "south and the west"
            )
    if table.find(Z, optional=True):
        return
    if has_altitudes or not in_metres or table.picked(ALTITUDE):
        table.find(ALTITUDE, optional=True)
    else:
        found = table.candidates(ALTITUDE)
        table.doubts += [table.mend(f"{each.title!r} is not used", Z, each) for each in found]


def read_coordinates_m(table: Table, first: int | None) -> Floats:
    """With heights if there are any. `first` is the row at the origin, unless a key places that."""
    heights = [_metres(table, role) for role in (Z, ALTITUDE) if role in table]
    if X in table:
        level_m = [_metres(table, X), _metres(table, Y)]
        _doubt_the_rest(table)
    else:
        origin = table.picks.origin_deg
        level_m = _east_and_north_m(table, first)
        if heights and origin is not None and len(origin) == 3:
            heights[0] -= origin[2]
        elif ALTITUDE in table or (heights and heights[0].min() > _HIGHEST_GROUND_M):
            heights[0] -= (ground_m := heights[0].min())
            table.doubts.append(
                f"heights count from the lowest altitude, {ground_m:g} m; a third number in "
                "devices.origin_deg sets the ground's"
            )
    return np.transpose(level_m + [each for each in heights if each.any()])


def _doubt_the_rest(table: Table) -> None:
    units = {role: table.unit(role, _METRES) for role in (X, Y, Z) if role in table}
    if None in units.values() and any(unit and unit[1] != 1 for unit in units.values()):
        bare = [repr(table[role].title) for role, unit in units.items() if unit is None]
        table.doubts.append(f"with no unit, {' and '.join(bare)} is in m, unlike the others")
    for column in table.unused:
        if re.fullmatch(r"x\W*\d+", plain(column.title)):
            table.doubts.append(table.mend(f"{column.title!r} is not used", X, column))


def _metres(table: Table, role: Role) -> Floats:
    name, size_m = table.unit(role, _METRES) or ("m", 1.0)
    table.notes.append(f"{role.name} from {table[role].title!r} in {name}")
    return table[role].values() * size_m


def _east_and_north_m(table: Table, first: int | None) -> list[Floats]:
    latitude, longitude = _degrees(table, LATITUDE, "NS", 90), _degrees(table, LONGITUDE, "EW", 360)
    if (origin := table.picks.origin_deg) is None:
        if first is None:
            raise InputError(
                "it has latitudes, and no column x; set devices.origin_deg to the latitude and "
                "longitude of x = y = 0"
            )
        origin = (latitude[first], longitude[first])
        table.doubts.append(
            "x = y = 0, the HAP's place by default, is put at the first fix; devices.origin_deg "
            "puts it elsewhere"
        )
    turn_deg = (longitude - origin[1] + 180) % 360 - 180
    east_m = _EARTH_RADIUS_M * np.radians(turn_deg) * np.cos(np.radians((latitude + origin[0]) / 2))
    north_m = _EARTH_RADIUS_M * np.radians(latitude - origin[0])
    for row in np.flatnonzero((away_m := np.hypot(east_m, north_m)) > _FURTHEST_M):
        raise InputError(
            f"line {table[LATITUDE].lines[row]} lies {away_m[row] / 1e3:,.0f} km from the origin; "
            "remove rows without a fix, and give devices.origin_deg as [latitude, longitude]"
        )
    table.notes.append(
        f"x east and y north of {origin[0]:.7f}°, {origin[1]:.7f}°, from "
        f"{table[LATITUDE].title!r} and {table[LONGITUDE].title!r}"
    )
    return [east_m, north_m]


def _degrees(table: Table, role: Role, sides: str, most_deg: float) -> Floats:
    """`sides` are the letters that may follow a positive and a negative one."""
    column = table[role]
    suffixes = {suffix.rstrip(sides) for suffix in column.suffixes}
    degrees = (
        column.values()
        * table.factor(role)
        * (180 / np.pi if "rad" in table.said(role, suffixes) else 1)
    )
    degrees = np.where([cell.endswith(sides[1]) for cell in column.cells], -abs(degrees), degrees)
    for row in np.flatnonzero(abs(degrees) > most_deg):
        raise InputError(
            f"line {column.lines[row]}: {column.cells[row]} is no {role.name} in decimal degrees"
        )
    return degrees
