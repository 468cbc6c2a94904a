from dataclasses import replace

import numpy as np
import pytest
from kernel_support import Kernel
from support import OBJECTIVES, RECEIVERS, Fixed, first_problem, small

import wpcnsim
from wpcnsim import Interval, Layout
from wpcnsim.benchmarks.quality.models import PricedEnergy, SnrGap
from wpcnsim.optimizers.joint.kernel import entry
from wpcnsim.optimizers.search.service import Service

LAYOUT = Layout(
    [
        Interval(fraction=0.2, ris_setting=0),
        Interval([0, 1, 2], ris_setting=0),
        Interval([0], hap_on=False),
        Interval([3]),
    ],
    repeats=2,
)
CLOSE = {"devices.count": 4, "devices.radius_m": 0.5, "devices.center_m": [10, 2]}
MODELS = {
    "linear": {},
    "no recycling": {"harvester.recycling": False},
    "no RIS": {"ris.elements": 0},
    "saturating": {"harvester.saturation_dbm": -15},
    "logistic": {
        "harvester": {
            "kind": "logistic",
            "max_output_w": 5e-5,
            "steepness_per_w": 3e4,
            "midpoint_w": 5e-5,
        }
    },
    "reserves": {"policy.kind": "saving", "battery.capacity_j": 1e-4},
    "small store": {"battery.capacity_j": 1e-5, "battery.leakage_w": 2e-5},
    "prices": {"policy": "banking", "battery.initial_j": 0.5},
    "prices and max-min": {"policy": "banking", "objective": "max_min"},
    "prices and least energy": {"policy": "banking", "objective": "least_energy"},
    "causal": {"frame.causal": True, "battery.initial_j": 1e-5},
    **{
        name: {"objective": keys, "devices.weight": [1, 2, 0, 3]}
        for name, keys in OBJECTIVES.items()
    },
    **{kind: {"receiver": kind, "hap.rx_antennas": 3} for kind in RECEIVERS},
    "queues": {"traffic": {"kind": "periodic", "period_s": 1e3, "packet_bits": 100_000}},
    "own objective": {"objective": PricedEnergy(0.1), "policy": "banking"},
    "least harvest": {"objective": "max_min_harvest"},
    "own receiver": {"receiver": SnrGap(3.0)},
    "own receiver, active surface": {"receiver": SnrGap(3.0), "surface": "active"},
    "power limits": {"devices.max_power_dbm": -15, "hap.mean_power_dbm": 30},
    "terms": {"terms": ["short_packets", {"kind": "local_computing", "max_cpu_hz": 1e7}]},
}


def random_point(changes, drawing=(0, 0, 0, 0)):
    problem = first_problem(small(CLOSE | changes, protocol=Fixed(LAYOUT)))
    problem = replace(problem, ambient_w=np.array([0, 1e-5, 1e-4, 0]), room_j=np.full(4, 3e-5))
    everyone, generator = np.ones(4, bool), np.random.default_rng(1)
    service = Service(everyone, everyone, np.array(drawing, bool))
    problem, order = service.narrow(problem), np.argsort(generator.random((4, 4)))
    kernel = Kernel(problem, LAYOUT, order, service)
    point = kernel.point
    point.values[:] = generator.standard_normal(len(point.values))
    point.log_energy[:] -= 11
    point.multiplier[:] = generator.uniform(0.1, 1, point.multiplier.shape)
    return point, lambda values: kernel.at(values - point.values, near=40.0)


@pytest.mark.parametrize("model", MODELS)
def test_every_gradient_agrees_with_finite_differences(model):
    point, at = random_point(MODELS[model], drawing=(model == "reserves", 0, 0, 0))
    local, step = at(point.values), 1e-6
    for index, nudge in enumerate(step * np.eye(len(point.values))):
        above, below = at(point.values + nudge), at(point.values - nudge)
        slope = (above.cost - below.cost) / (2 * step)
        assert local.gradient[index] == pytest.approx(slope, rel=1e-4, abs=1e-6)
        slopes = (above.violation - below.violation) / (2 * step)
        np.testing.assert_allclose(
            local.jacobian[:, index], slopes[local.violation > -40], rtol=1e-4, atol=1e-6
        )


def test_preparing_compiles_all_that_a_run_needs():
    wpcnsim.run(small(optimizer="joint", protocol="group_switching"))
    assert [len(function.signatures) for function in entry.COMPILED] == [1, 1, 1]


def test_many_devices_and_elements_stay_feasible():
    large = {"devices.count": 24, "devices.min_rate": 0.05, "ris.elements": 64, "frames": 1}
    for protocol in ("user_switching", "group_switching"):
        scenario = wpcnsim.Scenario(optimizer="joint", protocol=protocol).replace(large)
        assert wpcnsim.run(scenario)["status"] == "ok"
