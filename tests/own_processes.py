"""Processes as a user would write them, and a scenario in which all that has state takes part."""

import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import wpcnsim
from wpcnsim.network import checkpoints


def sensor(simulation, power_w: float = 2e-5, mean_gap_s: float = 0.7):
    """Its state is all in the generator: a random stream, a count, and a child."""
    env, random = simulation.env, np.random.default_rng(simulation.scenario.replication)

    def pulse(device):
        device.load_w = power_w * (1 + device.battery_j)
        yield env.timeout(0.31)
        device.load_w = 0.0

    for count in range(10**9):
        yield env.timeout(random.exponential(mean_gap_s))
        yield env.process(pulse(simulation.devices[count % len(simulation.devices)]))


@dataclass(kw_only=True)
class Flicker(wpcnsim.Process):
    power_w: float = 3e-5
    _random = None

    def run(self, simulation):
        self._random = self._random or np.random.default_rng(7)
        simulation.devices[0].ambient_w = self.power_w * self._random.random()
        return simulation.env.timeout(self._random.exponential(0.6))


@dataclass(kw_only=True)
class Gate(wpcnsim.Process):
    """Keeps the run from ending while the file "hold" is there, once it has written a frame."""

    def run(self, simulation):
        last = simulation.scenario.frames - 1
        if simulation.env.now == 0:
            return simulation.frame_start(last - 1)
        if simulation.frame < last:
            # A fast machine could get here before the first writing is due.
            time.sleep(checkpoints.SHORTEST_WAIT_S * Path("hold").exists())
            return simulation.frame_start(last)
        while Path("hold").exists():
            Path("held").touch()
            time.sleep(0.02)
        return None


def busy_keys(*processes, frames=12):
    """Banking, traffic, correlated fading, a blackout and brown-outs, under a strong RIS."""
    return {
        "frames": frames,
        "optimizer": "joint",
        "policy": "banking",
        "hap": {"tx_antennas": 2, "rx_antennas": 2, "blackouts_s": [[2.5, 4.2], [8.1, 8.4]]},
        "ris": {"elements": 16},
        "devices": {"count": 3, "min_rate": 0.01, "sleep_power_dbm": -20},
        "battery": {"capacity_j": [1e-2, 1e-2, 2e-5], "initial_j": [1e-3, 1e-3, 1e-5]},
        "channel": {"correlation": 0.9, "hap_device_loss_db": 10, "ris_gain_dbi": 5},
        "traffic": {"kind": "poisson", "packets_per_s": 30, "packet_bits": 2e4, "deadline_s": 3},
        "processes": list(processes),
    }
