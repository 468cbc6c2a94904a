"""Checking the relations on sampled scenarios, and counting those that break them."""

from collections.abc import Iterable, Iterator, Sequence

from wpcnsim.base.errors import InputError
from wpcnsim.base.notices import without_repeats
from wpcnsim.benchmarks.quality.relations import RELATIONS
from wpcnsim.benchmarks.quality.sampler import generator_for, sampled_keys
from wpcnsim.benchmarks.quality.standings import Case
from wpcnsim.planning.optimizer import Optimizer

COLUMNS = "scenarios to which a relation applies, those that break it by over 1%, least share"
_KEPT_FROM = 0.99

Shares = dict[str, dict[int, float]]  # by relation, and by the case's number


def shares(
    optimizer: Optimizer | str,
    seed: int,
    cases: Iterable[int],
    relations: Sequence[str] = tuple(RELATIONS),
) -> Shares:
    """A case is left out where the relation does not apply, or the optimiser refuses it."""
    found: Shares = {name: {} for name in relations}
    for number in cases:
        case = Case.of(sampled_keys(seed, number)).changed({"optimizer": optimizer})
        if _is_refused(case):
            continue
        for name in relations:
            share = RELATIONS[name](case, generator_for(name, seed, number))
            if share is not None:
                found[name][number] = share
    return found


def _is_refused(case: Case) -> bool:
    try:
        _ = case.delivery  # the case keeps it for the relations
    except InputError:
        return True
    return False


def breaches(
    optimizer: Optimizer | str,
    seed: int,
    cases: Iterable[int],
    relations: Sequence[str] = tuple(RELATIONS),
) -> Iterator[str]:
    """A line for each relation. A share counts at most as 100%."""
    with without_repeats():
        found = shares(optimizer, seed, cases, relations)
    for name, by_case in found.items():
        broken = sum(share < _KEPT_FROM for share in by_case.values())
        line = f"  {name:<18}{len(by_case):>6}"
        if by_case:
            least, worst = min((share, number) for number, share in by_case.items())
            line += f"{broken:>6}{min(least, 1.0):>10.3%}  at seed {seed}, case {worst}"
        yield line
