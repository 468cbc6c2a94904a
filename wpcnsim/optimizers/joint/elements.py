"""The RIS's elements as the kernel sees them."""

from dataclasses import dataclass

import numpy as np
import scipy  # its parts load on their first use

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.optimizers.smoothing import SMOOTHINGS
from wpcnsim.physics.surfaces import Amplifier, Surface, has_unit_amplitude, place_among, response

LIMIT_SHARPNESS = (8.0, 8.0, 16.0, 48.0, 200.0)  # of the output's corner, for each smoothing
_PHASE_RAD = np.linspace(0, 2 * np.pi, 2048, endpoint=False)
_FAINTEST = 1e-6
_MOST_CORNERS, _BULGES = 4, (0.5, 0.15)


@dataclass(kw_only=True, eq=False)
class Polygon(Surface):
    """Between two levels, an element reflects a mixture of them.

    With few levels the curve between them promises far more than rounding keeps. On the polygon
    nearly all elements end at a corner, so a descent sees what its plan will really give.
    """

    curve: Surface
    bits: int

    def reflection(self, phase_rad: Floats) -> Complexes:
        """It comes to rest at each corner, so that a descent meets no kink."""
        levels_rad = self._levels_rad(self.bits)
        corners = response(self.curve, levels_rad)
        along, side = np.modf(place_among(levels_rad, phase_rad))
        share = np.sin(np.pi / 2 * along) ** 2
        start, end = (corners.take(side.astype(int) + step, mode="wrap") for step in (0, 1))
        reflection: Complexes = start + share * (end - start)
        return reflection

    def flattening(self) -> list[Complexes]:
        """Curves from the surface's own towards the polygon, along which elements pass corners."""
        own, polygon = _hull(response(self.curve, _PHASE_RAD)), self.reflection(_PHASE_RAD)
        return [polygon + bulge * (own - polygon) for bulge in _BULGES]

    def _amplifier(self) -> Amplifier | None:
        return self.curve._amplifier()

    def _switches_modes(self) -> bool:
        return self.curve._switches_modes()

    def _levels_rad(self, bits: int) -> Floats:
        return self.curve._levels_rad(bits)


def has_few_levels(surface: Surface, bits: int) -> bool:
    """With more, the polygon is nearly the curve, and its corners only trap a descent."""
    return bits > 0 and len(surface._levels_rad(bits)) <= _MOST_CORNERS


def response_tables(surface: Surface) -> Complexes:
    """The coefficient over exp(jθ), from 0 to 2π, for each smoothing. Empty for an ideal response.

    The first tables hold an easier curve, on which no element has a poor local optimum.
    """
    if has_unit_amplitude(surface):
        return np.zeros((len(SMOOTHINGS), 0), complex)
    curve = response(surface, _PHASE_RAD)
    easier = surface.flattening() if isinstance(surface, Polygon) else [_hull(curve)] * 3
    tables = np.array(easier + [curve] * (len(SMOOTHINGS) - len(easier))) * np.exp(-1j * _PHASE_RAD)
    tables[abs(tables) < _FAINTEST] = _FAINTEST
    return np.hstack([tables, tables[:, :1]])


def _hull(curve: Complexes) -> Complexes:
    """Its best points lie on the curve too."""
    try:
        points = np.column_stack([curve.real, curve.imag])
        corners = np.sort(scipy.spatial.ConvexHull(points).vertices)
    except scipy.spatial.QhullError:  # all points lie on a line
        return curve
    hull: Complexes = np.interp(_PHASE_RAD, _PHASE_RAD[corners], curve[corners], period=2 * np.pi)
    return hull
