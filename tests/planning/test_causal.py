import numpy as np
import pytest
from support import (
    OBJECTIVES,
    PROTOCOLS,
    RECEIVERS,
    Fixed,
    assert_energy_is_conserved,
    small,
    stores_may_pay,
    textbook,
)

import wpcnsim
from wpcnsim import Interval, Layout

EMPTY = {"frame.causal": True, "battery.initial_j": 0}
IN_TURN = Fixed(Layout([Interval(), Interval([0]), Interval([1])]))


@pytest.mark.parametrize("optimizer", ["joint", "ao", "general"])
@pytest.mark.parametrize(("snr_db", "rate"), [([22, 10], 4.544052), ([10, 22], 4.807982)])
def test_full_duplex_from_empty_stores_gives_kang_ho_and_suns_values(snr_db, rate, optimizer):
    scenario = textbook(snr_db, EMPTY, protocol=IN_TURN, optimizer=optimizer)
    assert wpcnsim.run(scenario).sum_rate == pytest.approx(rate, rel=1e-4)


def test_only_the_level_over_the_off_threshold_counts():
    raised = EMPTY | {"battery.initial_j": 1e-3, "battery.off_j": 1e-3, "battery.on_j": 1e-3}
    assert wpcnsim.run(textbook([22, 10], raised, protocol=IN_TURN)).sum_rate == pytest.approx(
        4.544052, rel=1e-4
    )


def test_ample_stores_make_causality_free():
    rates = [
        wpcnsim.run(small({"frame.causal": each}, optimizer="joint")).sum_rate
        for each in (True, False)
    ]
    assert rates[0] == pytest.approx(rates[1], rel=1e-4)


@pytest.mark.parametrize(
    "optimizer",
    ["joint", "equal", *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("ao", "general"))],
)
@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("initial_j", [0, 3e-7])
def test_a_causal_plan_is_delivered_whole(optimizer, protocol, initial_j):
    scenario = small({"battery.initial_j": initial_j}, optimizer=optimizer, protocol=protocol)
    result = wpcnsim.run(scenario.replace({"frame.causal": True}))
    np.testing.assert_allclose(result["rate"], result["planned_rate"], rtol=1e-6)
    assert result["rate"][0].sum() > 0.5
    assert result.events().empty
    heedless = wpcnsim.run(scenario.replace(frames=1))
    assert (heedless["rate"] < 0.99 * heedless["planned_rate"]).any()


def mixture(seed):
    """Every objective and receiver, with features that are drawn."""
    random = np.random.default_rng(seed)
    extras = [
        {"ris.phase_bits": 2},
        {"harvester.saturation_dbm": -13},
        {"harvester.sensitivity_dbm": -22},
        {"policy.kind": "saving"},
        {"battery.capacity_j": 4e-5},
        {"battery.leakage_w": 1e-6},
        {"devices.weight": [3, 0, 1]},
        {"devices.min_rate": [0, 0.2, 6]},
        {"frame.duration_s": 0.05},
        {"hap.cancellation_db": -45},
        {"channel.correlation": 0.95},
    ]
    changes = {
        "seed": seed,
        "hap.rx_antennas": 3,
        "objective": list(OBJECTIVES.values())[seed % 7],
        "receiver": RECEIVERS[seed % 4],
        "protocol": str(random.choice([*PROTOCOLS, "noma", "harvest_then_transmit"])),
        "frame.causal": True,
        "battery.initial_j": float(random.choice([0, 3e-6, 3e-5])),
    }
    for extra in extras:
        changes |= extra if random.random() < 0.25 else {}
    return small(changes)


@stores_may_pay
@pytest.mark.parametrize(
    ("optimizer", "seed"),
    [
        *(("joint", seed) for seed in range(28)),
        *(
            pytest.param(kind, seed, marks=pytest.mark.slow)
            for kind in ("ao", "general")
            for seed in range(14)
        ),
    ],
)
def test_the_features_work_together(optimizer, seed):
    simulation = wpcnsim.Simulation(mixture(seed).replace(optimizer=optimizer))
    result = simulation.run()
    assert_energy_is_conserved(result)
    np.testing.assert_allclose(result["rate"], result["planned_rate"], rtol=1e-5, atol=1e-9)
    problem = simulation.problem
    baseline = wpcnsim.forecast(problem, wpcnsim.Equal().solve(problem))
    assert wpcnsim.forecast(problem, simulation.plan).outages <= baseline.outages
