"""Lower bounds on the probability that a fault raises the alarm.

With r the fault's own residual and v(k) = r(k) / ‖r(k)‖, each noisy norm is at least its part along v(k).
So the statistic is at least that of r, less the disturbances' allowance, plus a term that is linear in the
noise. Only the deviation of that term is needed, and a one-sided tail bound.
"""

import math
from dataclasses import replace
from typing import Any

import control as ct
import numpy as np
from scipy import fft, ndimage, special

from ..lti.arrays import nonzero
from ..lti.bands import spread
from ..lti.norms import hminus_index
from ..lti.simulation import Simulation
from ..lti.system import System
from ..model.fault_model import columns_of, system_of
from .noise import Noise
from .rule import AlarmRule
from .runner import Runner
from .startup import SETTLED, decay_envelope
from .window import SlidingMean

_PHASES = 90  # in half a period


def detection_probability(detector: Any, runner: Runner, rule: AlarmRule, fault: np.ndarray) -> np.ndarray:
    """Bound the probability of an alarm at each sample of a (faults, samples) signal."""
    _require_sizes(detector, rule)
    residual = Simulation(*ct.ssdata(detector.fault_response))(fault.T)[0].T
    if runner.start.steady is not None and fault.size:
        # A steady start takes what the fault adds to the first sample for a constant.
        model = detector.model
        first = system_of(model).D[:, columns_of(model, model.faults)] @ fault[:, 0]
        state = runner.start.steady[:, : len(first)] @ first
        residual += _free_response(runner, state, fault.shape[1])
    if fault.shape[1] > (learning := runner.start.learning) > 0:
        # So does a start that is learnt, with what the fault adds to its samples.
        error = runner.start.state_error(residual[:, :learning].T, 0)
        residual[:, learning:] -= _free_response(runner, error, fault.shape[1] - learning)
    warmup = rule.warmup(np.arange(fault.shape[1]))
    held = np.isinf(warmup)
    residual = np.where(held, 0, rule.weight @ residual)
    norms = np.linalg.norm(residual, axis=0)
    directions = residual / nonzero(norms)
    # The warm-up counts twice: it is taken off the norm, and the transient that it bounds may oppose the fault.
    least = SlidingMean(rule.window).extend(norms - 2 * np.where(held, 0, warmup))
    margin = least - rule.threshold - rule.allowance
    variance = _sliding_variance(rule.noise, directions, rule.window)
    if rule.bound == "gaussian":
        if np.any(margin < 0):
            variance = np.where(margin < 0, _least_variance(detector, rule, directions), variance)
        return special.ndtr(margin / np.maximum(np.sqrt(variance), 1e-15 * rule.threshold))
    ratio = (np.maximum(margin, 0) / np.maximum(np.sqrt(variance), 1e-15 * rule.threshold)) ** 2
    return ratio / (1 + ratio) if rule.bound == "chebyshev" else -np.expm1(-ratio / 2)


def _free_response(runner: Runner, state: np.ndarray, samples: int) -> np.ndarray:
    return Simulation(runner.A, runner.B, runner.C, runner.D)(np.zeros((samples, len(runner.labels))), state)[
        0
    ].T


def detectable_amplitudes(
    detector: Any, rule: AlarmRule, probability: float, frequency: float | None
) -> dict[str, float]:
    """Return, for each fault, the amplitude of a lasting sinusoid that is detected at its crests."""
    _require_sizes(detector, rule)
    if rule.bound == "gaussian":
        deviations = max(special.ndtri(probability), 0)
    elif rule.bound == "chebyshev":
        deviations = math.sqrt(probability / (1 - probability))
    else:
        deviations = math.sqrt(-2 * math.log1p(-probability))
    system, spectrum = _weighted(detector, rule), _window_spectrum(rule.noise, rule.window)
    amplitudes = {}
    for i, label in enumerate(detector.model.faults):
        channel = system[:, i]
        if frequency is None:
            omega = np.append(spread(detector.bands, 25), hminus_index(channel, detector.bands)[1])
        else:
            omega = np.array([frequency])
        gains, angles = System.of(channel)(omega)[:, :, 0], omega * float(detector.dt)
        amplitudes[label] = max(
            _sinusoid_amplitude(rule, spectrum, deviations, gain, angle)
            for gain, angle in zip(gains, angles, strict=True)
        )
    return amplitudes


def detection_rate(detector: Any, rule: AlarmRule, size: float, faults: int | slice = slice(None)) -> float:
    """Return the bound of Dong et al., which assumes that the least gain holds at every sample."""
    _require_sizes(detector, rule)
    outputs, gain = rule.noise.outputs, hminus_index(_weighted(detector, rule)[:, faults], detector.bands)[0]
    margin = max(size * gain / math.sqrt(outputs) - rule.threshold - rule.allowance, 0) / rule.noise.rms
    return max(0.0, 1 - 2 * rule.window * outputs * math.exp(-margin * margin / 2))


def _require_sizes(detector: Any, rule: AlarmRule) -> None:
    if not detector.model.noise:
        raise ValueError(
            "the model declares no noise, so no probability of detection can be guaranteed; give the model "
            "sensor_noise or noise"
        )
    rule.disturbances.require_sizes()


def _weighted(detector: Any, rule: AlarmRule) -> ct.StateSpace:
    system = detector.fault_response
    return ct.ss(system.A, system.B, rule.weight @ system.C, rule.weight @ system.D, system.dt)


def _sliding_variance(noise: Noise, directions: np.ndarray, window: int) -> np.ndarray:
    """Return the variance of the mean of v(k)ᵀ noise(k) over the window that ends at each sample."""
    samples = directions.shape[1]
    total = np.zeros(samples)
    for lag, covariance in enumerate(noise.autocovariance(max(min(window, samples), 1))):
        pairs = np.einsum("ik,ik->k", directions[:, lag:], covariance @ directions[:, : samples - lag])
        total[lag:] += (2 if lag else 1) * (window - lag) * SlidingMean(window - lag).extend(pairs)
    return np.maximum(total, 0) / window**2


def _least_variance(detector: Any, rule: AlarmRule, directions: np.ndarray) -> np.ndarray:
    """Bound that variance from below, for a fault that needs the noise's help to reach the threshold.

    Only the declared noise is sure to be there, not a floor that the design added, and a filter that starts
    at rest has not yet built up its share.
    """
    noise, declared = rule.noise, len(detector.model.noise)
    noise = Noise.of(
        replace(System.of(detector.noise_response), C=noise.C, D=noise.D).columns(slice(declared))
    )
    level = SETTLED * noise.rms
    variance = np.maximum(_sliding_variance(noise, directions, rule.window) - level**2, 0)
    young = decay_envelope(noise.A, noise.C, noise.Z[None], level).samples
    variance[: young and young + rule.window - 1] = 0
    return variance


def _window_spectrum(noise: Noise, window: int) -> np.ndarray:
    """Return the blocks in which the DFT diagonalises a circulant that holds the window's covariance."""
    lags = noise.autocovariance(window)
    return fft.fft(np.concatenate([lags, lags[:1] * 0, lags[:0:-1].swapaxes(1, 2)]), axis=0)


def _sinusoid_amplitude(
    rule: AlarmRule, spectrum: np.ndarray, deviations: float, gain: np.ndarray, angle: float
) -> float:
    """Return the amplitude at which the statistic's crest lies so many deviations above the threshold."""
    window, phases = rule.window, np.arange(_PHASES) * np.pi / _PHASES
    residual = (np.exp(1j * (phases[:, None] + angle * np.arange(window)))[:, :, None] * gain).real
    norms = np.linalg.norm(residual, axis=2, keepdims=True)
    directions = fft.fft(residual / nonzero(norms), 2 * window, axis=1).swapaxes(0, 1)
    power = np.einsum("kpi,kpi->p", directions.conj(), directions @ spectrum.swapaxes(1, 2)).real
    needed = rule.threshold + rule.allowance + deviations * np.sqrt(np.maximum(power, 0) / (2 * window**3))
    with np.errstate(divide="ignore", over="ignore"):
        amplitudes = needed / norms.mean(axis=(1, 2))
    # The samples may miss the best phase, but not an arc as long as their spacing.
    arc = math.ceil(min(angle, math.pi - angle) / math.pi * _PHASES - 1e-9) + 1
    return float(ndimage.maximum_filter1d(amplitudes, arc, mode="wrap").min())
