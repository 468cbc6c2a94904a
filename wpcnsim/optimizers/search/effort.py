"""How much the search tries."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

Searches = Annotated[
    int, Field(ge=1, le=1000), "How many times each frame is searched. More is never worse."
]


@dataclass(frozen=True)
class ClimbLimits:
    """How widely one climb searches."""

    trials: int  # the most sketches
    breadth: int  # how many of the best choices have their neighbours tried
    window: float  # of merit: a choice further behind the best only has its groups changed
    slack: float  # of the price of time: how far short of it a flip's worth may fall
    changes: int  # of each kind, at most, from one choice
    restarts: int  # fresh starts for the best choice, at most
    finalists: int  # how many choices are finished
    margin: float  # of merit: how far a sketch may understate its choice
    wide: bool = False  # a later climb need not change the choices that this one has changed


@dataclass(frozen=True)
class Effort:
    """A frame is hard if a fresh start ends elsewhere than its first climb."""

    first: ClimbLimits
    probes: tuple[int, int]  # the least and the most fresh starts that must agree with it
    hard: ClimbLimits
    trials: int  # a hard frame starts no further climb after so many more sketches
    confirmations: int  # nor after so many fresh climbs have found its best plan again
    aims: int  # how many beams are re-aimed from one plan, for each interval


# For a method whose sketches are dear.
SHORT_CLIMB = ClimbLimits(
    trials=12,
    breadth=2,
    window=0.02,
    slack=0.02,
    changes=4,
    restarts=0,
    finalists=2,
    margin=0.015,
)
