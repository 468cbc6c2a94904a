"""The RIS's elements as the kernel sees them."""

import numpy as np
import scipy  # its parts load on their first use

from wpcnsim.base.arrays import Complexes
from wpcnsim.physics.surfaces import Surface, has_unit_amplitude, response

LIMIT_SHARPNESS = (8.0, 8.0, 16.0, 48.0, 200.0)  # of the output's corner, for each smoothing
_PHASE_RAD = np.linspace(0, 2 * np.pi, 2048, endpoint=False)
_FAINTEST = 1e-6


def response_tables(surface: Surface) -> Complexes:
    """The coefficient over exp(jθ), from 0 to 2π: of the curve's convex hull, and of the curve.

    On the hull no element has a poor local optimum, and the best points lie on the curve too. The
    tables of an ideal response are empty.
    """
    if has_unit_amplitude(surface):
        return np.zeros((2, 0), complex)
    curve = response(surface, _PHASE_RAD)
    try:
        corners = np.sort(
            scipy.spatial.ConvexHull(np.column_stack([curve.real, curve.imag])).vertices
        )
    except scipy.spatial.QhullError:  # all points lie on a line
        corners = np.arange(len(curve))
    hull = np.interp(_PHASE_RAD, _PHASE_RAD[corners], curve[corners], period=2 * np.pi)
    tables = np.array([hull, curve]) * np.exp(-1j * _PHASE_RAD)
    tables[abs(tables) < _FAINTEST] = _FAINTEST
    return np.hstack([tables, tables[:, :1]])
