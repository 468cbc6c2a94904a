"""Packets from a table: a list of times, a packet capture, or a network server's log."""

import base64
import functools
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Floats, Ints, read_only
from wpcnsim.base.errors import InputError
from wpcnsim.base.tables.columns import Column, listed
from wpcnsim.base.tables.devices import (
    DEVICE,
    find_devices,
    read_devices,
    require_no_unknown_devices,
)
from wpcnsim.base.tables.headers import untitled
from wpcnsim.base.tables.keys import Picks, Reading
from wpcnsim.base.tables.table import Table
from wpcnsim.base.tables.times import DATE, TIME, find_times, read_times, require_order
from wpcnsim.base.tables.titles import Role, plain, spelt, words

_BITS = {"bits": 1.0, "bytes": 8.0, "kbit": 1e3, "kbytes": 8e3, "kib": 8192.0}
_DECODERS: dict[str, Callable[[str], bytes]] = {
    "hex": bytes.fromhex,
    "base": functools.partial(base64.b64decode, validate=True),
}
SIZE = Role(
    "size",
    ("size length len bits bytes octets nbits nbytes packetsize pktsize pktlen payloadsize",),
    "packet pkt frame message msg payload frm phy data app total ip udp tcp tx sent uplink num n",
    spelt(
        bits="bit nbits",
        bytes="nbytes byte octet octets",
        kbit="kbits",
        kbytes="",
        kib="",
        hex="",
        base="",
    ),
    {r"\bws\.col\b": "", r"base ?64": "base"},
    holds_values=False,
    forms="in bits, bytes, kbit, kB or KiB, or a payload in hex or base64",
)
_HARMLESS = (
    "seq sequence protocol destination dst rssi snr lqi port fport fcnt cnt "
    "counter frequency freq channel sf spreading dr datarate bandwidth gateway gw payload data date"
)
# A column with one of these words may tell rows that are no uplink packets, or are of another run.
_KINDS = "direction dir event type mtype status crc run trial replication seed experiment retry"
_COUNTERS = {"fcnt", "cnt", "counter", "seq", "sequence"}
_MOST_APART_S = 2.0  # of one packet's rows; a device waits longer than this to send it again


class PacketLog(NamedTuple):
    """In order of time."""

    time_s: Floats
    device: Ints | None  # None if each device gets every packet
    size_bits: Floats | None
    reading: Reading


def read_log(path: Path, picks: Picks) -> PacketLog:
    table = Table(path, picks, (TIME, DATE, DEVICE, SIZE), least=1)
    _choose_columns(table)
    table.keep_curve()
    devices = read_devices(table, "numbers") if DEVICE in table else None
    device = devices.of_row if devices else np.zeros(len(table), np.int64)
    time_s, is_dated, *_ = read_times(table, device)
    for row in np.flatnonzero(time_s < 0):
        raise InputError(f"line {table[TIME].lines[row]}: a time must not be negative")
    if not is_dated:
        require_order(table, time_s, device)
    size_bits = _sizes_bits(table)
    _doubt_other_rows(table)
    order = _without_copies(table, device, time_s)
    table.notes.insert(0, f"from {time_s.min():g} s to {time_s.max():g} s")
    return PacketLog(
        read_only(time_s[order]),
        read_only(device[order], device.dtype) if devices else None,
        None if size_bits is None else read_only(size_bits[order]),
        table.reading(f"Packet log: {len(order):,} packets", devices.numbers if devices else None),
    )


def _choose_columns(table: Table) -> None:
    if [column.title for column in table.columns] == [untitled(1)]:
        table.use(TIME, table.columns[0])
    elif not find_times(table):
        raise table.lacks("one column time_s, and may have one column device", TIME)
    table.find(SIZE, optional=True)
    for column in table.unused:
        if words(column.title) & {"count", "packets", "pkts"} and not words(column.title) & {
            "frame",
            "f",
        }:
            raise InputError(
                f"each row is one packet; remove the column {column.title!r}, or set "
                f'traffic.columns = {{ignore = ["{column.title}"]}}'
            )
    if not find_devices(table) and table.picks.curve is None:
        require_no_unknown_devices(table, table.unused, f"{_HARMLESS} {_KINDS}")


def _sizes_bits(table: Table) -> Floats | None:
    if SIZE not in table:
        for column in table.unused:
            if words(column.title) & {"payload", "data"} and not SIZE.unknown(column.title):
                table.doubts.append(
                    table.mend("each packet has traffic.packet_bits", SIZE, column)
                    + ' and traffic.units = {size = "base64"} or "hex" for its own'
                )
        return None
    column = table[SIZE]
    if codes := sorted(table.said(SIZE) & _DECODERS.keys()):
        size_bits = 8.0 * np.array([_length(column, row, codes[0]) for row in range(len(table))])
        table.notes.append(f"sizes from the payloads in {column.title!r}")
    else:
        name, bits = (unit := table.unit(SIZE, _BITS)) or ("bytes", 8.0)
        # Wireshark's "Length" and tshark's fields are in bytes.
        is_capture = "." in column.title or "protocol" in (plain(c.title) for c in table.columns)
        if unit is None and not is_capture:
            table.doubts.append(
                f"{column.title!r} has no unit, so it is assumed to be in bytes; if it is in bits, "
                'set traffic.units = {size = "bits"}'
            )
        size_bits = bits * column.values()
        table.notes.append(f"sizes from {column.title!r} in {name}")
    for row in np.flatnonzero((size_bits <= 0) | (abs(size_bits - size_bits.round()) > 1e-6)):
        raise InputError(
            f"line {column.lines[row]}: a packet's size must be above 0, and a whole number of bits"
        )
    return np.asarray(size_bits.round())


def _length(payloads: Column, row: int, code: str) -> int:
    try:
        return len(_DECODERS[code](payloads.cells[row].replace(":", "").removeprefix("0x")))
    except ValueError:
        line, cell = payloads.lines[row], payloads.cells[row]
        raise InputError(f"line {line}: {cell!r:.40} is no payload in that code") from None


def _doubt_other_rows(table: Table) -> None:
    for column in table.varying(_KINDS):
        table.doubts.append(
            f"every row counts as a packet, though {column.title!r} has "
            f'{listed(column.labels, 5)}; pick as with traffic.curve = "{column.title} = '
            f'{column.labels[0]}"'
        )
    for column in table.varying("destination dst") if DEVICE in table else ():
        if both := sorted(set(column.cells) & set(table[DEVICE].cells)):
            table.doubts.append(
                f"{listed(both, 5)} both send and receive, and each counts as a device; leave an "
                "access point out of traffic.names"
            )


def _without_copies(table: Table, device: Ints, time_s: Floats) -> Ints:
    """The rows by time. A server logs a packet once for each gateway that heard it."""
    by_time = np.argsort(time_s, kind="stable")
    gateways = next(table.varying("gateway gw gtw"), None)
    counters = [column for column in table.unused if words(column.title) & _COUNTERS]
    if len(counters) != 1:
        if gateways is not None:
            table.doubts.append(
                f"a packet counts once for each of the gateways in {gateways.title!r} that heard "
                "it, since no one column counts the frames"
            )
        return by_time
    order = by_time[np.argsort(device[by_time], kind="stable")]
    counter = np.array(counters[0].cells)[order]
    is_copy = (np.diff(device[order]) == 0) & (counter[1:] == counter[:-1]) & (counter[1:] != "")
    copies = order[1:][is_copy & (np.diff(time_s[order]) < _MOST_APART_S)]
    repeated = f"{len(copies):,} rows repeat a {counters[0].title!r}"
    if gateways is None:
        table.doubts += [f"{repeated}, and count as packets of their own"] * bool(len(copies))
        return by_time
    table.notes += [f"{repeated}, and are left out"] * bool(len(copies))
    return by_time[~np.isin(by_time, copies)]
