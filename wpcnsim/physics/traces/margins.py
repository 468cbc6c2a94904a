"""What weather services and loggers write above their readings, and below them."""

from wpcnsim.base.tables.blocks import Block
from wpcnsim.base.tables.cells import is_value
from wpcnsim.base.tables.headers import untitled
from wpcnsim.base.tables.table import one_block
from wpcnsim.base.tables.time_parts import part_named
from wpcnsim.base.tables.times import DATE, TIME


def readings_alone(notes: list[str], doubts: list[str], blocks: list[Block]) -> Block:
    """Without a table about the site, a further row of titles, or a legend."""
    while len(blocks) > 1 and not any(map(_is_a_time, blocks[0].titles)):
        notes.append(f"the table that ends in line {blocks[0].lines[-1]} is left out")
        blocks = blocks[1:]
    while len(blocks) > 1 and all(map(_is_prose, blocks[-1].rows)):
        blocks = blocks[:-1]
    block, legend = one_block(blocks), list[int]()
    while len(block.rows) > 1 and _is_prose(block.rows[-1]):
        block.rows.pop()
        legend.append(block.lines.pop())
    notes += [f"the text from line {line} on is left out" for line in legend[-1:]]
    if len(block.rows) == 1:
        return block
    first = block.rows[0]
    if block.titles[0] == untitled(1) and _numbers_devices(first):
        titles = [first[0], *(f"device {number}" for number in first[1:])]
        return Block(titles, "", block.lines[1:], block.rows[1:])
    if not any(map(is_value, first)):
        doubts.append(f"line {block.lines[0]} has no number, and is left out")
        return Block(block.titles, "", block.lines[1:], block.rows[1:])
    return block


def _is_a_time(title: str) -> bool:
    is_named = any(role.rank(title) is not None for role in (TIME, DATE))
    return (is_named and not TIME.unknown(title)) or part_named(title) in ("day", "doy", "hour")


def _is_prose(cells: tuple[str, ...]) -> bool:
    return " " in cells[0] and not any(map(is_value, cells))


def _numbers_devices(cells: tuple[str, ...]) -> bool:
    """A header as pandas writes it for an array: time,0,1,2."""
    counts = (tuple(map(str, range(first, first + len(cells) - 1))) for first in (0, 1))
    return _is_a_time(cells[0]) and cells[1:] in counts
