"""The noise that a model declares, from the errors on samples that its fit had not seen.

Real errors are not white: they drift, and come in bursts. An alarm averages them, so the declared noise has to
cover their means over any stretch, and not only their variance.
"""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from ..lti.arrays import Array, adjoint, nonzero
from ..lti.system import System

#: White noise stays within this many standard errors of each figure below, and then needs no margin.
_CHANCE = 2.5
#: The shortest stretch whose largest mean counts. A monitor's window smooths over single samples.
_SHORTEST_BURST = 8
#: The rounds in which the sizes of the noise inputs are fitted.
_ROUNDS = 60


def noise_factor(errors: Array) -> Array:
    """Return the square root of the errors' mean product, which is symmetric but for the outputs' units."""
    sizes = np.maximum(np.sqrt(np.mean(errors**2, axis=0)), 1e-9)
    values, V = np.linalg.eigh((errors / sizes).T @ (errors / sizes) / len(errors))
    # Two outputs may repeat each other.
    return sizes[:, None] * (V * np.sqrt(np.maximum(values, 1e-6))) @ V.T


def margins(runs: Sequence[Array]) -> Array:
    """Return by how much each column's noise must be raised, for white noise to cover its means over stretches.

    The runs are (samples, columns) errors of unit variance.
    """
    rows, margin = sum(map(len, runs)), np.ones(runs[0].shape[1])
    sums = [np.cumsum(np.vstack([np.zeros(len(margin)), run]), axis=0) for run in runs]
    width = 2
    while width <= min(rows / 8, max(map(len, runs)) / 2, 256):
        means = np.vstack([total[width:] - total[:-width] for total in sums]) / np.sqrt(width)
        # Overlapping stretches are worth one and a half times as many as separate ones.
        spread = 1 + _CHANCE / np.sqrt(3 * len(means) / width)
        margin = np.maximum(margin, np.sqrt(np.mean(means**2, axis=0)) / spread)
        if width >= _SHORTEST_BURST:
            peak = np.sqrt(2 * np.log(rows)) + 0.5
            margin = np.maximum(margin, np.abs(means).max(axis=0) / peak)
        width *= 2
    return margin


def noise_sizes(channel: System, runs: Sequence[Array]) -> Array:
    """Return the size of each noise input that makes the innovations likeliest, by Whittle's approximation.

    `channel` is their response to the inputs. Unless the errors show that the sizes differ, all get the same.
    """
    bands = np.unique(np.append(np.geomspace(1e-4, np.pi, 60), np.linspace(0, np.pi, 40)))
    q, inputs = channel.D.shape
    power, counts = np.zeros((len(bands) - 1, q, q), dtype=complex), np.zeros(len(bands) - 1)
    for run in runs:
        spectrum = np.fft.rfft(run, axis=0)[1:] / np.sqrt(len(run))
        edges = np.searchsorted(2 * np.pi * np.fft.rfftfreq(len(run))[1:], bands)
        for band, part in enumerate(np.split(spectrum, edges[1:-1])):
            power[band] += part.T @ part.conj()
            counts[band] += len(part)
    G = channel((bands[1:] + bands[:-1]) / 2 / channel.time.period)

    def fit(variances: Array) -> tuple[float, Array]:
        """Return the log-likelihood, and the factors on the variances that raise it."""
        S = (G * variances) @ adjoint(G) + 1e-12 * variances.mean() * np.eye(q)
        weighted = np.linalg.solve(S, G)
        seen = np.sum(weighted.conj() * (power @ weighted), axis=(0, 1)).real
        expected = counts @ np.sum(G.conj() * weighted, axis=1).real
        likelihood = -counts @ np.linalg.slogdet(S)[1] - np.trace(np.linalg.solve(S, power).sum(axis=0)).real
        return float(likelihood), np.where(expected > 1e-9, seen / nonzero(expected), 1.0)

    even = np.full(inputs, max(np.mean(np.vstack(runs) ** 2), 1e-30))
    variances = even
    for _ in range(_ROUNDS):
        variances = np.maximum(variances * fit(variances)[1] ** 0.7, 1e-10 * variances.max())
    differ = 2 * (fit(variances)[0] - fit(even)[0]) > stats.chi2.isf(1e-3, inputs)
    return np.sqrt(variances if differ else even)
