"""What results of earlier formats lack, worked out from what they have."""

import tomllib
from collections.abc import Iterable

import numpy as np
import xarray as xr

from wpcnsim.base.arrays import Floats
from wpcnsim.planning.objectives import SumRate
from wpcnsim.results.variables import OBJECTIVE_UNIT, VARIABLES

_UNWEIGHTED_POLICIES = ("periodic", "saving")
_ZERO_IN_FORMAT_1 = (
    "ambient_j",
    "load_j",
    "energy_price",
    "corner_time_s",
    "corner_device",
    "corner_level_j",
)


def fixed_weight(scenario_text: str) -> Floats:
    """A stored scenario's weights, or NaN if its policy may have changed them."""
    try:
        keys = tomllib.loads(scenario_text)
        if keys["policy"]["kind"] in _UNWEIGHTED_POLICIES:
            return np.array(keys["devices"]["weight"], float)
    except (ValueError, KeyError):
        pass
    return np.array(np.nan)


def migrated(dataset: xr.Dataset) -> xr.Dataset:
    """Formats 1 and 2 had no active surface. Formats 3 to 6 lack only what is optional."""
    if dataset.attrs.get("format_version") not in (1, 2) or "rate" not in dataset:
        return dataset
    if dataset.attrs["format_version"] == 1 and "objective" not in dataset:
        dataset = _with_zeros(_with_objective(dataset), _ZERO_IN_FORMAT_1)
    return dataset if "ris_drawn_j" in dataset else _with_zeros(dataset, ["ris_drawn_j"])


def _with_zeros(dataset: xr.Dataset, names: Iterable[str]) -> xr.Dataset:
    zeros = {}
    for name in names:
        dims, units, meaning, dtype, _ = VARIABLES[name]
        notes = {"units": units.replace(OBJECTIVE_UNIT, SumRate.unit), "description": meaning}
        zeros[name] = dims, np.zeros([dataset.sizes.get(dim, 0) for dim in dims], dtype), notes
    return dataset.assign(zeros)


def _with_objective(dataset: xr.Dataset) -> xr.Dataset:
    """In format 1 it was always the weighted sum rate, behind MMSE."""
    value = (dataset["rate"].values * fixed_weight(dataset.attrs.get("scenario", ""))).sum(1)
    meaning = VARIABLES["objective"].meaning
    notes = {"units": SumRate.unit, "description": meaning, "long_name": SumRate.name}
    dataset = dataset.assign(objective=("frame", value, notes))
    return dataset.assign_attrs(objective="sum_rate", receiver="mmse")
