"""What a user may set in a sweep's plot."""

from collections.abc import Mapping
from dataclasses import dataclass

import xarray as xr
from matplotlib.axes import Axes

from wpcnsim.base.errors import InputError
from wpcnsim.base.names import suggestion
from wpcnsim.base.text import inert_label
from wpcnsim.results.plots import style

_SCALES = ("linear", "log")


@dataclass(frozen=True, kw_only=True)
class Look:
    """Text that is given here goes to Matplotlib as it is, so that it may hold mathematics."""

    labels: Mapping[str, str] | None = None
    bands: bool = True
    xlabel: str | None = None
    ylabel: str | None = None
    xscale: str | None = None
    yscale: str | None = None

    def checked(self, dataset: xr.Dataset) -> "Look":
        for name in ("xscale", "yscale"):
            if (scale := getattr(self, name)) not in (None, *_SCALES):
                raise InputError(f"{name}: should be {' or '.join(_SCALES)}, not {scale!r:.40}")
        check_labels(dataset, self.labels)
        return self

    def label(self, own: object) -> str:
        given = self.labels or {}
        return given[own] if isinstance(own, str) and own in given else inert_label(own)

    def finish(self, ax: Axes, x_label: str, y_label: str) -> Axes:
        ax.set(**{name: scale for name in ("xscale", "yscale") if (scale := getattr(self, name))})
        return style.finish(
            ax,
            inert_label(x_label) if self.xlabel is None else self.xlabel,
            inert_label(y_label) if self.ylabel is None else self.ylabel,
        )


def check_labels(dataset: xr.Dataset, labels: Mapping[str, str] | None) -> None:
    """A misspelt one would leave the old name in the paper."""
    axes = (dataset[key].values.tolist() for key in dataset["fingerprint"].dims)
    known = [label for axis in axes for label in axis if isinstance(label, str)]
    for label in labels or ():
        if label not in known:
            raise InputError(
                f"labels: no point is named {label!r}; {suggestion(str(label), known)}"
            )
