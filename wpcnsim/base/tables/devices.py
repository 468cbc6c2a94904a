"""Which device each row of a table is about."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Ints
from wpcnsim.base.errors import InputError
from wpcnsim.base.tables.cells import SPREADSHEET_ERROR, number_in
from wpcnsim.base.tables.columns import Column, listed
from wpcnsim.base.tables.table import Table
from wpcnsim.base.tables.titles import Role, words

DEVICE = Role(
    "device",
    (
        "device node sensor user dev deveui devaddr deviceid nodeid mote",
        "source src sender sa ta transmitter",
        "tag station vehicle track agent person pedestrian uav drone individual animal eui mac",
        "id name label",
    ),
    "end ids id name number no nr index idx address addr ip eth wlan wpan short ext info "
    "identifier local tx",
    idioms={r"\bws\.col\b|\bipv[46]\b|(?<=src)(?:16|64)|\bnwk\b|\bzbee\b": ""},
    holds_values=False,
)
_NOBODY = re.compile(r"|[-?]+|n/?a|nan|null|none|unknown", re.IGNORECASE)
_SHORT_NUMBER = re.compile(r"[-+]?\d{1,7}(?:[.,]\d*)?(?:[eE][-+]\d\d)?")
_MEASURED = re.compile(r"-|\d*[.,]0*[1-9]\d*$")  # negative, or with a fraction
_REMARKS = ("info", "note", "notes", "comment", "comments", "remark", "remarks", "description")
_ROW_NUMBERS = {"no", "nr", "number", "index", "idx", "frame", "packet", "row", "line", "unnamed"}


class Devices(NamedTuple):
    of_row: Ints
    numbers: dict[str, int]  # by name, in lower case
    are_named: bool  # and not just numbered


def find_devices(table: Table) -> bool:
    """A server lists a name and an address, which tell the same. "Gateway id" is neither."""
    found = table.candidates(DEVICE)
    if not table.picked(DEVICE):
        # "Sensor 1" or "user (who)" may be in words of any kind, but a mere "id" must stand alone.
        found = [c for c in found if not DEVICE.unknown(c.title) or DEVICE.rank(c.title) == 0]
    pairs = [len(set(zip(found[0].cells, each.cells, strict=True))) for each in found[1:]]
    if any(count != len(set(each.cells)) for count in pairs for each in found):
        titles = " and ".join(repr(column.title) for column in found)
        raise InputError(table.mend(f"{titles} could each be the device", DEVICE, found[0]))
    if found:
        names = set(map(name_in, table.picks.names or ()))
        table.use(DEVICE, max(found, key=lambda c: len(names & set(map(name_in, set(c.cells))))))
        if DEVICE.unknown(title := table[DEVICE].title) and not table.picked(DEVICE):
            table.doubts.append(f"{title!r} is taken to name the devices")
    elif table.picks.names:
        raise table.lacks(f"a column of devices for {table.picks.section}.names", DEVICE)
    return bool(found)


def require_no_unknown_devices(table: Table, columns: Iterable[Column], harmless: str) -> None:
    """With no column of devices, one under a title that we do not know could be it."""
    for title in (title for title in table.empty_titles if DEVICE.rank(title) is not None):
        raise InputError(f"the column {title!r} is empty; fill it in, or remove it")
    for column in columns:
        numbers, own = [number_in(cell) for cell in column.cells[:99]], words(column.title)
        is_measured = all(numbers) and any(_MEASURED.match(each[1]) for each in numbers if each)
        is_harmless = own & {*harmless.split(), *_REMARKS} or own <= _ROW_NUMBERS
        if not is_measured and (not is_harmless or (column.is_untitled and column.varies)):
            raise InputError(
                f"call the column {column.title!r} device if it names the devices, or set "
                f'{table.picks.section}.columns = {{ignore = ["{column.title}"]}}'
            )


def read_devices(table: Table, order: str) -> Devices:
    """Without the key `names`, `order` numbers them.

    It is "rows" for the order of appearance, "sorted" for that of the names, and "numbers" to
    take whole numbers as they are, and to sort any other names.
    """
    if (wanted := table.picks.names) is not None:
        _keep_named(table, wanted)
    column = table[DEVICE]
    name_of = {cell: name_in(cell) for cell in dict.fromkeys(column.cells)}
    names = list(dict.fromkeys(map(name_in, wanted) if wanted else name_of.values()))
    numeric = [bool(_SHORT_NUMBER.fullmatch(name)) for name in names]
    if wanted is None and order != "rows":
        _require_clear_names(table, name_of, all(numeric))
        names.sort(key=_natural)
    numbers = {name: number for number, name in enumerate(names)}
    if wanted is None and order == "numbers" and all(numeric):
        numbers = {name: int(name) for name in names}
    shown = {name: cell for cell, name in name_of.items()}
    if any(name != str(number) for name, number in numbers.items()):
        pairs = (f"{number} = {shown.get(name, name)}" for name, number in numbers.items())
        table.notes.append(f"devices by {column.title!r}: {listed(pairs, 8)}")
    else:
        table.notes.append(f"devices by {column.title!r}")
    of_cell = {cell: numbers[name] for cell, name in name_of.items()}
    of_row = np.fromiter(map(of_cell.__getitem__, column.cells), np.int64)
    return Devices(of_row, numbers, wanted is not None or not all(numeric))


def name_in(cell: str) -> str:
    """Equal for 7 and 7.0, and in any letter case. A long number is an address, and stays."""
    if _SHORT_NUMBER.fullmatch(cell):
        return f"{float(cell.replace(',', '.')):.12g}"
    return " ".join(unicodedata.normalize("NFKC", cell).casefold().split())


def _natural(name: str) -> list[tuple[str, int]]:
    """So that node2 comes before node10."""
    return [(text, int(digits or 0)) for text, digits in re.findall(r"(\D*)(\d{0,99})", name)]


def _keep_named(table: Table, wanted: tuple[str, ...]) -> None:
    key, names = f"{table.picks.section}.names", set(map(name_in, wanted))
    if not wanted or len(names) < len(wanted):
        raise InputError(f"{key} must list each device once")
    cells = table[DEVICE].cells
    is_wanted = {cell: name_in(cell) in names for cell in dict.fromkeys(cells)}
    held = set(map(name_in, is_wanted))
    if absent := [name for name in wanted if name_in(name) not in held]:
        problem = f"no row has {listed(absent)} of {key}; the table has {listed(is_wanted)}"
        if len(absent) == len(wanted):
            raise InputError(problem)
        table.doubts.append(problem)
    rows = [row for row, cell in enumerate(cells) if is_wanted[cell]]
    if len(rows) < len(cells):
        others = listed((cell or "nobody" for cell, kept in is_wanted.items() if not kept), 8)
        table.notes.append(f"{len(cells) - len(rows):,} rows of {others} are left out by {key}")
        table.keep(rows)


def _require_clear_names(table: Table, name_of: dict[str, str], all_numeric: bool) -> None:
    column = table[DEVICE]
    mend = f"mend the row, or list the devices in {table.picks.section}.names"

    def refusal(cell: str, problem: str) -> InputError:
        return InputError(f"line {column.lines[column.cells.index(cell)]}: {problem}; {mend}")

    for cell in name_of:
        if _NOBODY.fullmatch(cell) or SPREADSHEET_ERROR.fullmatch(cell):
            raise refusal(cell, f"column {column.title!r} needs a device, not {cell!r}")
    alike: dict[tuple[str, ...], str] = {}
    for cell, name in name_of.items():
        if (other := alike.setdefault(tuple(re.findall(r"-?\w+", name)), name)) != name:
            raise refusal(cell, f"are {other!r} and {name!r} one device")
        if all_numeric and not (name.isdigit() and len(name) < 10):
            raise refusal(cell, "a device is a whole number, counted from 0, or a name")
        if not all_numeric and re.fullmatch(r"\d{1,3}", cell):
            raise refusal(cell, f"column {column.title!r} has both numbers and names")
