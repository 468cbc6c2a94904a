"""Why a run delivered nothing, or less than its plans promised."""

import tomllib
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

_NOTHING = 5e-4  # a sum rate that the summary prints as zero
_FADING_KINDS = ("rayleigh", "rician")


def explanations(dataset: xr.Dataset) -> list[str]:
    """Lines for the summary, from the result alone."""
    values = {str(name): variable.values for name, variable in dataset.variables.items()}
    try:
        keys = tomllib.loads(dataset.attrs["scenario"])
    except tomllib.TOMLDecodeError:
        keys = {}
    if values["rate"].sum(1).mean() >= _NOTHING:
        return [*_unplanned_outages(values, keys), *_chosen_sleep(values)]
    lines = [f"WARNING: next to nothing was delivered: {_why_nothing(values, keys)}"]
    if keys.get("channel", {}).get("kind") not in _FADING_KINDS:
        lines.append("Channels are complex amplitudes: give the square root of a power gain")
    return lines


def _why_nothing(values: dict[str, Any], keys: dict[str, Any]) -> str:
    harvested = (values["harvested_hap_j"] + values["harvested_recycled_j"]).any()
    kinds = values["event_kind"]
    off = np.count_nonzero(kinds == "brownout") - np.count_nonzero(kinds == "restart")
    if (values["status"] == "fallback").all():
        return "the solver failed in every frame"
    if values["planned_rate"].sum(1).mean() >= _NOTHING:
        if off == len(values["min_rate"]):
            return "the devices are off; see battery.initial_j and the store's thresholds"
        return f"the plans promised more, but {_why_less_than_planned(keys)}"
    if keys.get("hap", {}).get("max_power_dbm") == -np.inf:
        return "the HAP is off, by hap.max_power_dbm"
    if not harvested:
        return (
            "no device harvested. One harvests only while it does not send, and only above its "
            "harvester's sensitivity; protocol.kind = harvest_then_transmit charges all first"
        )
    if values["asleep"].all():
        return (
            "the devices slept, since their harvests do not cover their circuits; raise "
            "hap.max_power_dbm, or lower devices.passive_power_dbm"
        )
    return "the uplinks are far below the noise; see hap.max_power_dbm and hap.noise_dbm"


def _why_less_than_planned(keys: dict[str, Any]) -> str:
    if keys.get("channel", {}).get("estimation_error"):
        return (
            "plans are made on estimated channels (channel.estimation_error); "
            "devices.rate_margin leaves room for the error"
        )
    return (
        "a store could not pay when its turn came (see battery.initial_j), or a process changed "
        "the network within the frame"
    )


def _unplanned_outages(values: dict[str, Any], keys: dict[str, Any]) -> Iterator[str]:
    unplanned = values["outage"] & ~values["planned_outage"]
    if not unplanned.any():
        return
    silent = np.count_nonzero(unplanned & (values["radiated_j"] == 0))
    if silent:
        yield (
            f"Outages that no plan foresaw: {silent:,} of a device that was off, or whose store "
            "was empty at its turn (see battery.initial_j)"
        )
    if short := np.count_nonzero(unplanned) - silent:
        yield f"Outages that no plan foresaw: {short:,} because {_why_less_than_planned(keys)}"


def _chosen_sleep(values: dict[str, Any]) -> Iterator[str]:
    slept = values["asleep"] & (values["min_rate"] == 0)
    if slept.any():
        yield (
            f"Devices with no minimum rate slept in {slept.mean():.1%} of all devices' frames; "
            "any devices.min_rate above 0 keeps one awake where it can be"
        )
