"""A filter in series with a plant, without the plant's modes that the filter cancels."""

from dataclasses import replace

import numpy as np
import scipy.linalg as sl

from ..lti.arrays import Array, nonzero
from ..lti.bands import Bands, spread
from ..lti.minimal import schur_eigenvalues
from ..lti.scaling import Equilibrated
from ..lti.system import System

# A mode of the plant counts as cancelled when this share of the terms that should cancel is left.
_CANCELLED = 1e-7


def measured_signals(plant: Equilibrated, controls: int, added_noise: Array) -> System:
    """Return the system that makes a filter's inputs, from the plant's inputs and then the added noise."""
    system = plant.original
    p, m = system.D.shape
    noise = np.diag(added_noise)[:, added_noise > 0]
    signals = system.scaled(np.eye(p + controls, p), np.eye(m, m + noise.shape[1]))
    D = signals.D.copy()
    D[p:, :controls], D[:p, m:] = np.eye(controls), noise
    return replace(signals, D=D)


def _without_slow_modes(filt: System, plant: System, probes: Array) -> tuple[System, Array, Array]:
    """Return the plant's remaining modes, and the change that dropping the others makes to B and A.

    With T solving Af T − T A1 + Bf C1 = 0, the filter's state less T x1 is not driven by the slow states x1.
    They reach the output through Cf T + Df C1 alone, which is zero where the filter cancels them.
    """
    time, n = plant.time, plant.nstates
    unchanged = plant, np.zeros((filt.nstates, plant.D.shape[1])), np.zeros((filt.nstates, n))
    decays = np.sort(time.decay(plant.poles))
    # Cut where the plant has a gap in its decay rates, and clear of the filter's own poles.
    cuts = min(filt.decay, 1 / time.period if time.discrete else 1e300) * np.array([0.5, 0.3, 0.7, 0.1])
    cut = cuts[np.argmax(np.minimum(np.abs(decays[:, None] / cuts - 1).min(axis=0, initial=1.0), 0.1))]
    if n == 0 or decays[0] >= cut:
        return unchanged

    S, Z = sl.schur(plant.shifted)
    slow = time.decay(schur_eigenvalues(S) + time.offset) < cut
    S, Z, *_ = sl.lapack.dtrsen(slow.astype(np.int32), S, Z, job="N")
    k = int(slow.sum())
    B, C = Z.T @ plant.B, plant.C @ Z
    T = np.zeros((0, k))
    if filt.nstates:
        T = sl.solve_sylvester(filt.shifted, -S[:k, :k], -filt.B @ C[:, :k])
    left = np.linalg.norm(filt.C @ T + filt.D @ C[:, :k], axis=1)
    terms = np.abs(filt.at(probes)).max(axis=0) @ np.linalg.norm(C, axis=1)
    rounding = 1e-12 * np.linalg.norm(filt.C, axis=1) * np.linalg.norm(T)
    if np.any(left > _CANCELLED * terms + rounding):
        return unchanged
    rest = replace(plant, A=S[k:, k:] + time.offset * np.eye(n - k), B=B[k:], C=C[:, k:])
    return rest, -T @ B[:k], -T @ S[:k, k:]


def series(filt: System, signals: System, probes: Array) -> System:
    """Return the stable filter applied to `signals`. Unstable and slow modes remain only if they leak through."""
    plant, change_B, change_A = _without_slow_modes(filt, signals, probes)
    B, terms = filt.B @ plant.D + change_B, [filt.D @ D for D in (plant.D, *plant.derivatives)]
    sizes = [np.abs(filt.D) @ np.abs(D) for D in (plant.D, *plant.derivatives)]
    # qᵏ (qI − A)⁻¹ = Aᵏ (qI − A)⁻¹ + Σ qʲ Aᵏ⁻¹⁻ʲ, so the filter absorbs the derivatives of an improper plant.
    for power, D in enumerate(plant.derivatives, 1):
        X, size = filt.B @ D, np.abs(filt.B) @ np.abs(D)
        for j in reversed(range(power)):
            terms[j], sizes[j] = terms[j] + filt.C @ X, sizes[j] + np.abs(filt.C) @ size
            X, size = filt.A @ X, np.abs(filt.A) @ size
        B = B + X
    terms = [term * (np.abs(term) > 1e-9 * size) for term, size in zip(terms, sizes, strict=True)]
    A = np.block([[filt.A, filt.B @ plant.C + change_A], [np.zeros((plant.nstates, filt.nstates)), plant.A]])
    C = np.hstack([filt.C, filt.D @ plant.C])
    return System(A, np.vstack([B, plant.B]), C, terms[0], plant.time, tuple(terms[1:]))


def leakage_frequencies(plant: Equilibrated, bands: Bands) -> Array:
    """Return frequencies that cover the bands and the plant's dynamics."""
    time = plant.system.time
    sizes = np.append(np.abs(plant.probes) / time.period, bands[-1][1] or plant.speed / time.period)
    return np.append(spread(bands, 12), np.geomspace(sizes.min() / 3, min(sizes.max() * 3, time.nyquist), 40))


def leakage(filt: System, plant: Equilibrated, controls: int, columns: list[int], omega: Array) -> float:
    """Return the largest share that the filter leaves of some inputs, relative to the terms that it cancels."""
    if not columns:
        return 0.0
    time, p = filt.time, len(plant.outputs)
    # Step just off the boundary, where the plant may have poles.
    points = time.point(omega)
    step = 1e-3 * np.maximum(np.abs(points), np.abs(points[points != 0]).min(initial=1.0))
    points = points + step * (points + 1) ** time.offset
    F = filt.at(points) * np.append(plant.outputs, plant.inputs[:controls])
    own = plant.system.columns(columns)
    direct = np.eye(controls, len(plant.inputs))[:, columns]
    G = np.concatenate([own.at(points), np.broadcast_to(direct, (len(points), *direct.shape))], axis=1)
    size = np.linalg.norm(np.vstack([own.B / plant.speed, own.D]), axis=0)
    # A gain that fades towards low frequencies, as a steady wind's on an aircraft, cancels within the plant.
    above = omega[:, None] <= omega
    faded = np.minimum([np.abs(G[later]).max(axis=0) for later in above], size)
    left = np.linalg.norm(F @ G, axis=1)
    terms = np.linalg.norm(np.abs(F) @ np.maximum(np.abs(G), faded), axis=1)
    # A filter may leave out the sensors that an input reaches. Nothing cancels then, and the terms are rounding.
    floor = 0.01 * np.abs(F[:, :, :p]).max() * np.maximum(np.linalg.norm(G, axis=1), size)
    return float(np.max(left / nonzero(np.maximum(terms, floor))))
