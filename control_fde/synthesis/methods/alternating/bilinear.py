"""One round of the paper's alternation, on a polynomial filter whose numerator and denominator both move.

The filter's A and B are the unknowns, and its C is fixed. Each band's condition is bilinear in them and a slack
matrix, and the bounds on the noise and on the decay are bilinear in A and a Lyapunov matrix. A round finds those
matrices for the present filter, and then the best filter for them.

The paper writes A in companion form, whose last column is the denominator. Here the same freedom is an output
injection A + ℓ C on the orthonormal basis: a change of coordinates that keeps the digits at any order.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ....analysis.reference import difference
from ....lti.arrays import Array, real_columns
from ....lti.bands import Band
from ....lti.basis import Basis, sections_of
from ....lti.gramian import real_gramian_factor
from ....lti.norms import resolving_grid
from ....lti.system import System
from ....solvers.inequalities import Inequalities
from ....solvers.interior_point import Solve
from ....structure.family import Family
from ...goals.goal import Assessment
from ...goals.snr import Snr
from ...goals.tracking import Tracking
from .slack import BandCondition

#: The goals that bound a worst case over the bands.
WorstCase = Snr | Tracking

# The relative accuracy of each step.
_ACCURACY = 1e-6
# The room that the Lyapunov matrix of the noise leaves, as a share of the variance. It is the paper's ϑ.
_MARGIN = 1e-4
# The bounds, each squared and relative to the present filter's.
_NOISE, _FAULTS, _DISTURBANCES = range(3)


@dataclass(frozen=True)
class _Inequality:
    """The LMI matrix(filter) + η slope ⪰ 0, for the η of one `bound`. That of a band also has multipliers."""

    matrix: Callable[[System], Array]
    bound: int | None = None
    slope: Array | None = None
    band: BandCondition | None = None


def _lyapunov(system: System, T: Array) -> Array:
    """Return a matrix that, with p I added in its corner, is semidefinite only if p T Tᵀ bounds the Gramian."""
    A, B = np.linalg.solve(T, system.A @ T), np.linalg.solve(T, system.B)
    corner = np.zeros((B.shape[1], B.shape[1]))
    if system.time.discrete:
        I = np.eye(len(A))
        return np.block([[I, A, B], [A.T, I, 0 * B], [B.T, 0 * B.T, corner]])
    return np.block([[-A - A.T, B], [B.T, corner]])


def _corner(size: int, count: int) -> Array:
    return np.diag(1.0 * (np.arange(size) >= size - count))[None]


def _decay(family: Family, rate: float) -> _Inequality:
    """Keep the poles decaying at `rate`: the dynamics, slowed by that much, stay stable."""
    time, n = family.time, family.basis.order
    rate = min(1.001 * rate, (rate + family.basis.system.decay) / 2)

    def slowed(A: Array) -> System:
        A = (
            A * np.exp(rate * time.period)
            if time.discrete
            else (A + rate * np.eye(n)) / family.basis.b.max() ** 2
        )
        return System(A, np.eye(n), np.zeros((0, n)), np.zeros((0, n)), time)

    T = real_gramian_factor(slowed(family.basis.A.T))
    return _Inequality(lambda filt: _lyapunov(slowed(filt.A[:n, :n]).columns([]), T))


def _noise(family: Family, present: System, moving: bool) -> _Inequality:
    """Bound the noise variance. With the poles fixed nothing is bilinear, and it is the squared size of B."""
    selection = family.structure.noise
    B = present.B @ selection
    size = float(np.linalg.norm(B))
    if not moving:

        def arrow(filt: System) -> Array:
            # The decoupling numerators span few of the entries of B.
            k = ((filt.B @ selection).reshape(len(filt.C), -1) @ _noise_rows(family).T).reshape(-1, 1) / size
            return np.block([[np.eye(len(k)), k], [k.T, 0]])

        return _Inequality(arrow, _NOISE, _corner(len(present.C) * family.size + 1, 1))
    room = size * np.sqrt(_MARGIN / len(B)) * np.eye(len(B))
    T = real_gramian_factor(replace(present, B=np.hstack([B, room])))
    slope = _corner(len(B) * (1 + family.time.discrete) + B.shape[1], B.shape[1]) / (1 + _MARGIN)
    return _Inequality(lambda filt: _lyapunov(filt.scaled(right=selection), T), _NOISE, slope)


def _noise_rows(family: Family) -> Array:
    """Return the B of each orthonormal member from the noise, flattened. These rows are orthonormal too."""
    noise = family.structure.source.D @ family.structure.noise
    return (family.weights.reshape(family.size, family.basis.order, -1) @ noise).reshape(family.size, -1)


def _bands(goal: WorstCase, present: System, levels: Array, solve: Solve) -> Iterator[_Inequality]:
    """Yield each band's LMI, with the slack matrix that suits the present filter."""

    def inequality(columns: list[int], wanted: System | None, band: Band, bound: int) -> _Inequality:
        def channel(filt: System) -> System:
            return filt.columns(columns) if wanted is None else difference(filt.columns(columns), wanted)

        least = bound == _FAULTS and wanted is None
        condition = BandCondition(channel(present), band, np.sqrt(levels[bound]), least)
        V = condition.slack(channel(present), solve, _ACCURACY)
        return _Inequality(
            lambda filt: condition.constant + condition.coupling(channel(filt), V),
            bound,
            condition.slope,
            condition,
        )

    for r in goal.faults:
        wanted = goal.reference.system(r.bands, 1e-6) if goal.reference else None
        yield from (inequality(r.columns, wanted, band, _FAULTS) for band in r.bands)
    for r in goal.disturbances:
        yield from (inequality(r.columns, None, band, _DISTURBANCES) for band in r.bands)


def _rebased(family: Family, filt: System) -> tuple[Family, Array]:
    """Return the family of a filter's poles, and the filter's K in it."""
    time, n = family.time, family.basis.order
    own = System(filt.A[:n, :n].T, family.basis.b, np.eye(n), np.zeros((n, 1)), time)
    moved = family.structure.family(Basis(time, sections_of(np.linalg.eigvals(own.A).astype(complex))))
    omega = resolving_grid(((0, time.nyquist),), time.exponents(own.poles), 4 * n + 10)
    T = np.linalg.lstsq(real_columns(moved.basis.system(omega)).T, real_columns(own(omega)).T, rcond=None)[0]
    B = T @ (filt.B @ family.structure.noise).reshape(len(filt.C), n, -1)
    return moved, B.reshape(len(B), -1) @ _noise_rows(moved).T


def alternate_once(
    goal: WorstCase, family: Family, start: Assessment, rate: float | None, solve: Solve
) -> tuple[Family, Array] | None:
    """Return the next filter, whose poles decay at `rate`, or None if they do not. With no `rate` they stay."""
    K, order, moving = start.K, family.basis.order, rate is not None
    levels = np.array([np.sum(K**2), start.shortfall**2, start.disturbance**2])
    if goal.disturbances:
        levels[_DISTURBANCES] = max(levels[_DISTURBANCES], 1e-8 * levels[_NOISE])
    cost, limited = goal.relative_weights(levels)

    def stepped(step: Array) -> System:
        filt = family.realize(K + np.linalg.norm(K) * step[: K.size].reshape(K.shape))
        injection = np.outer(step[K.size :], family.basis.b) if moving else np.zeros((order, order))
        return replace(filt, A=filt.A + np.kron(np.eye(len(K)), injection))

    count = K.size + order * moving
    present, nearby = stepped(np.zeros(count)), [stepped(step) for step in np.eye(count)]
    inequalities = list(_bands(goal, present, levels, solve))
    inequalities += [_noise(family, present, moving)] if cost[_NOISE] or limited[_NOISE] else []
    inequalities += [_decay(family, rate)] if rate is not None else []

    # The unknowns are the combinations of numerator and denominator that move the LMIs, each by the same amount.
    constants = [lmi.matrix(present) for lmi in inequalities]
    slopes = [
        np.array([lmi.matrix(filt) for filt in nearby]) - M
        for lmi, M in zip(inequalities, constants, strict=True)
    ]
    U, s, _ = np.linalg.svd(np.hstack([M.reshape(count, -1) for M in slopes]), full_matrices=False)
    directions = (U[:, s > 1e-11 * s[0]] / s[s > 1e-11 * s[0]]).T
    problem, used = Inequalities(), np.flatnonzero((cost != 0) | (limited != 0))
    step, etas = problem.variables(len(directions)), problem.variables(len(used))
    for lmi, constant, slope in zip(inequalities, constants, slopes, strict=True):
        terms = [(step, np.tensordot(directions, slope, axes=1))]
        terms += [] if lmi.slope is None else [(etas[used == lmi.bound], lmi.slope)]
        problem.require(constant, *terms, *(lmi.band.multipliers(problem) if lmi.band else []))
    if limited.any():
        problem.limit(etas, limited[used], 1.0)
    best = problem.minimise(etas, cost[used], solve, _ACCURACY)[step] @ directions

    if rate is None:
        return family, K + np.linalg.norm(K) * best.reshape(K.shape)
    return _rebased(family, stepped(best)) if stepped(best).decay > rate else None
