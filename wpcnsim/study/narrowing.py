"""How many replications make a study's intervals as narrow as it asks."""

import math
from collections.abc import Iterator

import numpy as np

from wpcnsim.results.lifetime import LIFETIMES
from wpcnsim.study.outcome import SweepResult
from wpcnsim.study.statistics import estimate_of
from wpcnsim.study.study import SweepSettings
from wpcnsim.study.tables import main_metric

LEAST_REPLICATIONS = 10  # fewer may agree by chance, and end the study at once
_LEAST_GROWTH, _MOST_GROWTH = 1.2, 4.0  # in one round, since the spread is itself an estimate


def replications_needed(settings: SweepSettings, result: SweepResult) -> int:
    """For the next round. All points get as many, so that they stay paired."""
    done = result.dataset.sizes["replication"]
    if not settings.narrows or (excess := _excess(settings, result)) <= 1:
        return done
    growth = min(max(excess**2, _LEAST_GROWTH), _MOST_GROWTH)
    return min(math.ceil(growth * done), settings.most_replications)


def width_note(settings: SweepSettings, result: SweepResult) -> Iterator[str]:
    if not settings.narrows:
        return
    metric, done = _metric(settings, result), result.dataset.sizes["replication"]
    if not (excess := _excess(settings, result)):
        yield f"{metric} has no interval with a width, so no replications were added"
    elif excess > 1:
        yield (
            f"after {done:,} replications, an interval of {metric} is still {excess:.3g} times as "
            "wide as asked; raise sweep.max_replications"
        )


def _metric(settings: SweepSettings, result: SweepResult) -> str:
    main = main_metric(result.dataset)
    return settings.width_of or ("sum_rate" if main in LIFETIMES else main)


def _excess(settings: SweepSettings, result: SweepResult) -> float:
    """The most that an interval's longer arm is over the asked one. Zero if there is none."""
    metric = _metric(settings, result)
    mean, low, high, _ = (each.values for each in estimate_of(result._having(metric), metric))
    with np.errstate(divide="ignore", invalid="ignore"):
        asked = np.maximum(
            settings.half_width or 0, (settings.relative_half_width or 0) * abs(mean)
        )
        excess = np.maximum(high - mean, mean - low) / asked
    return float(np.max(excess, initial=0.0, where=~np.isnan(excess)))
