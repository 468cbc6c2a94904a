"""The check on a finished plan: is an unused interval, or a silent sender, worth more?

A descent cannot tell, since its gradient vanishes with the duration or the energy.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from wpcnsim.base.arrays import Bools
from wpcnsim.optimizers.search.favouring import Alignment
from wpcnsim.optimizers.search.pricing import QUIET, PricedPlan
from wpcnsim.planning.plan import Plan

_UNUSED = 2e-3  # of the frame for an interval, and of its energy for a sender
_TRIAL_FRACTIONS = (1e-4, 1e-3, 1e-2, 0.06, 0.3)
_NOTABLE_GAIN = 1e-4  # of merit
_PRICE_ERROR = 3e-3  # of the price of time
_BY_INTERVAL = ("hap_covariance_w", "ris_phase_rad", "uplink_power_w")


class PriceCheck:
    def __init__(self, pricing: PricedPlan, aligned: Callable[[], Alignment]) -> None:
        self._pricing, self._plan, self._aligned = pricing, pricing.plan, aligned

    def best(self) -> tuple[float, Plan | None]:
        """The gain that the prices promise, and a start that takes it up, if it is notable."""
        gain, plan = self._with_unused_intervals()
        return (gain, plan) if plan is not None else self._with_a_silent_sender()

    def _with_unused_intervals(self) -> tuple[float, Plan | None]:
        pricing, plan = self._pricing, self._plan
        unused = (pricing.fraction < _UNUSED) & (plan.layout.fixed_fraction == 0)
        if not unused.any():
            return 0.0, None
        gain, fraction = np.zeros(len(unused)), pricing.fraction.copy()
        present = pricing.fraction * (pricing.worth - pricing.time_price)
        arrays = {name: getattr(plan, name).copy() for name in _BY_INTERVAL}
        for setting in self._settings(unused):
            for trial_fraction in _TRIAL_FRACTIONS:
                trial = pricing.filled(setting, trial_fraction)
                excess = pricing.worth_of(trial) - pricing.time_price
                worth_more = unused & (excess > _PRICE_ERROR * abs(pricing.time_price))
                if not worth_more.any():  # nor will it be with its energy spread more thinly
                    break
                trial_gain = trial_fraction * excess - np.maximum(present, 0.0)
                better = worth_more & (trial_gain > gain) & (trial_fraction > pricing.fraction)
                gain[better], fraction[better] = trial_gain[better], trial_fraction
                for name, values in arrays.items():
                    values[better] = getattr(trial, name)[better]
        if gain.sum() < _NOTABLE_GAIN:
            return 0.0, None
        free = plan.layout.fixed_fraction == 0
        fraction[free] *= pricing.fraction[free].sum() / fraction[free].sum()
        duration_s = fraction * pricing.problem.frame_s
        return float(gain.sum()), replace(plan, duration_s=duration_s, **arrays)

    def _settings(self, unused: Bools) -> Iterator[Plan]:
        """Loud and quiet, with the present phases and with phases aligned to the links."""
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
            loud_w = self._pricing.loud_beams_w(each, unused)
            yield replace(each, hap_covariance_w=loud_w)
            if (unused & plan.layout.hap_on & plan.sending.any(1)).any():
                yield replace(each, hap_covariance_w=QUIET * loud_w)

    def _with_a_silent_sender(self) -> tuple[float, Plan | None]:
        pricing, plan, fraction = self._pricing, self._plan, self._pricing.fraction[:, None]
        starved = fraction * plan.uplink_power_w < _UNUSED * pricing.has_w
        silent = plan.sending & starved & (fraction >= _UNUSED)
        if not silent.any():
            return 0.0, None
        filled_w = pricing.filled(plan, np.maximum(fraction, _UNUSED)).uplink_power_w
        wanting = silent & (filled_w > 2 * plan.uplink_power_w)
        best: tuple[float, Plan | None] = _NOTABLE_GAIN, None
        for device in np.flatnonzero(wanting.any(0)).tolist():
            for share in (1.0, 0.1):  # since it may harm the other senders
                power_w, turns = plan.uplink_power_w.copy(), wanting[:, device]
                power_w[turns, device] = share * filled_w[turns, device]
                trial = replace(plan, uplink_power_w=power_w)
                gain = float(pricing.fraction @ (pricing.worth_of(trial) - pricing.worth))
                if gain > best[0]:
                    best = gain, trial
        return best
