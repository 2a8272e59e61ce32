"""Units for the states, the signals and time in which a plant's rank decisions are safe.

The units come from the transfer matrix and from a convex balancing problem, so they do not depend on the
units in which the plant was written.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, connected_components

from .arrays import Array, nonzero, power_of_two
from .system import System


@dataclass(frozen=True, eq=False)
class Equilibrated:
    """A system in good units. The original is diag(outputs) · system · diag(inputs)⁻¹."""

    system: System
    inputs: Array
    outputs: Array
    #: The size of A less the offset.
    speed: float
    #: Complex points, less the offset, that are spread over the dynamics and are neither poles nor zeros.
    probes: Array

    @property
    def original(self) -> System:
        """The system with its own inputs and outputs, and the new states."""
        return self.system.scaled(np.diag(self.outputs), np.diag(1 / self.inputs))


def _reached(links: Array, sources: Array) -> Array:
    """Mark the states that `sources` reach, where links[i, j] means that state j drives state i."""
    n = len(links)
    graph = np.zeros((n + 1, n + 1), dtype=bool)
    graph[:n, :n], graph[n, :n] = links.T, sources
    return np.isin(np.arange(n), breadth_first_order(graph, n, return_predecessors=False))


def _pole_sizes(A: Array) -> tuple[float, Array]:
    """Return the size of the dynamics and the moduli of the nonzero poles, one feedback loop at a time."""
    count, labels = connected_components(A != 0, connection="strong")
    speed, moduli = 0.0, [np.zeros(0)]
    for loop in range(count):
        block = A[np.ix_(labels == loop, labels == loop)]
        speed = max(speed, float(np.sqrt(np.abs(block * block.T).max())))
        moduli.append(np.abs(np.linalg.eigvals(block)))
    sizes = np.concatenate(moduli)
    speed = max(speed, sizes.max(initial=0.0))
    return speed, sizes[sizes > 1e-7 * speed]


def _peak_gains(system: System, probes: Array) -> Array:
    """Return the largest modulus of each entry over the probes, with what is only rounding set to zero."""
    gains = np.zeros(system.D.shape)
    for point in probes:
        X = np.linalg.solve(point * np.eye(system.nstates) - system.shifted, system.B)
        terms = [D * (point + system.time.offset) ** k for k, D in enumerate((system.D, *system.derivatives))]
        value = np.abs(system.C @ X + sum(terms))
        gains = np.maximum(gains, value * (value > 1e-12 * (np.abs(system.C) @ np.abs(X))))
    return gains


def _signal_units(gains: Array, outputs: Array | None) -> tuple[Array, Array]:
    """Scale the rows and columns of a matrix of gains until the largest entry of each is near 1."""
    # An input that reaches one output says nothing about how the outputs compare.
    shared = gains * (np.count_nonzero(gains, axis=0) > 1)
    if outputs is None:
        rows, columns = np.nonzero(shared)
        incidence = np.hstack([np.eye(len(gains))[rows], np.eye(gains.shape[1])[columns]])
        fit = np.linalg.lstsq(incidence, np.log(shared[rows, columns]), rcond=None)[0]
        outputs = np.exp(fit[: len(gains)])
    shared = shared / outputs[:, None]
    shared = shared / nonzero(shared.max(axis=0, initial=0.0))
    outputs = outputs * nonzero(shared.max(axis=1, initial=0.0))
    inputs = 1 / nonzero((gains / outputs[:, None]).max(axis=0, initial=0.0))
    return power_of_two(inputs), power_of_two(outputs)


def _state_units(system: System, speed: float) -> Array:
    """Minimise the Frobenius norm of [A B; C 0] over the units of the states, by Newton's method."""
    n = system.nstates
    M = np.zeros((n + 1, n + 1))
    M[:n, :n] = (system.A / speed) ** 2
    M[:n, n], M[n, :n] = np.sum((system.B / speed) ** 2, axis=1), np.sum(system.C**2, axis=0)
    np.fill_diagonal(M, 0)
    # A state that no input reaches would shrink without end, so give it a nominal drive.
    drive = np.append(0.1 * ~_reached(M[:n, :n] > 0, M[:n, n] > 0), 0)

    def flows(x: Array) -> Array:
        return M * np.exp(np.clip(x - x[:, None], -400, 400))

    def cost(x: Array) -> float:
        return float(flows(x).sum() - drive @ x)

    x = np.zeros(n + 1)
    for _ in range(200):
        F = flows(x)
        links = F + F.T
        degree = links.sum(axis=1)[:n] + 1e-200
        step = np.zeros(n + 1)
        hessian = np.eye(n) * (1 + 1e-13) - links[:n, :n] / degree[:, None]
        step[:n] = np.linalg.solve(hessian, (F.sum(axis=1) - F.sum(axis=0) + drive)[:n] / degree)
        if np.abs(step).max() < 0.02:
            break
        step *= min(1, 8 / np.abs(step).max())
        x = x + step * min((1, 3, 0.3, 0.05), key=lambda length: cost(x + length * step))
    return power_of_two(np.exp(x[:n] / 2))


def equilibrate(system: System, frequency: float = 0.0, outputs: Array | None = None) -> Equilibrated:
    """Choose the units of a system, and drop the states that are not connected to any output.

    Parameters
    ----------
    system : System
        The system.
    frequency : float, optional
        A frequency in rad/s at which the system is of interest.
    outputs : ndarray, optional
        A first guess at the units of the outputs, such as their noise.
    """
    seen = _reached(system.A.T != 0, np.abs(system.C).sum(axis=0) > 0)
    system = replace(system, A=system.A[np.ix_(seen, seen)], B=system.B[seen], C=system.C[:, seen]).balanced()
    speed, sizes = _pole_sizes(system.shifted)
    hint = float(np.abs(system.time.point(np.array(frequency))))
    speed = float(power_of_two(np.array(max(speed, hint) or 1.0)))
    moduli = np.append(np.geomspace(sizes.min(), sizes.max(), 4) if len(sizes) else sizes, hint or speed)
    probes = moduli * np.linspace(0.83, 1.19, len(moduli)) * (0.0137 + 1j)
    inputs, outputs = _signal_units(_peak_gains(system, probes), outputs)
    system = system.scaled(np.diag(1 / outputs), np.diag(inputs))
    if system.nstates:
        system = system.rescaled(_state_units(system, speed))
    return Equilibrated(system, inputs, outputs, speed, probes)
