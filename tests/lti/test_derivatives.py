import numpy as np
import pytest

from control_fde.lti.derivatives import jacobian


@pytest.mark.parametrize(
    ("function", "point", "slope"),
    [
        (lambda x: 9.8 * np.cos(x) - 9.8, 0, 0),
        (lambda x: x**3, 0, 0),
        (lambda x: x * abs(x), 0, 0),
        (lambda x: (x - 0.3) ** 2 + 7, 0.3, 0),
        (lambda x: (300 + x) - x, 0.7, 0),
        (lambda x: x - np.clip(x, -0.01, 0.01), 0, 0),
        (lambda x: np.cos(x) + 5e-6 * x, 0, 5e-6),
        (lambda x: np.sqrt(x), 1e-6, 500),
        (lambda x: x / (1e-9 + x), 1e-9, 2.5e8),
        (lambda x: np.tanh(1e4 * x), 0, 1e4),
        (lambda x: 300 + x, 1e-7, 1),
        (lambda x: np.exp(-8750 / x), 350, np.exp(-25) / 14),
        (lambda x: np.clip(x, 0, 1e5), 99_000, 1),
    ],
)
def test_slopes_are_accurate_and_zeros_exact(function, point, slope):
    found = jacobian(function, np.array([point], dtype=float))
    assert found.matrix[0, 0] == pytest.approx(slope, rel=1e-7, abs=0)
    assert not found.corners.any()


@pytest.mark.parametrize("function", [np.sqrt, np.sign, np.cbrt])
def test_an_infinite_slope_is_no_zero(function):
    assert np.isnan(jacobian(function, np.zeros(1)).matrix).all()


def test_a_corner_is_marked():
    found = jacobian(lambda x: np.append(np.maximum(x, 0), np.abs(x)), np.zeros(1))
    assert found.corners.all()
    assert found.matrix.ravel() == pytest.approx([0.5, 0])
