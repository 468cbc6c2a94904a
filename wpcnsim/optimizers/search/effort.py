"""The limits on how much a search tries. Their values are in `tuning.py`."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

Searches = Annotated[
    int, Field(ge=1, le=1000), "How many times each frame is searched. More is never worse."
]


@dataclass(frozen=True, kw_only=True)
class ClimbLimits:
    """How widely one climb searches."""

    trials: int  # the most sketches
    breadth: int  # how many of the best choices have their neighbours tried
    changes: int  # of each kind, at most, from one choice
    restarts: int  # fresh starts for the best choice, at most
    finalists: int  # how many choices are finished
    margin: float  # of merit: how far a sketch may understate its choice
    wide: bool = False  # it trusts prices less, and a later climb need not repeat its changes


@dataclass(frozen=True, kw_only=True)
class Effort:
    """A frame is hard if a fresh start ends elsewhere than its first climb."""

    first: ClimbLimits
    probes: int  # the most fresh starts that must agree with it
    hard: ClimbLimits
    trials: int  # a hard frame starts no further climb after so many more sketches
