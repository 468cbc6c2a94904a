"""A term's variable against time."""

from collections.abc import Iterable, Iterator

import numpy as np
from matplotlib.axes import Axes

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import InputError
from wpcnsim.base.names import suggestion
from wpcnsim.results.plots import style
from wpcnsim.results.plots.selection import (
    Frames,
    Results,
    chosen_devices,
    chosen_frames,
    joined,
    labelled,
)
from wpcnsim.results.plots.steps import draw_steps, frame_edges_s
from wpcnsim.results.result import Result
from wpcnsim.results.terms import entry_names, over_a_limit, term_variables

_MOST_APART = 12  # entries


def plot_variable(
    results: Results,
    ax: Axes | None = None,
    *,
    name: str | None = None,
    devices: int | Iterable[int] | None = None,
    frames: Frames = None,
) -> Axes:
    """A term's variable, by default the first. Crosses mark frames that did not keep a limit.

    By default one result shows each entry of it, and several show the mean over their entries.
    """
    named, devices = labelled(results), list(devices) if isinstance(devices, Iterable) else devices
    curves = []
    for label, result in named.items():
        name, span = _known_name(label, result, name), chosen_frames(result, frames)
        edges_s, marks = frame_edges_s(result, span), over_a_limit(result.dataset)[span]
        for entry, values in _entries(result, name, devices, apart=len(named) == 1):
            curves.append((joined(label, entry) or name, edges_s, values[span], marks))
    ax, unit = style.axes_or_new(ax), result[str(name)].attrs["units"]
    for number, curve in enumerate(curves):
        draw_steps(ax, style.colour(number), *curve)
    if any(marks.any() for *_, marks in curves):
        ax.plot([], [], "x", color="dimgray", label="limit not kept")
    ax.margins(x=0.01)
    ax.ticklabel_format(axis="y", useOffset=False, useMathText=True)
    return style.finish(ax, "Time (s)", f"{name}" if unit == "1" else f"{name} ({unit})")


def _known_name(label: str, result: Result, name: str | None) -> str:
    known, whose = term_variables(result.dataset), label or "the result"
    if not known:
        raise InputError(f"{whose} has no term with variables; see the scenario's terms")
    if name is not None and name not in known:
        raise InputError(f"{whose} has no term's variable {name!r}; {suggestion(str(name), known)}")
    return name or known[0]


def _entries(
    result: Result, name: str, devices: int | list[int] | None, apart: bool
) -> Iterator[tuple[str, Floats]]:
    labels, values = entry_names(result[name]), result[name].values.reshape(result.frames, -1)
    if devices is not None:
        if "device" not in result[name].dims:
            raise InputError(f"cannot show devices of {name}: it is not one value for each")
        yield from ((labels[at], values[:, at]) for at in chosen_devices(result.dataset, devices))
    elif len(labels) == 1 or (apart and len(labels) <= _MOST_APART):
        yield from zip(labels, values.T, strict=True)
    else:
        yield f"mean of {len(labels):,}", np.asarray(values.mean(1))
