"""The clock time of a run's start, which a trace with dates gives it."""

from collections.abc import Iterable
from datetime import datetime

import xarray as xr

from wpcnsim.base.errors import InputError


def shared_start(datasets: Iterable[xr.Dataset]) -> datetime | None:
    """None unless all start at one clock time, since one axis can show only one clock."""
    starts = {str(start): start for start in map(_start_of, datasets)}  # by zone too
    return starts.popitem()[1] if len(starts) == 1 else None


def _start_of(dataset: xr.Dataset) -> datetime | None:
    text = dataset.attrs.get("start_time")
    try:
        return datetime.fromisoformat(text) if text else None
    except (TypeError, ValueError):
        raise InputError(
            f"the result's start_time is {text!r}; it must be such as '2024-06-21T06:00:00'"
        ) from None


def past_midnight_s(time: datetime) -> float:
    return (time - time.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()


def clock_text(time: datetime) -> str:
    """Such as "2024-06-21 06:00", with any offset from UTC."""
    return time.isoformat(" ", "auto" if time.second or time.microsecond else "minutes")
