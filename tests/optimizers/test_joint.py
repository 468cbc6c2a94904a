import numpy as np
import pytest
from support import Fixed, first_problem, small

import wpcnsim
from wpcnsim import Interval, Layout
from wpcnsim.optimizers.joint.inputs import network_of, service_terms, task_of
from wpcnsim.optimizers.joint.kernel import entry
from wpcnsim.optimizers.joint.kernel.data import DEMAND, RATE, SUPPLY
from wpcnsim.optimizers.joint.method import JointMethod
from wpcnsim.optimizers.joint.points import Point, plan_of
from wpcnsim.optimizers.search.service import Service

LAYOUT = Layout(
    [
        Interval(fraction=0.2, ris_setting=0),
        Interval([0, 1, 2], ris_setting=0),
        Interval([0], hap_on=False),
        Interval([3]),
    ]
)
CLOSE = {"devices.count": 4, "devices.radius_m": 0.5, "devices.center_m": [10, 2]}
CURVES = {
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
}


def random_point(changes, drawing=(0, 0, 0, 0)):
    problem = first_problem(small(CLOSE | changes, protocol=Fixed(LAYOUT)))
    everyone, generator = np.ones(4, bool), np.random.default_rng(1)
    service = Service(everyone, everyone, np.array(drawing, bool))
    terms = service_terms(JointMethod(problem, generator), service)
    point = Point(problem, task_of(problem, LAYOUT, terms))
    point.values[:] = generator.standard_normal(len(point.values))
    point.log_energy[:] -= 11
    point.multiplier[:] = generator.uniform(0.1, 1, point.multiplier.shape)
    network = network_of(problem)

    def at(values):
        return entry.linearise(network, point.task, values, point.multiplier, 0, 40.0)

    return problem, point, at


@pytest.mark.parametrize("curve", CURVES)
def test_every_gradient_agrees_with_finite_differences(curve):
    _, point, at = random_point(CURVES[curve], drawing=(curve == "reserves", 0, 0, 0))
    local, step = at(point.values), 1e-6
    for index, nudge in enumerate(step * np.eye(len(point.values))):
        above, below = at(point.values + nudge), at(point.values - nudge)
        slope = (above.cost - below.cost) / (2 * step)
        assert local.gradient[index] == pytest.approx(slope, rel=1e-4, abs=1e-6)
        slopes = (above.violation - below.violation) / (2 * step)
        np.testing.assert_allclose(local.jacobian[..., index], slopes, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("curve", ["linear", "no recycling", "no RIS"])
def test_the_kernel_agrees_with_the_plain_model(curve):
    problem, point, at = random_point(CURVES[curve])
    local = at(point.values)
    outlook = wpcnsim.forecast(
        problem, plan_of(problem, LAYOUT, point, local.fraction, local.hap_w)
    )
    np.testing.assert_allclose(local.totals[RATE], outlook.rate, rtol=1e-8)
    np.testing.assert_allclose(local.totals[SUPPLY], outlook.stored_j, rtol=1e-8)
    np.testing.assert_allclose(
        local.totals[SUPPLY] - local.totals[DEMAND], outlook.surplus_j, rtol=1e-8
    )


def test_preparing_compiles_all_that_a_run_needs():
    wpcnsim.run(small(optimizer="joint", protocol="group_switching"))
    assert [len(function.signatures) for function in entry.COMPILED] == [1, 1]


def test_many_devices_and_elements_stay_feasible():
    large = {"devices.count": 24, "devices.min_rate": 0.05, "ris.elements": 64, "frames": 1}
    for protocol in ("user_switching", "group_switching"):
        scenario = wpcnsim.Scenario(optimizer="joint", protocol=protocol).replace(large)
        assert wpcnsim.run(scenario)["status"] == "ok"
