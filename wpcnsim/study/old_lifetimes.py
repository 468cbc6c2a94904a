"""The totals on lifetimes that sweeps of formats 1 to 5 lack."""

import tomllib
from contextlib import suppress
from pathlib import Path

import numpy as np
import xarray as xr

from wpcnsim.base.errors import InputError
from wpcnsim.results.lifetime import lifetimes
from wpcnsim.results.result import load_result
from wpcnsim.results.warmup import counted
from wpcnsim.study.folder import run_path


def with_lifetimes(dataset: xr.Dataset, folder: Path) -> xr.Dataset:
    """From the kept results, or else from the scenarios and the other totals."""
    if "first_outage_s" in dataset:
        return dataset
    finished, lifetime_s = dataset["status"] == "finished", dataset["lifetime_s"].copy()
    frames, frame_s, stops = xr.apply_ufunc(
        _length, dataset["scenario"], output_core_dims=[[]] * 3, vectorize=True
    )
    last = (np.floor(lifetime_s / frame_s) + 1).where(stops, np.inf)
    found = {
        "lifetime_s": lifetime_s,
        "first_outage_s": xr.full_like(lifetime_s, np.inf).where(dataset["outage_share"] == 0),
        "simulated_s": (last.clip(max=frames) * frame_s).where(finished),
    }
    fingerprints, replications = dataset["fingerprint"].values, dataset["replication"].values
    for *point, run in np.argwhere(finished.values):
        path = run_path(folder, fingerprints[*point], replications[run], ".nc")
        with suppress(InputError):  # it was not kept, or is damaged
            for name, value in lifetimes(counted(load_result(path).dataset)).items():
                found[name].values[*point, run] = value
    # The runs with no outage are the easiest to know, so those alone would seem to live too long.
    known = (found["first_outage_s"].notnull() | ~finished).all("replication")
    found["first_outage_s"] = found["first_outage_s"].where(known)
    return dataset.assign({name: each.assign_attrs(units="s") for name, each in found.items()})


def _length(scenario_text: str) -> tuple[float, float, bool]:
    """Its frames, their length, and whether it stops at a brown-out."""
    keys = tomllib.loads(scenario_text)
    return keys["frames"], keys["frame"]["duration_s"], keys.get("stop_at_brownout", False)
