"""The settings at which each rival is tried. The comparison keeps the best of them for every figure."""

from contextlib import suppress

import numpy as np

from . import (
    band_noise,
    inversion_estimator,
    kalman_detector,
    kalman_estimator,
    least_squares_estimator,
    luenberger_detector,
    random_walk,
    unknown_input_detector,
    unknown_input_estimator,
)
from .scoring import chi_square_tests

# Each load steps by this many MW, RMS, once in this many samples on average.
LOAD_STEP, STEP_INTERVAL = 10.0, 300
LOAD_DRIFT = LOAD_STEP / np.sqrt(STEP_INTERVAL)


def _feasible(design, tried, *arguments):
    """Return the design at each of the settings that the plant allows."""
    found = []
    for keywords in tried:
        with suppress(ValueError, np.linalg.LinAlgError):
            found.append(design(*arguments, **keywords))
    return found


def detectors(model, bands, variation, drift):
    """Return each rival's residual generators and tests, for loads that vary, and may also drift, this much."""
    # Load steps are far from Gaussian, so a filter that expects much more than their variance can do better.
    drifts = [0, drift, 30 * drift] if model.disturbances else [0]
    loads = [{"load_variation": variation, "load_drift": size} for size in drifts]
    radii = [{"radius": radius} for radius in (0.999, 0.97)]
    return {
        # Its own normalisation is the one that discounts the directions in which it expects the loads.
        "Kalman filter": (
            _feasible(kalman_detector, [load | radius for load in loads for radius in radii], model),
            chi_square_tests(whiten=False),
        ),
        "Unknown-input observer": (
            _feasible(unknown_input_detector, radii, model),
            chi_square_tests(whiten=True),
        ),
        # Optimising it makes it slower, so it is also tried as it starts.
        "Luenberger observer": (
            _feasible(luenberger_detector, [*loads, loads[-1] | {"iterations": 1}], model, bands),
            chi_square_tests(whiten=True),
        ),
    }


def estimators(model, bands, variation, delay):
    """Return each rival's estimators for this delay, over a wide range of assumed fault sizes."""
    top = max(high for _, high in bands)
    turn = top * model.dt / 3
    # Pairs of the faults' RMS and the loads' variation. Raising both together tunes for a noise-free plant.
    assumed = [(size, variation) for size in (0.003, 0.01, 0.03, 0.1, 0.3, 1, 3)]
    assumed += [(0.1 * factor, variation * factor) for factor in (1e2, 1e4)]
    walks = [(random_walk(size * turn**n, n), load) for size, load in assumed for n in (1, 2)]
    in_band = [(band_noise(size, bands, model.dt), load) for size, load in assumed]
    if not delay:
        # With no later sample to lean on, a steeper band edge lets the filter extrapolate further.
        in_band += [(band_noise(size, bands, model.dt, order=6), load) for size, load in assumed]
    penalties = [{"ridge": 0.1 / size, "smoothing": 1 / (size * turn**2)} for size, _ in assumed]
    penalties += [{"ridge": 1 / size} for size, _ in assumed]

    def kalman(shapes):
        return [kalman_estimator(model, shape, delay=delay, load_variation=load) for shape, load in shapes]

    return {
        "Kalman filter, random walk": kalman(walks),
        "Kalman filter, band model": kalman(in_band),
        "Unknown-input observer": [unknown_input_estimator(model, walk, delay=delay) for walk, _ in walks],
        "Least squares": [
            least_squares_estimator(model, delay + 20, delay=lag, **penalty)
            for lag in sorted({delay, max(delay, 1)})
            for penalty in penalties
        ],
        "Inversion": [
            inversion_estimator(model, preview=preview, cutoff=cutoff)
            for preview in sorted({0, delay // 4, max(delay - 2, 0)})
            for cutoff in [None, *np.geomspace(top / 8, 3 * top, 6)]
        ],
    }
