"""The optima of `support.textbook` under each power limit, from their formulas."""

import math

import numpy as np
from scipy.optimize import brentq, minimize_scalar

HARVEST_W = 1e-5


def dbm(power_w):
    return 10 * np.log10(power_w) + 30


def under_mean_power(snr_db, mean_w):
    total = (10 ** (np.array(snr_db) / 10)).sum()

    def rate(charging):
        return (1 - charging) * math.log2(1 + charging * total / (1 - charging))

    free = minimize_scalar(lambda charging: -rate(charging), bounds=(0, 1), options={"xatol": 1e-9})
    return rate(min(mean_w, free.x))


def under_peak_power(snr_db, peak_w):
    gain = 10 ** (np.array(snr_db) / 10)

    def excess(rate):
        free = brentq(lambda x: math.log1p(x) - x / (1 + x) - rate * math.log(2), 0, 1e15)
        snr = np.minimum(free, gain * peak_w / HARVEST_W)
        return gain @ (np.maximum(np.log2(1 + snr) - rate, 0) / snr) - rate

    return brentq(excess, 1e-9, 30)


def _mean(snr_db, mean_w):
    return snr_db, {"hap.mean_power_dbm": dbm(mean_w)}, under_mean_power(snr_db, mean_w)


def _peak(snr_db, peak_w):
    keys = {"devices.max_power_dbm": dbm(peak_w).tolist()}
    return snr_db, keys, under_peak_power(snr_db, np.array(peak_w))


# Each is (SNRs in dB, keys, the best sum rate).
KNOWN = [
    _mean([22, 10], 0.1),
    _mean([17, 3, 12], 0.04),
    _mean([30, 25], 1e-4),
    _mean([9], 0.9),
    _peak([22, 10], 30e-6),
    _peak([22, 10], 2e-6),
    _peak([18, 16, 5], 12e-6),
    _peak([26, 14], [1e-6, 4e-5]),
    _peak([40, 35], 1e-8),
]
