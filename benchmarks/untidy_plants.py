"""Simulated recordings with what real ones have and a linear Gaussian model has not."""

from itertools import product

import control as ct
import numpy as np
import pandas as pd
from scipy.signal import lfilter

from .recordings import Recording, Split, Trial

FLAWS = (
    "none",
    "drift",
    "heavy tails",
    "wrong readings",
    "quantised",
    "coloured noise",
    "bursts",
    "curved gain",
    "closed loop",
)
#: A fast lag, a slow plant with two sensors, and a resonance. Each has unit gain and is sampled once a second.
PLANTS = (
    ct.ss(-0.3, 0.3, 1, 0).sample(1),
    ct.ss([[-0.1, 0], [0.02, -0.02]], [[0.1], [0]], np.eye(2), 0).sample(1),
    ct.ss([[0, 1], [-0.09, -0.12]], [[0], [0.09]], [[1, 0]], 0).sample(1),
)
#: The deviation of the noise, and the step on the first sensor in those deviations.
NOISE, STEP = 0.05, 5.0
#: The rows that are scored as healthy, and the onset and the length of the step.
UNSEEN, ONSET, LASTING = 3000, 400, 300


def _low_pass(white, pole):
    return lfilter([np.sqrt(1 - pole**2)], [1, -pole], white, axis=0)


def _noise(flaw, generator, shape):
    white, other = generator.standard_normal((2, *shape))
    if flaw == "drift":
        return white + 0.5 * _low_pass(other, 0.999)
    if flaw == "heavy tails":
        return generator.standard_t(3, shape) / np.sqrt(3)
    if flaw == "coloured noise":
        return 0.6 * white + 0.8 * _low_pass(other, 0.9)
    if flaw == "bursts":
        return white * np.exp(0.4 * _low_pass(other, 0.98) - 0.16)
    return white


def untidy_log(plant, flaw, rows, generator):
    """Return a healthy log with the control ``u`` and the outputs ``y0``, ..."""
    p = plant.noutputs
    wanted = np.repeat(generator.uniform(-1, 1, rows // 25 + 1), 25)
    noise = NOISE * _noise(flaw, generator, (rows, p))
    signals, state, integral = np.empty((rows, p + 1)), np.zeros(plant.nstates), 0.0
    for k in range(rows):
        y, u = plant.C @ state + noise[k], wanted[k]
        if flaw == "closed loop":
            integral += 0.02 * (wanted[k] - y[0])
            u = 0.5 * (wanted[k] - y[0]) + integral
        signals[k] = *y, u
        state = plant.A @ state + plant.B[:, 0] * (u + 0.1 * u**2 if flaw == "curved gain" else u)
    if flaw == "quantised":
        signals[:, :p] = np.round(signals[:, :p] / (3 * NOISE)) * 3 * NOISE
    if flaw == "wrong readings":
        signals += (generator.random(signals.shape) < 0.002) * generator.normal(0, 2, signals.shape)
    return pd.DataFrame(signals + 20, columns=[*(f"y{i}" for i in range(p)), "u"])


def untidy_recording(plant, flaw, rows, seed):
    """Return a recording that is to be learnt from so many rows."""
    log = untidy_log(plant, flaw, rows + UNSEEN, np.random.default_rng(seed))
    unseen = log[rows:].reset_index(drop=True)
    faulty = unseen[: ONSET + LASTING].copy()
    faulty.loc[ONSET:, "y0"] += STEP * NOISE
    split = Split([log[:rows]], [Trial(unseen, slice(None)), Trial(faulty, faulty=slice(ONSET, None))])
    return Recording(1.0, list(log.columns[:-1]), ["u"], {}, [split])


def untidy_recordings(flaw, seed):
    """Yield a recording of each plant, to be learnt from 600 rows and from 3,000."""
    for (number, plant), rows in product(enumerate(PLANTS), (600, 3000)):
        yield untidy_recording(plant, flaw, rows, [seed, number, rows])
