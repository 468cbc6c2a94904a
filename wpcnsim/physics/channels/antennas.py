"""The HAP's and the RIS's arrays: where their elements sit, and what follows from that."""

from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import InputError
from wpcnsim.base.memory import require_memory

_LOADING = 1e-8  # close elements make their correlation singular


class Grid(NamedTuple):
    """Elements are numbered row by row. The first stands at the node's position."""

    node: str
    rows: int | None
    columns: int | None
    spacing: float  # in wavelengths

    def places(self, count: int) -> tuple[Floats, Floats]:
        """Each element's distance along its row, and up its column, in wavelengths."""
        rows, columns = self.rows, self.columns
        length = columns or count // (rows or 1)
        if count and (not length or count % length or count // length != (rows or count // length)):
            given = {"rows": rows, "columns": columns}
            keys = " and ".join(f"channel.{self.node}_{k} = {v}" for k, v in given.items() if v)
            what = "elements" if self.node == "ris" else "antennas"
            raise InputError(f"{keys}: {count} {what} do not fill such a grid")
        row, column = np.divmod(np.arange(count), max(length, 1))
        return column * self.spacing, row * self.spacing

    def lead(self, count: int, offset_m: Floats, axis_deg: float, tilt_deg: float) -> Floats:
        """Each element's distance from the first along `offset_m`, in wavelengths: (..., element).

        Rows run at `axis_deg` from the x axis. Columns point up; a tilt of 90° lays them flat, at
        `axis_deg` + 90°.
        """
        x_m, y_m, *z_m = np.moveaxis(offset_m, -1, 0)
        turn_rad = np.arctan2(y_m, x_m) - np.radians(axis_deg)
        rise_rad = np.arctan2(z_m[0] if z_m else 0 * x_m, np.hypot(x_m, y_m))
        tilt_rad, level = np.radians(tilt_deg), np.cos(rise_rad)
        upward = np.sin(rise_rad) * np.cos(tilt_rad) + level * np.sin(turn_rad) * np.sin(tilt_rad)
        along, up = self.places(count)
        lead: Floats = (level * np.cos(turn_rad))[..., None] * along + upward[..., None] * up
        return lead

    def correlation_root(self, count: int) -> Floats:
        """Cholesky's root of sinc(2·distance/λ), so that more elements extend the same draw."""
        require_memory(
            48 * count**2, f"channel.spatial_correlation: {count:,} elements", "use fewer elements"
        )
        along, up = self.places(count)
        apart = np.hypot(along[:, None] - along, up[:, None] - up)
        return np.linalg.cholesky(np.sinc(2 * apart) + _LOADING * np.eye(count)).astype(float)
