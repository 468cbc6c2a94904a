"""A term's variable against time."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.base.errors import InputError
from wpcnsim.base.names import suggestion
from wpcnsim.results.parts import Frames, part_of
from wpcnsim.results.plots import style
from wpcnsim.results.plots.selection import Results, chosen_devices, joined, labelled
from wpcnsim.results.plots.steps import draw_steps
from wpcnsim.results.plots.times import time_axis
from wpcnsim.results.result import Result
from wpcnsim.results.terms import entry_names, over_a_limit, term_variables
from wpcnsim.results.thinning import Steps, steps_of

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
        name, part = _known_name(label, result, name), part_of(result.dataset, frames)
        for entry, steps in _entries(part, name, devices, apart=len(named) == 1):
            curves.append((joined(label, entry) or name, steps))
    ax, unit = draw_steps(ax, curves, "limit not kept"), result[str(name)].attrs["units"]
    ax.ticklabel_format(axis="y", useOffset=False, useMathText=True)
    title = f"{name}" if unit == "1" else f"{name} ({unit})"
    return style.finish(ax, time_axis(ax, named.values()), title)


def _known_name(label: str, result: Result, name: str | None) -> str:
    known, whose = term_variables(result.dataset), label or "the result"
    if not known:
        raise InputError(f"{whose} has no term with variables; see the scenario's terms")
    if name is not None and name not in known:
        raise InputError(f"{whose} has no term's variable {name!r}; {suggestion(str(name), known)}")
    return name or known[0]


def _entries(
    part: xr.Dataset, name: str, devices: int | list[int] | None, apart: bool
) -> Iterable[tuple[str, Steps]]:
    labels = entry_names(part[name])
    members = np.arange(len(labels))[:, None]  # the entries that each curve is the mean of
    if devices is not None:
        if "device" not in part[name].dims:
            raise InputError(f"cannot show devices of {name}: it is not one value for each")
        chosen = chosen_devices(part, devices)
        labels, members = [labels[at] for at in chosen], members[chosen]
    elif len(labels) > (_MOST_APART if apart else 1):
        labels, members = [f"mean of {len(labels):,}"], members.T

    def by_curve(values: Floats, over: Bools) -> tuple[Floats, Bools]:
        return values.reshape(len(values), -1)[:, members].mean(2), over[:, None]

    marked = part.assign({"over a limit": ("frame", over_a_limit(part))})
    return zip(labels, steps_of(marked, name, "over a limit", of=by_curve), strict=True)
