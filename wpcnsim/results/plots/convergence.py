"""The optimiser's objective against its iterations."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import InputError
from wpcnsim.results.blocks import read, spans_of
from wpcnsim.results.parts import Frames, part_of
from wpcnsim.results.plots import style
from wpcnsim.results.plots.selection import Results, joined, labelled, shared_objective

_DEFAULT_FRAMES = 4


def plot_convergence(
    results: Results, ax: Axes | None = None, *, frames: Frames = None, inner: bool = False
) -> Axes:
    """The traces of the given frames, or of the first four that were solved.

    With `inner`, the inner loops' traces, with a gap after each loop.
    """
    curves, title = {}, shared_objective(labelled(results))
    for label, result in labelled(results).items():
        part = part_of(result.dataset, frames)
        solved = _solved(part, "inner_trace" if inner else "objective_trace")
        for row, trace in islice(solved, _DEFAULT_FRAMES if frames is None else None):
            frame = read(part, "frame", row)
            loop = read(part, "inner_iteration", row)[: len(trace)] if inner else 0 * trace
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


def _solved(part: xr.Dataset, name: str) -> Iterator[tuple[int, Floats]]:
    """The rows that have a trace, each with it."""
    for span in spans_of(part, name):
        traces = read(part, name, span)
        for row in np.flatnonzero(np.isfinite(traces).any(1)).tolist():
            yield span.start + row, traces[row][np.isfinite(traces[row])]
