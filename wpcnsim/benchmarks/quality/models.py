"""The families with other objectives and receivers, and with a causal frame."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.base.parameters import settings_of
from wpcnsim.base.units import db_to_ratio, dbm_to_watts
from wpcnsim.benchmarks.quality import optima
from wpcnsim.benchmarks.quality.drawing import Family, Keys, Random, textbook, weighted, whole
from wpcnsim.benchmarks.quality.formulas import Answer, best_rate, round_trip_snr
from wpcnsim.physics.receivers import Mmse
from wpcnsim.planning.context import FrameContext
from wpcnsim.planning.layout import Interval, Layout
from wpcnsim.planning.objectives import Objective
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.protocol import Protocol
from wpcnsim.planning.totals import Totals


class FullDuplex(Protocol):
    """The HAP charges everyone, and stays on while they send one by one."""

    def layouts(self, context: FrameContext) -> Layout:
        return Layout([Interval(), *(Interval([device]) for device in context.devices)])


@dataclass
class PricedEnergy(Objective):
    """A user's objective."""

    price_per_j: float

    def value(self, totals: Totals) -> float:
        return float(totals.rate.sum() - self.price_per_j * totals.hap_radiated_j)


@dataclass
class SnrGap(Mmse):
    """A user's receiver."""

    gap_db: float

    def efficiency(self, signals: Complexes) -> Floats:
        efficiency: Floats = np.log2(
            1 + (2 ** super().efficiency(signals) - 1) / db_to_ratio(self.gap_db)
        )
        return efficiency


def _key(part: Any, name: str) -> float:
    return float(settings_of(part)[name])


def _noisy(random: Random, keys: Keys) -> Keys:
    """The SNR of a typical device ranges from −30 dB to 30 dB."""
    return keys | {"hap.noise_dbm": keys["hap.max_power_dbm"] - 113 - random.uniform(-30, 30)}


def _in_turns(random: Random, most: int) -> Keys:
    keys = (weighted if random.random() < 0.5 else textbook)(random, 1, most)
    return _noisy(random, keys) | {"hap.rx_antennas": whole(random, 1, 4)}


def _max_min(random: Random) -> Keys:
    return _in_turns(random, 16) | {"objective": "max_min"}


def _alpha_fair(random: Random) -> Keys:
    alpha = float(random.choice([0.3, 1.0, 2.0, 8.0]))
    return _in_turns(random, 12) | {"objective": {"kind": "alpha_fair", "alpha": alpha}}


def _efficiency(random: Random) -> Keys:
    keys = _in_turns(random, 12)
    static_w = dbm_to_watts(keys["hap.max_power_dbm"] + random.uniform(-25, 10))
    return keys | {"objective": {"kind": "energy_efficiency", "static_power_w": static_w}}


def _least_energy(random: Random) -> Keys:
    """From a millionth of the HAP's energy to frames that are infeasible."""
    keys: Keys = textbook(random, 1, 4) | {"objective": "least_energy"}
    min_rate = 10 ** random.uniform(-2, 0.7) * random.uniform(0.2, 1, int(keys["devices.count"]))
    noise_dbm = keys["hap.max_power_dbm"] - 113 - random.uniform(5, 40)
    return keys | {"devices.min_rate": min_rate.tolist(), "hap.noise_dbm": noise_dbm}


def _at_once(random: Random, keys: Keys, receiver: str) -> Keys:
    return _noisy(random, keys) | {"protocol": "noma", "receiver": receiver}


def _sic(random: Random) -> Keys:
    keys = (weighted if random.random() < 0.5 else textbook)(random, 2, 12)
    return _at_once(random, keys, "sic") | {"hap.rx_antennas": int(random.choice([1, 1, 2, 4]))}


def _sic_and_circuits(random: Random) -> Keys:
    keys = _at_once(random, textbook(random, 2, 4), "sic")
    circuit_dbm = keys["hap.max_power_dbm"] - 56 + random.uniform(-20, 0)
    return keys | {"devices.active_power_dbm": circuit_dbm}


def _sic_max_min(random: Random) -> Keys:
    return _at_once(random, textbook(random, 2, 5), "sic") | {"objective": "max_min"}


def _time_sharing(random: Random) -> Keys:
    keys = _sic_max_min(random)
    return keys | {"protocol": {"kind": "noma", "orders": keys["devices.count"]}}


def _zero_forcing(random: Random) -> Keys:
    keys = _at_once(random, weighted(random, 2, 5), "zero_forcing")
    return keys | {"hap.rx_antennas": keys["devices.count"] + whole(random, 0, 1)}


def _mrc(random: Random) -> Keys:
    return _at_once(random, weighted(random, 2, 2), "mrc") | {
        "hap.rx_antennas": whole(random, 2, 6)
    }


def _causal(random: Random) -> Keys:
    empty = {"protocol": FullDuplex(), "frame.causal": True, "battery.initial_j": 0.0}
    return _noisy(random, textbook(random, 1, 10)) | empty


def _priced(random: Random) -> Keys:
    keys = textbook(random, 1, 8)
    price_per_j = 10 ** random.uniform(-1, 1.3) / dbm_to_watts(keys["hap.max_power_dbm"])
    noise_dbm = keys["hap.max_power_dbm"] - 113 - random.uniform(5, 30)
    return keys | {"objective": PricedEnergy(price_per_j), "hap.noise_dbm": noise_dbm}


def _gap(random: Random) -> Keys:
    return _in_turns(random, 8) | {"receiver": SnrGap(random.uniform(1, 10))}


def _with_gap(problem: FrameProblem) -> Answer:
    snr = round_trip_snr(problem) / db_to_ratio(_key(problem.receiver, "gap_db"))
    return Answer(best_rate(snr, problem.weight))


def _least_share(problem: FrameProblem, rate: Floats, hap_w: float) -> float:
    return float((rate / problem.weight).min())


def _power_mean(problem: FrameProblem, rate: Floats, hap_w: float) -> float:
    return optima.power_mean(rate, problem.weight, 1 - _key(problem.objective, "alpha"))


def _per_watt(problem: FrameProblem, rate: Floats, hap_w: float) -> float:
    return float(problem.weight @ rate / (hap_w + _key(problem.objective, "static_power_w")))


def _frugality(problem: FrameProblem, rate: Floats, hap_w: float) -> float:
    return 1 / hap_w if hap_w else 0.0


def _profit(problem: FrameProblem, rate: Floats, hap_w: float) -> float:
    return float(rate.sum() - _key(problem.objective, "price_per_j") * hap_w * problem.frame_s)


MODEL_FAMILIES = {
    "max-min": Family(_max_min, optima.max_min_in_turns, _least_share),
    "alpha-fair": Family(
        _alpha_fair,
        lambda problem: optima.alpha_fair_in_turns(problem, _key(problem.objective, "alpha")),
        _power_mean,
    ),
    "energy efficiency": Family(
        _efficiency,
        lambda problem: optima.efficiency_in_turns(
            problem, _key(problem.objective, "static_power_w")
        ),
        _per_watt,
    ),
    "least energy": Family(_least_energy, optima.least_energy_in_turns, _frugality),
    "sic": Family(_sic, optima.sic_at_once),
    "sic and circuits": Family(_sic_and_circuits, optima.sic_at_once),
    "sic, max-min": Family(_sic_max_min, optima.max_min_in_one_order, _least_share),
    "sic, time sharing": Family(_time_sharing, optima.max_min_at_once, _least_share),
    "zero forcing": Family(_zero_forcing, optima.zero_forcing_at_once),
    "mrc": Family(_mrc, optima.mrc_of_two),
    "causal": Family(_causal, optima.causal_in_turns),
    "own objective": Family(
        _priced,
        lambda problem: optima.priced_in_turns(problem, _key(problem.objective, "price_per_j")),
        _profit,
    ),
    "own receiver": Family(_gap, _with_gap),
}
