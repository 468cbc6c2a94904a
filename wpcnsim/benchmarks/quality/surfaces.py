"""The families with a practical and with an active surface: one device, and single antennas."""

import math

import numpy as np
from scipy.optimize import brentq, minimize, minimize_scalar

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.base.parameters import settings_of
from wpcnsim.base.units import db_to_ratio, dbm_to_watts
from wpcnsim.benchmarks.quality.drawing import Family, Keys, Random, textbook
from wpcnsim.benchmarks.quality.formulas import Answer, best_rate
from wpcnsim.planning.problem import FrameProblem

_ANGLES_RAD = np.linspace(0, 2 * np.pi, 1440, endpoint=False)


def _one_link(random: Random) -> Keys:
    """The direct path ranges from as strong as the reflections to blocked."""
    direct = {"channel.hap_device_loss_db": random.choice([math.inf, random.uniform(10, 40)])}
    return textbook(random, 1, 1) | direct | {"ris.elements": 12}


def _practical(random: Random) -> Keys:
    own = {"min_amplitude": random.uniform(0, 0.6), "steepness": random.uniform(1, 3)}
    surface = {"kind": "practical"} | (own if random.random() < 0.5 else {})
    return _one_link(random) | {"surface": surface, "hap.noise_dbm": random.uniform(-150, -100)}


def _active(random: Random) -> Keys:
    """The limit on the gain binds, or that on the output, or both, or the noise decides."""
    keys, gain_db = _one_link(random), random.uniform(10, 50)
    unlimited_dbm = keys["hap.max_power_dbm"] - 41 + gain_db
    surface = {
        "kind": "active",
        "max_gain_db": gain_db,
        "max_power_dbm": unlimited_dbm + random.uniform(-60, 10),
        "noise_dbm": random.uniform(-110, -80),
    }
    return keys | {"surface": surface, "hap.noise_dbm": random.uniform(-120, -80)}


def _with_practical_phases(problem: FrameProblem) -> Answer:
    """For each direction of the sum, each element takes the phase that adds the most along it."""
    keys, links = settings_of(problem.surface), problem.channels
    rise = ((np.sin(_ANGLES_RAD - keys["shift_rad"]) + 1) / 2) ** keys["steepness"]
    curve = (keys["min_amplitude"] * (1 - rise) + rise) * np.exp(1j * _ANGLES_RAD)
    reach = (np.exp(-1j * _ANGLES_RAD)[:, None] * curve).real.max(1)

    def gain(direct: complex, paths: Complexes) -> float:
        apart_rad = _ANGLES_RAD[:, None] - np.angle(paths)
        along = np.interp(apart_rad, _ANGLES_RAD, reach, period=2 * np.pi) @ abs(paths)
        return float((along + (direct * np.exp(-1j * _ANGLES_RAD)).real).max() ** 2)

    down = gain(links.hap_to_device.item(), links.ris_to_device[0] * links.hap_to_ris[:, 0])
    up = gain(links.device_to_hap.item(), links.ris_to_hap[0] * links.device_to_ris[:, 0])
    stored_w = problem.charging_w(np.array([problem.max_power_w * down]))
    return Answer(best_rate(stored_w * up / problem.noise_w))


def _with_active_gains(problem: FrameProblem) -> Answer:
    """All paths add in phase. The uplink's gains are quasi-concave, at each charging time."""
    keys, links = settings_of(problem.surface), problem.channels
    most, noise_w = db_to_ratio(keys["max_gain_db"] / 2), dbm_to_watts(keys["noise_dbm"])
    limit_w = dbm_to_watts(keys["max_power_dbm"])

    def filled(paths: Floats, cost_w: Floats) -> Floats:
        """The gains with the greatest Σ gain·path, for Σ gain²·cost within the limit."""

        def gains(log_level: float) -> Floats:
            return np.minimum(most, math.exp(log_level) * paths / cost_w)

        if most**2 * cost_w.sum() <= limit_w:
            return gains(200)
        return gains(brentq(lambda level: gains(level) ** 2 @ cost_w - limit_w, -200, 200))

    paths = abs(links.ris_to_device[0] * links.hap_to_ris[:, 0])
    gains = filled(paths, problem.max_power_w * abs(links.hap_to_ris[:, 0]) ** 2 + noise_w)
    received_w = problem.max_power_w * (abs(links.hap_to_device[0]) + gains @ paths) ** 2
    stored_w = problem.charging_w(received_w).item()
    inward, onward = abs(links.device_to_ris[:, 0]), abs(links.ris_to_hap[0])

    def snr(sent_w: float) -> float:
        cost_w = sent_w * inward**2 + noise_w
        unit = filled(inward * onward, cost_w)

        def loss(share: Floats) -> float:
            signal = abs(links.device_to_hap.item()) + (share * unit) @ (inward * onward)
            noise = problem.noise_w + noise_w * ((share * unit * onward) ** 2).sum()
            return -math.log(sent_w * signal**2 / noise + 1e-300)

        within = {"type": "ineq", "fun": lambda share: 1 - (share * unit) ** 2 @ cost_w / limit_w}
        ranges, options = [(0, most / each) for each in unit], {"ftol": 1e-11, "maxiter": 300}
        found = minimize(loss, 0.9 + 0 * unit, bounds=ranges, constraints=within, options=options)
        return math.exp(-found.fun)

    def lost_rate(log_odds: float) -> float:
        odds = math.exp(log_odds)  # of charging against sending
        return -math.log1p(snr(stored_w * odds)) / ((1 + odds) * math.log(2))

    return Answer(-minimize_scalar(lost_rate, bounds=(-4, 12), options={"xatol": 1e-2}).fun)


SURFACE_FAMILIES = {
    "practical surface": Family(_practical, _with_practical_phases),
    "active surface": Family(_active, _with_active_gains),
}
