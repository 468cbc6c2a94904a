"""Users' objectives, receivers and terms: traced where they can be, and never on a stale tape."""

import inspect
from dataclasses import dataclass

import numpy as np
import pytest
import scipy.special
from support import PROTOCOLS, RECEIVERS, first_problem, small, textbook

import wpcnsim
from wpcnsim.benchmarks.quality.formulas import best_rate
from wpcnsim.optimizers.joint.formulas import Formulas

STRONG = {"channel.hap_device_loss_db": 20, "ris.elements": 24, "hap.noise_dbm": -100}
# Whether a device that barely pays for its circuit is served would be the search's luck.
STRONG |= {"devices.active_power_dbm": -50, "devices.passive_power_dbm": -60}


class Least(wpcnsim.Objective):
    def value(self, totals):
        return float(min(totals.rate / totals.weight))


class Sorted(wpcnsim.Objective):
    def value(self, totals):
        return np.sort(totals.rate / totals.weight)[0]


class Picked(wpcnsim.Objective):
    def value(self, totals):
        share = totals.rate / totals.weight
        return share[np.argmin(share)]


class Logarithms(wpcnsim.Objective):
    def value(self, totals):
        return totals.weight @ np.log(totals.rate)


class PerJoule(wpcnsim.EnergyEfficiency):
    def value(self, totals):
        return 3 * super().value(totals)


class Frugal(wpcnsim.Objective):
    def value(self, totals):
        return -totals.duration_s @ totals.hap_power_w


class ByDeterminants(wpcnsim.Receiver):
    """MMSE, as a loop that fills an array."""

    def efficiency(self, signals):
        antennas, senders = signals.shape
        efficiency = np.zeros(senders)
        for k in range(senders):
            others = np.delete(signals, k, axis=1)
            disturbance = np.eye(antennas) + others @ others.conj().T
            sinr = signals[:, k].conj() @ np.linalg.solve(disturbance, signals[:, k])
            efficiency[k] = np.log2(1 + sinr.real)
        return efficiency


COPIES = {
    "min": ({"objective": Least()}, {"objective": "max_min"}),
    "sort": ({"objective": Sorted()}, {"objective": "max_min"}),
    "log": ({"objective": Logarithms()}, {"objective": "alpha_fair"}),
    "super": (
        {"objective": PerJoule(static_power_w=0.5)},
        {"objective": wpcnsim.EnergyEfficiency(static_power_w=0.5)},
    ),
    "intervals": ({"objective": Frugal()}, {"objective": "least_energy"}),
    "receiver": ({"receiver": ByDeterminants()}, {"receiver": "mmse"}),
}


@pytest.mark.parametrize("name", COPIES)
@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("changes", [{}, STRONG], ids=["weak", "strong"])
def test_a_users_copy_is_traced_and_plans_as_well_as_the_built_in(name, protocol, changes, caplog):
    scenario = small(changes | {"devices.weight": [1, 2, 1.5]}, protocol=protocol)
    own, built_in = (first_problem(scenario.replace(each)) for each in COPIES[name])
    mine, theirs = (
        wpcnsim.forecast(built_in, wpcnsim.JointOptimizer().solve(each).plan)
        for each in (own, built_in)
    )
    assert "traced" not in caplog.text
    assert mine.outages == theirs.outages
    size = built_in.weight.sum() if name == "log" else abs(theirs.objective)
    assert mine.objective >= theirs.objective - 0.01 * size


@pytest.mark.parametrize("weight", [1, [1, 3, 0.5]])
def test_a_minimum_that_cannot_be_traced_is_still_found(weight):
    scenario = textbook([22, 10, 15], {"devices.weight": weight})
    own, built_in = (
        wpcnsim.run(scenario.replace(objective=each))["objective"].item()
        for each in (Picked(), "max_min")
    )
    assert own == pytest.approx(built_in, rel=1e-3)


def test_an_energy_that_is_best_at_a_tiny_share_of_the_limit_is_still_found():
    scenario = small({"hap.max_power_dbm": 80}, frames=1, optimizer="joint")
    own, built_in = (
        wpcnsim.run(scenario.replace(objective=each))["hap_radiated_j"].item()
        for each in (Frugal(), "least_energy")
    )
    assert built_in < 1e-4 * first_problem(scenario).max_power_w
    assert own == pytest.approx(built_in, rel=0.01)


class Erf(wpcnsim.Objective):
    def value(self, totals):
        total = totals.rate.sum()
        return scipy.special.erf(total / 9)


class Branching(wpcnsim.Mmse):
    def efficiency(self, signals):
        if abs(signals).max() > 1e9:
            return np.zeros(signals.shape[1])
        return super().efficiency(signals)


class Interpolated(wpcnsim.Term):
    def rate(self, totals):
        return np.interp(totals.rate, [0, 100], [0, 100])


@pytest.mark.parametrize(
    ("key", "part", "method", "line"),
    [
        ("objective", Erf(), "value", "scipy.special.erf"),
        ("receiver", Branching(), "efficiency", "if abs(signals)"),
        ("terms", Interpolated(), "rate", "np.interp"),
    ],
)
def test_a_part_that_cannot_be_traced_works_and_its_line_is_named_once(
    key, part, method, line, caplog
):
    def dimming(simulation):
        yield simulation.frame_start(1)
        simulation.hap.max_power_w = 0.1

    simulation = wpcnsim.Simulation(textbook([22, 10], {key: part}, frames=2))
    simulation.add_process(dimming(simulation))
    snr = 10 ** np.array([2.2, 1])
    sum_rates = simulation.run()["rate"].values.sum(1)
    np.testing.assert_allclose(sum_rates, [best_rate(snr), best_rate(snr / 10)], rtol=1e-3)
    lines, first = inspect.getsourcelines(type(part))
    number = first + next(at for at, text in enumerate(lines) if line in text)
    [said] = [each.message for each in caplog.records if "traced" in each.message]
    assert f"{type(part).__name__}.{method}" in said
    assert f"test_own_parts.py, line {number} " in said


def test_a_tape_that_differs_from_its_code_is_not_used():
    class Sly(wpcnsim.Objective):
        def value(self, totals):
            return totals.rate[0 if isinstance(totals.rate, np.ndarray) else 1]

    assert wpcnsim.run(textbook([10, 22], objective=Sly()))["objective"] == pytest.approx(
        1.764902, rel=1e-3
    )


def test_an_error_in_a_differenced_part_names_the_class():
    class Late(wpcnsim.Objective):
        def value(self, totals):
            if 4.2 < totals.rate.sum() < 4.38 and totals.spectral_efficiency[0, 0] == 0:
                raise KeyError("late")
            return totals.rate.sum()

    with pytest.raises(wpcnsim.ExtensionError, match=r"Late\.value raised KeyError"):
        wpcnsim.run(textbook([22, 10], objective=Late()))


OUTSIDE = {"factor": 1.0}


@dataclass
class Favourite(wpcnsim.Objective):
    factor: float = 1.0

    def value(self, totals):
        return totals.rate[0] + self.factor * OUTSIDE["factor"] * totals.rate[1]


@dataclass
class Scaled(wpcnsim.Term):
    factor: float = 1.0

    def rate(self, totals):
        return totals.rate * [1, self.factor * OUTSIDE["factor"]]


@dataclass
class Lossy(wpcnsim.Mmse):
    factor: float = 1.0

    def efficiency(self, signals):
        return super().efficiency(signals * np.sqrt(self.factor * OUTSIDE["factor"]))


@pytest.mark.parametrize("where", ["attribute", "global"])
@pytest.mark.parametrize(
    ("key", "cls"), [("objective", Favourite), ("terms", Scaled), ("receiver", Lossy)]
)
def test_a_part_that_changes_between_frames_is_planned_as_it_is_now(key, cls, where, monkeypatch):
    """The channel is static, so the last plan would be kept too."""
    part, snr = cls(), 10 ** np.array([2.2, 1])
    simulation = wpcnsim.Simulation(textbook([22, 10], {key: part}, frames=3))
    simulation.step()
    monkeypatch.setitem(vars(part) if where == "attribute" else OUTSIDE, "factor", 3.0)
    result = simulation.run()
    then = best_rate(3 * snr) if cls is Lossy else best_rate(snr, np.array([1, 3]))
    np.testing.assert_allclose(result["objective"], [best_rate(snr), then, then], rtol=1e-3)
    assert result["reused"].values.tolist() == [False, False, True]


@pytest.mark.parametrize("receiver", RECEIVERS)
def test_general_differences_what_joint_has_compiled(receiver, monkeypatch):
    seen, playable = [], Formulas.playable

    def noting(*given):
        seen.append(playable(*given))
        return seen[-1]

    monkeypatch.setattr(Formulas, "playable", noting)
    scenario = small({"devices.count": 2}, frames=1, protocol="noma", receiver=receiver)
    fast = wpcnsim.run(scenario.replace(optimizer="joint")).sum_rate
    assert not seen
    assert wpcnsim.run(scenario.replace(optimizer="general")).sum_rate == pytest.approx(fast, 2e-3)
    assert len(seen) >= 2
    assert all(each.callback for each in seen)


@pytest.mark.parametrize("optimizer", [wpcnsim.JointOptimizer, wpcnsim.GeneralOptimizer])
def test_a_part_of_the_plan_is_held_under_a_users_objective(optimizer):
    problem = first_problem(textbook([10], objective=Logarithms()))
    plan = optimizer().solve(problem.holding(uplink_power_w=1e-5)).plan
    assert wpcnsim.forecast(problem, plan).rate == pytest.approx(0.5 * np.log2(11), rel=1e-4)
