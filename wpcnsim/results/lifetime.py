"""How long a network lasted."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.base.units import readable_time
from wpcnsim.results.blocks import first_row, has_any, read, spans_of

# Each is infinite if the network outlived the run, which ended at `simulated_s`.
LIFETIMES = ("lifetime_s", "first_outage_s")


def lifetimes(late: xr.Dataset) -> dict[str, float]:
    """`LIFETIMES` and `simulated_s`, of the frames after the warm-up."""
    brownout_s, outage = _first_brownout_s(late), first_row(late, "outage")
    return {
        "lifetime_s": brownout_s if brownout_s < math.inf else _starved_s(late).min(),
        "first_outage_s": math.inf if outage is None else read(late, "frame_start_s", outage),
        "simulated_s": read(late, "frame_start_s", -1) + late.attrs["frame_s"],
    }


def lifetime_notes(late: xr.Dataset, figures: dict[str, float]) -> Iterator[str]:
    """Lines for the summary, beside those on brown-outs."""
    shown = {name: readable_time(figures[name], 6) for name in (*LIFETIMES, "simulated_s")}
    if figures["first_outage_s"] < math.inf:
        devices = np.flatnonzero(read(late, "outage", first_row(late, "outage") or 0))
        more = f" and {len(devices) - 1:,} more" * (len(devices) > 1)
        yield f"First outage: at {shown['first_outage_s']}, of device {devices[0]}{more}"
    elif "first_outage_s" in lifetime_test(late.attrs["scenario"]):
        may_fail = late["min_rate"].values.any() or (
            "downlink_rate" in late and has_any(late, "downlink_rate")
        )
        why = "" if may_fail else ", since devices.min_rate is 0"
        yield f"No outage in the {shown['simulated_s']} that were simulated{why}"
    if figures["lifetime_s"] < _first_brownout_s(late):
        yield (
            f"Lifetime: {shown['lifetime_s']}. No device browned out, but device "
            f"{_starved_s(late).argmin()} then gave up for want of energy"
        )


def lifetime_test(scenario_text: str) -> dict[str, str]:
    """Of `LIFETIMES`, those that a stored scenario is after, each with the key that says so."""
    signs = (
        ("first_outage_s", "stop_at_outage", "\nstop_at_outage = true\n"),
        ("first_outage_s", "policy.kind", '\n[policy]\nkind = "lifetime"\n'),
        ("lifetime_s", "stop_at_brownout", "\nstop_at_brownout = true\n"),
    )
    # The text is ours, and parsing that of each point of a large sweep would take seconds.
    return {total: key for total, key, line in signs if line in scenario_text}


def _first_brownout_s(late: xr.Dataset) -> float:
    if late.attrs.get("off_at_start"):  # it must not seem to live for ever
        return float(read(late, "frame_start_s", 0))
    event = first_row(late, "event_kind", of=lambda kind: kind == "brownout")
    return math.inf if event is None else float(read(late, "event_time_s", event))


def _starved_s(late: xr.Dataset) -> Floats:
    """When each device gave up for want of energy. Sleep may be free, so none need brown out.

    That is the first frame that it gives up with a store that could not pay for the last in which
    it worked. Or else nothing has charged it, it gives up all frames to the end, and nothing drains
    it towards a brown-out.
    """
    devices = np.arange(late.sizes["device"])
    empty_s, stopped_s = np.full((2, len(devices)), math.inf)
    cost_j, charged = np.zeros(len(devices)), np.zeros(len(devices), bool)
    for span in spans_of(late, *filter(late.__contains__, ("rate", "forwards_for"))):
        start_s = read(late, "frame_start_s", span)[:, None]
        outage, silent = read(late, "outage", span), read(late, "rate", span) == 0
        if "downlink_rate" in late:
            forwarded = (read(late, "forwards_for", span) >= 0).any(1)
            silent &= (read(late, "downlink_rate", span) == 0) & ~forwarded
        fed = read(late, "harvested_hap_j", span) + read(late, "ambient_j", span) > 0
        gave_up = outage & read(late, "planned_outage", span)
        gave_up |= silent & ~fed & _has_data(late, span)  # with no minimum rate too
        rows = np.arange(len(start_s))[:, None]
        worked_at = np.maximum.accumulate(np.where(silent | outage, -1, rows))
        costs_j = np.where(
            worked_at < 0, cost_j, read(late, "consumed_j", span)[worked_at, devices]
        )
        empty = read(late, "battery_start_j", span) - late["off_j"].values <= costs_j
        empty_s = np.minimum(empty_s, np.where(gave_up & empty, start_s, math.inf).min(0))
        since_s = np.where(gave_up & (rows > worked_at[-1]), start_s, math.inf).min(0)
        stopped_s = np.where(worked_at[-1] < 0, np.minimum(stopped_s, since_s), since_s)
        cost_j, charged = costs_j[-1], charged | fed.any(0)
    at_rest = ~charged & (read(late, "leaked_j", -1) + read(late, "consumed_j", -1) == 0)
    starved_s: Floats = np.minimum(empty_s, np.where(at_rest, stopped_s, math.inf))
    return starved_s


def _has_data(late: xr.Dataset, span: slice) -> Bools | bool:
    """As each frame starts, since a packet that comes later is not planned for."""
    if "queued_packets" not in late:
        return True
    queued, came, sent, dropped = (
        read(late, f"{name}_packets", span)
        for name in ("queued", "arrived", "delivered", "dropped")
    )
    return np.asarray(queued - came + sent + dropped > 0)
