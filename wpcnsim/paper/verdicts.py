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

    `values` has the axis `replication`, and any others that the claim covers.
    """

    text: str
    values: xr.DataArray
    unit: str
    above: float = 0.0
    below: float = np.inf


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
    _, low, high, _ = estimate(claim.values)
    agree = int(((low > claim.above) & (high < claim.below)).sum())
    disagree = int(((high <= claim.above) | (low >= claim.below)).sum())
    unclear = low.size - agree - disagree
    verdict = Verdict.FAILS if disagree else Verdict.NOISE if unclear else Verdict.HOLDS
    others = [dim for dim in claim.values.dims if dim != "replication"]
    pooled = estimate(claim.values.mean(others, skipna=False))
    effect, lowest, highest = (float(part) for part in pooled[:3])
    return Finding(verdict, effect, lowest, highest, agree, unclear, disagree)
