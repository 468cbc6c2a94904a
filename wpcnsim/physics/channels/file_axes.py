"""Which axis of a file's array is which. An order that the sizes leave open is never guessed."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wpcnsim.base.errors import InputError
from wpcnsim.physics.channels.arrays import StoredArray
from wpcnsim.physics.channels.file_values import could_be_powers
from wpcnsim.physics.links import ALL_AXES, Ports

_KEY_OF = {
    "devices": "devices.count",
    "tx_antennas": "hap.tx_antennas",
    "rx_antennas": "hap.rx_antennas",
    "elements": "ris.elements",
    "beacon_antennas": "the sum of beacons.antennas",
    "eavesdropper_antennas": "eavesdropper.antennas",
}


def arranged(
    link: str, variable: StoredArray, ports: Ports, matlab: bool, power_gains: bool
) -> NDArray[Any]:
    """The values, shaped (frames, to, from) or (to, from)."""
    values, expected = variable.values, ports.shape_of(link)
    to, source = expected
    framed = f"({to}, {source}, frames)" if matlab else f"(frames, {to}, {source})"
    as_documented = _in_documented_order(link, variable, expected, matlab)
    # Cells of power gains may as well be by device as by frame.
    cells_tell_nothing = power_gains and variable.from_cells and 1 in expected
    fits = values.size and as_documented.ndim <= 3 and as_documented.shape[-2:] == expected
    if fits and not cells_tell_nothing:
        return as_documented
    orders = _fitting_orders(values, expected)
    if not orders or not (power_gains or _only_has_extra_axes(variable, expected, matlab)):
        raise _misfit(link, variable, expected, framed, as_documented)
    if any(not np.array_equal(each, orders[0], equal_nan=True) for each in orders[1:]):
        raise InputError(
            f"has shape {values.shape}, in which axes of equal length leave open which is which; "
            f"save it as {framed} or {expected}, with no other axes"
        )
    return orders[0]


def _in_documented_order(
    link: str, variable: StoredArray, expected: tuple[int, int], matlab: bool
) -> NDArray[Any]:
    found = variable.values
    gains: NDArray[Any] = found.reshape(
        found.shape + (1,) * (2 - found.ndim)
    )  # dropped trailing axes
    if matlab and gains.ndim == 3:
        gains = np.moveaxis(gains, -1, 0)
    if variable.transposed:
        gains = gains.swapaxes(-1, -2)
    vectors = variable.from_cells and gains.ndim == 3 and gains.size and 1 in gains.shape[1:]
    if vectors and gains.shape[1:] != expected and "devices" in ALL_AXES[link]:
        gains = gains.reshape(len(gains), -1)  # a vector for each device
        gains = gains if ALL_AXES[link][0] == "devices" else gains.T
    return gains


def _fitting_orders(values: NDArray[Any], expected: tuple[int, int]) -> list[NDArray[Any]]:
    """The link, for each way to take its axes and at most one of frames from the long axes."""
    long, wanted = values.squeeze(), _long(expected)
    frame_axes = long.ndim - len(wanted)
    if frame_axes not in (0, 1) or not values.size:
        return []
    turned = (long.transpose(order) for order in itertools.permutations(range(long.ndim)))
    return [
        each.reshape(each.shape[:frame_axes] + expected)
        for each in turned
        if each.shape[frame_axes:] == wanted
    ]


def _only_has_extra_axes(variable: StoredArray, expected: tuple[int, int], matlab: bool) -> bool:
    """Whether the long axes are in the documented order.

    In another, a matrix may be a conjugate, and what would pass for frames may be subcarriers.
    """
    shape, link = variable.values.shape, expected[::-1] if variable.transposed else expected
    if matlab:  # so that any frames come first
        shape, link = shape[::-1], link[::-1]
    if _long(shape) == _long(link):
        return len(shape) > 2
    # Next to a lone device or antenna, an inner axis may be the file's several devices or antennas.
    is_frames = shape[0] > 1 or link[0] > 1
    return len(shape) > 3 and _long(shape)[1:] == _long(link) and is_frames


def _long(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(length for length in shape if length != 1)


def _misfit(
    link: str, variable: StoredArray, expected: tuple[int, int], framed: str, gains: NDArray[Any]
) -> InputError:
    values, mend = variable.values, ""
    keys = " and ".join(dict.fromkeys(_KEY_OF[axis] for axis in ALL_AXES[link]))
    if values.ndim <= 3 and expected != expected[::-1] == gains.shape[-2:]:
        turn = f'to transpose it, set channel.{link} = "NAME.T"'
        mend = "; leave out the transpose" if variable.transposed else f"; {turn}"
    elif values.ndim > 3:
        mend = "; any other axis must have length 1"
    elif values.ndim < 3 and _fitting_orders(values, expected) and could_be_powers(values):
        mend = "; if it holds power gains by frame and device, set channel.power_gains = true"
    return InputError(
        f"has shape {values.shape}; expected {framed} or {expected}, from {keys}{mend}"
    )
