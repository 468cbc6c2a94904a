"""What the page opens on: a run's totals and its warnings."""

import math
from collections.abc import Iterator
from typing import Any

import xarray as xr

from wpcnsim.base.units import readable, readable_time
from wpcnsim.results.blocks import tally
from wpcnsim.results.lifetime import LIFETIMES
from wpcnsim.results.metrics import title_and_unit, totals
from wpcnsim.results.stores import NOTABLE_SHARE
from wpcnsim.results.summary import headline, notes
from wpcnsim.results.warmup import counted, has_totals

_ALWAYS = ("sum_rate", "optimality_gap", "lowest_rate", "outage_share", "infeasible_share")
_SHARES = ("_share", "_gap")


def overview(dataset: xr.Dataset) -> dict[str, Any]:
    if not has_totals(dataset):
        return {"headline": headline(dataset), "totals": [], "warnings": [], "notes": []}
    figures = totals(dataset)
    main = [*_ALWAYS, "brownouts", "delay_s", "age_s", "loss_share"]
    if figures.get("downlink_rate"):
        of_uplink = () if figures["sum_rate"] else ("sum_rate", "lowest_rate")
        main = ["downlink_rate", *(name for name in main if name not in of_uplink)]
    if not math.isclose(figures["objective"], figures["sum_rate"]):
        main.insert(0, "objective")
    if figures["store_paid_share"] >= NOTABLE_SHARE:
        main.append("store_paid_share")
    notable = ("backscatter_time_share", "broken_limit_share", "ris_browned_out_share")
    main += ["ris_on_share", *filter(figures.get, notable)]
    main += [name for name in LIFETIMES if math.isfinite(figures[name])]
    names = [*(name for name in main if name in figures), *figures]
    lines = notes(dataset)
    return {
        "headline": headline(dataset),
        "totals": [
            {"name": name, "main": name in main, **_shown(dataset, name, figures[name])}
            for name in dict.fromkeys(names)
        ],
        "warnings": [*_warnings(counted(dataset)), *filter(_is_warning, lines)],
        "notes": [line for line in lines if not _is_warning(line)],
    }


def _shown(dataset: xr.Dataset, name: str, value: float) -> dict[str, str]:
    title, unit = title_and_unit(dataset, name)
    if not math.isfinite(value):
        text = "none" if math.isnan(value) or name in LIFETIMES else f"{value}"
    elif name.endswith(_SHARES):
        text = f"{100 * value:.3g}%"
    elif unit == "s":
        text = readable_time(value)
    elif name.endswith(("_j", "_s", "_w")):
        text = readable(value, unit)
    else:
        text = f"{value:,.0f}" if name == "brownouts" else f"{value:.4g} {unit}".removesuffix(" 1")
    return {"title": title, "text": text}


def _is_warning(line: str) -> bool:
    return line.startswith(("WARNING", "Failed", "Brown-outs", "Unplanned"))


def _warnings(dataset: xr.Dataset) -> Iterator[str]:
    if dataset.attrs["partial"]:
        yield "The run was cut short, so this result is partial"
    statuses = tally(dataset, "status")
    or_a_limit = ", or a limit," * ("relaxed_limits" in dataset)
    for status, meaning in (
        ("fallback", "the solver failed, and the equal plan was played"),
        ("relaxed", f"a minimum rate or its margin{or_a_limit} was given up"),
    ):
        if count := statuses[status]:
            yield f"In {count:,} of {dataset.sizes['frame']:,} frames, {meaning}"
