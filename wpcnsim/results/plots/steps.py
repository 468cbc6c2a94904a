"""A figure of each frame, drawn as steps against time."""

import numpy as np
from matplotlib.axes import Axes

from wpcnsim.base.arrays import Bools, Floats, Ints
from wpcnsim.results.result import Result

_BINS = 200


def frame_edges_s(result: Result, span: slice) -> Floats:
    return np.arange(span.start, span.stop + 1) * float(result.dataset.attrs["frame_s"])


def binned(edges_s: Floats, values: Floats) -> tuple[Ints, Floats, Floats]:
    """Each bin's first frame, the bins' edges, and their means."""
    first = np.arange(0, len(values), -(-len(values) // _BINS))
    ends = np.append(first, len(values))
    return first, edges_s[ends], np.add.reduceat(values, first) / np.diff(ends)


def draw_steps(
    ax: Axes, colour: str, label: str, edges_s: Floats, rate: Floats, outage: Bools
) -> None:
    first, bin_edges_s, mean = binned(edges_s, rate)
    ax.stairs(mean, bin_edges_s, baseline=None, color=colour, linewidth=1.3, label=label)
    if len(first) < len(rate):
        low, high = np.minimum.reduceat(rate, first), np.maximum.reduceat(rate, first)
        ax.stairs(high, bin_edges_s, baseline=low, fill=True, color=colour, alpha=0.2)
    # The lowest frame in outage of each bin.
    lowest = np.minimum.reduceat(np.where(outage, rate, np.inf), first)
    middle_s, marked = (bin_edges_s[:-1] + bin_edges_s[1:]) / 2, np.isfinite(lowest)
    ax.plot(middle_s[marked], lowest[marked], "x", color=colour, markersize=5, clip_on=False)
