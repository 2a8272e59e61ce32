"""The guarantee of a detector that attenuates a disturbance and does not decouple it."""

import numpy as np
import pytest

import control_fde as fde

WAVES = (6, 9)


@pytest.fixture(scope="module")
def attenuating(ship):
    keywords = {"poles": [0.8] * 4, "method": "sampled", "disturbance_bands": {"waves": WAVES}}
    return fde.FaultDetectionFilter(ship, (0, 1), **keywords)


def sea(rng, size, k):
    """Return a sum of in-band sinusoids whose amplitudes add up to `size`, as its complex terms."""
    count = rng.integers(1, 6)
    omega = np.clip(rng.uniform(5.5, 9.5, count), *WAVES)
    phasors = size * rng.dirichlet(np.ones(count)) * np.exp(2j * np.pi * rng.random(count))
    return omega, phasors[:, None] * np.exp(0.1j * omega[:, None] * k)


@pytest.mark.parametrize("size", [-1, {"wind": 1}])
def test_a_bad_size_is_refused(attenuating, size):
    with pytest.raises(ValueError, match="disturbance_size"):
        attenuating.monitor(disturbance_size=size)


def test_a_missing_size_is_taken_to_be_one_with_a_warning(attenuating):
    with pytest.warns(fde.DesignWarning, match="disturbance_size") as caught:
        monitor = attenuating.monitor()
    assert caught[0].filename == __file__
    assert monitor.threshold == attenuating.monitor(disturbance_size=1).threshold
    assert "add up to at most 1" in monitor.guarantee


def test_the_threshold_rises_by_the_peak_gain_times_the_size(attenuating, ship):
    calm, rough = (attenuating.monitor(disturbance_size={"waves": s}, normalize=False) for s in (0, 300))
    z = np.exp(0.1j * np.linspace(*WAVES, 500))
    peak = np.abs(attenuating(z)[0, 0] * ship.plant(z)[0, 1]).max()
    assert rough.threshold - calm.threshold == pytest.approx(300 * peak + 0.02, rel=1e-3)
    assert (
        "'waves' is a sum of sinusoids at 6 to 9 rad/s whose amplitudes add up to at most 300"
        in rough.guarantee
    )


@pytest.mark.parametrize("start", ["rest", "steady"])
def test_no_sea_within_the_size_uses_more_than_its_allowance(attenuating, ship, record, start):
    rng, k, peaks = np.random.default_rng(0), np.arange(300), []
    monitor = attenuating.monitor(disturbance_size=300, window=1, normalize=False, start=start)
    allowance = (
        monitor.threshold - attenuating.monitor(disturbance_size=0, window=1, normalize=False).threshold
    )
    for _ in range(100):
        omega, terms = sea(rng, 300, k)
        # A steady start finds the ship already rolling.
        state = np.sum(terms[:, 0] * 0.1 / (np.exp(0.1j * omega) - 0.9)).real if start == "steady" else 0
        log = record(ship, 300, noise=None, state=[state], waves=terms.sum(axis=0).real)
        monitor.reset()
        peaks.append(monitor.run(*log).statistic.max())
    assert 0.8 * allowance < max(peaks) <= allowance
    # The guarantee needed the warm-up.
    monitor.reset()
    assert np.abs(monitor.run(*log).residual).max() > monitor.threshold


def test_rates_hold_in_a_rough_sea(attenuating, ship, record):
    k = np.arange(40_000)
    waves = 300 * np.cos(0.1 * fde.hinf_norm(attenuating.disturbance_response, WAVES)[1] * k)
    log = record(ship, len(k), waves=waves)
    monitor = attenuating.monitor(false_alarm_rate=0.01, window=1, disturbance_size=300)
    assert monitor.run(*log).alarm.mean() <= 0.01
    assert attenuating.monitor(window=1, disturbance_size=0).run(*log).alarm.mean() > 0.1

    amplitude = monitor.detectable_amplitude(0.9, frequency=0)["fault_rudder"]
    assert monitor.detection_probability(np.full(500, amplitude))[-1] == pytest.approx(0.9, abs=1e-3)
    monitor.reset()
    alarm = monitor.run(*record(ship, len(k), waves=waves, fault_rudder=amplitude)).alarm
    assert 0.9 <= alarm[500:].mean() < 1
