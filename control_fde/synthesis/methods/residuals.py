"""From the optimal detector, which may have any number of residuals, to one with the number asked for.

Cutting off the small eigenvalues of KᵀK fails, since faults in different units need directions of very
different size. Instead, rows that span the fault responses are improved by convex steps: for any E0,
E*E ⪰ E0*E + E*E0 − E0*E0, so the right side gives a constraint that is linear in K and safe.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from ...lti.arrays import Array, adjoint, real_columns, split_range
from ...lti.norms import largest_gain, least_gain
from ...solvers.blocks import gain_blocks, hermitian_blocks, response_jacobian
from ...solvers.interior_point import Cone, Program, Solve
from ...structure.family import Family
from ..goals.goal import Assessment, Goal, Points, joined
from ..goals.snr import Snr, condition
from .name import MethodName
from .options import Options
from .sampled import Outcome

# The last basis function costs this share more than the first, which picks the quickest of equal filters.
_TILT = 0.02
# The most convex steps from one start, and the random mixes of rows from which starts are picked.
_STEPS, _RANDOM_STARTS = 40, 100
# The starts that are tried while the cost is over this many times the bound. After its trial steps, a start goes on
# only if it is within that factor of the best.
_STARTS, _NEAR, _TRIAL_STEPS = 3, 1.02, 4
# Each step is linearised ahead of the iterate, by this share of the last step.
_MOMENTUM = 0.7
# The steps end once they gain, over about ten more, less than `tol` or than this share of the gap.
_WORTHWHILE = 0.05


def _convex_step(
    goal: Snr, family: Family, points: Points, K0: Array, solve: Solve, accuracy: float
) -> Array:
    """Return the cheapest K that meets the constraints as linearised at K0."""
    faults, disturbances = goal.split_responses(family, points)
    data = condition(faults, disturbances, accuracy)
    rows, size = len(K0), len(data.coordinates)
    variables = rows * size + bool(disturbances)
    start = K0 @ data.coordinates.T / data.variances / data.scale
    cones: list[Cone] = []
    for U, effort in zip(data.directions, data.efforts, strict=True):
        # Normalise by E0 = W S V*, so that each block is the identity at K0, less what is required.
        W, S, Vh = np.linalg.svd(start @ U, full_matrices=False)
        normalise = adjoint(Vh) / np.maximum(S, 0.1 * np.sqrt(effort.min(axis=1, keepdims=True)))[:, None, :]
        half = np.einsum("pra,prbv->pabv", W.conj(), response_jacobian(U @ normalise, rows, variables))
        required = adjoint(normalise) @ (effort[:, :, None] * normalise)
        cones.append(hermitian_blocks(-np.eye(U.shape[2]) - required, half + half.conj().swapaxes(1, 2)))
    cones += [
        gain_blocks(G, np.zeros((len(G), rows, G.shape[2])), variables, rows * size)
        for G in data.disturbances
    ]
    quadratic = 2 * np.append(np.tile(data.variances, rows), np.ones(variables - rows * size))
    y, _ = solve(Program(np.zeros(variables), cones, quadratic), accuracy)
    return y[: rows * size].reshape(rows, size) @ data.coordinates * data.scale


def _starts(goal: Snr, family: Family, points: Points, optima: list[Array], rows: int) -> list[Array]:
    """Return mixes of the rows of the optimal filters, the most promising first."""
    faults, disturbances = goal.split_responses(family, points)
    candidates = []
    for K in optima:
        spans = np.hstack([real_columns(np.linalg.svd(K @ G, full_matrices=False)[0]) for G in faults])
        candidates += [np.linalg.svd(spans, full_matrices=False)[0][:, :rows].T @ K, K[:rows]]
    # With fewer residuals than faults no row spans them, and a mix must be found that misses none.
    if rows < sum(G.shape[2] for G in faults):
        rng = np.random.default_rng(0)
        K = optima[0]
        sizes = np.linalg.norm(K, axis=1)
        mixes = rng.standard_normal((_RANDOM_STARTS, rows, len(K)))
        candidates += list(mixes * (sizes / sizes[0]) ** -rng.random((_RANDOM_STARTS, 1, 1)) @ K)

    def cost(K: Array) -> float:
        gain = min(least_gain(K @ G).min() for G in faults)
        load = max((largest_gain(K @ G).max() for G in disturbances), default=0.0)
        return goal.cost(np.sum(K**2), gain, load)

    return sorted(candidates, key=cost)


def _improve(goal: Snr, outcome: Outcome, K: Array, options: Options, steps: int = _STEPS) -> Assessment:
    """Take convex steps until the filter is within `tol` of the bound, or the steps gain too little."""
    family, solve, tol, refine = outcome.family, options.solve, options.tol, options.frequencies is None
    best = latest = goal.assess(family, K)
    recent, previous, costs = [outcome.best.peaks], K, [best.cost]
    for _ in range(steps):
        if best.cost * (1 - tol) <= outcome.bound or not latest.shortfall < 0:
            break
        least_gained = max(tol * best.cost, _WORTHWHILE * (best.cost - outcome.bound))
        if len(costs) > 4 and 3 * (costs[-4] - best.cost) < least_gained:
            break
        recent = [*recent[-2:], latest.peaks]
        points = joined(goal.first_points(family), *recent) if refine else outcome.points
        K = latest.K if len(costs) > 1 else latest.K / -latest.shortfall
        # Linearising ahead of the iterate is as safe as at it, and speeds up the slow drift of the phases.
        ahead = K + _MOMENTUM * (K - previous) if latest is best and len(costs) > 2 else K
        previous, latest = K, goal.assess(family, _convex_step(goal, family, points, ahead, solve, tol / 100))
        best = min(best, latest, key=lambda assessment: assessment.cost)
        costs.append(best.cost)
    return best


def _with_spare_rows(K: Array, rows: int, faults: list[Array]) -> Array:
    """Add rows that cost next to nothing and see the faults best, so that the residuals are independent."""
    free = split_range(K.T, 1e-12 * np.linalg.norm(K))[1]
    order = np.linalg.svd(free.T @ np.hstack([real_columns(G) for G in faults]))[0]
    K = np.vstack([K, 1e-3 * np.linalg.norm(K) * (free @ order).T[: rows - len(K)]])
    # Where the family has too few members for that, spread the rows that it has.
    repeats = np.arange(rows) % len(K)
    return K[repeats] / np.sqrt(np.bincount(repeats))[repeats, None]


def limit_residuals(goal: Goal, outcome: Outcome, options: Options) -> Outcome:
    """Return the outcome with the goal's number of outputs. Only a problem in KᵀK leaves that number free."""
    return outcome if len(outcome.best.K) == goal.rows else _limited(cast(Snr, goal), outcome, options)


def _limited(goal: Snr, outcome: Outcome, options: Options) -> Outcome:
    family, best, method, rows = outcome.family, outcome.best, outcome.method, goal.rows
    solve, tol, refine = options.solve, options.tol, options.frequencies is None
    if len(best.K) > rows:
        # The other rows may be no more than what the solver left over.
        cut = goal.assess(family, best.K[:rows])
        best = cut if cut.cost * (1 - tol / 2) <= outcome.bound else best
    if len(best.K) > rows:
        # The LMIs are tilted already.
        quickest = [] if method == "gkyp" else [goal.relax(family, outcome.points, solve, tol / 100, _TILT).K]
        dense = joined(outcome.points, goal.first_points(family, density=6)) if refine else outcome.points
        starts = _starts(goal, family, dense, [*quickest, best.K], rows)
        best = _improve(goal, outcome, starts[0], options)
        for start in starts[1:_STARTS]:
            if best.cost > _NEAR * outcome.bound:
                other = _improve(goal, outcome, start, options, _TRIAL_STEPS)
                if other.cost < _NEAR * best.cost:
                    other = _improve(goal, outcome, other.K, options)
                best = min(best, other, key=lambda assessment: assessment.cost)
        if method == "gkyp" and not any(best.K is start for start in starts):
            solver = options.solver or "the built-in solver"
            method = MethodName(method, f"cut to fewer residuals by sampled convex steps of {solver}")
    if len(best.K) < rows:
        faults = goal.split_responses(family, outcome.points)[0]
        best = goal.assess(family, _with_spare_rows(best.K, rows, faults))
    return replace(outcome, best=best, method=method)
