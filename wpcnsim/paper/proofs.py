"""The paper's claims about the sum rate, held against the bounds instead of a second search."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import xarray as xr

from wpcnsim.paper.claims import MUCH_PERCENT
from wpcnsim.paper.studies import (
    DEVICES,
    ELEMENTS,
    GROUP,
    NO_RIS,
    POWER,
    PROPOSED,
    PROTOCOL,
    PROTOCOLS,
    USER,
    bounds_of,
)
from wpcnsim.study.outcome import SweepResult
from wpcnsim.study.study import VARIANT


class Proof(NamedTuple):
    """Each comparison is of two means over the same drops."""

    text: str
    lead: xr.DataArray  # the better scheme's delivered rate over the other's bound, less 1

    @property
    def proven(self) -> int:
        return int((self.lead > 0).sum())


def proofs_of(sweeps: Mapping[str, SweepResult]) -> Iterator[Proof]:
    power, devices, elements = (
        sweeps[bounds_of(name)]
        .dataset[["sum_rate", "comparable_bound"]]
        .mean("replication", skipna=False)
        for name in ("power", "devices", "elements")
    )
    for text, means in (
        ("at each power", power.sel({VARIANT: PROPOSED})),
        ("with over 2 devices", devices.sel({VARIANT: PROPOSED}).drop_sel({DEVICES: 2})),
    ):
        yield Proof(
            f"Group switching delivers over {MUCH_PERCENT:g}% more than user switching, {text}",
            _lead(means.sel({PROTOCOL: GROUP}), means.sel({PROTOCOL: USER}), MUCH_PERCENT / 100),
        )
    for protocol in PROTOCOLS:
        under, own = f"under {protocol.replace('_', ' ')}", {PROTOCOL: protocol}
        yield Proof(
            f"The RIS raises the sum rate, {under}",
            _lead(power.sel(own | {VARIANT: PROPOSED}), power.sel(own | {VARIANT: NO_RIS})),
        )
        for what, means, axis in (
            ("elements", elements, ELEMENTS),
            ("antennas", elements, VARIANT),
            ("power", power, POWER),
            ("devices", devices, DEVICES),
        ):
            steps = means.sel(own).drop_vars(axis)
            more, fewer = steps.isel({axis: slice(1, None)}), steps.isel({axis: slice(-1)})
            yield Proof(f"The sum rate rises with the {what}, {under}", _lead(more, fewer))


def _lead(better: xr.Dataset, worse: xr.Dataset, by: float = 0.0) -> xr.DataArray:
    return better["sum_rate"] / ((1 + by) * worse["comparable_bound"]) - 1
