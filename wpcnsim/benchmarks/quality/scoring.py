"""Playing each family's frames, and scoring what they deliver."""

import warnings
import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from wpcnsim.base.errors import InputError, SimulationWarning
from wpcnsim.base.notices import without_repeats
from wpcnsim.benchmarks.quality.families import FAMILIES
from wpcnsim.network.simulation import Simulation
from wpcnsim.optimizers.joint.optimizer import JointOptimizer
from wpcnsim.planning.optimizer import Optimizer
from wpcnsim.scenario.kinds import kind_of
from wpcnsim.scenario.scenario import Scenario

_JOINT_CASES = 10  # for each case of a slower optimiser


class Score(NamedTuple):
    share: float  # of the optimum
    extra_outages: int


def case_of(family: str, seed: int, case: int) -> Scenario:
    random = np.random.default_rng([seed, case, zlib.crc32(family.encode())])
    return Scenario(seed=seed, replication=case).replace(FAMILIES[family].draw(random))


def poses(optimizer: Optimizer | str, family: str) -> bool:
    """Whether the optimiser accepts the family's model."""
    case = case_of(family, 0, 0).replace(optimizer=optimizer)
    try:
        case.optimizer._accept(case._model)
    except InputError:
        return False
    return True


def scores(family: str, optimizer: Optimizer | str, seed: int, cases: Iterable[int]) -> list[Score]:
    """One for each frame, from the rates that the network delivers."""
    found = []
    for case in cases:
        simulation = Simulation(case_of(family, seed, case).replace(optimizer=optimizer))
        while not simulation.finished:
            simulation.step()
            result, problem = simulation.result(), simulation.problem
            hap_w = float(result["hap_radiated_j"].values[-1]) / problem.frame_s
            objective = FAMILIES[family].measure(problem, result["rate"].values[-1], hap_w)
            answer = FAMILIES[family].answer(problem)
            outages = int(result["outage"].values[-1].sum())
            share = (objective + 1e-30) / (answer.objective + 1e-30)
            found.append(Score(share, outages - answer.outages))
    return found


def quality(scenario: Scenario) -> Iterator[str]:
    """Of the scenario, only the optimiser, the seed and the number of frames count."""
    own = scenario.optimizer
    runs: list[tuple[Optimizer, int]]
    runs = [(own if isinstance(own, JointOptimizer) else JointOptimizer(), _JOINT_CASES)]
    runs += [] if isinstance(own, JointOptimizer) else [(own, 1)]
    for optimizer, factor in runs:
        name = kind_of("optimizer", type(optimizer))
        yield f"{name}: frames, mean and least share of the optimum, extra outages"
        everything: list[Score] = []
        for family in FAMILIES:
            if not poses(optimizer, family):
                yield f"  {family:<18}refused"
                continue
            with (
                warnings.catch_warnings(action="ignore", category=SimulationWarning),
                without_repeats(),
            ):
                found = scores(family, optimizer, scenario.seed, range(factor * scenario.frames))
            everything += found
            yield _line(family, found)
        yield _line("all", everything)


def _line(title: str, found: list[Score]) -> str:
    """A share counts only where the outages are as few as the optimum's, and at most as 100%."""
    shares = [min(score.share, 1.0) for score in found if score.extra_outages == 0] or [np.nan]
    extra = sum(max(score.extra_outages, 0) for score in found)
    return f"  {title:<18}{len(found):>6}{np.mean(shares):>10.3%}{min(shares):>10.3%}{extra:>4}"
