"""The check on a finished plan: is an unused interval worth more?

A descent cannot tell, since its gradient vanishes with the duration.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from wpcnsim.base.arrays import Bools
from wpcnsim.optimizers.search import tuning
from wpcnsim.optimizers.search.favouring import Alignment
from wpcnsim.optimizers.search.pricing import PricedPlan
from wpcnsim.planning.plan import Plan

_BY_INTERVAL = ("hap_covariance_w", "ris_phase_rad", "uplink_power_w")


class PriceCheck:
    def __init__(self, pricing: PricedPlan, aligned: Callable[[], Alignment]) -> None:
        self._pricing, self._plan, self._aligned = pricing, pricing.plan, aligned

    def best(self) -> tuple[float, Plan | None]:
        """The gain that the prices promise, and a start that takes it up, if it is notable."""
        pricing, plan = self._pricing, self._plan
        unused = (pricing.fraction < tuning.UNUSED) & (plan.layout.fixed_fraction == 0)
        if pricing.problem.ris_harvest:  # prices miss why the RIS was left off in the one before
            unused[1:] &= (unused | plan.layout.ris_on)[:-1]
        if not unused.any() or plan.layout.routes:  # a hop is worth nothing without the next
            return 0.0, None
        gain, fraction = np.zeros(len(unused)), pricing.fraction.copy()
        present = pricing.fraction * (pricing.worth - pricing.time_price)
        arrays = {name: getattr(plan, name).copy() for name in _BY_INTERVAL}
        for setting in self._settings(unused):
            for trial_fraction in tuning.TRIAL_FRACTIONS:
                trial = pricing.filled(setting, trial_fraction)
                excess = pricing.worth_of(trial) - pricing.time_price
                worth_more = unused & (excess > tuning.PRICE_ERROR * abs(pricing.time_price))
                if not worth_more.any():  # nor will it be with its energy spread more thinly
                    break
                trial_gain = trial_fraction * excess - np.maximum(present, 0.0)
                better = worth_more & (trial_gain > gain) & (trial_fraction > pricing.fraction)
                gain[better], fraction[better] = trial_gain[better], trial_fraction
                for name, values in arrays.items():
                    values[better] = getattr(trial, name)[better]
        if gain.sum() < tuning.NEGLIGIBLE_GAIN:
            return 0.0, None
        free = plan.layout.fixed_fraction == 0
        fraction[free] *= pricing.fraction[free].sum() / fraction[free].sum()
        duration_s = fraction * pricing.problem.frame_s
        return float(gain.sum()), replace(plan, duration_s=duration_s, **arrays)

    def _settings(self, unused: Bools) -> Iterator[Plan]:
        """The best beams, with the present phases and with phases aligned to the links."""
        plan, problem = self._plan, self._pricing.problem
        plans, setting_of = [plan], plan.layout.setting_of
        own = unused & (np.bincount(setting_of)[setting_of] == 1)
        if own.any() and problem.sizes.elements:
            aligned = self._aligned()
            value = self._pricing.prices.energy.max(0) * self._pricing.has_w
            up_rad = aligned.up_rad[np.argmax(plan.sending * (value + 1e-100), axis=1)]
            aligned_rad = np.where(
                plan.sending.any(1, keepdims=True), up_rad, aligned.down_rad[np.argmax(value)]
            )
            phase_rad = np.where(own[:, None], aligned_rad, plan.ris_phase_rad)
            plans.append(replace(plan, ris_phase_rad=phase_rad))
        for each in plans:
            yield replace(each, hap_covariance_w=self._pricing.loud_beams_w(each, unused))
