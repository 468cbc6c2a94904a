"""The decisions of a run with a user's processes, from which it can be played again.

Nothing can copy a generator, but the same decisions bring it to the same place.
"""

import io
import pickle
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import cloudpickle
import numpy as np

from wpcnsim.base.errors import SolverFailure
from wpcnsim.network.steering import Steering
from wpcnsim.planning.optimizer import Solution
from wpcnsim.results.pieces import Piece, Pieces

_PIECE_BYTES = 2**20
Answer = Solution | str  # or why the solver failed


class Diverged(Exception):
    """A replay has asked the optimiser more often than the run did."""


class DecisionLog:
    """For each frame, what a caller steered and what the optimiser answered.

    Attributes:
        digest: of all rates and levels so far, to tell whether a replay is true.
        script: in a replay, the answers that stand in for the optimiser's in this frame.
    """

    def __init__(self) -> None:
        self._pieces, self._latest = Pieces(), bytearray()
        self._answers: list[Answer] = []
        self.digest, self._is_planning = 0, False
        self.script: deque[Answer] | None = None

    @contextmanager
    def planning(self) -> Iterator[None]:
        self._is_planning = True
        try:
            yield
        finally:
            self._is_planning = False

    def answer(self, solve: Callable[[], Solution]) -> Solution:
        if not self._is_planning:  # a forecast that a caller or a process asks for
            return solve()
        if self.script is not None:
            if not self.script:
                raise Diverged
            if isinstance(answer := self.script.popleft(), str):
                raise SolverFailure(answer)
            return answer
        try:
            solution = solve()
        except SolverFailure as failure:
            self._answers.append(str(failure))
            raise
        self._answers.append(replace(solution, _forecast=None))  # which holds the whole problem
        return solution

    def close_frame(self, frame: int, steering: Steering, played: list[float]) -> None:
        self.digest = zlib.crc32(np.array(played).tobytes(), self.digest)
        if self.script is None and (self._answers or steering):
            self._latest += cloudpickle.dumps((frame, steering, self._answers))
            self._answers = []
        if len(self._latest) > _PIECE_BYTES:
            self._pieces.append(Piece({"pickles": np.frombuffer(self._latest, np.uint8)}))
            self._latest = bytearray()
            self._pieces.make_room()

    def entries(self) -> Iterator[tuple[int, Steering, list[Answer]]]:
        """Of the frames that have any."""
        for piece in [*self._pieces, None]:
            data = piece.rows("pickles").tobytes() if piece else bytes(self._latest)
            stream = io.BytesIO(data)
            while stream.tell() < len(data):
                yield pickle.load(stream)
