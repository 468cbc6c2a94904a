"""The runs of a sweep that their stores paid for."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import xarray as xr

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import InputError
from wpcnsim.results.formats import read_dataset
from wpcnsim.results.lifetime import lifetime_test
from wpcnsim.results.stores import (
    NOTABLE_SHARE,
    STORES_PAID,
    runs_note,
    store_paid_shares,
    unreplaced_share,
)
from wpcnsim.study.folder import run_path


def paid_runs(dataset: xr.Dataset) -> xr.DataArray:
    """How many at each point; NaN where an earlier format does not tell."""
    share = dataset["store_paid_share"]
    return (share >= NOTABLE_SHARE).sum("replication").where(_is_known(dataset, share))


def sweep_store_note(dataset: xr.Dataset) -> str:
    """One line for all the runs, or none."""
    by_the_surface = bool((dataset["ris_store_paid_share"] >= NOTABLE_SHARE).any())
    note = runs_note(dataset["store_paid_share"].values, by_the_surface)
    if note and all(map(lifetime_test, dataset["scenario"].values.ravel().tolist())):
        fact = note.partition(" (store_paid_share)")[0]
        return (
            f"{fact}. That is expected in a test of lifetime, but rates hold only while they last"
        )
    return note


def other_warnings(dataset: xr.Dataset) -> list[str]:
    """The runs' own warnings, less the part that `sweep_store_note` sums up."""
    texts = dataset["warning"].values.ravel().tolist()
    return list(filter(None, (text.partition(STORES_PAID)[0].rstrip("; ") for text in texts)))


def with_store_paid_share(
    dataset: xr.Dataset, by_device: xr.Dataset | None, folder: Path
) -> xr.Dataset:
    """Formats 1 to 3 lack it. It comes from the devices' figures, or else from the kept results."""
    if "store_paid_share" in dataset:
        return dataset
    share = xr.full_like(dataset["sum_rate"], np.nan)
    if by_device is not None and by_device.sizes["device"]:
        share.values = _from_devices(dataset, by_device)
    fingerprints, replications = dataset["fingerprint"].values, dataset["replication"].values
    for *point, run in np.argwhere((share.isnull() & (dataset["status"] == "finished")).values):
        path = run_path(folder, fingerprints[*point], replications[run], ".nc")
        with suppress(InputError):  # it was not kept, or is damaged
            share.values[*point, run] = store_paid_shares(read_dataset(path)).max()
    # The runs that paid nothing are the easiest to know, so a mean over some would be too low.
    share = share.where(_is_known(dataset, share))
    return dataset.assign(store_paid_share=share.assign_attrs(units="1"))


def _is_known(dataset: xr.Dataset, share: xr.DataArray) -> xr.DataArray:
    return (share.notnull() | (dataset["status"] != "finished")).all("replication")


def _from_devices(dataset: xr.Dataset, by_device: xr.Dataset) -> Floats:
    """They have no ambient energy, and do not tell a leak from the other losses."""
    consumed_j, lost_j, from_hap_j, recycled_j = (
        np.nan_to_num(by_device[f"device_{name}_j"].values)
        for name in ("consumed", "lost", "harvested_hap", "harvested_recycled")
    )
    shares = unreplaced_share(consumed_j + lost_j, from_hap_j + recycled_j)
    exact = ((lost_j == 0) | (shares == 0)).all(-1) & (dataset["ambient_j"].values == 0)
    return np.where(exact, shares.max(-1), np.nan)
