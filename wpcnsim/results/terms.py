"""What a result keeps of the terms, and what its summary says of them."""

import copy
from collections import Counter
from collections.abc import Iterator

import numpy as np
import xarray as xr

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.base.errors import RuleError, WpcnsimError, calling
from wpcnsim.base.units import readable
from wpcnsim.physics.links import Sizes
from wpcnsim.planning.term import variables_of
from wpcnsim.planning.terms import Terms
from wpcnsim.results.blocks import gathered, mean, tally
from wpcnsim.results.shares import SHARES
from wpcnsim.results.variables import LIMITS, VARIABLES, Quantity
from wpcnsim.scenario.files import dotted_keys

_UNITS = {"hz": "Hz", "w": "W", "j": "J", "s": "s", "m": "m", "rad": "rad", "bits": "bit"}
_TAKEN = {*VARIABLES, *(dim for each in VARIABLES.values() for dim in each.dims)}
_TAKEN |= {"metadata_json", "battery_end_j", "partial", "complex_part"}  # by the files' formats
_TAKEN |= {"ris_battery_end_j", *SHARES}  # likewise
_KEY_OF = {
    "PeakPower": "devices.max_power_dbm",
    "MeanPower": "hap.mean_power_dbm",
    **dict.fromkeys(("SurfaceBudget", "SurfaceLevel"), "ris.self_powered"),
}
_BY_DEVICE = {
    "MinDownlinkRate": ("devices.min_downlink_rate", 0),
    "MinHarvest": ("devices.min_harvest_dbm", -np.inf),
}
_VERBS = {"relaxed_limits": "The plan gave up", "broken_limits": "The played frame broke"}
_MOST_LISTED = 12  # entries of a variable


def term_quantities(terms: Terms, sizes: Sizes) -> tuple[dict[str, Quantity], dict[str, int]]:
    """One for each variable, with the unit that ends its name; and the new dimensions' lengths."""
    quantities, lengths = {}, dict[str, int]()
    for name, variable in terms.variables.items():
        if name in _TAKEN:
            with calling(terms.owner_of[name], "variables"):
                raise RuleError(f"results have a {name} of their own; rename the variable")
        shape = variable.shape
        assert isinstance(shape, tuple)
        own = {f"{name}_axis_{axis}": length for axis, length in enumerate(shape)}
        by_device = shape == (sizes.devices,) and not _follows_hardware(terms, name, sizes)
        dims = ("device",) if by_device else tuple(own)
        unit = _UNITS.get(name.rpartition("_")[2], "1") if "_" in name else "1"
        quantities[name] = Quantity(("frame", *dims), unit, "A term's variable, as it was planned.")
        lengths |= own
    return quantities, lengths


def _follows_hardware(terms: Terms, name: str, sizes: Sizes) -> bool:
    """Whether it is one for each element or antenna, which may be as many as the devices."""
    if sizes.devices not in sizes[1:]:
        return False
    more = Sizes(sizes.devices, *(count + 1 for count in sizes[1:]))
    try:
        return variables_of(copy.copy(terms.owner_of[name]), more)[name].shape != (sizes.devices,)
    except (WpcnsimError, KeyError):  # its own keys fit the true sizes alone
        return False


def term_variables(dataset: xr.Dataset) -> list[str]:
    """The names of those that have any entry."""
    own = dataset.data_vars.items()
    return [str(name) for name, each in own if "term" in each.attrs and all(each.shape[1:])]


def entry_names(variable: xr.DataArray) -> list[str]:
    """In the order of a frame's flattened values. That of a lone number is empty."""
    if "device" in variable.dims:
        return [f"device {device}" for device in range(variable.shape[1])]
    return [f"{list(at)}" if at else "" for at in np.ndindex(variable.shape[1:])]


def over_a_limit(dataset: xr.Dataset) -> Bools:
    """For each frame, whether its plan gave a limit up or its play broke one."""
    over = np.zeros(dataset.sizes["frame"], bool)
    for name in filter(dataset.__contains__, LIMITS):
        over |= gathered(dataset, name, of=lambda texts: texts != "")
    return over


def limit_sentence(dataset: xr.Dataset, variable: str, limit: str) -> str:
    """Such as "The plan gave up the limit MeanPower (hap.mean_power_dbm)"."""
    name, _, number = limit.removesuffix(")").partition(" (limit ")
    key = f" ({_KEY_OF[name]})" if name in _KEY_OF else ""
    if name in _BY_DEVICE:  # its limits count only the devices that have a minimum
        own, none = _BY_DEVICE[name]
        least = dotted_keys(dataset.attrs["scenario"]).get(own, none)
        devices = np.flatnonzero(np.resize(least, dataset.sizes["device"]) > none)
        if (place := int(number or 1) - 1) < len(devices):
            limit, key = name, f" ({own} of device {devices[place]})"
    return f"{_VERBS[variable]} the limit {limit}{key}"


def limits_in(text: str) -> list[str]:
    """The names in one frame's `relaxed_limits` or `broken_limits`."""
    return text.split("; ") if text else []


def term_notes(dataset: xr.Dataset) -> Iterator[str]:
    """Lines for the summary."""
    for name in term_variables(dataset):
        yield _mean_note(name, dataset[name], mean(dataset, name).ravel())
    for name in filter(dataset.__contains__, LIMITS):
        counts = Counter[str]()
        for text, count in tally(dataset, name).items():
            for limit in limits_in(text):
                counts[limit] += count
        for limit, count in counts.items():
            sentence = limit_sentence(dataset, name, limit)
            frames = f"{count:,} of {dataset.sizes['frame']:,} frames"
            yield f"WARNING: {sentence[0].lower()}{sentence[1:]} in {frames}"


def _mean_note(name: str, variable: xr.DataArray, means: Floats) -> str:
    def shown(value: float) -> str:
        unit = variable.attrs["units"]
        if unit in ("W", "J", "s"):
            return readable(value, unit)
        return f"{value:.4g} {unit}".removesuffix(" 1")

    note = f"Mean planned {name} of {variable.attrs['term']}: {shown(means.mean())}"
    if len(means) > _MOST_LISTED:
        return f"{note}; by entry from {shown(means.min())} to {shown(means.max())}"
    by = "device" if "device" in variable.dims else "entry"
    return f"{note}; by {by} {', '.join(map(shown, means))}" if len(means) > 1 else note
