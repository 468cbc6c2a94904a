"""Events that wait for a store to reach a level."""

from dataclasses import dataclass

import simpy


@dataclass(slots=True)
class _Watch:
    level_j: float
    event: simpy.Event
    side: int  # the sign of the store's level less this one; zero until the store has left it
    asker: object  # the process


class LevelWatches:
    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self.waiting: list[_Watch] = []
        self._told: set[tuple[object, float]] = set()  # who heard of which level at `_told_s`
        self._told_s = -1.0

    def add(self, watched_j: float, level_j: float) -> simpy.Event:
        """It fires at once if the level is there, unless this process has just heard so."""
        side, asker = _side(level_j, watched_j), self._env.active_process
        for watch in self.waiting:
            if (watch.level_j, watch.side, watch.asker) == (watched_j, side, asker) and side:
                return watch.event
        watch = _Watch(watched_j, self._env.event(), side, asker)
        if side or (self._told_s == self._env.now and (asker, watched_j) in self._told):
            self.waiting.append(watch)
        else:
            self._fire(watch)
        return watch.event

    def armed(self) -> list[float]:
        """The levels that the store has yet to come to."""
        return [watch.level_j for watch in self.waiting if watch.side]

    def notice(self, level_j: float) -> None:
        """Fire those that the level has come to, or passed."""
        for watch in self.waiting:
            side = _side(level_j, watch.level_j)
            if watch.side and side != watch.side:
                self._fire(watch)
            watch.side = side
        self.waiting = [watch for watch in self.waiting if not watch.event.triggered]

    def _fire(self, watch: _Watch) -> None:
        if self._told_s != self._env.now:
            self._told, self._told_s = set(), self._env.now
        self._told.add((watch.asker, watch.level_j))
        watch.event.succeed(watch.level_j)


def _side(level_j: float, watched_j: float) -> int:
    return int(level_j > watched_j) - int(level_j < watched_j)
