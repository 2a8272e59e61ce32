import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.plants import chain
from control_fde.lti.basis import Basis, sections_of
from control_fde.lti.minimal import minimal
from control_fde.lti.realization import realize
from control_fde.lti.timebase import timebase


@pytest.mark.parametrize("sampled", [False, True])
def test_response_and_gramian_of_a_long_chain_match_control(sampled):
    plant = chain(60).sample(0.2).plant if sampled else chain(60).plant
    system, omega = realize(plant, "plant"), np.array([0, 0.3, 1.7])
    points = np.exp(0.2j * omega) if sampled else 1j * omega
    assert_allclose(system(omega), plant(points).transpose(2, 0, 1), atol=1e-10)
    assert_allclose(system.columns([1])(omega), plant(points).transpose(2, 0, 1)[:, :, [1]], atol=1e-10)
    U = system.gramian_factor()
    assert_allclose(
        U @ U.conj().T, (ct.dlyap if sampled else ct.lyap)(plant.A, plant.B @ plant.B.T), atol=1e-9
    )


def test_h2_norm_with_repeated_and_undriven_modes():
    plant = chain(60).sample(0.2).plant[:1, :1]
    twice = ct.ss([[0.9]], [[1]], [[1]], 0, 0.2) * (plant + 0.5 * plant + plant * 0)
    expected = np.sqrt(np.sum(ct.impulse_response(twice, 0.2 * np.arange(12000)).outputs ** 2)) * 0.2
    assert realize(twice, "system").h2_norm() == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("dt", [0, 0.1])
def test_basis_is_orthonormal_at_high_order(dt):
    time = timebase(dt)
    poles = time.poles(np.array([-3.5] * 15 + [-0.01 + 2j, -0.01 - 2j] * 2))
    basis = Basis(time, sections_of(poles))
    assert_allclose((ct.dlyap if dt else ct.lyap)(basis.A, basis.b @ basis.b.T), np.eye(19), atol=1e-9)
    assert_allclose(np.sort_complex(np.linalg.eigvals(basis.A.T).round(9)), np.sort_complex(poles.round(9)))


def test_minimal_finds_a_hidden_copy_of_many_states():
    rng = np.random.default_rng(1)
    one = ct.ss(rng.standard_normal((25, 25)), rng.standard_normal((25, 1)), rng.standard_normal((1, 25)), 0)
    reduced = minimal(realize(one + 2 * one, "system"))
    assert reduced.nstates == 25
    assert reduced(np.array([1.0]))[0, 0, 0] == pytest.approx(3 * one(1j), rel=1e-9)
