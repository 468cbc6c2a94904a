"""How much of a run its stores paid for, and the warning that says so."""

import tomllib
import warnings
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import SimulationWarning
from wpcnsim.results.blocks import total
from wpcnsim.results.lifetime import lifetime_test
from wpcnsim.results.parts import times_of
from wpcnsim.results.warmup import counted

NOTABLE_SHARE = 0.01
STORES_PAID = "the stores paid for"  # starts every such warning, so that a filter can name it
_ADVICE = (
    "For figures that last, play more frames, leave the first ones out with record.warmup_frames, "
    "or start with a smaller store"
)
_ROUNDING = 1e-12  # of what came in


def store_paid_shares(dataset: xr.Dataset) -> Floats:
    """For each device, the share of what it consumed and leaked that nothing replaced.

    A self-powered surface comes after the devices.
    Charging loss and overflow never reached the store. As use, they would water the share down.
    It is taken from the flows, since the level of a very large store rounds them away.
    """
    late = counted(dataset)

    def sum_j(*names: str) -> Floats:
        total_j: Floats = np.sum([total(late, name) for name in names], 0)
        return total_j

    shares = unreplaced_share(
        used_j=sum_j("consumed_j", "leaked_j"),
        came_j=sum_j("harvested_hap_j", "harvested_recycled_j", "ambient_j"),
        turned_away_j=sum_j("charging_loss_j", "overflow_j"),
    )
    if "ris_battery_j" not in late:
        return shares
    surfaces = unreplaced_share(
        used_j=sum_j("ris_circuit_j", "ris_leaked_j"),
        came_j=sum_j("ris_harvested_j"),
        turned_away_j=sum_j("ris_lost_j") - sum_j("ris_leaked_j"),
    )
    return np.append(shares, surfaces)


def unreplaced_share(used_j: Floats, came_j: Floats, turned_away_j: Floats | float = 0.0) -> Floats:
    """From 0 to 1, and 0 where nothing was used."""
    drawn_j = np.minimum(used_j - (came_j - turned_away_j), used_j)
    share: Floats = np.divide(
        drawn_j, used_j, out=np.zeros_like(used_j), where=drawn_j > _ROUNDING * came_j
    )
    return share


def store_note(dataset: xr.Dataset) -> str:
    """Empty unless some store paid a notable share."""
    shares = store_paid_shares(dataset)
    if shares.max() < NOTABLE_SHARE:
        return ""
    try:
        keys = tomllib.loads(dataset.attrs["scenario"])
    except tomllib.TOMLDecodeError:
        keys = {}
    devices, surface = np.split(shares, [dataset.sizes["device"]])
    facts, mends = [], []
    if devices.max() >= NOTABLE_SHARE:
        facts.append(f"{devices.max():.1%} of what device {devices.argmax()} used up")
        if others := int(np.count_nonzero(devices >= NOTABLE_SHARE)) - 1:
            facts.append(
                f"{NOTABLE_SHARE:.0%} or more at {others} other device{'s' * (others > 1)}"
            )
        mends.append(_initial_key("battery", keys.get("battery", {})))
    if surface.sum() >= NOTABLE_SHARE:
        facts.append(f"{surface.sum():.1%} of what the surface used up")
        own = keys.get("ris", {}).get("battery", {})
        mends.append(_initial_key("ris.battery", own if "kind" in own else keys.get("battery", {})))
    fact = f"{STORES_PAID} {', and for '.join(facts)}"
    if purpose := _purpose_of_drawing(counted(dataset), keys):
        return f"{fact}. That is expected {purpose}, but the rates hold only while the stores last"
    if keys.get("surface", {}).get("plan_as_ideal"):
        fact += "; plans for an ideal surface (surface.plan_as_ideal) count on more than comes"
    return f"{fact}. {_ADVICE} ({', '.join(mends)})"


def _initial_key(section: str, store: dict[str, Any]) -> str:
    in_volts = "capacitance_f" in store or store.get("kind") == "supercapacitor"
    return f"{section}.initial_{'v' if in_volts else 'j'}"


def runs_note(store_paid_share: ArrayLike, or_the_surface: bool = False) -> str:
    """Likewise, of many runs. NaN stands for a run that has no share."""
    shares = np.asarray(store_paid_share, float)
    shares = shares[~np.isnan(shares)]
    if not (runs := np.count_nonzero(shares >= NOTABLE_SHARE)):
        return ""
    who = "a device" + " or the surface" * or_the_surface
    return (
        f"{STORES_PAID} {NOTABLE_SHARE:.0%} or more of what {who} used up in {runs:,} of "
        f"{len(shares):,} runs, and for {shares.max():.1%} at most (store_paid_share). Their rates "
        f"hold only while the stores last. {_ADVICE}"
    )


def warn_if_stores_paid(dataset: xr.Dataset) -> None:
    """Of a finished run. The summary of a partial one says it too."""
    if not dataset.attrs["partial"] and (note := store_note(dataset)):
        warnings.warn(note, SimulationWarning, stacklevel=1)


def _purpose_of_drawing(late: xr.Dataset, keys: dict[str, Any]) -> str:
    if tested := lifetime_test(late.attrs["scenario"]):
        return f"in a test of lifetime ({', '.join(tested.values())})"
    hap, (first_s, last_s) = keys.get("hap", {}), times_of(late)
    spans_s = hap.get("blackouts_s", ())
    if any(max(start_s, first_s) < min(end_s, last_s) for start_s, end_s in spans_s):
        return "with a blackout (hap.blackouts_s)"
    is_dark = hap.get("max_power_dbm") == -np.inf and "from_beacons_j" not in late
    return "with the HAP off (hap.max_power_dbm)" * is_dark
