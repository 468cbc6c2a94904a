"""What the HAP, the RIS and the devices have in common: a process that follows the schedule."""

from abc import ABC, abstractmethod
from collections.abc import Generator
from typing import Any

import simpy

from wpcnsim.network.air import Air
from wpcnsim.network.schedule import Period, Schedule

Steps = Generator[simpy.Event, Any, None]


class Node(ABC):
    """Waits for each schedule, sets its signal as an interval starts, and settles as it ends."""

    def __init__(self, air: Air) -> None:
        self._air = air
        self._period: Period | None = None
        air.nodes += 1
        air.env.process(self._live())

    def _live(self) -> Steps:
        env = self._air.env
        while True:
            schedule: Schedule = yield self._air.announced
            self._open_frame(schedule)
            for period in schedule.periods:
                self._period = period
                self._begin(period)
                # Equal times keep their order, so all nodes begin a period before any finishes it.
                yield env.timeout(max(period.end_s - env.now, 0.0))
                self._finish(period)
            self._period = None
            self._air.sign_off()

    def _now_within(self, period: Period) -> float:
        return min(max(self._air.env.now, period.start_s), period.end_s)

    @abstractmethod
    def _open_frame(self, schedule: Schedule) -> None:
        """Take this node's part of the plan."""

    @abstractmethod
    def _begin(self, period: Period) -> None:
        """Put this node's signal on the air."""

    def _finish(self, period: Period) -> None:  # noqa: B027 - the RIS receives nothing
        """Take what arrived."""
