import numpy as np
import picos
import pytest
from support import PROTOCOLS, assert_energy_is_conserved, small

import wpcnsim
from wpcnsim.optimizers.ao import chords
from wpcnsim.optimizers.ao.program import Program


def test_a_program_finds_the_top_eigenvector_and_its_price():
    factor = np.random.default_rng(0).standard_normal((4, 8)).view(complex)
    form = factor @ factor.conj().T
    program = Program()
    matrix, spare = program.matrix(4), program.scalar()
    row = program.require_zero((matrix.dot(np.eye(4)) + spare) * -1 + 2)
    program.require_nonnegative(spare - 0.5)
    program.maximise(matrix.dot(form), 1e-8)
    strength, direction = np.linalg.eigh(form)
    expected = 1.5 * np.outer(direction[:, -1], direction[:, -1].conj())
    np.testing.assert_allclose(program.matrix_value(matrix), expected, atol=1e-5)
    assert (program.value(spare), program.prices[row]) == pytest.approx(
        (0.5, strength[-1]), rel=1e-5
    )


@pytest.mark.parametrize(
    "harvester",
    [
        wpcnsim.PiecewiseLinear(saturation_dbm=-13, sensitivity_dbm=-20),
        wpcnsim.Logistic(max_output_w=5e-5, steepness_per_w=3e4, midpoint_w=1e-4),
    ],
)
@pytest.mark.parametrize("received_w", [5e-6, 2e-5, 3e-4])
def test_a_curves_minorant_is_concave_lies_below_and_touches(harvester, received_w):
    knots_w, stored_w = chords.curve_minorant(harvester.output_w, received_w, 1e-2)
    assert (np.diff(np.diff(stored_w) / np.diff(knots_w)) < 1e-9).all()
    assert (stored_w <= harvester.output_w(knots_w) + 1e-18).all()
    assert np.interp(received_w, knots_w, stored_w) == pytest.approx(
        harvester.output_w(np.array(received_w))
    )


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("bits", [0, 2])
def test_the_objective_never_falls_and_ends_at_what_is_delivered(protocol, bits):
    result = wpcnsim.run(small({"ris.phase_bits": bits}, optimizer="ao", protocol=protocol))
    for trace, rate in zip(result["objective_trace"].values, result["rate"].values, strict=True):
        trace = trace[np.isfinite(trace)]
        assert (np.diff(trace) >= 0).all()
        assert trace[-1] == pytest.approx(rate.sum())
    assert bits or result.dataset.sizes["iteration"] > 1
    assert result["failed_solves"].sum() == 0


def test_a_solver_that_always_fails_gives_fallback_frames(monkeypatch):
    def fail(*arguments, **options):
        raise ArithmeticError("singular")

    monkeypatch.setattr(picos.Problem, "solve", fail)
    with pytest.warns(wpcnsim.SimulationWarning, match="AlternatingOptimizer failed.*singular"):
        result = wpcnsim.run(small(optimizer="ao"))
    assert (result["status"] == "fallback").all()
    assert result.sum_rate == wpcnsim.run(small()).sum_rate
    assert "2 fallback" in result.summary()
    assert_energy_is_conserved(result)


def test_single_failures_are_counted(monkeypatch):
    solve, calls = picos.Problem.solve, []

    def fail_once(*arguments, **options):
        calls.append(None)
        if len(calls) == 2:
            raise ValueError("rank")
        return solve(*arguments, **options)

    monkeypatch.setattr(picos.Problem, "solve", fail_once)
    result = wpcnsim.run(small(optimizer="ao", frames=1))
    assert result["status"] == "ok"
    assert "Failed solver calls: 1" in result.summary()


@pytest.mark.parametrize("optimizer", ["ao", "published"])
def test_a_network_that_cannot_fit_in_memory_is_refused(optimizer):
    with pytest.raises(wpcnsim.InputError, match=r"GB of memory.*joint"):
        wpcnsim.Simulation(small({"ris.elements": 16_000}, optimizer=optimizer))


def test_a_long_run_is_told_of_joint_once(caplog):
    class Enough(Exception):
        pass

    def stop(simulation):
        yield simulation.frame_start(3)
        raise Enough

    simulation = wpcnsim.Simulation(small(optimizer="ao", frames=1_000_000))
    simulation.add_process(stop(simulation))
    with pytest.raises(wpcnsim.ExtensionError):
        wpcnsim.run(simulation)
    assert caplog.text.count("optimizer.kind=joint") == 1
