"""What results of earlier formats lack, worked out from what they have."""

import tomllib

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
    """Format 1 has no `objective`. It was always the weighted sum rate, behind MMSE.

    Nor had it loads, ambient sources, prices or corners.
    """
    if dataset.attrs.get("format_version") != 1 or "objective" in dataset or "rate" not in dataset:
        return dataset
    value = (dataset["rate"].values * fixed_weight(dataset.attrs.get("scenario", ""))).sum(1)
    meaning = VARIABLES["objective"].meaning
    notes = {"units": SumRate.unit, "description": meaning, "long_name": SumRate.name}
    dataset = dataset.assign(objective=("frame", value, notes))
    for name in _ZERO_IN_FORMAT_1:
        dims, units, meaning, dtype, _ = VARIABLES[name]
        notes = {"units": units.replace(OBJECTIVE_UNIT, SumRate.unit), "description": meaning}
        dataset[name] = dims, np.zeros([dataset.sizes.get(dim, 0) for dim in dims], dtype), notes
    return dataset.assign_attrs(objective="sum_rate", receiver="mmse")
