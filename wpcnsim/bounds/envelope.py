"""A concave function that lies over a charging curve, which is known only by its values."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from wpcnsim.base.arrays import Floats, Ints
from wpcnsim.physics.harvesters.model import MOST_CHECKED_W, Curve

# Inputs as shares of the peak: 0.03% apart near it, and further apart away from it.
_SPREAD = 2 * np.sinh(1.5e-4 * np.arange(29_000))
_UP_TO_PEAK, _BEYOND = np.exp(-_SPREAD[_SPREAD < 28][::-1]), np.exp(_SPREAD[1:])
_SAME = 1e-12
_THINNING = 3e-4  # of the highest output


class Envelope(NamedTuple):
    """stored ≤ the polyline at what the HAP delivers + `recycled` · what other devices deliver."""

    input_w: Floats  # the corners, from zero to the most that the HAP can deliver
    output_w: Floats
    recycled: float

    @property
    def is_straight(self) -> bool:
        return len(self.input_w) == 2 and self.output_w[0] == 0

    def profit(self, price: Floats, input_price: Floats) -> Floats:
        """The most that price · output − input_price · input can be, for each pair of prices."""
        falls = -np.diff(self.output_w) / np.diff(self.input_w)
        best = np.searchsorted(falls, -input_price / (price + 1e-150))
        profit: Floats = price * self.output_w[best] - input_price * self.input_w[best]
        return profit

    def main_corners(self) -> Ints:
        """So many that their chords are nearly the polyline."""
        kept = np.array([0, len(self.input_w) - 1])
        while True:
            lost_w = self.output_w - np.interp(self.input_w, *np.array(self[:2])[:, kept])
            if lost_w.max() <= _THINNING * self.output_w.max():
                return kept
            kept = np.sort(np.append(kept, lost_w.argmax()))


def envelope(curve: Curve, peak_w: float, recycling: bool) -> Envelope:
    """Between two samples, the curve's output or its efficiency is taken to be monotone.

    Beyond the range in which curves are checked, its efficiency is taken to be no higher.
    """
    peak_w = max(peak_w, 1e-30)
    beyond = _BEYOND[: recycling * np.searchsorted(_BEYOND, max(MOST_CHECKED_W / peak_w, 3))]
    input_w = peak_w * np.append(_UP_TO_PEAK, beyond)
    sampled = curve(input_w) / input_w
    changes = abs(np.diff(sampled)) > _SAME * sampled[1:]
    between = np.maximum(sampled[1:], sampled[:-1])
    between *= np.where(changes, input_w[1:] / input_w[:-1], 1 + _SAME)
    efficiency = np.maximum(np.append(between, 0.0), np.append(0.0, between))
    input_w, output_w = np.append(0.0, input_w), np.append(0.0, efficiency * input_w)
    reached, recycled = len(_UP_TO_PEAK) + 1, 0.0
    if recycling:  # which may lift an input over a threshold, or up a steep part
        far = input_w > 2 * peak_w
        rise = (output_w[far] - output_w[reached - 1]) / (input_w[far] - peak_w)
        recycled = float(max(efficiency.max(), rise.max()))
        lifted_w = np.maximum.accumulate((output_w - recycled * input_w)[::-1])[::-1]
        output_w = np.maximum(output_w, lifted_w + recycled * input_w)
        output_w[0] = 0.0
    return Envelope(*_hull(input_w[:reached], output_w[:reached]), recycled)


def _hull(input_w: Floats, output_w: Floats) -> tuple[Floats, Floats]:
    """The corners of the least concave majorant, or the ends of a line that is nearly as low."""
    steepest = (output_w[1:] / input_w[1:]).max()
    if output_w[-1] >= (1 - _THINNING) * steepest * input_w[-1]:
        return input_w[[0, -1]], steepest * input_w[[0, -1]]
    widths_w = np.diff(input_w)
    slopes = np.diff(output_w) / widths_w
    corners = isotonic_regression(slopes, weights=widths_w, increasing=False).blocks
    return input_w[corners], output_w[corners]
