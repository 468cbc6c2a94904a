"""A figure of each frame, drawn as steps against time."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes

from wpcnsim.results.plots import style
from wpcnsim.results.thinning import Steps


def draw_steps(ax: Axes | None, curves: Iterable[tuple[str, Steps]], marks_mean: str) -> Axes:
    """Each by its label. A cross stands at the lowest marked frame of each bin."""
    ax, any_mark = style.axes_or_new(ax), False
    for number, (label, steps) in enumerate(curves):
        colour, edges_s = style.colour(number), steps.edges_s
        ax.stairs(steps.mean, edges_s, baseline=None, color=colour, linewidth=1.3, label=label)
        if steps.is_thinned:
            low, high = steps.lowest, steps.highest
            ax.stairs(high, edges_s, baseline=low, fill=True, color=colour, alpha=0.2)
        marked = np.isfinite(steps.lowest_marked)
        middle_s, lowest = (edges_s[:-1] + edges_s[1:])[marked] / 2, steps.lowest_marked[marked]
        ax.plot(middle_s, lowest, "x", color=colour, markersize=5, clip_on=False)
        any_mark |= bool(marked.any())
    if any_mark:
        ax.plot([], [], "x", color="dimgray", label=marks_mean)
    ax.margins(x=0.01)
    return ax
