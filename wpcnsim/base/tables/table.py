"""A table whose columns get their meanings, and which keeps note of all that was done to it."""

import contextlib
import functools
import logging
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from wpcnsim.base.errors import InputError
from wpcnsim.base.names import normal_name, suggestion
from wpcnsim.base.tables.blocks import Block
from wpcnsim.base.tables.columns import Column, decimal_mark_of, listed, without_thousands
from wpcnsim.base.tables.curves import chosen_rows
from wpcnsim.base.tables.headers import Named, Wanted, untitled
from wpcnsim.base.tables.keys import Picks, Reading
from wpcnsim.base.tables.sources import contents_of
from wpcnsim.base.tables.titles import Role, plain, words

IGNORE, DECIMAL = "ignore", "decimal"
_FACTOR = re.compile(r"\s*(\d+\.?\d*(?:e[-+]?\d+)?)\s*(\D+)")


@functools.lru_cache(maxsize=64)  # each point of a study reads the file again
def _say_once(message: str) -> None:
    logging.getLogger("wpcnsim").warning("%s", message)


@contextlib.contextmanager
def naming(source: Any, key: str = "") -> Iterator[None]:
    """Put the key and the file before whatever is wrong with a table."""
    try:
        yield
    except InputError as error:
        cause = str(error).removeprefix(f"cannot read {source}: ")
        where = [key] * bool(key) + [str(source)] * isinstance(source, Path)
        raise InputError(": ".join([*where, cause])) from None


def one_block(blocks: list[Block]) -> Block:
    for block in blocks[1:]:
        if block.titles != blocks[0].titles or block.parameters != blocks[0].parameters:
            raise InputError(f"another table starts above line {block.lines[0]}; keep one")
    return blocks[0]


class Table:
    """The columns under a header, from a file or a data frame.

    Args:
        roles: the meanings that its columns may have. Their titles show which row is the header.
        least: how many columns of numbers or times it has, at least.
        join: makes one block of all.

    Attributes:
        notes: what was read, for the summary.
        doubts: what was assumed, mended or left out. They are also shown before the run.
    """

    def __init__(
        self,
        source: Any,
        picks: Picks,
        roles: Sequence[Role],
        least: int,
        join: Callable[[list[Block]], Block] = one_block,
    ) -> None:
        self.picks, self.notes, self.doubts = picks, list[str](), list[str]()
        self._source, self._used = source, dict[str, int]()
        self._picked = _checked(picks, "columns", [*(role.name for role in roles), IGNORE])
        self._stated = _checked(picks, "units", [*(role.name for role in roles), DECIMAL])
        wanted = Wanted(least, functools.partial(self._named_in, roles))
        blocks, separator, sheet = contents_of(source, picks.sheet, wanted, self.doubts)
        if not blocks:
            raise InputError("no row has a number")
        self.columns = self._columns_of(join(blocks), separator)
        ignored = self._picked.get(IGNORE, [])
        self._ignored = {
            self.pick(name, IGNORE).number
            for name in (ignored if isinstance(ignored, list) else [ignored])
        }
        self._ignored |= {column.number for column in self.columns if self._is_margin(column)}
        self.notes += [f"sheet {sheet!r}"] if sheet else []

    def _is_margin(self, column: Column) -> bool:
        """Without a title among titled ones: pandas' numbers of the rows, or remarks."""
        is_aside = column.is_untitled and not all(each.is_untitled for each in self.columns)
        return is_aside and (column.counts_rows or not all(column.cells))

    def _named_in(self, roles: Sequence[Role], titles: Sequence[str]) -> Named:
        def places(role: Role) -> set[int]:
            if (picked := self._picked.get(role.name)) is None:
                return {at for at, title in enumerate(titles) if role.rank(title) is not None}
            names = titles if isinstance(picked, str) else ()  # a number tells no header
            return {at for at, title in enumerate(names) if _is_called(title, picked)}

        valued = set[int]().union(*(places(role) for role in roles if role.holds_values))
        return Named(sorted(valued), len(valued.union(*map(places, roles))))

    def _columns_of(self, block: Block, separator: str) -> list[Column]:
        cells = [[row[at] for row in block.rows] for at in range(len(block.titles))]
        if mark := self._stated.get(DECIMAL):
            if mark not in (".", ","):
                raise InputError(f'{self.picks.section}.units.{DECIMAL} must be "." or ","')
            cells = [without_thousands(own, mark) for own in cells]
        mark = mark or decimal_mark_of(cells, separator, self.doubts)
        self.notes += ["decimal commas"] * (mark == ",")
        self.empty_titles = [t for t, own in zip(block.titles, cells, strict=True) if not any(own)]
        return [
            Column(title or untitled(number), own, block.lines, mark, number)
            for number, (title, own) in enumerate(zip(block.titles, cells, strict=True), 1)
            if any(own)
        ]

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    def __contains__(self, role: Role) -> bool:
        return role.name in self._used

    def __getitem__(self, role: Role) -> Column:
        return next(each for each in self.columns if each.number == self._used[role.name])

    @property
    def unused(self) -> list[Column]:
        """Those with no meaning so far, which the user has not set aside."""
        taken = {*self._used.values(), *self._ignored}
        return [column for column in self.columns if column.number not in taken]

    # Giving columns their meanings.

    def pick(self, name: int | str, key: str) -> Column:
        """The column that a key names, by its number, its title or a word of that."""
        columns = self.columns
        found = [c for c in columns if name == c.number or plain(str(name)) == plain(c.title)]
        found = found or [each for each in columns if _is_called(each.title, str(name))]
        if len(found) != 1:
            titles = ", ".join(f"{column.number}: {column.title!r}" for column in columns)
            raise InputError(f"{name!r}, picked as {key!r}, must name one of the columns {titles}")
        return found[0]

    def picked(self, role: Role) -> Column | None:
        name = self._picked.get(role.name)
        return None if name is None else self.pick(name, role.name)

    def stated(self, role: Role) -> str | None:
        return self._stated.get(role.name)

    def use(self, role: Role, column: Column) -> None:
        self._used[role.name] = column.number

    def use_further(self, columns: Iterable[Column]) -> None:
        """Columns that share a role with others."""
        self._used |= {str(column.number): column.number for column in columns}

    def candidates(self, role: Role) -> list[Column]:
        """The unused columns with the best of its names, and among them any that are understood."""
        if column := self.picked(role):
            return [column]
        others = {self.pick(name, key).number for key, name in self._roles_picked()}
        ranks = {each.number: role.rank(each.title) for each in self.unused}
        named = [c for c in self.unused if ranks[c.number] is not None and c.number not in others]
        named = [column for column in named if not role.unknown(column.title)] or named
        best = min((ranks[column.number] or 0 for column in named), default=0)
        return [column for column in named if ranks[column.number] == best]

    def _roles_picked(self) -> list[tuple[str, Any]]:
        return [(key, name) for key, name in self._picked.items() if key != IGNORE]

    def find(self, role: Role, optional: bool = False) -> bool:
        """Give the role to its one column, if there is any.

        An optional role passes by a title that only mentions it, such as "wall height".
        """
        found = self.candidates(role)
        if optional and not self.picked(role) and not self.stated(role):
            passed = [
                c for c in found if set(role.tokens(c.title)[:1]) & set(role.unknown(c.title))
            ]
            self.doubts += [self.mend(f"{c.title!r} is not used", role, c) for c in passed]
            found = [column for column in found if column not in passed]
        if len(found) > 1:
            titles = " and ".join(repr(column.title) for column in found)
            raise InputError(self.mend(f"{titles} could each be the {role.name}", role, found[0]))
        for column in found:
            self.use(role, column)
        empty = [] if found else [t for t in self.empty_titles if role.rank(t) is not None]
        self.doubts += [f"the column {title!r} is empty" for title in empty]
        return bool(found)

    def mend(self, problem: str, role: Role, column: Column | None = None) -> str:
        example = column.title if column else "TITLE"
        key = f'{self.picks.section}.columns = {{{role.name} = "{example}"}}'
        return f"{problem}; pick the {role.name} as with {key}"

    def lacks(self, needs: str, role: Role) -> InputError:
        titles = [column.title for column in self.columns]
        return InputError(self.mend(f"needs {needs}; it has {titles}", role))

    # Reading them.

    def said(self, role: Role, suffixes: Iterable[str] = ()) -> set[str]:
        """The meanings in its title, in the key `units` and behind its numbers."""
        column, stated = self[role], self.stated(role)
        texts = [*suffixes, *([self._factor_and_unit(role)[1]] if stated else [])]
        # A title that the user has picked and explained may be in any words.
        if not column.is_untitled and not (stated and role.unknown(column.title)):
            texts.append(column.title)
        for text in (text for text in texts if role.unknown(text)):
            raise InputError(
                f"column {column.title!r}: {listed(map(repr, role.unknown(text)))} is not "
                f"understood for the {role.name}, which must be {role.forms}; mend the title, or "
                f'say what it holds with {self.picks.section}.units = {{{role.name} = "…"}}'
            )
        return set[str]().union(*map(role.said, texts))

    def unit(self, role: Role, sizes: Mapping[str, float]) -> tuple[str, float] | None:
        """The name and size of the one unit that its column of numbers has, if it has any."""
        names = sorted(self.said(role, self[role].suffixes) & sizes.keys())
        if len(names) > 1:
            raise InputError(f"column {self[role].title!r} has the units {names}; keep one")
        if not names:
            return None
        column, factor = self[role], self.factor(role)
        if names[0] not in self.said(role) and column.suffixes and column.has_bare_numbers:
            raise InputError(
                f"only some cells of {column.title!r} have a unit; put it in the title"
            )
        return f"{factor:g} " * (factor != 1) + names[0], factor * sizes[names[0]]

    def factor(self, role: Role) -> float:
        """As in `units = {time = "40 ms"}`."""
        return self._factor_and_unit(role)[0]

    def _factor_and_unit(self, role: Role) -> tuple[float, str]:
        stated = self.stated(role) or ""
        found = _FACTOR.fullmatch(stated)
        return (float(found[1]), found[2]) if found and float(found[1]) else (1.0, stated)

    def keep(self, rows: Iterable[int]) -> None:
        kept = list(rows)
        self.columns = [column.only(kept) for column in self.columns]

    def keep_curve(self, markers: list[Column] | None = None) -> None:
        """Only the rows that the key `curve` picks, by default by the unused columns."""
        if (curve := self.picks.curve) is not None:
            ignored = [column for column in self.columns if column.number in self._ignored]
            markers = (self.unused if markers is None else markers) + ignored
            rows = chosen_rows(markers, curve, self.picks.section)
            self.notes.append(f"the curve {curve}, which has {len(rows):,} of {len(self):,} rows")
            self.keep(rows)

    def varying(self, names: str) -> Iterator[Column]:
        """The unused columns whose titles have one of these words, and whose values differ."""
        wanted = set(names.split())
        return (each for each in self.unused if words(each.title) & wanted and each.varies)

    def reading(self, subject: str, numbers: Mapping[str, int] | None = None) -> Reading:
        """The line for the summary. The doubts are shown now."""
        left = [
            repr(column.title) + f" = {column.cells[0]!s:.20}" * (len(set(column.cells)) == 1)
            for column in self.columns
            if column.number not in self._used.values()
        ]
        self.doubts += [
            f"the column {column.title!r} is not used; units count only in the titles"
            for column in self.unused
            if plain(column.title) in ("unit", "units") and column.cells[0].isalpha()
        ]
        for doubt in self.doubts:
            where = self._source if isinstance(self._source, Path) else "a data frame"
            _say_once(f"warning: {where}: {doubt}")
        unused = [f"not used: {listed(left)}"] if left else []
        summary = "; ".join([subject, *self.notes, *unused, *self.doubts])
        return Reading(" ".join(summary.split()), numbers or {}, self.picks.section)


def _is_called(title: str, name: str) -> bool:
    """By the whole title, or by whole words of it."""
    return bool(plain(name)) and f" {plain(name)} " in f" {plain(title.lstrip('# '))} "


def _checked(picks: Picks, key: str, known: list[str]) -> dict[str, Any]:
    given = {normal_name(name): value for name, value in (getattr(picks, key) or {}).items()}
    for name in given.keys() - set(known):
        raise InputError(f"{picks.section}.{key}.{name}: unknown key; {suggestion(name, known)}")
    for name in (name for name, value in given.items() if isinstance(value, list)):
        if name != IGNORE:
            raise InputError(f"{picks.section}.{key}.{name}: should name one column")
    return given
