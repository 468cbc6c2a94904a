"""The terms' variables as a descent holds them: one vector of logits within their ranges.

Near either bound a logit moves its variable by factors, as the logarithms of the energies do.
"""

from collections.abc import Mapping

import numpy as np

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.planning.nominal import values_at
from wpcnsim.planning.terms import Terms

AT_A_BOUND = 40.0  # a logit whose share is 0 or 1 but for rounding


def variable_count(terms: Terms) -> int:
    return sum(np.size(each.low) for each in terms.variables.values())


def binaries(terms: Terms) -> Bools:
    flags = [np.full(each.shape, each.binary) for each in terms.variables.values()]
    return np.concatenate([np.zeros(0, bool), *flags], axis=None)


def _by_name(terms: Terms, vector: Floats) -> dict[str, Floats]:
    named, start = {}, 0
    for name, each in terms.variables.items():
        named[name] = vector[start : start + np.size(each.low)].reshape(each.shape)
        start += np.size(each.low)
    return named


def values_of(terms: Terms, logits: Floats) -> dict[str, Floats]:
    """This is traced."""
    return values_at(terms, _by_name(terms, 1 / (1 + np.exp(-logits))))


def planned_values(terms: Terms, logits: Floats) -> dict[str, Floats]:
    """Exactly within their bounds."""
    values = values_of(terms, np.where(logits > -AT_A_BOUND, logits, -np.inf))
    return {name: values[name].clip(each.low, each.high) for name, each in terms.variables.items()}


def logits_of_shares(shares: Mapping[str, Floats]) -> Floats:
    share = np.concatenate([np.zeros(0), *shares.values()], axis=None)
    logits: Floats = np.log((share + 1e-17) / (1 - share + 1e-17))
    return logits


def logits_of(terms: Terms, values: Mapping[str, Floats]) -> Floats:
    spans = {name: np.subtract(each.high, each.low) for name, each in terms.variables.items()}
    return logits_of_shares(
        {
            name: ((values[name] - each.low) / (spans[name] + 1e-300)).clip(0, 1)
            for name, each in terms.variables.items()
        }
    )
