"""Every statement of the physics against the one assembly, on random problems and plans."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from kernel_support import Kernel
from stream_support import Scripted
from support import RECEIVERS, Fixed, first_problem, plain_efficiencies, small, stores_may_pay

import wpcnsim
from wpcnsim import Interval, Layout, forecast
from wpcnsim.optimizers.ao.goal import Goal
from wpcnsim.optimizers.ao.phases import uplink_form
from wpcnsim.optimizers.ao.resources import CurveBound, ResourceBlock
from wpcnsim.optimizers.conic.lifting import paths_of, phasor_of
from wpcnsim.optimizers.joint.kernel.data import DEMAND, HARVEST, RADIATED, RATE
from wpcnsim.optimizers.joint.points import set_to_plan
from wpcnsim.optimizers.published.beams import BeamStep
from wpcnsim.optimizers.published.scope import saturating_curve
from wpcnsim.optimizers.search.merit import FormMerit
from wpcnsim.optimizers.search.scales import scales_of
from wpcnsim.optimizers.search.service import Service
from wpcnsim.optimizers.search.turning import TurnedInterval
from wpcnsim.planning.budget import within_budget
from wpcnsim.planning.forecast import credit_j
from wpcnsim.scenario.kinds import kind_of

SET = ("load_w", "ambient_w")


def random_case(seed, receiver, surface="ideal"):
    """A scenario, its problem and a plan. Nothing is at its default, and all links count."""
    random = np.random.default_rng([seed, RECEIVERS.index(receiver)])
    devices, tx, rx, elements = (
        int(random.integers(*span)) for span in [(3, 6), (1, 4), (2, 5), (0, 6)]
    )
    most = min(devices - 1, rx) if receiver == "zero_forcing" else devices - 1
    turns = [
        Interval(random.permutation(devices)[:count], hap_on=random.random() < 0.8)
        for count in (most, random.integers(1, most + 1), 1)
    ]
    layout = Layout([Interval(fraction=0.2), *turns], repeats=int(random.integers(1, 4)))
    scenario = small(
        frames=1,
        seed=seed,
        frame={"duration_s": 0.3, "causal": bool(seed % 2)},
        hap={"tx_antennas": tx, "rx_antennas": rx, "cancellation_db": random.uniform(-70, -55)},
        ris={"elements": elements},
        devices={
            "count": devices,
            "center_m": [10, 1.8],
            "radius_m": 0.7,
            "min_rate": 0,
            "weight": random.uniform(0.5, 2, devices),
            "active_power_dbm": random.uniform(-40, -30, devices),
            "passive_power_dbm": random.uniform(-45, -35, devices),
        },
        harvester={"recycling": seed % 3 > 0},
        battery={"leakage_w": 1e-7, "charge_efficiency": 0.9, "initial_j": 1e-3},
        protocol=Fixed(layout),
        receiver=receiver,
        surface=surface,
    )
    problem = replace(
        first_problem(scenario), **{name: random.uniform(0, 3e-6, devices) for name in SET}
    )
    beam = random.standard_normal((4, tx, 2)).view(complex)
    beam /= np.linalg.norm(beam, axis=1, keepdims=True)
    hap_w = problem.max_power_w * random.uniform(0.2, 1, 4) * layout.hap_on
    plan = wpcnsim.Plan(
        layout,
        0.3 * np.append(0.2, 0.8 * random.dirichlet([3, 3, 3])),
        hap_w[:, None, None] * beam * beam.conj().swapaxes(1, 2),
        random.uniform(0, 2 * np.pi, (4, elements)),
        10 ** random.uniform(-6, -3.5, (4, devices)) * layout.sending(devices),
        decoding_order=np.argsort(random.random((4, devices))),
    )
    if problem.amplifier:
        plan = replace(
            plan, ris_gain=problem.amplifier.max_gain * random.uniform(0.3, 1, (4, elements))
        )
    return scenario, problem, plan


@pytest.fixture(params=[(seed, kind) for kind in RECEIVERS for seed in range(6)], ids=str)
def case(request):
    return random_case(*request.param)


# The limit on the output is far from binding, or binds by far in the loud intervals.
SURFACES = {
    "ideal": "ideal",
    "practical": "practical",
    "free": {"kind": "active", "max_power_dbm": 60, "noise_dbm": -60},
    "limited": {"kind": "active", "max_power_dbm": -55, "max_gain_db": 50, "noise_dbm": -60},
}
EVERY_SURFACE = [(seed, kind, "ideal") for kind in RECEIVERS for seed in range(6)]
EVERY_SURFACE += itertools.product(range(2), RECEIVERS, ["practical", "free", "limited"])


@pytest.fixture(params=EVERY_SURFACE, ids=str)
def any_surface(request):
    *case, surface = request.param
    return random_case(*case, SURFACES[surface])


def coefficients(problem, plan, i):
    """As the manual writes them; and the covariance of the noise that they pass to the HAP."""
    links, phase_rad, keys = problem.channels, plan.ris_phase_rad[i], vars(problem.surface)
    amplitude, noise_w = 1 + 0 * phase_rad, 0.0
    if "steepness" in keys:
        amplitude = 0.8 * ((np.sin(phase_rad - 0.43 * np.pi) + 1) / 2) ** 1.6 + 0.2
    if plan.ris_gain is not None:
        noise_w, limit_w = (10 ** (keys[key] / 10 - 3) for key in ("noise_dbm", "max_power_dbm"))
        arriving_w = np.diag(
            links.hap_to_ris @ plan.hap_covariance_w[i] @ links.hap_to_ris.conj().T
        )
        arriving_w = arriving_w.real + abs(links.device_to_ris) ** 2 @ plan.uplink_power_w[i]
        output_w = plan.ris_gain[i] ** 2 @ (arriving_w + noise_w)
        amplitude = plan.ris_gain[i] * min(1, limit_w / output_w) ** 0.5
    passed = links.ris_to_hap * amplitude
    return amplitude * np.exp(1j * phase_rad), noise_w * passed @ passed.conj().T


def everyone(problem):
    nobody = np.zeros(problem.sizes.devices, bool)
    return Service(~nobody, nobody, nobody)


def test_the_assembly_is_the_model_as_the_manual_writes_it(any_surface):
    scenario, problem, plan = any_surface
    links, expected = problem.channels, forecast(problem, plan)
    for i, (covariance_w, power_w) in enumerate(
        zip(plan.hap_covariance_w, plan.uplink_power_w, strict=True)
    ):
        reflection, added_w = coefficients(problem, plan, i)
        theta = np.diag(reflection)
        down = links.hap_to_device + links.ris_to_device @ theta @ links.hap_to_ris
        up = links.device_to_hap + links.ris_to_hap @ theta @ links.device_to_ris
        side = links.device_to_device + links.ris_to_device @ theta @ links.device_to_ris
        received_w = np.diag(down @ covariance_w @ down.conj().T).real
        received_w = received_w + problem.recycling * abs(side) ** 2 @ power_w
        np.testing.assert_allclose(expected.received_w[i], received_w * (power_w == 0), rtol=1e-9)
        floor_w = problem.noise_w + problem.self_interference_gain * np.trace(covariance_w).real
        senders = [device for device in plan.decoding_order[i] if power_w[device]]
        efficiency, kind = np.zeros(len(power_w)), kind_of("receiver", type(scenario.receiver))
        root = np.linalg.cholesky(floor_w * np.eye(len(up)) + added_w)
        signals = np.linalg.solve(root, up * np.sqrt(power_w))
        efficiency[senders] = plain_efficiencies(kind, signals[:, senders])
        np.testing.assert_allclose(expected.spectral_efficiency[i], efficiency, rtol=1e-8)


@stores_may_pay
def test_the_network_plays_what_the_forecast_says(any_surface):
    scenario, problem, plan = any_surface
    expected = forecast(problem, plan)
    simulation = wpcnsim.Simulation(
        scenario.replace({"record.plans": True}, optimizer=Scripted(plan))
    )
    for device, name in itertools.product(simulation.devices, SET):
        setattr(device, name, getattr(problem, name)[device.number])
    result = simulation.run()
    np.testing.assert_allclose(result["rate"][0], expected.rate, rtol=1e-9)
    np.testing.assert_allclose(result["hap_radiated_j"][0], expected.hap_radiated_j, rtol=1e-9)
    np.testing.assert_array_equal(result["decoding_order"][0, :4], plan.decoding_order)
    levels_j = result["battery_j"].values[0]
    np.testing.assert_allclose(levels_j[-1] - 1e-3, expected.surplus_j, rtol=1e-8)
    if problem.causal:
        ends_j = levels_j if plan.layout.repeats == 1 else np.vstack([levels_j[:4], levels_j[-4:]])
        np.testing.assert_allclose(expected.balance_j[1:], ends_j, rtol=1e-11)


def kernel_at(problem, plan, receiver):
    """The receiver is compiled, is traced through a subclass, or is differenced."""
    if receiver == "traced":
        base = type(problem.receiver)

        class Own(base):
            def efficiency(self, signals):
                return super().efficiency(signals)

        problem = replace(problem, receiver=Own())
    order, is_differenced = plan.decoding_order, receiver == "differenced"
    kernel = Kernel(problem, plan.layout, order, everyone(problem), is_differenced)
    set_to_plan(problem, kernel.point, plan)
    assert not kernel.formulas.stops
    return kernel


each_way = pytest.mark.parametrize("receiver", ["compiled", "traced", "differenced"])


@each_way
def test_the_kernel_agrees(any_surface, receiver):
    _, problem, plan = any_surface
    kernel, expected = kernel_at(problem, plan, receiver), forecast(problem, plan)
    local, coverage = kernel.at(smoothing=4), kernel.point.task.coverage
    rtol = 1e-5 if kernel.frame.response.size else 1e-7  # a response is read from a table
    np.testing.assert_allclose(local.totals[RATE], expected.rate, rtol=rtol)
    np.testing.assert_allclose(0.3 * local.totals[RADIATED, 0], expected.hap_radiated_j, rtol=1e-8)
    ambient_w = np.outer(coverage @ local.fraction, problem.ambient_w)
    gain_w = local.totals[HARVEST::2] + ambient_w - local.totals[DEMAND::2]
    balance_j = 0.3 * gain_w + credit_j(problem, len(coverage))
    np.testing.assert_allclose(balance_j, expected.balance_j, rtol=rtol)
    efficiency = replace(problem, objective=wpcnsim.EnergyEfficiency(static_power_w=1e-9))
    alone = replace(efficiency, allowance_j=problem.allowance_j + 1, usable_j=None)
    value = np.exp(-kernel_at(alone, plan, receiver).at(smoothing=4).cost)
    assert value == pytest.approx(forecast(efficiency, plan).objective, rel=rtol)


@each_way
def test_the_kernels_gradient_is_that_of_its_cost(any_surface, receiver):
    _, problem, plan = any_surface

    class Costly(wpcnsim.Objective):
        def value(self, totals):
            return totals.rate.sum() / (totals.hap_radiated_j + totals.ris_drawn_j + 0.03)

    objective = Costly() if receiver == "traced" else wpcnsim.EnergyEfficiency(static_power_w=0.1)
    problem = replace(problem, objective=objective)
    if problem.amplifier:  # so that the limit's corner and the surface's cost both count
        output_dbm = 10 * np.log10(forecast(problem, plan).ris_w.max()) + 30
        problem = replace(problem, surface=replace(problem.surface, max_power_dbm=output_dbm - 0.2))
        vars(problem)["ris_power_weight"] = 30.0
    kernel = kernel_at(problem, plan, receiver)
    kernel.point.multiplier += 0.1
    for step in 1e-6 * np.random.default_rng(0).normal(size=(3, len(kernel.point.values))):
        change = (kernel.at(step).cost - kernel.at(-step).cost) / 2
        assert kernel.at().gradient @ step == pytest.approx(change, rel=2e-3, abs=1e-11)


def test_the_search_of_discrete_phases_agrees(any_surface):
    _, problem, plan = any_surface
    if not problem.sizes.elements:
        pytest.skip("there are no phases")
    turned_rad = plan.ris_phase_rad + 1.0 * (np.arange(problem.sizes.elements) == 0)
    expected = forecast(problem, replace(plan, ris_phase_rad=turned_rad))
    for i, fraction in enumerate(plan.duration_s / 0.3):
        if (~plan.sending[i]).sum() == 1:  # it then lets the beam follow the channel
            continue
        reflection = problem.surface.reflection(plan.ris_phase_rad[i])
        change = problem.surface.reflection(turned_rad[i, :1]) - reflection[:1]
        interval = TurnedInterval(problem, plan, i, 1.0, coefficients(problem, plan, i)[0])
        totals = interval.totals(reflection, [0], change, False)[0]
        per_time = np.append(expected.spectral_efficiency[i], expected.stored_w[i])
        np.testing.assert_allclose(totals, fraction * per_time, rtol=1e-7, atol=1e-18)


def test_the_resource_block_lies_under_the_assembly_and_closes_on_it(case):
    _, problem, plan = case
    scales, goal = (
        scales_of(problem, paths_of(problem.channels)),
        Goal(FormMerit(problem), everyone(problem)),
    )
    for _ in range(12):
        block = ResourceBlock(problem, scales, plan, CurveBound.SAFE)
        plan = block.solve(1e-7, goal)[0]
        (rate, balance_w), expected = block.totals(), forecast(problem, plan)
        assert (rate <= expected.rate + 1e-4).all()
        np.testing.assert_allclose(
            0.3 * balance_w, expected.balance_j, atol=1e-4 * expected.stored_j.max()
        )
    assert problem.weight @ rate == pytest.approx(expected.objective, rel=0.01)


def test_the_phase_blocks_form_has_the_assemblys_gradient(case):
    _, problem, plan = case
    price, paths = problem.weight, paths_of(problem.channels)
    turn = 1e-6 * np.random.default_rng(0).standard_normal(plan.ris_phase_rad.shape)
    ends_rad = [plan.ris_phase_rad + sign * turn for sign in (1, -1)]
    above, below = (forecast(problem, replace(plan, ris_phase_rad=end)) for end in ends_rad)
    for i, change in enumerate((above.spectral_efficiency - below.spectral_efficiency) @ price):
        form = uplink_form(problem, paths, plan, price, i)
        high, low = ((phasor_of(end[i]).conj() @ form @ phasor_of(end[i])).real for end in ends_rad)
        assert high - low == pytest.approx(change, rel=1e-4, abs=1e-13)


@pytest.mark.parametrize("seed", [2, 4])
def test_the_published_beam_step_lies_between_its_start_and_the_assembly(seed):
    _, problem, plan = random_case(seed, "mmse")
    problem, paths = (
        replace(problem, allowance_j=np.full(len(plan.asleep), 1e-3)),
        paths_of(problem.channels),
    )
    plan = within_budget(problem, plan)[0]
    step = BeamStep(problem, paths, scales_of(problem, paths), saturating_curve(problem), plan)
    point = step.start
    for _ in range(8):
        point, bound = step.solve(point, 100.0)
    assert (
        forecast(problem, plan).objective
        <= bound
        <= forecast(problem, step.plan_of(point)).objective * (1 + 1e-4)
    )
