import control as ct
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import control_fde as fde
from benchmarks.independent import response
from control_fde.lti import norms
from control_fde.lti.delay import delay_response, delay_system
from control_fde.lti.timebase import timebase


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.5]), st.floats(0, 3), st.floats(0, 3))
def test_gains_enclose_a_dense_sweep_and_are_reached(seed, dt, low, width):
    rng = np.random.default_rng(seed)
    n, inputs = rng.integers(1, 9), rng.integers(1, 3)
    shapes = (n, n), (n, inputs), (3, n), (3, inputs)
    system = ct.ss(*(rng.standard_normal(shape) for shape in shapes), dt)
    swept = np.linalg.svd(response(system, np.linspace(low, low + width, 2000)), compute_uv=False)
    for function, which, sign in ((fde.hinf_norm, 0, 1), (fde.hminus_index, -1, -1)):
        value, omega = function(system, (low, low + width))
        assert low <= omega <= low + width
        assert np.all(sign * (value - swept[:, which]) >= -1e-7 * value)
        assert np.linalg.svd(response(system, np.array([omega]))[0], compute_uv=False)[
            which
        ] == pytest.approx(value)


@pytest.mark.parametrize("dt", [0, 0.01])
def test_level_sets_find_a_resonance_that_the_grid_misses(dt, monkeypatch):
    monkeypatch.setattr(norms, "resolving_grid", lambda bands, *_: np.linspace(*bands[0], 5))
    s = ct.tf("s")
    system = ct.ss(1 / (s + 1) + 1e-5 / (s**2 + 2e-6 * s + 3.3**2))
    system = system.sample(dt) if dt else system
    value, omega = fde.hinf_norm(system, (0, 10))
    assert value == pytest.approx(ct.linfnorm(system)[0], rel=1e-5)
    assert omega == pytest.approx(3.3, abs=1e-4)


def test_edge_cases():
    s = ct.tf("s")
    assert fde.hinf_norm(1 / s, (0, 1)) == (np.inf, 0)
    assert fde.hinf_norm(1 / s, [(4, 5), (2, 3)]) == pytest.approx((0.5, 2))
    assert fde.hinf_norm((2 * s + 1) / (s + 1), (1, np.inf))[0] == pytest.approx(2)
    assert fde.hminus_index(1 / (s + 1), (0, 1 / (2 * np.pi)), units="Hz") == pytest.approx((0.5**0.5, 1))
    assert fde.hminus_index((s**2 + 4) / (s + 1) ** 2, (0, 5)) == pytest.approx((0, 2), abs=1e-9)
    assert fde.hminus_index(ct.ss(-1, [[1, 1]], 1, 0), (0, 1))[0] == 0
    assert fde.hinf_norm(ct.ss([], [], [], [[3, 4]], 1), (0, np.pi))[0] == pytest.approx(5)
    hidden_integrator = ct.ss(np.diag([0, -1]), [[1], [1]], [[0, 1]], 0)
    assert fde.hinf_norm(hidden_integrator, (0, 1))[0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("dt", "delay", "bands"),
    [
        (1, 7, ((0, 3),)),
        (1, 240, ((0, 0.05),)),
        (0.001, 9000, ((0, 1), (2, 3))),
        (0, 4, ((0, 2),)),
        (0, 9, ((20, 21),)),
    ],
)
def test_a_delay_has_a_small_stable_stand_in(dt, delay, bands):
    time, omega = timebase(dt), np.concatenate([np.linspace(*band, 500) for band in bands])
    system = delay_system(time, delay, bands)
    assert system.nstates < 70
    assert system.decay > 0
    assert np.abs(system(omega)[:, 0, 0] - delay_response(time, delay, omega)).max() < 1e-6
