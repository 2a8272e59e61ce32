"""Removal of the modes that the outputs do not show or the inputs do not drive, by orthogonal steps."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.linalg as sl
from scipy.sparse.csgraph import connected_components

from .arrays import RANK_TOLERANCE, Array, split_range
from .scaling import equilibrate
from .system import System


def rotate(A: Array, Z: Array, directions: Array, first: int = 0) -> None:
    """Change the states from `first` on, in place, so that the leading ones span `directions`.

    A becomes Qᵀ A Q and Z becomes Z Q. Reflections keep the cost at n² a direction.
    """
    reflectors, factors = sl.qr(directions, mode="raw")[0]
    for k, factor in enumerate(factors):
        v = np.append(1.0, reflectors[k + 1 :, k])
        tail = slice(first + k, None)
        A[tail] -= np.outer(factor * v, v @ A[tail])
        for M in (A, Z):
            M[:, tail] -= np.outer(M[:, tail] @ v, factor * v)


def staircase(A: Array, C: Array, tolerance: float) -> tuple[Array, Array, list[int]]:
    """Return Zᵀ A Z, Z and the block sizes of the observability staircase. The hidden states come last."""
    A, Z = A.copy(), np.eye(len(A))
    sizes: list[int] = []
    link, done = C, 0
    while done < len(A):
        _, s, Vt = np.linalg.svd(link, full_matrices=False)
        size = int(np.sum(s > tolerance))
        if size == 0:
            break
        rotate(A, Z, Vt[:size].T, done)
        A[:done, done + size :] = 0
        sizes.append(size)
        link = A[done : done + size, done + size :]
        done += size
    return A, Z, sizes


def schur_eigenvalues(T: Array) -> Array:
    """Read the eigenvalues off a real Schur form, each with a nonnegative imaginary part."""
    pairs = np.sqrt(np.abs(np.diag(T, 1) * np.diag(T, -1)))
    return np.diag(T) + 1j * (np.append(pairs, 0) + np.append(0, pairs))


def _deflate_clusters(A: Array, C: Array, tolerance: float, droppable: Callable[[Array], bool]) -> Array:
    """Return a basis of the states that remain once each cluster of eigenvalues has lost its hidden part.

    One staircase over many states amplifies rounding until a hidden mode looks observable. Over the few
    states of a cluster it does not.
    """
    T, Z = sl.schur(A)
    values = schur_eigenvalues(T)
    reach = 1e-3 * np.maximum(np.abs(values), 0.03)
    count, labels = connected_components(np.abs(values - values[:, None]) < reach, directed=False)
    for cluster in range(count):
        selected = labels == cluster
        if not droppable(values[selected]):
            continue
        moved, order, *_, failed = sl.lapack.dtrsen(selected.astype(np.int32), T, np.eye(len(T)), job="N")
        size = int(selected.sum())
        _, Q, sizes = staircase(moved[:size, :size], C @ Z @ order[:, :size], tolerance)
        if failed or sum(sizes) == size:
            continue
        kept = Q[:, : sum(sizes)]
        if sizes:
            block, U = sl.schur(kept.T @ moved[:size, :size] @ kept)
            kept = kept @ U
        V = sl.block_diag(kept, np.eye(len(T) - size))
        T, Z = V.T @ moved @ V, Z @ order @ V
        if sizes:
            T[: len(block), : len(block)] = block
        values = np.append(values[selected][: sum(sizes)], values[~selected])
        labels = np.append(labels[selected][: sum(sizes)], labels[~selected])
        if len(T) == 0:
            break
    return Z


def observable_part(
    system: System, speed: float, tolerance: float = RANK_TOLERANCE, faster_than: float = -np.inf
) -> System:
    """Drop the unobservable modes of an equilibrated system, or only those that decay `faster_than` a rate."""
    time = system.time

    def droppable(values: Array) -> bool:
        return bool(np.all(time.decay(values * speed + time.offset) > faster_than))

    def keep(system: System, V: Array) -> System:
        if V.shape[1] == system.nstates:
            return system
        A = V.T @ system.shifted @ V + time.offset * np.eye(V.shape[1])
        return replace(system, A=A, B=V.T @ system.B, C=system.C @ V)

    if system.nstates:
        system = keep(system, _deflate_clusters(system.shifted / speed, system.C, tolerance, droppable))
    if system.nstates and faster_than == -np.inf:
        _, Z, sizes = staircase(system.shifted / speed, system.C, tolerance)
        system = keep(system, Z[:, : sum(sizes)])
    return system


def controllable_part(
    system: System, speed: float, tolerance: float = RANK_TOLERANCE, faster_than: float = -np.inf
) -> System:
    """Drop the uncontrollable modes of an equilibrated system, or only those that decay `faster_than` a rate."""
    dual = replace(system, B=system.B / speed).transposed()
    system = observable_part(dual, speed, tolerance, faster_than).transposed()
    return replace(system, B=system.B * speed)


def minimal(system: System, uncertainty: Callable[[Array], Array] | None = None) -> System:
    """Return a minimal, well-scaled realisation of any system.

    `uncertainty` gives the relative accuracy of its response at some points, where that is worse than rounding.
    Modes that change the response by less are dropped too.
    """
    units = equilibrate(system)

    def reduced(tolerance: float) -> System:
        return controllable_part(
            observable_part(units.system, units.speed, tolerance), units.speed, tolerance
        )

    if uncertainty is not None:
        response, accuracy = units.system.at(units.probes), np.clip(uncertainty(units.probes), 1e-8, 1e-4)
        for tolerance in 10.0 ** np.arange(np.ceil(np.log10(accuracy.max())) + 1, -10, -1):
            change = np.linalg.norm(
                (candidate := reduced(tolerance)).at(units.probes) - response, axis=(1, 2)
            )
            if np.all(change <= accuracy.max() * np.linalg.norm(response, axis=(1, 2))):
                return replace(units, system=candidate).original
    return replace(units, system=reduced(RANK_TOLERANCE)).original


def null_space(M: Array, tolerance: float = RANK_TOLERANCE) -> Array:
    """Return an orthonormal basis of the vectors that an equilibrated M sends to zero."""
    return split_range(M.T, tolerance)[1]
