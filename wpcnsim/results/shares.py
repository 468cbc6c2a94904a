"""Means over time of the shares in which devices and the surface split what reaches them."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from wpcnsim.base.arrays import Floats
from wpcnsim.physics.listening import NOBODY
from wpcnsim.results.blocks import Block, Formula, blocks

# Of the time. An optimiser leaves less to turns that it does not use, with any shares in them.
SLIVER = 1e-3


class _Mean(NamedTuple):
    """The formula gives each frame's part and its whole in seconds, from these variables.

    A result may lack any after the first two.
    """

    names: tuple[str, ...]
    formula: Formula


def _over_time(duration_s: Block, share: Block, counts: Block | bool = True) -> tuple[Block, Block]:
    time_s = (duration_s if share.ndim == 2 else duration_s[..., None]) * counts
    part_s = (share * time_s).sum(1)
    return part_s, np.broadcast_to(time_s.sum(1), part_s.shape)


def _split(duration_s: Block, share: Block, reflects: Block, heard: Block) -> tuple[Block, Block]:
    return _over_time(duration_s, share, reflects | (heard != NOBODY))


def _passed(duration_s: Block, share: Block, absorbed: Block | float = 0) -> tuple[Block, Block]:
    return _over_time(duration_s, share, absorbed < 1)


def _on(duration_s: Block, absorbed: Block, browned_out_s: Block) -> tuple[Block, Block]:
    due_s, frame_s = _over_time(duration_s, absorbed < 1)
    return np.maximum(due_s - browned_out_s, 0), frame_s


_BY_DEVICE = {
    "backscatter_time_share": _Mean(("duration_s", "backscattering"), _over_time),
    "mean_harvest_share": _Mean(
        ("duration_s", "harvest_share", "backscattering", "listens_to"), _split
    ),
    "behind_ris_share": _Mean(
        ("duration_s", "behind_ris"), lambda time_s, own: _over_time(time_s, own[:, None])
    ),
}
_OF_THE_SURFACE = {
    "ris_mean_passed_share": _Mean(
        ("duration_s", "ris_passed_share", "ris_harvest_share"), _passed
    ),
    "ris_mean_harvest_share": _Mean(
        ("duration_s", "ris_harvest_share"), lambda time_s, own: _over_time(time_s, own, own < 1)
    ),
    "ris_on_share": _Mean(("duration_s", "ris_harvest_share", "ris_browned_out_s"), _on),
    "ris_browned_out_share": _Mean(
        ("duration_s", "ris_browned_out_s"), lambda time_s, off_s: (off_s, time_s.sum(1))
    ),
}
_MEANS = _BY_DEVICE | _OF_THE_SURFACE
SHARES, DEVICE_SHARES = tuple(_MEANS), tuple(_BY_DEVICE)
SURFACE_STATES = (
    *("duration_s", "ris_harvest_share", "ris_passed_share"),
    *("ris_amplitude", "ris_passed_amplitude"),
)


def shares_of(dataset: xr.Dataset, names: tuple[str, ...] = SHARES) -> list[str]:
    """Those that this result has the variables for."""
    return [name for name in names if set(_MEANS[name].names[:2]) <= dataset.variables.keys()]


def share_by_frame(dataset: xr.Dataset, name: str) -> Floats:
    """Shaped (frame,) or (frame, device)."""
    return np.concatenate(
        [_ratio(*each, dataset.attrs["frame_s"]) for each in _parts(dataset, name)]
    )


def mean_share(dataset: xr.Dataset, name: str, by_device: bool = False) -> Floats:
    """For each device, or else for all together. Their turns of backscatter add up."""
    part, whole = 0.0, 0.0
    for parts, wholes in _parts(dataset, name):
        part, whole = part + parts.sum(0), whole + wholes.sum(0)
    run_s = dataset.sizes["frame"] * dataset.attrs["frame_s"]
    if by_device:
        return _ratio(part, whole, run_s)
    return _ratio(np.sum(part), run_s if name == "backscatter_time_share" else np.sum(whole), run_s)


def surface_shares(played: Mapping[str, Block]) -> dict[str, Floats]:
    """What the surface is set to do with what arrives, by interval; nothing if it only reflects.

    `played` has any of `SURFACE_STATES`. One on the mains shows as off only in recorded plans.
    """
    off = np.zeros(played["duration_s"].shape, bool)
    if "ris_harvest_share" in played:
        off = played["ris_harvest_share"] == 1
    elif "ris_amplitude" in played and played["ris_amplitude"].shape[-1]:
        ways = (played[name] for name in SURFACE_STATES[-2:] if name in played)
        off = ~np.any([each.any(-1) for each in ways], 0) & (played["duration_s"] > 0)
    if not (off.any() or {"ris_harvest_share", "ris_passed_share"} & played.keys()):
        return {}
    absorbed = ~off * played.get("ris_harvest_share", 0.0)
    passed = (~off - absorbed) * played.get("ris_passed_share", 0.0)
    shares = {"absorbs": absorbed, "passes": passed, "reflects": ~off - absorbed - passed}
    return shares | {"off": 1.0 * off}


def _parts(dataset: xr.Dataset, name: str) -> Iterator[tuple[Block, Block]]:
    names, formula = _MEANS[name]
    return (formula(*each) for each in blocks(dataset, *filter(dataset.__contains__, names)))


def _ratio(part_s: Block | float, whole_s: Block | float, of_s: float) -> Floats:
    """NaN where there was only a sliver of time to take a mean over."""
    return np.asarray(part_s / np.where(whole_s >= SLIVER * of_s, whole_s, np.nan))
