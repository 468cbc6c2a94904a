"""The optimiser's objective against its iterations."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from wpcnsim.base.errors import InputError
from wpcnsim.results.plots import style
from wpcnsim.results.plots.selection import (
    Frames,
    Results,
    chosen_frames,
    joined,
    labelled,
    shared_objective,
)

_DEFAULT_FRAMES = 4


def plot_convergence(
    results: Results, ax: Axes | None = None, *, frames: Frames = None, inner: bool = False
) -> Axes:
    """The traces of the given frames, or of the first four that were solved.

    With `inner`, the inner loops' traces, with a gap after each loop.
    """
    curves, title = {}, shared_objective(labelled(results))
    for label, result in labelled(results).items():
        span, traces = (
            chosen_frames(result, frames),
            result["inner_trace" if inner else "objective_trace"].values,
        )
        solved = span.start + np.flatnonzero(np.isfinite(traces[span]).any(1))
        for frame in solved[: _DEFAULT_FRAMES if frames is None else None]:
            trace = traces[frame][np.isfinite(traces[frame])]
            loop = result["inner_iteration"].values[frame, : len(trace)] if inner else 0 * trace
            gaps = np.flatnonzero(np.diff(loop)) + 1
            steps = np.arange(1.0, len(trace) + 1)
            name = joined(label, f"frame {frame}" if result.frames > 1 or not label else "")
            curves[name] = np.insert(steps, gaps, np.nan), np.insert(trace, gaps, np.nan)
    if not curves:
        kind = "inner traces, which published records" if inner else "traces"
        raise InputError(f"these frames have no {kind}")
    ax = style.axes_or_new(ax)
    for number, (name, curve) in enumerate(curves.items()):
        line = style.dashes(number // len(style.COLOURS))
        ax.plot(*curve, marker="o", markersize=3, color=style.colour(number), ls=line, label=name)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.ticklabel_format(axis="y", useOffset=False)
    return style.finish(ax, "Inner step" if inner else "Iteration", title)
