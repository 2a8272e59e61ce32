import numpy as np
import pytest

from control_fde.analysis.spectra import band_filter
from control_fde.lti.timebase import timebase


@pytest.mark.parametrize("order", [1, 2, 5])
@pytest.mark.parametrize("band", [(0, 1e-5), (0, 2), (0.3, 0.9), (1, 1 + 1e-5), (1e-5, 2e-5), (2, np.pi)])
def test_a_band_filter_has_the_butterworth_gain_and_unit_states(band, order):
    system = band_filter(timebase(0.1), *np.multiply(band, 10), order)
    angles = np.clip(band[0] + np.diff(band) * np.array([-0.5, 0, 0.3, 1, 1.4]), 1e-9, 3.14)
    w, (a, b) = np.tan(angles / 2), np.tan(np.divide(band, 2))
    expected = 1 / (1 + ((w**2 - a * b) / (w * (b - a))) ** (2 * order))
    assert np.abs(system(10 * angles)[:, 0, 0]) ** 2 == pytest.approx(expected, abs=1e-6)
    assert pytest.approx(np.eye(system.nstates), abs=1e-12) == system.A @ system.A.T + system.B @ system.B.T


def test_the_whole_axis_and_a_single_frequency_have_band_filters():
    assert band_filter(timebase(1), 0, np.pi, 2).nstates == 0
    for frequency in (0, 1, np.pi):
        system = band_filter(timebase(1), frequency, frequency, 2)
        assert system.decay > 0
        assert abs(system(np.array([frequency]))) == pytest.approx(1, abs=1e-5)
