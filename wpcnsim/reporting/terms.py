"""The terms' variables and the limits that were not kept, for the page's frames."""

from typing import Any

import numpy as np
import xarray as xr

from wpcnsim.base.arrays import Ints
from wpcnsim.reporting.packing import packed
from wpcnsim.results.blocks import rows_at
from wpcnsim.results.terms import limit_sentence, limits_in, term_variables
from wpcnsim.results.variables import LIMITS

_MOST_ENTRIES = 32  # of a variable that is not by device


def term_data(dataset: xr.Dataset, frames: Ints) -> dict[str, Any]:
    return {
        "variables": [_variable(dataset, name, frames) for name in term_variables(dataset)],
        "limits": [_limits(dataset, name, frames) for name in LIMITS if name in dataset],
    }


def _variable(dataset: xr.Dataset, name: str, frames: Ints) -> dict[str, Any]:
    """Its values are shaped (entry, frame)."""
    variable, values = dataset[name], rows_at(dataset, name, frames).reshape(len(frames), -1).T
    by_device = "device" in variable.dims
    shown = values if by_device else values[:_MOST_ENTRIES]
    return {
        "name": name,
        "unit": variable.attrs["units"],
        "by_device": by_device,
        "entries": len(shown),
        "left_out": len(values) - len(shown),
        "values": packed(shown),
    }


def _limits(dataset: xr.Dataset, name: str, frames: Ints) -> dict[str, Any]:
    """Each distinct text once, and each frame's place among them."""
    distinct, place = np.unique(rows_at(dataset, name, frames), return_inverse=True)
    texts = [
        " ".join(f"{limit_sentence(dataset, name, each)}." for each in limits_in(text))
        for text in distinct.tolist()
    ]
    return {"texts": texts, "place": packed(place)}
