"""Why a run delivered nothing, or less than its plans promised."""

import tomllib
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from wpcnsim.results.terms import limits_in
from wpcnsim.results.warmup import counted

_NOTHING = 5e-4  # a sum rate that the summary prints as zero
_BLIND_TO_THE_HAPS_ENERGY = (None, "sum_rate", "max_min", "alpha_fair", "max_min_harvest")
_KINDS_OF_POWER_GAINS = ("rayleigh", "rician", "gains")
_MISJUDGED = (
    "plans are made on estimated channels (channel.estimation_error); devices.rate_margin leaves "
    "room for the error"
)
_AS_IDEAL = "plans are made for an ideal surface (surface.plan_as_ideal)"
_CUT = "the network cut the plan's powers to devices.max_power_dbm"
_UNPAID = (
    "a device was off, its store could not pay at its turn (see battery.initial_j), or the network "
    "changed within the frame"
)


def explanations(dataset: xr.Dataset) -> list[str]:
    """Lines for the summary, from the result alone."""
    values = {str(name): variable.values for name, variable in counted(dataset).variables.items()}
    # Who is off follows from all events, those of the warm-up too.
    values |= {name: dataset[name].values for name in ("event_kind", "event_frame")}
    try:
        keys = tomllib.loads(dataset.attrs["scenario"])
    except tomllib.TOMLDecodeError:
        keys = {}
    if keys.get("objective", {}).get("kind") == "max_min_harvest" and not values["min_rate"].any():
        return [*_no_harvest(values, keys), *_free_sleep(values, keys)]  # no data is asked for
    if _had_no_packets(values, keys):
        return ["WARNING: nothing was delivered: no packet arrived in time to be planned for"]
    if values["rate"].sum(1).mean() >= _NOTHING or np.any(values.get("delivered_packets", 0)):
        return [
            *_unplanned_outages(values, keys),
            *_chosen_sleep(values),
            *_free_sleep(values, keys),
        ]
    lines = [f"WARNING: next to nothing was delivered: {_why_nothing(values, keys)}"]
    if keys.get("channel", {}).get("kind") not in _KINDS_OF_POWER_GAINS:
        lines.append("Channels are complex amplitudes: give the square root of a power gain")
    return [*lines, *_free_sleep(values, keys)]


def _no_harvest(values: dict[str, Any], keys: dict[str, Any]) -> Iterator[str]:
    if not values["objective"].any():
        why = _why_dark(keys) or ", or ".join(_bars_to_harvest(values, keys))
        yield f"WARNING: in every frame some device harvested nothing: {why}"


def _had_no_packets(values: dict[str, Any], keys: dict[str, Any]) -> bool:
    if "queued_packets" not in values or keys.get("traffic", {}).get("kind") == "at_will":
        return False
    planned = values["planned_outage"].any() or values["planned_rate"].any()
    return not (planned or values["queued_packets"][:-1].any() or values["rate"].any())


def _why_nothing(values: dict[str, Any], keys: dict[str, Any]) -> str:
    harvested = (values["harvested_hap_j"] + values["harvested_recycled_j"]).any()
    kinds = values["event_kind"]
    in_time = values["event_frame"] < values["frame"][-1]  # to be planned for
    off = np.count_nonzero(kinds == "brownout") - np.count_nonzero((kinds == "restart") & in_time)
    if (values["status"] == "fallback").all():
        return "the solver failed in every frame"
    planned = values["planned_rate"].sum(1).mean() >= _NOTHING
    if off >= len(values["min_rate"]) and (planned or harvested):
        return "the devices are off; see battery.initial_j and the store's thresholds"
    if planned:
        misjudged = _is_estimated(keys) and values["radiated_j"].any()
        why = _CUT if _was_cut(values).all() else _MISJUDGED if misjudged else _UNPAID
        return f"the plans promised more, but {why}"
    if why := _why_dark(keys):
        return why
    if keys.get("objective", {}).get("kind") == "least_energy" and not values["min_rate"].any():
        return "least_energy radiates only what devices.min_rate asks for, and that is zero"
    why = _why_none_was_planned(values, keys, harvested)
    if terms := ", ".join(_terms_of(keys)):
        return f"the limits and terms ({terms}) leave no more, or else {why}"
    return why


def _why_dark(keys: dict[str, Any]) -> str:
    limits = ("max_power_dbm", "mean_power_dbm")
    off = (key for key in limits if keys.get("hap", {}).get(key) == -np.inf)
    return next((f"the HAP is off, by hap.{key}" for key in off), "")


def _terms_of(keys: dict[str, Any]) -> Iterator[str]:
    if np.isfinite(keys.get("devices", {}).get("max_power_dbm", np.inf)).any():
        yield "devices.max_power_dbm"
    if "mean_power_dbm" in keys.get("hap", {}):
        yield "hap.mean_power_dbm"
    yield from (term["kind"].rpartition(":")[2] for term in keys.get("terms", ()))


def _was_cut(values: dict[str, Any]) -> Any:
    """For each frame, whether its plan asked for more than the devices' peak power."""
    texts = values.get("relaxed_limits", [""] * len(values["frame"]))
    return np.array(["PeakPower" in limits_in(text) for text in texts])


def _why_none_was_planned(values: dict[str, Any], keys: dict[str, Any], harvested: bool) -> str:
    if (
        not values["hap_radiated_j"].any()
        and keys.get("objective", {}).get("kind") not in _BLIND_TO_THE_HAPS_ENERGY
    ):
        return (
            "the HAP stayed dark, since no plan that was found is worth its energy to the objective"
        )
    if not harvested:
        return f"no device harvested; {', or '.join(_bars_to_harvest(values, keys))}"
    if not values["radiated_j"].any():
        if bars := list(_bars_to_planning(values, keys)):
            return (
                f"no device was planned to send; {', or '.join(bars)}, or its harvest is too small"
            )
        return (
            "no device had energy to send with. Its harvest (hap.max_power_dbm) must exceed its "
            "circuits (devices.active_power_dbm, devices.passive_power_dbm) and its leak, and its "
            "store must hold the energy for its turn"
        )
    if keys.get("receiver", {}).get("kind") == "zero_forcing" and _has_parallel_links(keys):
        return "zero forcing cancels senders whose channels are parallel; set channel.fading = true"
    return (
        "what the devices could send is far below the noise; see hap.max_power_dbm, hap.noise_dbm "
        "and devices.active_power_dbm"
    )


def _bars_to_harvest(values: dict[str, Any], keys: dict[str, Any]) -> Iterator[str]:
    """Those that the scenario allows."""
    harvester = keys.get("harvester", {})
    if keys.get("hap", {}).get("blackouts_s") and not values["hap_radiated_j"].any():
        yield "the HAP is dark, by hap.blackouts_s"
    if harvester.get("sensitivity_dbm") != -np.inf:
        yield "what arrives is under the harvester's sensitivity"
    yield from _bars_to_planning(values, keys)
    yield "no power reaches them"


def _bars_to_planning(values: dict[str, Any], keys: dict[str, Any]) -> Iterator[str]:
    if _is_estimated(keys):
        yield "the estimates tell too little (channel.estimation_error)"
    built_in = ("user_switching", "group_switching")
    protocol, lone = keys.get("protocol", {}).get("kind"), len(values["min_rate"]) == 1
    if protocol not in ("harvest_then_transmit", "noma") and (lone or protocol not in built_in):
        yield "each sends throughout (protocol.kind = harvest_then_transmit charges first)"


def _has_parallel_links(keys: dict[str, Any]) -> bool:
    channel = keys.get("channel", {})
    return channel.get("kind") == "gains" and not channel.get("fading")


def _is_estimated(keys: dict[str, Any]) -> bool:
    return bool(keys.get("channel", {}).get("estimation_error"))


def _unplanned_outages(values: dict[str, Any], keys: dict[str, Any]) -> Iterator[str]:
    unplanned = values["outage"] & ~values["planned_outage"]
    cut = unplanned & _was_cut(values)[:, None]
    unplanned &= ~cut
    as_ideal = bool(keys.get("surface", {}).get("plan_as_ideal"))
    misjudged = unplanned & (values["radiated_j"] > 0) & (_is_estimated(keys) or as_ideal)
    why = _MISJUDGED if _is_estimated(keys) else _AS_IDEAL
    expired = unplanned & ~misjudged & (values.get("expired_packets", 0) > 0)
    for outages, cause in (
        (cut, _CUT),
        (misjudged, why),
        (expired, "packets met traffic.deadline_s before their turn; use shorter frames"),
        (unplanned & ~misjudged & ~expired, _UNPAID),
    ):
        if count := np.count_nonzero(outages):
            yield f"Unplanned outages: {count:,}, since {cause}"


def _free_sleep(values: dict[str, Any], keys: dict[str, Any]) -> Iterator[str]:
    costless = np.array(keys.get("devices", {}).get("sleep_power_dbm", -np.inf)) == -np.inf
    if (slept := values["asleep"] & costless).any():
        yield (
            f"Devices slept at no cost in {slept.mean():.1%} of all devices' frames; "
            "devices.sleep_power_dbm sets what sleep draws"
        )


def _chosen_sleep(values: dict[str, Any]) -> Iterator[str]:
    slept = values["asleep"] & (values["min_rate"] == 0)
    if slept.any() and "arrived_packets" not in values:
        yield (
            f"Devices with no minimum rate slept in {slept.mean():.1%} of all devices' frames; "
            "any devices.min_rate above 0 keeps one awake where it can be"
        )
