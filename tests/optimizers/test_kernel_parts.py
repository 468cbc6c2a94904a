"""The kernel's own arithmetic against NumPy's, and the shortcuts around the solvers."""

import signal

import numba
import numpy as np
import pytest

from wpcnsim.base.interrupts import Shield
from wpcnsim.optimizers.ao import phases
from wpcnsim.optimizers.joint.kernel.algebra import phasor
from wpcnsim.optimizers.joint.kernel.products import add_product


@numba.njit
def product(target, vector, matrix):
    add_product(target, vector, matrix)


@numba.njit
def phasors(phase_rad):
    return [phasor(each) for each in phase_rad]


@pytest.mark.parametrize("columns", [0, 1, 7, 8, 9, 16, 21])
@pytest.mark.parametrize("rows", [0, 1, 5])
def test_a_product_is_numpys_and_touches_nothing_beside_its_target(rows, columns):
    random = np.random.default_rng(rows + columns)
    room, vector, matrix = (
        random.standard_normal((*shape, 2)).view(complex)[..., 0].copy()
        for shape in ((columns + 9,), (rows,), (rows + 2, columns + 3))
    )
    expected = room.copy()
    expected[1 : columns + 1] += vector @ matrix[:rows, :columns]
    product(room[1 : columns + 1], vector, matrix)
    np.testing.assert_allclose(room, expected, rtol=1e-13)


def test_a_phasor_is_the_exponential():
    phase_rad = np.append(np.linspace(-60, 60, 9999), np.pi * np.arange(-4, 5))
    np.testing.assert_allclose(phasors(phase_rad), np.exp(1j * phase_rad), rtol=0, atol=1e-13)


@pytest.mark.parametrize("rank", [1, 2, 6])
@pytest.mark.parametrize("seed", range(4))
def test_phases_that_are_proven_best_are_those_of_the_solver(seed, rank, monkeypatch):
    random = np.random.default_rng(seed)
    rows = random.standard_normal((rank, 24)).view(complex)
    form, start = rows.conj().T @ rows, np.exp(2j * np.pi * random.random(12))
    quick = phases._relax(form, start, 0.1)
    monkeypatch.setattr(phases, "_rank_one_optimum", lambda form, start: None)
    solved = phases._relax(form, start, 0.1)
    assert abs(np.vdot(quick, solved)) == pytest.approx(12, rel=1e-3)


def test_a_stationary_point_that_is_not_the_best_is_not_proven():
    form = np.ones((4, 4), complex) - np.eye(4)
    assert phases._rank_one_optimum(form, np.ones(4, complex)) is not None
    trap = np.outer([1, 1, -1, -1], [1, 1, -1, -1]) + 0.5 * form  # all ones is a saddle of it
    assert phases._rank_one_optimum(trap, np.ones(4, complex)) is None


def test_a_shield_holds_a_signal_within_a_call_and_passes_it_outside():
    shield, reached = Shield(), []

    def work():
        signal.raise_signal(signal.SIGINT)
        reached.append(True)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell may ignore it
    with shield.ready():
        with pytest.raises(KeyboardInterrupt):
            shield.call(work)
        with pytest.raises(KeyboardInterrupt):
            work()
    assert reached == [True]
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
