"""The detection problem.

With X = KᵀK it is a semidefinite programme:

    minimise tr X + γ²   subject to   X ⪰ 0,   G* X G ⪰ I on the bands,   G_d* X G_d ⪯ γ² I on theirs.

Its value is the inverse of the best SNR. At sampled frequencies it is solved through its dual, whose variables
are one small multiplier for each frequency.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as sl

from ...analysis.performance import Performance
from ...errors import SolverError
from ...lti.arrays import Array, adjoint, real_columns
from ...lti.norms import least_gain
from ...lti.system import System
from ...solvers.blocks import scalar_block
from ...solvers.interior_point import Blocks, Cone, Gram, Program, Solve
from ...structure.family import Family
from .goal import Assessment, Claims, Goal, Points, Relaxation

# The best filter turns an easy fault down to the level of the hardest, where its noise no longer counts and its
# shape is left to chance. A monitor turns it up again, so each direction gets this share of the hardest's effort.
_EASY_SHARE = 1e-4


@dataclass(frozen=True)
class Conditioned:
    """The sampled problem in coordinates where its data have size 1: K = K̃ `coordinates` · `scale`."""

    coordinates: Array
    scale: float
    #: For each fault requirement, G = U S V* at each point. The constraint is U* X̃ U ⪰ diag(`efforts`).
    directions: list[Array]
    efforts: list[Array]
    #: V S⁻¹, which takes a multiplier of that constraint back to the faults.
    back: list[Array]
    disturbances: list[Array]
    #: The noise variance of each coordinate. They are uncorrelated.
    variances: Array

    def filter(self, X: Array) -> Array:
        """Return the K of X̃ = K̃ᵀK̃, with its largest rows first and without those that are rounding."""
        K = root(X).T[::-1]
        return K[np.linalg.norm(K, axis=1) > 1e-6 * np.linalg.norm(K[0])] @ self.coordinates * self.scale


def condition(faults: list[Array], disturbances: list[Array], accuracy: float = 1e-8) -> Conditioned:
    """Restrict the problem to the range of the responses, and normalise each constraint."""
    spans = [real_columns(np.linalg.svd(G, full_matrices=False)[0]) for G in faults]
    loads = [real_columns(G) / np.sqrt(len(G)) for G in disturbances]
    U, s, _ = np.linalg.svd(np.hstack(spans + loads), full_matrices=False)
    # A direction that holds little of the responses changes the cost by the square of that.
    coordinates = U[:, s > max(0.3 * np.sqrt(accuracy), 1e-13 * s[0])].T
    variances = np.ones(len(coordinates))
    if loads:
        # A disturbance can dwarf the noise, so whiten the two together.
        U, s, _ = np.linalg.svd(np.hstack([coordinates @ np.hstack(loads), np.eye(len(coordinates))]), False)
        coordinates, variances = (U / s).T @ coordinates, 1 / s**2
    parts = [np.linalg.svd(coordinates @ G, full_matrices=False) for G in faults]
    if any(S.shape[1] < G.shape[2] or not S.all() for (_, S, _), G in zip(parts, faults, strict=True)):
        raise SolverError("the filters with these poles miss a fault at some frequency; raise the order")
    scale = 1 / min(S.min() for _, S, _ in parts)
    efforts = [(S * scale) ** -2.0 for _, S, _ in parts]
    least = min(_EASY_SHARE, 30 * accuracy) * max(effort.mean(axis=0).max() for effort in efforts)
    return Conditioned(
        coordinates,
        scale,
        [U for U, _, _ in parts],
        [np.maximum(effort * np.maximum(least / effort.mean(axis=0), 1), least / 100) for effort in efforts],
        [adjoint(Vh) / S[:, None, :] for _, S, Vh in parts],
        [coordinates @ G for G in disturbances],
        variances,
    )


def _rank_ones(k: int) -> Array:
    """Return k² columns v whose products v v* span the Hermitian matrices."""
    I = np.eye(k, dtype=complex)
    pairs = [I[a] + phase * I[b] for a in range(k) for b in range(a) for phase in (1, 1j)]
    return np.array([*I, *(pair / np.sqrt(2) for pair in pairs)]).T


def _dual(data: Conditioned, metric: Array) -> Program:
    """Maximise Σ tr(effort Z) subject to Σ U Z U* ⪯ metric + Σ G_d Y G_d*, Σ tr Y ≤ 1 and Z, Y ⪰ 0."""
    cones: list[Cone] = []
    signs: list[Array] = []
    vectors, linear = [], []
    for index, G in enumerate(data.directions + data.disturbances):
        points, _, k = G.shape
        v, fault = _rank_ones(k), index < len(data.directions)
        basis = v.T[:, :, None] * v.T.conj()[:, None, :]
        cones.append(Blocks(np.zeros((points, k, k), dtype=complex), basis, start=sum(map(len, signs))))
        vectors += list(G @ v)
        signs.append(np.full(points * k * k, -1.0 if fault else 1.0))
        linear.append(-(data.efforts[index] @ np.abs(v) ** 2).ravel() if fault else 0 * signs[-1])
    sign = np.concatenate(signs)
    cones.append(Gram(metric[None], np.hstack(vectors), sign))
    if data.disturbances:
        cones.append(scalar_block(1, -1.0 * (sign > 0)))
    return Program(np.concatenate(linear), cones)


def root(Z: Array) -> Array:
    """Return R with R R* the positive part of each Hermitian matrix."""
    values, vectors = np.linalg.eigh(Z)
    return vectors * np.sqrt(np.maximum(values, 0))[..., None, :]


class Snr(Goal):
    """Maximise the SNR: the cost is the noise variance, plus γ², over the squared least fault gain."""

    form = "least gain"
    pole_gain = 3.0
    worthwhile = 1.15
    underestimate = 1.03

    def shortfall(self, response: Array, omega: Array) -> Array:
        """Return minus the least gain."""
        return -least_gain(response)

    def cost(self, variance: float, shortfall: float, disturbance: float) -> float:
        """Return the inverse of the SNR."""
        return (variance + disturbance**2) / shortfall**2 if shortfall**2 > 0 else np.inf

    def claims(self, best: Assessment, measured: Performance) -> Claims:
        """Return the fault gain."""
        return {"fault gain": (-best.shortfall / self.scale(best.K), measured.fault_gain, 0.0)}

    def measured_cost(self, measured: Performance) -> float:
        """Return the inverse of the SNR."""
        return self.cost(measured.noise_gain**2, measured.fault_gain, measured.disturbance_gain or 0.0)

    def recorded(self, measured: Performance, faults: System, least_noise: float) -> Performance:
        """Add the ceiling."""
        return replace(measured, snr_ceiling=self.figure(least_noise))

    def figure(self, cost: float) -> float:
        """Return the SNR."""
        return 1 / cost if cost > 0 else np.inf

    def scale(self, K: Array) -> float:
        """Return the noise gain."""
        return float(np.linalg.norm(K))

    def relative_weights(self, levels: Array) -> tuple[Array, Array]:
        """Weigh η1, η2 and γ², each relative to its level: in the cost, and in a sum that may not exceed 1."""
        # Without a limit on the scale, the optimum would be zero or unbounded.
        spent = levels * [1, 0, 1]
        return np.array([0, -1.0, 0]), spent / spent.sum()

    def split_responses(self, family: Family, points: Points) -> tuple[list[Array], list[Array]]:
        """Return the family's responses to the faults, and those to the disturbances."""
        G = self.responses(family, points)
        return G[: len(self.faults)], G[len(self.faults) :]

    def relax(
        self, family: Family, points: Points, solve: Solve, accuracy: float, tilt: float = 0.0
    ) -> Relaxation:
        """Minimise the cost at these frequencies, with any number of residuals.

        A `tilt` charges late basis functions that much more, which picks the quickest of equally good filters.
        """
        faults, disturbances = self.split_responses(family, points)
        data = condition(faults, disturbances, accuracy)
        metric = np.diag(data.variances)
        if tilt:
            metric = metric + tilt * data.coordinates @ family.lateness @ data.coordinates.T
        program = _dual(data, metric)
        y, multipliers = solve(program, accuracy)
        count = len(self.requirements)
        K = data.filter(multipliers[count][0])

        # Any Z, Y ⪰ 0 give a bound once they are scaled to be feasible, whatever the solver made of them.
        roots = [root(cone.apply(y)) for cone in program.cones[:count]]
        Z = [back @ R for back, R in zip(data.back, roots, strict=False)]
        Y = roots[len(Z) :]
        Y = [R / np.sqrt(sum(np.sum(np.abs(R) ** 2) for R in Y) or 1.0) for R in Y]
        pushed = np.hstack([real_columns(G @ R) for G, R in zip(faults, Z, strict=True)])
        if Y:
            held = np.vstack(
                [np.eye(family.size), *(real_columns(G @ R).T for G, R in zip(disturbances, Y, strict=True))]
            )
            pushed = sl.solve_triangular(np.linalg.qr(held, mode="r"), pushed, trans="T")
        excess = float(np.linalg.norm(pushed, 2)) ** 2 or np.inf
        bound = sum(float(np.sum(np.abs(R) ** 2)) for R in Z) / excess
        slopes = [-2 / excess * K @ G @ R @ adjoint(R) for G, R in zip(faults, Z, strict=True)]
        slopes += [2 * K @ G @ R @ adjoint(R) for G, R in zip(disturbances, Y, strict=True)]
        return Relaxation(K, bound, 1.0, slopes)
