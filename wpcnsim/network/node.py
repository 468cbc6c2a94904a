"""What the HAP, the RIS and the devices have in common: a process that follows the schedule."""

from abc import ABC, abstractmethod

from wpcnsim.network.air import Air, Steps
from wpcnsim.network.schedule import Period, Schedule


class Node(ABC):
    """Waits for each frame's schedule, and then for each of its intervals."""

    def __init__(self, air: Air) -> None:
        self._air = air
        air.env.process(self._live())

    def _live(self) -> Steps:
        while True:
            schedule: Schedule = yield self._air.frame_started
            self._open_frame(schedule)
            for _ in schedule.periods:
                self._begin((yield self._air.interval_started))

    @abstractmethod
    def _open_frame(self, schedule: Schedule) -> None:
        """Take this node's part of the plan."""

    def _begin(self, period: Period) -> None:  # noqa: B027 - the HAP's beams are on the air already
        """Start an interval."""
