"""The most that an interval's senders can be worth: Σ value · efficiency − Σ cost · strength.

A sender's strength is its power over the noise. `value` is shaped (sender,) and counts nats, and
`cost` is positive and shaped (trial, sender). So is `peak`, which no strength passes. Each
receiver's efficiencies rise with the Gram matrix of the uplink, so a matrix that dominates it under
all phases takes the RIS's place.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats, Ints
from wpcnsim.bounds.reflection import Cascade, dominating_gram
from wpcnsim.physics.links import Channels
from wpcnsim.physics.receivers import Sic, ZeroForcing

_COMBINATIONS = 4096  # of the senders' levels
_MOST_LEVELS = 48
_WELL_RESOLVED = 5  # so many senders have enough levels to beat the capacity
_NEWTON_STEPS = 60
_LONG_LADDER, _SHORT_LADDER = 2.5 ** np.arange(-8, 7), 4.0 ** np.arange(-2, 3)

_Decoder = Callable[[Floats, Floats], tuple[Floats, Floats, Floats]]


class Sending(NamedTuple):
    worth: Floats  # (trial,): no strengths are worth more
    nats: Floats  # (trial, sender): the efficiencies of strengths that are worth about that
    strength: Floats  # (trial, sender)


class Uplink:
    """The lower of the bounds that hold for a receiver.

    `strengths` has each sender's least, most and likely one. The bounds are tightest at the last.
    """

    def __init__(self, channels: Channels, senders: Ints, kind: type, strengths: Floats) -> None:
        count, antennas, likely = len(senders), channels.sizes.rx_antennas, strengths[:, 2]
        direct, incoming = channels.device_to_hap[:, senders], channels.device_to_ris[:, senders]
        cascade = Cascade(direct[None], channels.ris_to_hap[None], incoming[None])
        linear = count == 1 or (kind is not Sic and 2**count <= _COMBINATIONS)
        self._gain = channels.peak_amplitudes()[1][senders] ** 2 + 1e-100
        self._likely_snr = likely * self._gain
        self._bounds: list[_Levels | _Capacity] = []
        if linear:
            self._bounds.append(_Levels(cascade, strengths, kind is ZeroForcing))
        if not linear or count > min(antennas, _WELL_RESOLVED):
            self._bounds.append(_Capacity(cascade, likely))
        if count > antennas and channels.sizes.elements:
            self._bounds.append(_Pooled(cascade))

    def ladder(self, peak: Floats) -> Sending:
        """Silence, and strengths far to both sides of the likely ones."""
        count = len(self._gain)
        factors = _LONG_LADDER if count == 1 else _SHORT_LADDER
        # A faint sender does best in a short burst, at about the root of its mean SNR.
        snr = np.maximum(self._likely_snr, np.sqrt(self._likely_snr)) * factors[:, None]
        cost = np.vstack([2 * self._gain, self._gain / (1 + snr)])
        return self.best(np.ones(count), cost, np.broadcast_to(peak, cost.shape))

    def best(self, value: Floats, cost: Floats, peak: Floats) -> Sending:
        lowest, *others = (each.best(value, cost, peak) for each in self._bounds)
        for other in others:
            lower = other.worth < lowest.worth
            for old, new in zip(lowest, other, strict=True):
                old[lower] = new[lower]
        return lowest


def _without_first(gram: Complexes, strength: Floats) -> Complexes:
    """What is left of the other senders' Gram matrix once the first interferes so strongly."""
    column = gram[..., 1:, :1]
    leak = strength / (1 + strength * gram[..., 0, 0].real)
    left: Complexes = gram[..., 1:, 1:] - leak[..., None, None] * (column * column.conj().mT)
    return left


def _error_covariance(cascade: Cascade, likely: Floats) -> Complexes:
    """(I + UᴴU)⁻¹ of the direct paths. U times its column is a sender's MMSE combiner."""
    signals = cascade.direct[0] * np.sqrt(likely)
    gram = signals.conj().T @ signals
    error = np.linalg.inv(gram + np.eye(len(likely)) * (1 + 1e-9 * gram.real))
    return error.astype(complex)


class _Levels:
    """For a linear receiver, of which MMSE is the best.

    Each sender's strength lies between two levels, and it interferes as if at the lower. Within one
    combination of levels the senders are then apart, and each fills its water.
    """

    def __init__(self, cascade: Cascade, strengths: Floats, nulls: bool) -> None:
        count, (least, most, likely) = len(strengths), strengths.T[..., None]
        each = Cascade(*(np.repeat(part, count, 0) for part in cascade))
        combining = _error_covariance(cascade, likely[:, 0]).T * np.sqrt(likely.T)
        grams = dominating_gram(each, combining[..., None])
        own = grams[(np.arange(count),) * 3].real[:, None]
        levels = min(int(_COMBINATIONS ** (1 / count) + 1e-9), _MOST_LEVELS) if count > 1 else 1
        # Closer together near the likely SNR, since the rest are worth much less.
        steps = (np.arange(levels) / levels) ** 0.6
        top = np.minimum(1.5 * np.maximum(likely, least) + 1 / own, most)
        nats = (1 - steps) * np.log1p(least * own) + steps * np.log1p(top * own)
        low = heard = np.expm1(nats) / own
        high = np.append(low[:, 1:], most, 1)
        if nulls and count > 1:  # a sender is silent, or else nulled however faint it is
            levels, low, high = 2, np.tile(least, 2), np.append(least, most, 1)
            heard = (high > 0) * 1e12 / own
        level = np.indices((levels,) * count).reshape(count, -1)
        self._low, self._high = (np.take_along_axis(ends, level, 1) for ends in (low, high))
        self._gain = np.array([self._gains(grams[k], heard, k) for k in range(count)])

    @staticmethod
    def _gains(gram: Complexes, heard: Floats, sender: int) -> Floats:
        """Its SINR for a unit of strength, in each combination of levels."""
        count, levels = heard.shape
        order = [*range(sender), *range(sender + 1, count), sender]
        gram = gram[np.ix_(order, order)]
        for other in order[:-1]:
            gram = _without_first(gram[..., None, :, :], heard[other])
        gain = np.expand_dims(gram[..., 0, 0].real, sender)
        return np.broadcast_to(gain, (levels,) * count).ravel()

    def best(self, value: Floats, cost: Floats, peak: Floats) -> Sending:
        strength = ((value / cost)[..., None] - 1 / self._gain).clip(self._low, self._high)
        strength = np.minimum(strength, peak[..., None])
        nats = np.log1p(strength * self._gain)
        worths = value @ nats - (cost[:, None] @ strength)[:, 0]
        trials, best = np.arange(len(cost)), worths.argmax(1)
        return Sending(worths[trials, best], nats[trials, :, best], strength[trials, :, best])


class _Capacity:
    """Successive cancellation, with the dearest sender decoded last, bounds every receiver.

    Its worth is concave in the strengths, so the tangent at any of them bounds it.
    """

    def __init__(self, cascade: Cascade, likely: Floats) -> None:
        # The capacity's slope against the Gram matrix is the error's covariance.
        variances, directions = np.linalg.eigh(_error_covariance(cascade, likely))
        favoured = np.sqrt(likely)[:, None] * directions * np.sqrt(variances.clip(0))
        self._gram = dominating_gram(cascade, favoured[None])[0]
        self._own = self._gram.diagonal().real

    def _decoder(self, order: Ints) -> _Decoder:
        root = np.sqrt(self._own[order])
        return partial(_successive, self._gram[np.ix_(order, order)] / root / root[:, None])

    def best(self, value: Floats, cost: Floats, peak: Floats) -> Sending:
        order = np.argsort(-value, kind="stable")
        own, decode = self._own[order], self._decoder(order)
        value, cost, peak = value[order], cost[:, order] / own, peak[:, order] * own
        most = np.maximum(value / cost - 1, 0.0)  # SNR: its water level with no interference
        capped, most = np.isfinite(peak), np.minimum(most, peak)
        snr = np.minimum(most / len(value) + 1e-3 * (most.max() + 1e-9).clip(max=1), peak / 2)
        room = np.where(capped, peak - snr, 1.0)
        # The multipliers of snr ≥ 0 and of room ≥ 0.
        multiplier, peak_multiplier = cost.copy(), capped * value / (1 + peak)
        for _ in range(_NEWTON_STEPS):  # primal-dual interior point
            nats, slope, curvature = decode(value, snr)
            slope -= cost
            gained = nats @ value
            slack = np.maximum(slope * (most - snr), -slope * snr).sum(1)
            found = gained - (cost * snr).sum(1) + slack, nats, snr / own
            if (slack <= 1e-5 * gained + 1e-12 * value[0]).all():
                break
            products = (multiplier * snr + peak_multiplier * room) / (1 + capped)
            aim = 0.1 * products.mean(1, keepdims=True)
            barrier = multiplier / snr + peak_multiplier / room + 1e-9 * curvature.diagonal(0, 1, 2)
            curvature += np.eye(len(value)) * barrier[:, None]
            pull = slope + aim / snr - capped * aim / room
            step = np.linalg.solve(curvature, pull[..., None])[..., 0]
            change = (aim - multiplier * step) / snr - multiplier
            peak_change = capped * (aim + peak_multiplier * step) / room - peak_multiplier
            snr, room = _inside([snr, room], [step, capped * -step])
            multiplier, peak_multiplier = _inside(
                [multiplier, peak_multiplier], [change, peak_change]
            )
            peak_multiplier *= capped
        place = np.argsort(order)
        return Sending(found[0], found[1][:, place], found[2][:, place])


class _Pooled(_Capacity):
    """For more senders than antennas, where a dominating matrix has more rank than the uplink.

    Each sender has its own best phases, and their power spreads evenly over the antennas.
    """

    def __init__(self, cascade: Cascade) -> None:
        direct, onward, incoming = cascade
        _, self._antennas, count = direct.shape
        alone = Cascade(direct[0].T[..., None], onward.repeat(count, 0), incoming[0].T[..., None])
        self._own = dominating_gram(alone, np.ones((count, 1, 1), complex))[:, 0, 0].real

    def _decoder(self, order: Ints) -> _Decoder:
        return partial(_pooled, self._antennas)


def _pooled(antennas: int, value: Floats, snr: Floats) -> tuple[Floats, Floats, Floats]:
    """As `_successive`, by ln det(I + X) ≤ m·ln(1 + tr X / m) for a rank of at most m."""
    senders = np.arange(len(value))
    rank, excess = np.minimum(senders + 1, antennas), value - np.append(value[1:], 0.0)
    mean = snr.cumsum(1) / rank
    terms = np.array([excess / (1 + mean), excess / rank / (1 + mean) ** 2])
    slope, bend = terms[..., ::-1].cumsum(2)[..., ::-1]
    nats = np.diff(rank * np.log1p(mean), prepend=0.0)
    return nats, slope, bend[:, np.maximum.outer(senders, senders)]


def _inside(values: list[Floats], steps: list[Floats]) -> Floats:
    """One share of each trial's steps, so that all its values stay positive."""
    positive, step = np.maximum(values, 1e-140), np.array(steps)
    fall = (-step / positive).max((0, 2), keepdims=True)
    moved: Floats = positive + step * 0.95 / np.maximum(fall, 0.95)
    return np.maximum(moved, 1e-140)


def _successive(gram: Complexes, value: Floats, snr: Floats) -> tuple[Floats, Floats, Floats]:
    """The efficiencies, and the slope and minus the Hessian of their worth. Values descend."""
    trials, count = snr.shape
    (nats, slope), curvature = np.zeros((2, trials, count)), np.zeros((trials, count, count))
    left = np.broadcast_to(gram, curvature.shape)
    for sender, excess in enumerate((value - np.append(value[1:], 0.0)).tolist()):
        column, own = left[:, :, sender, None], snr[:, sender]
        sinr = own * column[:, sender, 0].real
        nats[:, sender] = np.log1p(sinr)
        left = left - (own / (1 + sinr))[:, None, None] * (column * column.conj().mT)
        left[:, sender] = column[..., 0].conj() / (1 + sinr[:, None])  # with no cancellation
        left[:, :, sender] = left[:, sender].conj()
        sent = left[:, : sender + 1, : sender + 1]
        slope[:, : sender + 1] += excess * sent.diagonal(0, 1, 2).real
        curvature[:, : sender + 1, : sender + 1] += excess * abs(sent) ** 2
    return nats, slope, curvature
