from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import PROTOCOLS, ROOT, assert_energy_is_conserved, small, stores_may_pay

import wpcnsim


@dataclass
class Greedy(wpcnsim.Optimizer):
    """Asks for a multiple of what the devices can pay, and lets nobody sleep."""

    factor: float

    def solve(self, problem):
        plan = wpcnsim.Equal().solve(problem)
        sending = plan.layout.sending(len(plan.asleep))
        power_w = self.factor * (plan.uplink_power_w + 1e-6 * sending)
        return replace(plan, uplink_power_w=power_w, asleep=np.zeros_like(plan.asleep))


class Bleeding(wpcnsim.Storage):
    def limits(self):
        return wpcnsim.StorageLimits(4e-5, 2e-5, 5e-6, 1e-5)

    def leak_w(self, level_j):
        return 1e-3 * level_j**0.5

    def stored_w(self, harvested_w):
        return harvested_w / (1 + 1e4 * harvested_w)


shares = st.floats(0, 1)
batteries = st.builds(
    lambda capacity_j, initial, levels, **losses: wpcnsim.Battery(
        capacity_j=capacity_j,
        initial_j=initial * capacity_j,
        off_j=min(levels) * capacity_j,
        on_j=max(levels) * capacity_j,
        **losses,
    ),
    st.sampled_from([1e-6, 3e-5, 1.0]),
    shares,
    st.just((0, 0)) | st.tuples(shares, shares),
    leakage_w=st.sampled_from([0, 1e-6, 1e-4]),
    self_discharge_per_s=st.sampled_from([0, 0.1, 30]),
    charge_efficiency=st.sampled_from([1, 0.6]),
)
capacitor = {"kind": "supercapacitor", "capacitance_f": 1e-5, "off_v": 1.8, "on_v": 2.2}
scenarios = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 999),
        "frame.duration_s": st.sampled_from([1e-3, 0.3, 1, 20]),
        "devices.count": st.integers(2, 4),
        "devices.radius_m": st.sampled_from([0.5, 3]),
        "devices.new_drop_each_frame": st.booleans(),
        "hap.max_power_dbm": st.sampled_from([-np.inf, 25, 35, 45]),
        "hap.blackouts_s": st.sampled_from([[], [[0.4, 1.7]]]),
        "ris.elements": st.sampled_from([0, 4]),
        "ris.phase_bits": st.integers(0, 2),
        "ris.reflection_loss_db": st.sampled_from([0, 2]),
        "protocol": st.sampled_from([*PROTOCOLS, "harvest_then_transmit"]),
        "policy": st.sampled_from(["periodic", "saving", "proportional_fair", "banking"]),
        "optimizer": st.sampled_from(["equal", "joint", Greedy(1), Greedy(3), Greedy(1e6)]),
        "battery": batteries
        | st.sampled_from([Bleeding(), capacitor | {"leakage_resistance_ohm": 1e6}]),
        "harvester": st.sampled_from(
            [
                {"recycling": False},
                {"saturation_dbm": -18, "sensitivity_dbm": -24},
                {"kind": "logistic"},
                {"kind": "table", "path": ROOT / "scenarios/rectifier.csv"},
            ]
        ),
        "channel": st.sampled_from(
            [
                {},
                {"kind": "rician", "reciprocal": True},
                {"correlation": 0.9, "estimation_error": 0.3},
            ]
        ),
    }
)


# Thresholds a hair apart chatter, and the ledger must close then too.
@stores_may_pay
@pytest.mark.filterwarnings("ignore:device .* restarts over")
@pytest.mark.parametrize("examples", [150, pytest.param(1500, marks=pytest.mark.slow)])
def test_energy_is_conserved_and_batteries_stay_within_their_limits(examples):
    @settings(max_examples=examples)
    @given(scenarios)
    def check(changes):
        result = wpcnsim.run(small(changes, frames=4))
        assert_energy_is_conserved(result)
        recycled_j = result["harvested_recycled_j"].sum("frame")
        np.testing.assert_allclose(result["recycled_flow_j"].sum("source"), recycled_j, rtol=1e-9)

    check()


@stores_may_pay
def test_interference_and_recycling_follow_the_powers_really_sent():
    changes = {"battery.initial_j": 1e-5, "record.plans": True, "frames": 1}
    simulation = wpcnsim.Simulation(
        small(changes, protocol="group_switching", optimizer=Greedy(1e3))
    )
    played = simulation.run().dataset.isel(frame=0)
    assert played["uplink_power_w"].max() < 0.1 * simulation.plan.uplink_power_w.max()
    rate, recycled_j, channels = np.zeros(3), np.zeros(3), simulation.channels
    up, side = channels.up(np.ones(4)), abs(channels.side(np.ones(4))) ** 2
    for at, duration_s in enumerate(played["duration_s"].values):
        power_w = played["uplink_power_w"].values[at]
        floor_w = 1e-11 + 10**-11.5 * played["hap_covariance_w"].values[at].trace().real
        error = np.linalg.inv(np.eye(3) + (up * power_w).conj().T @ up / floor_w)
        rate -= duration_s * np.log2(error.diagonal().real)
        recycled_j += 0.8 * duration_s * (side @ power_w) * ~played["transmitting"].values[at]
    np.testing.assert_allclose(played["rate"], rate)
    np.testing.assert_allclose(played["harvested_recycled_j"], recycled_j)
