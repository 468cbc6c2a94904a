"""Playing each family's frames, and scoring what they deliver."""

import math
import warnings
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from wpcnsim.base.errors import InputError, SimulationWarning
from wpcnsim.base.notices import without_repeats
from wpcnsim.benchmarks.quality import breaches
from wpcnsim.benchmarks.quality.drawing import KeyedFamily, Keys
from wpcnsim.benchmarks.quality.families import FAMILIES
from wpcnsim.benchmarks.quality.relations import RELATIONS
from wpcnsim.benchmarks.quality.sampler import generator_for
from wpcnsim.network.simulation import Simulation
from wpcnsim.optimizers.joint.optimizer import JointOptimizer
from wpcnsim.planning.optimizer import Optimizer
from wpcnsim.scenario.kinds import kind_of
from wpcnsim.scenario.scenario import Scenario

_JOINT_CASES = 10  # for each case of a slower optimiser
_SAMPLED_CASES = 2  # for each case of a family
_AGAINST_JOINT = "same as joint"
_COLUMNS = (
    "frames, mean and least share of the optimum, extra outages; median and greatest gap to the "
    "bound, infeasible frames that are proven so, frames that refute the bound"
)


class Score(NamedTuple):
    share: float  # of the optimum
    extra_outages: int
    feasible: bool  # whether the optimum meets every minimum rate
    gap: float = math.nan  # to the bound, if that is asked for and the plan is feasible
    proven_infeasible: bool = False

    @property
    def refutes_the_bound(self) -> bool:
        """Whether the plan or the optimum passes it, or a feasible frame is called infeasible."""
        return (
            self.gap < 0 or self.share < 1 - self.gap or (self.feasible and self.proven_infeasible)
        )


def keys_of(family: str, seed: int, case: int) -> Keys:
    return FAMILIES[family].draw(generator_for(family, seed, case))


def case_of(family: str, seed: int, case: int) -> Scenario:
    return Scenario(seed=seed, replication=case).replace(keys_of(family, seed, case))


def poses(optimizer: Optimizer | str, family: str) -> bool:
    """Whether the optimiser accepts the family's model. Only a frame's layout shows a relay."""
    case = case_of(family, 0, 0)
    simulation = Simulation(case.replace(optimizer="equal"))
    simulation.step()
    try:
        case.replace(optimizer=optimizer).optimizer._accept(simulation.problem.model)
    except InputError:
        return False
    return True


def scores(
    family: str, optimizer: Optimizer | str, seed: int, cases: Iterable[int], bound: bool = False
) -> list[Score]:
    """One for each frame, from the rates that the network delivers."""
    found, kind = [], FAMILIES[family]
    for case in cases:
        keys = {"optimizer": optimizer, "record.bound": bound}
        simulation = Simulation(case_of(family, seed, case).replace(keys))
        while not simulation.finished:
            simulation.step()
            result, problem = simulation.result(), simulation.problem
            hap_w = float(result["hap_radiated_j"].values[-1]) / problem.frame_s
            objective = float(result["objective"].values[-1])
            if isinstance(kind, KeyedFamily):
                answer = kind.answer(keys_of(family, seed, case))
            else:
                answer = kind.answer(problem)
                if kind.measure:
                    objective = kind.measure(problem, result["rate"].values[-1], hap_w)
            outages = int(result["outage"].values[-1].sum())
            share = (objective + 1e-30) / (answer.objective + 1e-30)
            score = Score(share, outages - answer.outages, not answer.outages)
            if bound:
                gap = math.nan if outages else float(result["optimality_gap"].values[-1])
                proven = bool(result["proven_infeasible"].values[-1])
                score = score._replace(gap=gap, proven_infeasible=proven)
            found.append(score)
    return found


def quality(scenario: Scenario) -> Iterator[str]:
    """Of the scenario, only the optimiser, the seed and the number of frames count."""
    own = scenario.optimizer
    runs: list[tuple[Optimizer, int]]
    runs = [(own if isinstance(own, JointOptimizer) else JointOptimizer(), _JOINT_CASES)]
    runs += [] if isinstance(own, JointOptimizer) else [(own, 1)]
    for optimizer, factor in runs:
        name = kind_of("optimizer", type(optimizer))
        yield f"{name}: {_COLUMNS}"
        everything: list[Score] = []
        for family in FAMILIES:
            if not poses(optimizer, family):
                yield f"  {family:<19}refused"
                continue
            with (
                warnings.catch_warnings(action="ignore", category=SimulationWarning),
                without_repeats(),
            ):
                cases = range(factor * scenario.frames)
                found = scores(family, optimizer, scenario.seed, cases, bound=True)
            everything += found
            yield _line(family, found)
        yield _line("all", everything)
    for optimizer, factor in runs:
        is_joint = isinstance(optimizer, JointOptimizer)
        relations = [name for name in RELATIONS if (name != _AGAINST_JOINT) == is_joint]
        yield f"{kind_of('optimizer', type(optimizer))}: {breaches.COLUMNS}"
        cases = range(_SAMPLED_CASES * factor * scenario.frames)
        yield from breaches.breaches(optimizer, scenario.seed, cases, relations)


def _line(title: str, found: list[Score]) -> str:
    """A share counts only where the outages are as few as the optimum's, and at most as 100%."""
    shares = [min(score.share, 1.0) for score in found if score.extra_outages == 0] or [np.nan]
    extra = sum(max(score.extra_outages, 0) for score in found)
    gaps = [score.gap for score in found if not math.isnan(score.gap)] or [np.nan]
    proven = [score.proven_infeasible for score in found if not score.feasible]
    return (
        f"  {title:<18}{len(found):>6}{np.mean(shares):>10.3%}{min(shares):>10.3%}{extra:>4}"
        f"{np.median(gaps):>10.2%}{max(gaps):>9.2%}{f'{sum(proven)}/{len(proven)}':>8}"
        f"{sum(score.refutes_the_bound for score in found):>4}"
    )
