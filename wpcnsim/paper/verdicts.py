"""From paired differences to a verdict."""

import enum
from dataclasses import dataclass

import numpy as np
import xarray as xr

from wpcnsim.study.statistics import estimate


class Verdict(enum.StrEnum):
    HOLDS = "holds"
    FAILS = "does not hold"
    NOISE = "within noise"


@dataclass(frozen=True)
class Claim:
    """Says that each mean of `values` over the drops lies between `above` and `below`.

    `values` has the axis `replication`, and any others that the claim covers. A claim about
    `every_drop` bounds each value itself.
    """

    text: str
    values: xr.DataArray
    unit: str
    above: float = 0.0
    below: float = np.inf
    every_drop: bool = False


@dataclass(frozen=True)
class Finding:
    """The effect is each drop's mean over the comparisons, with its 95% interval."""

    verdict: Verdict
    effect: float
    low: float
    high: float
    agree: int
    unclear: int
    disagree: int


def judge(claim: Claim) -> Finding:
    """It holds if every comparison's interval is inside its bounds, and fails if any is outside."""
    low = high = wide_low = wide_high = claim.values
    if not claim.every_drop:
        _, low, high, _ = estimate(claim.values)
        # Any one comparison can refute the claim, so together they may err only once in twenty.
        _, wide_low, wide_high, _ = estimate(claim.values, comparisons=low.size)
    agree = int(((low > claim.above) & (high < claim.below)).sum())
    disagree = int(((wide_high <= claim.above) | (wide_low >= claim.below)).sum())
    unclear = low.size - agree - disagree
    verdict = Verdict.FAILS if disagree else Verdict.NOISE if unclear else Verdict.HOLDS
    others = [dim for dim in claim.values.dims if dim != "replication"]
    pooled = estimate(claim.values.mean(others, skipna=False))
    effect, lowest, highest = (float(part) for part in pooled[:3])
    return Finding(verdict, effect, lowest, highest, agree, unclear, disagree)
