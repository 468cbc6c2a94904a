"""A run's figures, for each device and in total."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from wpcnsim.base.arrays import Floats
from wpcnsim.planning.objectives import SumRate
from wpcnsim.results.blocks import blocks, count, gathered, has_any, mean, read, tally
from wpcnsim.results.lifetime import LIFETIMES, lifetimes
from wpcnsim.results.packets import PACKET_UNITS, PERCENTILES, packet_columns, packet_figures
from wpcnsim.results.shares import DEVICE_SHARES, SHARES, mean_share, shares_of
from wpcnsim.results.stores import store_paid_shares
from wpcnsim.results.terms import over_a_limit
from wpcnsim.results.variables import OBJECTIVE_UNIT, RATE
from wpcnsim.results.warmup import counted

_ENERGIES = ("harvested_hap_j", "harvested_recycled_j", "consumed_j", "lost_j")

# The totals' units. Rates and energies are means over the frames, summed over the devices.
TOTAL_UNITS = {
    "sum_rate": RATE,
    "lowest_rate": RATE,
    "fairness": "1",
    "outage_share": "1",
    "infeasible_share": "1",
    "fallback_share": "1",
    "created_power_share": "1",
    "harvested_j": "J",
    **dict.fromkeys(_ENERGIES, "J"),
    "hap_radiated_j": "J",
    "brownouts": "1",
    "lifetime_s": "s",
    "solve_s": "s",
    "objective": OBJECTIVE_UNIT,
    "ambient_j": "J",
    "ris_drawn_j": "J",
    "store_paid_share": "1",
    "broken_limit_share": "1",
    "first_outage_s": "s",
    "simulated_s": "s",
}
# A run has these only with `record.bound`.
BOUND_UNITS = {
    "comparable_bound": OBJECTIVE_UNIT,
    "optimality_gap": "1",
    "proven_infeasible_share": "1",
}
OPTIONAL_UNITS = BOUND_UNITS | PACKET_UNITS
# A run has each of these if it has the variable of that name. In a sweep the others have zero.
_STREAM_DEVICE_UNITS = {
    **dict.fromkeys(("downlink_rate", "relayed_rate", "backscatter_rate"), RATE),
    "eavesdropper_rate": RATE,
    **dict.fromkeys(("from_beacons_j", "listening_j"), "J"),
}
STREAM_UNITS = _STREAM_DEVICE_UNITS | {"beacon_radiated_j": "J"}
_SPLIT_ENERGIES = ("backscattered_j", "ris_harvested_j", "ris_circuit_j", "ris_lost_j")
# Likewise, if it has the variables that they are made from.
SPLIT_UNITS = {
    **dict.fromkeys((*_SPLIT_ENERGIES, "ris_lowest_battery_j"), "J"),
    **dict.fromkeys((*SHARES, "ris_store_paid_share"), "1"),
}
TOTAL_UNITS |= OPTIONAL_UNITS | {"harvested_w": "W"} | STREAM_UNITS | SPLIT_UNITS
_AMOUNTS = ("backscatter_time_share", "ris_browned_out_share", "ris_store_paid_share")
# What a sweep has for a run without the feature: none of an amount, and no level or mean.
LACKING = dict.fromkeys(OPTIONAL_UNITS | SPLIT_UNITS, math.nan)
LACKING |= dict.fromkeys((*STREAM_UNITS, *_SPLIT_ENERGIES, *_AMOUNTS), 0.0)

# What a sweep keeps for each device, by the name under which it offers it.
DEVICE_UNITS = {
    "device_rate": RATE,
    "device_outage_share": "1",
    **{f"device_{name}": "J" for name in (*_ENERGIES, "lowest_battery_j")},
    "device_brownouts": "1",
    **{f"device_{name}": unit for name, unit in (PACKET_UNITS | _STREAM_DEVICE_UNITS).items()},
    **{f"device_{name}": SPLIT_UNITS[name] for name in ("backscattered_j", *DEVICE_SHARES)},
}
_TITLES = {
    "harvested_j": "Total harvest",
    "harvested_hap_j": "Harvest from the HAP",
    "harvested_recycled_j": "Recycled harvest",
    "hap_radiated_j": "Radiated by the HAP",
    "ris_drawn_j": "Drawn by the RIS from the mains",
    "store_paid_share": "Paid by a store",
    "broken_limit_share": "Frames over a limit",
    "solve_s": "Planning time",
    "brownouts": "Brown-outs",
    "simulated_s": "Simulated time",
    "comparable_bound": "Proven bound",
    "delay_s": "Mean delay",
    **{f"delay_p{percent}_s": f"Delay, {percent}th percentile" for percent in PERCENTILES},
    "age_s": "Mean age",
    "mean_queue_packets": "Mean queue in packets",
    "harvested_w": "Harvested power",
    "eavesdropper_rate": "Eavesdropper's rate",
    "from_beacons_j": "Harvest from the beacons",
    "beacon_radiated_j": "Radiated by the beacons",
    "backscatter_time_share": "Time in turns of backscatter",
    "mean_harvest_share": "Share harvested while splitting",
    "behind_ris_share": "Share behind the RIS",
    "ris_mean_passed_share": "Share passed through the RIS",
    "ris_mean_harvest_share": "Share absorbed by the RIS while on",
    "ris_on_share": "Time with the RIS on",
    "ris_browned_out_share": "Time with the RIS due but browned out",
    "ris_harvested_j": "Harvest of the RIS",
    "ris_circuit_j": "Drawn by the RIS from its store",
    "ris_lost_j": "Lost by the RIS",
    "ris_lowest_battery_j": "Lowest battery of the RIS",
    "ris_store_paid_share": "Paid by the store of the RIS",
}
_SECRET = ("sum_rate", "lowest_rate", "rate", "downlink_rate", "relayed_rate", "backscatter_rate")


def has_some(dataset: xr.Dataset, name: str) -> bool:
    """Whether a result or a sweep has this variable, and it is above zero anywhere."""
    return name in dataset and has_any(dataset, name, of=lambda block: block > 0)


def is_secret(dataset: xr.Dataset) -> bool:
    """Whether the rates of a result, or of some of a sweep's runs, are secrecy rates."""
    if "rate" in dataset:
        return "eavesdropper_rate" in dataset
    return has_some(dataset, "eavesdropper_rate")


def title_and_unit(dataset: xr.Dataset, metric: str) -> tuple[str, str]:
    """Of a total, or of a device's figure. The dataset is a result's or a sweep's."""
    name, unit = metric.removeprefix("device_"), (TOTAL_UNITS | DEVICE_UNITS)[metric]
    plain = name.removesuffix("_j").removesuffix("_s").replace("_", " ").capitalize()
    title, objective = _TITLES.get(name, plain), dataset["objective"].attrs
    if name in _SECRET and is_secret(dataset):
        title = title.lower().replace("rate", "secrecy rate").capitalize()
    elif name == "harvested_hap_j" and has_some(dataset, "from_beacons_j"):
        title += " and beacons"
    elif unit == OBJECTIVE_UNIT:
        return objective["long_name"] if name == "objective" else title, objective["units"]
    of_the_run = (
        *LIFETIMES,
        "simulated_s",
        "lowest_battery_j",
        "ris_lowest_battery_j",
        *PACKET_UNITS,
    )
    by_frame = unit in ("J", "s") and name not in of_the_run
    return title, f"{unit}/frame" if by_frame else unit


def objective_label(objective: xr.DataArray) -> str:
    """Its name, with its unit if it has one."""
    name, unit = objective.attrs["long_name"], objective.attrs["units"]
    return str(name if unit == "1" else f"{name} ({unit})")


def bound_of(dataset: xr.Dataset, metric: str) -> xr.DataArray | None:
    """For a result or a sweep: the bound on `objective`, or on a `sum_rate` that equals it."""
    if "comparable_bound" not in dataset or metric not in ("objective", "sum_rate"):
        return None
    bound = dataset["comparable_bound"].where(np.isfinite(dataset["comparable_bound"]))
    if metric == "sum_rate":
        sum_rate = _sum_rates(dataset) if "rate" in dataset else dataset["sum_rate"]
        same = abs(dataset["objective"] - sum_rate) <= 1e-9 * sum_rate
        is_rate = dataset["objective"].attrs["long_name"] == SumRate.name
        # With nothing delivered, any weights give the same.
        bound = bound.where(same & is_rate & ((sum_rate > 0) | (same | sum_rate.isnull()).all()))
    return bound if bound.notnull().any() else None


def _sum_rates(dataset: xr.Dataset) -> xr.DataArray:
    return xr.DataArray(gathered(dataset, "rate", of=lambda block: block.sum(1)), dims="frame")


def device_table(dataset: xr.Dataset) -> pd.DataFrame:
    """A row for each device. Rates and energies are means over the frames."""
    return pd.DataFrame(device_columns(dataset)).rename_axis("device")


def device_columns(dataset: xr.Dataset) -> dict[str, Floats]:
    dataset = counted(dataset)
    brownouts = np.zeros(dataset.sizes["device"], int)
    for device, kind in blocks(dataset, "event_device", "event_kind"):
        np.add.at(brownouts, device[kind == "brownout"], 1)
    optional = (*_STREAM_DEVICE_UNITS, "backscattered_j")
    return {
        "rate": mean(dataset, "rate"),
        "outage_share": mean(dataset, "outage"),
        **{name: mean(dataset, name) for name in _ENERGIES},
        "lowest_battery_j": _lowest_levels_j(dataset),
        "brownouts": brownouts,
        "ambient_j": mean(dataset, "ambient_j"),
        **(packet_columns(dataset) if "delay_s" in dataset else {}),
        **{name: mean(dataset, name) for name in optional if name in dataset},
        **{name: mean_share(dataset, name, True) for name in shares_of(dataset, DEVICE_SHARES)},
    }


def _lowest_levels_j(dataset: xr.Dataset) -> Floats:
    lowest_j: Floats = read(dataset, "battery_start_j", 0)
    for (level_j,) in blocks(dataset, "battery_j"):
        lowest_j = np.minimum(lowest_j, level_j.min(0).min(0))
    for device, level_j in blocks(dataset, "corner_device", "corner_level_j"):
        np.minimum.at(lowest_j, device, level_j)
    return lowest_j


def _surfaces_lowest_level_j(dataset: xr.Dataset) -> float:
    """A brown-out is within an interval, by whose end the level may have risen again."""
    levels_j = [read(dataset, "ris_battery_start_j", 0)]
    levels_j += [level_j.min() for (level_j,) in blocks(dataset, "ris_battery_j")]
    levels_j += [dataset["ris_off_j"].item()] * has_any(dataset, "ris_browned_out_s")
    return float(min(levels_j))


def totals(dataset: xr.Dataset) -> dict[str, float]:
    """The figures that `TOTAL_UNITS` names, over the frames after the warm-up."""
    dataset = counted(dataset)
    rate, frames = mean(dataset, "rate"), dataset.sizes["frame"]
    energies = {name: mean(dataset, name).sum() for name in _ENERGIES}
    paid_shares = store_paid_shares(dataset)
    figures = {
        "sum_rate": rate.sum(),
        "lowest_rate": rate.min(),
        # Jain's index, which has no value if nothing was delivered.
        "fairness": rate.sum() ** 2 / (len(rate) * (rate @ rate)) if rate @ rate else math.nan,
        "outage_share": count(dataset, "outage") / (frames * len(rate)),
        "infeasible_share": mean(dataset, "planned_outage", of=lambda block: block.any(1)),
        "fallback_share": tally(dataset, "status")["fallback"] / frames,
        "created_power_share": mean(dataset, "created_power"),
        "harvested_j": energies["harvested_hap_j"] + energies["harvested_recycled_j"],
        **energies,
        "hap_radiated_j": mean(dataset, "hap_radiated_j"),
        "brownouts": tally(dataset, "event_kind")["brownout"],
        **lifetimes(dataset),
        "solve_s": mean(dataset, "solve_s"),
        "objective": mean(dataset, "objective"),
        "ambient_j": mean(dataset, "ambient_j").sum(),
        "ris_drawn_j": mean(dataset, "ris_drawn_j"),
        "store_paid_share": paid_shares.max(),
        "broken_limit_share": over_a_limit(dataset).mean(),
    }
    if "objective_bound" in dataset:
        gaps = gathered(dataset, "optimality_gap", of=lambda block: block[~np.isnan(block)])
        figures |= {
            "comparable_bound": mean(dataset, "comparable_bound"),
            "optimality_gap": gaps.mean() if len(gaps) else math.nan,
            "proven_infeasible_share": mean(dataset, "proven_infeasible"),
        }
    figures |= packet_figures(dataset) if "delay_s" in dataset else {}
    figures["harvested_w"] = figures["harvested_j"] / dataset.attrs["frame_s"]
    summed = (*STREAM_UNITS, *_SPLIT_ENERGIES)
    figures |= {name: mean(dataset, name).sum() for name in summed if name in dataset}
    figures |= {name: mean_share(dataset, name) for name in shares_of(dataset)}
    if "ris_battery_j" in dataset:
        figures["ris_lowest_battery_j"] = _surfaces_lowest_level_j(dataset)
        figures["ris_store_paid_share"] = paid_shares[-1]
    return {name: float(figure) for name, figure in figures.items()}
