"""The families with several devices, and a RIS that carries the link.

Each answer is the best of several local searches on the formulas here. It is no proof.
All assume a linear harvester, equal weights, no circuit power, no recycling and no minimum rate.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np
from scipy.optimize import minimize

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.benchmarks.quality.drawing import Family, Keys, Random, textbook, whole
from wpcnsim.benchmarks.quality.formulas import Answer, best_rate
from wpcnsim.physics.receivers import Sic
from wpcnsim.planning.problem import FrameProblem

_RANDOM_STARTS, _FINALISTS = 30, 4
_ROUGH_STEPS, _FINE_STEPS = 100, 2000
_FAINT_W = 1e-9  # far under any saturation
_FREE = (None, None)

Slope = Callable[[Floats], tuple[float, Floats]]  # a value, and its gradient
Range = tuple[float | None, float | None]


def _carried(random: Random, least: int, most: int) -> Keys:
    """The direct path is blocked, or weak."""
    return textbook(random, least, most) | {
        "devices.radius_m": 2,
        "ris.elements": round(32 * (200 / 32) ** random.random()),
        "channel.kind": str(random.choice(["rayleigh", "rician"])),
        "channel.hap_device_loss_db": random.choice([math.inf, random.uniform(20, 40)]),
        "channel.reciprocal": bool(random.random() < 0.5),
        "hap.noise_dbm": random.uniform(-100, -80),
        "harvester.saturation_dbm": 29,
    }


def _turns(random: Random, phases: str) -> Keys:
    return _carried(random, 2, 13) | {"ris.phases": phases}


def _pair(random: Random) -> Keys:
    return _carried(random, 2, 2) | {
        "protocol": "noma",
        "receiver.kind": str(random.choice(["mmse", "sic"])),
        "hap.tx_antennas": whole(random, 1, 4),
        "hap.rx_antennas": whole(random, 2, 4),
    }


def _climbed(
    slope: Slope, start: Floats, steps: int, ranges: Sequence[Range]
) -> tuple[float, Floats]:
    def loss(point: Floats) -> tuple[float, Floats]:
        value, gradient = slope(point)
        return -value, -gradient

    options = {"maxiter": steps, "ftol": 1e-12, "gtol": 1e-8}
    found = minimize(
        loss, start, jac=True, method="L-BFGS-B", bounds=ranges or None, options=options
    )
    return -float(found.fun), found.x


def _highest(slope: Slope, starts: Iterable[Floats], ranges: Sequence[Range] = ()) -> float:
    """Each start is climbed roughly, and the best few to the top."""
    rough = [_climbed(slope, start, _ROUGH_STEPS, ranges) for start in starts]
    rough.sort(key=lambda each: each[0])
    return max(_climbed(slope, point, _FINE_STEPS, ranges)[0] for _, point in rough[-_FINALISTS:])


def _aligned_rad(direct: Complexes, paths: Complexes) -> Floats:
    """The phases that add the paths (..., element) to the direct one (...)."""
    phase_rad: Floats = np.angle(direct)[..., None] - np.angle(paths)
    return phase_rad


def _stored_w_per_gain(problem: FrameProblem) -> Floats:
    faint_w = np.full(problem.sizes.devices, _FAINT_W)
    return problem.max_power_w * problem.charging_w(faint_w) / _FAINT_W


def in_turns(problem: FrameProblem, static: bool) -> Answer:
    """One antenna. The best of many starts, and no proof.

    Ju and Zhang's optimum grows with the sum of the round trips' SNRs, so the phases maximise that.
    Unless the setting is static, each turn has all of its sender's paths in phase.
    """
    links = problem.channels
    down = links.hap_to_device[:, 0], links.ris_to_device * links.hap_to_ris[:, 0]
    up = links.device_to_hap[0], links.device_to_ris.T * links.ris_to_hap[0]
    factor = _stored_w_per_gain(problem) / problem.noise_w
    if not static:
        factor = factor * (abs(up[0]) + abs(up[1]).sum(1)) ** 2
    steered = (down, up) if static else (down,)

    def log_snr(phase_rad: Floats) -> tuple[float, Floats]:
        reflection = np.exp(1j * phase_rad)
        sums = [direct + paths @ reflection for direct, paths in steered]
        snr = factor * abs(np.prod(sums, axis=0)) ** 2
        pull = sum(snr / total @ paths for total, (_, paths) in zip(sums, steered, strict=True))
        return math.log(snr.sum()), -2 * (pull * reflection).imag / snr.sum()

    aligned = [_aligned_rad(*link) for link in steered]
    between = np.angle(np.exp(1j * np.array(aligned)).sum(0))
    shape = (_RANDOM_STARTS, problem.sizes.elements)
    scattered = np.random.default_rng(0).uniform(0, 2 * np.pi, shape)
    starts = np.vstack([*aligned, *[between] * static, scattered])
    return Answer(best_rate(math.exp(_highest(log_snr, starts))))


def _pair_efficiency(
    power_w: Floats, up: Complexes, cancels: bool
) -> tuple[float, Floats, Complexes]:
    """The sum in nats, and its derivatives by the powers and by `up`, which is over the noise.

    With D = det(I + UᴴU), `sic` gives ln D. Under `mmse`, 1 + SINR is D over the other's 1 + SNR.
    """
    gram = up.conj().T @ up
    gain = gram.diagonal().real
    alone = 1 + power_w * gain
    overlap = abs(gram[0, 1]) ** 2
    determinant = alone.prod() - power_w.prod() * overlap
    by_power = (gain * alone[::-1] - power_w[::-1] * overlap) / determinant
    crossed = up.conj()[:, ::-1] * np.array([gram[0, 1], gram[1, 0]])
    by_up = (up.conj() * power_w * alone[::-1] - power_w.prod() * crossed) / determinant
    if cancels:
        return math.log(determinant), by_power, by_up
    nats = math.log(determinant**2 / alone.prod())
    return nats, 2 * by_power - gain / alone, 2 * by_up - up.conj() * power_w / alone


def _pair_log_rate(problem: FrameProblem, point: Floats) -> tuple[float, Floats]:
    """A point holds the log odds of charging, the shares spent, two settings and a beam."""
    links, elements = problem.channels, problem.sizes.elements
    odds, spent = math.exp(point[0]), point[1:3]
    charging, sending = np.exp(1j * point[3 : 3 + 2 * elements]).reshape(2, elements)
    beam = point[3 + 2 * elements :].view(complex)
    length_squared, noise = np.vdot(beam, beam).real, math.sqrt(problem.noise_w)
    down = links.down(charging)
    field = down @ beam
    w_per_gain = odds * _stored_w_per_gain(problem) / length_squared
    most_w = w_per_gain * abs(field) ** 2
    cancels = isinstance(problem.receiver, Sic)
    nats, by_power, by_up = _pair_efficiency(spent * most_w, links.up(sending) / noise, cancels)
    nats = max(nats, 1e-30)  # a trial step may silence both
    by_scale = by_power @ (spent * most_w)
    by_field = by_power * spent * w_per_gain * field.conj()
    by_charging = (by_field @ links.ris_to_device) * (links.hap_to_ris @ beam)
    by_sending = ((links.ris_to_hap.T @ by_up) * links.device_to_ris).sum(1) / noise
    by_beam = (by_field @ down).conj() - by_scale * beam / length_squared
    gradient = np.concatenate(
        [
            [by_scale - nats * odds / (1 + odds)],
            by_power * most_w,
            -2 * (by_charging * charging).imag,
            -2 * (by_sending * sending).imag,
            2 * by_beam.view(float),
        ]
    )
    return math.log(nats / ((1 + odds) * math.log(2))), gradient / nats


def pair_at_once(problem: FrameProblem) -> Answer:
    """Two devices charge, and then send together. The best of many starts, and no proof.

    One beam is enough for two harvesters. The starts serve either device, both, or are random.
    """
    links, random = problem.channels, np.random.default_rng(0)
    beam = np.linalg.svd(links.hap_to_ris, full_matrices=False).Vh[0].conj()
    combiner = np.linalg.svd(links.ris_to_hap, full_matrices=False).U[:, 0].conj()
    down = links.hap_to_device @ beam, links.ris_to_device * (links.hap_to_ris @ beam)
    up = combiner @ links.device_to_hap, links.device_to_ris.T * (combiner @ links.ris_to_hap)
    aligned = np.exp(1j * np.hstack([_aligned_rad(*down), _aligned_rad(*up)]))
    mixes = np.array([[1, 0], [0, 1], [1, 1], [1, -1], [1, 1j], [1, -1j]])
    aimed = [
        np.concatenate([[0], abs(mix), np.angle(mix @ aligned), beam.view(float)]) for mix in mixes
    ]
    scattered = random.uniform(-np.pi, np.pi, (_RANDOM_STARTS, len(aimed[0])))
    scattered[:, :3] = 0, 1, 1
    ranges = [(-12, 12), (0, 1), (0, 1)] + [_FREE] * (len(aimed[0]) - 3)
    log_rate = partial(_pair_log_rate, problem)
    # From a random start one sender often falls silent before the phases can part the two.
    both_send = [ranges[0], (1, 1), (1, 1), *ranges[3:]]
    starts = aimed + [_climbed(log_rate, start, _ROUGH_STEPS, both_send)[1] for start in scattered]
    return Answer(math.exp(_highest(log_rate, starts, ranges)))


STRONG_FAMILIES = {
    "static RIS turns": Family(partial(_turns, phases="static"), partial(in_turns, static=True)),
    "dynamic RIS turns": Family(
        partial(_turns, phases="optimized"), partial(in_turns, static=False)
    ),
    "RIS pairs": Family(_pair, pair_at_once),
}
