"""Removal of the unknown inputs: the equations of the plant in which no disturbance appears."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg as sl

from ..lti.arrays import RANK_TOLERANCE, Array, adjoint, nonzero, power_of_two, rank, split_range
from ..lti.minimal import observable_part, rotate, staircase
from ..lti.scaling import Equilibrated, equilibrate
from ..lti.system import System
from ..lti.timebase import Continuous
from ..model.fault_model import FaultModel, columns_of, system_of


@dataclass(frozen=True, eq=False)
class Equations:
    """The observable equations qx = Ax + Bw, 0 = Cx + Dw, with no unknown input.

    Every decoupling filter is built on them. The columns are the plant's outputs and then its inputs. Those of
    the faults, the noise and the disturbances have their sign changed, so that one system gives both a filter,
    in the `known` columns, and its response to any other input, in that input's column.
    """

    system: System
    model: FaultModel
    #: The plant in the units of the reduction.
    plant: Equilibrated
    tolerance: float

    @property
    def known(self) -> list[int]:
        """The columns that a filter receives: the outputs, then the controls."""
        return list(range(len(self.model.outputs) + len(self.model.controls)))

    def columns(self, labels: Sequence[str]) -> list[int]:
        """Return the columns of some of the plant's inputs."""
        return [len(self.model.outputs) + i for i in columns_of(self.model, labels)]

    @property
    def stacked(self) -> Array:
        """[B; D], with B in the time unit of the reduction."""
        return np.vstack([self.system.B / self.plant.speed, self.system.D])

    @cached_property
    def column_units(self) -> Array:
        """Factors that give each column the size 1 that it had before the reduction."""
        plant = self.plant.system
        sizes = np.linalg.norm(np.vstack([plant.B / self.plant.speed, plant.D, *plant.derivatives]), axis=0)
        return np.append(self.plant.outputs, self.plant.inputs / nonzero(sizes))

    @property
    def unit_columns(self) -> Array:
        """`stacked`, in the `column_units`."""
        return self.stacked * self.column_units

    def visibility(self, points: Array) -> Array:
        """Return how much of each column the residuals can see at these points, on a scale of 0 to about 1."""
        n = self.system.nstates
        A = (self.system.shifted - points[:, None, None] * np.eye(n)) / self.plant.speed
        pencil = np.concatenate(
            [A, np.broadcast_to(self.system.C, (len(points), *self.system.C.shape))], axis=1
        )
        return adjoint(np.linalg.qr(pencil, mode="complete")[0][:, :, n:]) @ self.unit_columns

    @cached_property
    def probed(self) -> Array:
        """The `visibility` at points that stand for almost every frequency."""
        return self.visibility(self.plant.probes)

    def normal_rank(self, columns: Sequence[int]) -> int:
        """Return the rank that some columns have at almost every frequency."""
        return max(rank(V[:, list(columns)], 10 * self.tolerance) for V in self.probed)

    @cached_property
    def staircase(self) -> tuple[Array, Array, list[int]]:
        """The observability staircase of the equations, in the time unit of the reduction."""
        return staircase(self.system.shifted / self.plant.speed, self.system.C, self.tolerance / 100)

    def relations(self, degree: int) -> int:
        """Count the independent polynomial relations of at most this degree between the signals."""
        # Of the equations, sizes[k] have an observability index above k.
        return (degree + 1) * len(self.system.C) - sum(self.staircase[2][: degree + 1])


def equilibrate_model(model: FaultModel, frequency: float) -> Equilibrated:
    """Choose the units of a model. Where every sensor has noise, that noise is the measure of the sensor."""
    noise = np.linalg.norm(system_of(model).D[:, columns_of(model, model.noise)], axis=1)
    return equilibrate(system_of(model), frequency, noise if noise.all() else None)


def _standard_form(plant: Equilibrated) -> tuple[Array, Array, Array, Array, int]:
    """Write the plant as λx = Ax + Bw, 0 = Cx + Dw, with λ = (q − offset)/speed and w = [y; inputs; extra].

    A derivative of an input becomes a chain of states whose last one is driven by an extra unknown input.
    """
    system, speed = plant.system, plant.speed
    (p, m), n, degree = system.D.shape, system.nstates, len(system.derivatives)
    A, C = system.shifted / speed, system.C
    B, D = np.hstack([np.zeros((n, p)), system.B / speed]), np.hstack([-np.eye(p), system.D])
    if not degree:
        return A, B, C, D, 0
    select = np.eye(m)[np.any(system.derivatives, axis=(0, 1))]
    k = len(select)
    # The coefficient of λⁱ in the sum of qʲ Dⱼ.
    q = np.polynomial.Polynomial([system.time.offset, speed])
    terms = np.zeros((degree + 1, p, k))
    for power, Dj in enumerate(system.derivatives, 1):
        terms[: power + 1] += np.array((q**power).coef, dtype=float)[:, None, None] * (Dj @ select.T)
    A = sl.block_diag(A, np.eye(k * degree, k=k))
    B = sl.block_diag(B, np.eye(k * degree)[:, -k:])
    C = np.block([[C, *terms[:-1]], [np.zeros((k, n)), np.eye(k, k * degree)]])
    D = np.block([[D, terms[-1]], [np.zeros((k, p)), -select, np.zeros((k, k))]])
    return A, B, C, D, k


def _eliminate(
    A: Array, B: Array, C: Array, D: Array, unknown: list[int], tolerance: float
) -> tuple[Array, Array, Array, Array]:
    """Remove the unknown inputs. Every step is orthogonal, except the one division at the end."""
    Bu, Du = B[:, unknown], D[:, unknown]
    norms = nonzero(np.linalg.norm(np.vstack([Bu, Du]), axis=0))
    Bu, Du, A = Bu / norms, Du / norms, A.copy()
    while Du.shape[1]:
        measured, hidden = split_range(Du.T, tolerance)
        if hidden.shape[1] == 0:
            break
        # An unknown input that no row shows makes the states that it drives unknown inputs in its place.
        U, s, _ = np.linalg.svd(Bu @ hidden, full_matrices=False)
        free = int(np.sum(s > tolerance))
        carried = np.vstack([C, (Bu @ measured).T, B.T])
        if free:
            rotate(A, carried, U[:, :free])
        C, kept, B = carried[: len(C)], carried[len(C) : -B.shape[1]].T, carried[-B.shape[1] :].T
        Bu, Du = np.hstack([kept[free:], A[free:, :free]]), np.hstack([Du @ measured, C[:, :free]])
        A, B, C = A[free:, free:], B[free:], C[:, free:]
    if Du.shape[1] == 0:
        return A, B, C, D
    U, s, Vt = np.linalg.svd(Du)
    steep = len(A) > 0 and s[-1] < 0.01
    if steep:
        # Dividing by a small Du makes huge entries. In staircase form they are graded like those of a companion
        # matrix, so a change of units removes them, where in general coordinates they would swamp the rest.
        A, Z, sizes = staircase(A.T, Bu.T, 1e-14)
        A, B, C, Bu = A.T, Z.T @ B, C @ Z, Z.T @ Bu
        Bu[sum(sizes[:1]) :] = 0
    solve, rest = Bu @ (Vt.T / s) @ U[:, : len(s)].T, U[:, len(s) :].T
    reduced = System(A - solve @ C, B - solve @ D, rest @ C, rest @ D, Continuous())
    if steep:
        reduced = reduced.rescaled(_graded_units(reduced))
    return reduced.matrices


def _graded_units(system: System) -> Array:
    """Return units that shrink the huge states and leave the others alone."""
    n = system.nstates
    M = np.zeros((n + 1, n + 1))
    M[:n, :n], M[:n, n] = system.A, np.linalg.norm(system.B, axis=1)
    # Every state counts as seen, since the rows that were solved for the unknown inputs saw it.
    units = np.ones(n)
    for _ in range(4 * n):
        rows = (
            np.abs(M[:n] * np.append(units, 1)).max(axis=1, where=~np.eye(n, n + 1, dtype=bool), initial=0.0)
            / units
        )
        columns = np.maximum(
            np.abs(M[:n, :n] / units[:, None]).max(axis=0, where=~np.eye(n, dtype=bool), initial=0.0) * units,
            1,
        )
        grow = rows > 4 * columns
        if not grow.any():
            break
        units[grow] *= power_of_two(np.sqrt(rows / columns)[grow])
    return units


def reduce(
    model: FaultModel,
    decoupled: Sequence[str],
    frequency: float = 0.0,
    tolerance: float = RANK_TOLERANCE,
    plant: Equilibrated | None = None,
) -> Equations:
    """Return the equations of a model in which the `decoupled` inputs do not appear.

    Parameters
    ----------
    model : FaultModel
        The model.
    decoupled : sequence of str
        The labels of the inputs to remove: disturbances, and faults that a residual must not see.
    frequency : float, optional
        A frequency of interest in rad/s, which guides the choice of units.
    tolerance : float, optional
        The tolerance of the rank decisions.
    plant : Equilibrated, optional
        The result of `equilibrate_model`, where several reductions can share it.
    """
    plant = plant or equilibrate_model(model, frequency)
    time, speed = plant.system.time, plant.speed
    p, m = plant.system.D.shape
    A, B, C, D, extra = _standard_form(plant)
    removed = [p + i for i in columns_of(model, decoupled)]
    A, B, C, D = _eliminate(A, B, C, D, [*removed, *range(p + m, p + m + extra)], tolerance)
    system = System(A * speed + time.offset * np.eye(len(A)), B[:, : p + m] * speed, C, D[:, : p + m], time)
    system = observable_part(system, speed, max(tolerance, 1e-15 * np.abs(A).max(initial=0.0)))
    factors = 1 / np.append(plant.outputs, plant.inputs)
    factors[p + len(model.controls) :] *= -1
    factors[removed] = 0
    system = replace(system, B=system.B * factors, D=system.D * factors)
    return Equations(system, model, plant, tolerance)
