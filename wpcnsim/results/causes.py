"""Why a run delivered nothing, or less than its plans promised."""

import tomllib
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from wpcnsim.base.arrays import Bools
from wpcnsim.physics.listening import FROM_HAP
from wpcnsim.results.blocks import Block, count, gathered, has_any, mean, read, spans_of, tally
from wpcnsim.results.metrics import has_some
from wpcnsim.results.shares import SLIVER, mean_share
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
_BLACKOUT = "the HAP is dark, by hap.blackouts_s"
_CUT = "the network cut the plan's powers to devices.max_power_dbm"
_SURFACE_OFF = "the surface browned out (see ris.battery)"
_EXPIRED = "packets met traffic.deadline_s before their turn; use shorter frames"
_UNPAID = (
    "a device was off, its store could not pay at its turn (see battery.initial_j), or the network "
    "changed within the frame"
)


def explanations(dataset: xr.Dataset) -> list[str]:
    """Lines for the summary, from the result alone."""
    late = counted(dataset)
    try:
        keys = tomllib.loads(dataset.attrs["scenario"])
    except tomllib.TOMLDecodeError:
        keys = {}
    if keys.get("objective", {}).get("kind") == "max_min_harvest" and not _asking(late, keys).any():
        return [*_no_harvest(late, keys), *_free_sleep(late, keys)]  # no data is asked for
    if _had_no_packets(late, keys):
        return ["WARNING: nothing was delivered: no packet arrived in time to be planned for"]
    rate = sum(mean(late, name).sum() for name in ("rate", "downlink_rate") if name in late)
    if rate >= _NOTHING or has_some(late, "delivered_packets"):
        return [
            *_unplanned_outages(late, keys),
            *_chosen_sleep(late, keys),
            *_free_sleep(late, keys),
        ]
    lines = [f"WARNING: next to nothing was delivered: {_why_nothing(late, keys)}"]
    if keys.get("channel", {}).get("kind") not in _KINDS_OF_POWER_GAINS:
        lines.append("Channels are complex amplitudes: give the square root of a power gain")
    return [*lines, *_free_sleep(late, keys)]


def _asking(late: xr.Dataset, keys: dict[str, Any]) -> Bools:
    """The devices that have a minimum rate, up or down."""
    return np.asarray(
        late["min_rate"].values + keys.get("devices", {}).get("min_downlink_rate", 0) > 0
    )


def _no_harvest(late: xr.Dataset, keys: dict[str, Any]) -> Iterator[str]:
    if not has_any(late, "objective"):
        why = _why_dark(late, keys) or ", or ".join(_bars_to_harvest(late, keys))
        yield f"WARNING: in every frame some device harvested nothing: {why}"


def _had_no_packets(late: xr.Dataset, keys: dict[str, Any]) -> bool:
    if "queued_packets" not in late or keys.get("traffic", {}).get("kind") == "at_will":
        return False
    busy = any(has_any(late, name) for name in ("planned_outage", "planned_rate", "rate"))
    return not (busy or has_any(late.isel(frame=slice(-1)), "queued_packets"))


def _why_nothing(late: xr.Dataset, keys: dict[str, Any]) -> str:
    harvested = has_any(late, "harvested_hap_j") or has_any(late, "harvested_recycled_j")
    last = read(late, "frame", -1)  # a restart in it comes too late to be planned for
    off = late.attrs.get("off_at_start", 0) + tally(late, "event_kind")["brownout"]
    off -= count(
        late, "event_kind", "event_frame", of=lambda kind, at: (kind == "restart") & (at < last)
    )
    if tally(late, "status").keys() == {"fallback"}:
        return "the solver failed in every frame"
    planned = mean(late, "planned_rate").sum() >= _NOTHING
    if off >= late.sizes["device"] and (planned or harvested):
        return "the devices are off; see battery.initial_j and the store's thresholds"
    if planned:
        misjudged = _is_estimated(keys) and _any_sent(late)
        why = _CUT if _was_cut(late).all() else _MISJUDGED if misjudged else _UNPAID
        why = f"{_SURFACE_OFF}, or else {why}" if has_some(late, "ris_browned_out_s") else why
        return f"the plans promised more, but {why}"
    if why := _why_dark(late, keys):
        return why
    if keys.get("objective", {}).get("kind") == "least_energy" and not _asking(late, keys).any():
        return "least_energy radiates only what devices.min_rate asks for, and that is zero"
    why = _why_none_was_planned(late, keys, harvested)
    for bar in _bars_at_the_surface(late, keys):
        why = f"{bar}, or else {why}"
    if "eavesdropper_rate" in late:
        why = f"the eavesdropper hears each stream as well as its receiver does, or else {why}"
    if terms := ", ".join(_terms_of(keys)):
        return f"the limits and terms ({terms}) leave no more, or else {why}"
    return why


def _any_sent(late: xr.Dataset) -> bool:
    """From its store, or by reflecting."""
    return has_any(late, "radiated_j") or has_some(late, "backscattered_j")


def _bars_at_the_surface(late: xr.Dataset, keys: dict[str, Any]) -> Iterator[str]:
    if "ris_battery_j" in late and mean_share(late, "ris_on_share") < SLIVER:
        yield "the surface could not pay for its elements (ris.element_power_dbm)"
    is_behind = np.any(keys.get("devices", {}).get("behind_ris", False))
    if is_behind and "behind_ris" not in late and keys.get("ris", {}).get("elements"):
        yield "only surface.kind = star reaches devices.behind_ris"


def _is_downlink(late: xr.Dataset, keys: dict[str, Any]) -> bool:
    """Whether the HAP is the only sender."""
    if keys.get("protocol", {}).get("kind") == "swipt":
        return True
    heard = "listens_to" in late and has_any(late, "listens_to", of=lambda to: to == FROM_HAP)
    return heard and not _any_sent(late)


def _why_dark(late: xr.Dataset, keys: dict[str, Any]) -> str:
    beacons_dbm = keys.get("beacons", {}).get("max_power_dbm", 0)
    if "from_beacons_j" in late and np.max(beacons_dbm) > -np.inf and not _is_downlink(late, keys):
        return ""
    limits = ("max_power_dbm", "mean_power_dbm")
    off = (key for key in limits if keys.get("hap", {}).get(key) == -np.inf)
    return next((f"the HAP is off, by hap.{key}" for key in off), "")


def _terms_of(keys: dict[str, Any]) -> Iterator[str]:
    if np.isfinite(keys.get("devices", {}).get("max_power_dbm", np.inf)).any():
        yield "devices.max_power_dbm"
    if np.isfinite(keys.get("devices", {}).get("min_harvest_dbm", np.inf)).any():
        yield "devices.min_harvest_dbm"
    if "mean_power_dbm" in keys.get("hap", {}):
        yield "hap.mean_power_dbm"
    yield from (term["kind"].rpartition(":")[2] for term in keys.get("terms", ()))


def _was_cut(late: xr.Dataset) -> Bools:
    """For each frame, whether its plan asked for more than the devices' peak power."""
    if "relaxed_limits" not in late:
        return np.zeros(late.sizes["frame"], bool)

    def names_the_peak(texts: Block) -> Bools:
        return np.array(["PeakPower" in limits_in(text) for text in texts.tolist()], bool)

    return gathered(late, "relaxed_limits", of=names_the_peak)


def _why_none_was_planned(late: xr.Dataset, keys: dict[str, Any], harvested: bool) -> str:
    beacons = "from_beacons_j" in late
    if (
        _stayed_dark(late)
        and keys.get("objective", {}).get("kind") not in _BLIND_TO_THE_HAPS_ENERGY
    ):
        return (
            f"the HAP{' and the beacons' * beacons} stayed dark, since no plan that was found is "
            "worth its energy to the objective"
        )
    if _is_downlink(late, keys):
        if keys.get("hap", {}).get("blackouts_s") and not has_any(late, "hap_radiated_j"):
            return _BLACKOUT
        return (
            "no device could pay for listening (devices.active_power_dbm), or what reaches it is "
            "far below the noise (hap.max_power_dbm, devices.noise_dbm)"
        )
    power_key = "beacons.max_power_dbm" if beacons else "hap.max_power_dbm"
    if has_some(late, "backscattered_j"):
        return (
            f"what the devices reflected is far below the noise; see {power_key}, hap.noise_dbm, "
            "hap.cancellation_db and devices.backscatter_efficiency"
        )
    if not harvested:
        return f"no device harvested; {', or '.join(_bars_to_harvest(late, keys))}"
    if not has_any(late, "radiated_j"):
        if bars := list(_bars_to_planning(late, keys)):
            return (
                f"no device was planned to send; {', or '.join(bars)}, or its harvest is too small"
            )
        to_reflect = ", devices.backscatter_power_dbm" * (
            keys.get("protocol", {}).get("kind") == "backscatter"
        )
        return (
            f"no device had energy to send with. Its harvest ({power_key}) must exceed its "
            f"circuits (devices.active_power_dbm, devices.passive_power_dbm{to_reflect}) and its "
            "leak, and its store must hold the energy for its turn"
        )
    if keys.get("receiver", {}).get("kind") == "zero_forcing" and _has_parallel_links(keys):
        return "zero forcing cancels senders whose channels are parallel; set channel.fading = true"
    return (
        f"what the devices could send is far below the noise; see {power_key}, hap.noise_dbm "
        "and devices.active_power_dbm"
    )


def _stayed_dark(late: xr.Dataset) -> bool:
    return not (has_some(late, "hap_radiated_j") or has_some(late, "beacon_radiated_j"))


def _bars_to_harvest(late: xr.Dataset, keys: dict[str, Any]) -> Iterator[str]:
    """Those that the scenario allows."""
    harvester = keys.get("harvester", {})
    if keys.get("hap", {}).get("blackouts_s") and _stayed_dark(late):
        yield _BLACKOUT
    if harvester.get("sensitivity_dbm") != -np.inf:
        yield "what arrives is under the harvester's sensitivity"
    yield from _bars_to_planning(late, keys)
    yield "no power reaches them"


def _bars_to_planning(late: xr.Dataset, keys: dict[str, Any]) -> Iterator[str]:
    if _is_estimated(keys):
        yield "the estimates tell too little (channel.estimation_error)"
    built_in = ("user_switching", "group_switching")
    protocol, lone = keys.get("protocol", {}).get("kind"), late.sizes["device"] == 1
    charging = ("harvest_then_transmit", "noma", "cooperation", "swipt", "backscatter")
    if protocol not in charging and (lone or protocol not in built_in):
        yield "each sends throughout (protocol.kind = harvest_then_transmit charges first)"


def _has_parallel_links(keys: dict[str, Any]) -> bool:
    channel = keys.get("channel", {})
    return channel.get("kind") == "gains" and not channel.get("fading")


def _is_estimated(keys: dict[str, Any]) -> bool:
    return bool(keys.get("channel", {}).get("estimation_error"))


def _unplanned_outages(late: xr.Dataset, keys: dict[str, Any]) -> Iterator[str]:
    as_ideal = bool(keys.get("surface", {}).get("plan_as_ideal"))
    why = _MISJUDGED if _is_estimated(keys) else _AS_IDEAL
    was_cut, counts = _was_cut(late), Counter[str]()
    for span in spans_of(late, *filter(late.__contains__, ("radiated_j", "listens_to"))):
        left = read(late, "outage", span) & ~read(late, "planned_outage", span)
        sent = read(late, "radiated_j", span) > 0
        if "listens_to" in late:
            sent |= (read(late, "listens_to", span) == FROM_HAP).any(1)
        if "backscattered_j" in late:
            sent |= read(late, "backscattered_j", span) > 0
        browned_out = "ris_battery_j" in late and read(late, "ris_browned_out_s", span)[:, None] > 0
        for cause, applies in (
            (_CUT, was_cut[span, None]),
            (_SURFACE_OFF, browned_out),
            (why, sent & (_is_estimated(keys) or as_ideal)),
            (_EXPIRED, "expired_packets" in late and read(late, "expired_packets", span) > 0),
            (_UNPAID, True),
        ):
            counts[cause] += int(np.count_nonzero(left & applies))
            left &= np.logical_not(applies)
    for cause, outages in (+counts).items():
        yield f"Unplanned outages: {outages:,}, since {cause}"


def _free_sleep(late: xr.Dataset, keys: dict[str, Any]) -> Iterator[str]:
    costless = np.array(keys.get("devices", {}).get("sleep_power_dbm", -np.inf)) == -np.inf
    if slept := (mean(late, "asleep") * costless).mean():
        yield (
            f"Devices slept at no cost in {slept:.1%} of all devices' frames; "
            "devices.sleep_power_dbm sets what sleep draws"
        )


def _chosen_sleep(late: xr.Dataset, keys: dict[str, Any]) -> Iterator[str]:
    slept = (mean(late, "asleep") * ~_asking(late, keys)).mean()
    if slept and "arrived_packets" not in late:
        yield (
            f"Devices with no minimum rate slept in {slept:.1%} of all devices' frames; "
            "any devices.min_rate above 0 keeps one awake where it can be"
        )
