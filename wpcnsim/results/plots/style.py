"""What all plots share: colours, axes, legends and saving."""

import os
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wpcnsim.base.atomic import check_writable, user_path, write_atomically
from wpcnsim.base.errors import InputError
from wpcnsim.results.plots.presets import IEEE_SAVING, for_ieee_column

# Okabe and Ito's colour-blind-safe palette, with an olive for its faint yellow.
BLUE, ORANGE, GREEN, RED, SKY, PURPLE, BLACK, OLIVE = COLOURS = (
    *("#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#000000", "#999933"),
)
GREY, YELLOW, BROWN = "#BBBBBB", "#F0E442", "#882255"
INDIGO, SAND, TEAL, SLATE = "#332288", "#DDCC77", "#44AA99", "#66738C"
SIZE_IN = (8.0, 4.2)
BOUND: dict[str, Any] = {"linestyle": (0, (1, 1.5)), "linewidth": 1.1}
_DASHES = ("-", "--", ":", "-.")
_FORMATS = (".png", ".svg", ".pdf")
_LEGEND_ENTRIES = 24


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def dashes(number: int) -> Any:
    return _DASHES[number % len(_DASHES)]


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot  # only now, since a script that brings its axes may not want it

    return pyplot.figure(figsize=SIZE_IN, layout="constrained").add_subplot()


def panels(rows: int = 1, columns: int = 1, size_in: tuple[float, float] = SIZE_IN) -> list[Axes]:
    """Axes of this size each, on a figure that no window and no global state knows of."""
    figure = Figure(figsize=(size_in[0] * columns, size_in[1] * rows), layout="constrained")
    return list(figure.subplots(rows, columns, squeeze=False).flat)


def finish(ax: Axes, x_label: str, y_label: str, legend: bool = True) -> Axes:
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.spines[["top", "right"]].set_visible(False)
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    if legend and entries:
        shown = list(entries)[-_LEGEND_ENTRIES:]
        ax.legend(
            [entries[label] for label in shown],
            shown,
            title=f"last {len(shown)} of {len(entries)}" if len(shown) < len(entries) else None,
            loc="upper left",
            bbox_to_anchor=(1.01, 1),
            frameon=False,
            fontsize="small",
            ncols=1 + (len(shown) > 16),
        )
    return ax


def check_figure_path(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"cannot write {path}: end a figure's name in {', '.join(_FORMATS)}")
    check_writable(path)


def save_figure(
    plot: Axes | Figure, path: str | os.PathLike[str], preset: str | None = None
) -> Path:
    """Write the whole figure as PNG, SVG or PDF, and return where, as `Result.save` does.

    The preset "ieee" writes a copy that is one column wide, and reads in greyscale.
    """
    path, figure = user_path(path), plot.figure.figure
    if preset not in (None, "ieee"):
        raise InputError(f"preset: unknown name {preset!r}; the one preset is 'ieee'")
    check_figure_path(path)
    with matplotlib.rc_context(IEEE_SAVING if preset else {"savefig.dpi": 130}):
        return write_atomically(path, (for_ieee_column(figure) if preset else figure).savefig)
