"""The thresholds and the noise statistics, against formulas that share no code with them."""

import control as ct
import numpy as np
import pytest
from scipy import integrate, linalg, optimize, special, stats

from control_fde.monitoring import thresholds
from control_fde.monitoring.noise import Noise, whitening
from control_fde.monitoring.startup import decay_envelope
from control_fde.monitoring.thresholds import chi_square_quantile, noise_threshold
from control_fde.monitoring.window import SlidingMean


def random_system(seed, states=5, outputs=2, inputs=3):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(states, states))
    A *= 0.8 / np.abs(np.linalg.eigvals(A)).max()
    shapes = (states, inputs), (outputs, states), (outputs, inputs)
    return ct.ss(A, *(rng.normal(size=shape) for shape in shapes), 1)


def white(outputs):
    return Noise.of(ct.ss([], [], [], np.eye(outputs), 1))


@pytest.mark.parametrize("rate", [1 - 1e-9, 0.5, 1e-3, 1e-9, 1e-30])
@pytest.mark.parametrize("terms", [1, 2, 30, 300])
def test_equal_weights_give_the_chi_square_quantile(terms, rate):
    quantile = chi_square_quantile(np.full(terms, 1e-7), rate)
    assert quantile == pytest.approx(1e-7 * stats.chi2.isf(rate, terms), rel=1e-9, abs=0)


@pytest.mark.parametrize("rate", [0.3, 1e-4, 1e-9])
def test_paired_weights_give_the_quantile_of_a_sum_of_exponentials(rate):
    weights = np.array([1, 0.6, 0.1, 1e-3, 1e-12])
    level = chi_square_quantile(np.repeat(weights, 2), rate)
    tail = sum(np.exp(-level / (2 * w)) * np.prod(w / (w - weights[weights != w])) for w in weights)
    assert tail == pytest.approx(rate, rel=1e-8, abs=0)


@pytest.mark.parametrize("rate", [0.5, 1e-9])
def test_one_large_weight_among_many_small_ones(rate):
    level = chi_square_quantile(np.r_[1, np.full(1000, 0.01)], rate)
    x = np.linspace(5, 16, 200_001)
    tail = integrate.trapezoid(
        stats.chi2.pdf(x, 1000, scale=0.01) * special.erfc(np.sqrt(np.maximum(level - x, 0) / 2)), x
    )
    assert tail == pytest.approx(rate, rel=1e-6, abs=0)


def test_window_covariance_matches_the_impulse_response():
    system, window, past = random_system(0), 6, 200
    impulse = [system.D] + [system.C @ np.linalg.matrix_power(system.A, k) @ system.B for k in range(past)]
    stacked = np.block(
        [
            [impulse[k - j] if k >= j else 0 * system.D for j in range(past)]
            for k in range(past - window, past)
        ]
    )
    expected = np.sort(np.linalg.svd(stacked, compute_uv=False) ** 2)
    np.testing.assert_allclose(Noise.of(system).window_eigenvalues(window), expected, rtol=1e-9)


def test_a_long_window_of_a_slow_filter_at_a_tiny_rate():
    pole, window, rate = 0.9999, 1000, 1e-9
    noise = Noise.of(ct.ss(pole, np.sqrt(1 - pole**2), 1, 0, 1))
    weights = linalg.eigvalsh(linalg.toeplitz(pole ** np.arange(window))) / window
    # Far in the tail, the other terms only multiply the first one's probability by their generating function.
    tilted = weights[:-1] / (1 - weights[:-1] / weights[-1])
    factor = np.prod(1 - weights[:-1] / weights[-1]) ** -0.5

    def tail(level):
        return factor * stats.chi2.sf(level / weights[-1], 1) / np.sqrt(1 - tilted.sum() / level)

    expected = np.sqrt(optimize.brentq(lambda level: np.log(tail(level) / rate), 10, 100))
    assert noise_threshold(noise, rate, window, "gaussian") == pytest.approx(expected, rel=1e-5)


def test_the_looser_bounds_follow_their_formulas():
    noise, t = white(3), np.log(1e3)
    assert noise_threshold(noise, 1e-3, 10, "subgaussian") ** 2 == pytest.approx(
        3 + 2 * np.sqrt(0.3 * t) + t / 5
    )
    unit = noise.weighted(np.eye(3) / np.sqrt(3))
    assert noise_threshold(unit, 1e-3, 10, "union") == pytest.approx(8.12, abs=0.005)
    assert noise_threshold(unit, 1e-3, 10, "chebyshev") == pytest.approx(173.2, abs=0.05)


def test_a_window_that_is_cut_into_pieces_errs_on_the_safe_side(monkeypatch):
    noise = Noise.of(random_system(1))
    exact = noise_threshold(noise, 1e-3, 201, "gaussian")
    monkeypatch.setattr(thresholds, "LARGEST_COVARIANCE", 300)
    assert exact < noise_threshold(noise, 1e-3, 201, "gaussian") < 1.15 * exact


def test_whitening_survives_an_ill_conditioned_and_singular_covariance():
    system = random_system(2)
    mix = np.array([[1, 0], [1, 1e-7], [2, 0]])
    noise = Noise.of(ct.ss(system.A, system.B, mix @ system.C, mix @ system.D, 1))
    weight = whitening(noise.factor) @ mix
    covariance = system.C @ ct.dlyap(system.A, system.B @ system.B.T) @ system.C.T + system.D @ system.D.T
    np.testing.assert_allclose(weight @ covariance @ weight.T, np.eye(2), atol=1e-6)


def test_an_unstable_filter_is_refused():
    for pole in (1.0, 1.01):
        with pytest.raises(ValueError, match="not stable"):
            Noise.of(ct.ss(pole, 1, 1, 0, 1))


@pytest.mark.parametrize("slow", [1e-4, 1])
def test_the_envelope_of_a_transient_is_safe_and_not_wasteful(slow):
    poles, start, k = np.array([0.5, 0.999]), np.array([[10], [slow]]), np.arange(20_000)
    response = (poles ** k[:, None] @ start)[:, 0]
    envelope = decay_envelope(np.diag(poles), np.ones((1, 2)), start[None], 0.01)
    assert np.all(np.maximum(envelope(k), 0.01) >= response)
    assert envelope.samples <= 1.3 * np.argmax(response <= 0.01)


@pytest.mark.parametrize("length", [1, 2, 7, 100])
def test_sliding_mean_is_the_same_however_the_values_arrive(length):
    rng = np.random.default_rng(length)
    values = rng.random(500)
    values[20] = 1e30
    whole = SlidingMean(length).extend(values)
    np.testing.assert_allclose(whole, np.convolve(values, np.ones(length))[:500] / length, rtol=1e-13)

    mean, parts = SlidingMean(length), []
    for i, piece in enumerate(np.split(values, np.sort(rng.integers(0, 500, 60)))):
        parts += [mean.push(value) for value in piece] if i % 2 else list(mean.extend(piece))
    np.testing.assert_array_equal(parts, whole)
