"""An axis of time. Its data and its limits are seconds, however its ticks read.

The ticks of a long span carry their units, so they stay true under any zoom and any other label.
The report's `web/times.js` follows the same rules.
"""

import math
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import Locator, ScalarFormatter

from wpcnsim.base.units import LONG_S, TIME_UNITS_S, readable_time
from wpcnsim.results.clock import clock_text, past_midnight_s, shared_start
from wpcnsim.results.result import Result

_DAY_S = TIME_UNITS_S["d"]
_STEPS_S = (
    *(size * count for size in (1, 60) for count in (1, 2, 5, 10, 15, 30)),
    *(3_600 * count for count in (1, 2, 3, 6, 12)),
)
_MOST_IN_ONE_UNIT = 180  # "90 min" reads well, and "1815 min" does not


def time_axis(ax: Axes, results: Iterable[Result] = (), title: str = "Time") -> str:
    """Sets the ticks for what is drawn, by the results' clock if they share one. Gives a label."""
    start = shared_start(result.dataset for result in results)
    if isinstance(earlier := ax.xaxis.get_major_formatter(), _Labels):
        start = start if str(start) == str(earlier.start) else None
    elif ax.dataLim.x1 < LONG_S:
        return f"{title} from {clock_text(start)} (s)" if start else f"{title} (s)"
    ax.xaxis.set_major_locator(_RoundTimes(start))
    ax.xaxis.set_major_formatter(_Labels(start))
    return f"Clock time (run starts {clock_text(start)})" if start else title


def _round_step_s(least_s: float) -> float:
    if 1 <= least_s <= _STEPS_S[-1]:
        return next(step_s for step_s in _STEPS_S if step_s >= least_s)
    size_s = 1 if least_s < 1 else _DAY_S
    decade_s = size_s * 10.0 ** math.floor(math.log10(least_s / size_s))
    return next(count * decade_s for count in (1, 2, 5, 10, 20) if count * decade_s >= least_s)


class _RoundTimes(Locator):
    def __init__(self, start: datetime | None) -> None:
        self._past_midnight_s = past_midnight_s(start) if start else 0.0

    def __call__(self) -> Sequence[float]:
        axis: Any = self.axis
        return self.tick_values(*axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        axis: Any = self.axis
        low_s, high_s = sorted(end + self._past_midnight_s for end in self.nonsingular(vmin, vmax))
        steps = min(max(int(0.6 * axis.get_tick_space()), 3), 8) + 0.2  # with room for the margins
        step_s = _round_step_s((high_s - low_s) / steps)
        counts = range(math.ceil(low_s / step_s - 1e-9), math.floor(high_s / step_s + 1e-9) + 1)
        return [count * step_s - self._past_midnight_s for count in counts]


class _Labels(ScalarFormatter):  # since `Axes.ticklabel_format` refuses any other
    def __init__(self, start: datetime | None) -> None:
        super().__init__()
        self.start = start

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def get_offset(self) -> str:
        return ""

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        times_s = np.round(values, 9).tolist()
        labels = _by_the_clock(self.start, times_s) if self.start else _from_zero(times_s)
        if any("\n" in label for label in labels):  # or their first lines would not be level
            return [label if "\n" in label else f"{label}\n" for label in labels]
        return labels


def _from_zero(times_s: list[float]) -> list[str]:
    whole = (unit for unit in TIME_UNITS_S.items() if not any(each % unit[1] for each in times_s))
    name, size_s = next(whole, ("s", 1))
    if max(map(abs, times_s), default=0) <= max(_MOST_IN_ONE_UNIT * size_s, LONG_S) or name == "d":
        return [f"{each / size_s:.12g} {name}" if each else "0" for each in times_s]
    labels = []
    for each in times_s:
        words = readable_time(abs(each), 12).split()
        half = 2 * math.ceil(len(words) / 4)
        lines = filter(None, (" ".join(words[:half]), " ".join(words[half:])))
        labels.append("-" * (each < 0) + "\n".join(lines))
    return labels


def _by_the_clock(start: datetime, times_s: list[float]) -> list[str]:
    """The date stands under the first tick of each day."""
    times = [start + timedelta(seconds=each) for each in times_s]
    dates = [f"{time.day} {time:%b}" for time in times]
    clocks = [f"{time:%H:%M:%S.%f}" for time in times]
    decimals = max((len(clock[9:].rstrip("0")) for clock in clocks), default=0)
    length = 9 + decimals if decimals else 8 if any(time.second for time in times) else 5
    if all(clock[:length] == "00:00" for clock in clocks):
        return dates
    return [
        clock[:length] if at and date == dates[at - 1] else f"{clock[:length]}\n{date}"
        for at, (clock, date) in enumerate(zip(clocks, dates, strict=True))
    ]
