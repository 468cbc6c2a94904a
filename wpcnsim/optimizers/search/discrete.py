"""Discrete phases: common rotations before rounding, and then element by element."""

from dataclasses import replace

import numpy as np

from wpcnsim.base.arrays import Bools, Complexes, Floats, Ints
from wpcnsim.optimizers.search import tuning
from wpcnsim.physics.interval import hap_power_w, whitened
from wpcnsim.physics.receivers import decoded
from wpcnsim.physics.surfaces import place_among, response
from wpcnsim.planning.forecast import forecast, reflection_of
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.prices import Prices
from wpcnsim.planning.problem import FrameProblem

_ROUNDING_ERROR = 1e-6  # of a score


class PhaseSearch:
    """Turns one plan's phases, with its durations, beams and powers held.

    A setting's score is Σ value·ln(total) over each device's rate and harvest, where the value is
    the total at its price. So it has the prices' gradient, and starves no device for another.
    Where a constraint may bind, ln bends more sharply, by `concavity`.
    """

    def __init__(
        self,
        problem: FrameProblem,
        plan: Plan,
        prices: Prices,
        bits: int,
        concavity: float,
        essential: Bools,
    ) -> None:
        self._plan, self._surface = plan, problem.surface
        self._levels_rad = problem.surface._levels_rad(bits)
        self._coefficients = response(problem.surface, self._levels_rad)
        self._turns = np.array([1] if len(self._levels_rad) == 2 else [1, -1])
        played = reflection_of(problem, plan)
        expected = forecast(problem, plan)
        # In a causal frame a late harvest counts for less.
        energy_price = prices.energy.max(0)
        counts = (prices.energy + 1e-100) / (energy_price + 1e-100)
        stored_w = plan.duration_s @ (counts * expected.stored_w) / problem.frame_s
        self._totals = np.concatenate([expected.rate, stored_w])
        self._floor = 1e-3 * self._totals + 1e-100
        self._value = np.concatenate([prices.rate, energy_price]) * self._totals
        self._start = self._totals + self._floor
        binding = np.concatenate(
            [expected.rate < tuning.NEARLY_BINDING * problem.min_rate, ~plan.asleep]
        )
        binding[: len(essential)] |= essential
        self._concavity = np.where(binding, concavity, 1e-3)
        self._value += tuning.LEAST_VALUE * self._value.mean() * binding
        self._setting_of = plan.layout.setting_of
        self._settings = [
            [
                _Interval(problem, plan, i, counts[i], played[i])
                for i in np.flatnonzero(self._setting_of == setting).tolist()
            ]
            for setting in range(self._setting_of.max() + 1)
        ]
        firsts = np.unique(self._setting_of, return_index=True)[1]
        self._phase_rad = plan.ris_phase_rad[firsts]
        self._free = np.isnan(problem._held_in(plan.layout).ris_phase_rad[firsts])

    def rounded(self, starts: int) -> Plan:
        """From continuous phases. The best few rotations of each setting are then improved."""
        for setting in np.flatnonzero(self._free.any(1)).tolist():
            others = self._others(setting)
            found = [
                self._ascended(setting, level, others)
                for level in self._rotations(setting, others, starts)
            ]
            self._keep(setting, max(found, key=lambda each: each[1])[0], others)
        return replace(self._plan, ris_phase_rad=self._phase_rad[self._setting_of])

    def _others(self, setting: int) -> Floats:
        """The totals without this setting's part."""
        return np.maximum(self._totals - self._present(setting), 0.0)

    def _present(self, setting: int) -> Floats:
        reflection = response(self._surface, self._phase_rad[setting])
        no_change = np.zeros(1, np.int64), np.zeros(1, complex)
        return self._own(setting, reflection, *no_change, False).ravel()

    def _keep(self, setting: int, level: Floats, others: Floats) -> None:
        self._phase_rad[setting] = self._levels_rad[level.astype(int) % len(self._levels_rad)]
        self._totals = others + self._present(setting)

    def _own(
        self, setting: int, reflection: Complexes, elements: Ints, change: Complexes, summed: bool
    ) -> Floats:
        parts = (
            each.totals(reflection, elements, change, summed) for each in self._settings[setting]
        )
        total: Floats = np.sum(list(parts), axis=0)
        return total

    def _scores(
        self,
        setting: int,
        level: Floats,
        others: Floats,
        elements: Ints,
        before: Floats,
        after: Floats,
        summed: bool,
    ) -> Floats:
        """After each change of an element's level: alone, or together with those before it."""
        now, old, new = (
            self._coefficients.take(each.astype(int), mode="wrap")
            for each in (level, before, after)
        )
        own = self._own(setting, now, elements, new - old, summed)
        log_ratio = np.log((others + own + self._floor) / self._start)
        bent = -np.expm1(np.minimum(-self._concavity * log_ratio, 100)) / self._concavity
        scores: Floats = bent @ self._value
        return scores

    def _rotations(self, setting: int, others: Floats, count: int) -> list[Floats]:
        """As all phases turn together through two steps, one rounded level changes at a time."""
        exact = place_among(self._levels_rad, self._phase_rad[setting])
        nearest = np.round(exact)
        order, free = np.argsort(nearest - exact), self._free[setting]
        order, level = order[free[order]], nearest - free
        elements = np.concatenate([order, order])
        before = np.concatenate([level[order], nearest[order]])
        scores = self._scores(setting, level, others, elements, before, before + 1, True)
        peaks = np.flatnonzero((scores >= np.roll(scores, 1)) & (scores >= np.roll(scores, -1)))
        best = peaks[np.argsort(-scores[peaks])][:count]
        return [level + np.bincount(elements[: end + 1], minlength=len(level)) for end in best]

    def _ascended(self, setting: int, level: Floats, others: Floats) -> tuple[Floats, float]:
        """Make the changes that gain most alone, for as long as they gain together."""
        free = np.flatnonzero(self._free[setting])
        elements = np.append(np.tile(free, len(self._turns)), 0)
        turns = np.append(np.repeat(self._turns, len(free)), 0)  # the last changes nothing
        for _ in range(tuning.PHASE_PASSES):
            before = level[elements]
            scores = self._scores(setting, level, others, elements, before, before + turns, False)
            score, order = float(scores[-1]), np.argsort(-scores)
            order = order[scores[order] > score + _ROUNDING_ERROR * self._value.sum()]
            if not len(order):
                break
            order = order[np.sort(np.unique(elements[order], return_index=True)[1])]
            after = before[order] + turns[order]
            together = self._scores(
                setting, level, others, elements[order], before[order], after, True
            )
            end = int(np.argmax(together)) + 1
            level, score = level.copy(), float(together[end - 1])
            level[elements[order[:end]]] = after[:end]
        return level, score


def _strong_beams(covariance_w: Complexes) -> Complexes:
    strength_w, direction = np.linalg.eigh(covariance_w)
    strong = strength_w > tuning.FAINT_BEAM * abs(strength_w[-1])
    beams: Complexes = direction[:, strong] * np.sqrt(strength_w[strong])
    return beams


class _Interval:
    """The amplitudes that arrive in an interval, which are affine in the RIS's coefficients."""

    def __init__(
        self, problem: FrameProblem, plan: Plan, interval: int, counts: Floats, played: Complexes
    ) -> None:
        """An active surface's gains and noise stay as `played` has them."""
        channels, covariance_w = problem.channels, plan.hap_covariance_w[interval]
        self._problem, self._fraction = problem, plan.duration_s[interval] / problem.frame_s
        self._sending, self._counts = plan.sending[interval], counts
        order = plan.decoding_order[interval]
        self._senders = senders = order[self._sending[order]]
        amplitude = np.sqrt(plan.uplink_power_w[interval, senders])
        beams = _strong_beams(covariance_w)
        charged = ~self._sending & problem.worth_charging(~plan.asleep)
        if charged.sum() == 1:  # its beam will follow its channel
            beams = np.eye(len(covariance_w), dtype=complex) * np.sqrt(hap_power_w(covariance_w))
        gain = (abs(played) if problem.amplifier else np.ones(len(played)))[:, None]
        self._sent = sent = gain * channels.device_to_ris[:, senders] * amplitude
        peers = channels.device_to_device[:, senders] * amplitude
        to_devices = [channels.hap_to_device @ beams, peers * problem.recycling]
        to_ris = [gain * channels.hap_to_ris @ beams, sent * problem.recycling]
        if plan.beacon_covariance_w is not None:
            beams = _strong_beams(plan.beacon_covariance_w[interval])
            to_devices.append(channels.beacon_to_device @ beams)
            to_ris.append(gain * channels.beacon_to_ris @ beams)
        self._to_devices, self._to_ris = np.hstack(to_devices), np.hstack(to_ris)
        self._to_hap, self._onward = (
            whitened(problem, covariance_w, played, link)
            for link in (channels.device_to_hap[:, senders] * amplitude, channels.ris_to_hap)
        )

    def totals(
        self, reflection: Complexes, elements: Ints, change: Complexes, summed: bool
    ) -> Floats:
        """Each device's rate and then its stored power, over the frame, for each change."""
        channels = self._problem.channels

        def arriving(direct: Complexes, onward: Complexes, incident: Complexes) -> Complexes:
            steps = (onward.T[elements] * change[:, None])[:, :, None] * incident[elements, None, :]
            return direct + onward * reflection @ incident + (steps.cumsum(0) if summed else steps)

        down = arriving(self._to_devices, channels.ris_to_device, self._to_ris)
        received_w = (down.real**2 + down.imag**2).sum(-1) * ~self._sending
        up = arriving(self._to_hap, self._onward, self._sent)
        efficiency = np.zeros(received_w.shape)
        efficiency[:, self._senders] = decoded(self._problem.receiver, up)
        stored_w = self._counts * (self._problem.charging_w(received_w) + self._problem.ambient_w)
        per_time: Floats = np.hstack([efficiency, stored_w])
        return float(self._fraction) * per_time
