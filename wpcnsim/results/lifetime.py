"""How long a network lasted."""

import math

import xarray as xr


def lifetimes(late: xr.Dataset) -> dict[str, float]:
    """Of the frames after the warm-up. Each is infinite if the network outlived the run."""
    brownouts_s = late["event_time_s"].values[late["event_kind"].values == "brownout"]
    start_s = late["frame_start_s"].values
    # A device that the warm-up left off must not seem to live for ever.
    off_s = start_s[0] if late.attrs.get("off_at_start") else math.inf
    return {
        "lifetime_s": brownouts_s.min(initial=off_s),
        "first_outage_s": start_s[late["outage"].values.any(1)].min(initial=math.inf),
    }
