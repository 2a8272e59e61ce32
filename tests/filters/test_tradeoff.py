import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest

import control_fde as fde
from benchmarks.independent import Sweep

# A sensor fault on a static plant: the least noise variance on the band is σ² times its share of the spectrum.
STATIC = {"plant": ct.ss([], [], [], 1.0, 1), "bands": (0, 0.5), "sensor_faults": 0, "sensor_noise": 0.2}
LEAST_NOISE = 0.2 * np.sqrt(0.5 / np.pi)


@pytest.fixture(scope="module")
def curve():
    return fde.tradeoff_curve(**STATIC, order=3, delay=3, method="sampled")


def test_noise_falls_as_the_error_rises(curve):
    assert len(curve.beta) == 12 and np.all(np.diff(curve.beta) > 0)
    assert np.all(np.diff(curve.estimation_error) > 0) and np.all(np.diff(curve.noise_gain) < 0)
    assert curve.estimation_error[0] < 0.1 and curve.estimation_error[-1] > 0.5
    assert len({(filt.delay, *filt.shaping_poles) for filt in curve.filters}) == 1
    # Each estimator is the best of them all at its own weight.
    costs = np.outer(curve.beta, curve.noise_gain**2) + np.outer(1 - curve.beta, curve.estimation_error**2)
    assert np.all(np.diag(costs) <= costs.min(axis=1) * (1 + 1e-3))


def test_figures_and_floor(curve):
    sweep = Sweep(curve.filters[5])
    assert curve.estimation_error[5] == pytest.approx(sweep.estimation_error([(0, 0.5)], 3), rel=1e-4)
    assert curve.noise_gain[5] == pytest.approx(sweep.noise_gain(), rel=1e-4)
    assert curve.noise_floor == pytest.approx((1 - curve.estimation_error) * LEAST_NOISE, rel=1e-4)
    assert np.all(curve.noise_gain > curve.noise_floor)
    assert len(repr(curve).splitlines()) == 13


def test_plot(curve):
    _, ax = plt.subplots()
    plot = curve.plot(ax)
    points, floor = plot.lines[0, 0]
    assert isinstance(plot, ct.ControlPlot) and plot.axes[0, 0] is ax
    assert points.get_xydata() == pytest.approx(np.c_[100 * curve.estimation_error, curve.noise_gain])
    assert floor.get_ydata() == pytest.approx((1 - floor.get_xdata() / 100) * LEAST_NOISE, rel=1e-4)
    assert "%" in ax.get_xlabel() and "units" in ax.get_ylabel()
    assert [text.get_text() for text in curve.plot(ax).legend.get_texts()].count("floor of any filter") == 1


def test_own_betas_with_both_ends():
    curve = fde.tradeoff_curve(**STATIC, betas=[1, 0, 0.5], poles=[0.5, 0.6])
    assert curve.beta.tolist() == [0, 0.5, 1]
    assert (curve.estimation_error[-1], curve.noise_gain[-1]) == pytest.approx((1, 0))
    assert len(curve.plot().lines[0, 0][0].get_xdata()) == 2


def test_a_single_frequency_has_no_floor():
    curve = fde.tradeoff_curve(**STATIC | {"bands": (0.5, 0.5)}, betas=[0.5, 0.9])
    assert not curve.noise_floor.any() and len(curve.plot().lines[0, 0]) == 1


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"betas": [0.5, 2]}, ValueError, r"betas must lie in \[0, 1\]"),
        ({"betas": [np.nan]}, ValueError, "betas must lie"),
        ({"betas": []}, TypeError, "betas must be a list"),
        ({"betas": "all"}, TypeError, "betas must be a list"),
        ({"beta": 0.5}, TypeError, "give betas"),
        ({"max_error": 0.1}, TypeError, "give betas"),
    ],
)
def test_bad_arguments(keywords, error, message):
    with pytest.raises(error, match=message):
        fde.tradeoff_curve(**STATIC, **keywords)
