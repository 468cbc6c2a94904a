"""The decoding orders that a plan's prices propose: a dearer rate is better decoded later."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wpcnsim.base.arrays import Floats, Ints
from wpcnsim.optimizers.search import tuning
from wpcnsim.optimizers.search.pricing import PricedPlan
from wpcnsim.planning.plan import Plan


def reorderings(pricing: PricedPlan) -> Iterator[Plan]:
    """Each with one interval sorted, or two neighbours in it swapped; the best first.

    Rounding to modes may cost an order more than its lead, so then those that lose are tried too.
    """
    plan, found, any_order = pricing.plan, [], pricing.problem._has_modes
    for interval, sending in enumerate(plan.sending | plan.backscattering):
        places = np.flatnonzero(sending[plan.decoding_order[interval]])
        for senders in _orders(
            plan.decoding_order[interval, places], pricing.prices.rate, any_order
        ):
            order = plan.decoding_order.copy()
            order[interval, places] = senders
            trial = replace(plan, decoding_order=order)
            gain = (pricing.worth_of(trial) - pricing.worth)[interval]
            found.append((gain * max(pricing.fraction[interval], tuning.LEAST_REORDERED), trial))
    found.sort(key=lambda each: -each[0])
    yield from (trial for gain, trial in found if any_order or gain > tuning.NEGLIGIBLE_GAIN)


def _orders(senders: Ints, price: Floats, any_order: bool) -> Iterator[Ints]:
    inverted = np.flatnonzero(price[senders[:-1]] > (1 + tuning.PRICE_ERROR) * price[senders[1:]])
    ascending = senders[np.argsort(price[senders], kind="stable")]
    if len(inverted):
        yield ascending
    for place in range(len(senders) - 1) if any_order else inverted.tolist():
        swapped = senders.copy()
        swapped[[place, place + 1]] = senders[[place + 1, place]]
        if not len(inverted) or (swapped != ascending).any():
            yield swapped
