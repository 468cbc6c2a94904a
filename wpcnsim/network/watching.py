"""Events that wait for a store to reach a level."""

from dataclasses import dataclass

import simpy


@dataclass(slots=True)
class _Watch:
    event: simpy.Event
    side: float  # the sign of the level less the watched one; zero until the level has left it


class LevelWatches:
    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self.waiting: dict[float, _Watch] = {}
        self._fired: dict[float, float] = {}  # the levels reported at the latest instant, with it

    def add(self, watched_j: float, level_j: float) -> simpy.Event:
        """It fires at once if the level is there, unless it has just said so: a loop would hang."""
        if watched_j not in self.waiting:
            side = (level_j > watched_j) - (level_j < watched_j)
            self.waiting[watched_j] = watch = _Watch(self._env.event(), side)
            if side == 0 and self._fired.get(watched_j) != self._env.now:
                self._fire(watched_j)
            return watch.event
        return self.waiting[watched_j].event

    def armed(self) -> list[float]:
        """The levels that the store has yet to come to."""
        return [watched_j for watched_j, watch in self.waiting.items() if watch.side]

    def notice(self, level_j: float) -> None:
        """Fire those that the level has come to, or passed."""
        for watched_j, watch in list(self.waiting.items()):
            side = (level_j > watched_j) - (level_j < watched_j)
            if watch.side and side != watch.side:
                self._fire(watched_j)
            watch.side = side

    def _fire(self, watched_j: float) -> None:
        now_s = self._env.now
        self._fired = {j: at_s for j, at_s in self._fired.items() if at_s == now_s}
        self._fired[watched_j] = now_s
        self.waiting.pop(watched_j).event.succeed(watched_j)
