"""Which devices each beam lifts over their harvesters' thresholds."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.optimizers.search.pricing import PricedPlan
from wpcnsim.planning.forecast import reflection_of
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem

_PROBES = np.geomspace(1e-3, 1, 140)[:, None]  # of the most that a device can receive
_NEARLY_PEAK, _DEAD = 0.85, 0.5  # of a curve's best efficiency
_ALIGNMENTS = 6
_WITHIN_REACH = 0.7  # of its threshold under a beam of its own; the RIS may add the rest
_ONE_MORE, _ONE_FEWER, _TWO_BEAMS, _LENGTHENED = 0.35, 0.2, 0.3, 0.2  # the chance of each change


def thresholds_w(problem: FrameProblem) -> Floats:
    """The input from which each curve works well, if a notably weaker one is wasted; or else zero.

    That is a sensitivity, or the foot of an S-shaped curve.
    """
    amplitude = problem.peak_amplitudes[0]
    received_w = _PROBES * (problem.max_power_w * amplitude**2 + 1e-100)
    efficiency = problem.charging_w(received_w) / received_w
    peak = efficiency.max(0)
    first = np.argmax(efficiency >= _NEARLY_PEAK * peak, axis=0)
    threshold_w: Floats = received_w[first, np.arange(len(peak))] * (efficiency[0] < _DEAD * peak)
    return threshold_w


def reaimed(
    pricing: PricedPlan, threshold_w: Floats, generator: np.random.Generator
) -> Iterator[Plan]:
    """Without end: an interval's beam lifts one device more, one fewer, or one for another."""
    problem, plan = pricing.problem, pricing.plan
    down = problem.channels.down(reflection_of(problem, plan))
    most_w = problem.max_power_w * (abs(down) ** 2).sum(-1)
    within_reach = (
        ~plan.sending & problem.worth_charging(~plan.asleep) & plan.layout.hap_on[:, None]
    )
    within_reach &= (most_w > _WITHIN_REACH * threshold_w) & (threshold_w > 0)
    lit = within_reach & (pricing.expected.received_w > 0.9 * threshold_w)
    chance = within_reach.any(1) * np.sqrt(pricing.fraction + 0.01)
    if not chance.any():
        return
    while True:
        covariance_w, duration_s = plan.hap_covariance_w.copy(), plan.duration_s.copy()
        count = 1 + int(generator.random() < _TWO_BEAMS)
        for interval in generator.choice(len(chance), count, p=chance / chance.sum()).tolist():
            chosen = lit[interval].copy()
            dark = np.flatnonzero(within_reach[interval] & ~chosen)
            luck = generator.random()
            if chosen.any() and (luck > _ONE_MORE or not len(dark)):
                chosen[generator.choice(np.flatnonzero(chosen))] = False
            if len(dark) and (luck < 1 - _ONE_FEWER or not chosen.any()):
                chosen[generator.choice(dark)] = True
            if chosen.any():
                rows = down[interval, chosen] / np.sqrt(threshold_w[chosen])[:, None]
                covariance_w[interval] = problem.max_power_w * _multicast(rows, generator)
            if generator.random() < _LENGTHENED:
                duration_s[interval] = max(duration_s[interval], 0.3 * problem.frame_s)
        yield replace(plan, hap_covariance_w=covariance_w, duration_s=duration_s)


def _multicast(rows: Complexes, generator: np.random.Generator) -> Complexes:
    """A unit-trace beam that gives all rows the same gain, as high as a few alignments make it."""
    inverse = np.linalg.pinv(rows)
    form = inverse.conj().T @ inverse
    form = form.trace().real * np.eye(len(rows)) - form
    phasor = np.exp(2j * np.pi * generator.random(len(rows)))
    for _ in range(_ALIGNMENTS):
        phasor = np.exp(1j * np.angle(form @ phasor))
    beam = inverse @ phasor
    covariance: Complexes = np.outer(beam, beam.conj()) / (np.vdot(beam, beam).real + 1e-300)
    return covariance
