"""What the tests share."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import wpcnsim

ROOT = Path(__file__).parents[1]
FAULTS = ROOT / "tests/data/faults"
PROTOCOLS = ["user_switching", "group_switching"]
SOLVERS = ["ao", "joint"]
RECEIVERS = ["mmse", "sic", "zero_forcing", "mrc"]
OBJECTIVES = {
    "sum_rate": {"kind": "sum_rate"},
    "max_min": {"kind": "max_min"},
    "alpha 0.4": {"kind": "alpha_fair", "alpha": 0.4},
    "alpha 1": {"kind": "alpha_fair", "alpha": 1},
    "alpha 3": {"kind": "alpha_fair", "alpha": 3},
    "energy_efficiency": {"kind": "energy_efficiency", "static_power_w": 0.5},
    "least_energy": {"kind": "least_energy"},
}
COMMAND = [sys.executable, "-m", "wpcnsim"]
NO_CIRCUITS = {"devices.active_power_dbm": -np.inf, "devices.passive_power_dbm": -np.inf}
# For a test that drains stores on purpose, or whose few frames are no claim of a lasting rate.
stores_may_pay = pytest.mark.filterwarnings("ignore:the stores paid for")


def small(changes=None, **keys):
    """Three devices, unequal antenna counts, and frames that are feasible."""
    base = wpcnsim.Scenario(
        frames=2,
        hap={"tx_antennas": 3, "rx_antennas": 2, "max_power_dbm": 40},
        ris={"elements": 4},
        devices={"count": 3},
        optimizer="equal",
    )
    return base.replace(changes, **keys)


def textbook(snr_db, changes=None, **keys):
    """Single antennas and 1 W. A device has its SNR if it sends for as long as it harvests."""
    uplink = np.sqrt(10 ** (np.array([snr_db]) / 10) * 1e-11 / 1e-5)
    base = wpcnsim.Scenario(
        frames=1,
        hap={"tx_antennas": 1, "rx_antennas": 1, "max_power_dbm": 30, "cancellation_db": -np.inf},
        ris={"elements": 0},
        devices={"count": len(snr_db), "min_rate": 0},
        harvester={"efficiency": 1, "recycling": False},
        channel=Given({"hap_to_device": 1e-5**0.5, "device_to_hap": uplink}),
        protocol="harvest_then_transmit",
        optimizer="joint",
    )
    return base.replace(NO_CIRCUITS).replace(changes, **keys)


_TABLE_KEYS = {
    "harvester": ("harvester", "path", "table"),
    "states": ("surface", "states", "table"),
    "positions": ("devices", "positions_m", None),
    "tracks": ("devices", "waypoints", None),
    "log": ("traffic", "path", "trace"),
}


def with_table(kind, source, changes=None, **picks):
    """A scenario that reads a table of that kind. Text is written to a file first."""
    section, key, name = _TABLE_KEYS[kind]
    if isinstance(source, str):
        Path("table.csv").write_text(source, "utf-8")
        source = Path("table.csv")
    keys = {key: source, **picks} | ({"kind": name} if name else {})
    return wpcnsim.Scenario(optimizer="equal", **{section: keys}).replace(changes)


def said_of(scenario):
    """The summary's lines on what was read."""
    parts = (scenario.devices, scenario.harvester, scenario.surface, scenario.traffic)
    return "\n".join(line for part in parts for line in part._readings())


def packets_of(scenario):
    """For each device that has any, its times and its sizes."""
    traffic, packets = scenario.traffic, {}
    for device in range(scenario.sizes.devices):
        if times_s := list(traffic.arrivals(device, None)):
            sizes_bits = traffic._sizes_bits(device)
            packets[device] = (times_s, None if sizes_bits is None else sizes_bits.tolist())
    return packets


def plain_efficiencies(kind, signals):
    """Each built-in receiver from its combiners, one sender at a time."""
    antennas, senders = signals.shape
    efficiencies = []
    for k, own in enumerate(signals.T):
        others = signals[:, k + 1 :] if kind == "sic" else np.delete(signals, k, axis=1)
        disturbance = np.eye(antennas) + others @ others.conj().T
        combiner = np.linalg.solve(disturbance, own)
        if kind == "mrc" or senders == 1:
            combiner = own
        elif kind == "zero_forcing":
            combiner = own - others @ np.linalg.lstsq(others, own, rcond=None)[0]
        sinr = abs(combiner.conj() @ own) ** 2 / (combiner.conj() @ disturbance @ combiner).real
        efficiencies.append(np.log1p(sinr) / np.log(2))
    return np.array(efficiencies)


def first_problem(scenario):
    simulation = wpcnsim.Simulation(scenario.replace(optimizer="equal"))
    simulation.step()
    return simulation.problem


def all_channels(scenario):
    """Each link, with the frame axis first."""
    wpcnsim.export_channels(scenario, "drawn.npz")
    with np.load("drawn.npz") as links:
        return dict(links)


@dataclass
class Given(wpcnsim.ChannelModel):
    """Static links, broadcast to their shapes. Those not given are zero."""

    links: Any

    def draw(self, site):
        return wpcnsim.Channels(
            **{
                link: np.broadcast_to(self.links.get(link, 0), site.ports.shape_of(link))
                for link in site.ports.links
            }
        )


@dataclass
class Fixed(wpcnsim.Protocol):
    layout: Any

    def layouts(self, context):
        return self.layout


def assert_energy_is_conserved(result):
    start_j, levels_j = result["battery_start_j"].values, result["battery_j"].values
    harvested_j = sum(
        result[name].values for name in ("harvested_hap_j", "harvested_recycled_j", "ambient_j")
    )
    spent_j = (result["consumed_j"] + result["lost_j"]).values
    # Each interval and each corner rounds the level once, whatever the flows.
    ends_s = np.append(0, result["time_s"].values[:, -1])
    corners = np.histogram(result["corner_time_s"].values, ends_s)[0][:, None]
    rounding_j = (levels_j.shape[1] + corners) * np.spacing(levels_j.max(1))
    error_j = abs(start_j + harvested_j - spent_j - levels_j[:, -1])
    assert (error_j <= 1e-9 * (harvested_j + spent_j) + rounding_j).all()
    np.testing.assert_array_equal(start_j[1:], levels_j[:-1, -1])
    assert (levels_j >= 0).all()
    assert (levels_j <= result["capacity_j"].values).all()
    for name in ("radiated_j", "circuit_j", "leaked_j", "overflow_j", "charging_loss_j", "rate"):
        assert (result[name] >= 0).all()
    if "ris_battery_j" in result.dataset:
        _assert_the_surfaces_ledger_closes(result)


def _assert_the_surfaces_ledger_closes(result):
    start_j, levels_j = result["ris_battery_start_j"].values, result["ris_battery_j"].values
    came_j = result["ris_harvested_j"].values
    went_j = (result["ris_circuit_j"] + result["ris_lost_j"]).values
    rounding_j = 4 * levels_j.shape[1] * np.spacing(levels_j.max(1))
    error_j = abs(start_j + came_j - went_j - levels_j[:, -1])
    assert (error_j <= 1e-9 * (came_j + went_j) + rounding_j).all()
    np.testing.assert_array_equal(start_j[1:], levels_j[:-1, -1])
    assert 0 <= levels_j.min() <= levels_j.max() <= result["ris_capacity_j"]


def assert_same_numbers(first, second):
    """Two datasets, timings aside."""
    first, second = (
        each.drop_vars(["solve_s", "run_s"], errors="ignore") for each in (first, second)
    )
    assert set(first.variables) == set(second.variables)
    for name in first.variables:
        np.testing.assert_array_equal(first[name].values, second[name].values, err_msg=str(name))


def command(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options
    )


@contextmanager
def child(arguments, **options):
    """A process that ends with the block. After a failure, `Popen` would wait for it for ever."""
    with subprocess.Popen(arguments, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def preloading(c_source):
    """The environment of a process in which these functions stand in for the C library's."""
    compiler = shutil.which("cc")
    if sys.platform != "linux" or compiler is None:
        pytest.skip("it needs Linux and a C compiler")
    Path("shim.c").write_text(c_source)
    subprocess.run([compiler, "-shared", "-fPIC", "-o", "shim.so", "shim.c"], check=True)
    return os.environ | {"LD_PRELOAD": str(Path("shim.so").absolute())}


def without_flock(error_name):
    """As on a network share. HDF5 calls `flock` from C, so patching Python's would not do."""
    flock = f"int flock(int file, int how) {{ errno = {error_name}; return -1; }}"
    return preloading(f"#include <errno.h>\n{flock}") | {"HDF5_USE_FILE_LOCKING": "TRUE"}


def wait_until(condition, process=None):
    """The limit only keeps a broken test from hanging."""
    limit_s = time.monotonic() + 600
    while not condition():
        assert process is None or process.poll() is None, "the process ended early"
        assert time.monotonic() < limit_s
        time.sleep(0.02)
