"""What the HAP, the RIS and the devices have in common: a process that follows the schedule."""

from abc import ABC, abstractmethod
from typing import Any

import simpy

from wpcnsim.network.air import Air
from wpcnsim.network.schedule import Period, Schedule
from wpcnsim.network.turns import Turns, copy_of_part


class Node(ABC):
    """Waits for each frame's schedule, and then for each of its intervals."""

    def __init__(self, air: Air) -> None:
        self._air = air
        self._periods_left = 0
        air.env.process(Turns(self._follow))

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        return copy_of_part(self, self._air.env, memo)

    def _follow(self, news: Schedule | Period | None) -> simpy.Event:
        if isinstance(news, Period):
            self._begin(news)
            self._periods_left -= 1
        elif news is not None:
            self._open_frame(news)
            self._periods_left = len(news.periods)
        return self._air.interval_started if self._periods_left else self._air.frame_started

    @abstractmethod
    def _open_frame(self, schedule: Schedule) -> None:
        """Take this node's part of the plan."""

    def _begin(self, period: Period) -> None:  # noqa: B027 - the HAP's beams are on the air already
        """Start an interval."""
