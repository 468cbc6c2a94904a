"""Keys that take one value, or one for each device, as arrays."""

import numpy as np

from wpcnsim.base.arrays import Floats, read_only
from wpcnsim.base.units import dbm_to_watts


def per_device(setting: float | tuple[float, ...], devices: int) -> Floats:
    """A device setting as an array."""
    return read_only(np.broadcast_to(setting, devices))


def per_device_w(setting_dbm: float | tuple[float, ...], devices: int) -> Floats:
    """A device setting in dBm as an array of watts."""
    return read_only([dbm_to_watts(dbm) for dbm in per_device(setting_dbm, devices).tolist()])
