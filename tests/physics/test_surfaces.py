"""Practical, tabulated and active surfaces, and the two baselines."""

import itertools
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from support import (
    NO_CIRCUITS,
    PROTOCOLS,
    ROOT,
    Given,
    assert_energy_is_conserved,
    first_problem,
    small,
    stores_may_pay,
    textbook,
)

import wpcnsim
from wpcnsim.benchmarks.quality.formulas import best_rate
from wpcnsim.benchmarks.quality.models import SnrGap
from wpcnsim.benchmarks.quality.scoring import scores

ACTIVE = {"kind": "active", "max_gain_db": 40, "max_power_dbm": 10}
STATES = [[0.9, 0.3], [0.4, 1.5], [0.7, 2.2], [0.2, -1.9], [1.0, 5.6]]
TABLE = {"kind": "table", "states": STATES}
PLANS = {"record.plans": True}


def one_link(elements, seed, changes=None, **keys):
    """No direct path, and reflections of random phase."""
    random = np.random.default_rng(seed)
    paths = 0.03 * np.exp(2j * np.pi * random.random((4, elements)))
    links = {"hap_to_ris": paths[0, :, None], "ris_to_device": paths[1]}
    links |= {"device_to_ris": paths[2, :, None], "ris_to_hap": paths[3]}
    scenario = textbook([0], {"ris.elements": elements}, channel=Given(links))
    return scenario.replace(changes, **keys), paths[0] * paths[1], paths[2] * paths[3]


@stores_may_pay
def test_an_active_surface_gives_the_known_snr():
    class FullGain(wpcnsim.Optimizer):
        def solve(self, problem):
            return wpcnsim.Plan(
                problem.layouts[0], [0, 1], np.zeros((2, 1, 1)), np.zeros((2, 64)), [[0], [1]]
            )

    links = dict.fromkeys(("device_to_ris", "ris_to_hap"), 1e-5**0.5)
    surface = {"kind": "active", "max_gain_db": 100, "max_power_dbm": 10, "noise_dbm": -80}
    keys = {"ris.elements": 64, "battery.capacity_j": 9, "battery.initial_j": 9}
    result = wpcnsim.run(
        textbook([0], keys, channel=Given(links), surface=surface, optimizer=FullGain())
    )
    assert 10 * np.log10(2**result.sum_rate - 1) == pytest.approx(58.019, abs=1e-3)
    assert result["ris_drawn_j"].item() == pytest.approx(0.01)


def test_a_run_that_planned_as_ideal_says_what_its_stores_paid():
    keys = {"surface": {"kind": "practical", "plan_as_ideal": True}, "ris.elements": 64}
    scenario = small(keys | {"channel.correlation": 1}, frames=30, optimizer="joint")
    with pytest.warns(wpcnsim.SimulationWarning, match="the stores paid for.*plan_as_ideal"):
        assert "WARNING: the stores paid for" in wpcnsim.run(scenario).summary()
    empty = scenario.replace({"battery.initial_j": 0})
    unaware, aware = (
        wpcnsim.run(empty),
        wpcnsim.run(empty.replace({"surface.plan_as_ideal": False})),
    )
    assert "the stores paid" not in unaware.summary()
    assert unaware.sum_rate < aware.sum_rate


@pytest.mark.parametrize(
    ("family", "seed", "case"),
    [("active", 2, 1), ("active", 2, 37), *(("practical", 0, case) for case in range(12))],
)
def test_a_surface_escapes_a_poor_direction_of_its_sum(family, seed, case):
    assert scores(f"{family} surface", "joint", seed, [case])[0].share > 0.997


@stores_may_pay
def test_planning_a_practical_surface_as_ideal_loses_5_5_db():
    scenario, down, _ = one_link(600, 0, surface={"kind": "practical", "plan_as_ideal": True})
    result = wpcnsim.run(scenario)
    amplitude = np.sqrt(result["harvested_hap_j"] / result["hap_radiated_j"]) / abs(down).sum()
    assert amplitude.item() == pytest.approx(0.5304, abs=0.03)
    phase_rad = np.linspace(0, 2 * np.pi, 10**4, endpoint=False)
    assert abs(wpcnsim.Practical().reflection(phase_rad)).mean() == pytest.approx(0.5304, abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["table", "two bits"])
def test_discrete_states_reach_the_best_of_all_patterns(kind, seed):
    if kind == "table":
        keys, states = {"surface": TABLE}, np.array([a * np.exp(1j * rad) for a, rad in STATES])
    else:
        keys = {"surface": "practical", "ris.phase_bits": 2}
        states = wpcnsim.Practical().reflection(np.arange(4) * np.pi / 2)
    scenario, *paths = one_link(6, seed, keys | PLANS | {"hap.noise_dbm": -110})
    patterns = np.array(list(itertools.product(states, repeat=6)))
    down, up = (abs(patterns @ each).max() ** 2 for each in paths)
    result = wpcnsim.run(scenario)
    assert 0.99 <= result.sum_rate / best_rate(down * up / 1e-14) <= 1 + 1e-9
    played = (result["ris_amplitude"] * np.exp(1j * result["ris_phase_rad"])).values
    assert abs(played[..., None] - states).min(-1).max() < 1e-9


def test_a_subclass_runs_in_the_kernel_and_may_shift_its_phase(caplog):
    class Shifted(wpcnsim.Surface):
        def reflection(self, phase_rad):
            return 0.5 * np.exp(1j * (phase_rad + 0.4 * np.sin(phase_rad) + 2))

    scenario, down, _ = one_link(12, 1, PLANS, surface=Shifted())
    own = wpcnsim.run(scenario)
    played = (own["ris_amplitude"] * np.exp(1j * own["ris_phase_rad"])).values[0, 0]
    assert abs(played @ down) ** 2 * own["hap_radiated_j"] == pytest.approx(
        own["harvested_hap_j"].item()
    )
    lossy = wpcnsim.run(one_link(12, 1, {"ris.reflection_loss_db": 20 * np.log10(2)})[0])
    assert own.sum_rate == pytest.approx(lossy.sum_rate, rel=2e-3)
    assert "traced" not in caplog.text


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("bits", [0, 2])
@pytest.mark.parametrize("surface", ["practical", ACTIVE], ids=["practical", "active"])
def test_with_loss_and_failed_elements_the_network_delivers_the_plan(surface, bits, protocol):
    keys = PLANS | {"ris.phase_bits": bits, "ris.reflection_loss_db": 2, "ris.position_m": [10, 0]}
    simulation = wpcnsim.Simulation(
        small(keys, surface=surface, protocol=protocol, optimizer="joint")
    )
    simulation.ris.fail([1])
    result = simulation.run()
    np.testing.assert_allclose(result["rate"], result["planned_rate"], rtol=1e-9)
    assert (result["status"] == "ok").all()
    assert not result["ris_amplitude"][..., 1].any()
    assert not result["created_power"].any()
    assert_energy_is_conserved(result)


def test_the_limit_holds_on_the_powers_really_sent():
    surface = ACTIVE | {"max_gain_db": 70, "max_power_dbm": 0}
    keys = PLANS | {"battery.initial_j": 0, "frames": 1}  # so the devices send less than planned
    simulation = wpcnsim.Simulation(small(keys, surface=surface, protocol="noma"))
    frame, links = simulation.run().dataset.isel(frame=0), simulation.channels
    beams = links.hap_to_ris @ frame["hap_covariance_w"].values @ links.hap_to_ris.conj().T
    arriving_w = (
        beams.diagonal(0, 1, 2).real
        + frame["uplink_power_w"].values @ abs(links.device_to_ris.T) ** 2
    )
    output_w = (frame["ris_amplitude"].values ** 2 * (arriving_w + 1e-11)).sum(1)
    np.testing.assert_allclose(output_w, 1e-3, rtol=1e-9)
    assert frame["ris_drawn_j"] == pytest.approx(1e-3)


def test_an_active_surface_may_deliver_more_than_the_hap_sent():
    surface = ACTIVE | {"max_gain_db": 90, "max_power_dbm": 30}
    result = wpcnsim.run(one_link(4, 0, {"hap.max_power_dbm": -20}, surface=surface)[0])
    assert result["harvested_hap_j"].item() > 10 * result["hap_radiated_j"].item()
    assert not result["created_power"].any()
    assert "a frame from the mains" in str(result)


def test_its_energy_counts_in_the_energy_efficiency():
    surface = ACTIVE | {"max_gain_db": 70, "max_power_dbm": 43}
    objective = {"kind": "energy_efficiency", "static_power_w": 0.1}
    scenario = small({"devices.min_rate": 0}, surface=surface, optimizer="joint", frames=1)
    frugal, greedy = (
        wpcnsim.run(scenario.replace(objective=each)).totals() for each in (objective, "sum_rate")
    )
    efficiency = [
        each["sum_rate"] / (each["hap_radiated_j"] + each["ris_drawn_j"] + 0.1)
        for each in (frugal, greedy)
    ]
    assert frugal["objective"] == pytest.approx(efficiency[0])
    assert frugal["ris_drawn_j"] < 0.1 * greedy["ris_drawn_j"]
    assert efficiency[0] > 3 * efficiency[1]


@dataclass
class Costly(wpcnsim.Objective):
    surface_factor: float

    def value(self, totals):
        drawn_j = totals.hap_radiated_j + self.surface_factor * totals.ris_drawn_j
        return totals.rate.sum() / (drawn_j + 0.1)


@pytest.mark.parametrize(
    ("keys", "own"),
    [
        ({"surface": "practical"}, {"receiver": SnrGap(0.0)}),
        ({"surface": ACTIVE, "protocol": "noma"}, {"receiver": SnrGap(0.0)}),
        (
            {
                "surface": ACTIVE | {"max_gain_db": 60, "max_power_dbm": 30},
                "objective": {"kind": "energy_efficiency", "static_power_w": 0.1},
            },
            {"objective": Costly(1.0)},
        ),
    ],
    ids=["practical", "active", "efficiency"],
)
def test_the_general_method_agrees_with_the_kernel(keys, own):
    scenario = small(
        {"devices.count": 2, "devices.min_rate": 0} | NO_CIRCUITS | keys,
        optimizer="joint",
        frames=1,
    )
    fast, general = (
        wpcnsim.run(each).totals()["objective"] for each in (scenario, scenario.replace(own))
    )
    assert general == pytest.approx(fast, rel=0.01)


@pytest.mark.parametrize("optimizer", ["joint", "ao"])
@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.slow
def test_the_baselines_lie_between_no_plan_for_the_ris_and_the_best(protocol, optimizer):
    keys = PLANS | {"ris.elements": 8, "channel.hap_device_loss_db": 10, "devices.min_rate": 0}
    keys |= NO_CIRCUITS | {"ris.position_m": [10, 0], "record.bound": optimizer == "joint"}
    scenario = small(keys, protocol=protocol, optimizer=optimizer)
    random, static, best = (
        wpcnsim.run(scenario.replace({"ris.phases": each}))
        for each in ("random", "static", "optimized")
    )
    assert random.sum_rate < static.sum_rate < best.sum_rate
    for result in (random, static):
        phase_rad = result["ris_phase_rad"].values
        np.testing.assert_allclose(np.exp(1j * (phase_rad - phase_rad[:, :1])), 1, atol=1e-6)
        assert (phase_rad[0] != phase_rad[1]).all()
        np.testing.assert_allclose(result["rate"], result["planned_rate"], rtol=1e-9)
    other = wpcnsim.run(scenario.replace({"ris.phases": "random"}, optimizer="equal"))
    np.testing.assert_array_equal(other["ris_phase_rad"][:, 0], random["ris_phase_rad"][:, 0])


@pytest.mark.parametrize("surface", ["practical", TABLE], ids=["practical", "table"])
def test_a_passive_surface_has_a_bound_and_takes_random_phases_under_ao(surface):
    result = wpcnsim.run(small({"record.bound": True}, surface=surface, optimizer="joint"))
    assert ((result["optimality_gap"] > 0) & (result["optimality_gap"] < 0.1)).all()
    random = wpcnsim.run(small({"ris.phases": "random"}, surface=surface, optimizer="ao", frames=1))
    np.testing.assert_allclose(random["rate"], random["planned_rate"], rtol=1e-9)


@stores_may_pay
def test_an_active_surface_has_no_bound():
    assert "active surface" in wpcnsim.bound(first_problem(small(surface="active"))).reason
    keys = {"record.bound": True, "devices.min_rate": 9, "surface.plan_as_ideal": True}
    result = wpcnsim.run(small(keys, surface="active"))
    assert result["objective_bound"].isnull().all() and not result["proven_infeasible"].any()


class Amplifying(wpcnsim.Surface):
    def reflection(self, phase_rad):
        return 1.5 * np.exp(1j * phase_rad)


class ByPlace(wpcnsim.Surface):
    def reflection(self, phase_rad):
        return np.linspace(0, 1, len(phase_rad)) * np.exp(1j * phase_rad)


class Overdriven(wpcnsim.Equal):
    def solve(self, problem):
        plan = super().solve(problem)
        return replace(plan, ris_gain=plan.ris_phase_rad + 101)


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"surface": Amplifying()}, "amplitude of 1.5"),
        ({"surface": ByPlace()}, "each phase alone"),
        ({"surface": "practical", "optimizer": "ao"}, "ao cannot pose the surface Practical"),
        ({"surface": "active", "optimizer": "published"}, "cannot pose the surface Active"),
        ({"surface": "active", "ris.phases": "random"}, "gains of Active unplanned"),
        ({"surface": TABLE, "ris.phase_bits": 2}, "its only phases"),
        ({"surface": {"kind": "table", "states": [[1, 0], [0.5, 2 * np.pi]]}}, "same phase"),
        ({"surface": ACTIVE, "objective": Costly(2.0)}, "Costly must add ris_drawn_j"),
        ({"surface": ACTIVE, "optimizer": Overdriven()}, "greatest amplitude, 100"),
        ({"optimizer": Overdriven()}, "for an active surface"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(keys, says):
    with pytest.raises(wpcnsim.InputError, match=says):
        wpcnsim.run(small(keys))


@pytest.mark.parametrize(
    "text",
    [
        "state,amplitude,phase (deg)\na,0.1,90\nb,1,-45",
        "Phase [°];|S11| magnitude [dB]\n90;-20,0\n-45;0",
        f"amp_%,phase_rad\n10,{np.pi / 2}\n100,{-np.pi / 4}",
    ],
)
def test_states_are_read_in_their_units(text):
    Path("states.csv").write_text(text, "utf-8")
    surface = wpcnsim.Scenario(surface={"kind": "table", "states": "states.csv"}).surface
    np.testing.assert_allclose(surface.states, [[0.1, np.pi / 2], [1, -np.pi / 4]])


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("amplitude,phase\n1,90\n1,0", "deg or rad"),
        ("amplitude,phase (deg)\n1,90\n-3,0", "line 3: an amplitude"),
        ("a,b\n1,2\n3,4", "one column amplitude"),
    ],
)
def test_states_that_could_be_misread_are_refused(text, says):
    Path("states.csv").write_text(text, "utf-8")
    with pytest.raises(wpcnsim.InputError, match=says):
        wpcnsim.Scenario(surface={"kind": "table", "states": "states.csv"})


@pytest.mark.parametrize("number", [1, 2])
def test_older_results_and_sweeps_open_with_a_surface_that_draws_nothing(number):
    folder = ROOT / f"tests/data/format_{number}"
    assert wpcnsim.load_result(folder / "result.nc").totals()["ris_drawn_j"] == 0
    assert (wpcnsim.load_sweep(folder / "sweep").summary()["ris_drawn_j_mean"] == 0).all()
