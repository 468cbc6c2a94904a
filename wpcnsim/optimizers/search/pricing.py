"""One plan held against its own prices, and the changes of the HAP's power that they propose."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from wpcnsim.base.arrays import Bools, Complexes, Floats
from wpcnsim.optimizers.search import tuning
from wpcnsim.physics.interval import hap_power_w
from wpcnsim.planning.forecast import Forecast, forecast, reflection_of
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.prices import Prices, best_beams, time_price, water_filled, worth
from wpcnsim.planning.problem import FrameProblem

_INPUT_SHARES = np.geomspace(1e-3, 1, 140)[:, None]  # of the most that a device can receive


def interference(problem: FrameProblem) -> float:
    """The HAP's self-interference at full power, over the thermal noise."""
    return problem.self_interference_gain * problem.max_power_w / problem.noise_w


def has_strong_ris(problem: FrameProblem) -> bool:
    """Whether its paths can rival the direct ones, for over a quarter of the links."""
    return _share_raised(problem, tuning.STRONG_RIS_GAIN) > tuning.STRONG_RIS_SHARE


def ris_carries(problem: FrameProblem) -> bool:
    """Whether they can dwarf the direct ones, for half of the links."""
    return _share_raised(problem, tuning.CARRYING_RIS_GAIN) >= 0.5


def _share_raised(problem: FrameProblem, gain: float) -> float:
    raised = np.array(problem.peak_amplitudes) > gain * np.array(problem._direct_amplitudes)
    return int(np.count_nonzero(raised)) / raised.size


def prices_see_far(problem: FrameProblem, layout: Layout) -> bool:
    """They are slopes, so they mislead where a setting can change a link several times over."""
    duplex = any(interval.hap_on and interval.senders for interval in layout.intervals)
    drowned = duplex and interference(problem) > tuning.STRONG_INTERFERENCE
    return not (ris_carries(problem) or drowned or _has_threshold(problem))


def _has_threshold(problem: FrameProblem) -> bool:
    """Whether a weak input is wasted: under a sensitivity, or at the foot of an S-shaped curve."""
    received_w = _INPUT_SHARES * (problem.peak_received_w + 1e-100)
    efficiency = problem.charging_w(received_w) / received_w
    return bool((efficiency[0] < tuning.DEAD_EFFICIENCY * efficiency.max(0)).any())


class PricedPlan:
    """Arrays are by interval, but for `has_w`: each device's energy, over the frame's length."""

    def __init__(
        self, problem: FrameProblem, plan: Plan, prices: Prices, expected: Forecast | None = None
    ) -> None:
        self.problem, self.plan, self.prices = problem, plan, prices
        self.fraction, self._expected = plan.duration_s / problem.frame_s, expected

    @cached_property
    def expected(self) -> Forecast:
        """Made on demand, since many frames have no move that asks for it."""
        return self._expected or forecast(self.problem, self.plan)

    @cached_property
    def worth(self) -> Floats:
        return worth(self.prices, self.expected)

    @cached_property
    def time_price(self) -> float:
        return time_price(self.plan, self.worth)

    @cached_property
    def has_w(self) -> Floats:
        problem = self.problem
        has_j = self.expected.stored_j + np.maximum(problem.allowance_j, 0.0)
        return np.minimum(has_j, problem.storable_j * self.plan.layout.repeats) / problem.frame_s

    def worth_of(self, plan: Plan) -> Floats:
        return worth(self.prices, forecast(self.problem, self.problem._keeping_holds(plan)))

    def loud_beams_w(self, plan: Plan, chosen: Bools) -> Complexes:
        """The plan's covariances, with the best beam at full power in the chosen intervals."""
        covariance_w, chosen = plan.hap_covariance_w.astype(complex), chosen & plan.layout.hap_on
        beams = best_beams(self.problem, plan, self.prices, chosen)
        covariance_w[chosen] = self.problem.max_power_w * beams
        return covariance_w

    def filled(self, plan: Plan, fraction: Floats | float) -> Plan:
        """Water-filled. Unspent energy has no price, so what a device has bounds its power too."""
        return water_filled(self.problem, plan, self.prices, self.has_w / fraction)

    def flips(self, wide: bool, most: int) -> Iterator[Plan]:
        """With the HAP loud where it was quiet, or the reverse: in one interval, and then in two.

        Only a setting that is worth more than time can gain. Prices err, so some slack is allowed.
        """
        plan, problem = self.plan, self.problem
        if not (duplex := plan.layout.hap_on & plan.sending.any(1)).any():
            return
        now_w = plan.hap_covariance_w
        is_loud = hap_power_w(now_w) > tuning.LOUD * problem.max_power_w
        slack, mild = tuning.SLACK, interference(problem) < tuning.MILD_INTERFERENCE
        if wide:
            slack = tuning.WIDE_SLACK
        elif mild and (self.prices.hap or problem.amplifier):
            slack, most = tuning.MILD_SLACK, 1
        elif mild and problem.beacons.antennas:  # they stand in for a quiet HAP, so most break even
            most = 1
        flipped_w = tuning.QUIET * now_w
        if not is_loud[duplex].all():
            flipped_w[~is_loud] = self.loud_beams_w(plan, ~is_loud)[~is_loud]
        flipped = replace(plan, hap_covariance_w=flipped_w)
        worths = self.worth_of(self.filled(flipped, tuning.UNUSED))
        rival = np.where(plan.layout.fixed_fraction > 0, self.worth, self.time_price)
        excess = ((worths - rival) / (abs(self.time_price) + 1e-100)).tolist()
        order = sorted(np.flatnonzero(duplex).tolist(), key=lambda i: -excess[i])
        singles = [[i] for i in order if excess[i] > -slack]
        pairs = [
            [first, second]
            for place, first in enumerate(order)
            if excess[first] > -slack / 10
            for second in order[place + 1 :]
            if is_loud[first] != is_loud[second] and excess[first] + excess[second] > -slack
        ]
        pairs.sort(key=lambda pair: -excess[pair[0]] - excess[pair[1]])
        for chosen in singles[:most] + pairs[:most]:
            covariance_w = now_w.copy()
            covariance_w[chosen] = flipped_w[chosen]
            yield replace(plan, hap_covariance_w=covariance_w)

    def obstructing(self, devices: Bools) -> list[int]:
        """Those whose rates are worth less than their presence costs the other senders.

        Zero forcing nulls a sender however faint it is, so no descent leads to its silence.
        """
        plan, gains = self.plan, {}
        crowded = plan.sending[plan.sending.sum(1) > 1].any(0)
        for device in np.flatnonzero(devices & crowded).tolist():
            power_w = plan.uplink_power_w * (np.arange(len(devices)) != device)
            worths = self.worth_of(replace(plan, uplink_power_w=power_w))
            gains[device] = float(self.fraction @ (worths - self.worth))
        return sorted(
            (k for k in gains if gains[k] > -tuning.NEARLY_WORTHLESS), key=lambda k: -gains[k]
        )

    def leads(self) -> Iterator[Plan]:
        """Where senders drown each other, one spends all that it has, and the others yield."""
        plan, problem, spare_j = self.plan, self.problem, self.expected.spare_j
        senders = plan.sending.sum(1, keepdims=True)
        holding_back = (senders > 1) & (
            spare_j > tuning.HOLDING_BACK * self.has_w * problem.frame_s
        )
        may_lead = plan.sending & (holding_back | (senders > problem.sizes.rx_antennas))
        if not may_lead.any():
            return
        gain = (abs(problem.links.up(reflection_of(problem, plan))) ** 2).sum(1)
        promise = may_lead * gain * self.has_w * self.prices.rate
        for place in np.argsort(-promise, axis=None)[: np.count_nonzero(promise)].tolist():
            interval, device = divmod(place, len(spare_j))
            power_w = plan.uplink_power_w.copy()
            power_w[interval] *= tuning.YIELDING
            more_w = max(spare_j[device], 0.0) / max(plan.duration_s[interval], 1e-100)
            power_w[interval, device] = plan.uplink_power_w[interval, device] + more_w
            yield replace(plan, uplink_power_w=power_w)
