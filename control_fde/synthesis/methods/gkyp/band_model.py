"""A response on one band, realised so that the generalised KYP lemma is real and well conditioned.

A change of variable takes every band to |ω| ≤ 1. A middle band needs the band-pass map, which is two to one: its
response is replaced by one with twice the inputs and outputs and the same states, which has the singular values of
both preimages. So no band needs a complex LMI.

The vector ξ of states and inputs then obeys F ξ = jω G ξ, in coordinates that are orthonormal over the band. By the
lemma, ξ*Θξ ≥ 0 on the band exactly if Θ ⪰ FᵀPG + GᵀPF + GᵀQG − FᵀQF for a symmetric P and some Q ⪰ 0. The dual
of that LMI is a matrix M ⪰ 0 with FMGᵀ + GMFᵀ = 0 and GMGᵀ ⪰ FMFᵀ. The unknowns in M grow as the states, and those
in P and Q as their square, so the solver gets the dual and returns the filter as its multiplier.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg as sl

from ....lti.arrays import Array, complex_stack, nonzero, real_columns
from ....lti.bands import Band
from ....lti.timebase import Timebase
from ....solvers.inequalities import symmetric_basis

# States are dropped, the faintest in the band first, while the response stays this accurate.
_FIT = 1e-7
_CUTOFFS = 10.0 ** -np.arange(4, 14.1, 1)


@dataclass(frozen=True)
class BandModel:
    """The signals of one band as linear maps of ξ, and the multipliers of its LMI."""

    inputs: Array
    #: One (rows of the response, size of ξ) matrix for each copy of the outputs.
    outputs: Array
    #: An orthonormal basis of the M with FMGᵀ + GMFᵀ = 0.
    moments: Array
    #: GMGᵀ − FMFᵀ for each of them. It is empty where there is no Q: at one frequency, and on the whole axis.
    localised: Array


def copies(time: Timebase, band: Band) -> int:
    """Return how often the model of a band repeats the inputs and the outputs."""
    return 1 if band[0] == 0 or band[1] >= time.nyquist else 2


def _unit_band(time: Timebase, band: Band, omega: Array) -> tuple[Array, Array]:
    """Return the angle whose tangent is each frequency's place in the unit band, and its mix of the copies."""

    def warped(omega: Array) -> Array:
        inner = omega < time.nyquist
        point = time.point(np.where(inner, omega, 0.0))
        return np.where(inner, (point / (1 + time.offset * point / 2)).imag, np.inf)

    w, (low, high) = warped(omega), warped(np.array(band))
    if copies(time, band) == 2:
        centre = np.sqrt(low * high)
        mix = np.stack([1j * w, centre + 0 * w], axis=1) / np.hypot(w, centre)[:, None]
        return np.arctan2((w - centre) * (w + centre), (high - low) * w), mix
    if low > 0 and np.isfinite(low):
        return -np.arctan2(low, w), np.ones((len(w), 1))
    return np.arctan2(w, high if np.isfinite(high) else np.median(w) if low == 0 else 1), np.ones((len(w), 1))


def _realise(xi: Array, inputs: int, angle: Array) -> tuple[Array, Array, Array]:
    """Return the F and G that fit samples of ξ best, and the ξ that they give for the same inputs."""
    size = xi.shape[1]
    cos, sin = np.cos(angle)[:, None, None], 1j * np.sin(angle)[:, None, None]
    both = real_columns(np.concatenate([cos * xi, -sin * xi], axis=1))
    relations = np.linalg.svd(np.linalg.qr(both.T, mode="r"))[2][size + inputs :]
    F, G = relations[:, :size], relations[:, size:]
    pencil = cos * F - sin * G
    states = -np.linalg.solve(pencil[:, :, inputs:], pencil[:, :, :inputs] @ xi[:, :inputs])
    return F, G, np.concatenate([xi[:, :inputs], states], axis=1)


def _moments(F: Array, G: Array) -> tuple[Array, Array]:
    """Return a basis of the M with FMGᵀ + GMFᵀ = 0, and GMGᵀ − FMFᵀ for each."""
    n, size = F.shape
    if n == 0:
        return symmetric_basis(size), np.zeros((0, 0, 0))
    U, s, Vt = np.linalg.svd(G)
    F, G = (U / s).T @ F, Vt[:n]
    # Now jω x = A x + B u with A all but skew. Feedback makes the Lyapunov equation for the states' block regular.
    B = F @ Vt[n:].T
    back = Vt.T @ np.block([[np.eye(n, size)], [-B.T / np.linalg.norm(B, 2), np.eye(size - n)]])
    T, Z = sl.schur(F @ back[:, :n])
    back[:, :n], B = back[:, :n] @ Z, Z.T @ B
    M = symmetric_basis(size, n)
    for moment in M:
        driven = B @ moment[n:, :n]
        solution, scale, _ = sl.lapack.dtrsyl(T, T, -driven - driven.T, tranb="T")
        moment[:n, :n] = solution / scale
    M = np.linalg.qr((back @ M @ back.T).reshape(len(M), -1).T)[0].T.reshape(M.shape)
    return M, G @ M @ G.T - F @ M @ F.T


def band_model(
    time: Timebase, band: Band, omega: Array, inputs: Array, states: Array, response: Array
) -> BandModel:
    """Realise a response on a band, from its values and those of its states at enough frequencies.

    All three stacks are (frequencies, rows, m), for the m × m `inputs` that give the response a size of about 1.
    """
    angle, mix = _unit_band(time, band, omega)
    u, x, y = (
        real_columns((mix[:, :, None, None] * M[:, None]).reshape(len(omega), -1, M.shape[2]))
        / np.sqrt(len(omega))
        for M in (inputs, states, response)
    )
    first = np.linalg.qr(u.T)[0].T
    sizes = np.linalg.norm(x, axis=1, keepdims=True)
    # A state that the inputs hardly drive is mostly rounding, and must stay faint.
    x = x / nonzero(np.maximum(sizes, 1e-3 * sizes.max(initial=0.0)))
    for _ in range(2):
        x = x - x @ first.T @ first
    _, s, rest = np.linalg.svd(x, full_matrices=False)

    fits = []
    for n in sorted({int(np.sum(s > cutoff)) if band[1] > band[0] else 0 for cutoff in _CUTOFFS}):
        # Rounding tilts the faint directions towards the inputs, so orthogonalise them again.
        xi = np.vstack([first, np.linalg.qr(np.vstack([first, rest[:n]]).T)[0].T[len(first) :]])
        F = G = np.zeros((0, len(xi)))
        if n:
            F, G, realised = _realise(complex_stack(xi, len(omega)), len(first), angle)
            xi = real_columns(realised)
        C = np.linalg.lstsq(xi.T, y.T, rcond=None)[0].T
        fits.append((np.linalg.norm(C @ xi - y), F, G, C))
        if fits[-1][0] < _FIT:
            break
    # Where rounding limits the fit, further states would only follow the rounding.
    _, F, G, C = next(fit for fit in fits if fit[0] <= 3 * min(error for error, *_ in fits))
    moments, localised = _moments(F, G)
    whole = band[0] == 0 and band[1] >= time.nyquist
    return BandModel(
        u @ first.T @ np.eye(len(first), F.shape[1]),
        C.reshape(mix.shape[1], -1, F.shape[1]),
        moments,
        localised[:0] if whole else localised,
    )
