"""The keys that say how a table is read. Every section with a table takes the same."""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator


def _as_text(name: Any) -> Any:
    """A sheet or a device may be called 915."""
    return str(name) if isinstance(name, int) and not isinstance(name, bool) else name


_Name = Annotated[str, BeforeValidator(_as_text)]
SheetKey = Annotated[_Name | None, "A workbook's sheet, if several hold numbers."]
CurveKey = Annotated[
    float | str | None, 'Picks the rows with one value, such as 915 or "load = 10; freq = 915".'
]
ColumnsKey = Annotated[
    dict[str, int | str | list[int | str]] | None,
    'Picks columns by title or number, such as {time = "sent", ignore = ["count"]}.',
]
UnitsKey = Annotated[
    dict[str, str] | None, 'What the titles leave unsaid, such as {time = "ms", decimal = "."}.'
]
NamesKey = Annotated[
    tuple[_Name, ...] | None,
    "The table's names of the devices 0, 1 and so on. Others are left out.",
]


class Picks(NamedTuple):
    """The values of those keys."""

    section: str
    sheet: str | None = None
    curve: float | str | None = None
    columns: Mapping[str, Any] | None = None
    units: Mapping[str, str] | None = None
    names: tuple[str, ...] | None = None
    origin_deg: tuple[float, ...] | None = None

    @classmethod
    def among(cls, section: str, keys: Mapping[str, Any]) -> "Picks":
        return cls(section, *(keys.get(name) for name in PICK_KEYS))


PICK_KEYS = Picks._fields[1:]


class Reading(NamedTuple):
    """How a table was read."""

    summary: str
    numbers: Mapping[str, int]  # of the devices that it names
    section: str = ""  # of the keys that say how


class TableRows(tuple[Any, ...]):
    """A key's value that came from a table, which is read again if a pick changes."""

    source: Any
    picks: Picks
    reading: Reading
