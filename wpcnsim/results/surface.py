"""What the summary says of the surface."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from wpcnsim.base.units import readable
from wpcnsim.results.blocks import count, mean
from wpcnsim.results.shares import SLIVER

IDLE = f"the surface reflected for under {SLIVER:.1%} of the time"
_MOST_LISTED = 12  # devices


def surface_notes(late: xr.Dataset, figures: Mapping[str, float]) -> Iterator[str]:
    if drawn_j := figures["ris_drawn_j"]:
        yield f"The surface drew {readable(drawn_j, 'J')} a frame from the mains"
    if "surface_elements" in late:
        counts = late["surface_elements"].values.tolist()
        yield f"Elements of the {len(counts)} surfaces: {', '.join(map(str, counts))}"
    if "behind_ris" in late:
        passed = figures["ris_mean_passed_share"]
        passing = f"; it passed {passed:.1%} through, on average" * (passed >= 0)
        yield f"Behind the STAR surface: {_who_is_behind(late)}{passing}"
    if "ris_battery_j" in late:
        yield from _store_notes(late, figures)


def _who_is_behind(late: xr.Dataset) -> str:
    shares = mean(late, "behind_ris")
    if not len(devices := np.flatnonzero(shares)):
        return "no device"
    if len(devices) > _MOST_LISTED:
        return f"{len(devices):,} devices" + ", some only at times" * int(shares[devices].min() < 1)
    names = (f"{at}" + f" ({shares[at]:.1%} of the time)" * int(shares[at] < 1) for at in devices)
    return f"device{'s' * (len(devices) > 1)} {', '.join(names)}"


def _store_notes(late: xr.Dataset, figures: Mapping[str, float]) -> Iterator[str]:
    harvested, used, lost, lowest = (
        readable(figures[f"ris_{name}_j"], "J")
        for name in ("harvested", "circuit", "lost", "lowest_battery")
    )
    yield (
        f"The surface harvested {harvested} a frame, its elements drew {used}, and it lost {lost}; "
        f"its lowest level was {lowest}"
    )
    if (on_share := figures["ris_on_share"]) >= SLIVER:
        absorbed = figures["ris_mean_harvest_share"]
        absorbing = f", and was set to absorb {absorbed:.1%} meanwhile" * (absorbed > 0)
        yield f"It reflected for {on_share:.1%} of the time{absorbing}"
    else:
        yield (f"WARNING: {IDLE}; see ris.element_power_dbm, ris.harvester and ris.battery")
    if share := figures["ris_browned_out_share"]:
        yield (
            f"WARNING: the surface was due to reflect but browned out for {100 * share:.3g}% of "
            f"the time, in {count(late, 'ris_browned_out_s'):,} of {late.sizes['frame']:,} frames"
        )
